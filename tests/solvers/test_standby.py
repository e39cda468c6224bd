import mpmath as mp
import numpy as np
import pytest
from scipy.special import gammainc, gammaincc

from relspec.solvers.convolution import StandbyLifetime
from relspec.solvers.laws import (
    Chance,
    Empirical,
    Exponential,
    Fixed,
    Gamma,
    LogLogistic,
    Lognormal,
    Mixture,
    Normal,
    Uniform,
    Weibull,
)
from relspec.solvers.numerics.accuracy import LimitReached


def check(group, times, survival, failure):
    """Right to 1e-8 in both tails, and within the error that it states."""
    found = group.tails(np.array(times, float))
    for value, error, exact in zip(found[:2], found[2:], np.array([survival, failure], float), strict=True):
        assert (np.abs(value - exact) <= error + 1e-13 * exact).all()
        assert (error <= 1e-8 * exact + 1e-35).all()


@pytest.mark.parametrize("shapes", [[1, 1], [1] * 24, [0.5, 0.5], [0.15, 0.3, 2.5], [400, 900]])
def test_cold_gamma_lives_add_their_shapes(shapes):
    total = Gamma(sum(shapes), 50.0)
    times = total.time_at_hazard(np.array([1e-25, 1e-12, 1e-3, 0.7, 10, 57])).value
    group = StandbyLifetime([Gamma(shape, 50.0) for shape in shapes], 0, 1)
    check(group, times, gammaincc(sum(shapes), times / 50), gammainc(sum(shapes), times / 50))
    assert group.density(times).value == pytest.approx(total.density(times).value, rel=1e-8, abs=0)


def test_rates_nine_decades_apart_are_hypoexponential():
    rates, times = [1e-6, 1e3, 0.1], [1e-7, 1e-3, 1, 1e3, 1e6, 5e7]
    with mp.workdps(80):
        factors = [mp.fprod(mp.mpf(b) / (mp.mpf(b) - a) for b in rates if b != a) for a in rates]
        survival = [mp.fsum(c * mp.exp(-mp.mpf(a) * t) for c, a in zip(factors, rates, strict=True)) for t in times]
        check(StandbyLifetime([Exponential(a) for a in rates], 0, 1), times, survival, [1 - s for s in survival])


@pytest.mark.parametrize(("dormancy", "switch"), [(0, 0.9), (1e-6, 1), (0.3, 0.8), (0.999, 1), (1, 0.5)])
def test_three_exponential_members_match_their_markov_chain(dormancy, switch):
    times = [1e-7, 0.1, 2, 50]
    with mp.workdps(60):
        d, s = mp.mpf(dormancy), mp.mpf(switch)  # the states have 2, 1 and 0 spares
        rates = mp.matrix([[-1 - 2 * d, 2 * d + s, (1 - s) * s], [0, -1 - d, d + s], [0, 0, -1]])
        survival = [sum(mp.expm(rates * t)[0, :]) for t in times]
        group = StandbyLifetime([Exponential(1.0)] * 3, dormancy, switch)
        check(group, times, survival, [1 - p for p in survival])
        stays = -(rates**-1)
        mean, square = float(sum(stays[0, :])), float(2 * sum((stays**2)[0, :]))
    assert group.mean().value == pytest.approx(mean, rel=1e-8)
    assert group.variance().value == pytest.approx(square - mean**2, rel=1e-8)
    assert group.hazard(np.zeros(1)).value == pytest.approx((1 - switch) ** 2, rel=1e-8)


