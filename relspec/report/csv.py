"""Results as CSV, in which no cell can become a spreadsheet's formula."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence

from relspec.model.results import Data, Result, Units


def _cell(value: object) -> object:
    if isinstance(value, list):
        return _cell("; ".join(str(_cell(item)) for item in value))
    if isinstance(value, bool):
        return str(value).lower()
    is_risky = isinstance(value, str) and (
        value.lstrip().startswith(tuple("=+-@＝＋－＠")) or value.startswith(("\t", "\r"))
    )
    return f"'{value}" if is_risky else "'-inf" if value == float("-inf") else value


def rows_text(rows: Iterable[Sequence[object]]) -> str:
    """Every text is in quotes, so that no other separator can start a cell inside it."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC).writerows(
        [_cell(value) for value in row] for row in rows
    )
    return text.getvalue()


def is_table(result: Result) -> bool:
    """Whether its value is a list of rows."""
    return isinstance(result.value, list) and bool(result.value) and all(isinstance(row, dict) for row in result.value)


def table_text(result: Result) -> str:
    """One table, with each unit in its header as `read` takes it."""
    names = list(dict.fromkeys(name for row in result.value for name in row))
    first = result.value[0]
    units = (
        result.units
        if isinstance(result.units, dict)
        else {n: result.unit for n in names if type(first.get(n)) in (int, float)}
    )
    header = [f"{name} [{units[name]}]" if units.get(name) else name for name in names]
    return rows_text([header, *([row.get(name) for name in names] for row in result.value)])


def _parts(name: str, value: Data, unit: Units) -> Iterator[tuple[str, Data, str]]:
    if isinstance(value, dict):
        for key, part in value.items():
            yield from _parts(f"{name}.{key}", part, unit.get(key) if isinstance(unit, dict) else unit)
    elif isinstance(value, list) and not all(isinstance(part, str) for part in value):
        for at, part in enumerate(value):
            yield from _parts(f"{name}[{at + 1}]", part, unit[at] if isinstance(unit, list) else unit)
    else:
        yield name, value, unit if isinstance(unit, str) and type(value) in (int, float) else ""


def render(results: dict[str, list[Result]]) -> str:
    """A lone table as itself. Otherwise a row for each number, and with several models a column that names them."""
    everything = [result for own in results.values() for result in own]
    if len(results) == len(everything) == 1 and is_table(everything[0]) and not isinstance(everything[0].units, list):
        return table_text(everything[0])
    rows: list[list[Data]] = [["model", "result", "value", "unit", "error", "method"]]
    for model, own in results.items():
        for result in own:
            parts = _parts(result.name, result.value, result.units or result.unit)
            rows += [[model, *part, result.error, result.method] for part in parts]
    return rows_text(row[len(results) == 1 :] for row in rows)
