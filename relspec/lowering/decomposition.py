"""Takes a structure, and gives it as logic over parts that are independent of each other."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Literal, assert_never

import numpy as np

from relspec import terms
from relspec.diagnostics import Mistake
from relspec.lowering.common_causes import causes_of
from relspec.lowering.structures import (
    check_identities,
    clusters,
    commons_of,
    is_logic,
    key_of,
    tests_of,
    ties_of,
    units_of,
)
from relspec.model.laws import constant_rate
from relspec.model.structures import (
    Comparison,
    Component,
    Condition,
    Connection,
    Dependent,
    Gate,
    Modes,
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

Purpose = Literal["instant", "first failure", "events", "logic", "sets"]
Blocks = Callable[[Connection | Comparison], logic.Block]
"""Gives the solver of a connection in a network, or of a comparison."""
_MOST_ENTANGLED = 6
"""Dependent leaves up to which their joint outcomes are enumerated. Beyond it the whole structure is one graph."""


def _certain_state(unit: Component) -> bool | None:
    """True for a unit that can never fail, and False for one that never works."""
    if unit.has_upkeep:
        return None
    if unit.down is not None:
        return {terms.ZERO: True, terms.ONE: False}.get(unit.down)
    if unit.life is not None:
        rate = constant_rate(unit.life)
        return True if rate is not None and not np.any(rate) else None
    if not np.any(unit.fails):
        return True
    return None if np.any(unit.works) else False


class Decomposition:
    """`logic` takes one input for each of `parts` that is a single structure, and 2ᵏ - 1 for each group of k.

    A group's members depend on each other. Its inputs are the chances that each member works given the outcomes of
    those before it, which are independent by construction.

    `purpose` is "instant", "first failure" (repairs of lone units are ignored), "events" (as "instant", with a
    component of several failure modes as one part), "logic" (no group binds anything) or "sets" (both).
    `nodes` tells where each part went.
    `whole` is kept as one leaf.
    """

    def __init__(self, root: Structure, purpose: Purpose, block_of: Blocks, whole: Structure | None = None) -> None:
        check_identities(root)
        self.root, self.purpose, self._block_of = root, purpose, block_of
        self.kept: set[Hashable] = {whole} if whole else set()
        self._split: set[Hashable] = set()
        groups = self._grouped(root)
        if any(len(group) > 1 for group in groups):
            self._keep_entangled(root, groups)
            groups = self._grouped(root)
            if max(map(len, groups)) > _MOST_ENTANGLED:
                self.kept, groups = {root}, [[root]]
        self.parts = groups
        self.inputs = sum(2 ** len(group) - 1 for group in groups)
        self._gates: list[logic.Gate] = []
        self.nodes: dict[Structure, int] = {}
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

    @property
    def is_one_part(self) -> bool:
        """Whether the whole is one leaf."""
        return self.inputs == 1 and self.logic.top == 0

    @property
    def has_negations(self) -> bool:
        """Above its parts. The logic of a dependent group has some of its own, which do not count."""
        return any(isinstance(part, Negation) and self._enters(part) for part in in_order([self.root], self._enters))

    def _enters(self, part: Structure) -> bool:
        if isinstance(part, Modes) and self.purpose in ("events", "sets"):
            return False
        if self.purpose in ("logic", "sets"):
            return not isinstance(part, Component | Condition)
        return part not in self.kept and is_logic(part)

    def _grouped(self, root: Structure) -> list[list[Structure]]:
        leaves = list({key_of(p): p for p in in_order([root], self._enters) if not self._enters(p)}.values())
        ties = [ties_of(leaf) for leaf in leaves]
        groups = [[leaf] for leaf in leaves] if self.purpose in ("logic", "sets") else clusters(leaves, ties)
        found: dict[Hashable, list[Structure]] = {}
        for group in groups:
            if self._splits(group):
                self._split.update(map(key_of, group))
                found |= {cause.identity: [cause] for unit in units_of(group) for cause in causes_of(unit)}
            else:
                found[key_of(group[0])] = group
        return list(found.values())

    def _splits(self, group: list[Structure]) -> bool:
        """Whether a shock can stand as one more independent unit: all that it fails must stay failed equally long."""
        units = [part for part in group if isinstance(part, Component)]
        if len(units) < len(group):
            return False
        if self.purpose in ("first failure", "logic", "sets"):
            return True
        return not any(unit.repair or unit.has_upkeep for unit in units) and len(set(map(tests_of, units))) == 1

    def _keep_entangled(self, root: Structure, groups: list[list[Structure]]) -> None:
        """A gate over the members of one group alone becomes a leaf of that group."""
        home = {key_of(part): at for at, group in enumerate(groups) if len(group) > 1 for part in group}
        for part in in_order([root], self._enters):
            if self._enters(part) and part.parts:
                homes = {home.get(key_of(inner) if not self._enters(inner) else inner) for inner in part.parts}
                if len(homes) == 1 and (only := homes.pop()) is not None:
                    self.kept.add(part)
                    home[key_of(part)] = only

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
        nodes = self.nodes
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
        match known := by_type(part):
            case Gate():
                return self._gate(known.k, *inputs)
            case Negation():
                return self._add(logic.Gate("not", inputs))
            case Connection() | Comparison():
                return self._add(logic.Gate("block", inputs, block=self._block_of(known)))
            case Named() | Repairable():
                return self._gate(1, *inputs)
            case Standby() if not known.is_shared:
                return self._gate(known.running, *inputs)
            case Dependent():
                return self._gate(2, *inputs)
            case Ordered():
                return self._gate(1, *(inputs if known.kind == "pand" else inputs[:1]))
            case Standby() | Phased():
                what = "the phase" if isinstance(known, Phased) else "which group takes a shared spare"
                message = f"which failures bring this down depends on {what}, so it has no minimal sets"
                raise Mistake("no-sets", message, "ask for those of one phase, or of one group")
            case Component() | Condition():
                raise AssertionError("a leaf has no gate")
            case _:
                assert_never(known)
