"""Which mentions are one unit, and what `and` and `or` mean where."""

import math

import pytest

import relspec
from tests.support import close, codes, value

PARTS = """
param n = 1
component pump(r) { reliability = r }
component a { reliability = 0.9 }
component b { reliability = 0.8 }
"""


@pytest.mark.parametrize(
    ("declarations", "block", "expected"),
    [
        ("", "a or a", 0.9),
        ("", "pump(0.9) or pump(0.9)", 0.99),
        ("let p = pump(0.9)", "p or p", 0.9),
        ("let p = 0.9", "p or p", 0.99),
        ("let either(x) = x or x", "either(pump(0.9))", 0.9),
        ("let twice(f) = f(1) or f(1)", "twice(x => pump(0.9))", 0.99),
        ("let tree(k) = if k == 0 then pump(0.9) else tree(k - 1) or tree(k - 1)", "tree(2)", 0.9999),
        ("system s(x = pump(0.9), y = pump(0.9)) = x or y", "s()", 0.99),
        ("system train(r) = a and pump(r)", "train(0.5) or train(0.5)", 0.9 * 0.75),
        ("system s = 0.9", "s or s", 0.9),
        ("", "any([pump(0.9) for i in [1, 1]])", 0.99),
        ("", "any(pump(0.9) for i in 1..2 for j in 1..2)", 0.9999),
        ("", "parallel([0.9, 0.9], [0.9, 0.9])", 0.9999),
        ("let ps = [pump(0.9) for i in 1..2]", "all(ps) or all(ps)", 0.81),
        ("system s = any([pump(0.9) for i in 1..n])", "s and (s with (n = 2))", 0.9),
        ("network net(p) { s -- t : p }", "connected(net(0.9)) or connected(net(0.9))", 0.99),
        ("network net { for i in 1..2 { s -- t : 0.9 }; s -- t : 0.9 }", "connected(net)", 0.999),
    ],
)
def test_identity(declarations, block, expected):
    assert value(f"reliability({block})", PARTS + declarations) == close(expected)


def test_a_life_is_an_independent_copy():
    text = "component a { life = exponential(mean = 1 h) }; system s = a; component copy { life = s }"
    assert value("[mttf(a or s), mttf(a or copy)]", text) == close([1, 1.5])


def test_each_call_of_a_graph_is_a_new_one():
    text = "states g(rate) { start up; up -> down at rate; down down }; let one = g(1 /h)"
    assert value("[mttf(one or one), mttf(g(1 /h) or g(1 /h))]", text) == close([1, 1.5])


@pytest.mark.parametrize(
    ("declarations", "expected"),
    [
        ("fault f = a and b", 0.02),
        ("fault f = a or b", 0.28),
        ("fault f = a and not b", 0.08),
        ("fault f = 0.1 or 0.2", 0.28),
        ("fault f = atleast(2, [a, b, 0.5])", 0.15),
        ("fault f = series(a, b)", 0.28),
        ("fault f = parallel(a, b)", 0.02),
        ("fault f = any([])", 0),
        ("fault f = all([])", 1),
        ("fault f = a and n > 0", 0.1),
        ("let same = a; fault f = same", 0.1),
        ("system s = a and b; fault f = s", 0.28),
        ("fault both = a and b; system f = both", 0.98),
        ("fault lost(x) = x or b; fault f = lost(a)", 0.28),
        ("system pair(x, y) = x or y; fault f = pair(a, b)", 0.02),
        ("network net { s -- t : a }; fault f = connected(net)", 0.1),
        ("states g { start x; x -> y at 1 /h; y -> x at 3 /h; down y }; fault f = g", 0.25),
        ("states g { start x; x -> y at 1 /h; y -> x at 3 /h }; fault f = g.y and a", 0.025),
        ("states g { start x; x -> y at 1 /h; y -> x at 3 /h }; system f = g.y and a", 0.225),
    ],
)
def test_polarity(declarations, expected):
    assert value("probability(f)", PARTS + declarations) == close(expected)


def test_the_reliability_of_a_fault_is_that_it_has_not_occurred():
    text = "fault f = exponential(mean = 1 h)"
    assert value("[reliability(f, 2 h), probability(f, 2 h)]", text) == close([math.exp(-2), -math.expm1(-2)])


@pytest.mark.parametrize("made", ["a and b", "not a", "series(a, b)", "[a or b]"])
def test_a_fault_refuses_a_let_that_combines(made):
    assert codes(f"{PARTS}let g = {made}; fault f = any(g)") == ["polarity"]


def test_a_measure_means_the_same_inside_a_fault():
    try:
        assert value("probability(f)", PARTS + "fault f = unreliability(a and b)") == close(0.28)
    except relspec.ModelError as error:
        assert error.exit_status == 2
