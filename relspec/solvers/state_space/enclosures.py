"""Interval arithmetic on terms: bounds over stretches of time, and whether a branch may change within them.

Rounding is monotone, so the bounds hold for the values as computed, without being rounded outwards.
Reference: R. E. Moore, Interval Analysis (1966).
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from relspec.solvers.state_space.operations import ARITHMETIC, COMPARISONS, ON_FLOATS


class Enclosure(NamedTuple):
    """Arrays with an entry for each stretch of time."""

    low: Any
    high: Any
    """Both bounds are NaN where the value is undefined throughout."""
    unsettled: Any
    """Whether a branch that bears on the value may change."""
    sample: Any
    """The values at the start and at one instant within, in two rows unless they are the same."""


Parts = tuple[Any, Any, Any]
"""The first three fields of an enclosure."""

_DOMAINS = {"sqrt": (0, None), "log": (0, None), "log10": (0, None), "arcsin": (-1, 1), "arccos": (-1, 1)}


def enclose(op: str, operands: Sequence[Enclosure]) -> Enclosure:
    """The enclosure of an operation. Call it with numpy's warnings off."""
    if op in ("add", "multiply", "min", "max", "and", "or") and len(operands) != 2:
        if len(operands) == 1:
            return enclose(op, [operands[0]] * 2) if op in ("and", "or") else operands[0]
        return reduce(lambda a, b: enclose(op, [a, b]), operands)
    sample = ON_FLOATS[op](*(operand.sample for operand in operands))
    if op in ("if", "pick", "and", "or", "not"):
        low, high, unsettled = _choice(op, operands)
        undefined = np.isnan(operands[0].low)
    else:
        low, high, unsettled = _unary(op, *operands) if len(operands) == 1 else _binary(op, *operands)
        undefined = _any([np.isnan(operand.low) for operand in operands])
    undefined = undefined | (np.isnan(low) & np.isnan(high))
    # Where nothing varies there is one value, be it infinite or undefined.
    fixed = ~_any([operand.low != operand.high for operand in operands]) | undefined
    exact = np.where(undefined, np.nan, ON_FLOATS[op](*(operand.low for operand in operands)))
    low, high = np.where(fixed, exact, np.fmax(low, -np.inf)), np.where(fixed, exact, np.fmin(high, np.inf))
    inner = _any([operand.unsettled for operand in operands])
    return Enclosure(low, high, unsettled & (inner | ~fixed), sample)


def _any(conditions: Sequence[Any]) -> Any:
    return reduce(np.logical_or, conditions)


def _hull(values: Sequence[Any]) -> tuple[Any, Any]:
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _widened(where: Any, low: Any, high: Any, bound: float = np.inf) -> tuple[Any, Any]:
    return np.where(where, -bound, low), np.where(where, bound, high)


def _passes(a: Enclosure, phase: float, period: float) -> Any:
    """Whether `a` may equal `phase` plus a whole number of periods."""
    return np.floor((a.high - phase) / period) >= np.ceil((a.low - phase) / period)


def _unary(op: str, a: Enclosure) -> Parts:
    ends = [np.clip(end, *_DOMAINS[op]) for end in a[:2]] if op in _DOMAINS else a[:2]
    low, high = _hull([ARITHMETIC[op](end) for end in ends])
    match op:
        case "floor" | "ceil":
            return low, high, a.unsettled | (low < high)
        case "abs":
            turns = (a.low < 0) & (a.high >= 0)
            return np.where(turns, 0.0, low), high, a.unsettled | turns
        case "sin" | "cos":
            peak = np.pi / 2 if op == "sin" else 0.0
            low = np.where(_passes(a, peak + np.pi, 2 * np.pi), -1.0, low)
            high = np.where(_passes(a, peak, 2 * np.pi), 1.0, high)
        case "tan":
            low, high = _widened(_passes(a, np.pi / 2, np.pi), low, high)
    return low, high, a.unsettled


