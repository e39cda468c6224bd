"""Cumulative exposure under covariates that vary in time, with its derivatives in their effects."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.numerics.accuracy import Floats


class Path(NamedTuple):
    """The history that some points share, of the covariates that vary in time."""

    points: NDArray[np.intp]
    varying: list[int]
    nodes: Floats
    """(varying, Q): those covariates at the nodes of a quadrature rule. Infinite where nothing ages."""
    integrate: Callable[[Floats], Floats]
    """From values (..., Q) at the nodes to integrals (..., points) from 0 to the time of each point."""


class Exposure:
    """`log_span` is, for each point, the logarithm of the time that would age it as much under its last load."""

    def __init__(self, path: Path, covariates: Floats, effects: Floats) -> None:
        idle, own = ~np.isfinite(path.nodes).all(axis=0), effects[path.varying]
        last = covariates[:, path.points][path.varying]
        self._integrate = path.integrate
        self._nodes, self._last = np.where(idle, 0.0, path.nodes - last[:, :1]), last - last[:, :1]
        exponent = np.where(idle, -np.inf, -own @ self._nodes)
        self._pace = np.exp(exponent - exponent.max())
        self._total = path.integrate(self._pace).clip(1e-300)
        self.log_span = np.log(self._total) + exponent.max() + own @ self._last

    @cached_property
    def _means(self) -> Floats:
        return self._integrate(self._nodes * self._pace) / self._total

    def gradient(self) -> Floats:
        """Of the logarithm of the pace at the end over the exposure, in the effects."""
        return self._last - self._means

    def hessian(self, weights: Floats) -> Floats:
        """The weighted sum over the points."""
        squares = self._integrate(self._nodes[:, None] * self._nodes * self._pace) / self._total
        return squares @ weights - (self._means * weights) @ self._means.T
