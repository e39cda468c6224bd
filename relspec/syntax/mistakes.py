"""Syntax errors in the writer's words."""

import re
from collections.abc import Collection, Iterator
from itertools import pairwise
from unicodedata import name as character_name
from unicodedata import normalize

from relspec import limits
from relspec.diagnostics import Diagnostic, Mistake, Span, correction, listed, nearest
from relspec.syntax.tokens import BLOCK_OPENERS, BRACKETS, OPENERS, RESERVED, Sentence, Token


def _write(text: str) -> str:
    return correction(f"write `{text}`", text)


_INSTEAD = {
    **dict.fromkeys("“”„‘’'«»", 'write text between straight double quotes, "like this"'),
    **dict.fromkeys("–—‒", correction("write `-` for a minus sign, and `--` for a link", "-", "--")),
    **{sign: correction("write a power as `^2` or `^3`", power) for sign, power in (("²", "^2"), ("³", "^3"))},
    **dict.fromkeys("⁻⁰¹⁴⁵⁶⁷⁸⁹", "write a power with `^`, as in `10^-6` or `2 h^-1`"),
    **dict.fromkeys("₀₁₂₃₄₅₆₇₈₉", "write an ordinary digit, as in `λ1`"),
    **dict.fromkeys("÷∕⁄", _write("/")),
    **dict.fromkeys("º˚", "write `degC` or `°C`"),
    **dict.fromkeys("\x85\u2028\u2029", "put an ordinary line break in its place"),
    "∗": _write("*"),
    "…": correction("write a range as `1..3`", ".."),
    '"': 'close the text with `"` on the same line',
    "&": _write("and"),
    "|": _write("or"),
    "!": correction("write `not`, or `!=` for unequal", "not"),
    "≤": _write("<="),
    "≥": _write(">="),
    "≠": _write("!="),
    "→": _write("->"),
    "\\": "a line goes on by itself after an operator or a comma, and inside brackets",
}
_SHAPES = {
    "title": 'title "Pump station"',
    "import": 'import "parts.rel" as parts',
    "unit": "unit shift = 8 h",
    "param": "param mission = 1 yr",
    "let": "let rate = 2 / 1000 h",
    "component": "component pump { life = exponential(rate = 1e-4 /h) }",
    "common": "common pumps { members = [a, b]; beta = 0.1 }",
    "system": "system line = pump and valve",
    "fault": "fault no_flow = pump or valve",
    "states": "states pump { start up; up -> down at 0.01 /h; down down }",
    "network": "network ring { s -- t : pipe }",
    "stress": "stress steps { hold 2 V for 10 h; hold 3 V }",
    "test": "test plan = success_run(reliability = 0.9, confidence = 0.9)",
    "result": "result life = mttf(pump) as yr",
    "require": 'require "REQ-1": r >= 0.9',
    "plot": "plot reliability(pump, t) for t in 0 h..100 h",
    "start": "start up",
    "up": "up when failed < 2",
    "down": "down waiting, repair",
    "var": "var failed in 0..2 = 0",
    "event": "event fail when failed < 2 at 0.01 /h do failed += 1",
    "node": "node a : regulator",
    "hold": "hold 2 V for 10 h",
    "ramp": "ramp 2 V to 5 V for 10 h",
    "follow": "follow t => 2 V * t / 1 h for 10 h",
}
_ITEM_SHAPES = {"states": "up -> down at 0.01 /h", "network": "s -- t : pipe"}
_WORDS = {"NAME": "a name", "STRING": "text in quotes", "UNIT": "a unit", "SEPARATOR": "the end of the line"}
_CONTINUATIONS = "+ - * / ^ < <= > >= == != .. . ( [ => and or with where UNIT".split()  # noqa: SIM905
_DECIMAL_HINT = "write a decimal point, as in `0.5`, and large numbers as `1000` or `1_000`"
_ONE_NUMBER = re.compile(r"\d+,\d+([eE].*)?|[1-9]\d{0,2}(,\d{3}\.\d+|\.\d{3},\d+)")
"""As `0,5`, `1,200.5` and `1.200,5`."""
_RAISED_POINT = re.compile(r"(?<=[0-9])·(?!10 *\^)[0-9]")
"""Older British books print 3.5 as `3·5`. Only `3·10^5` is surely a product."""


