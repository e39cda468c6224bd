"""Totals over all time, from histories that each run until nothing can fire."""

from collections.abc import Iterator

import numpy as np

from relspec.solvers.monte_carlo.intervals import Tally, is_precise, label, of_mean, of_share
from relspec.solvers.monte_carlo.passage import check_tail
from relspec.solvers.monte_carlo.runs import Log, Piece, Runs, budget_for
from relspec.solvers.numerics.accuracy import Estimate, Floats, LimitReached
from relspec.solvers.state_space.operations import Bounds


def _pieces(runs: Runs, precision: float) -> Iterator[Piece]:
    for piece in runs.pieces(np.inf, budget_for(1, precision)):
        if not piece.covers(np.inf):
            message = f"some simulated histories had not come to an end by time {piece.reached:.3g}, and may never"
            raise LimitReached(message, "ask about a finite time; or make the times exponential, for an exact answer")
        yield piece


def _last_values(log: Log, size: int) -> Floats:
    values, lasts = np.full(size, log.base), np.diff(log.history.astype(np.intp), append=size) != 0
    values[log.history[lasts]] = log.value[lasts]
    return values


def _integrals(log: Log, size: int) -> Floats:
    """Up to the last change of each history."""
    firsts = np.diff(log.history.astype(np.intp), prepend=-1) != 0
    gains = np.where(firsts, log.base * log.time, np.roll(log.value, 1) * np.diff(log.time, prepend=0.0))
    return np.bincount(log.history, gains, size).astype(float)


def total(runs: Runs, span: Bounds, seed: int, precision: float) -> Estimate:
    """The mean integral of the one reward, whose values lie in `span`. Infinite if a history rests where it earns."""
    tally, samples, longest = None, [], 0.0
    for piece in _pieces(runs, precision):
        if _last_values(piece.logs[0], piece.size).any():
            return Estimate(np.array(np.inf), 0.0, label(piece.size, seed))
        samples.append(_integrals(piece.logs[0], piece.size))
        longest = float(piece.fronts[:-1].max(initial=longest))
        tally = Tally.of(samples[-1]).merged(tally)
        found = of_mean(tally, 2 * longest * min(span[0], 0), 2 * longest * max(span[1], 0))
        if is_precise(found, precision):
            break
    else:
        check_tail(np.sort(np.abs(np.concatenate(samples))), 1)
    return Estimate(found.value, found.error, label(sum(map(len, samples)), seed, found.unseen))


def shares(runs: Runs, seed: int, precision: float) -> Estimate:
    """The share of the histories that end with each reward true, as one column."""
    counts, size = np.zeros((1, 1)), 0
    for piece in _pieces(runs, precision):
        counts = counts + [[np.count_nonzero(_last_values(log, piece.size))] for log in piece.logs]
        size += piece.size
        found = of_share(counts, size)
        if is_precise(found, precision):
            break
    return Estimate(found.value, found.error, label(size, seed, found.unseen))
