"""The generic methods, against the closed forms of laws that are shown to them only through their tails."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from relspec.solvers import laws
from relspec.solvers.laws import Exponential, Fixed, LogLogistic, Mixture, Normal, Uniform, Weibull
from relspec.solvers.numerics.accuracy import LimitReached
from tests.solvers.laws.opaque import Opaque

PLAIN = {
    "exponential": Exponential(1e-9),
    "weibull": Weibull(1.8, 2e4),
    "wide weibull": Weibull(0.1, 3),
    "narrow weibull": Weibull(500, 7),
    "wide lognormal": laws.Lognormal(5, 4),
    "narrow normal": Normal(1e6, 1),
    "negative normal": Normal(-2, 3),
    "steep gamma": laws.Gamma(0.05, 2),
    "narrow gamma": laws.Gamma(1e6, 2),
    "no mean": LogLogistic(1, 3),
    "barely a mean": LogLogistic(1.05, 3),
    "no variance": LogLogistic(2, 3),
    "barely a variance": LogLogistic(2.05, 3),
    "uniform": Uniform(-2, 5),
    "fixed": Fixed(4),
    "chance": laws.Chance(0.9, 0.1),
    "immortal": Exponential(0),
}
MIXED = {
    "distant modes": Mixture([Exponential(1), Weibull(3, 1e12)], [1 - 1e-9, 1e-9]),
    "two peaks": Mixture([Normal(1, 1e-3), Normal(1e9, 1e3)], [0.5, 0.5]),
    "atoms and gaps": Mixture([Fixed(2), Uniform(5, 6), Exponential(1)], [0.3, 0.3, 0.4]),
    "two powers": Mixture([LogLogistic(1.1, 1), LogLogistic(1.2, 1)], [0.5, 0.5]),
    "defective": Mixture([Exponential(1), Exponential(0)], [0.6, 0.4]),
}


def assert_honest(found, exact, tolerance):
    assert_allclose(found.value, exact, rtol=tolerance)
    finite = np.isfinite(exact)
    value, error, exact = (np.broadcast_to(each, finite.shape)[finite] for each in (found.value, found.error, exact))
    assert np.all(np.abs(value - exact) <= error + 1e-13 * np.abs(exact))
    assert np.all(error <= 100 * tolerance * np.abs(exact))


@pytest.mark.parametrize("hide_never", [False, True])
@pytest.mark.parametrize("name", PLAIN | MIXED)
def test_moments(name, hide_never):
    law = (PLAIN | MIXED)[name]
    assert_honest(Opaque(law, hide_never=hide_never).mean(), law.mean().value, 1e-11)
    assert_honest(Opaque(law, hide_never=hide_never).variance(), law.variance().value, 1e-11)


@pytest.mark.parametrize("hide_never", [False, True])
@pytest.mark.parametrize("name", PLAIN)
def test_quantiles(name, hide_never):
    p = np.array([[0, 1e-14, 1e-9, 0.1], [0.5, 0.9, 1 - 1e-12, 1]])
    assert_honest(Opaque(PLAIN[name], hide_never=hide_never).quantile(p), PLAIN[name].quantile(p).value, 1e-12)


@pytest.mark.parametrize("name", PLAIN)
def test_hazards(name):
    law = PLAIN[name]
    t = np.append(law.landmarks(), [-3.0, 0.0] if name != "narrow normal" else [])
    assert_allclose(Opaque(law).hazard(t).value, law.hazard(t).value, rtol=1e-12)
    assert_allclose(Opaque(law).cumulative_hazard(t).value, law.cumulative_hazard(t).value, rtol=1e-12)


@given(st.floats(-0.9, 2.5), st.floats(-9, 12), st.floats(-20, 2.7))
def test_any_weibull(log_shape, log_scale, log_level):
    law, level = Weibull(10**log_shape, 10**log_scale), np.array(10**log_level)
    assert_honest(Opaque(law).mean(), law.mean().value, 1e-11)
    assert_honest(Opaque(law).time_at_hazard(level), law.time_at_hazard(level).value, 1e-12)


def test_quantiles_at_atoms_and_on_flat_stretches():
    law = Opaque(Mixture([Fixed(1), Uniform(2, 3), Fixed(7)], [0.3, 0.6, 0.1]))
    p = np.array([0, 0.1, 0.3, 0.6, 0.9, 0.9 + 1e-9, 1])
    assert_allclose(law.quantile(p).value, [1, 1, 1, 2.5, 3, 7, 7], rtol=1e-14)


def test_a_flat_stretch_that_was_not_announced_gives_its_start():
    law = Opaque(Mixture([Uniform(0, 1), Uniform(5, 6)], [0.25, 0.75]))
    law.breaks = lambda: np.empty(0)
    assert law.quantile(np.array(0.25)).value == pytest.approx(1, rel=1e-14)


def test_a_defective_law_never_reaches_its_limit():
    assert_allclose(MIXED["defective"].quantile(np.array([0.3, 0.6, 0.7])).value, [np.log(2), np.inf, np.inf])


@pytest.mark.parametrize("name", ["exponential", "weibull", "negative normal", "uniform"])
def test_the_errors_of_the_tails_are_carried(name):
    exact, noisy = PLAIN[name], Opaque(PLAIN[name], noise=1e-11)
    p = np.array([1e-3, 0.5, 0.999])
    t = exact.quantile(p).value
    assert_honest(noisy.mean(), exact.mean().value, 1e-8)
    assert_honest(noisy.variance(), exact.variance().value, 1e-6)
    assert_honest(noisy.quantile(p), t, 1e-7)
    assert_honest(noisy.hazard(t), exact.hazard(t).value, 1e-7)
    assert_honest(noisy.cumulative_hazard(t), exact.cumulative_hazard(t).value, 1e-7)


def test_a_costly_law_is_asked_seldom_and_not_far_past_its_life():
    law = Opaque(laws.Earliest([Exponential(1), Exponential(1e-12)]))
    assert law.mean().value == pytest.approx(1 / (1 + 1e-12), rel=1e-13)
    law.quantile(np.linspace(0.01, 0.99, 500))
    assert len(law.asked) < 35
    assert np.concatenate(law.asked).max() < 1000


def test_a_life_far_shorter_than_the_landmarks():
    assert Opaque(laws.ScaledHazard(Exponential(1), 1e30)).mean().value == pytest.approx(1e-30, rel=1e-12, abs=0)


@pytest.mark.parametrize("name", PLAIN)
def test_samples_invert_the_same_draws_through_a_table(name):
    law = Opaque(PLAIN[name])
    draws = law.sample(np.random.default_rng(1), 50_000)
    exact = PLAIN[name].time_at_hazard(np.random.default_rng(1).standard_exponential(50_000)[:3000]).value
    assert_allclose(draws[:3000], exact, rtol=1e-8, atol=1e-9 * (law.lowest < 0))
    assert sum(map(len, law.asked)) < 20_000


@pytest.mark.parametrize("noise", [0, 1e-12])
@pytest.mark.parametrize("name", ["atoms and gaps", "defective", "distant modes"])
def test_samples_agree_with_root_finding(name, noise):
    law = Opaque(MIXED[name], noise)
    draws = law.sample(np.random.default_rng(2), 5000)
    assert_allclose(draws, MIXED[name].time_at_hazard(np.random.default_rng(2).standard_exponential(5000)).value, 1e-6)
    assert sum(map(len, law.asked)) < 20_000


def test_past_the_end_of_a_bounded_law_the_hazards_are_infinite():
    law, t = Opaque(Uniform(0, 2)), np.array([2.0, 9.0])
    assert np.all(law.hazard(t).value == np.inf)
    assert np.all(law.cumulative_hazard(t).value == np.inf)


@pytest.mark.parametrize("method", ["hazard", "cumulative_hazard"])
@pytest.mark.parametrize("law", [Exponential(1), laws.Earliest([Exponential(1), Fixed(1e6)])])
def test_underflow_is_refused(law, method):
    with pytest.raises(LimitReached) as refusal:
        getattr(Opaque(law), method)(np.array([1.0, 800.0]))
    assert refusal.value.args == (
        "the chance of surviving to 800 is too small to compute with",
        "ask about an earlier time",
    )


def test_a_quantile_beyond_underflow_is_refused():
    with pytest.raises(LimitReached) as refusal:
        Opaque(Exponential(1)).time_at_hazard(np.array(800.0))
    assert refusal.value.args == (
        "the quantile lies too far into the tail to be found",
        "ask for a less extreme probability",
    )


@pytest.mark.parametrize("law", [Opaque(laws.Lognormal(1, 30)), Opaque(LogLogistic(1.05, 1), noise=1e-12)])
def test_a_mean_that_cannot_be_settled_is_refused(law):
    with pytest.raises(LimitReached) as refusal:
        law.mean()
    assert refusal.value.args == (
        "the tail of the law is too long for its mean to be settled",
        "ask for a quantile instead",
    )
