"""Reliability estimated from life data, with no family of laws assumed."""

from hashlib import blake2b
from typing import TYPE_CHECKING

import numpy as np

from relspec import methods
from relspec.diagnostics import Limit
from relspec.language.builtins import builtin
from relspec.language.frames import Call
from relspec.language.values import Record, Value, show
from relspec.library.answers import note
from relspec.library.fitting.fits import LifeTable
from relspec.model.laws import ComputedLaw
from relspec.model.signatures import signature
from relspec.model.tables import Table

if TYPE_CHECKING:
    from relspec.library.fitting.data import LifeData


def lives_in(call: Call, table: Table) -> "LifeData":
    """The life data in a table, none of them negative."""
    from relspec.library.field.estimates import kept
    from relspec.library.fitting.data import life_data, refuse_rows

    found = kept(call, ("lives", table), lambda: life_data(table))
    for remark in found.remarks:
        call.warn(*remark)
    low, high, _ = found.lives
    wrong = np.where(low == -np.inf, high, low) < 0
    refuse_rows(table, found.time_column, wrong, "a life cannot be negative, but this is {}", "correct the row")
    return found


@builtin(fits=True)
def kaplan_meier(call: Call, data: LifeTable) -> Value:
    """`kaplan_meier(data)`

    Reliability estimated from failure times and suspensions, and any late `entry`, with no family assumed.
    `.table` has, for each `time` of failure, `at_risk`, `failures`, `reliability` and Greenwood's `standard_error`.
    `.law` is that staircase; if the oldest unit had not failed, it refuses to tell of later ages. `bounds` carries its
    uncertainty, and gives the log-log bounds of a reliability. There are also `.failures` and `.suspensions`.
    """
    from relspec.library.field.estimates import carried, kept, table_by_age
    from relspec.library.fitting import figures
    from relspec.library.fitting.data import refuse_rows
    from relspec.solvers.fitting import kaplan_meier as solver

    found = lives_in(call, data)
    low, high, count = found.lives
    problem = "the Kaplan-Meier estimate needs the age at each failure, but this one was found at an inspection"
    refuse_rows(data, found.time_column, (low < high) & (high < np.inf), problem, "use `turnbull`, or `fit`")
    lives = found.observed()[0]
    steps, gap = kept(call, ("steps", data), lambda: (solver.kaplan_meier(lives), solver.first_unwatched(lives)))
    if gap:
        start, end = (show(found.amount(age)) for age in gap)
        message = (
            f"no unit was under observation between the ages {start} and {end}, so the estimate misses what fails then"
        )
        call.warn("unwatched-ages", message, "read it only as a ratio between two later ages, or use `fit`")
    staircase = carried(call, "Kaplan-Meier", lives, steps.staircase)
    hazards = call.frame.scenario.changes.get(staircase, staircase.levels)
    log_survival = np.append(-hazards, steps.log_survival[len(hazards) :])
    times, last = found.amount(steps.times).value, found.amount(low[count > 0].max(initial=0.0)).value
    lifetime = solver.ProductLimit(times, log_survival, last)
    note(call, lifetime.method)
    plain = {"at_risk": steps.at_risk, "failures": steps.failures, "reliability": np.exp(log_survival)}
    content = blake2b(np.concatenate([times, log_survival, [last]]).tobytes()).digest()  # `bounds` makes hundreds.
    members: dict[str, Value] = {
        "table": table_by_age(found.unit, {"time": steps.times}, **plain, standard_error=steps.standard_error),
        "law": ComputedLaw(
            name="Kaplan-Meier estimate", content=content, lifetime=lifetime, dimension=found.unit.dimension
        ),
        "failures": found.failures,
        "suspensions": found.suspensions,
    }
    return Record(members, lambda: figures.steps_exhibits(found, steps), unshown=("law",))


@builtin()
def turnbull(call: Call, data: LifeTable) -> Value:
    """`turnbull(data)`

    Reliability estimated from inspections, with no family assumed. `.table` has a row for each interval that holds
    failures: `time_from`, `time_to`, its `probability`, and the `reliability` at its end. `.law` refuses ages inside
    such an interval, where the data do not say, and its quantiles are the ends of intervals. There are also `.loglik`,
    `.failures` and `.suspensions`.
    """
    from relspec.library.field import figures
    from relspec.library.field.estimates import kept, table_by_age
    from relspec.solvers.fitting import turnbull as solver
    from relspec.solvers.fitting.kaplan_meier import InspectedLimit

    found = lives_in(call, data)
    if found.entries is not None:
        message = "Turnbull's estimate is not made for units that came under observation late"
        raise Limit("late-entries", message, "use `fit`, or `kaplan_meier` if the ages at failure are known")
    masses = kept(call, ("turnbull", data), lambda: solver.turnbull(found.lives))
    if not masses.gap < solver.SETTLED:
        raise Limit("solver-limit", "Turnbull's estimate did not settle", "round the ages of inspection, or use `fit`")
    failed = masses.high < np.inf
    starts, ends = masses.low[failed].clip(0), masses.high[failed]
    survival = np.append(np.cumsum(masses.shares[::-1])[::-1], 0.0)[1:][failed]
    spans = [found.amount(ages).value for ages in (starts, ends, masses.low[-1])]
    with np.errstate(divide="ignore"):
        lifetime = InspectedLimit(spans[0], spans[1], np.log(survival), spans[2])
    note(call, methods.statistical("Turnbull"))
    call.session.trace.note_estimate("Turnbull's estimate")
    ages = {"time_from": starts, "time_to": ends}
    table = table_by_age(found.unit, ages, probability=masses.shares[failed], reliability=survival)
    content = signature([*spans, survival])
    members: dict[str, Value] = {
        "table": table,
        "law": ComputedLaw(
            name="Turnbull's estimate", content=content, lifetime=lifetime, dimension=found.unit.dimension
        ),
        "loglik": masses.loglik,
        "failures": found.failures,
        "suspensions": found.suspensions,
    }
    return Record(members, lambda: figures.turnbull_exhibits(found, table), unshown=("law",))
