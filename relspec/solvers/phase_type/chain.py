"""A Markov chain in which clocks have become phases, asked in the terms of the process that it stands for."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Literal, NamedTuple, assert_never

import numpy as np
from scipy.sparse import csr_array

from relspec.solvers import markov
from relspec.solvers.numerics.accuracy import Declined, Floats
from relspec.solvers.numerics.arrays import Flags, sums
from relspec.solvers.numerics.gauss import gauss_rule
from relspec.solvers.numerics.proof_tests import Tests
from relspec.solvers.periodic.chain import PeriodicChain, Reading
from relspec.solvers.periodic.flows import ImplicitSteps, Rewards, Squares
from relspec.solvers.phase_type.expansion import Expanded
from relspec.solvers.state_space.skeleton import NO_EVENT, Arcs


class Counted(NamedTuple):
    """The firings of some events, or of any, from a state in `before` to one in `after`."""

    events: tuple[int, ...] | None
    before: Flags
    after: Flags


Measure = Literal["at", "accumulated", "settled", "long run", "until", "second moment", "missed"]


class Request(NamedTuple):
    """The last three measures are about the first passage to `target`, and take no times.

    A reward is a value in each state, or a rate of firings. "until" gives its total before the passage.
    """

    measure: Measure
    rewards: Sequence[Floats | Counted]
    times: Floats
    target: Flags | None = None

    @property
    def is_transient(self) -> bool:
        """Whether it is about times counted from the start."""
        return self.measure in ("at", "accumulated")


class PhasedChain:
    """A value at the instant of one of the `tests` is that just before it."""

    def __init__(self, found: Expanded, tests: Sequence[Tests]) -> None:
        self._found, self._tests = found, tests
        self._skeleton, self.size = found.skeleton, found.skeleton.size
        self._stepped = cache(self._in_steps)

    def _matrix(self, arcs: Arcs) -> csr_array:
        moves = arcs.chosen((arcs.source != arcs.target) & (arcs.weight > 0))
        return csr_array((moves.weight, (moves.source, moves.target)), shape=(self.size, self.size))

    def _jump(self, arcs: Arcs) -> csr_array:
        """A state that has no such arc stays put."""
        idle = np.flatnonzero(sums(arcs.source, arcs.weight, self.size) == 0)
        ends = np.append(arcs.source, idle), np.append(arcs.target, idle)
        return csr_array((np.append(arcs.weight, np.ones(len(idle))), ends), shape=(self.size, self.size))

    @cached_property
    def _plain(self) -> markov.Chain:
        return markov.Chain(self._matrix(self._skeleton.rates), self._skeleton.start)

    def _in_steps(self, steps: int) -> tuple[ImplicitSteps, PeriodicChain]:
        rates = self._skeleton.rates
        fastest = sums(rates.source, rates.weight, self.size)[self._found.lasts].max(initial=1e-300)
        varying = [(hazard, self._matrix(arcs)) for hazard, arcs in self._skeleton.varying]
        finest = min([0.3 / float(fastest), *(hazard.scale / 30 for hazard, _ in varying)])
        flow = ImplicitSteps(self._matrix(rates), varying, finest, steps)
        return flow, self._periodic_by(flow)

    def _periodic_by(self, flow: ImplicitSteps | Squares) -> PeriodicChain:
        calendars = [(tests, self._jump(arcs)) for tests, arcs in self._skeleton.calendars]
        repeats = all(hazard.repeats for hazard, _ in self._skeleton.varying)
        return PeriodicChain(flow, calendars, self._skeleton.start, repeats, self._tests)

    @cached_property
    def _squared(self) -> PeriodicChain:
        return self._periodic_by(Squares(self._matrix(self._skeleton.rates)))

    def _counted(self, reward: Counted, arcs: Arcs) -> Floats:
        origin = self._found.origin
        counts = reward.before[origin[arcs.source]] & reward.after[origin[arcs.target]]
        counts &= arcs.event != NO_EVENT if reward.events is None else np.isin(arcs.event, reward.events)
        return sums(arcs.source[counts], arcs.weight[counts], self.size)

    def _rewards(self, rewards: Sequence[Floats | Counted]) -> Rewards:
        layers = [self._skeleton.rates, *(arcs for _, arcs in self._skeleton.varying)]
        rows = np.zeros((len(layers), len(rewards), self.size))
        for at, reward in enumerate(rewards):
            if not isinstance(reward, Counted):
                rows[0, at] = reward[self._found.origin] * self._found.lasts
            elif any(self._counted(reward, arcs).any() for _, arcs in self._skeleton.calendars):
                raise Declined("what is counted happens at exact instants")
            else:
                rows[:, at] = [self._counted(reward, arcs) for arcs in layers]
        return Rewards(rows)

    def read(self, request: Request, steps: int | None) -> Reading:
        """The values and their errors, (rewards, times): exactly, or in that many implicit `steps` on each panel."""
        rewards = self._rewards(request.rewards)
        target = np.zeros(self.size, bool) if request.target is None else request.target[self._found.origin]
        if steps:
            flow, chain = self._stepped(steps)
            flow.work = 0.0
            return _of_periodic(chain, request, rewards, target)
        if self._skeleton.calendars:
            return _of_periodic(self._squared, request, rewards, target)
        return _of_plain(self._plain, request, rewards.layers[0], target)


def _one(value: float | Floats, error: float | Floats = 0.0) -> Reading:
    return np.reshape(value, (1, 1)), np.reshape(error, (1, 1))


def _of_plain(chain: markov.Chain, request: Request, rows: Floats, target: Flags) -> Reading:
    match request.measure:
        case "at" | "accumulated":
            value, error, _ = (chain.at if request.measure == "at" else chain.accumulated)(request.times, rows)
            return value, error + np.zeros_like(value)
        case "long run" | "settled" | "until":
            shares = chain.passage(target).sojourns() if request.measure == "until" else chain.long_run()
            columns = np.ones(len(request.times))
            return np.outer(rows @ shares.value, columns), np.outer(np.abs(rows) @ shares.error, columns)
        case "second moment":
            mean, variance = chain.passage(target).mean(), chain.passage(target).variance()
            return _one(variance.value + mean.value**2, variance.error + 2 * mean.value * mean.error)
        case "missed":
            return _one(*chain.passage(target).missed()[:2])
        case _:
            assert_never(request.measure)


def _of_periodic(chain: PeriodicChain, request: Request, rewards: Rewards, target: Flags) -> Reading:
    match request.measure:
        case "at" | "accumulated":
            return chain.at(request.times, rewards, integral=request.measure == "accumulated")
        case "settled":
            return chain.settled(request.times, rewards)
        case "long run":
            return chain.long_run(rewards)
        case "until":
            return chain.totals(target, rewards)
        case "second moment":
            coarse, fine = (chain.second_moment(target, rewards, *gauss_rule(count)) for count in (12, 24))
            return _one(fine, abs(fine - coarse) + 1e-11 * fine)
        case "missed":
            return _one(chain.missed(target))
        case _:
            assert_never(request.measure)
