"""Climbing a log-likelihood whose derivatives are not known."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from relspec.solvers.fitting.newton import Optimum, newton_maximize, positive_inverse
from relspec.solvers.fitting.sample import Expansion
from relspec.solvers.numerics.accuracy import Floats

Terms = Callable[[Floats], Floats]
"""The log-likelihood of each observation at a point. Not finite outside the domain."""

_STEP = 0.005
"""In standard errors."""


def _scores(terms: Terms, point: Floats, here: Floats) -> Floats:
    """(coordinates, observations), by forward differences."""
    steps = 1e-8 * (np.abs(point) + 1e-3)
    return np.array([terms(point + move) - here for move in np.diag(steps)]) / steps[:, None]


def quasi_newton(terms: Terms, counts: Floats, point: Floats, most_steps: int) -> Optimum:
    """A point near a local maximum, or on the way up a ridge. It has no covariance.

    Formula: BFGS with backtracking, from the outer product of the scores as the first estimate of the information.
    Reference: J. Nocedal and S. J. Wright (2006), Numerical Optimization, section 6.1.
    """
    here = terms(point)
    scores = _scores(terms, point, here)
    if not np.isfinite(scores).all():
        return Optimum(point, -np.inf, None)
    gradient, axes = scores @ counts, np.eye(len(point))
    information = (scores * np.abs(counts)) @ scores.T
    inverse = positive_inverse(information + 1e-3 * information * axes)[0]
    for _ in range(most_steps):
        move = inverse @ gradient
        if not gradient @ move > 1e-7:
            break
        for _ in range(25):
            there = terms(point + move)
            if np.inf > (there - here) @ counts > 1e-2 * (gradient @ move):
                break
            move = move / 3
        else:
            break
        point, here, before = point + move, there, gradient
        gradient = _scores(terms, point, here) @ counts
        if (bend := float(move @ (before - gradient))) > 0:
            turn = axes - np.outer(move, before - gradient) / bend
            inverse = turn @ inverse @ turn.T + np.outer(move, move) / bend
        else:
            inverse = 2 * inverse
    return Optimum(point, float(here @ counts), None)


def newton_by_differences(terms: Terms, counts: Floats, point: Floats) -> Optimum:
    """A local maximum close to `point`, with its covariance.

    Formula: Newton's method, with differences along the axes of the last covariance, so that they are equally good in
        every direction. Those for the gradient are of fourth order, and those for the Hessian of second.
    Error: about 1e-7 of a standard error in the estimate, and 1e-4 of itself in a standard error.
    """
    scores = _scores(terms, point, terms(point))
    if not np.isfinite(scores).all():
        return Optimum(point, -np.inf, None)
    information, highest = (scores * np.abs(counts)) @ scores.T, -np.inf
    information += 1e-3 * np.diag(np.diag(information))

    def expand(at: Floats) -> Expansion | None:
        nonlocal information, highest
        here = terms(at)
        if not here @ counts > highest - 1e-5:
            return None
        try:
            axes = _STEP * np.linalg.cholesky(positive_inverse(information)[0]).T
        except np.linalg.LinAlgError:
            return None
        gradient, hessian = _derivatives(lambda move: float((terms(at + move) - here) @ counts), axes)
        if np.isfinite(hessian).all():
            information, highest = -hessian, float(here @ counts)
        return Expansion(float(here @ counts), gradient, hessian)

    expand(point)  # The scores give only rough axes.
    return newton_maximize(expand, point, most_steps=25)


def _derivatives(gain: Callable[[Floats], float], axes: Floats) -> tuple[Floats, Floats]:
    """The gradient and the Hessian at 0 of a function that is 0 there, from steps along the rows of `axes`."""
    far_down, down, up, far_up = np.array([[gain(count * axis) for axis in axes] for count in (-2, -1, 1, 2)])
    gradient = (8 * (up - down) - (far_up - far_down)) / 12
    bends = up + down
    hessian = np.diag(bends)
    for i, j in combinations(range(len(axes)), 2):
        hessian[i, j] = hessian[j, i] = (gain(axes[i] + axes[j]) + gain(-axes[i] - axes[j]) - bends[i] - bends[j]) / 2
    back = np.linalg.inv(axes)
    return back @ gradient, back @ hessian @ back.T
