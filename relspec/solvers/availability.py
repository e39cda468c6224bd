"""Whether one unit is up at a given instant, where a closed form tells."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NoReturn

import numpy as np

from relspec.solvers.accuracy import Estimate, Floats, IllPosed, LimitReached
from relspec.solvers.edges import repeated
from relspec.solvers.lifetime import Lifetime, Tails
from relspec.solvers.proof_tests import since_test, times_of_tests
from relspec.solvers.systems import methods


class Availability(ABC):
    """Something that is up or down. In its `Tails`, survival stands for being up."""

    method = "closed form"
    period: float | None = None
    """The interval after which its settled course repeats, unless that course is constant."""

    @abstractmethod
    def at(self, t: Floats) -> Tails: ...

    @abstractmethod
    def settled(self, t: Floats) -> Tails:
        """As `at`, a very large whole number of periods later."""

    @abstractmethod
    def settled_failures(self, t: Floats) -> Estimate:
        """The rate of going down, likewise."""

    @abstractmethod
    def edges(self, horizon: float) -> Floats:
        """The times up to `horizon` between which its curves are smooth and hide no pulse."""


class Unrepaired(Availability):
    def __init__(self, life: Lifetime) -> None:
        self._life = life

    @property
    def method(self) -> str:  # type: ignore[override]
        return self._life.method

    def at(self, t: Floats) -> Tails:
        return self._life.tails(t)

    def settled(self, t: Floats) -> Tails:
        """In the long run it is up only if it never fails."""
        never = self._life.never()
        if never is None:
            message = "it is not known whether this part, which is never repaired, fails for certain"
            raise LimitReached(message, "give a time as the last argument, such as `1 yr`")
        return Tails(np.array([never]), np.array([1 - never]))

    def settled_failures(self, t: Floats) -> Estimate:
        return Estimate(np.zeros(1), 0.0, self.method)

    def edges(self, horizon: float) -> Floats:
        return self._life.edges(horizon)


class Constant(Unrepaired):
    """A fixed probability, whose `life` ends at time 0 or never."""

    def settled(self, t: Floats) -> Tails:
        return self.at(np.zeros(1))


class Memoryless(Availability):
    """Constant rates of failure λ and repair μ: U(t) = λ (1 - exp(-(λ + μ) t)) / (λ + μ)."""

    def __init__(self, failure: Floats, repair: Floats) -> None:
        self._failure, self._repair = np.asarray(failure, float), np.asarray(repair, float)
        self._total = np.maximum(self._failure + self._repair, 1e-300)

    def at(self, t: Floats) -> Tails:
        down = self._failure / self._total
        up = np.where(self._failure == 0, 1.0, self._repair / self._total)
        return Tails(up + down * np.exp(-self._total * t), -down * np.expm1(-self._total * t))

    def settled(self, t: Floats) -> Tails:
        return self.at(np.full(1, np.inf))

    def settled_failures(self, t: Floats) -> Estimate:
        return Estimate(self._failure * self.settled(t).survival, 0.0, self.method)

    def edges(self, horizon: float) -> Floats:
        return np.array([1.0, 8.0, 40.0]) / self._total


class Alternating(Availability):
    """One repaired unit, for the long run alone: there only its mean times up and down count, whatever their laws."""

    def __init__(self, up: Estimate, down: Estimate) -> None:
        self._cycle = up.value + down.value
        self._shares = np.array([[up.value], [down.value]]) / self._cycle
        self._error = float(up.error / up.value + down.error / down.value)
        self.method = methods(["mean times up and down", up.method, down.method])

    def settled(self, t: Floats) -> Tails:
        error = self._error * self._shares.prod()
        return Tails(self._shares[0], self._shares[1], error, error)

    at = settled

    def settled_failures(self, t: Floats) -> Estimate:
        return Estimate(np.ones(1) / self._cycle, self._error / self._cycle, self.method)

    def edges(self, horizon: float) -> Floats:
        return np.empty(0)


class Tested(Unrepaired):
    """Failures stay hidden until the next proof test, which renews the unit at once."""

    period: float

    def __init__(self, life: Lifetime, interval: float) -> None:
        super().__init__(life)
        self.period = interval

    def at(self, t: Floats) -> Tails:
        return self._life.tails(since_test(t, self.period)[1])

    settled = at

    def settled_failures(self, t: Floats) -> Estimate:
        if self._life.atoms().size or self._life.lowest < 0:
            message = "this tested unit can fail at an exact age, so its failures have no rate"
            raise LimitReached(message, "give it a continuous law that starts at 0")
        return self._life.density(since_test(t, self.period)[1])

    def edges(self, horizon: float) -> Floats:
        return repeated(self._life.edges(self.period), times_of_tests(self.period, horizon))


class Given(Availability):
    """The chance of being down is a formula in time, which says nothing of when failures happen."""

    def __init__(self, down: Callable[[Floats], Floats], edges: Callable[[float, float], Floats], name: str) -> None:
        self._down, self._edges, self._name = down, edges, name

    def at(self, t: Floats) -> Tails:
        down = self._down(t)
        for at in np.flatnonzero(~((down >= -1e-15) & (down <= 1 + 1e-15)))[:1]:
            message = f"the unavailability of `{self._name}` is {down[at]:.6g} at time {t[at]:.6g}"
            raise IllPosed(message, "it must stay from 0 to 1")
        return Tails(1 - down.clip(0, 1), down.clip(0, 1))

    def settled(self, t: Floats) -> NoReturn:
        raise IllPosed(f"`{self._name}` has no long run", "give a time")

    settled_failures = settled

    def edges(self, horizon: float) -> Floats:
        return np.append(self._edges(0.0, horizon), horizon * np.logspace(-9, -1, 5))
