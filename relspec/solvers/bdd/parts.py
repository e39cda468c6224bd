"""The three ways of solving a module: by formula, by its block's own solver, and by a diagram."""

from collections.abc import Sequence
from functools import cached_property

from relspec.solvers.bdd.build import Near, diagram_near, diagram_of
from relspec.solvers.bdd.circuit import Circuit, Vote
from relspec.solvers.bdd.evaluate import Layers, diagram_sensitivities
from relspec.solvers.bdd.logic import Block, Chances, Diagram, Sensitivities
from relspec.solvers.bdd.minimal_cut_sets import combinations, minimal_changes, negated, value_at
from relspec.solvers.bdd.native import SMALL
from relspec.solvers.bdd.voting import Voting
from relspec.solvers.numerics.accuracy import LimitReached

LOW_ORDER = 3
"""Sets up to this order are not worth a large diagram of the whole function."""


class Formula(Voting):
    """A module that is one gate over independent inputs."""

    def changes(self, base: Sequence[bool], order: int | None) -> tuple[bool, Diagram]:
        """The value in the `base` state, and the minimal sets of inputs that change it, right up to `order`."""
        working = sum(base)
        value = working >= self.k
        size = working - self.k + 1 if value else self.k - working
        useful = [index for index, state in enumerate(base) if state == value]
        return value, combinations(useful if order is None or size <= order else [], size)


class SelfSolving:
    """A module that is a block with its own solver."""

    def __init__(self, block: Block) -> None:
        self.block = block
        self.chances, self.sensitivities = block.chances, block.sensitivities

    @cached_property
    def diagram(self) -> Diagram:
        """The block's function, built at first need."""
        return self.block.diagram()

    def negated_sensitivities(self, inputs: Chances) -> Sensitivities:
        """Those of the opposite function."""
        return diagram_sensitivities(negated(self.diagram), inputs)

    def changes(self, base: Sequence[bool], order: int | None) -> tuple[bool, Diagram]:
        """Its value in the state `base`, and the minimal sets of inputs that change that."""
        value = value_at(self.diagram, base)
        return value, minimal_changes(self.diagram, base, all(state == value for state in base), order)


class Compiled:
    """A module that takes a binary decision diagram."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self._built: Diagram | LimitReached | None = None

    @property
    def diagram(self) -> Diagram:
        """Built at first need. A refusal is kept too."""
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
        """The diagram, laid out for evaluating."""
        return Layers(self.diagram)

    def chances(self, inputs: Chances) -> Chances:
        """The probabilities of working and of failing."""
        return self.layers.chances(inputs)

    def sensitivities(self, inputs: Chances) -> Sensitivities:
        """The response to each input."""
        return self.layers.sensitivities(inputs)

    def negated_sensitivities(self, inputs: Chances) -> Sensitivities:
        """Those of the opposite function."""
        return diagram_sensitivities(negated(self.diagram), inputs)

    def changes(self, base: Sequence[bool], order: int | None) -> tuple[bool, Diagram]:
        """Its value in the state `base`, and the minimal sets of inputs that change that."""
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
    """The simplest solver for a module."""
    if isinstance(body, Circuit):
        return Compiled(body)
    return Formula(body.k, len(body.inputs)) if body.block is None else SelfSolving(body.block)
