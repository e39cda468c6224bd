"""Frontier states for two-way links: which nodes are joined so far, and which groups hold a terminal.

A state has a field of a few bits for each slot, in as many 64-bit words as it takes. A group is led by the member that
leaves the frontier last, so every state has one spelling and nothing is renamed when a node leaves.
"""

import numpy as np

from relspec.solvers.networks.plan import Plan
from relspec.solvers.networks.states import Outcomes, States
from relspec.solvers.networks.topology import Topology

MARKED, BROKEN, FOLLOWS = 1, 2, 3
"""A field is 0 for an empty slot or a leader, MARKED for the leader of a group with a terminal, BROKEN for a failed
node, and FOLLOWS plus the leader's slot for any other node."""
CHUNK = 8_192
"""States are joined this many at a time, so that the intermediate arrays stay in the processor's cache."""


class Partitions:
    """Decides whether node 0 and the targets, none of which can fail, end up in one group."""

    def __init__(self, topology: Topology, targets: frozenset[int], plan: Plan) -> None:
        self.links, self.terminals, self.plan = topology.links, targets | {0}, plan
        self.bits = (FOLLOWS + plan.slots - 1).bit_length()
        self.per_word = 64 // self.bits
        self.ones = np.uint64(sum(1 << self.bits * field for field in range(self.per_word)))
        # The lowest bit of each slot's field, in every word.
        slots = np.arange(plan.slots)
        self.unit = np.zeros((-(-plan.slots // self.per_word), plan.slots), np.uint64)
        self.unit[slots // self.per_word, slots] = [1 << self.bits * (slot % self.per_word) for slot in slots.tolist()]
        self.all_met = max(at for at, step in enumerate(plan.steps) if self.terminals.intersection(step.entering))
        departure = {node: (at, node) for at, step in enumerate(plan.steps) for node in step.leaving}
        # For each step, the slots in use from the first to be left to the last.
        self.seniority: list[list[int]] = []
        present: set[int] = set()
        for step in plan.steps:
            present.update(step.entering)
            self.seniority.append([plan.slot[node] for node in sorted(present, key=departure.__getitem__)])
            present.difference_update(step.leaving)

    def start(self) -> States:
        """The one state before any link."""
        return np.zeros((len(self.unit), 1), np.uint64)

    def branch(self, states: States, position: int) -> Outcomes:
        """The states after the link at `position` has failed or worked."""
        step, count = self.plan.steps[position], states.shape[1]
        after = np.concatenate([states, states] if step.variable >= 0 else [states], axis=1)
        won, lost = np.zeros((2, after.shape[1]), bool)
        for node in self.terminals.intersection(step.entering):
            after |= self.unit[:, self.plan.slot[node], None]
        if step.link < 0:
            after[:, count:] |= self.unit[:, self.plan.slot[step.entering[0]], None] * np.uint64(BROKEN)
            return Outcomes(after, won, lost)
        self._join(after[:, :count], position)
        if position >= self.all_met:
            won[:count] = np.bitwise_count(self._equal(after[:, :count] ^ self.ones)).sum(axis=0, dtype=np.int32) == 1
        for node in step.leaving:
            word, unit = after[self.plan.slot[node] // self.per_word], self.unit[:, self.plan.slot[node]].max()
            field = unit * np.uint64(2**self.bits - 1)
            lost |= (word & field) == unit
            word &= ~field
        return Outcomes(after, won, lost)

    def _join(self, every: States, position: int) -> None:
        """Unite the groups at the ends of the step's link, in place."""
        slots = self.seniority[position]
        # Leaders go by rank from 1, so that the greater stays leader. Rank 0 has all-zero tables and changes nothing.
        label = np.array([0] + [FOLLOWS + slot for slot in slots], np.uint64)
        unit = np.zeros((len(every), len(label)), np.uint64)
        unit[:, 1:] = self.unit[:, slots]
        rank = np.zeros(2**self.bits, np.int64)
        rank[label] = np.arange(len(label))
        ends = [self.plan.slot[node] for node in self.links[self.plan.steps[position].link][:2]]
        for start in range(0, every.shape[1], CHUNK):
            states, leaders = every[:, start : start + CHUNK], []
            for slot in ends:
                word, field = divmod(slot, self.per_word)
                rank[: MARKED + 1] = rank[FOLLOWS + slot]
                leaders.append(rank.take((states[word] >> self.bits * field).view(np.int64) & (2**self.bits - 1)))
            junior, senior = np.minimum(*leaders), np.maximum(*leaders)
            apart = (junior != senior) & (junior > 0)
            junior *= apart
            senior *= apart
            old, new, own = label.take(junior), label.take(senior), unit.take(junior, axis=1)
            mark = states & own
            states ^= self._equal(states ^ old * self.ones) * (old ^ new) ^ mark ^ own * new
            states |= unit.take(senior, axis=1) * mark.any(axis=0)

    def _equal(self, difference: States) -> States:
        """The lowest bit of every field that is zero. Adding all ones to its lower bits carries unless they are."""
        top = self.ones << np.uint64(self.bits - 1)
        lower = top - self.ones
        return (~((difference & lower) + lower | difference) & top) >> np.uint64(self.bits - 1)
