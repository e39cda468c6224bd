"""Units with constant rates under order gates, triggers, shared spares, stocks, calendars and phases, state by state.

It follows the manual's rules directly, and imports nothing from relspec. A block is a unit's number, or a tuple:
("vote", k, blocks), ("pand", a, b), ("por", a, b), ("group", number) or ("phased", blocks).
"""

from dataclasses import dataclass, field
from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np

from tests.random_models.oracle import TooLarge, exponential

UP, HIDDEN, WITHOUT_PART, IN_REPAIR, IN_OVERHAUL = range(5)


class Unit(NamedTuple):
    rate: float
    repair: float = 0.0
    tests: tuple = ()
    """The interval and the first."""
    trigger: int | None = None
    is_stocked: bool = False
    overhaul: tuple = ()
    """How often, and the rate at which one ends."""
    dormancy: float = 1.0


class State(NamedTuple):
    units: tuple
    holders: tuple
    """For each unit, the standby group that runs it."""
    spoiled: frozenset
    """The order gates whose second input was down when the first failed."""
    on_order: int
    line: tuple
    phase: int


@dataclass
class Model:
    units: list
    top: object = None
    groups: list = field(default_factory=list)
    """Each is its members and how many it runs."""
    struck: tuple = ()
    mgl: tuple = ()
    stock: tuple = (0, 1.0)
    """Its size, and the rate at which an order arrives."""
    ends: tuple = ()

    def works(self, block, state):
        if isinstance(block, int):
            return state.units[block] == UP
        kind, *rest = block
        if kind == "vote":
            return sum(self.works(inner, state) for inner in rest[1]) >= rest[0]
        if kind == "group":
            return state.holders.count(rest[0]) >= self.groups[rest[0]][1]
        if kind == "phased":
            return self.works(rest[0][state.phase], state)
        first, second = (self.works(inner, state) for inner in rest)
        return first or (second and kind == "pand") or block in state.spoiled

    def order_gates(self, block):
        if isinstance(block, int) or block[0] == "group":
            return []
        if block[0] in ("pand", "por"):
            return [*self.order_gates(block[1]), *self.order_gates(block[2]), block]
        return [gate for inner in block[-1] for gate in self.order_gates(inner)]

    def entered(self, state, at, condition):
        return state._replace(units=(*state.units[:at], condition, *state.units[at + 1 :]))

    def reported(self, state, at):
        if not self.units[at].is_stocked:
            return self.entered(state, at, IN_REPAIR)
        has_part = state.on_order < self.stock[0]
        state = state._replace(on_order=state.on_order + 1, line=state.line + (at,) * (not has_part))
        return self.entered(state, at, IN_REPAIR if has_part else WITHOUT_PART)

    def failed(self, state, members):
        for at in (at for at in members if state.units[at] == UP):
            unit = self.units[at]
            state = self.entered(state, at, HIDDEN) if unit.tests or not unit.repair else self.reported(state, at)
        return state

    def settled(self, old, state):
        """With all that follows at the same instant."""
        for at, unit in enumerate(self.units):
            if unit.trigger is not None and old.units[unit.trigger] == UP != state.units[unit.trigger]:
                state = self.failed(state, [at])
        holders = [
            held if condition == UP else None for held, condition in zip(state.holders, state.units, strict=True)
        ]
        for number, (members, running) in enumerate(self.groups):
            for at in members:
                if state.units[at] == UP and holders[at] is None and holders.count(number) < running:
                    holders[at] = number
        state = state._replace(holders=tuple(holders))
        for gate in self.order_gates(self.top):
            kind, first, second = gate
            is_spoiled = gate in old.spoiled if not self.works(first, old) else not self.works(second, old)
            is_over = self.works(first, state) or (kind == "pand" and self.works(second, state))
            state = state._replace(spoiled=state.spoiled - {gate} | ({gate} if is_spoiled and not is_over else set()))
        return state

    def moves(self, state):
        count, chances = len(self.struck), np.cumprod([1.0, *self.mgl, 0.0])
        for at, (unit, condition) in enumerate(zip(self.units, state.units, strict=True)):
            is_idle = any(at in members for members, _ in self.groups) and state.holders[at] is None
            own = unit.rate * (unit.dormancy if is_idle else 1) * (1 - chances[1] * (at in self.struck))
            rates = {UP: own, IN_REPAIR: unit.repair, IN_OVERHAUL: unit.overhaul and unit.overhaul[1]}
            yield rates.get(condition, 0), self.failed(state, [at]) if condition == UP else self.entered(state, at, UP)
        for size in range(2, len(self.mgl) + 2):
            share = (chances[size - 1] - chances[size]) / comb(count - 1, size - 1)
            for members in combinations(self.struck, size):
                yield share * self.units[members[0]].rate, self.failed(state, members)
        arrived = state._replace(on_order=state.on_order - 1, line=state.line[1:])
        yield state.on_order * self.stock[1], self.entered(arrived, state.line[0], IN_REPAIR) if state.line else arrived

    def calendar(self, horizon):
        """Each instant before the horizon with what happens then, and whether that is an overhaul."""
        found = [(end, False, lambda state: state._replace(phase=state.phase + 1)) for end in self.ends]
        for at, unit in enumerate(self.units):

            def tested(state, at=at, unit=unit):
                if state.units[at] != HIDDEN:
                    return state
                return self.reported(state, at) if unit.repair else self.entered(state, at, UP)

            def overhauled(state, at=at):
                return self.entered(state, at, IN_OVERHAUL) if state.units[at] == UP else state

            if unit.tests:
                found += [(time, False, tested) for time in np.arange(unit.tests[1], horizon, unit.tests[0])]
            if unit.overhaul:
                found += [(time, True, overhauled) for time in np.arange(unit.overhaul[0], horizon, unit.overhaul[0])]
        return sorted((entry for entry in found if entry[0] < horizon), key=lambda entry: entry[0])


