"""A function of independent leaves, solved module by module."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec import methods
from relspec.methods import Method
from relspec.solvers.bdd.build import rises_with
from relspec.solvers.bdd.circuit import Circuit, simplified
from relspec.solvers.bdd.evaluate import in_chunks
from relspec.solvers.bdd.logic import Chances, Logic, Sensitivities
from relspec.solvers.bdd.modules import Module, modules_of
from relspec.solvers.bdd.parts import Compiled, Part, SelfSolving, part_for
from relspec.solvers.bdd.sets import Sets
from relspec.solvers.bdd.zdd import BASE, EMPTY, FIRST_LEAF, Family
from relspec.solvers.numerics.accuracy import Floats


class Plan(NamedTuple):
    """Numbered like a circuit, with a module in the place of each gate."""

    steps: list[tuple[int, Part, NDArray[np.intp]]]
    """A module's node, its solver and its input literals."""
    tops: list[int]
    size: int

    @property
    def top(self) -> int:
        """The literal of its one function."""
        return self.tops[0]


def plan_of(leaves: int, modules: Sequence[Module], tops: Sequence[int]) -> Plan:
    """A solver for each module, and the literals `tops` in the plan's own numbering."""
    new = {module.node: node for node, module in enumerate(modules, leaves + 1)}

    def moved(literal: int) -> int:
        return 2 * new.get(literal >> 1, literal >> 1) + (literal & 1)

    # Identical subsystems share one solver, and so one diagram.
    parts = {body: part_for(body) for body in dict.fromkeys(module.body for module in modules)}
    steps = [(new[node], parts[body], np.array([*map(moved, inputs)], np.intp)) for node, inputs, body in modules]
    return Plan(steps, [*map(moved, tops)], leaves + 1 + len(modules))


def truths_of(plan: Plan, leaves: Chances) -> Floats:
    """The chance that each literal is true, as (literals, cases)."""
    truths = np.empty((2 * plan.size, leaves.works.shape[1]))
    end = 2 * len(leaves.works) + 2
    truths[0], truths[1] = 1.0, 0.0
    truths[2:end:2], truths[3:end:2] = leaves
    for node, part, inputs in plan.steps:
        truths[2 * node : 2 * node + 2] = np.minimum(part.chances(Chances(truths[inputs], truths[inputs ^ 1])), 1.0)
    return truths


class Function:
    """Exact answers about success logic. Diagrams are built at first need and then serve for any numbers.

    Formula: Shannon's expansion within each module, and the chain rule between modules.
    Assumes: independent leaves.
    Error: rounding only, relative to the chance of working and to the chance of failing alike.
    Reference: A. Rauzy (1993), Reliability Engineering and System Safety 40, 203-211.
    """

    def __init__(self, logic: Logic) -> None:
        self.logic = logic
        self._families: dict[tuple[bool, int | None], Family] = {}

    @cached_property
    def _circuit(self) -> Circuit:
        return simplified(self.logic)

    @cached_property
    def _plan(self) -> Plan:
        modules, top = modules_of(self._circuit)
        return plan_of(self.logic.leaves, modules, [top])

    @property
    def method(self) -> Method:
        """Those by which its modules are solved."""
        parts = [part for _, part, _ in self._plan.steps]
        used = [methods.exact("binary decision diagram")] if any(isinstance(part, Compiled) for part in parts) else []
        used += [part.block.method for part in parts if isinstance(part, SelfSolving)]
        return methods.joined(used) if used else methods.exact("series, parallel and voting formulas")

    def chances(self, leaves: Chances) -> Chances:
        """From (leaves, cases) to (cases,)."""

        def solve(chunk: Chances) -> Chances:
            return Chances(*truths_of(self._plan, chunk)[[self._plan.top, self._plan.top ^ 1]])

        return in_chunks(solve, leaves, self._plan.size)

    def sensitivities(self, leaves: Chances) -> Sensitivities:
        """The response to every leaf, as (leaves, cases)."""
        return in_chunks(self._sensitivities, leaves, 2 * self._plan.size)

    @cached_property
    def monotone(self) -> bool:
        """Whether no failure can ever restore the function."""
        suspects = sorted(literal >> 1 for literal in self._circuit.literals() if literal & 1)
        if not suspects:
            return True
        # A clearly negative Birnbaum importance settles it without a diagram of the whole.
        fails = np.tile([0.01, 0.5], (self.logic.leaves, 1))
        if self.sensitivities(Chances(1 - fails, fails)).birnbaum.min() < -1e-9:
            return False
        return rises_with(self._circuit, suspects)

    def cuts(self) -> Sets:
        """The minimal sets of leaves whose failure fails the function while all others work."""
        return Sets(partial(self._family, True))

    def paths(self) -> Sets:
        """The minimal sets of leaves whose working makes the function work while all others have failed."""
        return Sets(partial(self._family, False))

    def _sensitivities(self, leaves: Chances) -> Sensitivities:
        truths, top = truths_of(self._plan, leaves), self._plan.top
        # For each literal: the function's gain from its being true, and the chance of failure given that it is.
        gain, fails_if = np.zeros_like(truths), np.tile(truths[top ^ 1], (len(truths), 1))
        gain[top], gain[top ^ 1], fails_if[top], fails_if[top ^ 1] = 1.0, -1.0, 0.0, 1.0
        for node, part, inputs in reversed(self._plan.steps):
            chances = Chances(truths[inputs], truths[inputs ^ 1])
            # Start from the module's better state and add what its worse state costs, so as never to subtract.
            for better, solve in (2 * node, part.sensitivities), (2 * node + 1, part.negated_sensitivities):
                if (cases := gain[better] > 0).any():
                    inner = solve(chances)
                    for literals, sign, worse in (inputs, 1, inner[1]), (inputs ^ 1, -1, inner[2]):
                        gain[literals] = np.where(cases, sign * gain[better] * inner.birnbaum, gain[literals])
                        fails_if[literals] = np.where(
                            cases, fails_if[better] + gain[better] * worse, fails_if[literals]
                        )
        end = 2 * self.logic.leaves + 2
        # Adding zero turns -0.0 into 0.0.
        return Sensitivities(gain[2:end:2] + 0.0, *np.minimum([fails_if[2:end:2], fails_if[3:end:2]], 1.0))

    def _family(self, working: bool, order: int | None) -> Family:
        if (working, None) in self._families or (order is not None and order >= self.logic.leaves):
            order = None
        if (working, order) not in self._families:
            self._families[working, order] = self._changes(working, order)
        return self._families[working, order]

    def _changes(self, working: bool, order: int | None) -> Family:
        """The minimal sets of leaves that make the function differ from `working`, the state of all other leaves.

        Such a set changes a minimal set of a module's inputs, and each of those by a minimal set of its own.
        """
        leaves, top = self.logic.leaves, self._plan.top
        family = Family(leaves)
        values, roots = [True, *[working] * leaves], [EMPTY, *range(FIRST_LEAF, FIRST_LEAF + leaves)]
        for _, part, inputs in self._plan.steps:
            literals = inputs.tolist()
            value, diagram = part.changes([values[x >> 1] != x & 1 for x in literals], order)
            values.append(value)
            roots.append(family.add(diagram, [roots[x >> 1] for x in literals]))
        family.root = roots[top >> 1] if (values[top >> 1] != top & 1) == working else BASE
        return family
