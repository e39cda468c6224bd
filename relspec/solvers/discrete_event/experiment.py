"""Tunes the splitting, and runs batches of histories on every core until an estimate is precise enough."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from relspec import methods
from relspec.methods import Method
from relspec.solvers.discrete_event.records import (
    AT_TIMES,
    DEEPEST,
    DOWNTIME,
    MOST_TIMES,
    SCRATCH,
    STATE,
    TASK,
    Records,
    zeros,
)
from relspec.solvers.discrete_event.splitting import simulate
from relspec.solvers.discrete_event.time_scales import rough_probability
from relspec.solvers.monte_carlo.intervals import FEW_POINTS
from relspec.solvers.numerics.accuracy import Declined, Estimate, Floats
from relspec.solvers.numerics.progress import working

BATCHES = 128
BUDGET = 4e8
"""The work that one answer may take at a precision of 1 %, in events of the plain loop."""
_PROBE, _PILOT, _ROUND, _LONGEST_BATCH = 2e4, 3e5, 2e7, 4e6
_COPIES = 2.0
"""The events of the copies for each of the history's own, at which the tuning aims."""
_STUDENT = 1.979
"""Student's law with 127 degrees of freedom has 2.5 % beyond this."""
_AIM = 0.92
"""Stopping as soon as an interval looks narrow enough favours those that look too narrow, so a run aims lower."""

Estimator = Callable[[Floats], Floats]
"""From the mean scores, (measures, times, ...), to some values, (values, ...)."""


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Task(NamedTuple):
    """As `records.TASK`."""

    measure: int
    stops: bool
    is_settled: bool
    times: Floats
    shortest: float
    counts_overhauls: bool = False
    scale: float = 0.0

    def packed(self, most_events: float) -> Records:
        """For the event loop."""
        if len(self.times) > MOST_TIMES:
            raise Declined("too many times are asked about at once")
        found = zeros(1, TASK)
        found.measure, found.stops, found.is_settled = self.measure, self.stops, self.is_settled
        found.counts_overhauls = self.counts_overhauls
        found.shortest, found.scale, found.most_events = self.shortest, self.scale, most_events
        found.times[0, : len(self.times)], found.time_count = self.times, len(self.times)
        return found


class Sample(NamedTuple):
    """The summed scores of equal batches of histories, with the batch last."""

    totals: Floats
    histories: int
    """In each batch."""
    events: Floats
    """Of the histories themselves, and of their copies."""

    def plus(self, other: "Sample") -> "Sample":
        """Both together."""
        return Sample(self.totals + other.totals, self.histories + other.histories, self.events + other.events)

    def interval(self, estimator: Estimator) -> tuple[Floats, Floats]:
        """The values, and the half-widths of their 95 % intervals by the jackknife over the batches.

        Where one batch sways a value, the law of the mean is still skewed, and the interval is widened by that sway.
        """
        means = self.totals / self.histories
        whole = means.mean(axis=-1, keepdims=True)
        with np.errstate(all="ignore"):
            value, others = estimator(whole)[..., 0], estimator((BATCHES * whole - means) / (BATCHES - 1))
            sway = np.abs(others - value[..., None]).max(axis=-1)
            error = _STUDENT * np.hypot(np.sqrt((BATCHES - 1) * others.var(axis=-1)), sway)
        return value, np.nan_to_num(error, nan=np.inf, posinf=np.inf)


