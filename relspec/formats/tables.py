"""Takes the bytes of a CSV file, and gives its cells by column."""

import csv
import io
import math
import re
from typing import NamedTuple

import numpy as np

from relspec.diagnostics import Mistake
from relspec.formats.text import decode
from relspec.solvers.accuracy import Floats


class RawColumn(NamedTuple):
    name: str
    unit: str
    """What the header gives in brackets, or ""."""
    cells: Floats | list[str | None]
    """Numbers with NaN for an empty cell, if every cell is one; else the texts, with None."""


class RawTable(NamedTuple):
    columns: list[RawColumn]
    lines: list[int]


def read_table(data: bytes, shown: str) -> RawTable:
    reader = csv.reader(io.StringIO(decode(data, shown)[0]))
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if any(row)]
    except csv.Error as problem:
        raise Mistake("bad-table", f"cannot read `{shown}`: {problem}", "save it again as CSV") from None
    if not rows:
        raise Mistake("bad-table", f"`{shown}` is empty", "give it a header and rows")
    header = rows[0][1]
    for line, row in rows:
        if len(row) != len(header):
            message = f"row {line} of `{shown}` has {len(row)} cells, but the header {len(header)}"
            raise Mistake("bad-table", message, "put a cell that holds a comma in quotes")
    columns = []
    for at, title in enumerate(header):
        match = re.fullmatch(r"(.*?)\s*[\[(]([^\[\]()]*)[\])]", title)
        name, unit = match.groups() if match else (title, "")
        texts = [row[at] or None for _, row in rows[1:]]
        try:
            columns.append(RawColumn(name, unit, np.array([float(text or math.nan) for text in texts])))
        except ValueError:
            columns.append(RawColumn(name, unit, texts))
    return RawTable(columns, [line for line, _ in rows[1:]])
