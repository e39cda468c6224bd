"""Takes a source, and gives its statements and a diagnostic for each that does not parse."""

import os
import pickle
import sys
from collections.abc import Callable, Container, Iterable
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path

import lark

from relspec import units
from relspec.diagnostics import Diagnostic, Mistake, Source
from relspec.syntax import mistakes, tree
from relspec.syntax.build import build
from relspec.syntax.tokens import OPENERS, Sentence, Token, classified, sentences
from relspec.version import VERSION


def _grammar() -> Path:
    """A wheel holds the grammar inside the package, and a checkout beside it."""
    package = Path(__file__).resolve().parents[1]
    inside = package / "grammars" / "relspec.lark"
    return inside if inside.exists() else package.parent / "grammars" / "relspec.lark"


def _cached(name: str) -> Path | None:
    """Where to keep something that is slow to build. It is pickled, so it stays out of shared folders."""
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "relspec"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder / f"{name}-{sys.implementation.cache_tag}" if os.access(folder, os.W_OK) else None


@cache
def _parser() -> tuple[lark.Lark, dict[str, str]]:
    """The parser, and Lark's name for each symbol and keyword."""
    lark.logger.disabled = True  # It reports a damaged cache with a traceback, and then rebuilds it.
    parser = lark.Lark(
        _grammar().read_text(encoding="utf-8"),
        start="statement",
        parser="lalr",
        lexer="basic",
        keep_all_tokens=True,
        maybe_placeholders=False,
        cache=str(tables) if (tables := _cached(f"parser-{lark.__version__}")) else False,
    )
    return parser, {terminal.pattern.value: terminal.name for terminal in parser.terminals}


def parse(
    source: Source,
    report: Callable[[Diagnostic], None],
    imported: Callable[[tree.Import], Iterable[str]],
) -> tree.File:
    """Imports are parsed first and handed to `imported`, which answers with the names of the units that they bring."""
    found = list(sentences(source))
    declared = {s.tokens[1].text for s in found if s.tokens[0].text == "unit" and s.tokens[1:]}
    file = tree.File([], set())
    for sentence in sorted(found, key=lambda sentence: sentence.tokens[0].text != "import"):
        try:
            statement = _statement(sentence, lambda name: name in declared or bool(units.built_in(name)), report)
        except Mistake as mistake:
            report(mistake.diagnostic)
            file.broken.update(_meant_to_declare(sentence.tokens))
            continue
        file.statements.append(statement)
        if isinstance(statement, tree.Import):
            declared.update(imported(statement))
    return file


def _meant_to_declare(tokens: list[Token]) -> list[str]:
    opener = tokens[0].text
    if opener in ("title", "require", "plot"):
        return []
    return [token.text for token in (tokens[-1:] if opener == "import" else tokens[opener in OPENERS : 2])]


def parse_library(
    source: Source, report: Callable[[Diagnostic], None], imported: Callable[[tree.Import], Iterable[str]]
) -> tree.File:
    """As `parse`, for a file of relspec's own, whose tree is kept between runs."""
    code = [(path.name, path.stat().st_mtime_ns) for path in [*sorted(Path(__file__).parent.glob("*.py")), _grammar()]]
    key, path = (VERSION, code, source.text), _cached(Path(source.name).stem)
    with suppress(Exception):  # Whatever is wrong with the copy, parsing again mends it.
        saved, file = pickle.loads(path.read_bytes()) if path else (None, None)
        if saved == key and isinstance(file, tree.File):
            for statement in file.statements:
                if isinstance(statement, tree.Import):
                    imported(statement)
            return file
    found: list[Diagnostic] = []
    file = parse(source, found.append, imported)
    for diagnostic in found:
        report(diagnostic)
    with suppress(OSError):
        if path and not found:
            draft = path.with_name(f"{path.name}-{os.getpid()}")
            draft.write_bytes(pickle.dumps((key, file)))
            draft.replace(path)
    return file


def parse_expression(source: Source, report: Callable[[Diagnostic], None], declared: Container[str]) -> tree.Expression:
    """A lone expression, in which the `declared` units count too. Raises its mistake."""
    first, *others = [*sentences(source)] or [Sentence(source)]
    if others:
        raise Mistake(
            "not-an-expression",
            "this is more than one expression",
            "remove the `;`",
            others[0].span(others[0].tokens[0]),
        )
    first.tokens[:0] = [Token("NAME", "let", 0, 0), Token("NAME", "_", 0, 0), Token("=", "=", 0, 0)]
    statement = _statement(first, lambda name: name in declared or bool(units.built_in(name)), report)
    assert isinstance(statement, tree.Definition) and isinstance(statement.body, tree.Expression)
    return statement.body


def _accepted(before: list[Token]) -> set[str]:
    """What may follow these tokens. The failed parse knows only the merged lookahead of its table."""
    parser, names = _parser()
    state = parser.parse_interactive()
    for token in before:
        state.feed_token(lark.Token(names.get(token.kind, token.kind), ""))
    accepted = set()
    for name in filter(str.isupper, state.choices()):
        with suppress(lark.UnexpectedToken):
            state.copy(deepcopy_values=False).feed_token(lark.Token(name, ""))
            accepted.add(name)
    return accepted


@lru_cache(maxsize=512)
def _shape(kinds: tuple[str, ...]) -> lark.Tree[lark.Token] | int:
    """Lark's tree, or the position at which it fails. A large model repeats a few shapes of statement many times."""
    parser, names = _parser()
    state = parser.parse_interactive()
    for at, kind in enumerate([*kinds, "$END"]):
        try:
            parsed = state.feed_token(lark.Token(names.get(kind, kind), "", at))
        except lark.UnexpectedToken:
            return at
    return parsed


def _statement(
    sentence: Sentence, is_unit: Callable[[str], bool], report: Callable[[Diagnostic], None]
) -> tree.Statement:
    mistakes.check_tokens(sentence)
    tokens = classified(sentence.tokens, is_unit)
    parsed = _shape(tuple(token.kind for token in tokens))
    if isinstance(parsed, int):
        symbols = {name: symbol for symbol, name in _parser()[1].items()} | {"$END": "SEPARATOR"}
        expected = {symbols.get(name, name) for name in _accepted(tokens[:parsed])}
        raise mistakes.unexpected(sentence, tokens, parsed, expected)
    for warning in mistakes.decimal_commas(sentence):
        report(warning)
    try:
        statement = build(parsed, sentence.source, tokens)
    except RecursionError:
        raise mistakes.too_deep(sentence.span(tokens[0])) from None
    assert isinstance(statement, tree.Statement)
    statement.doc = sentence.doc
    return statement
