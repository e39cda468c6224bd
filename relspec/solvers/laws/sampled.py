"""A random sample that stands for the law that it was drawn from."""

from typing import NoReturn

import numpy as np

from relspec.methods import Method
from relspec.solvers.laws.discrete import Empirical
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.numerics.accuracy import Estimate, Floats, IllPosed
from relspec.solvers.numerics.confidence import Z_95


class Sampled(Empirical):
    """Each answer has the half-width of its 95 % interval, plus the `noise` that every value may carry."""

    def __init__(self, values: Floats, noise: float, method: Method) -> None:
        super().__init__(values)
        self._noise, self.method = noise, method

    def tails(self, t: Floats) -> Tails:
        """Where no value falls on one side, its chance is given as the middle of 0 and its upper bound."""
        count, (survival, failure, *_) = len(self.values), super().tails(t)
        least = Z_95**2 / (2 * count)
        error = Z_95 * np.sqrt(survival * failure / count) + least
        survival, failure = (np.where(p == 0, least, np.where(p == 1, 1 - least, p)) for p in (survival, failure))
        return Tails(survival, failure, error, error)

    def density(self, t: Floats) -> NoReturn:
        raise IllPosed("a random sample has no density", "ask for its quantiles, or the chance of lying below a value")

    def quantile(self, p: Floats) -> Estimate:
        """The interval runs between the order statistics that bracket the quantile."""
        reach = Z_95 * np.sqrt(p * (1 - p) / len(self.values)) + 1 / len(self.values)
        low, value, high = (Empirical.quantile(self, np.clip(p + step, 0, 1)).value for step in (-reach, 0, reach))
        with np.errstate(invalid="ignore"):
            error = np.where(low == high, 0.0, np.maximum(high - value, value - low))
        return Estimate(value, error + self._noise, self.method)

    def _half_width(self, values: Floats) -> float:
        return 0.0 if self.never() else Z_95 * float(values.std(ddof=1) / np.sqrt(len(values)))

    def mean(self) -> Estimate:
        return super().mean()._replace(error=self._half_width(self.values) + self._noise)

    def variance(self) -> Estimate:
        with np.errstate(invalid="ignore"):
            return super().variance()._replace(error=self._half_width((self.values - self.values.mean()) ** 2))
