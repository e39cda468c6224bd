"""The model's text, highlighted, and the links into it."""

import os
from collections.abc import Iterator
from itertools import chain

from markupsafe import Markup

from relspec.diagnostics import Source, Span
from relspec.report.markup import Budget, counted, joined, omission, shortened, tag
from relspec.syntax.tokens import BLOCK_OPENERS, OPENERS, RESERVED, Token, scan

_OPENERS = frozenset(chain(OPENERS, *BLOCK_OPENERS.values()))
_CLASSES = {"NUMBER": "n", "STRING": "s", "COMMENT": "c"} | dict.fromkeys(RESERVED, "k")
_LINE_LENGTH = 600
_BRIEF_LINE_LENGTH = 60


def highlighted(line: str) -> Markup:
    """No token spans a line break, so a line can be coloured alone."""
    text = line.removesuffix("\r")[:_LINE_LENGTH]
    tokens = scan(text)
    pieces: list[str] = []
    done = 0
    for at, token in enumerate(tokens):
        if style := _style(tokens, at):
            pieces += [text[done : token.start], tag("span", text[token.start : token.end], class_=style)]
            done = token.end
    pieces.append(text[done:])
    if len(line) > _LINE_LENGTH:
        pieces.append(tag("em", f" … {counted(len(line) - _LINE_LENGTH, 'more character')}"))
    return joined(pieces)


def _style(tokens: list[Token], at: int) -> str | None:
    token = tokens[at]
    if token.kind != "NAME":
        return _CLASSES.get(token.kind)
    before = tokens[at - 1].kind if at else ";"
    if before == "NUMBER":
        return "n"
    after = tokens[at + 1].kind if at + 1 < len(tokens) else ""
    opens = token.text in _OPENERS and before in (";", "{") and after not in ("->", "--", "=", "[")
    return "k" if opens else None


class Listings:
    """The user's files. A line that was linked to is always listed, however long its file."""

    def __init__(self, sources: list[Source]) -> None:
        self._numbers = {source: number for number, source in enumerate(dict.fromkeys(sources))}
        self._folder = os.path.dirname(sources[0].name) or os.curdir
        self._linked: dict[Source, set[int]] = {source: set() for source in sources}

    def name(self, source: Source) -> str:
        """Relative to the model, so that the page is the same wherever the model lies and is run from."""
        if source not in self._numbers or not source.name:
            return os.path.basename(source.name)
        return os.path.relpath(source.name, self._folder).replace(os.sep, "/")

    def link(self, span: Span | None) -> Markup:
        """The line of a place, as a link to its listing."""
        if span is None:
            return Markup()
        source, line = span.source, span.line
        words = f"line {line}" if self._numbers.get(source) == 0 else f"{shortened(self.name(source), 60)}:{line}"
        if source not in self._numbers:
            return tag("span", words, class_="line")
        self._linked[source].add(line)
        return tag("a", words, href=f"#{self._anchor(source, line)}", class_="line")

    def _anchor(self, source: Source, line: int) -> str:
        number = self._numbers[source]
        return f"F{number}L{line}" if number else f"L{line}"

    def render(self, budget: Budget) -> Markup:
        """Call this after the last `link`."""
        files = [
            tag("h3", tag("bdi", self.name(source))) + tag("div", *self._lines(source, budget), class_="listing")
            for source, linked in self._linked.items()
            if linked or not budget.spent
        ]
        if unlisted := len(self._linked) - len(files):
            files.append(omission(f"Not listed: {counted(unlisted, 'more file')}."))
        return joined(files)

    def _lines(self, source: Source, budget: Budget) -> Iterator[Markup]:
        linked = self._linked[source]
        count = len(source.lines) - (source.lines[-1] == "" and len(source.lines) not in linked)
        shown: dict[int, Markup] = {}
        for number in chain(sorted(linked), range(1, count + 1)):
            if number not in shown and (number in linked or not budget.spent):
                line = source.lines[number - 1]
                code = shortened(line, _BRIEF_LINE_LENGTH) if budget.spent else highlighted(line)
                row = tag("div", tag("b", number), tag("code", code), id=self._anchor(source, number))
                shown[number] = budget.charge(row)
        last = 0
        for number in [*sorted(shown), count + 1]:
            if number > last + 1:
                yield omission(f"{counted(number - last - 1, 'line')} not listed")
            yield shown.get(number, Markup())
            last = number
