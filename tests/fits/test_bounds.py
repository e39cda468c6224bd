"""`bounds` against closed forms, and against profiles that hold a parameter fixed."""

import math
from statistics import NormalDist

import pytest
from scipy.optimize import brentq, minimize_scalar

import relspec
from tests.support import close, value, values

Z = NormalDist().inv_cdf(0.95)
TIMES = [3, 5, 6, 9, 14]
SAMPLE = f"let times = {TIMES} h\n"


def drop(rate, failures, total):
    return failures * math.log(failures / total / rate) + rate * total - failures


def rate_bounds(failures, total, allowed=Z * Z / 2):
    best = failures / total
    return [brentq(lambda x: drop(x, failures, total) - allowed, best, end, xtol=1e-15) for end in (1e-9, 99)]


@pytest.mark.parametrize(
    "expression",
    [
        "bounds(t.rate, 90 %)",
        "bounds(fit(table(time = [x for x in times]), exponential).rate, 90 %)",
        "bounds(own.rate, 90 %) where (own = fit(times, exponential))",
        "(own => bounds(own.rate, 90 %))(t)",
        "[bounds(own.rate, 90 %) for own in [t]][1]",
        "bounds(fit(times * factor, exponential).rate with (factor = 1), 90 %)",
        "bounds((t.rate + fit(times, exponential).rate) / 2, 90 %)",
        "bounds([1, 2] * t.rate, 90 %)[1]",
    ],
)
def test_a_rate_however_it_is_reached(expression):
    declarations = f"{SAMPLE}param factor = 2\ntest t = fit(times, exponential)"
    assert value(expression, declarations) == close(rate_bounds(5, 37), 1e-8)


@pytest.mark.parametrize(
    ("law", "name"),
    [("weibull", "scale"), ("gamma", "shape"), ("gamma", "scale"), ("normal", "sd"), ("loglogistic", "shape")],
)
def test_at_a_bound_the_profile_has_dropped_by_the_right_amount(law, name):
    drops = f"[t.loglik - fit(times, {law}, {name} = x).loglik for x in bounds(t.{name}, 90 %)]"
    assert value(drops, f"{SAMPLE}test t = fit(times, {law})") == close([Z * Z / 2] * 2, 1e-7)


def test_the_profile_of_an_exponent_under_steps():
    drops = value(
        "[t.loglik - again(record(v = x)).loglik for x in bounds(t.effect.v, 90 %)]",
        """stress steps { hold 2 V for 100 h; hold 3 V for 50 h; hold 5 V }
        let data = table(time = [70, 112, 131, 140, 149, 153, 155, 158, 163, 170] h, v = steps)
        let again(held) = fit(data, weibull, v = inverse_power, effect = held)
        test t = fit(data, weibull, v = inverse_power)""",
    )
    assert drops == close([Z * Z / 2] * 2, 1e-6)


def test_two_fits_share_one_allowance():
    def total(share, side):
        return rate_bounds(5, 37, share * Z * Z / 2)[side] + rate_bounds(2, 50, (1 - share) * Z * Z / 2)[side]

    options = {"bounds": (1e-6, 1 - 1e-6), "options": {"xatol": 1e-8}}
    least, most = minimize_scalar(total, args=(0,), **options), minimize_scalar(lambda x: -total(x, 1), **options)
    found = value(
        "bounds(reliability(a and b, 2 h), 90 %)",
        f"""{SAMPLE}
        component a {{ life = fit(times, exponential).law }}
        component b {{ life = fit([20, 30] h, exponential).law }}""",
    )
    assert found == close([math.exp(2 * most.fun), math.exp(-2 * least.fun)], 1e-8)


def test_wald_bounds_on_each_scale():
    found = values(f"""{SAMPLE}
        test t = fit(times, exponential)
        result positive = bounds(t.rate, 90 %, method = "wald")
        result negative = bounds(-t.rate, 90 %, method = "wald")
        result small = bounds(unreliability(t.law, 1e-12 h), 90 %, method = "wald")
        result middling = bounds(reliability(t.law, 7.4 h), 90 %, method = "wald")
    """)
    rate, margins = 5 / 37, [-Z / math.sqrt(5), Z / math.sqrt(5)]
    assert found["positive"] == close([rate * math.exp(x) for x in margins])
    assert found["negative"] == close([rate * (x - 1) for x in margins])
    assert found["small"] == close([1e-12 * rate * math.exp(x) for x in margins])
    assert found["middling"] == close([1 / (1 + (math.e - 1) * math.exp(-x / (1 - 1 / math.e))) for x in margins])


def test_bounds_that_cross_zero_span_decades_or_count():
    found = values(f"""{SAMPLE}
        test t = fit(times, exponential)
        result crossing = bounds(t.rate - 0.1 /h, 90 %)
        result wide = bounds((t.rate * 1 h)^40, 90 %)
        result whole = bounds(ceil(t.rate * 100 h), 90 %)
    """)
    ends = rate_bounds(5, 37)
    assert found["crossing"] == close([x - 0.1 for x in ends], 1e-8)
    assert found["wide"] == close([x**40 for x in ends], 1e-7)
    assert found["whole"] == close([math.ceil(100 * x) for x in ends])


def test_two_tests_with_equal_numbers_are_independent():
    text = "test a = fit([1, 2, 5, 7], exponential); test b = fit([1, 2, 5, 7], exponential)\n"
    found = relspec.loads(text + "result x = bounds(a.rate / b.rate, 90 %)").run()
    allowance = NormalDist().inv_cdf(0.95) ** 2
    high = brentq(lambda ratio: 8 * math.log((1 + ratio) ** 2 / (4 * ratio)) - allowance, 1, 100)
    assert found["x"].value == close([1 / high, high], 1e-7)
    assert len(found.warnings) == 1


def test_named_data_that_is_fitted_twice_is_one_test():
    text = "let runs = [1, 2, 5, 7]; let rate(data) = fit(data, exponential).rate"
    assert value("bounds(rate(runs) / fit(runs, exponential).rate, 90 %)", text) == close([1, 1])
