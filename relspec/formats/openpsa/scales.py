"""Follows the `unit` attribute through Open-PSA expressions, and refuses those that mix years or FIT with hours.

Other tools take the bare number whatever its unit, so neither converting it nor leaving it would be safe. A product
that holds the factor of conversion, as a number, has been converted by its author.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from relspec.diagnostics import Diagnostic, Mistake
from relspec.formats.elements import Element
from relspec.formats.openpsa.definitions import Definition
from relspec.formats.openpsa.schema import COMPARISONS, number_in

_TO_HOURS = {"years": 8760.0, "years-1": 1 / 8760, "fit": 1e-9, "hours": 1.0, "hours-1": 1.0}
_POWERS = {"years": 1, "hours": 1, "years-1": -1, "hours-1": -1, "fit": -1}
_HINTS = {"years": "multiply it by 8760", "years-1": "divide it by 8760", "fit": "multiply it by 1e-9"}
_IN_HOURS = ("exponential", "GLM", "Weibull", "periodic-test")
_OF_ONE_UNIT = ("add", "sub", "min", "max", "mean", "mod", "neg", "abs", "uniform-deviate", "normal-deviate")
_YEAR_LENGTHS = 3e-3
"""A year of 8760, 8766 or 8784 hours converts alike."""


class _Scale(NamedTuple):
    factor: float = 1.0
    """What the number must be multiplied by to be in hours."""
    power: int = 0
    """Of time, as far as units say."""
    culprit: Element | None = None
    """The first parameter in it that is not in hours."""
    has_hours: bool = False

    @property
    def is_hourly(self) -> bool:
        return math.isclose(self.factor, 1.0, rel_tol=_YEAR_LENGTHS)


def unit_of(element: Element) -> str:
    """Its `unit` attribute, or nothing."""
    return element.attributes.get("unit", "").strip()


class Scales:
    """The units of one model's expressions."""

    def __init__(self, targets: Mapping[Element, Definition], warnings: list[Diagnostic]) -> None:
        self._targets, self._warnings = targets, warnings
        self._known: dict[Element, _Scale] = {}

    def check_parameter(self, definition: Definition) -> None:
        """A parameter that declares a unit must not be worked out in another."""
        found, unit = self._of(definition.body[0]), unit_of(definition.element)
        if not found.is_hourly and unit in _TO_HOURS and not _agree(found.factor, _TO_HOURS[unit]):
            raise self._mismatch(found, f"{definition} is in {unit}")

    def check_probability(self, expression: Element) -> None:
        """A frequency per year may stand for an initiating event, so only what is worked out from one is doubted."""
        found = self._of(expression)
        if found.is_hourly:
            return
        mistake = self._mismatch(found, "it goes into a probability unconverted")
        if found.has_hours:
            raise mistake
        if expression.children or not _agree(found.factor, _TO_HOURS["years-1"]):
            self._warnings.append(Diagnostic(mistake.code, mistake.message, mistake.hint, mistake.span, "warning"))

    def _of(self, element: Element) -> _Scale:
        if element not in self._known:
            self._known[element] = self._worked_out(element)
        return self._known[element]

    def _worked_out(self, element: Element) -> _Scale:
        tag, parts = element.tag, element.children
        if tag == "system-mission-time":
            return _Scale(power=1, has_hours=True)
        if tag == "parameter":
            return self._of_parameter(element)
        if tag in ("mul", "div"):
            return self._of_product(element)
        if tag in _OF_ONE_UNIT:
            return self._shared(parts, tag)
        if tag in COMPARISONS:
            self._shared(parts, tag)
            return _Scale()
        if tag in ("ite", "switch", "case"):
            scales = [self._of(part) for part in parts]
            return self._shared(parts if tag == "switch" else parts[1:], tag) if scales else _Scale()
        return self._of_function(element)

    def _of_function(self, element: Element) -> _Scale:
        scales = [self._of(part) for part in element.children]
        for scale in scales:
            if not scale.is_hourly and (element.tag in _IN_HOURS or (scale.has_hours and not scale.power)):
                raise self._mismatch(scale, f"`<{element.tag}>` works in hours")
        # A deviate or a histogram is in the unit of its parameters. Of any other function, only the doubt is kept.
        doubtful = (scale for scale in scales if not scale.is_hourly)
        return next(doubtful, _Scale())

    def _of_parameter(self, reference: Element) -> _Scale:
        target = self._targets[reference]
        unit = unit_of(reference) or unit_of(target.element)
        if unit not in _TO_HOURS:
            return self._of(target.body[0])
        return _Scale(_TO_HOURS[unit], _POWERS[unit], reference if unit in _HINTS else None, unit not in _HINTS)

    def _of_product(self, element: Element) -> _Scale:
        factor, power, culprit, has_hours, numbers = 1.0, 0, None, False, []
        for part, sign in self._factors(element, 1):
            scale = self._of(part)
            factor, power = factor * scale.factor**sign, power + sign * scale.power
            culprit, has_hours = culprit or (None if scale.is_hourly else scale.culprit), has_hours or scale.has_hours
            if number := self._plain_number(part):
                numbers.append(abs(number) ** sign)
        products = [1.0]
        for number in numbers[:12]:
            products += [number * product for product in products]
        if any(_agree(product, factor) for product in products):
            return _Scale(power=power, has_hours=has_hours or culprit is not None)
        # A rate in FIT that is turned into one per year is converted too, though not to hours.
        if power and any(_agree(product, factor / 8760.0**power) for product in products):
            return _Scale(8760.0**power, power, culprit)
        return _Scale(factor, power, culprit, has_hours)

    def _factors(self, element: Element, sign: int) -> list[tuple[Element, int]]:
        """The operands of nested products, each with the power 1 or -1."""
        is_unmarked = element.tag == "parameter" and not (unit_of(element) or unit_of(self._targets[element].element))
        if is_unmarked and self._targets[element].body[0].tag in ("mul", "div") and self._of(element).culprit:
            return self._factors(self._targets[element].body[0], sign)
        if element.tag not in ("mul", "div"):
            return [(element, sign)]
        signs = (-sign if at and element.tag == "div" else sign for at in range(len(element.children)))
        return [found for part, own in zip(element.children, signs, strict=True) for found in self._factors(part, own)]

    def _plain_number(self, element: Element) -> float | None:
        """A number, or a parameter that is one. A parameter in hours may well be the hours in a year."""
        while element.tag == "parameter" and not self._of(element).culprit:
            element = self._targets[element].body[0]
        return number_in(element) if element.tag in ("int", "float") else None

    def _shared(self, parts: list[Element], tag: str) -> _Scale:
        marked = [scale for scale in map(self._of, parts) if scale.has_hours or not scale.is_hourly]
        for scale in marked:
            if not _agree(scale.factor, marked[0].factor):
                odd = marked[0] if scale.is_hourly else scale
                raise self._mismatch(odd, f"another operand of `<{tag}>` is not")
        return marked[0] if marked else _Scale()

    def _mismatch(self, scale: _Scale, clash: str) -> Mistake:
        assert scale.culprit is not None
        target = self._targets[scale.culprit]
        unit = unit_of(scale.culprit) or unit_of(target.element)
        hint = f"{_HINTS[unit]} here, or correct its `unit`"
        return Mistake("unit-mismatch", f"{target} is in {unit}, but {clash}", hint, scale.culprit.span)


def _agree(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=_YEAR_LENGTHS)
