"""The time at which independent lives have ended in a given order."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from relspec import methods
from relspec.methods import NO_METHOD
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats
from relspec.solvers.numerics.edges import merged
from relspec.solvers.numerics.quadrature import cumulative_integral

_FAR = 45.0
"""A cumulative hazard beyond which nothing is left."""
Weight = Callable[[Floats], tuple[Floats, Floats | float]]


class Provided(Lifetime):
    """The end of the life `last`, provided that something else holds then, which has the probability `weight`.

    Formula: F(t) = ∫₀ᵗ w(u) dF_last(u). Error: that of the quadrature and of the parts.
    Reference: J. B. Fussell, E. F. Aber and R. G. Rahl (1976), IEEE Transactions on Reliability 25, 324-326.
    """

    def __init__(self, last: Lifetime, weight: Weight, others: Sequence[Lifetime]) -> None:
        self._last, self._weight, self._parts = last, weight, [last, *others]
        own = methods.numerical("integration over the order of failures")
        self.method = methods.joined([own, *(part.method for part in self._parts)])

    def density(self, t: Floats) -> Estimate:
        (weight, slack), found = self._weight(np.asarray(t, float)), self._last.density(t)
        with np.errstate(invalid="ignore"):
            value, error = weight * found.value, weight * found.error + slack * found.value
        return Estimate(np.where(weight == 0, 0.0, value), np.where(np.isfinite(error), error, 0.0), self.method)

    def tails(self, t: Floats) -> Tails:
        times = np.maximum(np.ravel(t), 0.0)
        value, error = np.zeros((2, len(times)))
        if times.any():
            edges = self.edges(float(times.max()))
            found = cumulative_integral(lambda u: self.density(u)._replace(method=NO_METHOD), edges, times, 1e-11)
            value, error = value + found.value, error + found.error
        if (atoms := self._last.atoms()).size:
            masses = self._last.tails(atoms).failure - self._last.tails(np.nextafter(atoms, -np.inf)).failure
            value += (atoms <= np.ravel(t)[:, None]) @ (masses * self._weight(atoms)[0])
        value, error = np.minimum(value, 1.0).reshape(np.shape(t)), error.reshape(np.shape(t))
        return Tails(1 - value, value, error + 1e-16, error)

    def landmarks(self) -> Floats:
        return np.unique(np.concatenate([part.landmarks() for part in self._parts]))

    def breaks(self) -> Floats:
        return np.unique(np.concatenate([part.breaks() for part in self._parts]))

    def atoms(self) -> Floats:
        atoms = self._last.atoms()
        return atoms[self._weight(atoms)[0] > 0] if atoms.size else atoms

    def edges(self, horizon: float) -> Floats:
        decades = np.geomspace(1e-6, 1e30, 37) * self.landmarks().max(initial=1.0)
        return merged([decades, *(part.edges(horizon) for part in self._parts)], horizon)

    @cached_property
    def _never(self) -> float | None:
        end = self._last.time_at_hazard(np.array([_FAR])).value
        if not np.isfinite(end).all():
            return None
        found = self.tails(end)
        return float(found.survival[0]) if found.survival[0] > 100 * np.max(found.survival_error) else None

    def never(self) -> float | None:
        return self._never


def in_order(lives: Sequence[Lifetime]) -> Lifetime:
    """All have ended, and none before the one ahead of it."""
    if len(lives) == 1:
        return lives[0]
    earlier = in_order(lives[:-1])

    def weight(t: Floats) -> tuple[Floats, Floats | float]:
        found = earlier.tails(t)
        return found.failure, found.failure_error

    return Provided(lives[-1], weight, [earlier])


def first_of(lives: Sequence[Lifetime]) -> Lifetime:
    """The first has ended, and none of the others before it."""

    def weight(t: Floats) -> tuple[Floats, Floats | float]:
        found = [life.tails(np.nextafter(t, -np.inf)) for life in lives[1:]]
        error = sum((own.survival_error for own in found), np.zeros(np.shape(t)))
        return np.prod([np.ones(np.shape(t)), *(own.survival for own in found)], axis=0), error

    return Provided(lives[0], weight, lives[1:])
