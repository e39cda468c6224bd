"""A comprehension over a long table, evaluated a column at a time.

It knows cells, arithmetic, comparisons, logic, `if` and `empty`. At anything else, and at any mistake, it gives up:
the loop then goes row by row, which alone defines the language and words its diagnostics.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec import limits, units
from relspec.diagnostics import Mistake
from relspec.language import members
from relspec.language.arithmetic import arithmetic, compare, margin, shared_dimension
from relspec.language.builtins import BUILTINS
from relspec.language.dependencies import Local
from relspec.language.frames import Frame
from relspec.language.values import Quantity, Value, is_number, known, quantity
from relspec.model.base import NotBatchable
from relspec.model.dates import Date
from relspec.model.tables import Table, titles_like
from relspec.syntax import tree

LEAST_ROWS = 500
Rows = NDArray[np.intp]
Evaluator = Callable[[tree.Expression, Frame, bool], Value]


class _Coded(NamedTuple):
    """The distinct values of some rows, and the position among them of each row's."""

    values: list[Value]
    codes: Rows


_Vector = _Coded | Quantity
"""A `Quantity` is a batch, with NaN for a blank."""


def by_columns(node: tree.Comprehension, frame: Frame, evaluate: Evaluator) -> list[Value] | None:
    """The items of a comprehension over a named table or its rows, or None if it must go row by row."""
    binding = node.bindings[0]
    if node.bindings[1:] or not (isinstance(binding.values, tree.Name | tree.Member) and binding.values.meanings):
        return None
    found = _long_table(evaluate(binding.values, frame, True))
    if found is None:
        return None
    table, rows = found
    loop = _Loop(table, binding.name.meanings[0], frame, evaluate)
    try:
        rows = rows[_truths(loop.vector(node.condition, rows))] if node.condition else rows
        if loop.is_row(node.item):
            items: list[Value] = list(members.rows(table, rows.tolist()))
        else:
            items = _listed(loop.vector(node.item, rows)) if rows.size else []
    except (NotBatchable, Mistake):
        return None
    frame.session.step(table.size // 20)
    return items


def _long_table(value: Value) -> tuple[Table, Rows] | None:
    if isinstance(value, Table) and LEAST_ROWS <= value.size <= limits.LIST_LENGTH:
        return value, np.arange(value.size)
    if not (isinstance(value, list) and len(value) >= LEAST_ROWS):
        return None
    if all(isinstance(row, members.Row) and row.table is value[0].table for row in value):
        return value[0].table, np.array([row.at for row in value])
    return None


class _Loop(NamedTuple):
    table: Table
    local: Local
    frame: Frame
    evaluate: Evaluator

    def is_row(self, node: tree.Expression) -> bool:
        return isinstance(node, tree.Name) and list(node.meanings) == [self.local]

    def vector(self, node: tree.Expression, rows: Rows) -> _Vector:
        if self.local not in self.frame.session.mentions(node).locals:
            return _Coded([_simple(self.evaluate(node, self.frame, False))], np.zeros(len(rows), np.intp))
        part = partial(self.vector, rows=rows)
        match node:
            case tree.Group():
                return part(node.inner)
            case tree.Member() if self.is_row(node.subject):
                return self._cells(node.name.text, rows)
            case tree.Arithmetic():
                steps = zip(node.operators, map(part, node.operands[1:]), strict=True)
                return reduce(lambda left, step: _arithmetic(step[0], left, step[1]), steps, part(node.operands[0]))
            case tree.Comparison():
                sides = list(map(part, node.operands))
                return _coded(np.all(list(map(_compared, node.operators, sides, sides[1:])), axis=0))
            case tree.Not():
                return _coded(~_truths(part(node.operand)))
            case tree.Logic():
                return self._logic(node, rows)
            case tree.Conditional():
                return self._chosen(node, rows)
            case tree.Call(arguments=[argument], named=[]) if list(node.callee.meanings) == [BUILTINS["empty"]]:
                cells = part(argument)
                if isinstance(cells, Quantity):
                    return _coded(np.isnan(cells.value))
                return _Coded([compare("==", x, None) for x in cells.values], cells.codes)
        raise NotBatchable

    def _cells(self, name: str, rows: Rows) -> _Vector:
        titles = titles_like(name, self.table.columns)
        if len(titles) != 1:
            raise NotBatchable
        column = self.table.columns[titles[0]]
        if column.unit is not None:
            return Quantity(column.cells[rows], column.unit.dimension, unit=column.unit)
        cells = list(map(column.cells.__getitem__, rows.tolist()))
        # By identity, since 1 equals true, and a date its text.
        _, firsts, codes = np.unique(np.fromiter(map(id, cells), np.intp), return_index=True, return_inverse=True)
        return _Coded([cells[at] if cells[at] is None else _simple(cells[at]) for at in firsts.tolist()], codes)

    def _logic(self, node: tree.Logic, rows: Rows) -> _Coded:
        is_or, undecided = node.operator == "or", np.ones(len(rows), bool)
        for operand in node.operands:
            if undecided.any():
                undecided[undecided.copy()] = _truths(self.vector(operand, rows[undecided])) != is_or
        return _coded(undecided != is_or)

    def _chosen(self, node: tree.Conditional, rows: Rows) -> _Vector:
        test = _truths(self.vector(node.condition, rows))
        if test.all() or not test.any():
            return self.vector(node.then if test.all() else node.otherwise, rows)
        then, otherwise = self.vector(node.then, rows[test]), self.vector(node.otherwise, rows[~test])
        order = np.where(test, np.cumsum(test), test.sum() + np.cumsum(~test)) - 1
        if isinstance(then, _Coded) and isinstance(otherwise, _Coded):
            codes = np.append(then.codes, otherwise.codes + len(then.values))
            return _Coded(then.values + otherwise.values, codes[order])
        a, b = _numbers(then), _numbers(otherwise)
        if (a.dimension, a.unit) != (b.dimension, b.unit):
            raise NotBatchable
        return Quantity(np.append(a.value, b.value)[order], a.dimension, unit=a.unit)


def _simple(value: Value) -> Value:
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, Quantity) and not (value.is_batch or value.is_unsolved or value.error or value.complement):
        return value
    raise NotBatchable


