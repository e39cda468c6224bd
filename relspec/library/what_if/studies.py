"""Questions that evaluate an expression again and again."""

from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np

from relspec.diagnostics import Mistake
from relspec.language.arithmetic import margin, shared_dimension
from relspec.language.builtins import builtin
from relspec.language.expressions import evaluate_changed
from relspec.language.frames import Call
from relspec.language.kinds import Amount, Amounts, Confidence, Count, Formula, Unevaluated
from relspec.language.values import Quantity, Value, describe, is_number, quantity, show, simplest
from relspec.library.answers import answer, unsolved
from relspec.methods import ROOT_FINDING
from relspec.model.options import Options, SimulationSettings
from relspec.solvers.numerics.accuracy import Estimate
from relspec.solvers.numerics.edges import merged
from relspec.solvers.numerics.proof_tests import just_after, just_before
from relspec.solvers.numerics.roots import find_root


@builtin(lazy=True, exact=True)
def simulate(call: Call, e: Unevaluated, *, precision: Confidence = 0.01, seed: Count = 1) -> Value:
    """`simulate(e, precision = 1 %, seed = 1)`

    `e` with its systems and state graphs simulated, until the 95 % interval is within `precision` of each value. For a
    graph with too many states, for a second opinion, or to set the precision of what would be simulated anyway.
    """
    with call.session.under(call.session.options._replace(simulation=SimulationSettings(precision, seed))):
        return evaluate_changed(e.expression, e.frame, {Options: None})


@builtin(exact=True)
def solve(call: Call, f: Formula, target: Amount, between: Amounts) -> Value:
    """`solve(x => e, target, between = [a, b])`

    The `x` from `a` to `b` at which `e` meets the target. `e` must lie on either side of it at the two ends. Where
    `x` is the time of a measure that meets the target more than once, it is the first, with a warning.
    """
    if len(between) != 2:
        raise Mistake(
            "bad-bracket", "`between` needs two values", "write `between = [low, high]`", call.span_of("between")
        )
    dimension, scale = shared_dimension(between, "search between"), between[0].scale or between[1].scale
    low, high = sorted(float(end.value) for end in between)

    def given(x: float) -> Quantity:
        return Quantity(x, dimension, unit=scale)

    @cache
    def reached(x: float) -> Quantity:
        value = call.apply(f, simplest(given(x)))
        if not is_number(value):
            message = f"`solve` needs a function that gives one number, but this gives {describe(value)}"
            raise Mistake("not-a-number", message, "give the quantity itself, and the target after it", call.span_of(0))
        shared_dimension([quantity(value), target], "compare")
        return quantity(value)

    def gap(x: float) -> float:
        return float(margin(reached(x), target)[0])

    with call.session.quietly():
        if reached(low).is_unsolved or call.session.checking:
            return unsolved(call, dimension)
        if gap(low) * gap(high) > 0 and (gap(low) > 0) == (gap(high) > 0):
            ends = f"{show(reached(low))} at {show(given(low))} and {show(reached(high))} at {show(given(high))}"
            hint = "widen `between` until the two ends lie on either side of the target"
            raise Mistake("no-crossing", f"the target {show(target)} is not bracketed: this gives {ends}", hint)
        brackets = _brackets(call, gap, lambda x: call.apply(f, simplest(given(x))), low, high)
        root, error = find_root(gap, *brackets[0])
        step = 1e-5 * min(high - low, abs(root) or high - low)
        left, right = max(low, root - step), min(high, root + step)
        change, noise = abs(gap(right) - gap(left)), float(margin(reached(root), target)[1])
        if abs(gap(root)) > 0.01 * change + 4 * noise:
            message = f"this jumps past the target at {show(given(root))} without meeting it"
            raise Mistake("no-crossing", message, "for whole numbers write `min([n for n in 1..100 if ...])`")
        if noise:
            error += noise * (right - left) / change if change else high - low
    if brackets[1:]:
        message = f"this passes the target more than once, and {show(given(root))} is the first"
        call.warn("several-crossings", message, "narrow `between` to the one that you mean")
    call.apply(f, simplest(given(root)))  # Now for its warnings.
    return answer(call, Estimate(root, error, ROOT_FINDING), dimension, scale)  # type: ignore[arg-type]


def _brackets(
    call: Call, gap: Callable[[float], float], evaluate: Callable[[float], Value], low: float, high: float
) -> list[tuple[float, float]]:
    """The first few spans in which `gap` changes sign, between the edges of the curves that have x for their time."""
    with call.session.watching_curves() as curves:
        evaluate(high)
    swinging = [curve for curve in curves if curve.may_turn and np.array_equal(curve.times, [high])]
    edges = merged((curve.edges(high) for curve in swinging), high)
    edges = edges[edges > low]
    points = np.unique(np.concatenate([[low], just_before(edges), just_after(edges), [high]]).clip(low, high))
    found: list[tuple[float, float]] = []
    for left, right in pairwise(points.tolist()):
        if (gap(left) > 0) != (gap(right) > 0) or (gap(left) == 0 and not found):
            found.append((left, right))
        if len(found) == 2:
            break
    return found or [(low, high)]
