"""Confidence bounds on any function of fitted parameters."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from relspec.solvers.accuracy import Floats, LimitReached
from relspec.solvers.roots import find_root

_STEP = 1e-4
"""Of a standard error, for differences."""


class Likelihood(Protocol):
    """A fit, in coordinates that have no limits or in which `loglik` is -inf beyond them. Hashable by identity."""

    @property
    def estimate(self) -> Floats: ...

    @property
    def covariance(self) -> Floats:
        """The inverse of the observed information."""

    def loglik(self, parameters: Floats) -> float: ...


class Region:
    """The parameters of independent fits, in units of their standard errors, with the estimate at 0."""

    def __init__(self, fits: Sequence[Likelihood]) -> None:
        self._fits = fits
        self._roots = [np.linalg.cholesky(fit.covariance) for fit in fits]
        self._ends = np.cumsum([len(root) for root in self._roots])
        self._top = sum(fit.loglik(fit.estimate) for fit in fits)
        self.size = int(self._ends[-1])

    def parameters(self, z: Floats) -> list[Floats]:
        parts = np.split(z, self._ends[:-1])
        return [fit.estimate + root @ part for fit, root, part in zip(self._fits, self._roots, parts, strict=True)]

    def reach(self, direction: Floats, radius: float) -> float:
        """How far along a unit vector the signed root of the deviance stays below `radius`."""

        def excess(distance: float) -> float:
            parameters = self.parameters(distance * direction)
            drop = self._top - sum(fit.loglik(own) for fit, own in zip(self._fits, parameters, strict=True))
            gap = float(np.sqrt(2 * max(drop, 0.0))) - radius if drop < np.inf else radius
            return gap if abs(gap) > 1e-11 * radius else 0.0

        near, far = 0.0, radius
        while excess(far) < 0:
            near, far = far, 2 * far
            if far > 1e4 * radius:
                message = "the data do not confine the parameters at this confidence, so a bound is open"
                raise LimitReached(message, "lower the confidence, hold a parameter fixed, or add failures")
        return find_root(excess, near, far)[0]


def slopes(function: Callable[[Floats], float], size: int) -> tuple[Floats, float]:
    """The gradient at 0, and the error of its length, from central differences at two steps."""
    wide, narrow = (
        np.array([function(step * axis) - function(-step * axis) for axis in np.eye(size)]) / (2 * step)
        for step in (20 * _STEP, 10 * _STEP)
    )
    return narrow + (narrow - wide) / 3, float(np.linalg.norm(narrow - wide)) / 3


def greatest(function: Callable[[Floats], float], region: Region, radius: float, slope: Floats) -> tuple[float, float]:
    """The greatest value of `function` where the deviance is within `radius`², and the error of that.

    Formula: quasi-Newton search over v, at the point sin(π|v|/2) of the way to the boundary in the direction of v, so
        that a greatest value inside the region is found as well as one on its edge.
    Assumes: the region is star-shaped about the estimate, as it is for a concave log-likelihood.
    Error: the gain that the search's own quadratic model still promises.
    Reference: W. Q. Meeker and L. A. Escobar (1995), The American Statistician 49, 48-53.
    """
    from scipy.optimize import minimize

    centre, length = function(np.zeros(region.size)), float(np.linalg.norm(slope))

    def gain(v: Floats) -> float:
        norm = float(np.linalg.norm(v))
        return (
            function(v / norm * region.reach(v / norm, radius) * abs(np.sin(np.pi * norm / 2))) - centre
            if norm
            else 0.0
        )

    starts = [slope / length] * (length > 0) + [sign * axis for axis in np.eye(region.size) for sign in (1, -1)]
    gains = [gain(start) for start in starts]
    if np.isinf(max(gains)) or not any(gains):
        return centre + max(gains), 0.0
    scale = max(max(gains), 1e-3 * max(map(abs, gains)))
    # The function may have a peak for each fit, as for parts in series, so the best other start is followed too.
    chosen = dict.fromkeys([0, int(np.argmax(gains))])
    options = {"gtol": 1e-6, "eps": 1e-7, "maxiter": 200}
    searches = [minimize(lambda v: -gain(v) / scale, starts[at], method="BFGS", options=options) for at in chosen]
    best = min(searches, key=lambda search: search.fun)
    promised = max(abs(best.jac @ best.hess_inv @ best.jac), best.jac @ best.jac)
    return centre + max(-best.fun, 0.0) * scale, (promised + 1e-9) * scale
