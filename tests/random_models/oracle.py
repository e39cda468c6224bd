"""Small plants written out state by state, straight from the rules of the language. It imports nothing from relspec.

Every duration is a mixture of Erlang laws, so the plant is a Markov chain between its proof tests. relspec knows only
a single Erlang law for what it is, and has to treat a mixture as it treats a Weibull or a lognormal law.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

UP, HIDDEN, WAITING, IN_LINE = range(4)


class TooLarge(Exception):
    pass


class Unit(NamedTuple):
    """A law is a tuple of branches, each (weight, stages, mean)."""

    life: tuple
    repair: tuple | None = None
    wait: tuple | None = None
    test: float | None = None


class State(NamedTuple):
    units: tuple
    """For each: its condition, and the branch and stage of its clock, or None before that is drawn."""
    line: tuple
    running: int | None


@dataclass
class Plant:
    """`k` of the first `inside` units are needed, the first `spares` of them as one standby group.

    A unit beyond `inside` has a repairer of its own, and is in series or in parallel with all the rest.
    """

    units: list
    inside: int
    k: int
    crews: int = 99
    queue: str = "fifo"
    stop: bool = False
    spares: int = 0
    dormancy: float = 0.0
    switch: float = 1.0
    beta: float = 0.0
    struck: tuple = ()
    backed_up: bool = False

    def inner_works(self, state):
        works = [condition == UP for condition, _ in state.units[: self.inside]]
        return any(works[: self.spares]) + sum(works[self.spares :]) >= self.k

    def works(self, state):
        parts = [self.inner_works(state), *(condition == UP for condition, _ in state.units[self.inside :])]
        return any(parts) if self.backed_up else all(parts)

    def law(self, at, condition):
        unit = self.units[at]
        return {UP: unit.life, WAITING: unit.wait, IN_LINE: unit.repair}.get(condition)

    def entered(self, state, at, condition):
        units = (*state.units[:at], (condition, None), *state.units[at + 1 :])
        line = tuple(other for other in state.line if other != at)
        if condition == IN_LINE and at < self.inside and self.crews < self.inside:
            line = (*line, at) if self.queue == "fifo" else tuple(sorted((*line, at)))
        return State(units, line, state.running)

    def reported(self, state, at):
        return self.entered(state, at, WAITING if self.units[at].wait else IN_LINE)

    def failed(self, state, at):
        unit = self.units[at]
        return self.entered(state, at, HIDDEN) if unit.test or not unit.repair else self.reported(state, at)

    def is_served(self, state, at):
        return at not in state.line or at in state.line[: self.crews]

    def switched(self, state):
        able = [at for at in range(self.spares) if state.units[at][0] == UP]
        if state.running in able or state.running is None or not able:
            yield 1.0, state._replace(running=state.running if state.running in able else next(iter(able), None))
            return
        yield self.switch, state._replace(running=able[0])
        if self.switch < 1:
            for chance, after in self.switched(self.failed(state, able[0])):
                yield (1 - self.switch) * chance, after

    def settled(self, state):
        """After any switch-over, with a branch drawn for each clock that starts."""
        for chance, after in self.switched(state):
            options = []
            for at, (condition, clock) in enumerate(after.units):
                law = self.law(at, condition)
                starts = law and clock is None and self.is_served(after, at)
                drawn = [(weight, (branch, 0)) for branch, (weight, _, _) in enumerate(law)] if starts else [(1, clock)]
                options.append([(weight, (condition, clock)) for weight, clock in drawn])
            for choice in product(*options):
                units = tuple(unit for _, unit in choice)
                yield chance * math.prod(weight for weight, _ in choice), after._replace(units=units)

    def moves(self, state):
        frozen = self.stop and not self.inner_works(state)
        for at, (condition, clock) in enumerate(state.units):
            if clock is None or not self.is_served(state, at):
                continue
            _, stages, mean = self.law(at, condition)[clock[0]]
            rate = stages / mean
            if condition == UP:
                rate *= self.dormancy if at < self.spares and at != state.running else 1
                rate *= (1 - self.beta * (at in self.struck)) * (not (frozen and at < self.inside))
            if clock[1] + 1 < stages:
                units = (*state.units[:at], (condition, (clock[0], clock[1] + 1)), *state.units[at + 1 :])
                yield rate, state._replace(units=units)
            elif condition == UP:
                yield rate, self.failed(state, at)
            else:
                yield rate, self.entered(state, at, IN_LINE if condition == WAITING else UP)
        if self.beta and not frozen:
            after = state
            for at in self.struck:
                after = self.failed(after, at) if state.units[at][0] == UP else after
            yield self.beta / self.units[self.struck[0]].life[0][2], after

    def tested(self, state, due):
        for at, unit in enumerate(self.units):
            condition = state.units[at][0]
            if unit.test in due and condition == HIDDEN and unit.repair:
                state = self.reported(state, at)
            elif unit.test in due and condition in (UP, HIDDEN):
                state = self.entered(state, at, UP)
        return state


def exponential(rates, t):
    """exp(Qt) and its integral, from positive terms alone. The diagonal of `rates` is not read."""
    rates = rates - np.diag(np.diag(rates))
    fastest = max(rates.sum(axis=1).max(), 1e-300)
    halvings = max(0, math.ceil(math.log2(fastest * t))) + 4 if t else 0
    jump, mean = rates / fastest + np.diag(1 - rates.sum(axis=1) / fastest), fastest * t / 2**halvings
    weights = [math.exp(-mean) * mean**count / math.factorial(count) for count in range(24)]
    moved, spent, power = np.zeros_like(jump), np.zeros_like(jump), np.eye(len(jump))
    for count, weight in enumerate(weights):
        moved, spent, power = moved + weight * power, spent + sum(weights[count + 1 :]) / fastest * power, power @ jump
    for _ in range(halvings):
        moved, spent = moved @ moved, spent + spent @ moved
        moved /= moved.sum(axis=1, keepdims=True)
    return moved, spent


def visits(rates, leak, start):
    """x with x (diag(out + leak) - rates) = start, by elimination without subtraction."""
    rates, leak, start, n = rates.copy(), leak.copy(), start.copy(), len(leak)
    pivots = np.empty(n)
    for k in range(n):
        pivots[k] = rates[k, k + 1 :].sum() + leak[k]
        rates[k + 1 :, k + 1 :] += np.outer(rates[k + 1 :, k], rates[k, k + 1 :] / pivots[k])
        leak[k + 1 :] += rates[k + 1 :, k] * leak[k] / pivots[k]
        start[k + 1 :] += start[k] * rates[k, k + 1 :] / pivots[k]
    found = np.zeros(n)
    for k in reversed(range(n)):
        found[k] = (start[k] + found[k + 1 :] @ rates[k + 1 :, k]) / pivots[k]
    return found


class Chain:
    """The plant's states. With `absorbing` it stays in the first that is down."""

    def __init__(self, plant, absorbing, most=260):
        intervals = sorted({unit.test for unit in plant.units if unit.test})
        self.step = intervals[0] if intervals else 8760.0
        count = round(intervals[-1] / self.step) if intervals else 1
        dues = [frozenset(x for x in intervals if n * self.step % x == 0) for n in range(1, count + 1)]
        first = State(((UP, None),) * len(plant.units), (), 0 if plant.spares else None)
        numbers, states, arcs = {}, [], []

        def add(kind, source, weight, state):
            for chance, after in plant.settled(state) if weight else ():
                if numbers.setdefault(after, len(states)) == len(states):
                    states.append(after)
                arcs.append((kind, source, numbers[after], weight * chance))

        add("start", 0, 1.0, first)
        for source, state in enumerate(states):
            if source > most:
                raise TooLarge
            stays = absorbing and not plant.works(state)
            for rate, moved in () if stays else plant.moves(state):
                add("rates", source, rate, moved)
            for due in set(dues):
                add(due, source, 1.0, state if stays else plant.tested(state, due))
        matrices = {kind: np.zeros((len(states), len(states))) for kind in ("start", "rates", *dues)}
        for kind, source, target, weight in arcs:
            matrices[kind][source, target] += weight
        self.start, self.rates, self.tests = matrices["start"][0], matrices["rates"], [matrices[due] for due in dues]
        self.down = np.array([not plant.works(state) for state in states], float)
        self.failing = (1 - self.down) * (self.rates @ self.down)
        self.moved, self.spent = exponential(self.rates, self.step)

    def at(self, t):
        """The chances just before any test at t, and the time spent in each state until then."""
        shares, spent, steps = self.start, 0.0, math.ceil(t / self.step) - 1
        for n in range(steps):
            shares, spent = shares @ self.moved @ self.tests[n % len(self.tests)], spent + shares @ self.spent
        moved, rest = exponential(self.rates, t - steps * self.step)
        return shares @ moved, spent + shares @ rest

    def period(self):
        moved, spent = np.eye(len(self.start)), 0.0
        for test in self.tests:
            moved, spent = moved @ self.moved @ test, spent + moved @ self.spent
        return moved, spent

    def long_run(self):
        moved, spent = self.period()
        for _ in range(60):
            moved = moved @ moved
            moved /= moved.sum(axis=1, keepdims=True)
        return self.start @ moved @ spent / (self.step * len(self.tests))

    def mean_time(self):
        (moved, spent), up = self.period(), self.down == 0
        return visits(moved[up][:, up], moved[up] @ self.down, self.start[up]) @ spent[up] @ up


