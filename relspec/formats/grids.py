"""Takes the bytes of a CSV file, and gives its rows of cells; finds the header among such rows."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import islice
from statistics import mode
from typing import NamedTuple

from relspec.diagnostics import Mistake
from relspec.formats.dates import spellings
from relspec.formats.numerals import blocks, is_numeral
from relspec.formats.text import decode
from relspec.model.tables import spelling

SEPARATORS = ("\t", ";", ",", "|")
"""A comma comes after those that decimal commas stand beside."""
LOOKED_AT = 300
"""The rows that decide the separator and the header."""


class Grid(NamedTuple):
    """The cells of a file or a sheet as text, and how it was read."""

    rows: Iterator[list[str]]
    """Empty ones too, so that they are numbered as a spreadsheet shows them."""
    separator: str = ""
    """Empty for a sheet or a single column."""
    assumed_code_page: bool = False
    is_sheet: bool = False
    unquoted: str = ""
    """The whole text if it has no quotes, which allows a faster way than row by row."""


def csv_grid(data: bytes, shown: str, encoding: str | None, separator: str | None) -> Grid:
    """The cells of a CSV file. An encoding or a separator that is not given is worked out."""
    text, assumed = decode(data, shown, encoding)
    if declared := re.match(r'"?sep=(.)"?[,;\t ]*(?=\n)', text, re.IGNORECASE):
        text, separator = text[declared.end() :], separator or declared[1]
    separator = separator or _separator(text[:100_000].split("\n")[:LOOKED_AT])
    if '"' not in text and separator != " " and separator.isascii():
        text = f"\n{text}\n"
        rows = (line.split(separator or "\t") for lines in blocks(text) for line in lines)
        return Grid(rows, separator, assumed, unquoted=text)
    if separator != " ":  # Padding after a quote would count as text.
        text = re.sub(rf'"[ \xa0]+(?=[{re.escape(separator)}\n]|\Z)', '"', text)
    return Grid(_rows(text.encode(errors="replace"), shown, separator), separator, assumed)


def _parsed(lines: Iterable[str], separator: str, strict: bool) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator or "\t", skipinitialspace=True, strict=strict)


def _rows(data: bytes, shown: str, separator: str) -> Iterator[list[str]]:
    def parsed() -> Iterator[list[str]]:
        return _parsed(io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="\n"), separator, strict=True)

    try:
        yield from parsed()
    except csv.Error:
        message = f"row {_sound_rows(parsed()) + 1} of `{shown}` has a quote that does not close at the end of its cell"
        raise Mistake("bad-table", message, 'close it; inside quotes, write a quote as ""') from None


def _sound_rows(rows: Iterator[list[str]]) -> int:
    count = 0
    try:
        for _ in rows:
            count += 1
    except csv.Error:
        pass
    return count


def _separator(lines: list[str]) -> str:
    """The first that splits most rows, and one of words among them; `1,5` under a single title is one cell."""
    lines = [line.strip(" ") for line in lines if line.strip()]
    for separator in SEPARATORS:
        rows = list(_parsed(lines, separator, strict=False))
        split = [row for row in rows if any(cell.strip() for cell in row[1:])]
        late = [len(row) > 1 for row in rows[len(rows) // 2 :]]
        if 2 * sum(late) >= len(late) and any(not re.match(r"[-+−]?\d", row[0]) or row[-1].isalpha() for row in split):
            return separator
    return next((sign for sign in SEPARATORS if lines and all(line.endswith(sign) for line in lines[-2:])), "")


def split_title(title: str) -> tuple[str, str]:
    """The name, and what follows it in brackets."""
    title = title.removeprefix("# ")
    match = re.fullmatch(r"(.+?) ?(?:\[([^\[\]]*)\]|\(([^()]*)\))", title)
    return (match[1], (match[2] or match[3] or "").strip()) if match else (title, "")


def _is_like_data(row: list[str], near: list[list[str]]) -> bool:
    """Whether it has a digit, and a date or a word in the same column as a row near it."""
    pairs = {pair for other in near if other != row for pair in zip(row, other, strict=False) if pair[0]}
    dates = spellings({cell for pair in pairs for cell in pair})
    return bool(re.search(r"\d", "".join(row))) and any(
        (a == b and not is_numeral(a)) or {a, b} <= dates.keys() for a, b in pairs
    )


def header_index(rows: list[list[str]], wanted: Collection[str]) -> int | None:
    """Which of these trimmed rows is the header. A wrong choice cannot pass unseen, since columns are used by name."""
    filled = {at: row for at, row in enumerate(rows) if any(row)}
    late = list(filled.values())[len(filled) // 2 :]
    width = mode(sum(map(bool, row)) for row in late)
    following = dict(zip(filled, islice(filled.values(), 1, None), strict=False))
    names = set(map(spelling, wanted))

    def is_full(row: list[str]) -> bool:
        return sum(map(bool, row)) + (not row[0] and sum(map(bool, row)) > 1) >= width

    def has_numbers(row: list[str]) -> bool:
        return any(is_numeral(cell) or cell.lower() in ("nan", "na", "n/a", "#n/a") for cell in row)

    def is_named(at: int, row: list[str]) -> bool:
        titles = {spelling(form) for cell in row for form in (cell, split_title(cell)[0])}
        return bool(names) and names <= titles and (is_full(row) or sum(map(bool, row)) > 1)

    def tops_numbers(at: int, row: list[str]) -> bool:
        has_units = len(row) > 1 and not row[0].startswith("#") and any(split_title(cell)[1] for cell in row)
        return is_full(row) and not has_numbers(row) and (has_units or has_numbers(following.get(at, [])))

    def is_no_remark(at: int, row: list[str]) -> bool:
        return not (row[0].startswith("#") or row[0].endswith(":"))

    tests: list[Callable[[int, list[str]], bool]] = [
        is_named,
        lambda at, row: tops_numbers(at, row) and not row[0].endswith(":") and at <= first_data,
        lambda at, row: is_no_remark(at, row) and is_full(row),
    ]
    first_data = next((at for at, row in filled.items() if is_full(row) and is_numeral(row[0])), len(rows))
    found = next((at for test in tests for at, row in filled.items() if test(at, row)), min(filled))
    # A row of data passes for titles if it has dates or a mistyped number, and only the next row has a number.
    top = found
    while top - 1 in filled and _is_like_data(filled[top], [filled.get(at, []) for at in range(top - 1, top + 20)]):
        top -= 1
    if is_full(filled[top]) and is_no_remark(top, filled[top]) and not is_named(found, filled[found]):
        found = top
    if not is_numeral(next(filter(None, filled[found]))):
        return found
    # Rows wider than their header are ragged, which is the thing to report.
    return max((at for at in filled if at < found and not has_numbers(filled[at])), default=None)
