"""A network as seen from its sources, and the walks over it. Plain code, because networkx is slow to import.

Links and nodes refer to their chances by *part*: NEVER, ALWAYS, then the inputs, then whatever reductions make of them.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from relspec.solvers.networks.topology import Link, Topology

NEVER, ALWAYS, FIRST_INPUT = 0, 1, 2


class Edge(NamedTuple):
    """A link, and the part that decides whether it works."""

    tail: int
    head: int
    one_way: bool
    part: int

    def other(self, node: int) -> int:
        """Its other end."""
        return self.head if node == self.tail else self.tail

    def leaves(self, node: int) -> bool:
        """Whether it can carry away from this end."""
        return node == self.tail or not self.one_way


class Rooted(NamedTuple):
    """A network fed at one node, which never fails."""

    root: int
    edges: list[Edge]
    node_parts: dict[int, int]
    """Only for the nodes that can fail."""
    place: list[int]
    """The node that stands for each original one."""


def rooted(topology: Topology, sources: Iterable[int]) -> Rooted:
    """Feed every source from one new node, and fuse the nodes that nothing can separate."""
    root = topology.nodes
    link_parts = {index: FIRST_INPUT + position for index, position in topology.link_inputs.items()}
    node_parts = {node: FIRST_INPUT + position for node, position in topology.node_inputs.items()}
    edges = [Edge(*link[:3], link_parts.get(index, ALWAYS)) for index, link in enumerate(topology.links)]
    edges += [Edge(root, source, False, ALWAYS) for source in sources]
    rigid = (e for e in edges if e.part == ALWAYS and not (e.one_way or e.tail in node_parts or e.head in node_parts))
    place = groups(root + 1, rigid)
    edges = [Edge(place[e.tail], place[e.head], e.one_way, e.part) for e in edges if place[e.tail] != place[e.head]]
    return Rooted(place[root], edges, node_parts, place[:root])


def numbered(
    root: int, edges: Sequence[Edge], node_parts: Mapping[int, int]
) -> tuple[Topology, dict[int, int], list[int]]:
    """A piece as a topology with its root at 0, the new number of each node, and the part behind each input."""
    number = {node: position for position, node in enumerate(dict.fromkeys([root, *incidence(edges)]))}
    fallible = [node for node in number if node != root and node in node_parts]
    links = tuple(Link(number[edge.tail], number[edge.head], edge.one_way, edge.part != ALWAYS) for edge in edges)
    parts = [edge.part for edge in edges if edge.part != ALWAYS] + [node_parts[node] for node in fallible]
    return Topology(len(number), links, tuple(number[node] for node in fallible)), number, parts


def incidence(edges: Iterable[Edge]) -> dict[int, list[Edge]]:
    """The edges at each node."""
    at = defaultdict(list)
    for edge in edges:
        at[edge.tail].append(edge)
        at[edge.head].append(edge)
    return at


def arcs(links: Iterable[Edge | Link], backwards: bool = False) -> dict[int, list[tuple[int, int]]]:
    """For each node, the (next node, index of the link) that it can feed, or that can feed it."""
    onward = defaultdict(list)
    for index, link in enumerate(links):
        start, end = (link.head, link.tail) if backwards else (link.tail, link.head)
        onward[start].append((end, index))
        if not link.one_way:
            onward[end].append((start, index))
    return onward


def search(onward: Mapping[int, Sequence[tuple[int, int]]], starts: Iterable[int]) -> dict[int, tuple[int, int]]:
    """The nodes that can be reached, nearest first, each with the (node, link) it came by; (-1, -1) for a start."""
    found = dict.fromkeys(starts, (-1, -1))
    queue = list(found)
    for node in queue:
        for neighbour, index in onward.get(node, ()):
            if neighbour not in found:
                found[neighbour] = (node, index)
                queue.append(neighbour)
    return found


def groups(nodes: int, links: Iterable[Edge | Link]) -> list[int]:
    """For each node, the lowest one that it is joined to, whatever the directions."""
    onward = arcs(Link(link.tail, link.head, False, False) for link in links)
    lowest = list(range(nodes))
    for node in sorted(onward):
        if lowest[node] == node:
            for member in search(onward, [node]):
                lowest[member] = node
    return lowest


def blocks(root: int, edges: Sequence[Edge]) -> list[tuple[int, list[Edge]]]:
    """The biconnected blocks, each with the node through which the root feeds it, and before the block that feeds it.

    Reference: J. Hopcroft and R. Tarjan (1973), Communications of the ACM 16, 372-378.
    """
    onward = arcs(Link(edge.tail, edge.head, False, False) for edge in edges)
    depth, low = {root: 0}, {root: 0}
    found: list[tuple[int, list[Edge]]] = []
    open_edges: list[Edge] = []
    path = [(root, -1, 0, iter(onward[root]))]
    while path:
        node, came_by, first, rest = path[-1]
        for neighbour, index in rest:
            if neighbour not in depth:
                depth[neighbour] = low[neighbour] = len(path)
                path.append((neighbour, index, len(open_edges), iter(onward[neighbour])))
                open_edges.append(edges[index])
                break
            if index != came_by and depth[neighbour] < depth[node]:
                low[node] = min(low[node], depth[neighbour])
                open_edges.append(edges[index])
        else:
            path.pop()
            if path:
                parent = path[-1][0]
                low[parent] = min(low[parent], low[node])
                if low[node] >= depth[parent]:
                    found.append((parent, open_edges[first:]))
                    del open_edges[first:]
    return found
