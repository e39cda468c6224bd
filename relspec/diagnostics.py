"""Places in a file, and what relspec has to say about them."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from itertools import accumulate
from typing import Literal, NamedTuple
from unicodedata import combining, east_asian_width

_EXCERPT_WIDTH = 160


@dataclass(eq=False)
class Source:
    """A text that relspec has read."""

    name: str
    """The path as diagnostics show it."""
    text: str
    library: bool = False
    """Part of relspec, so a diagnostic points at the user's call instead."""
    origins: Sequence["Span"] = ()
    """For a text that was translated from another file, the place there of each line."""

    @cached_property
    def lines(self) -> list[str]:
        """Without their line breaks."""
        return self.text.split("\n")

    @cached_property
    def _starts(self) -> list[int]:
        return [0, *accumulate(len(line) + 1 for line in self.lines[:-1])]

    def place(self, offset: int) -> tuple[int, int]:
        """The line and column of an offset, both from 1."""
        line = bisect_right(self._starts, offset)
        return line, offset - self._starts[line - 1] + 1

    def line_span(self, line: int) -> "Span":
        """A whole line, without its indentation."""
        line = max(1, min(line, len(self.lines)))
        start, text = self._starts[line - 1], self.lines[line - 1]
        return Span(self, start + len(text) - len(text.lstrip()), start + len(text))


class Span(NamedTuple):
    """A stretch of a source."""

    source: Source
    start: int
    end: int

    @property
    def line(self) -> int:
        """The line on which it starts, from 1."""
        return self.source.place(self.start)[0]

    @property
    def text(self) -> str:
        """The text on one line."""
        return " ".join(self.source.text[self.start : self.end].split())

    def through(self, other: "Span") -> "Span":
        """From its own start to the end of another."""
        return Span(self.source, self.start, other.end)


class Correction(str):
    """A hint that an editor can carry out."""

    old: str
    """The word to replace, or nothing for the diagnostic's whole span."""
    new: tuple[str, ...]
    """Each text that may stand in its place. For a field, `...` is the value that it has."""


def correction(hint: str, *new: str, old: str = "") -> str:
    """A hint with the edits that it proposes."""
    found = Correction(hint)
    found.old, found.new = old, new
    return found


@dataclass(frozen=True)
class Diagnostic:
    """What is wrong, where, and what to try."""

    code: str
    message: str
    hint: str
    span: Span | None = None
    severity: Literal["error", "limit", "warning"] = "error"
    """A "limit" is a sound model that relspec cannot solve to its accuracy or within its budgets."""

    def __post_init__(self) -> None:
        if self.span and (origins := self.span.source.origins):
            object.__setattr__(self, "span", origins[min(self.span.line, len(origins)) - 1])

    def __str__(self) -> str:
        word = "warning" if self.severity == "warning" else "error"
        if self.span is None:
            return printable(f"relspec: {word}: {self.message}\n  hint: {self.hint}")
        line, column = self.span.source.place(self.span.start)
        head = f"{self.span.source.name}:{line}:{column}: {word}: {self.message}"
        return printable("\n".join([head, *_excerpt(self.span, line, column), f"  hint: {self.hint}"]))


def printable(text: str) -> str:
    """Control characters in a user's text must not reach the terminal."""
    return "".join(c if c == "\n" or c.isprintable() else " " for c in text)


def text_width(text: str) -> int:
    """The columns that a text takes on a terminal."""
    return sum(0 if combining(c) else 2 if east_asian_width(c) in "WF" else 1 for c in text)


def _excerpt(span: Span, line: int, column: int) -> list[str]:
    text, before = span.source.lines[line - 1].rstrip(), column - 1
    if before > _EXCERPT_WIDTH - 40:
        text, before = "…" + text[before - 60 :], 61
    if len(text) > _EXCERPT_WIDTH:
        text = text[:_EXCERPT_WIDTH] + "…"
    marks = "^" * max(1, text_width(text[before : before + span.end - span.start]))
    return [f"  {line} | {text}", f"  {' ' * len(str(line))} | {' ' * text_width(text[:before])}{marks}"]


class Mistake(Exception):
    """One diagnostic on its way up. Code that knows no place leaves out `span`, and its caller fills it in."""

    severity: Literal["error", "limit"] = "error"

    def __init__(self, code: str, message: str, hint: str, span: Span | None = None) -> None:
        super().__init__(code, message, hint)
        self.code, self.message, self.hint, self.span = code, message, hint, span
        self.others: list[Mistake] = []
        """Independent mistakes found in the same statement."""

    def locate(self, span: Span) -> None:
        """Point at `span`, unless a place in the user's own text is known already."""
        if self.span is None or self.span.source.library:
            self.span = span
        for other in self.others:
            other.locate(span)

    @property
    def diagnostic(self) -> Diagnostic:
        """The same as data."""
        return Diagnostic(self.code, self.message, self.hint, self.span, self.severity)


class Limit(Mistake):
    """The model is sound, but past what relspec can compute."""

    severity = "limit"


class ModelError(Exception):
    """A model could not be loaded or run. Printing it gives every diagnostic."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = in_reading_order(diagnostics)
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.diagnostics))

    @property
    def exit_status(self) -> int:
        """2 when the model or its data is wrong, 3 when a solver met a limit."""
        return 2 if any(d.severity == "error" for d in self.diagnostics) else 3


def in_reading_order(diagnostics: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
    """By file and place, and once each: a mistake inside a loop is one mistake."""
    first: dict[object, Diagnostic] = {}
    for found in diagnostics:
        first.setdefault((found.code, found.span or found.message), found)
    return tuple(sorted(first.values(), key=lambda d: (d.span.source.name, d.span.start) if d.span else ("", 0)))


def nearest(name: str, known: Iterable[str], otherwise: str) -> str:
    """A hint that names the likeliest of `known`."""
    by_lower = {candidate.lower(): candidate for candidate in sorted(known, reverse=True)}
    match get_close_matches(name.lower(), by_lower, n=1, cutoff=0.7):
        case [found]:
            return correction(f"did you mean `{by_lower[found]}`?", by_lower[found], old=name)
        case _:
            return otherwise


def listed(names: Iterable[str], last: str = "and", most: int = 12) -> str:
    """Names for a message: `a`, `b` and `c`."""
    quoted = [f"`{name}`" for name in names]
    if len(quoted) > most:
        quoted[most:] = [f"{len(quoted) - most} more"]
    return f"{', '.join(quoted[:-1])} {last} {quoted[-1]}" if len(quoted) > 1 else "".join(quoted)


def circular(name: str) -> Mistake:
    """A definition that needs its own value."""
    return Mistake("circular-definition", f"`{name}` depends on itself", "give the new value a name of its own")
