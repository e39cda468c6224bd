"""Takes a place in a text, and gives what may be written there. It goes by tokens, since the text seldom parses."""

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from relspec import units
from relspec.diagnostics import Source, Span
from relspec.language.builtins import BUILTINS, Builtin
from relspec.language.components import FIELDS
from relspec.language.program import STD, Declaration, prelude_names
from relspec.lsp.messages import Description
from relspec.lsp.symbols import Index, Symbol, dotted_name, parameters_of
from relspec.syntax.tokens import BLOCK_OPENERS, BRACKETS, OPENERS, RESERVED, Token, scan, sentences

Values = Mapping[tuple[str, str], Description]


class Candidate(NamedTuple):
    """A word to offer."""

    label: str
    kind: str
    """As a symbol's, or "keyword", "field", "argument", "member" or "function"."""
    detail: str = ""


def completions(index: Index, values: Values, offset: int) -> tuple[Span, list[Candidate]]:
    """The part of a word that has been typed, and the words that may stand in its place, the likeliest first."""
    source = index.main.source
    line = source.text.rfind("\n", 0, offset) + 1
    typed = scan(source.text[line:offset])
    last = typed[-1] if typed and typed[-1].end == offset - line else Token("", "", offset - line, offset - line)
    start = line + last.start if last.kind == "NAME" or last.kind in RESERVED else offset
    is_number = re.search(r"(?<!\w)\d+\.?$", source.text[line:start]) is not None
    if is_number or last.kind == "COMMENT" or any(token.text == '"' for token in typed):
        return Span(source, start, offset), []
    # With a name in its place, the statement is cut off from the one above as it will be in the end.
    *_, sentence = sentences(Source(source.name, source.text[:start] + " x"))
    before = sentence.tokens[:-1]
    whole = next((found.tokens for found in sentences(source) if before and found.tokens[0] == before[0]), before)
    others = [token for token in whole if token.start != start]
    found: dict[tuple[str, bool], Candidate] = {}
    for candidate in _candidates(index, values, before, others):
        found.setdefault((candidate.label, candidate.kind == "argument"), candidate)
    return Span(source, start, offset), list(found.values())


def _words(words: Iterable[str], kind: str) -> list[Candidate]:
    return [Candidate(word, kind) for word in words]


def _candidates(index: Index, values: Values, before: list[Token], statement: list[Token]) -> list[Candidate]:
    """`before` are the tokens of the statement up to the word, and `statement` all but the word."""
    if not before:
        return _words(OPENERS, "keyword")
    opener, last = before[0].text, before[-1]
    keywords = _words(sorted(RESERVED | {"where"}), "keyword")
    if opener == "import":
        prefix = {"import": "std.", ".": ""}.get(last.text)
        return _words((prefix + path.stem for path in sorted(STD.glob("*.rel")) if prefix is not None), "import")
    if len(before) == 1 and opener not in ("require", "plot"):
        return []  # A new name.
    if last.kind == ".":
        return _members(index, values, dotted_name(before[:-1]), statement)
    if last.kind in ("{", "SEPARATOR") and opener in FIELDS:
        return _words((name for name in FIELDS[opener] if name not in _given(statement)), "field")
    if last.kind in ("{", "SEPARATOR"):
        return [*_words(BLOCK_OPENERS.get(opener, ()), "keyword"), *_locals(statement), Candidate("for", "keyword")]
    if opener == "result" and any(token.kind == "as" for token in before):
        return _units(index)
    if last.kind in ("NUMBER", "]"):
        return _units(index) + keywords
    names = [*_locals(statement), *_globals(index), *keywords]
    if last.kind in ("/", "*") and _follows_number(before):
        return _units(index) + names
    bracket = _open_bracket(before)
    if last.kind in ("(", ",") and bracket and before[bracket].kind == "(":
        if before[bracket - 1].kind == "with":
            return [candidate for candidate in names if candidate.kind in ("param", "import")]
        callee = index.named(dotted_name(before[:bracket]), is_called=True)
        return _words((name for name in _arguments(callee) if name not in _given(before[bracket:])), "argument") + names
    return names


