"""Takes a structure, and gives it as a plant: a plain list of units.

It uses none of the other lowerings, so that a fault in them shows as a disagreement under `--verify`.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import assert_never

from relspec import terms
from relspec.lowering.decomposition import Blocks
from relspec.model.laws import Law, constant_rate
from relspec.model.signatures import signature
from relspec.model.states import Event, StateGraph
from relspec.model.structures import (
    Comparison,
    Component,
    Condition,
    Connection,
    Dependent,
    Gate,
    Named,
    Negation,
    Ordered,
    Phased,
    Repairable,
    Standby,
    Structure,
    by_type,
    in_order,
)
from relspec.solvers.bdd import logic
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Declined
from relspec.solvers.plants import description as plants
from relspec.solvers.plants.description import Plant
from relspec.terms import Term


def plant_of(root: Structure, lifetime: Callable[[Law], Lifetime], block_of: Blocks) -> Plant:
    """Raises `Declined` for standby groups that only a state graph can hold."""
    return _Lister(root, lifetime, block_of).plant()


def graphs_of(graphs: Sequence[StateGraph], conditions: Sequence[Condition] = ()) -> plants.Graphs:
    """The graphs side by side, with their variables numbered through them in turn."""
    if any(graph.discrete for graph in graphs) and len(graphs) > 1:
        raise Declined("several chains move in steps")
    starts: list[tuple[tuple[int, ...], float]] = [((), 1.0)]
    rules: list[plants.Rule] = []
    places: dict[Hashable, range] = {}
    for graph in graphs:
        first = len(starts[0][0])
        places[graph.identity] = range(first, first + len(graph.variables))
        starts = [((*state, *own), p * q) for state, p in starts for own, q in graph.starts]
        rules += [_rule(event, places[graph.identity]) for event in graph.events]
    leaves = [(c.name, _moved(c.holds, [at for g in c.graphs for at in places[g.identity]])) for c in conditions]
    return plants.Graphs(tuple(starts), tuple(rules), tuple(leaves), any(graph.discrete for graph in graphs))


def _moved(value: Term, places: Sequence[int]) -> Term:
    return terms.rekeyed([value], places.__getitem__)[value]


def _rule(event: Event, places: Sequence[int]) -> plants.Rule:
    weight: Term | None = _moved(event.weight, places)
    if event.timing == "after":
        rate = constant_rate(event.laws[0]) if len(event.laws) == 1 else None
        weight = None if rate is None else terms.constant(rate)
    weight = weight and terms.joined("multiply", [weight, _moved(event.share, places)])
    updates = tuple((places[at], _moved(value, places)) for at, value in event.updates)
    return plants.Rule(_moved(event.guard, places), weight, updates)


def _comes_back(part: Structure) -> bool:
    is_restored = isinstance(part, Component) and (part.is_restored or part.down)
    return bool(is_restored) or isinstance(part, Condition | Negation)


def _condition_key(part: Condition) -> Hashable:
    return tuple(graph.identity for graph in part.graphs), part.holds


class _Lister:
    def __init__(self, root: Structure, lifetime: Callable[[Law], Lifetime], block_of: Blocks) -> None:
        self._root, self._lifetime, self._block_of = root, lifetime, block_of
        self._parts = in_order([root])
        self._units = {part.identity: part for part in self._parts if isinstance(part, Component)}
        self._conditions = {_condition_key(part): part for part in self._parts if isinstance(part, Condition)}
        self._leaves: dict[Hashable, int] = {key: at for at, key in enumerate([*self._units, *self._conditions])}
        self._gates: list[logic.Gate] = []
        self._nodes: dict[Structure, int] = {}
        for part in self._parts:
            self._nodes[part] = self._node(part)

    def _node(self, part: Structure) -> int:
        inputs = tuple(self._nodes[inner] for inner in part.parts)
        match known := by_type(part):
            case Component():
                return self._leaves[known.identity]
            case Condition():
                return self._leaves[_condition_key(known)]
            case Named() | Repairable():
                return inputs[0]
            case Gate():
                gate = logic.Gate("atleast", inputs, known.k)
            case Standby():
                gate = logic.Gate("atleast", inputs, known.running)
            case Dependent() if not any(map(_comes_back, in_order([known]))):
                gate = logic.Gate("atleast", inputs, 2)
            case Dependent() | Ordered() | Phased():
                raise Declined("it depends on the order of failures, or on the phase")
            case Negation():
                gate = logic.Gate("not", inputs)
            case Connection() | Comparison():
                gate = logic.Gate("block", inputs, block=self._block_of(known))
            case _:
                assert_never(known)
        self._gates.append(gate)
        return len(self._leaves) + len(self._gates) - 1

    def _within(self, part: Structure) -> tuple[int, ...]:
        inside = in_order([part], lambda inner: not isinstance(inner, Dependent))
        if any(isinstance(inner, Dependent) for inner in inside):
            raise Declined("a unit in a group fails with another block")
        units = (inner for inner in inside if isinstance(inner, Component))
        return tuple(dict.fromkeys(self._leaves[unit.identity] for unit in units))

    def _duration(self, law: Law | None) -> plants.Duration | None:
        return None if law is None else plants.Duration(self._lifetime(law), constant_rate(law))

    def _failing(self, name: str, unit: Component, share: float) -> plants.Failing:
        found = plants.Failing(name, self._duration(unit.life), share, unit.down, test=unit.proof_test or 0.0)
        found = found._replace(first_test=unit.first_test or found.test)
        if unit.fails is None:
            return found
        return found._replace(works=unit.works + (1 - share) * unit.fails, fails=share * unit.fails)

    def _upkeep(self, unit: Component, stocks: Sequence[Hashable]) -> plants.Upkeep:
        stock = stocks.index(unit.spare.identity) if unit.spare else None
        when = unit.overhaul_age or math.inf, unit.overhaul_every or math.inf
        return plants.Upkeep(self._duration(unit.overhaul), *when, 1 - unit.restoration, stock, unit.owed)

    def _spares(self) -> list[plants.Spares]:
        groups = {signature(part): part for part in self._parts if isinstance(part, Standby)}
        found = []
        for group in groups.values():
            is_hot = group.dormancy == 1 and group.switch == 1
            if not group.is_shared and (is_hot or len(group.members) == group.running):
                continue
            if not group.is_plain or group.dormancy is None:
                raise Declined("a standby group runs several members, shares one, or has several dormancies")
            if group.switch < 1 and not all(isinstance(member, Component) for member in group.members):
                raise Declined("a switch-over may fail a spare of several parts")
            if any(isinstance(part, Condition) for part in in_order([group])):
                raise Declined("a standby group holds a state graph")
            members = tuple(self._nodes[member] for member in group.members)
            found.append(plants.Spares(members, tuple(map(self._within, group.members)), group.dormancy, group.switch))
        held = [unit for group in found for member in group.units for unit in member]
        if len(held) > len(set(held)):
            raise Declined("a unit is in several standby members")
        return found

    def _pools(self, groups: Iterable[Repairable]) -> Iterator[plants.Pool]:
        """The innermost group repairs a unit."""
        waiting = {at for at, unit in enumerate(self._units.values()) if unit.repair or unit.overhaul}
        for group in groups:
            units = tuple(at for at in self._within(group) if at in waiting)
            waiting.difference_update(units)
            if len(units) > group.crews:
                yield plants.Pool(units, group.crews, group.queue == "priority")

    def plant(self) -> Plant:
        components = list(self._units.values())
        shocks = []
        for common in {common.identity: common for unit in components for common in unit.commons}.values():
            members = tuple(at for at, unit in enumerate(components) if unit.identity in common.identities)
            shocks.append(plants.Shock(self._failing(common.name, components[members[0]], common.beta), members))
        stocks = {unit.spare.identity: unit.spare for unit in components if unit.spare}
        units = []
        for unit in components:
            share = max(1 - sum(common.beta for common in unit.commons), 0.0)
            own = self._failing(unit.name, unit, share)
            upkeep = self._upkeep(unit, list(stocks)) if unit.has_upkeep else None
            units.append(plants.Unit(own, self._duration(unit.wait), self._duration(unit.repair), upkeep))
        groups = [part for part in self._parts if isinstance(part, Repairable)]
        freezes = [plants.Freeze(self._nodes[group], self._within(group)) for group in groups if group.stop_when_down]
        graphs = {graph.identity: graph for condition in self._conditions.values() for graph in condition.graphs}
        return Plant(
            tuple(units),
            tuple(shocks),
            tuple(self._spares()),
            tuple(self._pools(groups)),
            tuple(freezes),
            graphs_of(list(graphs.values()), list(self._conditions.values())),
            logic.Logic(len(self._leaves), tuple(self._gates), self._nodes[self._root]),
            tuple((stock.size, self._lifetime(stock.lead_time)) for stock in stocks.values()),
        )
