"""The simulated time until a condition first holds. Histories run only as far as each question needs."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec import methods, terms
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime, refuse_lost
from relspec.solvers.monte_carlo import runs
from relspec.solvers.monte_carlo.engine import ROUNDING
from relspec.solvers.monte_carlo.intervals import Interval, Tally, is_precise, label, of_mean, of_share
from relspec.solvers.monte_carlo.model import Model
from relspec.solvers.numerics.accuracy import Estimate, Floats, LimitReached
from relspec.solvers.numerics.confidence import Z_95
from relspec.solvers.numerics.edges import merged
from relspec.solvers.numerics.proof_tests import Tests, between_tests, times_of_tests
from relspec.terms import Term

_MOST_FAILURES = 4_000_000
_LATE = 1 + ROUNDING
_WIDTHS = 2.0 ** -np.arange(2.0, 18.0)  # of the smoothing windows, as shares of the time

Estimator = Callable[[Floats, int], Interval]
"""Takes the sorted times of failure up to the horizon, and the number of histories."""


class SimulatedPassage(Lifetime):
    """Error: 95 % intervals, which for the density and hazard include an estimate of the bias of smoothing."""

    def __init__(self, model: Model, target: Term, seed: int, precision: float, tests: Sequence[Tests] = ()) -> None:
        self._model, self._seed, self._precision = model, seed, precision
        self._tests = tests
        self._runs = runs.Runs(model, [target], seed, stop=True)
        self._at_start = model.at_start(terms.term("!=", target, terms.ZERO))
        self.method = methods.simulated("95 % interval")

    def _pieces(self, horizon: float, points: int) -> Iterator[tuple[runs.Piece, runs.Log]]:
        for piece in self._runs.pieces(horizon, runs.budget_for(points, self._precision)):
            if not piece.covers(horizon):
                raise runs.too_long(piece, horizon) if horizon < np.inf else _too_few(piece)
            yield piece, piece.logs[0].until(horizon)

    def _samples(self, horizon: float, points: int) -> Iterator[tuple[Floats, int]]:
        """Ever larger samples, as an `Estimator` takes them."""
        times, size, shown, failures = [], 0, 0, 0
        for piece, log in self._pieces(horizon, points):
            times.append(log.time)
            size, failures = size + piece.size, failures + len(log.time)
            if failures >= _MOST_FAILURES:
                break
            if size >= 1.3 * shown:
                times, shown = [np.sort(np.concatenate(times))], size
                yield times[0], size
        if size > shown:
            yield np.sort(np.concatenate(times)), size

    def _estimate(self, estimator: Estimator, horizon: float, points: int) -> Estimate:
        for times, size in self._samples(horizon, points):
            found = estimator(times, size)
            if is_precise(found, self._precision):
                break
        return Estimate(found.value, found.error, label(size, self._seed, found.unseen))

    def tails(self, t: Floats) -> Tails:
        t = np.asarray(t, float)
        failure = np.where(t < 0, 0.0, self._at_start or 0.0)
        survival, error = np.array(1 - failure), np.zeros(t.shape)
        wanted = t >= 0 if self._at_start is None else t > 0
        if wanted.any() and self._at_start != 1:
            times, back = np.unique(t[wanted] * _LATE, return_inverse=True)
            found = (
                self._one(times[0]) if len(times) == 1 else self._estimate(partial(_both, times), times[-1], len(times))
            )
            (survival[wanted], failure[wanted]), error[wanted] = found.value[:, back], np.asarray(found.error)[0, back]
            self.method = found.method
        return Tails(survival, failure, error, error)

    def _one(self, time: float) -> Estimate:
        """Stop at the very history by which enough have failed and enough survived: that is monotone in the time."""
        enough = int((Z_95 / self._precision) ** 2 + 3 / self._precision) + 1
        failed = size = 0
        for piece, log in self._pieces(time, 1):
            count, taken = len(log.time), piece.size
            if min(failed + count, size + taken - failed - count) >= enough or failed + count >= _MOST_FAILURES:
                counts = failed + np.bincount(log.history, minlength=taken).cumsum()
                sizes = size + np.arange(1, taken + 1)
                last = np.argmax((np.minimum(counts, sizes - counts) >= enough) | (counts >= _MOST_FAILURES))
                failed, size = int(counts[last]), int(sizes[last])
                break
            failed, size = failed + count, size + taken
        found = of_share(np.array([[size - failed], [failed]]), size)
        return Estimate(found.value, found.error, label(size, self._seed, found.unseen))

    def density(self, t: Floats) -> Estimate:
        """For a number of steps, the chance of arriving at exactly that step."""
        t = np.asarray(t, float)
        value, error, method = np.zeros(t.shape), np.zeros(t.shape), self.method
        wanted = (t >= 0) & (t == np.floor(t) if self._model.discrete else True)
        if wanted.any():
            at = t[wanted]
            if self._model.discrete:
                found = self._estimate(partial(_exactly, at), at.max(), len(at))
            else:
                scales = at if at.all() else np.where(at > 0, at, np.median(self.landmarks()))
                windows = _windows(at, scales, self._tests)
                found = self._estimate(partial(_smoothed, at, windows), windows.high.max() * _LATE, len(at))
            value[wanted], error[wanted], method = found
        return Estimate(value, error, method if self._model.discrete else method.remarked("smoothed"))

    def hazard(self, t: Floats) -> Estimate:
        """For a number of steps, the chance of arriving at this one if not before."""
        tails = self.tails(np.asarray(t, float) - self._model.discrete)
        refuse_lost(t, tails.survival <= tails.survival_error)
        density = self.density(t)
        value = density.value / tails.survival
        error = (density.error + np.where(value < np.inf, value, 0.0) * tails.survival_error) / tails.survival
        return Estimate(value, error, density.method)

    @cached_property
    def _pilot(self) -> runs.Piece:
        """The first piece, as far as a little work takes it."""
        return self._runs.run(np.inf if not self._model.timed else 0.0, runs.BUDGET / 100, 0)

    def landmarks(self) -> Floats:
        times = self._pilot.logs[0].until(self._pilot.reached).time
        if (times > 0).any():
            return np.unique(np.quantile(times[times > 0], [0.02, 0.25, 0.5, 0.75, 0.98]))
        return np.array([self._pilot.reached if 1e-30 < self._pilot.reached < np.inf else 1.0])

    def atoms(self) -> Floats:
        """Those that are likely enough to recur among the first histories."""
        times, counts = np.unique(self._pilot.logs[0].time, return_counts=True)
        return np.union1d(times[counts > 1], [0.0] if self._at_start else [])

    def edges(self, horizon: float) -> Floats:
        tests = (times_of_tests(own, horizon) for own in self._tests)
        return merged([self._runs.edges(horizon), *tests], horizon)

    breaks = atoms

    def never(self) -> float | None:
        return None

    def end(self) -> float:
        return np.inf

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        raise LimitReached(
            "a simulated lifetime cannot be drawn from, because its error would be lost",
            "use the structure itself in place of its lifetime, or a law fitted to it",
        )

    def mean(self) -> Estimate:
        return self._moment(1)

    def variance(self) -> Estimate:
        return self._moment(2)

    def _moment(self, order: int) -> Estimate:
        for times, size in self._samples(np.inf, 1):
            if len(times) < size:  # Some history came to rest without failing.
                return Estimate(np.array(np.inf), 0.0, label(size, self._seed))
            values = times if order == 1 else (times - times.mean()) ** 2 * (size / (size - 1))
            found = of_mean(Tally.of(values), -(times[-1] ** order), 2 * times[-1] ** order)
            if is_precise(found, self._precision) or times[-1] - times[0] <= ROUNDING * times[0]:
                break
        else:
            check_tail(times, order)
        return Estimate(found.value, found.error, label(size, self._seed))

    def time_at_hazard(self, cumulative: Floats) -> Estimate:
        shares = -np.expm1(-np.asarray(cumulative, float))
        value, error, method = np.zeros(shares.shape), np.zeros(shares.shape), self.method
        wanted = shares > (self._at_start or 0.0)
        if wanted.any():
            value[wanted], error[wanted], method = self._quantiles(shares[wanted])
        return Estimate(value, error, method)

    def _quantiles(self, shares: Floats) -> Estimate:
        """Order statistics, from a horizon that doubles until it holds their intervals."""
        pilot = np.sort(self._pilot.logs[0].time)
        rank = int(_ranks(shares, self._pilot.size)[2].max())
        horizon = pilot[rank - 1] if 0 < rank <= len(pilot) and pilot[rank - 1] else self.landmarks()[-1]
        while True:
            for times, size in self._samples(horizon, len(shares)):
                ranks = _ranks(shares, size)
                low, value, high = np.concatenate([[0.0], times, [np.inf]])[np.minimum(ranks, len(times) + 1)]
                beyond = ranks[0] > len(times)
                with np.errstate(invalid="ignore"):
                    error = np.where(beyond, 0.0, np.fmax(high - value, value - low))
                found = Interval(value, error, beyond)
                if (np.isfinite(high) | beyond).all() and is_precise(found, self._precision):
                    break
                if beyond.any() and horizon < np.inf:
                    break
            if np.isfinite(high).all() or (horizon == np.inf and (np.isfinite(high) | beyond).all()):
                return Estimate(value, error, label(size, self._seed))
            if horizon == np.inf or ranks[2].max() > size:
                raise LimitReached(
                    f"{size:,} simulated histories are too few to place this quantile",
                    "ask for a less extreme probability",
                )
            first = next(self._pieces(horizon, 1))[0]
            at_rest = first.fronts[first.step(horizon)] == np.inf
            horizon = np.inf if at_rest or horizon > 1e15 else 2 * horizon


def _ranks(shares: Floats, size: int) -> np.ndarray:
    """From 1, the ranks of the order statistics that give the lower bound, the value and the upper bound."""
    middle, half = shares * size, Z_95 * np.sqrt(size * shares * (1 - shares))
    return np.array([np.maximum(np.floor(middle - half - 0.5), 0), np.ceil(middle), np.ceil(middle + half + 1.5)], int)


def _both(at: Floats, times: Floats, size: int) -> Interval:
    failed = np.searchsorted(times, at, "right")
    return of_share(np.array([size - failed, failed]), size)


def _exactly(at: Floats, times: Floats, size: int) -> Interval:
    return of_share(np.searchsorted(times, at, "right") - np.searchsorted(times, at), size)


class _Windows(NamedTuple):
    """Spans round each time that halve from row to row."""

    low: Floats
    high: Floats
    is_lopsided: NDArray[np.bool_]


def _windows(at: Floats, scales: Floats, tests: Sequence[Tests]) -> _Windows:
    """The density jumps at a proof test, so no window reaches across one."""
    last, following = between_tests(at, tests)
    reach = _WIDTHS[:, None] * np.minimum(scales, 2 * (following - last))
    low, high = np.maximum(at - reach, last), np.minimum(at + reach, following)
    return _Windows(low, high, (at - reach < last) | (at + reach > following))


def _smoothed(at: Floats, windows: _Windows, times: Floats, size: int) -> Interval:
    """Counts in windows that halve, of which the widest that agrees with all narrower ones is halved once more.

    Reference: O. V. Lepski (1990), Theory of Probability and its Applications 35, 454-466.
    """
    on_atom = np.searchsorted(times, at * _LATE, "right") - np.searchsorted(times, at / _LATE) > 1
    repeated = np.diff(times) == 0
    times = times[~(np.append(repeated, False) | np.append(False, repeated))] if times.size else times
    low, high, is_lopsided = windows
    shares = of_share(np.searchsorted(times, high) - np.searchsorted(times, low), size)
    value, error = shares.value / (high - low), shares.error / (high - low)
    floor = np.maximum.accumulate((value - 1.5 * error)[::-1])[::-1]
    ceiling = np.minimum.accumulate((value + 1.5 * error)[::-1])[::-1]
    row, column = np.minimum(np.argmax(floor <= ceiling, axis=0) + 1, len(_WIDTHS) - 1), np.arange(len(at))
    unseen = shares.unseen[row, column]
    # The bias goes as the square of the width, but only as the width where the window is cut off.
    bias = np.abs(value[row, column] - value[row - 1, column]) / np.where(is_lopsided[row - 1, column], 1, 2) * ~unseen
    return Interval(np.where(on_atom, np.inf, value[row, column]), (error[row, column] + bias) * ~on_atom, unseen)


def check_tail(times: Floats, order: int) -> None:
    """Refuse a moment that the largest times, by Hill's estimate of their power law, leave in doubt."""
    top = times[-int(np.sqrt(len(times))) :]
    if top[0] > 0 and np.log(top / top[0]).mean() > 1 / (1.3 * order):
        raise LimitReached(
            f"the simulated times have too long a tail for their {'mean' if order == 1 else 'variance'} to be settled",
            "ask for a quantile instead",
        )


def _too_few(piece: runs.Piece) -> LimitReached:
    failed = piece.logs[0].until(piece.reached).time
    found = of_mean(Tally.of(np.append(failed, np.full(piece.size - len(failed), piece.reached))), 0.0, piece.reached)
    return LimitReached(
        f"only {len(failed)} of {piece.size} simulated histories failed within the budget, "
        f"so the mean time is only known to exceed {max(found.value - found.error, 0.0):.3g}",
        "ask for the reliability at a time; or make the times exponential and the states fewer, for an exact answer",
    )
