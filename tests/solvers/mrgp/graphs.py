"""Small synthetic graphs with clocks."""

import numpy as np
from scipy.sparse import csr_array

from relspec.solvers.mrgp import Clock, RegenerativeProcess


def matrix(n, arcs):
    dense = np.zeros((n, n))
    for (origin, goal), weight in arcs.items():
        dense[origin, goal] = weight
    return csr_array(dense)


def clock(n, law, moves):
    return Clock(law, np.isin(np.arange(n), list(moves)), matrix(n, dict.fromkeys(moves.items(), 1.0)))


def parts(n, arcs, *clocks):
    """The arguments of a chain that starts in state 0. A clock is a law, and the move it makes from each state."""
    return matrix(n, arcs), [clock(n, *each) for each in clocks], np.eye(n)[0]


def chain(n, arcs, *clocks):
    return RegenerativeProcess(*parts(n, arcs, *clocks))


def cycle(*laws):
    return chain(len(laws), {}, *((law, {i: (i + 1) % len(laws)}) for i, law in enumerate(laws)))


def spares(law, m=3, n=2, alpha=0.01, mu=0.05):
    """m units in service, n cold spares and one fitting team. Gives the parts, and (missing, failed) by state."""
    states = [(missing, failed) for missing in range(m + 1) for failed in range(n + missing + 1)]
    index = {state: i for i, state in enumerate(states)}
    arcs = {(i, index[k + 1, j + 1]): (m - k) * alpha for (k, j), i in index.items() if k < m}
    arcs |= {(i, index[k, j - 1]): mu for (k, j), i in index.items() if j}
    moves = {i: index[k - 1, j] for (k, j), i in index.items() if k and j < n + k}
    return parts(len(states), arcs, (law, moves)), np.array(states)
