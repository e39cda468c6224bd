"""relspec's places, diagnostics and symbols in the terms of the Language Server Protocol."""

from collections.abc import Callable, Iterator
from pathlib import Path

from lsprotocol import types
from pygls.uris import from_fs_path
from pygls.workspace import PositionCodec

from relspec.diagnostics import Diagnostic, Source, Span
from relspec.language.program import Module
from relspec.lsp.buffers import path_of
from relspec.lsp.completion import Candidate
from relspec.lsp.documents import Revision
from relspec.lsp.symbols import graph_members
from relspec.syntax import tree

_KINDS = {
    "param": "Constant",
    "built-in": "Constant",
    "function": "Function",
    "import": "Module",
    "component": "Struct",
    "common": "Struct",
    "system": "Class",
    "fault": "Class",
    "states": "Class",
    "network": "Class",
    "state": "EnumMember",
    "node": "EnumMember",
    "event": "Event",
    "result": "Property",
    "field": "Field",
    "argument": "Field",
    "member": "Field",
    "keyword": "Keyword",
    "unit": "Unit",
    "require": "Boolean",
}
"""The protocol's nearest name for each kind, which chooses its icon."""


class Translator:
    """Columns count code points in relspec, and in the protocol the units that were agreed on, usually of UTF-16."""

    def __init__(self, codec: Callable[[], PositionCodec]) -> None:
        self._codec = codec
        self.uris: dict[Path, str] = {}
        """Of the open files, as the editor spells them."""

    def offset(self, source: Source, position: types.Position) -> int:
        """A position past the end of a line or of the text is that end."""
        if position.line >= len(source.lines):
            return len(source.text)
        line = source.lines[position.line]
        found = self._codec().position_from_client_units([line + "\n"], types.Position(0, position.character))
        return source.line_span(position.line + 1).end - len(line) + min(found.character, len(line))

    def position(self, source: Source, offset: int) -> types.Position:
        """The reverse of `offset`."""
        line, column = source.place(offset)
        return types.Position(line - 1, self._codec().client_num_units(source.lines[line - 1][: column - 1]))

    def range(self, span: Span) -> types.Range:
        """Of a span."""
        return types.Range(self.position(span.source, span.start), self.position(span.source, span.end))

    def location(self, span: Span) -> types.Location:
        """In a translated file, the line that the span was made from."""
        if origins := span.source.origins:
            span = origins[min(span.line, len(origins)) - 1]
        path = path_of(span.source)
        return types.Location(self.uris.get(path) or from_fs_path(str(path)) or path.as_uri(), self.range(span))

    def diagnostic(self, found: Diagnostic, revision: Revision) -> types.Diagnostic:
        """One that lies in another file is shown where this one names that file."""
        span, message, related = found.span, f"{found.message}\nhint: {found.hint}", None
        if span is None or path_of(span.source) != revision.path:
            name = Path(span.source.name).name if span else "\0"
            if span:
                message = f"{name}:{span.line}: {message}"
                related = [types.DiagnosticRelatedInformation(self.location(span), found.message)]
            text = revision.source.text
            at = text.find(f'{name}"')
            span = Span(revision.source, at, at + len(name)) if at >= 0 else revision.source.line_span(1)
        severity = types.DiagnosticSeverity.Warning if found.severity == "warning" else types.DiagnosticSeverity.Error
        return types.Diagnostic(
            self.range(span), message, severity, found.code, source="relspec", related_information=related
        )

    def completion(self, candidate: Candidate, typed: types.Range, rank: int) -> types.CompletionItem:
        """A field or a named argument comes with its `=`."""
        text = candidate.label + " = " * (candidate.kind in ("field", "argument"))
        return types.CompletionItem(
            text.rstrip(),
            kind=getattr(types.CompletionItemKind, _KINDS.get(candidate.kind, ""), types.CompletionItemKind.Variable),
            detail=candidate.detail or None,
            sort_text=f"{rank:05}",
            filter_text=candidate.label,
            text_edit=types.TextEdit(typed, text),
        )

    def outline(self, module: Module) -> Iterator[types.DocumentSymbol]:
        """The declarations and requirements, with what each graph declares below it."""
        for node in module.statements:
            if isinstance(node, tree.Require):
                label = (node.label or "").strip() or node.condition.span.text
                yield self._heading(label, "require", node.span, node.condition.span)
            elif isinstance(node, tree.Definition):
                heading = self._heading(node.head.name.text, node.keyword, node.span, node.head.name.span)
                heading.children = [
                    self._heading(name, member.kind, member.definition, member.definition)
                    for name, member in graph_members(node).items()
                    if member.definition
                ]
                yield heading

    def _heading(self, name: str, kind: str, whole: Span, selected: Span) -> types.DocumentSymbol:
        icon = getattr(types.SymbolKind, _KINDS.get(kind, ""), types.SymbolKind.Variable)
        return types.DocumentSymbol(name, icon, self.range(whole), self.range(selected), detail=kind)
