"""A plant's chain on its likely states only, with a bound on what the rest could change."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from relspec import methods, terms
from relspec.lowering.assembly import Assembled
from relspec.lowering.structures import has_crews_enough, units_of
from relspec.lowering.symmetry import groups_in
from relspec.model.laws import CalendarLaw, Law
from relspec.model.states import Event, StateGraph
from relspec.model.structures import Component, Repairable, Standby, Structure
from relspec.planning.laws import lifetime_of
from relspec.planning.planner import Planner
from relspec.planning.skeletons import Asked, Solution
from relspec.planning.spaces import explained, rules_of, variables_of
from relspec.solvers.numerics.accuracy import Estimate, Floats, LimitReached
from relspec.solvers.phase_type.refinement import relative_error
from relspec.solvers.state_space.process import Firings
from relspec.solvers.state_space.truncation import LikelyStates, Truncation, Watched
from relspec.terms import Term

MOST_STATES = 150_000
_TRUNCATION = methods.bounded("truncation to the likely states")
_FIRST_THRESHOLD = 2.0**-14
_GOALS = (3_000, 1e-10), (np.inf, 2e-4)
"""Up to so many states, the relative bound that is sought."""


class Recovery(NamedTuple):
    """How soon a plant that has some units down is whole again."""

    failure_rate: float
    """Of all its units, at most."""
    outage: float
    """The longest mean time that a unit still needs, once its turn has come."""
    load: float
    """The work that failures bring in a unit of time."""
    crews: float

    def time(self, failed: int) -> float:
        """A bound on the mean time, from so many failed units: the busy period of a queue that serves no faster."""
        work = self.outage * sum(1 / min(count, self.crews) for count in range(1, failed + 1))
        return work / (1 - self.load)


def mean_outage(planner: Planner, unit: Component) -> tuple[float, float]:
    """From the finding of a failure to the end of its repair, and the same for one that is met at a random instant."""
    stages = [lifetime_of(planner, law) for law in (unit.wait, unit.repair) if law]
    mean = sum(float(stage.mean().value) for stage in stages)
    variance = sum(float(stage.variance().value) for stage in stages)
    return mean, mean + variance / mean if 0 < mean < np.inf else mean


def recovery_of(planner: Planner, roots: Sequence[Structure]) -> Recovery | None:
    """None unless every failure is seen at once and repaired, and the crews are mostly idle."""
    units, groups = units_of(roots), groups_in(roots)
    if any(unit.proof_test or not unit.repair for unit in units):
        return None
    # A failed switch-over brings a second repair.
    is_switched = any(isinstance(group, Standby) and group.switch < 1 for group in groups)
    rates = [_rough_rate(planner, unit.life) for unit in units if unit.life]
    outages = [mean_outage(planner, unit) for unit in units]
    load = sum(rate * mean for rate, (mean, _) in zip(rates, outages, strict=True)) * (2 if is_switched else 1)
    pools = [group.crews for group in groups if isinstance(group, Repairable) and not has_crews_enough(group)]
    longest = max(max(mean, biased / 2) for mean, biased in outages)
    return Recovery(sum(rates), longest, load, min(pools, default=np.inf)) if load < 0.5 else None


def _rough_rate(planner: Planner, law: Law) -> float:
    """For an ageing unit, twice its rate in the long run."""
    if isinstance(law, CalendarLaw):
        return 2 * law.factor / float(lifetime_of(planner, law.part).mean().value)
    return 1 / max(float(lifetime_of(planner, law).mean().value), 1e-300)


def _may_be_cut(event: Event) -> bool:
    law = event.laws[0] if event.laws else None
    return event.is_failure and (event.timing == "at" or (isinstance(law, CalendarLaw) and law.renews))


class TruncatedChain:
    """Failures that lead to unlikely states are blocked. A history differs from the true one only from such a failure
    until the plant is whole again, and it is down in that time only if that failure, or one more, brings it down.

    Formula: with φ the rate of blocked failures that would at once bring it down, φ' that of the others, T the bound of
        `Recovery` and Λ the rate of all failures, outages are off by at most φ + Λ T (φ + φ') a unit of time, and each
        lasts no longer than T. Without such a T, a first failure is off by at most the number of blocked failures.
    Assumes: no failure brings the plant up.
    Reference: R. R. Muntz, E. de Souza e Silva and A. Goyal (1989), IEEE Transactions on Computers 38, 1714-1723.
    """

    def __init__(
        self,
        planner: Planner,
        graph: StateGraph,
        assembly: Assembled,
        stop: Term | None,
        recovery: Recovery | None,
        is_plant: bool,
    ) -> None:
        self._planner, self._graph, self._stop = planner, graph, stop
        self._recovery, self._is_plant = recovery, is_plant
        down = terms.negation(assembly.works[0]) if len(assembly.works) == 1 else terms.TRUE
        speeds = [_rough_rate(planner, law) if (law := next(iter(e.laws), None)) else 1.0 for e in graph.events]
        self._search = LikelyStates(
            variables_of(graph),
            rules_of(graph),
            graph.starts,
            Watched(down, assembly.failed, assembly.overflow),
            stop is not None,
            np.minimum(speeds, 1e100),
            np.array([_may_be_cut(event) for event in graph.events], bool),
        )
        self._at = lru_cache(8)(self._explored)
        self.first = self._at(_FIRST_THRESHOLD)[1]

    def _explored(self, threshold: float) -> tuple[Truncation, Solution]:
        with explained(self._graph):
            found = self._search.explore(threshold, min(MOST_STATES, self._planner.options.max_states))
        return found, Solution(self._planner, self._graph, found.space, self._stop, self._is_plant)

    def read(self, asked: Asked) -> Estimate:
        """Deepens until the bound is small beside the other errors, or the chain grows too large."""
        threshold, best = _FIRST_THRESHOLD, None
        while True:
            try:
                truncation, solution = self._at(threshold)
                best, bound = self._bounded(asked, truncation, solution)
            except LimitReached:
                if best is None:
                    raise
                return best
            goal = next(goal for size, goal in _GOALS if solution.space.size <= size)
            if np.isfinite(bound).all():
                goal = max(goal, relative_error(best.value, best.error - bound, asked.floors, asked.times) / 2)
            is_lost = asked.measure in ("until", "second moment") and np.isinf(bound).any()
            reached = np.inf if is_lost else relative_error(best.value, bound, asked.floors, asked.times)
            if reached <= goal:
                return best
            next_goal = max(goal, _GOALS[-1][1] if solution.space.size > _GOALS[0][0] / 10 else 0.0)
            share = float(np.clip(0.5 * next_goal / reached, 1e-6, 0.2))
            threshold = min(threshold / 2, 2.0 ** np.floor(np.log2(truncation.threshold_for(share) or 1e-300)))

    def _bounded(self, asked: Asked, truncation: Truncation, solution: Solution) -> tuple[Estimate, Floats]:
        if not truncation.likelihoods.size or asked.measure in ("missed", "second moment"):
            found = solution.read(asked)
            if not truncation.likelihoods.size:
                return found, np.zeros_like(found.value)
            bound = self._of_moment(asked, found, truncation, solution)
            return Estimate(found.value, found.error + bound, found.method + _TRUNCATION), bound
        time = self._recovery.time(truncation.most_failed) if self._recovery else np.inf
        again = min(1.0, self._recovery.failure_rate * time) if self._recovery else 1.0
        outages = truncation.to_down + again * (truncation.to_down + truncation.to_up)
        found = solution.read(asked, [outages])
        value, error, blocked = found.value[:-1], np.asarray(found.error)[:-1], np.abs(found.value[-1])
        if asked.measure == "until":
            bound = np.full_like(value, np.inf) if _is_stuck(solution, asked) else value * blocked
        elif asked.target is None:
            lengths = np.array([[1.0 if isinstance(reward, Firings) else time] for reward in asked.rewards])
            bound = lengths * blocked
        else:
            total = solution.read(asked._replace(measure="accumulated", rewards=[], floors=np.empty(0)), [outages])
            so_far = np.abs(total.value[0])
            # Survival keeps a relative bound far into its tail.
            bound = np.array([np.minimum(so_far, 2 * asked.times * blocked), so_far, blocked + so_far * value[2]])
        return Estimate(value, error + bound, found.method + _TRUNCATION), bound

    def _of_moment(self, asked: Asked, found: Estimate, truncation: Truncation, solution: Solution) -> Floats:
        if asked.measure == "missed":
            return np.inf * np.ones_like(found.value) if found.value.any() else 0 * found.value
        if _is_stuck(solution, asked):
            return np.full_like(found.value, np.inf)
        mean, _ = self._bounded(asked._replace(measure="until"), truncation, solution)
        return 2 * found.value * mean.error / mean.value


def _is_stuck(solution: Solution, asked: Asked) -> bool:
    """Where every way to the target is cut, the chain tells nothing of the time to it."""
    return bool(solution.read(asked._replace(measure="missed")).value.any())
