"""Takes the arguments of `read`, and gives the table."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from relspec import limits, units
from relspec.diagnostics import Mistake, listed, nearest
from relspec.formats import numerals
from relspec.formats.columns import Columns
from relspec.formats.date_columns import DateColumns
from relspec.formats.tables import Options, RawColumn, RawTable, read_table
from relspec.formats.titles import Title, read_titles
from relspec.formats.workbooks import is_workbook
from relspec.language.arithmetic import whole
from relspec.language.frames import Call, Mistakes
from relspec.language.values import Value, is_number, known, show
from relspec.model.tables import Column, Table, titles_like
from relspec.syntax.tokens import normal_name
from relspec.units import Unit

_OPTIONS = {
    "sheet": (r".+", "a sheet's name, or its number from 1"),
    "encoding": (r".+", 'a name such as "cp1251"'),
    "separator": (r'[^\w"\n\r]|tab', 'one sign such as ";", or "tab"'),
    "decimal": (r"[.,]", '"." or ","'),
    "header": (r"(?!)", "the number of the row of titles, from 1"),
    "missing": (r".+", 'the text of an empty cell, such as "NA"'),
    "dates": (r"dmy|mdy|ymd", 'the order of day, month and year: "dmy", "mdy" or "ymd"'),
}
_KINDS = ("text", "number", "date")


def loaded(call: Call, path: Path, file: str, named: dict[str, Value]) -> Table:
    """The table in a file, read as the named arguments say."""
    data = call.session.program.read(path, limits.DATA_BYTES)
    options = {key: _option(call, key, x) for key, x in named.items() if _is_option(call, key, x, is_workbook(data))}
    asked = {key: x for key, x in named.items() if key not in options}
    settings = Options._make(options.get(key) for key in Options._fields)
    raw = read_table(data, file, settings, asked)
    titles = read_titles([column.title for column in raw.columns], partial(_find_unit, call))
    arguments = _arguments(call, raw, [title.name for title in titles], asked)
    _check_code_page(call, raw)
    _check_totals(call, raw)
    _check_rows(call, raw)
    reader = Columns(raw, settings.decimal, DateColumns(raw, settings.dates, call.warn, call.span))
    columns, mistakes = {}, Mistakes()
    for column, title in zip(raw.columns, titles, strict=True):
        key = arguments.get(title.name)
        with mistakes.at(call.span_of(key or 0)):
            columns[title.name] = _column(call, reader, column, title, known(asked[key], str) if key else None)
    mistakes.finish()
    return Table(columns=columns, file=file, lines=raw.lines)


def _is_option(call: Call, key: str, value: Value, has_sheets: bool) -> bool:
    """A unit is no value for an option, so it goes to the column of that name."""
    if key not in _OPTIONS:
        return False
    if not isinstance(value, str) or (key == "sheet" and has_sheets) or (key, value) == ("missing", "N/A"):
        return True
    try:
        return value not in _KINDS and not _unit(call, value)
    except Mistake:
        return True


def _option(call: Call, key: str, value: Value) -> Value:
    pattern, expected = _OPTIONS[key]
    if isinstance(value, str) and re.fullmatch(pattern, value):
        return "\t" if (key, value) == ("separator", "tab") else value
    if key in ("sheet", "header") and is_number(value) and 0 < (whole(value) or 0) < 2**31:
        return whole(value)
    raise Mistake("bad-option", f"`{key}` cannot be {show(value)}", f"give {expected}", call.span_of(key))


def _arguments(call: Call, raw: RawTable, names: list[str], asked: dict[str, Value]) -> dict[str, str]:
    """The argument that speaks of each column."""
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        message = f"row {raw.header_line} of `{raw.file}` has two columns named `{twice}`"
        raise Mistake("bad-table", message, "rename one of them, or give the row of the titles as `header`")
    found: dict[str, str] = {}
    for key, value in asked.items():
        alike, span = titles_like(key, names), call.span_of(key)
        if not alike:
            hint = nearest(key, [*names, *_OPTIONS], f"its columns, in row {raw.header_line}, are {listed(names)}")
            raise Mistake("unknown-column", f"`{raw.file}` has no column `{key}`", hint, span)
        if alike[1:]:
            message = f"`{key}` could be {listed(alike, 'or')} of `{raw.file}`"
            raise Mistake("ambiguous-columns", message, "spell it as the file does, or rename one of them", span)
        if alike[0] in found:
            raise Mistake("given-twice", f"`{alike[0]}` is given twice", "remove one of them", span)
        if not isinstance(value, str):
            message = f"`{key}` must be a unit in quotes, but is {show(value)}"
            raise Mistake("bad-option", message, f'write it as in `{key} = "h"`', span)
        found[alike[0]] = key
    return found


def _check_code_page(call: Call, raw: RawTable) -> None:
    """The signs of degrees and of micro are the same in nearly every code page."""
    for column in raw.columns if raw.assumed_code_page else ():
        if found := numerals.find(f"\n{column.title}{column.cells}", r"[^\n]*[^\0-\x7f°µ±–’]"):
            line = raw.lines[found.row - 1] if found.row else raw.header_line
            message = f"`{raw.file}` is not UTF-8; read as Western European, row {line} has `{found.cell}`"
            hint = 'if that is right, write `encoding = "cp1252"`; if not, name its code page, such as "cp1251"'
            return call.warn("code-page", message, hint)


def _check_totals(call: Call, raw: RawTable) -> None:
    for column in raw.columns:
        last = column.cells[-200:].split("\n")[1:-1][-3:]
        for row, cell in enumerate(last, len(raw.lines) - len(last)):
            if row and re.fullmatch(r"(grand )?totals?:?|(sum|average|mean):?", cell, re.IGNORECASE):
                message = f"{raw.place(column, row)}: `{cell}` looks like a summary, but its row is read as data"
                return call.warn("summary-row", message, "remove the row if it sums up the others")


def _check_rows(call: Call, raw: RawTable) -> None:
    if len(raw.marked.skipped):
        message = f"{_rows(raw, raw.marked.skipped)} with `#`, and left out as a remark"
        call.warn("remark-row", message, "delete the row, or the `#` if it holds data")
    if len(raw.marked.kept):
        message = f"{_rows(raw, raw.marked.kept)} with `#`, but read as data"
        call.warn("marked-row", message, "to leave a row out, put a space after the `#`")
    if not len(raw.lines):
        message = f"`{raw.file}` has no rows under its titles in row {raw.header_line}"
        call.warn("no-rows", message, "check that the export is whole: a sum over no rows is 0, and no part can fail")


def _rows(raw: RawTable, lines: Sequence[int]) -> str:
    more = f", like {len(lines) - 1} more," if len(lines) > 1 else ""
    return f"row {lines[0]} of `{raw.file}`{more} is marked"


def _column(call: Call, reader: Columns, column: RawColumn, title: Title, asked: str | None) -> Column:
    if asked == "text":
        return reader.text(column)
    if asked == "date":
        return reader.dated(column)
    if asked == "number":
        return reader.measured(column, title.name, units.PLAIN)
    where = f"row {reader.table.header_line} of `{reader.table.file}`, column `{column.title}`"
    unit = title.unit if asked is None else _agreed(title, _unit(call, asked), where)
    if title.has_multiple and numerals.first_numeral(column.cells):
        message = f"{where}: `{title.bracket}` is no unit, so the numbers are not scaled by it"
        call.warn("unread-multiple", message, "declare a unit, as in `unit kh = 1000 h`, and put that in the title")
    if unit is None and title.likely_unit and numerals.first_numeral(column.cells):
        message = f"{where}: `{title.bracket}` is no unit, so the numbers are plain"
        call.warn("unread-unit", message, f"if it means {title.likely_unit}, write that, in this letter case")
    if unit is None or (asked is None and column.cells.strip() and not re.search(r"\n[-+−.,]?\d", column.cells)):
        return reader.guessed(column, title.name)
    if unit.dimension and not unit.offset:
        call.session.caches.setdefault("data units", {}).setdefault(unit.dimension, unit)
    return reader.measured(column, title.name, unit)


def _agreed(title: Title, asked: Unit, where: str) -> Unit:
    own = title.unit
    if own is None or (own.factor, own.dimension, own.offset) == (asked.factor, asked.dimension, asked.offset):
        return asked
    # `H` and `C` in a title seldom mean henries and coulombs.
    if own.dimension != asked.dimension and title.bracket.lower() == re.sub("^(deg|°)", "", asked.text.lower()):
        return asked
    message = f"{where}: the title says {own.text}, but the argument says {asked.text or 'no unit'}"
    raise Mistake("conflicting-units", message, "remove the argument, or correct the title; `as` converts a result")


def _find_unit(call: Call, name: str) -> Unit | None:
    declared = call.frame.module.units.get(name)
    return known(call.session.force(declared, call.frame.scenario), Unit) if declared else units.built_in(name)


def _unit(call: Call, text: str) -> Unit:
    try:
        return units.parse_unit(normal_name(text), partial(_find_unit, call))
    except units.UnknownUnit as unknown:
        hint = nearest(unknown.args[0], [*units.NAMES, *_KINDS], "use a unit such as h, km or degC")
        raise Mistake("unknown-unit", f"there is no unit `{unknown.args[0]}`", hint) from None
