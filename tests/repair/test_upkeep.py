"""Overhauls, imperfect repair and stocks, each against a closed form."""

from math import erf, exp, factorial, pi, sqrt

import pytest
from scipy.stats import poisson

from tests.support import close, value

WEAR = "life = weibull(shape = 2, scale = 2 yr)"
AGED = f"param age = 1 yr\ncomponent p {{ {WEAR}; repair = fixed(100 h); overhaul_age = age; overhaul = fixed(10 h) }}"


def cycle(years):
    """The chance that a cycle ends in a failure, and its mean times up and down in hours."""
    fails = 1 - exp(-((years / 2) ** 2))
    return fails, 8760 * sqrt(pi) * erf(years / 2), 100 * fails + 10 * (1 - fails)


@pytest.mark.parametrize("years", [0.3, 1, 4])
def test_age_replacement_by_renewal_reward(years):
    fails, up, down = cycle(years)
    measures = "unavailability(p), repairs(p) * 1 h, overhauls(p) * 1 h, failure_frequency(p) * 1 h"
    exact = [x / (up + down) for x in (down, fails, 1 - fails, fails)]
    assert value(f"[{measures}] with (age = {years} yr)", AGED) == close(exact, 1e-8)


def test_an_overhaul_is_no_first_failure():
    fails, up, _ = cycle(1)
    assert value("mttf(p) as h", AGED) == close((up + 10 * (1 - fails)) / fails, 1e-8)


def test_calendar_overhauls_of_a_unit_with_a_constant_rate():
    text = """component p {
      life = exponential(mean = 1 yr); repair = exponential(mean = 50 h)
      overhaul_every = 1000 h; overhaul = exponential(mean = 10 h)
    }"""
    assert value("overhauls(p, 1500 h)", text) == close(8760 / 8810, 1e-8)


def test_minimal_repair_is_a_poisson_process():
    assert value("repairs(p, 6 yr)", f"component p {{ {WEAR}; repair = fixed(0 h); restoration = 0 }}") == close(9)


def test_imperfect_repair_lies_between_minimal_and_perfect():
    text = f"param q = 0\ncomponent p {{ {WEAR}; repair = fixed(0 h); restoration = q }}"
    counts = value("[repairs(p, 6 yr) with (q = x) for x in [0.001, 0.5, 0.999, 1]]", text)
    assert counts[0] == close(9, 0.03) and counts[2] == close(counts[3], 0.03)
    assert 8 > counts[1] > 1.2 * counts[3]


def stocked(lead_time, size):
    return f"""let parts = stock(size = {size}, lead_time = {lead_time})
    component p[i in 1..3] {{ life = exponential(mean = 1 yr); repair = fixed(0 h); spare = parts }}"""


def on_order(size):
    """The law of the number of parts on order: births from the units that work, and a server for each order."""
    weights = [1.0]
    for count in range(size + 3):
        weights.append(weights[-1] * min(3, size + 3 - count) * 0.2)
    weights = [weight / factorial(count) for count, weight in enumerate(weights)]
    return [weight / sum(weights) for weight in weights]


@pytest.mark.parametrize("lead_time", ["exponential(mean = 0.2 yr)", "fixed(0.2 yr)"])
@pytest.mark.parametrize("size", [0, 2])
def test_a_shared_stock(lead_time, size):
    law = on_order(size)
    waiting = sum(chance * max(count - size, 0) for count, chance in enumerate(law))
    measures = "[stock_out(parts), unavailability(p[1]), stock_wait(parts) / 1 yr]"
    assert value(measures, stocked(lead_time, size)) == close([sum(law[size:]), waiting / 3, waiting / (3 - waiting)])


def test_the_least_stock_is_that_of_the_poisson_rule_where_waits_are_rare():
    assert value("least_stock(parts, 1e-4)", stocked("fixed(0.2 yr)", 1)) == poisson.isf(1e-4, 0.6) + 1
