"""Probabilities and sensitivities of a finished decision diagram, a level at a time in numpy."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.bdd.logic import Chances, Diagram, Sensitivities
from relspec.solvers.numerics.accuracy import Floats, LimitReached
from relspec.solvers.numerics.progress import working

Indices = NDArray[np.integer]
Result = TypeVar("Result", Chances, Sensitivities)

CELLS = 1 << 21
"""Cases are taken in chunks that keep a working array to about this many numbers."""
CANCELLATION = 1e5
"""A subtraction is trusted while its operands are at most this many times its result."""
NEGLIGIBLE = 1e-2
"""A pair of nodes is also subtracted if its operands, weighted, are below this share of the whole sum."""
PAIR_LIMIT = 15_000_000


def diagram_chances(diagram: Diagram, inputs: Chances) -> Chances:
    """The chances of a diagram's function, from (inputs, cases) to (cases,).

    Formula: P(node) = p·P(high) + q·P(low), for working and for failing separately.
    Assumes: independent inputs.
    Error: rounding only, a few units in the last place per level, relative on both sides.
    """
    return Layers(diagram).chances(inputs)


def diagram_sensitivities(diagram: Diagram, inputs: Chances) -> Sensitivities:
    """The response of a diagram's function to every input, as (inputs, cases).

    Formula: Birnbaum = Σ P(reach node)·(P(high) - P(low)) over the input's nodes. Where that difference would
    cancel, the two branches are followed together until they differ enough to subtract.
    Assumes: independent inputs.
    Error: rounding, magnified at most about `CANCELLATION` times, relative to each value if the function is monotone.
    """
    return Layers(diagram).sensitivities(inputs)


def in_chunks(solve: Callable[[Chances], Result], inputs: Chances, size: int) -> Result:
    """Apply `solve`, which needs `size` numbers a case, to a bounded number of cases at a time."""
    cases, step = inputs.works.shape[1], max(1, CELLS // max(size, 1))
    if cases <= step:
        return solve(inputs)
    parts = []
    with working("evaluating the logic", cases) as update:
        for start in range(0, cases, step):
            parts.append(solve(Chances(*(side[:, start : start + step] for side in inputs))))
            update(start)
    return type(parts[0])(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))


class Layers:
    """A diagram renumbered so that each level is one slice of the nodes, the deepest first."""

    def __init__(self, diagram: Diagram) -> None:
        self.order = np.array(diagram.order, dtype=np.intp)
        depth = len(self.order)
        level_of = np.full(self.order.max(initial=0) + 2, depth, dtype=np.int32)
        level_of[self.order] = np.arange(depth)
        self.level = level_of[diagram.variable]
        self.low, self.high, self.root = diagram.low, diagram.high, diagram.root
        if (self.level[1:] > self.level[:-1]).any():
            old = np.argsort(-self.level, kind="stable")
            new = np.empty(len(old), dtype=np.int32)
            new[old] = np.arange(len(old))
            self.level, self.root = self.level[old], int(new[self.root])
            self.low, self.high = new[self.low[old]], new[self.high[old]]
        starts = (np.flatnonzero(self.level[1:] != self.level[:-1]) + 1).tolist()
        ends = [*starts[1:], len(self.level)] if starts else []
        self.slices: list[tuple[int, slice]] = list(
            zip(self.level[starts].tolist(), map(slice, starts, ends), strict=True)
        )

    @property
    def variable(self) -> NDArray[np.int32]:
        """The input that each node tests; -1 for a terminal."""
        return np.append(self.order, -1).astype(np.int32)[self.level]

    def chances(self, inputs: Chances) -> Chances:
        """The probabilities of working and of failing."""

        def solve(chunk: Chances) -> Chances:
            return Chances(*np.minimum(self.values(self._by_level(chunk))[self.root], 1.0))

        return in_chunks(solve, inputs, len(self.level))

    def sensitivities(self, inputs: Chances) -> Sensitivities:
        """The response to each input."""
        return in_chunks(self._sensitivities, inputs, 2 * len(self.level) + len(self.order))

    def _by_level(self, inputs: Chances) -> Chances:
        return Chances(inputs.works[self.order], inputs.fails[self.order])

    def values(self, levels: Chances) -> Floats:
        """The chances of every node, as (nodes, works or fails, cases)."""
        values = np.empty((len(self.level), 2, levels.works.shape[1]))
        values[:2] = [[[0.0], [1.0]], [[1.0], [0.0]]]
        for level, nodes in self.slices:
            high, low = values.take(self.high[nodes], axis=0), values.take(self.low[nodes], axis=0)
            high *= levels.works[level]
            low *= levels.fails[level]
            np.add(high, low, out=values[nodes])
        return values

    def _sensitivities(self, inputs: Chances) -> Sensitivities:
        levels = self._by_level(inputs)
        values = self.values(levels)
        reach = np.zeros((len(self.level), values.shape[2]))
        reach[self.root] = 1.0
        for level, nodes in reversed(self.slices):
            _scatter(reach, self.high[nodes], reach[nodes] * levels.works[level])
            _scatter(reach, self.low[nodes], reach[nodes] * levels.fails[level])

        birnbaum, operands, if_works, if_fails = np.zeros((4, *levels.works.shape))
        skipped = _RangeSums(*levels.works.shape)
        skipped.add(np.array([0]), self.level[[self.root]], values[[self.root], 1])
        for nodes in self._batches(reach.shape[1]):
            at, weight = self.level[nodes], reach[nodes]
            high, low = values.take(self.high[nodes], axis=0), values.take(self.low[nodes], axis=0)
            difference, size = _subtract(high, low)
            starts = np.flatnonzero(np.diff(at, prepend=-1))
            for total, term in (birnbaum, difference), (operands, size), (if_works, high[:, 1]), (if_fails, low[:, 1]):
                total[at[starts]] += np.add.reduceat(weight * term, starts)
            for child, value, chance in (self.high[nodes], high, levels.works), (self.low[nodes], low, levels.fails):
                far = np.flatnonzero((self.level[child] > at + 1) & (child != 1))
                skipped.add(at[far] + 1, self.level[child[far]], weight[far] * chance[at[far]] * value[far, 1])
        self._refine(birnbaum, operands, levels, values, reach)

        untested = skipped.totals()
        result = np.zeros((3, *inputs.works.shape))
        result[1:] = values[self.root, 1]
        result[:, self.order] = birnbaum, if_works + untested, if_fails + untested
        return Sensitivities(*np.minimum(result, 1.0))

    def _batches(self, cases: int) -> Iterator[slice]:
        step = max(1, CELLS // 8 // max(cases, 1))
        return (slice(start, start + step) for start in range(2, len(self.level), step))

    def _refine(self, birnbaum: Floats, operands: Floats, levels: Chances, values: Floats, reach: Floats) -> None:
        """Recompute the sums that cancelled. Each round guesses their size, to know which terms can be left rough."""
        for shrink in 1e-15, 1e-15, 0.0:
            doubtful = np.abs(birnbaum) * CANCELLATION < operands
            if not doubtful.any():
                return
            guess = np.maximum(np.abs(birnbaum), np.maximum(operands * shrink, 1e-290))
            nodes = 2 + np.flatnonzero(np.take(doubtful.any(axis=1), self.level[2:]))
            at = self.level[nodes]
            weight = reach[nodes] * (doubtful / guess)[at]
            sums = np.zeros_like(birnbaum)
            _scatter(sums, at, reach[nodes] * self._differences(nodes, weight, levels, values))
            birnbaum[doubtful] = sums[doubtful]
            operands = np.where(doubtful, guess, 0.0)

    def _differences(self, nodes: Indices, weight: Floats, levels: Chances, values: Floats) -> Floats:
        """P(high) - P(low) of `nodes`, by D(u, v) = p·D(u.high, v.high) + q·D(u.low, v.low) where it would cancel."""
        waiting: dict[int, list[tuple[Indices, Floats, Floats, Indices]]] = {}

        def request(first: Indices, second: Indices, weight: Floats) -> Floats:
            """The plain differences. Those that need more care are queued, and overwritten on the way back up."""
            difference, size = _subtract(values[first], values[second])
            rough = (np.abs(difference) * CANCELLATION < size) & (weight * size > NEGLIGIBLE)
            rows = np.flatnonzero(rough.any(axis=1) & (first != second))
            keys = first[rows].astype(np.int64) << 32 | second[rows]
            for level, group in grouped(np.minimum(self.level[first[rows]], self.level[second[rows]])):
                waiting.setdefault(level, []).append((keys[group], weight[rows[group]], difference, rows[group]))
            return difference

        result = request(self.high[nodes], self.low[nodes], weight)
        steps, held = [], 0
        for level, _ in reversed(self.slices):
            if not (requests := waiting.pop(level, None)):
                continue
            keys, inverse = np.unique(np.concatenate([each[0] for each in requests]), return_inverse=True)
            held += len(keys) * weight.shape[1]
            if held > PAIR_LIMIT:
                return self._differences_by_halves(nodes, weight, levels, values)
            merged = np.zeros((len(keys), weight.shape[1]))
            _scatter(merged, inverse, np.concatenate([each[1] for each in requests]))
            pairs = np.stack([keys >> 32, keys & 0xFFFFFFFF])
            tested = self.level[pairs] == level
            first, second = np.hstack([np.where(tested, child[pairs], pairs) for child in (self.high, self.low)])
            below = request(first, second, np.vstack([merged * levels.works[level], merged * levels.fails[level]]))
            steps.append((level, below, inverse, [each[2:] for each in requests]))
        for level, below, inverse, targets in reversed(steps):
            half = len(below) // 2
            exact = below[:half] * levels.works[level] + below[half:] * levels.fails[level]
            for target, rows in targets:
                target[rows], inverse = exact[inverse[: len(rows)]], inverse[len(rows) :]
        return result

    def _differences_by_halves(self, nodes: Indices, weight: Floats, levels: Chances, values: Floats) -> Floats:
        half = weight.shape[1] // 2
        if not half:
            raise LimitReached(
                "the decision diagram is too large to find the effect of its least important components accurately",
                "ask for the probability alone, or for the importance within one subsystem",
            )
        return np.hstack(
            [
                self._differences(nodes, weight[:, part], Chances(*(s[:, part] for s in levels)), values[..., part])
                for part in (slice(half), slice(half, None))
            ]
        )


def grouped(labels: Indices) -> Iterator[tuple[int, Indices]]:
    """Each distinct label with the positions that hold it."""
    if not len(labels):
        return
    # numpy sorts 16-bit integers by radix, in linear time.
    order = np.argsort(labels.astype(np.uint16) if labels.max() < 1 << 16 else labels, kind="stable")
    labels = labels[order]
    starts = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist()]
    for start, end in zip(starts, [*starts[1:], len(labels)], strict=True):
        yield int(labels[start]), order[start:end]


def _subtract(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """The difference in the chance of working, taken on the side with the smaller operands, and their size."""
    works, fails = first[:, 0] + second[:, 0], first[:, 1] + second[:, 1]
    return np.where(works < fails, first[:, 0] - second[:, 0], second[:, 1] - first[:, 1]), np.minimum(works, fails)


def _scatter(totals: Floats, rows: Indices, terms: Floats) -> None:
    """totals[rows] += terms, with repeated rows. `ufunc.at` is fast only in one dimension."""
    cases = totals.shape[1]
    cells = rows if cases == 1 else (rows[:, None].astype(np.intp) * cases + np.arange(cases)).ravel()
    np.add.at(totals.reshape(-1), cells, terms.ravel())


class _RangeSums:
    """Adds terms to ranges of levels through a segment tree, since a running sum would have to subtract."""

    def __init__(self, levels: int, cases: int) -> None:
        self.levels = levels
        self.tree = np.zeros((2 * levels, cases))

    def add(self, starts: Indices, ends: Indices, terms: Floats) -> None:
        keys, inverse = np.unique(starts.astype(np.int64) << 32 | ends, return_inverse=True)
        merged = np.zeros((len(keys), terms.shape[1]))
        _scatter(merged, inverse, terms)
        starts, ends = (keys >> 32) + self.levels, (keys & 0xFFFFFFFF) + self.levels
        while (live := starts < ends).any():
            left, right = live & (starts % 2 == 1), live & (ends % 2 == 1)
            _scatter(self.tree, starts[left], merged[left])
            _scatter(self.tree, ends[right] - 1, merged[right])
            starts, ends = (starts + 1) // 2, ends // 2

    def totals(self) -> Floats:
        cells = np.arange(self.levels, 2 * self.levels)
        totals = self.tree[cells]
        while cells.any():
            cells //= 2
            totals += self.tree[cells]
        return totals
