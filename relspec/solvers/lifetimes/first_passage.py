"""The time until a process first reaches a set of states, as a lifetime."""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np

from relspec import methods
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime, refuse_lost
from relspec.solvers.numerics.accuracy import Estimate, Floats, LimitReached

_MOST_STEPS = 2.0**52


class Moments(Protocol):
    """What a solver knows of a passage without following it through time."""

    def mean(self) -> Estimate: ...

    def variance(self) -> Estimate: ...

    def missed(self) -> Estimate: ...


class PassageTime(Lifetime):
    """`curves` gives three rows for an array of times: survival, failure and the rate of arriving."""

    def __init__(
        self,
        curves: Callable[[Floats], Estimate],
        moments: Moments | None,
        labelled: Callable[[Estimate], Estimate],
        scales: Callable[[], Floats],
        edges: Callable[[float], Floats],
        jumps: Callable[[float], Floats] | None = None,
    ) -> None:
        self._curves, self._moments, self._labelled, self._scales = curves, moments, labelled, scales
        self._edges, self._jumps = edges, jumps
        self._last: tuple[Floats, Estimate] | None = None
        self.method = methods.numerical("first passage")

    def _rows(self, t: Floats) -> tuple[Floats, Floats]:
        """Values and errors, (3, ...). Tails and density are mostly asked for together, so the last solve is kept."""
        t = np.asarray(t, float)
        times = np.maximum(t.ravel(), 0.0)
        if self._last is None or not np.array_equal(self._last[0], times):
            self._last = times, self._curves(times)
        found = self._last[1]
        self.method = found.method
        value, error = (np.broadcast_to(part, found.value.shape).reshape(3, *t.shape) for part in found[:2])
        return np.where(t < 0, np.reshape([1.0, 0.0, 0.0], (3,) + (1,) * t.ndim), value), np.where(t <= 0, 0.0, error)

    def tails(self, t: Floats) -> Tails:
        value, error = self._rows(t)
        return Tails(np.clip(value[0], 0, 1), np.clip(value[1], 0, 1), error[0], error[1])

    def density(self, t: Floats) -> Estimate:
        value, error = self._rows(t)
        return Estimate(value[2], error[2], self.method)

    def landmarks(self) -> Floats:
        marks = self._scales()
        if self._moments and 0 < (mean := float(self._moments.mean().value)) < np.inf:
            spread = np.sqrt(float(self._moments.variance().value))
            marks = np.append(marks[marks < mean], mean + np.nan_to_num(spread, posinf=mean) * np.arange(-3, 4))
        return marks[marks > 0]

    def breaks(self) -> Floats:
        return self._breaks

    @cached_property
    def _breaks(self) -> Floats:
        later = self._jumps(4 * float(self.landmarks().max())) if self._jumps else np.empty(0)
        return np.union1d(later, np.zeros(int(self.tails(np.zeros(1)).failure[0] > 0)))

    def atoms(self) -> Floats:
        breaks = self._breaks
        return breaks[(breaks == 0) | np.isinf(self.density(breaks).value)] if breaks.size else breaks

    def edges(self, horizon: float) -> Floats:
        return self._edges(horizon)

    def never(self) -> float | None:
        return float(self._moments.missed().value) if self._moments else None

    def mean(self) -> Estimate:
        return self._labelled(self._moments.mean()) if self._moments else super().mean()

    def variance(self) -> Estimate:
        return self._labelled(self._moments.variance()) if self._moments else super().variance()


class StepPassageTime(PassageTime):
    """A number of steps. Its density is the chance of arriving at exactly that step."""

    def tails(self, t: Floats) -> Tails:
        return super().tails(np.floor(t))

    def density(self, t: Floats) -> Estimate:
        arriving, start = super().density(np.floor(t) - 1), self.tails(np.zeros(1)).failure[0]
        return arriving._replace(value=np.where(t != np.floor(t), 0.0, np.where(t == 0, start, arriving.value)))

    def hazard(self, t: Floats) -> Estimate:
        """The chance of arriving at this step, for a process that has not before."""
        before, arriving = self.tails(t - 1), self.density(t)
        refuse_lost(t, before.survival <= before.survival_error)
        value = arriving.value / before.survival
        return Estimate(value, (arriving.error + value * before.survival_error) / before.survival, self.method)

    def time_at_hazard(self, cumulative: Floats) -> Estimate:
        # A level that the chain meets exactly, as 1/2 after one toss of a coin, must not be missed by rounding.
        wanted = np.asarray(cumulative, float) * (1 - 1e-13)
        never = self.never()
        hopeless = wanted >= (-np.log(never) if never else np.inf)
        low, high = np.full(wanted.shape, -1.0), np.zeros(wanted.shape)
        while (short := ~hopeless & (self.accumulated(high).value < wanted)).any():
            low, high = np.where(short, high, low), np.where(short, 2 * high + 1, high)
            if high.max() > _MOST_STEPS:
                raise LimitReached("this share is not reached in any countable number of steps", "ask for less")
        while (high - low > 1).any():
            middle = np.ceil((low + high) / 2)
            short = self.accumulated(middle).value < wanted
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return Estimate(np.where(hopeless, np.inf, high), 0.0, self.method)

    def mean(self) -> Estimate:
        return super().mean() if self._moments else self._summed()[0]

    def variance(self) -> Estimate:
        return super().variance() if self._moments else self._summed()[1]

    def _summed(self) -> tuple[Estimate, Estimate]:
        """Mean and variance as sums over the steps."""
        for size in 4 ** np.arange(3, 10):
            steps = np.arange(size, dtype=float)
            left = self.tails(steps).survival
            if left[-1] * size**2 <= 1e-13 * left.sum():
                mean, slack = left.sum(), 1e-12 * left.sum()
                variance = self.density(steps).value @ (steps - mean) ** 2
                return Estimate(mean, slack, self.method), Estimate(variance, slack * (1 + 2 * mean), self.method)
        raise LimitReached(f"the chain may still not have arrived after {size:,} steps", "ask for a quantile instead")


def by_steps(life: Lifetime) -> Lifetime:
    """A combination of times in steps, of which several may end at one step, so that their densities do not add."""

    def curves(steps: Floats) -> Estimate:
        now, then = life.tails(steps), life.tails(steps + 1)
        early = then.failure < 0.5
        arriving = np.where(early, then.failure - now.failure, now.survival - then.survival)
        slack = np.where(early, then[3] + now[3], then[2] + now[2]) + 4e-16 * np.minimum(then.failure, now.survival)
        errors = np.broadcast_arrays(now.survival_error, now.failure_error, slack)
        return Estimate(np.array([now.survival, now.failure, arriving.clip(0)]), np.array(errors), life.method)

    return (
        life
        if isinstance(life, StepPassageTime)
        else StepPassageTime(curves, None, lambda x: x, life.landmarks, life.edges)
    )
