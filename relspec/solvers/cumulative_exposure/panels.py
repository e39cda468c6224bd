"""Functions of time as polynomials on panels, whose integrals keep their digits from the very start.

Formula: interpolation at 17 Chebyshev points, the ends among them, so that no jump falls outside the nodes.
Error: the two highest coefficients, times the width.
Reference: L. N. Trefethen, Approximation Theory and Approximation Practice (2013).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebval, chebvander
from numpy.typing import NDArray

from relspec.solvers.cumulative_exposure.history import History
from relspec.solvers.numerics.accuracy import Floats, LimitReached
from relspec.solvers.numerics.gauss import gauss_rule
from relspec.solvers.numerics.progress import working

NODES = 17
MIDDLE = NODES // 2
SHARES = (1 - np.cos(np.linspace(0, np.pi, NODES)) * (1 - 2e-15)) / 2
TO_CHEBYSHEV = np.linalg.inv(chebvander(2 * SHARES - 1, NODES - 1)).T
TOLERANCE = 1e-12
MOST_PANELS = 400_000

_FINEST = 2.0**-44  # the share of a piece at which a jump counts as found
_FIRST_CUTS = 16
_GRADED = np.append(0.0, 2.0 ** np.arange(-44, 1))


def _running_means() -> Floats:
    shares, weights = gauss_rule(NODES)
    return TO_CHEBYSHEV @ (chebvander(2 * np.outer(SHARES, shares) - 1, NODES - 1).transpose(2, 0, 1) @ weights)


RUNNING_MEANS = _running_means()
"""From the values at the nodes to the means from the panel's start to each node."""
TO_MEANS = RUNNING_MEANS @ TO_CHEBYSHEV
"""From the values at the nodes to the coefficients of that mean."""
WEIGHTS = TO_MEANS.sum(axis=1)


def nodes(low: Floats, high: Floats) -> Floats:
    """(panels, NODES). They keep clear of the ends, where a load may jump."""
    inset = np.minimum(24 * np.spacing(high), (high - low) / 2)
    inside = low[:, None] + (high - low)[:, None] * SHARES
    return np.clip(inside, (low + np.where(low > 0, inset, 0.0))[:, None], (high - inset)[:, None])


def series(coefficients: Floats, shares: Floats) -> Floats:
    """Each row of coefficients at its own share of its panel."""
    return np.asarray(chebval(2 * np.clip(shares, 0.0, 1.0) - 1, coefficients.T, tensor=False))


def misfit(values: Floats) -> Floats:
    """How far the polynomial through each row of values may be from the function."""
    return np.abs(values @ TO_CHEBYSHEV[:, -2:]).sum(axis=-1)


def jitter(low: Floats | float, high: Floats | float, values: Floats) -> Floats:
    """The misfit that the rounding of the times alone can cause."""
    return np.minimum(64 * np.spacing(high) / (high - low), 1e-3) * np.ptp(values, axis=-1) + 1e-290


def resolved(low: Floats, high: Floats, paces: Floats, before: Floats) -> NDArray[np.bool_]:
    """Whether the integral of a function that is nowhere negative is good at every time in each panel."""
    return misfit(paces) <= TOLERANCE * (paces.min(axis=-1) + before / (high - low)) + jitter(low, high, paces)


class Panels(NamedTuple):
    """Stretches of time, with a function's values at the nodes of each."""

    low: Floats
    high: Floats
    values: Floats
    """(panels, functions, NODES)."""
    rough: NDArray[np.bool_]
    """It holds a jump or a singularity, and is too narrow to cut."""

    def take(self, which: NDArray) -> "Panels":
        """Some of them."""
        return Panels(*(column[which] for column in self))


Judge = Callable[[Panels], NDArray[np.bool_]]
"""Says which of all the panels so far, in order, need no more cutting."""


def totals_before(totals: Floats) -> Floats:
    """The sum of the totals before each."""
    return np.concatenate([np.zeros((1, *totals.shape[1:])), np.cumsum(totals[:-1], axis=0)])


