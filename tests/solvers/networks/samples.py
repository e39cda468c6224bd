"""Synthetic networks, and the answers for small ones by enumeration."""

import random
from itertools import pairwise, product

import numpy as np

from relspec.solvers.bdd.logic import Chances
from relspec.solvers.networks import Connection, Link, Topology


def network(pairs, one_way=False):
    return Topology(1 + max(map(max, pairs)), tuple(Link(*pair, one_way, True) for pair in pairs))


def grid(n, one_way=False):
    across = [(i * n + j, i * n + j + 1) for i in range(n) for j in range(n - 1)]
    return network(across + [(k, k + n) for k in range(n * n - n)], one_way)


def shuffled(topology, seed):
    """The same network with other names and another order of links, and the new name of each node."""
    rng = random.Random(seed)
    name = rng.sample(range(topology.nodes), topology.nodes)
    links = [link._replace(tail=name[link.tail], head=name[link.head]) for link in topology.links]
    return Topology(topology.nodes, tuple(rng.sample(links, len(links)))), name


def gas_network(pipes, rings, seed=1):
    """Long interlocked rings that hold about two thirds of the pipes, and dead ends that hold the rest."""
    rng = random.Random(seed)
    pairs, nodes = [], 1
    for _ in range(rings):
        ends = rng.sample(range(nodes), 2) if pairs else [0, 0]
        way = [ends[0], *range(nodes, nodes + 2 * pipes // (3 * rings)), ends[1]]
        pairs += pairwise(way)
        nodes += len(way) - 2
    return network(pairs + [(rng.randrange(node), node) for node in range(nodes, nodes + pipes - len(pairs))])


def alike(topology, *fails):
    """A case for each given chance of failing, the same for all inputs."""
    chances = np.tile(fails, (topology.inputs, 1)).astype(float)
    return Chances(1 - chances, chances)


def random_connection(seed):
    """At most 13 inputs. Half are grown from rings, so that meshes and chains survive the reductions."""
    rng = random.Random(seed)
    nodes = rng.randint(1, 8)
    if seed % 2:
        nodes, pairs = 4, [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)]
        for _ in range(rng.randint(0, 5)):
            tail, head = pairs.pop(rng.randrange(len(pairs))) if rng.random() < 0.6 else rng.sample(range(nodes), 2)
            pairs += [(tail, nodes), (nodes, head)]
            nodes += 1
    else:
        pairs = [(rng.randrange(nodes), rng.randrange(nodes)) for _ in range(rng.randint(0, 13))]
    one_way, perfect, frail = rng.choice([0, 0, 0.3, 0.9]), rng.choice([0, 0, 0.3]), rng.choice([0, 0.2, 0.6])
    fallible = tuple(node for node in rng.sample(range(nodes), nodes) if rng.random() < frail)[:5]
    links = tuple(
        Link(*rng.sample(pair, 2), rng.random() < one_way, rng.random() >= perfect and index + len(fallible) < 13)
        for index, pair in enumerate(pairs)
    )
    sources = rng.sample(range(nodes), min(nodes, rng.choice([1, 1, 1, 2, 3])))
    targets = rng.sample(range(nodes), rng.choice([1, nodes, rng.randint(1, nodes)]))
    return Connection(Topology(nodes, links, fallible), tuple(sources), tuple(targets))


def random_inputs(topology, seed):
    """Four cases: middling chances, failing is rare, working is rare, and some inputs certain."""
    rng = np.random.default_rng(seed)
    middling, rare = rng.uniform(0.05, 0.95, topology.inputs), 10 ** rng.uniform(-12, -6, topology.inputs)
    certain = rng.choice([0, 0.5, 1], topology.inputs)
    fails = np.stack([middling, rare, 1 - rare, certain], axis=1)
    return Chances(np.stack([1 - middling, 1 - rare, rare, 1 - certain], axis=1), fails)


def enumerate_fed(topology, sources):
    """Every assignment, (assignments, inputs), and which nodes it feeds, (nodes, assignments)."""
    up = np.array(list(product([False, True], repeat=topology.inputs)), bool).reshape(2**topology.inputs, -1)
    columns, always = iter(up.T), np.ones(len(up), bool)
    link_up = [next(columns) if link.fallible else always for link in topology.links]
    node_up = dict(zip(topology.fallible_nodes, columns, strict=True))
    fed = np.zeros((topology.nodes, len(up)), bool)
    for source in sources:
        fed[source] = node_up.get(source, always)
    for _ in range(topology.nodes):
        for (tail, head, one_way, _), works in zip(topology.links, link_up, strict=True):
            for start, end in [(tail, head), (head, tail)][: 2 - one_way]:
                fed[end] |= fed[start] & works & node_up.get(end, always)
    return up, fed


def enumerate_connection(connection):
    up, fed = enumerate_fed(connection.topology, connection.sources)
    return up, fed[list(connection.targets)].all(axis=0)


def factors(up, inputs):
    """(assignments, inputs, cases)."""
    return np.where(up[:, :, None], inputs.works, inputs.fails)


def enumerated_chances(up, holds, inputs):
    weights = factors(up, inputs).prod(axis=1)
    return Chances(holds @ weights, ~holds @ weights)
