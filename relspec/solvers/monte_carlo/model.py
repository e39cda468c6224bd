"""What the simulator takes, and its terms compiled for arrays of states."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Floats, LimitReached
from relspec.solvers.state_space.compiler import FLOAT, TYPES, Program, rank
from relspec.solvers.state_space.operations import ANYTHING, Bounds, Evaluated
from relspec.solvers.state_space.rules import BadWeight, OutOfRange, State, Variable
from relspec.terms import ONE, Term, in_order, keys_of

States = NDArray[np.signedinteger]
"""A row for each variable, and a column for each history."""
Indices = NDArray[np.intp]


class Outcome(NamedTuple):
    """One of the things that may happen when an activity fires."""

    event: int
    """The number that `Firings.events` refers to."""
    share: Term
    """Its probability, in the old state. The shares of an activity sum to 1."""
    updates: tuple[tuple[int, Term], ...]


class Activity(NamedTuple):
    """With no `laws`, `weight` is a rate. Otherwise this is a clock, which starts with the law `laws[weight]`."""

    guard: Term
    weight: Term
    laws: tuple[Lifetime | None, ...]
    pace: Term
    """How fast a clock ages, or a factor on a rate."""
    outcomes: tuple[Outcome, ...]


def state_of(states: States, column: int | np.integer) -> State:
    """The state of one history."""
    return tuple(states[:, column].tolist())


def groups(labels: NDArray, count: int) -> list[tuple[int, Indices]]:
    """The places of each label from 0 to `count` - 1 that occurs."""
    order = np.argsort(labels.astype(np.min_scalar_type(count)), kind="stable")
    ends = np.bincount(labels, minlength=count).cumsum().tolist()
    return [(i, order[a:b]) for i, (a, b) in enumerate(zip([0, *ends], ends[:count], strict=False)) if b > a]


class Formulas:
    """Some terms, ready to run on states."""

    def __init__(self, terms: Sequence[Term], variables: Sequence[Variable]) -> None:
        ranges = {i: (variables[i].low, variables[i].high) for i in keys_of(terms)}
        self._program = Program(terms, {i: (i, bounds) for i, bounds in ranges.items()})
        self._types = {i: TYPES[rank(bounds)] for i, bounds in ranges.items()}
        self.size = len(self._program.steps)

    def bounds(self, term: Term) -> Bounds:
        """The least and the greatest value that a term can take."""
        return self._program.step(term).bounds

    def is_whole(self, term: Term) -> bool:
        """Whether it takes whole values only."""
        return self._program.step(term).rank != FLOAT

    def __call__(
        self, states: States, time: Floats | float = 0.0, columns: Indices | None = None
    ) -> dict[Term, Evaluated]:
        """Each value is an array of its own, or a scalar if it is the same in all states."""
        if columns is None:
            return self._program.run(lambda i: states[i].astype(self._types[i]), time)
        return self._program.run(lambda i: states[i].take(columns).astype(self._types[i], copy=False), time)


class Effect:
    """What the firing of one activity does."""

    def __init__(self, number: int, activity: Activity, variables: Sequence[Variable]) -> None:
        self._number, self._outcomes, self._variables = number, activity.outcomes, variables
        terms = [t for outcome in activity.outcomes for t in (outcome.share, *dict(outcome.updates).values())]
        self._formulas = Formulas(terms, variables)
        self._timed = any(term.timed for term in terms)
        self.size = self._formulas.size + 4 * len(terms)
        """The operations on arrays that one firing takes, roughly."""

    def apply(self, states: States, columns: Indices, now: Floats, random: np.random.Generator) -> Any:
        """Change the given histories, and give the position of the outcome in each."""
        values = self._formulas(states, now[columns] if self._timed else 0.0, columns)
        if len(self._outcomes) == 1:
            self._assign(self._outcomes[0], states, columns, values, None)
            return 0
        shares = stacked([values[outcome.share] for outcome in self._outcomes], len(columns), float)
        total = shares.sum(axis=0)
        for bad in np.flatnonzero(~((shares.min(axis=0) >= 0) & (np.abs(total - 1) < 1e-9)))[:1]:
            value = shares[:, bad].min() if shares[:, bad].min() < 0 else np.nan
            raise BadWeight(self._number, float(value), state_of(states, columns[bad]), float(now[columns[bad]]))
        chosen = picked(shares, random.random(len(columns)) * total * (1 - 1e-15))
        for position, places in groups(chosen, len(shares)):
            self._assign(self._outcomes[position], states, columns[places], values, places)
        return chosen

    def _assign(
        self, outcome: Outcome, states: States, columns: Indices, values: dict[Term, Evaluated], places: Indices | None
    ) -> None:
        news = {}
        for position, term in outcome.updates:
            new = news[position] = values[term] if places is None or not values[term].ndim else values[term][places]
            variable, (low, high) = self._variables[position], self._formulas.bounds(term)
            if not (self._formulas.is_whole(term) and variable.low <= low and high <= variable.high):
                new = np.atleast_1d(new).astype(float)
                valid = (new >= variable.low) & (new <= variable.high) & (new == np.floor(new))
                if not valid.all():
                    bad = valid.argmin()
                    raise OutOfRange(self._number, position, float(new[bad]), state_of(states, columns[bad]))
        for position, new in news.items():
            states[position][columns] = new


def stacked(values: Sequence[Evaluated], size: int, kind: type) -> NDArray:
    """A row for each value, which may be the same in all histories."""
    rows: NDArray = np.empty((len(values), size), kind)
    for row, value in zip(rows, values, strict=True):
        row[:] = value
    return rows


def picked(weights: Floats, darts: Floats) -> Indices:
    """In each column, the row at which the running sum passes the dart; one past the last if it never does."""
    passed, total = np.zeros(len(darts), np.min_scalar_type(len(weights))), np.zeros(len(darts))
    for row in weights:
        total += row
        passed += total <= darts
    return passed.astype(np.intp)


class Model:
    """The activities, sorted into clocks and rates, with all that does not change from run to run."""

    def __init__(
        self,
        variables: Sequence[Variable],
        activities: Sequence[Activity],
        starts: Sequence[tuple[State, float]],
        initial_choices: Sequence[tuple[int, float]],
        discrete: bool,
    ) -> None:
        self.variables, self.activities = list(variables), list(activities)
        self.initial_choices, self.discrete = list(initial_choices), discrete
        kind: type = TYPES[max([1, *(rank((v.low, v.high)) for v in variables)])]
        starts = [start for start in starts if start[1] > 0]
        self.starts: States = np.array([state for state, _ in starts], kind).T.copy()
        self.shares = np.array([share for _, share in starts]) / sum(share for _, share in starts)
        self.clocks = np.flatnonzero([bool(activity.laws) for activity in activities])
        self.rates = np.flatnonzero([not activity.laws for activity in activities])
        self.timed = any(activity.weight.timed for activity in activities if not activity.laws)
        self.paced = any(activity.pace is not ONE for activity in activities if activity.laws)
        self.effects = [Effect(i, activity, variables) for i, activity in enumerate(activities)]
        self.outcomes = [outcome for activity in activities for outcome in activity.outcomes]
        self.first_outcomes = np.cumsum([0, *(len(activity.outcomes) for activity in activities)])
        self._check_time()
        self._gather_laws()

    def _check_time(self) -> None:
        if any(activity.guard.timed or activity.pace.timed for activity in self.activities):
            raise LimitReached(
                "a condition on `time` cannot be simulated as a guard",
                "move the condition into the rate, or set a variable by an event `after fixed(...)`",
            )
        rates = in_order(self.activities[i].weight for i in self.rates)
        if not self.discrete and any(node.op == "apply" and node.timed for node in rates):
            raise LimitReached(
                "a rate that calls a built-in function of `time` cannot be simulated exactly",
                "write the function out as a formula, or give the event its law with `after`",
            )

    def _gather_laws(self) -> None:
        lists = [self.activities[i].laws for i in self.clocks]
        self.laws = list({id(law): law for laws in lists for law in laws if law is not None}.values())
        numbers = {id(law): i for i, law in enumerate(self.laws)}
        self.law_table = np.full((len(lists), max(map(len, lists), default=0)), -1)
        for row, laws in zip(self.law_table, lists, strict=True):
            row[: len(laws)] = [numbers.get(id(law), -1) for law in laws]
        self.has_atoms = any(law.atoms().size for law in self.laws)
        sudden = [a.guard for a in self.activities if any(x and x.tails(np.zeros(1)).failure[0] > 0 for x in a.laws)]
        enabled = Formulas(sudden, self.variables)(self.starts).values()
        self.starts_still = not (sudden and (self.initial_choices or any(np.any(guard) for guard in enabled)))
        """Whether nothing can fire at time 0."""
        for law in self.laws:  # Some laws change to a table after their first draws, which must not show in a run.
            law.sample(np.random.default_rng(0), 512)

    def first_states(self, random: np.random.Generator, size: int) -> States:
        """Draw where each of `size` histories starts."""
        several = len(self.shares) > 1
        states = self.starts.take(random.choice(len(self.shares), size, p=self.shares) if several else [0], axis=1)
        states = states if several else states.repeat(size, axis=1)
        for position, chance in self.initial_choices:
            states[position] = random.random(size) < chance
        return states

    def at_start(self, term: Term) -> float | None:
        """The expected value at time 0, where it takes no simulation to know it."""
        initial_choices = {position for position, _ in self.initial_choices}
        if not self.starts_still or any(
            node.op == "variable" and node.payload in initial_choices for node in in_order([term])
        ):
            return None
        values = np.broadcast_to(Formulas([term], self.variables)(self.starts)[term], self.shares.shape)
        return float(values[0] if (values == values[0]).all() else self.shares @ values)

    def span(self, term: Term) -> Bounds:
        """The least and greatest value of a term: proved if that is easy, and otherwise met in trial states."""
        formulas = Formulas([term], self.variables)
        if formulas.bounds(term) != ANYTHING:
            return formulas.bounds(term)
        low, high = np.array([(v.low, v.high) for v in self.variables], np.int64).reshape(-1, 2).T[:, :, None]
        trials = np.random.default_rng(0).integers(low, high, (len(low), 4096), endpoint=True)
        values = np.atleast_1d(formulas(np.hstack([trials, low, high, self.starts]))[term]).astype(float)
        values = values[np.isfinite(values)]
        return float(values.min(initial=0)), float(values.max(initial=0) if values.any() else 1)
