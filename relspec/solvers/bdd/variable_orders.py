"""Candidate variable orders. No single rule suits every tree, so the builder races them."""

from collections.abc import Sequence

from relspec.solvers.bdd.circuit import Circuit
from relspec.solvers.bdd.logic import Diagram

_MOST_FOR_OVERLAPS = 1000
"""Leaves up to which overlaps are weighed, at a cost that grows as their square."""


def candidate_orders(circuit: Circuit, blocks: dict[int, Diagram]) -> list[tuple[int, ...]]:
    """Distinct depth-first orders of the leaf nodes, which differ in which input of a gate they visit first."""
    # The number of leaves under each node, counted as if nothing were shared.
    bulk = [1.0] * circuit.size
    for node, gate in circuit.numbered():
        bulk[node] = sum(bulk[literal >> 1] for literal in gate.inputs)

    # Each gate divides its weight among its inputs, so that what is shared or near the top weighs most.
    weight = [0.0] * circuit.size
    weight[circuit.top >> 1] = 1.0
    for node, gate in reversed(circuit.numbered()):
        for literal in gate.inputs:
            weight[literal >> 1] += weight[node] / len(gate.inputs)

    rankings = [-each for each in weight], None, [-each for each in bulk]
    orders = [_depth_first(circuit, blocks, ranks) for ranks in rankings]
    is_modest = circuit.leaves <= _MOST_FOR_OVERLAPS and not blocks
    orders.insert(1, _by_overlap(circuit) if is_modest else _depth_first(circuit, blocks, bulk))
    return list(dict.fromkeys(orders))


def _by_overlap(circuit: Circuit) -> tuple[int, ...]:
    """Next comes the input with the largest share of its leaves already placed, and of those the smallest."""
    under = [1 << node if 0 < node <= circuit.leaves else 0 for node in range(circuit.size)]
    for node, gate in circuit.numbered():
        for literal in gate.inputs:
            under[node] |= under[literal >> 1]
    order, placed, waiting = [], 0, [[circuit.top >> 1]]

    def rank(node: int) -> tuple[float, int]:
        size = under[node].bit_count()
        return -(under[node] & placed).bit_count() / size, size

    while waiting:
        inputs = [node for node in waiting.pop() if under[node] & ~placed]
        if inputs:
            inputs.remove(node := min(inputs, key=rank))
            waiting += [inputs, [literal >> 1 for literal in circuit.inputs(node)]]
            if node <= circuit.leaves:
                order.append(node)
                placed |= under[node]
    return tuple(order)


def _depth_first(circuit: Circuit, blocks: dict[int, Diagram], ranks: Sequence[float] | None) -> tuple[int, ...]:
    """Visit inputs by rising rank, or else from right to left. A block's inputs keep the order of its diagram."""
    seen: dict[int, None] = {}
    stack = [circuit.top >> 1]
    while stack:
        if (node := stack.pop()) in seen:
            continue
        seen[node] = None
        inputs = [literal >> 1 for literal in circuit.inputs(node)]
        if node in blocks:
            inputs = [inputs[index] for index in reversed(blocks[node].order)]
        elif ranks is not None:
            inputs = sorted(inputs, key=ranks.__getitem__)[::-1]
        stack += inputs
    return tuple(node for node in seen if 0 < node <= circuit.leaves)
