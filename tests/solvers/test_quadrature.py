import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relspec.solvers.numerics.accuracy import Estimate, LimitReached
from relspec.solvers.numerics.quadrature import gauss, integrate, integrate_each

CASES = {
    "degree 31": (lambda x: 32 * x**31, [0, 1], 1.0),
    "oscillating": (lambda x: np.sin(x) ** 2, [0, 1000 * math.pi], 500 * math.pi),
    "logarithm": (np.log, [0, 1], -1.0),
    "barely integrable": (lambda x: x**-0.99, [0, 1], 100.0),
    "singular and smooth": (lambda x: np.exp(-x) * x**-0.9, [0, 1, 60], math.gamma(0.1)),
    "two singular terms": (lambda x: x**-0.9 + x**-0.8, [0, 1], 15.0),
    "singular at both ends": (lambda x: (x * (1 - x)) ** -0.5, [0, 1], math.pi),
    "singular at an inner edge": (lambda x: np.abs(x - 3) ** -0.5, [2, 3, 7], 6.0),
    "many decades": (lambda x: (1 + x) ** -2.0, [0, 1e12], 1 - 1 / (1 + 1e12)),
    "repeated edges": (lambda x: x, [0, 1, 1, 2], 2.0),
}


@pytest.mark.parametrize("name", CASES)
def test_known_integrals(name):
    f, edges, exact = CASES[name]
    value, error, _ = integrate(f, edges)
    assert abs(value - exact) <= error <= 1e-10 * abs(exact)


@given(st.floats(1e-6, 1 - 1e-6), st.sampled_from([0, 1, 2]))
def test_an_unannounced_jump_or_kink_is_found(at, power):
    value, error, _ = integrate(lambda x: 1 + (x > at) * (x - at) ** power, [0, 1])
    assert abs(value - 1 - (1 - at) ** (power + 1) / (power + 1)) <= error < 1e-11


def test_each_interval_keeps_its_own_digits():
    edges = np.array([0, 1, 1, 50, 300, 600.0])
    value, error, _ = integrate_each(lambda x: np.exp(-x), edges[:-1], edges[1:])
    exact = -np.diff(np.exp(-edges))
    assert np.all(np.abs(value - exact) <= error)
    assert np.all(error <= 1e-11 * exact)


def test_the_error_of_the_integrand_is_carried():
    value, error, _ = integrate(lambda x: Estimate(x + 1e-6 * np.sin(1e9 * x), 1e-6, "test"), [0, 2])
    assert abs(value - 2) <= error
    assert 2e-6 <= error < 1e-5


def test_an_integral_smaller_than_its_carried_error_is_given_with_that_error():
    value, error, _ = integrate(lambda x: Estimate(1e-16 * np.sin(1e9 * x), 1e-16, "test"), [0, 2])
    assert abs(value) <= error < 1e-15


def test_noise_that_is_not_reported_is_not_chased():
    sizes = []
    value, error, _ = integrate(lambda x: sizes.append(x.size) or 1 + 1e-10 * np.sin(1e12 * x**2), [0, 1])
    assert abs(value - 1) <= error < 1e-9
    assert sum(sizes) < 2000


def test_the_plain_rule_is_exact_to_degree_19():
    assert gauss(lambda x: 20 * x**19, np.zeros(2), np.array([1.0, 2.0])) == pytest.approx([1, 2**20], rel=1e-13)


@pytest.mark.parametrize(
    ("f", "near"), [(lambda x: 1 / x, "0"), (lambda x: 1 / (1 - x), "1"), (lambda x: np.sqrt(x - 0.5), "0")]
)
def test_an_integral_without_a_value_is_refused(f, near):
    with pytest.raises(LimitReached) as refusal:
        integrate(f, [0, 1])
    assert refusal.value.args == (
        f"the integral does not settle near {near}",
        "the function may be unbounded there, or swing too often; smooth it, or shorten the span",
    )


@pytest.mark.parametrize("power", [1, 1.5, 2])
def test_a_pole_inside_is_refused(power):
    with pytest.raises(LimitReached):
        integrate(lambda x: np.abs(x - 0.3) ** -power, [0, 1])
