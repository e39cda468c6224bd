"""The law of a life under a history of loads.

Formula: a unit's future depends on the chance of failure that it has reached, and not on how. So when the load changes
    it goes on from the age at which the new law has that chance. Where laws differ only in their time scale, that is
    F(t) = F₁(∫ dt / scale), with F₁ the law of scale 1.
Assumes: that principle; and that the model has no feature narrower than about 1 % of a ramp, other than single jumps.
Error: that of the integrals and of the cycles, carried into the cumulative hazard, so it is relative in both tails.
Reference: N. M. Sedyakin (1966), Izvestiya Akademii Nauk SSSR, Tekhnicheskaya Kibernetika 3, 80-87.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from relspec import methods
from relspec.solvers.cumulative_exposure import panels
from relspec.solvers.cumulative_exposure.history import NUDGE, History, NoLaw, Stage
from relspec.solvers.cumulative_exposure.phases import Ageing, Phase, phase_of
from relspec.solvers.cumulative_exposure.segments import Course, Segment, course_of, positions_by
from relspec.solvers.cumulative_exposure.standards import Model, grouped
from relspec.solvers.laws.closed import TYPICAL_LEVELS, floats, product, tails_from
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime, refuse_lost
from relspec.solvers.numerics.accuracy import Estimate, Floats, LimitReached, Refusal
from relspec.solvers.numerics.edges import merged
from relspec.solvers.numerics.roots import find_roots

_SPENT = 36.0  # a cumulative hazard that leaves less survival than rounding does
_NEGLIGIBLE = 140.0  # one beyond which no moment is followed
_UNDERFLOWN = 746.0
_PANELS_A_STAGE = 4000
_MOST_PHASES = 50_000
_MOST_BREAKS = 200_000
_HORIZON = 2.0**100


class Timeline:
    """The phases of a life, made only as far as they are asked for: a ramp may leave the model's range in the end."""

    def __init__(self, history: History, model: Model) -> None:
        self.history, self.model = history, model
        self.phases: list[Phase] = []
        self.reach = 0.0
        self.spent = 0.0
        """The cumulative hazard at the `reach`."""
        self._starts: list[float] = []
        self._waiting: list[tuple[Stage, Course, list[Segment]]] = []
        self._panels = 0
        self._stride = math.inf  # How far to go at once along a load that keeps swinging.
        self._fault: tuple[float, Refusal] | None = None  # The earliest time known to be out of reach, and why.

    def extend(self, target: float, ceiling: float) -> Refusal | None:
        """Go on to `target`, or until the cumulative hazard passes `ceiling`. Gives what stopped it short, if any."""
        while (not self.phases or self.reach * (1 + NUDGE) < target) and self.spent < ceiling:
            if self.reach >= self.history.end:
                return self.history.ended()
            if self._panels > panels.MOST_PANELS or len(self.phases) > _MOST_PHASES:
                return panels.too_often()
            if not self._waiting and (obstacle := self._plan()):
                return obstacle
            phase = phase_of(*self._waiting[-1], self.phases[-1] if self.phases else None)
            if phase.stage.end < math.inf:
                value, error = phase.accumulated(np.array([phase.stage.end]))
                self.spent = float(value[0]) if np.isfinite(error[0]) else math.inf  # Nothing follows a lost state.
            self._waiting.pop()
            self.phases.append(phase)
            self._starts.append(phase.stage.start)
            self.reach = phase.stage.end
        return None

    def _plan(self) -> Refusal | None:
        """Find the segments of the next stage, or of as much of it as lies well before a fault."""
        while True:
            stage = self.history.stage(self.reach)
            if not stage.period and stage.start + 2 * self._stride < stage.end < math.inf:
                stage = Stage(stage.start, stage.start + self._stride)
            if self._fault and stage.followed_to >= self._fault[0]:
                time, refusal = self._fault
                if not (isinstance(refusal, NoLaw) and 1e-9 * max(time, 1e-9) < time - self.reach < math.inf):
                    return refusal
                stage = Stage(self.reach, (self.reach + time) / 2)
            try:
                course = course_of(stage, self.history, self.model)
            except (NoLaw, LimitReached) as refusal:
                self._fault = stage.followed_to, refusal
                continue
            self._panels += len(course.edges)
            busy = len(course.edges) > _PANELS_A_STAGE / 4 and not stage.period
            self._stride = (stage.end - stage.start) * _PANELS_A_STAGE / len(course.edges) if busy else math.inf
            singly = [(Stage(segment.start, segment.end), course, [segment]) for segment in reversed(course.segments)]
            self._waiting = [(stage, course, course.segments)] if stage.period else singly
            return None

    def split(self, t: Floats, side: int = -1) -> Iterator[tuple[Phase, NDArray[np.intp]]]:
        """Each phase with the positions of its times. At an edge, `side` chooses the earlier or the later."""
        index = np.searchsorted(self._starts, t * (1 + side * NUDGE), side="right").clip(1) - 1
        for own in positions_by(index):
            yield self.phases[index[own[0]]], own


