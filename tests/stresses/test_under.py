"""`under` against closed forms, a cycle-by-cycle march and an ODE solver."""

import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.special import gamma

import relspec
from tests.support import close, codes, value, values

STRESSES = """
stress daily { hold 3 for 8 h; hold 1 for 16 h; repeat }
stress saw { ramp 1 to 3 for 24 h; repeat }
stress rising { ramp 0 at 0.01 /h }
stress short { hold 1 for 100 h; hold 2 for 4000 h }
let scaled(life, power = 2) = v => weibull(shape = 2, scale = life / v^power)
let shaped(life) = v => weibull(shape = 1.5 + v / 3, scale = life / v^2)
"""


def of(expression):
    return value(expression, STRESSES)


def honest(expression, expected, within):
    """The answer is this close, and its error covers what it is off by."""
    found = relspec.loads(f"{STRESSES}\nresult x = {expression}").run()["x"]
    assert found.value == close(expected, within)
    assert abs(found.value - expected) <= (found.error or 0) + 2e-13 * expected


def daily_exposure(t):
    days, hour = np.divmod(t, 24)
    return 88 * days + 9 * np.minimum(hour, 8) + np.maximum(hour - 8, 0)


@pytest.mark.parametrize("t", [1e-6, 5.0, 24.0, 87_611.5, 2.4e7 + 3])
def test_cycles_keep_both_tails(t):
    level = (daily_exposure(t) / 1e7) ** 2
    found = of(f"[f(under(scaled(1e7 h), daily), {t} h) for f in [reliability, unreliability]]")
    assert found == close([math.exp(-level), -math.expm1(-level)], 1e-12)


def test_hazard_is_that_of_the_new_load_at_a_step():
    expected = [2 * daily_exposure(t) * pace / 1e8 for t, pace in [(8, 1), (24, 9), (30, 9)]]
    assert of("hazard(under(scaled(1e4 h), daily), [8, 24, 30] h)") == close(expected)


@pytest.mark.parametrize("life", [1e3, 1e5, 1e6])
def test_mean_of_a_system_under_cycles(life):
    starts = 24.0 * np.arange(int(life / 12))[:, None]
    shares, weights = np.polynomial.legendre.leggauss(6)
    t = starts + np.append(4 + 4 * shares, 16 + 8 * shares)
    one = np.exp(-((daily_exposure(t) / life) ** 2))
    weights = np.append(4 * weights, 8 * weights)
    law = f"under(scaled({life} h), daily)"
    honest(f"mean({law})", (one @ weights).sum(), 1e-8)
    system = (one * (2 - one) * np.exp(-t / life) @ weights).sum()
    honest(f"mttf(series(parallel({law}, {law}), exponential(mean = {life} h)))", system, 1e-8)


def test_a_billion_cycles():
    assert of("mean(under(scaled(88e9 h), daily))") == close(24e9 * gamma(1.5))
    assert daily_exposure(of("quantile(under(scaled(88e9 h), daily), 0.5)")) == close(88e9 * math.log(2) ** 0.5)


@pytest.mark.parametrize("power", [0.5, 4, 17.7, 40])
def test_a_power_of_a_ramp_from_zero_is_a_weibull_law(power):
    shape, scale = 2 * (power + 1), (1000 * (power + 1) * 100**power) ** (1 / (power + 1))
    law = f"under(scaled(1000 h, {power}), rising)"
    honest(f"unreliability({law}, {scale / 10} h)", -math.expm1(-(0.1**shape)), 1e-9)
    honest(f"mean({law})", scale * gamma(1 + 1 / shape), 1e-10)
    assert of(f"hazard({law}, [0, {scale}] h)") == close([0, shape / scale])


def marched(life, hours):
    level = 0.0
    while hours > 0:
        for load, duration in [(3, 8), (1, 16)]:
            shape = 1.5 + load / 3
            level = (level ** (1 / shape) + max(min(duration, hours), 0) * load**2 / life) ** shape
            hours -= duration
    return level


