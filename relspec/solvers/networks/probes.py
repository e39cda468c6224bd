"""Answers many questions of the form "is this node fed?" with one frontier pass and one pass back.

The pass follows the plain states, which ask nothing. Where a question comes up, each plain state is copied with that
question as its need. Copies made for different questions soon coincide, and are followed once. The answer is the sum
over the plain states of (the chance of getting there) × (the chance that the copy's need is met from there on).
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relspec.solvers.bdd.evaluate import in_chunks
from relspec.solvers.bdd.logic import Chances
from relspec.solvers.networks import states
from relspec.solvers.networks.plan import plan
from relspec.solvers.networks.reachability import FED, Reachability
from relspec.solvers.networks.states import FIRST_STATE, Budget, Numbers, States, merge, spread
from relspec.solvers.networks.topology import Topology
from relspec.solvers.numerics.progress import working


class Probe(NamedTuple):
    """Does node 0 feed at least one of `nodes`? Either one node and link -1, or ends of a link that is left out."""

    link: int
    nodes: tuple[int, ...]


class _Level(NamedTuple):
    variable: int
    plain: Numbers
    plain_count: int
    asking: Numbers
    """Where the outcomes of the earlier copies lead, (works or fails, copies)."""
    probes: list[int]
    copies: Numbers
    """Where the new copies lead, (probes, works or fails, plain states before the step)."""


class Probes:
    """The states for a set of probes, in a network whose links can all fail."""

    def __init__(self, topology: Topology, probes: Sequence[Probe]) -> None:
        self.count = len(probes)
        self.levels: list[_Level] = []
        schedule = plan(topology, {0})
        engine, budget = Reachability(topology, frozenset(), schedule), Budget(schedule, states.MOST_KEPT * 2)
        at_link = {step.link: at for at, step in enumerate(schedule.steps)}
        at_node = {node: at for at, step in enumerate(schedule.steps) for node in step.entering}
        due = defaultdict(list)
        for number, (link, nodes) in enumerate(probes):
            due[at_link[link] if link >= 0 else at_node[nodes[0]]].append(number)
        plain = engine.start()
        asking = np.zeros((schedule.slots + 1, 0), engine.dtype)
        with working("solving a network", len(schedule.steps)) as update:
            for position, step in enumerate(schedule.steps):
                count, earlier = plain.shape[1], 2 * asking.shape[1]
                plain, asking = (engine.decide(engine.enter(kind, position), position) for kind in (plain, asking))
                copies = [_copy(plain, probes[number], schedule.slot) for number in due[position]]
                asking, numbers = merge(engine.settle(np.hstack([asking, *copies]), position))
                plain, moves = merge(engine.settle(plain, position))
                budget.spend(position, asking if asking.shape[1] > plain.shape[1] else plain)
                followed, copied = numbers[:earlier].reshape(2, -1), numbers[earlier:].reshape(-1, 2, count)
                self.levels.append(_Level(step.variable, moves, plain.shape[1], followed, due[position], copied))
                update(position + 1)

    def chances(self, inputs: Chances) -> Chances:
        """From (inputs, cases) to (probes, cases)."""
        return in_chunks(self._chances, inputs, sum(level.plain_count for level in self.levels))

    def _chances(self, inputs: Chances) -> Chances:
        cases = inputs.works.shape[1]
        weights = [np.ones((cases, 1))]
        for level in self.levels[:-1]:
            weights.append(spread(weights[-1], level.plain, level.plain_count, inputs, level.variable)[:, FIRST_STATE:])
        # Values are (state, met or not, cases), with LOST and WON first.
        values = ends = np.eye(2)[::-1, :, None].repeat(cases, axis=2)
        answers = np.zeros((self.count, 2, cases))
        for level in reversed(self.levels):
            works, fails, weight = inputs.works[level.variable], inputs.fails[level.variable], weights.pop().T[:, None]
            for number, (high, low) in zip(level.probes, level.copies, strict=True):
                answers[number] = (weight * (works * values.take(high, 0) + fails * values.take(low, 0))).sum(axis=0)
            high, low = level.asking
            values = np.concatenate([ends, works * values.take(high, 0) + fails * values.take(low, 0)])
        return Chances(answers[:, 0], answers[:, 1])


def _copy(outcomes: States, probe: Probe, slot: dict[int, int]) -> States:
    """A step's plain outcomes with the probe as their need. A link that is left out has failed in both halves."""
    if probe.link >= 0:
        outcomes = np.tile(outcomes[:, outcomes.shape[1] // 2 :], 2)
    need = np.bitwise_or.reduce(outcomes[[slot[node] for node in probe.nodes]], axis=0)
    need[(need & FED) != 0] = FED
    return np.vstack([outcomes, need])
