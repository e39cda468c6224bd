"""Merging states, exactly or with weights."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from relspec.solvers.numerics.accuracy import Floats, IllPosed
from relspec.solvers.numerics.arrays import Ints, sums
from relspec.solvers.numerics.progress import working

SAME = 1e-13
"""Total rates this close differ only by the rounding of their sums."""


def coarsest_lumping(rates: csr_array, labels: Ints) -> Ints:
    """The block of each state in the coarsest exact merging that keeps different `labels` apart.

    Formula: blocks are split until all states of a block have the same total rate into every other block.
        Each round looks only at the arcs of the states that have just changed block, and the largest part of a
        block keeps its number, so a deep chain costs little for each of its many rounds.
    Reference: A. Valmari and G. Franceschinis (2010), TACAS, LNCS 6015, 38-52.
    """
    partition = _Partition(rates, np.unique(labels, return_inverse=True)[1])
    with working("merging states") as update:
        while len(moved := partition.refine(np.arange(rates.shape[0]))):
            while len(moved):
                moved = partition.refine(partition.affected(moved))
                update(partition.count)
    _, first, block = np.unique(partition.block, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[block]


def merge(rates: csr_array, blocks: Ints, weights: Callable[[], Floats]) -> tuple[csr_array, bool]:
    """The rates between `blocks`, and whether merging is exact.

    Formula: q_IJ = Σᵢ (πᵢ/π_I)·Σⱼ qᵢⱼ over i in I and j in J. If the inner sum is the same for all i, π is not needed.
    Error: weighted merging keeps the long-run probabilities of the blocks. All else becomes approximate.
    """
    n, count = len(blocks), int(blocks.max()) + 1
    state, target, total = _totals(rates, np.arange(n), blocks)
    exact = len(_kinds(blocks, state, target, total)[1]) == len(np.unique(blocks))
    if exact:
        weight = np.zeros(n)
        weight[np.unique(blocks, return_index=True)[1]] = 1.0
    else:
        weight = weights()
        mass = np.bincount(blocks, weight)[blocks]
        if not mass.all():
            raise IllPosed(
                "these states cannot be merged: the chain spends no time in one of the groups in the long run, "
                "so its rates cannot be weighted",
                "merge only states that have the same total rate into each other group",
            )
        weight = weight / mass
    merged = csr_array((weight[state] * total, (blocks[state], target)), shape=(count, count))
    merged.eliminate_zeros()
    return merged, exact


class _Partition:
    def __init__(self, rates: csr_array, block: Ints) -> None:
        self._rates, self._into, self.block = rates, csr_array(rates.T), block
        self._size = np.bincount(block, minlength=len(block))
        self.count = int(block.max()) + 1

    def affected(self, moved: Ints) -> Ints:
        """The states whose total rates into blocks may have changed."""
        return np.union1d(moved, self._into.indices[_arcs(self._into, moved)[1]])

    def refine(self, states: Ints) -> Ints:
        """Split blocks by the total rates of `states`, and return those that got a new block.

        States that are not looked at have no arc into a new block, so they differ from those that have.
        """
        block = self.block[states]
        kind, first = _kinds(block, *_totals(self._rates, states, self.block))
        parent, size = block[first], np.bincount(kind)
        ranked = np.lexsort((-size, parent))
        heads = np.flatnonzero(np.diff(parent[ranked], prepend=-1))
        whole = np.add.reduceat(size[ranked], heads) == self._size[parent[ranked[heads]]]
        leaves = np.ones(len(size), bool)
        leaves[ranked[heads[whole]]] = False
        number = self.count + np.cumsum(leaves) - 1
        np.subtract.at(self._size, parent[leaves], size[leaves])
        self._size[number[leaves]] = size[leaves]
        self.count += int(leaves.sum())
        moved = leaves[kind]
        self.block[states[moved]] = number[kind[moved]]
        return states[moved]


def _arcs(matrix: csr_array, rows: Ints) -> tuple[Ints, Ints]:
    """For each entry of `rows`: the position of its row among them, and its own position in the matrix."""
    lengths = matrix.indptr[rows + 1] - matrix.indptr[rows]
    owner = np.repeat(np.arange(len(rows)), lengths)
    return owner, np.arange(len(owner)) + (matrix.indptr[rows] - np.cumsum(lengths) + lengths)[owner]


def _totals(rates: csr_array, states: Ints, block: Ints) -> tuple[Ints, Ints, Floats]:
    """The total rate from each of `states` (by position) into each block but its own, in order."""
    owner, arcs = _arcs(rates, states)
    target = block[rates.indices[arcs]]
    crossing = target != block[states][owner]
    pairs, pair = np.unique(owner[crossing] * len(block) + target[crossing], return_inverse=True)
    return pairs // len(block), pairs % len(block), sums(pair, rates.data[arcs[crossing]])


def _kinds(block: Ints, state: Ints, target: Ints, total: Floats) -> tuple[Ints, Ints]:
    """Number the states so that equals have the same block and totals. Also gives the first state of each number."""
    order = np.lexsort((total, target))
    differs = (np.diff(target[order], prepend=-1) > 0) | (np.diff(total[order], prepend=0) > SAME * total[order])
    code = np.empty(len(order), np.int64)
    code[order] = np.cumsum(differs)
    position = np.arange(len(state)) - np.searchsorted(state, state)
    by_position = np.argsort(position, kind="stable")
    kind = block.astype(np.int64)
    fresh = int(kind.max()) + 1
    for entries in np.split(by_position, np.cumsum(np.bincount(position))[:-1]):
        seen, number = np.unique(kind[state[entries]] * (len(code) + 1) + code[entries], return_inverse=True)
        kind[state[entries]] = fresh + number
        fresh += len(seen)
    _, first, kind = np.unique(kind, return_index=True, return_inverse=True)
    return kind, first
