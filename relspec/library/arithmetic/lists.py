"""Functions of lists."""

from fractions import Fraction
from functools import partial, reduce

import numpy as np

from relspec import terms
from relspec.diagnostics import Mistake
from relspec.language.arithmetic import (
    arithmetic,
    as_term,
    as_terms,
    check_paired,
    compare,
    margin,
    operand,
    shared_dimension,
)
from relspec.language.builtins import builtin
from relspec.language.components import flattened
from relspec.language.frames import Call
from relspec.language.kinds import Amount, Anything, Items, Placed, PositiveCount, Truth, instance
from relspec.language.members import rows
from relspec.language.rows import stacked, table_of
from relspec.language.sizes import check_length
from relspec.language.symbolic import condition_term, is_condition
from relspec.language.values import ListOfValues, Quantity, Record, Symbolic, Value, describe, known, simplest
from relspec.model.dates import Date
from relspec.model.tables import Table


def _numbers(values: tuple[Value, ...], name: str) -> list[Quantity | Symbolic]:
    return [operand(value, f"`{name}`") for value in flattened(values)]


@builtin(batches=True, exact=True)
def sum_(call: Call, *items: Anything) -> Value:
    """`sum(items)`

    The total of all the numbers in a list or a matrix; 0 for none.
    """
    amounts = _numbers(items, "sum")
    if any(isinstance(amount, Symbolic) for amount in amounts):
        return Symbolic(terms.joined("add", map(as_term, amounts)), shared_dimension(amounts, "add"))
    return reduce(partial(arithmetic, "+"), [0, *flattened(items)])


@builtin(batches=True, exact=True)
def product(call: Call, *items: Anything) -> Value:
    """`product(items)`

    The product of all the numbers in a list or a matrix; 1 for none.
    """
    return reduce(partial(arithmetic, "*"), [1, *flattened(items)])


def _extreme(name: str, items: tuple[Value, ...]) -> Value:
    values = flattened(items)
    if any(isinstance(value, Date) for value in values):
        return reduce(lambda best, x: x if compare("<" if name == "min" else ">", x, best) else best, values)
    amounts = [operand(value, f"`{name}`") for value in values]
    if not amounts:
        raise Mistake("empty-list", f"`{name}` needs at least one number", "check the list's range or its `if`")
    dimension = shared_dimension(amounts, "compare")
    fixed = [amount for amount in amounts if isinstance(amount, Quantity)]
    if len(fixed) < len(amounts):
        return Symbolic(terms.term(name, *as_terms(amounts)), dimension)
    if any(amount.is_batch or amount.is_unsolved for amount in fixed):
        value = reduce(np.minimum if name == "min" else np.maximum, (amount.value for amount in fixed))
        error = reduce(np.maximum, (amount.error for amount in fixed))
        return Quantity(value, dimension, error, fixed[0].scale)
    best, sign = fixed[0], 1 if name == "max" else -1
    for amount in fixed[1:]:
        if sign * margin(amount, best)[0] > 0:
            best = amount
    # Another number's error counts as far as it reaches past the chosen one.
    error = max(amount.error - (abs(amount.value - best.value) if amount is not best else 0) for amount in fixed)
    return simplest(Quantity(best.value, dimension, max(best.error, error), best.unit, best.complement))


@builtin(batches=True, exact=True)
def min_(call: Call, *items: Anything) -> Value:
    """`min(a, b, ...)`, `min(items)`

    The least of all the numbers, or the earliest of the dates.
    """
    return _extreme("min", items)


@builtin(batches=True, exact=True)
def max_(call: Call, *items: Anything) -> Value:
    """`max(a, b, ...)`, `max(items)`

    The greatest of all the numbers, or the latest of the dates.
    """
    return _extreme("max", items)


