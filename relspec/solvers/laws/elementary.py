"""The continuous laws that need nothing beyond numpy."""

import math

import numpy as np

from relspec.solvers.laws.closed import ClosedForm, Parameter, floats, require_single
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.numerics.accuracy import Floats, LimitReached
from relspec.solvers.numerics.roots import find_root

_log_gamma = np.vectorize(math.lgamma, otypes=[float])


class Exponential(ClosedForm):
    """H(t) = rate · t. With a rate of 0 it never fails."""

    def __init__(self, rate: Parameter) -> None:
        self.rate = floats(rate)

    def _cumulative(self, t: Floats) -> Floats:
        return self.rate * np.maximum(t, 0.0)

    def _inverse(self, cumulative: Floats) -> Floats:
        return np.where(cumulative == 0, 0.0, cumulative / self.rate)

    def _hazard(self, t: Floats) -> Floats:
        return np.where(t < 0, 0.0, self.rate)

    def _mean(self) -> Floats:
        return 1 / self.rate

    def _variance(self) -> Floats:
        return 1 / self.rate**2

    def never(self) -> float:
        require_single(self.rate)
        return float((self.rate == 0).item())


class ShapeAndScale(ClosedForm):
    """A law of (t / scale)^shape."""

    def __init__(self, shape: Parameter, scale: Parameter) -> None:
        self.shape, self.scale = floats(shape), floats(scale)

    def _scaled(self, t: Floats) -> Floats:
        return np.maximum(t, 0.0) / self.scale


class Weibull(ShapeAndScale):
    """H(t) = (t / scale)^shape."""

    def _cumulative(self, t: Floats) -> Floats:
        return self._scaled(t) ** self.shape

    def _inverse(self, cumulative: Floats) -> Floats:
        return self.scale * cumulative ** (1 / self.shape)

    def _hazard(self, t: Floats) -> Floats:
        return np.where(t < 0, 0.0, self.shape / self.scale * self._scaled(t) ** (self.shape - 1))

    def _mean(self) -> Floats:
        return self.scale * np.exp(_log_gamma(1 + 1 / self.shape))

    def _variance(self) -> Floats:
        return self._mean() ** 2 * np.expm1(_weibull_spread(1 / self.shape))


def _weibull_spread(x: Floats) -> Floats:
    """log(1 + (sd / mean)²) = log Γ(1 + 2x) - 2 log Γ(1 + x), for the shape 1 / x.

    The logarithms cancel for small x, where it is Σₙ -log(1 - (x / (n + x))²): 40 terms, then Euler-Maclaurin.
    """
    small = np.minimum(x, 1.0)
    total = -sum(np.log1p(-((small / (n + small)) ** 2)) for n in range(1, 41))
    m = 40.5 + small
    for j in range(1, 6):
        k = 2 * j
        correction = k / 24 / m - 7 * k * (k + 1) * (k + 2) / 5760 / m**3
        correction += 31 * math.perm(k + 4, 5) / 967680 / m**5
        total += (small / m) ** k / j * (m / (k - 1) - correction)
    return np.where(x < 1, total, _log_gamma(1 + 2 * x) - 2 * _log_gamma(1 + x))


def weibull_from_moments(mean: float, sd: float) -> tuple[float, float]:
    """The shape and scale of the Weibull law with this mean and standard deviation."""
    ratio = sd / mean
    if 1e-150 < ratio < 1e150:
        spread = math.log1p(ratio**2)
        guess = math.sqrt(spread) + spread
        x, _ = find_root(lambda x: math.log(_weibull_spread(np.array(x)) / spread), guess / 4, 2 * guess)
    else:
        x = ratio * math.sqrt(6) / math.pi
    scale = mean * math.exp(-math.lgamma(1 + x)) if 1e-308 < x < 1e3 else 0.0
    if scale < 1e-308:
        raise LimitReached(
            f"a Weibull law whose standard deviation is {ratio:.6g} times its mean is beyond the range of numbers",
            "check the mean and the standard deviation",
        )
    return 1 / x, scale


class LogLogistic(ShapeAndScale):
    """The odds of failure are (t / scale)^shape. Moments of order `shape` and above are infinite."""

    def _cumulative(self, t: Floats) -> Floats:
        x = self._scaled(t)
        odds = x**self.shape
        return np.where(np.isinf(odds), self.shape * np.log(x), np.log1p(odds))

    def _inverse(self, cumulative: Floats) -> Floats:
        power = 1 / self.shape
        return self.scale * np.exp(cumulative * power) * (-np.expm1(-cumulative)) ** power

    def _hazard(self, t: Floats) -> Floats:
        x = self._scaled(t)
        return np.where(t < 0, 0.0, self.shape / self.scale / (x + x ** (1 - self.shape)))

    def _mean(self) -> Floats:
        sine = np.sin(np.pi * np.minimum(1.0, self.shape - 1) / self.shape)  # the smaller angle keeps its digits
        return np.where(self.shape > 1, self.scale * np.pi / self.shape / sine, np.inf)

    def _variance(self) -> Floats:
        b = np.pi / self.shape
        # sin b - b cos b, by its series because the terms cancel.
        lead = sum((-1) ** (n + 1) * 2 * n / math.factorial(2 * n + 1) * b ** (2 * n + 1) for n in range(1, 13))
        cosine = np.sin(np.pi / 2 * (self.shape - 2) / self.shape)
        return np.where(self.shape > 2, self._mean() ** 2 * lead / (b * cosine), np.inf)


class Uniform(ClosedForm):
    """Every time from `low` to `high` is as likely as any other."""

    def __init__(self, low: Parameter, high: Parameter) -> None:
        self.low, self.high = floats(low), floats(high)
        self.width = self.high - self.low
        self.lowest = float(self.low.min())

    def tails(self, t: Floats) -> Tails:
        t = np.clip(t, self.low, self.high)
        return Tails((self.high - t) / self.width, (t - self.low) / self.width)

    def _cumulative(self, t: Floats) -> Floats:
        t = np.clip(t, self.low, self.high)
        return np.log1p((t - self.low) / (self.high - t))

    def _inverse(self, cumulative: Floats) -> Floats:
        early = self.low - self.width * np.expm1(-cumulative)
        return np.where(cumulative < 1, early, self.high - self.width * np.exp(-cumulative))

    def _hazard(self, t: Floats) -> Floats:
        return np.where(t < self.low, 0.0, 1 / np.maximum(self.high - t, 0.0))

    def _density(self, t: Floats) -> Floats:
        return np.where((t >= self.low) & (t < self.high), 1 / self.width, 0.0)

    def _mean(self) -> Floats:
        return (self.low + self.high) / 2

    def _variance(self) -> Floats:
        return self.width**2 / 12

    def breaks(self) -> Floats:
        return np.union1d(self.low, self.high)
