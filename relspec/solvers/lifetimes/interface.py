"""The one interface of everything that has a lifetime, so that measures and composition are written once."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from relspec.methods import CLOSED_FORM, Method
from relspec.solvers.lifetimes import moments
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.inversion import invert
from relspec.solvers.lifetimes.sampling import InverseTable
from relspec.solvers.numerics.accuracy import Estimate, Floats, LimitReached
from relspec.solvers.numerics.edges import merged

UNDERFLOW = 1e-290
"""A survival below this is too close to the smallest number for its ratios to keep their digits."""


class Lifetime(ABC):
    """The law of a random time T, or of any other real quantity.

    T may be negative, may have atoms, and may be infinite. Methods take finite arrays of any shape, and answer in
    that shape. A subclass gives `tails` and `density`, and replaces whichever of the rest it knows in closed form.
    """

    method: Method = CLOSED_FORM
    lowest: float = 0.0
    """T is never below this; -inf for a normal law."""

    @abstractmethod
    def tails(self, t: Floats) -> Tails:
        """P(T > t) and P(T <= t), with their errors."""

    @abstractmethod
    def density(self, t: Floats) -> Estimate:
        """The density from the right. It is infinite at an atom."""

    @abstractmethod
    def landmarks(self) -> Floats:
        """Times near which the law does something: a few typical values, and a few across each narrow peak."""

    def breaks(self) -> Floats:
        """The times at which the distribution function jumps or has a kink."""
        return np.empty(0)

    def atoms(self) -> Floats:
        """The finite values that T takes with positive probability. Each is also one of the `breaks`."""
        return np.empty(0)

    def edges(self, horizon: float) -> Floats:
        """All the times up to `horizon` between which its curves are smooth and hide no pulse.

        `breaks` may stop early, since nothing hides in a curve that only falls. A law whose breaks do replaces this.
        """
        return merged([self.landmarks(), self.breaks()], horizon)

    def smoothed(self) -> "Lifetime":
        """A stand-in without the countless kinks of a repeating load. Its errors hold only for integrals over time."""
        return self

    def never(self) -> float | None:
        """P(T is infinite), or None where it can only be found by following the tail."""
        return 0.0

    def end(self) -> float:
        """The greatest value of T: infinite if there is none, and NaN if underflow hides it.

        It is inferred here as the first break at which survival drops to 0. That mistakes a tail which has underflowed
        by then for one that has ended, so a subclass that knows its end should give it.
        """
        breaks = np.unique(self.breaks())
        over = breaks[self.tails(breaks).survival == 0] if breaks.size else breaks
        if not over.size:
            return np.inf
        last = float(over[0])
        before = last - 1e-3 * (abs(last) or 1.0)
        return last if self.tails(np.array([before])).survival[0] > UNDERFLOW else np.nan

    def accumulated(self, t: Floats) -> Estimate:
        """`cumulative_hazard` without the refusal: where survival is lost, a lower bound with an infinite error.

        A subclass that knows the cumulative hazard beyond underflow replaces this, and quantiles then reach as far.
        """
        tails = self.tails(t)
        early = tails.failure < 0.5
        with np.errstate(all="ignore"):
            value = np.where(early, -np.log1p(-tails.failure), -np.log(tails.survival))
            slack = np.where(early, tails.failure_error, tails.survival_error)
            error = -np.log1p(-slack / tails.survival)
        lost = tails.survival <= np.maximum(slack, UNDERFLOW)
        if lost.any():
            ended = lost & (t >= self._end)
            value = np.where(lost, np.where(ended, np.inf, -np.log(np.maximum(2 * slack, UNDERFLOW))), value)
            error = np.where(lost, np.where(ended, 0.0, np.inf), error)
        return Estimate(np.maximum(value, 0.0), error, self.method)

    def cumulative_hazard(self, t: Floats) -> Estimate:
        """-log P(T > t), from the smaller tail. It is infinite from the end of a bounded law."""
        found = self.accumulated(t)
        refuse_lost(t, np.isinf(found.error))
        return found

    def hazard(self, t: Floats) -> Estimate:
        """The density over P(T > t). It is infinite at an atom, and from the end of a bounded law."""
        tails = self.tails(t)
        lost = tails.survival <= np.maximum(tails.survival_error, UNDERFLOW)
        if lost.any():
            refuse_lost(t, lost & ~np.greater_equal(t, self._end))
        density = self.density(t)
        with np.errstate(all="ignore"):
            value = np.where(lost, np.inf, density.value / tails.survival)
            error = (density.error + value * tails.survival_error) / (tails.survival - tails.survival_error)
        return Estimate(value, np.where(np.isinf(value), 0.0, error), density.method)

    def quantile(self, p: Floats) -> Estimate:
        """The least t with P(T <= t) >= p; infinite if there is none. At p = 0 it is `lowest`."""
        with np.errstate(divide="ignore"):
            return self.time_at_hazard(-np.log1p(-np.asarray(p, dtype=float)))

    def time_at_hazard(self, cumulative: Floats) -> Estimate:
        """The inverse of `cumulative_hazard`: a quantile that keeps its digits in both tails."""
        return invert(self, np.asarray(cumulative, dtype=float))

    def mean(self) -> Estimate:
        """Infinite where T may be, or where the tail is too heavy."""
        return moments.mean(self)

    def variance(self) -> Estimate:
        """Infinite where the mean is, or where the tail is too heavy."""
        return moments.variance(self)

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        """Independent draws, by inverting the cumulative hazard at standard exponential values."""
        return self._inverse_table.times(random.standard_exponential(size))

    @cached_property
    def _inverse_table(self) -> InverseTable:
        return InverseTable(self)

    @cached_property
    def _end(self) -> float:
        return self.end()


def refuse_lost(t: Floats, lost: np.ndarray) -> None:
    """Refuse if survival is too small to work with at any of the times."""
    if np.any(lost):
        times, lost = np.broadcast_arrays(t, lost)
        raise LimitReached(
            f"the chance of surviving to {times[lost].min():.6g} is too small to compute with",
            "ask about an earlier time",
        )
