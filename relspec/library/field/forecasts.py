"""Warranty records as life data, and forecasts of the failures to come."""

import math
from typing import Annotated

import numpy as np

from relspec import methods, units
from relspec.diagnostics import Limit, Mistake
from relspec.language.builtins import builtin
from relspec.language.frames import Call
from relspec.language.kinds import Confidence, NotNegative, Placed, Positive, Unevaluated, in_dimension, one_of
from relspec.language.rows import Data
from relspec.language.values import Value, describe, known, like, quantity, show
from relspec.library.answers import Subject, answer, lifetime_of, note, unsolved
from relspec.library.field.survival import lives_in
from relspec.library.fitting.bounds import bounds
from relspec.library.fitting.fits import LifeTable
from relspec.model.tables import Column
from relspec.solvers.numerics.accuracy import Estimate

_MONTH = units.parse_unit("month")


@builtin()
def warranty(
    call: Call,
    shipments: Data,
    returns: Data | None = None,
    *,
    end: Placed | None = None,
    term: Positive | None = None,
    in_service: Annotated[str, one_of("start", "middle", "end")] = "end",
) -> Value:
    """`warranty(chart)`, `warranty(shipments, returns, end = date("2024-06"), term = 2 yr)`

    Shipments and returns by month as a table of life data, for `fit` and `expected_failures`. `shipments` has `month`
    and `shipped`. A Nevada chart also has a column for each month of return, titled with that month. Otherwise
    `returns` has `month` (of shipment), `returned` (the month of return) and optionally `count`. Months are dates or
    whole numbers. `end` is the last month of the records. Units are watched up to the age `term`, and go into service
    at the "end" of their month, unless `in_service` says "middle" or "start".
    """
    from relspec.library.field import figures
    from relspec.library.field import returns as reader
    from relspec.library.field.estimates import table_by_age
    from relspec.library.fitting.columns import Remark

    remarks: list[Remark] = []
    months = in_dimension(term, units.TIME, "`term`", call.span_of("term")) / float(_MONTH.factor) if term else math.inf
    lots = reader.lots_in(shipments)
    if returns is None:
        found = reader.charted_returns(shipments, lots, months, remarks)
    else:
        found = reader.listed_returns(returns, lots, remarks)
    last = int(found.months.max(initial=lots.months.max() if returns else 0))
    if end is not None:
        given = reader.month_of(end.value, lots.is_dated)
        if given is None or (returns is None and given > last):
            hint = "give the last month of the records, as a date or a number like those of the shipments"
            raise end.wrong("a month of the records", hint, show(end.value))
        last = given
    elif returns is not None:
        message = f"the records are taken to end with {reader.month_text(last, lots.is_dated)}, their latest month"
        remarks.append(Remark("no-end", message, "give the last month that they cover in full as `end`"))
    low, high, counts = reader.lives_of(lots, found, last, reader.DELAYS[in_service], months)
    for remark in remarks:
        call.warn(*remark)
    table = table_by_age(_MONTH, {"time_from": low, "time_to": np.where(high < np.inf, high, np.nan)}, count=counts)
    status = Column(cells=["failed" if age < np.inf else "suspended" for age in high])
    table = table.model_copy(update={"columns": table.columns | {"status": status}})
    words = f"Units go into service at the {in_service} of their month, and the records end with "
    words += f"{reader.month_text(last, lots.is_dated)}."
    return table.model_copy(update={"exhibits": lambda: figures.warranty_exhibits(words, table)})


@builtin()
def expected_failures(
    call: Call, x: Subject, data: LifeTable, span: NotNegative, *, term: Positive | None = None
) -> Value:
    """`expected_failures(law, data, span)`, `expected_failures(law, data, span, term = 2 yr)`

    How many of the suspended units in life data are expected to fail if each runs for a further `span`, given that it
    has survived so far. Failures after the age `term` do not count, nor do those of replacements.
    """
    found = lives_in(call, data)
    dimension, working = found.unit.dimension, (found.lives.high == np.inf) & (found.lives.counts > 0)
    if x.dimension != dimension:
        kinds = units.describe(x.dimension or units.NONE), units.describe(dimension)
        message = f"the life is {kinds[0]}, but `{found.time_column}` is {kinds[1]}"
        raise Mistake("mixed-dimensions", message, "give the law and the column units of one kind", call.span_of(0))
    if not working.any():
        message = "no unit in these data is suspended, so none is left to fail"
        raise Mistake("no-survivors", message, 'give the working units the `status` "suspended"', call.span_of(1))
    further = in_dimension(span, dimension, "`span`", call.span_of(2))
    oldest = in_dimension(term, dimension, "`term`", call.span_of("term")) if term else math.inf
    if call.session.checking:
        return unsolved(call)
    ages, which = np.unique(found.amount(found.lives.low[working]).value.clip(max=oldest), return_inverse=True)
    hazards = lifetime_of(call.session, x).cumulative_hazard(np.array([ages, (ages + further).clip(max=oldest)]))
    (now, later), counts = hazards.value, np.bincount(which, found.lives.counts[working])
    if np.isinf(now).any():
        age = show(found.amount(ages[np.isinf(now)][0] / float(found.unit.factor)))
        raise Mistake(
            "ill-posed", f"by this law nothing survives to {age}, but a unit has", "check the law and its unit"
        )
    errors = np.nan_to_num(np.broadcast_to(hazards.error, hazards.value.shape).sum(axis=0) * np.exp(now - later))
    return answer(call, Estimate(counts @ -np.expm1(now - later), counts @ errors, hazards.method))


@builtin(lazy=True, exact=True)
def prediction(call: Call, e: Unevaluated, confidence: Confidence) -> Value:
    """`prediction(e, confidence)`

    Two-sided bounds `[low, high]` on a number of failures that is still to come, where `e` is its expected value and
    rests on fits. `bounds(e, confidence)` bounds only that expected value; this adds the chance of the count itself.
    """
    from relspec.language.expressions import evaluate
    from relspec.solvers.recurrence.prediction import prediction_interval

    def each(centre: Value, ends: Value) -> Value:
        if isinstance(centre, list):
            return like(centre, list(map(each, centre, known(ends, list))))
        mean, (low, high) = quantity(centre), map(quantity, known(ends, list))
        if mean.dimension or low.value < 0:
            message = f"`prediction` needs an expected number of failures, but this is {describe(centre)}"
            message = message if mean.dimension else "`prediction` needs an expected number, but this may be negative"
            raise Mistake("not-a-count", message, "for any other quantity write `bounds`", e.expression.span)
        if call.session.checking:
            return ends
        if not math.isfinite(high.value):
            raise Limit("solver-limit", "the expected number has no upper bound", "lower the confidence")
        return list(prediction_interval(low.value, mean.value, high.value, confidence)) if mean.value else [0, 0]

    found = each(evaluate(e.expression, e.frame), bounds(call, e, confidence))
    note(call, methods.statistical("Poisson prediction bounds"))
    return found
