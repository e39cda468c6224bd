"""A capacity against a demand: loss of load, energy not served, and each block's share of it."""

import numpy as np

from relspec import units
from relspec.diagnostics import Mistake
from relspec.language import conditions
from relspec.language.arithmetic import ROUNDING, arithmetic, shared_dimension
from relspec.language.builtins import builtin
from relspec.language.components import flattened
from relspec.language.frames import Call
from relspec.language.kinds import Amount, Placed, Positive, not_negative
from relspec.language.members import column_of
from relspec.language.values import Quantity, Record, Symbolic, Value, known, quantity
from relspec.library.answers import answer, needs_solving, unsolved
from relspec.library.systems.block_values import BlockValue, is_of_blocks, means, value_of
from relspec.library.systems.cuts import natural_order
from relspec.lowering.structures import names_of
from relspec.model.exhibits import Axis, Bars
from relspec.model.tables import Column, Table
from relspec.planning.outcomes import groups_of
from relspec.solvers.numerics.accuracy import Estimate, Floats
from relspec.solvers.outcomes.formulas import undefined


class _Demand:
    """Demands that are equally likely."""

    def __init__(self, loads: Floats) -> None:
        self._loads = np.sort(loads)
        self.mean = float(loads.mean())

    def measures(self, capacities: Floats) -> Floats:
        """For each capacity: the share of demands above it, the mean shortfall, and the mean that is delivered."""
        loads, count = self._loads, len(self._loads)
        met = np.searchsorted(loads - ROUNDING * loads, capacities, side="right")
        gaps = np.diff(loads) * np.arange(count - 1, 0, -1)
        beyond = np.append(np.cumsum(gaps[::-1])[::-1], [0.0, 0.0])  # The total above each demand, by adding alone.
        above = count - met
        short = beyond[met] + above * np.maximum(loads[np.minimum(met, count - 1)] - capacities, 0.0)
        delivered = np.append(0.0, np.cumsum(loads))[met] + above * np.minimum(capacities, loads[-1])
        return np.array([np.where(np.isnan(capacities), np.nan, above), short, delivered]) / count


def _given(call: Call, capacity: Placed, demand: Placed) -> tuple[BlockValue, _Demand, units.Dimension]:
    if not is_of_blocks(call, capacity.value) or known(capacity.value, Symbolic).is_truth:
        raise capacity.wrong(
            "a number that depends on blocks", "write one such as `sum(if u then 50 MW else 0 MW for u in units)`"
        )
    supply = known(capacity.value, Symbolic)
    loads = [not_negative(demand._replace(value=load)) for load in flattened([demand.value])]
    if not any(load.value for load in loads):
        raise demand.wrong("above 0 at some time", "give a number, or a list such as a table's column", "not")
    dimension = shared_dimension([supply, *loads], "compare")
    return value_of(call, supply.term), _Demand(np.array([load.value for load in loads], float)), dimension


@builtin()
def adequacy(
    call: Call, capacity: Placed, demand: Placed, t: Amount | None = None, *, over: Positive | None = None
) -> Value:
    """`adequacy(capacity, demand)`, `adequacy(capacity, demand, t, over = 1 yr)`

    How well a `capacity` that depends on blocks meets a `demand`, in the long run or with the blocks as at `t`. The
    demand is a number, or a list of equally likely ones such as a year's hours. `.lolp` is the loss-of-load
    probability, that the capacity is below the demand. `.lole`, the loss-of-load expectation, is the time for which it
    is, `over` a period that is a year by default. `.eens` is the expected energy not served in that period, and
    `.production_availability` the share of the demand that is met.
    """
    value, loads, dimension = _given(call, capacity, demand)
    times, period = value.times(call, t), over or Quantity(units.parse_unit("yr").to_base(1.0), units.TIME)
    if call.session.checking:
        lolp, short, met = (unsolved(call, own) for own in (units.NONE, dimension, units.NONE))
    else:
        scales: Floats = np.array([[1.0], [1.0], [loads.mean]])
        found, error, method = means(call, value, lambda x: loads.measures(x) / scales, times)
        rows = zip(found, np.broadcast_to(error, found.shape), (units.NONE, dimension, units.NONE), strict=True)
        lolp, short, met = (answer(call, Estimate(own, off, method), size) for own, off, size in rows)
        met.complement = Quantity(short.value / loads.mean, error=short.error / loads.mean)
    lole, eens = (arithmetic("*", rate, period) for rate in (lolp, short))
    return Record({"lolp": lolp, "lole": lole, "eens": eens, "production_availability": met})


@builtin()
def loss_shares(call: Call, capacity: Placed, demand: Placed, t: Amount | None = None) -> Value:
    """`loss_shares(capacity, demand)`, `loss_shares(capacity, demand, t)`

    A table of each `component` of a capacity, the mean `shortfall` that is put down to it, and its `share` of the
    whole. In each state the shortfall is split among the blocks that are down by their Shapley values, so the shares
    add up to 1. What is short even while all work has the row `(none down)`. The arguments are those of `adequacy`.
    """
    value, loads, dimension = _given(call, capacity, demand)
    times = value.times(call, t)
    needs_solving(call)
    if tied := [group for group in groups_of(value.question(times is None)) if len(group) > 1]:
        first, second = names_of(tied[0])[:2]
        message = f"`{first}` and `{second}` depend on each other, so the loss cannot be split between them"
        raise Mistake(
            "dependent-part", message, "write the capacity over independent blocks: `if bus then sum(...) else 0`"
        )
    time = None if times is None else float(times[0])
    found = value.law(call, times).ask(lambda law: law.shares(loads.measures(law.values)[1], time))
    as_new = float(loads.measures(np.atleast_1d(conditions.as_new(value.term)))[1, 0])
    if np.isnan(found.value).any():
        raise undefined()
    parts = answer(call, found, dimension)
    rows = [(name, quantity(parts.case(at))) for at, name in enumerate(names_of(value.blocks))]
    rows += [("(none down)", Quantity(as_new, dimension))] * (as_new > 0)
    rows.sort(key=lambda row: (-float(f"{row[1].value:.11g}"), natural_order(row[0])))
    total = Quantity(sum(part.value for _, part in rows), dimension, sum(part.error for _, part in rows))
    shares = [arithmetic("/", part, total) if total.value else 0 for _, part in rows]
    names = tuple(name for name, _ in rows)
    ends = tuple(100 * quantity(share).value for share in shares)
    bars = Bars(caption="Shares of the loss", axis=Axis(label="share", unit="%"), labels=names, ends=ends)
    columns = {
        "component": Column(cells=list(names)),
        "shortfall": column_of([part for _, part in rows]),
        "share": column_of(shares),
    }
    return Table(columns=columns, exhibits=lambda: [bars])
