"""Independent things that must all work, with both chances accurate to their last digits."""

import numpy as np

from relspec.solvers.bdd.logic import Chances


def both(first: Chances, second: Chances) -> Chances:
    """Two independent things in series."""
    return Chances(first.works * second.works, first.fails + first.works * second.fails)


def running(factors: Chances) -> Chances:
    """From (n, cases) to (n + 1, cases): row i is the chances of the first i factors together."""
    works, fails = np.zeros((2, len(factors.works) + 1, factors.works.shape[1]))
    works[0] = 1
    np.cumprod(factors.works, axis=0, out=works[1:])
    np.cumsum(works[:-1] * factors.fails, axis=0, out=fails[1:])
    return Chances(works, fails)


def rows(chances: Chances, which: int | slice | list[int]) -> Chances:
    """Some of them."""
    return Chances(chances.works[which], chances.fails[which])


def every(factors: Chances) -> Chances:
    """All of them in series."""
    return rows(running(factors), -1)


def others(factors: Chances) -> Chances:
    """Row i is the chances of all the factors but the i-th."""
    after = running(rows(factors, slice(None, None, -1)))
    return both(rows(running(factors), slice(-1)), rows(after, slice(-2, None, -1)))


def capped(chances: Chances) -> Chances:
    """Long sums can pass 1 by a rounding error."""
    return Chances(np.minimum(chances.works, 1.0), np.minimum(chances.fails, 1.0))
