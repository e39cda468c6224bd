"""The laws of a material that a first-order reaction uses up at random."""

import math

import numpy as np
from scipy import special

from relspec import methods
from relspec.methods import CLOSED_FORM
from relspec.solvers.laws.closed import ClosedForm
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats
from relspec.solvers.numerics.gauss import gauss_rule
from relspec.solvers.numerics.quadrature import integrate

_NODES, _WEIGHTS = gauss_rule(64)
_BLUR = 1e-12
"""The relative error of `_compound_tails`, which tests hold against its series."""


class DeathPassage(ClosedForm):
    """The time until no more than `critical` of `initial` particles are left, when each reacts at `rate`.

    Formula: it is an order statistic, so exp(-rate T) is Beta(critical + 1, initial - critical). It is also
        a sum of exponential times, of rates `rate` · j for j from critical + 1 to initial, which gives its moments.
    """

    def __init__(self, rate: float, initial: int, critical: int) -> None:
        self._rate, self._left, self._gone = rate, critical + 1.0, float(initial - critical)

    def _shares(self, t: Floats) -> tuple[Floats, Floats]:
        spent = self._rate * np.maximum(t, 0.0)
        return np.exp(-spent), -np.expm1(-spent)

    def _cumulative(self, t: Floats) -> Floats:
        a, b, (left, gone) = self._left, self._gone, self._shares(t)
        failure = np.where(gone < 0.5, special.betainc(b, a, gone), special.betaincc(a, b, left))
        survival = np.where(gone < 0.5, special.betaincc(b, a, gone), special.betainc(a, b, left))
        found = np.where(failure < 0.5, -np.log1p(-failure), -np.log(survival))
        lost = survival < 1e-280
        if lost.any():
            found[lost] = np.log(self._far_hazard(t[lost])) - self._log_density(t[lost])
        return found

    def _far_hazard(self, t: Floats) -> Floats:
        """Where survival underflows, by the continued fraction of the incomplete beta function (DLMF 8.17.22)."""
        a, b, (left, gone) = self._left, self._gone, self._shares(t)
        rest = np.zeros(np.shape(t))
        for m in range(60, -1, -1):
            rest = -(a + m) * (a + b + m) * left / ((a + 2 * m) * (a + 2 * m + 1)) / (1 + rest)
            if m:
                rest = m * (b - m) * left / ((a + 2 * m - 1) * (a + 2 * m)) / (1 + rest)
        return self._rate * a * (1 + rest) / gone

    def _log_density(self, t: Floats) -> Floats:
        powers = special.xlogy(self._gone - 1, self._shares(t)[1]) - self._left * self._rate * t
        return math.log(self._rate) + powers - special.betaln(self._left, self._gone)

    def _density(self, t: Floats) -> Floats:
        return np.where(t < 0, 0.0, np.exp(self._log_density(t)))

    def density(self, t: Floats) -> Estimate:
        return self._blurred(super().density(t))

    def hazard(self, t: Floats) -> Estimate:
        return self._blurred(super().hazard(t))

    def _blurred(self, found: Estimate) -> Estimate:
        """The terms of the log-density grow with the count, and cancel."""
        count = self._left + self._gone
        return found._replace(error=found.value * 2e-15 * count * math.log(count) * (count > 1e4))

    def _hazard(self, t: Floats) -> Floats:
        cumulative = self._cumulative(t)
        near = np.where(t < 0, 0.0, np.exp(self._log_density(t) + cumulative))
        return np.where(cumulative > 600, self._far_hazard(t), near)

    def _inverse(self, cumulative: Floats) -> Floats:
        a, b = self._left, self._gone
        failure, survival, early = -np.expm1(-cumulative), np.exp(-np.minimum(cumulative, 600)), cumulative < 0.7
        gone = np.where(early, special.betaincinv(b, a, failure), special.betainccinv(b, a, survival))
        left = np.where(early, special.betainccinv(a, b, failure), special.betaincinv(a, b, survival))
        t = np.where(gone < 0.5, -np.log1p(-gone), -np.log(left)) / self._rate
        for _ in range(40 if np.any(cumulative > 600) else 0):  # Newton's method, on a convex function
            t = np.where(cumulative > 600, t - (self._cumulative(t) - cumulative) / self._hazard(t), t)
        return np.where(np.isinf(cumulative), np.inf, t)

    def _sum_of_powers(self, power: int) -> float:
        """Of 1 / j, over the stages: a thousand terms, and the rest by the Euler-Maclaurin formula."""
        end = self._left + self._gone
        start = min(self._left + 1000, end)
        steps = end - start
        rest = math.log1p(steps / start) if power == 1 else steps / start / end
        rest += (start**-power - end**-power) / 2 + power * (start ** (-power - 1) - end ** (-power - 1)) / 12
        return float(np.sum(np.arange(self._left, start) ** -power)) + rest

    def _mean(self) -> Floats:
        return np.array(self._sum_of_powers(1) / self._rate)

    def _variance(self) -> Floats:
        return np.array(self._sum_of_powers(2) / self._rate**2)


