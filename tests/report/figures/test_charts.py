import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relspec.model.exhibits import Axis, Bars, Chart, HeatMap, Series
from relspec.report.figures.scales import SHADES, fit, shade
from tests.report.pages import drawn, omissions, styled, texts

AXIS = Axis(label="x")
T = np.linspace(0, 5, 101)
ANY_FLOATS = st.lists(st.floats(), max_size=6)
AXES = st.builds(Axis, label=st.just("x"), scale=st.sampled_from(["auto", "linear", "log"]))


def curve(x, y, style="line"):
    return drawn(Chart(x=AXIS, y=AXIS, series=(Series(label="", x=x, y=y, style=style),)))


def strokes(page):
    (path,) = styled(page, "curve")
    return [
        [tuple(map(float, p)) for p in re.findall(r"([\d.]+),([\d.]+)", run)] for run in path.get("d").split("M")[1:]
    ]


@pytest.mark.parametrize(
    ("groups", "kind", "labels"),
    [
        ([np.exp(-T)], "linear", ["0", "0.2", "0.4", "0.6", "0.8", "1.0"]),
        ([10**-T], "log", ["1e-5", "1e-4", "1e-3", "1e-2", "1e-1", "1"]),
        ([1 - 1e-9 * T[:61]], "linear", ["0.9999999970", "0.9999999975"]),
        ([[1, 0.99], [1, 0.99999]], "nines", ["0.99", "0.999", "0.9999", "0.99999"]),
    ],
)
def test_the_scale_suits_the_values(groups, kind, labels):
    scale = fit(AXIS, groups)
    assert scale.kind == kind
    assert [text for _, text in scale.ticks][: len(labels)] == labels


@given(st.lists(st.floats(1e-30, 1e30), min_size=1), AXES)
def test_each_tick_stands_where_its_label_says(values, axis):
    scale = fit(axis, [values])
    assert len(scale.ticks) >= 2
    for share, label in scale.ticks:
        assert scale.share(float(label)) == pytest.approx(share, abs=1e-3)
    assert np.all(np.abs(scale.share(values) - 0.5) <= 0.5 + 1e-9)


def test_a_value_that_is_not_finite_leaves_a_gap():
    page = curve([0, 1, 2, 3, 4], [0, 1, math.inf, 1, 0])
    assert strokes(page) == [[(0, 1000), (250, 0)], [(750, 0), (1000, 1000)]]


def test_steps_hold_a_value_until_the_next():
    assert strokes(curve([0, 1], [1, 0], "steps")) == [[(0, 0), (1000, 0), (1000, 1000)]]


def test_thinning_keeps_a_spike():
    y = np.zeros(200_000)
    y[77_777] = 1
    (points,) = strokes(curve(np.arange(len(y)), y))
    assert len(points) <= 2002
    assert (388.9, 0) in points


def test_a_tornado_spreads_from_its_origin():
    page = drawn(Bars(axis=AXIS, labels=("a",), ends=(0,), other_ends=(10,), origin=4))
    assert {(bar.get("x"), bar.get("width")) for bar in page.iter("rect")} == {("0%", "40%"), ("40%", "60%")}


def test_many_bars_are_cut_short():
    page = drawn(Bars(axis=AXIS, labels=("a",) * 5000, ends=(1,) * 5000))
    assert omissions(page) == ["The first 30 of 5,000 bars are shown."]


def test_a_heat_map_puts_each_value_at_its_place():
    page = drawn(HeatMap(x=AXIS, y=AXIS, colour=AXIS, xs=[2, 1], ys=[1, 2], values=[[1, 1], [2, math.nan]]))
    paths = {path.get("style"): path.get("d") for path in page.iter("path")}
    assert paths[f"fill:{shade(SHADES - 1)}"] == "M500,500H1000V0H500Z"
    assert omissions(page) == ["A blank cell has no value."]


@given(ANY_FLOATS, AXES)
def test_any_floats_can_be_drawn(values, axis):
    series = Series(label="", x=values, y=values[::-1], low=values, high=values[::-1])
    for exhibit in (
        Chart(x=axis, y=axis, series=(series,)),
        Bars(axis=axis, labels=("a",) * len(values), ends=tuple(values)),
        HeatMap(x=axis, y=axis, colour=axis, xs=values, ys=values, values=[values] * len(values)),
    ):
        page = drawn(exhibit)
        written = [value for element in page.iter() for value in element.attrib.values()] + texts(page)
        assert not re.search("nan|inf", " ".join(written))
