"""The TextMate grammar keeps to the patterns that Oniguruma and Python share, so that it can be run here."""

import json
import re
from pathlib import Path

import pytest

from relspec.syntax.tokens import BLOCK_OPENERS, OPENERS, RESERVED

GRAMMAR = json.loads((Path(__file__).parents[2] / "grammars" / "relspec.tmLanguage.json").read_text("utf-8"))
RULES = [GRAMMAR["repository"][pattern["include"][1:]] for pattern in GRAMMAR["patterns"]]


def earliest(patterns, line, at):
    """TextMate takes the leftmost match, and of several the first rule."""
    found = [(re.compile(pattern).search(line, at), rule) for pattern, rule in patterns]
    return min((pair for pair in found if pair[0]), key=lambda pair: pair[0].start(), default=(None, None))


def scopes(line):
    at, found = 0, []
    while True:
        match, rule = earliest([(rule.get("match") or rule["begin"], rule) for rule in RULES], line, at)
        if match is None:
            return " ".join(f"{text}:{scope.split('.')[-2]}" for text, scope in found)
        at = match.end()
        inside = "begin" in rule
        while inside:
            inner, inside = earliest([(rule["end"], None), *((p["match"], p) for p in rule["patterns"])], line, at)
            at = inner.end()
        found += [(line[match.start() : at].strip(), rule["name"])] if "name" in rule else []
        found += [(match[int(n)], part["name"]) for n, part in rule.get("captures", {}).items() if match[int(n)]]


def words(*names):
    lists = (re.search(r"\(\?:([a-z|]+)\)", GRAMMAR["repository"][name]["match"])[1] for name in names)
    return set("|".join(lists).split("|"))


def test_its_keywords_are_those_of_the_language():
    assert words("truth", "logic", "keyword") == RESERVED
    assert words("statement", "declaration") == set(OPENERS)
    assert words("block-word") == {word for block in BLOCK_OPENERS.values() for word in block} - set(OPENERS)
    for name in ("quantity", "list-unit"):
        assert words(name) == RESERVED | {"where"}


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("  ## About it", "## About it:documentation"),
        (r'title "a \" # b" # c', r'title:statement "a \" # b":double # c:number-sign'),
        ("param λ = 2e-5 /km/yr", "param:type λ:type =:operator 2e-5:numeric /km/yr:unit"),
        ("result r = f(to = 5 %) as /h", "result:type r:type =:operator f:function to:parameter =:operator "
         "5:numeric %:unit as:control /h:unit"),
        ("1..3 and row.to", "1:numeric ..:operator 3:numeric and:word row:other to:other"),
        ("[1] m^2 / n", "1:numeric m^2:unit /:operator n:other"),
        ("  up -> down at 1; down down", "up:other ->:operator down:other at:control 1:numeric down:block down:other"),
        ("{ hold 20 °C for x2; repeat }", "hold:block 20:numeric °C:unit for:control x2:other repeat:block"),
        ("x where (a = true)", "x:other where:control a:parameter =:operator true:language"),
    ],
)  # fmt: skip
def test_a_line_is_coloured_as_intended(line, expected):
    assert scopes(line) == expected
