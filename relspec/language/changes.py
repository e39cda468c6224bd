"""Which params a value rests on, and what they may be changed to."""

from relspec.diagnostics import Mistake
from relspec.language import literals
from relspec.language.arithmetic import shared_dimension
from relspec.language.frames import Frame, Recipe
from relspec.language.program import Declaration
from relspec.language.values import Value, is_number, quantity, show
from relspec.syntax import tree


def inputs_of(node: tree.Expression, frame: Frame) -> int:
    """A bit for each param that the value of an expression can depend on, through local names too."""
    bits, seen, pending = 0, set(), [Recipe(node, frame)]
    while pending:
        recipe = pending.pop()
        found = frame.session.mentions(recipe.expression)
        bits |= found.inputs
        for bound in map(recipe.frame.find, found.locals):
            if bound and bound.recipe and id(bound) not in seen:
                seen.add(id(bound))
                pending.append(bound.recipe)
    return bits


def check_change(param: Declaration, value: Value, frame: Frame) -> None:
    """A param that is written as a number keeps its dimension."""
    body = param.node.body
    if isinstance(body, tree.Number) and is_number(value):
        written = quantity(literals.number(body, frame))
        try:
            shared_dimension([written, quantity(value)], f"change `{param.name}` between")
        except Mistake as mistake:
            if body.unit and not quantity(value).dimension:
                mistake.hint = f"give the unit, as in `{show(value)} {body.unit.text}` or `[1, 2] {body.unit.text}`"
            raise
        if body.unit and body.unit.text == "%" and isinstance(value, int | float) and written.value <= 1 < value:
            message = f"`{param.name}` is written in per cent, and is now {show(value * 100)} %"
            frame.session.warn("per-cent", message, f"for a percentage write `{show(value)} %`", body.span)
