"""Common causes and proof tests."""

from math import exp, expm1

import pytest

from tests.support import close, codes, value

PAIR = """
param beta = 0.2; param scale = 1 h
component c[i in 1..2] {{ {} }}
common fire {{ members = c; beta = beta }}
"""
RATE = PAIR.format("life = exponential(mean = scale)")


@pytest.mark.parametrize(("law", "h"), [("exponential(mean = 1 h)", 0.5), ("weibull(shape = 3, scale = 1 h)", 0.125)])
def test_a_shock_takes_its_share_of_the_hazard(law, h):
    found = value("reliability([c[1], any(c), all(c)], 0.5 h)", PAIR.format(f"life = {law}"))
    assert found == close([exp(-h), exp(-0.2 * h) * (1 - expm1(-0.8 * h) ** 2), exp(-1.8 * h)])


def test_a_fixed_probability_splits_into_independent_events():
    found = value("unreliability([c[1], any(c)])", PAIR.format("unreliability = 0.1"))
    assert found == close([1 - 0.98 * 0.92, 0.02 + 0.98 * 0.08**2])


def test_beta_runs_from_independent_to_one_unit():
    assert value("[mttf(any(c)) with (beta = b) for b in [0, 0.5, 1]]", RATE) == close([1.5, 2 - 1 / 1.5, 1])


def test_a_common_cause_is_a_cut():
    assert value("minimal_cuts(any(c))", RATE) == [["fire"], ["c[1]", "c[2]"]]


def test_overlapping_common_causes():
    text = """component c[i in 1..3] { life = exponential(rate = 1) }
    common left { members = [c[1], c[2]]; beta = 0.1 }; common right { members = [c[2], c[3]]; beta = 0.3 }"""
    assert value("hazard([c[2], c[1] and c[3], all(c)], 1)", text) == close([1, 2, 2.6])


def test_a_copy_of_a_member_is_not_struck():
    assert value("mttf(c[1] or copy)", RATE + "component copy { life = c[2] }") == close(1.5)


@pytest.mark.parametrize("change", ["beta = 0.5", "scale = 2 h"])
def test_one_shock_cannot_have_two_rates(change):
    assert codes(f"{RATE}result x = mttf(c[1] or (c[2] with ({change})))") == ["two-versions"]


TESTED = "component valve(interval) { life = exponential(rate = 0.1 /h); proof_test = interval }"
LOST = -expm1(-0.1)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("unavailability(valve(1 h), [0, 1, 2.5, 7] h)", [0, LOST, -expm1(-0.05), LOST]),
        ("unavailability(valve(0.1 h), [0.3 h, 0.1 h * 3, 0.7 h])", [-expm1(-0.01)] * 3),
        ("unavailability(valve(1 h))", 1 - 10 * LOST),
        ("downtime(valve(1 h), 2.5 h)", 2.5 - 20 * LOST + 10 * expm1(-0.05)),
        ("failure_frequency(valve(1 h))", LOST),
        ("reliability(valve(1 h), 5 h)", exp(-0.5)),
        ("unavailability(valve(1 h) or valve(1 h))", 1 - 20 * LOST - 5 * expm1(-0.2)),
        ("availability(valve(1 h) and valve(2 h))", -5 * expm1(-0.2) * (1 + exp(-0.1)) / 2),
    ],
)
def test_proof_tests(expression, expected):
    assert value(expression, TESTED) == close(expected)


def test_a_proof_test_renews_a_unit_that_wears():
    text = "component v { life = weibull(shape = 2, scale = 10 h); proof_test = 1 h }"
    assert value("[availability(v, 5 h), reliability(v, 5 h)]", text) == close([exp(-0.01), exp(-0.05)])


def test_proof_tests_under_a_common_cause():
    found = value("availability(any(c))", PAIR.format("life = exponential(mean = scale); proof_test = 1 h"))
    assert found == close(-2 * expm1(-1) + expm1(-1.8) / 1.8)
