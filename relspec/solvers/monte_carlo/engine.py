"""Moves many histories forward together, one firing each at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.monte_carlo.model import Formulas, Indices, Model, States, groups, stacked, state_of
from relspec.solvers.monte_carlo.rates import Rates
from relspec.solvers.numerics.accuracy import Floats, IllPosed
from relspec.solvers.state_space.operations import ANYTHING, Evaluated, look_up
from relspec.solvers.state_space.process import Firings, Reward
from relspec.solvers.state_space.rules import BadWeight, Undefined
from relspec.terms import Term

ROUNDING = 1e-11
"""Times that differ by this share of the durations behind them are the same instant."""
MOST_AT_ONCE = 10_000


@dataclass
class Histories:
    """The last axis of each array runs over the histories. Each has already drawn its next firing."""

    number: Indices
    states: States
    now: Floats
    """The time of the last firing."""
    due: Floats
    choice: Indices
    """The activity that fires when due; one past the last for none."""
    running: NDArray[np.bool_]
    left: Floats
    """The age that each clock still has to gain after `due`. Infinite if it is not running."""
    drawn: Floats
    """The whole duration of each clock, kept only where ties can occur."""
    window: Floats
    instant: NDArray[np.int32]
    """How many firings in a row took no time."""
    values: Floats
    """A row for each reward: its value, or for firings whether their condition `before` holds."""
    sums: Floats
    """Rows that an observer may keep with each history."""

    def take(self, columns: Indices) -> "Histories":
        """A copy of some of them."""
        return Histories(*(array.take(columns, axis=-1) for array in vars(self).values()))

    def put(self, part: "Histories") -> None:
        """Write such a copy back."""
        for array, new in zip(vars(self).values(), vars(part).values(), strict=True):
            array[..., part.number] = new


@dataclass
class Step:
    """The histories that have just fired."""

    histories: Histories
    old_values: Floats
    outcome: Indices
    """The position among all outcomes; one past the last where nothing fired."""
    counted: dict[int, NDArray[np.bool_]]
    """For each reward that counts firings, whether this was one."""


class Engine:
    """One piece of a simulation. Run it with numpy's warnings off. With `stop`, histories end where a reward holds."""

    def __init__(
        self,
        model: Model,
        rewards: Sequence[Reward],
        seed: np.random.SeedSequence,
        size: int,
        horizon: float = np.inf,
        stop: bool = False,
        sums: int = 0,
    ) -> None:
        self.model, self._stop, self._random = model, stop, np.random.default_rng(seed)
        self._watched = [reward if isinstance(reward, Term) else reward.before for reward in rewards]
        self._counters = {
            row: (np.array([r.events is None or o.event in r.events for o in model.outcomes] + [False]), r.after)
            for row, r in enumerate(rewards)
            if isinstance(r, Firings)
        }
        self._conditions = self._watched + [after for _, after in self._counters.values()]
        self._clocks = [model.activities[i] for i in model.clocks]
        terms = [term for a in model.activities for term in (a.guard, a.pace)] + [a.weight for a in self._clocks]
        self._formulas = Formulas(terms + self._conditions, model.variables)
        self._rates = Rates(model, horizon)
        self._price(len(rewards) + 2 * sums + 12 * bool(sums))
        self.events = 0
        self.started: Indices = np.empty(0, np.intp)
        """The flat places, among the clocks of the histories that last fired, of those that started then."""
        self.work = 0.0
        """A count of operations, scaled so that a unit takes a nanosecond or two. It stands in for the time."""
        clocks = len(model.clocks)
        self.all = Histories(
            np.arange(size),
            model.first_states(self._random, size),
            np.zeros(size),
            np.zeros(size),
            np.zeros(size, np.intp),
            np.zeros((clocks, size), bool),
            np.full((clocks, size), np.inf),
            np.zeros((clocks * model.has_atoms, size)),
            np.ones(size),
            np.zeros(size, np.int32),
            np.zeros((len(rewards), size)),
            np.zeros((sums, size)),
        )
        self._plan(self.all)

    def _price(self, rows: int) -> None:
        model, operations = self.model, self._formulas.size + self._rates.size
        clocks = len(model.clocks) * (1 + model.paced + model.has_atoms)
        self._each = 70 + 3 * (clocks + len(model.rates) + rows) + 0.3 * operations + 600 * model.timed
        self._overhead = 1e3 * (60 + 2 * rows + 0.7 * operations + 5 * len(model.outcomes) + 6 * len(model.laws))

    def steps(self, until: float) -> Iterator[Step]:
        """Fire all that is due up to `until`. `all` is up to date only once this has run out."""
        part = self.all.take(np.flatnonzero(self.all.due <= until))
        self.work += 10 * len(self.all.due) + self._each * len(part.due)  # to take out and put back
        while part.number.size:
            yield self._fire(part)
            going = part.due <= until
            if not going.all():
                self.all.put(part.take(np.flatnonzero(~going)))
                part = part.take(np.flatnonzero(going))

    def _fire(self, part: Histories) -> Step:
        model, old = self.model, part.values
        part.now = part.due
        outcome = np.full(len(part.now), len(model.outcomes))
        for number, columns in groups(part.choice, len(model.effects)):
            chosen = model.effects[number].apply(part.states, columns, part.now, self._random)
            outcome[columns] = model.first_outcomes[number] + chosen
            self.events += len(columns)
            self.work += max(model.effects[number].size - 20, 0) * (700 + 0.5 * len(columns))  # beyond the usual
        values = self._plan(part)
        counted = {
            row: events[outcome] & (old[row] != 0) & (values[after] != 0)
            for row, (events, after) in self._counters.items()
        }
        return Step(part, old, outcome, counted)

    def _plan(self, part: Histories) -> dict[Term, Evaluated]:
        """Look at the new states, and draw the next firing of each history."""
        model, size = self.model, len(part.now)
        self.work += self._overhead + self._each * size
        values = self._formulas(part.states, part.now)
        for term in self._conditions:
            if self._formulas.bounds(term) == ANYTHING:
                for bad in np.flatnonzero(~np.isfinite(values[term]))[:1]:
                    raise Undefined(None, state_of(part.states, bad))
        part.values = stacked([values[term] for term in self._watched], size, float)
        on = self._enabled(part, values)
        wait, part.choice = np.full(size, np.inf), np.full(size, len(model.activities))
        if model.rates.size:
            paces = [values[model.activities[i].pace] for i in model.rates]
            wait, chosen = self._rates.next(part.states, on[model.rates], paces, part.now, part.window, self._random)
            part.choice = np.append(model.rates, len(model.activities))[chosen]
        if model.clocks.size:
            self._set_clocks(part, on[model.clocks], values)
            wait = self._race(part, wait, values)
        part.due = part.now + wait
        part.instant = (part.instant + 1) * (wait == 0)
        if part.instant.max() > MOST_AT_ONCE:
            raise IllPosed(
                f"events fire more than {MOST_AT_ONCE:,} times in a row without any time passing",
                "give one of the events in the loop a duration above 0",
            )
        return values

    def _enabled(self, part: Histories, values: dict[Term, Evaluated]) -> NDArray[np.bool_]:
        activities, size = self.model.activities, len(part.now)
        on = stacked([values[activity.guard] for activity in activities], size, bool)
        if self._stop:
            on &= part.values[0] == 0
        for number, activity in enumerate(activities):
            if self._formulas.bounds(activity.guard) == ANYTHING:
                for bad in np.flatnonzero(np.isnan(values[activity.guard]) & on[number])[:1]:
                    raise Undefined(number, state_of(part.states, bad))
            if self._formulas.bounds(activity.pace)[0] < 0:
                pace = np.broadcast_to(values[activity.pace], size)
                for bad in np.flatnonzero(~((pace >= 0) & (pace < np.inf)) & on[number])[:1]:
                    raise BadWeight(number, float(pace[bad]), state_of(part.states, bad), float(part.now[bad]))
        return on

    def _set_clocks(self, part: Histories, on: NDArray[np.bool_], values: dict[Term, Evaluated]) -> None:
        """Start the clocks whose guards have become true, and drop those whose guards have become false."""
        model = self.model
        part.left.ravel()[np.flatnonzero(part.running > on)] = np.inf
        places = self.started = np.flatnonzero(on > part.running)
        part.running = on
        rows = places // on.shape[1]
        laws = model.law_table[:, 0][rows]
        for row, clock in enumerate(self._clocks):
            if clock.weight.op != "constant" or clock.weight.payload:
                mine = slice(*np.searchsorted(rows, [row, row + 1]))
                index = np.broadcast_to(values[clock.weight], on.shape[1])[places[mine] - row * on.shape[1]]
                laws[mine] = np.nan_to_num(look_up(index.astype(float), model.law_table[row]), nan=-1)
        if laws.min(initial=0) < 0:
            row, bad = divmod(int(places[laws.argmin()]), on.shape[1])
            raise BadWeight(int(model.clocks[row]), np.nan, state_of(part.states, bad), float(part.now[bad]))
        draws = np.empty(len(places))
        for law, which in groups(laws, len(model.laws)):
            draws[which] = model.laws[law].sample(self._random, len(which))
        part.left.ravel()[places] = np.maximum(draws, 0.0)
        if model.has_atoms:
            part.drawn.ravel()[places] = np.where(draws < np.inf, np.abs(draws), 0.0)

    def _race(self, part: Histories, rate_wait: Floats, values: dict[Term, Evaluated]) -> Floats:
        """Let the first clock win where it beats the rates, and age all clocks by the wait, which is returned."""
        model, size, count = self.model, len(part.now), len(self._clocks)
        waits, paces = part.left, None
        if model.paced:
            paces = stacked([values[clock.pace] for clock in self._clocks], size, float)
            paces = np.fmin(np.fmax(paces, 0.0), 1e300)  # A pace may be undefined while its clock is not running.
            waits = (part.left + 1e-300) / paces
        first = waits.min(axis=0)
        wins = (first <= rate_wait) & (first < np.inf)
        tied = waits == first
        if model.has_atoms:
            slack = ROUNDING * part.drawn
            tied = waits - slack <= first + (slack * tied).max(axis=0)
        order = np.arange(count, 0, -1, dtype=np.min_scalar_type(count))
        columns = np.flatnonzero(wins)
        rows = count - (tied * order[:, None]).max(axis=0)[columns].astype(np.intp)
        wait = np.minimum(first, rate_wait)
        wait *= wait > 1e-280
        part.left -= wait if paces is None else wait * paces
        if model.has_atoms:
            part.left.ravel()[np.flatnonzero(tied & wins)] = 0.0
        part.choice[columns] = model.clocks[rows]
        part.running.ravel()[rows * size + columns] = False
        part.left.ravel()[rows * size + columns] = np.inf
        return wait
