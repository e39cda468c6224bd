"""A law moved along its axis, or in another measure."""

import numpy as np

from relspec.methods import Method
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats
from relspec.solvers.numerics.edges import merged


class Stretched(Lifetime):
    """The law of `factor` · T + `shift`, for a positive factor."""

    def __init__(self, part: Lifetime, factor: float, shift: float) -> None:
        self._part, self._factor, self._shift = part, factor, shift
        self.lowest = factor * part.lowest + shift

    @property
    def method(self) -> Method:  # type: ignore[override]
        return self._part.method

    def _inner(self, t: Floats) -> Floats:
        """An atom must not be missed by rounding on the way back."""
        inner = (np.asarray(t, float) - self._shift) / self._factor
        for atom in self._part.atoms()[:100]:
            inner = np.where(np.abs(inner - atom) <= 4e-16 * (abs(atom) + abs(self._shift) / self._factor), atom, inner)
        return inner

    def _scaled(self, found: Estimate, power: int, shift: float = 0.0) -> Estimate:
        return Estimate(found.value * self._factor**power + shift, found.error * self._factor**power, found.method)

    def tails(self, t: Floats) -> Tails:
        return self._part.tails(self._inner(t))

    def accumulated(self, t: Floats) -> Estimate:
        return self._part.accumulated(self._inner(t))

    def density(self, t: Floats) -> Estimate:
        return self._scaled(self._part.density(self._inner(t)), -1)

    def hazard(self, t: Floats) -> Estimate:
        return self._scaled(self._part.hazard(self._inner(t)), -1)

    def quantile(self, p: Floats) -> Estimate:
        return self._scaled(self._part.quantile(p), 1, self._shift)

    def time_at_hazard(self, cumulative: Floats) -> Estimate:
        return self._scaled(self._part.time_at_hazard(cumulative), 1, self._shift)

    def mean(self) -> Estimate:
        return self._scaled(self._part.mean(), 1, self._shift)

    def variance(self) -> Estimate:
        return self._scaled(self._part.variance(), 2)

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return self._part.sample(random, size) * self._factor + self._shift

    def landmarks(self) -> Floats:
        return self._part.landmarks() * self._factor + self._shift

    def breaks(self) -> Floats:
        return np.union1d(
            self._part.breaks() * self._factor + self._shift, [self.lowest] if 0 < abs(self.lowest) < np.inf else []
        )

    def atoms(self) -> Floats:
        return self._part.atoms() * self._factor + self._shift

    def edges(self, horizon: float) -> Floats:
        inner = self._part.edges(max((horizon - self._shift) / self._factor, 0.0))
        return merged([super().edges(horizon), inner * self._factor + self._shift], horizon)

    def smoothed(self) -> Lifetime:
        return Stretched(self._part.smoothed(), self._factor, self._shift)

    def never(self) -> float | None:
        return self._part.never()

    def end(self) -> float:
        return self._part.end() * self._factor + self._shift
