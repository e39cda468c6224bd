"""The answer to each request about one document."""

from pathlib import Path
from typing import NamedTuple

from lsprotocol import types

from relspec.diagnostics import ModelError, Span
from relspec.language.program import Module
from relspec.lsp import references
from relspec.lsp.buffers import Buffers
from relspec.lsp.completion import completions
from relspec.lsp.documents import Revision
from relspec.lsp.fixes import fixes
from relspec.lsp.hover import hover
from relspec.lsp.protocol import Translator
from relspec.lsp.symbols import Index, Mention, Symbol
from relspec.syntax import tree
from relspec.syntax.formatter import formatted


class Request(NamedTuple):
    """What a request is about: the document and the other open texts as they were when it came, and the workspace."""

    revision: Revision
    buffers: Buffers
    translator: Translator
    folders: list[Path]

    def _offset(self, position: types.Position) -> int:
        return self.translator.offset(self.revision.source, position)

    def _mention(self, position: types.Position) -> Mention | None:
        return self.revision.index.at(self._offset(position))

    def _indexes(self, symbol: Symbol) -> list[Index]:
        """A file outside the workspace is taken with its own folder."""
        path = self.revision.path
        folders = self.folders if any(folder in path.parents for folder in self.folders) else [path.parent]
        return references.indexes(self.revision.index, symbol, self.buffers, folders)

    def _edit(self, changes: list[tuple[Span, str]]) -> types.WorkspaceEdit:
        by_file: dict[str, list[types.TextEdit]] = {}
        for span, text in changes:
            location = self.translator.location(span)
            by_file.setdefault(location.uri, []).append(types.TextEdit(location.range, text))
        return types.WorkspaceEdit(changes=by_file)

    def hover(self, params: types.HoverParams) -> types.Hover | None:
        """What the word under the pointer is."""
        found = hover(self.revision, self._offset(params.position))
        if found is None:
            return None
        span, text = found
        return types.Hover(types.MarkupContent(types.MarkupKind.Markdown, text), self.translator.range(span))

    def completion(self, params: types.CompletionParams) -> list[types.CompletionItem]:
        """The editor picks those that fit what has been typed."""
        span, candidates = completions(self.revision.index, self.revision.values, self._offset(params.position))
        typed = self.translator.range(span)
        return [self.translator.completion(candidate, typed, rank) for rank, candidate in enumerate(candidates)]

    def definition(self, params: types.DefinitionParams) -> types.Location | None:
        """An `import` and its name lead to the file."""
        offset, index = self._offset(params.position), self.revision.index
        mention = index.at(offset)
        meaning = mention.symbol.meaning if mention else None
        for node in index.main.statements:
            if isinstance(node, tree.Import) and node.span.start <= offset <= node.span.end:
                meaning = meaning or index.imported(node)
        if isinstance(meaning, Module):
            return self.translator.location(Span(meaning.source, 0, 0))
        return self.translator.location(mention.symbol.definition) if mention and mention.symbol.definition else None

    def references(self, params: types.ReferenceParams) -> list[types.Location] | None:
        """In every model of the workspace."""
        mention = self._mention(params.position)
        if mention is None:
            return None
        found = map(self.translator.location, references.references(mention.symbol, self._indexes(mention.symbol)))
        declared = mention.symbol.definition and self.translator.location(mention.symbol.definition)
        return [location for location in found if params.context.include_declaration or location != declared]

    def prepare_rename(self, params: types.PrepareRenameParams) -> types.Range | None:
        """The name that would change."""
        mention = self._mention(params.position)
        if mention is None:
            return None
        references.check_renamable(mention.symbol)
        return self.translator.range(mention.span)

    def rename(self, params: types.RenameParams) -> types.WorkspaceEdit | None:
        """In every model of the workspace."""
        mention = self._mention(params.position)
        if mention is None:
            return None
        spans = references.renamed(mention.symbol, params.new_name, self._indexes(mention.symbol), self.buffers)
        return self._edit([(span, params.new_name) for span in spans])

    def outline(self, params: types.DocumentSymbolParams) -> list[types.DocumentSymbol]:
        """The statements that parse."""
        return list(self.translator.outline(self.revision.index.main))

    def formatting(self, params: types.DocumentFormattingParams) -> list[types.TextEdit]:
        """As `relspec fmt`. A file that does not parse is left alone, since its diagnostics already say why."""
        source = self.revision.source
        try:
            text = formatted(source).text
        except ModelError:
            return []
        whole = self.translator.range(Span(source, 0, len(source.text)))
        return [types.TextEdit(whole, text)] if text != source.text else []

    def fixes(self, params: types.CodeActionParams) -> list[types.CodeAction]:
        """For the diagnostics on the lines that are asked about."""
        actions = []
        for diagnostic in self.revision.diagnostics or ():
            shown = self.translator.diagnostic(diagnostic, self.revision)
            if shown.range.start.line <= params.range.end.line and params.range.start.line <= shown.range.end.line:
                edits = fixes(diagnostic, self.revision.index)
                actions += [
                    types.CodeAction(
                        f"Write `{text.strip()}`",
                        types.CodeActionKind.QuickFix,
                        [shown],
                        is_preferred=len(edits) == 1,
                        edit=self._edit([(span, text)]),
                    )
                    for span, text in edits
                ]
        return actions

    def answers(self, params: types.InlayHintParams) -> list[types.InlayHint]:
        """Each result and verdict after its statement."""
        hints, answers = [], self.revision.answers
        for source, start, end in (node.span for node in self.revision.index.main.statements if node.is_output):
            position = self.translator.position(source, end)
            if start in answers and params.range.start.line <= position.line <= params.range.end.line:
                answer = answers[start]
                label = answer.text if answer else "not solved" if self.revision.solved.is_set() else "solving…"
                hints.append(
                    types.InlayHint(position, label, tooltip=answer.method if answer else None, padding_left=True)
                )
        return hints
