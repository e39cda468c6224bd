"""Block diagrams and fault trees."""

from itertools import product

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relspec import terms
from relspec.model.exhibits import StructureDrawing
from relspec.model.states import StateGraph
from relspec.model.structures import Component, Condition, Negation
from tests.report.pages import drawn, omissions, styled, texts
from tests.report.samples import named, parallel, series, unit, units, vote

UNITS = [unit(name) for name in "abcd"]


def picture(inner, is_fault=False, anchors=None):
    return drawn(StructureDrawing(structure=named("top", inner, is_fault)), anchors)


def placed(element, x=0.0, y=0.0):
    """Each element with the origin of its coordinates."""
    if shift := element.get("transform"):
        dx, dy = map(float, shift.removeprefix("translate(").removesuffix(")").split(","))
        x, y = x + dx, y + dy
    yield element, x, y
    for child in element:
        yield from placed(child, x, y)


def circuit(svg):
    """The drawn wires as a graph, the two terminals of each block, and the ends of the diagram."""
    wires, blocks, ends = [], [], []
    for element, x, y in placed(svg):
        if element.get("class") == "wire":
            points = [complex(*map(float, pair.split(","))) + complex(x, y) for pair in element.get("d")[1:].split()]
            wires += zip(points, points[1:], strict=False)  # noqa: RUF007
        elif element.tag == "circle" and element.get("class") == "box":
            ends.append(complex(x + float(element.get("cx")), y + float(element.get("cy"))))
        elif (box := element.find("rect")) is not None and "block" in box.get("class"):
            left = complex(x, y + float(box.get("height")) / 2)
            blocks.append((texts(element)[0], left, left + float(box.get("width"))))
    points = {*ends, *(p for wire in wires for p in wire), *(p for block in blocks for p in block[1:])}
    graph = nx.Graph((a, p) for a, b in wires for p in points if distance(p, a, b) < 0.5)
    return graph, blocks, ends


def distance(point, a, b):
    along = ((point - a) / (b - a)).real if a != b else 0
    return abs(point - a - min(1, max(0, along)) * (b - a))


def works(node, up):
    return node.name in up if isinstance(node, Component) else sum(works(p, up) for p in node.inputs) >= node.k


def gates(inner):
    return st.builds(lambda gate, parts: gate(*parts), st.sampled_from([series, parallel]), st.lists(inner, min_size=2))


@given(st.recursive(st.sampled_from(UNITS), gates, max_leaves=12))
def test_the_drawn_wires_conduct_exactly_when_the_structure_works(structure):
    wires, blocks, ends = circuit(styled(picture(structure), "drawing")[0])
    for state in product([False, True], repeat=len(UNITS)):
        up = {one.name for one, working in zip(UNITS, state, strict=True) if working}
        graph = nx.Graph([*wires.edges, *((left, right) for name, left, right in blocks if name in up)])
        assert nx.has_path(graph, *ends) == works(structure, up)


def test_a_long_series_runs_on_unbroken_over_rows_and_sheets():
    page = picture(series(*units("x", 40)))
    assert [word for word in texts(page) if word.startswith("x")] == [f"x[{at}]" for at in range(1, 41)]
    wires, blocks, ends = circuit(styled(page, "drawing")[-1])
    assert len({left.imag for _, left, _ in blocks}) > 1
    wires.add_edges_from(block[1:] for block in blocks[1:])
    assert not nx.has_path(wires, *ends)
    wires.add_edge(*blocks[0][1:])
    assert nx.has_path(wires, *ends)


@pytest.mark.parametrize(
    ("structure", "word"),
    [
        (series(*UNITS), "OR"),
        (parallel(*UNITS), "AND"),
        (vote(3, *UNITS), "2/4"),
        (Negation(inner=UNITS[0], dimension=None), "NOT"),
        (series(), "never occurs"),
        (parallel(), "always occurs"),
    ],
)
def test_a_fault_tree_is_drawn_in_failure_logic(structure, word):
    assert set(texts(picture(structure, is_fault=True))) - {*"abcd", "q = 0.1", "top"} == {word}


def test_a_block_diagram_is_drawn_in_success_logic():
    assert "3/4" in texts(picture(vote(3, *UNITS)))


@pytest.mark.parametrize("is_fault", [False, True])
def test_only_the_same_unit_is_marked_as_the_same(is_fault):
    a, b = UNITS[:2]
    namesake = b.model_copy(update={"identity": ("another",)})
    words = texts(picture(parallel(series(a, b), series(a, namesake)), is_fault))
    assert (words.count("A"), words.count("B")) == (2, 0)


@pytest.mark.parametrize("is_fault", [False, True])
def test_a_large_subsystem_links_to_its_section(is_fault):
    large, small = named("large", parallel(*units("x", 15))), named("small", parallel(*units("y", 2)))
    page = picture(series(large, small), is_fault, {large: "s1", small: "s2"})
    assert [link.get("href") for link in page.iter("a")] == ["#s1"]
    assert "y[1]" in texts(page)
    assert "x[1]" not in texts(page)


@pytest.mark.parametrize("is_fault", [False, True])
def test_a_deep_structure_with_exponential_unfolding_is_folded(is_fault):
    structure = UNITS[0]
    for _ in range(3000):
        structure = parallel(series(structure, UNITS[1]), series(structure, UNITS[2]))
    page = picture(structure, is_fault)
    assert len(texts(page)) < 2000
    assert omissions(page) == ["This structure is too large to draw in full. The results cover all of it."]


@pytest.mark.parametrize(("is_fault", "word"), [(False, "900/1000"), (True, "101/1000")])
def test_a_wide_vote_counts_what_it_leaves_out(is_fault, word):
    assert {word, "x[15]", "985 more"} <= set(texts(picture(vote(900, *units("x", 1000)), is_fault)))


@pytest.mark.parametrize(("name", "words"), [("tank", ["is down", "is up"]), ("tank.low", ["does not hold", "holds"])])
def test_a_condition_in_a_fault_tree_says_which_way_it_counts(name, words):
    graphs = (StateGraph.model_construct(name="tank"),)
    first, second = (Condition(name=name, graphs=graphs, holds=terms.constant(1), dimension=None) for _ in range(2))
    shown = texts(picture(series(first, Negation(inner=second, dimension=None)), is_fault=True))
    assert [word for word in shown if word in words] == words
