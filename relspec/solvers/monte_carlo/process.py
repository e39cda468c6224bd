"""A state graph whose measures are simulated."""

from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from relspec import methods, terms
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.monte_carlo import at_rest, transient
from relspec.solvers.monte_carlo.engine import ROUNDING
from relspec.solvers.monte_carlo.intervals import Interval, Tally, is_precise, label, of_mean, of_share
from relspec.solvers.monte_carlo.long_run import long_run
from relspec.solvers.monte_carlo.model import Activity, Formulas, Model, Outcome
from relspec.solvers.monte_carlo.passage import SimulatedPassage
from relspec.solvers.monte_carlo.runs import Runs, budget_for, too_long
from relspec.solvers.numerics.accuracy import Estimate, Floats, LimitReached
from relspec.solvers.numerics.proof_tests import Tests, is_test
from relspec.solvers.state_space.process import Firings, Process, Reward
from relspec.solvers.state_space.rules import State, Variable
from relspec.terms import Term


class Simulation(Process):
    """Averages over independent histories, each followed firing by firing.

    Assumes: the key of each variable is its position. `initial_choices` start as 1 with a probability. With
        `discrete`, weights are chances per step. A value at the instant of a proof test, at one of the
        `tests`, is taken before the firings of that instant.
    Error: the half-width of a 95 % interval. Histories are added until it is within the relative `precision`, or a
        fixed amount of work is spent.
    Reference: P. W. Glynn (1989), A GSMP formalism for discrete event systems, Proceedings of the IEEE 77, 14-23.
    """

    def __init__(
        self,
        variables: Sequence[Variable],
        activities: Sequence[Activity],
        starts: Sequence[tuple[State, float]],
        seed: int = 1,
        precision: float = 0.01,
        discrete: bool = False,
        tests: Sequence[Tests] = (),
        initial_choices: Sequence[tuple[int, float]] = (),
    ) -> None:
        self._model = Model(variables, activities, starts, initial_choices, discrete)
        self._seed, self._precision, self._tests = seed, precision, tests
        self._runs = lru_cache(2)(partial(Runs, self._model, seed=seed))
        self._long_run = lru_cache(16)(partial(long_run, self._model, seed, precision))

    def at(self, rewards: Sequence[Reward], times: Floats) -> Estimate:
        values = [reward if isinstance(reward, Term) else self._rate(reward) for reward in rewards]
        if not any(value.timed for value in values):
            return self._transient(values, times, accumulate=False)
        found = self._transient([_at_time(value, time) for value in values for time in times], times, accumulate=False)
        value, error = (np.einsum("ijj->ij", np.reshape(part, (len(values), len(times), -1))) for part in found[:2])
        return Estimate(value, error, found.method)

    def accumulated(self, rewards: Sequence[Reward], times: Floats) -> Estimate:
        return self._transient(_untimed(rewards), times, accumulate=True)

    def long_run(self, rewards: Sequence[Reward]) -> Estimate:
        return self._long_run(tuple(_untimed(rewards)))

    def total(self, value: Term) -> Estimate:
        return at_rest.total(self._runs((value,)), self._model.span(value), self._seed, self._precision)

    def in_the_end(self, conditions: Sequence[Term]) -> Estimate:
        return at_rest.shares(self._runs(tuple(conditions)), self._seed, self._precision)

    def first_passage(self, target: Term) -> Lifetime:
        _untimed([target])
        return SimulatedPassage(self._model, target, self._seed, self._precision, self._tests)

    def edges(self, horizon: float) -> Floats:
        return self._runs((Firings(),)).edges(horizon)

    def _rate(self, firings: Firings) -> Term:
        """The rate of some firings, as a value of the state."""
        parts = []
        for activity in self._model.activities:
            for outcome in activity.outcomes:
                if firings.events is None or outcome.event in firings.events:
                    if activity.laws:
                        raise LimitReached(
                            "the rate at one instant of an event with `after` cannot be simulated",
                            "ask for its occurrences up to a time, or for its frequency in the long run",
                        )
                    counts = terms.joined("and", [activity.guard, firings.before, _after(outcome, firings.after)])
                    rate = terms.joined("multiply", [activity.weight, activity.pace, outcome.share])
                    parts.append(terms.choose(counts, rate, terms.ZERO))
        return terms.joined("add", parts)

    def _transient(self, rewards: Sequence[Reward], times: Floats, accumulate: bool) -> Estimate:
        times, back = np.unique(np.asarray(times, float), return_inverse=True)
        known = np.full((len(rewards), len(times)), np.nan)
        known[:, times <= 0] = np.array([self._at_start(reward, accumulate) for reward in rewards], float)[:, None]
        wanted = np.isnan(known).any(axis=0)
        errors, method = np.zeros(known.shape), methods.simulated("known from the start")
        if wanted.any():
            found, size = self._simulate(rewards, times[wanted], accumulate)
            unknown = np.isnan(known[:, wanted])
            known[:, wanted] = np.where(unknown, found.value, known[:, wanted])
            errors[:, wanted] = found.error * unknown
            method = label(size, self._seed, found.unseen & unknown)
        return Estimate(known[:, back], errors[:, back], method)

    def _at_start(self, reward: Reward, accumulate: bool) -> float | None:
        if isinstance(reward, Firings):
            return 0.0 if self._model.starts_still else None
        return 0.0 if accumulate else self._model.at_start(reward)

    def _simulate(self, rewards: Sequence[Reward], times: Floats, accumulate: bool) -> tuple[Interval, int]:
        instants = times * np.where(is_test(times, self._tests), 1 - ROUNDING, 1 + ROUNDING)
        horizon = float(times[-1] * (1 + ROUNDING))
        readers, spans = [], []
        for reward in rewards:
            if isinstance(reward, Firings):
                readers.append((transient.counts_by, instants))
                spans.append(np.outer([0, 1], np.ones(len(times))))
            else:
                readers.append((transient.integrals_to, times) if accumulate else (transient.values_at, instants))
                spans.append(np.outer(self._model.span(reward), times if accumulate else np.ones(len(times))))
        least, most = np.swapaxes(spans, 0, 1)
        counts = np.array([[isinstance(reward, Firings)] for reward in rewards])
        total = None
        for piece in self._runs(tuple(rewards)).pieces(
            horizon, budget_for(len(times), self._precision), 20 * accumulate * len(times)
        ):
            if not piece.covers(horizon):
                raise too_long(piece, times[-1])
            rows = [
                read(log.until(at[-1]), piece.size, at) for (read, at), log in zip(readers, piece.logs, strict=True)
            ]
            total = Tally(piece.size, *np.swapaxes([row[1:] for row in rows], 0, 1)).merged(total)
            found = of_mean(total, least, most + counts * total.high)
            if is_precise(found, self._precision):
                break
        assert total is not None
        for row, reward in enumerate(rewards):
            if not accumulate and isinstance(reward, Term) and self._is_condition(reward):
                for whole, part in zip(found, of_share(np.rint(total.mean[row] * total.size), total.size), strict=True):
                    whole[row] = part
        return found, total.size

    def _is_condition(self, term: Term) -> bool:
        formulas = Formulas([term], self._model.variables)
        return formulas.is_whole(term) and formulas.bounds(term) == (0, 1)


def _after(outcome: Outcome, condition: Term) -> Term:
    new = dict(outcome.updates)
    return terms.rewritten(condition, lambda leaf: new.get(leaf.payload, leaf) if leaf.op == "variable" else leaf)


def _at_time(value: Term, time: float) -> Term:
    return terms.rewritten(value, lambda leaf: terms.constant(time) if leaf.timed else leaf)


def _untimed(rewards: Sequence[Reward]) -> Sequence[Reward]:
    if any(term.timed for r in rewards for term in ([r] if isinstance(r, Term) else [r.before, r.after])):
        raise LimitReached(
            "a value that depends on `time` can be simulated only at given times",
            "let it depend on the state alone, with a variable that an event sets `after fixed(...)`",
        )
    return rewards
