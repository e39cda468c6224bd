"""Quantiles and means of a lifetime whose parameters are arrays, with one entry for each of many cases.

Only `tails` is used, with one time for each case. Each function gives None where it cannot vouch for every case.
"""

import numpy as np

from relspec.methods import QUADRATURE, ROOT_FINDING
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats


def quantiles(life: Lifetime, p: Floats, rounds: int = 62) -> Estimate | None:
    """Bisection on the logarithm of time."""
    cases = np.broadcast(life.tails(np.ones(1)).failure, p).size

    def reached(log_t: Floats) -> Floats:
        tails = life.tails(np.exp(log_t))
        return np.where(p < 0.5, tails.failure >= p, tails.survival <= 1 - p)

    low, high = np.full(cases, -100.0), np.full(cases, 100.0)
    if reached(low).any() or not reached(high).all() or np.any(life.tails(np.ones(cases)).failure_error):
        return None
    for _ in range(rounds):
        middle = (low + high) / 2
        is_past = reached(middle)
        low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
    return Estimate(np.exp(high), np.exp(high) * (high - low + 1e-14), life.method + ROOT_FINDING)


def means(life: Lifetime) -> Estimate | None:
    """Formula: ∫ R dt by the trapezoid rule in u, with t = median · exp(sinh(u) / 2). Error: against twice the step."""
    median = quantiles(life, np.array(0.5), rounds=12) if life.lowest >= 0 else None
    if median is None:
        return None
    step, sums, ends = 1 / 20, [0.0, 0.0], []
    for side, limit in ((range(89), 0.0), (range(-1, -89, -1), 1.0)):
        survival = np.full(1, 0.5)
        for at in side:
            t = median.value * np.exp(np.sinh(at * step) / 2)
            if np.any(survival != limit):  # Once every case has reached it, the rest of this side is known.
                survival = life.tails(t).survival
            term = survival * t * np.cosh(at * step) / 2 * step
            sums[at % 2] += term
        ends.append(term)
    value, error = np.add(sums[0], sums[1]), np.abs(sums[0] - sums[1]) + 100 * sum(ends)
    return Estimate(value, error, life.method + QUADRATURE) if np.all(error <= 1e-6 * value) else None