class Experiment:
    """One task. Each batch of each round has its own seed, so no answer depends on the number of cores.

    `size` takes the values to what their errors are measured against: for a probability, its smaller side.
    """

    def __init__(
        self, model: Records, task: Task, estimator: Estimator, size: Callable[[Floats], Floats], seed: int
    ) -> None:
        self._model, self._task, self._estimator, self._size = model, task, estimator, size
        self._seed, self._rounds = seed, 0
        self._spaces = [(zeros(DEEPEST, STATE), zeros(1, SCRATCH)) for _ in range(min(cores(), BATCHES))]

    def estimate(self, precision: float) -> Estimate:
        """Runs until each interval is within `precision`, or the budget is spent."""
        share = float(np.clip((0.01 / precision) ** 2, 0.1, 8.0))
        budget = BUDGET * share / (1 if len(self._task.times) <= FEW_POINTS else 8)
        with ThreadPoolExecutor(len(self._spaces)) as self._threads, working("simulating", budget) as update:
            task, sample = self._tuned(precision)
            while (shortfall := self._shortfall(sample, precision)) > 1:
                spent = self._work(task, sample)
                cost = spent / sample.histories
                if spent + cost > budget:
                    break
                update(spent)
                wanted = float(np.clip(1.1 * shortfall - 1, 0.2, 4.0)) * sample.histories
                sample = sample.plus(self.run(task, max(1, int(min(wanted, _ROUND / cost, (budget - spent) / cost)))))
        return Estimate(*sample.interval(self._estimator), self._method(task, sample))

    def run(self, task: Task, histories: int) -> Sample:
        """One round, of so many histories in each batch."""
        self._rounds += 1
        seeds = np.random.SeedSequence(self._seed, spawn_key=(self._rounds,)).generate_state(BATCHES, np.uint64)
        totals, events = np.zeros((BATCHES, len(task.times), 3)), np.zeros((BATCHES, 2))
        packed, waiting = task.packed(_LONGEST_BATCH), list(range(BATCHES))

        def work(thread: int) -> None:
            stack, scratches = self._spaces[thread]
            scratch = scratches[0]
            scores = scratch.totals[: totals[0].size]
            for batch in iter(partial(_taken, waiting), None):
                scratch.random[0], scratch.own_events, scratch.copied_events, scores[:] = seeds[batch], 0, 0, 0
                simulate(self._model, stack, scratches, packed, histories)
                totals[batch], events[batch] = scores.reshape(-1, 3), (scratch.own_events, scratch.copied_events)
                if events[batch].sum() >= _LONGEST_BATCH:
                    waiting.clear()

        try:
            list(self._threads.map(work, range(len(self._spaces))))
        finally:
            waiting.clear()  # On Ctrl-C each thread ends with its batch.
        if events.sum(axis=1).max() >= _LONGEST_BATCH:
            raise Declined("one history has too many events", "ask about a shorter time")
        return Sample(totals.T, histories, events.sum(axis=0))

    def _work(self, task: Task, sample: Sample) -> float:
        model = self._model[0]
        weighing = (model.branch_count + 2 * model.clock_count) * (2 if task.shortest else 1) / 20
        starts = BATCHES * sample.histories * model.clock_count / 2
        return float(sample.events.sum()) * (1.5 + weighing if task.scale else 1.0) + starts

    def _shortfall(self, sample: Sample, precision: float) -> float:
        """How many times as many histories the precision needs. Of a curve only the upper part must be precise."""
        value, error = sample.interval(self._estimator)
        size = self._size(value)
        matters = ~np.isnan(size)
        if len(size) > FEW_POINTS:
            matters &= size >= size.max() / 4
        if not (size[matters] > 0).all():
            return np.inf
        return float(np.nan_to_num((error / size)[matters] / (_AIM * precision), nan=np.inf).max() ** 2)

    def _piloted(self, task: Task, work: float) -> Sample:
        sample = self.run(task, 1)
        while (cost := self._work(task, sample)) < work / 2:
            sample = sample.plus(self.run(task, int(sample.histories * min(work / cost - 1, 30))))
        return sample

    def _tuned(self, precision: float) -> tuple[Task, Sample]:
        """Plain or split, whichever a pilot finds cheaper, with its first sample."""
        plain = self._piloted(self._task, _PILOT)
        pilots = [(self._task, plain)]
        costs = [self._work(self._task, plain) * self._shortfall(plain, precision)]
        if costs[0] > _ROUND / 4 and (scale := self._balanced(plain)):
            split = self._task._replace(scale=scale)
            pilots.insert(0, (split, self._piloted(split, 2 * _PILOT)))
            costs.insert(0, self._work(*pilots[0]) * self._shortfall(pilots[0][1], precision))
        task, pilot = pilots[int(np.argmin(costs))]
        # A pilot that has only just won may have won by luck, and then its scores are not used.
        is_close = len(costs) > 1 and max(costs) < 2 * min(costs)
        return task, self.run(task, pilot.histories) if is_close else pilot

    def _balanced(self, plain: Sample) -> float:
        """The scale at which the copies take a few times the work of the histories, or 0 if there is none."""
        scale, (stack, scratches) = self._first_scale(plain), self._spaces[0]
        events = max(_PROBE, 8 * float(plain.events[0]) / (BATCHES * plain.histories))
        for probe in range(16 if scale else 0):
            scratch = scratches[0]
            scratch.random[0], scratch.own_events, scratch.copied_events = self._seed + probe, 0, 0
            simulate(self._model, stack, scratches, self._task._replace(scale=scale).packed(events), int(events))
            excess = float(scratch.copied_events / scratch.own_events) / _COPIES
            if 0.5 < excess < 2:
                break
            scale *= float(np.clip(excess, 1e-2, 1e3))
        return scale if scale and excess < 10 else 0.0

    def _first_scale(self, plain: Sample) -> float:
        """The rough score of a history, over its number of events."""
        model, task = self._model[0], self._task
        if model.branch_count <= 2:
            return 0.0
        score = rough_probability(model, 0.0)
        if task.shortest:
            score += (rough_probability(model, task.shortest) - score) * task.times[-1] / task.shortest
        elif task.measure == DOWNTIME:
            score *= task.times[-1]
        else:
            assert task.measure == AT_TIMES
        return max(score, 0.0) * BATCHES * plain.histories / float(plain.events[0])

    def _method(self, task: Task, sample: Sample) -> Method:
        name = methods.PLANT_SIMULATIONS[bool(task.scale)]
        size = f"{BATCHES * sample.histories:,} histories, seed {self._seed}"
        return methods.histories(f"{name}, 95 % interval", size)


def _taken(waiting: list[int]) -> int | None:
    """The next batch, if another thread has not taken the last."""
    try:
        return waiting.pop()
    except IndexError:
        return None
