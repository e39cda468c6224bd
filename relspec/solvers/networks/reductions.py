"""Takes a connection apart into series, parallel and chain gates, and the meshes that only a frontier pass can solve.

Every step is an identity of the structure function, so it serves probabilities, importance and diagrams alike.
A part works, fails or is *fatal*: it has cut off a target inside itself, and the connection is lost in any case.
Reference: A. Satyanarayana and R. K. Wood (1985), SIAM Journal on Computing 14, 818-832.
"""

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from relspec.solvers.networks.frontier import Mesh
from relspec.solvers.networks.rooted import ALWAYS, FIRST_INPUT, NEVER, Edge, arcs, blocks, numbered, rooted, search
from relspec.solvers.networks.topology import Topology

FATAL, FAILS, WORKS = 0, 1, 2


class Rule(NamedTuple):
    """What a pair of parts does when both, one or none of them work. It is fatal whenever either of them is."""

    both: int
    one: int
    none: int


SERIES = Rule(WORKS, FAILS, FAILS)
PARALLEL = Rule(WORKS, WORKS, FAILS)
CHAIN = Rule(WORKS, FAILS, FATAL)
"""The only two links of a target, when both its neighbours must be supplied as well."""


@dataclass
class Reduced:
    """The connection holds when every required part works and every mesh holds. Each part is used at most once."""

    inputs: int
    gates: dict[int, tuple[Rule, int, int]] = field(default_factory=dict)
    """By the part that each defines. Operands come first."""
    required: list[int] = field(default_factory=list)
    meshes: list[tuple[Mesh, list[int]]] = field(default_factory=list)
    """Each with the part behind each of its inputs."""

    def pair(self, rule: Rule, first: int, second: int) -> int:
        """The part that joins two others by a rule."""
        first, second = max(first, second), min(first, second)
        if second == ALWAYS and (rule.one == FAILS or first == ALWAYS):
            return first
        part = FIRST_INPUT + self.inputs + len(self.gates)
        self.gates[part] = (rule, first, second)
        return part


def reduce(topology: Topology, sources: Iterable[int], targets: Iterable[int]) -> Reduced:
    """Split into blocks and simplify each, until nothing changes."""
    network = rooted(topology, sources)
    reduced = Reduced(topology.inputs)
    pending = [(network.root, network.edges, {network.place[target] for target in targets} - {network.root})]
    while pending:
        root, edges, wanted = pending.pop()
        useful = search(arcs(edges), [root]).keys() & search(arcs(edges, backwards=True), wanted).keys()
        if not wanted <= useful:
            return Reduced(topology.inputs, required=[NEVER])
        for entry, block in blocks(root, [edge for edge in edges if edge.tail in useful and edge.head in useful]):
            needed = {node for edge in block for node in edge[:2] if node in wanted} - {entry}
            if not needed:
                continue
            wanted.add(entry)
            reduced.required += [network.node_parts.pop(node) for node in sorted(needed) if node in network.node_parts]
            if len(block) == 1:
                reduced.required.append(block[0].part)
                continue
            simpler = _Block(reduced, network.node_parts, entry, needed).simplify(block)
            if len(simpler) < len(edges):
                pending.append((entry, simpler, needed))
            else:
                piece, number, parts = numbered(entry, simpler, network.node_parts)
                reduced.meshes.append((Mesh(piece, frozenset(number[node] for node in needed)), parts))
    return reduced


class _Block:
    """Applies the local reductions to one block, whose targets never fail. Removes from `targets` those it absorbs."""

    def __init__(self, reduced: Reduced, node_parts: dict[int, int], root: int, targets: set[int]) -> None:
        self.reduced, self.node_parts, self.root, self.targets = reduced, node_parts, root, targets
        self.parts: dict[tuple[int, int, bool], int] = {}
        self.at: dict[int, set[tuple[int, int, bool]]] = defaultdict(set)

    def simplify(self, edges: Iterable[Edge]) -> list[Edge]:
        for edge in edges:
            self._add(*edge)
        queue = deque(self.at)
        while queue:
            node = queue.popleft()
            if node != self.root and len(self.at[node]) == 2:
                queue += self._bypass(node)
        return [Edge(*key, part) for key, part in self.parts.items()]

    def _add(self, tail: int, head: int, one_way: bool, part: int) -> None:
        # Nothing is gained by going back to the root, or on from the only target, so direction means little there.
        last = self.targets if len(self.targets) == 1 else ()
        if tail == head or (one_way and (head == self.root or tail in last)):
            return
        one_way = one_way and tail != self.root and head not in last
        key = (tail, head, one_way) if one_way or tail < head else (head, tail, one_way)
        self.parts[key] = self.reduced.pair(PARALLEL, self.parts[key], part) if key in self.parts else part
        self.at[tail].add(key)
        self.at[head].add(key)

    def _bypass(self, node: int) -> list[int]:
        """Replace a node of two links by one link if that is allowed, and give the neighbours to look at again."""
        left, right = (Edge(*key, self.parts[key]) for key in sorted(self.at[node]))
        start, end = left.other(node), right.other(node)
        forwards, backwards = left.leaves(start) and right.leaves(node), right.leaves(end) and left.leaves(node)
        is_target = node in self.targets
        anchored = all(neighbour == self.root or neighbour in self.targets for neighbour in (start, end))
        if is_target and (left.one_way or right.one_way or not anchored):
            return []
        for edge in (left, right):
            del self.parts[edge[:3]]
            self.at[edge.tail].remove(edge[:3])
            self.at[edge.head].remove(edge[:3])
        if is_target:
            self.targets.remove(node)
            self._add(start, end, False, self.reduced.pair(CHAIN, left.part, right.part))
        elif start != end and (forwards or backwards):
            part = self.reduced.pair(SERIES, left.part, self.node_parts.pop(node, ALWAYS))
            tail, head = (start, end) if forwards else (end, start)
            self._add(tail, head, forwards != backwards, self.reduced.pair(SERIES, part, right.part))
        return [start, end]
