"""Takes a diagnostic, and gives the edits that its hint proposes."""

import re

from relspec.diagnostics import Correction, Diagnostic, Span
from relspec.lsp.symbols import Index
from relspec.syntax import tree


def fixes(diagnostic: Diagnostic, index: Index) -> list[tuple[Span, str]]:
    """Each is a stretch of the main file and its new text. A hint that needs thought has none."""
    hint, span = diagnostic.hint, diagnostic.span
    if not isinstance(hint, Correction) or span is None or span.source.name != index.main.source.name:
        return []
    place = _place_of(hint.old, span, diagnostic.code == "unknown-argument") if hint.old else span
    if place is None:
        return []
    found = (_with_value(place, new, index) if "..." in new else (place, new) for new in hint.new)
    return [_set_apart(*edit) for edit in found if edit]


def _place_of(word: str, span: Span, is_argument: bool) -> Span | None:
    """Just before the span as the name of an argument, or else in the span if it stands there once."""
    source, pattern = span.source, rf"(?<![^\W\d]){re.escape(word)}(?!\w)"
    named = re.compile(rf"({pattern})\s*=\s*$").search(source.text, max(0, span.start - 200), span.start)
    within = list(re.compile(f"({pattern})").finditer(source.text, span.start, span.end))
    found = [named] if named and is_argument else within
    return Span(source, *found[0].span(1)) if len(found) == 1 else None


def _with_value(name: Span, new: str, index: Index) -> tuple[Span, str] | None:
    """A whole field gives way to `new`, with its value in place of the dots."""
    for node in (node for statement in index.main.statements for node in statement.walk()):
        if isinstance(node, tree.Field) and node.name.span.start == name.start:
            source, start, end = node.value.span
            return node.span, new.replace("...", source.text[start:end])
    return None


def _set_apart(place: Span, new: str) -> tuple[Span, str]:
    """The `and` for the sign in `a&b` needs spaces."""
    text = place.source.text
    before = re.fullmatch(r"\w\w", text[place.start - 1 : place.start] + new[:1])
    after = re.fullmatch(r"\w\w", new[-1:] + text[place.end : place.end + 1])
    return place, " " * bool(before) + new + " " * bool(after)
