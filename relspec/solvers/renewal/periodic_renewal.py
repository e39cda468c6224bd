"""The first failure of something that is made new at fixed intervals."""

import numpy as np

from relspec import methods
from relspec.methods import NO_METHOD, QUADRATURE
from relspec.solvers.laws.closed import tails_from
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats
from relspec.solvers.numerics.edges import repeated, spanning
from relspec.solvers.numerics.proof_tests import Tests, since_test, times_of_tests
from relspec.solvers.numerics.quadrature import integrate


class Renewed(Lifetime):
    """Formula: R(nτ + x) = R₀(τ)ⁿ R₀(x), so T is τ times a geometric count plus a failure time within one interval."""

    def __init__(self, once: Lifetime, interval: float, occasion: str = "proof test") -> None:
        self._once, self._interval, self._tests = once, interval, Tests(interval, interval)
        self._whole = once.accumulated(np.array([interval]))
        self._lost = float(-np.expm1(-self._whole.value[0]))
        self.method = once.method + methods.exact(f"renewal at each {occasion}")

    def accumulated(self, t: Floats) -> Estimate:
        tests, age = since_test(t, self._tests)
        within = self._once.accumulated(age)
        with np.errstate(invalid="ignore"):
            value, error = (np.where(tests > 0, tests * np.ravel(whole)[0], 0.0) for whole in self._whole[:2])
        return Estimate(value + within.value, error + within.error, self.method)

    def tails(self, t: Floats) -> Tails:
        return tails_from(self.accumulated(t))

    def hazard(self, t: Floats) -> Estimate:
        return self._once.hazard(since_test(t, self._tests)[1])._replace(method=self.method)

    def density(self, t: Floats) -> Estimate:
        tests, age = since_test(t, self._tests)
        before, within = self.tails(tests * self._interval), self._once.density(age)
        kept = np.where(tests > 0, before.survival, 1.0)
        return Estimate(kept * within.value, kept * within.error + before.survival_error * within.value, self.method)

    def landmarks(self) -> Floats:
        return self._interval * np.array([1, 1 / (self._lost or 1)])

    def breaks(self) -> Floats:
        within = self._once.breaks()
        return np.add.outer(self._interval * np.arange(200), np.append(within[within < self._interval], 0)).ravel()

    def atoms(self) -> Floats:
        within = self._once.atoms()
        return np.add.outer(self._interval * np.arange(200), within[within <= self._interval]).ravel()

    def edges(self, horizon: float) -> Floats:
        return repeated(self._once.edges(self._interval), times_of_tests(self._tests, horizon))

    def never(self) -> float:
        return float(self._lost == 0)

    def end(self) -> float:
        return self._once.end() if np.isinf(self._whole.value[0]) else np.inf

    def _within(self, power: int) -> Estimate:
        """E[X^power] for the failure time X within the interval that holds it."""

        def integrand(x: Floats) -> Estimate:
            tails = self._once.tails(x)
            weight = power * x ** (power - 1) / self._lost
            return Estimate(weight * (self._lost - tails.failure), weight * tails.failure_error, NO_METHOD)

        return integrate(integrand, spanning(self._once.edges(self._interval), np.array([self._interval])))

    def _moment(self, value: float, error: float) -> Estimate:
        relative = 2 * float(np.ravel(self._whole.error)[0]) / self._lost
        return Estimate(np.array(value), error + relative * value, self.method + QUADRATURE)

    def mean(self) -> Estimate:
        if not self._lost:
            return Estimate(np.array(np.inf), 0.0, self.method)
        within = self._within(1)
        return self._moment(self._interval * (1 - self._lost) / self._lost + float(within.value), float(within.error))

    def variance(self) -> Estimate:
        if not self._lost:
            return self.mean()
        first, second = self._within(1), self._within(2)
        value = (self._interval / self._lost) ** 2 * (1 - self._lost) + float(second.value - first.value**2)
        return self._moment(value, float(second.error + 2 * first.value * first.error))
