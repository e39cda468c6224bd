"""Between the lives at two loads: the acceleration function g, with F_service(g(t)) = F_test(t)."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from relspec import methods
from relspec.methods import CLOSED_FORM
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats, IllPosed
from relspec.solvers.numerics.edges import merged
from relspec.solvers.numerics.quadrature import EPSILON
from relspec.solvers.numerics.roots import find_root, find_roots

NEGLIGIBLE = 1e-9
"""The share of units at either end of a law that a numerical comparison leaves out."""


class Comparison(NamedTuple):
    """How the life in service relates to that in a test."""

    coefficient: Estimate | None
    """c, if g(t) = c t."""
    forcing: list[tuple[float, float]]
    """The ranges of test time in which g(t) > t."""


def check_positive(law: Lifetime) -> None:
    """Refuse a law with failures at or before time 0."""
    if law.tails(np.zeros(1)).failure[0] > NEGLIGIBLE:
        raise IllPosed("this law lets units fail at or before time 0", "use a law of positive lives, such as a Weibull")


def check_invertible(law: Lifetime) -> None:
    """Refuse a law whose times cannot be matched one to one with another's."""
    check_positive(law)
    if law.atoms().size or law.never():
        message = "this law has a jump, or may never fail, so no time under one load matches a time under the other"
        raise IllPosed(message, "use continuous laws under which every unit fails")


def compare_powers(service_scale: float, test_scale: float, power: float) -> Comparison:
    """For g(t) = service_scale · (t / test_scale)^power, which relates two Weibull, lognormal or loglogistic laws.

    Formula: unless the power is 1, g(t) = t at t = test_scale · (service_scale / test_scale)^(1 / (1 - power)).
    """
    ratio = service_scale / test_scale
    if abs(power - 1) < 1e-14:
        return _linear(Estimate(np.array(ratio), 0.0, CLOSED_FORM))
    with np.errstate(all="ignore"):
        crossing = float(np.exp(math.log(test_scale) + math.log(ratio) / (1 - power)))
    start, end = (0.0, crossing) if power < 1 else (crossing, math.inf)
    return Comparison(None, [(start, end)] if start < end else [])


def _linear(coefficient: Estimate) -> Comparison:
    return Comparison(coefficient, [(0.0, math.inf)] if coefficient.value > 1 + 1e-14 + coefficient.error else [])


def compare(service: Lifetime, test: Lifetime) -> Comparison:
    """For any two laws, from the ratio of their quantiles.

    Assumes: the laws do not cross within `NEGLIGIBLE` of either end, nor twice between two of 400 levels.
    Error: g counts as linear where the ratio is constant to 1e-9, beyond the quantiles' own errors.
    """

    def gap(levels: Floats) -> tuple[Floats, Floats]:
        slow, fast = service.time_at_hazard(levels), test.time_at_hazard(levels)
        with np.errstate(all="ignore"):
            return np.log(slow.value / fast.value), slow.error / slow.value + fast.error / fast.value + 1e-13

    def crossing(at: int) -> float:
        level, _ = find_root(lambda level: np.subtract(*gap(np.array([level])))[0], levels[at], levels[at + 1])
        return float(test.time_at_hazard(np.array([level])).value[0])

    levels = np.append(np.geomspace(2 * NEGLIGIBLE, 0.1, 150), np.geomspace(0.102, -math.log(NEGLIGIBLE), 250))
    gaps, errors = gap(levels)
    if not np.isfinite(gaps).all():
        raise IllPosed("these laws span too many decades to be compared", "check their shapes")
    best = int(np.argmin(errors))
    if np.all(np.abs(gaps - gaps[best]) <= 1e-9 + 2 * errors):
        ratio = np.exp(gaps[best])
        return _linear(Estimate(ratio, ratio * errors[best], methods.numerical("ratio of quantiles")))
    ahead = gaps > errors
    ends = [0.0, *map(crossing, np.flatnonzero(np.diff(ahead)).tolist()), math.inf]
    return Comparison(None, list(pairwise(ends))[0 if ahead[0] else 1 :: 2])