def down_at(model, horizon, stops, most=250):
    """The probability of being down at the horizon. With `stops`, of a stop that began with no overhaul by then."""
    count, calendar = len(model.units), model.calendar(horizon)
    first = State((UP,) * count, (None,) * count, frozenset(), 0, (), 0)
    for number, (members, running) in enumerate(model.groups):
        holders = [
            number if at in members[:running] and held is None else held for at, held in enumerate(first.holders)
        ]
        first = first._replace(holders=tuple(holders))
    states, numbers, arcs = [None, model.settled(first, first)], {}, []
    numbers[states[1]] = 1

    def add(kind, source, weight, moved, is_overhaul=False):
        state = states[source]
        after = model.settled(state, moved)
        is_stop = stops and not is_overhaul and model.works(model.top, state) and not model.works(model.top, after)
        if not is_stop and numbers.setdefault(after, len(states)) == len(states):
            states.append(after)
        arcs.append((kind, source, 0 if is_stop else numbers[after], weight))

    jumps = {id(jump): (jump, is_overhaul) for _, is_overhaul, jump in calendar}
    for source, state in enumerate(states):
        if source > most:
            raise TooLarge
        for rate, moved in model.moves(state) if state else ():
            if rate:
                add("rates", source, rate, moved)
        for key, (jump, is_overhaul) in jumps.items() if state else ():
            moved = jump(state)
            add(key, source, 1.0, moved if moved.phase <= len(model.ends) else state, is_overhaul)
    matrices = {kind: np.zeros((len(states), len(states))) for kind in ("rates", *jumps)}
    for kind, source, target, weight in [*arcs, *((key, 0, 0, 1.0) for key in jumps)]:
        matrices[kind][source, target] += weight
    shares, now = np.eye(len(states))[1], 0.0
    for time, _, jump in calendar:
        shares, now = shares @ exponential(matrices["rates"], time - now)[0] @ matrices[id(jump)], time
    shares = shares @ exponential(matrices["rates"], horizon - now)[0]
    return shares[0] if stops else shares[1:] @ [not model.works(model.top, state) for state in states[1:]]
