"""Thresholds, limited shares, mixtures and competing modes, against the textbook likelihood."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize

import relspec
from tests.fits.compounds import PARAMETERS, competing, mixed, observed, plain
from tests.support import close, codes, value, values

ALLOWED = stats.chi2(1).ppf(0.9) / 2


def check_maximum(loglik, point, top):
    """The likelihood there is as reported, and a simplex finds none higher."""
    assert loglik(np.array(point)) == close(top, 1e-9)
    found = minimize(lambda x: -loglik(x * point), np.ones(len(point)), method="Nelder-Mead", options={"maxfev": 300})
    assert -found.fun < top + 1e-8


def profile_bounds(loglik, point, function, limits):
    level = loglik(np.array(point)) - ALLOWED
    inside = {"type": "ineq", "fun": lambda x: loglik(x) - level}
    options = {"method": "SLSQP", "bounds": limits, "constraints": inside, "options": {"ftol": 1e-12, "maxiter": 300}}
    return [sign * minimize(lambda x, sign=sign: sign * function(x), point, **options).fun for sign in (1, -1)]


@pytest.mark.parametrize("family", PARAMETERS)
def test_threshold_and_limited_share_with_every_censoring_and_a_stress(family):
    random = np.random.default_rng(1)
    volts = random.choice([1.0, 1.5], 400)
    lives = np.where(random.random(400) < 0.6, 30 + 50 * random.gamma(3, 1 / 3, 400) / volts**2, np.inf)
    data = observed(random, lives, 240)
    asked = f"[f.{PARAMETERS[family][0]}, exp(f.intercept), f.effect.v, f.share, f.threshold, f.loglik, f.aic]"
    declared = f"{data.table(v=volts)}\ntest f = fit(d, {family}, v = inverse_power, threshold = true, limited = true)"
    (*point, top, aic), survival = value(f"[{asked}, reliability(f.law(1.2), 60)]", declared)

    def law(x, v=volts[data.seen]):
        return mixed([plain(family, x[0], x[1] / v ** x[2])], [x[3]], x[4])

    check_maximum(lambda x: data.loglik(law(x)), point, top)
    assert [aic, survival] == close([10 - 2 * top, law(point, 1.2)[0](60.0)])


def test_bounds_and_errors_of_a_threshold_reach_a_system():
    random = np.random.default_rng(2)
    data = observed(random, 60 * random.weibull(2.2, 60), 200)
    found = values(f"""{data.table()}
test f = fit(d, weibull, threshold = true)
component part[i in 1..2] {{ life = f.law }}
result point = [f.shape, f.scale, f.threshold]
result errors = [f.standard_error.shape, f.standard_error.scale, f.standard_error.threshold]
result free = bounds(f.threshold, 90 %)
result pair = bounds(unreliability(parallel(part), 50), 90 %)
result held = fit(d, weibull, threshold = f.threshold).shape""")
    point, limits = np.array(found["point"]), [(1, 9), (20, 200), (0, data.high.min())]

    def loglik(x):
        return data.loglik(mixed([plain("weibull", *x[:2])], [1], x[2]))

    assert found["free"] == [0, close(profile_bounds(loglik, point, lambda x: x[2], limits)[1], 1e-5)]
    pair = profile_bounds(loglik, point, lambda x: (1 - plain("weibull", *x[:2])[0](50 - x[2])) ** 2, limits)
    assert found["pair"] == close(pair, 1e-5)
    steps = np.diag(1e-4 * point)
    bends = [
        [sum(i * j * loglik(point + i * a + j * b) for i in (1, -1) for j in (1, -1)) for a in steps] for b in steps
    ]
    assert found["errors"] == close(2e-4 * point * np.sqrt(np.diag(np.linalg.inv(-np.array(bends)))), 1e-3)
    assert found["held"] == close(point[0], 1e-6)


def test_nothing_fails_before_the_least_threshold():
    lives = 100 + 20 * np.random.default_rng(3).weibull(2, 80)
    asked = "bounds(reliability(fit(d, weibull, threshold = true).law, 50), 90 %)"
    assert value(asked, f"let d = {lives.tolist()}") == [1, 1]


def test_an_exponential_law_starts_at_the_first_failure():
    found = value("fit([12, 15, 20, 33] h, exponential, threshold = true)")
    assert [found["threshold"], found["rate"], found["aic"]] == close([12, 1 / 8, 4 + 8 * (1 + math.log(8))], 1e-7)


def test_the_bounds_of_a_share_stop_at_one():
    random = np.random.default_rng(5)
    data = observed(random, np.where(random.random(50) < 0.6, 90 * random.weibull(2, 50), np.inf), 200)
    asked = "[[f.shape, f.scale, f.share], bounds(f.share, 90 %), mean(f.law)]"
    point, ends, mean = value(asked, f"{data.table()}\ntest f = fit(d, weibull, limited = true)")
    limits = [(0.2, 9), (10, 999), (0.1, 1)]
    lowest = profile_bounds(
        lambda x: data.loglik(mixed([plain("weibull", *x[:2])], x[2:])), point, lambda x: x[2], limits
    )
    assert (ends, mean) == ([close(lowest[0], 1e-5), 1], math.inf)


def test_a_limited_share_under_a_step_stress():
    random = np.random.default_rng(4)
    spent = np.where(random.random(150) < 0.5, 100 * random.weibull(2, 150), np.inf)
    times = np.minimum(np.where(spent < 60, spent, 60 + (spent - 60) / 4), 130)
    status = np.where(times < 130, "F", "S").tolist()
    declared = f"""stress steps {{ hold 1 for 60; hold 2 }}
