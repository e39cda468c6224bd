"""Survival estimated from inspections, without a family of laws."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.fitting.sample import Lives
from relspec.solvers.numerics.accuracy import Floats

SETTLED = 1e-10


class Masses(NamedTuple):
    """The intervals that hold failures. Where in its interval each share lies, the data cannot say."""

    low: Floats
    high: Floats
    shares: Floats
    loglik: float
    gap: float
    """No other shares raise the log-likelihood by more than this for each unit."""


def turnbull(lives: Lives, turns: int = 2000) -> Masses:
    """The law of the greatest likelihood, among all laws.

    Formula: only the innermost intervals, from a lower end to the next upper end, can hold failures. Steps of the
        self-consistency equation alternate with steps of the iterative convex minorant.
    Assumes: no late entries, and inspections that are independent of the lives.
    Error: the log-likelihood is concave, so its steepest slope towards a single interval gives the `gap`.
    Reference: B. W. Turnbull (1976), Journal of the Royal Statistical Society B 38, 290-295;
        J. A. Wellner and Y. Zhan (1997), Journal of the American Statistical Association 92, 945-959.
    """
    low, high, counts = lives.only(lives.counts > 0)
    opens, ends = np.where(low == high, np.nextafter(low, -np.inf), low), np.unique(high)
    cells, first = np.unique(np.searchsorted(ends, opens, side="right"), return_inverse=True)
    after = np.searchsorted(ends[cells], high, side="right")
    starts = np.full(len(cells), -np.inf)
    np.maximum.at(starts, first, low)
    pairs, which = np.unique(first * (len(cells) + 1) + after, return_inverse=True)
    rows = _Rows(*np.divmod(pairs, len(cells) + 1), np.bincount(which, counts) / counts.sum())
    shares = np.full(len(cells), 1 / len(cells))
    for _ in range(turns):
        slopes = rows.slopes(shares)
        if (gap := float(slopes.max()) - 1) < SETTLED:
            break
        shares = rows.consistent_step(rows.minorant_step(shares))
    held = shares > 10 * SETTLED / len(cells)
    return Masses(starts[held], ends[cells][held], shares[held], float(counts.sum()) * rows.loglik(shares), gap)


class _Rows(NamedTuple):
    """Each failed in the innermost intervals from `first` to just before `after`."""

    first: NDArray[np.intp]
    after: NDArray[np.intp]
    weights: Floats

    def chances(self, shares: Floats) -> Floats:
        failed, left = np.append(0.0, np.cumsum(shares)), np.append(np.cumsum(shares[::-1])[::-1], 0.0)
        is_late = left[self.first] < 0.5
        spanned = np.where(is_late, left[self.first] - left[self.after], failed[self.after] - failed[self.first])
        return np.where(self.after == self.first + 1, shares[self.first], spanned)

    def loglik(self, shares: Floats) -> float:
        chances = self.chances(shares)
        return float(self.weights @ np.log(chances)) if chances.min() > 0 else -np.inf

    def _at_ends(self, values: Floats, size: int) -> tuple[Floats, Floats]:
        opening, closing = (np.bincount(ends, values, size + 1).astype(float) for ends in (self.first, self.after))
        return opening, closing

    def slopes(self, shares: Floats) -> Floats:
        """Of the log-likelihood in each share. At the maximum none is above 1."""
        opening, closing = self._at_ends(self.weights / self.chances(shares), len(shares))
        return np.cumsum(opening - closing)[:-1]

    def consistent_step(self, shares: Floats) -> Floats:
        """The product-limit estimate, once each failure is spread over its intervals by these shares."""
        is_open, size = self.after == len(shares), len(shares)
        opening, closing = self._at_ends(np.where(is_open, 0.0, self.weights / self.chances(shares)), size)
        failures = (shares * np.cumsum(opening - closing)[:-1])[:-1].clip(0)
        leaving = failures + np.bincount(self.first, self.weights * is_open, size)[1:]
        hazards = np.append(failures / np.cumsum(leaving[::-1])[::-1], 1.0)
        return hazards * np.cumprod(np.append(1.0, 1 - hazards[:-1]))

    def minorant_step(self, shares: Floats) -> Floats:
        """Newton's step in the distribution function with a diagonal Hessian, kept rising, if it gains."""
        from scipy.optimize import isotonic_regression

        if len(shares) == 1:
            return shares
        chances = self.chances(shares)
        opening, closing = self._at_ends(self.weights / chances, len(shares))
        bends = np.add(*self._at_ends(self.weights / chances**2, len(shares)))[1:-1]
        target = np.cumsum(shares)[:-1] + (closing - opening)[1:-1] / bends
        proposed = np.diff(isotonic_regression(target, weights=bends).x.clip(0, 1), prepend=0.0, append=1.0)
        least = self.loglik(shares) - 1e-15
        trials = (shares + step * (proposed - shares) for step in (1, 1 / 2, 1 / 4, 1 / 16))
        return next((trial for trial in trials if self.loglik(trial) >= least), shares)