def check_tokens(sentence: Sentence) -> None:
    """Refuse stray characters and brackets that do not pair."""
    opened: list[Token] = []
    for token in sentence.tokens:
        if token.kind == "*" and _RAISED_POINT.match(sentence.source.text, token.start):
            message = "`·` between digits may be a decimal point or a product"
            hint = correction("write `.` for a decimal point, or `*` for a product", ".", "*")
            raise Mistake("raised-point", message, hint, sentence.span(token))
        if token.kind == "STRAY":
            shown = f"`{token.text}`" if token.text.isprintable() else f"U+{ord(token.text):04X}"
            called = "" if token.text.isascii() else f" ({character_name(token.text, 'unnamed').lower()})"
            hint = _instead(sentence.source.text, token)
            raise Mistake("stray-character", f"unexpected character {shown}{called}", hint, sentence.span(token))
        if token.kind in BRACKETS:
            opened.append(token)
            if len(opened) > limits.NESTING:
                raise too_deep(sentence.span(token))
        elif token.kind in BRACKETS.values():
            if not any(BRACKETS[bracket.kind] == token.kind for bracket in opened):
                message = f"this `{token.text}` closes nothing"
                raise Mistake("unopened-bracket", message, "remove it, or add its partner", sentence.span(token))
            if BRACKETS[opened[-1].kind] != token.kind:
                break
            opened.pop()
    if opened:
        bracket = opened[-1]
        hint = f"add the `{BRACKETS[bracket.kind]}` that it lacks"
        raise Mistake("unclosed-bracket", f"this `{bracket.text}` is never closed", hint, sentence.span(bracket))


def _instead(text: str, stray: Token) -> str:
    before, after = text[: stray.start][-1:], text[stray.end : stray.end + 1]
    if stray.text in "'’" and before.isdigit() and after.isdigit():
        return _DECIMAL_HINT
    if before in ("Â", "Ã") or (before == "â" and stray.text == "€"):
        return "this looks like UTF-8 that was read in another code page: type it again, and save the file as UTF-8"
    if stray.text == '"' and re.match(r"[^\n]*?[“”]", text[stray.end :]):
        return _INSTEAD["”"]
    if stray.text in _INSTEAD:
        return _INSTEAD[stray.text]
    plain = normalize("NFKC", stray.text).replace("⁄", "/")
    if plain != stray.text and plain.isascii():
        return _write(plain)
    return "remove it, or put it in a comment or in quotes"


def too_deep(span: Span) -> Mistake:
    """The refusal of too many brackets within brackets."""
    message = f"this is nested more than {limits.NESTING} deep"
    return Mistake("too-deep", message, "name the inner parts with `let`", span)


def decimal_commas(sentence: Sentence) -> Iterator[Diagnostic]:
    """`0,5` may be one number, and so may any two of `0,5,0,7`. Each such row gets one warning.

    It passes in an index, in even steps as in `1,2,3`, and where decimal points stand among commas without spaces.
    """
    tokens = sentence.tokens
    rows: list[list[Token]] = []
    in_index, spaced = [False], False
    for before, token, after in zip(tokens, tokens[1:], tokens[2:], strict=False):
        if token.kind in BRACKETS:
            in_index.append(token.kind == "[" and before.kind in ("NAME", ")", "]"))
        elif token.kind in BRACKETS.values():
            in_index.pop()
        elif token.kind == "," and not in_index[-1]:
            spaced = spaced or after.start > token.end
            if before.kind == after.kind == "NUMBER":
                span = Span(sentence.source, before.start, after.end)
                if _ONE_NUMBER.fullmatch(span.text):
                    if re.match(r"0\d", after.text):
                        raise _decimal_comma(span)
                    if rows and rows[-1][-1] is before:
                        rows[-1].append(after)
                    else:
                        rows.append([before, after])
    doubted = {token for row in rows for token in row}
    if rows and (spaced or not any(t.kind == "NUMBER" and "." in t.text and t not in doubted for t in tokens)):
        yield from (_tight_comma(sentence, *row[:2]) for row in rows if not _in_even_steps(row))


def _in_even_steps(row: list[Token]) -> bool:
    steps = [float(after.text) - float(before.text) for before, after in pairwise(row)]
    return len(steps) > 1 and min(steps) == max(steps) > 0


def _tight_comma(sentence: Sentence, before: Token, after: Token) -> Diagnostic:
    span = Span(sentence.source, before.start, after.end)
    message = f"`{span.text}` is read as two values, {before.text} and {after.text}"
    one = before.text + after.text if "." in after.text else f"{before.text.replace('.', '')}.{after.text}"
    two = f"{before.text}, {after.text}"
    hint = correction(f"write `{one}` for one number, or `{two}` for two", one, two)
    return Diagnostic("tight-comma", message, hint, span, "warning")


def _decimal_comma(span: Span) -> Mistake:
    readings = [span.text.replace(",", "."), span.text.replace(",", "_")] if "." not in span.text else []
    is_thousands = re.fullmatch(r"[1-9]\d{0,2},\d{3}", span.text) is not None
    hint = correction(_DECIMAL_HINT, *readings[: 1 + is_thousands])
    return Mistake("decimal-comma", f"`{span.text}` is not a number: a comma separates values", hint, span)