let d = table(time = {times.tolist()}, status = {status}, v = steps)
test f = fit(d, weibull, v = inverse_power, limited = true)"""
    asked = "[f.shape, exp(f.intercept), f.effect.v, f.share, f.loglik, reliability(under(f.law, steps), 70)]"
    *point, top, survival = value(asked, declared.replace("'", '"'))

    def loglik(x):
        pace, law = np.where(times < 60, 1, 2 ** x[2]), mixed([plain("weibull", *x[:2])], x[3:])
        ages = 60 + (times - 60) * pace
        return np.nan_to_num(np.log(np.abs(np.where(times < 130, law[1](ages) * pace, law[0](ages)))).sum(), nan=-1e9)

    check_maximum(loglik, point, top)
    assert survival == close(mixed([plain("weibull", *point[:2])], point[3:])[0](60 + 10 * 2 ** point[2]), 1e-7)


def test_a_mixture_of_two_families_with_every_censoring():
    random = np.random.default_rng(6)
    data = observed(
        random, np.where(random.random(200) < 0.3, random.lognormal(3, 0.6, 200), 120 * random.weibull(5, 200)), 200
    )
    asked = "[f.parts[1].sigma, f.parts[1].median, f.parts[2].shape, f.parameters[2].scale, f.shares[1], f.loglik]"
    declared = f"{data.table()}\ntest f = fit(d, [weibull, lognormal], mixture = true)"
    (*point, top), ends = value(f"[{asked}, bounds(reliability(f.law, 50), 90 %)]", declared)

    def law(x):
        return mixed([plain("lognormal", *x[:2]), plain("weibull", *x[2:4])], [x[4], 1 - x[4]])

    check_maximum(lambda x: data.loglik(law(x)), point, top)
    limits = [(0.1, 3), (5, 99), (1, 20), (50, 200), (0.01, 0.99)]
    assert ends == close(profile_bounds(lambda x: data.loglik(law(x)), point, lambda x: law(x)[0](50.0), limits), 1e-5)


def test_the_search_finds_three_clusters_of_very_different_size():
    random = np.random.default_rng(7)
    clusters = [random.normal(mean, sd, size) for mean, sd, size in ((100, 10, 600), (200, 2, 25), (400, 20, 300))]
    found = value(
        "[f.parts.mean, f.parts.sd, f.shares]",
        f"test f = fit({np.concatenate(clusters).tolist()}, [normal, normal, normal])",
    )
    expected = [[summary(x) for x in clusters] for summary in (np.mean, np.std, lambda x: len(x) / 925)]
    assert np.array(found) == close(np.array(expected), 1e-6)


def test_tied_failures_are_no_part_of_a_mixture():
    assert codes("result x = fit([10, 10, 10, 20, 20, 20], [weibull, weibull]).loglik") == ["no-maximum"]


def test_a_list_of_different_laws_is_a_list_of_fits():
    results = relspec.loads("result x = fit([3, 5, 9], [exponential, weibull]).aic").run()
    assert results["x"].value == value("[fit([3, 5, 9], exponential).aic, fit([3, 5, 9], weibull).aic]")
    assert "fitted on its own" in results.warnings[0]


def two_modes(seed, size, inspected):
    random = np.random.default_rng(seed)
    early, wear = 500 * random.weibull(0.6, size), random.lognormal(4.7, 0.3, size)
    return observed(random, np.minimum(early, wear), 200, inspected), np.where(early < wear, "seal", "wear"), random


def test_recorded_modes_are_fits_of_their_own():
    data, modes, _ = two_modes(8, 150, 0)
    alone = [data._replace(high=np.where(modes[data.seen] == mode, data.high, np.inf)) for mode in ("seal", "wear")]
    found = values(f"""{data.table(mode=modes)}
{alone[0].table().replace("let d", "let a")}
{alone[1].table().replace("let d", "let b")}
test f = fit(d, record(seal = weibull, wear = lognormal))
test seal = fit(a, weibull)
test wear = fit(b, lognormal)
result whole = join(
  [f.modes.seal.shape, fit(d, weibull, mode = "Seal").scale, f.aic], bounds(reliability(f.law, 90), 90 %))
