"""Partial and staggered tests, common causes, order gates, spares and phases, each against a closed form."""

from math import exp, expm1

import pytest
from scipy.integrate import quad

from tests.support import close, value

RATE, YEAR = 2e-6, 8760.0
LIFE = f"life = exponential(rate = {RATE} /h)"


def average(curve, end, *points):
    return quad(curve, 0, end, points=points or None, epsabs=0, epsrel=1e-12)[0] / end


def failed(hazard):
    return -expm1(-hazard)


def test_staggered_tests():
    text = f"component v[i in 1..2] {{ {LIFE}; proof_test = 1 yr; first_test = i * 6 month }}"
    exact = average(lambda t: failed(RATE * t) * failed(RATE * (t + YEAR / 2)), YEAR / 2)
    assert value("unavailability(parallel(v))", text) == close(exact, 1e-8)


def test_staggered_tests_with_a_common_cause_that_either_test_leaves_in_the_other_member():
    text = f"""component v[i in 1..2] {{ {LIFE}; proof_test = 1 yr; first_test = i * 6 month }}
    common c {{ members = v; beta = 0.1 }}"""

    def both_down(t):
        return 1 - exp(-RATE * t) - exp(-RATE * (t + YEAR / 2)) + exp(-RATE * (t + YEAR / 2) - 0.9 * RATE * t)

    assert value("unavailability(parallel(v))", text) == close(average(both_down, YEAR / 2), 1e-7)


@pytest.mark.parametrize("last", [1.0, 0.9])
def test_tests_of_several_coverages(last):
    text = f"component v {{ {LIFE}; proof_test = [1 month, 1 yr]; test_coverage = [0.6, {last}] }}"
    t = 1.3 * YEAR
    exact = failed(RATE * (0.6 * (t % 730) + (last - 0.6) * (t % YEAR) + (1 - last) * t))
    assert value(f"unavailability(v, {t} h)", text) == close(exact)


def test_diagnostics_send_their_share_straight_to_repair():
    text = f"component v {{ {LIFE}; diagnostic_coverage = 0.9; proof_test = 1 yr; repair = exponential(mean = 8 h) }}"
    seen = 0.9 * RATE / (0.9 * RATE + 1 / 8)
    assert value("availability(v, 0.5 yr)", text) == close((1 - seen) * exp(-0.1 * RATE * YEAR / 2), 1e-12)


@pytest.mark.parametrize(
    ("factors", "shares"),
    [
        ("mgl = [0.1, 0.3]", (0.9, 0.035, 0.03)),
        ("alpha = [0.95, 0.04, 0.01]", (0.95 / 1.06, 0.04 / 1.06, 0.03 / 1.06)),
        ("alpha = [0.95, 0.04, 0.01]; staggered = true", (0.95, 0.02, 0.01)),
    ],
)
def test_two_of_three_lives_under_each_model_of_common_cause(factors, shares):
    text = f"component p[i in 1..3] {{ {LIFE} }}\ncommon c {{ members = p; {factors} }}"
    alone, pair, triple = (exp(-share * RATE * YEAR) for share in shares)
    exact = pair**3 * triple * (3 * alone**2 - 2 * alone**3)
    assert value("unreliability(atleast(2, p), 1 yr)", text) == close(1 - exact, 1e-9)


def test_each_common_cause_of_tested_members_is_an_event_in_the_cuts():
    text = f"component p[i in 1..3] {{ {LIFE}; proof_test = 1 yr }}\ncommon c {{ members = p; mgl = [0.1, 0.3] }}"
    assert value("minimal_cuts(parallel(p), order = 1)", text) == [["c(p[1], p[2], p[3])"]]


UNITS = "param k = 1\ncomponent u[i in 1..3] { life = exponential(rate = k * i / 1 yr) }"


@pytest.mark.parametrize(
    ("measure", "exact"),
    [
        ("unreliability(pand(u[1], u[2]), 1 yr)", failed(2) - 2 / 3 * failed(3)),
        ("unreliability(por(u[1], u[2]), 1 yr)", failed(3) / 3),
        ("unreliability(pand(u[1], u[2]), 0.5 yr) with (k = 2)", failed(2) - 2 / 3 * failed(3)),
        ("mttf(standby(u, running = 2)) / 1 yr", 1 / 3 + 1 / 3 / 5 + 2 / 3 / 4),
        ("mttf(standby([u[1], u[3]]) and standby([u[2], u[3]])) / 1 yr", 1 / 3 + 1 / 3 / 5 + 2 / 3 / 4),
        ("mttf(standby([u[1], u[2]], dormancy = [0, 0.5])) / 1 yr", 1 + 0.5 / 2),
        (
            "reliability(phased([u[1] and u[2], u[1] or u[2]], [0.2 yr]), 0.7 yr)",
            exp(-0.6) * (1 - failed(0.5) * failed(1)),
        ),
        ("reliability(phased([u[1], u[2]], [0.2 yr]), 0.7 yr)", exp(-0.2 - 1.4)),
    ],
)
def test_order_spares_and_phases(measure, exact):
    assert value(measure, UNITS) == close(exact, 1e-8)


def test_order_gate_of_ageing_lives():
    text = "component u[i in 1..2] { life = weibull(shape = i + 1, scale = 1 yr) }"
    exact = quad(lambda t: 3 * t**2 * exp(-(t**3)) * failed(t**2), 0, 1, epsrel=1e-12)[0]
    assert value("unreliability(pand(u), 1 yr)", text) == close(exact, 1e-8)


def test_a_trigger_fails_an_idle_spare_too():
    text = f"{UNITS}\ncomponent spare {{ life = exponential(rate = 2 /yr); fails_with = u[3] }}"
    assert value("mttf(standby([u[1], spare])) / 1 yr", text) == close(1 + 1 / 4 / 5)
