"""Tables: those of exhibits, and results that are lists, records or matrices."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from markupsafe import Markup

from relspec.model.results import Data, Result, Units
from relspec.report.markup import Budget, counted, joined, omission, shortened, tag
from relspec.report.numbers import show_value

_MOST_ROWS = 200
_MOST_COLUMNS = 16
_MOST_NAMES = 30
_TABLE_BYTES = 120_000
_INLINE_LENGTH = 48


class _Measured(NamedTuple):
    """A cell with a unit of its own."""

    value: object
    unit: Units


def table(header: Sequence[str], rows: Iterable[Sequence[object]], count: int, error: float | None = None) -> Markup:
    """The first rows and columns of a table that has `count` rows in all."""
    first = [row[:_MOST_COLUMNS] for row in islice(rows, _MOST_ROWS)]
    numeric = {at for row in first for at, cell in enumerate(row) if _is_number(cell)}
    styles = ["number" if at in numeric else None for at in range(_MOST_COLUMNS)]
    heads = [tag("th", shortened(name, 80), class_=style) for name, style in zip(header, styles, strict=False)]
    body = Budget(_TABLE_BYTES).take(
        tag("tr", *(tag("td", _cell(cell, error), class_=style) for cell, style in zip(row, styles, strict=False)))
        for row in first
    )
    whole = tag("table", tag("thead", tag("tr", *heads)), tag("tbody", *body), class_="data")
    pieces = [tag("div", whole, class_="scroll", tabindex=0)]
    if count > len(body):
        pieces.append(omission(f"The first {len(body):,} of {count:,} rows are shown."))
    if len(header) > _MOST_COLUMNS:
        pieces.append(omission(f"The first {_MOST_COLUMNS} of {len(header):,} columns are shown."))
    return joined(pieces)


def _is_number(cell: object) -> bool:
    value = cell.value if isinstance(cell, _Measured) else cell
    return isinstance(value, int | float) and not isinstance(value, bool)


def _cell(cell: object, error: float | None) -> str:
    if isinstance(cell, _Measured):
        return f"{_cell(cell.value, error)} {_unit_text(cell.unit)}".rstrip()
    if cell is None:
        return "–"
    if isinstance(cell, str):
        return shortened(cell, 400)
    if isinstance(cell, list) and cell and all(isinstance(item, str) for item in cell):
        more = [f"… {len(cell) - _MOST_NAMES:,} more"] if len(cell) > _MOST_NAMES else []
        return ", ".join([shortened(name, 80) for name in cell[:_MOST_NAMES]] + more)
    return show_value(cell, error)


def _unit_text(unit: Units) -> str:
    """Nested values have nested units."""
    return unit if isinstance(unit, str) else show_value(unit) if unit else ""


def _unit_of(units: Units, key: str | int) -> Units:
    """The unit of one item or field."""
    if isinstance(units, dict):
        return units.get(key, "") if isinstance(key, str) else units
    if isinstance(units, list | tuple):
        return units[key] if isinstance(key, int) and key < len(units) else ""
    return units


def needs_table(result: Result) -> bool:
    """False for what reads well on one line: a single value, or a short list in one unit."""
    value = result.value
    if not value or not isinstance(value, list | dict):
        return False
    if isinstance(value, dict) or result.units or len(show_value(value, result.error)) > _INLINE_LENGTH:
        return True
    return any(isinstance(item, list | dict) for item in value)


def has_floats(value: Data) -> bool:
    """Names, counts and truth values have no error to speak of."""
    if isinstance(value, list | dict):
        return any(map(has_floats, value.values() if isinstance(value, dict) else value[:_MOST_ROWS]))
    return isinstance(value, float)


def extent(value: Sequence[Data] | Mapping[str, Data]) -> str:
    """What stands for a table among the headline results."""
    return counted(len(value), "field" if isinstance(value, dict) else "row")


def result_table(result: Result) -> Markup:
    """A list, a record or a table as HTML."""
    value, units = result.value, result.units or result.unit
    if isinstance(value, dict):
        return _record(value, units, result.error)
    first = value[:_MOST_ROWS]
    rows: list[list[object]]
    if all(isinstance(item, dict) for item in first):
        keys = list(dict.fromkeys(key for item in first for key in item))
        header, rows = _with_units(keys, keys, [[item.get(key) for key in keys] for item in first], units)
        return table(header, rows, len(value), result.error)
    if all(isinstance(item, list) and len(item) == len(first[0]) and all(map(_is_number, item)) for item in first):
        columns = range(len(first[0]))
        header, rows = _with_units([str(at + 1) for at in columns], columns, first, units)
    else:
        header, rows = ["value"], [[_Measured(item, _unit_of(units, at))] for at, item in enumerate(first)]
    return table(["#", *header], ([at, *row] for at, row in enumerate(rows, 1)), len(value), result.error)


def _fields(fields: Mapping[str, Data], units: Units, prefix: str = "") -> Iterator[list[object]]:
    """A record or a short table inside a record is spelt out, so that each number stands beside its own unit."""
    for key, item in fields.items():
        unit = _unit_of(units, key)
        if isinstance(item, dict):
            yield from _fields(item, unit, f"{prefix}{key}.")
        elif isinstance(item, list) and 0 < len(item) <= _MOST_ROWS and all(isinstance(row, dict) for row in item):
            for at, row in enumerate(item):
                yield from _fields(row, _unit_of(unit, at), f"{prefix}{key}[{at + 1}].")
        else:
            yield [prefix + key, _Measured(item, unit)]


def _record(fields: Mapping[str, Data], units: Units, error: float | None) -> Markup:
    rows = list(_fields(fields, units))
    return table(["field", "value"], rows, len(rows), error)


def _with_units(
    names: Sequence[str], keys: Sequence[str | int], rows: list[list[object]], units: Units
) -> tuple[list[str], list[list[object]]]:
    """A unit goes in the header where a column has only one, and otherwise in its cells."""
    header, cells = list(names), [row[:_MOST_COLUMNS] for row in rows]
    for column, key in enumerate(keys[:_MOST_COLUMNS]):
        own = [_unit_text(_unit_of(_unit_of(units, at), key)) for at in range(len(rows))]
        if len(set(own)) > 1:
            for row, unit in zip(cells, own, strict=True):
                row[column] = _Measured(row[column], unit)
        elif own[0] and not all(isinstance(row[column], str | bool) for row in rows):
            header[column] += f" ({own[0]})"
    return header, cells
