"""Operators on numbers, lists and values that depend on the state. They check dimensions and carry errors along."""

import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from relspec import terms, units
from relspec.diagnostics import Limit, Mistake
from relspec.language.dates import comparable, date_arithmetic
from relspec.language.values import (
    DIFFERENCE,
    BatchOwner,
    Quantity,
    Skipped,
    Symbolic,
    Value,
    block_in,
    describe,
    is_empty,
    is_number,
    known,
    like,
    quantity,
    show,
    simplest,
    truth_of,
)
from relspec.model.base import NotBatchable, Number
from relspec.model.dates import Date
from relspec.model.laws import Law, stretched
from relspec.model.structures import Gate, Negation, Structure, in_order, is_fault
from relspec.units import NONE, Dimension, Unit

ROUNDING = terms.ROUNDING

_OPERATIONS: dict[str, Callable[[Number, Number], Number]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": np.divide,
    "^": np.float_power,
}
_TERMS = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide", "^": "power"}
_COMPARISONS: dict[str, Callable] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


def spread(function: Callable[..., Value], values: Sequence[Value], over: Sequence[int] | None = None) -> list[Value]:
    """Apply `function` element by element to the lists among `values`, or to those at the positions `over`."""
    positions = [at for at, value in enumerate(values) if isinstance(value, list)] if over is None else over
    lists = {at: known(values[at], list) for at in positions}
    check_paired([len(items) for items in lists.values()])
    row, results = list(values), []
    for item in range(len(lists[positions[0]])):
        for at in positions:
            row[at] = lists[at][item]
        results.append(function(*row))
    return like(lists[positions[0]], results)


def check_paired(lengths: Sequence[int]) -> None:
    """Refuse lists of unequal lengths."""
    if min(lengths) != max(lengths):
        message = f"lists of {min(lengths)} and {max(lengths)} items cannot be paired"
        raise Mistake("unequal-lists", message, "give lists of one length, or loop with `[... for x in xs]`")


def combines_faults(block: Structure) -> bool:
    """Whether it is logic over faults that was written outside any, and so speaks of their not having occurred."""
    is_open = isinstance(block, Gate) and not block.in_fault
    return is_open and any(map(is_fault, in_order([block], lambda part: isinstance(part, Gate))))


def unclear_truth() -> Mistake:
    """The refusal of undeclared logic as a condition."""
    message = "it is unclear whether this logic is true on success or on failure"
    return Mistake("polarity", message, "declare it as a `system` or a `fault` of its own")


def operand(value: Value, action: str) -> Quantity | Symbolic:
    """A value as a number. `action` is what needs one."""
    if isinstance(value, Quantity | Symbolic):
        return value
    if isinstance(value, int | float):
        return Quantity(int(value) if isinstance(value, bool) else value)
    if isinstance(value, Structure):
        if combines_faults(value) or (isinstance(value, Gate | Negation) and value.in_fault):
            raise unclear_truth()
        return truth_of(value)
    hint = "join blocks with `and` and `or`, and take a number from one with a measure such as `reliability(x, t)`"
    if is_empty(value) or isinstance(value, str):
        hint = "check that every cell of the column holds a number, and that no number is in quotes"
    raise Mistake("not-a-number", f"{action} needs numbers, but got {describe(value)}", hint)


def as_term(value: Quantity | Symbolic) -> terms.Term:
    """A number as a term, which holds neither a batch nor an unsolved one."""
    if isinstance(value, Symbolic):
        return value.term
    if value.is_batch:
        raise NotBatchable
    if value.is_unsolved:
        raise Skipped
    return terms.constant(value.value)


def as_terms(values: Sequence[Quantity | Symbolic], *beside: terms.Term) -> list[terms.Term]:
    """Numbers that go into one term. Only beside a value of blocks can a batch do so."""
    batches = {at: x.value for at, x in enumerate(values) if isinstance(x, Quantity) and x.is_batch}
    others = [*beside, *(x.term for x in values if isinstance(x, Symbolic))]
    if not (batches and any(map(block_in, terms.in_order(others)))):
        return list(map(as_term, values))
    # The division marks it as a number that need not be whole.
    made = {at: terms.term("divide", terms.variable((BatchOwner(own), 0)), terms.ONE) for at, own in batches.items()}
    return [made.get(at) or as_term(x) for at, x in enumerate(values)]


