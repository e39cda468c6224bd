"""Tables of data."""

import re
from collections.abc import Callable, Collection
from typing import Any

from relspec.methods import MethodKind
from relspec.model.base import Description, Unit


def spelling(text: str) -> str:
    """One form for titles and words that differ only in letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "_", text.casefold()).strip("_")


def titles_like(name: str, titles: Collection[str]) -> list[str]:
    """The titles that a name may stand for: itself, or else those of the same spelling."""
    return [name] if name in titles else [title for title in titles if spelling(title) == spelling(name)]


class Column(Description):
    """The cells under one title."""

    cells: Any
    """With a `unit`, an array of floats in base units, NaN where a cell is empty. Without, a list of values."""
    unit: Unit | None = None
    """As the data was written; `units.PLAIN` for plain numbers."""
    kind: MethodKind | None = None
    """Of the methods behind its cells, if that is known apart from the rest of the table."""


class Table(Description):
    """Columns of one length, by their titles."""

    columns: dict[str, Column]
    file: str = ""
    """The file that it was read from, if any."""
    lines: Any = None
    """For a file, the line or sheet row of each row."""
    exhibits: Callable[[], list[Any]] | None = None
    """The figures of its section in the report."""

    @property
    def size(self) -> int:
        """The number of rows."""
        return next((len(column.cells) for column in self.columns.values()), 0)

    def rows_at(self, positions: list[int]) -> "Table":
        """The table of these rows, in this order."""

        def picked(cells: Any) -> Any:
            return [cells[at] for at in positions] if isinstance(cells, list) else cells[positions]

        columns = {
            name: column.model_copy(update={"cells": picked(column.cells)}) for name, column in self.columns.items()
        }
        return Table(columns=columns, file=self.file, lines=picked(self.lines) if self.file else None)

    def place(self, row: int) -> str:
        """For a message about the row at this position from 0."""
        return f"row {self.lines[row]} of {self.file}" if self.file else f"row {row + 1}"
