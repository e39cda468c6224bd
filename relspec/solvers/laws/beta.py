"""The beta law, for a probability that is itself uncertain."""

import numpy as np
from scipy import special

from relspec.solvers.laws.closed import ClosedForm, Parameter, floats
from relspec.solvers.numerics.accuracy import Floats


class Beta(ClosedForm):
    """The density is proportional to t^(a - 1) · (1 - t)^(b - 1) from 0 to 1."""

    def __init__(self, a: Parameter, b: Parameter) -> None:
        self.a, self.b = floats(a), floats(b)

    def _cumulative(self, t: Floats) -> Floats:
        x = np.clip(t, 0, 1)
        below = special.betainc(self.a, self.b, x)
        return np.where(below < 0.5, -np.log1p(-below), -np.log(special.betaincc(self.a, self.b, x)))

    def _inverse(self, cumulative: Floats) -> Floats:
        early = special.betaincinv(self.a, self.b, -np.expm1(-cumulative))
        return np.where(cumulative < 0.7, early, special.betainccinv(self.a, self.b, np.exp(-cumulative)))

    def _density(self, t: Floats) -> Floats:
        logarithm = special.xlogy(self.a - 1, t) + special.xlog1py(self.b - 1, -t) - special.betaln(self.a, self.b)
        return np.where((t >= 0) & (t < 1), np.exp(logarithm), 0.0)

    def _hazard(self, t: Floats) -> Floats:
        return np.where(t < 1, self._density(t) * np.exp(self._cumulative(t)), np.inf)

    def _mean(self) -> Floats:
        return self.a / (self.a + self.b)

    def _variance(self) -> Floats:
        return self.a * self.b / (self.a + self.b) ** 2 / (self.a + self.b + 1)

    def breaks(self) -> Floats:
        return np.array([0.0, 1.0])
