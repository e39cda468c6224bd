"""Takes a structure, and gives it as logic over parts that are independent of each other."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from relspec import terms
from relspec.diagnostics import Mistake
from relspec.language.arithmetic import as_term
from relspec.language.frames import Session, circular
from relspec.language.values import Quantity
from relspec.model.laws import Law, PlainLaw, ScaledLaw, constant_rate
from relspec.model.signatures import signature
from relspec.model.structures import (
    Common,
    Component,
    Condition,
    Connection,
    FirstFailure,
    Gate,
    Named,
    Negation,
    Network,
    Repairable,
    Standby,
    Structure,
    in_order,
)
from relspec.solvers import logic
from relspec.solvers.diagrams import Function

_MOST_ENTANGLED = 6
"""Dependent leaves up to which their joint outcomes are enumerated. Beyond it the whole structure is one graph."""


def units_of(roots: Iterable[Structure]) -> list[Component]:
    """In the order of mention."""
    return list({part.identity: part for part in in_order(roots) if isinstance(part, Component)}.values())


def check_has_history(units: Iterable[Component]) -> None:
    for unit in units:
        if unit.down is not None:
            message = f"`{unit.name}` gives only its chance of being down, which does not tell when it fails"
            hint = "ask for `probability` or `availability` at a time, or give it a `life`"
            raise Mistake("no-history", message, hint)


def commons_of(unit: Component) -> tuple[Common, ...]:
    if unit.awaited_common:
        raise circular(unit.awaited_common)
    return unit.commons


def has_crews_enough(group: Repairable) -> bool:
    return sum(unit.repair is not None for unit in units_of([group])) <= group.crews


def is_logic(part: Structure) -> bool:
    """Whether it is no more than a function of its parts."""
    if isinstance(part, Standby):
        return (part.dormancy == 1 and part.switch == 1) or len(part.members) == 1
    if isinstance(part, Repairable):
        return not part.stop_when_down and has_crews_enough(part)
    return bool(isinstance(part, Gate | Negation | Named | Connection))


def key_of(part: Structure) -> Hashable:
    """Equal for two mentions of one thing."""
    if isinstance(part, Component):
        return part.identity
    if isinstance(part, Condition):
        return tuple(graph.identity for graph in part.graphs), part.holds
    return signature(part) if isinstance(part, Standby | Repairable) else part


def ties_of(root: Structure) -> set[Hashable]:
    """Two structures are independent unless they share one of these."""
    ties: set[Hashable] = set()
    for part in in_order([root]):
        if isinstance(part, Component):
            ties.add(part.identity)
            ties.update(common.identity for common in commons_of(part))
        elif isinstance(part, Condition):
            ties.update(graph.identity for graph in part.graphs)
    return ties


def clusters(parts: Sequence[Structure], ties: Sequence[Collection[Hashable]]) -> list[list[Structure]]:
    """The parts in groups that share no tie, in the order given."""
    leader = list(range(len(parts)))

    def find(at: int) -> int:
        while leader[at] != at:
            leader[at] = at = leader[leader[at]]
        return at

    first: dict[Hashable, int] = {}
    for at, own in enumerate(ties):
        for tie in own:
            leader[find(at)] = find(first.setdefault(tie, at))
    groups: dict[int, list[Structure]] = {}
    for at, part in enumerate(parts):
        groups.setdefault(find(at), []).append(part)
    return list(groups.values())


def check_identities(root: Structure) -> None:
    """`a or (a with (rate = ...))` names one unit twice, with two laws."""
    known: dict[Hashable, Any] = {}
    for part in in_order([root]):
        things: Any = [part, *commons_of(part)] if isinstance(part, Component) else getattr(part, "graphs", ())
        for thing in things:
            other = known.setdefault(thing.identity, thing)
            if other is not thing and signature(other) != signature(thing):
                message = f"`{thing.name}` appears here twice with different params, but it is one and the same"
                hint = "apply `with` to the whole expression, or make two units from a declaration with parameters"
                raise Mistake("two-versions", message, hint)


def in_steps(x: Law | Structure) -> bool:
    """Whether its time is a number of steps."""
    structure = x.structure if isinstance(x, FirstFailure) else x
    parts = in_order([structure]) if isinstance(structure, Structure) and structure.dimension == () else []
    kinds = {graph.discrete for part in parts if isinstance(part, Condition) for graph in part.graphs}
    kinds |= {in_steps(part.life) for part in parts if isinstance(part, Component) and part.life}
    if len(kinds) > 1:
        message = "some parts of this move in steps, and others in continuous time"
        raise Mistake("mixed-time", message, "write every changing part as a graph with `chance`, or none")
    return True in kinds


def own_share(unit: Component) -> Any:
    """The share of a unit's failures that no common cause takes."""
    share = 1 - sum(common.beta for common in commons_of(unit))
    if np.any(share < -1e-15):
        message = f"the common causes of `{unit.name}` have betas that add up to more than 1"
        raise Mistake("betas-above-one", message, "lower them", commons_of(unit)[-1].span)
    return abs(share)


