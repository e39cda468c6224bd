"""The power-law process, in which a unit has (t/scale)^shape failures by the age t on average."""

import math

import numpy as np

from relspec.solvers.numerics.accuracy import Floats, IllPosed
from relspec.solvers.numerics.roots import find_root
from relspec.solvers.recurrence.histories import Histories

_SHAPES = 1e-3, 1e4


class PowerLaw:
    """The maximum-likelihood fit, as a `Likelihood`.

    Its coordinates are the logarithms of the shape β and of the expected number m of all failures, which are
    orthogonal.
    Formula: the log-likelihood of n failures is n ln(m β / W) - m + (β - 1) Σ ln t, with W = Σ (end^β - start^β).
    Assumes: every unit follows the same Poisson process, as it does if a repair leaves it as old as it was.
    Error: rounding only. The log-likelihood is concave in β.
    Reference: L. H. Crow (1974), Reliability analysis for complex, repairable systems, AMSAA Technical Report 138.
    """

    def __init__(self, histories: Histories) -> None:
        self.failures = float(histories.counts.sum())
        if not self.failures:
            raise IllPosed("nothing failed, so the process has no estimate", "`mtbf_test` bounds a constant MTBF")
        self._longest = float(histories.ends.max())
        self._log_times = float(histories.counts @ np.log(histories.times / self._longest))
        ages = np.append(histories.ends, histories.starts)
        distinct, which = np.unique(ages, return_inverse=True)
        self._logs = np.log(distinct[distinct > 0] / self._longest)
        self._signs = np.bincount(which, np.repeat([1.0, -1.0], len(histories.ends)))[distinct > 0]
        if self._slope(_SHAPES[1]) >= 0:
            message = "every failure is at the very end of the records, so the shape has no estimate"
            raise IllPosed(message, "give the age at which observation ended as `end`, or add failures")
        if self._slope(_SHAPES[0]) <= 0:
            message = "the failures die away faster than any power law allows, so the shape has no estimate"
            raise IllPosed(message, "add records from when the units were new, or use `mean_cumulative`")
        shape = find_root(self._slope, *_SHAPES)[0]
        total, first, second = (self._watch(shape, order) for order in range(3))
        information = self.failures * (1 + shape**2 * (second / total - (first / total) ** 2))
        self.estimate = np.log([shape, self.failures])
        self.covariance = np.diag([1 / information, 1 / self.failures])

    def _watch(self, shape: float, order: int = 0) -> float:
        """W, or a derivative of it, with ages as shares of the longest."""
        return float(self._signs @ (self._logs**order * np.exp(shape * self._logs)))

    def _slope(self, shape: float) -> float:
        return 1 / shape + self._log_times / self.failures - self._watch(shape, 1) / self._watch(shape)

    def loglik(self, parameters: Floats) -> float:
        """Of the ages in their own unit."""
        with np.errstate(all="ignore"):
            shape, expected = np.exp(parameters)
            density = np.log(expected * shape / self._watch(shape) / self._longest)
            value = float(self.failures * density - expected + (shape - 1) * self._log_times)
        return value if math.isfinite(value) else -math.inf

    def natural(self, parameters: Floats) -> tuple[float, float]:
        """The shape and the scale."""
        shape, expected = np.exp(parameters)
        return float(shape), self._longest * float((self._watch(shape) / expected) ** (1 / shape))

    def log_variance(self, ages: Floats) -> Floats:
        """Of the logarithm of the expected failures by these ages, by the delta method."""
        shape = math.exp(self.estimate[0])
        slopes = shape * (np.log(ages / self._longest) - self._watch(shape, 1) / self._watch(shape))
        return slopes**2 * self.covariance[0, 0] + self.covariance[1, 1]

    @property
    def standard_errors(self) -> tuple[float, float]:
        """Of the shape and the scale, by the delta method."""
        shape, scale = self.natural(self.estimate)
        return shape * math.sqrt(self.covariance[0, 0]), scale / shape * math.sqrt(self.log_variance(np.array(scale)))
