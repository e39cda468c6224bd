import math

import networkx
import pytest

from tests.formats.exchange import results, written
from tests.support import close, command


def converted(path, *options):
    outcome = command("convert", path, *options, "-o", path.with_suffix(".rel"))
    assert outcome.status == 0, outcome.err
    return results(path.with_suffix(".rel"))["p_connected"], outcome.err


def graphml(inside):
    key = '<key id="k" for="edge" attr.name="reliability"><default>0.5</default></key>'
    return f'<graphml>{key}<graph edgedefault="undirected"><node id="a"/><node id="b"/>\n{inside}</graph></graphml>'


@pytest.mark.parametrize("ending", ["graphml", "gml"])
@pytest.mark.parametrize("names", [("s", "m", "t"), (1, 2, 3), ("New York", 'a "b" \\ <&> #', "node")])
def test_parallel_one_way_links_and_failing_nodes(tmp_path, ending, names):
    s, m, t = names
    graph = networkx.MultiDiGraph()
    graph.add_edges_from([(s, m, {"probability": 0.9}), (s, m, {"probability": 0.8}), (t, s, {"probability": 0.7})])
    graph.add_edges_from([(m, t, {"failure_rate": 1e-5, "owner": "x\ny"}), (m, m)])
    graph.nodes[m]["unreliability"] = 0.05
    getattr(networkx, f"write_{ending}")(graph, path := tmp_path / f"net.{ending}")
    found, warnings = converted(path, "--between", s, t)
    assert found == close(0.98 * 0.95 * math.exp(-0.0876))
    assert "a link's `probability` is read as the probability of working" in warnings
    assert "links without failure data (1 of 5) never fail" in warnings


def test_defaults_and_mixed_directions(tmp_path):
    edges = '<edge source="a" target="b"/><edge source="b" target="a" directed="true"><data key="k">0.9</data></edge>'
    path = written(tmp_path / "net.xml", graphml(edges))
    assert [converted(path, "--between", *ends)[0] for ends in ("ab", "ba")] == close([0.5, 0.95])


def test_options_and_placeholders(tmp_path):
    edge = "edge [ source 1 target 2 p 1e-2 metres 500 ]"
    path = written(tmp_path / "net.gml", f"graph [ node [ id 1 ] node [ id 2 ] {edge} {edge} ]")
    assert converted(path)[0] == close(1 - 0.99**2)
    assert converted(path, "--attribute", "unreliability=p")[0] == close(1 - 1e-4)
    assert converted(path, "--attribute", "failure_rate=p", "--rate-unit", "/yr")[0] == close(
        1 - math.expm1(-0.01) ** 2
    )
    found, warnings = converted(path, "--attribute", "length=metres", "--length-unit", "m")
    assert found == close(1 - math.expm1(-0.005) ** 2) and "`rate_per_length` is a placeholder" in warnings
    networkx.write_gml(networkx.path_graph(3), path)
    found, warnings = converted(path)
    assert found == close(0.99**2) and "`link_reliability` is a placeholder" in warnings


def test_a_network_comes_back_with_its_shared_units(tmp_path):
    model = """
    component duct { life = exponential(rate = 1e-3 /h); repair = exponential(rate = 0.01 /h) }
    network g { s -- n[1] : duct; s -> n[2] : duct; n[1] -- t : 0.9; n[2] -- t; s -- t : 0.5; node n[2] : 0.7 }
    result p = probability(connected(g.s, g.t), 1 yr)
    """
    assert command("export", written(tmp_path / "model.rel", model), "-o", tmp_path / "net.graphml").status == 0
    assert converted(tmp_path / "net.graphml", "--between", "s", "t")[0] == close(results(tmp_path / "model.rel")["p"])


@pytest.mark.parametrize(
    ("name", "text", "error"),
    [
        ("a.graphml", graphml('<edge source="a" target="c"/>'), "a.graphml:2:1: error: there is no node `c`"),
        ("a.graphml", graphml('<node id="a"/>'), "a.graphml:2:1: error: node `a` is already declared"),
        ("a.graphml", graphml("<hyperedge/>"), "a.graphml:2:1: error: `<hyperedge>` is not supported"),
        ("a.graphml", graphml("<graph/>"), "a.graphml:2:1: error: a second or nested `<graph>` is not supported"),
        ("a.graphml", graphml(""), "relspec: error: the graph `a` has no edges"),
        (
            "a.graphml",
            graphml('<edge source="a" target="b"><data key="k">99</data></edge>'),
            "a.graphml:2:1: error: `reliability` of `a -- b` is `99`, which is no probability",
        ),
        ("a.gml", "graph [\n node [ id ] ]", "a.gml:2:2: error: `a.gml` is not valid GML: expected ']', found EOF"),
        ("a.gml", "graph 3", "relspec: error: `a.gml` is not valid GML: it is no graph"),
        ("a.txt", "", "relspec: error: cannot tell what kind of file `a.txt` is"),
    ],
)
def test_refusals(tmp_path, monkeypatch, name, text, error):
    monkeypatch.chdir(tmp_path)
    written(tmp_path / name, text)
    outcome = command("convert", name)
    assert outcome.status == 2 and outcome.err.startswith(error)
