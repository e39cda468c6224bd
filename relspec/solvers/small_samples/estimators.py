"""Distances between laws, and the simulation that compares the estimators for very small samples."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relspec import methods
from relspec.methods import CLOSED_FORM
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats, IllPosed, LimitReached
from relspec.solvers.numerics.progress import working

_LEVELS = (np.arange(2000) + 0.5) / 2000
_CHORD_ERROR = 1e-4
_MOST_WORK = 3e10
_MOST_TRIALS = 1_000_000
_CELLS = 2**15
"""Numbers in one array of a batch of trials, so that it stays in the processor's cache."""


class Truncated(Lifetime):
    """A law, given that its value is above `low` and at most `high`."""

    def __init__(self, part: Lifetime, low: float, high: float) -> None:
        self.part, self.lowest, self.high, self.method = part, low, high, part.method
        self._start, self._stop = part.tails(np.array(low)), part.tails(np.array(high))
        self._mass, self._mass_error = _between(self._start, self._stop)
        if self._mass <= 1e-250 + 1e6 * self._mass_error:
            raise IllPosed("the prior gives the range next to no probability", "check the prior, or widen the range")

    def tails(self, t: Floats) -> Tails:
        here = self.part.tails(np.clip(t, self.lowest, self.high))
        sides = _between(here, self._stop), _between(self._start, here)
        survival, failure = (np.clip(mass / self._mass, 0.0, 1.0) for mass, _ in sides)
        return Tails(survival, failure, *((error + self._mass_error) / self._mass for _, error in sides))

    def density(self, t: Floats) -> Estimate:
        value, error, method = self.part.density(t)
        inside = (t >= self.lowest) & (t < self.high)
        return Estimate(np.where(inside, value / self._mass, 0.0), np.where(inside, error / self._mass, 0.0), method)

    def _within(self, times: Floats) -> Floats:
        return times[(times > self.lowest) & (times <= self.high)]

    def landmarks(self) -> Floats:
        return np.union1d(self._within(self.part.landmarks()), np.linspace(self.lowest, self.high, 5))

    def breaks(self) -> Floats:
        return np.union1d(self._within(self.part.breaks()), [self.lowest, self.high])

    def atoms(self) -> Floats:
        return self._within(self.part.atoms())

    def end(self) -> float:
        return float(np.fmin(self.high, self.part.end()))


def _between(start: Tails, stop: Tails) -> tuple[Floats, Floats]:
    """The probability from one time to another, out of the smaller tail, and its error."""
    early = stop.failure < start.survival
    mass = np.where(early, stop.failure - start.failure, start.survival - stop.survival)
    return mass, np.where(early, stop.failure_error + start.failure_error, start.survival_error + stop.survival_error)


def _gaps(first: Lifetime, second: Lifetime, t: Floats) -> tuple[Floats, float]:
    one, other = first.tails(t), second.tails(t)
    return np.abs(one.failure - other.failure), float(np.max(one.failure_error + other.failure_error))


def point_distance(first: Lifetime, second: Lifetime, points: Floats) -> Estimate:
    """The largest difference of two distribution functions at these points."""
    gaps, error = _gaps(first, second, points)
    return Estimate(gaps.max(), error, CLOSED_FORM)


def sup_distance(first: Lifetime, second: Lifetime) -> Estimate:
    """The largest difference of two distribution functions anywhere.

    Formula: the difference on both sides of every jump and kink, and at 2,000 quantiles of each law; the highest peaks
        are then narrowed down.
    Error: neither function rises by more than 1/2000 between those points, which bounds what a missed peak could add.
        The error given is the gain of the last narrowing, and that of the laws.
    Reference: A. Kolmogorov (1933), Giornale dell'Istituto Italiano degli Attuari 4, 83-91.
    """
    breaks = np.union1d(first.breaks(), second.breaks())
    quantiles = [law.quantile(_LEVELS).value for law in (first, second)]
    t = np.unique(np.concatenate([breaks, np.nextafter(breaks, -np.inf), *quantiles]))
    t = t[np.isfinite(t)]
    if not (t.size and first.never() == 0 and second.never() == 0):
        raise IllPosed("one of these laws may never end", "compare them at chosen times, with `points = [...]`")
    gaps, error = _gaps(first, second, t)
    padded = np.pad(gaps, 1)
    peaks = np.flatnonzero((gaps >= padded[:-2]) & (gaps >= padded[2:]))
    peaks = peaks[np.argsort(-gaps[peaks], kind="stable")[:50]]
    # Each side of a peak is searched by itself, since a kink or a jump may lie between them.
    low = t[np.concatenate([np.maximum(peaks - 1, 0), peaks])]
    high = t[np.concatenate([peaks, np.minimum(peaks + 1, len(t) - 1)])]
    best, gain, rows = gaps.max(), 0.0, np.arange(len(low))
    for _ in range(8):
        t = np.linspace(low, high, 17, axis=1)
        gaps = _gaps(first, second, t)[0]
        top = gaps.argmax(axis=1)
        low, high = t[rows, np.maximum(top - 1, 0)], t[rows, np.minimum(top + 1, 16)]
        best, gain = max(best, gaps.max()), max(gaps.max() - best, 0.0)
    return Estimate(best, error + gain, methods.numerical("search along both laws"))


class Study(NamedTuple):
    """The true law, and the estimators that are to be compared on it."""

    law: Lifetime
    low: float
    high: float
    widths: Sequence[float]
    """Of the rectangular contributions."""
    weights: Sequence[float]
    """Of the uniform prior in the prior-empirical function."""
    resolution: float
    everywhere: bool
    """The distance is the largest anywhere, and not only at the observations."""


