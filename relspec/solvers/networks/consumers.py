"""The chance that each node is supplied, for all nodes at once.

Formula: a node is supplied when the entry of its biconnected block is, and the block carries from there to it. In a
block, each run of nodes with two links shrinks to one link. For a node on a run from u to w, with L and R the events
that the stretches to u and to w work,
    P(fed) = P(L)·P(not R)·P(u fed) + P(not L)·P(R)·P(w fed) + P(L)·P(R)·P(u or w fed),
where the right-hand side is taken without the run. One pass over the junctions answers all those questions.
Assumes: independent links and nodes.
Error: rounding only. The chance of not being supplied is summed in the same way.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relspec.solvers.bdd.logic import Chances
from relspec.solvers.networks.probes import Probe, Probes
from relspec.solvers.networks.rooted import ALWAYS, FIRST_INPUT, Edge, arcs, blocks, numbered, rooted, search
from relspec.solvers.networks.series import both, capped, every, rows, running
from relspec.solvers.networks.topology import Topology


def supply(topology: Topology, sources: Sequence[int], inputs: Chances) -> Chances:
    """From (inputs, cases) to (nodes, cases): each node's chances of working and being reached from a source."""
    layout = topology.plan_for(tuple(sources), _layout)
    cases = inputs.works.shape[1]
    constants = np.eye(2)[:, :, None].repeat(cases, axis=2)
    parts = Chances(np.vstack([constants[1], inputs.works]), np.vstack([constants[0], inputs.fails]))
    fed = Chances(np.zeros((topology.nodes + 1, cases)), np.ones((topology.nodes + 1, cases)))
    fed.works[layout.root], fed.fails[layout.root] = 1, 0
    for block in layout.blocks:
        fed.works[block.nodes], fed.fails[block.nodes] = both(rows(fed, block.entry), block.chances(parts))
    return capped(rows(fed, layout.place))


class _Run(NamedTuple):
    """A way from one junction to another, in the direction of its links if they are one-way."""

    start: int
    end: int
    one_way: bool
    inner: list[int]
    parts: list[int]
    """Link, node, link and so on."""


class _Spur(NamedTuple):
    """A block of one link."""

    entry: int
    nodes: int
    link_part: int
    node_part: int

    def chances(self, parts: Chances) -> Chances:
        return both(rows(parts, self.link_part), rows(parts, self.node_part))


class _Rings:
    """A block of several links. `nodes` lists its junctions but for the entry, then the inner nodes of each run."""

    def __init__(self, entry: int, edges: list[Edge], node_parts: dict[int, int]) -> None:
        self.entry = entry
        self.runs = _runs(entry, edges, node_parts)
        self.nodes: list[int] = []
        self.probes: Probes | None = None
        if len(self.runs) > 1:  # One run is a plain ring, fed at both ends.
            # Here an edge's part stands for its run: the run's index, moved clear of the constants.
            links = [Edge(*run[:3], FIRST_INPUT + index) for index, run in enumerate(self.runs)]
            piece, number, behind = numbered(entry, links, node_parts)
            self.node_parts = behind[len(links) :]
            self.nodes += list(number)[1:]
            asked = [Probe(-1, (node,)) for node in range(1, piece.nodes)]
            for index, (run, (start, end, _, _)) in enumerate(zip(self.runs, piece.links, strict=True)):
                if run.inner:
                    ends = [(start,)] if run.one_way else [(start,), (end,), (start, end)]
                    asked += [Probe(index, nodes) for nodes in ends]
            self.probes = Probes(piece, asked)
        self.junctions = len(self.nodes)
        self.nodes += [node for run in self.runs for node in run.inner]

    def chances(self, parts: Chances) -> Chances:
        """Of `nodes` being fed, given that the entry is."""
        if self.probes is None:
            answers = rows(parts, [ALWAYS] * 3)
        else:
            through = [every(rows(parts, run.parts)) for run in self.runs]
            answers = self.probes.chances(_stacked([*through, rows(parts, self.node_parts)]))
        found, row = [rows(answers, slice(self.junctions))], self.junctions
        for run in self.runs:
            if run.inner:
                found.append(_along(run, parts, rows(answers, slice(row, row + 3))))
                row += 1 if run.one_way else 3
        return _stacked(found)


class _Layout(NamedTuple):
    root: int
    place: list[int]
    blocks: list[_Spur | _Rings]
    """From the root outwards."""


def _layout(topology: Topology, sources: tuple[int, ...]) -> _Layout:
    root, edges, node_parts, place = rooted(topology, sources)
    reached = search(arcs(edges), [root])
    found: list[_Spur | _Rings] = []
    for entry, block in reversed(blocks(root, [e for e in edges if e.tail in reached and e.head in reached])):
        if len(block) == 1:
            node = block[0].other(entry)
            found.append(_Spur(entry, node, block[0].part, node_parts.get(node, ALWAYS)))
        else:
            found.append(_Rings(entry, block, node_parts))
    return _Layout(root, place, found)


def _runs(entry: int, edges: list[Edge], node_parts: dict[int, int]) -> list[_Run]:
    """Cut a block at its junctions: the entry, and every node that is not simply passed through."""
    onward, inward = arcs(edges), arcs(edges, backwards=True)
    plain = set()
    for node, out in onward.items():
        ways = [edges[index].one_way for _, index in out + inward[node]]
        if node != entry and (ways == [False] * 4 or (ways == [True] * 2 and len(out) == 1)):
            plain.add(node)
    runs, taken = [], set()
    for start in [node for node in onward if node not in plain]:
        for node, index in onward[start]:
            if index in taken:
                continue
            inner, parts = [], [edges[index].part]
            taken.add(index)
            while node in plain:
                inner.append(node)
                parts.append(node_parts.get(node, ALWAYS))
                node, index = next(arc for arc in onward[node] if arc[1] not in taken)
                parts.append(edges[index].part)
                taken.add(index)
            runs.append(_Run(start, node, edges[index].one_way, inner, parts))
    return runs


def _along(run: _Run, parts: Chances, ends: Chances) -> Chances:
    """The chances of a run's inner nodes, from those of its start, its end and either being fed without it."""
    left = rows(running(rows(parts, run.parts)), slice(1, -1, 2))
    if run.one_way:
        reached = both(left, rows(ends, 0))
    else:
        right = rows(running(rows(parts, run.parts[::-1])), slice(-3, 0, -2))
        ways = np.stack([left.works * right.fails, left.fails * right.works, left.works * right.works])
        works, fails = ((ways * side[:, None]).sum(axis=0) for side in ends)
        reached = Chances(works, fails + left.fails * right.fails)
    return both(rows(parts, run.parts[1::2]), reached)


def _stacked(pieces: list[Chances]) -> Chances:
    return Chances(np.vstack([piece.works for piece in pieces]), np.vstack([piece.fails for piece in pieces]))
