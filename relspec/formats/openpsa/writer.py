"""Takes a fault or a system, and gives Open-PSA text whose top gate is its failure."""

import math
import re
from collections import Counter
from collections.abc import Callable, Hashable
from functools import cache
from xml.parsers import expat

from relspec import terms, units
from relspec.diagnostics import Mistake, Span
from relspec.formats.elements import escaped
from relspec.formats.openpsa.schema import COMPARISONS
from relspec.formats.spelling import Namer, numeral, one_line
from relspec.model.laws import PlainLaw, ScaledLaw, constant_rate
from relspec.model.structures import (
    Comparison,
    Component,
    Connection,
    Gate,
    Named,
    Negation,
    Standby,
    Structure,
    in_order,
)

_TIME = "<system-mission-time/>"
_TAGS = {symbol: tag for tag, symbol in COMPARISONS.items()} | {
    **{"subtract": "sub", "multiply": "mul", "divide": "div", "power": "pow", "negate": "neg", "if": "ite"},
    **{"arcsin": "asin", "arccos": "acos", "arctan": "atan"},
}
_LONGEST_INLINE = 200


def inexpressible(what: str, hint: str, span: Span | None = None) -> Mistake:
    """The refusal of what the format cannot hold."""
    return Mistake("inexpressible", f"Open-PSA cannot express {what}", hint, span)


def write(
    root: Structure, name: str, causes: Callable[[Component], list[Component]], is_logic: Callable[[Structure], bool]
) -> str:
    """`causes` gives a unit as independent events, and `is_logic` says whether a part is a function of its parts."""
    check_expressible(root, name, is_logic)
    writer = Writer(causes)
    references = writer.references([root], {} if isinstance(root, Named) else {root: name})
    if isinstance(root, Component):
        writer.define("gate", f"{name}_failed", [references[root]])
    return writer.document(name, [])


def check_expressible(root: Structure, name: str, is_logic: Callable[[Structure], bool]) -> None:
    """Refuse what is more than logic over units that live in hours."""
    if root.dimension not in (None, units.NONE, units.TIME):
        what = f"the life of `{name}`, which is measured as {units.describe(root.dimension)}"
        raise inexpressible(what, "its times are hours: convert with a speed or a duty")
    for part in in_order([root]):
        if isinstance(part, Connection | Comparison) or not (isinstance(part, Component) or is_logic(part)):
            kind = {"Connection": "network", "Condition": "state graph", "Standby": "standby group"}
            kind |= {
                "Ordered": "order gate",
                "Phased": "phases",
                "Dependent": "`fails_with`",
                "Comparison": "comparison",
            }
            label = getattr(getattr(part, "network", part), "name", "")
            what = (
                f"the {kind.get(type(part).__name__, 'shared repair crews')}{f' `{label}`' * bool(label)} in `{name}`"
            )
            raise inexpressible(what, "put a component with its probability in its place")


@cache
def _fits_a_name(character: str) -> bool:
    try:
        return character not in ".: " and bool(expat.ParserCreate().Parse(f"<a{character}a/>", True))
    except (expat.ExpatError, ValueError):
        return False


def spelt(text: str) -> str:
    """The nearest name that the format allows."""
    name = "".join(c if _fits_a_name(c) else "_" for c in re.sub(r"[])]", "", text))
    name = re.sub("--+", "-", name).strip("-")
    return name if name[:1].isalpha() or name[:1] == "_" else f"_{name}"


def tagged(tag: str, *arguments: str | float) -> str:
    """An element on one line. A number in it becomes a `<float>`."""
    inner = (x if isinstance(x, str) else f'<float value="{numeral(x)}"/>' for x in arguments)
    return f"<{tag}>{''.join(inner)}</{tag}>"


