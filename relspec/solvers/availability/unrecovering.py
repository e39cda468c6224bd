"""The first failure of something that never recovers, from its availability."""

from collections.abc import Callable

import numpy as np

from relspec.methods import Method
from relspec.solvers.availability.interface import Availability, When, long_run
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats, LimitReached


class Unrecovering(Lifetime):
    """Formula: P(T <= t) is the probability of being down at t, and the density is the rate of going down.

    Assumes: no failure at an exact instant after time 0.
    """

    def __init__(self, availability: Availability, landmarks: Callable[[], Floats]) -> None:
        self._availability, self._landmarks = availability, landmarks

    @property
    def method(self) -> Method:  # type: ignore[override]
        return self._availability.method

    def tails(self, t: Floats) -> Tails:
        times = np.ravel(t).astype(float)
        found = self._availability.probabilities(When(np.maximum(times, 0.0)))
        sides = (np.where(times < 0, early, side) for early, side in zip((1.0, 0.0, 0.0, 0.0), found, strict=True))
        return Tails(*(side.reshape(np.shape(t)) for side in sides))

    def density(self, t: Floats) -> Estimate:
        times = np.ravel(t).astype(float)
        found = self._availability.failure_intensity(When(np.maximum(times, 0.0)))
        value, error = (np.where(times < 0, 0.0, part).reshape(np.shape(t)) for part in found[:2])
        return Estimate(value, error, found.method)

    def landmarks(self) -> Floats:
        return self._landmarks()

    def atoms(self) -> Floats:
        return np.zeros(int(self.tails(np.zeros(1)).failure[0] > 0))

    breaks = atoms

    def edges(self, horizon: float) -> Floats:
        return self._availability.edges(horizon)

    def never(self) -> float | None:
        try:
            return float(self._availability.probabilities(long_run()).survival[0])
        except LimitReached:
            return None
