"""Success logic by trying every state of its leaves, or random states where there are too many."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relspec import methods, terms
from relspec.solvers.bdd.logic import Chances, Logic, Sensitivities
from relspec.solvers.numerics.accuracy import Floats, LimitReached
from relspec.solvers.outcomes.formulas import evaluated
from relspec.solvers.outcomes.threshold import Threshold

Truths = NDArray[np.bool_]

MOST_LEAVES = 18
_TRIALS = 200_000
_MOST_WORK = 2e9
_AT_ONCE = 1 << 18


def _no_route() -> LimitReached:
    return LimitReached("this is too large to enumerate", "there is no second route")


def _reached(connection: Any, inputs: list[Truths], size: int) -> Truths:
    """Spread from the sources along working links until nothing changes."""
    topology, always = connection.topology, np.ones(size, bool)
    alive = [inputs[topology.node_inputs[n]] if n in topology.node_inputs else always for n in range(topology.nodes)]
    fed = np.array([alive[node] & (node in connection.sources) for node in range(topology.nodes)])
    count, links = -1, list(enumerate(topology.links))
    while count < (count := int(fed.sum())):
        for at, link in links:
            carries = inputs[topology.link_inputs[at]] if link.fallible else always
            for tail, head in [link[:2], link[1::-1]][: 2 - link.one_way]:
                fed[head] |= fed[tail] & carries & alive[head]
        links.reverse()
    return np.asarray(fed[list(connection.targets)].all(axis=0))


def node_values(logic: Logic, leaves: Truths) -> list[Truths]:
    """Whether each node works, for a column of leaves in each case."""
    nodes, size = list(leaves), leaves.shape[1]
    for gate in logic.gates:
        inputs = [nodes[at] for at in gate.inputs]
        if isinstance(gate.block, Threshold):
            given = {terms.variable(at): own.astype(float) for at, own in enumerate(inputs)}
            nodes.append(evaluated(gate.block.holds, given) != 0)
        elif gate.kind == "block":
            nodes.append(_reached(getattr(gate.block, "exact", gate.block), inputs, size))
        else:
            nodes.append(~inputs[0] if gate.kind == "not" else sum(inputs, np.zeros(size, np.int32)) >= gate.k)
    return nodes


def _holds(logic: Logic, leaves: Truths) -> Truths:
    return node_values(logic, leaves)[logic.top]


class ListedSets:
    """Minimal sets written out, with the methods of `bdd.Sets`."""

    def __init__(self, sets: list[tuple[int, ...]]) -> None:
        self._sets = sets

    def count(self) -> int:
        """How many there are."""
        return len(self._sets)

    def listed(self) -> list[tuple[int, ...]]:
        """Each as its leaves."""
        return self._sets

    def up_to(self, order: int) -> "ListedSets":
        """Those of at most this size."""
        return ListedSets([found for found in self._sets if len(found) <= order])

    def counts_by_order(self) -> list[int]:
        """How many there are of each size from 0."""
        return [int(count) for count in np.bincount([len(found) for found in self._sets] or np.empty(0, int))]

    def most_probable(self, n: int, weights: Floats) -> list[tuple[tuple[int, ...], float]]:
        """The `n` whose weights have the largest products."""
        ranked = [(found, math.prod(sorted(weights[list(found)].tolist()))) for found in self._sets]
        return sorted(ranked, key=lambda entry: (-entry[1], len(entry[0]), entry[0]))[:n]


class Enumeration:
    """Stands in for `diagrams.Function`. After `chances`, `error` is that of a sample, or 0."""

    def __init__(self, logic: Logic) -> None:
        self.logic = logic
        self.error: Floats | float = 0.0
        self.method = (
            methods.exact("enumeration")
            if logic.leaves <= MOST_LEAVES
            else methods.simulated("95 % interval", f"{_TRIALS:,} random states")
        )

    @cached_property
    def _table(self) -> Truths:
        """One axis for each leaf: failed, working."""
        count = self.logic.leaves
        if count > MOST_LEAVES:
            raise _no_route()
        states = np.indices((2,) * count, np.int8).reshape(count, 2**count).view(bool)
        return _holds(self.logic, states).reshape((2,) * count)

    def _sum(self, table: Any, leaves: Chances, skipped: int = -1) -> Floats:
        """The expected value of a table with an axis for each leaf but the `skipped`."""
        cases = leaves.works.shape[1]
        if table.size * cases > _MOST_WORK:
            raise _no_route()
        found, step = np.empty(cases), max(1, _AT_ONCE // table.size)
        for part in (slice(start, start + step) for start in range(0, cases, step)):
            total = table.astype(float)[..., None]
            for leaf in (leaf for leaf in range(self.logic.leaves) if leaf != skipped):
                total = total[0] * leaves.fails[leaf, part] + total[1] * leaves.works[leaf, part]
            found[part] = total
        return found

    def chances(self, leaves: Chances) -> Chances:
        """The probabilities of working and of failing."""
        if self.logic.leaves <= MOST_LEAVES:
            return Chances(self._sum(self._table, leaves), self._sum(~self._table, leaves))
        if leaves.works.shape[1] > 4 or self.logic.leaves * _TRIALS > _MOST_WORK / 4:
            raise _no_route()
        random = np.random.default_rng(1)
        draws = (np.array([random.random(_TRIALS) >= q for q in column]) for column in leaves.fails.T)
        works = np.array([_holds(self.logic, states).mean() for states in draws])
        self.error = 2 * np.sqrt(works * (1 - works) / _TRIALS) + 3 / _TRIALS
        return Chances(works, 1 - works)

    def sensitivities(self, leaves: Chances) -> Sensitivities:
        """The response to each leaf."""
        found = np.empty((3, *leaves.works.shape))
        for leaf in range(self.logic.leaves):
            failed, working = np.moveaxis(self._table, leaf, 0)
            tables = working.astype(np.int8) - failed, ~working, ~failed
            found[:, leaf] = [self._sum(table, leaves, leaf) for table in tables]
        return Sensitivities(*found)

    @property
    def monotone(self) -> bool:
        """Whether no failure can restore the function."""
        return not any((np.diff(self._table.astype(np.int8), axis=leaf) < 0).any() for leaf in range(self.logic.leaves))

    def _minimal(self, wanted: Truths) -> ListedSets:
        """Of a table in which 1 on an axis means that the leaf is in the set."""
        covered = wanted
        for leaf in range(wanted.ndim):
            covered = np.logical_or.accumulate(covered, axis=leaf)
        least = np.array(wanted)
        for leaf in range(wanted.ndim):
            np.moveaxis(least, leaf, 0)[1:] &= ~np.moveaxis(covered, leaf, 0)[:1]
        return ListedSets([tuple(np.flatnonzero(state).tolist()) for state in np.argwhere(least)])

    def cuts(self) -> ListedSets:
        """The minimal cut sets."""
        return self._minimal(~np.flip(self._table))

    def paths(self) -> ListedSets:
        """The minimal path sets."""
        return self._minimal(self._table)
