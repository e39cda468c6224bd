"""The rules that decide on a renewal, and what they cost."""

from collections.abc import Callable
from typing import NamedTuple

from relspec.solvers.numerics.accuracy import Estimate, LimitReached

MOST_INSPECTIONS = 100_000
_MOST_ROUNDS = 40


class Prices(NamedTuple):
    """What a failure costs, and what a planned renewal does."""

    failure: float
    renewal: float

    @property
    def penalty(self) -> float:
        """What a failure costs beyond a renewal."""
        return self.failure - self.renewal


class Rule(NamedTuple):
    """Renew at inspection n if the risk of failing by the next is above `limit`, or if `falling` above `limit` / n."""

    limit: float
    falling: bool = False

    def at(self, inspection: int) -> float:
        """A risk that equals the limit but for rounding is not above it."""
        return self.limit / (inspection if self.falling else 1) * (1 + 1e-12)


class Cycle(NamedTuple):
    """From one new system to the next, at the cost C and after L inspections."""

    cost_rate: Estimate
    """E[C] / E[L]."""
    mean_cycle_rate: Estimate
    """E[C / L]."""
    cost: Estimate
    length: Estimate
    failure_share: Estimate


def per_cycle_rule(prices: Prices) -> Rule:
    """Compares Cp / n with (p Cf + (1 - p) Cp) / (n + 1). It minimises E[C / L] if the risk p never falls."""
    return Rule(prices.renewal / prices.penalty, falling=True)


def long_run_rule(cycle: Callable[[Rule], Cycle], prices: Prices) -> Rule:
    """The rule that minimises E[C] / E[L] if the risk never falls, and otherwise the best that was met on the way.

    Formula: go on while p (Cf - Cp) <= g, where g is the cost rate of the rule before, until that no longer drops.
    Reference: B. Bergman (1978), Advances in Applied Probability 10, 431-451.
    """
    best, least = None, float(cycle(per_cycle_rule(prices)).cost_rate.value)
    for _ in range(_MOST_ROUNDS):
        rule = Rule(least / prices.penalty)
        rate = float(cycle(rule).cost_rate.value)
        if best and rate >= least * (1 - 1e-12):
            return rule if rate <= least * (1 + 1e-12) else best
        best, least = rule, rate
    raise LimitReached("the search for the cheapest rule does not settle", "compare rules with `.renewing_above(risk)`")


def too_many_inspections() -> LimitReached:
    """The refusal of a cycle that is too long."""
    return LimitReached(
        "a cycle can last for more inspections than can be followed",
        "lengthen the `interval`, and check that the system fails in the end",
    )
