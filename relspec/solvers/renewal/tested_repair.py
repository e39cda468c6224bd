"""A unit whose failures stay hidden until a proof test, and then take time to repair."""

from functools import cached_property

import numpy as np

from relspec import methods
from relspec.methods import NO_METHOD, Method
from relspec.solvers.availability.closed_forms import LoneUnit
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats
from relspec.solvers.numerics.edges import repeated
from relspec.solvers.numerics.proof_tests import Tests, just_after, just_before, since_test, times_of_tests
from relspec.solvers.numerics.quadrature import integrate_each

_MOST_LAGS = 200
_MOST_FAILURES = 10.0  # expected in one interval; beyond it the chance of being up would lose digits
_DROPPED = 1e-18


def lags_of(rate: float, outage: Lifetime, interval: float) -> int | None:
    """The intervals that one repair can span, or None where `TestedRepair` does not apply."""
    over = outage.tails(just_before(interval * np.arange(1, _MOST_LAGS + 1, dtype=np.float64))).survival <= _DROPPED
    return int(over.argmax()) + 1 if over.any() and 0 < rate * interval <= _MOST_FAILURES else None


class TestedRepair(LoneUnit):
    """A constant failure rate λ, tests every τ, and any law G of the time from a finding until the unit is back.

    Formula: of the units found failed j tests ago, Mⱼ(u) = G(jτ + u) - G(jτ) come back within u of the last test, and
        hⱼ(u) = λ ∫₀ᵘ exp(-λ (u - y)) Mⱼ(y) dy have failed again. The chance of passing the last test, and those of a
        finding at each of the last few, follow a linear recurrence from test to test.
    Error: that of the quadrature and of G. Values at an instant are taken just before it.
    """

    @property
    def method(self) -> Method:
        return methods.numerical("recurrence over proof tests")

    @property
    def period(self) -> float:
        return self._interval

    def __init__(self, rate: float, outage: Lifetime, interval: float, lags: int) -> None:
        self._rate, self._outage, self._interval, self._lags = rate, outage, interval, lags
        self._tests = Tests(interval, interval)
        marks = outage.edges(lags * interval)
        self._marks = np.unique(np.append(marks[(marks > 0) & (marks < lags * interval)] % interval, 0.0))

    def _returned(self, lag: int, since: Floats) -> tuple[Estimate, Floats]:
        """Mⱼ, and the chance of being still under repair."""
        now = self._outage.tails(just_before(lag * self.period + np.append(0.0, since)))
        left = now.survival[1:]
        value, error = (now.survival[0] - left, now.survival_error) if lag else (now.failure[1:], now.failure_error)
        error = np.broadcast_to(error, now.survival.shape) + 1e-12 * now.survival * (lag > 0)
        return Estimate(np.maximum(value, 0.0), error[1:] + error[0], NO_METHOD), left

    def _failed_again(self, lag: int, since: Floats) -> tuple[Floats, Floats]:
        def integrand(y: Floats) -> Estimate:
            back, weight = self._returned(lag, y)[0], self._rate * np.exp(self._rate * y)
            return Estimate(weight * back.value, weight * back.error, NO_METHOD)

        edges = np.union1d(self._marks, since)
        pieces = integrate_each(integrand, just_after(edges[:-1]), edges[1:])
        value, error = (np.append(0.0, np.cumsum(part))[np.searchsorted(edges, since)] for part in pieces[:2])
        skipped = 2e-13 * self._rate * since * len(edges) * self._returned(lag, since)[0].value
        return np.exp(-self._rate * since) * value, np.exp(-self._rate * since) * error + skipped

    def _course(self, since: Floats) -> Floats:
        """Up, hidden, under repair and their error: (4, 1 + lags, times), for each way to have left the last test."""
        nothing = np.zeros(len(since))
        rows = [[np.exp(-self._rate * since), -np.expm1(-self._rate * since), nothing, nothing]]
        for lag in range(self._lags):
            (back, left), (hidden, error) = self._returned(lag, since), self._failed_again(lag, since)
            rows.append([np.maximum(back.value - hidden, 0.0), hidden, left, error + back.error + _DROPPED])
        return np.array(rows).transpose(1, 0, 2)

    @cached_property
    def _whole(self) -> Floats:
        return self._course(np.array([self.period]))[..., 0]

    def _after(self, tests: Floats) -> Floats:
        step = np.eye(1 + self._lags, k=1)
        step[:, :2] = self._whole[:2].T
        distinct, back = np.unique(tests, return_inverse=True)
        shares, found = np.eye(1 + self._lags)[0], []
        for count in np.diff(np.minimum(distinct, 2.0**40), prepend=0):
            shares = shares @ np.linalg.matrix_power(step, int(count))
            found.append(shares := shares / (shares @ self._whole[:3].sum(axis=0)))
        return np.array(found)[back].T

    def _tails(self, shares: Floats, since: Floats) -> Tails:
        distinct, back = np.unique(since, return_inverse=True)
        up, hidden, repairing, error = (self._course(distinct)[..., back] * shares).sum(axis=1)
        drift = 2 * self._whole[3].sum() + 1e-13 * self._lags
        return Tails(up, hidden + repairing, error + drift * up, error + drift * (hidden + repairing))

    def at(self, t: Floats) -> Tails:
        tests, since = since_test(t, self._tests)
        return self._tails(self._after(tests), since)

    def settled(self, t: Floats) -> Tails:
        shares = np.append(self._whole[0, 1:].sum(), np.full(self._lags, self._whole[1, 0]))
        return self._tails(shares[:, None] / (shares @ self._whole[:3].sum(axis=0)), since_test(t, self._tests)[1])

    def failures(self, t: Floats) -> Estimate:
        return self._failing(self.at(t))

    def settled_failures(self, t: Floats) -> Estimate:
        return self._failing(self.settled(t))

    def _failing(self, found: Tails) -> Estimate:
        return Estimate(self._rate * found.survival, self._rate * found.survival_error, self.method)

    def edges(self, horizon: float) -> Floats:
        return repeated(self._marks[1:], times_of_tests(self._tests, horizon))
