"""The solvers that the planner hands out. Each passes every request through its loop."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

import numpy as np

from relspec.methods import Method
from relspec.solvers.availability.interface import Availability, When
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats
from relspec.solvers.state_space.process import Process, Reward
from relspec.terms import Term

Solver = TypeVar("Solver")
Answer = TypeVar("Answer")


class Asking(Protocol[Solver]):
    """A question with its routes."""

    latest: Solver | None

    def ask(self, request: Callable[[Solver], Answer], is_shown: bool = True) -> Answer: ...


class PlannedLifetime(Lifetime):
    """The time of a first failure."""

    def __init__(self, planned: Asking[Lifetime]) -> None:
        self._planned = planned

    @property
    def method(self) -> Method:  # type: ignore[override]
        return (self._planned.latest or self._planned.ask(lambda solver: solver, is_shown=False)).method

    @property
    def lowest(self) -> float:  # type: ignore[override]
        return self._planned.ask(lambda solver: solver.lowest, is_shown=False)

    def tails(self, t: Floats) -> Tails:
        return self._planned.ask(lambda solver: solver.tails(t))

    def density(self, t: Floats) -> Estimate:
        return self._planned.ask(lambda solver: solver.density(t))

    def accumulated(self, t: Floats) -> Estimate:
        return self._planned.ask(lambda solver: solver.accumulated(t))

    def cumulative_hazard(self, t: Floats) -> Estimate:
        return self._planned.ask(lambda solver: solver.cumulative_hazard(t))

    def hazard(self, t: Floats) -> Estimate:
        return self._planned.ask(lambda solver: solver.hazard(t))

    def time_at_hazard(self, cumulative: Floats) -> Estimate:
        return self._planned.ask(lambda solver: solver.time_at_hazard(cumulative))

    def mean(self) -> Estimate:
        return self._planned.ask(lambda solver: solver.mean())

    def variance(self) -> Estimate:
        return self._planned.ask(lambda solver: solver.variance())

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return self._planned.ask(lambda solver: solver.sample(random, size))

    def landmarks(self) -> Floats:
        return self._planned.ask(lambda solver: solver.landmarks(), is_shown=False)

    def breaks(self) -> Floats:
        return self._planned.ask(lambda solver: solver.breaks(), is_shown=False)

    def atoms(self) -> Floats:
        return self._planned.ask(lambda solver: solver.atoms(), is_shown=False)

    def edges(self, horizon: float) -> Floats:
        return self._planned.ask(lambda solver: solver.edges(horizon), is_shown=False)

    def never(self) -> float | None:
        return self._planned.ask(lambda solver: solver.never(), is_shown=False)

    def end(self) -> float:
        return self._planned.ask(lambda solver: solver.end(), is_shown=False)

    def smoothed(self) -> Lifetime:
        return self._planned.ask(lambda solver: self if (twin := solver.smoothed()) is solver else twin, is_shown=False)


class PlannedAvailability(Availability):
    """Whether a structure is up."""

    def __init__(self, planned: Asking[Availability]) -> None:
        self._planned = planned

    @property
    def method(self) -> Method:
        return (self._planned.latest or self._planned.ask(lambda solver: solver, is_shown=False)).method

    @property
    def period(self) -> float | None:
        return self._planned.ask(lambda solver: solver.period, is_shown=False)

    def may_cycle(self) -> bool:
        return self._planned.ask(lambda solver: solver.may_cycle(), is_shown=False)

    def probabilities(self, when: When) -> Tails:
        return self._planned.ask(lambda solver: solver.probabilities(when))

    def failure_intensity(self, when: When) -> Estimate:
        return self._planned.ask(lambda solver: solver.failure_intensity(when))

    def downtime(self, t: Floats, in_steps: bool) -> Estimate:
        return self._planned.ask(lambda solver: solver.downtime(t, in_steps))

    def failure_count(self, t: Floats) -> Estimate:
        return self._planned.ask(lambda solver: solver.failure_count(t))

    def edges(self, horizon: float) -> Floats:
        return self._planned.ask(lambda solver: solver.edges(horizon), is_shown=False)


class PlannedProcess(Process):
    """The course of a graph, or of several structures."""

    def __init__(self, planned: Asking[Process]) -> None:
        self._planned = planned

    def ask(self, request: Callable[[Process], Answer], is_shown: bool = True) -> Answer:
        """For what only some solvers offer."""
        return self._planned.ask(request, is_shown)

    @property
    def period(self) -> float | None:
        return self._planned.ask(lambda solver: solver.period, is_shown=False)

    def at(self, rewards: Sequence[Reward], times: Floats) -> Estimate:
        return self._planned.ask(lambda solver: solver.at(rewards, times))

    def accumulated(self, rewards: Sequence[Reward], times: Floats) -> Estimate:
        return self._planned.ask(lambda solver: solver.accumulated(rewards, times))

    def settled(self, rewards: Sequence[Reward], times: Floats) -> Estimate:
        return self._planned.ask(lambda solver: solver.settled(rewards, times))

    def long_run(self, rewards: Sequence[Reward]) -> Estimate:
        return self._planned.ask(lambda solver: solver.long_run(rewards))

    def total(self, value: Term) -> Estimate:
        return self._planned.ask(lambda solver: solver.total(value))

    def in_the_end(self, conditions: Sequence[Term]) -> Estimate:
        return self._planned.ask(lambda solver: solver.in_the_end(conditions))

    def first_passage(self, target: Term) -> Lifetime:
        return self._planned.ask(lambda solver: solver.first_passage(target))

    def may_cycle(self) -> bool:
        return self._planned.ask(lambda solver: solver.may_cycle(), is_shown=False)

    def edges(self, horizon: float) -> Floats:
        return self._planned.ask(lambda solver: solver.edges(horizon), is_shown=False)
