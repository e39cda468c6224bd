"""Takes a source, and gives its text in the one layout. Only the space between tokens changes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import groupby, pairwise, zip_longest
from typing import NamedTuple

from relspec import units
from relspec.diagnostics import Diagnostic, ModelError, Source, Span, text_width
from relspec.syntax import mistakes, tree
from relspec.syntax.parser import parse
from relspec.syntax.tokens import BRACKETS, Sentence, Token, classified, scan, sentences

_INDENT = "  "
_WIDEST_ALIGNED = 88
"""A longer line does not push its neighbours' comments out of sight."""
_OPERANDS = frozenset({"NAME", "NUMBER", "STRING", "UNIT", ")", "]", "true", "false"})
_CLOSERS = frozenset(BRACKETS.values())


class Formatted(NamedTuple):
    """A model's text in the usual layout."""

    text: str
    warnings: list[Diagnostic]


def formatted(source: Source) -> Formatted:
    """Raises `ModelError` for a mistake of syntax, and if the new text would not mean what the old one does.

    No other file is read. In a file with imports any name may be a unit, so `8 h/n` stays as it is written.
    """
    tokens = scan(source.text)
    names = {token.text for token in tokens if token.kind == "NAME"}
    statements, found = _parsed(source, names)
    if any(diagnostic.severity != "warning" for diagnostic in found):
        raise ModelError(found)
    declared = {s.head.name.text for s in statements if isinstance(s, tree.Definition) and s.keyword == "unit"}
    known = declared | set(filter(units.built_in, names))
    possible = names if any(isinstance(statement, tree.Import) for statement in statements) else known
    words = _words(source, possible.__contains__, known.__contains__)
    text = _joined(_lines(source, tokens, words))

    again, found_again = _parsed(Source(source.name, text), names)
    for old, new in zip_longest(statements, again):
        if not (old and new and old.doc == new.doc and shape(old) == shape(new)):
            raise _changes_meaning((old or statements[-1]).span)
    for before, after in zip_longest(found, found_again):
        if not (before and after and before.message == after.message):
            raise _changes_meaning((before or statements[0]).span)
    return Formatted(text, found)


def _parsed(source: Source, imported_units: set[str]) -> tuple[list[tree.Statement], list[Diagnostic]]:
    found: list[Diagnostic] = []
    statements = parse(source, found.append, lambda _: imported_units).statements
    return sorted(statements, key=lambda statement: statement.span.start), found


def _changes_meaning(span: Span | None) -> ModelError:
    message = "the usual spacing would change what this means, so the file is left as it is"
    return ModelError([Diagnostic("layout-changes-meaning", message, "put brackets round each quantity", span)])


def shape(node: tree.Node) -> list[object]:
    """Equal for two trees that say the same, wherever they stand and however they are spaced."""
    found: list[object] = []
    waiting: list[object] = [node]
    while waiting:
        part = waiting.pop()
        if isinstance(part, tree.Node):
            found.append(type(part))
            waiting += [getattr(part, name) for name in part._fields if name not in ("span", "time")]
        elif isinstance(part, list):
            found.append(len(part))
            waiting += part
        else:
            found.append(part)
    return found


class _Word(NamedTuple):
    """A token as it is to be written."""

    kind: str
    text: str
    spaced: bool
    """From the word before, if that is on the same line."""
    opens_item: bool
    """It is the first of a statement, of a line of a block, or of an item between commas."""


def _words(source: Source, may_be_unit: Callable[[str], bool], is_unit: Callable[[str], bool]) -> dict[int, _Word]:
    """By the offset at which each starts. The later parts of a unit are not among them."""
    words = {}
    for sentence in sentences(source):
        parts = classified(sentence.tokens, may_be_unit)
        spaces = _spaces(sentence, parts, is_unit)
        opened: list[str] = []
        for at, token in enumerate(parts):
            before = parts[at - 1].kind if at else "SEPARATOR"
            opens = before in ("SEPARATOR", *BRACKETS) or (before == "," and opened[-1:] in (["("], ["["]))
            if token.kind in BRACKETS:
                opened.append(token.kind)
            elif token.kind in _CLOSERS:
                opened.pop()
            if token.kind != "SEPARATOR":
                words[token.start] = _Word(token.kind, source.text[token.start], spaces[at], opens)
    return words


