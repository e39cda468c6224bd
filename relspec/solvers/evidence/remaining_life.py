"""The life that is left to a unit which has survived to some age."""

import numpy as np

from relspec.solvers.laws.closed import TYPICAL_LEVELS, product, tails_from
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats, IllPosed
from relspec.solvers.numerics.quadrature import EPSILON, gauss

_SHORT = 1e-4
"""Of the hazard already spent. A smaller difference has lost four digits."""


class RemainingLife(Lifetime):
    """The law of T - age, given T > age.

    Formula: its cumulative hazard is H(age + t) - H(age). Where that difference would lose digits, and no edge of the
        law lies between, it is the integral of the hazard.
    Error: those of the two cumulative hazards, and their rounding.
    """

    def __init__(self, whole: Lifetime, age: float) -> None:
        self._whole, self._age = whole, age
        self._spent = whole.cumulative_hazard(np.array([age]))
        self.method = self._spent.method
        if np.isinf(self._spent.value[0]):
            raise IllPosed("no unit survives to this age, so no life remains", "ask about an earlier age")
        self._atoms = whole.atoms()[whole.atoms() > age]
        edges = whole.edges(2 * age)
        self._smooth_until = min(0.01 * age, float(edges[edges > age].min(initial=np.inf)) - age)

    def _ages(self, t: Floats) -> Floats:
        """An atom must not be missed by rounding on the way back."""
        ages = self._age + np.maximum(t, 0.0)
        if not self._atoms.size:
            return ages
        nearest = self._atoms[np.searchsorted(self._atoms - self._age, t).clip(max=len(self._atoms) - 1)]
        return np.where(nearest - self._age == t, nearest, ages)

    def accumulated(self, t: Floats) -> Estimate:
        times, spent = np.ravel(t), self._spent.value[0]
        later = self._whole.accumulated(self._ages(times))
        value = np.where(times > 0, np.maximum(later.value - spent, 0.0), 0.0)
        error = np.where(times > 0, later.error + self._spent.error + 4 * EPSILON * spent, 0.0)
        short = (times > 0) & (times < self._smooth_until) & (value < _SHORT * spent)
        if short.any():
            spans = times[short]
            value[short] = gauss(lambda x: self.hazard(x).value, np.zeros(len(spans)), spans)
            error[short] = spans * self.hazard(spans).error
        return Estimate(value.reshape(np.shape(t)), error.reshape(np.shape(t)), later.method)

    def tails(self, t: Floats) -> Tails:
        cumulative = self.accumulated(t)
        if (lost := np.isinf(cumulative.error) & (cumulative.value < 36)).any():
            self._whole.cumulative_hazard(self._ages(t[lost]))  # It says why it cannot go so far.
        return tails_from(cumulative)

    def hazard(self, t: Floats) -> Estimate:
        value, error, method = self._whole.hazard(self._ages(t))
        return Estimate(np.where(t < 0, 0.0, value), error, method)

    def density(self, t: Floats) -> Estimate:
        tails = self.tails(t)
        hazard = self.hazard(np.where(tails.survival > 0, t, 0.0))
        value = np.where(np.isin(t, self.atoms()), np.inf, product(hazard.value, tails.survival))
        error = product(hazard.error, tails.survival) + product(hazard.value, tails.survival_error)
        return Estimate(value, np.where(np.isfinite(value), error, 0.0), hazard.method)

    def _ahead(self, ages: Floats) -> Floats:
        return np.unique(ages[(ages > self._age) & (ages < np.inf)] - self._age)

    def landmarks(self) -> Floats:
        typical = self._whole.time_at_hazard(self._spent.value[0] + TYPICAL_LEVELS).value
        return self._ahead(np.append(typical, self._whole.landmarks()))

    def breaks(self) -> Floats:
        return self._ahead(self._whole.breaks())

    def atoms(self) -> Floats:
        return self._atoms - self._age

    def edges(self, horizon: float) -> Floats:
        return np.union1d(super().edges(horizon), self._ahead(self._whole.edges(self._age + horizon)))

    def never(self) -> float | None:
        chance = self._whole.never()
        return min(chance / float(np.exp(-self._spent.value[0])), 1.0) if chance else chance

    def end(self) -> float:
        return self._whole.end() - self._age
