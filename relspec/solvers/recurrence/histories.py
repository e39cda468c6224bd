"""The histories of repaired units: their mean cumulative function, and tests for a trend."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.numerics.accuracy import Floats, IllPosed


class Histories(NamedTuple):
    """Each unit was watched from just after its start to its end. An item of `times` is some failures of one unit."""

    starts: Floats
    ends: Floats
    stopped: NDArray[np.bool_]
    """Whether the unit's last failure ended the watch."""
    units: NDArray[np.intp]
    times: Floats
    counts: Floats

    def watched(self, ages: Floats) -> Floats:
        """The number of units under observation at each age. Those that start at 0 are so at 0 too."""
        begun = np.searchsorted(np.sort(np.where(self.starts > 0, self.starts, -1.0)), ages)
        return (begun - np.searchsorted(np.sort(self.ends), ages)).astype(float)


class MeanCumulative:
    """The mean number of failures of a unit by each age.

    Formula: M = Σ d/n over the ages so far, with d failures among n units. Its variance is Σ U² over the units, with
        U = Σ (dᵢ - d/n)/n over the ages at which the unit was watched. That holds whether or not the units are alike.
    Assumes: independent units, and ends that are independent of their failures.
    Error: rounding only.
    Reference: J. F. Lawless and C. Nadeau (1995), Technometrics 37, 158-168.
    """

    def __init__(self, histories: Histories) -> None:
        self.times, steps = np.unique(histories.times, return_inverse=True)
        self.at_risk = histories.watched(self.times)
        self.failures = np.bincount(steps, histories.counts, len(self.times))
        self.means = np.cumsum(self.failures / self.at_risk)
        pairs, which = np.unique(histories.units * len(self.times) + steps, return_inverse=True)
        self._units, self._steps = np.divmod(pairs, max(len(self.times), 1))
        self._own = np.bincount(which, histories.counts, len(pairs)) / self.at_risk[self._steps]
        """dᵢ/n for each unit and step at which it failed, by unit and then by step."""
        self._shared = np.append(0.0, np.cumsum(self.failures / self.at_risk**2))
        self._first = np.where(histories.starts > 0, np.searchsorted(self.times, histories.starts, side="right"), 0)
        self._after = np.searchsorted(self.times, histories.ends, side="right")

    def _influences(self, start: int, stop: int) -> Floats:
        """U of each unit, over these steps."""
        own = np.bincount(self._units, self._own * ((start <= self._steps) & (self._steps < stop)), len(self._first))
        return own - self._shared[self._after.clip(start, stop)] + self._shared[self._first.clip(start, stop)]

    def variances(self, start: int = 0) -> Floats:
        """Of the rise from just before a step, to it and to each later one. Each step adds Σ (2 U + ΔU) ΔU."""
        size, kept = len(self.times), self._steps >= start
        units, steps, own = self._units[kept], self._steps[kept], self._own[kept]
        earlier = np.cumsum(own) - own
        earlier -= earlier[np.searchsorted(units, units)]
        earlier -= self._shared[steps] - self._shared[np.maximum(self._first[units], start)]
        # The U of all units add up to 0, so those that are still watched make up for those that have left.
        left = np.cumsum(np.bincount(self._after, self._influences(start, size), size + 1))[:size]
        shared = np.diff(self._shared)
        changes = np.bincount(steps, (2 * earlier + own) * own, size) + (2 * left - self.at_risk * shared) * shared
        return np.cumsum(changes[start:]).clip(0)

    def correlation(self, ends: Sequence[int]) -> Floats:
        """Between the rises of the blocks that end at these steps."""
        stops = [end + 1 for end in ends]
        influences = np.array(list(map(self._influences, [0, *stops[:-1]], stops)))
        scaled = influences / np.linalg.norm(influences, axis=1, keepdims=True).clip(1e-12)
        return np.where(np.eye(len(ends)), 1.0, scaled @ scaled.T)


class Trend(NamedTuple):
    """Two tests of a constant intensity, with their two-sided p-values."""

    laplace: float
    laplace_p: float
    chi_square: float
    degrees_of_freedom: int
    chi_square_p: float


def trend(histories: Histories) -> Trend:
    """The Laplace test and that of MIL-HDBK-189, combined over the units.

    Formula: for a failure at t in a watch from a to b, (t - a)/(b - a) is uniform. Laplace's statistic is the
        standardised sum of t, and the other is 2 Σ ln((b - a)/(t - a)). A failure that ended its watch is left out.
    Assumes: Poisson processes, each unit with an intensity of its own. Laplace's p-value is the normal approximation.
    Reference: J. T. Kvaløy and B. H. Lindqvist (1998), Reliability Engineering and System Safety 60, 13-28.
    """
    from scipy.special import chdtr, chdtrc

    starts, ends, stopped, units, times, counts = histories
    lengths, totals = ends - starts, np.bincount(units, counts, len(ends)) - stopped
    if not totals.sum():
        raise IllPosed("there is no failure before the end of a record, so no trend can show", "add failures")
    excess = counts @ (times - starts[units]) - stopped @ lengths - totals @ lengths / 2
    laplace = float(excess / math.sqrt(totals @ lengths**2 / 12))
    chi_square, degrees = 2 * float(counts @ np.log(lengths[units] / (times - starts[units]))), 2 * int(totals.sum())
    tail = min(chdtr(degrees, chi_square), chdtrc(degrees, chi_square))
    return Trend(laplace, math.erfc(abs(laplace) / math.sqrt(2)), chi_square, degrees, 2 * float(tail))
