"""From text to tokens, one list for each statement, so that a mistake in one leaves the others readable."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from unicodedata import normalize

from relspec.diagnostics import Source, Span

# fmt: off
RESERVED = frozenset({
    "and", "or", "not", "if", "then", "else", "for", "in", "as", "with", "when", "at", "after", "chance", "do", "to",
    "true", "false",
})
OPENERS = (
    "title", "import", "unit", "param", "let", "component", "common", "system", "fault", "states", "network", "stress",
    "test", "result", "require", "plot",
)
# fmt: on
BLOCK_OPENERS = {
    "states": ("let", "start", "up", "down", "var", "event"),
    "network": ("let", "node"),
    "stress": ("hold", "ramp", "follow", "repeat"),
}
BRACKETS = {"(": ")", "[": "]", "{": "}"}
_ENDS_A_VALUE = frozenset({"NAME", "NUMBER", "STRING", "UNIT", ")", "]", "}", "true", "false"})
_CONTINUES_A_LINE = (RESERVED - {"for", "not", "if", "true", "false"}) | {"{"}

_SPACES = "\u00a0\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u202f\u205f\u3000"
# What word processors put for a space, a minus sign or a product. Each is one character, so offsets are kept.
# A byte-order mark is left at the start of a line where files were joined.
_PASTED = str.maketrans(
    dict.fromkeys([*_SPACES, "\f", "\ufeff"], " ")
    | dict.fromkeys("\u2212\u2010\u2011", "-")
    | dict.fromkeys("×·⋅", "*")
)
_TOKEN = re.compile(
    r"""[ \t]*(?:
      (?P<NAME>[^\x00-\x40\x5b-\x5e\x60\x7b-\x7f][^\x00-\x2f\x3a-\x40\x5b-\x5e\x60\x7b-\x7f]*)
    | (?P<NUMBER>[0-9]+(?:_[0-9]+)*(?:\.[0-9]+(?:_[0-9]+)*)?(?:[eE][-+]?[0-9]+)?)
    | (?P<SYMBOL>->|--|=>|\.\.|[-+<>=!]=|[-+*/^<>=()\[\]{},.:;~%])
    | (?P<NEWLINE>\n)
    | (?P<COMMENT>\#[^\n\x85\u2028\u2029]*)
    | (?P<STRING>"(?:\\.|[^"\\\n])*")
    | (?P<STRAY>[^ \t]))""",
    re.VERBOSE,
)


class Token(NamedTuple):
    """A word, a number, a text or a sign, with its offsets."""

    kind: str
    """A terminal of the grammar in capitals, or the text of a symbol or keyword."""
    text: str
    start: int
    end: int


def normal_name(text: str) -> str:
    """One spelling for names that look alike, such as the micro sign and mu, or the two forms of an accent."""
    return text if text.isascii() else normalize("NFKC", text)


def normal_text(text: str) -> str:
    """The same for strings, cells and file names. Signs that look different, such as `²` and `2`, stay different."""
    if text.isascii():
        return text
    for space in _SPACES:
        text = text.replace(space, " ")
    return normalize("NFC", text).replace("\u00b5", "\u03bc")


def scan(text: str) -> list[Token]:
    """Every token, comments and line breaks included."""
    tokens: list[Token] = []
    for match in _TOKEN.finditer(text if text.isascii() else text.translate(_PASTED)):
        kind = str(match.lastgroup)
        start, end = match.span(kind)
        word = text[start:end] if kind in ("STRING", "COMMENT") else match[kind]
        if kind == "SYMBOL" or (word in RESERVED and not (tokens and tokens[-1].kind == ".")):
            kind = word
        elif kind == "NAME" and not word.isascii():
            stray = _stray_in(word)
            if stray is not None:
                kind, start, end, word = "STRAY", start + stray, start + stray + 1, word[stray]
            else:
                word = normal_name(word)
        tokens.append(Token(kind, word, start, end))
    return tokens


def _stray_in(word: str) -> int | None:
    if word in ("ºC", "ºF"):  # The ordinal sign counts as a letter.
        return 0
    if word in ("°", "°C", "°F", "℃", "℉") or word.isidentifier():
        return None
    return next(i for i in range(len(word)) if not word[: i + 1].isidentifier())


@dataclass
class Sentence:
    """The tokens of one statement at the top level."""

    source: Source
    tokens: list[Token] = field(default_factory=list)
    doc: str = ""

    def span(self, token: Token) -> Span:
        """The place of one of its tokens."""
        return Span(self.source, token.start, token.end)


def sentences(source: Source) -> Iterator[Sentence]:
    """Cut at the line breaks and semicolons that count. Inside braces these become SEPARATOR tokens."""
    tokens = scan(source.text)
    current, doc = Sentence(source), list[str]()
    open_brackets: list[str] = []
    separator: Token | None = None
    for at, token in enumerate(tokens):
        if token.kind in ("NEWLINE", ";"):
            separator = token if separator is None or token.kind == ";" else separator
        elif token.kind == "COMMENT":
            if token.text.startswith("##") and (at == 0 or tokens[at - 1].kind == "NEWLINE"):
                doc.append(token.text.lstrip("#").strip())
        else:
            if separator and current.tokens:
                is_where = [t.text for t in tokens[at : at + 2]] == ["where", "("]
                counts = separator.kind == ";" or (_break_counts(current.tokens, token, open_brackets) and not is_where)
                if (counts and not open_brackets) or _opens_statement(tokens, at, open_brackets):
                    yield current
                    current, open_brackets = Sentence(source), []
                elif counts:
                    current.tokens.append(separator._replace(kind="SEPARATOR"))
            if not current.tokens:
                current.doc = "\n".join(doc).strip()
            separator, doc = None, []
            current.tokens.append(token)
            if token.kind in BRACKETS:
                open_brackets.append(token.kind)
            elif open_brackets and token.kind == BRACKETS[open_brackets[-1]]:
                open_brackets.pop()
    if current.tokens:
        yield current


def _break_counts(before: list[Token], after: Token, open_brackets: list[str]) -> bool:
    if (open_brackets and open_brackets[-1] != "{") or after.kind in _CONTINUES_A_LINE:
        return False
    return before[-1].kind in _ENDS_A_VALUE or before[-1].kind in ("%", "STRAY")


def _opens_statement(tokens: list[Token], at: int, open_brackets: list[str]) -> bool:
    """Two names in a row occur in no expression, so after a missing bracket the next statement can still be found."""
    word = tokens[at].text
    if word not in OPENERS or at + 1 == len(tokens) or (word == "let" and "{" in open_brackets):
        return False
    return tokens[at + 1].kind in ("NAME", "STRING") and tokens[at + 1].text != "where"


def classified(tokens: list[Token], is_unit: Callable[[str], bool]) -> list[Token]:
    """The tokens of a statement as the grammar wants them: keywords marked, and each unit joined into one token."""
    openers = BLOCK_OPENERS.get(tokens[0].text, ())
    done = [tokens[0]._replace(kind=tokens[0].text) if tokens[0].text in OPENERS else tokens[0]]
    lists: list[bool] = []
    takes_unit, at = False, 1
    while at < len(tokens):
        token, before = tokens[at], done[-1]
        following = tokens[at + 1].kind if at + 1 < len(tokens) else ""
        end = at
        if before.kind == "as" and done[0].kind == "result":
            end = len(tokens)
        elif takes_unit:
            end = _unit_end(tokens, at, is_unit)
        if end > at:
            token = Token("UNIT", "".join(part.text for part in tokens[at:end]), token.start, tokens[end - 1].end)
        elif token.text in openers and before.kind in ("{", "SEPARATOR") and following not in ("->", "--", "["):
            token = token._replace(kind=token.text)
        elif token.text == "where" and before.kind in _ENDS_A_VALUE and following == "(":
            token = token._replace(kind="where")
        elif token.kind in RESERVED and following == "=" and before.kind in ("(", ","):
            token = token._replace(kind="NAME")  # A named argument, as in table(from = ..., to = ...).
        elif token.kind == "[":
            lists.append(before.kind not in _ENDS_A_VALUE)
        takes_unit = token.kind == "NUMBER" or (token.kind == "]" and bool(lists) and lists.pop())
        if token.kind == "--" and done[0].kind != "network":
            done.append(Token("-", "-", token.start, token.start + 1))
            token = Token("-", "-", token.start + 1, token.end)
        done.append(token)
        at = max(end, at + 1)
    return done


def _unit_end(tokens: list[Token], at: int, is_unit: Callable[[str], bool]) -> int:
    """Where the unit that starts at `at` ends; `at` if there is none."""

    def joined(position: int, *kinds: str) -> bool:
        rest = tokens[position : position + len(kinds)]
        return [t.kind for t in rest] == list(kinds) and all(
            t.start == tokens[position + i - 1].end for i, t in enumerate(rest)
        )

    def is_factor(position: int) -> bool:
        used_as_value = any(joined(position + 1, kind) for kind in "([.")
        return joined(position, "NAME") and is_unit(tokens[position].text) and not used_as_value

    first = tokens[at]
    if first.kind == "%" or (first.kind == "NAME" and first.text != "where"):
        end = at + 1
    elif first.kind == "/" and not joined(at, "/") and is_factor(at + 1):
        end = at + 2
    else:
        return at
    while True:
        end += 2 if joined(end, "^", "NUMBER") else 3 if joined(end, "^", "-", "NUMBER") else 0
        if not ((joined(end, "*") or joined(end, "/")) and is_factor(end + 1)):
            return end
        end += 2
