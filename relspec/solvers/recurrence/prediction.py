"""Bounds on a number of failures that is still to come."""

from bisect import bisect_left
from statistics import NormalDist

import numpy as np


def prediction_interval(low: float, mean: float, high: float, confidence: float) -> tuple[int, int]:
    """Two-sided, for a count whose `mean` has these bounds at this confidence.

    Formula: the quantiles of a Poisson count whose mean is lognormal on each side of its estimate, through its bound.
    Assumes: failures are independent. If each unit can fail only once, the count varies less, and the bounds are safe.
    """
    from scipy.special import pdtr

    tail, z = (1 - confidence) / 2, np.linspace(-8, 8, 8001)
    weights = np.exp(-(z**2) / 2)
    means = mean * (np.where(z < 0, low, high) / mean) ** (np.abs(z) / NormalDist().inv_cdf(1 - tail))

    def at_most(count: int) -> float:
        return float(np.average(pdtr(count, means), weights=weights))

    counts = range(int(min(2 * high + 20 * high**0.5 + 50, 2**53)))
    return bisect_left(counts, tail, key=at_most), bisect_left(counts, 1 - tail, key=at_most)
