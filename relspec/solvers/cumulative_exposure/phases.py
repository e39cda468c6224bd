"""The stretches of a life. Each starts from the state in which the one before left the unit.

After many cycles the ripple that they put on the state is too fine for quadrature, and hardly counts in an integral
over time. So each cycle can be `smooth`ed: replaced by the straight line with the same mean and the same rise. That
changes an integral only in the second order of the ripple, and the error given is of that order.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from relspec.solvers.cumulative_exposure.history import Stage
from relspec.solvers.cumulative_exposure.orbit import Orbit
from relspec.solvers.cumulative_exposure.segments import Course, Scaled, Segment, passage, travel
from relspec.solvers.cumulative_exposure.standards import Standard, Step
from relspec.solvers.laws.closed import product
from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.numerics.gauss import gauss_rule

_EXACT_CYCLES = 1000
_EXACT_KINKS = 100_000
_SHARES, _WEIGHTS = gauss_rule(6)
_AT_ONCE = 200_000  # points, which bounds the memory


class Phase(ABC):
    """Its state is an age or a level."""

    def __init__(self, stage: Stage, course: Course) -> None:
        self.stage, self._course = stage, course
        cycles = min(_EXACT_CYCLES, math.ceil(_EXACT_KINKS / len(course.kinks)))
        self._smooth_from = stage.start + cycles * stage.period if stage.period else math.inf

    @abstractmethod
    def _state(self, cycles: Floats, t: Floats) -> tuple[Floats, Floats]:
        """After whole cycles and then up to a time of the first, and its error."""

    @abstractmethod
    def _accumulated(self, state: Floats, error: Floats) -> tuple[Floats, Floats]:
        """The cumulative hazard, and its error."""

    @abstractmethod
    def _line(self, cycles: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """For each cycle, where its straight line starts, its rise, its greatest distance, and the error."""

    @abstractmethod
    def last_level(self) -> tuple[float, float]:
        """At its end, and the error."""

    def state(self, t: Floats) -> tuple[Floats, Floats]:
        """The unit's state at each time, and its error."""
        return self._state(*self.stage.fold(t))

    def accumulated(self, t: Floats, smooth: bool = False) -> tuple[Floats, Floats]:
        """The cumulative hazard and its error. If `smooth`, without the kinks of late cycles."""
        late = (t > self._smooth_from) & smooth
        if not late.any():
            return self._accumulated(*self.state(t))
        value, error = np.empty((2, len(t)))
        value[~late], error[~late] = self.accumulated(t[~late])
        value[late], error[late] = self._smoothed(t[late])
        return value, error

    def _smoothed(self, t: Floats) -> tuple[Floats, Floats]:
        cycles, within = self.stage.fold(t)
        first, rise, ripple, error = self._line(cycles)
        state = first + rise * (within - self.stage.start) / self.stage.period
        value, error = self._accumulated(state, error)
        sway = self._accumulated(state, ripple)[1]
        second = sway * np.minimum(4 / cycles + sway + np.where(sway > 0, sway / value, 0.0), 1.0)
        return value, np.where(np.isfinite(value), error + second, 0.0)

    def kinks(self, until: float) -> Floats:
        """Those that smoothing leaves."""
        (start, end, period), own = self.stage, self._course.kinks
        until = min(until, end, self._smooth_from)
        if period:
            own = np.add.outer(period * np.arange((until - start) // period + 2), own).ravel()
        return np.append(start, own[(own >= start) & (own <= until * (1 + 1e-12))])

    def _leaning(self, rises: Floats) -> tuple[Floats, Floats]:
        """From rises at the `_rule`'s times, the mean and the greatest distance from the line through both ends."""
        times, weights = self._rule
        gaps = rises - rises[..., -1:] * (times - self.stage.start) / self.stage.period
        return gaps @ weights, np.ptp(gaps, axis=-1)

    @cached_property
    def _rule(self) -> tuple[Floats, Floats]:
        """Times in the first cycle, the last its end, and their weights in a mean."""
        edges = self._course.edges
        widths = np.diff(edges)[:, None]
        times = np.append(edges[:-1, None] + widths * _SHARES, edges[-1])
        return times, np.append(widths * _WEIGHTS, 0.0) / self.stage.period


class Ageing(Phase):
    """Under one standard law. The state is the age, which goes on from the phase before if its law is the same."""

    def __init__(self, stage: Stage, course: Course, segment: Scaled, previous: Phase | None) -> None:
        super().__init__(stage, course)
        self._leg, self.idle = segment, segment.idle
        self.standard: Standard = (
            previous.standard if segment.idle and isinstance(previous, Ageing) else segment.standard
        )
        self._level, self._first = (-math.inf, 0.0), (0.0, 0.0)
        self._fresh: bool = previous is None or (isinstance(previous, Ageing) and previous._fresh and previous.idle)
        if isinstance(previous, Ageing) and previous.standard.matches(self.standard):
            self._level, self._first = previous._level, previous.last_age()
        elif previous and not self._fresh:
            self._level = level, error = previous.last_level()
            age = self.standard.age(np.array([level, level + error]))
            self._first = float(age[0]), float(age[1] - age[0]) if math.isfinite(age[1]) else 0.0
        self._cycle = [float(x[0]) for x in segment.exposure(np.array([segment.end]))] if stage.period else [0.0, 0.0]
        if self.standard.lifetime.atoms().size:  # Such a law is flat between its jumps, and so has no ripple.
            self._smooth_from = math.inf

    def _state(self, cycles: Floats, t: Floats) -> tuple[Floats, Floats]:
        age, error = self._leg.exposure(t)
        return self._first[0] + cycles * self._cycle[0] + age, self._first[1] + cycles * self._cycle[1] + error

    def _accumulated(self, state: Floats, error: Floats) -> tuple[Floats, Floats]:
        life = self.standard.lifetime
        found = life.accumulated(np.minimum(state, 1e300))
        slack = found.error + np.zeros(len(state))
        if error.any():
            change = life.accumulated(np.minimum(state + error, 1e300)).value - found.value
            slack += np.where(np.isfinite(change), np.abs(change), 0.0)
        # An age may underflow where the level that it stands for does not.
        return np.maximum(found.value, np.exp(self._level[0])), slack

    def _line(self, cycles: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        age, error = self._state(cycles, np.full(len(cycles), self.stage.start))
        lean, ripple = self._ripple
        return age + lean, np.array(self._cycle[0]), ripple, error

    @cached_property
    def _ripple(self) -> tuple[Floats, Floats]:
        return self._leaning(self._leg.exposure(self._rule[0])[0])

    def kinks(self, until: float) -> Floats:
        return np.array([self.stage.start]) if self.standard.lifetime.atoms().size else super().kinks(until)

    def last_age(self) -> tuple[float, float]:
        """The equivalent age at its end, and the error of that."""
        age, error = self.state(np.array([self.stage.end]))
        return float(age[0]), float(error[0])

    def last_level(self) -> tuple[float, float]:
        age, error = self.last_age()
        self.standard.age(np.zeros(1))  # It refuses a law whose levels do not tell its ages.
        if age == 0 and self._level[0] > -math.inf:
            return self._level
        level = self.standard.level(np.array([age]))
        slack = product(self.standard.slope(np.array([age]), level), error) + 4e-15 * (1 + np.abs(level))
        return float(level[0]), float(slack[0]) if np.isfinite(level[0]) else 0.0


class Marching(Phase):
    """Through segments whose laws differ in shape. The state is the level."""

    def __init__(self, stage: Stage, course: Course, segments: list[Segment], previous: Phase | None) -> None:
        super().__init__(stage, course)
        self._legs = segments
        self._passed: dict[float, Floats] = {}
        self._orbit = Orbit(self._cycle, *(previous.last_level() if previous else (-math.inf, 0.0)))

    def _cycle(self, level: Floats) -> Step:
        return Step(*passage(self._legs, level)[:, -1])

    def _passage(self, levels: Floats) -> Floats:
        """Root finding and quadrature come back to the same cycles."""
        if len(self._passed) * len(self._legs) > _AT_ONCE:
            self._passed.clear()
        if missing := [level for level in levels.tolist() if level not in self._passed]:
            found = passage(self._legs[:-1], np.array(missing))
            self._passed.update(zip(missing, found.transpose(2, 0, 1), strict=True))
        return np.stack([self._passed[level] for level in levels.tolist()], axis=-1)

    def _state(self, cycles: Floats, t: Floats) -> tuple[Floats, Floats]:
        if not t.size:
            return t, t
        distinct, which = np.unique(cycles, return_inverse=True)
        levels, error = self._orbit.at(distinct)
        step = travel(self._legs, self._passage(levels), which, t)
        return step.level, error[which] + step.error + np.where(np.isfinite(step.level), 1e-11, 0.0)

    def _accumulated(self, state: Floats, error: Floats) -> tuple[Floats, Floats]:
        value = np.exp(state)
        return value, np.where(np.isfinite(value), product(value, np.expm1(error)), 0.0)

    def _line(self, cycles: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        distinct, which = np.unique(cycles, return_inverse=True)
        (levels, error), times = self._orbit.at(distinct), self._rule[0]
        found = []
        for part in np.array_split(levels, min(math.ceil(len(levels) * len(times) / _AT_ONCE), len(levels))):
            cases = np.arange(len(part)).repeat(len(times))
            step = travel(self._legs, self._passage(part), cases, np.tile(times, len(part)))
            rises = step.gain.reshape(len(part), len(times))
            rises = np.where(np.isfinite(rises[:, -1:]), rises, 0.0)
            found.append([rises[:, -1], *self._leaning(rises)])
        rise, lean, ripple = np.concatenate(found, axis=1)
        # The lines of two cycles do not quite meet, however little ripple there is.
        return (levels + lean)[which], rise[which], np.maximum(ripple, rise / 20)[which], error[which]

    def last_level(self) -> tuple[float, float]:
        level, error = self.state(np.array([self.stage.end]))
        return float(level[0]), float(error[0])


def phase_of(stage: Stage, course: Course, segments: list[Segment], previous: Phase | None) -> Phase:
    """The simplest phase that follows these segments."""
    if len(segments) == 1 and isinstance(segments[0], Scaled):
        return Ageing(stage, course, segments[0], previous)
    return Marching(stage, course, segments, previous)
