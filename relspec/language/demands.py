"""A long loop that asks about one value of blocks at every turn, as over a table of demands, goes as one batch."""

from collections.abc import Callable

import numpy as np

from relspec.diagnostics import Mistake
from relspec.language.frames import Session
from relspec.language.members import Row
from relspec.language.values import Quantity, Record, Value, batch
from relspec.model.base import NotBatchable
from relspec.model.tables import spelling, titles_like

LEAST_TURNS = 50


def _as_batch(items: list[Value]) -> Value:
    """Numbers as one number, or the rows of a table as one row. That has only the columns that are full of numbers."""
    first = items[0]
    if not isinstance(first, Row):
        return batch(items)
    rows = [item.at for item in items if isinstance(item, Row) and item.table is first.table]
    if len(rows) < len(items):
        raise NotBatchable
    members: dict[str, Value] = {}
    for title, column in first.table.columns.items():
        if column.unit is not None and not np.isnan(column.cells[rows]).any():
            names = [name for name in (title, spelling(title)) if titles_like(name, first.table.columns) == [title]]
            members |= dict.fromkeys(names, Quantity(column.cells[rows], column.unit.dimension, unit=column.unit))
    return Record(members)


def all_turns(session: Session, turn: Callable[[Value], Value], items: list[Value]) -> list[Value] | None:
    """The number that each turn gives, or None if they must go one at a time, which alone words the diagnostics."""
    if session.batching or session.options.second_route or session.options.simulation:
        return None
    session.batching = True
    try:
        found = turn(_as_batch(items))
    except (NotBatchable, Mistake):
        return None
    finally:
        session.batching = session.batch_in_objects = False
    if not isinstance(found, Quantity) or not (found.is_batch or found.is_unsolved):
        return None
    return [found.case(at) for at in range(len(items))] if found.is_batch else [found] * len(items)