@pytest.mark.parametrize("t", [5, 500, 87_611, 1_000_003])
def test_changing_shapes_against_every_cycle_in_turn(t):
    found = of(f"cumulative_hazard(under(shaped(1e6 h), daily), {t} h)")
    assert found == close(marched(1e6, t), 2e-10)


def test_mean_under_cycles_of_changing_shape():
    shares, weights = np.polynomial.legendre.leggauss(8)
    level, total = 0.0, 0.0
    while level < 40:
        for load, duration in [(3, 8), (1, 16)]:
            shape, gain = 1.5 + load / 3, duration * load**2 / 1e5
            age = level ** (1 / shape)
            total += duration / 2 * weights @ np.exp(-((age + gain * (1 + shares) / 2) ** shape))
            level = (age + gain) ** shape
    honest("mean(under(shaped(1e5 h), daily))", total, 1e-8)


def test_narrow_lognormal_laws_do_not_lose_their_first_cycles():
    score = -math.inf
    for _ in range(1500):
        for load, duration in [(3, 8), (1, 16)]:
            sigma = 0.05 * load
            score = math.log(math.exp(sigma * score) + duration * load / 6e4) / sigma
    found = of("reliability(under(v => lognormal(sigma = 0.05 * v, median = 6e4 h / v), daily), 1500 day)")
    assert found == close(math.erfc(score / math.sqrt(2)) / 2, 1e-8)


@pytest.mark.parametrize("days", [1, 70])
def test_a_drifting_shape_against_an_ode_solver(days):
    def slope(t, u):
        load = 1 + t / 12
        shape = 1.5 + load / 3
        return shape * load**2 / 1e4 * np.exp(-u / shape)

    start, level = 1e-11, (1.5 + 1 / 3) * math.log(1e-15)
    for _ in range(days):
        start, level = 0, solve_ivp(slope, (start, 24), [level], "DOP853", rtol=1e-13, atol=1e-13).y[0, -1]
    law = "under(shaped(1e4 h), saw)"
    assert of(f"cumulative_hazard({law}, {days} day)") == close(math.exp(level), 1e-10)


def test_density_is_the_slope_of_the_distribution():
    law = "under(shaped(1e3 h), rising)"
    found, (low, high) = of(f"[density({law}, 200 h), unreliability({law}, [199.99, 200.01] h)]")
    assert found == close((high - low) / 0.02, 1e-6)


def test_a_jump_of_the_model_is_found_under_a_ramp():
    model = "v => if v < 1.234 then weibull(shape = 2, scale = 200 h) else weibull(shape = 3, scale = 50 h)"
    expected = (((123.4 / 200) ** 2) ** (1 / 3) + 26.6 / 50) ** 3
    honest(f"cumulative_hazard(under({model}, rising), 150 h)", expected, 1e-11)


def test_a_peak_that_barely_passes_a_threshold():
    model = "v => exponential(rate = if v > 0.999999 then 1 /h else 0)"
    found = of(f"cumulative_hazard(under({model}, t => sin(t / 1 h)), 3 h)")
    assert found == close(2 * math.acos(0.999999), 1e-8)


def test_loads_of_different_periods_and_a_step():
    more = "stress week { hold 1 for 5 day; hold 0 for 2 day; repeat }\nstress later { hold 1 for 1000 h; hold 2 }"
    hours = np.arange(87_600)
    paces = np.where(hours % 24 < 8, 3, 1) * (hours % 168 < 120) * np.where(hours < 1000, 1, 2) * 5
    law = "under((a, b, c, d) => scaled(1e6 h, 1)(a * b * c * d), daily, week, c = later, d = 5)"
    assert value(f"cumulative_hazard({law}, 10 yr)", STRESSES + more) == close((paces.sum() / 1e6) ** 2, 1e-13)


