"""The law of a term over independent sources, taken in one source at a time."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec import methods, terms
from relspec.solvers.numerics.accuracy import Floats, LimitReached
from relspec.solvers.outcomes.formulas import ASSOCIATIVE, computed, substituted
from relspec.terms import Term

METHOD = methods.exact("discrete convolution")
BINARY = np.array([[0.0], [1.0]])
"""The table of a source that has failed or works."""

_MOST_MOVES = 50_000_000
_MOST_CELLS = 4_000_000
"""In the table of one step."""

Rows = NDArray[np.int32]


class Step(NamedTuple):
    """Takes in one source: one that was given, by its number, or an independent part of the term."""

    source: "int | Convolution"
    following: Rows
    """The next row, for each outcome of the source and each row so far."""
    size: int


def distinct_rows(columns: Sequence[Floats], count: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """One row of each kind, and the kind of every row. Numbers that differ in their last four bits are mostly alike."""
    first, kinds = np.zeros(1, np.intp), np.zeros(count, np.intp)
    for column in columns:
        key = ((column + 0.0).view(np.int64) + 8) >> 4
        if len(first) > 1:
            key = np.unique(key, return_inverse=True)[1] * len(first) + kinds
        _, first, kinds = np.unique(key, return_index=True, return_inverse=True)
    return first, kinds


def _tidied(total: Floats, a: Floats, b: Floats) -> Floats:
    """A sum that is within rounding of a short decimal is that decimal, so that a hundred tenths make 10."""
    with np.errstate(all="ignore"):
        small, large = np.minimum(np.abs(a), np.abs(b)), np.maximum(np.abs(a), np.abs(b))
        scale = 10.0 ** np.clip(11 - np.floor(np.log10(np.max(large))), 0, 22)
        short = np.rint(total * scale) / scale
        return np.where((np.abs(short - total) <= terms.ROUNDING * large) & (small > 1e-12 * large), short, total)


def supports_of(roots: Sequence[Term]) -> dict[Term, int]:
    """For every part, the sources that it depends on, as bits. Operands come first."""
    found: dict[Term, int] = {}
    for node in terms.in_order(roots):
        own = 1 << node.payload[0] if node.op == "variable" else 0
        found[node] = reduce(int.__or__, (found[part] for part in node.operands), own)
    return found


def flattened_sums(root: Term) -> Term:
    """With each sum that stands only within another dissolved in it."""
    nodes = terms.in_order([root])
    uses = Counter(part for node in nodes for part in node.operands)
    new: dict[Term, Term] = {}
    for node in nodes:
        operands: list[Term] = []
        for part in node.operands:
            operands += new[part].operands if node.op == part.op == "add" and uses[part] == 1 else [new[part]]
        new[node] = terms.term(node.op, *operands, payload=node.payload)
    return new[root]


def _modules(root: Term) -> list[Term]:
    """The largest parts with several sources that nothing else depends on."""
    supports, found = supports_of([root]), []
    outside = {root: 0}
    for node in (node for node in reversed(supports) if node in outside):
        if supports[node].bit_count() > 1 and supports[node] != supports[root] and not supports[node] & outside[node]:
            found.append(node)
            continue
        once = twice = 0
        for part in node.operands:
            once, twice = once | supports[part], twice | once & supports[part]
        for part in node.operands:
            outside[part] = outside.get(part, 0) | outside[node] | twice | once & ~supports[part]
    return found


def _source_order(roots: Sequence[Term]) -> list[int]:
    """That of mention, but for operands that share a source, which come together so that it is soon done with."""
    supports, pending = supports_of(roots), list(reversed(roots))
    seen: dict[Term, None] = {}
    while pending:
        if (node := pending.pop()) not in seen:
            seen[node] = None
            first: dict[int, int] = {}
            ranks: dict[Term, list[int]] = {}
            for at, part in enumerate(node.operands):
                ranks[part] = sorted({first.setdefault(source, at) for source in _bits(supports[part])})
            pending += sorted(ranks, key=ranks.__getitem__)[::-1]
    return list(dict.fromkeys(node.payload[0] for node in seen if node.op == "variable"))


def _bits(mask: int) -> list[int]:
    found = []
    while mask:
        found.append(mask.bit_length() - 1)
        mask ^= 1 << found[-1]
    return found


def _staged(roots: Sequence[Term], order: list[int]) -> tuple[list[Term], dict[Term, int]]:
    """The same terms with running totals, and for each part the step at which it can be computed; -1 for at once."""
    positions = {source: at for at, source in enumerate(order)}
    stages: dict[Term, int] = {}
    new: dict[Term, Term] = {}

    def made(op: str, *operands: Term) -> Term:
        node = terms.term(op, *operands)
        stages[node] = max(map(stages.__getitem__, operands))
        return node

    for node in terms.in_order(roots):
        operands = [new[part] for part in node.operands]
        if not operands:
            new[node], stages[node] = node, positions[node.payload[0]] if node.op == "variable" else -1
        elif node.op in ASSOCIATIVE:
            # A guard in `and` or `or` stays in front of what is undefined without it.
            is_guarded = node.op in ("and", "or") and any(part.op != "variable" for part in operands)
            ordered = operands if is_guarded else sorted(operands, key=stages.__getitem__)
            new[node] = ordered[0]
            for part in ordered[1:]:
                new[node] = made(node.op, new[node], part)
        else:
            new[node] = made(node.op, *operands)
    return [new[root] for root in roots], stages


class Convolution:
    """The joint law of some terms whose variable (s, c) is column c in the table of source s, a row for each outcome.

    Formula: the sources are taken in turn. A row holds the partial results that are still needed, and equal rows merge.
        For a sum this is the capacity outage table; a source that several parts share stays in the row until the last
        of them, which conditions on it. The rows are found once, and serve for any probabilities.
    Assumes: independent sources.
    Error: rounding only, relative to each probability, since nothing is subtracted.
    Reference: R. Billinton and R. N. Allan, Reliability Evaluation of Power Systems (1996), chapter 2.
    """

    def __init__(self, roots: Sequence[Term], tables: Sequence[Floats], is_flat: bool = False) -> None:
        """Unless it `is_flat`, independent parts of a single term are solved on their own."""
        roots = list(map(flattened_sums, roots))
        modules = [] if is_flat or roots[1:] else _modules(roots[0])
        inner = {at: Convolution([module], tables) for at, module in enumerate(modules, len(tables))}
        if modules:
            stand_ins = {module: terms.variable((at, 0)) for at, module in zip(inner, modules, strict=True)}
            roots = [substituted(roots[0], stand_ins)]
        self.steps: list[Step] = []
        self.moves: int = sum(module.moves for module in inner.values())
        """The work of one case."""
        self.table: Floats = self._walk(roots, [*tables, *(module.table for module in inner.values())], inner)
        """The values of the terms, a row for each outcome."""

    def _walk(self, roots: list[Term], tables: list[Floats], inner: "dict[int, Convolution]") -> Floats:
        order = _source_order(roots)
        roots, stages = _staged(roots, order)
        due, last = defaultdict(list), dict.fromkeys(roots, len(order))
        for node, stage in stages.items():
            due[stage].append(node)
            for part in node.operands:
                last[part] = max(last.get(part, -1), stage)
        fixed: dict[Term, Floats] = {}
        for node in due[-1]:
            fixed[node] = self._value(node, fixed) if node.operands else np.array(node.payload)
        live: dict[Term, Floats] = {}
        size = 1
        for stage, source in enumerate(order):
            table = tables[source]
            self._allow(len(table) * size, len(live))
            known = fixed | {node: column[None, :] for node, column in live.items()}
            for node in due[stage]:
                known[node] = self._value(node, known) if node.operands else table[:, [node.payload[1]]]
            kept = [node for node in (*live, *due[stage]) if last.get(node, -1) > stage]
            columns = [np.broadcast_to(known[node], (len(table), size)).ravel() for node in kept]
            first, kinds = distinct_rows(columns, len(table) * size)
            live, size = {node: column[first] for node, column in zip(kept, columns, strict=True)}, len(first)
            self.steps.append(Step(inner.get(source, source), kinds.astype(np.int32).reshape(len(table), -1), size))
        return np.stack([np.broadcast_to((fixed | live)[root], size) for root in roots], axis=1)

    @staticmethod
    def _value(node: Term, known: dict[Term, Floats]) -> Floats:
        operands = [known[part] for part in node.operands]
        value = computed(node.op, operands)
        return _tidied(value, *operands) if node.op in ("add", "subtract") and not node.whole else value

    def _allow(self, moves: int, columns: int) -> None:
        self.moves += moves
        if self.moves > _MOST_MOVES or moves * columns > _MOST_CELLS:
            hint = "round its parts to a common step, such as whole MW, or let fewer of them share a block"
            raise LimitReached("this value has too many different partial results to list", hint)

    def _forward(self, given: Sequence[Floats], keep: bool) -> tuple[list[Floats], list[Floats]]:
        """The probabilities of each step's source, and of the rows before it and at the end, or only at the end."""
        cases = max((p.shape[1] for p in given), default=1)
        own, rows = [], [np.ones((1, cases))]
        for source, following, size in self.steps:
            own.append(given[source] if isinstance(source, int) else source.probabilities(given))
            places = following[..., None] * np.intp(cases) + np.arange(cases) if cases > 1 else following
            weights = own[-1][:, None] * rows[-1]
            after = np.bincount(places.ravel(), weights.ravel(), size * cases).reshape(size, cases)
            rows = [*rows, after] if keep else [after]
        return own, rows

    def probabilities(self, given: Sequence[Floats]) -> Floats:
        """From (outcomes, cases) for each source, to the same for its own outcomes."""
        return self._forward(given, keep=False)[1][-1]

    def conditional_means(self, given: Sequence[Floats], weights: Floats) -> dict[int, Floats]:
        """For each source that matters, the mean of `weights` given each of its outcomes, as (outcomes, cases)."""
        own, rows = self._forward(given, keep=True)
        ahead, found = np.broadcast_to(weights, rows[-1].shape), dict[int, Floats]()
        for step, chances, before in reversed(list(zip(self.steps, own, rows, strict=False))):
            reached = ahead[step.following]
            means = np.einsum("orc,rc->oc", reached, before)
            if isinstance(step.source, int):
                found[step.source] = means
            else:
                found |= step.source.conditional_means(given, means)
            ahead = (reached * chances[:, None]).sum(axis=0)
        return found

    def chunks(self, given: Sequence[Floats]) -> list[list[Floats]]:
        """The probabilities of the sources in batches of cases that suit the processor's cache."""
        cases, width = max((p.shape[1] for p in given), default=1), max(1, 2_000_000 // max(1, self.moves))
        whole = [np.broadcast_to(p, (len(p), cases)) for p in given]
        return [[p[:, at : at + width] for p in whole] for at in range(0, cases, width)]
