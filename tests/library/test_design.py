"""`minimize`, `maximize`, `allocate` and `std.cost`, against calculus, dense grids and enumeration."""

import math
import os
import random
from itertools import product

import numpy as np
import pytest

import relspec
from tests.support import close, codes, value, values

WARNINGS = {
    "optimum-at-end": "end of the range",
    "several-optima": "other local",
    "optimum-at-jump": "jumps",
    "flat-optimum": "flat",
    "close-choice": "within the errors, the minimum may as well be at",
}


def outcome(expression, declarations=""):
    """The result, and the kinds of its warnings."""
    found = relspec.loads(f"{declarations}\nresult best = {expression}").run()
    return found["best"], {kind for kind, words in WARNINGS.items() if any(words in text for text in found.warnings)}


@pytest.mark.parametrize(
    ("expression", "at", "least", "warnings"),
    [
        ("minimize(x => x + 2 / x, [0.001, 700])", 2**0.5, 8**0.5, ""),
        ("minimize(x => x + 1 / x, [0, 4])", 1, 2, ""),
        ("maximize(x => x * exp(-x), [9, 0])", 1, 1 / math.e, ""),
        ("minimize(x => x^2 - 2 * x + 1, [-3, 7])", 1, 0, ""),
        ("minimize(x => x^2 + 1, [-3, 7])", 0, 1, ""),
        ("minimize(x => abs(x - pi) + 1, [0, 10])", math.pi, 1, ""),
        ("minimize(x => x, [0, 10], subject_to = x => x^2 >= 2)", 2**0.5, 2**0.5, ""),
        ("maximize(x => x, [0, 10], subject_to = x => 3.0001 <= x <= 3.0002)", 3.0002, 3.0002, ""),
        ("maximize(x => x, [0, 10])", 10, 10, "optimum-at-end"),
        ("minimize(x => if x > 3.3 then x - 5 else x, [0, 10])", 3.3, -1.7, "several-optima optimum-at-jump"),
        ("minimize(x => 0.1 * x^2 - 9 * exp(-((x - 7) / 1e-6)^2), [-1, 10])", 7, -4.1, "several-optima"),
        ("minimize(n => n + 10 / n, among = 1..9)", 3, 19 / 3, ""),
        ("maximize(n => -n, among = 1..9, subject_to = n => 0.1^n < 2e-4)", 4, -4, ""),
        ("maximize(n => reliability(exponential(rate = 1e-20 * (1 + (n - 2)^2)), 1), among = 1..3)", 2, 1, ""),
    ],
)
def test_known_optima(expression, at, least, warnings):
    best, warned = outcome(expression)
    assert best.value == pytest.approx({"at": at, "value": least}, rel=1e-7, abs=1e-14)
    assert warned == set(warnings.split())


@pytest.mark.parametrize("seed", range(6))
def test_waves_with_steps_against_a_dense_grid(seed):
    draw = random.Random(seed)
    a, b, c, d = (round(draw.uniform(0.5, 9), 2) for _ in range(4))
    formula = f"sin({a} * x) + cos({b} * x) / 2 + (x - {c})^2 / 20 + (x - floor(x * {d}) / {d})"
    names = {"sin": np.sin, "cos": np.cos, "floor": np.floor, "x": np.linspace(0, 10, 1_000_001)}
    dense = eval(formula.replace("^", "**"), names)
    best, warned = outcome(f"minimize(x => {formula}, [0, 10])")
    assert dense.min() - 2e-4 <= best.value["value"] <= dense.min() + 1e-9
    assert best.value["at"] == pytest.approx(names["x"][dense.argmin()], abs=1e-4)
    assert "several-optima" in warned


WEAR = """
param age = 1
states p {
  start new
  new -> failed after gamma(shape = 4, scale = 0.25)
  new -> renewed after fixed(age)
}
let spent = (1 + 7 * reaches(p.failed)) / accumulated(if p.new then 1 else 0, inf)
"""


def best_age():
    """By renewal-reward on a dense grid."""
    from scipy.stats import gamma

    ages = np.linspace(0.1, 2, 190_001)
    failed = gamma.cdf(ages, 4, scale=0.25)
    costs = (7 * failed + 1) / (ages * (1 - failed) + gamma.cdf(ages, 5, scale=0.25))
    return {"at": ages[costs.argmin()], "value": costs.min()}


def test_the_best_age_of_replacement():
    text = "let life = gamma(shape = 4, scale = 0.25)\nlet price(x) = 1 + 7 * unreliability(life, x)"
    best, warned = outcome("minimize(x => price(x) / mttf(series(life, fixed(x))), between = [0.1, 2])", text)
    assert best.value == close(best_age(), 2e-5) and not warned


def test_the_error_of_a_simulated_minimum_holds_the_true_one():
    text = WEAR + "let best = minimize(x => simulate(spent, precision = 4 %) with (age = x), between = [0.1, 2])\n"
    found = relspec.loads(text + "result at_ = best.at\nresult value = best.value").run()
    for own, truth in zip(found.values(), best_age().values(), strict=True):
        assert "simulated" in own.method and abs(own.value - truth) <= own.error < truth


def test_the_worst_instant_between_proof_tests():
    text = "component u { life = exponential(rate = 1e-3); proof_test = 7 }"
    best, warned = outcome("maximize(t => unavailability(u, t) * (1 - ((t - 500) / 1e3)^2), [0, 1000])", text)
    assert best.value == close({"at": 497, "value": -math.expm1(-7e-3) * (1 - 9e-6)}, 1e-8)
    assert warned == {"several-optima", "optimum-at-jump"}


