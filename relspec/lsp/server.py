"""The requests and notifications that `relspec lsp` answers."""

import asyncio
import logging
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Protocol, TypeVar
from urllib.parse import quote

from lsprotocol import types
from pygls.exceptions import JsonRpcException
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path

from relspec.diagnostics import Mistake
from relspec.driver.compiler import deep_recursion
from relspec.formats.text import plain_lines
from relspec.lsp.buffers import real
from relspec.lsp.documents import Documents, Revision
from relspec.lsp.protocol import Translator
from relspec.lsp.requests import Request
from relspec.version import VERSION

_NEED_VALUES = (types.TEXT_DOCUMENT_HOVER, types.TEXT_DOCUMENT_COMPLETION, types.TEXT_DOCUMENT_INLAY_HINT)
_WAIT = 0.5
"""Seconds that a request waits for the values of names, before it does without."""
_WAIT_TO_SOLVE = 3.0
"""The same for results, in an editor that cannot be told to ask again."""
_REFRESH = 0.05
"""Seconds over which new answers are gathered before the editor is told."""


class _AboutDocument(Protocol):
    @property
    def text_document(self) -> types.TextDocumentIdentifier: ...


Params = TypeVar("Params", bound=_AboutDocument)


class Server(LanguageServer):
    """Its loop only passes messages on: requests are answered in threads, and models evaluated in processes."""

    def __init__(self) -> None:
        # Whole texts, since pygls applies a partial edit by lines that also end at a form feed or U+2028.
        super().__init__("relspec", VERSION, types.TextDocumentSyncKind.Full)
        self.documents = Documents(self._publish, self._refresh_soon)
        self.translator = Translator(lambda: self.workspace.position_codec)
        self._is_refreshing = False

    def path(self, uri: str) -> Path:
        """A text that has never been saved counts as a file of the workspace's folder."""
        return real(Path(to_fs_path(uri) or Path(self.workspace.root_path or "", quote(uri, safe=""))))

    def edited(self, uri: str) -> None:
        """A document has been opened or changed."""
        path = self.path(uri)
        self.translator.uris[path] = uri
        # A byte-order mark takes a column in the editor.
        text = re.sub("^\ufeff", " ", self.workspace.get_text_document(uri).source)
        self.documents.edit(path, plain_lines(text))

    def closed(self, uri: str) -> None:
        """Its diagnostics go with it."""
        self.documents.edit(self.path(uri), None)
        self.translator.uris.pop(self.path(uri), None)
        self.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, []))

    def _publish(self, revision: Revision) -> None:
        uri = self.translator.uris[revision.path]
        found = [self.translator.diagnostic(each, revision) for each in revision.diagnostics or ()]
        version = self.workspace.get_text_document(uri).version
        self.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, found, version))

    @property
    def can_refresh(self) -> bool:
        """Whether the editor can be told to ask for the results again."""
        workspace = self.client_capabilities.workspace
        return bool(workspace and workspace.inlay_hint and workspace.inlay_hint.refresh_support)

    def _refresh_soon(self) -> None:
        def refresh() -> None:
            self._is_refreshing = False
            self.workspace_inlay_hint_refresh(None)

        if self.can_refresh and not self._is_refreshing:
            self._is_refreshing = True
            asyncio.get_running_loop().call_later(_REFRESH, refresh)

    def answer(self, method: str, answer: Callable[[Request, Params], object], options: object = None) -> None:
        """Register the answer to a request about one document. A `Mistake` in it is the user's to read."""

        async def handle(params: Params) -> object:
            revision = self.documents.revisions.get(self.path(params.text_document.uri))
            if revision is None:
                return None
            folders = [self.path(folder) for folder in (*self.workspace.folders, self.workspace.root_uri) if folder]
            request = Request(revision, self.documents.buffers, self.translator, folders)
            with suppress(TimeoutError):
                if method == types.TEXT_DOCUMENT_INLAY_HINT and not self.can_refresh:
                    await asyncio.wait_for(revision.solved.wait(), _WAIT_TO_SOLVE)
                elif method in _NEED_VALUES:
                    await asyncio.wait_for(revision.checked.wait(), _WAIT)
            if method == types.TEXT_DOCUMENT_INLAY_HINT and self.documents.revisions.get(revision.path) is not revision:
                return []
            try:
                return await asyncio.to_thread(deep_recursion()(answer), request, params)
            except Mistake as mistake:
                raise JsonRpcException(
                    f"{mistake.message}: {mistake.hint}", types.LSPErrorCodes.RequestFailed
                ) from None

        self.feature(method, options)(handle)


def serve() -> int:
    """Talk to an editor over standard input and output until it says to stop. Gives the exit status."""
    logging.getLogger("pygls").setLevel(logging.CRITICAL)  # It would report each refusal with a traceback.
    server, status = Server(), 1

    @server.feature(types.TEXT_DOCUMENT_DID_OPEN)
    def opened(params: types.DidOpenTextDocumentParams) -> None:
        server.edited(params.text_document.uri)

    @server.feature(types.TEXT_DOCUMENT_DID_CHANGE)
    def changed(params: types.DidChangeTextDocumentParams) -> None:
        server.edited(params.text_document.uri)

    @server.feature(types.TEXT_DOCUMENT_DID_CLOSE)
    def closed(params: types.DidCloseTextDocumentParams) -> None:
        server.closed(params.text_document.uri)

    @server.feature(types.SHUTDOWN)
    async def shutdown(params: None) -> None:
        nonlocal status
        status = 0
        await server.documents.close()

    server.answer(types.TEXT_DOCUMENT_HOVER, Request.hover)
    server.answer(types.TEXT_DOCUMENT_COMPLETION, Request.completion, types.CompletionOptions(trigger_characters=["."]))
    server.answer(types.TEXT_DOCUMENT_DEFINITION, Request.definition)
    server.answer(types.TEXT_DOCUMENT_REFERENCES, Request.references)
    server.answer(types.TEXT_DOCUMENT_PREPARE_RENAME, Request.prepare_rename)
    server.answer(types.TEXT_DOCUMENT_RENAME, Request.rename)
    server.answer(types.TEXT_DOCUMENT_DOCUMENT_SYMBOL, Request.outline)
    server.answer(types.TEXT_DOCUMENT_FORMATTING, Request.formatting)
    server.answer(
        types.TEXT_DOCUMENT_CODE_ACTION, Request.fixes, types.CodeActionOptions([types.CodeActionKind.QuickFix])
    )
    server.answer(types.TEXT_DOCUMENT_INLAY_HINT, Request.answers)
    server.start_io()
    return status
