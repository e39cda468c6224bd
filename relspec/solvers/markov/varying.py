"""Chains whose rates or chances depend on time."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from math import inf, nextafter
from typing import NamedTuple

import numpy as np

from relspec import methods
from relspec.solvers.markov.collocation import NODES, STAGES, Collocation, interpolate, roughness
from relspec.solvers.numerics.accuracy import Estimate, Floats, LimitReached
from relspec.solvers.numerics.arrays import EPS, NEGLIGIBLE, Ints, earned, magnitudes, staying, sums
from relspec.solvers.numerics.edges import merged
from relspec.solvers.numerics.gauss import gauss_rule
from relspec.solvers.numerics.progress import working

Rewards = Floats | Callable[[float], Floats] | None
TOLERANCES = (5e-11, 1e-9)
MOST_STEPS = 200_000
MOST_WORK = 4e8
"""Steps times arcs, some minutes."""
MOST_STEP_WORK = 5e10
KEPT_ENTRIES = 3e7
_GAUSS, _GAUSS_WEIGHTS = gauss_rule(STAGES)


def _rewards_at(rewards: Rewards, time: float) -> Floats | None:
    return rewards(time) if callable(rewards) else rewards


def _with_size(rewards: Floats | None, shares: Floats) -> Floats:
    """The rewards of `shares`, the same without signs, and what they would be with all states certain."""
    size = magnitudes(rewards)
    return np.array([earned(rewards, shares), earned(size, shares), earned(size, np.ones(len(shares)))])


class VaryingChain:
    """A continuous-time chain with arcs from `source` to `target` at `rates_at(t)`.

    Formula: dp/dt = p·Q(t), by Radau collocation with each share's relative error under control.
    Assumes: between the times that `switches(a, b)` lists, rates and rewards are smooth and hide no pulse.
    Error: estimated by a second solution, with another tolerance and other steps.
    """

    def __init__(
        self,
        n: int,
        source: Ints,
        target: Ints,
        rates_at: Callable[[float], Floats],
        start: Floats,
        switches: Callable[[float, float], Floats],
    ) -> None:
        problem = _Problem(Collocation(n, source, target), rates_at, switches, n + len(source))
        self._paths = [_Path(problem, np.asarray(start, float), tolerance) for tolerance in TOLERANCES]

    def at(self, times: Floats, rewards: Rewards) -> Estimate:
        """The expected rewards (rows) at `times` (columns)."""
        return self._compare(times, rewards, integral=False)

    def accumulated(self, times: Floats, rewards: Rewards) -> Estimate:
        """The expected rewards (rows) earned before `times` (columns)."""
        return self._compare(times, rewards, integral=True)

    def edges(self, horizon: float) -> Floats:
        """The steps of the solution, on each of which every probability is a polynomial."""
        path = self._paths[-1]
        path.extend(np.array([horizon]))
        return merged([path.step_starts()], horizon)

    def _compare(self, times: Floats, rewards: Rewards, integral: bool) -> Estimate:
        results = []
        for path in self._paths:
            path.extend(np.unique(times))
            if integral:
                results.append(np.stack([path.integral(time, rewards) for time in times], axis=-1))
            else:
                results.append(np.stack([_with_size(_rewards_at(rewards, t), path.at(t)) for t in times], axis=-1))
        (value, size, ceiling), (check, _, _) = results
        error = np.abs(value - check) + 1e-12 * size + NEGLIGIBLE * ceiling * (np.asarray(times) > 0)
        return Estimate(value, error, methods.numerical("Radau collocation"))


class _Problem(NamedTuple):
    collocation: Collocation
    rates_at: Callable[[float], Floats]
    switches: Callable[[float, float], Floats]
    size: int


class _Step(NamedTuple):
    """Time is counted from the latest switch, so that a fast change after a late switch can be resolved."""

    origin: float
    offset: float
    length: float
    limit: float
    """The next switch, or the last time asked for."""

    def times(self, fractions: Floats) -> Floats:
        """They stay a few floats clear of both switches, where a rate may belong to either side."""
        margin = min(8 * EPS * self.limit, (self.limit - self.origin) / 4)
        lowest = nextafter(self.origin + min(margin, 8 * EPS * self.origin), inf)
        return np.clip(self.origin + (self.offset + self.length * fractions), lowest, self.limit - margin)


class _Path:
    """The solution at one tolerance, as far as it has been asked for."""

    def __init__(self, problem: _Problem, start: Floats, tolerance: float) -> None:
        self._problem, self._tolerance = problem, tolerance
        self._time, self._shares, self._length = 0.0, start, inf
        self._steps: list[_Step] = []
        self._values: list[Floats] = []
        """The shares at the start of each step, and at its nodes while memory lasts."""
        self._integrals: tuple[Rewards, list[Floats]] = (None, [])

    def extend(self, times: Floats) -> None:
        end = float(times[-1])
        if end <= self._time:
            return
        limits = [*map(float, self._problem.switches(self._time, end)), end]
        budget = int(min(MOST_STEPS, MOST_WORK / self._problem.size))
        if len(limits) > budget:
            raise _too_long(self._time, end)
        with np.errstate(all="ignore"), working("integrating the Kolmogorov equations", end) as update:
            for limit in limits:
                origin, offset = self._time, 0.0
                while offset < limit - origin:
                    asked = times[min(len(times) - 1, bisect_right(times, origin + offset))]
                    length = min(self._length, asked / 10, limit - origin - offset)
                    if self._attempt(_Step(origin, offset, length, limit)):
                        offset = limit - origin if length == limit - origin - offset else offset + length
                        self._time = origin + offset
                        update(self._time)
                    if (budget := budget - 1) < 0 or len(self._steps) * len(self._shares) > 2 * KEPT_ENTRIES:
                        raise _too_long(self._time, end)
                self._time = limit

    def step_starts(self) -> Floats:
        return np.array([step.origin + step.offset for step in self._steps])

    def _attempt(self, step: _Step) -> bool:
        """Take `step` if it is accurate, and choose the length of the next attempt."""
        rates = self._rates(step)
        values = self._problem.collocation.step(self._shares, rates * step.length)
        begin = step.origin + step.offset
        if step.length < 1e-290 and (values is None or np.ptp(values, axis=0).max() > 1e-13):
            raise _too_long(begin, step.limit)
        if values is None:
            self._length = step.length / 3
            return False
        # Times are rounded, which makes the rates ragged on a step that is tiny beside the time itself.
        tolerance = self._tolerance * (1 + 2e-5 * begin / step.length)
        least = np.minimum(np.abs(values[0]), np.abs(values[-1]))
        excess = np.max(roughness(values) / (tolerance * least + NEGLIGIBLE * self._tolerance / TOLERANCES[-1]))
        if excess > 1 and step.length >= max(1e-290, EPS * begin / 1e6):
            self._length = step.length * (0.8 * max(excess ** (-1 / STAGES), 0.01) if begin else 1e-3)
            return False
        factor = min(5.0, 0.85 * excess ** (-1 / STAGES)) if excess <= 1 else 2.0
        self._length = max(step.length * factor, self._length if factor > 1 and self._length < inf else 0)
        self._steps.append(step)
        self._values.append(values if len(self._steps) * values.size < KEPT_ENTRIES else values[:1].copy())
        self._shares = values[-1]
        return True

    def _rates(self, step: _Step) -> Floats:
        return np.array([self._problem.rates_at(time) for time in step.times(NODES).tolist()])

    def _locate(self, time: float) -> tuple[int, float]:
        """The step that holds `time` > 0, and the fraction of it that has passed."""
        number = bisect_left(self._steps, True, key=lambda step: step.offset >= time - step.origin) - 1
        step = self._steps[number]
        return number, min(1.0, (time - step.origin - step.offset) / step.length)

    def _polynomial(self, number: int) -> Floats:
        values, step = self._values[number], self._steps[number]
        if len(values) > 1:
            return values
        with np.errstate(all="ignore"):
            again = self._problem.collocation.step(values[0], self._rates(step) * step.length)
        assert again is not None, "the same step was solved before"
        return again

    def at(self, time: float) -> Floats:
        if time == 0:
            return self._values[0][0] if self._values else self._shares
        number, fraction = self._locate(time)
        return np.maximum(interpolate(self._polynomial(number), np.array([fraction]))[0], 0)

    def integral(self, time: float, rewards: Rewards) -> Floats:
        if time == 0:
            return np.zeros_like(_with_size(_rewards_at(rewards, 0.0), np.zeros_like(self._shares)))
        # Constant rewards are applied last, so that they all share the integrals of the shares.
        weights = rewards if callable(rewards) else None
        if self._integrals[0] is not weights:
            self._integrals = (weights, [])
        totals = self._integrals[1]
        number, fraction = self._locate(time)
        while len(totals) < number:
            totals.append(self._added(len(totals), 1.0, weights, totals[-1] if totals else 0.0))
        total = self._added(number, fraction, weights, totals[number - 1] if number else 0.0)
        return total if callable(rewards) else _with_size(rewards, np.maximum(total, 0)) * [[1], [1], [time]]

    def _added(self, number: int, fraction: float, rewards: Rewards, before: Floats | float) -> Floats:
        """`before` plus the integral over the first `fraction` of a step."""
        step, values = self._steps[number], self._polynomial(number)

        def gauss(a: float, b: float) -> Floats:
            points = a + (b - a) * _GAUSS
            terms = interpolate(values, points)
            if callable(rewards):
                pairs = zip(step.times(points).tolist(), np.maximum(terms, 0), strict=True)
                terms = np.array([_with_size(rewards(time), shares) for time, shares in pairs])
            return np.tensordot(_GAUSS_WEIGHTS * (b - a) * step.length, terms, 1)

        whole = gauss(0.0, fraction)
        if not callable(rewards):
            return before + whole
        return before + _bisected(gauss, fraction, whole, self._tolerance / 10 * (before + whole)[1] + NEGLIGIBLE)


def _bisected(gauss: Callable[[float, float], Floats], end: float, whole: Floats, allowed: Floats) -> Floats:
    """The integral over [0, end], halving the spans on which the rule `gauss` has not settled."""
    total, pending = np.zeros_like(whole), [(0.0, end, whole)]
    for _ in range(20_000):
        a, b, rough = pending.pop()
        middle = (a + b) / 2
        left, right = gauss(a, middle), gauss(middle, b)
        if (np.abs(left + right - rough)[0] <= allowed).all() or b - a <= EPS * b:
            total += left + right
        else:
            pending += [(a, middle, left), (middle, b, right)]
        if not pending:
            return total
    raise LimitReached("a reward varies too fast in time to be integrated", "average its fast cycle, or bound it")


def _too_long(reached: float, end: float) -> LimitReached:
    return LimitReached(
        f"with rates that depend on time, this chain cannot be followed past {reached / end:.0%} of the time asked for",
        "ask about a shorter time, check that no rate grows without bound, or merge the states that are left fastest",
    )


class VaryingStepChain:
    """A discrete-time chain whose move from step k to k + 1 has `chances_at(k)` on arcs from `source` to `target`.

    Formula: p(k + 1) = p(k)·P(k).
    Error: one rounding for each step.
    """

    def __init__(self, n: int, source: Ints, target: Ints, chances_at: Callable[[int], Floats], start: Floats) -> None:
        self._n, self._source, self._target, self._chances_at = n, source, target, chances_at
        self._history = [np.asarray(start, float)]

    def at(self, times: Floats, rewards: Rewards) -> Estimate:
        """The expected rewards (rows) after `times` (columns) steps."""
        return self._follow(times, rewards, integral=False)

    def accumulated(self, times: Floats, rewards: Rewards) -> Estimate:
        """The expected rewards (rows) summed over the steps before `times` (columns)."""
        return self._follow(times, rewards, integral=True)

    def _follow(self, times: Floats, rewards: Rewards, integral: bool) -> Estimate:
        wanted, last = {int(time) for time in times}, int(max(times))
        if last * (len(self._source) + 10_000) > MOST_STEP_WORK:
            raise LimitReached(
                f"{last:,} steps are too many for chances that differ from step to step",
                "ask about an earlier step, or make the chances constant",
            )
        first = 0 if integral else min(*wanted, len(self._history) - 1)
        shares, found = self._history[first], {}
        total = np.zeros_like(_with_size(_rewards_at(rewards, first), shares))
        with working("following the chain step by step", last) as update:
            for step in range(first, last + 1):
                if step in wanted:
                    found[step] = total if integral else _with_size(_rewards_at(rewards, step), shares)
                if step < last:
                    total = total + _with_size(_rewards_at(rewards, step), shares) if integral else total
                    shares = self._after(step, shares)
                    update(step)
        value, size, _ = np.stack([found[int(time)] for time in times], axis=-1)
        return Estimate(value, 4 * EPS * np.asarray(times) * size, methods.exact("step by step"))

    def _after(self, step: int, shares: Floats) -> Floats:
        if step + 1 < len(self._history):
            return self._history[step + 1]
        chances = self._chances_at(step)
        moved = sums(self._target, shares[self._source] * chances, self._n)
        shares = moved + shares * staying(sums(self._source, chances, self._n))
        if len(self._history) * (len(shares) + 20) < KEPT_ENTRIES:
            self._history.append(shares)
        return shares
