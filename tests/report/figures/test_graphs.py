"""State graphs and networks."""

import sys
import tomllib
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from packaging.requirements import Requirement

from relspec.model.exhibits import NetworkDrawing, StateDrawing
from relspec.report.figures import figure
from relspec.report.figures.layout import has_graphviz, spread
from relspec.report.figures.scales import SHADES, shade
from tests.report.pages import drawn, omissions, parse, styled, texts
from tests.report.samples import network, pipes


@pytest.fixture(autouse=True, params=["as installed", "without pygraphviz"])
def installed(request, monkeypatch):
    spread.cache_clear()
    if request.param == "without pygraphviz":
        monkeypatch.setitem(sys.modules, "pygraphviz", None)
    yield
    spread.cache_clear()


def test_a_state_graph_marks_down_states_and_labels_every_arc():
    arcs = ((0, 1, "2 /h"), (0, 1, "3 /h"), (1, 0, r"\N"), (1, 1, "5 /h"))
    page = drawn(StateDrawing(states=("ok", "broken"), starts=(0,), down=(1,), arcs=arcs))
    assert sorted(texts(page)) == ["2 /h", "3 /h", "5 /h", r"\N", "broken", "ok"]
    assert [texts(group) for group in page.iter("g") if group.find("rect[@class='box down']") is not None] == [
        ["broken"]
    ]


def test_a_large_state_graph_shows_the_states_near_the_start():
    arcs = tuple((at, at + 1, "λ") for at in range(4999))
    page = drawn(StateDrawing(states=tuple(map(str, range(5000))), starts=(4999,), down=(), arcs=arcs))
    assert set(texts(page)) == {"λ", *map(str, range(4968, 5000))}
    assert omissions(page)[0] == "Drawn: the 32 of 5,000 states nearest the start, and 31 of 4,999 transitions."


def test_links_are_coloured_by_weight_from_the_source_on_the_left():
    line = network("abc", [(0, 1), (1, 2)])
    page = drawn(NetworkDrawing(network=line, sources=(2,), link_weights=(0.5, 0.25), weight_label="share"))
    starts = {path.get("stroke"): float(path.get("d")[1:].split(",")[0]) for path in page.iter("path")}
    assert starts[shade(SHADES - 1)] > starts[shade(0)] > float(styled(page, "source")[0].get("cx"))
    assert texts(page, "li")[:2] == ["share", "0.250.5"]


@pytest.mark.parametrize("pairs", [[], [(0, 0)], [(0, 1), (1, 0), (2, 3)]])
def test_loops_and_separate_pieces_are_drawn(pairs):
    page = drawn(NetworkDrawing(network=network("abcd", pairs), link_weights=(None,) * len(pairs)))
    assert len({(node.get("cx"), node.get("cy")) for node in page.iter("circle")}) == 4
    assert sum(path.get("d").count("M") for path in page.iter("path")) == len(pairs)


@pytest.mark.parametrize("side", [4, 20])
def test_a_grid_is_laid_out_as_a_grid(side):
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    places = spread(side**2, tuple(grid.edges))
    truth = np.array([divmod(node, side) for node in grid])
    apart = [np.linalg.norm(points[:, None] - points, axis=2).ravel() for points in (places, truth)]
    assert np.corrcoef(*apart)[0, 1] > 0.98


def test_five_thousand_pipes_are_all_drawn_in_a_small_figure():
    exhibit = pipes(5000)
    markup = figure(exhibit, {})
    assert len(markup) < 300_000
    assert sum(path.get("d").count("M") for path in parse(markup).iter("path")) == len(exhibit.network.links)


def test_an_arrow_points_at_the_state_that_it_enters():
    page = drawn(StateDrawing(states=("a", "b", "c"), starts=(0,), down=(), arcs=((0, 1, ""), (2, 1, ""))))
    middles = {word.text: float(word.get("x")) for word in page.iter("text")}
    tips = [float(head.get("points").split(",")[0]) for head in page.iter("polygon")]
    assert sorted(min(middles, key=lambda name: abs(middles[name] - tip)) for tip in tips) == ["a", "b", "b"]
    assert any("install Graphviz" in note for note in omissions(page)) != has_graphviz()


def test_a_link_is_named_by_its_unit_and_a_node_by_its_index():
    page = drawn(NetworkDrawing(network=network(["city[Kiel]", "city[Ulm]"], [(0, 1)])))
    assert texts(page) == ["pipe", "Kiel", "Ulm"]


def test_pygraphviz_is_asked_for_only_where_it_has_a_wheel():
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text("utf-8"))["project"]
    (marker,) = [wanted.marker for wanted in map(Requirement, project["dependencies"]) if wanted.name == "pygraphviz"]
    places = "win32 AMD64", "darwin arm64", "linux x86_64", "linux aarch64", "win32 ARM64", "linux riscv64"
    keys = "sys_platform", "platform_machine"
    asked = [place for place in places if marker.evaluate(dict(zip(keys, place.split(), strict=True)))]
    assert asked == list(places[:4])
