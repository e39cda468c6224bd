"""The lower bound on the scale of a Weibull law whose shape is known."""

import numpy as np
from scipy.special import gammaincinv

from relspec.solvers.fitting.sample import Lives
from relspec.solvers.numerics.accuracy import IllPosed


def least_scale(lives: Lives, shape: float, confidence: float) -> float:
    """The one-sided lower bound.

    Formula: scale^shape = 2 Σ (t^shape - entry^shape) / χ²(confidence; 2r + 2), for r failures.
    Assumes: the test ended at a time and not at a failure; otherwise the bound is on the safe side. So is counting a
        failure found at an inspection from the last age at which the unit was seen working.
    Reference: R. B. Abernethy et al. (1983), Weibull Analysis Handbook, chapter 4.
    """
    ages = np.maximum(lives.low, 0.0)
    oldest = float(ages[lives.counts > 0].max(initial=0.0))
    exposure = float(lives.counts @ np.minimum(ages / oldest, 1.0) ** shape) if oldest else 0.0
    if exposure <= 0:
        raise IllPosed(
            "no unit was seen working at any age, so nothing bounds the life", "give the ages that they reached"
        )
    failures = lives.counts @ (lives.high < np.inf)
    with np.errstate(over="ignore"):
        return oldest * float((exposure / gammaincinv(failures + 1, confidence)) ** (1 / shape))
