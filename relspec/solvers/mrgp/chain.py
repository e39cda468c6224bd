"""What can be asked of a graph with clocks, and the refinement that meets the tolerance."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from relspec import methods
from relspec.solvers.mrgp.embedded_chain import EmbeddedChain
from relspec.solvers.mrgp.grids import GRIDS
from relspec.solvers.mrgp.groups import Clock, Graph
from relspec.solvers.mrgp.instants import Instants
from relspec.solvers.mrgp.periodic import Periodic, is_periodic
from relspec.solvers.mrgp.renewal_equation import RenewalEquation
from relspec.solvers.mrgp.solution import Solution
from relspec.solvers.numerics.accuracy import Estimate, Floats, LimitReached
from relspec.solvers.numerics.arrays import EPS, Flags
from relspec.solvers.numerics.edges import followed_by, merged, relaxation
from relspec.solvers.numerics.proof_tests import SAME_INSTANT, Tests, times_of_tests

ABSOLUTE, RELATIVE = 1e-8, 1e-6
ACCEPTABLE = 1e-4
UNSOUGHT, NEGLIGIBLE = 1e-20, 1e-15
"""Errors in a probability that are not worth refining, and not worth refusing."""
MOST_JUMPS = 2000
GRID, EMBEDDED = methods.numerical("age-density grid"), methods.numerical("embedded chain")
_EMBEDDED_GRIDS = (GRIDS[2]._replace(floor=1e-26, finest=1e-3), GRIDS[3]._replace(floor=1e-34, finest=1e-6))
_EARLY = 1e-4

Reading = Callable[[int, Flags], Floats]
"""For a grid and some columns: values, the sizes of their terms, and errors that comparing grids misses, (3, k, T)."""


class RegenerativeProcess:
    """Exponential `rates` and `clocks`, from the distribution `start`. It keeps what one question leaves for the next.

    Error: each entry is computed on ever finer grids, until the last two agree within 1e-8 and within 1e-6 of its
        size. The value is the finer one's and the error is their difference.
    """

    def __init__(self, rates: csr_array, clocks: Sequence[Clock], start: Floats) -> None:
        self._graph = Graph(rates, clocks, np.asarray(start, float))
        self._instants = Instants(self._graph, self._graph.start)
        self._solutions: dict[tuple[int, int], Solution] = {}
        self._chains: dict[int, EmbeddedChain] = {}

    def at(self, times: Floats, held: Floats, fired: Floats | None = None, before: bool = False) -> Estimate:
        """The rewards (rows) at `times` (columns): just after any jump, or just `before`. At a jump a rate is inf."""
        return self._transient(np.asarray(times, float), held, fired, False, before)

    def accumulated(self, times: Floats, held: Floats, fired: Floats | None = None, before: bool = False) -> Estimate:
        """The rewards earned up to `times`, with the firings at exactly that time unless `before`."""
        return self._transient(np.asarray(times, float), held, fired, True, before)

    def long_run(self, held: Floats, fired: Floats | None = None) -> Estimate:
        """The averages of the rewards over all time."""
        coarse, fine = (_rewards(self._embedded(k).long_run[:, None], held, fired)[:, :, 0] for k in (0, 1))
        return Estimate(fine[0], np.abs(fine[0] - coarse[0]) + self._embedded(1).noise * fine[1], EMBEDDED)

    def total(self, held: Floats) -> Estimate:
        """What is earned over all time, or infinity."""
        (coarse, _), (fine, size) = (self._embedded(level).total(held) for level in (0, 1))
        error = abs(fine - coarse) + self._embedded(1).noise * size if size < np.inf else 0.0
        return Estimate(np.array(fine), error, EMBEDDED)

    def passage(self, target: Flags) -> "RegenerativePassage":
        """The time to reach `target`, whose states must be absorbing and run no clock."""
        return RegenerativePassage([self._embedded(0), self._embedded(1)], target)

    def jumps(self, horizon: float) -> Floats:
        """The first times up to `horizon` at which the course may jump or bend: instants, and a few breaks later."""
        instants = Instants(self._graph, self._graph.start)
        while instants.next <= horizon * (1 + SAME_INSTANT) and len(instants.times.all) <= MOST_JUMPS:
            instants.reach(instants.next)
        times = instants.times.all[instants.masses.all.sum(axis=1) > NEGLIGIBLE]
        for _ in range(4):
            later = np.unique(times[:, None] + np.append(0.0, self._graph.breaks[:MOST_JUMPS]))
            later = later[(later <= horizon * (1 + SAME_INSTANT)) & (np.diff(later, prepend=-1) > SAME_INSTANT * later)]
            if len(later) > MOST_JUMPS and len(times) > 1:
                break
            times = later
        return times[times > 0][:MOST_JUMPS]

    def edges(self, horizon: float) -> Floats:
        """All the times up to `horizon` between which the course is smooth and hides no pulse.

        The march has cut time wherever the entries into states vary. What happens between two entries, after an exact
        instant, follows the rates and the laws themselves.
        """
        graph, steps = self._graph, np.empty(0)
        if self._periodic:
            instants = times_of_tests(Tests(self._periodic.period, self._periodic.period), horizon)
        else:
            solution = self._solution(0, 0)
            solution.reach(horizon, settle=True)
            steps = solution.edges(horizon)
            instants = self._instants.times.all[self._instants.masses.all.sum(axis=1) > UNSOUGHT]
        fastest = float(graph.rates.sum(axis=1).max(initial=0.0))
        delays = merged(
            [relaxation(fastest, graph.size, horizon), *(clock.law.edges(horizon) for clock in graph.clocks)]
        )
        return merged([followed_by(merged([instants]), delays, horizon), steps], horizon)

    def age_density(self, times: Floats, ages: Floats, held: Floats) -> Estimate:
        """The density over the age of the running clock, weighed by `held`, (k, T, U).

        The point mass of a clock that has run since t = 0, or since another exact instant, is left out.
        """
        times, ages = np.asarray(times, float), np.asarray(ages, float)
        shape = len(held), len(times), len(ages)

        def read(level: int, columns: Flags) -> Floats:
            solution, rows = self._solution(level, 0), columns.reshape(shape[1:]).any(axis=1)
            solution.reach(times[rows].max(), settle=False)
            found = np.zeros((2 * len(held), *shape[1:]))
            found[:, rows] = solution.course.age_density(times[rows], ages, np.vstack([held, np.abs(held)]))
            value, size = found.reshape(2, len(held), -1)[:, :, columns]
            return np.array([value, np.abs(size), 64 * EPS * np.abs(size)])

        unit = np.abs(held).max(axis=1, keepdims=True) * np.ones(len(times) * len(ages)) / self._graph.scale
        value, error, _ = _refined(read, unit)
        return Estimate(value.reshape(shape), error.reshape(shape), GRID)

    def _embedded(self, level: int) -> EmbeddedChain:
        if level not in self._chains:
            self._chains[level] = EmbeddedChain(self._graph, _EMBEDDED_GRIDS[level])
        return self._chains[level]

    @cached_property
    def _periodic(self) -> Periodic | None:
        return Periodic(self._graph) if is_periodic(self._graph) else None

    def _solution(self, level: int, zoom: int) -> Solution:
        if (level, zoom) not in self._solutions:
            march = RenewalEquation(self._graph, self._instants, GRIDS[level], self._graph.scale * _EARLY**zoom)
            self._solutions[level, zoom] = Solution(march, lambda: self._embedded(0))
        return self._solutions[level, zoom]

    def _transient(self, times: Floats, held: Floats, fired: Floats | None, integral: bool, before: bool) -> Estimate:
        def weighed(solution: Solution | Periodic, times: Floats) -> Floats:
            found, blur = solution.read(times, integral, before)
            if before and not integral:  # Nothing has happened before time 0.
                found[0, times == 0], found[1, times == 0] = self._graph.start, 0.0
            elif not integral and self._graph.at_once is None:
                found[0, times == 0] = self._graph.start
            error = _rewards(np.where(np.isinf(found), 0.0, found) * blur, held, fired)[1]
            return np.array([*_rewards(found, held, fired), error])

        if self._periodic and len(times):
            value, _, error = weighed(self._periodic, times)
            return Estimate(value, error, methods.numerical("matrix squaring over periods"))
        # Times far below the shortest scale get short marches of their own.
        shares = np.where(times > 0, times / self._graph.scale, 1.0)
        zooms = np.clip(np.ceil(np.log(100 * shares) / np.log(_EARLY)), 0, 60).astype(int)

        def read(level: int, columns: Flags) -> Floats:
            found = np.empty((3, len(held), len(times)))
            for zoom in np.unique(zooms[columns]):
                chosen = columns & (zooms == zoom)
                found[:, :, chosen] = weighed(self._solution(level, int(zoom)), times[chosen])
            return found[:, :, columns]

        unit = np.abs(held).max(axis=1, keepdims=True) * (times if integral else np.ones(len(times)))
        if fired is not None:
            unit = unit + np.abs(fired).max(axis=1, keepdims=True) / (1.0 if integral else self._graph.scale)
        value, error, size = _refined(read, unit)
        _refuse_vague(error, size, unit)
        positive = (held >= 0).all(axis=1) & (fired is None or (fired >= 0).all(axis=1))
        value[positive] = np.maximum(value[positive], 0.0)
        return Estimate(value, error, GRID)


class RegenerativePassage:
    """The moments of the time to a target, from the embedded chain."""

    def __init__(self, chains: list[EmbeddedChain], target: Flags) -> None:
        self._chains, self._target = chains, target

    def missed(self) -> Estimate:
        """The probability of never reaching it."""
        return self._compared(lambda chain: chain.missed(self._target))

    def mean(self) -> Estimate:
        """The mean time to reach it."""
        return self._compared(lambda chain: chain.moment(self._target, 1))

    def variance(self) -> Estimate:
        """A difference, whose error says what that costs."""
        square, mean = self._compared(lambda chain: chain.moment(self._target, 2)), self.mean()
        if np.isinf(square.value):
            return square
        return Estimate(
            np.maximum(square.value - mean.value**2, 0.0), square.error + 2 * mean.value * mean.error, EMBEDDED
        )

    def _compared(self, compute: Callable[[EmbeddedChain], float]) -> Estimate:
        coarse, fine = map(compute, self._chains)
        error = 0.0 if fine == coarse == np.inf else abs(fine - coarse) + self._chains[1].noise * fine
        return Estimate(np.array(fine), error, EMBEDDED)


def _rewards(found: Floats, held: Floats, fired: Floats | None) -> Floats:
    """The values and the sizes of their terms, (2, k, T), from probabilities and firing rates (2, T, n)."""
    total = np.array([held @ found[0].T, np.abs(held) @ np.abs(found[0]).T])
    if fired is not None:
        weights, endless = np.array([fired, np.abs(fired)], float), np.isinf(found[1])
        rates = np.where(endless, 0.0, found[1]).T
        total += weights @ np.array([rates, np.abs(rates)])
        poles = weights @ endless.T
        total = np.where(poles != 0, np.copysign(np.inf, poles), total)
    return total


def _refined(read: Reading, unit: Floats) -> Floats:
    """Values, errors and sizes, (3, k, T). `unit` is what a probability of 1 would be worth to each."""
    value, error, size = found = np.zeros((3, *unit.shape))
    open_ = np.ones(unit.shape[1], bool)
    for level in range(len(GRIDS)):
        if not open_.any():
            break
        try:
            finer, size[:, open_], blur = read(level, open_)
        except LimitReached:
            if level < 2:
                raise
            break
        change = np.abs(np.subtract(finer, value[:, open_], out=np.zeros_like(finer), where=finer != value[:, open_]))
        # What lies below the floor of a grid may be missed by both alike.
        unseen = np.where(size[:, open_] > 0, GRIDS[level].floor * unit[:, open_], 0.0)
        value[:, open_], error[:, open_] = finer, change + blur + unseen
        if level:
            aim = np.minimum(RELATIVE * size, ABSOLUTE * np.maximum(size, 1.0))
            open_[open_] = (change + unseen > np.maximum(aim, UNSOUGHT * unit)[:, open_] + blur).any(axis=0)
    return found


def _refuse_vague(error: Floats, size: Floats, unit: Floats) -> None:
    largest = np.where(np.isfinite(size), size, 0.0).max(axis=1, keepdims=True, initial=0.0)
    if not (error <= np.maximum(ACCEPTABLE * size, np.maximum(ABSOLUTE * largest, NEGLIGIBLE * unit))).all():
        raise LimitReached(
            "the grid cannot reach four digits at this time",
            "ask about a time away from the end of a fixed duration, an earlier time, or the long run",
        )
