"""Candidate variable orders. No single rule suits every tree, so the builder races them."""

from collections.abc import Sequence

from relspec.solvers.diagrams.circuit import Circuit
from relspec.solvers.logic import Diagram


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

    rankings = [-each for each in weight], None, [-each for each in bulk], bulk
    return list(dict.fromkeys(_depth_first(circuit, blocks, ranks) for ranks in rankings))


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
