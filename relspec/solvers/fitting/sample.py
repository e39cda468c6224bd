"""Censored observations, and their log-likelihood under a standard law."""

from copy import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.fitting.standard import Standard
from relspec.solvers.numerics.accuracy import Floats

_NARROW = 1e-5
"""Of a life and of the spread of the lives. The midpoint rule is then exact to 1e-11, and a difference no better."""
_CHUNK = 8192
"""So many points stay in the processor's cache, and are too few for BLAS to start threads that only wait."""


class Lives(NamedTuple):
    """Each row is some units whose life is above `low` and at most `high`, or is just that if the two are equal."""

    low: Floats
    """-inf for a unit that had failed when it was first looked at."""
    high: Floats
    """inf for a suspension."""
    counts: Floats
    """Negative for a late entry: see `entering`."""

    def entering(self, rows: NDArray[np.intp], ages: Floats) -> "Lives":
        """With the units of `rows` seen only from these `ages` on (left truncation).

        Their likelihood is divided by the chance of surviving to entry, and they are not at risk before it. A
        suspension at that age with a negative count says both.
        """
        entries = Lives(ages, np.full(len(rows), np.inf), -self.counts[rows])
        return Lives(*map(np.append, self, entries))

    def only(self, rows: NDArray[np.bool_] | NDArray[np.intp]) -> "Lives":
        """Some of the rows."""
        return Lives(*(column[rows] for column in self))


class Expansion(NamedTuple):
    """A log-likelihood about a point, to second order."""

    value: float
    gradient: Floats
    hessian: Floats


