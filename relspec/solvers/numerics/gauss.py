"""Gauss-Legendre rules."""

from functools import cache

from numpy.polynomial.legendre import leggauss

from relspec.solvers.numerics.accuracy import Floats


@cache
def gauss_rule(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]. The arrays are shared, and cannot be changed."""
    points, doubled = leggauss(count)
    nodes, weights = (1 + points) / 2, doubled / 2
    nodes.flags.writeable = weights.flags.writeable = False
    return nodes, weights