def _binary(op: str, a: Enclosure, b: Enclosure) -> Parts:
    inner = a.unsettled | b.unsettled
    if op in COMPARISONS:
        never, always = _compared(op, a, b)
        return always * 1.0, 1.0 - never, inner | ~(never | always)
    if op in ("min", "max"):
        never, always = _compared("<", a, b)
        without_a, without_b = (never, always) if op == "min" else (always, never)
        unsettled = ~(never | always) | (a.unsettled & ~without_a) | (b.unsettled & ~without_b)
        return ARITHMETIC[op](a.low, b.low), ARITHMETIC[op](a.high, b.high), unsettled
    if op == "mod":
        low, high, wraps = _remainder(a, b)
        return low, high, inner | wraps
    if op == "atan2":
        cut = (b.low < 0) & (a.low < 0) & (a.high >= 0)
        origin = (b.low <= 0) & (b.high >= 0) & (a.low <= 0) & (a.high >= 0)
        return *_widened(cut | origin, *_hull(_corners(ON_FLOATS[op], a, b)), np.pi), inner | cut
    return *_smooth(op, a, b), inner


def _corners(kernel: Any, a: Enclosure, b: Enclosure) -> list[Any]:
    return [kernel(x, y) for x in a[:2] for y in b[:2]]


def _smooth(op: str, a: Enclosure, b: Enclosure) -> tuple[Any, Any]:
    if op == "add":
        return a.low + b.low, a.high + b.high
    if op == "subtract":
        return a.low - b.high, a.high - b.low
    corners = _corners(ON_FLOATS[op], a, b)
    if op == "multiply":
        return _hull([np.where(np.isnan(corner), 0.0, corner) for corner in corners])
    if op == "divide":
        return _widened((b.low < 0) & (b.high >= 0) & ((a.low != 0) | (a.high != 0)), *_hull(corners))
    crosses = (a.low < 0) & (a.high >= 0)
    corners += [np.where(crosses, np.power(zero, b.low), np.nan) for zero in (0.0, -0.0)]
    return _widened((a.low < 0) & (b.low < b.high), *_hull(corners))


def _compared(op: str, a: Enclosure, b: Enclosure) -> tuple[Any, Any]:
    """Where the comparison is false throughout, and where true."""
    # Bounds cannot show that two varying sides are one function, as `x * time` and `y * time` are where x is y.
    # Smooth sides with the very same bounds, and the same values at two instants, are taken to be so.
    within = np.atleast_2d(a.sample)[-1]
    same = (a.low == b.low) & (a.high == b.high) & np.atleast_2d(a.sample == b.sample).all(axis=0)
    same &= (a.low == a.high) | (~(a.unsettled | b.unsettled) & (a.low < within) & (within < a.high))
    apart = (a.high < b.low) | (b.high < a.low)
    match op:
        case "<":
            return (a.low >= b.high) | same, a.high < b.low
        case "<=":
            return a.low > b.high, (a.high <= b.low) | same
    return (apart, same) if op == "==" else (same, apart)


def _remainder(a: Enclosure, b: Enclosure) -> Parts:
    least, most = _hull(_corners(np.floor_divide, a, b))
    wraps = (least != most) | ((b.low <= 0) & (b.high >= 0))
    low, high = _hull(_corners(np.mod, a, b))
    return np.where(wraps, np.minimum(b.low, 0), low), np.where(wraps, np.maximum(b.high, 0), high), wraps


def _truth(a: Enclosure) -> Enclosure:
    low, high = ((a.low > 0) | (a.high < 0)) * 1.0, ((a.low != 0) | (a.high != 0)) * 1.0
    return Enclosure(low, high, a.unsettled | (low < high), None)


def _choice(op: str, operands: Sequence[Enclosure]) -> Parts:
    """Every choice is a `pick`, to which only the operands that may be picked contribute."""
    position, *choices = operands
    if op != "pick":
        no, yes = (Enclosure(value, value, np.False_, value) for value in (0.0, 1.0))
        position, last = _truth(position), _truth(operands[-1])
        choices = {"if": choices[::-1], "and": [no, last], "or": [last, yes], "not": [yes, no]}[op]
    low: Any = np.nan
    high: Any = np.nan
    unsettled = position.unsettled | (position.low < position.high)
    for number, choice in enumerate(choices):
        possible = (position.low <= number) & (number <= position.high)
        low, high = (
            np.where(possible, np.fmin(low, choice.low), low),
            np.where(possible, np.fmax(high, choice.high), high),
        )
        unsettled = unsettled | (possible & choice.unsettled)
    return low, high, unsettled
