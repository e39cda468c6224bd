"""How a polynomial on an earlier step, moved forward by an age, meets the polynomials of the current step.

As the age grows, the overlap of the two steps widens, keeps its length, and narrows. In each of these three phases the
integral of test times trial polynomial over the overlap is itself a polynomial in the age.
"""

from functools import cache

import numpy as np

from relspec.solvers.mrgp.grids import analysis, legendre
from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.numerics.gauss import gauss_rule


def overlap(shifts: Floats, spans: Floats, width: float, order: int) -> Floats:
    """(…, test, trial) for a current step of `width`, and earlier ones of `spans` moved `shifts` past touching it."""
    shares, weights = gauss_rule(order)
    length = np.minimum(np.minimum(shifts, spans + width - shifts), np.minimum(spans, width))
    length, lead = np.maximum(length, 0)[..., None], (shifts - spans)[..., None]
    tests = legendre((np.maximum(lead, 0) + length * shares) / width, order)
    trials = legendre((np.maximum(-lead, 0) + length * shares) / spans[..., None], order)
    return np.swapaxes(tests * (length * weights)[..., None], -1, -2) @ trials


def phases(spans: Floats, width: float) -> tuple[Floats, Floats]:
    """The shift at which each phase starts, and its length, (steps, 3)."""
    short, long = np.minimum(spans, width), np.maximum(spans, width)
    return np.array([0 * short, short, long]).T, np.array([short, long - short, short]).T


def meeting(spans: Floats, width: float, coefficients: Floats) -> Floats:
    """For polynomials (steps, order, r), the Legendre coefficients k of each phase, (steps, 3, k, test, r)."""
    steps, order, size = coefficients.shape
    short, shares = np.minimum(spans, width), gauss_rule(order)[0]
    ratio = (short / np.maximum(spans, width))[:, None, None]
    places = np.concatenate([[0.0, 1.0], shares])[:, None]
    # The polynomials of the longer step, in those of a window that is as long as the shorter one and slides along it.
    windows = analysis(order) @ legendre(places * (1 - ratio) + ratio * shares, order)
    given, norms = coefficients * short[:, None, None], 2 * np.arange(order)[:, None] + 1
    found, sliding = np.zeros((steps, 3, 2 * order, order, size)), np.empty((steps, order, order, size))
    inside = spans <= width
    tests = np.swapaxes(windows[inside], 2, 3)
    found[inside, ::2] = tests[:, :2, None] @ _applied(given[inside, None])
    sliding[inside] = tests[:, 2:] @ (given[inside, None] / norms)
    trials = windows[~inside] @ given[~inside, None]
    found[~inside, ::2] = _applied(trials[:, 1::-1])
    sliding[~inside] = trials[:, :1:-1] / norms
    found[:, 1, :order] = (analysis(order) @ sliding.reshape(steps, order, order * size)).reshape(sliding.shape)
    return found


@cache
def equal(order: int) -> Floats:
    """The coefficients of the first and last phases of two steps of length 1, (2, k, test, trial)."""
    shifts = np.arange(2.0)[:, None] + gauss_rule(2 * order)[0]
    return np.einsum("kg,pgab->pkab", analysis(2 * order), overlap(shifts, np.ones_like(shifts), 1.0, order))


def _applied(trials: Floats) -> Floats:
    order, size = trials.shape[2:]
    return (equal(order).reshape(2, -1, order) @ trials).reshape(len(trials), 2, 2 * order, order, size)
