"""Takes a structure, and gives the chance that it is up: at an instant, over a span, or in the long run."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property, partial

import numpy as np

from relspec import terms
from relspec.diagnostics import Limit, Mistake
from relspec.language.frames import Session
from relspec.language.sizes import check_length
from relspec.language.values import NotBatchable
from relspec.library.solving.assembly import assembled
from relspec.library.solving.layout import Layout, key_of, units_of
from relspec.library.solving.lifetimes import (
    function_of_time,
    graph_process,
    is_unrepaired_standby,
    life_of,
    lifetime_of,
)
from relspec.library.solving.roles import check_durations
from relspec.model.laws import constant_rate
from relspec.model.structures import Component, Structure
from relspec.solvers import availability
from relspec.solvers.accuracy import Estimate, Floats, LimitReached
from relspec.solvers.availability import Availability
from relspec.solvers.edges import merged
from relspec.solvers.lifetime import Tails
from relspec.solvers.logic import Chances, Sensitivities
from relspec.solvers.process import Firings
from relspec.solvers.quadrature import cumulative_integral
from relspec.solvers.systems import combined, methods, stacked

_MOST_LET_IN = 100


def check_long_run(root: Structure) -> None:
    for unit in units_of([root]):
        if unit.down is not None:
            message = f"this needs a time, because the unavailability of `{unit.name}` is a function of time"
            raise Mistake("no-horizon", message, "give a time as the last argument, such as `1 yr`")
        if unit.life is not None and not (unit.repair or unit.proof_test):
            message = f"this needs a time, because `{unit.name}` has a `life` and is never repaired"
            raise Mistake("no-horizon", message, "give a time as the last argument, such as `1 yr`, or add a `repair`")


class _InGraph(Availability):
    """The members of a group, from the state graph of them all: one row for each input of the layout."""

    def __init__(self, session: Session, members: list[Structure]) -> None:
        graph, self.works = assembled(session, members)
        self.process = graph_process(session, graph)
        self.discrete, self.outcomes = graph.discrete, [terms.TRUE]
        for works in self.works:
            self.outcomes = [
                terms.joined("and", [o, side]) for o in self.outcomes for side in (works, terms.negation(works))
            ]

    def _inputs(self, found: Estimate) -> list[Tails]:
        self.method = found.method
        value, error = found.value, np.broadcast_to(found.error, found.value.shape)
        if len(value) == 2:
            return [Tails(value[0], value[1], error[0], error[1])]
        levels = []
        while len(value) > 1:
            total, slack = value[::2] + value[1::2], error[::2] + error[1::2]
            # After an outcome that never occurs, assume the worst, so that its error still counts.
            seen, known = total > 0, np.where(total > 0, total, 1.0)
            works, fails = value[::2] / known, np.where(seen, value[1::2] / known, 1.0)
            off = np.where(seen, (error[::2] * fails + error[1::2] * works) / known, 0.0)
            levels.append([Tails(*row) for row in zip(works, fails, off, off, strict=True)])
            value, error = total, slack
        return [tails for level in reversed(levels) for tails in level]

    def inputs(self, t: Floats | None) -> list[Tails]:
        return self._inputs(self.process.long_run(self.outcomes) if t is None else self.process.at(self.outcomes, t))

    def at(self, t: Floats) -> Tails:
        return self.inputs(t)[0]

    def settled(self, t: Floats) -> Tails:
        return self.inputs(None)[0]

    def settled_failures(self, t: Floats) -> Estimate:
        found = self.process.long_run([Firings(None, *self.outcomes)])
        self.method = found.method
        return Estimate(found.value[0], np.ravel(found.error), found.method)

    def edges(self, horizon: float) -> Floats:
        return self.process.edges(horizon)


def _repaired(session: Session, unit: Component, long_run: bool) -> Availability | None:
    """A lone unit without its graph, where that can be done."""
    check_durations([unit])
    stages = [lifetime_of(session, law) for law in (unit.wait, unit.repair) if law]
    if unit.proof_test and (rate := constant_rate(unit.life)):
        from relspec.solvers.standby import StandbyLifetime
        from relspec.solvers.tested_repair import TestedRepair, lags_of

        outage = StandbyLifetime(stages, 0.0, 1.0) if unit.wait else stages[0]
        lags = lags_of(rate, outage, unit.proof_test)
        return TestedRepair(rate, outage, unit.proof_test, lags) if lags else None
    life = life_of(session, unit)
    if unit.proof_test or not long_run or life.atoms().size:  # Exact ages may keep it to a calendar.
        return None
    up, means = life.mean(), [stage.mean() for stage in stages]
    value, error = np.array([mean[:2] for mean in means], float).sum(axis=0)
    down = Estimate(value, error, methods(m.method for m in means))
    return availability.Alternating(up, down) if 0 < up.value * down.value < np.inf else None


def _source(session: Session, group: list[Structure], long_run: bool) -> Availability:
    unit = group[0]
    if session.options.simulation:
        return _InGraph(session, group)
    if len(group) == 1 and isinstance(unit, Component):
        if unit.down is not None:
            return availability.Given(*function_of_time(unit.down), unit.name)
        if not unit.repair:
            life = life_of(session, unit)
            if unit.proof_test:
                return availability.Tested(life, unit.proof_test)
            return availability.Unrepaired(life) if unit.life else availability.Constant(life)
        failure, repair = constant_rate(unit.life), constant_rate(unit.repair)
        if (
            failure is not None
            and repair is not None
            and not (unit.wait or unit.proof_test or session.options.second_route)
        ):
            return availability.Memoryless(failure, repair)
    if session.batch_in_objects:
        raise NotBatchable
    if len(group) == 1 and is_unrepaired_standby(session, unit):
        life = lifetime_of(session, unit)
        return availability.Constant(life) if unit.dimension is None else availability.Unrepaired(life)
    if len(group) == 1 and isinstance(unit, Component) and unit.life and not session.options.second_route:
        with suppress(LimitReached):
            if found := _repaired(session, unit, long_run):
                return found
    return _InGraph(session, group)


class Instants:
    def __init__(self, session: Session, root: Structure, long_run: bool, whole: Structure | None = None) -> None:
        self.session, self.root, self.long_run = session, root, long_run
        whole = root if session.options.simulation else whole
        self.layout = Layout(session, root, "long run" if long_run else "instant", whole)
        self.sources = [_source(session, group, long_run) for group in self.layout.parts]
        self.in_step = long_run and len(self.sources) > 1 and self._keep_time_together()
        """Whether several of its parts follow a calendar, so that their averages over time do not multiply."""
        if self.in_step:
            self.layout = Layout(session, root, "long run", root)
            self.sources = [_InGraph(session, [root])]

    def _keep_time_together(self) -> bool:
        """Averages over time multiply only if at most one of them follows a calendar."""
        graphs = sum(source.process.may_cycle() for source in self.sources if isinstance(source, _InGraph))
        return graphs + any(source.period for source in self.sources) > 1

    @property
    def method(self) -> str:
        own = [] if self.layout.is_one_part else [self.layout.function.method]
        return methods(own, (source.method for source in self.sources))

    def _parts(self, t: Floats, settled: bool) -> list[Tails]:
        parts: list[Tails] = []
        for source in self.sources:
            if isinstance(source, _InGraph):
                parts += source.inputs(None if settled else t)
            else:
                parts.append(source.settled(t) if settled else source.at(t))
        return parts

    def at(self, t: Floats, settled: bool = False) -> Tails:
        parts = self._parts(t, settled)
        return parts[0] if self.layout.is_one_part else combined(self.layout.function, parts, t.size)

    def inputs(self, t: Floats | None) -> tuple[Chances, Floats]:
        """The chances of each input at one time or in the long run, and their errors."""
        return stacked(self._parts(np.zeros(1) if t is None else t, t is None))

    def settled_inputs(self, t: Floats) -> tuple[Chances, Floats]:
        return stacked(self._parts(t, True), t.size)

    def block_inputs(self, t: Floats | None) -> tuple[Chances, Floats]:
        """As `inputs`, for the independent blocks of the network that the root is a connection in."""
        blocks = self.root.parts
        if [list(map(key_of, group)) for group in self.layout.parts] == [[key_of(block)] for block in blocks]:
            return self.inputs(t)
        when = np.zeros(1) if t is None else t
        return stacked([Instants(self.session, block, t is None).at(when, t is None) for block in blocks])

    def sensitivities(
        self, t: Floats, settled: bool = False, wanted: Sequence[int] = ()
    ) -> tuple[Floats, Floats, Sensitivities]:
        """Each input's chance of being down, its error, and the effect of each.

        An input that is switched off or on has its effect only if it is `wanted`. A few are let in one at a time.
        """
        inputs, errors = stacked(self._parts(t, settled), t.size)
        certain = self.layout.certain
        let_in = [row for row in wanted if row in certain]
        if len(let_in) > _MOST_LET_IN:
            return inputs.fails, errors, self.layout.function_given({}).sensitivities(inputs)
        found = self.layout.function.sensitivities(inputs)
        for row in let_in:
            others = {at: works for at, works in certain.items() if at != row}
            for whole, own in zip(found, self.layout.function_given(others).sensitivities(inputs), strict=True):
                whole[row] = own[row]
        return inputs.fails, errors, found

    @cached_property
    def period(self) -> float | None:
        """After which all the proof tests fall together again."""
        periods = sorted({source.period for source in self.sources if source.period})
        if not periods:
            return None
        ratios = [Fraction(period / periods[0]).limit_denominator(10_000) for period in periods]
        if any(not math.isclose(r * periods[0], p, rel_tol=1e-12) for r, p in zip(ratios, periods, strict=True)):
            message = "the proof tests never fall together again, so there is no period to average over"
            raise Limit("no-period", message, "round the intervals, or ask for `downtime(x, t) / t`")
        return periods[0] * math.lcm(*(ratio.numerator for ratio in ratios))

    def edges(self, horizon: float) -> Floats:
        """The times up to `horizon` between which all the curves are smooth and hide no pulse."""
        return merged((source.edges(horizon) for source in self.sources), horizon)

    def integral(self, curve: Callable[[Floats], Estimate], ends: Floats) -> Estimate:
        """The integrals of `curve` from 0 to each of `ends`."""
        if self.session.batch_in_objects:
            raise NotBatchable
        found = cumulative_integral(curve, self.edges(float(ends.max())), ends, 1e-11)
        return found._replace(method=methods([self.method, found.method]))

    def average(self, curve: Callable[[Floats], Estimate]) -> Estimate:
        """The long-run average of a settled curve."""
        if self.period is None:
            return curve(np.zeros(1))._replace(method=self.method)
        total = self.integral(curve, np.array([self.period]))
        return Estimate(total.value / self.period, total.error / self.period, total.method)

    def averages(self, curves: Callable[[Floats], tuple[Floats, Floats]]) -> tuple[Floats, float]:
        """Of an array of settled curves, time last, with their relative errors. Gives the largest relative error."""
        known: dict[bytes, tuple[Floats, Floats]] = {}

        def one(at: tuple[int, ...], t: Floats) -> Estimate:
            if t.tobytes() not in known:
                known[t.tobytes()] = curves(t)
            value, error = known[t.tobytes()]
            return Estimate(value[at], error * np.abs(value[at]), "")

        shape = curves(np.ones(1))[0].shape[:-1]
        found = [self.average(partial(one, at)) for at in np.ndindex(shape)]
        value, error = (np.array([float(np.ravel(part[side])[0]) for part in found]) for side in (0, 1))
        return value.reshape(shape), float(np.max(error[value != 0] / np.abs(value[value != 0]), initial=0.0))

    def side(self, up: bool, settled: bool) -> Callable[[Floats], Estimate]:
        def curve(t: Floats) -> Estimate:
            found = self.at(t, settled)
            value, error = (found.survival, found.survival_error) if up else (found.failure, found.failure_error)
            return Estimate(value + np.zeros(t.size), error, "")

        return curve

    def chances(self, t: Floats | None) -> tuple[Estimate, Estimate]:
        """Of being up and of being down, at `t` or in the long run."""
        if t is None and self.period:
            return self.average(self.side(True, True)), self.average(self.side(False, True))
        found = self.at(np.zeros(1) if t is None else t, settled=t is None)
        return Estimate(found[0], found[2], self.method), Estimate(found[1], found[3], self.method)

    def downtime(self, t: Floats, in_steps: bool) -> Estimate:
        source = self.sources[0] if self.layout.is_one_part else None
        if isinstance(source, _InGraph):
            return source.process.accumulated(source.outcomes[1:], t)
        if not in_steps:
            return self.integral(self.side(False, False), t)
        check_length(int(t.max()))
        steps = self.side(False, False)(np.arange(t.max() + 1))
        value, error = (np.append(0.0, np.cumsum(part + 0 * steps.value))[t.astype(int)] for part in steps[:2])
        return Estimate(value, error, self.method)

    def failure_frequency(self) -> Estimate:
        """Formula: Σ Bᵢ wᵢ, each part's frequency of failure times its Birnbaum importance (Vesely, 1970)."""
        if self.layout.is_one_part:
            return self.average(self.sources[0].settled_failures)
        steps = [s for s in self.sources if isinstance(s, _InGraph) and s.discrete]  # These may fail at one instant.
        if self.layout.inputs > len(self.sources) or len(steps) > 1 or not self.layout.function.monotone:
            return _InGraph(self.session, [self.root]).settled_failures(np.zeros(1))

        def curve(t: Floats) -> Estimate:
            fails, errors, effects = self.sensitivities(t, settled=True)
            rates = [source.settled_failures(t) for source in self.sources]
            value = sum((weight * rate.value for weight, rate in zip(effects.birnbaum, rates, strict=True)), 0 * t)
            error = sum(weight * rate.error for weight, rate in zip(effects.birnbaum, rates, strict=True))
            return Estimate(value, error + value * relative_error(fails, errors), "")

        return self.average(curve)


def relative_error(fails: Floats, errors: Floats) -> Floats:
    """A bound on that of any sum of products of the inputs' chances."""
    smaller = np.minimum(fails, 1 - fails)
    total: Floats = np.where(errors > 0, errors / np.maximum(smaller, errors), 0.0).sum(axis=0)
    return total


def instants_of(session: Session, root: Structure, long_run: bool) -> Instants:
    found: Instants = session.cached("instants", (root, long_run), lambda: Instants(session, root, long_run), most=8)
    return found