def refine(f: Callable[[Floats], Floats], low: Floats, high: Floats, judge: Judge) -> Panels:
    """Cut ascending intervals until the `judge` is content. `f` takes times and gives (functions, times)."""
    floor, first = _FINEST * (high - low), low
    panels = _sampled(f, low, high)
    with working("following the load") as update:
        while (cut := ~(judge(panels) | panels.rough)).any():
            parents, piece = panels.take(cut), np.searchsorted(first, panels.low[cut], side="right") - 1
            narrow = parents.high - parents.low <= np.maximum(1.5 * floor[piece], 256 * np.spacing(parents.high))
            panels.rough[np.flatnonzero(cut)[narrow]] = True
            cut &= ~panels.rough
            if len(cut) + 3 * cut.sum() > MOST_PANELS:
                raise too_often()
            if cut.any():
                parts = _sampled(f, *_children(panels.take(cut)))
                panels = Panels._make(np.concatenate(both) for both in zip(panels.take(~cut), parts, strict=True))
                panels = panels.take(np.argsort(panels.low))
            update(len(cut))
    return panels


def too_often() -> LimitReached:
    """The refusal of a load that needs too many panels."""
    return LimitReached(
        "the load changes too often to be followed this far",
        "write a cycle once and `repeat` it, hold a slow drift in steps, or ask about an earlier time",
    )


def _sampled(f: Callable[[Floats], Floats], low: Floats, high: Floats) -> Panels:
    values = f(nodes(low, high).ravel()).reshape(-1, len(low), NODES).transpose(1, 0, 2)
    return Panels(low, high, values, np.zeros(len(low), bool))


def _children(parents: Panels) -> tuple[Floats, Floats]:
    """Quarters. Where a function starts from 0, the first would be cut again and again, so that is done now."""
    low, high = split(parents.low, parents.high, 4)
    start = parents.values[0]
    if low[0] == 0 and np.any(np.abs(start[:, 0]) < 1e-3 * np.abs(start[:, MIDDLE])):
        marks = high[0] * _GRADED
        return np.append(marks[:-1], low[1:]), np.append(marks[1:], high[1:])
    return low, high


def split(low: Floats, high: Floats, parts: int) -> tuple[Floats, Floats]:
    """Each stretch in equal parts."""
    marks = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, parts + 1)
    marks[:, -1] = high
    wide = marks[:, 1:] > marks[:, :-1]
    return marks[:, :-1][wide], marks[:, 1:][wide]


def monotone(history: History, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Pieces cut so that each load is a polynomial without a turn, which shows every threshold that it passes."""

    def judge(panels: Panels) -> NDArray[np.bool_]:
        allowed = TOLERANCE * np.abs(panels.values).max(axis=(0, 2))
        allowed = allowed + jitter(panels.low[:, None], panels.high[:, None], panels.values)
        return np.all(misfit(panels.values) <= allowed, axis=1)

    panels = refine(history.at, *split(low, high, int(np.clip(256 // len(low), 1, _FIRST_CUTS))), judge)
    shares = np.linspace(0, 1, 33)
    slopes = chebder(panels.values @ TO_CHEBYSHEV, axis=-1) @ chebvander(2 * shares - 1, NODES - 2).T
    moves = np.ptp(panels.values, axis=-1) > 1e-9 * np.abs(panels.values).max(axis=(0, 2))
    panel, load, at = np.nonzero((np.diff(np.sign(slopes)) ** 2 == 4) & (moves & ~panels.rough[:, None])[..., None])
    left, right = slopes[panel, load, at], slopes[panel, load, at + 1]
    share = (at + left / (left - right)) / 32
    inner = (share > 1e-6) & (share < 1 - 1e-6)
    turns = np.unique((panels.low[panel] + (panels.high - panels.low)[panel] * share)[inner])
    return np.sort(np.append(panels.low, turns)), np.sort(np.append(panels.high, turns))
