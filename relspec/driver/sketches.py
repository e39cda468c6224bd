"""The small curves and rankings that stand beside results."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from relspec.driver import plots
from relspec.driver.allowance import Allowance, TooCostly
from relspec.driver.outputs import Presenter
from relspec.language.builtins import BUILTINS, Builtin
from relspec.language.frames import Call
from relspec.language.members import cells
from relspec.language.symbolic import for_each
from relspec.language.values import Quantity, Value, is_number, known, quantity, simplest
from relspec.lowering.structures import in_steps, units_of
from relspec.model.exhibits import Axis, Bars, Chart, Series
from relspec.model.laws import Law
from relspec.model.structures import Structure
from relspec.model.tables import Table
from relspec.report.numbers import show_number
from relspec.units import Unit

_INTERVALS = 60
_SEARCH_INTERVALS = 12
"""Each point of the function of a `solve` may be a whole model."""
_MOST_TESTS = 24
"""Of the most frequent proof test, that a curve can show."""
_RANKED_COLUMNS = ("criticality", "unsupplied", "probability")


class Sketch(NamedTuple):
    """Draws measures, which it calls from the place of `call`."""

    call: Call
    presenter: Presenter
    allowance: Allowance
    remark: str
    """For the label: the `with` around the call, and whether it rests on a sample."""

    def apply(self, name: str, /, *arguments: Value, **named: Value) -> Value:
        """The value of a built-in."""
        return self.call.apply(BUILTINS[name], *arguments, **named)

    def around(self, at: Callable[[Value], Value], label: str, subject: Value, t: Value, reach: int) -> Chart:
        """A measure from 0 to `reach` times `t`, with a mark at `t`."""
        times = _grid(0.0, reach * quantity(t).value, quantity(t), _is_stepped(subject))
        return self._chart(at, label, "t", _with_tests(times, subject), t)

    def life(self, subject: Value, text: str, measure: str, mark: Value) -> Chart:
        """The course of a first failure, with a mark at one time."""
        if isinstance(subject, Law):
            low, high = (quantity(self.apply("quantile", subject, p)) for p in (0.002, 0.99))
            first, last = low.value if low.value > high.value / 3 else min(low.value, 0.0), high.value
        else:
            first, last = 0.0, 3 * quantity(mark).value
        times = _grid(first, last, high if mark is None else quantity(mark), _is_stepped(subject))
        if isinstance(subject, Law) and mark is None:
            return self._chart(partial(self.apply, measure, subject), f"chance that {text} ≤ x", "x", times, None)
        return self._chart(partial(self.apply, measure, subject), f"{measure}({text}, t)", "t", times, mark)

    def approach(self, subject: Structure, text: str, measure: str) -> Chart:
        """A measure from the start, over two rounds of proof tests or some outages, against its long-run average."""
        intervals = [unit.proof_test for unit in units_of([subject]) if unit.proof_test]
        if intervals and 2 * max(intervals) > _MOST_TESTS * min(intervals):
            raise TooCostly
        last = 2 * max(intervals) if intervals else 8 * self._shorter_spell(subject)
        times = _with_tests(_grid(0.0, last, Quantity(last, subject.dimension or ()), in_steps(subject)), subject)
        at = partial(self.apply, measure, subject)
        return self._chart(at, f"{measure}({text}, t)", "t", times, None, level=at())

    def _shorter_spell(self, subject: Structure) -> float:
        """The mean down time or the mean up time, by which a structure forgets its start."""
        share = min(quantity(self.apply(side, subject)).value for side in ("availability", "unavailability"))
        return float(share / quantity(self.apply("failure_frequency", subject)).value)

    def search(self, given: dict[str, Value], text: str, root: Value) -> Chart:
        """The function of a `solve` around its root."""
        function, _, between = (given[name] for name in known(BUILTINS["solve"], Builtin).parameter_names)
        low, high = sorted(quantity(end).value for end in known(between, list))
        high = min(high, low + 2.5 * (quantity(root).value - low))
        variable, _, body = text.partition("=>")
        xs = _grid(low, high, quantity(root), False, _SEARCH_INTERVALS)
        return self._chart(partial(self.call.apply, function), body.strip() or text, variable * bool(body), xs, root)

    def importance(self, subject: Structure, text: str) -> Bars | None:
        """The parts of a structure by their criticality."""
        when = "" if subject.dimension is None else " in the long run"
        table = known(self.apply("importance", subject), Table)
        if table.size < 2:
            raise ValueError("one part makes no ranking")
        return ranking_of(table, f"The parts that matter most to {text}{when}{self.remark}")

    def _chart(
        self, at: Callable[[Value], Value], label: str, across: str, xs: list[Value], mark: Value, level: Value = None
    ) -> Chart:
        def point(x: Value) -> Value:
            self.allowance.spend()
            return plots.unless_undefined(at, x)

        if mark is not None:
            place = quantity(mark)
            mark = simplest(Quantity(place.value, place.dimension, unit=place.unit))  # An error would bar a batch.
            xs = sorted([*xs, mark], key=lambda x: quantity(x).value)
        with self.call.session.tracing() as trace:
            ys = for_each(self.call.session, point, xs)
        if not all(y is None or is_number(y) for y in ys):
            raise ValueError("these are no heights of one curve")
        x_unit, y_unit = self._unit(xs[-1] if mark is None else mark), self._unit(ys[-1])
        x, y = plots.numbers(xs, x_unit, True), plots.numbers(ys, y_unit, trace.kind.is_rough)
        series = [Series(label="", x=x, y=y, colour=0)]
        if mark is not None:
            row = xs.index(mark)
            words = f"at {show_number(x[row])} {x_unit.text}".rstrip()
            series.append(Series(label=words, x=[x[row]], y=[y[row]], style="points", colour=1))
        if level is not None:
            heights = plots.numbers([level, level], y_unit, False)
            series.append(Series(label="long-run average", x=[x[0], x[-1]], y=heights, style="dashed", colour=1))
        x_axis = Axis(label=across.strip(), unit=x_unit.text, scale="linear")
        y_axis = Axis(label=label + self.remark, unit=y_unit.text, scale="linear")
        return Chart(x=x_axis, y=y_axis, series=tuple(series))

    def _unit(self, value: Value) -> Unit:
        amount = quantity(value)
        return (amount.dimension and amount.unit) or self.presenter.unit_for(amount, strict=False)


def _is_stepped(subject: Value) -> bool:
    return isinstance(subject, Law | Structure) and in_steps(subject)


def _grid(first: float, last: float, like: Quantity, whole: bool, intervals: int = _INTERVALS) -> list[Value]:
    """Even steps, in the dimension and unit of `like`."""
    if not -math.inf < first < last < math.inf:
        raise ValueError("there is no range to draw")
    places = np.linspace(first, last, intervals + 1)
    places = np.unique(places.round()) if whole else places
    return [simplest(Quantity(place, like.dimension, unit=like.unit)) for place in places.tolist()]


def _with_tests(times: list[Value], subject: Value) -> list[Value]:
    """With the instants of the proof tests and those just after, so that the teeth of the curve are upright."""
    last = quantity(times[-1])
    units = units_of([subject]) if isinstance(subject, Structure) else []
    calendars = {(unit.first_test or unit.proof_test, unit.proof_test) for unit in units if unit.proof_test}
    if any(last.value > _MOST_TESTS * interval for _, interval in calendars):
        raise TooCostly
    tests = {test for first, interval in calendars for test in np.arange(first, last.value, interval).tolist()}
    more = [Quantity(test + late * last.value, last.dimension, unit=last.unit) for test in tests for late in (0, 1e-6)]
    return sorted([*times, *more], key=lambda time: quantity(time).value)


def ranking_of(table: Table, caption: str) -> Bars | None:
    """The largest rows of a table of chances, named by their first cell."""
    column = next((name for name in _RANKED_COLUMNS if name in table.columns), None)
    if column is None:
        return None
    names, sizes = cells(next(iter(table.columns.values()))), cells(table.columns[column])
    if not all(isinstance(name, str | list) for name in names) or not all(map(is_number, sizes)):
        return None
    if not sizes or any(quantity(size).dimension for size in sizes):
        return None
    rows = sorted(zip(names, sizes, strict=True), key=lambda row: -float(f"{quantity(row[1]).value:.11g}"))
    labels = tuple(", ".join(map(str, name)) if isinstance(name, list) else str(name) for name, _ in rows)
    ends = tuple(float(quantity(size).value) for _, size in rows)
    return Bars(axis=Axis(label=column, scale="linear"), labels=labels, ends=ends, caption=caption)
