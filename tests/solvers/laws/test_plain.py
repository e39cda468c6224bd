"""The closed forms, against mpmath."""

import subprocess
import sys

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from relspec.solvers import laws
from relspec.solvers.numerics.accuracy import IllPosed, LimitReached


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(80):
        yield


def normal(mean, sd, t):
    return mp.ncdf(mean - t, 0, sd), mp.ncdf(t, mean, sd), mp.npdf(t, mean, sd)


def lognormal(median, sigma, t):
    survival, failure, density = normal(mp.log(median), sigma, mp.log(t))
    return survival, failure, density / t


def weibull(shape, scale, t):
    level = (t / scale) ** shape
    return mp.exp(-level), -mp.expm1(-level), shape * level / t * mp.exp(-level)


def loglogistic(shape, scale, t):
    odds = (t / scale) ** shape
    return 1 / (1 + odds), odds / (1 + odds), shape * odds / t / (1 + odds) ** 2


def gamma(shape, scale, t):
    x = t / scale
    density = mp.exp((shape - 1) * mp.log(x) - x - mp.loggamma(shape))
    if x < shape:
        failure = density * x / shape * mp.hyp1f1(1, shape + 1, x, maxterms=10**6)
        return 1 - failure, failure, density / scale
    survival = mp.gammainc(shape, x, regularized=True)
    return survival, 1 - survival, density / scale


CASES = [
    (laws.Exponential, (0.25,), lambda rate, t: weibull(1, 1 / rate, t)),
    *((laws.Weibull, (shape, 3.0), weibull) for shape in (0.1, 1.0, 2.5, 500.0)),
    *((laws.LogLogistic, (shape, 3.0), loglogistic) for shape in (0.7, 1.0, 8.0)),
    *((laws.Gamma, (shape, 2.0), gamma) for shape in (0.2, 1.0, 3.5, 40.0, 900.0, 2000.0)),
    (laws.Normal, (-5.0, 2.0), normal),
    *((laws.Lognormal, (7.0, sigma), lognormal) for sigma in (0.01, 4.0)),
]


def assert_matches(law, reference, t, tolerance):
    survival, failure, density = reference(mp.mpf(float(t)))
    level = -mp.log1p(-failure) if failure < 0.5 else -mp.log(survival)
    found = (*law.tails(t)[:2], law.density(t).value, law.hazard(t).value, law.cumulative_hazard(t).value)
    exact = [float(each) for each in (survival, failure, density, density / survival, level)]
    assert_allclose(found, exact, rtol=tolerance, atol=1e-305)
    return level, density / survival


@pytest.mark.parametrize(("kind", "parameters", "reference"), CASES)
def test_both_tails(kind, parameters, reference):
    law = kind(*parameters)
    for wanted in (1e-200, 1e-25, 1e-5, 0.3, 1, 12, 200, 480, 520, 800, 5e7):
        t = law.time_at_hazard(np.array(wanted)).value
        if 1e-300 < abs(t) < 1e300:
            level, hazard = assert_matches(law, lambda t: reference(*map(mp.mpf, parameters), t), t, 2e-11)
            assert abs(level - wanted) / hazard <= 1e-12 * abs(t)


@pytest.mark.parametrize("z", [-30, -6, -4.1, -3.9, -0.1])
def test_the_lower_tail_of_a_gamma_with_a_huge_shape(z):
    law, t = laws.Gamma(1e7, 1), np.array(1e7 + z * 1e7**0.5)
    level, _ = assert_matches(law, lambda t: gamma(mp.mpf(1e7), 1, t), t, 1e-10)
    assert law.time_at_hazard(np.array(float(level))).value == pytest.approx(t, rel=1e-14)


@pytest.mark.parametrize("kind", [laws.Weibull, laws.Gamma, laws.LogLogistic])
@pytest.mark.parametrize(("shape", "start"), [(0.5, np.inf), (1, 0.25), (3, 0), (50, 0)])
def test_at_and_before_zero(kind, shape, start):
    law, t = kind(shape, 4), np.array([-1.0, 0.0, -0.0])
    assert_allclose(law.hazard(t).value, [0, start, start])
    assert_allclose(law.density(t).value, [0, start, start])
    assert_array_equal(law.tails(t)[:2], [[1, 1, 1], [0, 0, 0]])
    assert_array_equal(law.quantile(np.array([0.0, 1.0])).value, [0, np.inf])


