"""The level after any number of cycles whose laws differ in shape.

Formula: cycles are taken one at a time until the level u is a smooth function of their number n. Then
    du/dn = Δ - Δ²/2 + Δ³/3 - ..., in the forward differences Δᵏ of eight cycles from u, and n(u) is the integral of its
    inverse, tabulated on panels. Where that stops converging, as near the end of a bounded law, single cycles resume.
Error: the last term of the series, the misfit on the panels and the errors of the cycles, all carried as an error in n.
Reference: L. R. Petzold (1981), SIAM Journal on Numerical Analysis 18, 455-479, for the like method in time.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relspec.solvers.cumulative_exposure import panels
from relspec.solvers.cumulative_exposure.standards import Step
from relspec.solvers.numerics.accuracy import Floats, LimitReached
from relspec.solvers.numerics.progress import working
from relspec.solvers.numerics.quadrature import EPSILON

_ORDER = 8
_TOLERANCE = 2e-10
_SINGLY = 32  # cycles between attempts to go faster
_MOST_KNOTS = 20_000
_SPENT = 3.6  # the level that leaves less survival than rounding does
_HIGHEST = 700.0  # the level beyond which the cumulative hazard overflows


class _Knot(NamedTuple):
    cycles: float
    level: float
    speed: float
    """The gain in level of one cycle."""
    slip: float
    """The error, in cycles."""
    slowness: Floats
    """Cycles for a unit of level, at the nodes of the panel that ends here. Unused after a single cycle."""


class Orbit:
    """The levels at the ends of successive cycles."""

    def __init__(self, cycle: Callable[[Floats], Step], level: float, error: float) -> None:
        self._cycle, self._first_error = cycle, error
        self._knots = [_Knot(0.0, level, 0.0, 0.0, np.zeros(panels.NODES))]
        self._singly, self._width = _SINGLY, 1.0
        self._lost = math.inf  # The cycle in which a law's survival became too small to compute with.
        self._columns = [np.array(column) for column in zip(*self._knots, strict=True)]

    def at(self, cycles: Floats) -> tuple[Floats, Floats]:
        """The level after each whole number of cycles, and its error, which is infinite for a mere lower bound."""
        self._extend(float(cycles.max(initial=0.0)))
        return self._looked_up(cycles)

    def _looked_up(self, cycles: Floats) -> tuple[Floats, Floats]:
        counts, levels, speeds, slips, slowness = self._columns
        knot = np.minimum(np.searchsorted(counts, cycles), len(counts) - 1)
        level, speed = levels[knot], speeds[knot]
        if (inside := cycles < counts[knot]).any():
            own = knot[inside]
            width = levels[own] - levels[own - 1]
            share, pace = _inverse(slowness[own], (cycles[inside] - counts[own - 1]) / width)
            level[inside], speed[inside] = levels[own - 1] + share * width, 1 / pace
        level[(cycles > counts[-1]) & (levels[-1] > _HIGHEST)] = np.inf
        error = np.where(knot == 0, self._first_error, slips[knot] * speed + 8 * EPSILON * np.abs(level))
        error = np.where(np.isfinite(error) & np.isfinite(level), error, 0.0)
        if (lost := cycles >= self._lost).any():
            level[lost], error[lost] = levels[-2], np.inf
        return level, error

    def _extend(self, cycles: float) -> None:
        if self._is_enough(cycles):
            return
        with working("following the cycles") as update:
            while not self._is_enough(cycles):
                if len(self._knots) > _MOST_KNOTS:
                    raise LimitReached(
                        f"the cycles of this load cannot be followed beyond number {self._knots[-1].cycles:.6g}",
                        "use smoother laws, or let the load change only the time scale",
                    )
                self._step() if self._singly else self._glide()
                update(len(self._knots))
        self._tabulate()

    def _tabulate(self) -> None:
        self._columns = [np.array(column) for column in zip(*self._knots, strict=True)]

    def _is_enough(self, cycles: float) -> bool:
        last = self._knots[-1]
        stopped = last.level > _HIGHEST or (last.cycles > 0 and last.speed == 0)
        return last.cycles >= cycles + self._spent or self._lost < math.inf or stopped

    @property
    def _spent(self) -> bool:
        """The life is over, so that a law may refuse to go on. The cycle after the one asked for is then tried too."""
        return len(self._knots) > 1 and self._knots[-2].level > _SPENT

    def _step(self) -> None:
        last = self._knots[-1]
        level = np.array([last.level])
        if not last.cycles.is_integer():
            self._tabulate()
            level = self._looked_up(np.array([math.floor(last.cycles)], float))[0]
        try:
            after, gain, error = (float(x[0]) for x in self._cycle(level))
        except LimitReached:
            if not self._spent:
                raise
            self._lost = math.floor(last.cycles)
            return
        error += self._first_error * (last.cycles == 0) + 2 * EPSILON * abs(after)
        slip = last.slip + (error / gain if 0 < gain < np.inf else 0.0)
        self._knots.append(_Knot(math.floor(last.cycles) + 1.0, after, gain, slip, last.slowness))
        self._singly -= 1

    def _glide(self) -> None:
        """Try one panel, and choose the width of the next."""
        last = self._knots[-1]
        width = self._width = max(self._width, 8 * last.speed)
        speed, truncation, noise = self._speeds(last.level + width * panels.SHARES)
        slowness = 1 / speed
        misfit = panels.misfit(slowness) / slowness.min()
        allowed = _TOLERANCE + 1e3 * EPSILON * abs(last.level)
        cycles = width * float(slowness @ panels.WEIGHTS)
        if np.all(speed > 0) and misfit <= allowed and truncation.max() <= allowed and 2 < cycles < np.inf:
            slip = width * float((slowness * (truncation + noise)) @ panels.WEIGHTS) + cycles * misfit
            self._knots.append(_Knot(last.cycles + cycles, last.level + width, speed[-1], last.slip + slip, slowness))
            self._width *= 2 if misfit < allowed / 1e3 else 1
        elif width <= 8 * last.speed or not truncation[0] <= allowed or last.level + width / 4 == last.level:
            self._singly = _SINGLY
        else:
            self._width /= 4

    def _speeds(self, level: Floats) -> tuple[Floats, Floats, Floats]:
        """du/dn at each level, and two relative errors: that of the series, and that of the cycles."""
        try:
            steps = [self._cycle(level)]
            while len(steps) < _ORDER:
                steps.append(self._cycle(steps[-1].level))
        except LimitReached:  # A narrower panel, or single cycles, may stay within the laws' reach.
            return level * np.nan, np.zeros(len(level)), np.zeros(len(level))
        gains = np.array([step.gain for step in steps])
        terms = [(-1) ** k / (k + 1) * np.diff(gains, k, axis=0)[0] for k in range(_ORDER)]
        speed = np.sum(terms, axis=0)
        return speed, np.abs(terms[-1] / speed), steps[0].error / speed


def _inverse(slowness: Floats, wanted: Floats) -> tuple[Floats, Floats]:
    """The share of each panel at which the integral of its `slowness` is as `wanted`, and the slowness there."""
    means, values = slowness @ panels.TO_MEANS, slowness @ panels.TO_CHEBYSHEV
    integrals = panels.SHARES * (slowness @ panels.RUNNING_MEANS)
    share = panels.SHARES[np.argmin(np.abs(integrals - wanted[:, None]), axis=1)]
    for _ in range(30):
        pace = panels.series(values, share)
        change = (wanted - share * panels.series(means, share)) / pace
        share = np.clip(share + change, 0.0, 1.0)
        if np.abs(change).max() < 1e-9:
            break
    return share, pace
