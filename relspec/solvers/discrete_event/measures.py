"""The availability and the first failure of a plant, by simulation."""

from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Literal

import numpy as np

from relspec import methods
from relspec.methods import Method
from relspec.solvers.availability.interface import Availability, When
from relspec.solvers.discrete_event.experiment import Estimator, Experiment, Task
from relspec.solvers.discrete_event.model import model_of
from relspec.solvers.discrete_event.records import AT_TIMES, DOWNTIME, OUTAGES
from relspec.solvers.discrete_event.time_scales import TimeScales
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.monte_carlo.intervals import FEW_POINTS
from relspec.solvers.numerics.accuracy import Declined, Estimate, Floats
from relspec.solvers.numerics.edges import merged
from relspec.solvers.numerics.proof_tests import between_tests, is_test, times_of_tests
from relspec.solvers.plants.description import Plant

_NUDGE = 1e-11
_WINDOW = 0.02
"""The share of the time since the last test over which a rate at an instant is counted."""
_WINDOW_BIAS = 1e-3
_DRIFT = 2.0
"""Half-widths by which two halves of a settled history may differ."""
Size = Callable[[Floats], Floats]


def _smaller_side(probability: Floats) -> Floats:
    return np.minimum(probability, 1 - probability)


def _first_only(values: Floats) -> Floats:
    """The rest are checks, which need no precision."""
    return np.where(np.arange(len(values)) == 0, np.abs(values), np.nan)


class _Simulator:
    """What the measures share."""

    def __init__(self, plant: Plant, stops: bool, precision: float, seed: int, counts_overhauls: bool = False) -> None:
        self._counts_overhauls = counts_overhauls
        self.plant, self.scales, self.tests = plant, TimeScales(plant), plant.tests
        self.has_coins = any(own.fails for own in plant.failing)
        self._stops, self._precision, self._seed = stops, precision, seed
        self._model = cache(partial(model_of, plant))
        self.method = methods.simulated("95 % interval")

    def estimate(
        self,
        measure: int,
        times: Floats,
        estimator: Estimator,
        size: Size = np.abs,
        start: Literal["new", "settled"] = "new",
        instant: float | None = None,
    ) -> Estimate:
        """`times` rise. Only outages that last until the `instant` or later matter, if one is given."""
        model = self._model(start == "settled")
        self.scales.guide(model[0], float(times[-1]), instant)
        outages = model.parts["outage"]
        shortest = float(outages[outages > 0].min()) if measure == OUTAGES else 0.0
        task = Task(measure, self._stops, start == "settled", times, shortest, self._counts_overhauls)
        found = Experiment(model, task, estimator, size, self._seed).estimate(self._precision)
        sizes = size(found.value)
        if not (sizes[np.nanargmax(sizes)] if len(sizes) > FEW_POINTS else np.nanmin(sizes)) > 0:
            raise Declined("no history showed what is asked for")
        self.method = found.method
        # A point of a curve that no history has shown lies below the error of the first that one has.
        seen = np.flatnonzero(sizes > 0)
        return Estimate(
            found.value, np.where(sizes == 0, 2 * np.asarray(found.error)[seen].min(), found.error), self.method
        )

    def scored(self, score: int, measure: int, t: Floats, size: Size = np.abs) -> Estimate:
        """One score at any times. A value at the instant of a test is that just before it."""
        times, back = np.unique(np.ravel(t), return_inverse=True)
        value, error = np.zeros((2, len(times)))
        model = self._model(False)[0]
        if times[0] <= 0 and score == AT_TIMES and (self.has_coins or model.surplus[model.top] < 0):
            raise Declined("it may be down from the start")
        is_point = measure == AT_TIMES and len(times) <= FEW_POINTS
        wanted = np.flatnonzero(times > 0)
        for chosen in np.split(wanted, len(wanted)) if is_point and wanted.size else [wanted][: wanted.size]:
            at = times[chosen] * np.where(is_test(times[chosen], self.tests), 1 - _NUDGE, 1 + _NUDGE)
            instant = float(at[0]) if is_point else None
            value[chosen], error[chosen], _ = self.estimate(measure, at, lambda s: s[score], size, instant=instant)
        return Estimate(value[back].reshape(np.shape(t)), error[back].reshape(np.shape(t)), self.method)

    def rate(self, t: Floats, of_survivors: bool = False) -> Estimate:
        """The rate of going down, extrapolated from two windows that end at each time."""
        times = np.ravel(t)
        if len(times) > FEW_POINTS or times.min() <= 0:
            raise Declined("it counts the rate of failing at only a few times after 0")
        widths = _WINDOW * (times - between_tests(times, self.plant.calendars)[0])

        def estimator(width: float, scores: Floats) -> Floats:
            early, late = np.diff(scores[OUTAGES], axis=0) / width
            return ((3 * late - early) / 2 / (1 - of_survivors * scores[AT_TIMES, -1]))[None]

        found = []
        for time, width in zip(times * (1 - _NUDGE), widths, strict=True):
            marks = time - width * np.array([2.0, 1.0, 0.0])
            instant = None if of_survivors else float(marks[0])
            found.append(self.estimate(OUTAGES, marks, partial(estimator, width), instant=instant)[:2])
        value, error = (np.reshape(part, np.shape(t)) for part in zip(*found, strict=True))
        return Estimate(value, error + _WINDOW_BIAS * np.abs(value), self.method.remarked("smoothed"))

    def after_settling(self, attempt: Callable[[float], Estimate], starts_settled: bool) -> Estimate:
        """`attempt` takes a warm-up, and gives a value and its drift. The warm-up grows while that shows."""
        warm_up = self.scales.settling(starts_settled)
        for _ in range(4):
            value, error, method = attempt(warm_up)
            if not abs(value[1]) > _DRIFT * np.asarray(error)[1]:
                return Estimate(value[:1], np.asarray(error)[:1], method)
            warm_up *= 4
        raise Declined("its histories do not settle")

    def edges(self, horizon: float) -> Floats:
        return merged((times_of_tests(tests, horizon) for tests in self.plant.calendars), horizon)