def _compound_tails(count: Floats, level: Floats) -> Tails:
    """P(S > level) and P(S <= level), where S sums a Poisson number, of mean `count`, of standard exponential terms.

    Formula: √S has the density 2 √count exp(-(u - √count)²) i1e(2 u √count), and the mass exp(-count) at 0.
    Error: the tail away from the peak is integrated by a 64-point Gauss rule until the bell has fallen by exp(-45).
    """
    centre, edge = (np.sqrt(side)[..., None] for side in np.broadcast_arrays(count, level))
    lower = (edge < centre) & (centre > 1)
    away = np.where(lower, centre - edge, edge - centre)
    width = 45 / (np.sqrt(away**2 + 45) + away)
    width = np.where(lower, np.minimum(width, edge), width)
    steps = width * _NODES
    bell = np.exp(-((away + steps) ** 2)) * special.i1e(2 * centre * (edge + np.where(lower, -steps, steps)))
    small = (2 * centre * width * bell) @ _WEIGHTS + np.where(lower, np.exp(-(centre**2)), 0.0)[..., 0]
    # A rounding of either root moves the bell.
    error = small * (_BLUR + 1e-15 * centre * (1 + np.abs(away)))[..., 0]
    lower = lower[..., 0]
    return Tails(np.where(lower, 1 - small, small), np.where(lower, small, 1 - small), error, error)


def _bessel_terms(count: Floats, level: Floats) -> tuple[Floats, Floats]:
    """exp(-count - level) times I0 and I1 of 2 √(count · level)."""
    bell, argument = np.exp(-((np.sqrt(count) - np.sqrt(level)) ** 2)), 2 * np.sqrt(count) * np.sqrt(level)
    return bell * special.i0e(argument), bell * special.i1e(argument)


class Diffusion:
    """dX = -rate X dt + √(noise X) dW from `initial`, absorbed at 0.

    Formula: with p = exp(-rate t), X(t) / θ is the sum S of `_compound_tails`, where θ = noise (1 - p) / (2 rate) and
        the count is initial p / θ.
    """

    def __init__(self, rate: float, initial: float, noise: float) -> None:
        self.rate, self.initial, self.noise = rate, initial, noise

    def count_and_scale(self, t: Floats) -> tuple[Floats, Floats]:
        """The two parameters of the law of X(t)."""
        scale = -self.noise * np.expm1(-self.rate * t) / (2 * self.rate)
        return self.initial * np.exp(-self.rate * t) / scale, scale

    def mean_first_passage(self, critical: float) -> Estimate:
        """The mean time at which X first touches `critical`.

        Formula: the backward equation gives ∫ exp(-s) ln((s + z0) / (s + z)) ds / rate over s > 0, where z0 and z
            are `initial` and `critical` times 2 rate / noise.
        """
        drop, floor = (2 * self.rate / self.noise * x for x in (self.initial - critical, critical))
        edges = np.append(0.0, np.geomspace(1e-20, 60, 30))
        found = integrate(lambda s: np.exp(-s) * np.log1p(drop / (s + floor)), edges)
        return Estimate(found.value / self.rate, found.error / self.rate, found.method)


class DiffusedAmount(Lifetime):
    """The law of X(t), for t > 0."""

    method = methods.exact("Fokker-Planck solution")

    def __init__(self, process: Diffusion, t: float) -> None:
        self._count, self._scale = process.count_and_scale(np.array(t))

    def tails(self, t: Floats) -> Tails:
        found = _compound_tails(self._count, np.clip(t / self._scale, 0.0, 1e300))
        return Tails(*(np.where(t < 0, before, side) for before, side in zip((1.0, 0, 0, 0), found, strict=True)))

    def density(self, t: Floats) -> Estimate:
        level = np.clip(t / self._scale, 1e-300, 1e300)
        value = np.sqrt(self._count) / np.sqrt(level) * _bessel_terms(self._count, level)[1] / self._scale
        return Estimate(np.where(t > 0, value, np.where(t == 0, np.inf, 0.0)), 0.0, self.method)

    def mean(self) -> Estimate:
        return Estimate(self._count * self._scale, 0.0, CLOSED_FORM)

    def variance(self) -> Estimate:
        return Estimate(2 * self._count * self._scale**2, 0.0, CLOSED_FORM)

    def landmarks(self) -> Floats:
        return self._scale * np.maximum(np.sqrt(self._count) + np.arange(-4.0, 5.0), 0.3) ** 2

    def breaks(self) -> Floats:
        return np.zeros(1)

    def atoms(self) -> Floats:
        return np.zeros(1)

    def end(self) -> float:
        return math.inf

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return random.gamma(random.poisson(self._count, size), self._scale)


class DiffusedLife(Lifetime):
    """The law whose distribution function is P(X(t) <= critical), which rises with t for critical < initial.

    Formula: its density is the Fokker-Planck flux through `critical`.
    """

    method = methods.exact("Fokker-Planck solution")

    def __init__(self, process: Diffusion, critical: float) -> None:
        self._process, self._critical = process, critical

    def _count_and_level(self, t: Floats) -> tuple[Floats, Floats, Floats]:
        process = self._process
        t = np.maximum(t, 1e-100 / process.rate)
        count, scale = process.count_and_scale(t)
        return count, self._critical / scale, process.rate * t

    def tails(self, t: Floats) -> Tails:
        return _compound_tails(*self._count_and_level(t)[:2])

    def density(self, t: Floats) -> Estimate:
        count, level, spent = self._count_and_level(t)
        even, odd = _bessel_terms(count, level)
        flux = count * even - np.exp(-spent) * np.sqrt(count) * np.sqrt(level) * odd
        return Estimate(self._process.rate * flux / -np.expm1(-spent), 0.0, self.method)

    def landmarks(self) -> Floats:
        """About when the mean amount, give or take some deviations, is critical."""
        process = self._process
        spread = math.sqrt(process.noise / (2 * process.rate * process.initial))
        left = self._critical / process.initial
        roots = math.sqrt(left) + spread * math.sqrt(1 - left) * np.arange(-4.0, 5.0)
        times = -2 * np.log(roots[(roots > 0) & (roots < 1)]) / process.rate
        return np.append(times, np.log1p(np.array([0.1, 1, 10]) / spread**2) / process.rate)

    def end(self) -> float:
        return math.inf
