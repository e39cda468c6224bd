"""The means of a piecewise linear function of one law for many cases at once, such as a year of demands."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from relspec import terms
from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.outcomes.formulas import evaluated, substituted
from relspec.terms import Term

Places = NDArray[np.intp]
_CORE = terms.variable("core")
_TESTS = ("<", "<=", "==", "!=")


def _is_linear(node: Term, moving: list[Term]) -> bool:
    if node.op in ("divide", "if"):
        return node.operands[node.op == "divide"] not in moving
    return node.op in ("add", "subtract", "negate") or (node.op == "multiply" and len(moving) == 1)


def _bends(formulas: list[Term]) -> list[Term] | None:
    """Terms between whose changes of sign they are linear in the core, each linear between those before it. Or None."""
    varies, found = {_CORE}, []
    for node in terms.in_order(formulas):
        moving = [part for part in node.operands if part in varies]
        if not moving:
            continue
        if node.op in ("min", "max", *_TESTS):
            found += [terms.term("subtract", a, b) for at, a in enumerate(node.operands) for b in node.operands[:at]]
        elif node.op == "abs":
            found += moving
        elif not _is_linear(node, moving):
            return None
        if node.op not in _TESTS:
            varies.add(node)
    return found


def _range_sums(rows: Floats, starts: Places, ends: Places) -> Floats:
    """Of each row over many ranges, from sums of pairs, of fours and so on, so that nothing is subtracted."""
    total = np.zeros((len(rows), len(starts)))
    while (is_open := starts < ends).any():
        rows = np.pad(rows, ((0, 0), (0, 2 - rows.shape[1] % 2)))
        total += rows[:, starts * is_open] * (is_open & (starts % 2 == 1))
        total += rows[:, (ends - 1) * is_open] * (is_open & (ends % 2 == 1))
        rows, starts, ends = rows[:, ::2] + rows[:, 1::2], (starts + 1) // 2, ends // 2
    return total


def piecewise_means(
    formulas: list[Term], core: Term, cases: Mapping[Term, Floats], values: Floats, chances: Floats
) -> Floats | None:
    """For each formula, each row of `chances` and each case, the mean over the core's `values`.

    Formula: each case's values are cut by bisection into runs on which the formula is linear. The mean on a run is the
        formula at the run's mean.
    Assumes: the formulas are finite and piecewise linear. Otherwise the answer is None.
    """
    formulas = [substituted(formula, {core: _CORE}) for formula in formulas]
    bends, order, count = _bends(formulas), np.argsort(values), len(next(iter(cases.values())))
    if bends is None or not np.isfinite(values).all():
        return None
    values, chances = values[order], chances[:, order]
    case, starts, ends = np.arange(count), np.zeros(count, np.intp), np.full(count, len(values))

    def at(node: Term, x: Floats, which: Places) -> Floats:
        given = {leaf: numbers[which] for leaf, numbers in cases.items()}
        return np.broadcast_to(evaluated(node, {_CORE: x, **given}), x.shape)

    for bend in (bend for bend in bends for _ in range(2)):  # A run may be negative, then zero, then positive.
        signs = np.sign(at(bend, values[starts], case))
        cut = np.flatnonzero(signs != np.sign(at(bend, values[ends - 1], case)))
        low, high = starts[cut], ends[cut] - 1
        while (high - low > 1).any():
            middle = (low + high) // 2
            is_same = np.sign(at(bend, values[middle], case[cut])) == signs[cut]
            low, high = np.where(is_same, middle, low), np.where(is_same, high, middle)
        case, starts, ends = np.append(case, case[cut]), np.append(starts, high), np.append(ends, ends[cut])
        ends[cut] = high
        if np.isnan(signs).any():
            return None
    masses, moments = np.split(_range_sums(np.vstack([chances, chances * values]), starts, ends), 2)
    centres = np.clip(moments / np.where(masses > 0, masses, 1.0), values[starts], values[ends - 1])
    parts = np.array([at(formula, centres, case) for formula in formulas])
    if not np.isfinite(parts).all():
        return None
    return np.array([[np.bincount(case, row) for row in own * masses] for own in parts])
