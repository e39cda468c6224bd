"""Walks over the graph of a sparse matrix."""

import numpy as np
from scipy.sparse import csr_array

from relspec.solvers.numerics.arrays import Flags


def reachable(arcs: csr_array, start: Flags) -> Flags:
    """The states that some path leads to from those of `start`, which count too."""
    onward, seen = csr_array(arcs.T), start
    while (more := (onward @ seen.astype(float) > 0) & ~seen).any():
        seen = seen | more
    return seen


def has_class_without(arcs: csr_array, wanted: Flags) -> bool:
    """Whether some closed class of states holds none of the `wanted`."""
    from scipy.sparse.csgraph import connected_components

    count, classes = connected_components(arcs, connection="strong")
    tails, heads = (classes[ends] for ends in arcs.nonzero())
    left_or_wanted = np.union1d(tails[tails != heads], classes[wanted])
    return bool(len(left_or_wanted) < count)
