"""Lines, names, literals and precedence."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import relspec
from tests.support import close, codes, value, values


@pytest.mark.parametrize(
    "text",
    [
        "result x = 3 # a remark",
        "let a = 1; result x = a + 2;",
        "result x = 1 +\n  2",
        "result x = 1 + # why\n\n  2",
        "result x = (1\n  + 2)",
        "result x = sum([\n  1,\n  2,\n])",
        "result x = max(1, 3,)",
        "result x = if false\n  then 1\n  else 3",
        "result x = a\nlet a = 3",
        "\ufefflet a = 3\r\nresult x = a\r\n",
        "let λ = 1; let ტუმბო = 2; result x = λ + ტუმბო",
        "let a = 1; let A = 2; result x = a + A",
        "let \u00b5 = 3; result x = \u03bc",
        "let test = 1; let up = 1; let node = 1; result x = test + up + node",
        "let start = 3\nlet result = start\nresult x = result",
        "let row = record(to = 3); result x = row.to",
        "result x = 4 \u2212 1",
        "result x = 0.3e1",
        "result x = 3_000 / 1_000",
        "result x = 1 -- 2",
        'title "a # b; \\"c\\""\nresult x = 3',
    ],
)
def test_ways_to_write_three(text):
    assert values(text) == {"x": 3}


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2^-1", 0.5),
        ("8 / 4 / 2", 1),
        ("8 - 4 - 2", 2),
        ("1..2 + 1", [1, 2, 3]),
        ("1 < 2 <= 2 < 3", True),
        ("3 > 2 > 2", False),
        ("true or true and false", True),
        ("not true or true", True),
        ("not 1 > 2", True),
        ("if true then 1 else 2 + 10", 1),
        ("if false then 1 else p + 1 with (p = 5)", 6),
        ("p + p with (p = 5)", 10),
        ("p + (p with (p = 5))", 6),
    ],
)
def test_precedence(expression, expected):
    assert value(expression, "param p = 1") == expected


SUMS = st.recursive(
    st.integers(1, 9).map(str),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*"), inner)
        | st.builds("({})".format, inner)
        | st.builds("-{}".format, inner)
        | st.builds("{} / {}".format, inner, st.integers(1, 9))
    ),
    max_leaves=8,
)


@given(SUMS)
def test_arithmetic_reads_as_in_python(text):
    assert value(text) == pytest.approx(eval(text), abs=1e-9)


def test_opening_words_are_state_and_node_names():
    text = """
    states g { start start; start -> up at 1 /h; up -> down at 1 /h; down down }
    network n { node -- test : 0.9; node node : 0.5 }
    result life = mttf(g); result r = reliability(connected(n))
    """
    assert values(text) == close({"life": 2, "r": 0.45})


@pytest.mark.parametrize("word", ["and", "not", "if", "for", "in", "as", "with", "when", "at", "chance", "do", "to"])
def test_reserved_words_are_no_names(word):
    assert codes(f"let {word} = 1") == ["reserved-word"]


def test_a_broken_statement_does_not_make_its_users_wrong():
    assert codes("let a = (1 +\nresult x = a\nresult y = b") == ["unclosed-bracket", "unknown-name"]


def test_an_empty_model_has_no_results():
    assert values("# nothing\n") == {}


MODEL = """param k = 2 ; component p [ i in 1 .. 3 ] { life = exponential ( rate = 1 /h ) }
system s = atleast ( k , p ) and not 0.1 ; network n { a -- b : p [ 1 ] ; node a : 0.5 }
states g { var x in 0 .. 2 = 0 ; event e when x < 2 at 1 /h do x += 1 ; up when x < 2 }
result r = [ availability ( s and g and connected ( n ) , t ) for t in [ 1 , 2 ] h ] with ( k = 1 )
require "a" : all ( r > 0 ) ; plot t for t in 0 h .. 1 h"""
WHOLE = MODEL.split(" ")
PLACES = st.integers(0, len(WHOLE) - 1)


@given(st.lists(st.tuples(PLACES, st.sampled_from(["", *WHOLE])), min_size=1, max_size=2))
def test_a_garbled_model_runs_or_is_explained(changes):
    words = [dict(changes).get(at, word) for at, word in enumerate(WHOLE)]
    try:
        assert relspec.loads(" ".join(words)).run().to_json()
    except relspec.ModelError as error:
        assert all(found.span and found.hint for found in error.diagnostics)
