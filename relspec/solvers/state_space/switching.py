"""Finds the edges of a term in time, by bisecting every stretch that interval arithmetic cannot clear."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.numerics.accuracy import Floats, LimitReached
from relspec.solvers.numerics.progress import working
from relspec.solvers.state_space.enclosures import Enclosure, enclose
from relspec.solvers.state_space.operations import LOGIC, applied
from relspec.solvers.state_space.packing import Indices, distinct_columns
from relspec.terms import ZERO, Term, in_order, term

MOST_SWITCHES = 1_000_000
_BRANCHING = {*LOGIC, "floor", "ceil", "mod", "min", "max", "abs", "atan2"}
_FINEST = 1e-30
"""Near time 0, where floats hardly end, bisection stops at this share of the whole span."""


def switches(terms: Iterable[Term], start: float, end: float) -> Floats:
    """The sorted times in (start, end) at which a comparison, rounding, remainder or choice in `terms` changes branch.

    Assumes: the terms depend on time alone, the span is finite, and the function of an `apply` term is smooth.
    Error: each time is right to rounding. Between two of them the terms are smooth wherever they are finite.
    """
    return switches_of_formulas([(formula, np.empty((0, 1))) for formula in terms], start, end)


def switches_of_formulas(formulas: Iterable[tuple[Term, Floats]], start: float, end: float) -> Floats:
    """As `switches`, for terms whose variable i takes its values from row i of a table, a column at a time."""
    stretches = [np.empty((2, 0))]
    for formula, table in formulas if start < end else ():
        for root in _branching_parts(formula):
            nodes = in_order([root])
            if _sees_opaque(root):
                raise _opaque()
            used = [node.payload for node in nodes if node.op == "variable"]
            cases = distinct_columns(table[used])[0]
            stretches.append(_bisected(nodes, dict(zip(used, cases, strict=True)), cases.shape[1], start, end))
            if sum(found.shape[1] for found in stretches) > 2 * MOST_SWITCHES:
                stretches = [_merged(np.concatenate(stretches, axis=1))]
    low, high = _merged(np.concatenate(stretches, axis=1))
    # Of two neighbouring floats the one that ends in a zero bit is likelier to be what the model says.
    return np.where(low.view(np.int64) & 1, high, low)[(low > start) & (high < end)]


def _sees_opaque(root: Term) -> bool:
    return any(node.op == "apply" and node.timed for node in in_order([root]))


def _branching_parts(formula: Term) -> list[Term]:
    """Terms with the same switches but without the smooth factors, whose parameters would multiply the work."""
    parts: dict[Term, list[Term]] = {}
    for node in in_order([formula]):
        inner = [parts[operand] for operand in node.operands]
        if node.timed and node.op in _BRANCHING:
            parts[node] = [node]
        elif node.op in ("if", "pick") and (node.operands[0].timed or any(inner)):
            parts[node] = [term(node.op, node.operands[0], *(term("add", ZERO, *found) for found in inner[1:]))]
        else:
            parts[node] = list(dict.fromkeys(part for found in inner for part in found))
    return parts[formula]


def _bisected(nodes: Sequence[Term], parameters: dict[int, Floats], cases: int, start: float, end: float) -> Floats:
    """The least stretches in which the last of `nodes` may switch, as a row of starts and a row of ends."""
    case, low, high = np.arange(cases), np.full(cases, float(start)), np.full(cases, float(end))
    found = [np.empty((2, 0))]
    chunk = min(1 << 14, max(256, (1 << 22) // len(nodes)))
    with working("locating jumps in time") as update:
        while case.size:
            parts = [slice(first, first + chunk) for first in range(0, len(case), chunk)]
            keep = np.concatenate([_unsettled(nodes, parameters, case[p], low[p], high[p]) for p in parts])
            case, low, high = case[keep], low[keep], high[keep]
            if len(case) > 2 * MOST_SWITCHES:
                raise _too_many()
            middle = low + (high - low) / 2
            done = (middle <= low) | (middle >= high) | (high - low < _FINEST * (end - start))
            found.append(np.array([low[done], high[done]]))
            case, low, middle, high = case[~done], low[~done], middle[~done], high[~done]
            case, low, high = np.tile(case, 2), np.concatenate([low, middle]), np.concatenate([middle, high])
            update(len(found))
    return np.concatenate(found, axis=1)


def enclosures(
    nodes: Sequence[Term], parameters: Callable[[int], Floats], low: Floats, high: Floats
) -> dict[Term, Enclosure]:
    """Bounds on each of `nodes` for times from `low` to `high`. An `apply` term is taken to lie between its ends."""
    known: dict[Term, Enclosure] = {}
    with np.errstate(all="ignore"):
        for node in nodes:
            if node.op == "apply":
                ends = [applied(node.payload, end) for end in known[node.operands[0]][: 1 + node.timed]]
                known[node] = Enclosure(
                    np.minimum(ends[0], ends[-1]), np.maximum(ends[0], ends[-1]), np.False_, ends[0]
                )
            elif node.operands:
                known[node] = enclose(node.op, [known[operand] for operand in node.operands])
            elif node.op == "time":
                known[node] = Enclosure(low, high, np.False_, np.array([low, low + (high - low) / np.e]))
            else:
                value = np.float64(node.payload) if node.op == "constant" else parameters(node.payload)
                known[node] = Enclosure(value, value, np.False_, value)
    return known


def _unsettled(
    nodes: Sequence[Term], parameters: dict[int, Floats], case: Indices, low: Floats, high: Floats
) -> NDArray[np.bool_]:
    bounds = enclosures(nodes, lambda key: parameters[key][case], low, high)[nodes[-1]]
    return np.broadcast_to(bounds.unsettled, case.shape)


def _merged(stretches: Floats) -> Floats:
    """Stretches in order, with those joined that only rounding keeps apart."""
    if not stretches.size:
        return stretches
    low, high = stretches[:, np.argsort(stretches[0])]
    high = np.maximum.accumulate(high)
    apart = low[1:] - high[:-1] > 256 * np.spacing(np.abs(low[1:]))
    if apart.sum() >= MOST_SWITCHES:
        raise _too_many()
    return np.array([low[np.append(True, apart)], high[np.append(apart, True)]])


def _opaque() -> LimitReached:
    return LimitReached(
        "cannot locate the jumps of a rate or chance that compares, rounds or caps a built-in function of time",
        "put the condition on `time` itself, or write the function out as a formula",
    )


def _too_many() -> LimitReached:
    return LimitReached(
        f"a rate or chance that depends on time may jump or bend more than {MOST_SWITCHES:,} times",
        "ask about a shorter time, average a fast cycle, or simplify a comparison whose two sides stay almost equal",
    )
