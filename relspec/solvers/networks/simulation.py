"""Plain Monte Carlo for a network, with 64 trials in each machine word."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from relspec import methods
from relspec.methods import Method
from relspec.solvers.bdd.logic import Chances
from relspec.solvers.networks.frontier import Mesh
from relspec.solvers.networks.rooted import arcs, search
from relspec.solvers.networks.topology import Topology
from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.numerics.confidence import wilson

SEED = 20_260_101
BATCH_BITS = 1 << 30
"""Trials times inputs that are held at once."""
MOST_BATCH_WORDS = 8_192
SUPPLY_WORK = 2_000_000_000
"""Trials times links."""

Bits = NDArray[np.uint64]


def _floods(topology: Topology, sources: Sequence[int], inputs: Chances, trials: int) -> Iterator[Bits]:
    """For each batch of trials, those in which each node is fed. `inputs` is one case."""
    random = np.random.default_rng(SEED)
    batch = int(np.clip(BATCH_BITS // 64 // max(len(inputs.works), 1), 1, MOST_BATCH_WORDS))
    for start in range(0, trials // 64, batch):
        words = min(batch, trials // 64 - start)
        yield _flood(topology, sources, [_draw(random, *sides, words) for sides in zip(*inputs, strict=True)], words)


def count_failures(mesh: Mesh, inputs: Chances, trials: int) -> int:
    """In how many of `trials`, a multiple of 64, a target is cut off."""
    fed = (np.bitwise_and.reduce(bits[sorted(mesh.targets)]) for bits in _floods(mesh.topology, [0], inputs, trials))
    return sum(int(np.bitwise_count(~bits).sum()) for bits in fed)


def supply_by_trials(topology: Topology, sources: Sequence[int], inputs: Chances) -> tuple[Chances, Floats, Method]:
    """Each node's chances, (nodes, 1), as the middles of 95 % intervals; their half-widths; and the method."""
    trials = int(np.clip(SUPPLY_WORK // len(topology.links), 4_096, 4_194_304)) // 64 * 64
    floods = _floods(topology, sources, Chances(inputs.works[:, 0], inputs.fails[:, 0]), trials)
    low, high = wilson(
        np.sum([np.bitwise_count(~fed).sum(axis=1) for fed in floods], axis=0, dtype=float)[:, None], trials
    )
    fails = (low + high) / 2
    return Chances(1 - fails, fails), (high - low) / 2, methods.histories("95 % interval", f"{trials:,} trials")


def _draw(random: np.random.Generator, works: float, fails: float, words: int) -> Bits:
    """A Poisson number of darts hits each trial with the rarer outcome's chance, at far less than a draw a trial."""
    hit = np.zeros(64 * words, bool)
    hit[random.integers(len(hit), size=random.poisson(-len(hit) * np.log1p(-min(works, fails))))] = True
    bits = np.packbits(hit).view(np.uint64)
    return bits if works < fails else ~bits


def _flood(topology: Topology, sources: Sequence[int], draws: list[Bits], words: int) -> Bits:
    """In which trials each node is fed. Sweeps go outwards and inwards in turn, until nothing changes."""
    inward = arcs(topology.links, backwards=True)
    order = [node for node in search(arcs(topology.links), list(sources)) if node not in sources]
    fed = np.zeros((topology.nodes, words), np.uint64)
    for source in sources:
        fed[source] = draws[topology.node_inputs[source]] if source in topology.node_inputs else ~np.uint64(0)
    count = -1
    while count < (count := int(np.bitwise_count(fed).sum())):
        for node in order:
            here = fed[node]
            for other, index in inward[node]:
                here |= (
                    fed[other] & draws[topology.link_inputs[index]] if topology.links[index].fallible else fed[other]
                )
            if node in topology.node_inputs:
                here &= draws[topology.node_inputs[node]]
        order.reverse()
    return fed
