"""Fatigue from a measured history: rainflow counting, S-N curves and Miner's sum."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from relspec import methods, units
from relspec.diagnostics import Mistake
from relspec.language import kinds
from relspec.language.arithmetic import check_paired, shared_dimension
from relspec.language.builtins import Builtin, builtin
from relspec.language.frames import Call
from relspec.language.kinds import Amounts, Argument, Formula, Kind, PositiveReal, Truth, in_dimension
from relspec.language.members import cells
from relspec.language.rows import Data
from relspec.language.symbolic import for_each
from relspec.language.values import DIFFERENCE, Quantity, Value, is_number, quantity, show, simplest
from relspec.library.answers import answer, note
from relspec.library.laws import given_as
from relspec.model.exhibits import Axis, Chart, Exhibit, Listing, Series
from relspec.model.tables import Column, Table
from relspec.solvers.numerics.accuracy import Estimate, Floats
from relspec.units import Dimension

_LISTED_ROWS = 20
_SPECTRUM_POINTS = 400
_PER_RANGE = {"range": 1.0, "amplitude": 0.5}
_CYCLES = units.base("cycles")


def _swing(argument: Argument) -> Quantity:
    amount = kinds.not_negative(argument)
    if amount.scale:
        message = f"`{argument.name}` is a temperature difference, but {show(amount)} is an absolute temperature"
        raise Mistake("absolute-for-difference", message, "write it in K", argument.span)
    return amount


def _points(argument: Argument) -> list[Quantity]:
    def point(item: Argument) -> Quantity:
        kinds.positive(item)
        return _swing(item)

    found: list[Quantity] = kinds.list_of(point).convert(argument) if isinstance(argument.value, list) else []
    return found or [point(argument)]


Swing = Annotated[Quantity, kinds.number_kind(_swing)]
Points = Annotated[list[Quantity], Kind(_points, single=False)]


@builtin()
def rainflow(call: Call, history: Amounts, *, repeats: Truth = False) -> Value:
    """`rainflow(history)`, `rainflow(history, repeats = true)`

    The cycles in a list of measured loads, by the rainflow count of ASTM E1049: a table of `range` (peak to valley,
    twice the amplitude), `mean` and `count`, from the largest range down. What does not close counts as half a cycle.
    With `repeats`, the history is one block of a load that goes on, and every cycle closes.
    """
    import rainflow as counting

    if len(history) < 2:
        raise Mistake("empty-list", "a history needs at least two loads", "give the loads in the order of their times")
    dimension = shared_dimension(history, "count cycles of")
    loads = np.array([load.value for load in history], float)
    if repeats:
        loads = np.roll(loads, -np.argmax(loads))
        loads = np.append(loads, loads[0])
    found = np.array([cycle[:3] for cycle in counting.extract_cycles(loads.tolist())]).reshape(-1, 3)
    found = found[found[:, 0] > 0]
    pairs, which = np.unique(-found[:, :2], axis=0, return_inverse=True)
    unit = next((load.unit for load in history if load.unit), None) or units.display_unit(dimension, {})
    columns = {
        "range": Column(cells=-pairs[:, 0], unit=DIFFERENCE if unit.offset else unit),
        "mean": Column(cells=0.0 - pairs[:, 1], unit=unit),
        "count": Column(cells=np.bincount(which.ravel(), found[:, 2]).astype(float), unit=units.PLAIN),
    }
    note(call, methods.exact("rainflow counting"))
    return Table(columns=columns, exhibits=lambda: _spectrum(columns))


def _spectrum(columns: dict[str, Column]) -> list[Exhibit]:
    texts = [(column.unit or units.PLAIN).text for column in columns.values()]
    ranges, means, counts = ((column.unit or units.PLAIN).from_base(column.cells) for column in columns.values())
    listing = Listing(
        caption="The largest cycles",
        header=tuple(name + f" ({text})" * bool(text) for name, text in zip(columns, texts, strict=True)),
        rows=np.array([ranges, means, counts]).T[:_LISTED_ROWS].tolist(),
        omitted=max(len(counts) - _LISTED_ROWS, 0),
    )
    if not len(counts):
        return [listing]
    drawn = np.unique(np.geomspace(1, len(counts), _SPECTRUM_POINTS).round().astype(int)) - 1
    chart = Chart(
        caption="The load spectrum",
        x=Axis(label="cycles of this range or more", scale="log"),
        y=Axis(label="range", unit=texts[0], scale="linear"),
        series=(Series(label="counted", x=np.cumsum(counts)[drawn], y=ranges[drawn], style="steps"),),
    )
    return [chart, listing]


class _Curve(NamedTuple):
    """Straight lines between the logarithms of ascending ranges and of their lives."""

    ranges: Floats
    lives: Floats
    slopes: Floats
    """The exponent below each point, and last that above them all."""
    limit: float
    dimension: Dimension

    def life(self, swing: Floats) -> Floats:
        line = np.searchsorted(self.ranges, swing)
        point = np.minimum(line, len(self.ranges) - 1)
        with np.errstate(divide="ignore", over="ignore"):
            life = self.lives[point] * (self.ranges[point] / np.asarray(swing, float)) ** self.slopes[line]
        return np.where(swing <= self.limit * (1 + 1e-13), np.inf, life)


@builtin()
def sn_curve(
    call: Call,
    *,
    cycles: Points,
    range: Points | None = None,
    amplitude: Points | None = None,
    exponent: PositiveReal | None = None,
    endurance_limit: Swing | None = None,
) -> Value:
    """`sn_curve(range = ..., cycles = ..., exponent = ...)`, `sn_curve(amplitude = [...], cycles = [...])`

    The cycles to failure against the stress `range` (peak to valley) or `amplitude` (half of that); name the one that
    your data give. One point and an `exponent` make Basquin's law, cycles × stress^exponent = constant. Several points
    are joined by straight lines on logarithmic axes, and the outer lines go on. A stress at or below the optional
    `endurance_limit`, in the same measure as the points, does no damage.
    The curve is a function, called as `curve(range = ...)` or `curve(amplitude = ...)`.
    """
    (measure,) = given_as("sn_curve", [("range",), ("amplitude",)], range=range, amplitude=amplitude)
    points = range or amplitude or []
    check_paired([len(points), len(cycles)])
    dimension, counted = shared_dimension(points, "make a curve of"), shared_dimension(cycles, "make a curve of")
    ranges, lives = np.array(
        sorted((s.value / _PER_RANGE[measure], n.value) for s, n in zip(points, cycles, strict=True))
    ).T
    in_dimension(cycles[0], _CYCLES if counted else units.NONE, "`cycles`", call.span_of("cycles"))
    limit = in_dimension(
        endurance_limit or Quantity(0), dimension, "`endurance_limit`", call.span_of("endurance_limit")
    )
    curve = _Curve(ranges, lives, _slopes(ranges, lives, exponent), limit / _PER_RANGE[measure], dimension)

    def life(call: Call, *, range: Swing | None = None, amplitude: Swing | None = None) -> Value:
        """`curve(range = ...)`, `curve(amplitude = ...)`"""
        (name,) = given_as("curve", [("range",), ("amplitude",)], range=range, amplitude=amplitude)
        swing = range or amplitude or Quantity(0)
        found = curve.life(in_dimension(swing, dimension, f"`{name}`", call.span_of(name)) / _PER_RANGE[name])
        return simplest(Quantity(found if swing.is_batch else float(found), counted))

    return Builtin("curve", life, batches=True, fits=False, lazy=False, exact=False)


def _slopes(ranges: Floats, lives: Floats, exponent: float | None) -> Floats:
    if (len(ranges) == 1) != (exponent is not None):
        message = "an S-N curve needs either one point and an `exponent`, or several points"
        raise Mistake("bad-curve", message, "write `sn_curve(range = 90 MPa, cycles = 2e6, exponent = 3)`")
    if np.any(np.diff(ranges) <= 0) or np.any(np.diff(lives) >= 0):
        hint = "give a flat end as `endurance_limit`; for scattered test results use `fit` with `inverse_power`"
        raise Mistake("bad-curve", "along an S-N curve the cycles must fall as the stress rises", hint)
    inner = -np.diff(np.log(lives)) / np.diff(np.log(ranges))
    return np.full(2, exponent) if exponent else np.pad(inner, 1, mode="edge")


@builtin()
def fatigue_damage(call: Call, cycles: Data, curve: Formula) -> Value:
    """`fatigue_damage(cycles, curve)`

    Miner's sum over a table of `cycles`, such as `rainflow` gives: each `count` over the cycles to failure at its
    `range` or `amplitude`. Life is used up at 1. `curve` is an `sn_curve`, or a function whose parameter is named
    `range` or `amplitude`. A second parameter named `mean` gets the mean of each cycle, for a mean-stress correction.
    """
    names = curve.parameter_names
    taken = [name for name in _PER_RANGE if name in names]
    given = [name for name in _PER_RANGE if name in cycles.columns]
    if not taken:
        message = "it is unclear whether this function takes a range or an amplitude"
        hint = "name its parameter `range` or `amplitude`, or use `sn_curve`"
        raise Mistake("bad-curve", message, hint, call.span_of("curve" if "curve" in call.recipes else 1))
    swings = _column(call, cycles, (given or ["range"])[0], _swing)
    factor = _PER_RANGE[taken[0]] / _PER_RANGE[given[0]]
    columns = {taken[0]: [Quantity(swing.value * factor, swing.dimension, unit=swing.unit) for swing in swings]}
    if "mean" in names:
        columns["mean"] = _column(call, cycles, "mean", kinds.finite)
    counts = _column(call, cycles, "count", kinds.not_negative)
    for count in counts[:1]:
        in_dimension(count, _CYCLES if count.dimension else units.NONE, "`count`")
    lives = for_each(
        call.session, lambda *row: call.apply(curve, **dict(zip(columns, row, strict=True))), *columns.values()
    )
    total = np.sum([count.value / _life(call, life) for count, life in zip(counts, lives, strict=True)])
    return answer(call, Estimate(total, 0.0, methods.exact("Miner's sum")))


def _column(call: Call, table: Table, name: str, convert: Any) -> list[Quantity]:
    if name not in table.columns:
        hint = "it needs `range` or `amplitude`, and `count`, as `rainflow(history)` gives"
        raise Mistake("unknown-column", f"the table of cycles has no column `{name}`", hint)
    return [convert(Argument(cell, name, call, call.span_of(0))) for cell in cells(table.columns[name])]


def _life(call: Call, life: Value) -> float:
    if is_number(life) and quantity(life).dimension in (units.NONE, _CYCLES):
        if (found := kinds.absorbed(life, call.session).value) > 0:
            return float(found)
    message = f"an S-N curve must give a positive number of cycles, but this gives {show(life)}"
    raise Mistake("bad-curve", message, "check its units, and that no mean stress passes the strength")