class Exposed(Lifetime):
    """What a law puts before time 0, as a normal one does, fails at 0. With `smooth` it is its own `smoothed`."""

    method = methods.numerical("cumulative exposure")

    def __init__(self, timeline: Timeline, smooth: bool = False) -> None:
        self._timeline, self._smooth = timeline, smooth
        self._ceiling = _NEGLIGIBLE if smooth else _UNDERFLOWN

    def smoothed(self) -> "Exposed":
        return self if self._smooth else self._twin

    @cached_property
    def _twin(self) -> "Exposed":
        return Exposed(self._timeline, smooth=True)

    def _cumulative(self, t: Floats, ceiling: float) -> tuple[Estimate, Refusal | None]:
        """Past the timeline's reach it is a bound with an infinite error, and the refusal says why if not `ceiling`."""
        flat, line = floats(t).ravel(), self._timeline
        value, error = np.zeros((2, len(flat)))
        with np.errstate(all="ignore"):
            obstacle = line.extend(float(flat.max(initial=0.0)), ceiling)
            if obstacle and not line.phases:
                raise obstacle
            times = np.clip(flat, 0.0, line.reach)
            for phase, own in line.split(times):
                value[own], error[own] = phase.accumulated(times[own], self._smooth)
        error[(flat > line.reach * (1 + NUDGE)) & np.isfinite(value)] = np.inf
        value[flat < 0] = error[flat < 0] = 0.0
        return Estimate(value.reshape(np.shape(t)), error.reshape(np.shape(t)), self.method), obstacle

    def accumulated(self, t: Floats) -> Estimate:
        return self._cumulative(t, self._ceiling)[0]

    def cumulative_hazard(self, t: Floats) -> Estimate:
        found, obstacle = self._cumulative(t, np.inf)
        if obstacle:
            raise obstacle
        refuse_lost(t, np.isinf(found.error))
        return found

    def tails(self, t: Floats) -> Tails:
        found, obstacle = self._cumulative(t, self._ceiling)
        # An integral over time can bear a lost tail that a probability cannot.
        if obstacle and self._timeline.spent < (_SPENT / 2 if self._smooth else _SPENT):
            raise obstacle
        return tails_from(found)

    def hazard(self, t: Floats) -> Estimate:
        flat = floats(t).ravel()
        value, error = np.zeros((2, len(flat)))
        ended = np.isinf(self.cumulative_hazard(flat).value)
        live = (flat >= 0) & ~ended
        with np.errstate(all="ignore"):
            value[live], error[live] = self._hazard(flat[live])
            if (unclear := np.isnan(value)).any():  # An infinite hazard has met a pace of 0; take the limit.
                value[unclear], error[unclear] = self._limit(flat[unclear]), 0.0
        value[ended | np.isin(flat, self.atoms())] = np.inf
        error = np.where(np.isfinite(value) & np.isfinite(error), error, 0.0)
        return Estimate(value.reshape(np.shape(t)), error.reshape(np.shape(t)), self.method)

    def _hazard(self, t: Floats) -> tuple[Floats, Floats]:
        line, rates = self._timeline, np.zeros((2, len(t)))
        line.extend(float(t.max(initial=0.0)) * (1 + 4 * NUDGE), np.inf)
        laws = line.model.laws(line.history.at(t))
        for phase, own in line.split(t, side=1):
            state, error = phase.state(np.maximum(t[own], phase.stage.start))
            states = np.array([state, state + error])
            for rows, law in grouped(laws[:, own], line.model):
                if not isinstance(phase, Ageing):
                    ages = law.age(states[:, rows])
                elif law.kind == phase.standard.kind and np.allclose(law.shape, phase.standard.shape, 1e-9, 0.0):
                    ages = states[:, rows]
                else:  # The model jumps within rounding of this time.
                    ages = law.age(phase.standard.level(states[:, rows]))
                found = law.lifetime.hazard(ages)
                rates[:, own[rows]] = found.value + found.error * np.array([[0.0], [1.0]])
            if (idle := own[(laws[2, own] == 0) & (state <= (0 if isinstance(phase, Ageing) else -np.inf))]).size:
                rates[:, idle] = np.nan
        value = rates[0] * laws[2]
        return value, np.abs(rates[1] * laws[2] - value)

    def _limit(self, t: Floats) -> Floats:
        first = self._timeline.phases[0].stage.followed_to
        gap = 1e-7 * np.where(t > 0, t, first if first < math.inf else 1.0)
        self._timeline.extend(float(np.max(t + gap)), np.inf)
        near, nearer = (np.nan_to_num(self._hazard(t + gap * share)[0]) for share in (1.0, 0.01))
        return np.where(np.abs(near - nearer) <= 1e-5 * near, nearer, np.where(nearer > near, np.inf, 0.0))

    def density(self, t: Floats) -> Estimate:
        tails = self.tails(t)
        hazard = self.hazard(np.where(tails.survival > 0, t, -1.0))
        value = np.where(np.isin(t, self.atoms()), np.inf, product(hazard.value, tails.survival))
        error = product(hazard.error, tails.survival) + product(hazard.value, tails.survival_error)
        return Estimate(value, np.where(np.isfinite(value), error, 0.0), self.method)

    @cached_property
    def _ladder(self) -> tuple[Floats, Floats]:
        """Doubling times and the cumulative hazard at each, until the life is spent or can be followed no further."""
        line, times, levels = self._timeline, np.append(0.0, 2.0 ** np.arange(-100, 1)), np.empty(0)
        while True:
            levels = np.append(levels, self._cumulative(times[len(levels) :], _SPENT)[0].value)
            if levels[-1] >= _SPENT or times[-1] >= min(line.reach * (1 + 2 * NUDGE), _HORIZON):
                count = np.count_nonzero(levels < _SPENT) + 1
                return np.minimum(times, line.reach)[:count], np.maximum.accumulate(levels)[:count]
            times = np.append(times, times[-1] * 2.0 ** np.arange(1, 2 if levels[-1] > 1e-3 else 5))

    def _when(self, gap: Callable[[Floats, NDArray[np.intp]], Floats], low: Floats, high: Floats) -> Floats:
        every = np.arange(len(low))
        with np.errstate(all="ignore"):
            return find_roots(gap, low, high, gap(low, every), gap(high, every))[0]

    def landmarks(self) -> Floats:
        return self._landmarks

    @cached_property
    def _landmarks(self) -> Floats:
        times, levels = self._ladder
        wanted = TYPICAL_LEVELS * min(1.0, 0.99 * levels[-1] / TYPICAL_LEVELS[-1])
        wanted = wanted[wanted > levels[0]]

        def gap(t: Floats, which: NDArray[np.intp]) -> Floats:
            found = np.log(self.accumulated(t).value / wanted[which])
            return np.where(np.abs(found) < 0.1, 0.0, found)

        above = np.searchsorted(levels, wanted)
        return np.unique(self._when(gap, times[above - 1], times[above])) if wanted.size else np.ones(1)

    def breaks(self) -> Floats:
        """For as long as survival is above rounding, and only in the cycles that `smoothed` leaves as they are."""
        return self._breaks

    def edges(self, horizon: float) -> Floats:
        return merged([super().edges(horizon), self._timeline.history.edges(horizon)])

    @cached_property
    def _breaks(self) -> Floats:
        line, until = self._timeline, self._ladder[0][-1]
        found, count = [np.array([line.history.end]), self._images(lambda life: life.breaks()), self.atoms()], 0
        for phase in line.phases:
            if phase.stage.start <= until and count < _MOST_BREAKS:
                found.append(phase.kinks(until))
                count += len(found[-1])
        times = np.unique(np.concatenate(found))
        return times[times <= until * (1 + 1e-12)]

    def atoms(self) -> Floats:
        return self._atoms

    @cached_property
    def _atoms(self) -> Floats:
        at_start = np.zeros(int(self.accumulated(np.zeros(1)).value[0] > 0))
        with np.errstate(all="ignore"):
            self._timeline.extend(min(_HORIZON, self._timeline.history.end), 1e-300)
        first = [phase for phase in self._timeline.phases if isinstance(phase, Ageing)]
        # A law with atoms cannot change its shape, so it is there from the first failure on.
        has_atoms = any(phase.standard.lifetime.atoms().size for phase in first)
        return np.union1d(at_start, self._images(lambda life: life.atoms())) if has_atoms else at_start

    def _images(self, ages_of: Callable[[Lifetime], Floats]) -> Floats:
        """The first times at which the standard laws reach these ages of theirs."""
        found, until = [np.empty(0)], self._ladder[0][-1]
        for phase in self._timeline.phases:
            if isinstance(phase, Ageing) and phase.stage.start < until:
                found.append(self._reaching(phase, ages_of(phase.standard.lifetime), min(until, phase.stage.end)))
        return np.concatenate(found)

    def _reaching(self, phase: Ageing, ages: Floats, until: float) -> Floats:
        if ages.size:
            first, last = phase.state(np.array([phase.stage.start, until]))[0]
            ages = ages[(ages > first) & (ages <= last)]
        if not ages.size:
            return ages
        ends = np.full(len(ages), phase.stage.start), np.full(len(ages), until)
        times = self._when(lambda t, which: np.where(phase.state(t)[0] >= ages[which], 1.0, -1.0), *ends)
        times -= 16 * np.spacing(times)
        for _ in range(64):
            times = np.where(phase.state(times)[0] < ages, np.nextafter(times, np.inf), times)
        return times

    def never(self) -> float | None:
        return self._never

    @cached_property
    def _never(self) -> float | None:
        line = self._timeline
        with np.errstate(all="ignore"):
            if not line.history.settles or line.extend(math.inf, _UNDERFLOWN):
                return None
        last = line.phases[-1]
        if line.reach < math.inf or not isinstance(last, Ageing):
            return None
        if last.idle:
            return float(self.tails(np.array([last.stage.start])).survival[0])
        return last.standard.lifetime.never()

    def end(self) -> float:
        times, levels = self._ladder
        if len(times) == 1 or np.isfinite(levels[-1]):
            return math.inf if np.isfinite(levels[-1]) else 0.0
        ends = times[-2:-1], times[-1:]
        return float(self._when(lambda t, _: np.where(np.isinf(self.accumulated(t).value), 1.0, -1.0), *ends)[0])

    def time_at_hazard(self, cumulative: Floats) -> Estimate:
        wanted = float(np.max(cumulative, initial=0.0, where=np.isfinite(cumulative)))
        return self._within_reach(lambda: Lifetime.time_at_hazard(self, cumulative), wanted)

    def mean(self) -> Estimate:
        return self._within_reach(lambda: Lifetime.mean(self.smoothed()), _SPENT)

    def variance(self) -> Estimate:
        return self._within_reach(lambda: Lifetime.variance(self.smoothed()), _SPENT)

    def _within_reach(self, solve: Callable[[], Estimate], needed: float) -> Estimate:
        """A general method knows only that the tail was lost. Say why."""
        try:
            return solve()
        except LimitReached as limit:
            with np.errstate(all="ignore"):
                raise self._timeline.extend(_HORIZON, needed) or limit from None
