"""The plain laws as SciPy has them, with moments and quantiles found numerically instead of by formula."""

from typing import Any

import numpy as np
from scipy import stats

from relspec.solvers.accuracy import Estimate, Floats
from relspec.solvers.lifetime import Lifetime, Tails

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


class Reference(Lifetime):
    method = "SciPy's distributions"

    def __init__(self, family: str, parameters: dict[str, float]) -> None:
        self._law = FAMILIES[family](*parameters.values())
        self.lowest = float(self._law.support()[0])

    def tails(self, t: Floats) -> Tails:
        return Tails(self._law.sf(t), self._law.cdf(t))

    def density(self, t: Floats) -> Estimate:
        return Estimate(np.nan_to_num(self._law.pdf(t), posinf=np.inf), 0.0, self.method)

    def landmarks(self) -> Floats:
        return np.asarray(self._law.ppf([1e-3, 0.1, 0.5, 0.95, 0.9999]))

    def breaks(self) -> Floats:
        return np.array([end for end in self._law.support() if np.isfinite(end)])