class SimulatedAvailability(Availability):
    """Error: the half-width of a 95 % interval.

    The long run is the average over a window of each history. Units start at their stationary ages, and a warm-up
    goes before the window, whose two halves must agree.
    """

    def __init__(self, plant: Plant, precision: float, seed: int, counts_overhauls: bool = False) -> None:
        self._simulator = _Simulator(plant, False, precision, seed, counts_overhauls)
        self._long_run = cache(self._averaged)

    @property
    def method(self) -> Method:
        return self._simulator.method

    def may_cycle(self) -> bool:
        return bool(self._simulator.plant.calendars)

    def _averaged(self, measure: int) -> Estimate:
        simulator = self._simulator
        if any(unit.own.life and not (unit.repair or unit.own.test) for unit in simulator.plant.units):
            raise Declined("a unit is never restored")

        def attempt(warm_up: float) -> Estimate:
            events = warm_up * simulator.scales.event_rate
            half = warm_up * np.clip(np.ceil(25 / (events or 1.0)), 2, 1000)

            def estimator(scores: Floats) -> Floats:
                early, late = np.diff(scores[measure], axis=0) / half
                return np.array([(early + late) / 2, late - early])

            def size(values: Floats) -> Floats:
                return _first_only(_smaller_side(values) if measure == DOWNTIME else values)

            return simulator.estimate(measure, warm_up + half * np.arange(3), estimator, size, "settled", warm_up)

        return simulator.after_settling(attempt, starts_settled=True)

    def _in_long_run(self, measure: int, when: When) -> Estimate:
        if when.regime == "settled":
            raise Declined("it does not give the course within a period")
        found = self._long_run(measure)
        self._simulator.method = found.method
        return found

    def probabilities(self, when: When) -> Tails:
        if when.regime == "transient":
            value, error, _ = self._simulator.scored(AT_TIMES, AT_TIMES, when.times, _smaller_side)
        else:
            value, error, _ = self._in_long_run(DOWNTIME, when)
        return Tails(1 - value, value, error, error)

    def failure_intensity(self, when: When) -> Estimate:
        return self._simulator.rate(when.times) if when.regime == "transient" else self._in_long_run(OUTAGES, when)

    def downtime(self, t: Floats, in_steps: bool) -> Estimate:
        return self._simulator.scored(DOWNTIME, DOWNTIME, t)

    def failure_count(self, t: Floats) -> Estimate:
        return self._simulator.scored(OUTAGES, OUTAGES, t)

    def edges(self, horizon: float) -> Floats:
        return self._simulator.edges(horizon)