class Writer:
    """Collects the gates and the events of one file."""

    def __init__(self, causes: Callable[[Component], list[Component]]) -> None:
        self.causes, self.namer = causes, Namer(spelt)
        self.gates: list[list[str]] = []
        self.data: list[list[str]] = []
        self._known: dict[Hashable, str] = {}
        self._same: dict[str, str] = {}
        """For a gate that only passes an event on, that event."""

    def references(self, roots: list[Structure], given: dict[Structure, str]) -> dict[Structure, str]:
        """Define the failure of each part of the `roots`, some under `given` names, and give the reference to each."""
        parts = in_order(roots)
        names = {part.inner: part.name for part in parts if isinstance(part, Named)} | given
        references: dict[Structure, str] = {}
        for part in parts:
            inputs = [references[inner] for inner in part.parts]
            if isinstance(part, Component):
                references[part] = self._unit(part)
            elif isinstance(part, Named) and names[part.inner] == part.name and isinstance(part.inner, Gate | Negation):
                references[part] = inputs[0]
            else:
                label = part.name if isinstance(part, Named) else names.get(part, "")
                references[part] = self.define("gate", label, self._formula(part, inputs))
        return references

    def document(self, name: str, opening: list[str]) -> str:
        """The whole file: the `opening` lines, and then all that has been defined, as the fault tree `name`."""
        tree = [f"    {line}" for gate in reversed(self.gates) for line in gate]
        lines = ['<?xml version="1.0" encoding="UTF-8"?>', "<opsa-mef>", *(f"  {line}" for line in opening)]
        lines += [f'  <define-fault-tree name="{spelt(name)}">', *tree, "  </define-fault-tree>"]
        lines += ["  <model-data>", *(f"    {line}" for entry in self.data for line in entry), "  </model-data>"]
        return "\n".join([*lines, "</opsa-mef>", ""])

    def define(self, kind: str, text: str, body: list[str]) -> str:
        """Add a definition, and give the reference to it."""
        name = self.namer.new(text or kind)
        label = [f"<label>{escaped(one_line(text))}</label>"] if text.strip() and text != name else []
        lines = [f'<define-{kind} name="{name}">', *(f"  {line}" for line in [*label, *body]), f"</define-{kind}>"]
        (self.gates if kind == "gate" else self.data).append(lines)
        reference = f'<{kind} name="{name}"/>'
        if kind == "gate" and len(body) == 1:
            self._same[reference] = self._same.get(body[0], body[0]) if body[0].endswith("/>") else reference
        return reference

    def _formula(self, part: Structure, inputs: list[str]) -> list[str]:
        """In failure logic."""
        if isinstance(part, Negation):
            return [tagged("not", *inputs)]
        needed = part.k if isinstance(part, Gate) else part.running if isinstance(part, Standby) else len(inputs)
        return self._vote(len(inputs) - needed + 1, inputs)

    def _vote(self, least: int, inputs: list[str]) -> list[str]:
        """Strict readers want two distinct arguments or more, and `atleast` only where it must be."""
        if not 1 <= least <= len(inputs):
            value = str(least < 1).lower()
            return [self.define("house-event", f"always_{value}", [f'<constant value="{value}"/>'])]
        if least in (1, len(inputs)):
            tag, inputs = "or" if least == 1 else "and", list(dict.fromkeys(inputs))
            return inputs if len(inputs) == 1 else [f"<{tag}>", *(f"  {x}" for x in inputs), f"</{tag}>"]
        meant = [self._same.get(x, x) for x in inputs]
        ((common, count),) = Counter(meant).most_common(1)
        if count == 1:
            return [f'<atleast min="{least}">', *(f"  {x}" for x in inputs), "</atleast>"]
        # SCRAM miscounts an argument that votes twice, even through a gate, so take it failed and working in turn.
        rest = [x for x in meant if x != common]
        return self._vote(1, [self._gate(2, [common, self._gate(least - count, rest)]), self._gate(least, rest)])

    def _gate(self, least: int, inputs: list[str]) -> str:
        if (key := ("gate", least, *inputs)) not in self._known:
            self._known[key] = self.define("gate", "", self._vote(least, inputs))
        return self._known[key]

    def _unit(self, unit: Component) -> str:
        """Each common cause is a basic event of its own, which needs no option in the other tool."""
        if ("unit", unit.identity) not in self._known:
            events = list(map(self._event, self.causes(unit)))
            if len(events) > 1:
                events = [self.define("gate", f"{unit.name}_any_cause", [tagged("or", *events)])]
            self._known["unit", unit.identity] = events[0]
        return self._known["unit", unit.identity]

    def _event(self, unit: Component) -> str:
        if unit.identity not in self._known:
            chance = self._expression(unit, unit.down) if unit.down else _chance(unit)
            self._known[unit.identity] = self.define("basic-event", unit.name, [chance])
        return self._known[unit.identity]

    def _expression(self, unit: Component, formula: terms.Term) -> str:
        for term in terms.in_order([formula]):
            if term in self._known:
                continue
            text = _operation(term, [self._known[operand] for operand in term.operands])
            if text is None:
                raise inexpressible(f"the formula of `{unit.name}`", "write it with plain arithmetic", unit.span)
            self._known[term] = self.define("parameter", "", [text]) if len(text) > _LONGEST_INLINE else text
        # Readers check the range of a probability by interval arithmetic, which overstates it.
        return tagged("min", 1, tagged("max", 0, self._known[formula]))


def _operation(term: terms.Term, parts: list[str]) -> str | None:
    match term.op:
        case "constant":
            return f'<float value="{numeral(term.payload)}"/>' if math.isfinite(term.payload) else None
        case "time":
            return _TIME
        case "apply" | "atan2":
            return None
        case "mod":  # Some readers take `<mod>` of whole numbers only.
            return tagged("sub", parts[0], tagged("mul", parts[1], tagged("floor", tagged("div", *parts))))
        case "pick":
            cases = (tagged("case", tagged("eq", parts[0], at), x) for at, x in enumerate(parts[1:-1]))
            return tagged("switch", *cases, parts[-1])
        case "add" | "multiply" | "min" | "max" | "and" | "or" if len(parts) == 1:
            return parts[0]
    return tagged(_TAGS.get(term.op, term.op), *parts)


def _chance(unit: Component) -> str:
    life, factor = (unit.life.part, unit.life.factor) if isinstance(unit.life, ScaledLaw) else (unit.life, 1)
    rate, repair, interval = constant_rate(life), constant_rate(unit.repair), unit.proof_test
    if unit.has_upkeep:
        raise inexpressible(f"the upkeep of `{unit.name}`", "leave out its overhauls, restoration and stock", unit.span)
    if life is None or rate == 0 or factor == 0:
        return f'<float value="{numeral(unit.fails if life is None else 0)}"/>'
    if rate and not unit.wait and (repair is not None or not unit.repair):
        if interval:
            return tagged(
                "periodic-test", rate, *[repair] * (repair is not None), interval, unit.first_test or interval, _TIME
            )
        return tagged("GLM", 0, rate, repair, _TIME) if repair else tagged("exponential", rate, _TIME)
    if isinstance(life, PlainLaw) and life.family == "weibull" and not (unit.repair or interval):
        shape, scale = life.parameters["shape"], life.parameters["scale"]
        return tagged("Weibull", scale * factor ** (-1 / shape), shape, 0, _TIME)
    hint = "it has exponential lives, with proof tests or exponential repair, and Weibull lives without"
    raise inexpressible(f"how `{unit.name}` fails and is restored", hint, unit.span)
