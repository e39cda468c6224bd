"""Builds the binary decision diagram of a circuit, racing several variable orders under a growing node budget."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from relspec.solvers.bdd import native
from relspec.solvers.bdd.circuit import Circuit, Vote
from relspec.solvers.bdd.logic import Diagram
from relspec.solvers.bdd.variable_orders import candidate_orders
from relspec.solvers.numerics.accuracy import LimitReached
from relspec.solvers.numerics.progress import working

if TYPE_CHECKING:
    from oxidd.bcdd import BCDDFunction

T = TypeVar("T")


class Near(NamedTuple):
    """The states that differ from `base` in at most `distance` leaves."""

    base: Sequence[bool]
    distance: int


def diagram_of(circuit: Circuit, limit: int | None = None) -> Diagram:
    """The circuit's function, with leaf node i + 1 as input i, built within `limit` nodes."""
    return _race(circuit, limit or native.NODE_LIMIT, lambda attempt: attempt.diagram(None))


def diagram_near(circuit: Circuit, near: Near) -> Diagram:
    """A function that equals the circuit's in the `near` states, and elsewhere keeps its value in the base state."""
    return _race(circuit, native.NODE_LIMIT, lambda attempt: attempt.diagram(near))


def shared_diagram(circuit: Circuit, limit: int) -> tuple[Diagram, list[int]]:
    """One diagram that holds every input of the circuit's top gate, and the node of each.

    A further input for each, tested before all the leaves, selects it.
    """
    *gates, top = circuit.gates
    plain = circuit._replace(gates=(*gates, Vote(top.inputs, 1)))
    diagram = _race(plain, limit, _Attempt.selection)
    roots, node = [], diagram.root
    for selector in range(circuit.leaves, circuit.leaves + len(top.inputs)):
        is_tested = diagram.variable[node] == selector  # It is not if this and all later functions are equal.
        roots.append(int(diagram.high[node]) if is_tested else node)
        node = int(diagram.low[node]) if is_tested else node
    return diagram, roots


def rises_with(circuit: Circuit, leaves: Sequence[int]) -> bool:
    """Whether making one of these leaf nodes true can never make the circuit false."""
    return _race(circuit, native.NODE_LIMIT, lambda attempt: attempt.rises_with(leaves))


def _race(circuit: Circuit, limit: int, task: Callable[[_Attempt], T]) -> T:
    """The first result. The orders that got furthest go first in the next round, and only two get large budgets."""
    blocks = {node: gate.block.diagram() for node, gate in circuit.numbered() if gate.block is not None}
    orders = candidate_orders(circuit, blocks)
    least = circuit.size + max((len(diagram.variable) for diagram in blocks.values()), default=0)
    for budget in native.budgets(least, limit):
        done: dict[tuple[int, ...], int] = {}
        for order in orders:
            attempt = None  # The last one's memory is freed first.
            try:
                attempt = _Attempt(circuit, blocks, order, budget.nodes, collect=budget.is_last)
                return native.with_stack(circuit.leaves, task, attempt)
            except (MemoryError, native.Full):
                done[order] = attempt.done if attempt else 0
        attempt = None
        orders = sorted(done, key=done.__getitem__, reverse=True)[: 2 if budget.nodes >= native.SMALL else None]
    raise LimitReached(
        f"the decision diagram of {circuit.leaves:,} interdependent parts is past the limit of {limit:,} nodes",
        "ask for the minimal cuts up to a low order, such as `order = 2`, or solve the subsystems one at a time",
    )


def _literal(values: dict[int, BCDDFunction], literal: int) -> BCDDFunction:
    return ~values[literal >> 1] if literal & 1 else values[literal >> 1]