@pytest.mark.parametrize("dormancy", [0, 0.4])
def test_a_falling_hazard_before_a_heavy_tail_matches_quadrature(dormancy):
    times = [1e-6, 1, 300, 1e9]

    def failure(t):  # over u = sqrt(x / 100), the first member's cumulative hazard
        top = mp.sqrt(mp.mpf(t) / 100)
        odds = lambda u: (abs(t - (1 - mp.mpf(dormancy)) * 100 * u * u) / 30) ** 2  # noqa: E731
        return mp.quad(lambda u: mp.exp(-u) * odds(u) / (1 + odds(u)), [0, *(x for x in (1, 9, 90) if x < top), top])

    with mp.workdps(40):
        exact = [failure(t) for t in times]
        group = StandbyLifetime([Weibull(0.5, 100.0), LogLogistic(2.0, 30.0)], dormancy, 1)
        check(group, times, [1 - p for p in exact], exact)


def test_a_singular_density_survives_a_shift():
    times = np.array([1e-9, 0.5, 3, 50]) + 7
    group = StandbyLifetime([Gamma(0.2, 1.0), Fixed(7.0), Gamma(0.15, 1.0)], 0, 1)
    check(group, times, gammaincc(0.35, times - 7), gammainc(0.35, times - 7))


def test_uniform_lives_keep_their_digits_at_both_ends():
    gaps = 2.0 ** -np.array([25, 10, 1])
    group = StandbyLifetime([Uniform(1.0, 2.0)] * 3, 0, 1)
    check(group, 3 + gaps, 1 - gaps**3 / 6, gaps**3 / 6)
    check(group, 6 - gaps, gaps**3 / 6, 1 - gaps**3 / 6)
    check(group, [2, 6], [1, 0], [0, 1])


def test_fixed_lives_are_atoms():
    group = StandbyLifetime([Fixed(0.1), Fixed(0.2)], 0, 0.75)
    check(group, [0.09, 0.1, 0.29, 0.3], [1, 0.75, 0.75, 0], [0, 0.25, 0.25, 1])
    assert group.quantile(np.array([0.2, 0.5])).value.tolist() == [0.1, 0.3]


def test_a_spare_that_may_never_fail():
    group = StandbyLifetime([Exponential(1.0), Chance(0.9, 0.1)], 0.5, 0.8)
    failure = -0.28 * np.expm1(-np.array([1e-20, 1, 100]))
    check(group, [1e-20, 1, 100], 1 - failure, failure)
    assert (group.never(), group.mean().value) == (pytest.approx(0.72), np.inf)


MIXED = {
    "atoms and corners": [Uniform(1.0, 3.0), Fixed(1.5), Weibull(0.7, 2.0)],
    "narrow peaks": [Mixture([Normal(5.0, 0.01), Exponential(1.0)], [0.3, 0.7]), Lognormal(2.0, 0.002)],
    "samples": [Empirical([1.0, 2.0, 2.0, 4.5]), Normal(1.0, 1.0), Empirical([0.0, 0.7, 3.0])],
    "nested": [StandbyLifetime([Fixed(1.0), Weibull(2.0, 1.0)], 0, 0.9), Lognormal(1.0, 2.0)],
}


@pytest.mark.parametrize("dormancy", [0, 0.3, 1])
@pytest.mark.parametrize("members", MIXED.values(), ids=MIXED)
def test_draws_follow_the_tails(members, dormancy):
    group = StandbyLifetime(members, dormancy, 0.85)
    draws = np.sort(group.sample(np.random.default_rng(3), 200_000))
    times = draws[5_000::10_000] * (1 + 1e-12)
    found = group.tails(times)
    assert found.failure == pytest.approx(np.searchsorted(draws, times) / len(draws), abs=0.005)
    assert found.failure_error.max() < 1e-8
    assert group.mean().value == pytest.approx(draws.mean(), abs=5 * draws.std() / len(draws) ** 0.5)


def test_too_many_corners_are_refused():
    group = StandbyLifetime([Empirical(np.sqrt(np.arange(1.0, 200))), Uniform(0.0, 1.0)], 0, 1)
    with pytest.raises(LimitReached) as refusal:
        group.tails(np.ones(1))
    assert refusal.value.args == (
        "the laws of this standby group have too many jumps, or too wide a range, to be convolved accurately",
        "use fewer members with fixed or uniform lives, or ask for `simulate(...)` of the measure",
    )
