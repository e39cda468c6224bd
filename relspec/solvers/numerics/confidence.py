"""95 % intervals."""

import numpy as np

from relspec.solvers.numerics.accuracy import Floats

Z_95 = 1.959963984540054
"""The standard normal law has 2.5 % beyond this."""


def wilson(events: Floats, trials: int) -> tuple[Floats, Floats]:
    """The 95 % score interval for a probability. It has a width even when nothing was seen.

    Reference: E. B. Wilson (1927), Journal of the American Statistical Association 22, 209-212.
    """
    half = Z_95 * np.sqrt(events * (1 - events / trials) + Z_95**2 / 4)
    high = (events + Z_95**2 / 2 + half) / (trials + Z_95**2)
    return events**2 / (trials * (trials + Z_95**2) * high), np.minimum(high, 1.0)
