"""A plant of independent units, by the textbook formula for each and the enumeration of their states."""

from collections.abc import Callable
from functools import partial

import numpy as np

from relspec import methods
from relspec.methods import Method
from relspec.solvers.availability.interface import Availability, When
from relspec.solvers.bdd.logic import Chances
from relspec.solvers.checks.enumeration import Enumeration
from relspec.solvers.checks.integration import METHOD, Checked, integral, no_route
from relspec.solvers.checks.values import evaluator
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.numerics.accuracy import Declined, Estimate, Floats
from relspec.solvers.plants.description import Plant, Unit

_MOST_TESTS = 2_000


def _course(unit: Unit, t: Floats, is_settled: bool) -> Floats:
    """The probabilities of being up and down, and the rate of failing, as three rows."""
    own, life, nothing = unit.own, unit.own.life, np.zeros(t.shape)
    if own.down is not None:
        down = own.share * np.array([evaluator(own.down)((), time) for time in t.tolist()])
        return np.array([1 - down, down, nothing + np.nan])
    if life is None:
        return np.array([own.works + nothing, own.fails + nothing, nothing])
    if unit.repair is None:
        if is_settled and not own.test:
            raise no_route()
        age = t - own.test * np.maximum(np.ceil(t / own.test - 1e-12) - 1, 0) if own.test else t
        tails = life.law.tails(age)
        spent = own.share * np.where(tails.failure < 0.5, -np.log1p(-tails.failure), -np.log(tails.survival))
        hazard = own.share * life.law.density(age).value / np.maximum(tails.survival, 1e-300)
        return np.array([np.exp(-spent), -np.expm1(-spent), hazard * np.exp(-spent)])
    if is_settled and not own.test and not life.law.atoms().size:
        stages = filter(None, (unit.wait, unit.repair))
        times = [float(life.law.mean().value), sum(float(stage.law.mean().value) for stage in stages)]
        return np.array([*times, 1.0])[:, None] / sum(times) + nothing
    if own.test or unit.wait or life.rate is None or unit.repair.rate is None:
        raise no_route()
    total = life.rate + unit.repair.rate
    up = (unit.repair.rate + life.rate * np.exp(-total * t)) / total
    return np.array([up, -life.rate * np.expm1(-total * t) / total, life.rate * up])


class Independent(Availability):
    """Declines a plant in which any unit waits for, or stands in for, another."""

    def __init__(self, plant: Plant) -> None:
        struck = [(shock, plant.units[member]) for shock in plant.shocks for member in shock.members]
        is_tied = any(unit.repair or unit.own.test != shock.own.test for shock, unit in struck)
        if is_tied or plant.spares or plant.pools or plant.freezes or plant.graphs.conditions:
            raise Declined("its parts depend on each other")
        self.units = [*plant.units, *(Unit(shock.own, None, None) for shock in plant.shocks)]
        self.logic = Enumeration(plant.causes())
        self._intervals = plant.test_intervals
        self.lives = [unit.own.life.law for unit in self.units if unit.own.life]

    @property
    def method(self) -> Method:
        return methods.joined([self.logic.method, *(life.method for life in self.lives)])

    def _courses(self, t: Floats, is_settled: bool) -> Floats:
        return np.array([_course(unit, t, is_settled) for unit in self.units]).reshape(-1, 3, len(t)).swapaxes(0, 1)

    def _probability(self, side: int, is_settled: bool, t: Floats) -> Floats:
        return self.logic.chances(Chances(*self._courses(t, is_settled)[:2]))[side]

    def _intensity(self, is_settled: bool, t: Floats) -> Floats:
        if not self.logic.monotone or any(life.atoms().size for life in self.lives):
            raise no_route()
        up, down, failing = self._courses(t, is_settled)
        birnbaum = self.logic.sensitivities(Chances(up, down)).birnbaum
        return np.asarray(np.where(birnbaum == 0, 0.0, birnbaum * failing).sum(axis=0))

    def edges(self, horizon: float) -> Floats:
        if any(unit.own.down for unit in self.units) or any(horizon > _MOST_TESTS * x for x in self._intervals):
            raise no_route()
        marks = [np.array([0.0, horizon])]
        for unit in (unit for unit in self.units if unit.own.life):
            assert unit.own.life
            ages = np.concatenate([[0.0], unit.own.life.law.landmarks(), unit.own.life.law.breaks()])
            starts = np.arange(0.0, horizon, unit.own.test) if unit.own.test else np.zeros(1)
            marks.append(np.add.outer(starts, ages[ages < (unit.own.test or np.inf)]).ravel())
        return np.unique(np.concatenate(marks).clip(0.0, horizon))

    def _read(self, curve: Callable[[bool, Floats], Floats], when: When) -> Estimate:
        if when.regime == "transient" or not self._intervals:
            return Estimate(curve(when.regime != "transient", when.times), self.logic.error, self.method)
        multiples = self._intervals[-1] * np.arange(1, 61)
        counts = multiples[:, None] / self._intervals
        periods = multiples[(np.abs(counts - np.rint(counts)) < 1e-9).all(axis=1)]
        if not periods.size:
            raise no_route()
        total = integral(partial(curve, True), self.edges(periods[0]))
        return Estimate(np.ravel(total.value) / periods[0], total.error / periods[0], self.method + METHOD)

    def probabilities(self, when: When) -> Tails:
        up, down = (self._read(partial(self._probability, side), when) for side in (0, 1))
        return Tails(up.value, down.value, up.error, down.error)

    def failure_intensity(self, when: When) -> Estimate:
        return self._read(self._intensity, when)

    def _totals(self, curve: Callable[[Floats], Floats], ends: Floats) -> Estimate:
        value, error = np.array([integral(curve, self.edges(end))[:2] for end in ends.tolist()], float).T
        return Estimate(value, error, self.method + METHOD)

    def downtime(self, t: Floats, in_steps: bool) -> Estimate:
        if in_steps:
            raise no_route()
        return self._totals(partial(self._probability, 1, False), t)

    def failure_count(self, t: Floats) -> Estimate:
        return self._totals(partial(self._intensity, False), t)


class IndependentLife(Checked):
    """The first failure of such a plant, where nothing is restored."""

    def __init__(self, plant: Plant) -> None:
        self._plant = Independent(plant)
        is_negated = any(gate.kind == "not" for gate in plant.logic.gates)
        if any(unit.repair or unit.own.test for unit in plant.units) or (is_negated and not self._plant.logic.monotone):
            raise Declined("it can recover")
        self.method = self._plant.method
        self.lowest = min((life.lowest for life in self._plant.lives), default=0.0)

    def tails(self, t: Floats) -> Tails:
        found = self._plant.probabilities(When(np.ravel(t)))
        return Tails(*(np.reshape(side + np.zeros(np.size(t)), np.shape(t)) for side in found))

    def density(self, t: Floats) -> Estimate:
        return Estimate(self._plant.failure_intensity(When(np.ravel(t))).value.reshape(np.shape(t)), 0.0, self.method)

    def landmarks(self) -> Floats:
        return np.concatenate([np.zeros(1), *(life.landmarks() for life in self._plant.lives)])

    def breaks(self) -> Floats:
        return np.concatenate([np.zeros(1), *(life.breaks() for life in self._plant.lives)])
