"""A comparison of two versions, for the terminal or for a pull request."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from relspec.diagnostics import printable
from relspec.report.markup import counted
from relspec.report.terminal import aligned


class Change(NamedTuple):
    """One input, result or requirement that differs."""

    name: str
    before: str
    after: str
    note: str
    """Empty where nothing changed."""
    is_part: bool = False
    """Of the list, table or record in the row above."""


class Comparison(NamedTuple):
    """All that differs between two versions."""

    before: str
    after: str
    inputs: list[Change]
    results: list[Change]
    requirements: list[Change]
    newly_failed: int
    still_failed: int


def _summary(found: Comparison) -> str:
    results = [change for change in found.results if not change.is_part]
    changed = sum(bool(change.note) for change in results)
    parts = [
        found.newly_failed and f"{counted(found.newly_failed, 'requirement')} went from passed to FAILED.",
        found.still_failed and f"{counted(found.still_failed, 'requirement')} failed in both versions.",
    ]
    if changed or found.inputs or found.requirements:
        parts.append(
            f"{counted(len(found.inputs), 'input')} and {changed} of {counted(len(results), 'result')} changed."
        )
    else:
        parts.append("Nothing changed.")
    return " ".join(part for part in parts if part)


def _tables(found: Comparison) -> Iterator[tuple[list[str], list[Change]]]:
    for title, changes in (("requirement", found.requirements), ("input", found.inputs), ("result", found.results)):
        if changes:
            yield [title, "before", "after", "change"], changes


def as_text(found: Comparison) -> str:
    """For the terminal."""
    lines = [printable(f"{found.before} -> {found.after}"), _summary(found)]
    for header, changes in _tables(found):
        lines += ["", *aligned([header, *(["  " * c.is_part + c.name, c.before, c.after, c.note] for c in changes)])]
    return "\n".join([*lines, ""])


def _code(text: str) -> str:
    """Only in a code span does a user's text make no markup, link, mention or emoji."""
    text = printable(text).replace("\n", " ").strip()
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    padding = " " * ("`" in text)
    return text and f"{fence}{padding}{text}{padding}{fence}"


def _cell(text: str) -> str:
    """A table is cut at its bars before code spans are read, and parsers differ over a backslash before one."""
    return _code(text.replace("\\|", "\\ |")).replace("|", "\\|")


def as_markdown(found: Comparison) -> str:
    """For a pull request."""
    lines = [f"{_code(found.before)} → {_code(found.after)}", "", f"**{_summary(found)}**"]
    for header, changes in _tables(found):
        lines += ["", f"| {' | '.join(header)} |", "|---|---|---|---|"]
        for change in changes:
            note = change.note if re.fullmatch(r"[A-Za-z0-9 ,]*", change.note) else _cell(change.note)
            cells = "↳ " * change.is_part + _cell(change.name), _cell(change.before), _cell(change.after), note
            lines.append(f"| {' | '.join(cells)} |")
    return "\n".join([*lines, ""])