def unexpected(sentence: Sentence, tokens: list[Token], at: int, expected: Collection[str]) -> Mistake:
    """Explain why the token at `at`, or the end of the statement, cannot stand there."""
    if at == 0:
        word = tokens[0].text
        hint = nearest(word, OPENERS, f"a statement starts with {listed(OPENERS, 'or', most=len(OPENERS))}")
        if [token.kind for token in tokens[:2]] == ["NAME", "="]:
            hint = f"write `let {word} = ...` for a value, or `param {word} = ...` for an input"
            hint = correction(hint, f"let {word}", f"param {word}")
        elif sentence.source.text.startswith(("//", "/*"), tokens[0].start):
            hint = "a comment starts with `#`"
        elif word in ("+", "-", "*", "/"):
            hint = "to go on with the line above, put the operator at its end"
        return Mistake("not-a-statement", f"`{word}` does not start a statement", hint, sentence.span(tokens[0]))
    end = Token("SEPARATOR", "", tokens[-1].end, tokens[-1].end)
    before, token, after = [*tokens, end, end][at - 1 : at + 2]
    # As in `[0,5; 0,7]` and `[0,5 0,7]`.
    in_a_list = [tuple(tokens[at - 3 : at])] if at > 3 and token.kind in ("SEPARATOR", "NUMBER") else []
    for first, comma, second in ((before, token, after), (tokens[max(at - 2, 0)], before, token), *in_a_list):
        if (first.kind, comma.kind, second.kind) == ("NUMBER", ",", "NUMBER") and comma.end == second.start:
            return _decimal_comma(Span(sentence.source, first.start, second.end))
    if token.kind in RESERVED and "NAME" in expected and "NUMBER" not in expected:
        message = f"`{token.text}` is a reserved word"
        return Mistake("reserved-word", message, f"choose another name, such as `{token.text}_`", sentence.span(token))
    last_word = next((t.kind for t in reversed(tokens[:at]) if t.kind in ("if", "when", "then", "do", "SEPARATOR")), "")
    found = "the end of the line" if token.kind == "SEPARATOR" else f"`{token.text}`"
    hint = _likely_cause(tokens[0].kind, before, token, after, last_word in ("if", "when")) or _shape_hint(tokens, at)
    return Mistake("syntax", f"expected {_wanted(expected)}, but found {found}", hint, sentence.span(token))


def _wanted(expected: Collection[str]) -> str:
    if "NUMBER" in expected:
        return "a value"
    onward = _CONTINUATIONS if "+" in expected else ()
    words = sorted({"an operator" if kind in onward else _WORDS.get(kind, f"`{kind}`") for kind in expected})
    return " or ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _likely_cause(opener: str, before: Token, token: Token, after: Token, is_condition: bool) -> str | None:
    compare = correction("compare with `==`", "==")
    causes = (
        (before.text == "°" and token.text in ("C", "F"), "write `°C` and `°F` without a space"),
        (before.kind == "." and token.kind == "NUMBER" and len(token.text) == 3, _DECIMAL_HINT),
        (before.kind == token.kind == "*", "write a power with `^`"),
        (before.kind == token.kind == "/", "a comment starts with `#`"),
        (token.kind == "." and after.kind == "NUMBER", "write a digit before the point, as in `0.5`"),
        (before.kind == "." and token.kind != "NAME", "write a digit after the point, as in `5.0`"),
        (before.kind == token.kind == "NUMBER", "write large numbers as `1000` or `1_000`, and commas between values"),
        ("%" in (token.kind, before.text) and token.kind in ("%", "NUMBER", "NAME"),
         "`%` means per cent; for a remainder write `mod(a, b)`"),
        (token.kind == "if", "write `if condition then a else b`, in brackets when it follows an operator"),
        (token.kind == "as" and opener != "result", "only a `result` takes `as`"),
        (token.kind == "," and opener in ("component", "common"),
         correction("put `;` or a line break between the fields", ";")),
        (token.kind == "=" and before.kind == "NAME" and is_condition, compare),
        (token.kind == "=" and opener == "require", compare),
        (token.kind == "=>", correction("write `>=` for at least; `=>` makes a function", ">=")),
        (token.kind == "in" and opener == "result", correction("choose the unit with `as`", "as")),
        (any(t.text in ("AND", "OR", "NOT", "And", "Or", "Not") for t in (before, token)),
         "write `and`, `or` and `not` in small letters"),
        (token.kind == ":" and after.kind in ("NUMBER", "]"), "write a range as `1..3`"),
        (before.kind == "[" and token.kind == "NUMBER", "declare a family as `name[i in 1..3]`"),
        (before.text == "per", "write `/` for per, as in `2 /yr`"),
        (token.kind == "chance", "an `event` branches as `do n = 1 chance p else do n = 2`; split an arrow's rate"),
        (token.kind in ("=", "+=", "-=") and opener == "states", "put commas between the assignments of an event"),
        (token.kind == "NAME" and before.kind in (")", "NAME", "]") and len(token.text) <= 2,
         f"a unit follows only a number or a list: multiply by `1 {token.text}`"),
    )  # fmt: skip
    return next((hint for applies, hint in causes if applies), None)


def _shape_hint(tokens: list[Token], at: int) -> str:
    opener = tokens[0].kind
    shape = _SHAPES[opener]
    starts = [i + 1 for i in range(at) if tokens[i].kind in ("{", "SEPARATOR")]
    if opener in BLOCK_OPENERS and starts and starts[-1] < len(tokens):
        shape = _SHAPES.get(tokens[starts[-1]].kind) or _ITEM_SHAPES.get(opener, shape)
    return f"such a line looks like `{shape}`"
