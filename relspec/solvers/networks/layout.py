"""What can be read from the layout alone. Only `tree_flows` minds the direction of a link."""

import math
import sys
from collections import Counter
from fractions import Fraction
from heapq import heapify, heappop, heappush
from typing import Any

import numpy as np

from relspec.solvers.networks.rooted import Edge, arcs, blocks, groups, search
from relspec.solvers.networks.topology import Topology
from relspec.solvers.numerics.accuracy import Floats, IllPosed, LimitReached

EXACT_WORK = 200_000
"""How many updates of an elimination may be done in fractions."""
FLOAT_WORK = 50_000_000


def rings(topology: Topology) -> int:
    """The number of independent rings: links - nodes + separate pieces."""
    return len(topology.links) - topology.nodes + len(set(groups(topology.nodes, topology.links)))


def unreserved(topology: Topology) -> list[int]:
    """The links that lie on no ring, in order."""
    edges = [Edge(link.tail, link.head, False, index) for index, link in enumerate(topology.links)]
    # One extra node holds the pieces together, by edges that stand for no link.
    edges += [Edge(topology.nodes, piece, False, -1) for piece in set(groups(topology.nodes, topology.links))]
    return sorted(block[0].part for _, block in blocks(topology.nodes, edges) if len(block) == 1 and block[0].part >= 0)


def spanning_trees(topology: Topology) -> int | float:
    """The number of trees that join all the nodes: exact, or a float for a large mesh.

    Formula: a cofactor of the Laplacian (Kirchhoff), as the product of the pivots of star-mesh elimination.
    Error: none for an int. Rounding only for a float, since the elimination never subtracts.
    """
    if len(set(groups(topology.nodes, topology.links))) > 1:
        return 0
    if (pivots := _pivots(topology, Fraction, EXACT_WORK)) is not None:
        return int(math.prod(pivots))
    if (pivots := _pivots(topology, float, FLOAT_WORK)) is not None:
        logarithm = math.fsum(map(math.log, pivots))
        if logarithm < math.log(sys.float_info.max):
            return math.exp(logarithm)
    raise LimitReached("the network has too many spanning trees to count", "ask for its number of rings instead")


def _pivots(topology: Topology, number: type, work: int) -> list[Any] | None:
    """Eliminate all nodes but one, fewest neighbours first. None if that takes more than `work` updates."""
    around: list[dict[int, Any]] = [{} for _ in range(topology.nodes)]
    for (one, other), count in Counter(tuple(sorted(link[:2])) for link in topology.links).items():
        if one != other:
            around[one][other] = around[other][one] = number(count)
    heap = [(len(neighbours), node) for node, neighbours in enumerate(around)]
    heapify(heap)
    pivots = []
    while heap:
        degree, node = heappop(heap)
        if not degree or degree != len(around[node]):
            continue
        work -= degree * (degree - 1) // 2
        if work < 0:
            return None
        star, around[node] = list(around[node].items()), {}
        pivots.append(sum(weight for _, weight in star))
        for position, (one, weight) in enumerate(star):
            share = weight / pivots[-1]
            for other, second in star[position + 1 :]:
                around[one][other] = around[other][one] = around[one].get(other, 0) + share * second
            del around[one][node]
            heappush(heap, (len(around[one]), one))
    return pivots


def tree_flows(topology: Topology, source: int, demands: Floats) -> Floats:
    """The flow in each link, away from the source: the sum of the demands beyond it."""
    if count := rings(topology):
        raise IllPosed(
            f"the network has {count} {'ring' if count == 1 else 'rings'}, so demands alone do not fix its flows",
            "leave out one link of each ring",
        )
    found = search(arcs(topology.links), [source])
    if any(node not in found for node in np.flatnonzero(demands).tolist()):
        raise IllPosed(
            "a node with a demand cannot be reached from the source",
            "look for a missing link, or a one-way link that points towards the source",
        )
    beyond, flows = np.array(demands, float), np.zeros(len(topology.links))
    for node, (before, index) in reversed(found.items()):
        if node != source:
            flows[index] = beyond[node]
            beyond[before] += beyond[node]
    return flows