def scaled(law: Law, factor: Any) -> Law:
    """The law with `factor` times the hazard."""
    if isinstance(law, PlainLaw) and law.family == "exponential":
        return law.model_copy(update={"parameters": {"rate": law.parameters["rate"] * factor}})
    return ScaledLaw(part=law, factor=factor, dimension=law.dimension)


def _share_of(unit: Component, share: Any, **changes: Any) -> Component:
    if unit.life is not None:
        return unit.model_copy(update={"life": scaled(unit.life, share), "commons": (), **changes})
    if unit.down is not None:
        down = terms.term("multiply", as_term(Quantity(share)), unit.down)
        return unit.model_copy(update={"down": down, "commons": (), **changes})
    works = unit.works + (1 - share) * unit.fails
    return unit.model_copy(update={"works": works, "fails": share * unit.fails, "commons": (), **changes})


def causes_of(unit: Component) -> list[Component]:
    """A unit as independent events in series: its own failure, and each shock."""
    shocks = [_share_of(unit, c.beta, identity=c.identity, name=c.name, span=c.span) for c in commons_of(unit)]
    return [_share_of(unit, own_share(unit)), *shocks] if shocks else [unit]


def _certain_state(unit: Component) -> bool | None:
    """True for a unit that can never fail, and False for one that never works."""
    if unit.down is not None:
        return {terms.ZERO: True, terms.ONE: False}.get(unit.down)
    if unit.life is not None:
        rate = constant_rate(unit.life)
        return True if rate is not None and not np.any(rate) else None
    if not np.any(unit.fails):
        return True
    return None if np.any(unit.works) else False


def topology_of(session: Session, network: Network) -> Any:
    from relspec.solvers import networks

    def make() -> networks.Topology:
        links = (networks.Link(link.tail, link.head, link.one_way, link.block is not None) for link in network.links)
        found = networks.Topology(len(network.nodes), tuple(links), tuple(network.node_blocks))
        shared: networks.Topology = session.cached("topologies", found, lambda: found)
        return shared

    return session.cached("networks", network, make)


def block_of(session: Session, connection: Connection) -> logic.Block:
    from relspec.solvers import networks

    found = networks.Connection(topology_of(session, connection.network), connection.sources, connection.targets)
    block: logic.Block = session.cached("connections", found, lambda: networks.Resilient(found), most=16)
    return block