def shared_dimension(values: Sequence[Quantity | Symbolic], action: str) -> Dimension:
    """The one dimension of all the values. `action` completes "cannot ... a time and a length"."""
    found = [value.dimension for value in values if not (isinstance(value, Quantity) and value.is_zero)]
    for other in found:
        if other != found[0]:
            hint = "check the units" if other and found[0] else "give the plain number its unit"
            message = f"cannot {action} {units.describe(found[0])} and {units.describe(other)}"
            raise Mistake("mixed-dimensions", message, hint)
    if found and found[0] == units.TEMPERATURE and len(found) < len(values) and action not in ("add", "subtract"):
        if any(isinstance(value, Quantity) and value.scale for value in values):
            raise Mistake("bare-temperature", "this 0 has no temperature scale", "write `0 degC` or `0 K`")
    return found[0] if found else NONE


def arithmetic(symbol: str, left: Value, right: Value) -> Value:
    """`left` and `right` joined by one of `+ - * / ^`."""
    if type(left) is int and type(right) is int and abs(left) < 2**62 > abs(right):
        if symbol in "+-*":
            return _OPERATIONS[symbol](left, right)
        if symbol == "^" and 0 <= right * left.bit_length() < 256 and right >= 0:
            return left**right
    if isinstance(left, list) or isinstance(right, list):
        return spread(lambda a, b: arithmetic(symbol, a, b), (left, right))
    if symbol == "+" and isinstance(left, str) and isinstance(right, str):
        return left + right
    if isinstance(left, Date) or isinstance(right, Date):
        return date_arithmetic(symbol, left, right)
    if isinstance(left, Law) and symbol != "^" and is_number(right):
        return _stretched(left, symbol, quantity(right))
    if isinstance(right, Law) and symbol in "+*" and is_number(left):
        return _stretched(right, symbol, quantity(left))
    a, b = operand(left, f"`{symbol}`"), operand(right, f"`{symbol}`")
    dimension = _dimension(symbol, a, b)
    if isinstance(a, Symbolic) or isinstance(b, Symbolic):
        return Symbolic(terms.term(_TERMS[symbol], *as_terms((a, b))), dimension)
    if symbol == "-" and b.complement and type(left) in (int, float) and left == 1:
        return Quantity(b.complement.value, NONE, b.complement.error, complement=Quantity(b.value, NONE, b.error))
    if symbol == "-" and type(left) in (int, float) and left == 1 and type(right) is float and 0.9 < right < 1:
        return complement_of(b).value
    found = _computed(symbol, a, b, dimension)
    if symbol == "*" and a.complement and b.complement:  # The product of two probabilities is one too.
        rest = a.complement.value + a.value * b.complement.value
        found = quantity(found)
        found.complement = Quantity(rest, NONE, a.complement.error + b.complement.error)
    return found


def _stretched(law: Law, symbol: str, amount: Quantity) -> Law:
    """The law of a time that is moved or scaled, such as a life in cycles over a speed."""
    number = as_term(amount).payload
    dimension = _dimension(symbol, Quantity(1, law.dimension), amount)
    if not math.isfinite(number) or (symbol in "*/" and number <= 0) or amount.error > 1e-9 * abs(number):
        message = f"a law cannot be {'moved' if symbol in '+-' else 'scaled'} by {show(amount)}"
        raise Mistake(
            "bad-stretch", message, "add a finite amount, or multiply by a positive one, known to nine digits"
        )
    if symbol in "+-":
        return stretched(law, 1.0, number if symbol == "+" else -number, dimension)
    return stretched(law, number if symbol == "*" else 1 / number, 0.0, dimension)


