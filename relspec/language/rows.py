"""Tables made of the rows of others: a filtered list, a slice, a join."""

from itertools import groupby
from typing import Annotated

import numpy as np

from relspec.diagnostics import Mistake, listed
from relspec.language.frames import Session
from relspec.language.kinds import Argument, Kind
from relspec.language.members import Row, cells, column_of
from relspec.language.values import ListOfValues, Record, Value
from relspec.model.tables import Column, Table, titles_like


def as_table(value: Value, session: Session) -> Table | None:
    """A table as it is, and a list of rows or records as a table. None for anything else."""
    if isinstance(value, Table):
        return value
    if not (isinstance(value, list) and value and isinstance(value[0], Record)):
        return None
    # One list always gives the same table, so that what is known of that serves again. Holding it keeps its id.
    found: Table | None = session.cached("tables of rows", id(value), lambda: (value, _gathered(value)), 8)[1]
    return found


def table_of(argument: Argument) -> Table:
    """An argument that must be a table, or a list of rows."""
    found = Table(columns={}) if argument.value == [] else as_table(argument.value, argument.call.session)
    if found is None:
        raise argument.wrong("a table", 'make one with `read("file.csv")` or `table(...)`')
    return found


Data = Annotated[Table, Kind(table_of, rows=True)]


def _gathered(items: ListOfValues) -> Table | None:
    if all(isinstance(item, Row) for item in items):
        runs = groupby(items, lambda row: row.table)
        return stacked([table.rows_at([row.at for row in run]) for table, run in runs])
    if not all(isinstance(item, Record) for item in items):
        return None
    names = list(items[0].members)
    for item in items:
        _check_titles(names, list(item.members), item.members.keys() == items[0].members.keys())
    return Table(columns={name: column_of([item.members[name] for item in items]) for name in names})


def _check_titles(names: list[str], others: list[str], agree: bool) -> None:
    if not agree:
        message = f"rows with {listed(names)} cannot make one table with rows that have {listed(others)}"
        raise Mistake("unlike-rows", message, "give both the same columns, with `table(...)`")


def stacked(tables: list[Table]) -> Table:
    """One table with the rows of all. Their columns are matched by title, in any order and letter case."""
    first, *others = [table for table in tables if table.columns] or tables
    if not others:
        return first
    parts = {name: [column] for name, column in first.columns.items()}
    for table in others:
        matches = [titles_like(name, table.columns) for name in parts]
        agree = sorted(matches) == sorted([name] for name in table.columns)
        _check_titles(list(parts), list(table.columns), agree)
        for own, (name,) in zip(parts.values(), matches, strict=True):
            own.append(table.columns[name])
    columns = {name: _stacked_column(own) for name, own in parts.items()}
    if first.file and all(table.file == first.file for table in others):
        return Table(columns=columns, file=first.file, lines=np.concatenate([x.lines for x in (first, *others)]))
    return Table(columns=columns)


def _stacked_column(parts: list[Column]) -> Column:
    kinds = {part.unit and (part.unit.dimension, part.unit.offset) for part in parts}
    if len(kinds) == 1 and parts[0].unit:
        return Column(cells=np.concatenate([part.cells for part in parts]), unit=parts[0].unit)
    return column_of([value for part in parts for value in cells(part)])
