"""Functions of numbers."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from relspec import terms, units
from relspec.diagnostics import Mistake
from relspec.language.arithmetic import ROUNDING, as_term, carried, compare, defined, operand, shared_dimension, slack
from relspec.language.builtins import BUILTINS, Constant, builtin
from relspec.language.frames import Call
from relspec.language.kinds import Anything, Single, Text, in_dimension
from relspec.language.values import DIFFERENCE, Quantity, Symbolic, Value, show, simplest
from relspec.model.base import Number
from relspec.units import NONE, Dimension

BUILTINS["pi"] = Constant(math.pi, "`pi`\n\n3.14159...")
BUILTINS["inf"] = Constant(math.inf, "`inf`\n\nInfinity. With a unit: `inf * 1 h`.")


def _applied(name: str, op: str, function: Callable[..., Number], amounts: list[Any], dimension: Dimension) -> Value:
    if any(isinstance(amount, Symbolic) for amount in amounts):
        return Symbolic(terms.term(op, *map(as_term, amounts)), dimension)
    numbers = [amount.value if amount.is_batch else float(amount.value) for amount in amounts]
    value = defined(function(*numbers), amounts, lambda: f"{name}({', '.join(map(show, amounts))})")
    return simplest(Quantity(value, dimension, carried(function, amounts, value)))


def _plain(name: str, x: Value) -> Any:
    amount = operand(x, f"`{name}`")
    if amount.dimension:
        message = f"`{name}` needs a plain number, but got {units.describe(amount.dimension)}"
        raise Mistake("wrong-dimension", message, "divide it by a quantity of the same kind, as in `t / 1 h`")
    return amount


def _of_plain_number(name: str, op: str, meaning: str) -> None:
    def function(call: Call, x: Single) -> Value:
        return _applied(name, op, getattr(np, op), [_plain(name, x)], NONE)

    function.__doc__ = f"`{name}(x)`\n\n{meaning}"
    builtin(name, batches=True, exact=True)(function)


_of_plain_number("exp", "exp", "e to the power `x`.")
_of_plain_number("ln", "log", "The natural logarithm.")
_of_plain_number("log10", "log10", "The logarithm to base 10.")
_of_plain_number("sin", "sin", "The sine of an angle in radians, or written with `deg`.")
_of_plain_number("cos", "cos", "The cosine.")
_of_plain_number("tan", "tan", "The tangent.")
_of_plain_number("asin", "arcsin", "The arcsine, in radians; show it `as deg` for degrees.")
_of_plain_number("acos", "arccos", "The arccosine.")
_of_plain_number("atan", "arctan", "The arctangent.")


@builtin(batches=True, exact=True)
def atan2(call: Call, y: Single, x: Single) -> Value:
    """`atan2(y, x)`

    The angle of the point (x, y), from -π to π.
    """
    amounts = [operand(y, "`atan2`"), operand(x, "`atan2`")]
    shared_dimension(amounts, "take the angle of")
    return _applied("atan2", "atan2", np.arctan2, amounts, NONE)


@builtin(batches=True, exact=True)
def sqrt(call: Call, x: Single) -> Value:
    """`sqrt(x)`

    The square root, of the unit too.
    """
    amount = operand(x, "`sqrt`")
    root = _applied("sqrt", "sqrt", np.sqrt, [amount], units.raised(amount.dimension, Fraction(1, 2)))
    if isinstance(root, Quantity) and root.dimension == units.TEMPERATURE:
        root.unit = DIFFERENCE
    return root


@builtin(batches=True, exact=True)
def abs_(call: Call, x: Single) -> Value:
    """`abs(x)`

    The size of a number, without its sign.
    """
    amount = operand(x, "`abs`")
    if isinstance(amount, Symbolic):
        return Symbolic(terms.term("abs", amount.term), amount.dimension)
    return simplest(Quantity(abs(amount.value), amount.dimension, amount.error, amount.unit))


def _rounded(name: str, x: Value, shift: float = 0.0) -> Value:
    """Rounding noise must not tip the result: 0.29 * 100 is 29."""
    op, amount = "ceil" if name == "ceil" else "floor", _plain(name, x)
    if isinstance(amount, Symbolic):
        shifted = terms.joined("add", [amount.term, terms.constant(shift)])
        return Symbolic(terms.term(op, terms.term("subtract" if op == "ceil" else "add", shifted, slack(shifted))))
    if amount.is_unsolved or type(x) is int:
        return x
    number = amount.value + shift
    closest = np.rint(number)
    if np.any(amount.error):
        compare("<", Quantity(number, error=amount.error), Quantity(closest))
    value = np.where(np.abs(number - closest) <= ROUNDING * np.abs(number), closest, getattr(np, op)(number))
    return Quantity(value) if amount.is_batch else int(value) if abs(value) < 2**62 else float(value)


@builtin(batches=True, exact=True)
def floor(call: Call, x: Single) -> Value:
    """`floor(x)`

    The greatest whole number that is not above `x`.
    """
    return _rounded("floor", x)


@builtin(batches=True, exact=True)
def ceil(call: Call, x: Single) -> Value:
    """`ceil(x)`

    The least whole number that is not below `x`.
    """
    return _rounded("ceil", x)


@builtin(batches=True, exact=True)
def round_(call: Call, x: Single) -> Value:
    """`round(x)`

    The nearest whole number. Halves go up.
    """
    return _rounded("round", x, 0.5)


def _remainder(a: Number, b: Number) -> Number:
    """Rounding noise must not leave almost a whole `b` over: mod(0.3, 0.1) is 0."""
    times = np.divide(a, b)
    return np.where(np.abs(times - np.rint(times)) <= ROUNDING * np.abs(times), 0.0, np.mod(a, b))


@builtin(batches=True, exact=True)
def mod(call: Call, a: Single, b: Single) -> Value:
    """`mod(a, b)`

    The remainder of `a / b`, with the sign of `b`.
    """
    if type(a) is int and type(b) is int and b:
        return a % b
    amounts = [operand(a, "`mod`"), operand(b, "`mod`")]
    return _applied("mod", "mod", _remainder, amounts, shared_dimension(amounts, "take the remainder of"))


@builtin()
def text(call: Call, *parts: Anything) -> Value:
    """`text(parts...)`

    Texts and numbers joined into one text.
    """
    return "".join(part if isinstance(part, str) else show(part) for part in parts)


@builtin()
def refuse(call: Call, message: Text, hint: Text) -> Value:
    """`refuse(message, hint)`

    Stops with an error: `if d > 0 mm then ... else refuse("...", "...")`. In `std` it points at the user's call.
    """
    raise Mistake("refused", message, hint)


@builtin(batches=True, exact=True)
def warn(call: Call, value: Anything, message: Text, hint: Text) -> Value:
    """`warn(value, message, hint)`

    Gives `value`, with a warning.
    """
    call.session.warn(f"warned: {hint}", message, hint, call.span)
    return value


@builtin(batches=True, exact=True)
def like(call: Call, x: Single, example: Single, name: Text) -> Value:
    """`like(x, example, name)`

    Gives `x` if it has the dimension of `example`, and otherwise stops with an error that calls it `name`. A bare 0
    takes that dimension.
    """
    amount, model = operand(x, f"`{name}`"), operand(example, "`like`")
    if isinstance(amount, Quantity) and amount.is_zero:
        return Quantity(0.0, model.dimension) if model.dimension else x
    in_dimension(
        amount if isinstance(amount, Quantity) else Quantity(1, amount.dimension), model.dimension, f"`{name}`"
    )
    return x