@pytest.mark.parametrize("shape", [0.1, 0.99, 1.01, 2.0001, 3, 30, 1e4, 1e9])
def test_moments_do_not_cancel(shape):
    x = 1 / mp.mpf(shape)
    mean, square = mp.gamma(1 + x), mp.gamma(1 + 2 * x)
    assert laws.Weibull(shape, 1).variance().value == pytest.approx(float(square - mean**2), rel=1e-13, abs=0)
    found = laws.weibull_from_moments(float(5 * mean), float(5 * mp.sqrt(square - mean**2)))
    assert found == pytest.approx((shape, 5), rel=1e-12)
    exact = float(1 / mp.sinc(2 * mp.pi * x) - 1 / mp.sinc(mp.pi * x) ** 2) if shape > 2 else np.inf
    assert laws.LogLogistic(shape, 1).variance().value == pytest.approx(exact, rel=1e-13, abs=0)


@pytest.mark.parametrize("ratio", [1e-200, 1e-100, 1e-3, 1e6, 1e40])
def test_weibull_from_any_ratio(ratio):
    shape, scale = laws.weibull_from_moments(1, ratio)
    with mp.workdps(500):
        mean, square = (mp.gamma(1 + k / mp.mpf(shape)) for k in (1, 2))
        assert_allclose([float(scale * mean), float(mp.sqrt(square / mean**2 - 1))], [1, ratio], rtol=1e-12)


def test_a_weibull_scale_that_underflows_is_refused():
    with pytest.raises(LimitReached) as refusal:
        laws.weibull_from_moments(1, 1e80)
    assert refusal.value.args == (
        "a Weibull law whose standard deviation is 1e+80 times its mean is beyond the range of numbers",
        "check the mean and the standard deviation",
    )


@pytest.mark.parametrize(
    "make",
    [
        laws.Exponential,
        laws.Fixed,
        lambda x: laws.Weibull(x, 2),
        lambda x: laws.Gamma(x, 2),
        lambda x: laws.LogLogistic(x, 2),
        lambda x: laws.Lognormal(2, x),
        lambda x: laws.Normal(1, x),
        lambda x: laws.Uniform(0, x),
        lambda x: laws.Chance(x / 3, 1 - x / 3),
    ],
)
def test_arrays_of_parameters(make):
    values, t = np.array([0.5, 1.0, 3.0]), np.array([[0.0], [0.7], [2000.0]])
    for measure in (
        lambda law: law.tails(t).failure,
        lambda law: law.density(t).value,
        lambda law: law.hazard(t).value,
        lambda law: law.time_at_hazard(t).value,
        lambda law: law.quantile(t / 2000).value,
        lambda law: law.mean().value,
        lambda law: law.variance().value,
    ):
        assert_allclose(measure(make(values)), np.hstack([measure(make(value)) for value in values]), rtol=1e-14)
    with pytest.raises(TypeError, match="only its closed forms"):
        make(values).landmarks()


@pytest.mark.parametrize("law", [laws.Weibull(2, 3), laws.Gamma(2, 3), laws.Normal(2, 3), laws.Lognormal(2, 3)])
def test_samples_follow_the_law(law):
    draws = np.sort(law.sample(np.random.default_rng(0), 20_000))
    assert np.abs(law.tails(draws).failure - np.linspace(0, 1, 20_000)).max() < 0.015


def test_a_chance_keeps_the_digits_of_both_probabilities():
    t = np.array([-1.0, 0.0, 5.0])
    assert_allclose(laws.Chance(1, 1e-30).cumulative_hazard(t).value, [0, 1e-30, 1e-30])
    assert_allclose(laws.Chance(1e-30, 1).tails(t).survival, [1, 1e-30, 1e-30])
    assert_array_equal(laws.Chance(0.9, 0.1).density(t).value, [0, 0, 0])


def test_the_law_of_a_sample():
    values, p = [3.0, 1.0, 3.0, 8.0], np.linspace(0, 1, 8)
    law = laws.Empirical(values)
    assert_allclose(law.quantile(p).value, np.quantile(values, p))
    assert_allclose([law.mean().value, law.variance().value], [3.75, 26.75 / 3])
    assert_allclose(law.cumulative_hazard(np.array([0.0, 3.0, 8.0])).value, [0, np.log(4), np.inf])
    assert set(law.sample(np.random.default_rng(0), 100)) == set(values)
    with pytest.raises(IllPosed) as refusal:
        laws.Empirical([1.0]).variance()
    assert refusal.value.args == ("a single value has no variance", "give at least two values")


def test_elementary_laws_leave_scipy_unimported():
    script = """
import sys, numpy as np
from relspec.solvers.laws import *
law = Mixture([Exponential(1), Weibull(2, 1), Uniform(0, 1), Fixed(1), LogLogistic(3, 1)], [0.2] * 5)
law.variance(), law.quantile(np.array(0.5)), Earliest([law]).variance(), weibull_from_moments(1, 2)
print("scipy" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\n"