class _Attempt:
    """One build, with one order and one budget."""

    def __init__(
        self, circuit: Circuit, blocks: dict[int, Diagram], order: tuple[int, ...], budget: int, collect: bool
    ) -> None:
        from oxidd.bcdd import BCDDManager

        self.circuit, self.blocks, self.order, self.budget = circuit, blocks, order, budget
        self.manager = native.new_manager(BCDDManager, budget)
        self.done = 0
        # oxidd collects garbage in another thread when nearly full. Were there any, the winning order, and with it
        # the last digits of a result, would depend on timing. So results are held until we choose to collect.
        self.held: list[BCDDFunction] = []
        self.collect_at = budget // 2 if collect else budget

    def diagram(self, near: Near | None) -> Diagram:
        leaves = self._leaves()
        if near is None:
            top = self._top(leaves, None)
        else:
            moved = [~leaves[node] if near.base[node - 1] else leaves[node] for node in self.order]
            care = ~self._at_least(near.distance + 1, moved)
            top = self._top(leaves, care)
            at_base = top.eval((level, near.base[node - 1]) for level, node in enumerate(self.order))
            top = top | ~care if at_base else top & care
        return native.exported(top, [node - 1 for node in self.order])

    def selection(self) -> Diagram:
        """The first input of the top gate whose selector is true, or else the last."""
        outputs = self.circuit.gates[-1].inputs
        selectors = self.manager.add_vars(len(outputs))
        values = self._values(self._leaves(), None, self.circuit.numbered()[:-1])
        functions = [_literal(values, x) for x in outputs]
        top = functions[-1]
        for selector, function in zip(reversed(selectors), reversed(functions), strict=True):
            top = self._hold(self.manager.var(selector).ite(function, top))
        order = [*(self.circuit.leaves + selector for selector in selectors), *(node - 1 for node in self.order)]
        return native.exported(top, order)

    def rises_with(self, nodes: Sequence[int]) -> bool:
        from oxidd.util import BooleanOperator

        leaves = self._leaves()
        top = self._top(leaves, None)
        for leaf in (leaves[node] for node in nodes):
            without = top.apply_exists(BooleanOperator.AND, ~leaf, leaf)
            if not without.imp(top).valid():
                return False
        return True

    def _leaves(self) -> dict[int, BCDDFunction]:
        variables = map(self.manager.var, self.manager.add_vars(len(self.order)))
        return {0: self.manager.true()} | dict(zip(self.order, variables, strict=True))

    def _top(self, leaves: dict[int, BCDDFunction], care: BCDDFunction | None) -> BCDDFunction:
        return _literal(self._values(leaves, care, self.circuit.numbered()), self.circuit.top)

    def _values(
        self, leaves: dict[int, BCDDFunction], care: BCDDFunction | None, gates: list[tuple[int, Vote]]
    ) -> dict[int, BCDDFunction]:
        """The function of each node that is still needed once these gates are built."""
        values, uses = dict(leaves), self.circuit.uses()
        with working("building the decision diagram", len(self.circuit.gates)) as update:
            for index, (node, gate) in enumerate(gates):
                value = self._gate(node, gate, [_literal(values, x) for x in gate.inputs])
                values[node] = value if care is None else self._hold(value & care)
                for child in (literal >> 1 for literal in gate.inputs):
                    uses[child] -= 1
                    if not uses[child]:
                        self.held.append(values.pop(child))
                update(index)
        return values

    def _gate(self, node: int, gate: Vote, inputs: list[BCDDFunction]) -> BCDDFunction:
        if gate.block is None:
            return self._at_least(gate.k, inputs)
        terminals = self.manager.false(), self.manager.true()
        return native.fold(self.blocks[node], *terminals, lambda i, low, high: self._hold(inputs[i].ite(high, low)))

    def _at_least(self, k: int, inputs: list[BCDDFunction]) -> BCDDFunction:
        """Takes the deepest inputs first, since adding a variable on top of a diagram costs one node."""
        inputs = sorted(inputs, key=lambda function: -(function.node_level() or 0))
        reached = [self.manager.true(), *[self.manager.false()] * k]
        for seen, function in enumerate(inputs, 1):
            still_useful = max(1, k - len(inputs) + seen)
            for count in range(min(seen, k), still_useful - 1, -1):
                reached[count] = self._hold(function.ite(reached[count - 1], reached[count]))
        return reached[k]

    def _hold(self, function: BCDDFunction) -> BCDDFunction:
        self.done += 1
        self.held.append(function)
        if self.collect_at < self.budget and self.manager.approx_num_inner_nodes() > self.collect_at:
            self.held = [function]
            self.manager.gc()
            free = self.budget - self.manager.num_inner_nodes()
            if free < self.budget // 8:
                raise native.Full
            self.collect_at = self.budget - free // 2
        return function
