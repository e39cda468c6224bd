"""Splits a circuit into modules: parts that share nothing with the rest, and so can be solved alone."""

from typing import NamedTuple

from relspec.solvers.bdd.circuit import Circuit, Vote, Writer, renamed


class Module(NamedTuple):
    """A part that shares nothing with the rest: its node, its inputs, and the function of those."""

    node: int
    inputs: tuple[int, ...]
    """Independent literals: leaves, constants and earlier modules, which no other module uses."""
    body: Vote | Circuit
    """One gate over `inputs`, or a circuit whose leaves they are."""


def modules_of(circuit: Circuit) -> tuple[list[Module], int]:
    """The modules, each after those that it uses, and the top literal.

    Method: a gate is a module if a depth-first walk meets its descendants only between entering and leaving it.
    Reference: Y. Dutuit and A. Rauzy (1996), IEEE Transactions on Reliability 45, 422-425.
    """
    circuit = _regrouped(circuit)
    walk = _Walk(circuit)
    modules = []
    for node, gate in circuit.numbered():
        if walk.is_module[node]:
            if all(walk.is_private(literal >> 1) for literal in gate.inputs):
                modules.append(Module(node, gate.inputs, gate))
            else:
                modules.append(_extracted(circuit, node, walk.is_module))
    return modules, circuit.top


class _Walk:
    """The dates of a depth-first walk."""

    def __init__(self, circuit: Circuit) -> None:
        self.uses = circuit.uses()
        self.entered, self.left, last = ([0] * circuit.size for _ in range(3))
        stack, date = [circuit.top >> 1], 0
        while stack:
            node, date = stack.pop(), date + 1
            if node < 0:
                self.left[-node] = last[-node] = date
            elif node:
                last[node] = date
                if not self.entered[node]:
                    self.entered[node] = date
                    stack.append(-node)
                    stack.extend(literal >> 1 for literal in circuit.inputs(node))
        self.span = list(zip(self.entered, last, strict=True))
        """The first and the last date of meeting a node or any of its descendants."""
        self.is_module = [True] * circuit.size
        for node, gate in circuit.numbered():
            if spans := [self.span[literal >> 1] for literal in gate.inputs if literal >> 1]:
                start, end = min(spans)[0], max(span[1] for span in spans)
                self.is_module[node] = self.within(node, start, end)
                self.span[node] = min(start, self.entered[node]), max(end, last[node])

    def within(self, node: int, start: int, end: int) -> bool:
        return self.entered[node] < start and end < self.left[node]

    def is_private(self, node: int) -> bool:
        return node == 0 or (self.is_module[node] and self.uses[node] == 1)

    def independent_groups(self, node: int, inputs: tuple[int, ...]) -> list[list[int]]:
        """Sets of a gate's inputs that share nothing with its other inputs, nor with anything outside it."""
        runs: list[tuple[int, int, list[int]]] = []
        for (start, end), literal in sorted((self.span[x >> 1], x) for x in inputs if not self.is_private(x >> 1)):
            members: list[int] = []
            if runs and start <= runs[-1][1]:
                start, earlier_end, members = runs.pop()
                end = max(end, earlier_end)
            members.append(literal)
            runs.append((start, end, members))
        position = {literal: index for index, literal in enumerate(inputs)}
        return [[literal] for literal in inputs if self.is_private(literal >> 1)] + [
            sorted(members, key=position.__getitem__) for start, end, members in runs if self.within(node, start, end)
        ]


def _regrouped(circuit: Circuit) -> Circuit:
    """Give the independent subsets of each and gate's inputs a gate of their own, which is then a module."""
    walk = _Walk(circuit)
    writer, new = Writer(circuit.leaves), list(range(0, 2 * circuit.size, 2))
    for node, gate in circuit.numbered():
        if gate.is_and:
            groups = walk.independent_groups(node, gate.inputs)
            apart = {literal for group in groups for literal in group}
            own = writer.all_of([writer.all_of(renamed(group, new)) for group in groups])
            new[node] = writer.all_of([own, *renamed((x for x in gate.inputs if x not in apart), new)])
        else:
            new[node] = writer.gate(renamed(gate.inputs, new), gate.k, gate.block)
    return writer.finish(*renamed([circuit.top], new))


def _extracted(circuit: Circuit, root: int, is_module: list[bool]) -> Module:
    """The gates from `root` down to the next modules, numbered afresh so that equal parts compare equal."""
    inner, stack = {root}, [root]
    boundary: dict[int, None] = {}
    while stack:
        for literal in circuit.inputs(stack.pop()):
            if is_module[node := literal >> 1]:
                boundary[node] = None
            elif node not in inner:
                inner.add(node)
                stack.append(node)
    leaves, nodes = [node for node in boundary if node], sorted(inner)
    new = {node: 2 * index for index, node in enumerate([0, *leaves, *nodes])}
    gates = (circuit.gates[node - circuit.leaves - 1] for node in nodes)
    body = tuple(gate._replace(inputs=tuple(renamed(gate.inputs, new))) for gate in gates)
    return Module(root, tuple(2 * node for node in leaves), Circuit(len(leaves), body, new[root]))
