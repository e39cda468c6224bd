import random
from pathlib import Path

import pytest

from relspec.diagnostics import ModelError, Source
from relspec.syntax.formatter import formatted
from relspec.syntax.tokens import scan
from tests.support import values

ROOT = Path(__file__).parents[2]
MODELS = sorted(
    p for folder in ("models", "tests/models", "relspec/library/std") for p in (ROOT / folder).rglob("*.rel")
)


def layout(text):
    return formatted(Source("m.rel", text)).text


def respaced(text, seed):
    """Other amounts of space wherever there is some, and new space round the tokens that take no part in units."""
    choose = random.Random(seed).choice
    pieces, end, before = [], 0, "NEWLINE"
    for token in scan(text):
        is_free = token.start > end or before in ("NEWLINE", "(", "[", "..") or token.kind in ("NEWLINE", ")", "..")
        pieces += [choose([" ", "   ", "\t"]) * is_free, text[token.start : token.end]]
        end, before = token.end, token.kind
    return "".join(pieces)


def check_round_trip(path):
    text = path.read_text(encoding="utf-8")
    new = layout(text)
    assert "".join(new.split()) == "".join(text.split())
    assert layout(new) == new
    assert layout(respaced(text, path.name)) == new


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.relative_to(ROOT).as_posix())
def test_our_models(path):
    check_round_trip(path)


def test_the_reference_models(shared):
    paths = [
        path for folder in (".", "large", "wrong_answers") for path in (shared / "acceptance" / folder).glob("*.rel")
    ]
    assert paths
    for path in paths:
        check_round_trip(path)


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("f( a,b=-1 ) [ 2 ] . c", "f(a, b = -1)[2].c"),
        ("a--b - - -c*- d ^ - 2", "a - -b - - -c * -d^-2"),
        ("[i*2for i in 1 .. n-1 if not(i>2)]", "[i * 2 for i in 1..n - 1 if not (i > 2)]"),
        ("(a,b)=>a where(a=50%)with(p=[1,2,3]h)", "(a, b) => a where (a = 50 %) with (p = [1, 2, 3] h)"),
        ("2e-5/h+2e-5   /h+2e-5/ h+0.2/km/yr+1/mu", "2e-5/h + 2e-5 /h + 2e-5 / h + 0.2/km/yr + 1 / mu"),
        ("8h/n+8 km/h+8 km /h+8 h/min(1, 2)", "8 h / n + 8 km/h + 8 km / h + 8 h / min(1, 2)"),
        ("2 m^2+2 m ^2+2 m^ -1+2 m ^ n", "2 m^2 + 2 m ^ 2 + 2 m ^ -1 + 2 m^n"),
        ("2×µ\u00a0−1 as kJ / mol", "2 × µ − 1 as kJ/mol"),
        ('"a  # b"#c  ', '"a  # b"  #c'),
        ("max(0,5,x)", "max(0,5,x)"),
        ("max(0,5,1.5)", "max(0, 5, 1.5)"),
        ("[0,5,  1,5, ]", "[0,5, 1,5, ]"),
    ],
)
def test_spacing(written, expected):
    assert layout(f"result x={written}") == f"result x = {expected}\n"


def test_lines():
    written = """

  title"T"


   ## Doc.
states s{

start a;down b  # one
      a->b at 1/h # two
for i in 1..2
{
  # inside
b->a at 1+
i

# last
}

}
network n{a--b:0.9;node a:0.9}
stress e{ }
require"R" :f(
a,b or
c,
)
and g(1,
       2)
  # end

"""
    assert (
        layout(written)
        == """title "T"

## Doc.
states s {
  start a; down b  # one
  a -> b at 1/h    # two
  for i in 1..2
  {
    # inside
    b -> a at 1 +
      i

    # last
  }
}
network n { a -- b : 0.9; node a : 0.9 }
stress e {}
require "R": f(
  a, b or
    c,
)
  and g(1,
    2)
# end
"""
    )


@pytest.mark.parametrize("opening", ["unit flight", 'import "units.rel"'])
def test_a_declared_unit_stays_one_unit(opening):
    assert layout(f"{opening}\nlet x=1/2 h/flight") == f"{opening}\nlet x = 1 / 2 h/flight\n"


def test_a_decimal_comma_keeps_its_warning():
    found = formatted(Source("m.rel", "let x=max(0,5)"))
    assert (found.text, [warning.code for warning in found.warnings]) == ("let x = max(0,5)\n", ["tight-comma"])


def test_a_layout_that_would_change_the_meaning_is_refused():
    with pytest.raises(ModelError) as caught:
        layout("let x = 8 km/min (2)")
    assert str(caught.value) == (
        "m.rel:1:1: error: the usual spacing would change what this means, so the file is left as it is\n"
        "  1 | let x = 8 km/min (2)\n"
        "    | ^^^^^^^^^^^^^^^^^^^^\n"
        "  hint: put brackets round each quantity"
    )


def outcome(text):
    try:
        return values(text)
    except ModelError as error:
        return [found.code for found in error.diagnostics]


def test_any_spacing_round_units_keeps_its_value():
    choose = random.Random(1).choice
    solved = 0
    for _ in range(250):
        parts = ["1", "/", "8", choose(["km", "%", ""]), choose("/*"), choose("hn"), choose("^/-"), choose("2h")]
        text = "param n = 3\nresult x = " + "".join(part + choose(["", " "]) for part in parts)
        assert outcome(layout(text)) == outcome(text), text
        solved += isinstance(outcome(text), dict)
    assert solved > 50
