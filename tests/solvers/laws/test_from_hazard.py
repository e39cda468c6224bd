import numpy as np
import pytest
from numpy.testing import assert_allclose

from relspec.solvers.laws import Earliest, Exponential, FromHazard, Gamma, LogLogistic, Lognormal, Weibull
from relspec.solvers.numerics.accuracy import IllPosed, LimitReached


def shifts(a, b):
    if b - a > 1e6:
        raise LimitReached("too many shifts", "shorten the span")
    marks = np.add.outer(24 * np.arange(a // 24, b // 24 + 1), [0, 8]).ravel()
    return marks[(marks > a) & (marks < b)]


def by_day(t):
    return np.where(t % 24 < 8, 0.01, 0.0)


@pytest.mark.parametrize(
    "exact",
    [
        Exponential(1e9),
        Exponential(1e-12),
        Weibull(0.1, 5),
        Weibull(0.5, 1e-9),
        Weibull(3, 1e12),
        Weibull(500, 7),
        Gamma(0.5, 3),
        Lognormal(100, 2),
        LogLogistic(1.05, 2),
        LogLogistic(0.9, 2),
    ],
)
def test_a_law_is_recovered_from_its_hazard(exact):
    law, p = FromHazard(lambda t: exact.hazard(t).value), np.array([0, 1e-12, 0.01, 0.5, 1 - 1e-9])
    t = exact.quantile(p).value
    assert_allclose(law.mean().value, exact.mean().value, rtol=1e-11)
    assert_allclose(law.variance().value, exact.variance().value, rtol=1e-11)
    assert_allclose(law.quantile(p).value, t, rtol=1e-10)
    assert_allclose(law.tails(t)[:2], exact.tails(t)[:2], rtol=1e-11)
    assert_allclose(law.density(t).value, exact.density(t).value, rtol=1e-11)


CASES = {
    "bathtub": (lambda t: 0.05 / np.sqrt(t) + 1e-3 + 4e-12 * t**3, lambda t: 0.1 * t**0.5 + 1e-3 * t + 1e-12 * t**4),
    "jump": (lambda t: np.where(t < 123.4, 0, 0.02), lambda t: 0.02 * np.maximum(t - 123.4, 0)),
    "periodic": (lambda t: 1e-3 * (2 + np.sin(t)), lambda t: 1e-3 * (2 * t + 1 - np.cos(t))),
    "shifts": (by_day, lambda t: 0.01 * (t // 24 * 8 + np.minimum(t % 24, 8))),
    "finite total": (lambda t: np.exp(-t), lambda t: -np.expm1(-t)),
}


@pytest.mark.parametrize("name", CASES)
def test_the_integral_in_any_order_of_calls(name):
    hazard, integral = CASES[name]
    t = np.geomspace(1e-3, 3000, 40)
    stepwise = FromHazard(hazard)
    for found in (
        FromHazard(hazard).cumulative_hazard(t)[:2],
        np.transpose([stepwise.cumulative_hazard(np.array(each))[:2] for each in t]),
    ):
        assert np.all(np.abs(found[0] - integral(t)) <= found[1] + 1e-18)
        assert np.all(found[1] <= 1e-10 * integral(t) + 1e-17)


@pytest.mark.parametrize("switches", [shifts, None])
def test_the_mean_under_shift_work(switches):
    law, kept = FromHazard(lambda t: 20 * by_day(t), switches), np.exp(-1.6)
    assert law.mean().value == pytest.approx(5 + 16 * kept / (1 - kept), rel=1e-11)


def test_an_announced_pulse_is_seen_however_narrow():
    law = FromHazard(lambda t: (t >= 1e6) & (t < 1e6 + 1), lambda a, b: [t for t in (1e6, 1e6 + 1) if a < t < b])
    assert law.cumulative_hazard(np.array(3e6)).value == pytest.approx(1, rel=1e-12)


def test_a_singularity_after_a_failure_free_period():
    law = FromHazard(lambda t: np.where(t > 5, 0.5 / np.sqrt(t - 5), 0), lambda a, b: [5.0])
    t = 5 + np.array([1e-9, 1e-6, 1])
    assert_allclose(law.cumulative_hazard(t).value, np.sqrt(t - 5), rtol=1e-11)
    assert law.mean().value == pytest.approx(7, rel=1e-11)


def test_repeated_calls_do_not_integrate_again():
    sizes = []
    law = FromHazard(lambda t: sizes.append(t.size) or by_day(t), shifts)
    law.tails(np.array(5000.0))
    sizes.clear()
    law.tails(np.array([10.5, 4001.0]))
    assert sum(sizes) <= 20


@pytest.mark.parametrize("total", [0, 0.5, 50])
def test_a_finite_total_gives_an_infinite_mean(total):
    law = FromHazard(lambda t: total * np.exp(-t))
    assert law.mean().value == law.time_at_hazard(np.array(total + 0.1)).value == np.inf


def test_a_slow_wear_out_after_a_long_lull():
    law = FromHazard(lambda t: np.exp(-t) + 1e-12)
    assert law.mean().value == pytest.approx(1e12 / np.e, rel=1e-10)


def test_overflow_beyond_the_life_is_harmless():
    gompertz, logistic = FromHazard(np.exp), FromHazard(lambda t: np.exp(t) / (1 + np.exp(t)))
    assert gompertz.mean().value == pytest.approx(0.596347362323194, rel=1e-12)  # the Euler-Gompertz constant
    assert logistic.mean().value == pytest.approx(2 * np.log(2), rel=1e-12)
    for law in (gompertz, logistic):
        assert law.tails(np.array(1e9)).survival == law.density(np.array(1e9)).value == 0
    with pytest.raises(LimitReached) as refusal:
        gompertz.cumulative_hazard(np.array(1e9))
    assert refusal.value.args == ("the hazard overflows at time 690.776", "ask about an earlier time")


def test_a_hazard_that_rounding_makes_noisy():
    law = FromHazard(lambda t: 1 - np.exp(-t / 1e9))
    assert law.cumulative_hazard(np.array(1e9)).value == pytest.approx(1e9 / np.e, rel=1e-11)


def test_the_hazard_at_zero_is_its_limit():
    formulas = (lambda t: t**0.5 / t, lambda t: 3 * t / t, lambda t: t**2 / t)
    assert [FromHazard(f).hazard(np.array(0.0)).value for f in formulas] == [np.inf, 3, 0]


def test_a_crossover_with_ageing_valves():
    law = Earliest([Exponential(0.0016), FromHazard(lambda t: 0.00023 * t), FromHazard(lambda t: 7e-8 * t**2.6)])
    assert_allclose([law.tails(np.array(60.0)).survival, law.mean().value], [0.571784, 69.1232], rtol=1e-6)


@pytest.mark.parametrize(
    ("hazard", "fault"),
    [
        (lambda t: 0.01 * (1 - t / 100), "negative"),
        (lambda t: 1e-3 * np.sqrt(100 - t), "not a number"),
        (lambda t: np.where(t < 100, 0.01, np.inf), "infinite"),
    ],
)
def test_an_invalid_hazard_is_refused_where_it_matters(hazard, fault):
    law = FromHazard(hazard)
    with pytest.raises(IllPosed) as refusal:
        law.tails(np.array(150.0))
    assert refusal.value.args == (
        f"the hazard is {fault} at time 100",
        "a hazard must be finite and at least zero at every time after 0",
    )
    assert 0 < law.tails(np.array(99.0)).survival < 1


def test_a_span_with_too_many_switches_is_refused():
    with pytest.raises(LimitReached, match="too many shifts"):
        FromHazard(lambda t: 1e-9 * by_day(t), shifts).tails(np.array(1e9))


def test_a_hazard_that_cannot_be_integrated_from_zero_is_refused():
    with pytest.raises(LimitReached, match="the integral does not settle near 0"):
        FromHazard(lambda t: 1 / t).tails(np.array(1.0))
