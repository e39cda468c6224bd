"""The plain laws as SciPy has them, with moments and quantiles found numerically instead of by formula."""

from typing import Any

import numpy as np
from scipy import stats

from relspec import methods
from relspec.solvers.checks.integration import Checked
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats

FAMILIES: dict[str, Any] = {
    "exponential": lambda rate: stats.expon(scale=1 / max(rate, 1e-300)),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda median, sigma: stats.lognorm(sigma, scale=median),
    "normal": stats.norm,
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "loglogistic": lambda shape, scale: stats.fisk(shape, scale=scale),
    "uniform": lambda a, b: stats.uniform(a, b - a),
    "beta": stats.beta,
}


class Reference(Checked):
    """A named family."""

    method = methods.exact("SciPy's distributions")

    def __init__(self, family: str, parameters: dict[str, float]) -> None:
        self._law = FAMILIES[family](*parameters.values())
        self.lowest = float(self._law.support()[0])

    def tails(self, t: Floats) -> Tails:
        return Tails(self._law.sf(t), self._law.cdf(t))

    def density(self, t: Floats) -> Estimate:
        return Estimate(np.nan_to_num(self._law.pdf(t), posinf=np.inf), 0.0, self.method)

    def landmarks(self) -> Floats:
        return np.asarray(self._law.ppf([1e-3, 0.1, 0.5, 0.95, 0.9999]))

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return np.asarray(self._law.rvs(size=size, random_state=random))

    def breaks(self) -> Floats:
        return np.array([end for end in self._law.support() if np.isfinite(end)])


class Reintegrated(Checked):
    """A mixed, moved or scaled law."""

    def __init__(self, law: Lifetime) -> None:
        self._law, self.method, self.lowest = law, law.method, law.lowest

    def tails(self, t: Floats) -> Tails:
        return self._law.tails(t)

    def density(self, t: Floats) -> Estimate:
        return self._law.density(t)

    def landmarks(self) -> Floats:
        return self._law.landmarks()

    def breaks(self) -> Floats:
        return self._law.breaks()

    def atoms(self) -> Floats:
        return self._law.atoms()

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return self._law.sample(random, size)
