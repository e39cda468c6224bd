"""Takes the bytes of a CSV file or a workbook, and gives its titles and trimmed cells by column."""

import re
from collections.abc import Collection, Iterator
from itertools import chain, compress, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.diagnostics import Mistake
from relspec.formats import numerals
from relspec.formats.grids import LOOKED_AT, csv_grid, header_index
from relspec.formats.workbooks import is_workbook, sheet_grid
from relspec.syntax.tokens import normal_text

_BATCH = 500
"""Rows held at once: so few that the garbage collector never looks at them."""
_INVISIBLE = "\u200b\u200e\u200f\u2060\ufeff"
_SPACES = "\t\xa0\u2007\u2009\u202f\u3000"


_SHEET_ERROR = re.compile(r"#(N/A|ERROR|[A-Z/0_]+[!?])")


class Options(NamedTuple):
    """What the user has said of how to read a file."""

    sheet: str | int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: int | None = None
    missing: str | None = None
    dates: str | None = None


class RawColumn(NamedTuple):
    """A title, and the cells below it as text."""

    title: str
    cells: str
    """With a line break before and after each."""


class Marked(NamedTuple):
    """The numbers of the rows that begin with `#`, but are as wide as the others."""

    skipped: list[int]
    kept: list[int]


class RawTable(NamedTuple):
    """The columns of a file as text, and how they were found."""

    file: str
    columns: list[RawColumn]
    header_line: int
    lines: NDArray[np.intp]
    """The number of each row, as a spreadsheet shows it."""
    separator: str
    assumed_code_page: bool
    is_sheet: bool
    marked: Marked

    def place(self, column: RawColumn, row: int) -> str:
        """For a message about a cell."""
        return f"row {self.lines[row]} of `{self.file}`, column `{column.title}`"


def read_table(data: bytes, shown: str, options: Options, wanted: Collection[str] = ()) -> RawTable:
    """`wanted` are names that the header is known to have."""
    if is_workbook(data):
        grid = sheet_grid(data, shown, options.sheet)
    elif options.sheet is not None:
        raise Mistake("unknown-sheet", f"`{shown}` is text, and has no sheets", "remove `sheet`")
    else:
        grid = csv_grid(data, shown, options.encoding, options.separator)
    top = list(islice(grid.rows, LOOKED_AT + (options.header or 0)))
    trimmed = [_trimmed(_joined(row)).split("\n")[1:-1] for row in top]
    at = _header(trimmed, shown, options.header, wanted)
    titles = [title.replace(numerals.SURE_POINT, ".") for title in trimmed[at]]
    body = _Body(shown, titles, grid.separator, next((len(row) for row in trimmed[at + 1 :] if any(row)), 0))
    if grid.unquoted:
        start = 0
        for _ in range(at + 1):
            start = grid.unquoted.index("\n", start + 1)
        batches = body.split(grid.unquoted[start:].rstrip("\n") + "\n", at + 2)
    else:
        batches = body.gathered(chain(top[at + 1 :], grid.rows), at + 2)
    texts = [_trimmed("".join(parts)) for parts in zip(["\n"] * len(titles), *batches, strict=True)]
    used = np.logical_or.reduce([_filled(cells) for cells in texts])
    skipped, kept = _marked_rows(texts[0], int(used.sum()))
    used[skipped] = False
    marked = Marked([row + at + 2 for row in skipped], [row + at + 2 for row in kept])
    columns = [
        RawColumn(title or f"column {number}", _blanked(_kept(cells, used), options.missing))
        for number, (title, cells) in enumerate(zip(titles, texts, strict=True), 1)
        if title or cells.strip()
    ]
    return RawTable(
        shown,
        columns,
        at + 1,
        np.flatnonzero(used) + at + 2,
        grid.separator,
        grid.assumed_code_page,
        grid.is_sheet,
        marked,
    )


def _header(rows: list[list[str]], shown: str, given: int | None, wanted: Collection[str]) -> int:
    if not any(map(any, rows)):
        raise Mistake("bad-table", f"`{shown}` is empty", "give it a header and rows")
    if given is not None:
        if given > len(rows) or not any(rows[given - 1]):
            raise Mistake("bad-table", f"row {given} of `{shown}` is empty", "give `header` the row of the titles")
        return given - 1
    found = header_index(rows, wanted)
    if found is None:
        hint = "add a row of titles above them; if the titles are numbers, give their row, as in `header = 1`"
        raise Mistake("no-header", f"`{shown}` starts with numbers, not with the titles of its columns", hint)
    return found