def _dimension(symbol: str, a: Quantity | Symbolic, b: Quantity | Symbolic) -> Dimension:
    if symbol in "+-":
        return shared_dimension((a, b), "add" if symbol == "+" else "subtract")
    if symbol != "^":
        return (units.multiplied if symbol == "*" else units.divided)(a.dimension, b.dimension)
    if b.dimension:
        message = f"an exponent must be a plain number, but this is {units.describe(b.dimension)}"
        hint = "divide it by a quantity of the same kind; and write a power of ten with its unit as `1e-5 /h`"
        raise Mistake("exponent-with-unit", message, hint)
    if not a.dimension:
        return NONE
    if isinstance(b, Symbolic) or math.isinf(as_term(b).payload):
        message = f"{units.describe(a.dimension)} needs a fixed exponent"
        raise Mistake("varying-exponent", message, "make the base a plain number, as in `(t / 1 h)^n`")
    return units.raised(a.dimension, Fraction(b.value).limit_denominator(10**6))


def _computed(symbol: str, a: Quantity, b: Quantity, dimension: Dimension) -> Value:
    unit = _temperature(symbol, a, b) if dimension == units.TEMPERATURE else None
    x, y = (amount.value if amount.is_batch else float(amount.value) for amount in (a, b))
    if (symbol == "/" and _any(y == 0)) or (symbol == "^" and _any((x == 0) & (y < 0))):
        raise Mistake("division-by-zero", "division by zero", "guard it with `if`, or correct the divisor")
    value = defined(_OPERATIONS[symbol](x, y), (a, b), lambda: f"{_bracketed(a)} {symbol} {_bracketed(b)}")
    error = 0.0
    if _any(a.error) or _any(b.error):
        error = carried(_OPERATIONS[symbol], (a, b), value) if symbol not in "+-" else a.error + b.error
    return simplest(Quantity(value, dimension, error, unit))


def _bracketed(amount: Quantity) -> str:
    return f"({show(amount)})" if amount.value < 0 else show(amount)


def _any(flags: ArrayLike) -> bool:
    return bool(flags.any() if isinstance(flags, np.ndarray) else flags)


def _temperature(symbol: str, a: Quantity, b: Quantity) -> Unit | None:
    if symbol not in "+-":
        written = [unit for unit in (a.unit, b.unit) if unit and not unit.offset]
        return (
            DIFFERENCE
            if any(unit is DIFFERENCE or "deg" in unit.text or "°" in unit.text for unit in written)
            else None
        )
    if symbol == "+" and a.scale and b.scale:
        hint = "write a temperature difference in K: `20 degC + 5 K`"
        raise Mistake("sum-of-temperatures", "two absolute temperatures cannot be added", hint)
    if symbol == "-" and b.scale:
        return DIFFERENCE
    return a.scale or b.scale or (DIFFERENCE if a.unit is b.unit is DIFFERENCE else None)


def defined(value: Number, inputs: Sequence[Quantity], shown: Callable[[], str]) -> Number:
    """Refuse a result that is no number, or that has overflowed. `shown` spells out the operation."""
    if isinstance(value, np.ndarray) and value.ndim:
        if not np.isfinite(value).all():
            raise NotBatchable
        return value
    value = float(value)
    if math.isfinite(value) or any(amount.is_unsolved for amount in inputs):
        return value
    if math.isnan(value):
        raise Mistake("undefined", f"{shown()} is not defined", "check the signs and sizes of the inputs")
    if all(math.isfinite(amount.value) for amount in inputs):
        raise Mistake("overflow", f"{shown()} is not finite", "check the sizes and units of the inputs")
    return value


def carried(function: Callable[..., Number], inputs: Sequence[Quantity], value: Number) -> Number:
    """The error of `value` = `function`(inputs): the sum of what each input's error can do to it."""
    total: Number = 0.0
    numbers = [amount.value for amount in inputs]
    for at, amount in enumerate(inputs):
        if _any(amount.error):
            # An error near rounding would be lost in the sum, so step further and scale back.
            step = np.maximum(amount.error, 1e-9 * np.abs(amount.value))
            ends = (function(*numbers[:at], numbers[at] + sign * step, *numbers[at + 1 :]) for sign in (-1, 1))
            change = np.fmax(*(np.abs(end - value) for end in ends))
            total = total + np.where(np.isfinite(value) & (step > 0), change * amount.error / step, 0.0)
    return total if np.ndim(total) else float(total)


