"""How long the parts of a plant take: rough means that guide the splitting, and the time in which it settles."""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from relspec.solvers.discrete_event.records import Record
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Declined, Floats
from relspec.solvers.numerics.proof_tests import common_period
from relspec.solvers.plants.description import Failing, Plant, Unit, Upkeep

_LEVELS = -np.log1p(-(np.arange(20) + 0.5) / 20)
_FAR = 12.0
"""A cumulative hazard beyond which few times reach."""
_AFFORDABLE = 150.0
"""Failures in the warm-up of a history that starts nearly settled."""


class Span(NamedTuple):
    """Of a duration."""

    typical: float
    longest: float


class TimeScales:
    """Nothing here enters an estimate, but for the warm-up, which is checked."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._span = cache(self._span_of)

    @staticmethod
    def _span_of(law: Lifetime, share: float = 1.0) -> Span:
        if not share:
            return Span(np.inf, np.inf)
        times = law.time_at_hazard(np.append(_LEVELS, _FAR) / share).value
        return Span(float(times[:-1].mean()), float(times[-1]))

    def _life(self, own: Failing) -> Span:
        return self._span(own.life.law, own.share) if own.life else Span(np.inf, np.inf)

    def _outage(self, unit: Unit) -> Span:
        if not (unit.repair or unit.own.test):
            return Span(np.inf, np.inf)
        stages = [self._span(stage.law) for stage in (unit.wait, unit.repair) if stage]
        if unit.upkeep and unit.upkeep.stock is not None:
            stages.append(Span(0.0, self._span(self._plant.stocks[unit.upkeep.stock][1]).longest))
        if unit.upkeep and unit.upkeep.overhaul:
            stages.append(Span(0.0, self._span(unit.upkeep.overhaul.law).longest))
        hidden = Span(unit.own.test / 2, max(unit.own.test, unit.own.first_test))
        return Span(*np.sum([hidden, *stages], axis=0))

    def _rate(self, own: Failing, horizon: float) -> float:
        """The mean rate of failing in the first life, or up to the first test."""
        span = min(horizon, own.test or np.inf, self._life(own).typical)
        if not own.life or not 0 < span < np.inf:
            return 0.0
        return float(-np.expm1(-own.share * own.life.law.accumulated(np.array([span])).value[0])) / span

    def guide(self, model: Record, horizon: float, instant: float | None) -> None:
        """Set the means that guide the splitting. If only an `instant` matters, it opens shortly before."""
        plant, parts = self._plant, model.parts.view(np.recarray)
        outages = np.array([self._outage(unit) for unit in plant.units]).reshape(-1, 2)
        outages = np.vstack([outages, *(outages[list(shock.members)].min(axis=0) for shock in plant.shocks)])
        typical = np.clip(outages[:, 0], 1e-9 * horizon, horizon)
        causes = plant.failing
        rates = np.array([self._rate(own, horizon) for own in causes])
        unavailability = rates * typical + [own.fails for own in causes]
        for group in plant.spares:
            for unit in (unit for member in group.units[1:] for unit in member):
                # A cold spare is new when it is needed, and has only to outlast the outage of another.
                if group.dormancy == 0:
                    rates[unit] = self._rate(causes[unit], typical[unit])
                unavailability[unit] = rates[unit] * typical[unit] + causes[unit].fails + 1 - group.switch
        own = slice(len(plant.spares), len(plant.spares) + len(causes))
        parts.outage[own], parts.rate[own], parts.unavailability[own] = typical, rates, unavailability
        parts.opens[own] = np.maximum((instant or 0.0) - outages[:, 1] - self._queueing, 0.0)

    @cached_property
    def _queueing(self) -> float:
        """The work of a crew if every unit failed at once, or a few of them in a large pool."""
        waits = [0.0]
        for pool in self._plant.pools:
            repairs = [self._plant.units[at].repair for at in pool.units]
            waits.append(sum(sorted(self._span(repair.law).typical for repair in repairs if repair)[-6:]) / pool.crews)
        return max(waits)

    @cached_property
    def failure_rate(self) -> float:
        """Of all units together."""
        return sum(self._rate(unit.own, np.inf) for unit in self._plant.units)

    @property
    def event_rate(self) -> float:
        """Of failures, and of the tests that renew an ageing unit."""
        renewed = {own.test for own in self._plant.failing if own.test and own.life and own.life.rate is None}
        overhauls = sum(1 / min(unit.upkeep.age, unit.upkeep.every) for unit in self._plant.units if unit.upkeep)
        return self.failure_rate + overhauls + sum(1 / interval for interval in renewed)

    def settling(self, starts_settled: bool) -> float:
        """The time after which the plant has forgotten how it began, in whole periods of its tests."""
        plant = self._plant
        causes = plant.failing
        if any(own.life and own.life.rate is None and own.life.law.atoms().size for own in causes):
            raise Declined("exact ages may keep it to a calendar")
        times = [self._forgetting(unit, starts_settled) for unit in plant.units if unit.own.life]
        for group in plant.spares:
            lives = [self._life(plant.units[unit].own) for member in group.units for unit in member]
            times.append(sum(max(4 * life.typical, life.longest) for life in lives if life.typical < np.inf))
        settling = max([*times, 10 * self._queueing])
        if not 0 < settling < np.inf:
            raise Declined("it is not known when it settles")
        period = common_period(tests.interval for tests in plant.calendars) if plant.calendars else settling
        return period * np.ceil(settling / period)

    def _forgetting(self, unit: Unit, starts_settled: bool) -> float:
        life, outage = self._life(unit.own), self._outage(unit)
        assert unit.own.life
        if unit.upkeep and (unit.upkeep.overhaul or unit.upkeep.kept):
            return self._with_upkeep(unit, unit.upkeep) + (2 * outage.longest if outage.longest < np.inf else 0.0)
        if unit.own.life.rate == 0:
            return 0.0
        if outage.longest == np.inf:
            return life.longest
        if unit.own.life.rate is not None or unit.own.test:
            return 2 * outage.longest
        ageing = max(8 * life.typical, life.longest)
        return 2 * outage.longest + (
            min(ageing, _AFFORDABLE / self.failure_rate) if starts_settled and not unit.upkeep else ageing
        )

    def _with_upkeep(self, unit: Unit, upkeep: Upkeep) -> float:
        """Overhauls by age keep to a calendar until a failure shifts it. An age that is kept fades repair by repair."""
        assert unit.own.life
        cycle = min(upkeep.age, upkeep.every)
        if cycle == np.inf:
            life = self._life(unit.own)
            return max(8 * life.typical, life.longest) / (1 - upkeep.kept) if upkeep.kept < 1 else np.inf
        if upkeep.every < np.inf and unit.repair:
            return 3 * upkeep.every
        failures = float(unit.own.life.law.tails(np.array([cycle])).failure[0])
        return _FAR * cycle / failures if failures else np.inf


def rough_probability(model: Record, delay: float) -> float:
    """Of being down, by the guiding diagram, with every unavailability raised by `delay` times its rate."""
    fails: Floats = np.minimum(model.parts["unavailability"] + delay * model.parts["rate"], 0.9)
    down = [1.0, 0.0]
    for clock, low, high in model.diagram[2 : model.branch_count].tolist():
        down.append(fails[clock] * down[low] + (1 - fails[clock]) * down[high])
    return float(down[-1])
