import numpy as np
import pytest

import relspec


@pytest.fixture
def charts(monkeypatch):
    monkeypatch.setattr("relspec.report.html.render", lambda findings: findings.sections[-1].exhibits)
    return lambda text: relspec.loads(text).run().to_html()


def test_curves_are_in_the_unit_of_the_range_and_grouped_by_their_own(charts):
    plain, rates = charts("let x = exponential(mean = 1 yr); plot reliability(x, t), hazard(x, t) for t in 0 yr..5 yr")
    (curve,) = plain.series
    assert (plain.x.unit, plain.y.unit, rates.y.unit, curve.x[0], curve.x[-1]) == ("yr", "", "/h", 0, 5)
    assert curve.y == pytest.approx(np.exp(-np.array(curve.x)))


def test_a_curve_that_needs_whole_numbers_gets_them(charts):
    (chart,) = charts("param n = 1; plot reliability(any([0.5 for i in 1..n])) with (n = k) for k in 1..3")
    assert (list(chart.series[0].x), list(chart.series[0].y)) == ([1, 2, 3], [0.5, 0.75, 0.875])
