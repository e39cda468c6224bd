"""Every consumer in one call, ranked cuts, and networks past the exact budget."""

import random

import pytest

import relspec
from relspec.solvers.numerics.accuracy import LimitReached
from tests.support import close, value, values


def random_network(seed):
    rng = random.Random(seed)
    blocks = ["0.9", "0.6", "pipe()", "pipe()", "pipe() or 0.5"] + ["shared"] * (seed % 2)
    ends = [(rng.randrange(at), at) for at in range(1, 6)] + [rng.sample(range(6), 2) for _ in range(3)]
    links = "\n".join(f"n[{a}] {rng.choice(['--', '--', '->'])} n[{b}] : {rng.choice(blocks)}" for a, b in ends)
    return f"""component pipe() {{ life = exponential(rate = 1); repair = exponential(rate = 4) }}
    component shared {{ reliability = 0.7 }}
    network g {{ {links}\n node n[{rng.randrange(6)}] : 0.95 }}
    let feeds = g.n[[0, 3]]
    result each = [availability(supplied(g.n[i], sources = feeds), 0.3) for i in 0..5]
    result table = supply(g, feeds, 0.3)
    result share = delivered(g.n, feeds, 0.3, demands = [0, 1, 2, 3, 4, 5] kg/h)"""


@pytest.mark.parametrize("seed", range(8))
def test_supply_agrees_with_asking_node_by_node(seed):
    found = values(random_network(seed))
    by_node = {row["node"]: row["supplied"] for row in found["table"]}
    assert [by_node[f"n[{at}]"] for at in range(6)] == close(found["each"])
    assert found["share"] == close(sum(at * p for at, p in enumerate(found["each"])) / 15)


def refusing(*_):
    raise LimitReached("too wide", "none")


def test_past_its_budget_supply_is_simulated(monkeypatch):
    exact = values(random_network(0))["table"]
    monkeypatch.setattr("relspec.solvers.networks.supply", refusing)
    monkeypatch.setattr("relspec.solvers.networks.simulation.SUPPLY_WORK", 10**6)
    rough = relspec.loads(random_network(0)).run()["table"]
    assert rough.method.startswith("simulated")
    assert [row["supplied"] for row in rough.value] == pytest.approx(
        [row["supplied"] for row in exact], abs=2 * rough.error
    )


def test_past_its_budget_a_connection_is_bounded(monkeypatch):
    text = """network g { for i in 1..4 { for j in 1..3 {
                v[i, j] -- v[i, j + 1] : 0.9; v[j, i] -- v[j + 1, i] : 0.9 } } }
              result x = unreliability(connected(g.v[1, 1], g.v[4, 4]) and 0.99)"""
    exact = values(text)["x"]
    monkeypatch.setattr("relspec.solvers.networks.Connection.chances", refusing)
    monkeypatch.setattr("relspec.solvers.networks.bounds.PASS_WORK", 24 * 40)
    monkeypatch.setattr("relspec.solvers.networks.bounds.USEFUL", 1)
    rough = relspec.loads(text).run()["x"]
    assert "bounded" in rough.method
    assert 0 < abs(rough.value - exact) <= rough.error


def test_cuts_are_counted_and_ranked_without_listing():
    text = """component c[i in 1..30, j in 1..3] { unreliability = 0.1^j }
              fault top = all(any(c[i]) for i in 1..30)"""
    assert value("size(minimal_cuts(top))", text) == 3**30
    assert value("count_by_order(minimal_cuts(top))", text) == [0] * 29 + [3**30]
    first, second = value("top_cuts(top, 2)", text)
    assert (first["cut"], first["probability"]) == ([f"c[{i}, 1]" for i in range(1, 31)], close(1e-30))
    assert second["probability"] == close(1e-31)
    with pytest.raises(relspec.ModelError, match="top_cuts") as caught:
        value("minimal_cuts(top)", text)
    assert caught.value.exit_status == 3
