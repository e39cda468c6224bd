"""A stage cut into segments: those under one standard law, and those on which its shape drifts."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.cumulative_exposure import panels
from relspec.solvers.cumulative_exposure.history import History, Stage, middles
from relspec.solvers.cumulative_exposure.panels import MIDDLE, NODES, Panels
from relspec.solvers.cumulative_exposure.standards import IDLE, OTHER, SAME, Model, Standard, Step, grouped, standard
from relspec.solvers.numerics.accuracy import Floats, LimitReached
from relspec.solvers.numerics.quadrature import EPSILON

_DRIFT_TOLERANCE = 1e-11
_LEAST_AGE = 1e-50  # Below this share of a life the exposure is not followed to all its digits.
_MOST_ROUNDS = 16
_MOST_DRIFT_PANELS = 5000


class _Table(NamedTuple):
    """The panels of a stage in order. A held piece is one panel."""

    low: Floats
    high: Floats
    laws: Floats
    """(panels, 3): the kind, the shape and the mean pace."""
    error: Floats
    """That of the mean pace."""
    row: NDArray[np.intp]
    """Its place among the coefficients of the running mean of the pace; 0 where that is constant."""
    drifts: NDArray[np.bool_]
    rough: NDArray[np.bool_]

    def take(self, which: NDArray | slice) -> "_Table":
        return _Table._make(column[which] for column in self)


class Scaled:
    """A segment on which the load changes only the time scale, so that the age grows by the integral of the pace."""

    def __init__(self, table: _Table, coefficients: Floats, model: Model) -> None:
        self.start, self.end = float(table.low[0]), float(table.high[-1])
        kind, shape, _ = table.laws[np.argmax(table.laws[:, 0] != IDLE)]
        self.idle, self.standard = kind == IDLE, standard(kind, shape, model)
        self._table, self._coefficients = table, coefficients
        widths = np.append((table.high - table.low)[:-1], 0.0)
        self._before = panels.totals_before((widths * table.laws[:, 2]).astype(np.longdouble)).astype(float)
        self._errors = panels.totals_before(widths * table.error)

    def exposure(self, t: Floats) -> tuple[Floats, Floats]:
        """From the start to each time, and its error."""
        table = self._table
        panel = np.searchsorted(table.low[1:], t)
        run, pace = np.maximum(t - table.low[panel], 0.0), table.laws[panel, 2]
        if (moving := table.row[panel] > 0).any():
            own = panel[moving]
            mean = panels.series(self._coefficients[table.row[own]], run[moving] / (table.high[own] - table.low[own]))
            pace[moving] = np.maximum(mean, 0.0)
        return self._before[panel] + run * pace, self._errors[panel] + run * table.error[panel]

    def advance(self, level: Floats, t: Floats) -> Step:
        """From a level at its start to the times `t` within it."""
        return self.standard.advance(level, *self.exposure(t))


class _Sample(NamedTuple):
    """The laws at the nodes of a panel."""

    paces: Floats
    groups: list[tuple[NDArray[np.intp], Standard]]
    middle: Standard


class Drifting:
    """A segment on which the shape changes from one instant to the next.

    Formula: on each panel the age a under the law of its middle obeys da/dt = pace(t) · s(t) / s(middle), where s is a
        law's slope of the level against the age, taken at the unit's level. Collocation solves this by iteration, which
        is quick because the ratio is near 1. A panel that does not settle is halved.
    Error: the misfit of the polynomial, which aims at a relative 1e-11.
    """

    def __init__(self, start: float, end: float, history: History, model: Model) -> None:
        self.start, self.end, self._history, self._model = start, end, history, model
        self._sample = lru_cache(4096)(self._sample_anew)
        self._alone = lru_cache(4096)(lambda low, high, level: self._collocate(low, high, np.array([level])))
        self._left = 0

    def advance(self, level: Floats, t: Floats) -> Step:
        """From a level at its start to the times `t` within it."""
        step = Step(level.copy(), np.zeros(len(t)), np.zeros(len(t)))
        own = np.flatnonzero(t > self.start)
        if own.size:
            span = self.end - self.start
            depth = 40 + 10 * np.clip(np.floor(np.log2(span / (t[own].min() - self.start)) / 10), 0, 30)
            self._left = _MOST_DRIFT_PANELS
            self._cross(self.start, self.end, step, own, t, span * 2.0**-depth)
        return step

    def _cross(self, low: float, high: float, step: Step, own: NDArray[np.intp], t: Floats, finest: float) -> None:
        """Move the cases `own` of the `step` from `low` to their times, or to `high`."""
        own = own[(t[own] > low) & (step.level[own] < np.inf)]
        if not own.size or not (sample := self._sample(low, high)).groups:
            return
        self._left -= 1
        if self._left < 0:
            raise LimitReached(
                f"the change in the shape of the law cannot be followed beyond time {low:.6g}",
                "replace the ramp by steps, or let the load change only the time scale",
            )
        levels, which = np.unique(step.level[own], return_inverse=True)
        if high - low <= max(finest if low == self.start else 0.0, 2.0**-42 * high):
            paces, good = np.full((len(levels), NODES), sample.paces[MIDDLE]), np.ones(len(levels), bool)
        else:
            paces, good = self._alone(low, high, levels[0]) if len(levels) == 1 else self._collocate(low, high, levels)
        done, rest, paces = own[good[which]], own[~good[which]], paces[which[good[which]]]
        if done.size:
            run = np.minimum(t[done], high) - low
            mean = panels.series(paces @ panels.TO_MEANS, run / (high - low))
            found = sample.middle.advance(step.level[done], run * mean, run * panels.misfit(paces))
            step.level[done] = found.level
            step.gain[done] += found.gain
            step.error[done] += found.error
        for start, end in pairwise((low, low / 2 + high / 2, high)):
            self._cross(start, end, step, rest, t, finest)

    def _sample_anew(self, low: float, high: float) -> _Sample:
        found = self._model.laws(self._history.at(panels.nodes(np.array([low]), np.array([high]))[0]))
        middle = standard(found[0, MIDDLE], found[1, MIDDLE], self._model)
        return _Sample(found[2], grouped(found, self._model, column=True), middle)

    def _collocate(self, low: float, high: float, levels: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """The pace along the middle law as (levels, NODES), and for which levels it can be trusted."""
        sample, width = self._sample(low, high), high - low
        age, paces = sample.middle.age(levels), np.tile(sample.paces, (len(levels), 1))
        # An error that is small beside the whole segment need not be small beside one panel.
        whole = self._sample(self.start, self.end).paces @ panels.WEIGHTS * (self.end - self.start)
        before, good, change = np.minimum(np.abs(age), whole), np.zeros(len(levels), bool), np.inf
        for _ in range(_MOST_ROUNDS):
            ages = (age[:, None] + width * panels.SHARES * np.maximum(paces @ panels.RUNNING_MEANS, 0.0)).T
            ages = np.where(ages == 0, ages[-1], ages)
            reached, slopes = sample.middle.level(ages), np.zeros(ages.shape)
            for rows, law in sample.groups:
                slopes[rows] = law.slope(law.age(reached[rows]), reached[rows])
            old, paces = paces, (slopes / sample.middle.slope(ages, reached)).T * sample.paces
            allowed = _DRIFT_TOLERANCE * (paces.min(axis=1) + before / width) + panels.jitter(low, high, paces)
            last, change, misfit = change, np.abs(paces - old).max(axis=1), panels.misfit(paces)
            good = (change <= allowed) & (misfit <= allowed) & np.isfinite(allowed)
            hopeful = (change > allowed) & (change < last / 2) & (misfit <= allowed + change)
            if not hopeful.any():
                break
            paces = np.where((good | hopeful)[:, None], paces, sample.paces)
        return paces, good


Segment = Scaled | Drifting


class Course(NamedTuple):
    """A stage, or its first cycle."""

    segments: list[Segment]
    edges: Floats
    """Those of its panels."""
    kinks: Floats
    """Where a load or the law jumps or bends, from its start on."""


def course_of(stage: Stage, history: History, model: Model) -> Course:
    """The segments of one stage."""
    edges, held = history.pieces(stage)
    low, high = edges[:-1][held], edges[1:][held]
    no = np.zeros(len(low), bool)
    table = _Table(low, high, model.laws(history.at(middles(low, high))).T, no * 0.0, no.astype(np.intp), no, no)
    coefficients = np.zeros((1, NODES))
    if not held.all():
        pieces = panels.monotone(history, edges[:-1][~held], edges[1:][~held])
        found = panels.refine(lambda t: model.laws(history.at(t)), *pieces, _judge)
        coefficients = np.concatenate([coefficients, found.values[:, 2] @ panels.TO_MEANS])
        table = _Table._make(np.concatenate(both) for both in zip(table, _tabulated(found), strict=True))
        table = table.take(np.argsort(table.low))
    segments: list[Segment] = [
        Drifting(table.low[first], table.high[last - 1], history, model)
        if table.drifts[first]
        else Scaled(table.take(slice(first, last)), coefficients, model)
        for first, last in pairwise([*_leg_starts(table, edges), len(table.low)])
    ]
    jumps = table.low[table.rough & ~np.roll(table.rough, 1)]
    return Course(segments, np.append(table.low, edges[-1]), np.union1d(edges[:-1], jumps))


def _varies(values: Floats) -> NDArray[np.bool_]:
    return np.asarray(np.ptp(values, axis=-1) > SAME * np.abs(values).max(axis=-1))


def _judge(found: Panels) -> NDArray[np.bool_]:
    kinds, shapes, paces = found.values.transpose(1, 0, 2)
    before = panels.totals_before((found.high - found.low) * (paces @ panels.WEIGHTS))
    # Exposure under another law is in another scale, and excuses no error under this one.
    changes = np.append(True, _differ(found.values[:-1, :2, MIDDLE], found.values[1:, :2, MIDDLE]))
    before = before - np.maximum.accumulate(np.where(changes & _keeps_shape(found), before, 0.0))
    smooth = panels.misfit(shapes) <= 1e-11 * np.abs(shapes).max(axis=1) + panels.jitter(found.low, found.high, shapes)
    opaque = (kinds[:, 0] == OTHER) & _varies(shapes) & (np.count_nonzero(np.diff(shapes), axis=1) > 2)
    resolved = smooth & panels.resolved(found.low, found.high, paces, before + _LEAST_AGE)
    return (~_varies(kinds) & (opaque | resolved)) | (paces.max(axis=1) * found.high < _LEAST_AGE**2)


def _keeps_shape(found: Panels) -> NDArray[np.bool_]:
    return ~_varies(found.values[:, 1])


def _differ(a: Floats, b: Floats) -> NDArray[np.bool_]:
    """Whether rows of a kind and a shape name different standard laws."""
    return np.asarray((a[:, 0] != b[:, 0]) | (np.abs(a[:, 1] - b[:, 1]) > SAME * np.abs(b[:, 1])))


def _tabulated(found: Panels) -> _Table:
    """A rough panel is given the law of its middle."""
    paces, laws = found.values[:, 2], found.values[:, :, MIDDLE].copy()
    rough = found.rough | _varies(found.values[:, 0])
    laws[~rough, 2] = np.maximum(paces[~rough] @ panels.WEIGHTS, 0.0)
    alike = found.values[:, 0] == laws[:, :1]
    error = np.where(rough, (paces * alike).max(axis=1), panels.misfit(paces) + 16 * EPSILON * paces.max(axis=1))
    row = np.where(rough, 0, 1 + np.arange(len(rough)))
    return _Table(found.low, found.high, laws, error, row, ~rough & ~_keeps_shape(found), rough)


def _leg_starts(table: _Table, edges: Floats) -> list[int]:
    """An idle panel joins the segment beside it, and a drifting segment stays within one piece."""
    positions, ages = np.arange(len(table.low)), table.laws[:, 0] != IDLE
    anchors = np.maximum.accumulate(np.where(ages | np.append(False, table.drifts[:-1]), positions, 0))
    laws = table.laws[np.maximum(anchors, np.argmax(ages)), :2]
    new = np.where(table.drifts[1:], np.isin(table.low[1:], edges), _differ(laws[:-1], laws[1:]))
    return [0, *positions[1:][new | (table.drifts[1:] != table.drifts[:-1])].tolist()]


def passage(segments: list[Segment], level: Floats) -> Floats:
    """The level, gain and error at the start of each segment and at the end of the last: (3, segments + 1, cases)."""
    steps = [Step(level, np.zeros(len(level)), np.zeros(len(level)))]
    for segment in segments:
        steps.append(segment.advance(steps[-1].level, np.full(len(level), segment.end)))
    levels, gains, errors = np.array(steps).transpose(1, 0, 2)
    return np.array([levels, gains.cumsum(axis=0), errors.cumsum(axis=0)])


def travel(segments: list[Segment], passed: Floats, cases: NDArray[np.intp], t: Floats) -> Step:
    """From the start of the first segment to each time, given the `passage` of some cases and the case of each time."""
    index = np.searchsorted([segment.start for segment in segments[1:]], t)
    level, gain, error = passed[:, index, cases]
    for own in positions_by(index):
        found = segments[index[own[0]]].advance(level[own], t[own])
        level[own], gain[own], error[own] = found.level, gain[own] + found.gain, error[own] + found.error
    return Step(level, gain, error)


def positions_by(index: NDArray[np.intp]) -> list[NDArray[np.intp]]:
    """The positions of each value that occurs."""
    order = np.argsort(index, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(index[order])) + 1) if index.size else []
