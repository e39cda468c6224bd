"""Fits against a log-likelihood written directly from the distribution functions."""

import math

import mpmath
import numpy as np
import pytest
from scipy import special
from scipy.optimize import minimize

from relspec.solvers.fitting import standard
from relspec.solvers.fitting.existence import NoMaximum
from relspec.solvers.fitting.exposure import Path
from relspec.solvers.fitting.maximum_likelihood import maximise
from relspec.solvers.fitting.sample import Held, Lives, Sample

INF = np.inf


def bell(z):
    return np.exp(-z * z / 2) / math.sqrt(math.tau)


# The distribution function and the density of a life over its scale.
LAWS = {
    "WEIBULL": (lambda x, k: -np.expm1(-(x**k)), lambda x, k: k * x ** (k - 1) * np.exp(-(x**k))),
    "LOGNORMAL": (lambda x, k: special.ndtr(k * np.log(x)), lambda x, k: k / x * bell(k * np.log(x))),
    "LOGLOGISTIC": (lambda x, k: 1 / (1 + x**-k), lambda x, k: k * x ** (k - 1) / (1 + x**k) ** 2),
    "GAMMA": (lambda x, k: special.gammainc(k, x), lambda x, k: x ** (k - 1) * np.exp(-x) / special.gamma(k)),
    "SCALED_NORMAL": (lambda x, k: special.ndtr(k * (x - 1)), lambda x, k: k * bell(k * (x - 1))),
}


def solved(family, low, high, counts=None, covariates=(), **held):
    low, high = np.array(low, float), np.array(high, float)
    sample = Sample(Lives(low, high, np.ones(len(low)) if counts is None else np.array(counts, float)))
    x = np.array(covariates, float).reshape(-1, len(low))[:, sample.rows]
    return maximise(getattr(standard, family), sample, x, Held(**{"effects": (None,) * len(x), **held}))


def estimates(fit):
    return fit.natural(fit.estimate)


def censored(random, times):
    """Rows of all four kinds."""
    kind = random.integers(0, 4, len(times))
    before, after = times * random.uniform(0.3, 0.9, len(times)), times * random.uniform(1.1, 2, len(times))
    low, high = np.choose(kind, [times, before, -INF, before]), np.choose(kind, [times, INF, after, after])
    return Lives(low, high, random.integers(1, 4, len(times)).astype(float))


def direct(family, lives, shape, age, pace):
    """`age` and `pace` give the exposure by each row's time, and its derivative."""
    failed, density = LAWS[family]
    low, high, counts = lives
    with np.errstate(all="ignore"):
        chance = np.where(high < INF, failed(age(high), shape), 1) - np.where(low > 0, failed(age(low), shape), 0)
        return counts @ np.log(np.where(low == high, density(age(low), shape) * pace(low), chance))


def check_summit(fit, loglik):
    """The value, a gradient of 0, and the standard errors, all by differences."""
    top, errors = estimates(fit), fit.natural_errors
    steps = 2e-4 * np.diag(errors)
    assert fit.top == pytest.approx(loglik(top), abs=1e-9)
    assert fit.loglik(fit.estimate) == pytest.approx(fit.top, abs=1e-9)
    assert [(loglik(top + a / 20) - loglik(top - a / 20)) / 2e-5 for a in steps] == pytest.approx(0 * top, abs=1e-5)
    bends = [
        [loglik(top + a + b) - loglik(top + a - b) - loglik(top - a + b) + loglik(top - a - b) for b in steps]
        for a in steps
    ]
    assert np.diag(np.linalg.inv(-np.array(bends) / 16e-8)) == pytest.approx(np.ones(len(top)), rel=1e-3)


@pytest.mark.parametrize("family", LAWS)
@pytest.mark.parametrize("stresses", [0, 2])
def test_every_kind_of_row(family, stresses):
    random = np.random.default_rng(stresses)
    x = random.uniform(1, 3, (stresses, 60))
    lives = censored(random, 500 * random.weibull(2, 60) * np.exp(-x.sum(axis=0)))

    def loglik(p):
        scale = np.exp(p[1] + p[2:] @ x)
        return direct(family, lives, p[0], lambda t: t / scale, lambda t: 1 / scale)

    check_summit(solved(family, *lives, x), loglik)


