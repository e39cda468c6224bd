"""Lines, names, literals and precedence."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import relspec
from tests.support import close, codes, command, refusal, value, values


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
        "result\tx\u00a0=\u202f1\u2004+\u30002",
        "let a = 3\n\ufeffresult x = a",
        "let e\u0301 = 3; result x = \u00e9",
        'result x = record(\u00b5e\u0301 = 3)["\u00b5e\u0301"]',
        'result x = count(["\u00e9", "\u00b5", "1 m"] == ["e\u0301", "\u03bc", "1\u00a0m"])',
        "result x = 30·10^\u22121",
        "result x = 1.5 × 2",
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


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_model_as_it_is_saved(tmp_path, encoding, line_end):
    text = "param durée = 1 \u00b5m # près\nresult x = durée as mm\nresult y = -40\u00a0°C as K\n"
    (tmp_path / "m.rel").write_bytes(text.replace("\n", line_end).encode(encoding))
    found = command("run", tmp_path / "m.rel", "--set", "dure\u0301e=\u22125\u00a0\u03bcm", "--json", "-").json
    assert [result["value"] for result in found["results"].values()] == close([-0.005, 233.15])
    assert len(found["warnings"]) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("expression", "code", "advice"),
    [
        ("“a”", "stray-character", "straight double quotes"),
        ('"a”', "stray-character", "straight double quotes"),
        ("4 – 1", "stray-character", "`-` for a minus sign"),
        ("10⁻³", "stray-character", "`10^-6`"),
        ("20 ºC", "stray-character", "`°C`"),
        ("20 ˚C", "stray-character", "`°C`"),
        ("20 Â°C", "stray-character", "another code page"),
        ("20 ° C", "syntax", "without a space"),
        ("[1，2]", "stray-character", "write `,`"),
        ("1'000", "stray-character", "`1_000`"),
        ("1.000.000", "syntax", "`1_000`"),
        ("1 # one\u2028require false", "stray-character", "line break"),
        ("3·5", "raised-point", "`.` for a decimal point"),
        ("[0,5; 0,7]", "decimal-comma", "`0.5`"),
        ("[0,5 0,7]", "decimal-comma", "`0.5`"),
        ("[1,000.5]", "decimal-comma", "`1000`"),
    ],
)
def test_typed_and_pasted_signs_are_explained(expression, code, advice):
    (found,) = refusal(f"result x = {expression}").diagnostics
    assert found.code == code
    assert advice in found.hint


@pytest.mark.parametrize(
    ("expression", "meant"),
    [
        ("[0,5]", ["0.5"]),
        ("[0,5,0,7] h", ["0.5"]),
        ("[[0,5],[0,7]]", ["0.5", "0.7"]),
        ("max(1,5,1 + 2)", ["1.5"]),
        ("[0,5, 1.5]", ["0.5"]),
        ("[1,200.5]", ["1200.5"]),
        ("[1.200,5]", ["1200.5"]),
        ("[10,20,30]", []),
        ("[1,4,2.5]", []),
        ("([[1, 2]])[1,2]", []),
    ],
)
def test_a_comma_that_may_be_within_a_number_is_warned_of(tmp_path, expression, meant):
    (tmp_path / "m.rel").write_text(f"result x = {expression}")
    warnings = command("run", tmp_path / "m.rel", "--json", "-").json["warnings"]
    assert len(warnings) == len(meant)
    assert all(f"write `{number}` for one" in warning for number, warning in zip(meant, warnings, strict=True))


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