def test_a_drift_beside_a_cycle():
    law = "under((a, b) => exponential(rate = a * b / 1e5 h), daily, t => t / 1 yr)"
    hours = np.arange(8760)
    expected = (np.where(hours % 24 < 8, 3, 1) * (hours + 0.5)).sum() / 8760e5
    assert of(f"cumulative_hazard({law}, 1 yr)") == close(expected, 1e-12)


@pytest.mark.parametrize("idle", ["exponential(rate = 0)", "scaled(100 h)(v)", "weibull(shape = 5, scale = inf * 1 h)"])
def test_nothing_ages_without_load(idle):
    rest = "stress s { hold 0 for 7 h; hold 1 for 30 h; hold 0 for 9 h; hold 1 for 20 h; hold 0 }"
    law = f"under(v => if v < 0.5 then {idle} else lognormal(median = 50 h, sigma = 1), s)"
    found = value(f"[reliability({law}, [7, 1e9] h), hazard({law}, 40 h), mean({law})]", STRESSES + rest)
    assert found == [[1, close(0.5)], 0, math.inf]


def test_constant_loads_that_do_no_damage():
    model = "(a, b) => weibull(shape = 2, scale = 1 h * (1 V / a) * threshold_power(2, b, 5, 4))"
    assert of(f"reliability(under({model}, [0, 1, 1] V, [daily, 3, 5]), 1 h)") == [1, 1, close(math.exp(-1))]


def test_a_life_too_long_for_a_number_is_no_damage():
    exposure = quad(lambda t: math.exp(-1000 / t), 1, 150, epsabs=0, epsrel=1e-13)[0]
    assert of("cumulative_hazard(under(v => exponential(mean = 1 h * exp(10 / v)), rising), 150 h)") == close(exposure)


def test_a_life_too_short_for_a_number_is_refused():
    law = "under(v => exponential(rate = exp(2 * v) / 1 h), s)"
    assert codes(f"stress s {{ hold 500 }}\nresult x = reliability({law}, 1 h)") == ["overflow"]


def test_a_load_that_dies_away_may_spare_a_unit():
    law = "under(scaled(1000 h), t => exp(-t / 1000 h))"
    assert of(f"[reliability({law}, 1e7 h), quantile({law}, 0.5)]") == [close(math.exp(-0.25)), math.inf]


def test_what_lies_within_a_stress_that_ends():
    law = "under(scaled(1000 h), short)"
    mean = quad(lambda t: math.exp(-((max(t, 4 * t - 300) / 1000) ** 2)), 0, 4100, points=[100, 500])[0]
    assert of(f"[quantile({law}, 0.5), mean({law})]") == close([75 + 250 * math.log(2) ** 0.5, mean])
    assert of("quantile(under(scaled(1e4 h), short), 0.9)") == close(75 + 2500 * math.log(10) ** 0.5)


@pytest.mark.parametrize(
    "measure",
    ["reliability(l, 4101 h)", "mean(l)", "quantile(l, 0.99)", "reliability(series(l, fixed(1 yr)), 4101 h)"],
)
def test_beyond_the_end(measure):
    assert codes(f"{STRESSES}\nlet l = under(scaled(1e4 h), short)\nresult x = {measure}") == ["ill-posed"]


def test_a_ramp_may_leave_the_model_after_the_life_is_over():
    law = "under(v => exponential(rate = sqrt(1 - v / 50) / 10 h), rising)"
    expected = quad(lambda t: math.exp(-1000 / 3 * (1 - (1 - t / 5000) ** 1.5)), 0, 1000, epsrel=1e-12)[0]
    assert of(f"mean({law})") == close(expected)


def test_bounded_laws():
    law = "under(v => fixed(1000 h / v), daily)"
    assert of(f"[reliability({law}, [599.99, 600] h), mean({law})]") == [[1, 0], close(600)]
    assert of("quantile(under(v => uniform(40 h / v, 400 h / v), daily), [0.5, 1])") == close([120 + 20 / 3, 240])


