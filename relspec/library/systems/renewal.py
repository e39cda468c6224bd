"""When to renew a system that is inspected at intervals."""

from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from relspec import units
from relspec.diagnostics import Mistake
from relspec.language.builtins import Builtin, builtin
from relspec.language.frames import Call
from relspec.language.kinds import Positive, Probability, in_dimension
from relspec.language.literals import written_units
from relspec.language.members import column_of
from relspec.language.values import Later, Quantity, Record, Value, show
from relspec.library.answers import Block, answer, needs_solving, planner_of, times_of
from relspec.lowering.structures import in_steps
from relspec.model.exhibits import Axis, Chart, Exhibit, Listing, Note, Series, Style
from relspec.model.tables import Table
from relspec.solvers.inspection.rules import Cycle, Prices, Rule, long_run_rule, per_cycle_rule
from relspec.solvers.numerics.accuracy import Estimate, Refusal

if TYPE_CHECKING:
    from relspec.planning.inspections import BySimulation, ByStates

_MOST_ROWS = 25
_CRITERIA = {
    "long_run": "least long-run cost rate, E[C] / E[t]",
    "per_cycle": "least mean of each cycle's own rate, E[C / t]",
}


class _Policy:
    def __init__(
        self, call: Call, system: "ByStates | BySimulation", interval: Quantity, prices: Prices, cost: units.Dimension
    ) -> None:
        self.call, self.system, self.interval, self.prices, self.cost = call, system, interval, prices, cost
        self.rate = units.divided(cost, interval.dimension)
        self.cycle = cache(partial(system.cycle, prices=prices))
        self.rules = {"long_run": long_run_rule(self.cycle, prices), "per_cycle": per_cycle_rule(prices)}

    def costs(self, call: Call, cycle: Cycle) -> dict[str, Value]:
        def scaled(found: Estimate, factor: float, dimension: units.Dimension) -> Quantity:
            return answer(call, Estimate(found.value * factor, found.error * factor, found.method), dimension)

        step = float(self.interval.value)
        return {
            "cost_rate": scaled(cycle.cost_rate, 1 / step, self.rate),
            "mean_cycle_rate": scaled(cycle.mean_cycle_rate, 1 / step, self.rate),
            "cycle_cost": answer(call, cycle.cost, self.cost),
            "cycle_length": scaled(cycle.length, step, self.interval.dimension),
            "failure_share": answer(call, cycle.failure_share),
        }

    def _table(self, rule: Rule) -> dict[str, list[Value]]:
        columns: dict[str, list[Value]] = {name: list(cells) for name, cells in self.system.table(rule).items()}
        if "running_age" in columns:
            dimension, unit = self.interval.dimension, self.interval.unit
            ages = columns["running_age"]
            columns["running_age"] = [None if age is None else Quantity(age, dimension, unit=unit) for age in ages]
        return columns

    def outcome(self, call: Call, rule: Rule, criterion: str) -> Record:
        def decisions() -> Table:
            columns = self._table(rule)
            return Table(columns={name: column_of(cells) for name, cells in columns.items()})

        members = {"criterion": criterion, **self.costs(call, self.cycle(rule)), "risk_limit": rule.limit}
        return Record(members | {"decisions": Later(cache(decisions))}, unshown=("decisions",))

    def _unit(self, dimension: units.Dimension) -> units.Unit:
        own = self.interval.unit if dimension == self.interval.dimension else None
        return own or units.display_unit(dimension, written_units(self.call.frame))

    def _listing(self, caption: str, columns: dict[str, list[Value]]) -> Listing:
        header, shown = [], []
        for name, cells in columns.items():
            first = next((cell for cell in cells if isinstance(cell, Quantity)), None)
            unit = self._unit(first.dimension) if first else units.PLAIN
            header.append(name.replace("_", " ") + f" ({unit.text})" * bool(unit.text))
            shown.append([_rounded(cell, unit) if isinstance(cell, Quantity) else cell for cell in cells[:_MOST_ROWS]])
        rows = [list(row) for row in zip(*shown, strict=True)]
        return Listing(caption=caption, header=tuple(header), rows=rows, omitted=len(cells) - len(rows))

    def _solved(self, rule: Rule) -> Cycle | None:
        """A rule that is only there for comparison is left out if it cannot be followed."""
        try:
            return self.cycle(rule)
        except Refusal:
            return None

    def _chart(self) -> Chart:
        best, unit = self.rules["long_run"].limit, self._unit(self.rate)
        points = 25 if self.system.followed < 2000 else 5  # Long cycles are slow to follow.
        limits = np.unique(np.minimum(best * np.logspace(-1.5, 1.5, points), 1.0)).tolist()

        def curve(label: str, xs: list[float], style: Style) -> Series:
            cycles = [self._solved(Rule(x)) for x in xs]
            rates = [unit.from_base(float(c.cost_rate.value) / self.interval.value) if c else np.nan for c in cycles]
            return Series(label=label, x=xs, y=rates, style=style)

        return Chart(
            caption="The long-run cost of renewing whenever the risk is above a limit.",
            x=Axis(label="limit on the risk of failing by the next inspection", scale="log"),
            y=Axis(label="cost rate", unit=unit.text, scale="linear"),
            series=(curve("any limit", limits, "line"), curve("long-run rule", [best], "points")),
        )

    def exhibits(self, is_optimal: bool) -> list[Exhibit]:
        rules = {name.replace("_", " "): rule for name, rule in self.rules.items()}
        rules |= {"at any risk": Rule(0.0), "only after failure": Rule(1.0)}
        costs = {name: self.costs(self.call, cycle) for name, rule in rules.items() if (cycle := self._solved(rule))}
        columns: dict[str, list[Value]] = {"rule": list(costs)}
        columns |= {key: [row[key] for row in costs.values()] for key in costs["long run"]}
        found: list[Exhibit] = [
            Note(
                caption=f"Inspect every {show(self.interval)}, and renew when the risk of failing by the next "
                f"inspection is above {rules['long run'].limit:.4g} (the long-run rule), or above "
                f"{rules['per cycle'].limit:.4g} divided by the number of the inspection (the per-cycle rule). "
                + (
                    "Each is the best under its criterion."
                    if is_optimal
                    else "The risk can fall, so both are heuristics."
                )
            ),
            self._listing(f"The cost of each rule ({self.cycle(rules['long run']).cost.method.names}).", columns),
        ]
        for name, rule in self.rules.items():
            table = {key: cells for key, cells in self._table(rule).items() if key != "renew_from"}
            found.append(self._listing(f"Decisions for the {_CRITERIA[name]}.", table))
        return [*found, self._chart()]


