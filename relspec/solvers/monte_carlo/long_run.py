"""Averages over all time, from independent histories after a warm-up that is checked.

Formula: each history gives its average over blocks of time [T/2, T] for a T that doubles. A parabolic weight within
    the block makes the part-cycles of a periodic process fall as 1/T². A first piece runs until it has settled; the
    answer is the mean, over it and further pieces, of the last two blocks.
Error: the 95 % interval over the histories, plus any gap between the two blocks that chance does not explain, plus
    twice what is due to clocks that outlast a block.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec import terms
from relspec.solvers.monte_carlo import runs
from relspec.solvers.monte_carlo.engine import Engine, Histories
from relspec.solvers.monte_carlo.intervals import Interval, Tally, is_precise, label, of_mean
from relspec.solvers.monte_carlo.model import Activity, Model
from relspec.solvers.numerics.accuracy import Estimate, Floats, IllPosed, LimitReached
from relspec.solvers.numerics.confidence import Z_95
from relspec.solvers.numerics.progress import working
from relspec.solvers.state_space.process import Firings, Reward
from relspec.terms import Term

_ENOUGH = 100  # firings of an outcome in a block, in all histories together
_CLEAR = 4.0  # standard errors by which two blocks must differ, since many things are compared


class Block(NamedTuple):
    """A row for each reward or outcome."""

    averages: Floats
    low: Floats
    high: Floats
    fired: NDArray[np.intp]
    stale: NDArray[np.bool_]
    """For each clock and history, whether it has run through the whole block towards a finite end."""


class Sample(NamedTuple):
    """What the histories of one piece showed in their last two blocks."""

    averages: Tally
    gaps: Tally
    lags: Tally
    """What histories with a stale clock add. Still longer durations, which are missed, would add about as much."""
    work: float


def long_run(model: Model, seed: int, precision: float, rewards: Sequence[Reward]) -> Estimate:
    """The average of each reward over all time."""
    if model.timed:
        raise IllPosed("a rate depends on `time`, so there is no long run", "give a time, as in `(x, 1000 h)`")
    with np.errstate(all="ignore"):
        end, first, unseen = _warm_up(model, rewards, seed, precision)
    budget, kept = runs.budget_for(1, precision), {0: first}
    while True:
        # A count of firings has no greatest value, so an unseen one is taken to come once in a history.
        least, most = np.array([model.span(r) if isinstance(r, Term) else (0, 2 / end) for r in rewards], float).T
        averages = gaps = lags = None
        spent, run = 0.0, partial(_run, model, rewards, seed, end)
        for sample in runs.in_rounds(model, run, lambda sample: sample.work, budget, kept):
            averages, gaps, lags = sample.averages.merged(averages), sample.gaps.merged(gaps), sample.lags.merged(lags)
            spent += sample.work
            value, error, bounded = of_mean(averages, least, most)
            lag, allowed = 2 * np.abs(lags.mean), precision * np.abs(value)
            error = error + lag + np.maximum(np.abs(gaps.mean) - Z_95 * gaps.standard_error, 0.0)
            found = Interval(value[:, None], error[:, None], bounded)
            drifts = _differ(gaps, allowed).any() or ((lag > allowed / 2).any() and spent < budget / 8)
            if drifts or is_precise(found, precision):
                break
        assert averages is not None
        if not drifts:
            method = label(averages.size, seed, found.unseen)
            if unseen:
                method = method.remarked("leaving out events too rare to have fired")
            return Estimate(found.value, found.error, method)
        end, budget, kept = 2 * end, budget - spent, {}
        if budget < 2 * spent * runs.size_of(model, 0) / averages.size:
            raise _unsettled(end / 2)


def _warm_up(model: Model, rewards: Sequence[Reward], seed: int, precision: float) -> tuple[float, Sample, bool]:
    """The time by which the first piece has settled, its sample, and whether something possible never fired.

    Beside the rewards, it watches every variable and whether each activity is live, which shows slow changes early.
    """
    watched = [*rewards, *map(terms.variable, range(len(model.variables))), *map(_live, model.activities)]
    engine = Engine(model, watched, runs.seed_of(seed, 0), runs.size_of(model, 0), sums=len(watched))
    end = float(np.min(engine.all.due, where=engine.all.due > 0, initial=np.inf))
    end = end if end < np.inf else 1.0
    _block(engine, watched, 0.0, end)
    late, agreed, found = _block(engine, watched, end, 2 * end), 0, None
    end *= 2
    with working("warming up", runs.BUDGET / 2) as update:
        while engine.work < runs.BUDGET / (16 if found else 3) and end < 1e200:
            early, late = late, _block(engine, watched, end, 2 * end)
            end *= 2
            live = late.averages[len(watched) - len(model.activities) :]
            agreed = agreed + 1 if _agree(early, late, precision) and not _pending(model, late, live) else 0
            found = None
            if agreed >= 2:
                fired = _rarest(model, late.fired)[live.any(axis=1)]
                found = end, _sample(early, late, len(rewards), engine.work), bool((fired == 0).any())
                if (fired >= _ENOUGH).all():
                    break
            update(engine.work)
    if found is None:
        raise _unsettled(end)
    _check_recovery(engine, watched, late, end, precision)
    return found


def _check_recovery(engine: Engine, watched: Sequence[Reward], settled: Block, end: float, precision: float) -> None:
    """Make the rates that hardly fired do so, and see that the histories come back: else they decide the long run."""
    model, first = engine.model, len(watched) - len(engine.model.activities)
    rare = model.rates[_rarest(model, settled.fired)[model.rates] < _ENOUGH]
    if not settled.averages[first + rare].any():
        return
    random = np.random.default_rng(0)
    unforced = np.ones((len(rare), len(engine.all.now)), bool)
    for step in engine.steps(1.5 * end):
        part = step.histories
        rows = random.integers(len(rare), size=len(part.now))
        columns = np.flatnonzero(
            unforced[rows, part.number] & (part.values[first + rare[rows], np.arange(len(rows))] > 0)
        )
        part.choice[columns] = rare[rows[columns]]
        unforced[rows[columns], part.number[columns]] = False
        if engine.work > runs.BUDGET:
            raise _unsettled(end)
    _, after = (_block(engine, watched, a * end, (a + 0.5) * end) for a in (1.5, 2))
    live = settled.averages[first:]
    usual = live.min(axis=1) > live.mean(axis=1) / 4
    if (after.averages[first:][usual] == 0).any() or not _agree(settled, after, precision):
        raise LimitReached(
            "the long run is decided by an event too rare to simulate, from which the model does not recover",
            "ask about a given time, or add a repair after that event",
        )


def _live(activity: Activity) -> Term:
    factors = [activity.pace] if activity.laws else [activity.pace, activity.weight]
    return terms.joined("and", [activity.guard, *(terms.term("<", terms.ZERO, factor) for factor in factors)])


def _block(engine: Engine, rewards: Sequence[Reward], start: float, end: float) -> Block:
    model, everyone = engine.model, engine.all
    counts = np.array([isinstance(reward, Firings) for reward in rewards])
    fired = np.zeros(len(model.outcomes) + 1, np.intp)
    low, high = everyone.values.min(axis=1), everyone.values.max(axis=1)
    stale = np.isfinite(everyone.left) | (model.clocks[:, None] == everyone.choice)
    rates = np.zeros(everyone.values.shape)

    def add_stay(part: Histories) -> Floats:
        a, b = (np.clip((time - start) / (end - start), 0.0, 1.0) for time in (part.now, part.due))
        part.sums += part.values * ((b - a) * (3 * (a + b) - 2 * (a * a + a * b + b * b)))
        return a

    everyone.sums[:] = 0.0
    add_stay(everyone)
    for step in engine.steps(end):
        if engine.work > runs.BUDGET:
            raise _unsettled(start)
        part = step.histories
        x = add_stay(part)
        for row, counted in step.counted.items():
            rates[row, part.number] += counted * 6 * x * (1 - x) / (end - start)
        fired += np.bincount(step.outcome, minlength=len(fired))
        low, high = np.minimum(low, part.values.min(axis=1)), np.maximum(high, part.values.max(axis=1))
        rows, columns = np.divmod(engine.started, len(part.now))
        stale[rows, part.number[columns]] = False
    stale &= (np.isfinite(everyone.left) | (model.clocks[:, None] == everyone.choice)) & (everyone.due < np.inf)
    averages = np.where(counts[:, None], rates, np.clip(everyone.sums, low[:, None], high[:, None]))
    return Block(averages, np.where(counts, 0.0, low), np.where(counts, np.inf, high), fired[:-1], stale)


def _differ(gaps: Tally, tolerance: Floats) -> NDArray[np.bool_]:
    return np.abs(gaps.mean) > _CLEAR * gaps.standard_error + tolerance


def _agree(early: Block, late: Block, precision: float) -> bool:
    """A change is judged against the distance to the nearer extreme, so that one from 0.9999 to 0.9998 is large."""
    mean = late.averages.mean(axis=1)
    room = np.minimum(mean - np.minimum(early.low, late.low), np.maximum(early.high, late.high) - mean)
    tolerance = min(precision, 0.01) / 4 * room + 1e-12 * np.abs(mean)
    return not _differ(Tally.of(late.averages - early.averages), tolerance).any()


def _pending(model: Model, block: Block, live: Floats) -> bool:
    """Whether some histories spent the block waiting for a slow activity that has yet to show its effect."""
    rare = np.add.reduceat(block.fired, model.first_outcomes[:-1]) < _ENOUGH if model.activities else np.zeros(0, bool)
    stale = (block.stale & (live[model.clocks] > 0)).mean(axis=1)
    waiting = (live[model.rates] > 0.25).any(axis=1)
    return bool((stale > np.where(rare[model.clocks], 0.0, 0.02)).any() or (waiting & rare[model.rates]).any())


def _rarest(model: Model, fired: NDArray[np.intp]) -> NDArray[np.intp]:
    """For each activity, how often it fired, or its rarest outcome among those that are always possible."""
    counts = []
    for activity, first in zip(model.activities, model.first_outcomes, strict=False):
        own = fired[first : first + len(activity.outcomes)]
        possible = [outcome.share.op == "constant" and outcome.share.payload > 0 for outcome in activity.outcomes]
        counts.append(own[possible].min(initial=own.sum()))
    return np.array(counts, np.intp)


def _sample(early: Block, late: Block, rows: int, work: float) -> Sample:
    a, b = early.averages[:rows], late.averages[:rows]
    lags = (b - b.mean(axis=1, keepdims=True)) * late.stale.any(axis=0)
    return Sample(Tally.of(b + (a - b) / 3), Tally.of(b - a), Tally.of(lags), work)


def _run(model: Model, rewards: Sequence[Reward], seed: int, end: float, index: int) -> Sample:
    with np.errstate(all="ignore"):
        engine = Engine(model, rewards, runs.seed_of(seed, index), runs.size_of(model, index), sums=len(rewards))
        _, early, late = (_block(engine, rewards, a * end, b * end) for a, b in ((0, 0.25), (0.25, 0.5), (0.5, 1)))
    return _sample(early, late, len(rewards), engine.work)


def _unsettled(end: float) -> LimitReached:
    return LimitReached(
        f"the simulation has not settled into a long run by time {end:.3g}",
        "ask about a given time, or leave out events that are far faster or far rarer than the rest",
    )
