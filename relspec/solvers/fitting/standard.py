"""The laws of a standardised life z, with the derivatives that Newton's method needs. All work in logarithms."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.numerics.roots import find_root

_HALF_LOG_TAU = math.log(math.tau) / 2
_LOST = 1e-290


class Curve(NamedTuple):
    """A function of z, with its first two derivatives."""

    value: Floats
    slope: Floats
    bend: Floats | float


def _exp(z: Floats) -> Floats:
    """Capped far beyond any likely value, so that 0 times it stays 0."""
    return np.exp(np.minimum(z, 300.0))


class Standard(ABC):
    """A law of z without location or scale."""

    @abstractmethod
    def density(self, z: Floats) -> Curve:
        """The logarithm of the density."""

    @abstractmethod
    def log_survival(self, z: Floats) -> Floats:
        """ln P(Z > z)."""

    def log_failure(self, z: Floats) -> Floats:
        """As for a symmetric law."""
        return self.log_survival(-z)

    def survival(self, z: Floats) -> Curve:
        """The same, with its derivatives."""
        return self._tail(z, self.log_survival(z), -1.0)

    def failure(self, z: Floats) -> Curve:
        """ln P(Z <= z), with its derivatives."""
        return self._tail(z, self.log_failure(z), 1.0)

    def _tail(self, z: Floats, value: Floats, sign: float) -> Curve:
        density = self.density(z)
        slope = sign * np.exp(density.value - value)
        return Curve(value, slope, slope * (density.slope - slope))

    def log_between(self, low: Floats, high: Floats) -> Floats:
        """From the smaller tail, which keeps its digits."""
        above, below = self.log_survival(low), self.log_failure(high)
        rest = np.where(above < below, self.log_survival(high) - above, self.log_failure(low) - below)
        return np.minimum(above, below) + np.log(-np.expm1(rest))


class SmallestExtreme(Standard):
    """The logarithm of a Weibull life."""

    def density(self, z: Floats) -> Curve:
        fall = -_exp(z)
        return Curve(z + fall, 1 + fall, fall)

    def log_survival(self, z: Floats) -> Floats:
        return -_exp(z)

    def log_failure(self, z: Floats) -> Floats:
        return np.where(z < -40, z, np.log(-np.expm1(-_exp(z))))

    def survival(self, z: Floats) -> Curve:
        fall = -_exp(z)
        return Curve(fall, fall, fall)


class Gaussian(Standard):
    """The standard normal law."""

    def density(self, z: Floats) -> Curve:
        return Curve(-0.5 * z * z - _HALF_LOG_TAU, -z, -1.0)

    def log_survival(self, z: Floats) -> Floats:
        from scipy.special import log_ndtr

        return np.asarray(log_ndtr(-z))


class Logistic(Standard):
    """The standard logistic law."""

    def density(self, z: Floats) -> Curve:
        value = -np.abs(z) - 2 * np.log1p(np.exp(-np.abs(z)))
        return Curve(value, -np.tanh(z / 2), -2 * np.exp(value))

    def log_survival(self, z: Floats) -> Floats:
        return -np.maximum(z, 0.0) - np.log1p(np.exp(-np.abs(z)))


class Stretched(Standard):
    """The law of u, where `shape` u follows `inner`."""

    def __init__(self, inner: Standard, shape: float) -> None:
        self.inner, self.shape = inner, shape

    def density(self, z: Floats) -> Curve:
        value, slope, bend = self.inner.density(self.shape * z)
        return Curve(value + math.log(self.shape), self.shape * slope, self.shape**2 * bend)

    def log_survival(self, z: Floats) -> Floats:
        return self.inner.log_survival(self.shape * z)

    def log_failure(self, z: Floats) -> Floats:
        return self.inner.log_failure(self.shape * z)


class LogOfNormal(Standard):
    """The logarithm of a normal life over its mean. `shape` is the mean over the standard deviation."""

    def __init__(self, shape: float) -> None:
        self.shape = shape

    def density(self, z: Floats) -> Curve:
        score, pace = self.shape * np.expm1(z), self.shape * _exp(z)
        value = z + math.log(self.shape) - 0.5 * score * score - _HALF_LOG_TAU
        return Curve(value, 1 - score * pace, -pace * (pace + score))

    def log_survival(self, z: Floats) -> Floats:
        return Gaussian().log_survival(self.shape * np.expm1(z))

    def log_failure(self, z: Floats) -> Floats:
        return Gaussian().log_failure(self.shape * np.expm1(z))


class LogOfGamma(Standard):
    """The logarithm of a gamma life over its mean."""

    def __init__(self, shape: float) -> None:
        self.shape = k = shape
        stirling = math.log(k) / 2 - _HALF_LOG_TAU - (1 - 1 / (30 * k * k)) / (12 * k) if k > 300 else None
        self._peak = k * math.log(k) - k - math.lgamma(k) if stirling is None else stirling

    def density(self, z: Floats) -> Curve:
        excess = np.expm1(np.minimum(z, 300.0))
        return Curve(self.shape * (z - excess) + self._peak, -self.shape * excess, -self.shape * _exp(z))

    # Where a tail underflows, the first terms of its continued fraction stand in.

    def log_survival(self, z: Floats) -> Floats:
        from scipy.special import gammaincc

        k, x = self.shape, self.shape * _exp(z)
        tail = gammaincc(k, x)
        value = np.log(tail)
        lost, early = tail < _LOST, x < _LOST
        value[lost] = self.density(z[lost]).value - np.log(x[lost] + 1 - k + (k - 1) / (x[lost] + 3 - k))
        value[early] = np.log(-np.expm1(self.log_failure(z[early])))
        return np.asarray(value)

    def log_failure(self, z: Floats) -> Floats:
        from scipy.special import gammainc

        k, x = self.shape, self.shape * _exp(z)
        tail = gammainc(k, x)
        value = np.log(tail)
        lost = (tail < _LOST) | (x < _LOST)
        value[lost] = self.density(z[lost]).value - np.log(k * (1 - x[lost] / (k + 1)))
        return np.asarray(value)


class Family(NamedTuple):
    """A family of laws with a location and a shape. A larger shape is a narrower law."""

    standard: Standard | None
    """The law of shape times (position - location), if that does not depend on the shape."""
    shaped: Callable[[float], Standard]
    """The law of position - location - `shift`, for a shape."""
    shift: Callable[[float], float] = lambda shape: 0.0
    in_logs: bool = True
    """A life's position is its logarithm, and otherwise the life itself."""
    narrowing: int = 1
    """The shape is about the standard deviation of the positions to minus this power."""

    def quantile(self, shape: float, share: float) -> float:
        """Of position - location - `shift`. A normal law under stress is cut off where its life comes near 0."""
        law = self.shaped(shape)

        def gap(position: float) -> float:
            return float(np.clip(law.log_failure(np.array([position]))[0] - np.log(share), -1e3, 1e3))

        reach = 5.0 if isinstance(law, LogOfNormal) else 50 / shape + 10 * self.in_logs
        return -reach if gap(-reach) >= 0 else find_root(gap, -reach, reach)[0]


def _location_scale(standard: Standard, in_logs: bool = True) -> Family:
    return Family(standard, lambda shape: Stretched(standard, shape), in_logs=in_logs)


WEIBULL = _location_scale(SmallestExtreme())
LOGNORMAL = _location_scale(Gaussian())
LOGLOGISTIC = _location_scale(Logistic())
NORMAL = _location_scale(Gaussian(), in_logs=False)
SCALED_NORMAL = Family(None, LogOfNormal)
"""Stress scales the mean and the standard deviation alike."""
GAMMA = Family(None, LogOfGamma, np.log, narrowing=2)