class SimulatedLifetime(Lifetime):
    """Error: the half-width of a 95 % interval.

    Histories run until the plant has settled, and three times as long again. Beyond that its hazard θ is constant, so
    E T = ∫₀ᵀ R + R(T) / θ. The two halves of that last stretch must give the same.
    """

    def __init__(self, plant: Plant, precision: float, seed: int) -> None:
        self._simulator = _Simulator(plant, True, precision, seed)

    @property
    def method(self) -> Method:  # type: ignore[override]
        return self._simulator.method

    def _extended(self, formula: Callable[[float, Floats, Floats, Floats], Floats], size: Size = np.abs) -> Estimate:
        """`formula` takes the end T of the histories, F(T), the integral of R up to T, and 1 / θ."""
        simulator = self._simulator
        if simulator.has_coins:
            raise Declined("with fixed probabilities its hazard is not one constant in the end")

        def attempt(warm_up: float) -> Estimate:
            times = warm_up * np.array([2.0, 4.0, 6.0]) - warm_up

            def estimator(scores: Floats) -> Floats:
                failed, lived = scores[AT_TIMES], times[:, None] - scores[DOWNTIME]
                stays = [(lived[b] - lived[a]) / (failed[b] - failed[a]) for a, b in ((0, 2), (0, 1), (1, 2))]
                is_over = failed[-1] >= 1 - 1e-9
                found = [formula(times[-1], failed[-1], lived[-1], np.where(is_over, 0.0, stay)) for stay in stays]
                return np.array([found[0], found[2] - found[1]])

            return simulator.estimate(OUTAGES, times, estimator, lambda values: _first_only(size(values)))

        found = simulator.after_settling(attempt, starts_settled=False)
        if not np.isfinite(found.value).all():
            raise Declined("no history showed what is asked for")
        return found

    @cached_property
    def _far(self) -> float:
        """The time beyond which to extend the histories is cheaper than to follow them."""
        try:
            return 50 * self._simulator.scales.settling(starts_settled=False)
        except Declined:
            return np.inf

    def tails(self, t: Floats) -> Tails:
        t = np.asarray(t, float)
        if t.size == 1 and t.max() > self._far:

            def failed_by(end: float, failed: Floats, lived: Floats, stay: Floats) -> Floats:
                return failed - (1 - failed) * np.expm1(-max(t.max() - end, 0.0) / stay)

            found = self._extended(failed_by, _smaller_side)
        else:
            found = self._simulator.scored(AT_TIMES, OUTAGES, t, _smaller_side)
        failure, error = np.clip(found.value, 0, 1).reshape(t.shape), np.reshape(found.error, t.shape)
        return Tails(1 - failure, failure, error, error)

    def density(self, t: Floats) -> Estimate:
        return self._simulator.rate(np.asarray(t, float))

    def hazard(self, t: Floats) -> Estimate:
        return self._simulator.rate(np.asarray(t, float), of_survivors=True)

    def mean(self) -> Estimate:
        return self._extended(lambda end, failed, lived, stay: lived + (1 - failed) * stay)

    def variance(self) -> Estimate:
        self._check_rare(0.01)
        return self._extended(lambda end, failed, lived, stay: (1 - failed**2) * stay**2)

    def time_at_hazard(self, cumulative: Floats) -> Estimate:
        levels = np.asarray(cumulative, float)
        if levels.size > FEW_POINTS or not np.isfinite(levels).all():
            raise Declined("it gives only a few quantiles")
        self._check_rare(float(-np.expm1(-levels.min() / 2)))
        found = [
            self._extended(lambda end, failed, lived, stay, level=level: end + (level + np.log1p(-failed)) * stay)  # type: ignore[misc]
            for level in levels.ravel()
        ]
        value, error = (np.reshape([part[side] for part in found], levels.shape) for side in (0, 1))
        return Estimate(value, error, self.method)

    def _check_rare(self, most: float) -> None:
        if self._extended(lambda end, failed, lived, stay: failed).value[0] > most:
            raise Declined("it may well fail before it has settled")

    def landmarks(self) -> Floats:
        raise Declined("a simulated lifetime is no part of another law")

    def never(self) -> float | None:
        return None

    def end(self) -> float:
        return np.inf

    def edges(self, horizon: float) -> Floats:
        return self._simulator.edges(horizon)
