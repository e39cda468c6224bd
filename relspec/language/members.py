"""`value.name` and `value[index]`."""

import math
from collections.abc import Hashable, Iterable
from functools import cached_property, partial

import numpy as np

from relspec import terms, units
from relspec.diagnostics import Mistake, listed, nearest
from relspec.language.arithmetic import spread, whole
from relspec.language.builtins import BUILTINS
from relspec.language.frames import Frame
from relspec.language.symbolic import lifted, selected
from relspec.language.values import (
    DIFFERENCE,
    Cases,
    EmptyCell,
    Family,
    Later,
    ListOfValues,
    Net,
    Quantity,
    Record,
    States,
    Symbolic,
    Value,
    describe,
    is_empty,
    is_number,
    quantity,
    show,
    simplest,
)
from relspec.methods import MethodKind
from relspec.model.base import NotBatchable
from relspec.model.dates import Date
from relspec.model.laws import Law, PlainLaw
from relspec.model.structures import Component
from relspec.model.tables import Column, Table, titles_like

_SHAPES = ("shape", "sigma", "stages")


class Row(Record):
    """A row of a table, whose titles answer in any letter case. Its cells are fetched when they are first used."""

    def __init__(self, table: Table, at: int, kinds: dict[str, MethodKind]) -> None:
        self.table, self.at, self.kinds = table, at, kinds

    @cached_property
    def members(self) -> dict[str, Value]:  # type: ignore[override]
        return {name: _placed(self.table, name, self.at) for name in self.table.columns}


def cell(column: Column, row: int) -> Value:
    """One cell as a value, or None if it is empty."""
    value = column.cells[row]
    if column.unit is None:
        return value
    value = float(value)
    if math.isnan(value):
        return None
    if not column.unit.dimension:
        return int(value) if value.is_integer() and abs(value) < 2**53 else value
    return Quantity(value, column.unit.dimension, unit=column.unit)


def cells(column: Column) -> list[Value]:
    """Every cell as a value."""
    return [cell(column, row) for row in range(len(column.cells))]


def _placed(table: Table, name: str, row: int) -> Value:
    """A cell as the model sees it."""
    value = cell(table.columns[name], row)
    return EmptyCell(table, name, row) if value is None else value


def _placed_cells(table: Table, name: str) -> list[Value]:
    return [_placed(table, name, row) for row in range(table.size)]


def rows(table: Table, positions: Iterable[int] | None = None) -> list[Record]:
    """Each row as a record, or those at these positions from 0."""
    kinds = {name: column.kind for name, column in table.columns.items() if column.kind is not None}
    return [Row(table, at, kinds) for at in (range(table.size) if positions is None else positions)]


def parameters(law: PlainLaw) -> dict[str, Value]:
    """Those of a named law, with their units."""

    def typed(name: str, value: Value) -> Value:
        if name in _SHAPES:
            return simplest(Quantity(value))
        if name == "rate":
            return simplest(Quantity(value, units.per(law.dimension)))
        return simplest(
            Quantity(
                value,
                law.dimension,
                unit=DIFFERENCE if name == "sd" and law.dimension == units.TEMPERATURE else law.temperature_scale,
            )
        )

    return {name: typed(name, value) for name, value in law.parameters.items()}


def members_of(value: Value) -> dict[str, Value]:
    """What may follow it and a dot."""
    if isinstance(value, Record | States | Net):
        return value.members
    if isinstance(value, Table):
        return {name: Later(partial(_placed_cells, value, name)) for name in value.columns}
    if isinstance(value, PlainLaw):
        return parameters(value)
    if isinstance(value, Component):
        return {name: law for name in ("life", "repair", "wait") if isinstance(law := getattr(value, name), Law)}
    return {}


def member(value: Value, name: str, frame: Frame) -> Value:
    """`value.name`."""
    if isinstance(value, Row) and name in value.table.columns:
        return _placed(value.table, name, value.at)
    if isinstance(value, list):
        return spread(lambda item: member(item, name, frame), (value,))
    if isinstance(value, Cases):
        return lifted(frame.session, lambda case: member(case, name, frame), value)
    members = members_of(value)
    if name not in members and isinstance(value, Row | Table) and len(alike := titles_like(name, members)) == 1:
        name = alike[0]
    if name not in members:
        hint = nearest(name, members, f"it has {listed(members)}" if members else "remove the dot and the name")
        if name in BUILTINS and name not in ("mean", "size"):
            hint = f"`{name}` is a function: write `{name}(x, ...)`"
        raise Mistake("unknown-member", f"{describe(value)} has no `{name}`", hint)
    found = members[name]
    return found.compute() if isinstance(found, Later) else found


