"""What can be asked of a state graph, whichever solver answers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from relspec import terms
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Declined, Estimate, Floats
from relspec.terms import Term


class Firings(NamedTuple):
    """The firings of some events, or of any, that lead from a state where `before` holds to one where `after` does."""

    events: tuple[int, ...] | None = None
    before: Term = terms.TRUE
    after: Term = terms.TRUE


Reward = Term | Firings
"""A value of the state, or the rate of some firings."""


class Process(ABC):
    """Each method gives a row for each reward."""

    @abstractmethod
    def at(self, rewards: Sequence[Reward], times: Floats) -> Estimate:
        """The expected values, a column for each time."""

    @abstractmethod
    def accumulated(self, rewards: Sequence[Reward], times: Floats) -> Estimate:
        """Their integrals from 0: for firings, the expected count."""

    @abstractmethod
    def long_run(self, rewards: Sequence[Reward]) -> Estimate:
        """Their averages over all time, as one column."""

    @abstractmethod
    def first_passage(self, target: Term) -> Lifetime:
        """For a process that was built to stop at `target`."""

    def total(self, value: Term) -> Estimate:
        """The expected integral of one value over all time. Infinite if that of its absolute value is."""
        raise Declined("it gives no total over all time")

    def in_the_end(self, conditions: Sequence[Term]) -> Estimate:
        """As `long_run`, for conditions that change once at most."""
        return self.long_run(conditions)

    @property
    def period(self) -> float | None:
        """The interval after which its settled course repeats, if it has one and `settled` can give that course."""
        return None

    def settled(self, rewards: Sequence[Reward], times: Floats) -> Estimate:
        """As `at`, a very large whole number of periods later."""
        raise Declined("it does not give the course within a period")

    def may_cycle(self) -> bool:
        """Whether it may keep to a calendar for ever, so that its long run is not independent of another's."""
        return False

    @abstractmethod
    def edges(self, horizon: float) -> Floats:
        """The times up to `horizon` between which the chance of each state is smooth and hides no pulse."""
