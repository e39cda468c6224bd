"""Plain Monte Carlo for a mesh, with 64 trials in each machine word."""

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.accuracy import Floats
from relspec.solvers.logic import Chances
from relspec.solvers.networks.frontier import Mesh
from relspec.solvers.networks.rooted import arcs, search

SEED = 20_260_101
BATCH_BITS = 1 << 30
"""Trials times inputs that are held at once."""
MOST_BATCH_WORDS = 8_192
Z_95 = 1.959963984540054

Bits = NDArray[np.uint64]


def wilson(events: Floats, trials: int) -> tuple[Floats, Floats]:
    """The 95 % score interval for a probability. It has a width even when nothing was seen.

    Reference: E. B. Wilson (1927), Journal of the American Statistical Association 22, 209-212.
    """
    half = Z_95 * np.sqrt(events * (1 - events / trials) + Z_95**2 / 4)
    high = (events + Z_95**2 / 2 + half) / (trials + Z_95**2)
    return events**2 / (trials * (trials + Z_95**2) * high), np.minimum(high, 1.0)


def count_failures(mesh: Mesh, inputs: Chances, trials: int) -> int:
    """In how many of `trials`, a multiple of 64, a target is cut off. `inputs` is one case."""
    random = np.random.default_rng(SEED)
    batch = int(np.clip(BATCH_BITS // 64 // max(len(inputs.works), 1), 1, MOST_BATCH_WORDS))
    failures = 0
    for start in range(0, trials // 64, batch):
        words = min(batch, trials // 64 - start)
        fed = _flood(mesh, [_draw(random, works, fails, words) for works, fails in zip(*inputs, strict=True)], words)
        failures += int(np.bitwise_count(~np.bitwise_and.reduce(fed[sorted(mesh.targets)])).sum())
    return failures


def _draw(random: np.random.Generator, works: float, fails: float, words: int) -> Bits:
    """A Poisson number of darts hits each trial with the rarer outcome's chance, at far less than a draw a trial."""
    hit = np.zeros(64 * words, bool)
    hit[random.integers(len(hit), size=random.poisson(-len(hit) * np.log1p(-min(works, fails))))] = True
    bits = np.packbits(hit).view(np.uint64)
    return bits if works < fails else ~bits


def _flood(mesh: Mesh, draws: list[Bits], words: int) -> Bits:
    """In which trials each node is fed. Sweeps go outwards and inwards in turn, until nothing changes."""
    topology = mesh.topology
    inward = arcs(topology.links, backwards=True)
    order = list(search(arcs(topology.links), [0]))[1:]
    fed = np.zeros((topology.nodes, words), np.uint64)
    fed[0] = ~fed[0]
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
