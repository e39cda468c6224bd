import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from relspec import methods
from relspec.solvers.laws import Chance, Earliest, Exponential, Fixed, Mixture, Normal, ScaledHazard, Uniform, Weibull
from relspec.solvers.numerics.accuracy import LimitReached
from tests.solvers.laws.opaque import Opaque


def test_two_batches():
    law = Mixture([Exponential(0.01), Exponential(0.001)], [0.3, 0.7])
    t = np.array([0, 100, 1e9])
    assert_allclose(law.tails(t).survival, [1, 0.743750, 0], rtol=1e-6)
    assert_allclose(law.hazard(t).value, [0.0037, 0.00233550, 0.001], rtol=1e-5)
    assert_allclose(law.cumulative_hazard(np.array([1e-20, 1e9])).value, [3.7e-23, 1e6 - np.log(0.7)], rtol=1e-14)
    assert_allclose(law.time_at_hazard(np.array(1e6 - np.log(0.7))).value, 1e9, rtol=1e-14)
    assert law.mean() == (pytest.approx(730), 0, methods.CLOSED_FORM)
    assert law.sample(np.random.default_rng(0), 100_000).mean() == pytest.approx(730, rel=0.02)


def test_a_part_that_underflows_does_not_stop_a_mixture():
    law = Mixture([Opaque(Exponential(1)), Exponential(1e-3)], [0.5, 0.5])
    assert law.hazard(np.array(5000.0)).value == pytest.approx(1e-3, rel=1e-14)
    with pytest.raises(LimitReached):
        law.hazard(np.array(1e7))


def test_a_mixture_knows_that_an_underflowed_part_has_not_ended():
    law = Mixture([Exponential(1), Fixed(1e4)], [0.5, 0.5])
    assert_array_equal(law.hazard(np.array([5e3, 1e4, 2e4])).value, [0, np.inf, 1])
    assert law.quantile(np.array(1.0)).value == np.inf


def test_a_bounded_mixture_ends():
    law, t = Mixture([Uniform(0, 1), Uniform(0, 2)], [0.5, 0.5]), np.array([1.5, 2, 3])
    assert_allclose(law.hazard(t).value, [2, np.inf, np.inf])
    assert_allclose(law.cumulative_hazard(t).value, [np.log(8), np.inf, np.inf])


def test_arrays_of_weights():
    share, t = np.array([0, 0.3, 1]), np.array([[0.0], [2.0], [1e4]])
    parts = [Weibull(0.5, 1), Exponential(0)]
    law, singles = Mixture(parts, [share, 1 - share]), [Mixture(parts, [w, 1 - w]) for w in share]
    for name in ("density", "hazard", "cumulative_hazard"):
        assert_allclose(getattr(law, name)(t).value, np.hstack([getattr(one, name)(t).value for one in singles]))
    assert_allclose(law.variance().value, [np.inf, np.inf, 20])
    with pytest.raises(TypeError):
        law.quantile(share)


@pytest.mark.parametrize(
    "law", [Earliest([Weibull(2, 5 / 3), Weibull(2, 5 / 4)]), ScaledHazard(Weibull(2, 1e-3), 1e-6)]
)
def test_weibull_laws_of_one_shape_combine_to_another(law):
    exact, x = Weibull(2, 1), np.array([0, 1e-50, 0.5, 3, 1e4])
    assert_allclose(law.tails(x)[:2], exact.tails(x)[:2], rtol=1e-13)
    for name in ("density", "hazard", "cumulative_hazard", "time_at_hazard"):
        assert_allclose(getattr(law, name)(x).value, getattr(exact, name)(x).value, rtol=1e-13)
    assert_allclose([law.mean().value, law.variance().value], [exact.mean().value, exact.variance().value], rtol=1e-12)
    assert law.sample(np.random.default_rng(0), 50_000).mean() == pytest.approx(exact.mean().value, rel=0.01)


def test_the_least_of_two_normals():
    law = Earliest([Normal(0, 1), Normal(0, 1)])
    assert_allclose([law.mean().value, law.variance().value], [-(np.pi**-0.5), 1 - 1 / np.pi], rtol=1e-12)


def test_a_life_cut_short():
    law = Earliest([Exponential(1), Fixed(2), Fixed(3), Chance(0.5, 0.5)])
    assert_allclose(law.density(np.array([1.0, 2.0, 3.0])).value, [np.exp(-1) / 2, np.inf, 0])
    assert_allclose(law.quantile(np.array([0.4, 0.75, 0.99, 1])).value, [0, np.log(2), 2, 2])
    assert law.mean().value == pytest.approx(-np.expm1(-2) / 2, rel=1e-13)
    assert_array_equal(law.atoms(), [0, 2])


def test_a_factor_of_zero_never_fails():
    law, t = ScaledHazard(Fixed(1), 0), np.array([0.5, 1, 2])
    assert_array_equal([law.tails(t).failure, law.density(t).value, law.hazard(t).value], np.zeros((3, 3)))
    assert law.mean().value == law.quantile(np.array(0.1)).value == np.inf


def test_a_small_factor_cannot_bring_back_a_lost_survival():
    with pytest.raises(LimitReached):
        ScaledHazard(Opaque(Exponential(1)), 1e-3).tails(np.array(1000.0))
