"""From the logged changes of a reward to its values at given times, summed over the histories of a piece."""

import numpy as np

from relspec.solvers.monte_carlo.intervals import Tally
from relspec.solvers.monte_carlo.runs import Log
from relspec.solvers.numerics.accuracy import Floats

_CELLS = 1 << 20  # histories times points that are held at once


def _firsts(log: Log) -> np.ndarray:
    """Whether each change is the first of its history."""
    return np.diff(log.history.astype(np.intp), prepend=-1) != 0


def _running_sums(log: Log, terms: Floats) -> Floats:
    """The sum of `terms` so far within each history."""
    firsts, sums = _firsts(log), np.cumsum(terms)
    return sums - (sums - terms)[firsts][np.cumsum(firsts) - 1]


def values_at(log: Log, size: int, times: Floats) -> Tally:
    """The times ascend, and a change at one of them counts."""
    new = log.value - log.base
    old = np.where(_firsts(log), 0.0, np.roll(new, 1))
    bins = np.searchsorted(times, log.time)
    moved, first, second = (
        np.bincount(bins, change, len(times)).cumsum()
        for change in ((new != 0) * 1.0 - (old != 0), new - old, new**2 - old**2)
    )
    first, second = first * (moved > 0), second * (moved > 0)
    squares = second - first**2 / size
    low, high = np.full((2, len(times)), log.base)
    np.minimum.at(low, bins, log.value)
    np.maximum.at(high, bins, log.value)
    squares = np.where(squares > 1e-11 * second, squares, 0.0)
    return Tally(size, log.base + first / size, squares, np.minimum.accumulate(low), np.maximum.accumulate(high))


def counts_by(log: Log, size: int, times: Floats) -> Tally:
    """The number of firings up to each time."""
    return values_at(log._replace(value=_running_sums(log, log.value)), size, times)


def integrals_to(log: Log, size: int, times: Floats) -> Tally:
    """The integral of a value up to each time."""
    firsts = _firsts(log)
    plain, changed = log.base * times, int(firsts.sum())
    total = Tally(size - changed, plain, np.zeros(len(times)), plain, plain) if changed < size else None
    gains = np.where(firsts, log.base * log.time, np.roll(log.value, 1) * np.diff(log.time, prepend=0.0))
    so_far, column, bins = _running_sums(log, gains), np.cumsum(firsts) - 1, np.searchsorted(times, log.time)
    width = max(1, _CELLS // len(times))
    for start in range(0, changed, width):
        a, b = np.searchsorted(column, [start, start + width])
        last = np.full((len(times), min(width, changed - start)), -1)
        np.maximum.at(last, (bins[a:b], column[a:b] - start), np.arange(a, b))
        last = np.maximum.accumulate(last, axis=0)
        found = np.where(last < 0, plain[:, None], so_far[last] + log.value[last] * (times[:, None] - log.time[last]))
        total = Tally.of(found).merged(total)
    assert total is not None
    return total