def _coded(truths: NDArray[np.bool_]) -> _Coded:
    return _Coded([False, True], truths.astype(np.intp))


def _truths(vector: _Vector) -> NDArray[np.bool_]:
    if not (isinstance(vector, _Coded) and all(isinstance(value, bool) for value in vector.values)):
        raise NotBatchable
    return np.array(vector.values, bool)[vector.codes]


def _numbers(vector: _Vector) -> Quantity:
    """As one batch, without blanks, and without whole numbers that a float would round."""
    if isinstance(vector, _Coded):
        amounts = [quantity(value) for value in vector.values if is_number(value)]
        if len(amounts) < len(vector.values) or len({(x.dimension, x.unit) for x in amounts}) > 1:
            raise NotBatchable
        values = np.array([amount.value for amount in amounts], float)[vector.codes]
        vector = Quantity(values, amounts[0].dimension, unit=amounts[0].unit)
    if not np.all(np.abs(vector.value) < (np.inf if vector.dimension else 2**53)):
        raise NotBatchable
    return vector if vector.dimension else Quantity(vector.value)


def _seconds(vector: _Vector) -> Quantity | None:
    if not (isinstance(vector, _Coded) and all(isinstance(value, Date) for value in vector.values)):
        return None
    return Quantity(np.array([known(value, Date).seconds for value in vector.values])[vector.codes])


def _arithmetic(symbol: str, left: _Vector, right: _Vector) -> _Vector:
    if symbol == "-" and (later := _seconds(left)) and (earlier := _seconds(right)):
        return Quantity((later.value - earlier.value) / 3600, units.TIME)
    a, b = _numbers(left), _numbers(right)
    # Scaling a temperature is warned of, and 1 - p goes by the decimals of p.
    if a.scale or b.scale or (symbol == "-" and not a.dimension and np.any((a.value == 1) & (b.value > 0.9))):
        raise NotBatchable
    return quantity(arithmetic(symbol, a, b))


def _compared(symbol: str, left: _Vector, right: _Vector) -> NDArray[np.bool_]:
    if isinstance(left, _Coded) and isinstance(right, _Coded):
        pairs, codes = np.unique(left.codes * len(right.values) + right.codes, return_inverse=True)
        places = (divmod(pair, len(right.values)) for pair in pairs.tolist())
        return _truths(_Coded([compare(symbol, left.values[a], right.values[b]) for a, b in places], codes))
    sides = [_numbers(left), _numbers(right)]
    is_bare_zero = [isinstance(x, _Coded) and all(quantity(v).is_zero for v in x.values) for x in (left, right)]
    shared_dimension([Quantity(0) if zero else side for zero, side in zip(is_bare_zero, sides, strict=True)], "compare")
    signs = np.sign(margin(*sides)[0]).astype(np.intp)
    return _truths(_Coded([compare(symbol, sign, 0) for sign in (-1, 0, 1)], signs + 1))


def _listed(vector: _Vector) -> list[Value]:
    if isinstance(vector, _Coded):
        if any(value is None for value in vector.values):  # A blank must know its place.
            raise NotBatchable
        return list(map(vector.values.__getitem__, vector.codes.tolist()))
    amounts = _numbers(vector)
    if not amounts.dimension:
        return [int(x) if x.is_integer() else x for x in amounts.value.tolist()]
    return [Quantity(x, amounts.dimension, 0.0, amounts.unit) for x in amounts.value.tolist()]
