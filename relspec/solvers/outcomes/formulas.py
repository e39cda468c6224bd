"""What can be read off a term without any probabilities: its value, its core, and which way it moves."""

from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from relspec import terms
from relspec.solvers.numerics.accuracy import Floats, IllPosed
from relspec.terms import Term

ASSOCIATIVE = ("add", "multiply", "min", "max", "and", "or")
_RISING = ("add", "min", "max", "and", "or", "floor", "ceil", "sqrt", "exp", "log", "log10", "arctan")


def computed(op: str, operands: Sequence[Floats | float]) -> Floats:
    """One operation on arrays. NaN stands for "undefined"."""
    from relspec.solvers.state_space.operations import ON_FLOATS

    with np.errstate(all="ignore"):
        return np.asarray(reduce(ON_FLOATS[op], operands) if op in ASSOCIATIVE else ON_FLOATS[op](*operands), float)


def evaluated(root: Term, given: Mapping[Term, Floats | float]) -> Floats:
    """The value of a term from those of some of its parts, below which nothing is visited."""
    return np.asarray(_value(root, dict(given)), float)


def _value(node: Term, known: dict[Term, Floats | float]) -> Floats | float:
    if node not in known:
        operands = [_value(part, known) for part in node.operands]
        known[node] = computed(node.op, operands) if operands else node.payload
    return known[node]


def undefined() -> IllPosed:
    """The refusal of a value that has no number in some state."""
    message = "this value is not defined in some states of its blocks"
    return IllPosed(message, "guard a division or an index with `if`, and give every branch a value")


def levels_of(values: Floats) -> Floats:
    """The points that part some values into those that differ by more than rounding."""
    known = np.unique(np.clip(values, -1e300, 1e300))
    gaps = np.diff(known) > 64 * terms.ROUNDING * np.abs(known[1:])
    return ((known[:-1] + known[1:]) / 2)[gaps]


def substituted(root: Term, new: Mapping[Term, Term]) -> Term:
    """A term with some of its parts exchanged."""
    done = dict(new)
    for node in terms.in_order([root]):
        if node not in done:
            done[node] = terms.term(node.op, *(done[part] for part in node.operands), payload=node.payload)
    return done[root]


def is_slack(node: Term) -> bool:
    """Whether it is the allowance for rounding that the language puts into a comparison."""
    return node.op == "multiply" and node.operands[0] is terms.constant(terms.ROUNDING)


def _is_sum(node: Term) -> bool:
    if node.op != "add" or len(node.operands) > 2:
        return node.op == "add"
    return not any(part.op == "constant" or is_slack(part) for part in node.operands)


def core_of(root: Term) -> Term:
    """The innermost part that alone decides a term, such as the capacity in `max(0, demand - capacity)`.

    Sums are not entered, so finding a large one again costs nothing.
    """
    below: dict[Term, int] = {}

    def paths(node: Term) -> int:
        if node not in below:
            is_end = node.op in ("variable", "time") or _is_sum(node)
            below[node] = 1 if is_end else sum(map(paths, node.operands))
        return below[node]

    total, above, core = paths(root), {root: 1}, root
    for node in reversed(below):
        if total and above[node] * below[node] == total:
            core = node
        for part in () if _is_sum(node) else node.operands:
            above[part] = above.get(part, 0) + above[node]
    return core


class Trend(NamedTuple):
    """The bounds of a term over variables that are 0 or 1, and as bits the variables that may raise or lower it."""

    low: float
    high: float
    raising: int = 0
    lowering: int = 0

    def times(self, least: float, most: float) -> "Trend":
        """Its directions as a factor of something within these bounds."""
        raising = self.raising * (most > 0) | self.lowering * (least < 0)
        return self._replace(raising=raising, lowering=self.lowering * (most > 0) | self.raising * (least < 0))

    def negated(self) -> "Trend":
        """That of minus the term."""
        return Trend(-self.high, -self.low, self.lowering, self.raising)


def trend_of(root: Term) -> Trend:
    """By interval arithmetic, which may find both directions where there is but one. Variables count from 0."""
    found: dict[Term, Trend] = {}
    for node in terms.in_order([root]):
        if node.op == "constant" or is_slack(node):
            found[node] = Trend(node.payload or 0.0, node.payload or 0.0)
        elif node.op == "variable":
            found[node] = Trend(0.0, 1.0, 1 << node.payload)
        else:
            found[node] = _trend(node.op, [found[part] for part in node.operands])
    return found[root]


def _within(ends: Sequence[float], parts: Sequence[Trend]) -> Trend:
    low, high = (-inf, inf) if np.isnan(ends).any() else (min(ends), max(ends))
    raising, lowering = (reduce(int.__or__, bits) for bits in zip(*(part[2:] for part in parts), strict=True))
    return Trend(low, high, raising, lowering)


def _product(a: Trend, b: Trend) -> Trend:
    return _within([x * y for x in a[:2] for y in b[:2]], [a.times(b.low, b.high), b.times(a.low, a.high)])


def _trend(op: str, parts: list[Trend]) -> Trend:
    first, last = parts[0], parts[-1]
    match op:
        case _ if op in _RISING:
            return _within(computed(op, [np.array(part[:2]) for part in parts]).tolist(), parts)
        case "negate":
            return first.negated()
        case "subtract":
            return _trend("add", [first, last.negated()])
        case "not":
            return _within([0, 1], [first.negated()])
        case "<" | "<=":
            return _within([0, 1], [first.negated(), last])
        case "multiply":
            return reduce(_product, parts)
        case "divide" if last.low > 0 or last.high < 0:
            return _product(first, Trend(1 / last.high, 1 / last.low, last.lowering, last.raising))
        case "power" if first.low >= 0 and last.low == last.high > 0:
            return _within(computed(op, [np.array(first[:2]), last.low]).tolist(), parts)
        case "if" | "pick":
            choices = parts[:0:-1] if op == "if" else parts[1:]
            steps = [(b.low - a.high, b.high - a.low) for a, b in pairwise(choices)]
            least, most = _within([0.0, *(end for step in steps for end in step)], parts)[:2]
            return _within([end for choice in choices for end in choice[:2]], [first.times(least, most), *choices])
    return _within([-inf, inf], [part.times(-1, 1) for part in parts])
