"""Types, tolerances and small array operations shared by the Markov solvers."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from relspec.solvers.numerics.accuracy import Floats

Ints = NDArray[np.integer]
Flags = NDArray[np.bool_]

EPS = float(np.finfo(float).eps)
NEGLIGIBLE = 1e-36
"""An absolute error in a probability that leaves eleven digits of 1e-25."""


def row_sums(rates: csr_array) -> Floats:
    """The total rate out of each state."""
    return rates @ np.ones(rates.shape[1])


def sums(groups: Ints, values: Floats, count: int = 0) -> Floats:
    """The sum of the values in each group."""
    return np.asarray(np.bincount(groups, values, count), float)


def sources(rates: csr_array) -> Ints:
    """The row of each stored entry."""
    return np.repeat(np.arange(rates.shape[0], dtype=rates.indices.dtype), np.diff(rates.indptr))


def row_maxima(rates: csr_array, entries: NDArray) -> NDArray:
    """The largest of `entries`, one for each stored entry, in each row. 0 for an empty row."""
    filled = np.diff(rates.indptr) > 0
    maxima = np.zeros(rates.shape[0], entries.dtype)
    maxima[filled] = np.maximum.reduceat(entries, rates.indptr[:-1][filled])
    return maxima


def within(rates: csr_array, states: Ints) -> csr_array:
    """The arcs among `states`, which are in increasing order."""
    return rates if len(states) == rates.shape[0] else rates[states][:, states]


def levels(rates: csr_array, most: int) -> list[int]:
    """Where the breadth-first levels begin, and the last one ends. After the first `most`, thin ones are joined."""
    n = rates.shape[0]
    reach = np.maximum.accumulate(row_maxima(rates, rates.indices))
    edges = [0]
    while (last := edges[-1]) < n:
        least = 1 if len(edges) < most else 1 + n // most
        edges.append(min(n, max(int(reach[last - 1]) + 1 if last else 1, last + least)))
    return edges


def earned(rewards: Floats | None, shares: Floats) -> Floats:
    """Rewards of `shares`, whose first axis runs over the states."""
    return shares if rewards is None else rewards @ shares


def magnitudes(rewards: Floats | None) -> Floats | None:
    """The rewards without their signs."""
    return rewards if rewards is None or rewards.min(initial=0) >= 0 else np.abs(rewards)


def ceilings(rewards: Floats | None) -> Floats:
    """The most that a unit of misplaced probability changes each reward, as a column."""
    return np.ones((1, 1)) if rewards is None else np.abs(rewards).max(axis=1, keepdims=True)


def staying(chances: Floats) -> Floats:
    """What is left of 1 after `chances` of leaving. Mere rounding is dropped: it would damp a periodic chain."""
    left = 1 - chances
    return np.where(left > 4 * EPS, left, 0.0)