def measures(plant, t):
    """The value of each measure, by its text."""
    whole, first = Chain(plant, False), Chain(plant, True)
    (shares, spent), lasted = whole.at(t), first.at(t)[0]
    found = {
        f"unavailability(s, {t} h)": shares @ whole.down,
        f"downtime(s, {t} h) / 1 h": spent @ whole.down,
        f"unreliability(s, {t} h)": lasted @ first.down,
        "mttf(s) / 1 h": first.mean_time(),
    }
    if all(unit.repair or unit.test for unit in plant.units):
        settled = whole.long_run()
        found |= {"unavailability(s)": settled @ whole.down, "failure_frequency(s) * 1 h": settled @ whole.failing}
    return found


@dataclass
class Ageing:
    """Weibull units that are never repaired, `k` of them needed, beside a line that is serviced by the calendar.

    Each unit is (shape, scale, test). The first ages `factor` times as fast from the age `step`. With `beta`, a common
    cause strikes the last two. The line runs for `run` and is then out for `service`.
    """

    units: list
    k: int
    step: float
    factor: float
    beta: float
    run: float
    service: float
    backed_up: bool

    def hazard_so_far(self, at, t):
        shape, scale, test = self.units[at]
        age = t - test * (np.ceil(t / test) - 1) if test else t
        if at == 0:
            age = age + (self.factor - 1) * np.maximum(age - self.step, 0)
        return (age / scale) ** shape

    def down(self, t):
        count = len(self.units)
        spent = [self.hazard_so_far(at, t) * (1 - self.beta * (at >= count - 2)) for at in range(count)]
        spent.append(self.beta * self.hazard_so_far(count - 1, t))
        failed = 0.0
        for outcome in product((False, True), repeat=count + 1):
            works = [outcome[at] and (outcome[-1] or at < count - 2) for at in range(count)]
            if sum(works) < self.k:
                failed += math.prod(np.exp(-h) if up else -np.expm1(-h) for h, up in zip(spent, outcome, strict=True))
        is_out = t % (self.run + self.service) > self.run
        return failed * is_out if self.backed_up else np.where(is_out, 1.0, failed)

    def downtime(self, t):
        cycles = np.arange(0, t, self.run + self.service)
        tests = [np.arange(0, t, test or t) for _, _, test in self.units]
        edges = np.unique(np.concatenate([cycles, cycles + self.run, *tests, tests[0] + self.step, [t]]))
        edges = edges[edges <= t]
        nodes, weights = np.polynomial.legendre.leggauss(40)
        shares = (1 + nodes) / 2  # Cubed, to crowd them where a power of the age is not smooth.
        widths = np.diff(edges)[:, None]
        return float((widths * self.down(edges[:-1, None] + widths * shares**3) * 1.5 * shares**2 * weights).sum())
