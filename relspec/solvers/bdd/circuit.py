"""Logic rewritten for solving: constants folded, negation on the edges, equal gates merged and nests flattened."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from relspec.solvers.bdd.logic import Block, Logic

TRUE, FALSE = 0, 1


class Vote(NamedTuple):
    """A gate that is true while at least `k` inputs are, or as its block says. An or gate is a negated and gate."""

    inputs: tuple[int, ...]
    k: int
    block: Block | None = None

    @property
    def is_and(self) -> bool:
        """Whether it needs all its inputs."""
        return self.block is None and self.k == len(self.inputs)


class Circuit(NamedTuple):
    """Node 0 is true, nodes 1 to `leaves` are the leaves, and the gates follow, each after its inputs.

    Inputs and `top` are literals: twice the node, plus 1 if negated. Only blocks have constant inputs,
    and every gate leads to the top.
    """

    leaves: int
    gates: tuple[Vote, ...]
    top: int

    @property
    def size(self) -> int:
        """The number of nodes: the constant, the leaves and the gates."""
        return 1 + self.leaves + len(self.gates)

    def numbered(self) -> list[tuple[int, Vote]]:
        """Each gate with its node."""
        return list(enumerate(self.gates, self.leaves + 1))

    def inputs(self, node: int) -> tuple[int, ...]:
        """The literals that go into a node; none for a leaf."""
        return self.gates[node - self.leaves - 1].inputs if node > self.leaves else ()

    def uses(self) -> list[int]:
        """How many times each node is an input on the way to the top."""
        uses = [0] * self.size
        uses[self.top >> 1] = 1
        for node, gate in reversed(self.numbered()):
            if uses[node]:
                for literal in gate.inputs:
                    uses[literal >> 1] += 1
        return uses

    def literals(self) -> set[int]:
        """The literals that remain when every negation is pushed down to the leaves."""
        found = {self.top}
        for node, gate in reversed(self.numbered()):
            for negated in 0, 1:
                if 2 * node + negated in found:
                    found.update(literal ^ negated for literal in gate.inputs)
        return {literal for literal in found if 0 < literal >> 1 <= self.leaves}


class Writer:
    """Collects the gates of a new circuit. Each method returns a literal."""

    def __init__(self, leaves: int) -> None:
        self.leaves = leaves
        self.gates: list[Vote] = []
        self.known: dict[Vote, int] = {}

    def add(self, gate: Vote) -> int:
        """The literal of a gate, which an equal gate shares."""
        # The order of inputs is kept, since the order in which people write them is a good variable order.
        key = gate if gate.block is not None else Vote(tuple(sorted(gate.inputs)), gate.k)
        if key not in self.known:
            self.gates.append(gate)
            self.known[key] = 2 * (self.leaves + len(self.gates))
        return self.known[key]

    def all_of(self, inputs: Iterable[int]) -> int:
        """The literal of an and gate, with constants folded."""
        distinct = dict.fromkeys(literal for literal in inputs if literal != TRUE)
        if FALSE in distinct or any(literal ^ 1 in distinct for literal in distinct):
            return FALSE
        if len(distinct) < 2:
            return next(iter(distinct), TRUE)
        return self.add(Vote(tuple(distinct), len(distinct)))

    def gate(self, inputs: Sequence[int], k: int, block: Block | None) -> int:
        """The literal of any gate, in its simplest form."""
        if block is not None:
            return self.add(Vote(tuple(inputs), 0, block))
        k -= inputs.count(TRUE)
        inputs = [literal for literal in inputs if literal > FALSE]
        if not 0 < k <= len(inputs):
            return TRUE if k <= 0 else FALSE
        if k == len(inputs):
            return self.all_of(inputs)
        if k == 1:
            return self.all_of(literal ^ 1 for literal in inputs) ^ 1
        return self.add(Vote(tuple(inputs), k))

    def finish(self, top: int) -> Circuit:
        """The circuit, without the gates that the top does not depend on."""
        whole = Circuit(self.leaves, tuple(self.gates), top)
        uses, new = whole.uses(), list(range(0, 2 * whole.size, 2))
        if all(uses[self.leaves + 1 :]):
            return whole
        gates = []
        for node, gate in whole.numbered():
            if uses[node]:
                gates.append(gate._replace(inputs=tuple(renamed(gate.inputs, new))))
                new[node] = 2 * (self.leaves + len(gates))
        return Circuit(self.leaves, tuple(gates), *renamed([top], new))


def simplified(logic: Logic) -> Circuit:
    """An equivalent circuit, in which leaf i of the logic is node i + 1. Takes about linear time."""
    writer = Writer(logic.leaves)
    new = [2 * leaf + 2 for leaf in range(logic.leaves)]
    for gate in logic.gates:
        inputs = [new[node] for node in gate.inputs]
        new.append(inputs[0] ^ 1 if gate.kind == "not" else writer.gate(inputs, gate.k, gate.block))
    circuit = writer.finish(new[logic.top])
    for _ in range(2):
        circuit = _bundled(_flattened(circuit))
    return circuit


def renamed(literals: Iterable[int], new: Sequence[int] | dict[int, int]) -> list[int]:
    """The literals under a new numbering of their nodes."""
    return [new[literal >> 1] ^ (literal & 1) for literal in literals]


def _flattened(circuit: Circuit) -> Circuit:
    """Dissolve each and gate whose only use is in another and gate."""
    uses = circuit.uses()
    gates = dict(circuit.numbered())
    single = {2 * node for node, gate in gates.items() if gate.is_and and uses[node] == 1}
    inner = {literal for gate in gates.values() if gate.is_and for literal in gate.inputs if literal in single}
    if not inner:
        return circuit
    writer, new = Writer(circuit.leaves), list(range(0, 2 * circuit.size, 2))
    for node, gate in gates.items():
        if 2 * node in inner:
            continue
        inputs, stack = [], list(reversed(gate.inputs))
        while stack:
            if (literal := stack.pop()) in inner:
                stack.extend(reversed(circuit.inputs(literal >> 1)))
            else:
                inputs.append(literal)
        new[node] = writer.gate(renamed(inputs, new), len(inputs) if gate.is_and else gate.k, gate.block)
    return writer.finish(*renamed([circuit.top], new))


def _bundled(circuit: Circuit) -> Circuit:
    """Give a gate of their own to inputs that only ever occur together, so that they can become one variable."""
    uses = circuit.uses()
    gates = dict(circuit.numbered())
    parents = defaultdict(list)
    for node, gate in gates.items():
        if gate.is_and:
            for literal in gate.inputs:
                parents[literal].append(node)
    first: dict[tuple[int, ...], int] = {}
    company = {
        literal: first.setdefault(tuple(nodes), literal)
        for literal, nodes in parents.items()
        if len(nodes) == uses[literal >> 1] > 1
    }
    if len(first) == len(company):
        return circuit
    writer, new = Writer(circuit.leaves), list(range(0, 2 * circuit.size, 2))
    for node, gate in gates.items():
        if gate.is_and:
            bundles = defaultdict(list)
            for literal in gate.inputs:
                bundles[company.get(literal, literal)].append(literal)
            new[node] = writer.all_of([writer.all_of(renamed(bundle, new)) for bundle in bundles.values()])
        else:
            new[node] = writer.gate(renamed(gate.inputs, new), gate.k, gate.block)
    return writer.finish(*renamed([circuit.top], new))
