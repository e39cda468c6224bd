"""A state graph with any clocks, as the process that phase types, calendars and truncation make of it."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from relspec import terms
from relspec.model.laws import FAMILIES, CalendarLaw, Law, PlainLaw
from relspec.model.signatures import signature
from relspec.model.states import Event, StateGraph
from relspec.planning.laws import lifetime_of
from relspec.planning.markov_chains import start_of, stay_scales, values_of
from relspec.planning.planner import Planner
from relspec.planning.spaces import explained, tests_in
from relspec.solvers.lifetimes.first_passage import PassageTime
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Declined, Estimate, Floats
from relspec.solvers.numerics.arrays import Flags, sums
from relspec.solvers.numerics.proof_tests import Tests, common_period, since_test
from relspec.solvers.phase_type.chain import Counted, Measure, Request
from relspec.solvers.phase_type.fitting import Fits
from relspec.solvers.phase_type.refinement import Refinement
from relspec.solvers.renewal.renewal_function import RenewalFunction
from relspec.solvers.state_space import Space
from relspec.solvers.state_space.process import Firings, Process, Reward
from relspec.solvers.state_space.skeleton import Arcs, Clock, Hazard, Skeleton, joined
from relspec.terms import Term

_NO_TIMES = np.zeros(1)


class Asked(NamedTuple):
    """A request in the terms of a graph. A reward smaller than its floor needs only an absolute accuracy."""

    measure: Measure
    rewards: Sequence[Reward]
    times: Floats
    floors: Floats
    target: Term | None = None


def renewals_of(planner: Planner, life: Law) -> RenewalFunction:
    """Units with equal lives share one, and lives that differ only in scale one solution."""

    def make() -> RenewalFunction:
        roles = FAMILIES[life.family] if isinstance(life, PlainLaw) else {}
        scales = [name for name, role in roles.items() if role == "scale" and "place" not in roles.values()]
        if not (isinstance(life, PlainLaw) and scales) or life.parameters[scales[0]] == 1:
            return RenewalFunction(lifetime_of(planner, life))
        standard = life.model_copy(update={"parameters": life.parameters | {scales[0]: 1.0}})
        return renewals_of(planner, standard).stretched(lifetime_of(planner, life))

    return planner.cached("renewals", signature(life), make, most=512)


def _hazard(planner: Planner, law: CalendarLaw) -> Hazard:
    life = lifetime_of(planner, law.part)
    if life.atoms().size:
        raise Declined("a unit can fail at an exact age")
    scale = float(life.landmarks().min())
    if law.renews:
        renewals = renewals_of(planner, law.part)
        return Hazard(renewals.density, lru_cache(4096)(renewals.between), False, renewals.mean, 1 / renewals.mean)
    tests = Tests(*law.tests) if law.tests else None

    def age(t: Floats) -> Floats:
        return since_test(t, tests)[1] if tests else t

    @lru_cache(4096)
    def between(start: float, end: float) -> float:
        later = float(age(np.array((start + end) / 2))) + (end - start) / 2
        earlier = later - (end - start)
        levels = np.minimum(life.accumulated(np.array([earlier * (earlier > 1e-12 * end), later])).value, 1e12)
        return float(levels[1] - levels[0]) if levels[0] < 1e12 else 1e12

    return Hazard(lambda t: life.hazard(age(t)).value, between, bool(tests), tests.interval if tests else scale * 30)


def _calendar(event: Event, runs: Flags, start: Floats, every: Arcs) -> Tests | None:
    """A fixed clock that runs from the start, and never starts anew but by its own firing."""
    law = event.laws[0]
    if not (isinstance(law, PlainLaw) and law.family == "fixed" and event.pace is terms.ONE):
        return None
    interval = float(law.parameters["value"])
    is_steady = interval > 0 and not (runs[every.target] & ~runs[every.source]).any()
    return Tests(interval, event.first or interval) if is_steady and not start[~runs].any() else None


def skeleton_of(planner: Planner, graph: StateGraph, space: Space, stop: Term | None) -> Skeleton:
    """Of an expanded graph."""
    if graph.discrete or any(event.weight.timed for event in graph.events):
        raise Declined("it moves in steps" if graph.discrete else "a rate depends on time")
    with explained(graph):
        weights = [space.weights(at) for at in range(len(graph.events))]
    arcs = [Arcs(*space.firings(at), own, np.full(len(own), at)) for at, own in enumerate(weights)]
    going = np.ones(space.size, bool) if stop is None else space.values(stop) == 0
    rates = [own for own, event in zip(arcs, graph.events, strict=True) if event.timing == "at"]
    found, every = Skeleton(start_of(graph, space), joined(rates), [], [], []), joined(arcs)
    varying: dict[object, tuple[CalendarLaw, list[Arcs]]] = {}
    for positions in graph.activities():
        event, own = graph.events[positions[0]], joined([arcs[at] for at in positions])
        law = event.laws[0] if event.timing == "after" and len(own.source) else None
        if isinstance(law, CalendarLaw):
            key = signature(law.model_copy(update={"factor": 1.0}))
            varying.setdefault(key, (law, []))[1].append(own._replace(weight=own.weight * law.factor))
        elif law:
            runs = (space.values(event.guard) != 0) & going
            if tests := _calendar(event, runs, found.start * going, every):
                found.calendars.append((tests, own))
            else:
                pace = np.where(runs, space.values(event.pace), 0.0)
                found.clocks.append(Clock(lifetime_of(planner, law), runs, pace, own))
    found.varying.extend((_hazard(planner, law), joined(own)) for law, own in varying.values())
    return found


class Solution:
    """The states of a graph, whole or truncated, with their solver."""

    def __init__(self, planner: Planner, graph: StateGraph, space: Space, stop: Term | None, is_plant: bool) -> None:
        self.graph, self.space, self._is_plant = graph, space, is_plant
        self.skeleton = skeleton_of(planner, graph, space, stop)
        if not is_plant and self.skeleton.calendars[1:] and any(event.is_immediate for event in graph.events):
            raise Declined("an immediate step may come between two fixed times that end together")
        self._fits: Callable[..., Fits] = lambda target: planner.cached("fits", target, partial(Fits, target))

    def _refinement(self, skeleton: Skeleton) -> Refinement:
        return Refinement(skeleton, tests_in(self.graph), self._is_plant, self._fits)

    @cached_property
    def in_time(self) -> Refinement:
        """For its course from the start."""
        return self._refinement(self.skeleton)

    @cached_property
    def _in_the_end(self) -> Refinement:
        """With each renewal density at its limit."""
        old = self.skeleton
        if all(hazard.repeats for hazard, _ in old.varying):
            return self.in_time
        settled = [(hazard.limit, arcs) for hazard, arcs in old.varying if hazard.limit]
        rates = joined([old.rates, *(arcs._replace(weight=arcs.weight * limit) for limit, arcs in settled)])
        return self._refinement(old._replace(rates=rates, varying=[pair for pair in old.varying if not pair[0].limit]))

    def _reward(self, reward: Reward) -> Floats | Counted:
        if isinstance(reward, Firings):
            before, after = (values_of(self.graph, self.space, side) != 0 for side in reward[1:])
            return Counted(reward.events, before, after)
        if reward.timed:
            raise Declined("a value depends on time")
        return values_of(self.graph, self.space, reward)

    def read(self, asked: Asked, more: Sequence[Floats] = ()) -> Estimate:
        """With a further row, of no set accuracy, for each of `more`: a value in each state."""
        target = None if asked.target is None else values_of(self.graph, self.space, asked.target) != 0
        request = Request(asked.measure, [*map(self._reward, asked.rewards), *more], asked.times, target)
        solver = self.in_time if request.is_transient else self._in_the_end
        found = solver.read(request, np.append(asked.floors, np.full(len(more), np.inf)))
        return found._replace(method=found.method + self.graph.caveat)


class SkeletonProcess(Process):
    """`read` answers each request. `solution` is one that it uses, which tells the calendars and time scales."""

    def __init__(self, read: Callable[[Asked], Estimate], solution: Solution) -> None:
        self._read, self._solution = read, solution

    def _rewards(self, measure: Measure, rewards: Sequence[Reward], times: Floats) -> Estimate:
        return self._read(Asked(measure, rewards, np.asarray(times, float), np.zeros(len(rewards))))

    def at(self, rewards: Sequence[Reward], times: Floats) -> Estimate:
        return self._rewards("at", rewards, times)

    def accumulated(self, rewards: Sequence[Reward], times: Floats) -> Estimate:
        return self._rewards("accumulated", rewards, times)

    def settled(self, rewards: Sequence[Reward], times: Floats) -> Estimate:
        return self._rewards("settled", rewards, times)

    def long_run(self, rewards: Sequence[Reward]) -> Estimate:
        return self._rewards("long run", rewards, _NO_TIMES)

    def total(self, value: Term) -> Estimate:
        """Gains and losses go apart, since a total is extrapolated by its inverse."""
        if self.long_run([terms.term("abs", value)]).value.any():
            raise Declined("with phases for its clocks the total has no end")
        parts = (terms.term("max", terms.ZERO, side) for side in (value, terms.term("negate", value)))
        gain, loss = (self._read(Asked("until", [part], _NO_TIMES, np.zeros(1), terms.FALSE)) for part in parts)
        return Estimate(gain.value - loss.value, gain.error + loss.error, gain.method + loss.method)

    @cached_property
    def period(self) -> float | None:
        calendars = self._solution.skeleton.calendars
        return common_period(tests.interval for tests, _ in calendars) if calendars else None

    def may_cycle(self) -> bool:
        return self._solution.in_time.may_cycle

    def edges(self, horizon: float) -> Floats:
        return self._solution.in_time.edges(horizon)

    def first_passage(self, target: Term) -> Lifetime:
        running = terms.negation(target)
        rewards: list[Reward] = [running, target, Firings(None, running, target)]

        def curves(times: Floats) -> Estimate:
            return self._read(Asked("at", rewards, times, np.array([1e-3, 0.0, np.inf]), target))

        def scales() -> Floats:
            skeleton = self._solution.skeleton
            found = [stay_scales(sums(skeleton.rates.source, skeleton.rates.weight))]
            found += [clock.law.landmarks() for clock in skeleton.clocks]
            found += [np.array([tests.interval]) for tests, _ in skeleton.calendars]
            return np.concatenate([*found, [hazard.scale for hazard, _ in skeleton.varying]])

        never_settles = any(not (hazard.repeats or hazard.limit) for hazard, _ in self._solution.skeleton.varying)
        moments = None if never_settles else _Moments(self._read, target)
        return PassageTime(curves, moments, lambda found: found, scales, self.edges)


class _Moments:
    def __init__(self, read: Callable[[Asked], Estimate], target: Term) -> None:
        self._read, self._target = read, target

    def _of(self, measure: Measure) -> Estimate:
        found = self._read(Asked(measure, [terms.negation(self._target)], _NO_TIMES, np.zeros(1), self._target))
        return Estimate(np.array(found.value[0, 0]), float(np.ravel(found.error)[0]), found.method)

    @cached_property
    def _missed(self) -> Estimate:
        return self._of("missed")

    def missed(self) -> Estimate:
        return self._missed

    @cached_property
    def _mean(self) -> Estimate:
        return self._missed._replace(value=np.array(np.inf), error=0.0) if self._missed.value else self._of("until")

    def mean(self) -> Estimate:
        return self._mean

    @cached_property
    def _variance(self) -> Estimate:
        mean = self._mean
        if np.isinf(mean.value):
            return mean
        second = self._of("second moment")
        error = second.error + 2 * mean.value * mean.error
        return Estimate(np.maximum(second.value - mean.value**2, 0.0), error, second.method)

    def variance(self) -> Estimate:
        return self._variance
