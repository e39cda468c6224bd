"""The times at which the cumulative hazard of any law reaches given levels.

Formula: a table on the scan's ladder, the landmarks and the breaks brackets every level at once. The roots of
    log(H(t) / level) are then found together, with one call of the law a round.
Error: the distance either side of the root at which H, give or take its own error, is clear of the level.
"""

import numpy as np
from numpy.typing import NDArray

from relspec.methods import ROOT_FINDING
from relspec.solvers.lifetimes.distribution import Distribution
from relspec.solvers.lifetimes.tail_scan import TailScan
from relspec.solvers.numerics.accuracy import Estimate, Floats, LimitReached
from relspec.solvers.numerics.quadrature import EPSILON
from relspec.solvers.numerics.roots import find_roots


def invert(law: Distribution, cumulative: Floats) -> Estimate:
    """The times at which the cumulative hazard reaches these levels."""
    levels, back = np.unique(cumulative.ravel(), return_inverse=True)
    times, errors = np.full(len(levels), float(law.lowest)), np.zeros(len(levels))
    if levels.size and np.isinf(levels[-1]):
        times[-1] = np.inf if law.never() else law.end()
        if np.isnan(times[-1]):
            raise _out_of_reach()
    inner = (levels > 0) & np.isfinite(levels)
    if inner.any():
        times[inner], errors[inner] = solve(law, levels[inner], with_errors=True)
    shape = cumulative.shape
    return Estimate(times[back].reshape(shape), errors[back].reshape(shape), law.method + ROOT_FINDING)


def solve(law: Distribution, levels: Floats, with_errors: bool = False) -> tuple[Floats, Floats]:
    """The least time at which each positive, finite level is reached, and its error if that is asked for."""
    times, errors = np.full(len(levels), np.inf), np.zeros(len(levels))
    # A level given as a probability is only good to that probability's rounding.
    fuzz = 4 * EPSILON * levels + np.minimum(EPSILON * np.expm1(np.minimum(levels, 20.0)), 1e-10)
    never = law.never()
    total = -np.log(never) if never else np.inf
    possible = levels - fuzz <= total
    if not possible.any():
        return times, errors
    breaks = np.unique(law.breaks())
    grid, table, sharp = _tabulate(law, breaks, levels[possible].min(), min(levels[possible].max(), total), never)

    above = np.searchsorted(table, levels)
    solvable = (above < len(grid)) & (levels + fuzz < total)
    high = np.minimum(above, len(grid) - 1)
    low = np.maximum(high - 1, 0)
    times[solvable] = grid[high[solvable]]
    # A flat stretch starts at a break, which is the answer for a level that only rounding sets apart from it.
    marks = np.flatnonzero(np.isin(grid, breaks) | (grid == law.lowest))
    snapped = np.zeros(len(levels), dtype=bool)
    if marks.size:
        nearest = marks[np.minimum(np.searchsorted(table[marks], levels - fuzz), len(marks) - 1)]
        snapped = np.abs(table[nearest] - levels) <= fuzz
        times[snapped] = grid[nearest[snapped]]
    jumped = np.nextafter(grid[low], np.inf) >= grid[high]
    rest = np.flatnonzero(solvable & ~snapped & ~jumped)
    if rest.size:
        ends = grid[low[rest]], grid[high[rest]], table[low[rest]], table[high[rest]]
        times[rest] = _refine(law, levels[rest], *ends)
        if with_errors:
            times[rest], errors[rest] = _certify(law, levels[rest], times[rest], *ends)
    rough = np.flatnonzero(np.isfinite(times) & (snapped | jumped) & ~sharp[high])
    if with_errors and rough.size:
        start = 4 * EPSILON * (np.abs(times[rough]) + 1e-3 * (grid[1] - grid[0]))
        errors[rough] = _margins(law, levels[rough], times[rough], start).max(axis=0)
    return times, errors


