"""Expressions over the state of a state graph: the one form that the language builds and the solvers run.

Terms are interned, so equal terms are the same object and comparing or hashing one costs nothing. They form a graph
with shared parts that may be thousands deep: walk it with `in_order`, never by recursion.

| op | operands | value |
|---|---|---|
| `constant` | none | `payload`, a float; true is 1 and false 0 |
| `variable` | none | the whole number held by the variable whose key is `payload` |
| `time` | none | the time, or the number of the step |
| `add` `multiply` `min` `max` `and` `or` | one or more | |
| `subtract` `divide` `power` `mod` `atan2` `<` `<=` `==` `!=` | two | `mod` has the divisor's sign |
| `not` `negate` and each of `FUNCTIONS` | one | |
| `if` | condition, then, else | the branch not taken may be undefined |
| `pick` | position from 0, then the choices | NaN when the position names no choice |
| `apply` | one | `payload`, an `Opaque` function |

Truth values and numbers mix: a condition counts as 0 or 1.
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from functools import partial
from threading import RLock
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

FUNCTIONS = ("abs", "floor", "ceil", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "arcsin", "arccos", "arctan")
"""Named as in numpy."""

ROUNDING = 8 * 2.0**-53
"""Numbers this close, relative to their size, count as equal."""

_ALWAYS_WHOLE = frozenset(("variable", "floor", "ceil", "<", "<=", "==", "!=", "and", "or", "not"))
_KEEP_WHOLE = frozenset(("add", "subtract", "multiply", "min", "max", "mod", "negate", "abs", "if", "pick"))


@dataclass(frozen=True)
class Opaque:
    """A function from an array of floats to another, which has no formula. Equal keys mean equal functions."""

    key: Hashable
    function: Callable[[NDArray[np.float64]], NDArray[np.float64]] = field(compare=False)
    edges: Callable[[float], NDArray[np.float64]] = field(compare=False, default=lambda highest: np.empty(0))
    """The sorted arguments, up to the one given, between which it is smooth and hides no pulse."""

    def __call__(self, arguments: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.function(arguments)


class Term:
    """One operation. Make it with `term`, `constant` or `variable`."""

    __slots__ = ("__weakref__", "op", "operands", "payload", "timed", "whole")

    def __init__(self, op: str, operands: tuple["Term", ...], payload: Any) -> None:
        self.op = op
        self.operands = operands
        self.payload = payload
        self.timed: bool = op == "time" or any(operand.timed for operand in operands)
        self.whole: bool = op in _ALWAYS_WHOLE or (op in _KEEP_WHOLE and all(operand.whole for operand in operands))
        """It takes whole values only, so no rounding enters."""
        if op == "constant":
            self.whole = payload.is_integer()

    def __reduce__(self) -> tuple[object, ...]:
        """Another process interns it again."""
        return partial(term, payload=self.payload), (self.op, *self.operands)


_interned: WeakValueDictionary[Hashable, Term] = WeakValueDictionary()
"""Shared by all threads. A term never changes, so what one run leaves here cannot bear on another."""
_interning = RLock()


def term(op: str, *operands: Term, payload: Hashable = None) -> Term:
    """The one term with this operation, these operands and this payload."""
    key = (op, operands, payload)
    found = _interned.get(key)
    if found is None:
        with _interning:
            found = _interned.setdefault(key, Term(op, operands, payload))
    return found


def constant(value: float) -> Term:
    """A number, or a truth value as 0 or 1."""
    return term("constant", payload=float(value))


def variable(key: Hashable) -> Term:
    """The value of the variable with this key."""
    return term("variable", payload=key)


TRUE = ONE = constant(1)
FALSE = ZERO = constant(0)
TIME = term("time")
UNDEFINED = term("pick", constant(-1), ZERO)


def in_order(roots: Iterable[Term]) -> list[Term]:
    """Every term under `roots` once, operands before the terms that use them."""
    done: dict[Term, None] = {}
    pending = [(root, False) for root in reversed(list(roots))]
    while pending:
        node, expanded = pending.pop()
        if expanded:
            done[node] = None
        elif node not in done:
            pending.append((node, True))
            pending.extend((operand, False) for operand in reversed(node.operands))
    return list(done)


def rewritten(root: Term, replacement: Callable[[Term], Term]) -> Term:
    """`root` with each term that has no operands exchanged for its `replacement`."""
    return all_rewritten([root], replacement)[root]


def all_rewritten(roots: Iterable[Term], replacement: Callable[[Term], Term]) -> dict[Term, Term]:
    """As `rewritten`, for many roots that share their parts."""
    new: dict[Term, Term] = {}
    for node in in_order(roots):
        operands = [new[part] for part in node.operands]
        new[node] = term(node.op, *operands, payload=node.payload) if operands else replacement(node)
    return new


def rekeyed(roots: Iterable[Term], new_key: Callable[[Any], Hashable]) -> dict[Term, Term]:
    """The same terms over variables with other keys."""
    return all_rewritten(roots, lambda leaf: variable(new_key(leaf.payload)) if leaf.op == "variable" else leaf)


def keys_of(roots: Iterable[Term]) -> list[Any]:
    """The keys of the variables under `roots`, in the order of mention."""
    return [node.payload for node in in_order(roots) if node.op == "variable"]


def choose(condition: Term, then: Term, otherwise: Term) -> Term:
    """An `if`, or just one branch where the other cannot matter."""
    if condition.op == "constant" or then is otherwise:
        return otherwise if condition is FALSE else then
    return term("if", condition, then, otherwise)


def negation(condition: Term) -> Term:
    """A `not`, without a double one."""
    if condition.op == "constant":
        return constant(not condition.payload)
    return condition.operands[0] if condition.op == "not" else term("not", condition)


def joined(op: str, operands: Iterable[Term]) -> Term:
    """An `and`, `or`, `add` or `multiply` of any number of terms, without those that change nothing."""
    neutral = ONE if op in ("and", "multiply") else ZERO
    kept = [operand for operand in operands if operand is not neutral]
    if op in ("and", "or") and negation(neutral) in kept:
        return negation(neutral)
    return term(op, *kept) if len(kept) > 1 else kept[0] if kept else neutral


def equals(key: Hashable, value: float) -> Term:
    """The condition that a variable holds a value."""
    return term("==", variable(key), constant(value))