def key_of(value: Value) -> Hashable:
    """An index as families and names hold it."""
    if isinstance(value, str):
        return value
    if not is_number(value):
        hint = "fill in the empty cell of the table" if is_empty(value) else "index by whole numbers or by text"
        raise Mistake("bad-index", f"{describe(value)} cannot be an index", hint)
    if quantity(value).is_batch:
        raise NotBatchable
    found = whole(value)
    return found if found is not None else show(Quantity(quantity(value).value, quantity(value).dimension))


def element(value: Value, indices: list[Value], frame: Frame) -> Value:
    """`value[indices]`."""
    for at, index in enumerate(indices):

        def varying(one: Value, at: int = at) -> Value:
            return element(value, [*indices[:at], one, *indices[at + 1 :]], frame)

        if isinstance(index, list):
            return [varying(one) for one in index]
        if isinstance(index, Symbolic) and len(indices) == 1 and isinstance(value, list) and not index.dimension:
            first = _first_index(value)
            if first is not None:
                return selected(terms.joined("add", [index.term, terms.constant(-first)]), value)
        if isinstance(index, Symbolic | Cases):
            return lifted(frame.session, varying, index)
    if isinstance(value, Cases):
        return lifted(frame.session, lambda case: element(case, indices, frame), value)
    return _fixed_element(value, tuple(map(key_of, indices)), frame)


def _first_index(items: list[Value]) -> int | None:
    """Where the indices are consecutive whole numbers, the first of them."""
    if not isinstance(items, Family):
        return 1
    keys = list(items.members)
    first = keys[0][0] if keys else None
    return first if isinstance(first, int) and keys == [(first + at,) for at in range(len(keys))] else None


def _fixed_element(value: Value, key: tuple[Hashable, ...], frame: Frame) -> Value:
    first = key[0]
    if isinstance(value, Family):
        return _of_family(value, key)
    if isinstance(first, str) and not isinstance(value, list):
        found = member(value, first, frame)
    elif isinstance(value, list | Table):
        size = value.size if isinstance(value, Table) else len(value)
        if not isinstance(first, int) or not 1 <= first <= size:
            hint = f"the indices run from 1 to {size}" if size else "it is empty"
            raise Mistake("index-out-of-range", f"there is no item {first}", hint)
        found = Row(value, first - 1, {}) if isinstance(value, Table) else value[first - 1]
    else:
        hint = "call it with round brackets" if callable(value) else "only a list, a family or a table has items"
        raise Mistake("not-a-list", f"{describe(value)} cannot be indexed", hint)
    return _fixed_element(found, key[1:], frame) if key[1:] else found


def _of_family(family: Family, key: tuple[Hashable, ...]) -> Value:
    if key in family.members:
        return family.members[key]
    inner = {k[len(key) :]: item for k, item in family.members.items() if k[: len(key)] == key}
    if inner:
        return Family(inner)
    known = [", ".join(map(str, k)) for k in family.members]
    wanted = ", ".join(map(str, key))
    hint = f"the indices run from {known[0]} to {known[-1]}" if known else "it is empty"
    if any(isinstance(part, str) for part in key):
        hint = nearest(wanted, known, f"the indices are {listed(known)}" if known else hint)
    raise Mistake("index-out-of-range", f"there is no item {wanted}", hint)


def _alike(items: ListOfValues) -> Column | None:
    """The quick way, for a long list of texts, of plain numbers, or of exact amounts in one unit."""
    types = set(map(type, items))
    if types <= {str, Date, bool}:
        return Column(cells=list(items))
    if types <= {int, float}:
        return Column(cells=np.array(items, float), unit=units.PLAIN)
    if types != {Quantity}:
        return None
    dimension, unit = items[0].dimension, items[0].unit
    if dimension and all(
        x.dimension is dimension and x.unit is unit and type(x.value) is float and not x.error for x in items
    ):
        values = np.array([x.value for x in items])
        return None if np.isnan(values).any() else Column(cells=values, unit=unit or units.display_unit(dimension, {}))
    return None


def column_of(items: list[Value]) -> Column:
    """Numbers of one dimension become an array, as in a table that was read."""
    if (column := _alike(items)) is not None:
        return column
    items = [None if is_empty(item) else item for item in items]
    numbers = [quantity(item) for item in items if is_number(item)]
    first = next((amount for amount in numbers if not amount.is_zero), Quantity(0))
    is_plain = all(
        (amount.is_zero or (amount.dimension, amount.scale) == (first.dimension, first.scale))
        and not (amount.is_batch or amount.is_unsolved or amount.error or amount.complement)
        for amount in numbers
    )
    if not (numbers and is_plain and len(numbers) + sum(item is None for item in items) == len(items)):
        return Column(cells=list(items))
    unit = first.unit if first.unit and first.dimension else units.display_unit(first.dimension, {})
    return Column(cells=np.array([math.nan if x is None else quantity(x).value for x in items], float), unit=unit)