def _tabulate(
    law: Distribution, breaks: Floats, least: float, most: float, never: float | None
) -> tuple[Floats, Floats, NDArray]:
    """Ascending times, the cumulative hazard at each, and whether only rounding enters it."""
    up = TailScan(law)
    while up.levels[-1] < most * (1 - 8 * EPSILON * bool(never)):
        steady = up.levels[-1] - up.levels[-2] <= 4 * EPSILON * up.levels[-1]
        if np.isinf(up.errors[-1]) or up.distances[-1] > 1e300:
            raise _out_of_reach()
        if up.far and steady and never != 0:
            break
        up.extend()
    scans = [up]
    if np.isinf(law.lowest):
        scans.append(down := TailScan(law, -1))
        while down.levels[-1] >= least:
            if down.distances[-1] > 1e300:
                raise _out_of_reach()
            down.extend()
    grid, table, errors = (
        np.concatenate([getattr(scan, name) for scan in scans]) for name in ("times", "levels", "errors")
    )
    extra = np.concatenate([up.landmarks, breaks, np.nextafter(law.atoms(), -np.inf)])
    extra = np.setdiff1d(extra[(extra > grid.min()) & (extra < grid.max())], grid)
    if extra.size:
        found = law.accumulated(extra)
        grid, table = np.append(grid, extra), np.append(table, found.value)
        errors = np.append(errors, np.broadcast_to(found.error, extra.shape))
    grid, order = np.unique(grid, return_index=True)
    return grid, np.maximum.accumulate(table[order]), errors[order] == 0


def _refine(law: Distribution, levels: Floats, low: Floats, high: Floats, below: Floats, above: Floats) -> Floats:
    def gap(value: Floats, level: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.log(value / level)

    def f(t: Floats, which: NDArray) -> Floats:
        found, level = law.accumulated(t), levels[which]
        # Closing in further than the law's own error would only chase noise.
        slack = 2 * EPSILON * level + np.where(np.isinf(found.error), 0.0, found.error) / 100
        return np.where(np.abs(found.value - level) <= slack, 0.0, gap(found.value, level))

    return find_roots(f, low, high, gap(below, levels), gap(above, levels))[0]


def _certify(
    law: Distribution, levels: Floats, times: Floats, low: Floats, high: Floats, below: Floats, above: Floats
) -> tuple[Floats, Floats]:
    """The errors of the roots, and the roots themselves moved to the start of any flat stretch they are on."""
    found = law.accumulated(times)
    with np.errstate(all="ignore"):
        run = np.where(below > 0, (high - low) / np.log(above / below), times - low)  # time per unit of log H
        start = 4 * run * (found.error / levels + 16 * EPSILON)
    start = np.where(np.isfinite(start), start, 0.0) + 8 * np.spacing(np.abs(times))
    before, after = _margins(law, levels, times, start)
    errors = np.maximum(before, after)
    flat = np.flatnonzero(before > 1e6 * start)
    if flat.size:

        def reached(t: Floats, which: NDArray) -> Floats:
            return np.where(law.accumulated(t).value >= levels[flat[which]] * (1 - 4 * EPSILON), 1.0, -1.0)

        ones = np.ones(len(flat))
        times[flat] = find_roots(reached, low[flat], times[flat], -ones, ones)[0]
        errors[flat] = (before + after)[flat]
    return times, errors


def _margins(law: Distribution, levels: Floats, times: Floats, start: Floats) -> Floats:
    """How far before and after each time the cumulative hazard is clear of its level, as two rows."""
    side = np.repeat([-1.0, 1.0], len(times))
    levels, times, margins = np.tile(levels, 2), np.tile(times, 2), np.tile(start, 2)
    which = np.arange(len(times))
    for _ in range(30):
        t = times[which] + side[which] * margins[which]
        found = law.accumulated(np.maximum(t, law.lowest))
        bound = np.isinf(found.error) & (side[which] > 0)  # the value is then a lower bound
        slack = np.where(bound, 0.0, found.error) + 4 * EPSILON * levels[which]
        which = which[(side[which] * (found.value - levels[which]) <= slack) & (t >= law.lowest)]
        if not which.size:
            return margins.reshape(2, -1)
        margins[which] *= 8
    raise _out_of_reach()


def _out_of_reach() -> LimitReached:
    return LimitReached("the quantile lies too far into the tail to be found", "ask for a less extreme probability")
