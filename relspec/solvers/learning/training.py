"""How an operator's topics support each other, and how knowledge grows and fades."""

from collections.abc import Callable

import numpy as np

from relspec.methods import NO_METHOD, QUADRATURE
from relspec.solvers.laws import FromHazard
from relspec.solvers.numerics.accuracy import Estimate, Floats, IllPosed
from relspec.solvers.numerics.quadrature import integrate

Rate = tuple[Callable[[Floats], Floats], Callable[[float, float], Floats]]
"""A function of time, and one that lists its jumps and bends between two times."""


def training_matrix(plans: Floats, sheets: Floats, non_negative: bool) -> tuple[Floats, int]:
    """The matrix A that minimises ‖sheets - A plans‖, and the rank of `plans`.

    Formula: A = sheets · plans⁺; with `non_negative`, one non-negative least-squares problem for each row of A.
    Where the rank is below the number of rows, many matrices fit equally, and this is the one of least norm.
    Error: rounding.
    Reference: C. Lawson and R. Hanson (1974), Solving Least Squares Problems, chapter 23.
    """
    solution, _, rank, _ = np.linalg.lstsq(plans.T, sheets.T, rcond=None)
    if not non_negative:
        return solution.T.astype(float), int(rank)
    from scipy.optimize import nnls

    rows = [nnls(plans.T, row, maxiter=100 * len(plans))[0] for row in sheets]
    free = np.linalg.svd(plans)[0][:, rank:]
    return np.array([_shortest(row, free) for row in rows] if free.size else rows), int(rank)


def _shortest(row: Floats, free: Floats) -> Floats:
    """The shortest non-negative vector that differs from `row` only along the orthonormal columns of `free`."""
    from scipy.optimize import nnls

    fixed = row - free @ (free.T @ row)
    # The dual of a least-distance problem. The slack keeps rounding from emptying a feasible set that is one point.
    dual = np.vstack([free.T, -fixed - 1e-12 * np.linalg.norm(row)])
    target = np.append(np.zeros(free.shape[1]), 1.0)
    misfit = dual @ nnls(dual, target, maxiter=100 * len(row))[0] - target
    shortest: Floats = fixed - free @ misfit[:-1] / misfit[-1]
    return np.where(shortest > 1e-10 * np.linalg.norm(row), shortest, 0.0)


def _checked(rate: Rate, name: str) -> Callable[[Floats], Floats]:
    def values(times: Floats) -> Floats:
        found = rate[0](times) + np.zeros(np.shape(times))
        if not np.all(found >= 0):
            raise IllPosed(
                f"`{name}` is negative or undefined at some time up to `t`", "keep it at 0 or more with `max`"
            )
        return found

    return values


def knowledge(start: float, t: float, training: Rate, forgetting: Rate) -> Estimate:
    """y(t), where dy/dt = u(t) - b(t) y and y(0) = `start`.

    Formula: y(t) = y(0) exp(-B(t)) + ∫ u(x) exp(B(x) - B(t)) dx over [0, t], where B is the integral of b.
    Error: the estimates of both quadratures.
    """
    intensity, rate = _checked(training, "training"), _checked(forgetting, "forgetting")
    memory = FromHazard(lambda x: rate(np.minimum(x, t)), forgetting[1])
    whole = memory.cumulative_hazard(np.array([t]))

    def retained(x: Floats) -> Estimate:
        so_far = memory.cumulative_hazard(x)
        value = intensity(x) * np.exp(so_far.value - whole.value)
        return Estimate(value, value * (so_far.error + whole.error), NO_METHOD)

    # Under fast forgetting only the last moments count, so the panels shrink towards the end.
    edges = np.concatenate([[0.0, t], t * (1 - np.logspace(-9, -1, 9)), training[1](0.0, t), forgetting[1](0.0, t)])
    learnt, left = integrate(retained, np.unique(edges.clip(0.0, t))), start * np.exp(-whole.value)
    return Estimate(left + learnt.value, left * whole.error + learnt.error, QUADRATURE)
