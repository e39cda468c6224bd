import csv
import random

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from relspec.solvers.bdd.logic import Chances
from relspec.solvers.networks import Connection, frontier, parts, states
from relspec.solvers.networks.plan import Plan, plan
from relspec.solvers.numerics.accuracy import LimitReached
from tests.solvers.networks.samples import (
    alike,
    enumerate_connection,
    enumerated_chances,
    factors,
    gas_network,
    grid,
    network,
    random_connection,
    random_inputs,
    shuffled,
)

SEEDS = range(150)


def case(inputs, index):
    return Chances(inputs.works[:, [index]], inputs.fails[:, [index]])


def reliability(topology, source, targets, fails=0.1):
    return Connection(topology, (source,), tuple(targets)).chances(alike(topology, fails)).works[0]


@pytest.mark.parametrize("seed", SEEDS)
def test_random_network_agrees_with_enumeration(seed):
    connection = random_connection(seed)
    inputs = random_inputs(connection.topology, seed)
    up, holds = enumerate_connection(connection)
    expected = np.array(enumerated_chances(up, holds, inputs))
    # One case takes a plain pass, and several take the kept diagram.
    assert_allclose(connection.chances(case(inputs, seed % 3)), expected[:, [seed % 3]], rtol=1e-12)
    assert_allclose(connection.chances(inputs), expected, rtol=1e-12)

    found, weights = connection.sensitivities(inputs), factors(up, inputs)
    for index in range(connection.topology.inputs):
        rest = np.delete(weights[up[:, index]], index, axis=1).prod(axis=1)
        with_it, without = holds[up[:, index]], holds[~up[:, index]]
        assert_allclose(found.birnbaum[index], (with_it & ~without) @ rest, rtol=1e-9)
        assert_allclose(found.fails_if_works[index], ~with_it @ rest, rtol=1e-12)
        assert_allclose(found.fails_if_fails[index], ~without @ rest, rtol=1e-12)

    variable, low, high, root, order = connection.diagram()
    assert sorted(order) == list(range(connection.topology.inputs))
    assert (np.maximum(low, high)[2:] < np.arange(2, len(low))).all()
    at = np.full(len(up), root)
    for index in order:
        at = np.where(variable[at] == index, np.where(up[:, index], high[at], low[at]), at)
    assert_array_equal(at, holds)


@pytest.mark.parametrize(
    ("n", "corners", "everyone"),
    [(3, 0.972502171407, 0.946984815279), (6, 0.975644995285, 0.935087698651), (10, 0.975661623142, 0.914321046795)],
)
def test_grid_in_any_order_matches_other_tools(n, corners, everyone):
    topology, name = shuffled(grid(n), n)
    assert reliability(topology, name[0], [name[-1]]) == pytest.approx(corners, abs=1e-11)
    assert reliability(topology, 0, range(n * n)) == pytest.approx(everyone, abs=1e-11)


def test_backbone_matches_other_tools(shared):
    with (shared / "reference" / "germany50.csv").open() as file:
        city = {}
        topology = network(
            [[city.setdefault(row[end], len(city)) for end in ("from", "to")] for row in csv.DictReader(file)]
        )
    assert reliability(topology, city["Bremerhaven"], [city["Kempten"]]) == pytest.approx(0.966533448854, abs=1e-11)
    assert reliability(topology, 0, range(50)) == pytest.approx(0.872211216352, abs=1e-11)


@pytest.mark.parametrize("targets", [[24], [4, 12, 20], range(25)])
def test_opposite_one_way_links_of_equal_chance_act_as_one_link(targets):
    plain = grid(5)
    doubled = network([pair for link in plain.links for pair in (link[:2], link[1::-1])], one_way=True)
    assert reliability(doubled, 7, targets) == pytest.approx(reliability(plain, 7, targets), rel=1e-13)


def test_every_node_of_a_grid_without_cycles_needs_one_link_in():
    assert reliability(grid(7, one_way=True), 0, range(49)) == pytest.approx(0.9**12 * 0.99**36, rel=1e-13)


