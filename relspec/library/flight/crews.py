"""The algorithms behind `std.crew`: checks of score sheets, the training matrix, and knowledge under varying rates."""

import numpy as np

from relspec import methods, terms, units
from relspec.diagnostics import Mistake
from relspec.language import kinds
from relspec.language.builtins import builtin
from relspec.language.frames import Call
from relspec.language.kinds import Anything, Argument, Formula, Items, NotNegative, Placed, Probability, Text, Truth
from relspec.language.symbolic import formula_in_time
from relspec.language.values import Record, Value
from relspec.library.answers import answer, note, unsolved
from relspec.solvers.numerics.accuracy import Floats


def _points(given: Argument) -> Floats:
    rows = given.value
    if not (isinstance(rows, list) and rows and all(isinstance(row, list) and row for row in rows)):
        raise given.wrong("a matrix of points", "write a row for each topic, as in `[[5, 7], [10, 8]]`")
    if len(set(map(len, rows))) > 1:
        message = f"the rows of `{given.name}` differ in length"
        raise Mistake("ragged-sheet", message, "give a task that is not set 0 points")
    return np.array(kinds.list_of(kinds.list_of(kinds.plain(kinds.not_negative)).convert).convert(given), float)


@builtin("crew._is_several")
def _is_several(call: Call, x: Anything) -> Value:
    """`_is_several(x)`

    Whether this is a list of matrices.
    """
    for _ in range(3):
        if not (isinstance(x, list) and x):
            return False
        x = x[0]
    return True


@builtin("crew._check_sheet")
def _check_sheet(call: Call, plan: Placed, sheet: Placed, name: Text) -> Value:
    """`_check_sheet(plan, sheet, name)`"""
    set_points, earned = _points(plan), _points(sheet._replace(name=name))
    if set_points.shape != earned.shape:
        message = "`{}` has {} × {} scores, but the plan has {} × {} tasks".format(
            name, *earned.shape, *set_points.shape
        )
        raise Mistake("unequal-sheets", message, "give one score for each task, with a row for each topic")
    if not set_points.any():
        raise Mistake("empty-plan", "the plan gives no points at all", "give each task its difficulty in points")
    for row, column in np.argwhere(earned > set_points * (1 + 1e-12))[:1]:
        message = (
            f"`{name}` scores {earned[row, column]:g} in row {row + 1}, column {column + 1}, "
            f"above the plan's {set_points[row, column]:g}"
        )
        raise Mistake("score-above-plan", message, "correct the score, and check that the plan comes first")
    return True


@builtin("crew._least_squares")
def _least_squares(call: Call, plans: Items, sheets: Items, non_negative: Truth) -> Value:
    """`_least_squares(plans, sheets, non_negative)`

    The `.matrix` A that makes A × plan closest to each sheet, its `.residual`, and the `.rank` of the plans.
    """
    from relspec.solvers.learning.training import training_matrix

    given, earned = (
        np.hstack([_points(Argument(matrix, "plan", call, call.span)) for matrix in matrices])
        for matrices in (plans, sheets)
    )
    matrix, rank = training_matrix(given, earned, non_negative)
    note(call, methods.exact("non-negative least squares") if non_negative else methods.exact("least squares"))
    return Record({"matrix": matrix.tolist(), "residual": float(np.linalg.norm(earned - matrix @ given)), "rank": rank})


def _rate_in_time(call: Call, rate: Formula, name: str, dimension: units.Dimension) -> terms.Term:
    found = formula_in_time(call.session, lambda t: call.apply(rate, t), dimension)
    if found.dimension != units.per(dimension) and found.term != terms.ZERO:
        message = f"`{name}` must be {units.describe(units.per(dimension))}, but is {units.describe(found.dimension)}"
        raise Mistake("wrong-dimension", message, "give it per unit of `t`, as in `0.1 /week`")
    return found.term


@builtin("crew._varying_knowledge")
def _varying_knowledge(call: Call, start: Probability, t: NotNegative, training: Formula, forgetting: Formula) -> Value:
    """`_varying_knowledge(start, t, training, forgetting)`"""
    from relspec.planning.laws import function_of_time
    from relspec.solvers.learning.training import knowledge

    if t.value == 0:
        return start
    rates = [
        _rate_in_time(call, f, name, t.dimension) for f, name in ((training, "training"), (forgetting, "forgetting"))
    ]
    if call.session.checking:
        return unsolved(call)
    return answer(call, knowledge(start, float(t.value), *map(function_of_time, rates)))
