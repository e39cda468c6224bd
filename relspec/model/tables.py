"""Tables of data."""

from collections.abc import Callable
from typing import Any

from relspec.model.base import Description, Unit


class Column(Description):
    cells: Any
    """With a `unit`, an array of floats in base units, NaN where a cell is empty. Without, a list of values."""
    unit: Unit | None = None
    """As the data was written; `units.PLAIN` for plain numbers."""


class Table(Description):
    columns: dict[str, Column]
    file: str = ""
    """The file that it was read from, if any."""
    lines: Any = None
    """For a file, the line or sheet row of each row."""
    exhibits: Callable[[], list[Any]] | None = None
    """The figures of its section in the report."""

    @property
    def size(self) -> int:
        return next((len(column.cells) for column in self.columns.values()), 0)

    def place(self, row: int) -> str:
        """For a message about the row at this position from 0."""
        return f"row {self.lines[row]} of {self.file}" if self.file else f"row {row + 1}"
