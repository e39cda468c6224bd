"""The expected number of failures of a unit that each failure renews at once."""

from copy import copy

import numpy as np

from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Declined, Floats

_CELLS = 2048
_MEANS = 12.0


class RenewalFunction:
    """Formula: M = F + F * M, by the Riemann-Stieltjes midpoint rule on an even grid, and M' = 1 / mean beyond it.

    F is kept exact, and only the later failures M - F come from the grid, so an early value keeps its digits.
    Error: `error` is the largest relative change of M's slope when the grid is halved, or where the grid ends.
    Reference: M. Xie (1989), Communications in Statistics: Simulation and Computation 18, 281-293.
    """

    def __init__(self, life: Lifetime) -> None:
        self._life, self.mean = life, float(life.mean().value)
        self.variation = float(life.variance().value) / self.mean**2
        """The squared coefficient of variation."""
        if not 0.02 < self.variation < 6 or life.atoms().size:
            raise Declined("a life is too regular, or too irregular, for its renewals to settle soon")
        self.settling = _MEANS * self.mean * max(1.0, self.variation, 0.06 / self.variation)
        self._grid = np.linspace(0.0, self.settling, _CELLS + 1)
        failure = life.tails(np.linspace(0.0, self.settling, 2 * _CELLS + 1)).failure
        fine, coarse = _solved(failure), _solved(failure[::2])
        with np.errstate(all="ignore"):
            ratios = np.nan_to_num((fine - failure[::2]) / failure[::2] ** 2, posinf=0.0)
        # The first few cells are rough, but there M - F is a constant times F².
        ratios[:8] = ratios[8]
        self._ratios = ratios
        slopes = np.diff(fine[::32]), np.diff(coarse[::16])
        settled = np.abs(slopes[0][-4:] * self.mean / (32 * self._grid[1]) - 1).max()
        self.error = float(np.abs(slopes[1] - slopes[0]).max() / slopes[0].max() + settled)

    def stretched(self, life: Lifetime) -> "RenewalFunction":
        """That of a life which differs from this one only in scale."""
        twin = copy(self)
        twin._life, twin.mean = life, float(life.mean().value)
        twin.settling, twin._grid = self.settling * twin.mean / self.mean, self._grid * twin.mean / self.mean
        return twin

    def count(self, t: Floats) -> Floats:
        """M(t)."""
        within = np.minimum(t, self.settling)
        failure = self._life.tails(within).failure
        return failure + np.interp(within, self._grid, self._ratios) * failure**2 + (t - within) / self.mean

    def between(self, start: float, end: float) -> float:
        """M(end) - M(start)."""
        return (
            (end - start) / self.mean
            if start >= self.settling
            else max(float(np.diff(self.count(np.array([start, end])))[0]), 0.0)
        )

    def density(self, t: Floats) -> Floats:
        """M'(t)."""
        within, width = np.minimum(t, self.settling), self._grid[1]
        failure, first = self._life.tails(within).failure, self._life.density(within).value
        ratio = np.interp(within, self._grid, self._ratios)
        slope = np.interp(within, self._grid, np.gradient(self._ratios, width))
        return np.where(t < self.settling, first * (1 + 2 * ratio * failure) + slope * failure**2, 1 / self.mean)


def _solved(failure: Floats) -> Floats:
    """M at every second time of an even grid, from F at all."""
    whole, halves = failure[::2], failure[1::2]
    steps = np.zeros(len(whole) - 1)
    done, backwards = 0.0, halves[:0:-1]
    for cell in range(len(steps)):
        steps[cell] = (whole[cell + 1] + backwards[len(backwards) - cell :] @ steps[:cell] - done) / (1 - halves[0])
        done += steps[cell]
    return np.append(0.0, np.cumsum(steps))
