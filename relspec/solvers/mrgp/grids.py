"""How fine a solution is, and the polynomials on its panels."""

from functools import cache
from math import prod
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.numerics.arrays import Ints
from relspec.solvers.numerics.gauss import gauss_rule


class Grid(NamedTuple):
    """The settings of one solution. Two solutions differ in all of them, so that their difference shows any error."""

    order: int
    """Coefficients on each step in time."""
    nodes: int
    """Nodes on each panel of ages."""
    tolerance: float
    """The size of the last coefficients of a step, relative to the first."""
    ripple: float
    """The relative size of a detail that may be lost."""
    floor: float
    """A probability that need not be resolved."""
    finest: float
    """The shortest step, as a share of the shortest time scale."""


GRIDS = (
    Grid(9, 12, 3e-4, 3e-8, 1e-11, 0.1),
    Grid(10, 14, 3e-5, 1e-9, 1e-15, 0.03),
    Grid(11, 16, 1e-6, 1e-10, 1e-21, 1e-5),
    Grid(13, 18, 1e-8, 3e-11, 1e-25, 1e-9),
)


def legendre(shares: Floats, count: int) -> Floats:
    """The first Legendre polynomials of [0, 1], along a new last axis."""
    values = np.empty((max(count, 2), *shares.shape))
    values[0], values[1] = 1.0, np.minimum(np.maximum(2 * shares - 1, -1), 1)
    for k in range(2, count):
        np.multiply(values[1], values[k - 1], out=values[k])
        values[k] *= 2 - 1 / k
        values[k] -= (1 - 1 / k) * values[k - 2]
    return values[:count].transpose(*range(1, values.ndim), 0)


@cache
def analysis(count: int) -> Floats:
    """The matrix that takes values at the Gauss nodes to Legendre coefficients."""
    return np.asarray(np.linalg.inv(legendre(gauss_rule(count)[0], count)), float)


def ranges(first: Ints, beyond: Ints) -> tuple[Ints, Ints]:
    """All pairs (i, j) with first[i] <= j < beyond[i]."""
    counts = np.maximum(beyond - first, 0)
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (first + counts - np.cumsum(counts))[owner]


def summed(index: Ints, terms: Floats, size: int) -> Floats:
    """The sums of the `terms` that share an index."""
    flat = terms.reshape(len(terms), prod(terms.shape[1:]))
    if size * flat.size < 1e6 and np.isfinite(flat).all():  # A sparse matrix takes longer than this to set up.
        return ((np.arange(size)[:, None] == index) @ flat).reshape(size, *terms.shape[1:])
    chosen = csc_array((np.ones(len(index)), index, np.arange(len(index) + 1)), shape=(size, len(index)))
    return (chosen @ flat).reshape(size, *terms.shape[1:])


def gathered(index: Ints, blocks: Floats, source: Ints, operands: Floats, size: int) -> Floats:
    """The sums of blocks[i] @ operands[source[i]] that share an index."""
    if prod(operands.shape[1:]) < 1000:  # Beyond this, copying an operand costs more than a turn of the loop.
        return summed(index, blocks @ operands[source], size)
    total = np.zeros((size, blocks.shape[1], operands.shape[2]))
    for goal, block, origin in zip(index.tolist(), blocks, source.tolist(), strict=True):
        total[goal] += block @ operands[origin]
    return total


class Growing:
    """An array that is added to at its end."""

    def __init__(self, *shape: int) -> None:
        self._store = np.empty((16, *shape))
        self.all = self._store[:0]

    def add(self, row: Floats | float) -> None:
        """Append a row."""
        size = len(self.all)
        if size == len(self._store):
            self._store = np.concatenate([self._store, np.empty_like(self._store)])
        self._store[size] = row
        self.all = self._store[: size + 1]
