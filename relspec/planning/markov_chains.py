"""State graphs whose events all have rates or are immediate, or all have chances: Markov chains."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from relspec import methods, terms
from relspec.diagnostics import Mistake
from relspec.methods import NO_METHOD, Method
from relspec.model.states import StateGraph
from relspec.planning import timed_rewards
from relspec.planning.spaces import check_chances, check_time_passes, explained, immediate_events, undefined_in
from relspec.solvers import markov
from relspec.solvers.lifetimes.first_passage import PassageTime, StepPassageTime
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.markov.vanishing import Vanishing
from relspec.solvers.numerics.accuracy import Estimate, Floats
from relspec.solvers.numerics.arrays import Flags
from relspec.solvers.numerics.edges import check_count, relaxation
from relspec.solvers.numerics.walks import has_class_without
from relspec.solvers.state_space import Space
from relspec.solvers.state_space.process import Firings, Process, Reward
from relspec.terms import Term


def start_of(graph: StateGraph, space: Space) -> Floats:
    """The probability of starting in each state."""
    start = np.zeros(space.size)
    start[: len(graph.starts)] = [share for _, share in graph.starts]
    return start


def values_of(graph: StateGraph, space: Space, term: Term, time: float = 0.0) -> Floats:
    """The value of a term in each state, where it must be defined."""
    values = space.values(term, time)
    if not np.isfinite(values).all():
        raise undefined_in(graph, space.state(int(np.isfinite(values).argmin())))
    return values


def rates_of(graph: StateGraph, space: Space, firings: Firings, events: Sequence[int], time: float = 0.0) -> Floats:
    """In each state, the summed weight of the chosen firings among `events`."""
    chosen = events if firings.events is None else [event for event in firings.events if event in events]
    with explained(graph):
        if firings.before is firings.after is terms.TRUE:
            return space.outflow(chosen, time)
        before, after = (values_of(graph, space, term, time) for term in (firings.before, firings.after))
        total: Floats = space.matrix(chosen, time) @ after
        # The matrix leaves out self loops, which matter only where both conditions can hold at once.
        if (before * after).any():
            total += after * (space.outflow(chosen, time) - space.matrix(chosen, time).sum(axis=1))
        return total * before


class ImmediateSteps(Vanishing):
    """The states of a graph that take no time, but for those that are `kept`. There may be none."""

    def __init__(self, graph: StateGraph, space: Space, kept: Flags | bool = False) -> None:
        self._graph, self._space, self._events = graph, space, immediate_events(graph)
        check_time_passes(graph, space)
        vanishing = space.outflow(self._events) > 0 if self._events else np.zeros(space.size, bool)
        super().__init__(partial(space.matrix, self._events), vanishing & np.logical_not(kept))

    def _counts(self, firings: Firings) -> Floats:
        """From each state, how many of the firings are expected before time goes on."""
        return self.totals(rates_of(self._graph, self._space, firings, self._events))

    def rates(self, firings: Firings, events: Sequence[int], time: float = 0.0) -> Floats:
        """As `rates_of`, with the immediate firings that follow the `events`."""
        own = rates_of(self._graph, self._space, firings, events, time)
        if not self.states.any():
            return own
        return np.where(self.states, 0.0, own + self._space.matrix(events, time) @ self._counts(firings))

    def with_start(self, found: Estimate, rewards: Sequence[Reward]) -> Estimate:
        """Totals over time, with the firings at time 0 added."""
        start = start_of(self._graph, self._space)
        if not start[self.states].any():
            return found
        counts = [[start @ self._counts(reward) if isinstance(reward, Firings) else 0.0] for reward in rewards]
        return found._replace(value=found.value + np.array(counts))

    @property
    def method(self) -> Method:
        """What to say of them."""
        count = int(self.states.sum())
        return methods.exact("immediate steps eliminated", methods.counted(count, "state")) if count else NO_METHOD


class MarkovProcess(Process):
    """An explored graph without clocks."""

    def __init__(self, graph: StateGraph, space: Space) -> None:
        self.graph, self.space = graph, space
        self.timed = any(event.weight.timed for event in graph.events)
        self._by_rate = [at for at, event in enumerate(graph.events) if not event.is_immediate]
        self._steps = ImmediateSteps(graph, space)

    @cached_property
    def chain(self) -> markov.Chain | markov.VaryingChain | markov.VaryingStepChain:
        """The solver for its kind of time, and of rates."""
        graph, space = self.graph, self.space
        start = self._steps.settled(start_of(graph, space))
        with explained(graph):
            if not self.timed:
                rates = self._steps.bypassed(space.matrix(self._by_rate))
                return (markov.StepChain if graph.discrete else markov.Chain)(rates, start)
            arcs = space.arcs_in_time()
        source, target, weights_at = self._steps.bypassed_arcs(arcs.source, arcs.target, arcs.weights_at)
        if not graph.discrete:
            return markov.VaryingChain(space.size, source, target, weights_at, start, arcs.edges)

        def chances_at(step: float) -> Floats:
            check_chances(graph, space, space.outflow(None, step), f" after {step:g} steps")
            return weights_at(step)

        return markov.VaryingStepChain(space.size, source, target, chances_at, start)

    def _rows(self, rewards: Sequence[Reward], time: float = 0.0) -> Floats:
        graph, space, steps = self.graph, self.space, self._steps
        rows = np.empty((len(rewards), space.size))
        for row, r in zip(rows, rewards, strict=True):
            row[:] = values_of(graph, space, r, time) if isinstance(r, Term) else steps.rates(r, self._by_rate, time)
        return rows

    def _solve(self, method: Callable[..., Estimate], rewards: Sequence[Reward], times: Floats) -> Estimate:
        vary = self.timed and any(isinstance(reward, Firings) for reward in rewards)
        rows = partial(self._rows, rewards) if vary else self._rows(rewards)
        with explained(self.graph):
            return self.labelled(method(times, rows))

    def labelled(self, found: Estimate) -> Estimate:
        """With the chain and its size ahead of the method."""
        own = methods.exact("Markov chain", methods.counted(self.space.size, "state"))
        return found._replace(method=own + self._steps.method + found.method + self.graph.caveat)

    def at(self, rewards: Sequence[Reward], times: Floats) -> Estimate:
        return self._solve(self.chain.at, rewards, times)

    def accumulated(self, rewards: Sequence[Reward], times: Floats) -> Estimate:
        return self._steps.with_start(self._solve(self.chain.accumulated, rewards, times), rewards)

    def probabilities(self, times: Floats | None) -> Estimate:
        """Of every state, at `times` or in the long run."""
        if times is not None:
            with explained(self.graph):
                return self.labelled(self.chain.at(times, None))
        if not isinstance(self.chain, markov.Chain):
            raise no_long_run()
        return self.labelled(self.chain.long_run())

    def long_run(self, rewards: Sequence[Reward]) -> Estimate:
        shares, rows = self.probabilities(None), self._rows(rewards)
        error = np.abs(rows) @ np.broadcast_to(shares.error, shares.value.shape)
        return Estimate((rows @ shares.value)[:, None], error[:, None], shares.method)

    def total(self, value: Term) -> Estimate:
        if not isinstance(self.chain, markov.Chain):
            return timed_rewards.total(self.graph, self, value)
        return self.labelled(self.chain.total(values_of(self.graph, self.space, value)))

    def in_the_end(self, conditions: Sequence[Term]) -> Estimate:
        return timed_rewards.in_the_end(self.graph, self, conditions) if self.timed else self.long_run(conditions)

    def may_cycle(self) -> bool:
        if not self.graph.discrete or self.timed:
            return False
        chances = self.space.matrix()
        return has_class_without(chances, chances.sum(axis=1) < 1 - 1e-12)

    def edges(self, horizon: float) -> Floats:
        if self.graph.discrete:
            check_count(horizon)
            return np.arange(1.0, horizon + 1)
        with explained(self.graph):
            if isinstance(self.chain, markov.VaryingChain):
                return self.chain.edges(horizon)
            return relaxation(float(self.space.outflow(self._by_rate).max()), self.space.size, horizon)

    def first_passage(self, target: Term) -> Lifetime:
        """For a space that was built no further than `target`."""
        rewards: list[Reward] = [terms.negation(target), target, Firings(None, terms.negation(target), target)]
        reached = values_of(self.graph, self.space, target) != 0
        rows = None if self.timed else self._rows(rewards)

        def curves(times: Floats) -> Estimate:
            return self.at(rewards, times) if rows is None else self.labelled(self.chain.at(times, rows))

        passage = self.chain.passage(reached) if isinstance(self.chain, markov.Chain) else None
        kind = StepPassageTime if self.graph.discrete else PassageTime
        return kind(curves, passage, self.labelled, self._scales, self.edges)

    def _scales(self) -> Floats:
        with explained(self.graph):
            rates = np.concatenate(
                [self.space.outflow(self._by_rate, time) for time in ((1.0, 1e3, 1e6) if self.timed else (0.0,))]
            )
        return stay_scales(rates)


def stay_scales(rates: Floats) -> Floats:
    """The shortest and the longest mean stay, from the rates of leaving each state."""
    rates = rates[(rates > 0) & (rates < np.inf)]
    return 1 / np.array([rates.max(), rates.min()]) if rates.size else np.ones(1)


def no_long_run() -> Mistake:
    """The mistake of asking for the long run of what depends on time."""
    return Mistake("no-long-run", "this depends on `time`, so it has no long run", "give a time, as in `(x, 1000 h)`")