result apart = join(
  [seal.shape, seal.scale, seal.aic + wear.aic], bounds(reliability(seal.law and wear.law, 90), 90 %))""")
    assert found["whole"] == close(found["apart"], 1e-7)


def test_modes_found_at_inspections_or_masked_are_fitted_together():
    data, modes, random = two_modes(9, 150, 0.5)
    modes = np.where(random.random(150) < 0.2, "", modes)
    asked = "[f.modes.seal.shape, f.modes.seal.scale, f.modes.wear.sigma, f.modes.wear.median, f.loglik]"
    status = np.full(150, "S")
    status[data.seen] = np.where(data.high < np.inf, "F", "S")
    table = data.table(mode=modes, status=status)
    *point, top = value(asked, f"{table}\ntest f = fit(d, record(seal = weibull, wear = lognormal))")
    nodes, weights = np.polynomial.legendre.leggauss(60)
    nodes, width = (nodes[:, None] + 1) / 2, np.where(data.high < np.inf, data.high - data.low, 0.0)
    is_known = (modes[data.seen] != "") & (data.high < np.inf)

    def loglik(x):
        seal, wear = plain("weibull", *x[:2]), plain("lognormal", *x[2:])

        def density(t):
            return np.where(modes[data.seen] == "seal", seal[1](t) * wear[0](t), wear[1](t) * seal[0](t))

        within = width * (weights / 2 @ (8 * nodes**7 * density(data.low + width * nodes**8)))
        whole = competing(seal, wear)
        own = np.log(np.where(width > 0, within, density(data.low)) / whole[0](data.entry) + 1e-300)
        return np.where(is_known, own, data.terms(whole)).sum()

    check_maximum(loglik, point, top)


def test_modes_that_were_not_recorded():
    data, _, _ = two_modes(10, 300, 0.3)
    asked = "[f.parts[2].shape, f.parts[2].scale, f.parts[1].shape, f.parts[1].scale, f.loglik, reliability(f.law, 80)]"
    *point, top, survival = value(asked, f"{data.table()}\ntest f = fit(d, [weibull, weibull], competing = true)")
    check_maximum(lambda x: data.loglik(competing(plain("weibull", *x[:2]), plain("weibull", *x[2:]))), point, top)
    assert survival == close(math.exp(-((80 / point[1]) ** point[0]) - (80 / point[3]) ** point[2]))


def test_each_mode_has_its_own_effect_and_constant_rates_stay_constant():
    declared = """let d = table(time = [10, 30, 40, 1, 2, 3, 4], v = [1, 1, 1, 2, 2, 2, 2],
  mode = ["a", "a", "b", "a", "b", "b", "b"])
test f = fit(d, exponential, v = inverse_power, competing = true)"""
    found = value("join([f.modes.a.effect.v, f.modes.b.effect.v], f.law([1, 2]).rate)", declared)
    assert found == close([2, math.log2(24), 3 / 80, 4 / 10], 1e-7)


def test_ranking_takes_in_compound_laws():
    random = np.random.default_rng(11)
    data = observed(random, np.where(random.random(100) < 0.5, 30 * random.weibull(2, 100), np.inf), 200)
    rows = value("rank_laws(d, among = [weibull, exponential], limited = true)", data.table())
    assert [(row["law"], row["parameters"]) for row in rows[:2]] == [
        ("weibull, limited", 3),
        ("exponential, limited", 2),
    ]
    top = value("fit(d, weibull, limited = true).loglik", data.table())
    assert [rows[0]["aic"], rows[0]["bic"]] == close([6 - 2 * top, 3 * math.log(len(data.low)) - 2 * top])
