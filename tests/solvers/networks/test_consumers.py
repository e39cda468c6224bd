import numpy as np
import pytest
from numpy.testing import assert_allclose

from relspec.solvers.networks import Connection, supply
from tests.solvers.networks.samples import (
    alike,
    enumerate_fed,
    enumerated_chances,
    gas_network,
    grid,
    network,
    random_connection,
    random_inputs,
)


@pytest.mark.parametrize("seed", range(150))
def test_random_network_agrees_with_enumeration(seed):
    connection = random_connection(seed)
    topology, sources = connection.topology, connection.sources
    inputs = random_inputs(topology, seed)
    expected = enumerated_chances(*enumerate_fed(topology, sources), inputs)
    assert_allclose(supply(topology, sources, inputs), expected, rtol=1e-12)


def test_every_node_of_a_ring_has_two_ways():
    ring, steps = network([(k, (k + 1) % 500) for k in range(500)]), np.arange(500)
    expected = np.expm1(steps * np.log1p(-1e-9)) * np.expm1((500 - steps) * np.log1p(-1e-9))
    assert_allclose(supply(ring, (0,), alike(ring, 1e-9)).fails[:, 0], expected, rtol=1e-12)


@pytest.mark.parametrize("topology", [gas_network(1000, 15), grid(6), grid(6, one_way=True)])
def test_larger_network_agrees_with_single_connections(topology):
    inputs = alike(topology, 1e-2, 1e-8)
    found = np.array(supply(topology, (0, 9), inputs))
    for node in range(1, topology.nodes, topology.nodes // 6):
        assert_allclose(found[:, node], Connection(topology, (0, 9), (node,)).chances(inputs), rtol=1e-11)
