"""Repaired units: the mean cumulative function, tests for a trend, and the power-law process."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from relspec import methods, units
from relspec.diagnostics import Mistake
from relspec.language.builtins import Builtin, builtin
from relspec.language.frames import Call
from relspec.language.kinds import NotNegative, Positive, in_dimension
from relspec.language.values import Quantity, Record, Value, show, simplest
from relspec.library import laws
from relspec.library.answers import answer, note, times_of
from relspec.library.fitting.fits import LifeTable
from relspec.model.tables import Table
from relspec.solvers.numerics.accuracy import Estimate, Floats

if TYPE_CHECKING:
    from relspec.library.field.histories import Records


def _records(call: Call, table: Table, end: Quantity | None, at_start: bool = False) -> "Records":
    from relspec.library.field.estimates import kept
    from relspec.library.field.histories import records_in

    if not table.size:
        raise Mistake("no-life-data", "there are no rows to fit", "give at least one failure time")
    key = "histories", table, end and (end.value, end.dimension), at_start
    found = kept(call, key, lambda: records_in(table, end, at_start))
    for remark in found.remarks:
        call.warn(*remark)
    return found


def _members(*functions: Callable[..., Value]) -> dict[str, Value]:
    """Functions as members of a record. Their docstrings are the hints for a wrong call."""
    return {f.__name__: Builtin(f.__name__, f, batches=True, fits=False, lazy=False, exact=False) for f in functions}


def _number(call: Call, values: Floats, dimension: units.Dimension = units.NONE) -> Value:
    return answer(call, Estimate(values, 0.0, methods.NO_METHOD), dimension)


def _totals(found: "Records") -> dict[str, Value]:
    return {"units": len(found.histories.ends), "failures": int(found.histories.counts.sum())}


@builtin(fits=True)
def mean_cumulative(call: Call, data: LifeTable, *, end: Positive | None = None) -> Value:
    """`mean_cumulative(data)`, `mean_cumulative(data, end = 5000 h)`

    The mean number of failures of a repaired unit by each age, with no model assumed. `data` has a row for each failure
    and for each unit's end of observation: `unit`, `time` and `status` (`failure`, `end` or `start`). `end` serves the
    units that have no such row. `.expected(t)` is the function, which `bounds` can bound. `.table` has, for each `time`
    of failure, `at_risk`, `failures`, `mean` and its `standard_error`. There are also `.units` and `.failures`.
    """
    from relspec.library.field import figures
    from relspec.library.field.estimates import carried, kept, table_by_age
    from relspec.solvers.fitting.staircase import Staircase
    from relspec.solvers.recurrence.histories import MeanCumulative

    found = _records(call, data, end, at_start=True)
    starts, ends = found.histories[:2]
    curve = kept(call, ("mean cumulative", id(found)), lambda: (MeanCumulative(found.histories), found))[0]
    if (gaps := np.sort(starts)[found.histories.watched(np.sort(starts)) == 0]).size:
        message = f"no unit was under observation just before the age {show(found.amount(gaps[0]))}"
        call.warn("unwatched-ages", message, "read the function only as a difference between two later ages")
    name, means, errors = "the mean cumulative function", curve.means, np.full(len(curve.times), np.nan)
    if len(ends) > 1:
        support = np.minimum(np.cumsum(curve.failures), curve.at_risk)
        staircase = Staircase(name, curve.means, support, curve.variances, curve.correlation)
        means = call.frame.scenario.changes.get(carried(call, name, found.histories, lambda: staircase), means)
        errors = np.sqrt(kept(call, ("variances", curve), curve.variances))
    else:
        call.session.trace.note_estimate(f"{name} of a single unit")
    note(call, methods.statistical("mean cumulative function"))
    times, last = found.amount(curve.times).value, found.amount(ends.max())

    def expected(call: Call, t: NotNegative) -> Value:
        """`expected(t)`"""
        ages = times_of(call, t, found.unit.dimension)
        if ages.max() > last.value * (1 + 1e-15):
            message = f"the records end at the age {show(last)}, so {name} says nothing beyond"
            raise Mistake("ill-posed", message, "ask about an earlier age, or extrapolate with `crow_amsaa`")
        call.session.note_curve(ages, lambda horizon: times[times <= horizon], may_turn=False)
        return _number(call, np.append(0.0, means)[np.searchsorted(times, ages * (1 + 1e-15), side="right")])

    plain = {"at_risk": curve.at_risk, "failures": curve.failures, "mean": means, "standard_error": errors}
    table = table_by_age(found.unit, {"time": curve.times}, **plain)
    members = {"table": table, **_totals(found), **_members(expected)}
    return Record(members, lambda: figures.mean_cumulative_exhibits(found, table), unshown=("expected",))


@builtin()
def trend_test(call: Call, data: LifeTable, *, end: Positive | None = None) -> Value:
    """`trend_test(data)`, `trend_test([120, 340, 410] h, end = 500 h)`

    Whether repaired units fail at a constant intensity, from records as for `mean_cumulative`. `.laplace` is standard
    normal if they do, and above 0 if failures grow more frequent. `.chi_square`, of MIL-HDBK-189, is then below its
    `.degrees_of_freedom`. `.laplace_p` and `.chi_square_p` are two-sided.
    """
    from relspec.library.field import figures
    from relspec.solvers.recurrence.histories import trend

    found = _records(call, data, end)
    tests = trend(found.histories)
    note(call, methods.statistical("trend tests"))
    return Record(tests._asdict(), lambda: figures.trend_exhibits(found, tests))


@builtin(fits=True)
def crow_amsaa(call: Call, data: LifeTable, *, end: Positive | None = None) -> Value:
    """`crow_amsaa(data)`, `crow_amsaa([120, 340, 410] h, end = 500 h)`

    The maximum-likelihood fit of the power-law process to one repaired unit or many, from records as for
    `mean_cumulative`. A unit has `.expected(t)` = (t / `.scale`)^`.shape` failures by the age `t`, and then fails at
    `.intensity(t)`, which is 1 / `.mtbf(t)`. `.growth_rate` is 1 - shape. `.forecast(span)` is the expected number of
    failures of all the units if each runs `span` beyond its end. `.law` is the life to the first failure. `bounds` can
    bound them all. There are also `.standard_error.NAME`, `.loglik`, `.units` and `.failures`.
    """
    from relspec.library.field import figures
    from relspec.library.field.estimates import carried
    from relspec.solvers.recurrence.power_law import PowerLaw

    found = _records(call, data, end)
    fit = carried(call, "power law", found.histories, lambda: PowerLaw(found.histories))
    note(call, methods.statistical("power-law process by maximum likelihood"))
    shape, size = fit.natural(call.frame.scenario.changes.get(fit, fit.estimate))
    scale, ends = found.amount(size), found.amount(found.histories.ends).value

    def share(call: Call, t: Quantity) -> Floats:
        return np.divide(times_of(call, t, scale.dimension), scale.value)

    def expected(call: Call, t: NotNegative) -> Value:
        """`expected(t)`"""
        return _number(call, share(call, t) ** shape)

    def intensity(call: Call, t: Positive) -> Value:
        """`intensity(t)`"""
        return _number(call, shape / scale.value * share(call, t) ** (shape - 1), units.per(scale.dimension))

    def mtbf(call: Call, t: Positive) -> Value:
        """`mtbf(t)`"""
        return _number(call, scale.value / shape * share(call, t) ** (1 - shape), scale.dimension)

    def forecast(call: Call, span: NotNegative) -> Value:
        """`forecast(span)`"""
        later = np.add.outer(in_dimension(span, scale.dimension, "`span`", call.span_of(0)), ends)
        return _number(call, np.sum((later / scale.value) ** shape - (ends / scale.value) ** shape, axis=-1))

    shape_error, scale_error = fit.standard_errors
    functions = _members(expected, intensity, mtbf, forecast)
    members = {
        "shape": shape,
        "scale": simplest(scale),
        "growth_rate": 1 - shape,
        "standard_error": Record({"shape": shape_error, "scale": simplest(found.amount(scale_error))}),
        "loglik": fit.loglik(fit.estimate),
        **_totals(found),
        "law": laws.weibull(call, shape=shape, scale=scale),
        **functions,
    }
    return Record(members, lambda: figures.growth_exhibits(found, fit), unshown=("law", *functions))
