"""Takes a place in a text, and gives what the word there is, in Markdown."""

import re

from relspec import units
from relspec.diagnostics import Span
from relspec.driver import reference
from relspec.language.builtins import Builtin, Constant
from relspec.language.program import Declaration, Module
from relspec.lsp.documents import Revision
from relspec.lsp.symbols import Symbol
from relspec.syntax import tree
from relspec.syntax.tokens import OPENERS

_MOST_LINES = 8


def hover(revision: Revision, offset: int) -> tuple[Span, str] | None:
    """The word, and what there is to say of it."""
    index = revision.index
    if mention := index.at(offset):
        return mention.span, "\n\n".join(filter(None, _paragraphs(revision, mention.symbol)))
    for source, start, _ in (statement.span for statement in index.main.statements):
        for word in OPENERS:
            if start <= offset <= start + len(word) and source.text.startswith(word, start):
                return Span(source, start, start + len(word)), _code(reference.explained(word).rstrip(), "text")
    return None


def _paragraphs(revision: Revision, symbol: Symbol) -> list[str]:
    match meaning := symbol.meaning:
        case Builtin() | Constant():
            return _documented(symbol.name, meaning.doc)
        case Declaration() if meaning.module.source.library:
            return _documented(meaning.node.head.span.text, meaning.node.doc)
        case Declaration():
            return [_excerpt(meaning.node.span), *_value(revision, meaning), reference.escaped(meaning.node.doc)]
        case Module():
            return [_code(f'import "{meaning.source.name}"')]
        case units.Unit():
            usual = units.display_unit(meaning.dimension, {})
            size = f"1 {meaning.text} = {usual.from_base(meaning.to_base(1.0)):.10g} {usual.text}".rstrip()
            return [_code(size), f"The unit of {units.describe(meaning.dimension)}."]
        case tree.Located():
            return [_excerpt(meaning.span), f"({symbol.kind})"]
    return []


def _documented(head: str, doc: str) -> list[str]:
    entry = reference.entry_of(head, doc)
    return [_code("\n".join(entry.usages)), reference.escaped(entry.text)]


def _value(revision: Revision, declaration: Declaration) -> list[str]:
    answers = revision.answers if declaration.module is revision.index.main else {}
    if answer := answers.get(declaration.node.span.start):
        return [_code(answer.text, "text"), reference.escaped(answer.method)]
    description = revision.values.get((declaration.module.source.name, declaration.name))
    return [_code(description.text, "text")] if description and declaration.keyword != "unit" else []


def _excerpt(span: Span) -> str:
    lines = span.source.text[span.start : span.end].split("\n")
    return _code("\n".join([line[:200] for line in lines[:_MOST_LINES]] + ["  ..."] * (len(lines) > _MOST_LINES)))


def _code(text: str, language: str = "relspec") -> str:
    fence = "`" * max([3, *(len(ticks) + 1 for ticks in re.findall("`+", text))])
    return f"{fence}{language}\n{text}\n{fence}"
