"""Whether one unit is up at a given instant, where a closed form tells."""

from abc import abstractmethod
from collections.abc import Callable
from typing import NoReturn

import numpy as np

from relspec import methods
from relspec.methods import Method
from relspec.solvers.availability.interface import Availability, When
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Declined, Estimate, Floats, IllPosed, LimitReached
from relspec.solvers.numerics.edges import repeated
from relspec.solvers.numerics.proof_tests import Tests, since_test, times_of_tests

_PERIODIC = methods.numerical("renewal at each proof test")


class LoneUnit(Availability):
    """A unit whose course is known from the start, and once it has settled."""

    @abstractmethod
    def at(self, t: Floats) -> Tails:
        """The probabilities of being up and down."""

    @abstractmethod
    def settled(self, t: Floats) -> Tails:
        """As `at`, a very large whole number of periods later."""

    @abstractmethod
    def failures(self, t: Floats) -> Estimate:
        """The rate of going down."""

    @abstractmethod
    def settled_failures(self, t: Floats) -> Estimate:
        """The same, once it has settled."""

    def probabilities(self, when: When) -> Tails:
        if when.regime == "average" and self.period:
            return self.averaged_probabilities()
        return self.at(when.times) if when.regime == "transient" else self.settled(when.times)

    def failure_intensity(self, when: When) -> Estimate:
        if when.regime == "average" and self.period:
            return self.averaged_intensity()
        return self.failures(when.times) if when.regime == "transient" else self.settled_failures(when.times)


class Unrepaired(LoneUnit):
    """Down from the end of its life."""

    def __init__(self, life: Lifetime) -> None:
        self._life = life

    @property
    def method(self) -> Method:
        return self._life.method

    def at(self, t: Floats) -> Tails:
        return self._life.tails(t)

    def failures(self, t: Floats) -> Estimate:
        if self._life.atoms().size or self._life.lowest < 0:
            raise Declined("a unit can fail at an exact age, or before time 0")
        return self._life.density(t)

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

    def failures(self, t: Floats) -> Estimate:
        return Estimate(np.zeros(t.size), 0.0, self.method)


class Memoryless(LoneUnit):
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

    def failures(self, t: Floats) -> Estimate:
        return Estimate(self._failure * self.at(t).survival, 0.0, self.method)

    def settled_failures(self, t: Floats) -> Estimate:
        return Estimate(self._failure * self.settled(t).survival, 0.0, self.method)

    def edges(self, horizon: float) -> Floats:
        return np.array([1.0, 8.0, 40.0]) / self._total


class Alternating(LoneUnit):
    """One repaired unit, for the long run alone: there only its mean times up and down count, whatever their laws."""

    def __init__(self, up: Estimate, down: Estimate) -> None:
        self._cycle = up.value + down.value
        self._shares = np.array([[up.value], [down.value]]) / self._cycle
        self._error = float(up.error / up.value + down.error / down.value)
        self._method = methods.exact("alternating renewal process") + up.method + down.method

    @property
    def method(self) -> Method:
        return self._method

    def settled(self, t: Floats) -> Tails:
        error = self._error * self._shares.prod()
        return Tails(self._shares[0], self._shares[1], error, error)

    def at(self, t: Floats) -> NoReturn:
        raise Declined("mean times tell only the long run")

    failures = at

    def settled_failures(self, t: Floats) -> Estimate:
        return Estimate(np.ones(1) / self._cycle, self._error / self._cycle, self.method)

    def edges(self, horizon: float) -> Floats:
        return np.empty(0)


class Insensitive(Availability):
    """The long run of `inner`, which has the same mean times. Those are known to within the relative `error`."""

    def __init__(self, inner: Availability, error: float) -> None:
        self._inner, self._error = inner, error

    @property
    def method(self) -> Method:
        return methods.exact("insensitivity to all but the mean times") + self._inner.method

    def probabilities(self, when: When) -> Tails:
        up, down, up_error, down_error = self._inner.probabilities(when)
        error = self._error * np.minimum(up, down)
        return Tails(up, down, up_error + error, down_error + error)

    def failure_intensity(self, when: When) -> Estimate:
        found = self._inner.failure_intensity(when)
        return Estimate(found.value, found.error + self._error * found.value, self.method)

    def edges(self, horizon: float) -> Floats:
        return np.empty(0)


class Tested(Unrepaired):
    """Failures stay hidden until the next proof test, which renews the unit at once."""

    def __init__(self, life: Lifetime, tests: Tests) -> None:
        super().__init__(life)
        self._tests = tests

    @property
    def method(self) -> Method:
        return self._life.method + _PERIODIC

    @property
    def period(self) -> float:
        return self._tests.interval

    def at(self, t: Floats) -> Tails:
        return self._life.tails(since_test(t, self._tests)[1])

    def settled(self, t: Floats) -> Tails:
        return self.at(self._tests.settled(t))

    def failures(self, t: Floats) -> Estimate:
        if self._life.atoms().size or self._life.lowest < 0:
            message = "this tested unit can fail at an exact age, so its failures have no rate"
            raise LimitReached(message, "give it a continuous law that starts at 0")
        return self._life.density(since_test(t, self._tests)[1])

    def settled_failures(self, t: Floats) -> Estimate:
        return self.failures(self._tests.settled(t))

    def edges(self, horizon: float) -> Floats:
        interval, first = self._tests
        # These serve the settled course too, in which there are tests before the first.
        settled = times_of_tests(Tests(interval, first % interval or interval), horizon)
        return repeated(self._life.edges(max(interval, first)), np.append(settled, settled[1] - interval))


class Given(LoneUnit):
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

    failures = settled_failures = settled

    def edges(self, horizon: float) -> Floats:
        return np.append(self._edges(0.0, horizon), horizon * np.logspace(-9, -1, 5))
