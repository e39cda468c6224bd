"""An endless sequence of pieces of histories, which are the same whatever is asked of them.

Each piece has its own seed and a fixed size. Its histories wait for each other at times that double, and a run merely
stops once all have passed the horizon. So a longer run repeats a shorter one draw for draw, and a kept one answers
for any earlier time.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.monte_carlo.engine import Engine
from relspec.solvers.monte_carlo.intervals import FEW_POINTS
from relspec.solvers.monte_carlo.model import Model
from relspec.solvers.numerics.accuracy import Floats, LimitReached
from relspec.solvers.numerics.edges import merged
from relspec.solvers.numerics.progress import working
from relspec.solvers.numerics.workers import shared_out
from relspec.solvers.state_space.process import Reward
from relspec.terms import Term

BUDGET = 1.2e10
"""The work that one answer may take, in the units of `Engine.work`."""
MOST_HISTORIES = 1 << 26
_MOST_KEPT = 5_000_000  # changes
_MOST_SPREAD_EDGES = 200
_ROUND = 16  # pieces
_PER_CHANGE = 150  # the work of logging a change, and of reading it


class Log(NamedTuple):
    """The changes of one reward, by history and then by time. All histories begin at `base`."""

    base: float
    history: NDArray[np.uint16]
    time: Floats
    value: Floats
    """The new value, or 1 for a firing."""

    def until(self, horizon: float) -> "Log":
        """The changes up to a time."""
        kept = self.time <= horizon
        return self if kept.all() else Log(self.base, self.history[kept], self.time[kept], self.value[kept])


class Piece(NamedTuple):
    """The logs of some histories that were run together."""

    size: int
    logs: list[Log]
    reached: float
    """The logs are complete for all earlier times, and for ever if it is infinite."""
    fronts: Floats
    works: Floats
    """The work that it took to bring all histories to each of the `fronts`."""

    def covers(self, horizon: float) -> bool:
        """Whether its logs are complete up to this time."""
        return self.reached > horizon or self.reached == np.inf

    def step(self, horizon: float) -> int:
        """The step at which a run to `horizon` stops."""
        return min(int(np.searchsorted(self.fronts, horizon, "right")), len(self.fronts) - 1)

    def work(self, horizon: float, reading: float = 0.0) -> float:
        """`reading` is the further work for each history in which a reward has changed."""
        changed = sum(min(int((log.time <= horizon).sum()), self.size) for log in self.logs) if reading else 0
        return float(self.works[self.step(horizon)] + reading * changed)


def seed_of(seed: int, index: int) -> np.random.SeedSequence:
    """The seed of one piece."""
    return np.random.SeedSequence(seed, spawn_key=(index,))


def size_of(model: Model, index: int) -> int:
    """The first pieces are small in case histories are long, and none outgrows the processor's cache by much."""
    largest = max(2048, min(32_768, (1 << 19) // (len(model.activities) + 1)))
    return min(512 << min(index // 2, 6), largest)


def budget_for(points: int, precision: float) -> float:
    """A rough answer gets less. So does a curve: integration asks for many, some only where nothing happens."""
    return BUDGET * min(1.0, max(0.1, (0.01 / precision) ** 2)) / (1 if points <= FEW_POINTS else 4)


Done = TypeVar("Done")


def in_rounds(
    model: Model, run: Callable[[int], Done], work: Callable[[Done], float], budget: float, kept: dict[int, Done]
) -> Iterator[Done]:
    """Piece after piece, until the next would pass the budget. Those in `kept` are not run again."""
    index, histories, spent = 0, 0, 0.0
    with working("simulating", budget) as update:
        while True:
            planned, affordable = [index], (budget / spent - 1) * histories if spent else 0
            while len(planned) < min(index // 2, _ROUND) and len(planned) * size_of(model, planned[-1]) < affordable:
                planned.append(planned[-1] + 1)
            missing = [i for i in planned if i not in kept]
            fresh = iter(shared_out(run, missing) if missing else ())
            for i in planned:
                piece = next(fresh) if i in missing else kept[i]
                yield piece
                cost, size = work(piece), size_of(model, i)
                index, histories, spent = i + 1, histories + size, spent + cost
                update(min(spent, budget))
                if spent + cost * size_of(model, index) / size > budget or histories >= MOST_HISTORIES:
                    return


def run_piece(
    model: Model, rewards: Sequence[Reward], stop: bool, seed: int, horizon: float, budget: float, index: int
) -> Piece:
    """Follow the histories of one piece until all have passed `horizon`, or the budget is spent."""
    with np.errstate(all="ignore"):
        engine = Engine(model, rewards, seed_of(seed, index), size_of(model, index), horizon, stop)
        start = engine.all
        bases = [
            0.0 if stop or not isinstance(r, Term) else row[0] for r, row in zip(rewards, start.values, strict=True)
        ]
        changes = []
        for reward, base, row in zip(rewards, bases, start.values, strict=True):
            others = np.flatnonzero((row != base) & isinstance(reward, Term))
            changes.append([(others.astype(np.uint16), np.zeros(len(others)), row[others])])
        fronts, works = [], []
        for front in _advance(engine, changes):
            fronts.append(front)
            works.append(engine.work)
            if front > horizon or engine.work > budget:
                break
    # Faults in rates that depend on time were let pass beyond the horizon.
    reached = min(fronts[-1], np.nextafter(horizon, np.inf)) if model.timed else fronts[-1]
    logs = []
    for base, parts in zip(bases, changes, strict=True):
        history, time, value = map(np.concatenate, zip(*parts, strict=True))
        parts.clear()
        order = np.argsort(history, kind="stable")
        logs.append(Log(float(base), history[order], time[order], value[order]))
    return Piece(len(start.now), logs, float(reached), np.array(fronts), np.array(works))


def _advance(engine: Engine, changes: list[list[tuple[NDArray, Floats, Floats]]]) -> Iterator[float]:
    """Log the changes of each step, and give after each a time before which nothing is still due."""
    until = 0.0
    while True:
        due = engine.all.due[engine.all.due < np.inf]
        yield float(due.min(initial=np.inf))
        if not due.size:
            return
        until = max(2 * until, np.partition(due, len(due) // 8)[len(due) // 8])
        waiting = due[due > until].min(initial=np.inf)
        for step in engine.steps(until):
            part = step.histories
            for row, log in enumerate(changes):
                counts = row in step.counted
                where = np.flatnonzero(step.counted[row] if counts else part.values[row] != step.old_values[row])
                if where.size:
                    value = np.ones(len(where)) if counts else part.values[row][where]
                    log.append((part.number[where].astype(np.uint16), part.now[where], value))
                    engine.work += _PER_CHANGE * len(where)
            yield min(part.due.min(), waiting, np.nextafter(until, np.inf))


class Runs:
    """The pieces for some rewards. As many as fit are kept."""

    def __init__(self, model: Model, rewards: Sequence[Reward], seed: int, stop: bool = False) -> None:
        self._model = model
        self.run = partial(run_piece, model, rewards, stop, seed)
        self._kept: dict[int, Piece] = {}

    def pieces(self, horizon: float, budget: float, reading: float = 0.0) -> Iterator[Piece]:
        """A piece that alone takes the whole budget does not cover the horizon."""
        usable = {i: p for i, p in self._kept.items() if p.covers(horizon) and p.work(horizon) <= BUDGET}
        room = _MOST_KEPT - sum(map(_length, self._kept.values()))
        run = partial(self.run, horizon, BUDGET)
        work = partial(Piece.work, horizon=horizon, reading=reading)
        for index, piece in enumerate(in_rounds(self._model, run, work, budget, usable)):
            if index not in usable:
                growth = _length(piece) - (_length(self._kept[index]) if index in self._kept else 0)
                if growth <= room:
                    self._kept[index], room = piece, room - growth
            yield piece

    def edges(self, horizon: float) -> Floats:
        """From the first histories: each instant at which several change, and times that part the changes evenly."""
        piece = next(self.pieces(horizon, BUDGET))
        if not piece.covers(horizon):
            raise too_long(piece, horizon)
        times = np.sort(piece.logs[0].until(horizon).time)
        recurring = times[1:][np.diff(times) == 0]
        return merged([recurring, times[:: max(piece.size // 4, len(times) // _MOST_SPREAD_EDGES)]])


def _length(piece: Piece) -> int:
    return len(piece.fronts) + sum(len(log.time) for log in piece.logs)


def too_long(piece: Piece, horizon: float) -> LimitReached:
    """The refusal of a horizon that the budget does not reach."""
    return LimitReached(
        f"too many events fire to simulate up to time {horizon:.6g}: the budget ran out at {piece.reached:.3g}",
        "ask about an earlier time or the long run, or leave out the fastest events",
    )
