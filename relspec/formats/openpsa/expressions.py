"""Takes an Open-PSA expression, and gives its .rel text. Numbers stay plain, and times are hours."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from relspec.diagnostics import Mistake
from relspec.formats.elements import Element
from relspec.formats.openpsa.definitions import Definition
from relspec.formats.openpsa.scales import unit_of
from relspec.formats.openpsa.schema import COMPARISONS, DEVIATES, FUNCTIONS, TESTS, number_in, truth_in
from relspec.formats.spelling import numeral

_OPERATORS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "pow": "^"}
_TRUTHS = {"bool", "and", "or", "not", *COMPARISONS, *TESTS}
_COMPOUND = {*_OPERATORS, *_TRUTHS, "neg", "mean", "ite", "switch", "system-mission-time"} - {"bool", *TESTS}
_BUILT_INS = {
    ("exponential", 2): "exponential",
    ("exponential", 4): "glm",
    ("GLM", 4): "glm",
    ("Weibull", 4): "weibull",
    ("periodic-test", 4): "periodic_test",
    ("periodic-test", 5): "periodic_test_with_repair",
    ("periodic-test", 11): "periodic_test_in_full",
}

WORDS_USED = {*FUNCTIONS.values(), "t", "h", "min", "max", "mod", "mean", "quantile", "probability", "atleast"}
WORDS_USED |= {"exponential", "weibull", *(tag.removesuffix("-deviate") for tag in DEVIATES)}
"""A param of one of these names could be mistaken for what the text means by it."""


@dataclass(frozen=True)
class Expressions:
    """Writes Open-PSA expressions as `.rel` text."""

    targets: Mapping[Element, Definition]
    names: Mapping[Definition, str]
    declare: Callable[[Element], str]
    """Gives a deviate a param of its own, and returns its name."""
    holds: Callable[[Element], bool] | None = None
    """On a path through an event tree, answers a test of that path. Elsewhere every test is false."""

    def meant(self, element: Element) -> Element:
        """What a parameter stands for."""
        while element.tag == "parameter":
            element = self.targets[element].body[0]
        return element

    def is_timed(self, element: Element) -> bool:
        """Whether it depends on the mission time."""
        return any(
            e.tag == "system-mission-time" or (e in self.targets and self.targets[e].timed) for e in element.within()
        )

    def number(self, element: Element) -> str:
        """Its text, with a truth value as 0 or 1."""
        text = self.text(element)
        return f"(if {text} then 1 else 0)" if self.meant(element).tag in _TRUTHS else text

    def truth(self, element: Element) -> str:
        """Its text as a truth value, fit to be an operand."""
        return self._bracketed(element) if self.meant(element).tag in _TRUTHS else f"({self._bracketed(element)} != 0)"

    def operand(self, element: Element) -> str:
        """Its text as a number, in brackets if it needs them."""
        return self.number(element) if self.meant(element).tag in _TRUTHS else self._bracketed(element)

    def _bracketed(self, element: Element) -> str:
        text = self.text(element)
        return f"({text})" if element.tag in _COMPOUND or text[0] == "-" else text

    def text(self, element: Element) -> str:
        """Its text, as a number or a truth value."""
        tag, parts = element.tag, element.children
        if not parts:
            return self._leaf(element)
        if tag in DEVIATES:
            return self.declare(element)
        if tag in _OPERATORS or tag in COMPARISONS:
            return f" {(_OPERATORS | COMPARISONS)[tag]} ".join(map(self.operand, parts))
        if (tag, len(parts)) in _BUILT_INS:
            return f"openpsa.{_BUILT_INS[tag, len(parts)]}({', '.join(map(self.number, parts))})"
        match tag:
            case "and" | "or":
                return f" {tag} ".join(map(self.truth, parts))
            case "not":
                return f"not {self.truth(parts[0])}"
            case "neg":
                return f"-{self.operand(parts[0])}"
            case "mean":
                return f"({' + '.join(map(self.operand, parts))}) / {len(parts)}"
            case "ite" | "switch":
                cases = [parts[:2]] if tag == "ite" else [case.children for case in parts[:-1]]
                choices = (f"if {self.truth(test)} then {self.operand(value)} else " for test, value in cases)
                return "".join(choices) + self.operand(parts[-1])
        return f"{FUNCTIONS.get(tag, tag)}({', '.join(map(self.number, parts))})"

    def _leaf(self, element: Element) -> str:
        if element.tag in ("int", "float", "pi"):
            return numeral(math.pi if element.tag == "pi" else number_in(element))
        if element.tag == "bool":
            return truth_in(element)
        if element.tag in TESTS:
            return "true" if self.holds and self.holds(element) else "false"
        target, unit = self.targets.get(element), unit_of(element)
        declared = unit_of(target.element) if target else "hours"
        if unit and declared and unit != declared:
            message = f"{target or 'the mission time'} is in {declared}, but is asked for in {unit}"
            raise Mistake("unit-mismatch", message, "remove this `unit`, and convert with `<mul>`", element.span)
        if target and target.tests_path and self.holds:
            return self._bracketed(target.body[0])
        return self.names[target] + "(t)" * target.timed if target else "t / 1 h"

    def uncertain(self, deviate: Element) -> str:
        """`mean ~ law`."""
        if self.is_timed(deviate):
            message = f"a `<{deviate.tag}>` that depends on the mission time is not supported"
            raise Mistake("unsupported", message, "make the rate uncertain, not the probability", deviate.span)
        if any(e.tag in TESTS or (e in self.targets and self.targets[e].tests_path) for e in deviate.within()):
            message = f"a `<{deviate.tag}>` that tests the path through an event tree is not supported"
            raise Mistake("unsupported", message, "choose between two deviates with `<ite>`", deviate.span)
        if deviate.tag == "histogram":
            first, *bins = deviate.children
            edges = ", ".join(map(self.number, [first, *(each.children[0] for each in bins)]))
            law = f"histogram([{edges}], [{', '.join(self.number(each.children[1]) for each in bins)}])"
            return f"mean({law}) ~ {law}"
        a, b, *level = map(self.operand, deviate.children)
        if level:
            width = f"error_factor = {b}"
            if level != ["0.95"]:
                width = f"sigma = ln({b}) / quantile(normal(0, 1), {level[0]})"
            return f"{a} ~ lognormal(mean = {a}, {width})"
        return {
            "uniform-deviate": f"({a} + {b}) / 2 ~ uniform({a}, {b})",
            "normal-deviate": f"{a} ~ normal({a}, {b})",
            "lognormal-deviate": f"exp({a} + {b} ^ 2 / 2) ~ lognormal(median = exp({a}), sigma = {b})",
            "gamma-deviate": f"{a} * {b} ~ gamma({a}, scale = {b})",
            "beta-deviate": f"{a} / ({a} + {b}) ~ beta({a}, {b})",
        }[deviate.tag]

    def chance(self, element: Element) -> str:
        """The field of a component that is down with this probability."""
        return f"{'unavailability = t =>' if self.is_timed(element) else 'unreliability ='} {self.number(element)}"

    def history(self, element: Element) -> str | None:
        """The fields of a component that fails and is restored so that it has this probability, if there are such."""
        law = self.meant(element)
        built_in = _BUILT_INS.get((law.tag, len(law.children)))
        if not built_in or self.meant(law.children[-1]).tag != "system-mission-time":
            return None
        if any(map(self.is_timed, law.children[:-1])):
            return None
        match built_in, [*map(self.operand, law.children)][:-1]:
            case ("exponential", [rate]) | ("glm", ["0", rate, "0"]):
                return f"life = {_exponential(rate)}"
            case "glm", ["0", rate, repair]:
                return f"life = {_exponential(rate)}; repair = {_exponential(repair)}"
            case "weibull", [scale, shape, "0"]:
                return f"life = weibull(shape = {shape}, scale = {_hours(scale)})"
            case "periodic_test", [rate, interval, first] if first in ("0", interval):
                return f"life = {_exponential(rate)}; proof_test = {_hours(interval)}"
        return None


def _exponential(rate: str) -> str:
    return f"exponential(rate = {rate} {'/h' if rate[0].isdigit() else '/ 1 h'})"


def _hours(time: str) -> str:
    return f"{time} {'h' if time[0].isdigit() else '* 1 h'}"
