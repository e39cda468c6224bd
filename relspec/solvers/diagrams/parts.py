"""The three ways of solving a module: by formula, by its block's own solver, and by a diagram."""

from collections.abc import Sequence
from functools import cached_property

from relspec.solvers.accuracy import LimitReached
from relspec.solvers.diagrams.build import Near, diagram_near, diagram_of
from relspec.solvers.diagrams.circuit import Circuit, Vote
from relspec.solvers.diagrams.evaluate import Layers, diagram_sensitivities
from relspec.solvers.diagrams.minimal import combinations, minimal_changes, negated, value_at
from relspec.solvers.diagrams.native import SMALL
from relspec.solvers.diagrams.voting import Voting
from relspec.solvers.logic import Block, Chances, Diagram, Sensitivities

LOW_ORDER = 3
"""Sets up to this order are not worth a large diagram of the whole function."""


class Formula(Voting):
    def changes(self, base: Sequence[bool], order: int | None) -> tuple[bool, Diagram]:
        """The value in the `base` state, and the minimal sets of inputs that change it, right up to `order`."""
        working = sum(base)
        value = working >= self.k
        size = working - self.k + 1 if value else self.k - working
        useful = [index for index, state in enumerate(base) if state == value]
        return value, combinations(useful if order is None or size <= order else [], size)


class SelfSolving:
    def __init__(self, block: Block) -> None:
        self.block = block
        self.chances, self.sensitivities = block.chances, block.sensitivities

    @cached_property
    def diagram(self) -> Diagram:
        return self.block.diagram()

    def negated_sensitivities(self, inputs: Chances) -> Sensitivities:
        return diagram_sensitivities(negated(self.diagram), inputs)

    def changes(self, base: Sequence[bool], order: int | None) -> tuple[bool, Diagram]:
        value = value_at(self.diagram, base)
        return value, minimal_changes(self.diagram, base, all(state == value for state in base), order)


class Compiled:
    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self._built: Diagram | LimitReached | None = None

    @property
    def diagram(self) -> Diagram:
        if self._built is None:
            try:
                self._built = diagram_of(self.circuit)
            except LimitReached as refusal:
                # Kept without its traceback, which holds the nodes. Finding out again would take as long.
                self._built = LimitReached(refusal.message, refusal.hint)
        if isinstance(self._built, LimitReached):
            raise self._built
        return self._built

    @cached_property
    def layers(self) -> Layers:
        return Layers(self.diagram)

    def chances(self, inputs: Chances) -> Chances:
        return self.layers.chances(inputs)

    def sensitivities(self, inputs: Chances) -> Sensitivities:
        return self.layers.sensitivities(inputs)

    def negated_sensitivities(self, inputs: Chances) -> Sensitivities:
        return diagram_sensitivities(negated(self.diagram), inputs)

    def changes(self, base: Sequence[bool], order: int | None) -> tuple[bool, Diagram]:
        whole = self.diagram if order is None else self._affordable(order)
        diagram = whole or diagram_near(self.circuit, Near(base, order or 0))
        value = value_at(diagram, base)
        aligned = all((base[(literal >> 1) - 1] ^ (literal & 1)) == value for literal in self.circuit.literals())
        return value, minimal_changes(diagram, base, aligned and whole is not None, order)

    def _affordable(self, order: int) -> Diagram | None:
        """The whole diagram, unless it costs more than the sets up to `order` deserve."""
        try:
            return diagram_of(self.circuit, SMALL) if self._built is None and order <= LOW_ORDER else self.diagram
        except LimitReached:
            return None


Part = Formula | SelfSolving | Compiled


def part_for(body: Vote | Circuit) -> Part:
    if isinstance(body, Circuit):
        return Compiled(body)
    return Formula(body.k, len(body.inputs)) if body.block is None else SelfSolving(body.block)