class Transferred(Lifetime):
    """The law of g(T), for a rising g. `bends(a, b)` lists the edges of g between two times.

    Formula: P(g(T) <= τ) = P(T <= t), and the density is f(t) / g'(t), where t is the root of g(t) = τ.
    Assumes: T is positive. That g rises is checked on a ladder of times, four rungs to each doubling.
    Error: that of T's law. g' is by differences, extrapolated, with their disagreement as its error.
    """

    def __init__(
        self,
        law: Lifetime,
        function: Callable[[Floats], Floats],
        bends: Callable[[float, float], Floats] = lambda a, b: np.empty(0),
    ) -> None:
        check_positive(law)
        self._law, self._function, self._bends = law, function, bends
        self.method = law.method + methods.numerical("transfer by the acceleration function")
        marks = law.landmarks()
        marks = marks[marks > 0]
        self._times = np.append(0.0, np.max(marks, initial=1e-300) * 2.0 ** np.arange(-80, 0.1, 0.25))
        self._values = self._checked(self._times)
        self._step = 1e-6 * self._times[-1]
        self.lowest = float(self._at(np.array([max(law.lowest, 0.0)]))[0])

    def _at(self, t: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._function(t), t.shape)

    def _checked(self, times: Floats) -> Floats:
        values, tails = self._at(times), self._law.tails(times)
        # Where no unit fails, rounding may level g, and does no harm.
        in_use = (tails.failure[:-1] > NEGLIGIBLE) & (tails.survival[1:] > NEGLIGIBLE) & np.isfinite(values[1:])
        wrong = ~(values[:-1] >= 0) | ~(values[1:] >= values[:-1]) | (in_use & (values[1:] == values[:-1]))
        if wrong.any():
            raise IllPosed(
                "the acceleration function must rise from 0 or above, and this one does not",
                "give the service time that has the same effect as the test time `t`",
            )
        return values

    def _reach(self, value: float) -> None:
        while self._values[-1] < value and self._times[-1] < 1e300 and self._law.tails(self._times[-1:]).survival[0]:
            times = self._times[-1] * 2.0 ** np.arange(0, 2.1, 0.25)
            self._values = np.append(self._values, self._checked(times)[1:])
            self._times = np.append(self._times, times[1:])

    def _inverse(self, t: Floats) -> Floats:
        wanted = np.ravel(t)
        self._reach(np.max(wanted, initial=0.0))
        above = np.searchsorted(self._values, wanted, side="right")
        found = np.where(above == 0, -1.0, self._times[-1])
        inside = (above > 0) & (above < len(self._times))
        high, target = above[inside], wanted[inside]
        found[inside], _ = find_roots(
            lambda x, which: self._at(x) - target[which],
            *(self._times[at] for at in (high - 1, high)),
            *(self._values[at] - target for at in (high - 1, high)),
        )
        return found.reshape(np.shape(t))

    def tails(self, t: Floats) -> Tails:
        return self._law.tails(self._inverse(t))

    def _slope(self, t: Floats) -> tuple[Floats, Floats]:
        """g' and its error. Steps in proportion to `t` drown in rounding near 0 if g(0) > 0, so fixed ones compete."""
        here = self._at(t)
        wide, middle, narrow = (
            (self._at(t + step) - self._at(t - step)) / (2 * step) for step in (4e-4 * t, 2e-4 * t, 1e-4 * t)
        )
        central = (4 * narrow - middle) / 3
        error = np.abs(central - (4 * middle - wide) / 3) + 1e4 * EPSILON * here / t
        wide, middle, narrow = ((self._at(t + k * self._step) - here) / (k * self._step) for k in (4, 2, 1))
        forward = (8 * narrow - 6 * middle + wide) / 3
        other = np.abs(forward - 2 * narrow + middle) + 4 * EPSILON * here / self._step
        better = (other < error) & (t < 1e4 * self._step) & (self._values[0] > 0)
        return np.where(better, forward, central), np.where(better, other, error)

    def density(self, t: Floats) -> Estimate:
        # At the very start, the limit from the right.
        early = np.where(t <= self._values[0], self._times[1], self._inverse(t))
        base = self._law.density(early)
        with np.errstate(all="ignore"):
            slope, slope_error = self._slope(early)
            skipped = (t < self.lowest) | ((np.abs(self._at(early) - t) > 1e-9 * t) & (t > self.lowest))
            value = np.where(skipped | (base.value == 0), 0.0, base.value / slope)
            error = np.where((value > 0) & (slope > 0), (base.error + value * slope_error) / slope, 0.0)
        return Estimate(value, np.where(np.isfinite(value), error, 0.0), self.method)

    def time_at_hazard(self, cumulative: Floats) -> Estimate:
        found = self._law.time_at_hazard(cumulative)
        times = np.maximum(found.value, 0.0)
        self._reach(np.max(self._at(times[np.isfinite(times)]), initial=0.0))
        with np.errstate(invalid="ignore"):
            value = np.where(np.isinf(times), np.inf, self._at(times))
            error = np.abs(self._at(times + found.error) - value) if np.any(found.error) else 0.0
        return Estimate(value, np.where(np.isinf(value), 0.0, error), self.method)

    def _images(self, times: Floats) -> Floats:
        values = self._at(times[times >= 0])
        return values[np.isfinite(values)]

    def landmarks(self) -> Floats:
        return self._images(self._law.landmarks())

    def breaks(self) -> Floats:
        return np.append(self._images(self._law.breaks()), self.lowest)

    def atoms(self) -> Floats:
        return self._images(self._law.atoms())

    def edges(self, horizon: float) -> Floats:
        last = max(float(self._inverse(np.array([horizon]))[0]), 0.0)
        inner = merged([self._law.edges(last), self._bends(0.0, last)])
        return merged([self._images(inner), self.lowest], horizon)

    def never(self) -> float | None:
        return self._law.never()

    def end(self) -> float:
        last = self._law.end()
        return float(self._at(np.array([last]))[0]) if math.isfinite(last) else last

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        draws = np.maximum(self._law.sample(random, size), 0.0)
        return np.where(np.isinf(draws), np.inf, self._at(draws))