class Layout:
    """`function` takes one input for each of `parts` that is a single structure, and 2ᵏ - 1 for each group of k.

    A group's members depend on each other. Its inputs are the chances that each member works given the outcomes of
    those before it, which are independent by construction.

    `purpose` is "instant", "long run", "first failure" (repairs of lone units are ignored) or "sets" (logic alone).
    `whole` is kept as one leaf.
    """

    def __init__(
        self, session: Session, root: Structure, purpose: str = "instant", whole: Structure | None = None
    ) -> None:
        check_identities(root)
        self.session, self.purpose = session, purpose
        self._kept: set[Hashable] = {whole} if whole else set()
        self._split: set[Hashable] = set()
        groups = self._grouped(root)
        if any(len(group) > 1 for group in groups):
            self._keep_entangled(root, groups)
            groups = self._grouped(root)
            if max(map(len, groups)) > _MOST_ENTANGLED:
                self._kept, groups = {root}, [[root]]
        self.parts = groups
        self.inputs = sum(2 ** len(group) - 1 for group in groups)
        self._gates: list[logic.Gate] = []
        self.logic = self._logic(root)

    @cached_property
    def certain(self) -> dict[int, bool]:
        """The inputs that are switched off or on, by a probability of 0 or 1 or a rate of 0, and whether each works."""
        found, first = {}, 0
        for group in self.parts:
            if len(group) == 1 and isinstance(group[0], Component) and (works := _certain_state(group[0])) is not None:
                found[first] = works
            first += 2 ** len(group) - 1
        return found

    @cached_property
    def function(self) -> Function:
        """For chances it leaves out the `certain` inputs, which may be most of a plant model."""
        return self.function_given({} if self.purpose == "sets" else self.certain)

    def function_given(self, known: Mapping[int, bool]) -> Function:
        """The function with these inputs held."""
        held = logic.restricted(self.logic, known)
        function: Function = self.session.cached("functions", held, lambda: self._new_function(held), most=16)
        return function

    def _new_function(self, held: logic.Logic) -> Any:
        if self.session.options.second_route:
            from relspec.solvers.checks.enumeration import Enumeration

            return Enumeration(held)
        return Function(held)

    @property
    def is_one_part(self) -> bool:
        return self.inputs == 1 and self.logic.top == 0

    def _enters(self, part: Structure) -> bool:
        if self.purpose == "sets":
            return not isinstance(part, Component | Condition)
        return part not in self._kept and is_logic(part)

    def _grouped(self, root: Structure) -> list[list[Structure]]:
        leaves = list({key_of(p): p for p in in_order([root], self._enters) if not self._enters(p)}.values())
        ties = [ties_of(leaf) for leaf in leaves]
        groups = [[leaf] for leaf in leaves] if self.purpose == "sets" else clusters(leaves, ties)
        tested = [group for group in groups if any(unit.proof_test for unit in units_of(group))]
        if self.purpose == "long run" and len(tested) > 1 and not all(map(self._keeps_own_calendar, tested)):
            # Tests fall at the same instants for all, which only one graph of them all would know.
            groups = [group for group in groups if group not in tested] + [[part for group in tested for part in group]]
        found: dict[Hashable, list[Structure]] = {}
        for group in groups:
            if self._splits(group):
                self._split.update(map(key_of, group))
                found |= {cause.identity: [cause] for unit in group for cause in causes_of(unit)}  # type: ignore[arg-type]
            else:
                found[key_of(group[0])] = group
        return list(found.values())

    def _keeps_own_calendar(self, group: list[Structure]) -> bool:
        """Whether its settled course within a period is known without a graph."""
        unit = group[0]
        return self._splits(group) or (
            len(group) == 1 and isinstance(unit, Component) and bool(constant_rate(unit.life))
        )

    def _splits(self, group: list[Structure]) -> bool:
        """Whether a shock can stand as one more independent unit: all that it fails must stay failed equally long."""
        units = [part for part in group if isinstance(part, Component)]
        if len(units) < len(group):
            return False
        if self.purpose in ("first failure", "sets"):
            return True
        return not any(unit.repair for unit in units) and len({unit.proof_test for unit in units}) == 1

    def _keep_entangled(self, root: Structure, groups: list[list[Structure]]) -> None:
        """A gate over the members of one group alone becomes a leaf of that group."""
        home = {key_of(part): at for at, group in enumerate(groups) if len(group) > 1 for part in group}
        for part in in_order([root], self._enters):
            if self._enters(part) and part.parts:
                homes = {home.get(key_of(inner) if not self._enters(inner) else inner) for inner in part.parts}
                if len(homes) == 1 and None not in homes:
                    self._kept.add(part)
                    home[key_of(part)] = homes.pop()  # type: ignore[assignment]

    def _gate(self, k: int, *inputs: int) -> int:
        if k == len(inputs) == 1:
            return inputs[0]
        return self._add(logic.Gate("atleast", inputs, k))

    def _add(self, gate: logic.Gate) -> int:
        self._gates.append(gate)
        return self.inputs + len(self._gates) - 1

    def _logic(self, root: Structure) -> logic.Logic:
        leaves: dict[Hashable, int] = {}
        first = 0
        for group in self.parts:
            outcomes: list[tuple[int, ...]] = [()]
            for member in group:
                paths = [(*path, first + at) for at, path in enumerate(outcomes)]
                leaves[key_of(member)] = self._gate(1, *(self._gate(len(path), *path) for path in paths))
                first += len(outcomes)
                if member is not group[-1]:
                    outcomes = [
                        o for *path, x in paths for o in ((*path, x), (*path, self._add(logic.Gate("not", (x,)))))
                    ]
        nodes: dict[Structure, int] = {}
        for part in in_order([root], self._enters):
            if self._enters(part):
                nodes[part] = self._node(part, tuple(nodes[inner] for inner in part.parts))
            elif isinstance(part, Component) and part.identity in self._split:
                causes = [leaves[key] for key in (part.identity, *(common.identity for common in commons_of(part)))]
                nodes[part] = self._gate(len(causes), *causes)
            else:
                nodes[part] = leaves[key_of(part)]
        return logic.Logic(self.inputs, tuple(self._gates), nodes[root])

    def _node(self, part: Structure, inputs: tuple[int, ...]) -> int:
        if isinstance(part, Negation):
            return self._add(logic.Gate("not", inputs))
        if isinstance(part, Connection):
            return self._add(logic.Gate("block", inputs, block=block_of(self.session, part)))
        return self._gate(part.k if isinstance(part, Gate) else 1, *inputs)


def names_of(parts: Sequence[Structure]) -> list[str]:
    """A name for each part. Those that would share one are numbered in the order of mention: `relay#1`, `relay#2`."""
    names = [_name(part) for part in parts]
    positions: dict[str, list[int]] = {}
    for at, name in enumerate(names):
        positions.setdefault(name, []).append(at)
    for name, found in positions.items():
        for number, at in enumerate(found if len(found) > 1 else (), 1):
            names[at] = f"{name}#{number}"
    return names


def _name(part: Structure) -> str:
    if isinstance(part, Component | Condition | Named):
        return part.name
    inner = [p.name for p in in_order([part], lambda p: not isinstance(p, Named)) if hasattr(p, "name")]
    word = type(part).__name__.lower() if isinstance(part, Standby | Repairable) else "group"
    return f"{word}({', '.join(inner[:4])}{', ...' * (len(inner) > 4)})"