@pytest.mark.parametrize("family", LAWS)
def test_a_step_in_the_load_beside_a_steady_one(family):
    random = np.random.default_rng(5)
    steady = random.uniform(0, 1, 80)
    need = 3 * random.weibull(2.5, 80) * np.exp(-steady)
    lives = censored(random, np.where(need < 1, need, 1 + (need - 1) / 4))
    sample = Sample(lives)
    spent = np.array([np.minimum(sample.times, 1), np.maximum(sample.times - 1, 0)])
    path = Path(np.arange(len(sample.times)), [1], np.array([[0.0, 1.0]]), lambda values: values @ spent)
    x = np.array([steady[sample.rows], sample.times > 1])

    def loglik(p):
        slow, factor = np.exp(-p[1] - p[2] * steady), np.exp(-p[3])
        return direct(
            family,
            lives,
            p[0],
            lambda t: slow * np.where(t < 1, t, 1 + (t - 1) * factor),
            lambda t: slow * np.where(t > 1, factor, 1),
        )

    check_summit(maximise(getattr(standard, family), sample, x, Held(effects=(None, None)), [path]), loglik)


@pytest.mark.parametrize("family", LAWS)
def test_holding_a_parameter_at_its_estimate_changes_nothing(family):
    random = np.random.default_rng(1)
    x = random.uniform(1, 3, (1, 40))
    lives = censored(random, random.weibull(2, 40) * np.exp(x[0]))
    free, plain = estimates(solved(family, *lives, x)), estimates(solved(family, *lives))
    assert estimates(solved(family, *lives, x, shape=free[0])) == pytest.approx(free, rel=1e-7)
    assert estimates(solved(family, *lives, x, effects=(free[2],))) == pytest.approx(free, rel=1e-7)
    assert estimates(solved(family, *lives, intercept=plain[1])) == pytest.approx(plain, rel=1e-7)


def test_a_complete_normal_sample_has_a_closed_form():
    times = 1e9 + np.array([-3.0, 1, 4, 4, 10])
    fit = solved("NORMAL", times, times)
    assert estimates(fit) == pytest.approx([1 / times.std(), times.mean()], rel=1e-12)
    assert fit.natural_errors[1] == pytest.approx(times.std() / math.sqrt(5), rel=1e-7)


def test_times_that_agree_in_nine_digits():
    times = 1e9 + np.array([0.0, 1, 1, 3, 7])
    logs = [mpmath.log(mpmath.mpf(t) / 10**9) for t in times]
    assert 1 / estimates(solved("LOGNORMAL", times, times))[0] == pytest.approx(float(np.std(logs)), rel=1e-6)
    # So narrow a gamma law is normal.
    assert estimates(solved("GAMMA", times - 9.9999e8, times - 9.9999e8))[0] == pytest.approx(1e8 / times.var(), 2e-3)


def test_intervals_too_narrow_to_subtract():
    times = np.array([1.0, 2.5, 3, 7]) * 1e9
    exact, narrow = solved("WEIBULL", times, times), solved("WEIBULL", times - 0.25, times + 0.25)
    assert estimates(narrow) == pytest.approx(estimates(exact), rel=1e-10)
    assert narrow.top == pytest.approx(exact.top + 4 * math.log(0.5), rel=1e-12)


HARD = {
    "heavy censoring": ([5, 40, 41, 90, 100], [5, 40, 41, 90, INF], [1, 1, 2, 1, 10**6]),
    "ties": ([10, 10, 20], [10, INF, INF], [50, 3, 9]),
    "decades": ([-INF, 1e-3, 1, 1e4, 1e9], [1e-3, 1, 1e4, 1e9, INF], [2, 5, 9, 3, 1]),
    "one failure, outlived": ([1e9, 1.1e9], [1e9, INF], [1, 3]),
    "pass or fail": ([-INF, 10, -INF, 30], [10, INF, 30, INF], [2, 8, 7, 3]),
}


@pytest.mark.parametrize("family", ["WEIBULL", "LOGNORMAL", "LOGLOGISTIC", "GAMMA"])
@pytest.mark.parametrize("case", HARD)
def test_hard_data_converge(family, case):
    lives = Lives(*(np.array(column, float) for column in HARD[case]))
    fit = solved(family, *lives)

    def loss(p):
        return -direct(family, lives, p[0], lambda t: t / np.exp(p[1]), lambda t: np.exp(-p[1]))

    assert -loss(estimates(fit)) == pytest.approx(fit.top, abs=1e-7)
    assert -minimize(loss, estimates(fit), method="Nelder-Mead").fun < fit.top + 1e-7


