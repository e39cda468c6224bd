"""Takes a plant, and gives the arrays of the event loop."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.bdd.build import diagram_of
from relspec.solvers.bdd.circuit import simplified
from relspec.solvers.bdd.logic import Gate, Logic
from relspec.solvers.discrete_event import records
from relspec.solvers.discrete_event.records import NONE, Records, zeros
from relspec.solvers.discrete_event.tables import Laws
from relspec.solvers.numerics.accuracy import Declined, LimitReached
from relspec.solvers.plants.description import Duration, Failing, Plant

_MOST_NETWORK_NODES = 100_000
_COUNTED = {"clock": "parts", "node": "surplus", "branch": "diagram"} | {
    name: f"{name}s" for name in ("group", "pool", "freeze", "stock")
}


def _table(rows: Iterable[tuple[float, ...]], layout: np.dtype[np.void]) -> Records:
    return np.array(list(rows), layout).view(np.recarray)


def _in_votes(logic: Logic) -> tuple[list[Gate], list[int]]:
    """The gates with each network as a nest of votes, one pair for a node of its diagram, and where each node went."""
    gates: list[Gate] = []
    moved = list(range(logic.leaves))

    def added(gate: Gate) -> int:
        gates.append(gate)
        return logic.leaves + len(gates) - 1

    def chosen(tested: int, then: int, otherwise: int) -> int:
        """The function is monotone, so what holds without the input holds with it."""
        through = added(Gate("atleast", (tested, then), 2))
        return added(Gate("atleast", (through, otherwise), 1))

    for gate in logic.gates:
        inputs = tuple(moved[node] for node in gate.inputs)
        if gate.block is None:
            moved.append(added(gate._replace(inputs=inputs)))
            continue
        diagram = gate.block.diagram()
        if len(diagram.variable) > _MOST_NETWORK_NODES:
            raise Declined("a network is too large to follow through the repairs of its links")
        never, always = added(Gate("atleast", (), 1)), added(Gate("atleast", (), 0))
        moved.append(diagram.folded(inputs, chosen, never, always))
    return gates, moved


def _circuit(leaves: int, gates: list[Gate]) -> dict[str, NDArray[np.generic]]:
    surplus = [0] * leaves
    above: list[list[tuple[int, int]]] = [[] for _ in range(leaves + len(gates))]
    for number, gate in enumerate(gates, leaves):
        sign = -1 if gate.kind == "not" else 1
        surplus.append(sign * sum(surplus[node] >= 0 for node in gate.inputs) - gate.k)
        for node in gate.inputs:
            above[node].append((number, sign))
    edges = _table((edge for own in above for edge in own), records.EDGE)
    return {"edges": edges, "first_edge": np.cumsum([0, *map(len, above)]), "surplus": np.array(surplus)}


def _guide(plant: Plant, first_unit: int) -> Records:
    """The decision diagram over units and shocks. Without one nothing is split."""
    rows = [(0, 0, 0)] * 2
    try:
        diagram = diagram_of(simplified(plant.causes()), 50 * records.MOST_BRANCHES)
    except LimitReached:
        return _table(rows, records.BRANCH)
    if 1 < diagram.root < records.MOST_BRANCHES:
        nodes = slice(2, diagram.root + 1)
        rows += zip(diagram.variable[nodes] + first_unit, diagram.low[nodes], diagram.high[nodes], strict=True)
    return _table(rows, records.BRANCH)


class _Builder:
    def __init__(self, plant: Plant, is_settled: bool) -> None:
        self.plant, self.is_settled, self.laws = plant, is_settled, Laws()
        self.members: list[int] = []
        self.first_unit = len(plant.spares)
        self.first_delivery = self.first_unit + len(plant.units) + len(plant.shocks)
        users = Counter(unit.upkeep.stock for unit in plant.units if unit.upkeep)
        self.deliveries = [size + users[number] for number, (size, _) in enumerate(plant.stocks)]
        count = self.first_delivery + sum(self.deliveries) + bool(plant.calendars)
        self.parts = zeros(count, records.PART)
        for field in ("life", "wait", "repair", "overhaul", "settled_life", "pool", "stock", "group"):
            self.parts[field] = NONE
        self.parts.kind = records.CALENDAR
        self.parts.first_test = self.parts.overhaul_age = self.parts.overhaul_every = np.inf

    def listed(self, numbers: Iterable[int], offset: int) -> tuple[int, int]:
        first = len(self.members)
        self.members += [number + offset for number in numbers]
        return first, len(self.members)

    def duration(self, duration: Duration | None) -> int:
        return NONE if duration is None else self.laws.duration(duration.law)

    def failing(self, clock: int, kind: int, own: Failing) -> None:
        part = self.parts[clock]
        part.kind, part.share, part.chance = kind, own.share, own.fails
        if own.life:
            part.life, part.has_atoms = self.laws.life(own.life.law), own.life.law.atoms().size > 0
        if own.test:
            part.interval, part.first_test = own.test, own.first_test

    def units(self) -> None:
        spared = {unit for group in self.plant.spares for member in group.units for unit in member}
        for leaf, unit in enumerate(self.plant.units):
            self.failing(self.first_unit + leaf, records.UNIT, unit.own)
            part, life = self.parts[self.first_unit + leaf], unit.own.life
            part.leaf, part.wait, part.repair = leaf, self.duration(unit.wait), self.duration(unit.repair)
            if upkeep := unit.upkeep:
                part.overhaul, part.kept = self.duration(upkeep.overhaul), upkeep.kept
                part.overhaul_age, part.overhaul_every = upkeep.age, upkeep.every
                part.stock = NONE if upkeep.stock is None else upkeep.stock
            elif self.is_settled and life and life.rate is None and not (unit.own.test or leaf in spared):
                part.settled_life = self.laws.settled_life(life.law, unit.own.share)
        for clock, shock in enumerate(self.plant.shocks, self.first_unit + len(self.plant.units)):
            self.failing(clock, records.SHOCK, shock.own)
            self.parts[clock].first, self.parts[clock].end = self.listed(shock.members, self.first_unit)

    def groups(self, moved: list[int]) -> Records:
        rows = []
        for number, group in enumerate(self.plant.spares):
            switch = self.parts[number]
            switch.kind, switch.chance, switch.group = records.SWITCH, 1 - group.switch, number
            for member, units in enumerate(group.units):
                for unit in units:
                    part = self.parts[self.first_unit + unit]
                    part.group, part.member = number, member
            nodes = self.listed((moved[node] for node in group.members), 0)
            clocks = self.listed((unit for units in group.units for unit in units), self.first_unit)
            rows.append((group.dormancy, group.switch, number, *nodes, *clocks))
        return _table(rows, records.GROUP)

    def stocks(self) -> Records:
        rows, first = [], self.first_delivery
        upkeeps = [(leaf, unit.upkeep) for leaf, unit in enumerate(self.plant.units) if unit.upkeep]
        for number, ((size, lead_time), count) in enumerate(zip(self.plant.stocks, self.deliveries, strict=True)):
            gauges = ((leaf, own.owed) for leaf, own in upkeeps if own.stock == number and own.owed is not None)
            rows.append((size, self.laws.duration(lead_time), first, first + count, *next(gauges, (NONE, 0))))
            self.parts.kind[first : first + count], self.parts.stock[first : first + count] = records.DELIVERY, number
            first += count
        return _table(rows, records.STOCK)

    def pools(self) -> Records:
        for number, pool in enumerate(self.plant.pools):
            self.parts.pool[self.first_unit + np.array(pool.units)] = number
        rows = [(pool.crews, pool.by_priority, *self.listed(pool.units, self.first_unit)) for pool in self.plant.pools]
        return _table(rows, records.POOL)


def model_of(plant: Plant, is_settled: bool) -> Records:
    """As an array of one record. With `is_settled` it can start in the long run. What guides the splitting is 0."""
    builder = _Builder(plant, is_settled)
    gates, moved = _in_votes(plant.logic)
    builder.units()
    arrays = {
        "parts": builder.parts,
        "groups": builder.groups(moved),
        "pools": builder.pools(),
        "stocks": builder.stocks(),
    }
    freezes = [(moved[freeze.node], *builder.listed(freeze.units, builder.first_unit)) for freeze in plant.freezes]
    arrays |= {"freezes": _table(freezes, records.FREEZE), "diagram": _guide(plant, builder.first_unit)}
    everything: dict[str, NDArray[np.generic]] = {
        **arrays,
        **builder.laws.arrays(),
        **_circuit(plant.logic.leaves, gates),
        "members": np.array(builder.members, np.int32),
    }
    found = zeros(1, records.MODEL)
    for name, values in everything.items():
        if len(values) > len(found[name][0]):
            raise Declined("it has too many parts")
        found[name][0, : len(values)] = values
    found.top, found.width = moved[plant.logic.top], max(2, 1 << (len(builder.parts) - 1).bit_length())
    for count, name in _COUNTED.items():
        found[f"{count}_count"] = len(everything[name])
    return found
