"""State graphs in which at most one clock runs at a time."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import csr_array

from relspec import methods, terms
from relspec.model.laws import Law
from relspec.model.states import Event, StateGraph
from relspec.planning.markov_chains import ImmediateSteps, start_of, stay_scales, values_of
from relspec.planning.spaces import explained, tests_in
from relspec.solvers.lifetimes.first_passage import PassageTime
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.mrgp import Clock, RegenerativeProcess
from relspec.solvers.numerics.accuracy import Declined, Estimate, Floats
from relspec.solvers.numerics.arrays import Flags
from relspec.solvers.numerics.proof_tests import is_test
from relspec.solvers.numerics.walks import has_class_without
from relspec.solvers.state_space import Space
from relspec.solvers.state_space.process import Firings, Process, Reward
from relspec.terms import Term


class ClockedProcess(Process):
    """An explored graph in which one clock runs at a time: a Markov regenerative process.

    An immediate step is eliminated where a clock runs through it. Elsewhere it is itself the clock, so that one which
    it interrupts starts anew.
    """

    def __init__(self, graph: StateGraph, space: Space, lifetime: Callable[[Law], Lifetime]) -> None:
        self.graph, self.space = graph, space
        self.by_rate = [at for at, event in enumerate(graph.events) if event.timing == "at"]
        self.by_clock = [at for at, event in enumerate(graph.events) if event.timing == "after"]
        self.clocks: list[Clock] = []
        lasting = [event.guard for event in graph.events if event.timing == "after" and not event.is_immediate]
        with explained(graph):
            self._steps = steps = ImmediateSteps(graph, space, kept=space.values(terms.joined("or", lasting)) == 0)
            rates = space.matrix(self.by_rate)
            for positions in graph.activities():
                event = graph.events[positions[0]]
                law = next(iter(event.laws), None)
                if law is not None and (runs := (space.outflow(positions) > 0) & ~steps.states).any():
                    self._check_carried(event, lifetime(law), runs, rates)
                    self.clocks.append(Clock(lifetime(law), runs, steps.bypassed(self._fires(positions), loops=True)))
            self.chain = RegenerativeProcess(steps.bypassed(rates), self.clocks, steps.settled(start_of(graph, space)))

    def _check_carried(self, event: Event, law: Lifetime, runs: Flags, rates: csr_array) -> None:
        """Declines unless a clock keeps its age through the eliminated steps, whenever it runs before and after."""
        if self._steps.states.any() and not event.is_immediate:
            passed = self._steps.following(runs @ rates > 0) & self._steps.states
            dropped = passed & (self.space.values(event.guard) == 0)
            if (self._steps.following(dropped) & runs).any():
                raise Declined("an immediate step restarts one clock while another runs")
            if law.tails(np.zeros(1)).failure[0] > 0:
                raise Declined("a clock may tie with an immediate step")

    def _fires(self, positions: list[int]) -> csr_array:
        source, target = np.concatenate([self.space.firings(at) for at in positions], axis=1)
        shares = np.concatenate([self.space.weights(at) for at in positions])
        return csr_array((shares, (source, target)), shape=(self.space.size,) * 2)

    def _rows(self, rewards: Sequence[Reward]) -> tuple[Floats, Floats | None]:
        held, fired = np.zeros((2, len(rewards), self.space.size))
        for row, reward in enumerate(rewards):
            if isinstance(reward, Firings):
                held[row] = self._steps.rates(reward, self.by_rate)
                fired[row] = self._steps.rates(reward, self.by_clock)
            else:
                held[row] = values_of(self.graph, self.space, reward)
        return held, fired if fired.any() else None

    def labelled(self, found: Estimate) -> Estimate:
        """With the process and its size ahead of the method."""
        own = methods.exact("Markov regenerative process", methods.counted(self.space.size, "state"))
        return found._replace(method=own + self._steps.method + found.method + self.graph.caveat)

    def at(self, rewards: Sequence[Reward], times: Floats) -> Estimate:
        return self._read(self.chain.at, self._rows(rewards), times)

    def _read(self, read: Callable[..., Estimate], rows: tuple[Floats, Floats | None], times: Floats) -> Estimate:
        """Just before the instant of a proof test, and just after any other jump."""
        at_test = is_test(times, tests_in(self.graph))
        if at_test.all() or not at_test.any():
            return self.labelled(read(times, *rows, before=bool(at_test.any())))
        value, error = np.empty((2, len(rows[0]), len(times)))
        for chosen, before in ((at_test, True), (~at_test, False)):
            value[:, chosen], error[:, chosen], method = read(times[chosen], *rows, before=before)
        return self.labelled(Estimate(value, error, method))

    def accumulated(self, rewards: Sequence[Reward], times: Floats) -> Estimate:
        return self._steps.with_start(self._read(self.chain.accumulated, self._rows(rewards), times), rewards)

    def long_run(self, rewards: Sequence[Reward]) -> Estimate:
        value, error, method = self.chain.long_run(*self._rows(rewards))
        return self.labelled(Estimate(value[:, None], (error + 0 * value)[:, None], method))

    def total(self, value: Term) -> Estimate:
        return self.labelled(self.chain.total(values_of(self.graph, self.space, value)))

    def may_cycle(self) -> bool:
        """A stay of continuous length, or a clock dropped at a random moment, blurs any calendar."""
        blurs, moves = np.ones(self.space.size, bool), self.space.matrix(self.by_rate)
        for clock in self.clocks:
            if clock.law.atoms().size:
                blurs[clock.runs] = (moves @ ~clock.runs)[clock.runs] > 0
        return has_class_without(self.space.matrix(), blurs)

    def edges(self, horizon: float) -> Floats:
        return self.chain.edges(horizon)

    def age_density(self, holds: Term, times: Floats, ages: Floats) -> Estimate:
        """The density over time and the running clock's age, in the states where a condition holds."""
        return self.labelled(self.chain.age_density(times, ages, self._rows([holds])[0]))

    def first_passage(self, target: Term) -> Lifetime:
        held, fired = self._rows([terms.negation(target), target, Firings(None, terms.negation(target), target)])

        def scales() -> Floats:
            stays = stay_scales(self.space.outflow(self.by_rate))
            return np.concatenate([stays, *(clock.law.landmarks() for clock in self.clocks)])

        def curves(times: Floats) -> Estimate:
            """A failure at the very instant of a test has happened by then, but the rate of failing is that before."""
            value, error, method = self.chain.at(times, held, fired)
            error = error + np.zeros_like(value)
            at_test = is_test(times, tests_in(self.graph)) & np.isfinite(value[2])
            if at_test.any():
                before = self.chain.at(times[at_test], held, fired, before=True)
                value[2, at_test], error[2, at_test] = before.value[2], np.asarray(before.error)[2]
            return self.labelled(Estimate(value, error, method))

        return PassageTime(
            curves, self.chain.passage(held[1] != 0), self.labelled, scales, self.edges, self.chain.jumps
        )
