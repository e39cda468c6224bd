"""What each operation of a term computes on arrays of floats, and between which bounds.

NaN stands for "undefined" and spreads through comparisons and logic, except from an operand that `and`, `or`, `if` or
`pick` does not reach. Zero has no sign, so that whole numbers give the same results as floats.
"""

from collections.abc import Callable, Sequence
from math import inf
from typing import Any, TypeAlias

import numpy as np

from relspec.solvers.numerics.accuracy import Floats
from relspec.terms import FUNCTIONS

Evaluated: TypeAlias = Any
"""The values of a term: a scalar where it is constant, and otherwise an array of the narrowest type that holds them."""
Kernel = Callable[..., Evaluated]
Bounds = tuple[float, float]

ANYTHING: Bounds = (-inf, inf)
"""The bounds of a value that may be infinite or undefined."""

ARITHMETIC: dict[str, Kernel] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "min": np.minimum,
    "max": np.maximum,
    "mod": np.mod,
    "negate": np.negative,
    **{name: getattr(np, name) for name in FUNCTIONS},
}
COMPARISONS: dict[str, Kernel] = {"<": np.less, "<=": np.less_equal, "==": np.equal, "!=": np.not_equal}
LOGIC: dict[str, Kernel] = {**COMPARISONS, "and": np.logical_and, "or": np.logical_or, "not": np.logical_not}
"""For operands that are known to be defined."""


def _strict(kernel: Kernel) -> Kernel:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, kernel(a, b))


def _if(condition: Floats, then: Floats | float, otherwise: Floats | float) -> Floats:
    return np.where(np.isnan(condition), np.nan, np.where(condition, then, otherwise))


def _truth(a: Floats) -> Floats:
    return np.abs(np.sign(a))


def look_up(position: Floats, table: Floats) -> Floats:
    """The entries along the first axis of `table` that `position` names, or NaN where it names none."""
    named = (position >= 0) & (position < len(table)) & (position == np.floor(position))
    index = np.where(named, position, 0).astype(np.intp)
    return np.where(named, table[index] if table.ndim == 1 else np.take_along_axis(table, index[None], 0)[0], np.nan)


def _pick(*operands: Floats) -> Floats:
    position, *choices = np.broadcast_arrays(*operands)
    return look_up(position, np.array(choices))


def applied(function: Kernel, operand: Evaluated) -> Floats:
    """The value of an `apply` term. Its function gets a flat array without NaN."""
    operand = np.asarray(operand, float)
    result, defined = np.full(operand.shape, np.nan), ~np.isnan(operand)
    if defined.any():
        result[defined] = function(operand[defined] + 0.0)
    return result


ON_FLOATS: dict[str, Kernel] = {
    **ARITHMETIC,
    **{op: _strict(kernel) for op, kernel in COMPARISONS.items()},
    "divide": lambda a, b: np.divide(a, b + 0.0),
    "power": _strict(lambda a, b: np.power(a + 0.0, b)),
    "atan2": lambda a, b: np.arctan2(a + 0.0, b + 0.0),
    "and": lambda a, b: _if(a, _truth(b), 0.0),
    "or": lambda a, b: _if(a, 1.0, _truth(b)),
    "not": lambda a: 1.0 - _truth(a),
    "if": _if,
    "pick": _pick,
}


def bounds(op: str, operands: Sequence[Bounds]) -> Bounds:
    """Bounds on the result of `op`. Finite bounds promise that it is defined."""
    if ANYTHING in operands:
        return ANYTHING
    if op in LOGIC:
        return (0, 1)
    a, b = operands[0], operands[-1]
    match op:
        case "add":
            ends = [a[0] + b[0], a[1] + b[1]]
        case "subtract":
            ends = [a[0] - b[1], a[1] - b[0]]
        case "multiply":
            ends = [x * y for x in a for y in b]
        case "divide" if b[0] > 0 or b[1] < 0:
            ends = [x / y for x in a for y in b]
        case "mod" if b[0] > 0:
            ends = [0, b[1]]
        case "min" | "max":
            ends = [*a, *b]
        case "negate":
            ends = [-a[0], -a[1]]
        case "abs":
            ends = [0, abs(a[0]), abs(a[1])]
        case "floor" | "ceil":
            ends = [a[0] - 1, a[1] + 1]
        case "if":
            ends = [*operands[1], *b]
        case _:
            return ANYTHING
    low, high = float(min(ends)), float(max(ends))
    return (low, high) if -inf < low and high < inf else ANYTHING
