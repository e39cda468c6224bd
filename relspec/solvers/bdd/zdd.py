"""A family of sets of leaves as one graph, joined from the zero-suppressed diagrams of the modules."""

import heapq
import math
from collections.abc import Iterator
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.bdd.evaluate import Layers
from relspec.solvers.bdd.logic import Diagram
from relspec.solvers.numerics.accuracy import Floats, LimitReached

EMPTY, BASE, FIRST_LEAF = 0, 1, 2
NEVER = 1 << 40
"""The least order of the empty family."""
TABLE_LIMIT = 100_000_000

Chain = tuple[Any, ...] | None
"""A linked list, whose last field is its rest, so that the branches of a search share what they have in common."""


class Family:
    """Node 0 holds no set, node 1 the empty set, and node 2 + i the set of leaf i.

    Any other node holds the sets of `low`, and each union of a set of `item` with a set of `high`. An item is a leaf
    or a whole module's family, and shares no leaf with `low` or `high`, so that no set arises twice.
    """

    def __init__(self, leaves: int) -> None:
        self.size = self.first = FIRST_LEAF + leaves
        self.root = EMPTY
        self.layers: list[tuple[slice, int, NDArray[np.int32], NDArray[np.int32]]] = []
        """Nodes that have one item, with their low and high nodes, which are all earlier."""

    def add(self, diagram: Diagram, items: list[int]) -> int:
        """Take in a zero-suppressed diagram whose input i stands for node `items[i]`, and give its root's node."""
        layers, shift = Layers(diagram), self.size - 2
        low, high = (np.where(child > BASE, child + shift, child) for child in (layers.low, layers.high))
        for level, nodes in layers.slices:
            placed = slice(nodes.start + shift, nodes.stop + shift)
            self.layers.append((placed, items[diagram.order[level]], low[nodes], high[nodes]))
        self.size += len(low) - 2
        return layers.root + shift if layers.root > BASE else layers.root

    @cached_property
    def count(self) -> int:
        """The number of its sets."""
        counts = np.ones(self.size, dtype=object)
        counts[EMPTY] = 0
        for nodes, item, low, high in self.layers:
            counts[nodes] = counts[low] + counts[high] * counts[item : item + 1]
        return int(counts[self.root])

    @cached_property
    def least(self) -> NDArray[np.int64]:
        """The order of each node's smallest set."""
        least = np.ones(self.size, dtype=np.int64)
        least[:FIRST_LEAF] = NEVER, 0
        for nodes, item, low, high in self.layers:
            least[nodes] = np.minimum(least[low], least[high] + least[item])
        return least

    def counts_by_order(self, order: int | None) -> list[int]:
        """Evaluates the generating polynomial at a power of two so large that its digits are the counts."""
        least, lowest = self.least, int(self.least[self.root])
        if lowest > (self.first if order is None else order) or lowest == NEVER:
            return []
        width = self.count.bit_length() // 8 + 1
        # Each polynomial is divided by its lowest power, which keeps it short.
        packed = np.ones(self.size, dtype=object)
        packed[EMPTY] = 0
        digits_kept = None if order is None or order >= self.first else order - lowest + 1
        mask = np.array([-1 if digits_kept is None else (1 << 8 * width * digits_kept) - 1], dtype=object)
        for nodes, item, low, high in self.layers:
            terms = (packed[low], least[low]), (packed[high] * packed[item : item + 1], least[high] + least[item])
            first, second = (term << np.where(at < NEVER, at - least[nodes], 0) * 8 * width for term, at in terms)
            packed[nodes] = (first + second) & mask
        total = int(packed[self.root])
        digits = total.to_bytes((total.bit_length() + 7) // 8, "little")
        return [0] * lowest + [int.from_bytes(digits[at : at + width], "little") for at in range(0, len(digits), width)]

    @cached_property
    def table(self) -> NDArray[np.int32]:
        """A row of (item, low, high) for each node."""
        table = np.zeros((self.size, 3), dtype=np.int32)
        for nodes, item, low, high in self.layers:
            table[nodes, 0], table[nodes, 1], table[nodes, 2] = item, low, high
        return table

    def sets(self, order: int | None) -> Iterator[tuple[int, ...]]:
        """Every set up to `order`. `spare` is how many leaves a branch may take beyond the least it must."""
        least, (items, lows, highs) = self.least.data, (column.copy().data for column in self.table.T)
        spare = (self.first if order is None else min(order, self.first)) - least[self.root]
        stack: list[tuple[Chain, tuple[int, ...], int]] = [((self.root, None), (), spare)] if spare >= 0 else []
        while stack:
            pending, taken, spare = stack.pop()
            if pending is None:
                yield tuple(sorted(taken))
                continue
            node, rest = pending
            if node < self.first:
                stack.append((rest, taken if node == BASE else (*taken, node - FIRST_LEAF), spare))
                continue
            item, low, high, room = items[node], lows[node], highs[node], spare + least[node]
            if least[low] <= room:
                stack.append(((low, rest), taken, room - least[low]))
            if least[item] + least[high] <= room:
                stack.append(((item, (high, rest)), taken, room - least[item] - least[high]))

    def heaviest(self, weights: Floats, order: int | None) -> Iterator[tuple[int, ...]]:
        """The sets up to `order` by falling product of weights.

        Each turn follows the best choices to a whole set and queues the other choices by what they lose, so the work
        for each set is one path, however many sets tie.
        """
        best, table, serial = self._best(weights, order), self.table, count()
        queue: list[tuple[float, int, Chain, Chain]] = [
            (-score, next(serial), (self.root, size, None), None)
            for size, score in enumerate(best[self.root].tolist())
            if score > -math.inf
        ]
        heapq.heapify(queue)
        while queue:
            cost, _, pending, taken = heapq.heappop(queue)
            while pending is not None:
                node, size, pending = pending
                if node < self.first:
                    taken = taken if node == BASE else (node - FIRST_LEAF, taken)
                    continue
                item, low, high = table[node].tolist()
                choices: list[tuple[float, Chain]] = [
                    (best.item(item, own) + best.item(high, size - own), (item, own, (high, size - own, pending)))
                    for own in range(size + 1)
                ]
                choices.append((best.item(low, size), (low, size, pending)))
                (top, pending), *others = sorted(choices, key=lambda choice: -choice[0])
                for score, branch in others:
                    if score > -math.inf:
                        heapq.heappush(queue, (cost + (top - score), next(serial), branch, taken))
            yield tuple(sorted(_unchained(taken)))

    def _best(self, weights: Floats, order: int | None) -> Floats:
        """The largest logarithm of a product, for each node and each order. With no `order`, all count as order 0."""
        columns = 1 + (order or 0)
        if self.size * columns > TABLE_LIMIT:
            raise LimitReached(
                f"there are too many minimal sets to rank those up to order {order}",
                "ask for a lower order, or rank the sets of every order",
            )
        best = np.full((self.size, columns), -math.inf)
        best[BASE, 0] = 0.0
        if order != 0:
            # A set with a weight of zero is still a set: it gets a finite score below that of any other.
            logs = np.log(weights, out=np.full(len(weights), -800.0 * len(weights)), where=weights > 0)
            best[FIRST_LEAF : self.first, 1 if order else 0] = logs
        for nodes, item, low, high in self.layers:
            best[nodes] = best[low]
            for own in np.flatnonzero(best[item] > -math.inf).tolist():
                best[nodes, own:] = np.maximum(best[nodes, own:], best[high, : columns - own] + best[item, own])
        return best


def _unchained(chain: Chain) -> Iterator[int]:
    while chain is not None:
        leaf, chain = chain
        yield leaf
