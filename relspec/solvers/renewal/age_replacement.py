"""One unit that is overhauled at a set age, and one whose repairs leave it as old as it was."""

from typing import NoReturn

import numpy as np

from relspec import methods
from relspec.methods import NO_METHOD, Method
from relspec.solvers.availability.closed_forms import LoneUnit
from relspec.solvers.laws.closed import tails_from
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Declined, Estimate, Floats
from relspec.solvers.numerics.edges import merged
from relspec.solvers.numerics.quadrature import cumulative_integral

RENEWAL_REWARD = methods.exact("renewal-reward theorem")


def _time_up(life: Lifetime, age: float) -> Estimate:
    """E min(T, age)."""

    def survival(t: Floats) -> Estimate:
        found = life.tails(t)
        return Estimate(found.survival, found.survival_error, NO_METHOD)

    return cumulative_integral(survival, life.edges(age), np.array([age]), 1e-12)


class AgeReplacement(LoneUnit):
    """Formula: a cycle is up for E min(T, a). With the probability F(a) it ends in a repair, and else in an overhaul.

    With `counts_overhauls`, its rate of going down is that of overhauls, and not that of failures.
    Reference: R. E. Barlow and F. Proschan, Mathematical Theory of Reliability (1965), chapter 4.
    """

    def __init__(
        self, life: Lifetime, age: float, repair: Estimate, overhaul: Estimate, counts_overhauls: bool
    ) -> None:
        up, ends = _time_up(life, age), life.tails(np.array([age]))
        if not ends.failure[0] > 0 or life.atoms().size:
            raise Declined("exact ages may keep it to a calendar")
        down = ends.failure * repair.value + ends.survival * overhaul.value
        self._cycle, self._shares = up.value + down, (up.value, down)
        self._stops = ends.survival if counts_overhauls else ends.failure
        slack = [
            up.error / up.value,
            np.ravel(ends.failure_error)[0] / ends.failure,
            repair.error / (repair.value or 1),
        ]
        self._error = float(np.sum(slack[0]) + np.sum(slack[1]) + slack[2] + overhaul.error / (overhaul.value or 1))
        self._method = RENEWAL_REWARD + life.method + up.method

    @property
    def method(self) -> Method:
        return self._method

    def settled(self, t: Floats) -> Tails:
        up, down = (share / self._cycle for share in self._shares)
        return Tails(up, down, self._error * up * down, self._error * up * down)

    def settled_failures(self, t: Floats) -> Estimate:
        rate = self._stops / self._cycle
        return Estimate(rate, self._error * rate, self.method)

    def at(self, t: Floats) -> NoReturn:
        raise Declined("mean times tell only the long run")

    failures = at

    def edges(self, horizon: float) -> Floats:
        return np.empty(0)


class UpToAge(Lifetime):
    """A life that cannot end after `age`. Renewed at that age and an overhaul later, it is an overhauled unit's."""

    def __init__(self, life: Lifetime, age: float) -> None:
        self._life, self._age, self.method = life, age, life.method

    def accumulated(self, t: Floats) -> Estimate:
        return self._life.accumulated(np.minimum(t, self._age))

    def tails(self, t: Floats) -> Tails:
        return tails_from(self.accumulated(t))

    def density(self, t: Floats) -> Estimate:
        value, error, method = self._life.density(np.minimum(t, self._age))
        return Estimate(np.where(t <= self._age, value, 0.0), np.where(t <= self._age, error, 0.0), method)

    def landmarks(self) -> Floats:
        return merged([self._life.landmarks(), [self._age]], self._age)

    def breaks(self) -> Floats:
        return merged([self._life.breaks(), [self._age]], self._age)

    def atoms(self) -> Floats:
        return merged([self._life.atoms()], self._age)

    def never(self) -> float:
        return float(self._life.tails(np.array([self._age])).survival[0])


def mean_to_failure(life: Lifetime, age: float, overhaul: Estimate) -> Estimate:
    """(E min(T, a) + R(a) E O) / F(a), whatever the law of the overhaul's time O."""
    up, ends = _time_up(life, age), life.tails(np.array([age]))
    with np.errstate(divide="ignore"):
        value = ((up.value + ends.survival * overhaul.value) / ends.failure)[0]
    if np.isinf(value):
        return Estimate(np.array(value), 0.0, RENEWAL_REWARD)
    error = (np.ravel(up.error)[0] + overhaul.error + value * np.ravel(ends.failure_error)[0]) / ends.failure[0]
    return Estimate(np.array(value), float(error), RENEWAL_REWARD + life.method + up.method)


class OverhauledMean(Lifetime):
    """The first failure of a unit whose overhauls take a random time. It knows only its mean."""

    def __init__(self, mean: Estimate) -> None:
        self._mean, self.method = mean, mean.method

    def mean(self) -> Estimate:
        return self._mean

    def tails(self, t: Floats) -> NoReturn:
        raise Declined("mean times tell only the mean")

    density = tails

    def landmarks(self) -> NoReturn:
        self.tails(np.zeros(1))


class MinimalRepair(LoneUnit):
    """Repairs that take no time and leave the age as it was: failures are a Poisson process of the life's hazard."""

    def __init__(self, life: Lifetime) -> None:
        self._life = life

    @property
    def method(self) -> Method:
        return methods.exact("non-homogeneous Poisson process") + self._life.method

    def at(self, t: Floats) -> Tails:
        return Tails(np.ones(t.size), np.zeros(t.size))

    settled = at

    def failures(self, t: Floats) -> Estimate:
        return self._life.hazard(t)._replace(method=self.method)

    def failure_count(self, t: Floats) -> Estimate:
        return self._life.cumulative_hazard(t)._replace(method=self.method)

    def settled_failures(self, t: Floats) -> NoReturn:
        raise Declined("a unit that is never renewed has no long run")

    def edges(self, horizon: float) -> Floats:
        return self._life.edges(horizon)
