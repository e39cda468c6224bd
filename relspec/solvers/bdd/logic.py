"""Success logic as plain numbers: the input of the decision-diagram solvers."""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from relspec.methods import Method
from relspec.solvers.numerics.accuracy import Floats


class Chances(NamedTuple):
    """The probabilities of working and of not working. Each is computed directly, so both keep their digits."""

    works: Floats
    fails: Floats


class Sensitivities(NamedTuple):
    """How a function responds to each input. Every array is (inputs, cases)."""

    birnbaum: Floats
    """P(works | the input works) - P(works | it has failed)."""
    fails_if_works: Floats
    """P(fails | the input works). Exactly 0 where that is impossible."""
    fails_if_fails: Floats


Node = TypeVar("Node")


class Diagram(NamedTuple):
    """An ordered binary decision diagram. Node 0 is false, node 1 true, and children come before their parents."""

    variable: NDArray[np.int32]
    """The input that each node tests; -1 for the two terminals."""
    low: NDArray[np.int32]
    """The node to follow when the input has failed."""
    high: NDArray[np.int32]
    root: int
    order: tuple[int, ...]
    """Every input, in the order of testing from the root down."""

    def folded(
        self, inputs: Sequence[Node], choose: Callable[[Node, Node, Node], Node], false: Node, true: Node
    ) -> Node:
        """Its function in another form, in which `choose(input, then, otherwise)` makes each node."""
        nodes = [false, true]
        for tested, low, high in zip(*(column[2:].tolist() for column in self[:3]), strict=True):
            nodes.append(choose(inputs[tested], nodes[high], nodes[low]))
        return nodes[self.root]


class Block(Protocol):
    """A monotone function with its own solver, such as a connection in a network. Hashable by its content."""

    @property
    def method(self) -> Method: ...

    def chances(self, inputs: Chances) -> Chances:
        """From independent inputs, (inputs, cases), to the block's own chances, (cases,)."""

    def sensitivities(self, inputs: Chances) -> Sensitivities: ...

    def diagram(self) -> Diagram:
        """The function itself, for when inputs are shared or its cuts are wanted."""


class Gate(NamedTuple):
    """True while at least `k` inputs are ("atleast"), while its one input is not ("not"), or as its block says."""

    kind: Literal["atleast", "not", "block"]
    inputs: tuple[int, ...]
    k: int = 0
    """len(inputs) makes an and gate and 1 an or gate. With k <= 0 it is always true, with k > len(inputs) never."""
    block: Block | None = None


class Logic(NamedTuple):
    """A function of independent leaves, where true means "works".

    Nodes 0 to `leaves` - 1 are the leaves, and gate j is node `leaves` + j. A gate's inputs come before it, and may
    repeat. `top` may be a leaf.
    """

    leaves: int
    gates: tuple[Gate, ...]
    top: int


def restricted(logic: Logic, known: Mapping[int, bool]) -> Logic:
    """The function with some leaves held at working or failed. They keep their numbers, and no longer matter.

    A block keeps its own leaves, since it has a solver that needs them independent.
    """
    if not known:
        return logic
    constants = Gate("atleast", (), 1), Gate("atleast", (), 0)

    def moved(node: int, held: Mapping[int, bool]) -> int:
        if node in held:
            return logic.leaves + held[node]
        return node if node < logic.leaves else node + len(constants)

    gates = [
        gate._replace(inputs=tuple(moved(node, {} if gate.block else known) for node in gate.inputs))
        for gate in logic.gates
    ]
    return Logic(logic.leaves, (*constants, *gates), moved(logic.top, known))
