"""The laws that need special functions. scipy is slow to import, so it waits until one of them is used."""

import math
from types import ModuleType

import numpy as np

from relspec.solvers.laws.closed import ClosedForm, Parameter, floats
from relspec.solvers.laws.elementary import ShapeAndScale
from relspec.solvers.numerics.accuracy import Floats


def _special() -> ModuleType:
    import scipy.special

    return scipy.special


def _normal_cumulative(z: Floats) -> Floats:
    return 0.0 - _special().log_ndtr(-z)


def _normal_hazard(z: Floats) -> Floats:
    return math.sqrt(2 / math.pi) / _special().erfcx(z / math.sqrt(2))


def _normal_inverse(cumulative: Floats) -> Floats:
    z = -_special().ndtri_exp(-cumulative)
    far = (cumulative > 100) & (cumulative < 1e300)  # where a Newton step restores the last few digits
    return np.where(far, z - (_normal_cumulative(z) - cumulative) / _normal_hazard(z), z) if far.any() else z


class Normal(ClosedForm):
    """The normal law, not truncated at 0."""

    lowest = -np.inf

    def __init__(self, mean: Parameter, sd: Parameter) -> None:
        self.centre, self.sd = np.broadcast_arrays(floats(mean), floats(sd))

    def _cumulative(self, t: Floats) -> Floats:
        return _normal_cumulative((t - self.centre) / self.sd)

    def _inverse(self, cumulative: Floats) -> Floats:
        return self.centre + self.sd * _normal_inverse(cumulative)

    def _hazard(self, t: Floats) -> Floats:
        return _normal_hazard((t - self.centre) / self.sd) / self.sd

    def _mean(self) -> Floats:
        return self.centre

    def _variance(self) -> Floats:
        return self.sd**2

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return random.normal(self.centre, self.sd, size)


class Lognormal(ClosedForm):
    """log T is normal, with mean log(median) and standard deviation `sigma`."""

    def __init__(self, median: Parameter, sigma: Parameter) -> None:
        self.median, self.sigma = floats(median), floats(sigma)

    def _score(self, t: Floats) -> Floats:
        t = np.maximum(t, 0.0)
        close = np.abs(t - self.median) < self.median / 2
        return np.where(close, np.log1p((t - self.median) / self.median), np.log(t / self.median)) / self.sigma

    def _cumulative(self, t: Floats) -> Floats:
        return _normal_cumulative(self._score(t))

    def _inverse(self, cumulative: Floats) -> Floats:
        return self.median * np.exp(self.sigma * _normal_inverse(cumulative))

    def _hazard(self, t: Floats) -> Floats:
        return np.where(t > 0, _normal_hazard(self._score(t)) / self.sigma / t, 0.0)

    def _mean(self) -> Floats:
        return self.median * np.exp(self.sigma**2 / 2)

    def _variance(self) -> Floats:
        return self._mean() ** 2 * np.expm1(self.sigma**2)

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return random.lognormal(np.log(self.median), self.sigma, size)


class Gamma(ShapeAndScale):
    """The density is proportional to t^(shape - 1) · exp(-t / scale)."""

    def _cumulative(self, t: Floats) -> Floats:
        return _gamma(self.shape, self._scaled(t))[0]

    def _hazard(self, t: Floats) -> Floats:
        return np.where(t < 0, 0.0, _gamma(self.shape, self._scaled(t))[1] / self.scale)

    def _inverse(self, cumulative: Floats) -> Floats:
        a, level = np.broadcast_arrays(self.shape, cumulative)
        early, x = level < 0.7, np.empty(a.shape)
        x[early] = _special().gammaincinv(a[early], -np.expm1(-level[early]))
        x[~early] = _special().gammainccinv(a[~early], np.exp(-level[~early]))
        x = np.where(level > 500, a + np.sqrt(2 * a) * np.sqrt(level) + level, x)
        rough = ((level > 500) | (a > _LARGE_SHAPE)) & (x > 0) & np.isfinite(x)
        for _ in range(8 if rough.any() else 0):  # Newton's method on log H
            reached, hazard = _gamma(a[rough], x[rough])
            x[rough] -= reached / hazard * np.log(reached / level[rough])
        return self.scale * x

    def _mean(self) -> Floats:
        return self.shape * self.scale

    def _variance(self) -> Floats:
        return self.shape * self.scale**2

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return random.gamma(self.shape, self.scale, size)


_LARGE_SHAPE = 1e3  # above this, scipy's series for the tails lose digits or stop short


def _gamma(a: Floats, x: Floats) -> tuple[Floats, Floats]:
    """The cumulative hazard and hazard at scale 1, with continued fractions (DLMF 8.9) in the far tails."""
    shape = np.broadcast_shapes(a.shape, x.shape)
    a, x = (np.broadcast_to(column, shape).ravel() for column in (a, np.minimum(x, 1e308)))
    log_density = _gamma_log_density(a, x)
    lower, upper = _special().gammainc(a, x), _special().gammaincc(a, x)
    outlying = (a > _LARGE_SHAPE) & (np.abs(x - a) > 4 * np.sqrt(a))
    early, late = outlying & (x < a), (outlying & (x > a)) | ((upper < 1e-200) & (x > 10))
    if early.any():
        lower[early] = x[early] * np.exp(log_density[early]) / _lower_fraction(a[early], x[early])
    cumulative = np.where(lower < 0.5, -np.log1p(-lower), -np.log(upper))
    hazard = np.exp(log_density + cumulative)
    if late.any():
        hazard[late] = _upper_fraction(a[late], x[late]) / x[late]
        cumulative[late] = np.log(hazard[late]) - log_density[late]
    return cumulative.reshape(shape), hazard.reshape(shape)


def _gamma_log_density(a: Floats, x: Floats) -> Floats:
    """For a large shape the plain terms cancel, so Stirling's series is taken out of them first."""
    plain = _special().xlogy(a - 1, x) - x - _special().gammaln(a)
    excess = (x - a) / a
    log_ratio = np.where(excess > -0.5, np.log1p(excess), np.log(x / a))
    stirling = (1 / 12 - (1 / 360 - (1 / 1260 - 1 / 1680 / a**2) / a**2) / a**2) / a
    return np.where(a < 30, plain, (a - 1) * log_ratio - (x - a) - np.log(2 * np.pi * a) / 2 - stirling)


def _upper_fraction(a: Floats, x: Floats) -> Floats:
    """x^a · exp(-x) / Γ(a, x)."""
    rest = np.zeros(len(a))
    for n in range(60, 0, -1):
        rest = n * (a - n) / (x - a + 2 * n + 1 + rest)
    return x - a + 1 + rest


def _lower_fraction(a: Floats, x: Floats) -> Floats:
    """x^a · exp(-x) / γ(a, x)."""
    rest = np.zeros(len(a))
    for n in range(80, 0, -1):
        rest = n * x / (a - x + n + rest)
    return a - x + rest
