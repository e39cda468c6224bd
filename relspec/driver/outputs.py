"""Takes the value of a `result`, and gives it as plain data in the unit that it is shown in."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from relspec import limits, units
from relspec.diagnostics import Limit, Mistake
from relspec.language.builtins import BUILTINS
from relspec.language.frames import Call, Trace
from relspec.language.members import parameters, rows
from relspec.language.values import (
    DIFFERENCE,
    Later,
    Quantity,
    Record,
    Skipped,
    Value,
    describe,
    in_full,
    is_empty,
    is_number,
    quantity,
    show,
)
from relspec.model.laws import Law, PlainLaw
from relspec.model.tables import Table
from relspec.solvers.systems import methods
from relspec.units import Dimension, Unit

_SURE = 1e-4
"""The relative error beyond which fewer than four digits are sure."""


def method_of(trace: Trace) -> str:
    method = methods(trace.methods) if trace.methods else "arithmetic"
    # Its error is that of computing alone, which a reader must not take for the uncertainty of the test.
    return f"{method}; point estimate" if trace.fits and "bounds" not in method else method


def is_labelled(trace: Trace) -> bool:
    """A simulation or a bound says how rough it is, and is not held to four digits."""
    return any("simulated" in method or "bounded:" in method for method in trace.methods)


class Shown(NamedTuple):
    value: Any
    unit: Any
    """One text if all its numbers share a unit, None if it has none, and otherwise a dict or list like the value."""
    error: float = 0.0


class Presenter:
    """`asked` is the unit after `as`. In a record or a table it applies to the numbers that it fits."""

    def __init__(self, call: Call, written: Mapping[Dimension, Unit], asked: Unit | None = None) -> None:
        self.call, self.written, self.asked = call, written, asked
        self.doubtful: Quantity | None = None
        self._asked_fits = False

    def whole(self, value: Value) -> Shown:
        shown = self._any(value, strict=True)
        if self.asked and not self._asked_fits and value != []:
            message = f"nothing in this result can be shown in {self.asked.text}"
            raise Mistake("wrong-unit", message, "remove `as`, or choose a unit of the right kind")
        return shown

    def unit_for(self, amount: Quantity, strict: bool = True) -> Unit:
        asked = self.asked
        if asked and (asked.dimension == amount.dimension or (strict and amount.is_zero and not asked.offset)):
            if asked.offset and amount.unit is DIFFERENCE:
                message = f"a temperature difference cannot be shown in {asked.text}"
                raise Mistake("wrong-unit", message, "write `as K`")
            self._asked_fits = True
            return asked
        default = amount.scale or units.display_unit(amount.dimension, self.written)
        if asked and strict:
            message = f"this is {units.describe(amount.dimension)}, which cannot be shown in {asked.text}"
            raise Mistake("wrong-unit", message, f"write `as {default.text}`" if default.text else "remove `as`")
        return default

    def _number(self, value: Value, strict: bool) -> Shown:
        amount = quantity(value)
        unit = self.unit_for(amount, strict)
        if amount.is_unsolved:
            return Shown(None, unit.text)
        if amount.error > _SURE * abs(amount.value):
            self.doubtful = amount
        return Shown(converted(amount.value, unit), unit.text, amount.error / float(unit.factor))

    def _any(self, value: Value, strict: bool, depth: int = 0) -> Shown:
        if depth > limits.NESTING:
            message = f"the lists or records of this result nest more than {limits.NESTING} deep"
            raise Limit("result-too-deep", message, "to lengthen a list, write `join(xs, [x])` and not `[xs, x]`")
        value = in_full(value.compute() if isinstance(value, Later) else value)
        if is_number(value):
            return self._number(value, strict)
        if is_empty(value):
            return Shown(None, None)
        if isinstance(value, bool | str):
            return Shown(value, None)
        if isinstance(value, list | Table):
            items = [
                self._any(item, strict, depth + 1) for item in (rows(value) if isinstance(value, Table) else value)
            ]
            return Shown([item.value for item in items], _list_unit([i.unit for i in items]), _largest(items))
        if isinstance(value, Law):
            value = self._summary(value)
        if not isinstance(value, Record):
            hint = "ask for a measure of it, such as `reliability(x, t)`, `probability(x)` or `expected(x)`"
            raise Mistake("not-a-result", f"{describe(value)} cannot be a result", hint)
        fields = {
            name: self._any(item, False, depth + 1) for name, item in value.members.items() if name not in value.unshown
        }
        found = {name: field.unit for name, field in fields.items() if field.unit is not None}
        shared = set(found.values()) if all(isinstance(unit, str) for unit in found.values()) else found
        unit = found if len(shared) > 1 or shared is found else next(iter(shared), None)
        return Shown({name: field.value for name, field in fields.items()}, unit, _largest(list(fields.values())))

    def _summary(self, law: Law) -> Record:
        if isinstance(law, PlainLaw):
            return Record({"law": law.family, **parameters(law)})
        if self.call.session.checking:
            raise Skipped
        apply = self.call.apply
        low, median, high = apply(BUILTINS["quantile"], law, [0.05, 0.5, 0.95])
        spread = apply(BUILTINS["sqrt"], apply(BUILTINS["variance"], law))
        return Record({"mean": apply(BUILTINS["mean"], law), "sd": spread, "p5": low, "median": median, "p95": high})

    def check_digits(self, trace: Trace) -> None:
        if self.doubtful and not is_labelled(trace):
            error = show(Quantity(float(f"{self.doubtful.error:.2g}"), self.doubtful.dimension))
            message = f"fewer than four digits of this are sure: it is {show(self.doubtful)} ± {error}"
            hint = "if it is a difference of nearly equal results, ask for the small quantity directly"
            raise Limit("unsure-digits", message, hint)


def converted(value: float, unit: Unit) -> float:
    """A change of unit must not turn 150 V into 150.00000000000003."""
    if unit.factor == 1 and not unit.offset:
        return value + 0
    shown = unit.from_base(float(value))
    if not math.isfinite(shown):
        return float(shown)
    return float(round(shown, 12) if unit.offset else f"{shown:.15g}") + 0.0


def _list_unit(found: list[Any]) -> Any:
    known = [unit for unit in found if unit is not None]
    if all(isinstance(unit, dict) for unit in known) and known:
        merged = {name: text for unit in known for name, text in unit.items()}
        return merged if all(unit.items() <= merged.items() for unit in known) else found
    return found if any(unit != known[0] for unit in known) else next(iter(known), None)


def _largest(items: list[Shown]) -> float:
    return max((item.error for item in items), default=0.0)