class Scores(NamedTuple):
    """Arrays (sizes, estimators): the classical one, uncertainty reduction, then each width, then each weight."""

    mean: Floats
    sd: Floats


def simulate(study: Study, sizes: Sequence[int], trials: int, seed: int) -> Scores:
    """The mean and the standard deviation of each estimator's distance from the true law.

    Formula: samples by the inverse distribution function, clipped to the range. All estimators see the same samples,
        which depend only on the seed and the size. The classical one is always scored by its largest distance anywhere.
    Assumes: a continuous law.
    Error: sd / √trials. A distance over all values is taken at the estimate's corners, and on a grid whose chords
        follow the law to 1e-4, so it is at most that much too low.
    """
    if study.law.atoms().size:
        raise IllPosed("the study needs a law without jumps", "give a continuous law, such as a fitted one")
    if np.ptp(study.law.tails(np.array([study.low, study.high])).failure) <= 0:
        raise IllPosed("the law has no values in this range", "check `between`")
    grid = _chords(study) if study.everywhere else np.empty(0)
    work = [n * (len(grid) + n * (1 + study.everywhere)) * (len(study.widths) + 2) for n in sizes]
    if trials > _MOST_TRIALS or trials * sum(work) > _MOST_WORK:
        raise LimitReached("this study is too large", "ask for fewer trials, sizes or widths")
    means, deviations, done = [], [], 0
    with working("comparing the estimators", trials * sum(work)) as update:
        for n, cost in zip(sizes, work, strict=True):
            random, step = np.random.default_rng([seed, n]), max(1, _CELLS // (2 * n + len(grid)))
            total = squares = np.zeros(1)
            for start in range(0, trials, step):
                levels = np.sort(random.random((min(step, trials - start), n)), axis=1).T.copy()
                x = np.clip(study.law.quantile(levels).value, study.low, study.high)
                found = np.array([*_distances(study, x, grid)])
                total, squares = total + found.sum(axis=1), squares + (found**2).sum(axis=1)
                update(done := done + cost * x.shape[1])
            means.append(total / trials)
            deviations.append(np.sqrt(np.maximum(squares - total**2 / trials, 0.0) / (trials - 1)))
    return Scores(np.array(means), np.array(deviations))


def _chords(study: Study) -> Floats:
    """Points between which the law is all but straight, with the ends of the range from either side."""
    ends = np.array([study.low, study.high])
    outer = ends + np.array([-0.5, 0.5]) * study.resolution
    inner = np.clip(np.append(study.law.quantile(_LEVELS[50::100]).value, study.law.breaks()), *ends)
    t = np.unique(np.concatenate([ends, np.nextafter(ends, -np.inf), outer, inner]))
    while True:
        between = np.linspace(t[:-1], t[1:], 5)
        failure = study.law.tails(between).failure
        bent = np.abs(failure - np.linspace(failure[0], failure[-1], 5)).max(axis=0) > 0.9 * _CHORD_ERROR
        finer = np.union1d(t, between[2, bent])
        if len(finer) == len(t):
            return t
        t = finer


def _distances(study: Study, x: Floats, grid: Floats) -> Iterator[Floats]:
    """For sorted samples in the columns of `x`, the distances of each estimator in turn."""
    n, a, b = len(x), study.low, study.high
    at_sample, at_grid = study.law.tails(x).failure, study.law.tails(grid).failure

    def scored_at(*corners: Floats) -> tuple[Floats, Floats]:
        if not study.everywhere:
            return x, at_sample
        own, shape = np.concatenate(corners), (len(grid), x.shape[1])
        t, truth = (np.broadcast_to(column[:, None], shape) for column in (grid, at_grid))
        return np.concatenate([own, t]), np.concatenate([study.law.tails(own).failure, truth])

    rank = np.arange(n)[:, None]
    yield np.maximum((rank + 1) / n - at_sample, at_sample - rank / n).max(axis=0)

    # Only clipping makes ties, so they lie at the ends of the range.
    middle = np.where(x == a, (x == a).sum(0) / 2, np.where(x == b, n - (x == b).sum(0) / 2, rank + 0.5))
    knots = np.pad(x, ((1, 1), (0, 0)), constant_values=((a, b), (0, 0)))
    rises = np.diff(((x - a) / (b - a) + middle) / (n + 1), axis=0, prepend=0.0, append=1.0)
    t, truth = scored_at(x)
    yield np.abs(_ramps(t, knots[:-1], knots[1:], rises) - truth).max(axis=0)

    for width in study.widths:
        left, right = np.maximum(x - width / 2, a), np.minimum(x + width / 2, b)
        t, truth = scored_at(left, right)
        yield np.abs((np.clip((t - a) / (b - a), 0, 1) + _ramps(t, left, right)) / (n + 1) - truth).max(axis=0)

    half = study.resolution / 2
    t, truth = scored_at(x - half, x + half)
    prior, cells = np.clip((t - a + half) / (b - a + 2 * half), 0, 1), _ramps(t, x - half, x + half) / n
    for weight in study.weights:
        yield np.abs(weight * prior + (1 - weight) * cells - truth).max(axis=0)


def _ramps(t: Floats, left: Floats, right: Floats, rises: Floats | None = None) -> Floats:
    """The sum of uniform distribution functions, each times its rise. One without width is a jump."""
    to_come, part = np.zeros(t.shape), np.empty(t.shape)
    with np.errstate(over="ignore"):
        for at, slope in enumerate(1 / np.maximum(right - left, np.finfo(float).tiny)):
            np.subtract(right[at], t, out=part)
            part *= slope
            part.clip(0.0, 1.0, out=part)
            to_come += part if rises is None else part * rises[at]
    return (len(left) if rises is None else rises.sum(axis=0)) - to_come