def _spaces(sentence: Sentence, parts: list[Token], is_unit: Callable[[str], bool]) -> list[bool]:
    """Whether a space comes before each token of a statement."""
    kinds = [*(token.kind for token in parts), "", ""]
    written = [True, *(before.end < after.start for before, after in pairwise(parts)), True]
    spaces = [True, *(_usually_spaced(kinds, at) for at in range(1, len(parts))), True]
    doubts_commas = any(mistakes.decimal_commas(sentence))
    rate_ends = -1
    for at, kind in enumerate(kinds):
        if kind == "," and doubts_commas:  # `0,5` must go on being warned about.
            spaces[at : at + 2] = written[at : at + 2]
        elif kind == "^" and kinds[at - 1] == "UNIT" and kinds[at + 1 + (kinds[at + 1] == "-")] == "NUMBER":
            spaces[at : at + 2] = True, True  # `2 m ^ 2` is four square metres, and `2 m^2` is two.
        elif kind == "/" and (kinds[at - 1] in ("NUMBER", "]") or rate_ends == at - 1):
            if is_unit(parts[at + 1].text) and not any(written[at : at + 2]) and kinds[at + 2] not in ("(", "[", "."):
                spaces[at : at + 2], rate_ends = (False, False), at + 1  # `2e-5/h` reads as a rate.
    return spaces


def _usually_spaced(kinds: list[str], at: int) -> bool:
    before, kind = kinds[at - 1], kinds[at]
    if kind in (",", ")", "]", ".", "..", "^") or before in ("(", "[", ".", "..", "^") or before + kind == "{}":
        return False
    if before == "-" and kinds[at - 2] not in _OPERANDS:
        return kind == "-"  # In a network `--` is a link.
    if kind == ":":
        return kinds[0] != "require"
    return not (kind in ("(", "[") and before in _OPERANDS)


@dataclass
class _Line:
    depth: int = 0
    words: list[_Word] = field(default_factory=list)
    comment: str = ""

    @property
    def code(self) -> str:
        return _INDENT * self.depth + "".join(" " * word.spaced + word.text for word in self.words).lstrip(" ")


def _lines(source: Source, tokens: list[Token], words: dict[int, _Word]) -> list[_Line]:
    """The author's lines, each at its depth."""
    lines = [_Line()]
    for token in tokens:
        text = source.text[token.start : token.end]
        if token.kind == "NEWLINE":
            lines.append(_Line())
        elif token.kind == "COMMENT":
            lines[-1].comment = text.rstrip(" \t")
        elif token.start not in words:  # A semicolon, or a later part of a unit.
            lines[-1].words.append(_Word(token.kind, text, False, False))
        elif token.kind == "--" and token.start + 1 in words:
            lines[-1].words += words[token.start], words[token.start + 1]
        else:
            lines[-1].words.append(words[token.start]._replace(text=text))
    _indent([line for line in lines if line.words])
    depth = 0
    for line in reversed(lines):  # A comment belongs to what follows it.
        if line.words:
            depth = line.depth + (line.words[0].kind in _CLOSERS)
        else:
            line.depth = depth
    return lines


def _indent(lines: list[_Line]) -> None:
    """An item is one deeper than the line that opened its bracket, and its later lines one deeper than its first."""
    outer, items = [-1], [-1]
    for line in lines:
        first = line.words[0]
        if first.kind in _CLOSERS:
            line.depth = outer[-1]
        else:
            line.depth = outer[-1] + 1 if first.opens_item or first.kind == ";" else items[-1] + (first.kind != "{")
        for word in line.words:
            if word.opens_item:
                items[-1] = line.depth
            if word.kind in BRACKETS:
                outer.append(items[-1] if word.kind == "{" else line.depth)
                items.append(line.depth)
            elif word.kind in _CLOSERS:
                del outer[-1], items[-1]


def _joined(lines: list[_Line]) -> str:
    written = []
    for has_trailing, group in groupby(_without_extra_blanks(lines), lambda line: bool(line.words and line.comment)):
        run = [(line.code, line.comment) for line in group]
        column = max((width for code, _ in run if (width := text_width(code)) <= _WIDEST_ALIGNED), default=0)
        for code, comment in run:
            written.append(code + " " * has_trailing * (2 + max(0, column - text_width(code))) + comment + "\n")
    return "".join(written)


def _without_extra_blanks(lines: list[_Line]) -> Iterator[_Line]:
    """One blank line for several, and none at the ends of the file or just inside a bracket."""
    may_follow = waiting = False
    for line in lines:
        if not (line.words or line.comment):
            waiting = may_follow
            continue
        if waiting and not (line.words and line.words[0].kind in _CLOSERS):
            yield _Line()
        yield line
        may_follow, waiting = not (line.words and line.words[-1].kind in BRACKETS), False
