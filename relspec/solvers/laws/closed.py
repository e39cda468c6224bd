"""What the laws with formulas share."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats

Parameter = float | Floats
"""One value, or an array of them that broadcasts against the times."""

TYPICAL_LEVELS = np.array([1e-3, 0.1, 0.7, 3.0, 10.0])
"""The cumulative hazards whose times serve as landmarks."""


class ClosedForm(Lifetime):
    """A law given by formulas for its cumulative hazard, the inverse of that, its hazard and its moments.

    Only rounding enters. The formulas may overflow and divide by zero on the way to a limit that is right.
    """

    @abstractmethod
    def _cumulative(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _inverse(self, cumulative: Floats) -> Floats: ...

    @abstractmethod
    def _hazard(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _mean(self) -> Floats: ...

    @abstractmethod
    def _variance(self) -> Floats: ...

    def _density(self, t: Floats) -> Floats:
        return product(self._hazard(t), np.exp(-self._cumulative(t)))

    def _exact(self, formula: Callable[..., Floats], *arguments: Floats) -> Estimate:
        with np.errstate(all="ignore"):
            return Estimate(np.asarray(formula(*map(floats, arguments))), 0.0, self.method)

    def tails(self, t: Floats) -> Tails:
        exponent = -self.accumulated(t).value
        return Tails(np.exp(exponent), -np.expm1(exponent))

    def density(self, t: Floats) -> Estimate:
        return self._exact(self._density, t)

    def hazard(self, t: Floats) -> Estimate:
        return self._exact(self._hazard, t)

    def accumulated(self, t: Floats) -> Estimate:
        return self._exact(self._cumulative, t)

    def time_at_hazard(self, cumulative: Floats) -> Estimate:
        return self._exact(self._inverse, cumulative)

    def mean(self) -> Estimate:
        return self._exact(self._mean)

    def variance(self) -> Estimate:
        return self._exact(self._variance)

    def end(self) -> float:
        return float(np.max(self.time_at_hazard(np.array(np.inf)).value))

    def landmarks(self) -> Floats:
        require_single(self.mean().value)
        times = self.time_at_hazard(TYPICAL_LEVELS).value
        return np.unique(times[np.isfinite(times)])

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return self.time_at_hazard(random.standard_exponential(size)).value


def floats(value: Parameter) -> Floats:
    """An array, with -0 made 0 so that dividing by it gives +inf."""
    return np.asarray(np.add(value, 0.0, dtype=float))


def product(a: Parameter, b: Parameter) -> Floats:
    """a · b, in which zero wins over infinity."""
    with np.errstate(all="ignore"):
        return np.where((a == 0) | (b == 0), 0.0, np.multiply(a, b))


def require_single(parameter: Parameter) -> None:
    """Numerical methods begin with `landmarks` or `never`, and would mix up the members of an array of laws."""
    if np.size(parameter) > 1:
        raise TypeError("a law with arrays of parameters has only its closed forms")


def tails_from(cumulative: Estimate) -> Tails:
    """The tails for a cumulative hazard as `Lifetime.accumulated` gives it."""
    lost = np.isinf(cumulative.error)
    survival = np.exp(-cumulative.value)
    error = survival * np.where(lost, 1.0, np.expm1(np.minimum(cumulative.error, 700.0)))
    return Tails(np.where(lost, 0.0, survival), np.where(lost, 1.0, -np.expm1(-cumulative.value)), error, error)
