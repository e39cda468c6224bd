"""Takes the cells of a table as text, and gives columns of numbers or of names."""

import re
from collections.abc import Callable
from functools import cached_property
from itertools import chain

import numpy as np

from relspec import units
from relspec.diagnostics import Mistake
from relspec.formats import numerals
from relspec.formats.date_columns import DateColumns
from relspec.formats.dates import numbered_date
from relspec.formats.numerals import Found
from relspec.formats.tables import RawColumn, RawTable
from relspec.model.dates import Date
from relspec.model.tables import Column, spelling
from relspec.solvers.numerics.accuracy import Floats
from relspec.units import Unit

_DECIMAL_HINT = 'write `decimal = ","` if the file has decimal commas, or `decimal = "."` if it has decimal points'


class Columns:
    """Reads the columns of one table, which share a way of writing numbers."""

    def __init__(self, table: RawTable, decimal: str | None, dates: DateColumns) -> None:
        self.table, self.decimal, self.dates, self.warn = table, decimal, dates, dates.warn

    def text(self, column: RawColumn) -> Column:
        """The cells as they were written."""
        return _texts(column.cells, lambda cell: cell)

    def guessed(self, column: RawColumn, name: str) -> Column:
        """A column of which nothing is known: plain numbers, if each cell is one and none looks like an identifier."""
        cells = numerals.plain_signs(column.cells)
        if numerals.first_word(cells):
            dates = self.dates.of(column)
            return _texts(column.cells, lambda cell: dates.get(cell) or _label(cell))
        if found := numerals.first_name(cells):
            if "e" in found.cell.lower():
                hint = f'write `{spelling(name)} = "number"` or `{spelling(name)} = "text"`, or give its unit'
                self.warn("number-as-text", f"{self._at(column, found)} is read as a name, not a number", hint)
            return _texts(column.cells, _label)
        return self._numbers(column, cells, units.PLAIN)

    def dated(self, column: RawColumn) -> Column:
        """The cells as dates, be they spelt out or a spreadsheet's serial numbers. Anything else is refused."""
        dates = self.dates.of(column)

        def date(cell: str) -> Date:
            is_serial = re.fullmatch(r"[0-9]+([.,][0-9]+)?", cell)
            found = numbered_date(float(cell.replace(",", "."))) if is_serial else dates.get(cell)
            if found is None:
                row = column.cells.replace(numerals.SURE_POINT, ".").split("\n").index(cell) - 1
                hint = f'correct it, or write `missing = "{cell}"` if it stands for an empty cell'
                raise Mistake("bad-date", f"{self._at(column, Found(row, cell))} is no date", hint)
            return Date.spelt(found, found.seconds)

        return _texts(column.cells, date)

    def measured(self, column: RawColumn, name: str, unit: Unit) -> Column:
        """The cells as numbers in base units. A word among them is refused."""
        cells = numerals.plain_signs(column.cells)
        if found := numerals.first_word(cells):
            hint = (
                f'correct it; write `missing = "{found.cell}"` if it stands for an empty cell, '
                f'or `{spelling(name)} = "text"` if the column holds words'
            )
            raise Mistake("bad-cell", f"{self._at(column, found)} is not a number", hint)
        return self._numbers(column, cells, unit)

    def _numbers(self, column: RawColumn, cells: str, unit: Unit) -> Column:
        values = numerals.numbers(cells, self._mark(column, cells))
        if "%" in cells:
            return Column(cells=self._shares(column, cells, values, unit), unit=unit)
        if self.table.is_sheet and unit.text == "%" and np.any(values > 0) and not np.any(values > 1):
            message = f"in `{self.table.file}`, column `{column.title}`, a cell that holds 0.05 is read as 0.05 %"
            self.warn("per-cent-cells", message, 'if the sheet shows it as 5 %, give the column the unit "number"')
        with np.errstate(over="ignore"):
            return Column(cells=unit.to_base(values), unit=unit)

    def _shares(self, column: RawColumn, cells: str, values: Floats, unit: Unit) -> Floats:
        marked = np.array([cell.endswith("%") for cell in chain.from_iterable(numerals.blocks(cells))])
        if unit.text and unit.factor * 100 != 1:
            message = f"{self.table.place(column, int(np.argmax(marked)))}: a per cent sign, in a column of {unit.text}"
            raise Mistake("bad-cell", message, "remove the sign, or the column's unit")
        bare = ~marked & (np.abs(values) > 0)
        if not unit.text and bare.any():
            message = f"{self.table.place(column, int(np.argmax(bare)))}: no per cent sign, unlike other cells"
            raise Mistake("ambiguous-number", message, 'add the sign, or give the column the unit "%"')
        return values / 100

    def _mark(self, column: RawColumn, cells: str) -> str:
        """The decimal mark of a column of numerals."""
        if self.decimal:
            if found := numerals.first_word(cells, self.decimal):
                message = f'{self._at(column, found)} is not a number with `decimal = "{self.decimal}"`'
                raise Mistake("bad-cell", message, "correct the cell, or `decimal`")
            return self.decimal
        if "," not in cells and "." not in cells:
            return "."
        proofs = {mark: found for mark in ".," if (found := numerals.proof_of(cells, mark))}
        if len(proofs) == 2:
            first, second = sorted(proofs.values())
            message = f"{self._at(column, second)} and `{first.cell}` above it have different decimal marks"
            raise Mistake("ambiguous-number", message, "write the whole column in one way")
        # Semicolons are the separator where commas mark decimals, so there a point proves nothing.
        marks = set(proofs) or self._marks or ({"."} if self.table.separator != ";" else set())
        mark = min(marks) if len(marks) == 1 else ""
        for sign in ".,".replace(mark, ""):
            found = numerals.first_doubtful(cells, sign)
            if found and not (mark and any(numerals.groups_with(other, sign) for other in self._numeric)):
                readings = f"{found.cell.replace(sign, '')} or {found.cell.replace(sign, '.')}"
                raise Mistake("ambiguous-number", f"{self._at(column, found)} may be {readings}", _DECIMAL_HINT)
        return mark or "."

    @cached_property
    def _numeric(self) -> list[str]:
        texts = (numerals.plain_signs(column.cells) for column in self.table.columns)
        return [cells for cells in texts if not numerals.first_word(cells)]

    @cached_property
    def _marks(self) -> set[str]:
        return {mark for mark in ".," if any(numerals.proof_of(cells, mark) for cells in self._numeric)}

    def _at(self, column: RawColumn, found: Found) -> str:
        return f"{self.table.place(column, found.row)}: `{found.cell.replace(numerals.SURE_POINT, '.')}`"


def _label(cell: str) -> str | int:
    """A plain whole number is a number in every column, so that node 7 is the same under `from` and under `to`."""
    return int(cell) if re.fullmatch(r"0|-?[1-9][0-9]{0,14}", cell) else cell


def _texts(cells: str, convert: Callable[[str], str | int]) -> Column:
    values: list[str | int | None] = []
    for block in numerals.blocks(cells.replace(numerals.SURE_POINT, ".")):
        distinct = {cell: convert(cell) if cell else None for cell in dict.fromkeys(block)}
        values += map(distinct.__getitem__, block)
    return Column(cells=values)