def test_mixtures_and_systems_as_laws():
    parts = "[weibull(shape = 2, scale = 1000 h / v), exponential(mean = 5000 h / v)]"
    expected = 0.3 * math.exp(-(0.48**2)) + 0.7 * math.exp(-0.096)
    assert of(f"reliability(under(v => mixture({parts}, [0.3, 0.7]), saw), 10 day)") == close(expected)
    assert of(f"reliability(under(v => all({parts}), daily), 12 day)") == close(math.exp(-(0.48**2) - 0.096))


def test_single_cycles_resume_near_the_end_of_a_bounded_law():
    law = "under(v => if v > 2 then uniform(0 h, 1e4 h) else weibull(shape = 1.2, scale = 1e4 h), daily)"
    spent, days = 0.0, 0
    while (left := math.exp(-spent) - 8e-4) > 0:
        spent, days = ((-math.log(left)) ** (1 / 1.2) + 16e-4) ** 1.2, days + 1
    found = of(f"reliability({law}, [{days}, {days + 1}, 1e4] day)")
    assert found == [close(math.exp(-spent), 1e-6), 0, 0]


def test_a_system_whose_far_tail_is_lost():
    law = "under(v => parallel(exponential(mean = 20 h / v^2), exponential(mean = 20 h / v^2)), daily)"
    edges = np.sort(np.append(np.arange(0, 600, 24), np.arange(8, 600, 24)))
    expected = quad(lambda t: 1 - math.expm1(-daily_exposure(t) / 20) ** 2, 0, 600, points=edges, limit=200)[0]
    honest(f"mean({law})", expected, 1e-8)


def test_lists_and_batches():
    found = values(f"""{STRESSES}
        let by_life(life) = reliability(under(scaled(life), saw), 24 h)
        result lives = [by_life(x) for x in [100, 200, 300, 400] h]
        result loads = reliability(under(scaled(100 h), [1, 2]), 24 h)
        result in_time = reliability(from_hazard(t => hazard(under(scaled(100 h), saw), t)), 24 h)
        result loaded = load_at(daily, [0, 8, 23, 48] h)
    """)
    assert found["lives"] == close([math.exp(-((104 / life) ** 2)) for life in (100, 200, 300, 400)])
    assert found["loads"] == close([math.exp(-(0.24**2)), math.exp(-(0.96**2))])
    assert found["in_time"] == close(found["lives"][0])
    assert found["loaded"] == [3, 1, 1, 3]


def test_an_uncertain_param_reaches_the_model():
    text = "param life = 100 h ~ uniform(100 h, 100.000001 h)\n" + STRESSES
    found = value("mean(uncertainty(reliability(under(scaled(life), saw), 24 h), samples = 20, seed = 1))", text)
    assert found == close(math.exp(-(1.04**2)), 1e-6)


DAILY = """
let model(v) = weibull(shape = 2, scale = 15 yr * (100 V / v))
stress daily { hold 100 V for 12 h; hold 200 V for 12 h; repeat }
let life = under(model, daily)
"""


def test_a_cold_spare_under_years_of_daily_cycles():
    hours = np.arange(0, 15 * 8760 + 0.01, 0.125)
    days, rest = np.divmod(hours, 24)
    survival = np.exp(-(((36 * days + rest + np.maximum(rest - 12, 0)) / (15 * 8760)) ** 2))
    expected = survival[-1] - 0.9 * np.diff(survival[::2]) @ survival[-2::-2]
    assert value("reliability(standby([life, life], switch = 0.9), 15 yr)", DAILY) == close(expected, 1e-6)


def test_a_repaired_unit_under_years_of_daily_cycles():
    text = DAILY + "component unit { life = life; repair = lognormal(median = 20 h, sigma = 1) }"
    down = 20 * np.exp(0.5)
    assert value("unavailability(unit)", text) == close(down / (down + value("mean(life)", DAILY)))