def _rounded(amount: Quantity, unit: units.Unit) -> float:
    """To no more digits than its error leaves."""
    digits = np.log10(abs(amount.value) / amount.error) + 1.5 if amount.error and amount.value else 6
    return float(f"{unit.from_base(amount.value):.{int(np.clip(digits, 2, 6))}g}")


@builtin()
def renewal_policy(
    call: Call, x: Block, interval: Positive, *, failure_cost: Positive, renewal_cost: Positive
) -> Value:
    """`renewal_policy(x, interval, failure_cost = ..., renewal_cost = ...)`

    When to renew a system whose inspections show which units have failed and how old the others are. A failure is found
    at the next inspection, nothing is mended in between, and either event makes the whole system new.

    `.long_run` is the rule with the least cost per time, E[C] / E[t], and `.per_cycle` that with the least E[C / t].
    `.renewing_above(risk)` is the rule with any other limit on the risk of failing by the next inspection. Each has a
    `.cost_rate`, `.mean_cycle_rate`, `.cycle_cost`, `.cycle_length`, `.failure_share`, `.risk_limit` and a table of
    `.decisions`. `.is_optimal` is false, with a warning, if the risk can fall: the rules are then heuristics.
    """
    from relspec.lowering.structures import check_has_time
    from relspec.planning.inspections import check_inspectable, inspected

    check_has_time(x)
    check_inspectable(x)
    in_dimension(interval, x.dimension or units.NONE, "`interval`")
    step = float(times_of(call, interval, None, in_steps(x))[0])
    prices = Prices(
        float(failure_cost.value), float(in_dimension(renewal_cost, failure_cost.dimension, "`renewal_cost`"))
    )
    if prices.penalty <= 0:
        message = f"a failure costs {show(failure_cost)}, no more than a renewal, so renewing early never pays"
        raise Mistake("cheap-failure", message, "let `failure_cost` include the renewal that follows a failure")
    needs_solving(call)
    policy = _Policy(call, inspected(planner_of(call.session), x, step), interval, prices, failure_cost.dimension)
    members: dict[str, Value] = {
        name: policy.outcome(call, rule, _CRITERIA[name]) for name, rule in policy.rules.items()
    }
    is_optimal = not policy.system.risk_can_fall()
    if not is_optimal:
        message = "the risk of this system can fall from one inspection to the next, so these rules are only heuristics"
        call.warn("heuristic-rule", message, "their costs hold, but compare others with `.renewing_above(risk)`")

    def renewing_above(call: Call, risk: Probability) -> Value:
        """`renewing_above(risk)`"""
        return policy.outcome(call, Rule(risk), "a given limit of risk")

    other = Builtin("renewing_above", renewing_above, batches=False, fits=False, lazy=False, exact=False)
    members |= {"is_optimal": is_optimal, "renewing_above": other}
    return Record(members, partial(policy.exhibits, is_optimal), unshown=("renewing_above",))
