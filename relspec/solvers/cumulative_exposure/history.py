"""Loads in time, cut into stages that either repeat or are followed piece by piece."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.numerics.accuracy import Floats, IllPosed
from relspec.solvers.numerics.edges import check_count, merged
from relspec.solvers.numerics.quadrature import EPSILON

NUDGE = 4 * EPSILON
"""A time this close to the end of a line, relative to its size, counts as that end."""

_MOST_IN_A_CYCLE = 200_000  # pieces
_PIECES_A_STAGE = 4096
_FEWEST_CYCLES = 3


class Formula(NamedTuple):
    """A load that is no straight line, in the time since its line began."""

    values: Callable[[Floats], Floats]
    switches: Callable[[float, float], Floats]
    """Its jumps and bends between two times."""


class Profile:
    """One load: lines that each last a duration, and go from a start at a slope or else follow a formula.

    Only the last duration may be infinite. `ending` says where a finite profile ends, for a message.
    """

    def __init__(
        self, lines: Floats, formulas: dict[int, Formula], repeats: bool, name: str = "", ending: str = ""
    ) -> None:
        self.durations, self._starts, self._slopes = np.array(lines, float).reshape(-1, 3).T
        self._formulas, self.name, self.ending = formulas, name, ending
        self.held = (self._slopes == 0) & ~np.isin(np.arange(len(self._slopes)), list(formulas))
        # Summed in extended precision, so that a thousand lines of 0.1 h end at 100 h.
        self.edges = np.append(0.0, np.cumsum(self.durations, dtype=np.longdouble).astype(float))
        self.period = float(self.edges[-1]) if repeats else 0.0
        self.end = math.inf if repeats else float(self.edges[-1])

    def locate(self, t: Floats, side: int = 1) -> tuple[NDArray[np.intp], Floats]:
        """The line in force just after (`side` 1) or just before (-1) each time, and when it began."""
        nudged = t * (1 + side * NUDGE)
        origin = np.floor(nudged / self.period) * self.period if self.period else 0.0
        line = np.searchsorted(self.edges[1:-1], nudged - origin, side="right")
        return line, origin + self.edges[line]

    def at(self, t: Floats, side: int = 1) -> Floats:
        """The load at each time, from the left or the right as `side` says."""
        line, began = self.locate(t, side)
        local = np.clip(t - began, 0.0, self.durations[line])
        load = self._starts[line] + self._slopes[line] * local
        load[np.abs(load) < NUDGE * np.abs(self._starts[line])] = 0.0  # A ramp down to 0 must not pass it.
        for index, formula in self._formulas.items():
            if (own := line == index).any():
                with np.errstate(all="ignore"):
                    load[own] = formula.values(np.maximum(local[own] + side * NUDGE * t[own], 0.0))
        if not np.isfinite(load).all():
            raise NoLaw(
                f"{self.name} has no finite value at time {t[~np.isfinite(load)].min():.6g}",
                "check its formula, or end it earlier with `for`",
            )
        return load

    def line_end(self, t: float) -> tuple[float, bool]:
        """When the line in force just after `t` ends, and whether it is held."""
        line, began = self.locate(np.array([t]))
        return float(began[0] + self.durations[line[0]]), bool(self.held[line[0]])

    def changes(self, start: float, end: float) -> Floats:
        """The times between these two, and a few beyond, at which the load jumps or bends."""
        last, held = self.line_end(start)
        if held and last >= end:
            return np.empty(0)
        if self.period:
            cycles = np.arange(math.floor(start / self.period), math.ceil(end / self.period))
            return np.add.outer(cycles * self.period, self._cycle).ravel()
        return self._between(start, end)

    @cached_property
    def _cycle(self) -> Floats:
        return self._between(0.0, self.period)

    @property
    def pieces(self) -> int:
        """How many there are in one cycle."""
        return len(self._cycle)

    def _between(self, start: float, end: float) -> Floats:
        found = [self.edges[:-1]]
        for index, formula in self._formulas.items():
            began = self.edges[index]
            low, high = max(start - began, 0.0), min(end - began, self.durations[index])
            if low < high:
                found.append(began + formula.switches(low, high))
        return np.concatenate(found)


class NoLaw(IllPosed):
    """A load, or the law at a load, is not defined. The life may well be over before that matters."""


class Stage(NamedTuple):
    """A stretch of time, which repeats if it has a period."""

    start: float
    end: float
    period: float = 0.0
    """If not 0, the loads repeat from `start` on."""

    @property
    def followed_to(self) -> float:
        """The end of its first period, or else its own."""
        return self.start + self.period if self.period else self.end

    def fold(self, t: Floats) -> tuple[Floats, Floats]:
        """The number of whole cycles before each time, and the like time in the first cycle."""
        if not self.period:
            return np.zeros(t.shape), t
        cycles = np.maximum(np.floor((t - self.start) / self.period), 0.0)
        return cycles, np.clip(t - cycles * self.period, self.start, self.followed_to)


class History:
    """Several loads at once. It ends with the first of them."""

    def __init__(self, profiles: Sequence[Profile]) -> None:
        self.profiles = profiles
        self.end = min(profile.end for profile in profiles)
        self._once = [profile for profile in profiles if not profile.period]
        self._repeating = sorted((profile for profile in profiles if profile.period), key=lambda p: p.period)
        self._periods = [_common_period(self._repeating[: count + 1]) for count in range(len(self._repeating))]

    @property
    def settles(self) -> bool:
        """It has a last stage, which goes on for ever."""
        return self.end == math.inf and all(p.held[-1] for p in self._once) and all(self._periods)

    def at(self, t: Floats, side: int = 1) -> Floats:
        """(loads, times), just after or just before each time."""
        return np.array([profile.at(t, side) for profile in self.profiles])

    def beyond(self, t: Floats | float) -> NDArray[np.bool_]:
        """Which of the times lie past its end."""
        return np.asarray(t) > self.end * (1 + NUDGE)

    def edges(self, horizon: float) -> Floats:
        """The times up to `horizon` between which every load is smooth and hides no pulse."""
        for profile in self.profiles:
            check_count(horizon / profile.period * profile.pieces if profile.period else 0)
        return merged((profile.changes(0.0, horizon) for profile in self.profiles), horizon)

    def ended(self) -> IllPosed:
        """The refusal of such a time."""
        first = min(self.profiles, key=lambda profile: profile.end)
        return IllPosed(
            f"{first.name} ends at {first.ending}, but this needs the load after that",
            "end it with `repeat`, or leave out the `for` of its last line",
        )

    def stage(self, start: float) -> Stage:
        """The one that begins at `start`. As many loads as can be repeat together, while the others are held."""
        for count in range(len(self._repeating), 0, -1):
            others = [profile.line_end(start) for profile in (*self._once, *self._repeating[count:])]
            end, period = min((end if held else start for end, held in others), default=math.inf), self._periods
            if period[count - 1] and end - start > _FEWEST_CYCLES * period[count - 1]:
                return Stage(start, self._snapped(end), period[count - 1])
        ends = [self.end, *(start + _PIECES_A_STAGE * p.period / p.pieces for p in self._repeating)]
        for profile in self._once:
            end, held = profile.line_end(start)
            if end < math.inf:
                ends.append(end if self._repeating else profile.edges[profile.edges < math.inf][-1])
            elif not held:
                ends.append(start + max(3 * (start - profile.edges[-2]), start / 16, 1.0))
        return Stage(start, self._snapped(float(min(ends))))

    def _snapped(self, t: float) -> float:
        return self.end if t >= self.end * (1 - 4 * NUDGE) else t

    def pieces(self, stage: Stage) -> tuple[Floats, NDArray[np.bool_]]:
        """The edges between which all loads are smooth, over a stage or its first cycle, and where all are held."""
        start, end = stage.start, stage.followed_to
        inner = np.unique(np.concatenate([profile.changes(start, end) for profile in self.profiles]))
        inner = inner[(inner > start * (1 + 4 * NUDGE)) & (inner < end * (1 - 4 * NUDGE))]
        edges = np.concatenate([[start], inner[np.diff(inner, prepend=0.0) > 4 * NUDGE * inner], [end]])
        inside = middles(edges[:-1], edges[1:])
        return edges, np.logical_and.reduce([profile.held[profile.locate(inside)[0]] for profile in self.profiles])


def middles(low: Floats, high: Floats) -> Floats:
    """A time well inside each interval, which may have no end."""
    return np.where(np.isinf(high), 2 * low + 1, low / 2 + high / 2)


def _common_period(profiles: Sequence[Profile]) -> float:
    """The least time after which all repeat, or 0 if that holds too many pieces. The last is the slowest."""
    longest, multiple = profiles[-1].period, 1
    for profile in profiles[:-1]:
        ratio = longest / profile.period
        exact = Fraction(ratio).limit_denominator(_MOST_IN_A_CYCLE)
        if abs(exact - ratio) > NUDGE * ratio:
            return 0.0
        multiple = math.lcm(multiple, exact.denominator)
    pieces = sum(multiple * longest / profile.period * profile.pieces for profile in profiles)
    return multiple * longest if pieces <= _MOST_IN_A_CYCLE or len(profiles) == 1 else 0.0
