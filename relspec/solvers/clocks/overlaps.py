"""How a polynomial on an earlier step, moved forward by an age, meets the polynomials of the current step.

As the age grows, the overlap of the two steps widens, keeps its length, and narrows. In each of these three phases the
integral of test times trial polynomial over the overlap is itself a polynomial in the age.
"""

from functools import cache

import numpy as np

from relspec.solvers.accuracy import Floats
from relspec.solvers.clocks.grids import analysis, gauss, legendre


def overlap(shifts: Floats, spans: Floats, width: float, order: int) -> Floats:
    """(…, test, trial) for a current step of `width`, and earlier ones of `spans` moved `shifts` past touching it."""
    shares, weights = gauss(order)
    length = np.minimum(np.minimum(shifts, spans + width - shifts), np.minimum(spans, width))
    length, lead = np.maximum(length, 0)[..., None], (shifts - spans)[..., None]
    tests = legendre((np.maximum(lead, 0) + length * shares) / width, order)
    trials = legendre((np.maximum(-lead, 0) + length * shares) / spans[..., None], order)
    return np.swapaxes(tests * (length * weights)[..., None], -1, -2) @ trials


def phases(spans: Floats, width: float, order: int) -> tuple[Floats, Floats, Floats]:
    """Where each phase starts and its length, (steps, 3), and its Legendre coefficients (steps, 3, k, test, trial)."""
    short, long = np.minimum(spans, width), np.maximum(spans, width)
    shares, ratio = gauss(order)[0], (short / long)[:, None, None]
    places = np.concatenate([[0.0, 1.0], shares])[:, None]
    # The polynomials of the longer step, in those of a window that is as long as the shorter one and slides along it.
    windows = np.swapaxes(legendre(places * (1 - ratio) + ratio * shares, order), 2, 3) @ analysis(order).T
    windows *= short[:, None, None, None]
    found = np.zeros((len(spans), 3, 2 * order, order, order))
    found[:, ::2] = windows[:, :2, None] @ _equal(order)
    sliding = (windows[:, 2:] / (2 * np.arange(order) + 1)).reshape(len(spans), order, -1)
    found[:, 1, :order] = (analysis(order) @ sliding).reshape(-1, order, order, order)
    # An earlier step that is the longer one is the same case, with time reversed.
    signs = (-1.0) ** np.arange(order)
    found[spans > width] = np.swapaxes(found[spans > width], -1, -2) * np.outer(signs, signs)
    return np.array([0 * short, short, long]).T, np.array([short, long - short, short]).T, found


@cache
def _equal(order: int) -> Floats:
    """The first and last phases of two steps of length 1."""
    shifts = np.arange(2.0)[:, None] + gauss(2 * order)[0]
    return np.einsum("kg,pgab->pkab", analysis(2 * order), overlap(shifts, np.ones_like(shifts), 1.0, order))