class Sample:
    """The ends of the observations as one array of points, in five blocks.

    These are the `exact` failures, the suspensions (`right`), the `left`-censored failures, and the ends at which the
    intervals `open` and `close`.
    """

    def __init__(self, lives: Lives) -> None:
        low, high, count = lives
        exact, right, left = low == high, high == np.inf, low == -np.inf
        between = np.flatnonzero(~(exact | right | left))
        self.log_widths = 0.0
        """What the intervals that are taken as exact add to the log-likelihood."""
        if between.size:
            width, middle = high[between] - low[between], (high[between] + low[between]) / 2
            narrow = width < _NARROW * np.minimum(np.abs(middle), np.concatenate([middle, low[exact]]).std())
            self.log_widths = float(count[between[narrow]] @ np.log(width[narrow]))
            low = low.copy()
            low[between[narrow]], exact[between[narrow]] = middle[narrow], True
            between = between[~narrow]
        blocks = [*map(np.flatnonzero, (exact, right, left)), between, between]
        ends = np.cumsum([0, *map(len, blocks)]).tolist()
        self.exact, self.right, self.left, self.open, self.close = map(slice, ends, ends[1:])
        self.rows = np.concatenate(blocks)
        """The row of each point."""
        self.times, self.counts = low[self.rows], count[self.rows]
        self.times[self.left], self.times[self.close] = high[blocks[2]], high[between]
        self.is_truncated = bool((count < 0).any())
        self.exact_failures = float(self.counts[self.exact].sum())
        self.failures = float(self.failed(self.counts[: self.open.stop]).sum())

    def failed(self, values: Floats) -> Floats:
        """Those of the points that belong to failures."""
        return np.concatenate([values[self.exact], values[self.right.stop :]])

    def lives(self, times: Floats, points: NDArray[np.bool_]) -> Lives:
        """The observations that some of the points make up, had all points these `times`."""
        low, high = times[: self.open.stop].copy(), times[: self.open.stop].copy()
        low[self.left], high[self.right], high[self.open] = -np.inf, np.inf, times[self.close]
        return Lives(low, high, self.counts[: self.open.stop]).only(points[: self.open.stop])

    def thinned(self, most: int) -> tuple["Sample", NDArray[np.intp]]:
        """A stand-in with about `most` points of each block, which keeps the blocks' counts; and those points."""
        blocks = self.exact, self.right, self.left, self.open, self.close
        picks = [np.arange(block.start, block.stop, (block.stop - block.start) // most + 1) for block in blocks]
        return self._with_only(picks, np.add.reduceat(self.counts, np.concatenate(picks)))

    def condensed(self, most: int) -> tuple["Sample", NDArray[np.intp]]:
        """As `thinned`, but at even steps through the units in order of age, which keeps the form of their law."""
        picks, counts = [], []
        for block in (self.exact, self.right, self.left, self.open):
            points = np.arange(block.start, block.stop)
            kinds = [self._evenly(points[self.counts[block] * sign > 0], most) for sign in (1, -1)]
            picks.append(np.concatenate([kept for kept, _ in kinds]))
            counts.append(np.concatenate([weights for _, weights in kinds]))
        closing = picks[-1] + self.close.start - self.open.start
        return self._with_only([*picks, closing], np.concatenate([*counts, counts[-1]]))

    def _evenly(self, points: NDArray[np.intp], most: int) -> tuple[NDArray[np.intp], Floats]:
        if len(points) <= most:
            return points, self.counts[points]
        points = points[np.argsort(self.times[points], kind="stable")]
        reached = np.cumsum(self.counts[points]) / self.counts[points].sum()
        kept, hits = np.unique(np.searchsorted(reached, (np.arange(most) + 0.5) / most), return_counts=True)
        return points[kept], hits * self.counts[points].sum() / most

    def _with_only(self, picks: list[NDArray[np.intp]], counts: Floats) -> tuple["Sample", NDArray[np.intp]]:
        ends, points, rough = np.cumsum([0, *map(len, picks)]).tolist(), np.concatenate(picks), copy(self)
        rough.exact, rough.right, rough.left, rough.open, rough.close = map(slice, ends, ends[1:])
        rough.rows, rough.times, rough.counts = self.rows[points], self.times[points], counts
        return rough, points

    def terms(self, law: Standard, z: Floats) -> Floats:
        """The logarithm of the density in z, or of the probability, of each observation: all points but `close`."""
        blocks = [law.density(z[self.exact]).value, law.log_survival(z[self.right])]
        if self.left.start < self.open.stop:
            blocks += [law.log_failure(z[self.left]), law.log_between(z[self.open], z[self.close])]
        return np.concatenate(blocks)

    def loglik(self, law: Standard, z: Floats) -> float:
        """Of the points `z`, with densities in z."""
        tails = (self.exact, lambda z: law.density(z).value), (self.right, law.log_survival)
        total = self.counts[self.open] @ law.log_between(z[self.open], z[self.close]) if self.has_intervals else 0.0
        for block, function in (*tails, (self.left, law.log_failure)):
            total += sum(self.counts[part] @ function(z[part]) for part in _chunks(block))
        return float(total)

    @property
    def has_intervals(self) -> bool:
        """Whether some failure is known only to lie between two ages."""
        return bool(self.open.start < self.open.stop)

    def expand(self, law: Standard, z: Floats, jacobian: Floats) -> tuple[Expansion, Floats]:
        """`loglik` in parameters on which z depends linearly by `jacobian`; and its derivative in each z."""
        value, slopes, hessian = 0.0, np.empty(len(z)), np.zeros((len(jacobian),) * 2)
        for block, function in ((self.exact, law.density), (self.right, law.survival), (self.left, law.failure)):
            for part in _chunks(block):
                curve, counts, rows = function(z[part]), self.counts[part], jacobian[:, part]
                value += float(counts @ curve.value)
                slopes[part] = counts * curve.slope
                hessian += (rows * (counts * curve.bend)) @ rows.T
        if self.has_intervals:
            counts, chance = self.counts[self.open], law.log_between(z[self.open], z[self.close])
            value += float(counts @ chance)
            score = np.zeros_like(jacobian[:, self.open])
            for part, sign in ((self.open, -1), (self.close, 1)):
                density, rows = law.density(z[part]), jacobian[:, part]
                ratio = sign * np.exp(density.value - chance)
                slopes[part] = counts * ratio
                score += rows * ratio
                hessian += (rows * (slopes[part] * density.slope)) @ rows.T
            hessian -= (score * counts) @ score.T
        return Expansion(value, np.einsum("ij,j", jacobian, slopes), hessian), slopes


def _chunks(block: slice) -> list[slice]:
    return [slice(start, min(start + _CHUNK, block.stop)) for start in range(block.start, block.stop, _CHUNK)]


class Held(NamedTuple):
    """The parameters that are given. None is one to be estimated."""

    shape: float | None = None
    intercept: float | None = None
    """Only where there are no covariates."""
    effects: tuple[float | None, ...] = ()
