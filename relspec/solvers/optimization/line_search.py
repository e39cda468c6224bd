"""The least value of a function on a range, where it may have several minima, jumps, errors and forbidden parts."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relspec.solvers.numerics.accuracy import Floats, LimitReached

RESOLUTION = 1e-11
"""Relative, of the argument."""
_ROUNDING = 1e-13
_WIDENING = 2.0
"""Of each value's error. So many 95 % half-widths hold for 500 simulated values at once, and so for the least."""


class Trial(NamedTuple):
    """The function at one argument."""

    value: float
    error: float = 0.0
    is_allowed: bool | None = True
    """None where the constraint cannot be told, within its own error."""


FORBIDDEN = Trial(math.inf, is_allowed=False)


class Minimum(NamedTuple):
    """The best argument, with the span of those that cannot be told from it."""

    at: float
    at_error: float
    value_error: float
    span: tuple[float, float]
    others: list[float]
    """The other local minima, the lowest first."""
    is_jump: bool
    trials: int


def first_grid(low: float, high: float, cells: int) -> Floats:
    """Even steps. A range that spans decades gets steps of equal ratio too."""
    even = np.linspace(low, high, cells + 1)
    if not 0 <= 20 * low < high:
        return even
    return np.union1d(even, np.geomspace(low or high * 1e-4, high, cells // 2 + 1))


class LineSearch:
    """A grid is refined wherever it may hide a value below the best so far.

    Formula: a cell is halved while the line through a neighbouring cell, drawn on, falls below the best. Where the
        function is convex that line is a lower bound. A grid that shows several minima is first halved throughout.
    Error: the argument lies between the nearest trials that are surely worse. At a smooth minimum it is then found from
        differences of fourth order. A dip that no trial sees is missed.
    """

    def __init__(self, function: Callable[[float], Trial], grid: Floats, most: int) -> None:
        self._function, self._most = function, most
        self._low, self._high = float(grid[0]), float(grid[-1])
        self.trials: dict[float, Trial] = {}
        self._add(grid)

    def _add(self, points: Floats) -> None:
        fresh = [x for x in dict.fromkeys(points.tolist()) if x not in self.trials]
        if len(self.trials) + len(fresh) > self._most:
            message = f"this rises and falls too often for its best value to be found in {self._most:,} trials"
            raise LimitReached(message, "narrow `between`, or list the candidates with `among`")
        self.trials |= {x: self._function(x) for x in fresh}
        self._x = np.array(sorted(self.trials))
        values, errors, allowed = zip(*(self.trials[x] for x in self._x.tolist()), strict=True)
        self._possible = np.array(values)
        """The values, with those that are perhaps allowed."""
        self._value = np.where([own is True for own in allowed], values, np.inf)
        sizes = np.where(np.isfinite(values), np.abs(values), 0.0)
        self._noise = _WIDENING * np.array(errors) + _ROUNDING * sizes
        self._best = int(self._value.argmin())
        self._finest = RESOLUTION * np.maximum(np.abs(self._x[1:]), 1e-6 * (self._high - self._low))

    def minimum(self) -> Minimum | None:
        """None if no trial is allowed and finite."""
        for _ in range(2):
            if len(self._dips()) != 1:
                self._add((self._x[1:] + self._x[:-1]) / 2)
        while np.isfinite(self._value[self._best]) and (points := np.union1d(self._hiding(), self._flanks())).size:
            self._add(points)
        if not np.isfinite(self._value[self._best]):
            return None
        first, last = self._region()
        best, span = float(self._x[self._best]), (float(self._x[first]), float(self._x[last]))
        outer = self._x[[max(first - 1, 0), min(last + 1, len(self._x) - 1)]]
        is_jump, value_error = self._is_jump(first, last), self._value_error()
        others = [x for x in self._dips() if not outer[0] <= x <= outer[1]]
        at, at_error = self._plainest(*self._smoothed(best, outer) or self._fitted(best, outer))
        value_error += abs(self.trials[at].value - self.trials[best].value)
        return Minimum(at, at_error, value_error, span, others, is_jump, len(self.trials))

    def _doubt(self) -> float:
        """By how much a trial whose constraint cannot be told would be better."""
        return float(self._value[self._best] - self._possible.min())

    def _hiding(self) -> Floats:
        """The middles of the cells that may hide a better value."""
        value, widths = self._value, np.diff(self._x)
        with np.errstate(invalid="ignore"):
            changes = np.diff(value)
            sure = np.sign(changes) * np.maximum(np.abs(changes) - self._noise[1:] - self._noise[:-1], 0.0)
            slopes = np.where(np.isfinite(changes) & (widths > self._finest), sure / widths, np.nan)
            from_left = value[:-1] + np.append(np.nan, slopes[:-1]) * widths
            from_right = value[1:] - np.append(slopes[1:], np.nan) * widths
        bounds = np.fmin(from_left, from_right)
        is_unknown = np.isnan(bounds) & np.isfinite(np.minimum(value[1:], value[:-1]))
        is_lower = bounds < value[self._best] - max(self._noise[self._best], self._doubt() / 4)
        return (self._x[:-1] + widths / 2)[(is_lower | is_unknown) & (widths > self._finest)]

    def _region(self) -> tuple[int, int]:
        """The first and last of the trials round the best that are not surely worse."""
        worse = np.flatnonzero(self._possible - self._noise > self._value[self._best] + self._noise[self._best])
        before, after = worse[worse < self._best], worse[worse > self._best]
        return int(before.max(initial=-1)) + 1, int(after.min(initial=len(self._x))) - 1

    def _flanks(self) -> Floats:
        """Points in the cells on either side of the region, while those are wider than it is."""
        (first, last), x = self._region(), self._x
        sides = [(inner, outer) for inner, outer in ((first, first - 1), (last, last + 1)) if 0 <= outer < len(x)]
        wide = [(a, b) for a, b in sides if abs(x[b] - x[a]) > max(x[last] - x[first], self._finest[min(a, b)])]
        return np.array([x[inner] + (x[outer] - x[inner]) / 4 for inner, outer in wide])

    def _dips(self) -> list[float]:
        """The local minima that stand out from the errors, the lowest first."""
        found: list[int] = []
        peak, is_falling = math.inf, False
        for at, (value, noise) in enumerate(zip(self._value, self._noise + 1e-9 * self._height(), strict=True)):
            if is_falling and value < self._value[found[-1]]:
                found[-1] = at
            elif is_falling and value - 2 * noise > self._value[found[-1]]:
                peak, is_falling = value, False
            elif not is_falling and value + 2 * noise < peak:
                found.append(at)
                is_falling = True
            peak = max(peak, value)
        return [float(self._x[at]) for at in sorted(found, key=lambda at: self._value[at])]

    def _height(self) -> float:
        """A typical value, over the range."""
        sizes = np.abs(self._value[np.searchsorted(self._x, np.linspace(self._low, self._high, 17))])
        return float(np.median(sizes[sizes < np.inf])) if (sizes < np.inf).any() else 0.0

    def _is_jump(self, first: int, last: int) -> bool:
        cells = [cell for cell in (first - 1, last) if 0 <= cell < len(self._finest)]
        is_narrow = np.diff(self._x) <= np.maximum(self._finest, 1e-6 * (self._high - self._low))
        rises = [abs(self._value[at + 1] - self._value[at]) for at in cells if is_narrow[at]]
        return any(1e-5 * self._height() + 100 * self._noise[self._best] < rise < math.inf for rise in rises)

    def _value_error(self) -> float:
        best = self._best
        rises = [self._value[at] - self._value[best] for at in (best - 1, best + 1) if 0 <= at < len(self._x)]
        between = min((rise for rise in rises if rise < math.inf), default=0.0)
        return float(self._value[best] - (self._value - self._noise).min() + between + 2 * self._doubt())

    def _is_as_good(self, x: float, best: float) -> bool:
        self._add(np.array([x]))
        trial, least = self.trials[x], self.trials[best]
        slack = _WIDENING * (trial.error + least.error) + _ROUNDING * abs(least.value)
        return trial.is_allowed is True and trial.value <= least.value + slack

    def _smoothed(self, best: float, outer: Floats) -> tuple[float, float] | None:
        """One step of Newton's method, with its error, if that improves on the `outer` bounds."""
        width, noise = float(outer[1] - outer[0]), float(self._noise[self._best])
        step = (width**2 * (abs(best) or self._high - self._low)) ** (1 / 3)
        points = best + step * np.arange(-2, 3)
        if not (1e-9 * abs(best) < width < step / 2 and self._low <= points[0] and points[-1] <= self._high):
            return None
        self._add(points)
        values = self._value[np.searchsorted(self._x, points)]
        if not np.isfinite(values).all() or (bend := values[1] - 2 * values[2] + values[3]) <= 0:
            return None
        rough, slope = (values[3] - values[1]) / 2, values @ [1, -8, 0, 8, -1] / 12
        at = float(best - step * slope / bend)
        error = float(step * (abs(slope - rough) + 2 * noise) / bend + width**2 / step / 10)
        return (at, error) if error < width / 2 and outer[0] < at < outer[1] and self._is_as_good(at, best) else None

    def _fitted(self, best: float, outer: Floats) -> tuple[float, float]:
        """Among many trials that differ by no more than their errors, a cubic says more than the least of them."""
        at, near = best, (outer[0] <= self._x) & (self._x <= outer[1]) & np.isfinite(self._value)
        if self.trials[best].error and near.sum() >= 7 and outer[1] - outer[0] > 0.01 * (self._high - self._low):
            xs, values = np.polynomial.Polynomial.fit(self._x[near], self._value[near], 3).linspace(201)
            lowest = float(xs[values.argmin()].clip(*outer))
            at = lowest if self._is_as_good(lowest, best) else best
        return at, float(np.abs(outer - at).max())

    def _plainest(self, at: float, error: float) -> tuple[float, float]:
        """A round number, such as the bound of a constraint, serves in place of one that is next to it."""
        plain = 0.0 if abs(at) <= min(error, 1e-6 * (self._high - self._low)) else float(f"{at:.9g}")
        is_near = self._low <= plain <= self._high and abs(plain - at) <= error and at not in (self._low, self._high)
        return (plain, error + abs(plain - at)) if is_near and self._is_as_good(plain, at) else (at, error)
