"""The curve or ranking beside each result, against closed forms."""

import numpy as np
import pytest

import relspec
from relspec.driver import allowance
from relspec.driver.sketches import Sketch
from relspec.model.exhibits import Bars, Chart
from tests.support import close

PAIR = """
param life = 1000 h
component unit[i in 1..2] { life = exponential(mean = life) }
system pair = any(unit)
"""


@pytest.fixture
def beside(monkeypatch):
    """Gives the figure of each result of a model, or None."""
    monkeypatch.setattr("relspec.report.html.render", lambda findings: findings.sections)

    def figures(text, **set):
        sections = relspec.loads(text).run(set=set).to_html()
        return {part.name: next(iter(part.exhibits), None) for part in sections if part.keyword == "result"}

    return figures


def pair(t, life=1000):
    return 1 - (1 - np.exp(-np.array(t) / life)) ** 2


def test_a_measure_at_a_time_is_marked_on_its_curve(beside):
    chart = beside(PAIR + "result reliability = reliability(t = 0.1 yr, x = pair)")["reliability"]
    curve, mark = chart.series
    assert (chart.x.unit, chart.y.label, curve.x[0], curve.x[-1]) == ("yr", "reliability(pair, t)", 0, close(0.2))
    assert curve.y == close(pair(8760 * np.array(curve.x)))
    assert (mark.x, mark.y) == (close([0.1]), close(pair([876])))


def test_the_curve_follows_set_and_with_and_says_so(beside):
    model = PAIR + "result r = reliability(pair, 500 h)\nresult better = 100 * (r with (life = 3 * life))"
    found = beside(model, life="200 h")
    for name, life in ("r", 200), ("better", 600):
        assert found[name].series[0].y == close(pair(found[name].series[0].x, life))
    assert found["better"].y.label == "reliability(pair, t) with (life = 3 * life)"


def test_a_mean_life_a_quantile_and_a_root_are_marked(beside):
    model = """result mean = mttf(pair)
        result b10 = quantile(pair, 10 %)
        result needed = solve(x => reliability(pair, 100 h) with (life = x), 0.99, between = [100 h, 1e4 h])"""
    marks = {name: (*chart.series[1].x, *chart.series[1].y) for name, chart in beside(PAIR + model).items()}
    assert marks["mean"] == close((1500, pair(1500)))
    assert marks["b10"] == close((-1000 * np.log(1 - 0.1**0.5), 0.1))
    assert marks["needed"] == close((-100 / np.log(0.9), 0.99))


def test_a_tested_unit_shows_its_teeth_and_their_average(beside):
    model = "component a { life = exponential(rate = 1e-5 /h); proof_test = 1000 h }; result pfd = unavailability(a)"
    curve, level = beside(model)["pfd"].series
    t = np.array(curve.x)
    assert curve.y == close(-np.expm1(-1e-5 * np.where(t > 1000.0001, t - 1000, t)), 1e-6)
    assert np.min(t[t > 1000.0001]) < 1000.01
    assert level.y == close([1 + np.expm1(-0.01) / 0.01] * 2)


def test_a_graph_approaches_its_long_run_and_a_chain_takes_whole_steps(beside):
    found = beside("""
        states g { start a; a -> b at 1 /h; b -> a at 3 /h; down b }
        states c { start a; a -> b chance 0.25; down b }
        result down = unavailability(g)
        result lasts = reliability(c, 3)""")
    curve = found["down"].series[0]
    assert curve.y == close(-np.expm1(-4 * np.array(curve.x)) / 4)
    assert found["lasts"].series[0].y == close([0.75**n for n in (0, 1, 2, 3, 3, 4, 5, 6)])


def test_fixed_chances_and_tables_of_them_are_ranked(beside):
    found = beside("""
        component a { unreliability = 0.1 }; component b { unreliability = 0.2 }
        fault top = a or b
        result p = probability(top)
        result cuts = top_cuts(top, 2)""")
    assert (found["p"].labels, found["p"].ends) == (("b", "a"), close((0.18 / 0.28, 0.08 / 0.28)))
    assert (found["cuts"].labels, found["cuts"].ends) == (("b", "a"), close((0.2, 0.1)))


def test_a_curve_of_a_fit_is_called_a_point_estimate(beside):
    model = "test t = fit([1, 2, 3] h, exponential); result b = bounds(reliability(t.law, 1 h), 90 %)"
    chart = beside(model)["b"]
    assert (chart.y.label, chart.series[1].y) == ("reliability(t.law, t), point estimate", close([np.exp(-0.5)], 1e-6))


def test_a_curve_stops_where_its_stress_does(beside):
    model = """stress load { hold 2 V for 10 h }
        result r = reliability(under(v => exponential(mean = 100 h * 1 V / v), load), 10 h)"""
    curve = beside(model)["r"].series[0]
    assert (curve.x[-1], curve.y[-1]) == close((10, np.exp(-0.2)))


@pytest.mark.parametrize(
    "result",
    [
        "reliability(pair, 1 h) / reliability(unit[1], 1 h)",
        "reliability(pair, 0 h)",
        "mttf(pair or 0.5)",
        "hazard(pair, 1 h)\nlet hazard(x, t) = 7",
        "simulate(reliability(pair, 900 h), precision = 10 %)",
    ],
)
def test_no_figure_is_better_than_a_misleading_one(beside, result):
    assert beside(f"{PAIR}result r = {result}") == {"r": None}


def test_a_large_chain_is_not_solved_again_nor_simulated(beside):
    model = """states g { var n in 0..1500 = 0
          event more when n < 1500 at 1 /h do n += 1
          up when n < 1500 }
        result small = reliability(exponential(mean = 1 h), 1 h)
        result large = reliability(g, 1400 h)"""
    found = beside(model)
    assert (type(found["small"]), found["large"]) == (Chart, None)


def test_a_large_diagram_takes_the_ranking_of_its_section(beside):
    model = """component c[i in 1..150] { life = exponential(mean = i * 1000 h) }
        system line = all(c[i] or c[i + 1] for i in 1..149)
        result r = reliability(line, 10 h)"""
    bars = beside(model)["r"]
    assert (type(bars), bars.caption, bars.labels[0]) == (Bars, "Importance at 10 h", "c[2]")


@pytest.mark.parametrize("budget", ["_TURNS", "_ALL_TURNS", "_SECONDS", "_STEPS"])
def test_each_budget_stops_a_figure_and_not_the_report(beside, monkeypatch, budget):
    monkeypatch.setattr(allowance, budget, -1)
    assert beside(PAIR + "result r = reliability(pair, 1 h)") == {"r": None}


def test_the_figures_do_not_change_the_next_report():
    model = """component c[i in 1..2] { life = exponential(mean = 9 h); repair = exponential(mean = 1 h) }
        system both = all(c)
        result life = mttf(both)
        result long = solve(t => downtime(both, t), 1 h, [1, 99] h)"""
    results = relspec.loads(model).run()
    assert results.to_html() == results.to_html()


def test_a_figure_that_fails_leaves_no_trace(monkeypatch):
    def broken(self, *arguments):
        self.call.warn("noise", "of a value that nobody asked about", "")
        raise ZeroDivisionError

    monkeypatch.setattr(Sketch, "around", broken)
    results = relspec.loads(PAIR + "result r = reliability(pair, 1 h)").run()
    assert "reliability(pair, t)" not in results.to_html()
    assert "nobody asked" not in results.to_html()
    assert results.warnings == []