@pytest.mark.parametrize(
    ("low", "high", "covariates", "cause", "involved"),
    [
        ([1, 2], [INF, INF], [], "no failures", ()),
        ([-INF, -INF], [1, 2], [], "no survivors", ()),
        ([1, 2, 3], [INF, INF, 3], [], "no scatter", ()),
        ([3, 3, 3], [3, 3, INF], [], "no scatter", ()),
        ([1, 2, -INF], [4, 3, 5], [], "no scatter", ()),
        ([1, 2], [2, 3], [], "no scatter", ()),
        ([-INF, 5], [5, INF], [], "no ageing", ()),
        ([-INF, 9], [5, INF], [], "no ageing", ()),
        ([-INF, -INF, 5, -INF, 9, 9], [5, 5, INF, 9, INF, INF], [], "no ageing", ()),
        ([1, 2, 3], [1, 2, 3], [[7, 7, 7]], "confounded", (0,)),
        ([1, 2, 3, 5], [1, 2, 3, 5], [[1, 2, 3, 4], [0, 1, 1, 0], [3, 5, 7, 9]], "confounded", (0, 2)),
        ([1, 2, 9], [1, 2, INF], [[2, 2, 1]], "separated", (0,)),
        ([1, 3, 9], [2, 4, INF], [[2, 2, 1]], "separated", (0,)),
        ([1, 2, 3, 5, 9], [1, 2, 3, 5, INF], [[0, 0, 1, 1, 0], [0, 0, 1, 1, 1]], "separated", (0, 1)),
        ([8, 4, 2], [8, 4, 2], [[1, 2, 3]], "no scatter", ()),
    ],
)
@pytest.mark.parametrize("family", ["WEIBULL", "LOGNORMAL"])
def test_data_without_a_maximum(family, low, high, covariates, cause, involved):
    with pytest.raises(NoMaximum) as caught:
        solved(family, low, high, covariates=covariates)
    assert (caught.value.cause, caught.value.covariates) == (cause, involved)


def test_failures_at_one_level_suffice_between_two_others():
    fit = solved("WEIBULL", [1, 2, 3, 3], [1, 2, INF, INF], covariates=[[2, 2, 1, 3]])
    assert estimates(fit)[2] == pytest.approx(0, abs=1e-9)


def test_one_row_among_thousands_decides_whether_there_is_a_maximum():
    low, high = np.linspace(1, 2, 3000), np.linspace(3, 4, 3000)
    with pytest.raises(NoMaximum):
        solved("LOGNORMAL", low, high)
    high[1501] = 1.9
    assert 1.9 < np.exp(estimates(solved("LOGNORMAL", low, high))[1]) < 3


def test_the_verdict_agrees_with_trying_every_line():
    """With whole logarithms and loads, any line that no row contradicts can be written in small whole numbers."""
    random, verdicts = np.random.default_rng(3), []
    slope, level, tilt = (axis.reshape(-1, 1) for axis in np.mgrid[0:3, -9:10, -3:4])
    for _ in range(150):
        (a, b), x = np.sort(random.integers(0, 4, (2, 5)), axis=0), random.integers(0, 3, 5)
        left, right = random.random((2, 5)) < 0.3
        right &= ~left
        if np.all(left | right):
            continue
        fits_all = (left | (slope * a <= level + tilt * x)) & (right | (slope * b >= level + tilt * x))
        try:
            solved("LOGLOGISTIC", np.where(left, -INF, 3.0**a), np.where(right, INF, 3.0**b), covariates=[x])
            verdicts.append(True)
        except NoMaximum:
            verdicts.append(False)
        assert verdicts[-1] == (fits_all.all(axis=1).sum() == 1)
    assert 30 < sum(verdicts) < 120


@pytest.mark.parametrize(("shape", "z"), [(3.0, 6.0), (3.0, -300.0), (0.01, -800.0), (2000.0, 0.9), (2000.0, -1.2)])
def test_gamma_tails_beyond_underflow(shape, z):
    law, x = standard.LogOfGamma(shape), shape * mpmath.exp(z)
    expected = mpmath.log(mpmath.gammainc(shape, *((x, mpmath.inf) if z > 0 else (0, x)), regularized=True))
    with np.errstate(all="ignore"):
        found = (law.log_survival if z > 0 else law.log_failure)(np.array([z]))
    assert found[0] == pytest.approx(float(expected), rel=1e-6)


def test_many_rows_agree_with_their_counts():
    lives = censored(np.random.default_rng(8), np.random.default_rng(9).weibull(1.5, 30))
    repeated = [np.repeat(column, 800 * lives.counts.astype(int)) for column in lives[:2]]
    many, few = solved("WEIBULL", *repeated), solved("WEIBULL", *lives[:2], 800 * lives.counts)
    assert (*estimates(many), many.top) == pytest.approx((*estimates(few), few.top), rel=1e-10)
    assert many.natural_errors == pytest.approx(few.natural_errors, rel=1e-6)
