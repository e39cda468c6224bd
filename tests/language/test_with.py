"""`with` gives what the model would give if the param had been written so."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import close, codes, value, values

PARAMS = "param p = 1; param q = 2 * p; let y = p + q\n"


@pytest.mark.parametrize(
    ("declarations", "expression", "expected"),
    [
        ("", "[y with (p = 5), y]", [15, 3]),
        ("", "y with (p = p + 1) with (p = 5)", 18),
        ("", "y with (q = p) with (p = 5)", 10),
        ("", "y with (p = 3, q = p)", 4),
        ("", "y with (p = 2) with (p = 5)", 6),
        ("", "[y with (p = x) for x in 1..3]", [3, 6, 9]),
        ("", "[x with (p = 5) for x in [p, q]]", [5, 10]),
        ("", "[y with (p = x) for x in [p, q]] with (p = 7)", [21, 42]),
        ("result r = y", "r with (p = 2)", 6),
        ("let f(x) = x with (p = 5)", "f(y)", 15),
        ("let f(x, k) = x with (p = k)", "f(y, p + 1)", 6),
        ("let f(x, k = p) = k with (p = 9)", "f(1)", 9),
        ("let g(k) = x => k * x * p; let made = g(p)", "made(1) with (p = 3)", 9),
        ("let apply(f) = f(1) with (p = 3)", "apply(x => x * p)", 3),
        ("let f(x) = x * p; let g = f with (p = 3)", "g(p)", 3),
        ("let f(v) = solve(x => v with (p = x), 9, between = [0, 10])", "f(y)", 3),
        ("let r[i in 1..p] = i", "sum(r) with (p = 4)", 10),
        ("unit lot = p * 1 h", "2 lot with (p = 4)", 8),
        ("let law = from_hazard(t => p * 1 /h)", "mttf(law) with (p = 4)", 0.25),
    ],
)
def test_with(declarations, expression, expected):
    assert value(expression, PARAMS + declarations) == close(expected)


PLANT = """
param rate = {} /h; param beta = {}; param n = {}
component pump[i in 1..n] {{ life = exponential(rate = rate) }}
common fire {{ members = pump; beta = beta }}
states feed {{ var k in 0..n = 0; event wear when k < n at rate * (1 + k) do k += 1; up when k < n }}
network ring {{ for i in 1..n {{ s -- t : pump[i] }} }}
let r(t) = unreliability(connected(ring) and feed, t)
"""


@given(st.sampled_from([0.01, 0.5, 2]), st.sampled_from([0, 0.3, 1]), st.integers(1, 4))
def test_with_and_set_equal_rewriting_the_model(rate, beta, n):
    rewritten, original = value("r(1 h)", PLANT.format(rate, beta, n)), PLANT.format(0.1, 0.1, 2)
    before, changed = value(f"[r(1 h), r(1 h) with (rate = {rate} /h, beta = {beta}, n = {n})]", original)
    assert changed == close(rewritten) != before
    assert value("r(1 h)", original, rate=f"{rate} /h", beta=beta, n=n) == close(rewritten)


def test_a_sweep_equals_its_cases_one_by_one():
    text = "param life = 1 h; component c[i in 1..2] { life = exponential(mean = life) }"
    found = value("[reliability(any(c) with (life = t^2 / 1 h), t) for t in [1, 2, 3, 4, 5] h]", text)
    assert found == close([1 - (1 - math.exp(-1 / t)) ** 2 for t in range(1, 6)])


def test_one_unit_cannot_have_two_laws():
    text = "param r = 0.9; component a { reliability = r }; result x = reliability(a or (a with (r = 0.5)))"
    assert codes(text) == ["two-versions"]


def test_an_uncertain_param_has_its_written_value():
    assert values("param p = 2 ~ normal(3, 1); result x = p") == {"x": 2}
