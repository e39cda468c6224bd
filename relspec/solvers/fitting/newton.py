"""Climbing a log-likelihood."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relspec.solvers.fitting.sample import Expansion
from relspec.solvers.numerics.accuracy import Floats


class Optimum(NamedTuple):
    """A maximum, with the inverse of the information there."""

    point: Floats
    value: float
    covariance: Floats | None
    """None if the search ended anywhere but at a strict maximum."""


def newton_maximize(expand: Callable[[Floats], Expansion | None], point: Floats, most_steps: int = 200) -> Optimum:
    """A local maximum. `expand` gives None outside the domain.

    Formula: Newton's method with backtracking; where the Hessian is not negative definite, its eigenvalues are made so.
    Error: of second order in the last step, which is small and gains less than 1e-12 of the value. On a ridge
        that rises for ever the gain vanishes but the steps do not, so that is never taken for a maximum.
    Reference: J. Nocedal and S. J. Wright (2006), Numerical Optimization, section 3.4.
    """
    here, was_close = expand(point), False
    if here is None or not _is_finite(here):
        return Optimum(point, -np.inf, None)
    for _ in range(most_steps):
        inverse, is_peak = positive_inverse(-here.hessian)
        step = inverse @ here.gradient
        gain, size = float(here.gradient @ step), 1 + abs(here.value)
        is_close = is_peak and gain < 1e-12 * size and bool(np.all(np.abs(step) < 1e-5 * (1 + np.abs(point))))
        if is_close and (was_close or gain < 1e-14 * size):
            return Optimum(point + step, float(here.value) + gain / 2, inverse)
        was_close = is_close
        # Close to the top, rounding hides the gain.
        slack = 1e-13 * size + (1e-6 if is_peak and gain < 1e-6 else 0.0)
        for length in 0.5 ** np.cumsum(np.arange(80) // 10 + 1) * 2:
            there = expand(point + length * step)
            if there and _is_finite(there) and there.value >= here.value + 1e-4 * length * gain - slack:
                point, here = point + length * step, there
                break
        else:
            break
    return Optimum(point, here.value, None)


def is_strict(loglik: Callable[[Floats], float], optimum: Optimum) -> bool:
    """Whether a tenth of a standard error along each axis costs about what the Hessian says."""
    if optimum.covariance is None or np.any(np.diag(optimum.covariance) > 1e8 * (1 + optimum.point**2)):
        return False
    axes = np.linalg.cholesky(optimum.covariance).T / 10
    drops = [optimum.value - loglik(optimum.point + sign * axis) for axis in axes for sign in (1, -1)]
    return 5e-4 < min(drops) < 1


def _is_finite(expansion: Expansion) -> bool:
    return all(np.isfinite(part).all() for part in expansion)


def positive_inverse(information: Floats) -> tuple[Floats, bool]:
    """The inverse of the nearest positive definite matrix, and whether that is the matrix itself."""
    size = np.sqrt(np.abs(np.diag(information))).clip(1e-100)
    values, vectors = np.linalg.eigh(information / np.outer(size, size))
    vectors = vectors / size[:, None]
    return (vectors / np.abs(values).clip(1e-14)) @ vectors.T, bool(values[0] > 1e-14)
