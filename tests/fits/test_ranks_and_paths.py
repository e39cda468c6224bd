"""Rank regression, Weibayes and degradation, against their formulas worked by hand."""

import math

import numpy as np
import pytest
from scipy import stats

import relspec
from tests.support import close, value

RUN = 'let d = table(time = [10, 30, 45, 49, 82, 90, 96, 100], status = ["S", "F", "S", "F", "F", "F", "F", "S"])'
RANKS = np.array([1.125, 2.4375, 3.75, 5.0625, 6.375])
FAILED, AGES = (RANKS - 0.3) / 8.4, np.array([30, 49, 82, 90, 96])


@pytest.mark.parametrize("method", ["rank", "rank_y"])
@pytest.mark.parametrize(
    ("law", "x", "paper", "asked"),
    [
        ("weibull", np.log(AGES), stats.gumbel_l, "1 / f.shape, ln(f.scale)"),
        ("lognormal", np.log(AGES), stats.norm, "f.sigma, f.mu"),
        ("loglogistic", np.log(AGES), stats.logistic, "1 / f.shape, ln(f.scale)"),
        ("normal", AGES, stats.norm, "f.sd, f.mean"),
    ],
)
def test_the_line_through_johnsons_ranks(method, law, x, paper, asked):
    y = paper.ppf(FAILED)
    line = stats.linregress(y, x) if method == "rank" else stats.linregress(x, y)
    expected = [line.slope, line.intercept] if method == "rank" else [1 / line.slope, -line.intercept / line.slope]
    found = value(f"[{asked}, f.r_squared]", f'{RUN}\ntest f = fit(d, {law}, method = "{method}")')
    assert found == close([*expected, line.rvalue**2])


def test_an_exponential_line_passes_through_the_origin_and_a_held_shape_is_its_slope():
    hazards = -np.log1p(-FAILED)
    found = value('[fit(d, exponential, method = "rank").rate, fit(d, weibull, method = "rank", shape = 2).scale]', RUN)
    assert found == close([hazards @ hazards / (AGES @ hazards), math.exp(np.mean(np.log(AGES / hazards**0.5)))])


def test_counts_and_entries_before_any_failure_change_no_rank():
    rows = "table(time = [5, 8, 9], count = [2, 1, 3], entry = [0, 4, 1])"
    found = value(f'[fit(d, weibull, method = "rank").shape for d in [{rows}, [5, 5, 8, 9, 9, 9]]]')
    assert found[0] == close(found[1])


def test_a_late_entry_is_at_risk_only_afterwards():
    ranks = 4 * (1 - np.cumprod([2 / 3, 2 / 3, 1 / 2]))
    slope = stats.linregress(stats.norm.ppf((ranks - 0.3) / 3.4), [5, 8, 9]).slope
    assert value('fit(table(time = [5, 8, 9], entry = [0, 0, 6]), normal, method = "rank").sd') == close(slope)


def test_ranks_are_taken_within_each_level():
    declared = """let d = table(time = [80, 120, 200, 10, 15, 25], v = [1, 1, 1, 2, 2, 2])
test f = fit(d, weibull, v = inverse_power, method = "rank")
test one = fit([80, 120, 200], weibull, method = "rank")"""
    assert value("[f.effect.v, f.shape / one.shape, f.law(1).scale / one.scale]", declared) == close([3, 1, 1])


def test_the_bounds_of_a_rank_fit_are_those_of_the_likelihood():
    found = value('[bounds(quantile(fit(d, weibull, method = m).law, 0.1), 0.9) for m in ["rank", "likelihood"]]', RUN)
    assert found[0] == close(found[1])


def test_weibayes():
    """Without failures it undoes the success run."""
    declared = """test plan = success_run(0.9, 0.95, units = 20, life = 100 h, shape = 1.5)
let run = table(time = [plan.duration], status = "S", count = 20)"""
    assert value("reliability(weibayes(run, 1.5, 95 %), 100 h)", declared) == close(0.9)
    rows = 'table(time = [30, 50, 70], entry = [0, 20, 0], status = ["F", "S", "left"], count = [2, 3, 1])'
    exposure = 2 * 30**2 + 3 * (50**2 - 20**2)
    assert value(f"weibayes({rows}, 2, 0.9).scale") == close(math.sqrt(2 * exposure / stats.chi2(8).ppf(0.9)))


LIVES = np.array([700.0, 900, 1300, 1600])
PATHS = {
    "linear": (lambda u: 20 - 10 * u, 10),
    "proportional": (lambda u: -10 * u, -10),
    "exponential": (lambda u: 100 * 0.7**u, 70),
    "power": (lambda u: 5 * u**0.4, 5),
    "logarithmic": (lambda u: 8 + np.log(np.maximum(u, 1e-3)), 8),
    "square_root": (lambda u: 1 + 2 * np.sqrt(u), 3),
}


def readings(path, lives=LIVES, more=""):
    ages, units = np.tile([0, 100, 250, 500], len(lives)), np.repeat(range(len(lives)), 4)
    wear = path(ages / lives[units]).tolist()
    return f"table(serial = {units.tolist()}, time = {ages.tolist()} h, wear = {wear} mm{more})"


@pytest.mark.parametrize("name", PATHS)
def test_each_form_of_path_finds_the_lives(name):
    path, threshold = PATHS[name]
    given = "" if name in ("linear", "proportional") else f', path = "{name}"'
    declared = f"test f = degradation({readings(path)}, threshold = {threshold} mm{given})"
    lives, sigma, used = value("[f.lives.time / 1 h, f.sigma, f.path]", declared)
    assert (lives, sigma, used) == (close(LIVES), close(np.log(LIVES).std()), name)


def test_degradation_under_stress_is_the_fit_of_its_lives():
    table = readings(PATHS["linear"][0], more=f", temp = {[120] * 8 + [80] * 8} degC")
    declared = f"""param limit = 15 mm
test f = degradation({table}, weibull, threshold = limit, temp = arrhenius)
test g = fit(table(time = {LIVES.tolist()} h, temp = [120, 120, 80, 80] degC), weibull, temp = arrhenius)
let ends(x) = bounds(quantile(x.law(60 degC), 10 %), 90 %)"""
    found = value("[ends(f) with (limit = 10 mm), ends(g)]", declared)
    assert found[0] == close(found[1], 1e-6)


def test_a_path_that_heads_away_is_a_suspension():
    table = readings(PATHS["linear"][0], np.array([700, 900, -5000, np.inf]))
    results = relspec.loads(f"result x = degradation({table}, threshold = 10 mm).lives").run()
    assert [(row["time"], row["status"]) for row in results["x"].value[2:]] == [(500, "suspended")] * 2
    assert "2 of 4 units never reach" in results.warnings[0]
