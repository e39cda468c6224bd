"""The edges of a term in time: its jumps and bends, and times across each smooth pulse or steep step, however narrow.

Formula: sums and products of gentle functions hide nothing from quadrature. A pulse needs an exponential, a quotient, a
    high power or an arctangent whose argument sweeps over a wide range. Interval arithmetic bounds each such argument,
    and a stretch of time is halved until every range is narrow. A built-in function of time lists its own edges.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.numerics.accuracy import Floats, LimitReached
from relspec.solvers.numerics.edges import merged
from relspec.solvers.state_space.enclosures import Enclosure
from relspec.solvers.state_space.packing import distinct_columns
from relspec.solvers.state_space.switching import MOST_SWITCHES, enclosures, switches_of_formulas
from relspec.terms import TIME, Term, in_order

Formula = tuple[Term, Floats]
"""A term whose variable i takes its values from row i of a table, a column at a time."""

_GENTLE_POWER = 4
_SWEEP = 8.0
"""An exponent may move by half of this in one stretch, and by more where it is far from 0."""
_FINEST = 1e-13
"""Of the time. A pole is followed this far."""
_FROM_ZERO = 1e-12
"""Of the span. Quadrature follows a power of time down to 0 by itself."""


def edges(terms: Iterable[Term], start: float, end: float) -> Floats:
    """The sorted times in (start, end) between which these terms, of time alone, are smooth and hide no pulse."""
    return edges_of_formulas([(formula, np.empty((0, 1))) for formula in terms], start, end)


def edges_of_formulas(formulas: Sequence[Formula], start: float, end: float) -> Floats:
    """As `edges`, for terms with parameters."""
    if start >= end:
        return np.empty(0)
    jumps = switches_of_formulas(formulas, start, end)
    found = np.empty(0)
    for formula, table in formulas:
        for node in in_order([formula]):
            if _may_be_steep(node):
                marks = np.unique(np.concatenate([[start, end], jumps, found]))
                found = np.append(found, _halvings(node, table, marks))
    return np.union1d(jumps, found[(found > start) & (found < end)])


def _may_be_steep(node: Term) -> bool:
    if not node.timed:
        return False
    if node.op == "divide":
        return node.operands[1].timed and not _is_straight(node.operands[1])
    if node.op == "power":
        base, exponent = node.operands
        is_gentle = exponent.op == "constant" and 0 <= exponent.payload <= _GENTLE_POWER
        return exponent.timed or not (is_gentle or _is_straight(base))
    return node.op in ("exp", "arctan", "atan2", "apply")


def _is_straight(root: Term) -> bool:
    """Whether it is a straight line in time, of which no power has a peak."""
    for node in in_order([root]):
        timed = [operand.timed for operand in node.operands]
        is_scaled = sum(timed) == 1 and (node.op == "multiply" or (node.op == "divide" and timed[0]))
        if any(timed) and not (is_scaled or node.op in ("add", "subtract", "negate")):
            return False
    return True


def _halvings(node: Term, table: Floats, marks: Floats) -> Floats:
    """The times at which the stretches between `marks` must be cut for `node` to be gentle on each."""
    if node.op == "apply" and node.operands[0] is TIME:
        return merged([node.payload.edges(float(marks[-1]))])
    nodes = in_order(node.operands)
    used = [part.payload for part in nodes if part.op == "variable"]
    cases = distinct_columns(table[used])[0]
    parameters = dict(zip(used, cases, strict=True))
    case = np.arange(cases.shape[1]).repeat(len(marks) - 1)
    # Each stretch keeps clear of its ends, where a jump may belong to either side.
    low = np.tile(marks[:-1] + 512 * np.spacing(marks[:-1]), cases.shape[1])
    high = np.maximum(low, np.tile(marks[1:] - 512 * np.spacing(marks[1:]), cases.shape[1]))
    found = [np.empty(0)]
    while case.size:
        known = enclosures(nodes, {key: row[case] for key, row in parameters.items()}.__getitem__, low, high)
        with np.errstate(all="ignore"):
            steep = np.broadcast_to(_is_steep(node, [known[operand] for operand in node.operands]), case.shape)
        steep = steep & (high - low > _FINEST * high) & (high > _FROM_ZERO * marks[-1])
        case, low, high = case[steep], low[steep], high[steep]
        middle = low + (high - low) / 2
        found.append(middle)
        if sum(map(len, found)) > MOST_SWITCHES:
            message = "a formula in time changes so steeply, or so often, that its pulses cannot all be located"
            raise LimitReached(message, "ask about a shorter time, average a fast cycle, or write a pulse with `if`")
        case, low, high = np.tile(case, 2), np.concatenate([low, middle]), np.concatenate([middle, high])
    return np.unique(np.concatenate(found))


def _is_steep(node: Term, operands: list[Enclosure]) -> NDArray[np.bool_]:
    """For each stretch, whether the operands sweep over too wide a range."""
    first, last = operands[0], operands[-1]
    if node.op == "apply":
        finite = np.ravel(first.high)[np.isfinite(np.ravel(first.high))]
        levels = node.payload.edges(float(finite.max(initial=0.0)))
        return np.asarray(np.searchsorted(levels, first.low) < np.searchsorted(levels, first.high))
    if node.op == "exp":
        return _sweeps(first.low, first.high, 745.0)
    if node.op == "arctan":
        return _sweeps(np.arcsinh(first.low), np.arcsinh(first.high), 40.0)
    if node.op == "power":
        corners = [np.nan_to_num(exponent * size) for exponent in last[:2] for size in _log_sizes(first)]
        return _sweeps(
            np.min(np.broadcast_arrays(*corners), axis=0), np.max(np.broadcast_arrays(*corners), axis=0), 60.0
        )
    return _sweeps(*_log_sizes(last), 60.0)


def _log_sizes(bounds: Enclosure) -> tuple[Floats, Floats]:
    """The logarithms of the least and the greatest absolute value."""
    least = np.maximum(np.maximum(bounds.low, -bounds.high), 0.0)
    return np.log(least), np.log(np.maximum(-bounds.low, bounds.high))


def _sweeps(low: Floats, high: Floats, farthest: float) -> NDArray[np.bool_]:
    low, high = (np.arcsinh(np.clip(end, -farthest, farthest) / _SWEEP) for end in (low, high))
    return np.asarray(high - low > 0.5)
