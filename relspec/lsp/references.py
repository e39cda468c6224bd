"""The mentions of a name in all the models of a workspace, and giving it another name."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from relspec import limits
from relspec.diagnostics import Mistake, Source, Span
from relspec.formats.text import decode, read_bytes
from relspec.lsp.buffers import Buffers, Draft, path_of, real
from relspec.lsp.symbols import Index, Symbol
from relspec.syntax.tokens import normal_name, scan, sentences


def _models(folders: Iterable[Path]) -> Iterator[Path]:
    for folder in folders:
        for parent, inner, files in os.walk(folder):
            inner[:] = sorted(name for name in inner if not name.startswith(".") and name != "node_modules")
            yield from (real(Path(parent, name)) for name in sorted(files) if name.endswith(".rel"))


def indexes(own: Index, symbol: Symbol, buffers: Buffers, folders: Iterable[Path]) -> list[Index]:
    """The given one, and that of each other open model or model in the folders that can mention the symbol."""
    if symbol.definition is None:
        return [own]
    home = path_of(symbol.definition.source)
    found = [own]
    for path in dict.fromkeys([*buffers, *_models(folders)]):
        with suppress(Mistake):  # What cannot be read cannot be run.
            text = buffers[path] if path in buffers else decode(read_bytes(path, "", limits.MODEL_BYTES), "")[0]
            if path != own.program.origin and symbol.name in normal_name(text) and (path == home or "import" in text):
                program = Draft(path, buffers)
                if any(path_of(module.source) == home for module in program.modules):
                    found.append(Index(program))
    return found


def references(symbol: Symbol, within: Iterable[Index]) -> list[Span]:
    """Each place once, its declaration too."""
    wanted = symbol.identity
    found = {
        (path_of(span.source), span.start): span
        for index in within
        for span, other in index.mentions
        if other.name == symbol.name and other.identity == wanted
    }
    return [found[place] for place in sorted(found)]


def check_renamable(symbol: Symbol) -> None:
    """Refuse a name that the user's own `.rel` files do not declare."""
    if symbol.definition is None or symbol.definition.source.library or symbol.definition.source.origins:
        raise _refusal(f"`{symbol.name}` is not declared in your own models", "only those names can be changed")


def renamed(symbol: Symbol, new: str, within: list[Index], buffers: Buffers) -> list[Span]:
    """The places at which to write `new`. Refuses unless every name means afterwards what it meant before."""
    check_renamable(symbol)
    if [(token.kind, token.end - token.start) for token in scan(new)] != [("NAME", len(new))]:
        raise _refusal(f"`{new}` cannot be a name", "use letters, digits and `_`, and no reserved word")
    for index in within:
        for span in _uncertain(index, symbol):
            message = f"the `{symbol.name}` on line {span.line} of {Path(span.source.name).name} may be this one or not"
            raise _refusal(message, "mend that line if it has a mistake, or else change the name by hand")
    spans = references(symbol, within)
    buffers = _edited(buffers, spans, new)
    for index in within:
        path = path_of(index.main.source)
        after = Index(Draft(path, buffers))
        if _bindings(after) != _bindings(index) or _mistakes(after) != _mistakes(index):
            raise _refusal(f"`{new}` already means something in {path.name}", "choose another name")
    return spans


def _refusal(message: str, hint: str) -> Mistake:
    return Mistake("cannot-rename", message, hint)


def _uncertain(index: Index, symbol: Symbol) -> Iterator[Span]:
    """Where the name stands in a statement that does not parse, or where only evaluation tells what it means."""
    roles = {"call": True, "member": symbol.is_in_graph, "argument": symbol.kind == "parameter"}
    yield from (name.span for role, name in index.doubtful if name.text == symbol.name and roles[role])
    for module in index.modules:
        parsed = {statement.span.start for statement in module.statements}
        for sentence in sentences(module.source):
            if sentence.tokens[0].start not in parsed:
                yield from (sentence.span(token) for token in sentence.tokens if token.text == symbol.name)


def _edited(buffers: Buffers, spans: list[Span], new: str) -> Buffers:
    texts: dict[Path, str] = {}
    for source, start, end in reversed(spans):
        text = texts.get(path_of(source), source.text)
        texts[path_of(source)] = text[:start] + new + text[end:]
    return {**buffers, **texts}


def _bindings(index: Index) -> list[int]:
    """For each mention, the number of the first that means the same."""
    first: dict[tuple[Source, int] | tuple[str, str], int] = {}
    symbols = (symbol for _, symbol in index.mentions)
    keys = (symbol.definition[:2] if symbol.definition else (symbol.kind, symbol.name) for symbol in symbols)
    return [first.setdefault(key, at) for at, key in enumerate(keys)]


def _mistakes(index: Index) -> list[str]:
    return sorted(found.code for found in index.program.diagnostics if found.severity != "warning")