@builtin(batches=True, exact=True)
def count(call: Call, *items: Anything) -> Value:
    """`count(conditions)`

    How many of the conditions are true. A component or system counts while it works, and a fault while it is present.
    """
    values = flattened(items)
    for value in values:
        if not is_condition(value):
            message = f"`count` counts true conditions, but got {describe(value)}"
            raise Mistake("not-a-condition", message, "for the length of a list write `size(...)`")
    if all(isinstance(value, bool) for value in values):
        return values.count(True)
    return Symbolic(terms.joined("add", map(condition_term, values)))


@builtin()
def grid(call: Call, a: Amount, b: Amount, n: PositiveCount, *, log: Truth = False) -> Value:
    """`grid(a, b, n)`, `grid(a, b, n, log = true)`

    `n` evenly spaced values from `a` to `b`, or with `log` in even ratios.
    """
    check_length(n)
    dimension = shared_dimension([a, b], "span")
    if log and min(a.value, b.value) <= 0:
        raise Mistake("bad-grid", "a logarithmic grid needs positive ends", "start it above 0")
    if log:
        values = np.geomspace(a.value, b.value, n).tolist()
    else:
        # In the decimals as written, so that the third of grid(0, 1, 11) is exactly what `0.2` means.
        low, high = Fraction(repr(a.value)), Fraction(repr(b.value))
        values = (
            [float(low + (high - low) * at / max(1, n - 1)) for at in range(n)]
            if n <= 10_000
            else np.linspace(a.value, b.value, n).tolist()
        )
    return [simplest(Quantity(value, dimension, unit=a.unit or b.unit)) for value in values]


@builtin(batches=True, exact=True)
def join(call: Call, *lists: Placed) -> Value:
    """`join(lists...)`, `join(tables...)`

    The items of several lists, one after another; or one table with the rows of several that have the same columns.
    """
    if any(isinstance(given.value, Table) for given in lists):
        return stacked([table_of(given) for given in lists])
    parts = list(map(instance(list, "a list", "write it in square brackets, as in `[a, b]`"), lists))
    check_length(sum(map(len, parts)))
    return [item for items in parts for item in items]


@builtin(batches=True, exact=True)
def transpose(call: Call, matrix: Items) -> Value:
    """`transpose(matrix)`

    Rows become columns.
    """
    if not all(isinstance(row, list) for row in matrix):
        raise Mistake("not-a-matrix", "a matrix is a list of rows", "write it as `[[1, 2], [3, 4]]`")
    check_paired([len(known(row, list)) for row in matrix] or [0])
    return [list(column) for column in zip(*matrix, strict=True)]


@builtin(exact=True)
def sort(call: Call, items: Placed, by: Items | None = None) -> Value:
    """`sort(items)`, `sort(items, by = keys)`

    A list or a table, in rising order of themselves or of `keys`.
    """
    values = rows(items.value) if isinstance(items.value, Table) else items.value
    if not isinstance(values, list):
        raise items.wrong("a list or a table", "write it in square brackets")
    keys: ListOfValues = values if by is None else by
    check_paired([len(values), len(keys)])
    is_text = all(isinstance(key, str) for key in keys)
    if is_text and 2 * sum(isinstance(key, Date) for key in keys) >= len(keys):
        keys = [("0", key.seconds) if isinstance(key, Date) else (key, 0.0) for key in keys]
    elif not is_text:
        amounts = [operand(key, "`sort`") for key in keys]
        shared_dimension(amounts, "compare")
        if any(isinstance(amount, Symbolic) for amount in amounts):
            raise items.wrong("fixed numbers", "on a state, use `min` and `max`", "a list that depends on the state")
        keys = [as_term(amount).payload for amount in amounts]
    order = sorted(range(len(keys)), key=lambda at: keys[at])
    return items.value.rows_at(order) if isinstance(items.value, Table) else [values[at] for at in order]


@builtin(batches=True, exact=True)
def record(call: Call, **fields: Anything) -> Value:
    """`record(name = value, ...)`

    Several values under one name, each reached by a dot.
    """
    return Record(fields, kinds=call.kinds_by_name())
