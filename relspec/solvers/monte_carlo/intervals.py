"""95 % intervals that hold for small counts too, and when they are narrow enough."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec import methods
from relspec.methods import Method
from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.numerics.confidence import Z_95

TAIL = 0.025
FEW_POINTS = 8
"""More points than this make a curve."""


class Interval(NamedTuple):
    """Values with the half-widths of their 95 % intervals."""

    value: Floats
    error: Floats
    unseen: NDArray[np.bool_]
    """Where the interval is only a bound on something that no history showed."""


class Tally(NamedTuple):
    """A summary of one value from each of `size` histories, for an array of such values."""

    size: int
    mean: Floats
    squares: Floats
    """The sum of the squared distances from the mean."""
    low: Floats
    high: Floats

    @classmethod
    def of(cls, values: Floats) -> "Tally":
        """The histories lie along the last axis."""
        size = values.shape[-1]
        return cls(size, values.mean(axis=-1), size * values.var(axis=-1), values.min(axis=-1), values.max(axis=-1))

    def merged(self, other: "Tally | None") -> "Tally":
        """The summary of both samples."""
        if other is None:
            return self
        size, gap = self.size + other.size, other.mean - self.mean
        squares = self.squares + other.squares + gap**2 * (self.size * other.size / size)
        low, high = np.minimum(self.low, other.low), np.maximum(self.high, other.high)
        return Tally(size, self.mean + gap * (other.size / size), squares, low, high)

    @property
    def standard_error(self) -> Floats:
        """Of the mean."""
        return np.sqrt(self.squares / max(self.size - 1, 1) / self.size)


def unseen_chance(size: int) -> float:
    """The upper bound on the chance of what none of `size` histories showed."""
    return float(-np.expm1(np.log(TAIL) / size))


def of_mean(tally: Tally, least: Floats | float, most: Floats | float) -> Interval:
    """The interval of an expected value that can lie from `least` to `most` in one history.

    Formula: z √(s²/n + w²) + 2w, where w is what one more history as extreme as any seen would add. For a count this
        is the exact Poisson interval to 2 %. If all histories agree, the unseen rest may lie at either extreme.
    """
    weight = np.maximum(tally.high - tally.mean, tally.mean - tally.low) / tally.size
    error = Z_95 * np.hypot(tally.standard_error, weight) + 2 * weight
    same = tally.squares <= 1e-24 * tally.size * np.maximum(tally.low**2, tally.high**2)
    chance = unseen_chance(tally.size)
    below, above = chance * np.maximum(tally.mean - least, 0.0), chance * np.maximum(most - tally.mean, 0.0)
    at_end = same & ((below == 0) != (above == 0))
    value = np.where(at_end, tally.mean + (above - below) / 2, tally.mean)
    return Interval(
        value, np.where(at_end, (above + below) / 2, np.where(same, np.maximum(above, below), error)), at_end
    )


def of_share(count: NDArray, size: int) -> Interval:
    """The interval of a probability. Its value stays half the bound on the unseen away from 0 and 1.

    Reference: C. J. Clopper and E. S. Pearson (1934), Biometrika 26, 404-413.
    """
    from scipy.special import betaincinv

    fewer, least = np.minimum(count, size - count), unseen_chance(size) / 2
    error = betaincinv(fewer + 1, size - fewer, 1 - TAIL) - np.maximum(fewer / size, least)
    return Interval(np.clip(count / size, least, 1 - least), np.where(fewer == 0, least, error), fewer == 0)


def is_precise(found: Interval, precision: float) -> bool:
    """Whether all points are, or for a curve along the last axis those that reach a quarter of its height."""
    size = np.abs(found.value)
    met = found.error <= precision * size
    if size.ndim and size.shape[-1] > FEW_POINTS:
        met |= size < size.max(axis=-1, keepdims=True) / 4
    return bool(met.all())


def label(size: int, seed: int, unseen: NDArray[np.bool_] | bool = False) -> Method:
    """The method of an interval from `size` histories."""
    method = methods.histories("95 % interval", f"{size:,} histories, seed {seed}")
    return method.remarked("upper bound on what was never seen") if np.any(unseen) else method