def test_candidates_of_any_kind_and_studies_round_them():
    text = """
    param price = 5 ~ uniform(4, 6)
    let makes = table(name = ["a", "b", "c"], cost = [3, 1, 2], life = [9, 1, 7])
    result make = maximize(row => row.life / row.cost, among = makes).at.name
    result nested = minimize(x => minimize(n => (n - x)^2 + (x - 2.2)^2, among = 1..4).value, [1.6, 2.4]).at
    result changed = minimize(x => x + price / x, [1, 9]).at with (price = 16)
    result top = quantile(uncertainty(minimize(n => n + price / n, among = 1..5).value, samples = 200), 0.5)
    """
    assert values(text) == {"make": "c", "nested": close(2.1, 1e-7), "changed": close(4, 1e-7), "top": close(4.5, 0.03)}


def test_a_choice_within_the_errors_is_warned_of():
    _, warned = outcome("minimize(x => simulate(spent, precision = 5 %) with (age = x), among = [0.35, 0.36, 2])", WEAR)
    assert warned == {"close-choice"}


def test_a_constraint_that_cannot_be_told_is_not_met():
    rule = "x => simulate(accumulated(1, until = p.failed), precision = 5 %) * x < 1"
    assert codes(f"{WEAR}result r = minimize(x => x, among = [1], subject_to = {rule}) with (age = 99)") == [
        "undecided"
    ]


@pytest.mark.parametrize("seed", range(12))
def test_allocation_against_enumeration(seed):
    draw = random.Random(seed)
    fails = [10 ** -draw.uniform(0.3, 1 + seed % 4) for _ in range(5)]
    prices, weights = ([draw.randrange(1, 9) for _ in fails] for _ in range(2))
    budget, most_weight = int(sum(prices) * draw.uniform(1.2, 3.5)), 3 * sum(weights)
    designs = np.array(list(product(range(1, 5), repeat=5)))
    risks = -np.expm1(np.log1p(-(np.array(fails) ** designs)).sum(axis=1))
    least = risks[(designs @ prices <= budget) & (designs @ weights <= most_weight)].min()
    allowed = min(3 * least, 1.0)
    text = f"""
    component part(q) {{ unreliability = q }}
    let works(i, n) = reliability(parallel([part({fails}[i]) for k in 1..n]))
    let options = [1..4 for i in 1..5]
    let both(i, n) = [n * {prices}[i], n * {weights}[i]]
    result risk = 1 - allocate(options, value = works, cost = both, budget = [{budget}, {most_weight}]).value
    result price = allocate(options, value = works, cost = (i, n) => both(i, n)[1], target = 1 - {allowed}).cost
    """
    cheapest = (designs @ prices)[risks <= allowed].min()
    assert values(text) == {"risk": close(least), "price": cheapest}


def test_allocation_in_any_structure():
    text = """
    result best = allocate([[0.5, 0.9, 0.99] for i in 1..3], value = (i, r) => r,
      cost = (i, r) => i / (1 - r), structure = r => reliability(r[1] and parallel(r[2], r[3])), LIMIT)
    """
    designs = np.array(list(product([0.5, 0.9, 0.99], repeat=3)))
    works, costs = designs[:, 0] * (1 - np.prod(1 - designs[:, 1:], axis=1)), 1 / (1 - designs) @ [1, 2, 3]
    for limit, at in [
        ("budget = 130", np.where(costs <= 130, works, 0).argmax()),
        ("target = 0.85", np.where(works >= 0.85, costs, np.inf).argmin()),
    ]:
        expected = {"at": designs[at].tolist(), "value": close(works[at]), "cost": close(costs[at])}
        assert values(text.replace("LIMIT", limit))["best"] == expected


def test_a_budget_is_kept_to_the_last_digit():
    expression = "allocate([[1, 2], [1, 2]], value = (i, n) => 1 - (i / 10)^n, cost = (i, n) => n, budget = {}).at"
    assert [value(expression.format(budget)) for budget in ("4", "4 - 1e-11")] == [[2, 2], [1, 2]]


def test_the_solver_prints_nothing(capfd, monkeypatch):
    from scipy import optimize

    solve = optimize.milp
    monkeypatch.setattr(optimize, "milp", lambda *given, **named: os.write(1, b"noise") and solve(*given, **named))
    assert value("allocate([[1, 2]], value = (i, n) => n / 3, cost = (i, n) => n, budget = 2).at") == [2]
    os.write(1, b"results")
    assert capfd.readouterr().out == "results"


def test_life_cycle_cost():
    annuity = (1 - 1.05**-10) / 0.05
    present = 1000 + 100 * annuity - 50 * 1.05**-10
    text = "import std.cost\nunit EUR"
    found = value("cost.life_cycle(1000 EUR, 100 EUR/yr, 10 yr, 5 %, disposal = -50 EUR)", text)
    assert found == close({"present": present, "yearly": present / annuity})
    assert value("cost.life_cycle(0, t => 7 EUR * (t / 1 yr)^2, 2.5 yr, 0).present", text) == close(7 * 6.25)
    assert value("cost.discounted(t => 3 + t / 1 yr, 1.5 yr, 10 %)", text) == close(3 + 1 / 1.1 + 0.5 / 1.1**1.5)
