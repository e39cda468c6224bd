"""Crosses a long, regular stretch of a graph, such as a queue or a counter, many levels at a time.

The coming levels are guessed from the pattern of the latest ones and fired all at once. Only as many are kept as
breadth-first search would have found in just that form, so a wrong guess costs time and changes nothing.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from relspec.solvers.state_space.packing import Codes, Index, Layout, run_starts
from relspec.solvers.state_space.rules import BadWeight, OutOfRange, Undefined
from relspec.solvers.state_space.successors import Successors

HISTORY = 4096
"""The most states in which to look for a pattern."""


def leap(
    layout: Layout, successors: Successors, index: Index, widths: Sequence[int]
) -> Iterator[tuple[Codes, list[int]]]:
    """Further states with the sizes of their levels. The caller adds each lot to `index` and `widths`."""
    size = HISTORY
    while True:
        recent = _recent(index, widths)
        period = _period(recent)
        if period is None:
            return
        guess = _continued(layout, recent, period, min(size, successors.chunk))
        try:
            sure = _confirmed(successors, index, recent[:, -widths[-1] :], guess)
        except (BadWeight, OutOfRange, Undefined):
            return  # The state at fault may be unreachable. If it is not, the plain search comes to it.
        if sure.size:
            yield sure[:-1], np.bincount(sure[-1])[1:].tolist()
        if 2 * sure.shape[1] <= guess.shape[1] or not sure.size:
            return
        size *= 2


def _recent(index: Index, widths: Sequence[int]) -> Codes:
    """The latest whole levels, with one more row for the depth, which is 0 at the frontier."""
    sizes = np.array(widths)[::-1]
    sizes = sizes[np.cumsum(sizes) <= HISTORY]
    depth = -np.arange(len(sizes)).repeat(sizes)[::-1]
    return np.vstack([index.codes[:, index.size - len(depth) :], depth])


def _period(recent: Codes) -> int | None:
    """The least p for which every p-th of the latest states lies on a straight line."""
    periods = np.arange(1, recent.shape[1] // 4)
    if not periods.size:
        return None
    bends = recent[:, -1:] - 2 * recent[:, -1 - periods] + recent[:, -1 - 2 * periods]
    for p in periods[~bends.any(axis=0) & (recent[-1, -1 - periods] < 0)][:32]:
        tail = recent[:, -max(4 * p, 256) :]
        if not (tail[:, 2 * p :] - 2 * tail[:, p:-p] + tail[:, : -2 * p]).any():
            return int(p)
    return None


def _continued(layout: Layout, recent: Codes, period: int, size: int) -> Codes:
    """About `size` further states in the pattern, up to the first that is no state or is out of order."""
    last = recent[:, None, -period:]
    repeats = np.arange(1, size // period + 3)[:, None]
    guess = (last + repeats * (last - recent[:, None, -2 * period : -period])).reshape(len(recent), -1)
    valid = layout.holds(guess[:-1]) & (np.diff(guess[-1], prepend=1) >= 0)
    return guess if valid.all() else guess[:, : valid.argmin()]


def _confirmed(successors: Successors, index: Index, frontier: Codes, guess: Codes) -> Codes:
    """The leading levels of `guess` that each consist of exactly the new successors of the level before."""
    if not guess.size:
        return guess
    sources = np.concatenate([frontier, guess], axis=1)
    reached = [guess[:, :0]]
    for _, source, target in successors.fire(sources[:-1]):
        if target is not None:
            reached.append(np.vstack([target, sources[-1, source] + 1]))
    found = np.concatenate(reached, axis=1)
    found = found.compress(index.find(found[:-1]) < 0, axis=1)
    found = found.take(np.lexsort(np.roll(found, 1, axis=0)), axis=1)
    found = found.compress(run_starts(found[:-1]), axis=1)
    found = found.take(np.argsort(found[-1], kind="stable"), axis=1)
    common = min(found.shape[1], guess.shape[1])
    if not common:
        return guess[:, :0]
    same = (found[:, :common] == guess[:, :common]).all(axis=0)
    doubt = common - 1 if same.all() else same.argmin()
    return guess[:, : np.searchsorted(guess[-1], min(found[-1, doubt], guess[-1, doubt]))]
