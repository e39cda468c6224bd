"""Each way of writing a law means what the textbooks mean."""

from math import erfc, exp, expm1, gamma, log, pi, sqrt

import pytest

from tests.support import close, codes, value


def upper(z):
    return erfc(z / sqrt(2)) / 2


SIGMA = log(3) / 1.6448536269514722


@pytest.mark.parametrize(
    ("law", "survival", "mean", "variance"),
    [
        ("exponential(rate = 0.5 /h)", exp(-1.5), 2, 4),
        ("exponential(mean = 120 min)", exp(-1.5), 2, 4),
        ("weibull(shape = 3, scale = 2 h)", exp(-3.375), 2 * gamma(4 / 3), 4 * (gamma(5 / 3) - gamma(4 / 3) ** 2)),
        ("weibull(mean = 2 h, sd = 2 h)", exp(-1.5), 2, 4),
        ("weibull(shape = 0.5, mean = 6 h)", exp(-1), 6, 180),
        ("lognormal(median = 1 h, sigma = 2)", upper(log(3) / 2), exp(2), exp(4) * expm1(4)),
        ("lognormal(median = 1 h, error_factor = 3)", 0.05, exp(SIGMA**2 / 2), exp(SIGMA**2) * expm1(SIGMA**2)),
        ("normal(1 h, 2 h)", upper(1), 1, 4),
        ("gamma(2, scale = 3 h)", 2 / exp(1), 6, 18),
        ("gamma(2, rate = 1 / 3 h)", 2 / exp(1), 6, 18),
        ("gamma(2, mean = 6 h)", 2 / exp(1), 6, 18),
        ("erlang(2, rate = 1 / 3 h)", 2 / exp(1), 6, 18),
        ("erlang(2, mean = 6 h)", 2 / exp(1), 6, 18),
        ("rayleigh(sigma = 3 h)", exp(-0.5), 3 * sqrt(pi / 2), 9 * (2 - pi / 2)),
        ("loglogistic(shape = 4, scale = 1 h)", 1 / 82, pi / sqrt(8), pi / 2 - pi**2 / 8),
        ("uniform(2 h, 6 h)", 0.75, 4, 4 / 3),
        ("mixture([exponential(mean = 1 h), uniform(0 h, 6 h)], [0.5, 0.5])", exp(-3) / 2 + 0.25, 2, 3),
        ("from_hazard(t => t / 9 h^2)", exp(-0.5), 3 * sqrt(pi / 2), 9 * (2 - pi / 2)),
    ],
)
def test_law(law, survival, mean, variance):
    measures = """[reliability(x, 3 h), unreliability(x, 3 h), cumulative_hazard(x, 3 h), mean(x), variance(x),
      quantile(x, unreliability(x, 3 h)), density(x, 3 h) / hazard(x, 3 h), mttf(c)]"""
    expected = [survival, 1 - survival, -log(survival), mean, variance, 3, survival, mean]
    assert value(measures, f"let x = {law}; component c {{ life = x }}") == close(expected, 1e-8)


def test_a_fixed_life_has_ended_at_its_end():
    assert value("reliability(fixed(2 h), [1.999, 2] h)") == [1, 0]


def test_a_normal_law_is_not_truncated():
    assert value("reliability(normal(1 h, 1 h), 0 h)") == close(upper(-1))


def test_small_probabilities_keep_their_digits():
    text = "component c[i in 1..3] { life = weibull(shape = 2, scale = 1e10 h) }"
    assert value("[unreliability(any(c), 1 h), reliability(all(c), 1e11 h)]", text) == close([1e-60, exp(-300)])


@pytest.mark.parametrize("burst", ["normal(500 h, 0.01 h)", "uniform(500 h, 500.001 h)"])
def test_a_hazard_with_a_short_burst(burst):
    assert value(f"reliability(from_hazard(t => density({burst}, t)), 1000 h)") == close(exp(-1), 1e-6)


def test_measures_go_over_lists():
    assert value("reliability(exponential(mean = [1, 2] h), [2, 2] h)") == close([exp(-2), exp(-1)])


@pytest.mark.parametrize("law", ["exponential(1 h)", "weibull(2, 1 h)", "lognormal(1 h, 2)", "gamma(2, 1 h)"])
def test_disputed_arguments_must_be_named(law):
    assert codes(f"let x = {law}") == ["unnamed-argument"]