def _given(tokens: list[Token]) -> set[str]:
    """The fields or arguments that have been named in the first bracket."""
    found, depth = set(), 0
    for token, following in pairwise(tokens):
        depth += (token.kind in BRACKETS) - (token.kind in BRACKETS.values())
        if depth == 1 and following.kind == "=":
            found.add(token.text)
    return found


def _open_bracket(tokens: list[Token]) -> int | None:
    opened: list[int] = []
    for at, token in enumerate(tokens):
        if token.kind in BRACKETS:
            opened.append(at)
        elif token.kind in BRACKETS.values():
            del opened[-1:]
    return opened[-1] if opened else None


def _follows_number(before: list[Token]) -> bool:
    """As in `2 /` and `0.2 /km/`."""
    kinds = " ".join(token.kind for token in before)
    return re.search(r"(NUMBER|\])( NAME)?( [*/] NAME)* [*/]$", kinds) is not None


def _units(index: Index) -> list[Candidate]:
    built_in = ((name, units.built_in(name)) for name in units.NAMES)
    described = [Candidate(name, "unit", units.describe(unit.dimension)) for name, unit in built_in if unit]
    return _words(index.main.units, "unit") + described


def _arguments(callee: Symbol | None) -> list[str]:
    """A built-in that takes any name shows the usual ones in its usage."""
    if callee and isinstance(callee.meaning, Builtin):
        return [*callee.meaning.parameter_names, *re.findall(r"[(,] ?([a-z]\w*) = ", callee.meaning.usage)]
    return [parameter.name.text for parameter in parameters_of(callee)]


def _locals(statement: list[Token]) -> Iterator[Candidate]:
    """The names that the statement itself declares."""
    text = " ".join(token.text if token.kind != "STRING" else '""' for token in statement)
    name, indices = r"([^\W\d]\w*)", r"(?: \[ [^\]]* \])?"
    for pattern in (rf"{name} (?:in|=>) ", rf" (?:var|let) {name}", rf"{name}{indices} -[->]", rf"-[->] {name}"):
        yield from _words(re.findall(pattern, text + " "), "index")
    for pattern in (r"(?:^\w+| let) \w+ \( (.*?) \) [={]", r"\( ([\w ,]*) \) =>", r" where \( (.*)"):
        for listed in re.findall(pattern, text, re.DOTALL):
            yield from _words(re.findall(rf"(?:^|, ){name}(?= [=,]|$)", listed), "parameter")


def _candidate(name: str, meaning: object) -> Candidate:
    if isinstance(meaning, Declaration):
        kind = "function" if meaning.is_function else meaning.keyword
        return Candidate(name, kind, f"{meaning.keyword} {meaning.node.head.span.text}")
    if isinstance(meaning, Builtin):
        return Candidate(name, "function", meaning.usage.replace("`", ""))
    return Candidate(name, "built-in" if name in BUILTINS else "import")


def _globals(index: Index) -> Iterator[Candidate]:
    main = index.main
    yield from (_candidate(name, meaning) for name, meaning in (main.inherited | main.scope).items() if meaning)
    yield from _words(filter(str.isidentifier, sorted(main.broken)), "let")
    yield from (_candidate(name, meaning) for name, meaning in BUILTINS.items() if "." not in name and name[0] != "_")
    yield from _words(prelude_names(), "function")


def _members(index: Index, values: Values, path: list[str], statement: list[Token]) -> list[Candidate]:
    for at, token in enumerate(statement[:-2]):
        if path[:1] == [token.text] and statement[at + 1].kind == "in":  # A row has the members of its table.
            path = [statement[at + 2].text, *path[1:]]
            break
    if declared := index.members(index.named(path)):
        return [
            Candidate(name, "member", symbol.kind) if symbol.is_in_graph else _candidate(name, symbol.meaning)
            for name, symbol in declared.items()
        ]
    description = _described(index, values, path)
    members = description.members if description else {}
    return [Candidate(name, "member") for name in members if name.isidentifier()]


def _described(index: Index, values: Values, path: list[str]) -> Description | None:
    """What checking found of the value `a.b.c`."""
    symbol = index.named(path)
    if symbol and isinstance(symbol.meaning, Declaration):
        return values.get((symbol.meaning.module.source.name, symbol.name))
    outer = _described(index, values, path[:-1]) if len(path) > 1 else None
    return outer.members.get(path[-1]) if outer else None
