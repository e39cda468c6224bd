"""Takes the value of a `result`, and gives it as plain data in the unit that it is shown in."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from relspec import limits, units
from relspec.diagnostics import Limit, Mistake, correction
from relspec.language.builtins import BUILTINS
from relspec.language.frames import Call, Trace
from relspec.language.members import parameters, rows
from relspec.language.values import (
    DIFFERENCE,
    Later,
    Mixed,
    Quantity,
    Record,
    Skipped,
    Value,
    describe,
    in_full,
    is_empty,
    is_number,
    known,
    quantity,
    show,
)
from relspec.methods import MethodKind
from relspec.model.laws import Law, PlainLaw
from relspec.model.results import Data, Units
from relspec.model.tables import Table
from relspec.report.methods import method_text
from relspec.units import Dimension, Unit

_SURE = 1e-4
"""The relative error beyond which fewer than four digits are sure."""


def method_of(trace: Trace) -> str:
    """The text of a result's method."""
    text = method_text(trace.methods)
    # Its error is that of computing alone, which a reader must not take for the uncertainty of the test.
    return f"{text}; point estimate" if trace.fits and "bounds" not in trace.studies else text


class Shown(NamedTuple):
    """A value as plain data, with its units and its largest error."""

    value: Data
    unit: Units
    error: float = 0.0
    kinds: dict[str, MethodKind] | None = None
    """Of the fields of a record, or of the columns of a table."""


class Presenter:
    """`asked` is the unit after `as`. In a record or a table it applies to the numbers that it fits."""

    def __init__(self, call: Call, written: Mapping[Dimension, Unit], asked: Unit | None = None) -> None:
        self.call, self.written, self.asked = call, written, asked
        self.doubtful: Quantity | None = None
        self._asked_fits = False

    def whole(self, value: Value, kind: MethodKind = MethodKind.EXACT) -> Shown:
        """`kind` is that of the whole value, which stands for any part whose own is not known."""
        shown = self._any(value, kind, strict=True)
        if self.asked and not self._asked_fits and value != []:
            message = f"nothing in this result can be shown in {self.asked.text}"
            raise Mistake("wrong-unit", message, "remove `as`, or choose a unit of the right kind")
        return shown

    def unit_for(self, amount: Quantity, strict: bool = True) -> Unit:
        """The unit to show a number in. If `strict`, one that was asked for must fit."""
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
            hint = correction(f"write `as {default.text}`", default.text) if default.text else "remove `as`"
            raise Mistake("wrong-unit", message, hint)
        return default

    def _number(self, value: Value, kind: MethodKind, strict: bool) -> Shown:
        amount = quantity(value)
        unit = self.unit_for(amount, strict)
        if amount.is_unsolved:
            return Shown(None, unit.text)
        if amount.error > _SURE * abs(amount.value) and not kind.is_rough:
            self.doubtful = amount
        return Shown(converted(amount.value, unit), unit.text, amount.error / float(unit.factor))

    def _any(self, value: Value, kind: MethodKind, strict: bool, depth: int = 0) -> Shown:
        if depth > limits.NESTING:
            message = f"the lists or records of this result nest more than {limits.NESTING} deep"
            raise Limit("result-too-deep", message, "to lengthen a list, write `join(xs, [x])` and not `[xs, x]`")
        value = in_full(value.compute() if isinstance(value, Later) else value)
        if is_number(value):
            return self._number(value, kind, strict)
        if is_empty(value):
            return Shown(None, None)
        if isinstance(value, bool | str):
            return Shown(value if isinstance(value, bool) else str(value), None)
        if isinstance(value, list | Table):
            return self._items(rows(value) if isinstance(value, Table) else value, kind, strict, depth)
        if isinstance(value, Law):
            value = self._summary(value)
            kind |= self.call.session.trace.kind
        if not isinstance(value, Record):
            hint = "ask for a measure of it, such as `reliability(x, t)`, `probability(x)` or `expected(x)`"
            raise Mistake("not-a-result", f"{describe(value)} cannot be a result", hint)
        return self._fields(value, kind, depth)

    def _items(self, values: Sequence[Value], kind: MethodKind, strict: bool, depth: int) -> Shown:
        own = values.kinds if isinstance(values, Mixed) else [kind] * len(values)
        items = [self._any(item, its, strict, depth + 1) for item, its in zip(values, own, strict=True)]
        columns: dict[str, MethodKind] = {}
        for name, its in (pair for item in items for pair in (item.kinds or {}).items()):
            columns[name] = columns.get(name, its) | its
        unit = _list_unit([item.unit for item in items])
        return Shown([item.value for item in items], unit, _largest(items), columns)

    def _fields(self, record: Record, kind: MethodKind, depth: int) -> Shown:
        kinds = {name: record.kinds.get(name, kind) for name in record.members if name not in record.unshown}
        fields = {name: self._any(record.members[name], its, False, depth + 1) for name, its in kinds.items()}
        found = {name: field.unit for name, field in fields.items() if field.unit is not None}
        first = next(iter(found.values()), None)
        unit = first if all(isinstance(own, str) and own == first for own in found.values()) else found
        values = {name: field.value for name, field in fields.items()}
        return Shown(values, unit, _largest(list(fields.values())), kinds)

    def _summary(self, law: Law) -> Record:
        if isinstance(law, PlainLaw):
            return Record({"law": law.family, **parameters(law)})
        if self.call.session.checking:
            raise Skipped
        apply = self.call.apply
        low, median, high = known(apply(BUILTINS["quantile"], law, [0.05, 0.5, 0.95]), list)
        spread = apply(BUILTINS["sqrt"], apply(BUILTINS["variance"], law))
        return Record({"mean": apply(BUILTINS["mean"], law), "sd": spread, "p5": low, "median": median, "p95": high})

    def check_digits(self) -> None:
        """Refuse a number with fewer than four sure digits, unless its own kind says that it is rough."""
        if self.doubtful:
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


def _list_unit(found: list[Units]) -> Units:
    known = [unit for unit in found if unit is not None]
    records = [unit for unit in known if isinstance(unit, dict)]
    if records and len(records) == len(known):
        merged = {name: text for unit in records for name, text in unit.items()}
        return merged if all(unit.items() <= merged.items() for unit in records) else found
    return found if any(unit != known[0] for unit in known) else next(iter(known), None)


def _largest(items: list[Shown]) -> float:
    return max((item.error for item in items), default=0.0)
