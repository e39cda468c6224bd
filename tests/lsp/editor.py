"""A client of `relspec lsp`, as an editor is one. It counts UTF-16 by itself, so as to check the server's positions."""

import asyncio
import re
import sys
import time

from lsprotocol import types
from pygls.lsp.client import LanguageClient

_LINE_BREAK = re.compile(r"\r\n|\r|\n")


def position(text, offset):
    lines = _LINE_BREAK.split(text[:offset])
    return types.Position(len(lines) - 1, len(lines[-1].encode("utf-16-le")) // 2)


def offset(text, position):
    start = [0, *(found.end() for found in _LINE_BREAK.finditer(text))][position.line]
    return start + len(text[start:].encode("utf-16-le")[: 2 * position.character].decode("utf-16-le"))


def covered(text, range):
    return text[offset(text, range.start) : offset(text, range.end)]


def applied(text, edits):
    for edit in sorted(edits, key=lambda edit: edit.range.start, reverse=True):
        text = text[: offset(text, edit.range.start)] + edit.new_text + text[offset(text, edit.range.end) :]
    return text


class Editor:
    def __init__(self, folder, refreshes=True):
        self.folder, self.loop = folder, asyncio.new_event_loop()
        self.client = LanguageClient("test", "1")
        self.published, self.refreshes, self.documents = {}, 0, []

        @self.client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
        def published(params):
            self.published[params.uri] = params

        @self.client.feature(types.WORKSPACE_INLAY_HINT_REFRESH)
        def refresh(params):
            self.refreshes += 1

        self.loop.run_until_complete(self.client.start_io(sys.executable, "-m", "relspec", "lsp"))
        workspace = types.WorkspaceClientCapabilities(inlay_hint=types.InlayHintWorkspaceClientCapabilities(refreshes))
        start = types.InitializeParams(types.ClientCapabilities(workspace=workspace), root_uri=folder.as_uri())
        self.capabilities = self.ask(types.INITIALIZE, start).capabilities
        self.tell(types.INITIALIZED, types.InitializedParams())

    def ask(self, method, params):
        async def asked():
            return await asyncio.wait_for(self.client.protocol.send_request_async(method, params), 60)

        return self.loop.run_until_complete(asked())

    def tell(self, method, params):
        async def told():
            self.client.protocol.notify(method, params)

        self.loop.run_until_complete(told())

    def until(self, condition, pause=0.02):
        """The first true value of `condition`."""
        deadline = time.monotonic() + 12
        while not (found := condition()):
            assert time.monotonic() < deadline, "the server never got there"
            self.loop.run_until_complete(asyncio.sleep(pause))
        return found

    def open(self, text, name="model.rel", uri=None):
        self.documents.append(Document(self, uri or (self.folder / name).as_uri(), text))
        return self.documents[-1]

    def close_all(self):
        while self.documents:
            self.tell(types.TEXT_DOCUMENT_DID_CLOSE, types.DidCloseTextDocumentParams(self.documents.pop().id))

    def quit(self):
        """The server's exit status, and what it wrote to standard error."""
        server = self.client._server
        self.ask(types.SHUTDOWN, None)
        self.tell(types.EXIT, None)
        errors = self.loop.run_until_complete(asyncio.wait_for(server.stderr.read(), 60))
        self.loop.run_until_complete(self.client.stop())
        self.loop.close()
        return server.returncode, errors.decode()


class Document:
    """A `¦` in its text marks the cursor."""

    versions = iter(range(1, sys.maxsize))

    def __init__(self, editor, uri, text):
        self.editor, self.uri, self.id = editor, uri, types.TextDocumentIdentifier(uri)
        self._set(text)
        item = types.TextDocumentItem(uri, "relspec", self.version, self.text)
        editor.tell(types.TEXT_DOCUMENT_DID_OPEN, types.DidOpenTextDocumentParams(item))

    def _set(self, text):
        self.text, self.version = text.replace("¦", ""), next(self.versions)
        self.cursor = position(self.text, max(0, text.find("¦")))

    def change(self, text):
        self._set(text)
        versioned = types.VersionedTextDocumentIdentifier(self.version, self.uri)
        change = types.TextDocumentContentChangeWholeDocument(self.text)
        self.editor.tell(types.TEXT_DOCUMENT_DID_CHANGE, types.DidChangeTextDocumentParams(versioned, [change]))
        return self

    @property
    def shown(self):
        """The diagnostics that have come for this version, or None."""
        published = self.editor.published.get(self.uri)
        return list(published.diagnostics) if published and published.version == self.version else None

    def diagnostics(self, count):
        self.editor.until(lambda: self.shown is not None and len(self.shown) == count)
        return self.shown

    @property
    def whole(self):
        return types.Range(types.Position(0, 0), position(self.text, len(self.text)))

    def hints(self):
        return self.editor.ask(types.TEXT_DOCUMENT_INLAY_HINT, types.InlayHintParams(self.id, self.whole))

    def labels(self):
        return [hint.label for hint in self.hints()]

    def solved(self):
        return self.editor.until(lambda: "solving…" not in (labels := self.labels()) and labels)

    def hover(self):
        found = self.editor.ask(types.TEXT_DOCUMENT_HOVER, types.HoverParams(self.id, self.cursor))
        return found and found.contents.value

    def completions(self):
        return self.editor.ask(types.TEXT_DOCUMENT_COMPLETION, types.CompletionParams(self.id, self.cursor))

    def definition(self):
        return self.editor.ask(types.TEXT_DOCUMENT_DEFINITION, types.DefinitionParams(self.id, self.cursor))

    def references(self, declaration=True):
        params = types.ReferenceParams(types.ReferenceContext(declaration), self.id, self.cursor)
        return self.editor.ask(types.TEXT_DOCUMENT_REFERENCES, params)

    def rename(self, name):
        return self.editor.ask(types.TEXT_DOCUMENT_RENAME, types.RenameParams(self.id, self.cursor, name)).changes

    def fixed(self):
        """The text after each quick fix."""
        params = types.CodeActionParams(self.id, self.whole, types.CodeActionContext(self.shown))
        actions = self.editor.ask(types.TEXT_DOCUMENT_CODE_ACTION, params)
        return [applied(self.text, action.edit.changes[self.uri]) for action in actions]
