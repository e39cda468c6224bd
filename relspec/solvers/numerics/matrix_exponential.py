"""exp(Qt) of a small generator, by uniformization over a short step and repeated squaring.

Formula: with Λ ≥ max |qᵢᵢ| and P = I + Q/Λ, exp(Qh) = Σₖ Poisson(k; Λh) Pᵏ for a step h with Λh ≤ 1/2.
Error: rounding. No term is negative, and each square is rescaled so that its rows sum to 1. So a small probability
    keeps its digits, and a rounding does not double with each square.
Reference: A. Jensen (1953), Skandinavisk Aktuarietidskrift 36, 87-91.
"""

from math import frexp, ldexp

import numpy as np

from relspec.solvers.numerics.accuracy import Floats

TERMS = 24
"""Of the series over a step in which the fastest state expects half a jump."""


def poisson(means: Floats, terms: int) -> Floats:
    """The probabilities of the first counts, with a row for each mean."""
    counts = np.arange(terms)
    logs = np.log(np.maximum(means, 1e-300))[:, None] * counts - np.cumsum(np.log(np.maximum(counts, 1)))
    return np.exp(logs - means[:, None]) * ((means > 0)[:, None] | (counts == 0))


def stochastic(matrix: Floats) -> Floats:
    """With each row rescaled to sum to 1."""
    return matrix / matrix.sum(axis=1, keepdims=True)


def squared(probabilities: Floats) -> Floats:
    """The transition matrix over twice the time."""
    return stochastic(probabilities @ probabilities)


def uniformized(rates: Floats) -> tuple[float, Floats]:
    """Λ, which is a power of 2, and P. `rates` has nothing on its diagonal."""
    out = rates.sum(axis=1)
    rate = ldexp(1.0, frexp(out.max())[1])
    return rate, rates / rate + np.diag(1 - out / rate)


def transition(rates: Floats, time: float) -> tuple[Floats, Floats]:
    """exp(Qt), and its integral from 0: the time spent in each state, from each."""
    rate, jump = uniformized(rates)
    squarings = max(0, frexp(rate * time)[1] + 1)
    weights = poisson(np.array([ldexp(rate * time, -squarings)]), TERMS)[0]
    beyond = np.append(np.cumsum(weights[:0:-1])[::-1], 0.0) / rate
    power = np.eye(len(jump))
    moved, spent = weights[0] * power, beyond[0] * power
    for weight, stay in zip(weights[1:], beyond[1:], strict=True):
        power = power @ jump
        moved += weight * power
        spent += stay * power
    for _ in range(squarings):
        moved, spent = squared(moved), spent + spent @ moved
    return moved, spent
