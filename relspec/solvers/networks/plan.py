"""The order in which a frontier pass takes the links. The frontier is the nodes with some links taken and some not."""

from collections.abc import Collection, Iterator
from heapq import heappop, heappush
from itertools import islice, product
from typing import NamedTuple

from relspec.solvers.networks.rooted import arcs, search
from relspec.solvers.networks.topology import Link, Topology

GROWTH = 3.0
"""Roughly how many times more states each further node on the frontier brings."""
STATES_PER_TRIAL_LINK = 2_000
"""Trying an order takes, for each link, about a fiftieth of the time that this many states do."""
MOST_TRIAL_LINKS = 100_000


class Step(NamedTuple):
    """One link, or the arrival of one node that can fail."""

    variable: int
    """The input that decides it; -1 for a link that never fails."""
    link: int
    """-1 for a node."""
    entering: tuple[int, ...]
    leaving: tuple[int, ...]
    width: int
    """The size of the frontier afterwards."""


class Plan(NamedTuple):
    """The links in order, and the place that each node has on the frontier."""

    steps: list[Step]
    slot: dict[int, int]
    """Where a state holds each node while it is on the frontier. Nodes that are never there together share a slot."""
    slots: int


def plan(topology: Topology, terminals: Collection[int]) -> Plan:
    """The best of several greedy orders for a connected network. The harder it looks, the more are tried."""
    best: list[int] = []
    least = float("inf")
    size = len(topology.links)
    for trials, order in enumerate(islice(_orders(topology), max(8, MOST_TRIAL_LINKS // size)), 1):
        cost = _cost(topology, order, terminals)
        if cost < least:
            best, least = order, cost
        if trials * size * STATES_PER_TRIAL_LINK > least:
            break
    return _schedule(topology, best)


def _orders(topology: Topology) -> Iterator[list[int]]:
    """Link orders grown from the root, then from the node farthest from all earlier starts, and so on."""
    onward = arcs(link._replace(one_way=False) for link in topology.links)
    neighbours = [list(dict.fromkeys(other for other, _ in onward[node])) for node in range(topology.nodes)]
    starts = [0]
    while True:
        for pull, age in product((0, 1), (1, -1)):
            rank = _grow(neighbours, starts[-1], pull, age)
            # A node's links back go together, first those that let an earlier node leave.
            last = [max(rank[other] for other in around) for around in neighbours]
            ends = [sorted(link[:2], key=rank.__getitem__) for link in topology.links]
            keys = [(rank[late], last[early] != rank[late], rank[early]) for early, late in ends]
            yield sorted(range(len(keys)), key=keys.__getitem__)
        if len(starts) == topology.nodes:
            return
        starts.append(next(reversed(search(onward, starts))))


def _grow(neighbours: list[list[int]], start: int, pull: int, age: int) -> dict[int, int]:
    """Rank the nodes, always taking the one that widens the frontier least.

    Ties go to the node with most neighbours taken if `pull` is 1, then to the first seen (`age` 1) or the last (-1).
    """
    rank: dict[int, int] = {}
    seen = {start: 0}
    waiting = [len(around) for around in neighbours]
    releases = [0] * len(neighbours)
    heap = [(0, 0, 0, start)]
    while heap:
        node = heappop(heap)[-1]
        if node in rank:
            continue
        rank[node] = len(rank)
        changed = [other for other in neighbours[node] if other not in rank]
        for other in neighbours[node]:
            waiting[other] -= 1
        for other in (node, *neighbours[node]):
            if waiting[other] == 1 and other in rank:
                only = next(candidate for candidate in neighbours[other] if candidate not in rank)
                releases[only] += 1
                changed.append(only)
        for other in changed:
            widening = (waiting[other] > 0) - releases[other]
            taken = len(neighbours[other]) - waiting[other]
            heappush(heap, (widening, -pull * taken, age * seen.setdefault(other, len(seen)), other))
    return rank


def _spans(links: list[Link]) -> tuple[dict[int, int], dict[int, int]]:
    """The position of each node's first link and of its last."""
    first: dict[int, int] = {}
    last: dict[int, int] = {}
    for position, link in enumerate(links):
        for node in link[:2]:
            first.setdefault(node, position)
            last[node] = position
    return first, last


def _cost(topology: Topology, order: list[int], terminals: Collection[int]) -> float:
    """A guess at the number of states. Each terminal that has been met marks a group, which multiplies them."""
    links = [topology.links[index] for index in order]
    first, last = _spans(links)
    width, met, cost = 0, 0, 0.0
    for position, link in enumerate(links):
        for node in link[:2]:
            width += (first[node] == position) - (last[node] == position)
            met += first[node] == position and node in terminals
        cost += GROWTH ** min(width, 500) * 2 ** min(met, 2) / 4
    return cost


def _schedule(topology: Topology, order: list[int]) -> Plan:
    first, last = _spans([topology.links[index] for index in order])
    steps: list[Step] = []
    slot: dict[int, int] = {}
    free: list[int] = []
    slots = 0
    for position, index in enumerate(order):
        ends = topology.links[index][:2]
        entering = [node for node in ends if first[node] == position]
        for node in entering:
            slot[node] = heappop(free) if free else slots
            slots = max(slots, slot[node] + 1)
            if node in topology.node_inputs:
                steps.append(Step(topology.node_inputs[node], -1, (node,), (), slots - len(free)))
        leaving = tuple(node for node in ends if last[node] == position)
        for node in leaving:
            heappush(free, slot[node])
        sound = tuple(node for node in entering if node not in topology.node_inputs)
        steps.append(Step(topology.link_inputs.get(index, -1), index, sound, leaving, slots - len(free)))
    return Plan(steps, slot, slots)
