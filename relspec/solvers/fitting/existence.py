"""Whether censored data have a maximum-likelihood estimate, decided before any search.

Formula: each point's z is linear in the coordinates, and the log-likelihood concave. So there is one finite maximum
    unless some direction leaves every exact failure where it is, and moves no end of a censored row inwards.
Reference: M. J. Silvapulle and J. Burridge (1986), Journal of the Royal Statistical Society B 48, 100-106.
"""

from typing import Literal

import numpy as np

from relspec.solvers.fitting.sample import Sample
from relspec.solvers.numerics.accuracy import Floats

Cause = Literal["no failures", "no survivors", "confounded", "separated", "no scatter", "no ageing", "flat"]
CompoundCause = Literal["no threshold", "first failure", "all can fail", "idle part", "only spikes", "parts not fixed"]

_ZERO = 1e-10
_BATCH = 500


class NoMaximum(Exception):
    """The likelihood has no single highest point. The caller knows the names with which to say why."""

    def __init__(self, cause: Cause | CompoundCause, covariates: tuple[int, ...] = ()) -> None:
        super().__init__(cause, covariates)
        self.cause, self.covariates = cause, covariates


def check_maximum(sample: Sample, design: Floats, has_shape: bool, free: list[int]) -> None:
    """`design` has a row for the shape if it is estimated, then for the intercept and the `free` covariates."""
    exact = design[:, sample.exact]
    spread = np.linalg.eigvalsh(np.einsum("ik,jk", exact, exact))
    if spread[0] > 1e-8 * spread[-1]:
        return

    def named(direction: Floats) -> tuple[int, ...]:
        return tuple(at for at, x in zip(free, direction[len(direction) - len(free) :], strict=True) if abs(x) > 1e-6)

    locations = design[int(has_shape) :]
    if len(locations):
        if (tied := _null_space(locations.T)).size:
            raise NoMaximum("confounded", named(np.abs(tied).max(axis=1)))
        if (direction := _escape(sample, locations, [])) is not None:
            raise NoMaximum("separated", named(direction))
    # Pass-or-fail data alone may escape towards a shape below 0, and then have no maximum above it either.
    rising = [np.eye(len(design))[0]] * bool(sample.exact_failures or sample.has_intervals)
    if has_shape and (direction := _escape(sample, design, rising)) is not None:
        narrows = rising or (direction[0] > 0 and not _null_space(design.T).size)
        raise NoMaximum("no scatter" if narrows else "no ageing")


def _null_space(matrix: Floats) -> Floats:
    """An orthonormal basis, in columns."""
    if not len(matrix):
        return np.eye(matrix.shape[1])
    _, values, vectors = np.linalg.svd(np.linalg.qr(matrix, mode="r"))
    return np.asarray(vectors[np.count_nonzero(values > _ZERO * max(values[0], 1.0)) :].T)


def _escape(sample: Sample, design: Floats, further_limits: list[Floats]) -> Floats | None:
    """A direction in which the likelihood never falls."""
    basis = _null_space(design[:, sample.exact].T)
    if not basis.size:
        return None
    sides = np.ones(design.shape[1])
    sides[sample.right] = sides[sample.open] = -1
    limits = np.vstack([*further_limits, (design * sides)[:, sample.exact.stop :].T])
    limits = (limits / np.linalg.norm(limits, axis=1, keepdims=True).clip(1e-300)) @ basis
    if basis.shape[1] == 1:
        return next((sense * basis[:, 0] for sense in (1, -1) if np.all(sense * limits >= -_ZERO)), None)
    direction = _in_cone(limits)
    return None if direction is None else basis @ direction


def _in_cone(limits: Floats) -> Floats | None:
    """A d other than 0 with `limits` d >= 0. Most limits are slack, so they are taken in as they are broken."""
    from scipy.optimize import linprog

    if (level := _null_space(limits)).size:
        return level[:, 0]
    taken = np.zeros(len(limits), bool)
    taken[:: len(limits) // _BATCH + 1] = True
    total, options = limits.sum(axis=0), {"primal_feasibility_tolerance": _ZERO}
    while True:
        found = linprog(-total, -limits[taken], np.zeros(taken.sum()), bounds=(-1, 1), options=options)
        if not found.success:
            raise NoMaximum("flat")
        if np.abs(found.x).max() < 0.5:
            return None
        margins = np.where(taken, 0.0, limits @ found.x)
        if margins.min() >= -_ZERO:
            return np.asarray(found.x)
        taken[np.argsort(margins)[:_BATCH]] = True
