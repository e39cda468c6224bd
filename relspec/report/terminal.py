"""Findings as tables for the terminal."""

from collections.abc import Sequence
from typing import Any

from relspec.diagnostics import printable, text_width
from relspec.model.exhibits import Listing
from relspec.model.results import Findings, Result
from relspec.report.numbers import show_number, show_value

_MOST_ROWS = 20


def aligned(rows: Sequence[Sequence[str]], indent: str = "") -> list[str]:
    """Columns under a ruled header. No cell is cut, since half a number would mislead."""
    table = [[printable(cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [
        max(text_width(cell) for cell in column if text_width(cell) <= 44 or cell is column[0])
        for column in zip(*table, strict=True)
    ]
    table.insert(1, ["-" * width for width in widths[:-1]] + ["-" * text_width(table[0][-1])])
    return [
        (
            indent + "  ".join(cell + " " * (width - text_width(cell)) for cell, width in zip(row, widths, strict=True))
        ).rstrip()
        for row in table
    ]


def listing_text(listing: Listing) -> str:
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
            [show_value(result.value), show_value(value), error and f"{error:.1e}"]
            if agrees is not None
            else [None] * 3
        )
        rows.append([result.name, {True: "agrees", False: "DISAGREES", None: "unchecked"}[agrees], *second, route])
    return Listing(header=("result", "second route", "first value", "second value", "its error", "method"), rows=rows)


def _records(result: Result) -> list[dict[str, Any]] | None:
    rows = result.value if isinstance(result.value, list) else [result.value]
    alike = rows and all(isinstance(row, dict) and row and row.keys() == rows[0].keys() for row in rows)
    return rows if alike else None


def _table(result: Result, rows: list[dict[str, Any]]) -> list[str]:
    units = result.units if isinstance(result.units, dict) else {}
    header = [
        f"{name} [{units[name]}]" if units.get(name) and isinstance(units[name], str) else name for name in rows[0]
    ]
    cells = [[show_value(cell) for cell in row.values()] for row in rows[:_MOST_ROWS]]
    if isinstance(result.value, dict):
        return ["", result.name, *aligned([["field", "value"], *map(list, zip(header, cells[0], strict=True))], "  ")]
    more = [f"  ... and {len(rows) - _MOST_ROWS:,} more rows, in --json"] * (len(rows) > _MOST_ROWS)
    return ["", result.name, *aligned([header, *cells], "  "), *more]


def render(findings: Findings) -> str:
    lines = [printable(findings.title), ""] if findings.title else []
    rows, tables = [["result", "value", "unit", "error", "method"]], []
    for result, _, complement in findings.results:
        records = _records(result)
        value = "see below" if records else show_value(result.value, result.error, complement)
        rows.append([result.name, value, result.unit, f"{result.error:.1e}" if result.error else "", result.method])
        tables += _table(result, records) if records else []
    lines += [*aligned(rows), *tables] if findings.results else ["The model has no `result`."]
    lines += ["", listing_text(verification(findings))] if findings.checks else []
    verdicts = [["requirement", "verdict", "margin"]]
    for requirement, *_ in findings.requirements:
        margin = "" if requirement.margin is None else f"{show_number(requirement.margin)} {requirement.unit}"
        verdicts.append([requirement.label, "passed" if requirement.passed else "FAILED", margin])
    return "\n".join([*lines, *(["", *aligned(verdicts)] if findings.requirements else []), ""])
