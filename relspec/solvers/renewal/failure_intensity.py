"""The first failure of independent units whose repairs are short, from the rate at which the whole goes down."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relspec import methods
from relspec.methods import NO_METHOD
from relspec.solvers.bdd import Function
from relspec.solvers.bdd.logic import Chances
from relspec.solvers.laws.closed import tails_from
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats
from relspec.solvers.numerics.quadrature import cumulative_integral
from relspec.solvers.renewal.renewal_function import RenewalFunction


class Repaired(NamedTuple):
    """A unit that has its own repairer."""

    life: Lifetime
    renewals: RenewalFunction | None
    """None for an exponential life."""
    outage: float
    residual: float
    """The mean of what is left of an outage that is met at a random instant."""


class FailureIntensity(Lifetime):
    """Formula: R(t) = exp(-∫ w / A), where w = Σ Bᵢ wᵢ is the rate of going down and A the availability.

    A unit fails at its renewal density m(t), and is down with the odds m(t) times its mean outage.
    Assumes: a coherent structure, and outages that are short beside lives and beside t.
    Error: an estimate from the leading terms that are left out: a second outage before the units of the first are all
        back, the repairs that cannot be under way near time 0, and the selection of ages among the survivors.
    Reference: B. V. Gnedenko and A. D. Solovyev (1974), Engineering Cybernetics 12(6), 89-94.
    """

    def __init__(self, function: Function, units: Sequence[Repaired]) -> None:
        self._function, self._units = function, units
        self.method = methods.bounded("failure intensity under fast repair") + function.method
        self._means = np.array([float(unit.life.mean().value) for unit in units])
        self._outages = np.array([[unit.outage] for unit in units])
        self._ageing = {unit.renewals: unit.life for unit in units if unit.renewals}
        self._settling = max((own.settling for own in self._ageing), default=0.0)
        self._memory = max((own.mean * max(1.0, own.variation) for own in self._ageing), default=0.0)
        self._residual = max(unit.residual for unit in units)

    def _rates(self, t: Floats) -> tuple[Floats, Floats]:
        """w / A, and the mean number of units that are down when the whole goes down."""
        densities = {own: own.density(np.maximum(t, self._residual)) for own in self._ageing}
        rows = [
            densities[u.renewals] if u.renewals else 1 / mean for u, mean in zip(self._units, self._means, strict=True)
        ]
        rates = np.array(np.broadcast_arrays(*rows, t)[:-1])
        odds = rates * self._outages
        inputs = Chances(1 / (1 + odds), odds / (1 + odds))
        birnbaum, (up, down) = self._function.sensitivities(inputs).birnbaum, self._function.chances(inputs)
        order = (birnbaum * inputs.fails).sum(axis=0) / np.maximum(down, 1e-300)
        return (birnbaum * rates * inputs.works).sum(axis=0) / up, np.maximum(order, 2.0)

    @cached_property
    def _limit(self) -> tuple[float, float]:
        rate, order = self._rates(np.array([2 * self._settling + self._residual]))
        return float(rate[0]), float(order[0])

    @cached_property
    def _clustering(self) -> float:
        """Any unit may fail again before the others are back. The more there are, the fewer of them would matter."""
        window, order = np.array([2 * self._residual]), self._limit[1]
        soon = [float(life.tails(window).failure[0]) + own.error for own, life in self._ageing.items()]
        return float(2 * self._residual * (1 / self._means).sum() + order * max(soon, default=0.0))

    def _share(self, t: Floats, hazard: Floats) -> Floats:
        """The relative error of the cumulative hazard."""
        t = np.maximum(t, 1e-300)
        growth = np.clip(self._rates(t)[0] * t / np.maximum(hazard, 1e-300), 1.0, None)
        late = 2 * self._limit[1] * growth * self._residual / t
        selection = self._limit[1] * hazard * np.minimum(1.0, self._memory / t)
        return np.minimum(self._clustering + late + selection, 1.0)

    def accumulated(self, t: Floats) -> Estimate:
        times = np.maximum(np.ravel(t), 0.0)
        early = np.minimum(times, self._settling)
        hazard = (times - early) * self._limit[0]
        if early.any():
            marks = np.append(self.edges(self._settling), self._residual)
            hazard += cumulative_integral(
                lambda x: Estimate(self._rates(x)[0], 0.0, NO_METHOD), np.sort(marks), early, 1e-5
            ).value
        error = hazard * self._share(times, hazard)
        return Estimate(hazard.reshape(np.shape(t)), error.reshape(np.shape(t)), self.method)

    def tails(self, t: Floats) -> Tails:
        return tails_from(self.accumulated(t))

    def hazard(self, t: Floats) -> Estimate:
        times = np.maximum(np.ravel(t), 0.0)
        rate = self._rates(times)[0]
        error = rate * self._share(times, self.accumulated(times).value)
        return Estimate(rate.reshape(np.shape(t)), error.reshape(np.shape(t)), self.method)

    def density(self, t: Floats) -> Estimate:
        rate, tails = self.hazard(t), self.tails(t)
        error = rate.error * tails.survival + rate.value * tails.survival_error
        return Estimate(rate.value * tails.survival, error, self.method)

    def _power(self, power: int) -> Estimate:
        """T is nearly exponential, once the ages have settled."""
        mean = 1 / self._limit[0] if self._limit[0] else np.inf
        share = self._clustering + self._limit[1] * (2 * self._residual + self._memory) / mean
        return Estimate(np.array(mean**power), power * share * mean**power if mean < np.inf else 0.0, self.method)

    def mean(self) -> Estimate:
        return self._power(1)

    def variance(self) -> Estimate:
        return self._power(2)

    def never(self) -> float:
        return float(self._limit[0] == 0)

    def landmarks(self) -> Floats:
        marks = [self._residual, 1 / (self._limit[0] or 1.0), *(own.mean for own in self._ageing)]
        return np.array([mark for mark in marks if mark])

    def edges(self, horizon: float) -> Floats:
        marks = self._settling * np.append(np.geomspace(1e-5, 0.02, 8), np.linspace(0.04, 1, 13))
        return marks[(marks > 0) & (marks <= horizon)]
