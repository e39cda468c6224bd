"""Takes the text of a Galileo file, and gives its elements, each checked by itself."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from relspec.diagnostics import Mistake, Source, Span, listed, nearest

Kind = Literal["event", "vote", "pand", "por", "spare", "seq", "mutex", "dependency"]
WITHOUT_OUTPUT = ("seq", "mutex", "dependency")

_TOKEN = re.compile(
    r'//[^\n]*|/\*.*?\*/|(?P<word>"[^"\n]*"|;|(?:[^\s;"/=]|/(?![/*])|[ \t]*=[ \t]*)+)|(?P<open>\S)', re.S
)
_KINDS: dict[str, Kind] = {
    **dict.fromkeys(("pand", "pand-incl", "pand<=", "pand-excl", "pand<"), "pand"),
    **dict.fromkeys(("por", "por-incl", "por<=", "por-excl", "por<"), "por"),
    **dict.fromkeys(("wsp", "csp", "hsp", "spare"), "spare"),
    "seq": "seq",
    "mutex": "mutex",
    "fdep": "dependency",
}
_LAWS = ({"lambda"}, {"lambda", "phases"}, {"prob"}, {"shape", "rate"}, {"mean", "stddev"})
_WITHOUT_EFFECT = {"cov": 1, "res": 0, "repl": 1, "repair": 0, "interval": 0}
_PROBABILITY = ("from 0 to 1", lambda x: 0 <= x <= 1)
_POSITIVE = ("above 0", lambda x: x > 0)
_RANGES = {
    **dict.fromkeys(("prob", "dorm", "pdep"), _PROBABILITY),
    **dict.fromkeys(("shape", "rate", "stddev"), _POSITIVE),
    **dict.fromkeys(("lambda", *_WITHOUT_EFFECT), ("from 0", lambda x: x >= 0)),
    "phases": ("that is whole, from 1", lambda x: x >= 1 and x == int(x)),
    "mean": ("from -700 to 700", lambda x: abs(x) <= 700),
}


@dataclass(eq=False, repr=False)
class Element:
    """A basic event, a gate, a restriction or a dependency."""

    name: str
    kind: Kind
    span: Span
    word: str = ""
    """Its type as written."""
    inputs: list["Element"] = field(default_factory=list)
    """Of a dependency, the trigger and then the dependent events."""
    threshold: int = 0
    """How many failed inputs fail a voting gate. `and` and `or` are such gates."""
    numbers: dict[str, float] = field(default_factory=dict)
    """By their names in the file."""

    @property
    def dormancy(self) -> float:
        """The pace at which an event ages in a spare that is not in use."""
        return self.numbers.get("dorm", 1.0)


def read(source: Source) -> tuple[list[Element], Element]:
    """All the elements in the order written, and the top one."""
    elements: dict[str, Element] = {}
    inputs: dict[Element, list[Span]] = {}
    tops: list[Span] = []
    for first, *rest in _statements(source):
        if first.text == "toplevel":
            tops += rest
            continue
        element = _element(first, rest)
        if earlier := elements.get(element.name):
            message = f"`{element.name}` is already defined on line {earlier.span.line}"
            raise Mistake("declared-twice", message, "rename one of them", first)
        elements[element.name] = element
        inputs[element] = [] if element.kind == "event" else rest[1:]
    if len(tops) != 1:
        message = f"a Galileo file names one top event, but this names {len(tops)}"
        place = tops[1] if tops else source.line_span(1)
        raise Mistake("not-galileo", message, 'write one line such as `toplevel "System";`', place)
    for element, words in inputs.items():
        _connect(element, [_named(word, elements) for word in words])
    top = _named(tops[0], elements)
    if top.kind in WITHOUT_OUTPUT:
        message = f"`{top.name}` is a `{top.word}`, which never fails, so it cannot be the top event"
        raise Mistake("bad-gate", message, "name a gate or a basic event", tops[0])
    return list(elements.values()), top


def _statements(source: Source) -> Iterator[list[Span]]:
    words: list[Span] = []
    for match in _TOKEN.finditer(source.text):
        span = Span(source, *match.span())
        if match["open"]:
            raise Mistake("not-galileo", "this name or comment is never closed", 'end it with `"` or `*/`', span)
        if match["word"] == ";":
            yield from [words] if words else []
            words = []
        elif match["word"]:
            words.append(span)
    if words:
        raise Mistake("not-galileo", "this statement does not end", "add a `;`", words[-1])


def _name(word: Span) -> str:
    return word.source.text[word.start : word.end].strip('"')


def _named(word: Span, elements: dict[str, Element]) -> Element:
    name = _name(word)
    if name not in elements:
        hint = nearest(name, elements, "define it, or see whether a `;` is missing before it")
        raise Mistake("unknown-name", f"no element is named `{name}`", hint, word)
    return elements[name]


def _element(first: Span, rest: list[Span]) -> Element:
    name = _name(first)
    if first.text == "param":
        hint = "write a number in its place; `relspec convert` gives a model to which you can add a `param`"
        raise Mistake("unsupported", "a `param` without a value is not supported", hint, first)
    if not rest:
        raise Mistake("not-galileo", f"`{name}` has no type", "add a gate and its inputs, or `lambda=...`", first)
    word, count, span = rest[0].text, len(rest) - 1, first.through(rest[-1])
    if word in _KINDS:
        return Element(name, _KINDS[word], span, word)
    if word in ("and", "or"):
        return Element(name, "vote", span, word, threshold=count if word == "and" else 1)
    if vote := re.fullmatch(r"vot(\d{1,9})|(\d{1,9})of(\d{1,9})", word):
        threshold = int(vote[1] or vote[2])
        if not 1 <= threshold <= count or int(vote[3] or count) != count:
            message = f"`{name}` is a `{word}` gate, but has {count} inputs"
            raise Mistake("bad-gate", message, "write `KofN` for N inputs, with K from 1 to N", rest[0])
        return Element(name, "vote", span, word, threshold=threshold)
    if re.match(r"pdep ?=", word):
        return Element(name, "dependency", span, "pdep", numbers=_numbers(name, rest[:1]))
    if "=" in word:
        return _event(name, rest, span)
    hint = (
        f"the types are {listed(['and', 'or', 'KofN', 'votK', 'pand', 'por', 'wsp', 'fdep', 'pdep=P', 'seq', 'mutex'])}"
    )
    raise Mistake("unsupported", f"`{name}` is of the type `{word}`, which is not supported", hint, rest[0])


def _numbers(name: str, words: list[Span]) -> dict[str, float]:
    numbers: dict[str, float] = {}
    for word in words:
        key, _, text = word.text.replace(" ", "").partition("=")
        if key not in _RANGES or key in numbers:
            hint = nearest(key, _RANGES.keys() - numbers.keys(), "remove it, or see whether a `;` is missing before it")
            raise Mistake("not-galileo", f"`{key}` has no place in the basic event `{name}`", hint, word)
        wanted, is_in_range = _RANGES[key]
        value = numbers[key] = _number(text)
        if not (math.isfinite(value) and is_in_range(value)):
            message = f"`{key}` of `{name}` must be a number {wanted}, but is `{text}`"
            raise Mistake("bad-number", message, "correct it", word)
        if value != _WITHOUT_EFFECT.get(key, value):
            hint = "remove it; `relspec convert` then gives a model to which you can add repairs, tests and copies"
            raise Mistake("unsupported", f"`{key}={text}` of `{name}` is not supported", hint, word)
    return numbers


def _number(text: str) -> float:
    """A decimal or a fraction, or else not a number."""
    above, stroke, below = text.partition("/")
    try:
        return float(above) / float(below if stroke else 1)
    except (ValueError, ZeroDivisionError):
        return math.nan


def _event(name: str, words: list[Span], span: Span) -> Element:
    numbers = _numbers(name, words)
    if numbers.keys() - {"dorm", *_WITHOUT_EFFECT} not in _LAWS:
        hint = "give `lambda`, `lambda` and `phases`, `prob`, `shape` and `rate`, or `mean` and `stddev`"
        raise Mistake("how-it-fails", f"the basic event `{name}` needs exactly one law of failure", hint, span)
    if numbers.get("lambda") == 0:
        numbers = {"prob": 0.0}
    return Element(name, "event", span, numbers=numbers)


def _connect(element: Element, inputs: list[Element]) -> None:
    """Other tools need restrictions and dependencies to hang below a gate. They are no inputs of it."""

    def wrong(what: str, hint: str) -> Mistake:
        return Mistake("bad-gate", f"the `{element.word}` `{element.name}` {what}", hint, element.span)

    element.inputs = [one for one in inputs if one.kind not in WITHOUT_OUTPUT]
    if element.word == "and" or (element.kind == "vote" and element.threshold == len(inputs)):
        element.threshold = len(element.inputs)
    if element.kind in WITHOUT_OUTPUT and (len(inputs) < 2 or element.inputs != inputs):
        raise wrong("needs two or more inputs, all gates or basic events", "check its inputs")
    if element.kind != "event" and len(element.inputs) < max(1, element.threshold):
        raise wrong("has too few inputs that can fail", "add a gate or a basic event")
    if element.kind not in ("vote", "dependency") and len(set(element.inputs)) < len(element.inputs):
        raise wrong("has an input twice", "list each once")
    for dependent in element.inputs[1:] if element.kind == "dependency" else ():
        if dependent.kind != "event":
            raise wrong(f"makes the gate `{dependent.name}` fail", "after the trigger, list only basic events")
