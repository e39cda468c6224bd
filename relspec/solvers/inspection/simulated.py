"""The costs of a renewal rule from simulated cycles, where conditions are too many, or hold the ages of spares."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relspec import methods
from relspec.solvers.bdd.logic import Chances
from relspec.solvers.inspection.rules import MOST_INSPECTIONS, Cycle, Prices, Rule, too_many_inspections
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats, LimitReached
from relspec.solvers.numerics.confidence import Z_95
from relspec.solvers.numerics.progress import working

Indices = NDArray[np.intp]

MOST_MEMBERS = 16
_CELLS = 32
"""Into which an interval is cut for the switch-overs within it. Ages are read to one cell."""
_MOST_OBSERVATIONS = 3e7


def _failing(life: Lifetime, since: Floats, until: Floats) -> Floats:
    """The chance that a unit that works at the age `since` has failed by the age `until`."""
    before, after = (life.accumulated(np.asarray(age, float)).value for age in (since, until))
    with np.errstate(invalid="ignore"):
        return np.where(np.isinf(after), 1.0, -np.expm1(np.minimum(before - after, 0.0)))


class Group:
    """A standby group in each of many cycles. A lone unit is a group of one.

    Formula: let U(s) be the chance that the group fails by the next inspection if the spares are called on at s. The
    first spare either does not start, which leaves U'(s) of the others, or fails at x, which leaves U'(x).
    """

    def __init__(self, lives: Sequence[Lifetime], dormancy: float, switch: float, interval: float) -> None:
        self.lives, self._dormancy, self._switch, self._interval = lives, dormancy, switch, interval
        self._called = lru_cache(4096)(self._when_called)

    def draw(self, random: np.random.Generator, cycles: int) -> None:
        """Draw the lives and switch-overs of so many cycles."""
        self._drawn = np.array([life.sample(random, cycles) for life in self.lives])
        ends = [self._drawn[0]]
        for life in self._drawn[1:]:
            called = np.where(np.isfinite(ends[-1]), ends[-1], 0.0)
            starts = random.random(cycles) < self._switch
            ends.append(ends[-1] + np.where(starts, np.maximum(life - self._dormancy * called, 0.0), 0.0))
        self._ends = np.array(ends)

    def failed(self, n: int, cycles: Indices) -> NDArray[np.bool_]:
        """(members, cycles)."""
        t = n * self._interval
        return (self._ends[:, cycles] <= t) | (self._drawn[:, cycles] <= self._dormancy * t)

    def running(self, n: int, cycles: Indices) -> tuple[Indices, Floats]:
        """The member that runs, and its age. Past the last member, the group has failed."""
        t, ends = n * self._interval, self._ends[:, cycles]
        member = (ends <= t).sum(axis=0)
        return member, t - (1 - self._dormancy) * np.where(member > 0, ends[member - 1, np.arange(len(cycles))], 0.0)

    def _when_called(self, n: int, spares: int, cells: int = _CELLS) -> Floats:
        """U at the middle of each cell after inspection n. The bits of `spares` are the members that then work."""
        if not spares:
            return np.ones(cells)
        first, others = (spares & -spares).bit_length() - 1, self._called(n, spares & (spares - 1), cells)
        edges = np.linspace(0, self._interval, cells + 1)
        calls, life, t = (edges[:-1] + edges[1:]) / 2, self.lives[first], n * self._interval
        ages = self._dormancy * (t + calls)
        starts = self._switch * (1 - _failing(life, np.array([self._dormancy * t]), ages))
        failing = _failing(life, ages[:, None], ages[:, None] + np.maximum(edges - calls[:, None], 0.0))
        found: Floats = (1 - starts) * others + starts * (np.diff(failing) @ others)
        return found

    def roughness(self) -> float:
        """The relative error from the cells, judged with half as many in the first interval, where it is greatest."""
        fine, coarse = (
            float(
                np.diff(_failing(self.lives[0], np.zeros(1), np.linspace(0, self._interval, cells + 1)))
                @ self._called(0, 2 ** len(self.lives) - 2, cells)
            )
            for cells in (_CELLS, _CELLS // 2)
        )
        return abs(fine - coarse) / (fine + coarse) if fine + coarse else 0.0

    def risk(self, n: int, cycles: Indices) -> Floats:
        """The chance of having failed by the next inspection, given what this one shows."""
        if len(self.lives) == 1:
            own = _failing(self.lives[0], *(np.array([n, n + 1.0])[:, None] * self._interval))
            return np.where(self._ends[0, cycles] > n * self._interval, own, 1.0)
        running, ages = self.running(n, cycles)
        working_members = (1 << np.arange(len(self.lives))) @ ~self.failed(n, cycles)
        found, cell = np.ones(len(cycles)), self._interval / _CELLS
        for members in np.unique(working_members[working_members > 0]).tolist():
            chosen = np.flatnonzero(working_members == members)
            read, which = np.unique(np.rint(ages[chosen] / cell), return_inverse=True)
            life = self.lives[running[chosen[0]]]
            failing = _failing(life, read[:, None] * cell, (read[:, None] + np.arange(_CELLS + 1)) * cell)
            found[chosen] = (
                np.diff(failing, prepend=0.0) @ np.pad(self._called(n, members & (members - 1)), (1, 0), "edge")
            )[which]
        return found


class Decisions(NamedTuple):
    """At one inspection, for the cycles that reach it with the system working."""

    inspection: int
    cycles: Indices
    risk: Floats
    renews: NDArray[np.bool_]


class Simulated:
    """Formula: every rule is tried on the same lives. A cycle counts the risks that it runs in the place of the failure
    that it may meet, which has the same mean and scatters far less.

    Assumes: `fails` gives the system's chance of having failed from those of the groups, and never rises as one fails.
    Error: the half-width of a 95 % interval, and an allowance for the cells where spares are switched in.
    """

    def __init__(
        self, groups: Sequence[Group], fails: Callable[[Chances], Floats], first_risk: float, cycles: int, seed: int
    ) -> None:
        self.groups, self._fails, self._first_risk, self.size = groups, fails, first_risk, cycles
        self._method = methods.histories("95 % interval", f"{cycles:,} cycles, seed {seed}")
        random = np.random.default_rng(seed)
        for group in groups:
            group.draw(random, cycles)
        self._seen: list[tuple[Indices, Floats]] = []
        self._observations, self._has_fallen = 0, False

    def _system(self, groups: Sequence[ArrayLike]) -> Floats:
        chances = np.array(groups, float).clip(0.0, 1.0)
        return self._fails(Chances(1 - chances, chances))

    def _inspect(self, n: int) -> tuple[Indices, Floats]:
        """The cycles that would still work at inspection n without any renewal, and their risks."""
        if n > len(self._seen):
            cycles, before = self._seen[-1] if self._seen else (np.arange(self.size), np.zeros(self.size))
            self._observations += len(cycles)
            if n > MOST_INSPECTIONS / 10 or self._observations > _MOST_OBSERVATIONS:
                raise too_many_inspections()
            works = self._system([group.failed(n, cycles).all(axis=0) for group in self.groups]) < 0.5
            cycles, before = cycles[works], before[works]
            risk = self._system([group.risk(n, cycles) for group in self.groups]) if cycles.size else before
            self._has_fallen |= bool(np.any(risk < before * 0.99))
            self._seen.append((cycles, risk))
        return self._seen[n - 1]

    def decisions(self, rule: Rule) -> list[Decisions]:
        """What the rule decides at each inspection, in each cycle that gets there."""
        going = np.ones(self.size, bool)
        found: list[Decisions] = []
        with working("simulating the inspections") as update:
            while not found or not found[-1].renews.all():
                n = len(found) + 1
                cycles, risk = self._inspect(n)
                cycles, risk = cycles[going[cycles]], risk[going[cycles]]
                found.append(Decisions(n, cycles, risk, risk > rule.at(n)))
                going[cycles[found[-1].renews]] = False
                update(n)
        return found

    def cycle(self, rule: Rule, prices: Prices) -> Cycle:
        """The cost and the length of one cycle under a rule."""
        risked, per_length = np.full((2, self.size), self._first_risk)
        lengths, renewed = np.ones(self.size), 0
        for n, cycles, risk, renews in self.decisions(rule):
            passed, run = cycles[~renews], risk[~renews]
            lengths[passed] += 1
            risked[passed] += run
            per_length[passed] += run / (n + 1)
            renewed += int(renews.sum())
        allowance = 2 / _CELLS**2 * any(len(group.lives) > 1 for group in self.groups)
        if abs(self.size - renewed - risked.sum()) > 5 * np.sqrt(risked.sum()) + 5 + allowance * risked.sum():
            message = "a life here is too narrow for the risks between two inspections to be computed"
            raise LimitReached(message, "give it a law with more scatter, or shorten the `interval`")
        costs = prices.renewal + prices.penalty * risked

        risk_error = float(risked.mean()) * max(group.roughness() for group in self.groups)

        def mean(values: Floats, per_risk: float, centre: float | None = None) -> Estimate:
            centre = float(values.mean()) if centre is None else centre
            error = Z_95 * float(values.std()) / np.sqrt(self.size) + (allowance + 3 / self.size) * centre
            return Estimate(np.array(centre), error + per_risk * risk_error, self._method)

        rate = float(costs.mean() / lengths.mean())
        return Cycle(
            cost_rate=mean((costs - rate * lengths) / lengths.mean(), prices.penalty / lengths.mean(), rate),
            mean_cycle_rate=mean(
                prices.renewal / lengths + prices.penalty * per_length, prices.penalty / lengths.mean()
            ),
            cost=mean(costs, prices.penalty),
            length=mean(lengths, 0.0),
            failure_share=mean(risked, 1.0),
        )

    @property
    def followed(self) -> int:
        """How many inspections have been followed so far."""
        return len(self._seen)

    def risk_can_fall(self) -> bool:
        """Whether it has, in any cycle followed so far."""
        return self._has_fallen
