"""The Markov chain of a plant with no two units merged, solved with dense matrices."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import cycle

import numpy as np
from scipy.linalg import expm

from relspec import methods, terms
from relspec.solvers.checks.dense import MOST_STATES, DenseChain
from relspec.solvers.checks.integration import Checked, no_route
from relspec.solvers.checks.unit_rules import Rules, State
from relspec.solvers.checks.values import evaluator
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats
from relspec.solvers.plants.description import Plant
from relspec.solvers.state_space.process import Firings, Process, Reward
from relspec.terms import Term

_MOST_TESTS = 5_000
_MOST_TESTED_STATES = 300


class UnitChain(Process):
    """With `of_graph`, rewards are in the variables of the plant's one graph. Otherwise variable 0 is the plant's top.

    With `stops`, it stays in the first state that is down.
    """

    def __init__(self, plant: Plant, of_graph: bool, stops: bool) -> None:
        self._rules, self._of_graph, self._stops = Rules(plant), of_graph, stops
        self._intervals = plant.test_intervals
        self._states: list[State] = []
        self._numbers: dict[State, int] = {}
        self._arcs: list[tuple[int, int, int, float]] = []
        starts = [(self._number(state), p) for p, state in self._rules.starts()]
        self._dues = self._calendar()
        after: dict[frozenset[float], list[int]] = {due: [] for _, due in self._dues}
        for source, state in enumerate(self._states):
            rests = stops and not self._rules.works(state, plant.logic.top)
            for event, rate, target in () if rests else self._rules.moves(state):
                self._arcs.append((event, source, self._number(target), rate))
            for due, targets in after.items():
                targets.append(source if rests else self._number(self._rules.tested(state, due)))
        size = len(self._states)
        self._tests = {due: np.eye(size)[targets] for due, targets in after.items()}
        self._start, self._rates = np.zeros(size), np.zeros((size, size))
        for state_number, p in starts:
            self._start[state_number] += p
        for _, source, target_number, rate in self._arcs:
            self._rates[source, target_number] += rate * (source != target_number)
        self._chain = DenseChain(self._rates, self._start, plant.graphs.discrete)
        self._exponential = cache(self._moved_and_spent)
        self.method = methods.numerical("chain of single units", methods.counted(size, "state"))

    def _number(self, state: State) -> int:
        if self._numbers.setdefault(state, len(self._states)) == len(self._states):
            self._states.append(state)
        if len(self._states) > (_MOST_TESTED_STATES if self._intervals else MOST_STATES):
            raise no_route()
        return self._numbers[state]

    def _calendar(self) -> list[tuple[float, frozenset[float]]]:
        """The tests of one period: the time from each to the next, and the intervals that are then due."""
        found, counts, now = [], dict.fromkeys(self._intervals, 1), 0.0
        while self._intervals:
            instant = min(interval * count for interval, count in counts.items())
            due = frozenset(x for x, count in counts.items() if math.isclose(x * count, instant, rel_tol=1e-12))
            found.append((float(f"{instant - now:.12g}"), due))
            counts, now = {x: count + (x in due) for x, count in counts.items()}, instant
            if len(due) == len(counts):
                break
            if len(found) > _MOST_TESTS:
                raise no_route()
        return found

    def _values(self, term: Term) -> Floats:
        if term.timed:
            raise no_route()
        value, top = evaluator(term), self._rules.plant.logic.top
        seen = (state.variables if self._of_graph else [self._rules.works(state, top)] for state in self._states)
        return np.array([value(variables, 0.0) for variables in seen], float)

    def _row(self, reward: Reward) -> Floats:
        if isinstance(reward, Term):
            return self._values(reward)
        before, after, row = self._values(reward.before), self._values(reward.after), np.zeros(len(self._states))
        for event, source, target, rate in self._arcs:
            if reward.events is None or event in reward.events:
                row[source] += rate * before[source] * after[target]
        if any((before * (test @ after)).any() for test in self._tests.values()):
            raise no_route()
        return row

    def _moved_and_spent(self, time: float) -> tuple[Floats, Floats]:
        """By Van Loan's block matrix."""
        size = len(self._start)
        generator = self._rates - np.diag(self._rates.sum(axis=1))
        both = expm(np.block([[generator, np.eye(size) / (time or 1)], [np.zeros((size, 2 * size))]]) * time)
        return both[:size, :size].clip(0), both[:size, size:].clip(0) * time

    def _through_tests(self, rows: Floats, end: float, with_last: bool) -> tuple[Floats, Floats]:
        now, spent = 0.0, 0 * rows
        for _, (gap, due) in zip(range(100 * _MOST_TESTS), cycle(self._dues), strict=False):
            is_last = now + gap >= end * (1 - 1e-11)
            moved, stay = self._exponential(end - now if is_last else gap)
            rows, spent, now = rows @ moved, spent + rows @ stay, now + gap
            if is_last:
                return rows @ self._tests[due] if with_last else rows, spent
            rows = rows @ self._tests[due]
        raise no_route()

    def _rounding(self, time: float) -> float:
        return 1e-15 * (100 + self._rates.sum(axis=1).max() * time)

    def _transient(self, rewards: Sequence[Reward], times: Floats, integral: bool) -> Estimate:
        rows = np.array([self._row(reward) for reward in rewards])
        if not self._dues:
            found = (self._chain.accumulated if integral else self._chain.at)(times, rows)
            return found._replace(method=self.method + found.method)
        if len(times) > 8:
            raise no_route()
        columns = np.array([self._through_tests(self._start, time, False)[integral] for time in times.tolist()]).T
        slack = np.array([self._rounding(time) * (time if integral else 1) for time in times.tolist()])
        return Estimate(rows @ columns, np.outer(np.abs(rows).max(axis=1), slack), self.method)

    def at(self, rewards: Sequence[Reward], times: Floats) -> Estimate:
        return self._transient(rewards, times, integral=False)

    def accumulated(self, rewards: Sequence[Reward], times: Floats) -> Estimate:
        return self._transient(rewards, times, integral=True)

    def _period(self) -> tuple[Floats, Floats, float]:
        period = math.fsum(gap for gap, _ in self._dues)
        moved, spent = self._through_tests(np.eye(len(self._start)), period, True)
        return moved - np.diag(np.diag(moved)), spent, period

    def long_run(self, rewards: Sequence[Reward]) -> Estimate:
        rows = np.array([self._row(reward) for reward in rewards])
        if self._dues:
            moved, spent, period = self._period()
            rows, found = rows @ spent.T / period, DenseChain(moved, self._start, True).long_run()
            found = found._replace(error=found.error + self._rounding(period))
        else:
            found = self._chain.long_run()
        error = np.abs(rows) @ np.broadcast_to(found.error, found.value.shape)
        return Estimate((rows @ found.value)[:, None], error[:, None], self.method + found.method)

    def total(self, value: Term) -> Estimate:
        if self._dues:
            raise no_route()
        found = self._chain.total(self._values(value))
        return found._replace(method=self.method + found.method)

    def moment(self, target: Term, order: int) -> Estimate:
        """The mean or the variance of the time until `target` holds."""
        reached = self._values(target) != 0
        if not self._dues:
            passage = self._chain.passage(reached)
            found = passage.mean() if order == 1 else passage.variance()
            return found._replace(method=self.method + found.method)
        moved, spent, period = self._period()
        left, leak = ~reached, moved[~reached][:, reached].sum(axis=1)
        balance = np.diag(moved[left].sum(axis=1)) - moved[left][:, left]
        if order > 1 or not leak.any() or np.linalg.cond(balance) > 1e11:
            raise no_route()
        mean = self._start[left] @ np.linalg.solve(balance, spent[left] @ left)
        relative = self._rounding(period) * (1 + mean / period) + 1e-15 * np.linalg.cond(balance)
        return Estimate(np.array(mean), mean * relative, self.method)

    def first_passage(self, target: Term) -> Lifetime:
        return _Passage(self, target, self._rules.plant.graphs.discrete)

    def edges(self, horizon: float) -> Floats:
        raise no_route()


class _Passage(Checked):
    def __init__(self, chain: UnitChain, target: Term, discrete: bool) -> None:
        self._chain, self._target, self._discrete, self.method = chain, target, discrete, chain.method

    def _read(self, reward: Reward, t: Floats) -> tuple[Floats, Floats]:
        found = self._chain.at([reward], np.maximum(np.ravel(t), 0.0))
        return found.value.reshape(np.shape(t)), np.reshape(found.error, np.shape(t))

    def tails(self, t: Floats) -> Tails:
        up, down = self._read(terms.negation(self._target), t), self._read(self._target, t)
        return Tails(up[0], down[0], up[1], down[1])

    def density(self, t: Floats) -> Estimate:
        if self._discrete:
            raise no_route()
        return Estimate(*self._read(Firings(None, terms.negation(self._target), self._target), t), self.method)

    def _marks(self) -> Floats:
        mean = float(self.mean().value)
        if self._discrete or not 0 < mean < np.inf:
            raise no_route()
        return np.array([0.0, 20 * mean])

    def landmarks(self) -> Floats:
        raise no_route()

    def mean(self) -> Estimate:
        return self._chain.moment(self._target, 1)

    def variance(self) -> Estimate:
        return self._chain.moment(self._target, 2)
