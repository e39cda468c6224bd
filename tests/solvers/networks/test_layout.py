from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from relspec.solvers.networks import layout, rings, spanning_trees, tree_flows, unreserved
from relspec.solvers.numerics.accuracy import IllPosed, LimitReached
from tests.solvers.networks.samples import grid, network, random_connection


@pytest.mark.parametrize("seed", range(60))
def test_random_layout_agrees_with_networkx(seed):
    topology = random_connection(seed).topology
    graph = topology.graph
    assert rings(topology) == len(topology.links) - nx.minimum_spanning_tree(graph).number_of_edges()
    assert unreserved(topology) == sorted(index for tail, head in nx.bridges(graph) for index in graph[tail][head])
    assert spanning_trees(topology) == round(np.linalg.det(nx.laplacian_matrix(graph).toarray()[1:, 1:]))


def test_complete_network_has_cayleys_number_of_trees(monkeypatch):
    complete = network(list(combinations(range(30), 2)))
    assert spanning_trees(complete) == 30**28
    monkeypatch.setattr(layout, "EXACT_WORK", 10)
    assert spanning_trees(complete) == pytest.approx(30.0**28, rel=1e-12)


def test_count_beyond_a_float_is_refused(monkeypatch):
    monkeypatch.setattr(layout, "EXACT_WORK", 10)
    with pytest.raises(LimitReached) as refusal:
        spanning_trees(grid(28))
    assert refusal.value.args == (
        "the network has too many spanning trees to count",
        "ask for its number of rings instead",
    )


def test_flow_is_the_demand_beyond():
    tree = network([(1, 0), (1, 2), (3, 1), (3, 4), (5, 6)])
    assert tree_flows(tree, 0, np.array([100, 1, 2, 4, 8, 0, 0])).tolist() == [15, 2, 12, 8, 0]


def test_flows_in_a_ring_are_refused():
    with pytest.raises(IllPosed) as refusal:
        tree_flows(grid(2), 0, np.ones(4))
    assert refusal.value.args == (
        "the network has 1 ring, so demands alone do not fix its flows",
        "leave out one link of each ring",
    )


def test_demand_behind_a_one_way_link_is_refused():
    with pytest.raises(IllPosed) as refusal:
        tree_flows(network([(0, 1), (2, 1)], one_way=True), 0, np.ones(3))
    assert refusal.value.args == (
        "a node with a demand cannot be reached from the source",
        "look for a missing link, or a one-way link that points towards the source",
    )