def _marked_rows(first_column: str, filled: int) -> tuple[list[int], list[int]]:
    """Of the rows that begin with `#`, those that are put out of use, and those that may as well hold a name."""
    if "\n#" not in first_column:
        return [], []
    cells = first_column.split("\n")[1:-1]
    marked = [row for row, cell in enumerate(cells) if cell.startswith("#") and not _SHEET_ERROR.fullmatch(cell)]
    if len(marked) == filled:  # Every row is numbered so.
        return [], []
    among_numbers = all(numerals.is_numeral(cell) for cell in cells if cell and not cell.startswith("#"))
    skipped = {row for row in marked if among_numbers or cells[row][1:2] in (" ", "", "#")}
    return sorted(skipped), [row for row in marked if row not in skipped]


class _Body(NamedTuple):
    """The rows under a header."""

    shown: str
    titles: list[str]
    separator: str
    first_width: int

    def gathered(self, rows: Iterator[list[str]], line: int) -> Iterator[list[str]]:
        """For each batch of rows, the cells of each column, with a line break after each."""
        while batch := list(islice(rows, _BATCH)):
            if set(map(len, batch)) != {len(self.titles)} or "#" in "".join([row[0] for row in batch]):
                batch = [self._fitted(row, line + at) for at, row in enumerate(batch)]
            yield [_joined(cells)[1:] for cells in zip(*batch, strict=True)]
            line += len(batch)

    def split(self, text: str, line: int) -> Iterator[list[str]]:
        """The same from lines without quotes. Those that are all as wide as the header are split at one stroke."""
        width, separator = len(self.titles), self.separator or "\t"
        others = bytes(set(range(256)) - {ord(separator), ord("\n")})
        for piece in numerals.pieces(text):
            count = piece.count("\n") + 1
            skeleton = f"{piece}\n".encode(errors="replace").translate(None, others).decode()
            if skeleton == f"{separator * (width - 1)}\n" * count and "\n#" not in f"\n{piece}":
                cells = piece.replace("\n", separator).split(separator)
                yield ["\n".join(cells[at::width]) + "\n" for at in range(width)]
            else:
                yield from self.gathered((row.split(separator) for row in piece.split("\n")), line)
            line += count

    def _fitted(self, row: list[str], line: int) -> list[str]:
        width = len(self.titles)
        is_remark = row and row[0].startswith("#") and (len(row) != width or (row[0][1:2] == " " and not any(row[1:])))
        if is_remark or not "".join(row).strip():
            return [""] * width
        # One stray comma shifts the cells of its row, even if the last of them is empty.
        may_be_long = self.separator != "," or len(row) == self.first_width
        if any(self.titles[len(row) :]) or "".join(row[width:]).strip() or (len(row) > width and not may_be_long):
            raise self._ragged(len(row), line)
        return row[:width] + [""] * (width - len(row))

    def _ragged(self, cells: int, line: int) -> Mistake:
        width = len(self.titles)
        start = f"row {line} of `{self.shown}` has {cells} cell{'s' * (cells != 1)}, but the header has {width}"
        if cells < width:
            lacking = next(filter(None, self.titles[cells:]))
            hint = "add the cell, even if empty; start a remark with `#`; or give the row of the titles as `header`"
            return Mistake("ragged-row", f"{start}: column `{lacking}` is missing", hint)
        hint = "put quotes round a cell that holds the separator; or give `separator`, or the row of titles as `header`"
        return Mistake("ragged-row", f"{start}: column {width + 1} has no title", hint)


def _joined(cells: Collection[str]) -> str:
    text = "\n".join(cells)
    if text.count("\n") >= len(cells):
        text = "\n".join(" ".join(cell.split()) for cell in cells)
    return f"\n{text}\n"


def _trimmed(cells: str) -> str:
    for sign in _INVISIBLE + _SPACES:
        cells = cells.replace(sign, " " * (sign in _SPACES))
    if " \n" in cells or "\n " in cells:
        cells = "\n" + "".join("\n".join(map(str.strip, block)) + "\n" for block in numerals.blocks(cells))
    return normal_text(cells)


def _filled(cells: str) -> NDArray[np.bool_]:
    return np.diff(np.flatnonzero(np.frombuffer(cells.encode(), np.uint8) == ord("\n"))) > 1


def _kept(cells: str, used: NDArray[np.bool_]) -> str:
    if used.all():
        return cells
    flags = iter(used.tolist())
    kept = (list(compress(block, flags)) for block in numerals.blocks(cells))
    return "\n" + "".join("\n".join(block) + "\n" for block in kept if block)


def _blanked(cells: str, missing: str | None) -> str:
    return re.sub(rf"\n{re.escape(missing)}(?=\n)", "\n", cells, flags=re.IGNORECASE) if missing else cells