@pytest.mark.parametrize("seed", range(1, 80, 2))
def test_states_of_several_words_give_the_same_answer(seed, monkeypatch):
    def scattered(topology, terminals):
        steps, slot, slots = plan(topology, terminals)
        return Plan(steps, {node: 23 * place for node, place in slot.items()}, 23 * slots)

    for mesh, _ in random_connection(seed).reduced.meshes:
        inputs = random_inputs(mesh.topology, seed)
        expected = enumerated_chances(*enumerate_connection(Connection(mesh.topology, (0,), mesh.targets)), inputs)
        monkeypatch.setattr(frontier, "plan", scattered)
        assert_allclose(frontier.Mesh(mesh.topology, mesh.targets).chances(inputs), expected, rtol=1e-12)


def test_long_ring_keeps_the_digits_of_rare_failures():
    n, q = 3000, 1e-9
    ring = network([(k, (k + 1) % n) for k in range(n)])
    connection, inputs = Connection(ring, (0,), tuple(range(n))), alike(ring, q)
    two_or_three = n * (n - 1) / 2 * q**2 * (1 - q) ** (n - 3) * (1 - q + (n - 2) / 3 * q)
    assert connection.chances(inputs).fails == pytest.approx([two_or_three], rel=1e-10, abs=0)
    assert_allclose(connection.sensitivities(inputs).birnbaum, (n - 1) * q * (1 - q) ** (n - 2), rtol=1e-10)
    assert len(connection.diagram().variable) == 2 * n


def test_sensitivities_of_a_large_network_are_differences_of_chances():
    topology = gas_network(1000, 10)
    connection, inputs = Connection(topology, (0,), tuple(range(0, 900, 7))), alike(topology, 1e-3)
    found = connection.sensitivities(inputs)
    for index in random.Random(0).sample(range(1000), 5):
        forced = alike(topology, 1e-3, 1e-3)
        forced.works[index], forced.fails[index] = [1, 0], [0, 1]
        if_works, if_fails = connection.chances(forced).fails
        assert_allclose([side[index, 0] for side in found], [if_fails - if_works, if_works, if_fails], atol=1e-14)


def test_equal_connections_are_interchangeable():
    first, second = (Connection(grid(3), (0,), (8,)) for _ in range(2))
    assert {first: 1}[second] == 1
    assert first != Connection(grid(3), (0,), (7,))


def test_no_source_feeds_nothing_and_no_target_needs_nothing():
    topology = grid(2)
    assert Connection(topology, (), (1,)).chances(alike(topology, 0.1)) == (0, 1)
    assert Connection(topology, (0,), ()).chances(alike(topology, 0.1)) == (1, 0)


def test_dense_mesh_is_refused_with_advice():
    topology = grid(25)
    for _ in range(2):
        with pytest.raises(LimitReached) as refusal:
            reliability(topology, 0, [624])
        assert refusal.value.args == (
            "the network is too densely meshed to solve exactly: a cut through it crosses 25 nodes, "
            "and needs more than 3,000,000 states at once",
            "ask for the probability of one connection by itself, which can be bounded; "
            "or leave out minor cross-links, or treat the most reliable links as never failing",
        )


def test_few_cases_are_solved_when_the_diagram_cannot_be_kept(monkeypatch):
    monkeypatch.setattr(states, "MOST_KEPT", 100)
    topology, name = shuffled(grid(6), 99)
    connection = Connection(topology, (name[0],), (name[-1],))
    assert_allclose(connection.chances(alike(topology, *[0.1] * 4)).works, 0.975644995285, atol=1e-11)
    with pytest.raises(LimitReached, match="needs more than 100 states in all"):
        connection.chances(alike(topology, *[0.1] * 20))


def test_diagram_past_its_budget_is_refused(monkeypatch):
    monkeypatch.setattr(states, "MOST_KEPT", 10)
    with pytest.raises(LimitReached) as refusal:
        Connection(network([(k, k + 1) for k in range(20)]), (0,), (20,)).diagram()
    assert refusal.value.args == (
        "the decision diagram of the connection needs more than 10 nodes",
        "give the network components of its own and ask for probabilities or importance, not cuts or paths; "
        "or model each long run of links as one link",
    )


def test_sensitivities_past_their_budget_are_refused(monkeypatch):
    monkeypatch.setattr(parts, "MOST_NODES", 10)
    with pytest.raises(LimitReached) as refusal:
        Connection(grid(4), (0,), (15,)).sensitivities(alike(grid(4), 0.1))
    assert refusal.value.args == (
        "the network is too densely meshed for importance or hazard: that needs over 10 states",
        "ask for the probability of the connection, with and without the link in question",
    )
