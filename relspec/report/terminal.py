"""Findings as tables for the terminal."""

from collections.abc import Sequence
from textwrap import shorten

from relspec.diagnostics import printable, text_width
from relspec.model.exhibits import Listing
from relspec.model.results import Data, Findings, Result, Units
from relspec.report.methods import as_bound, plan_lines
from relspec.report.numbers import show_number, show_value

_MOST_ROWS = 20


def aligned(rows: Sequence[Sequence[str]], indent: str = "") -> list[str]:
    """Columns under a ruled header. No cell is cut, since half a number would mislead."""
    table = [[printable(cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [
        max(text_width(cell) for cell in column if text_width(cell) <= (80 if at == 0 else 44) or cell is column[0])
        for at, column in enumerate(zip(*table, strict=True))
    ]
    table.insert(1, ["-" * width for width in widths[:-1]] + ["-" * text_width(table[0][-1])])
    return [
        (
            indent + "  ".join(cell + " " * (width - text_width(cell)) for cell, width in zip(row, widths, strict=True))
        ).rstrip()
        for row in table
    ]


def listing_text(listing: Listing) -> str:
    """A table in aligned columns."""
    cells = [
        ["" if cell is None else cell if isinstance(cell, str) else show_value(cell) for cell in row]
        for row in listing.rows
    ]
    return "\n".join(aligned([listing.header, *cells]))


def verification(findings: Findings) -> Listing:
    """Each result beside its second route."""
    rows = []
    for result, *_ in findings.results:
        agrees, route, value, error = findings.checks[result.name]
        second = (
            [shorten(show_value(result.value), 40), shorten(show_value(value), 40), error and f"{error:.1e}"]
            if agrees is not None
            else [None] * 3
        )
        rows.append([result.name, {True: "agrees", False: "DISAGREES", None: "unchecked"}[agrees], *second, route])
    return Listing(header=("result", "second route", "first value", "second value", "its error", "method"), rows=rows)


def explanation(findings: Findings) -> str:
    """How each result was planned, with the time that each route took."""
    lines = []
    for entry in findings.results:
        plans = list(plan_lines(entry.plans, timed=True)) or [f"nothing to plan: {entry.result.method}"]
        lines += ["", f"{entry.result.name} ({entry.result.kind})", *(f"  {line}" for line in plans)]
    return printable("\n".join([*lines, ""]))


def _records(value: Data) -> list[dict[str, Data]] | None:
    rows = value if isinstance(value, list) else [value]
    records = [row for row in rows if isinstance(row, dict) and row]
    alike = records and len(records) == len(rows) and all(row.keys() == records[0].keys() for row in records)
    return records if alike else None


def _table(name: str, value: Data, unit: Units, error: float | None = None) -> list[str]:
    """A record or a table, and then those among a record's members."""
    rows = _records(value) or []
    units = (
        unit
        if isinstance(unit, dict)
        else {key: unit for key, cell in rows[0].items() if not isinstance(cell, str | bool)}
    )
    header = [f"{key} [{units[key]}]" if units.get(key) and isinstance(units[key], str) else key for key in rows[0]]
    if isinstance(value, dict):
        inner = {key: cell for key, cell in value.items() if _records(cell)}
        fields = [
            [title, "see below" if key in inner else show_value(value[key], error)]
            for title, key in zip(header, value, strict=True)
        ]
        below = [line for key, cell in inner.items() for line in _table(f"{name}.{key}", cell, units.get(key))]
        return ["", name, *aligned([["field", "value"], *fields], "  "), *below]
    cells = [[show_value(cell) for cell in row.values()] for row in rows[:_MOST_ROWS]]
    return ["", name, *aligned([header, *cells], "  "), *_more(rows)]


def _more(rows: Sequence[Data]) -> list[str]:
    return [f"  ... and {len(rows) - _MOST_ROWS:,} more rows, in --json or --csv"] * (len(rows) > _MOST_ROWS)


def _items(result: Result) -> list[str]:
    units = result.units if isinstance(result.units, list) else [""] * len(result.value)
    pairs = zip(result.value[:_MOST_ROWS], units, strict=False)
    lines = [
        printable(f"  {show_value(item)} {unit if isinstance(unit, str) else ''}".rstrip()) for item, unit in pairs
    ]
    return ["", result.name, *lines, *_more(result.value)]


def render(findings: Findings) -> str:
    """The results, their checks and the requirements."""
    lines = [printable(findings.title), ""] if findings.title else []
    rows, tables = [["result", "value", "unit", "error", "method"]], []
    for result, _, complement, _ in findings.results:
        value, below = show_value(result.value, result.error, complement), []
        if bound := as_bound(result):
            value = bound
        elif _records(result.value):
            below = _table(
                result.name, result.value, result.units or result.unit, None if result.units else result.error
            )
        elif isinstance(result.value, list) and len(value) > 44:
            below = _items(result)
        rows.append(
            [
                result.name,
                "see below" if below else value,
                result.unit,
                f"{result.error:.1e}" if result.error else "",
                result.method,
            ]
        )
        tables += below
    lines += [*aligned(rows), *tables] if findings.results else ["The model has no `result`."]
    lines += ["", listing_text(verification(findings))] if findings.checks else []
    verdicts = [["requirement", "verdict", "margin"]]
    for requirement, *_ in findings.requirements:
        margin = "" if requirement.margin is None else f"{show_number(requirement.margin)} {requirement.unit}"
        verdicts.append([requirement.label, "passed" if requirement.passed else "FAILED", margin])
    return "\n".join([*lines, *(["", *aligned(verdicts)] if findings.requirements else []), ""])
