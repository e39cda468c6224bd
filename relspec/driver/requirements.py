"""Takes a `require`, and gives its verdict with the margin of its tightest comparison."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from relspec.diagnostics import Limit, Mistake
from relspec.driver.outputs import Presenter, converted, method_of
from relspec.language.arithmetic import compare, margin, spread
from relspec.language.components import flattened
from relspec.language.expressions import evaluate
from relspec.language.frames import Frame
from relspec.language.values import DIFFERENCE, Quantity, Value, describe, is_number, known, quantity
from relspec.methods import FEW_EVENTS
from relspec.model.results import Requirement
from relspec.syntax import tree


class _Test(NamedTuple):
    left: Quantity
    operator: str
    right: Quantity

    @property
    def margin(self) -> float:
        difference = float(margin(self.left, self.right)[0])
        signed = {"<": -difference, ">": difference, "=": -abs(difference), "!": abs(difference)}
        return signed[self.operator[0]] + 0.0

    @property
    def tightness(self) -> float:
        size = max(abs(self.left.value), abs(self.right.value))
        return math.copysign(1, self.margin) if math.isinf(self.margin) else self.margin / size if size else 0.0


Values = Callable[[list[tree.Expression]], list[Value]]


def _judge(node: tree.Expression, values: Values) -> tuple[bool, list[_Test]]:
    """`values` evaluates parts of the condition under the `with` around them."""
    if isinstance(node, tree.Group):
        return _judge(node.inner, values)
    if isinstance(node, tree.WhatIf):

        def changed(parts: list[tree.Expression]) -> list[Value]:
            (found,) = values([tree.WhatIf(node.span, tree.ListOf(node.span, parts, None), node.changes)])
            return known(found, list)

        return _judge(node.body, changed)
    if isinstance(node, tree.Logic):
        return _judge_logic(node, values)
    if not isinstance(node, tree.Comparison):
        return _verdict(values([node])[0], node), []
    sides = values(node.operands)
    pairs = list(zip(sides, node.operators, sides[1:], strict=False))
    try:
        passed = _verdict([compare(symbol, a, b) for a, symbol, b in pairs], node)
    except Mistake as mistake:
        mistake.locate(node.span)
        raise
    return passed, [test for pair in pairs for test in _tests(*pair)]


def _judge_logic(node: tree.Logic, values: Values) -> tuple[bool, list[_Test]]:
    verdicts = []
    for part in node.operands:
        verdicts.append(_judge(part, values))
        if verdicts[-1][0] == (node.operator == "or"):
            return verdicts[-1]
    if node.operator == "and":
        return True, [test for _, tests in verdicts for test in tests]
    return max(verdicts, key=lambda verdict: min((test.tightness for test in verdict[1]), default=-math.inf))


def _tests(a: Value, symbol: str, b: Value) -> Iterator[_Test]:
    if isinstance(a, list) or isinstance(b, list):
        for pair in spread(lambda x, y: [x, y], (a, b)):
            left, right = known(pair, list)
            yield from _tests(left, symbol, right)
    elif is_number(a) and is_number(b):
        yield _Test(quantity(a), symbol, quantity(b))


def _verdict(value: Value, node: tree.Expression) -> bool:
    verdicts = flattened([value])
    for verdict in verdicts:
        if not isinstance(verdict, bool):
            message = f"a requirement must be true or false, but this is {describe(verdict)}"
            hint = "compare a result with its limit, as in `require reliability(x, 1 yr) >= 0.9`"
            raise Mistake("not-a-condition", message, hint, node.span)
    return all(verdicts)


def requirement(node: tree.Require, frame: Frame, presenter: Presenter) -> Requirement:
    """The verdict of one `require`."""
    with frame.session.tracing() as trace:
        passed, tests = _judge(node.condition, lambda parts: [evaluate(part, frame) for part in parts])
    if passed and FEW_EVENTS.steps[0] in trace.methods:
        message = "this rests on a simulation that saw too few events, so it cannot pass"
        hint = "simplify the model until `--explain` shows a route that does not simulate"
        raise Limit("few-events", message, hint, node.condition.span)
    label = node.condition.span.text if node.label is None else node.label
    if not tests:
        return Requirement(label, passed, method=method_of(trace))
    for chance, bound in (pair for test in tests for pair in ((test.left, test.right), (test.right, test.left))):
        if chance.complement and bound.value > 1:
            message = f"this compares a probability with {bound.value:g}, which it can never reach"
            frame.session.warn(
                "limit-above-one", message, f"for a percentage write `{bound.value:g} %`", node.condition.span
            )
    test = min(tests, key=lambda test: test.tightness)
    measure = test.left if test.right.is_zero else test.right
    unit = measure.unit or presenter.unit_for(measure)
    if unit.offset:  # A margin is a difference, which only kelvins can show beside the temperatures themselves.
        unit = DIFFERENCE
    error = float(margin(test.left, test.right)[1]) / float(unit.factor)
    value, limit = (converted(side.value, unit) for side in (test.left, test.right))
    gap = converted(test.margin, unit)
    return Requirement(label, passed, gap, unit.text, value, test.operator, limit, error or None, method_of(trace))