def negated(value: Value) -> Value:
    """Minus a value."""
    if isinstance(value, list):
        return spread(negated, (value,))
    if isinstance(value, Quantity) and value.scale:
        hint = "put the sign on the number itself, as in `-40 degC`"
        raise Mistake("negated-temperature", "an absolute temperature cannot be negated", hint)
    return arithmetic("-", 0, value)


def margin(a: Quantity, b: Quantity) -> tuple[Number, Number]:
    """a - b, which is 0 if they differ only by rounding, and its error. Near 1, probabilities go by complements."""
    if (a.complement or b.complement) and not _any(a.value < 0.5) and not _any(b.value < 0.5):
        a, b = complement_of(b), complement_of(a)
    difference = np.where(a.value == b.value, 0.0, np.subtract(a.value, b.value, dtype=float))
    close = np.isfinite(difference) & (abs(difference) <= ROUNDING * np.maximum(abs(a.value), abs(b.value)))
    return np.where(close, 0.0, difference), a.error + b.error


def complement_of(p: Quantity) -> Quantity:
    """1 - p. A written 0.999999999999 is taken as its decimals say, so that the 1e-12 is exact."""
    if p.complement:
        return p.complement
    if p.is_batch or not math.isfinite(p.value):
        return Quantity(1 - p.value, NONE, p.error)
    return Quantity(float(1 - Fraction(repr(p.value))), NONE, p.error)


def compare(symbol: str, left: Value, right: Value) -> Value:
    """A truth value, a condition on the state, or a list of those. Refuses a margin within the errors."""
    if type(left) is type(right) and type(left) in (int, str, bool):
        return _COMPARISONS[symbol](left, right)
    if isinstance(left, list) or isinstance(right, list):
        return spread(lambda a, b: compare(symbol, a, b), (left, right))
    if symbol in ("==", "!=") and (is_empty(left) or is_empty(right)):
        both_blank = all(is_empty(side) or (isinstance(side, str) and not side.strip()) for side in (left, right))
        return both_blank == (symbol == "==")
    if isinstance(left, Date) or isinstance(right, Date):
        return _COMPARISONS[symbol](*comparable(symbol, left, right))
    a, b = operand(left, f"`{symbol}`"), operand(right, f"`{symbol}`")
    shared_dimension((a, b), "compare")
    if isinstance(a, Symbolic) or isinstance(b, Symbolic):
        first, second = (b, a) if ">" in symbol else (a, b)
        return Symbolic(_compared(symbol.replace(">", "<"), *as_terms((first, second))), NONE, True)
    if a.is_unsolved or b.is_unsolved:
        raise Skipped
    difference, error = margin(a, b)
    if _any(abs(difference) < error):
        message = f"cannot tell whether {show(a)} {symbol} {show(b)}: the margin is smaller than the error"
        hint = f"the two differ by {np.min(abs(difference)):.2g} ± {np.max(error):.2g}; leave more room between them"
        raise Limit("undecided", message, hint)
    verdict = _COMPARISONS[symbol](difference, 0)
    if verdict.any() != verdict.all():
        raise NotBatchable
    return bool(verdict.all())


def slack(*values: terms.Term) -> terms.Term:
    """How far rounding may have moved values of the state. Time varies continuously, so there it does not matter."""
    if all(value.whole for value in values) or any(value.timed for value in values):
        return terms.ZERO
    return terms.term("multiply", terms.constant(ROUNDING), terms.term("min", *(terms.term("abs", v) for v in values)))


def _compared(op: str, a: terms.Term, b: terms.Term) -> terms.Term:
    allowed = slack(a, b)
    if allowed is terms.ZERO:
        return terms.term(op, a, b)
    if op in ("<", "<="):
        return terms.term(op, a, terms.term("add" if op == "<=" else "subtract", b, allowed))
    equal = terms.term("<=", terms.term("abs", terms.term("subtract", a, b)), allowed)
    return equal if op == "==" else terms.negation(equal)


def whole(value: Value) -> int | None:
    """The whole number that a value is, rounding aside."""
    if type(value) is int:
        return value
    if not is_number(value):
        return None
    amount = quantity(value)
    number = as_term(amount).payload
    if amount.dimension or math.isinf(number) or abs(number - round(number)) > ROUNDING * abs(number):
        return None
    return round(number)
