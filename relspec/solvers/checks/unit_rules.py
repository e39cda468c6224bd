"""What can happen next in a plant whose times are all exponential, one state at a time."""

from collections.abc import Collection, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from relspec.solvers.checks.enumeration import node_values
from relspec.solvers.checks.integration import no_route
from relspec.solvers.checks.values import evaluator
from relspec.solvers.numerics.accuracy import Declined
from relspec.solvers.plants.description import Duration, Plant

UP, HIDDEN, WAITING, CALLED = range(4)


class State(NamedTuple):
    """The condition of each unit, the line for the crews, each group's running member, and the graphs' variables."""

    units: tuple[int, ...]
    line: tuple[int, ...]
    running: tuple[int | None, ...]
    variables: tuple[float, ...]


Outcomes = list[tuple[float, State]]


def _rate(duration: Duration | None) -> float:
    if duration is not None and duration.rate is None:
        raise Declined("a time is not exponential")
    return 0.0 if duration is None or duration.rate is None else duration.rate


class Rules:
    """The rules of the language, as the manual states them."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        causes = [unit.own for unit in plant.units] + [shock.own for shock in plant.shocks]
        self._lives = [_rate(cause.life) * cause.share for cause in causes]
        self._waits = [_rate(unit.wait) for unit in plant.units]
        self._repairs = [_rate(unit.repair) for unit in plant.units]
        self._pools = {unit: pool for pool in plant.pools for unit in pool.units}
        self._conditions = [evaluator(holds) for _, holds in plant.graphs.conditions]
        self._events = []
        for guard, weight, updates in plant.graphs.rules:
            if weight is None or weight.timed or guard.timed:
                raise Declined("a time is not exponential")
            self._events.append((evaluator(guard), evaluator(weight), [(at, evaluator(new)) for at, new in updates]))
        if any(unit.own.down for unit in plant.units) or sum(unit.own.fails > 0 for unit in plant.units) > 8:
            raise no_route()
        self.nodes = cache(self._nodes)

    def _nodes(self, units: tuple[int, ...], variables: tuple[float, ...]) -> list[bool]:
        leaves = [*(unit == UP for unit in units), *(holds(variables, 0.0) != 0 for holds in self._conditions)]
        return [bool(node[0]) for node in node_values(self.plant.logic, np.array(leaves, bool).reshape(-1, 1))]

    def works(self, state: State, node: int) -> bool:
        """Whether a node of the logic does."""
        return self.nodes(state.units, state.variables)[node]

    def starts(self) -> Outcomes:
        """With every outcome of the fixed probabilities."""
        plant = self.plant
        units, running = (UP,) * len(plant.units), (0,) * len(plant.spares)
        found = [(p, State(units, (), running, variables)) for variables, p in plant.graphs.starts]
        for own, members in [*((unit.own, (at,)) for at, unit in enumerate(plant.units)), *plant.shocks]:
            if own.fails:
                failed = [(p * own.fails, self._failed(state, members)) for p, state in found]
                found = [(p * own.works, state) for p, state in found] + failed
        return [(p * q, after) for p, state in found for q, after in self._switched(state) if p * q]

    def _entered(self, state: State, unit: int, condition: int) -> State:
        line = [other for other in state.line if other != unit] + [unit] * (condition == CALLED and unit in self._pools)
        return state._replace(units=(*state.units[:unit], condition, *state.units[unit + 1 :]), line=tuple(line))

    def _reported(self, state: State, unit: int) -> State:
        return self._entered(state, unit, WAITING if self.plant.units[unit].wait else CALLED)

    def _failed(self, state: State, members: Sequence[int]) -> State:
        for at in (at for at in members if state.units[at] == UP):
            unit = self.plant.units[at]
            state = self._entered(state, at, HIDDEN) if unit.own.test or not unit.repair else self._reported(state, at)
        return state

    def _switched(self, state: State, group: int = 0) -> Outcomes:
        if group == len(self.plant.spares):
            return [(1.0, state)]
        spares, running = self.plant.spares[group], state.running[group]
        able = [at for at, node in enumerate(spares.members) if self.works(state, node)]
        chosen = running if running in able else next(iter(able), None)
        taken = state._replace(running=(*state.running[:group], chosen, *state.running[group + 1 :]))
        found = self._switched(taken, group + 1)
        if chosen is None or running in (None, chosen) or spares.switch == 1:
            return found
        missed = self._switched(self._failed(state, spares.units[chosen]), group)
        return [(spares.switch * p, after) for p, after in found] + [((1 - spares.switch) * p, s) for p, s in missed]

    def _is_frozen(self, state: State, unit: int) -> bool:
        return any(unit in freeze.units and not self.works(state, freeze.node) for freeze in self.plant.freezes)

    def _pace(self, state: State, unit: int) -> float:
        pace = 0.0 if self._is_frozen(state, unit) else 1.0
        for spares, running in zip(self.plant.spares, state.running, strict=True):
            if any(unit in units and at != running for at, units in enumerate(spares.units)):
                pace *= spares.dormancy
        return pace

    def _has_crew(self, state: State, unit: int) -> bool:
        pool = self._pools.get(unit)
        if pool is None:
            return True
        order = pool.units if pool.by_priority else state.line
        return unit in [other for other in order if other in pool.units and other in state.line][: pool.crews]

    def _unit_moves(self, state: State) -> Iterator[tuple[float, State]]:
        for at, condition in enumerate(state.units):
            if condition == UP:
                yield self._lives[at] * self._pace(state, at), self._failed(state, [at])
            elif condition == WAITING:
                yield self._waits[at], self._entered(state, at, CALLED)
            elif condition == CALLED and self._has_crew(state, at):
                yield self._repairs[at], self._entered(state, at, UP)
        for rate, shock in zip(self._lives[len(state.units) :], self.plant.shocks, strict=True):
            yield rate, self._failed(state, [at for at in shock.members if not self._is_frozen(state, at)])

    def moves(self, state: State) -> Iterator[tuple[int, float, State]]:
        """The number of each event that can fire, or -1 for a unit's, with its rate and where it leads."""
        found = [(-1, rate, after) for rate, after in self._unit_moves(state)]
        for number, (guard, weight, updates) in enumerate(self._events):
            if guard(state.variables, 0.0):
                new = dict(enumerate(state.variables)) | {at: value(state.variables, 0.0) for at, value in updates}
                found.append((number, weight(state.variables, 0.0), state._replace(variables=tuple(new.values()))))
        for number, rate, moved in found:
            yield from ((number, rate * p, after) for p, after in self._switched(moved) if rate * p)

    def tested(self, state: State, due: Collection[float]) -> State:
        """After the tests of these intervals."""
        for at, unit in enumerate(self.plant.units):
            if unit.own.test in due and state.units[at] == HIDDEN:
                state = self._reported(state, at) if unit.repair else self._entered(state, at, UP)
        return state
