"""The edges of a curve: times between which it is smooth and hides no pulse.

Quadrature finds what its first nodes give a hint of, and no more. So every curve lists its jumps and bends, and enough
times across each narrow feature, and every integral and root search starts from that list. A list is complete up to
the time asked for, or the curve refuses.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from relspec.solvers.numerics.accuracy import Floats, LimitReached

MOST_EDGES = 2_000_000
_APART = 1e-12
"""Edges closer than this share of their time are one."""
_WIDTHS_IN_A_PANEL = 40
"""The nodes of a panel so many standard deviations wide are within three of each other."""


def merged(lists: Iterable[ArrayLike], horizon: float = np.inf) -> Floats:
    """The distinct times of several lists that lie above 0 and up to `horizon`, in order."""
    times = np.unique(np.concatenate([np.empty(0), *(np.ravel(times) for times in lists)]))
    times = times[(times > 0) & (times <= horizon) & np.isfinite(times)]
    return times[np.diff(times, prepend=0.0) > _APART * times]


def spanning(edges: Floats, ends: Floats) -> Floats:
    """0, each of `ends`, and the edges below the last of them."""
    return np.union1d(edges[edges < ends.max() * (1 - _APART)], np.append(ends, 0.0))


def repeated(within: Floats, starts: Floats) -> Floats:
    """Each of `starts`, and each of the delays `within` after it."""
    check_count(len(starts) * (len(within) + 1))
    return np.add.outer(starts, np.append(0.0, within)).ravel()


def check_count(count: float) -> None:
    """Refuse a curve with more edges than can be followed."""
    if count > MOST_EDGES:
        message = f"this jumps or bends more than {MOST_EDGES:,} times before the time asked for"
        raise LimitReached(message, "ask about a shorter time, or about the long run")


def relaxation(fastest_rate: float, states: int, span: float) -> Floats:
    """The delays, up to `span`, across which a Markov chain moves on from a jump.

    Formula: after a delay d a pulse is no narrower than √(d / rate), which a Poisson process at the fastest rate gives,
        nor than d / √states, which an Erlang law of that many stages gives.
    Reference: D. Aldous and L. Shepp (1987), Stochastic Models 3, 467-473.
    """
    delays, delay = [], 4 / fastest_rate if fastest_rate > 0 else np.inf
    while delay < span:
        delays.append(delay)
        narrowest = max(np.sqrt(delay / fastest_rate), delay / np.sqrt(states))
        delay += min(_WIDTHS_IN_A_PANEL * narrowest, 15 * delay)
    return np.array(delays)


def followed_by(jumps: Floats, delays: Floats, horizon: float) -> Floats:
    """Time 0 and the sorted `jumps`, each with those of the sorted `delays` that end before the next."""
    starts = np.append(0.0, jumps[jumps < horizon])
    counts = np.searchsorted(delays, np.diff(starts, append=horizon))
    check_count(counts.sum())
    ranks = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return merged([jumps, np.repeat(starts, counts) + delays[ranks]])


def graded(edges: Floats, horizon: float) -> Floats:
    """More edges beside each cluster, at distances that grow fourfold, lest a step stride over a peak's foot."""
    if len(edges) < 2:
        return edges
    gaps = np.diff(np.concatenate([[0.0], edges, [max(horizon, edges[-1])]]))
    before, after = gaps[:-1], gaps[1:]
    found = [edges]
    for sign, narrow, wide in ((1, before, after), (-1, after, before)):
        distance = np.maximum(narrow, 1e-9 * edges)
        while (room := (narrow > 0) & (8 * distance < wide)).any():
            found.append((edges + sign * distance)[room])
            distance = 4 * distance
    return merged(found)
