"""Transferred laws and comparisons, against families that are closed under them."""

import math

import numpy as np
import pytest

from relspec.solvers.laws import Exponential, Lognormal, Mixture, Uniform, Weibull
from relspec.solvers.laws.transfer import Transferred, compare, compare_powers
from tests.support import close


@pytest.mark.parametrize("power", [0.05, 1.0, 3.0])
def test_a_power_of_a_weibull_life_is_weibull(power):
    law, exact = Transferred(Weibull(1.5, 10.0), lambda t: 70 * (t / 10) ** power), Weibull(1.5 / power, 70.0)
    levels = np.array([1e-30, 1e-6, 0.5, 20, 500])
    times = exact.time_at_hazard(levels).value
    assert law.time_at_hazard(levels).value == close(times)
    assert law.cumulative_hazard(times).value == close(levels)
    assert law.density(times).value == close(exact.density(times).value)
    assert law.mean().value == close(exact.mean().value)
    assert law.variance().value == close(exact.variance().value)


def test_nothing_fails_before_a_shifted_start():
    law, times = Transferred(Exponential(1.0), lambda t: 100 + t), np.array([0.0, 99.0, 100.0, 101.0])
    assert law.tails(times).survival == pytest.approx([1, 1, 1, math.exp(-1)])
    assert law.density(times).value == pytest.approx([0, 0, 1, math.exp(-1)])
    assert law.mean().value == close(101)


def test_a_bounded_life_stays_bounded():
    law = Transferred(Uniform(1.0, 3.0), lambda t: t**2)
    assert (law.lowest, law.end()) == (1, 9)
    assert law.tails(np.array([0.5, 4.0, 1e9])).failure == pytest.approx([0, 0.5, 1])


@pytest.mark.parametrize(("service", "test"), [(0.3, 1.0), (1.0, 0.3), (0.5, 0.5)])
def test_numerical_comparison_agrees_with_the_power_law(service, test):
    found = compare(Lognormal(30.0, service), Lognormal(10.0, test))
    exact = compare_powers(30.0, 10.0, service / test)
    assert np.array(found.forcing) == close(np.array(exact.forcing))
    assert (found.coefficient is None) == (service != test)


def test_laws_that_cross_twice():
    service, test = Weibull(3.0, 10.0), Mixture([Weibull(8.0, 4.0), Weibull(8.0, 15.0)], [0.5, 0.5])
    ends = np.array([end for ends in compare(service, test).forcing for end in ends if 0 < end < math.inf])
    assert len(ends) >= 2
    assert service.cumulative_hazard(ends).value == close(test.cumulative_hazard(ends).value)
