"""Frontier states for networks with one-way links: which nodes on the frontier lead to which.

A state has a row for each slot, holding a bit for every slot that leads to it so far. The row is FED once the root
leads to it, and 0 for a node that has failed or can feed nothing more. Further rows are *needs*, one for each target
that is still waiting: the slots of which one must yet be fed.
Reference: T. Maehara, H. Suzuki and M. Ishihata (2017), Proceedings of WWW '17, 947-956.
"""

from collections import defaultdict

import numpy as np

from relspec.solvers.networks.plan import Plan
from relspec.solvers.networks.states import Outcomes, States
from relspec.solvers.networks.topology import Topology

FED = 1


class Reachability:
    """Decides whether node 0 feeds all the targets. Without targets it follows the needs that the caller adds."""

    def __init__(self, topology: Topology, targets: frozenset[int], plan: Plan) -> None:
        self.links, self.targets, self.plan = topology.links, targets, plan
        self.every = 2 ** (plan.slots + 1) - 1
        self.dtype = np.min_scalar_type(self.every)  # Past 64 bits this gives Python's own integers.
        arrival = {node: at for at, step in enumerate(plan.steps) for node in step.entering}
        self.root_met = arrival[0]
        self.all_met = max((arrival[node] for node in targets), default=0)
        last_in, last_out = dict(arrival), dict(arrival)
        for at, step in enumerate(plan.steps):
            for tail, head in self._directions(step.link):
                last_out[tail] = last_in[head] = at
        # What can no longer matter is forgotten, so that more states coincide.
        self.deaf: dict[int, int] = defaultdict(int)
        self.mute: dict[int, list[int]] = defaultdict(list)
        for node in arrival:
            self.deaf[last_in[node]] |= self._bit(node)
            self.mute[last_out[node]].append(plan.slot[node])

    def start(self) -> States:
        """The one state before any link."""
        return np.zeros((self.plan.slots, 1), self.dtype)

    def branch(self, states: States, position: int) -> Outcomes:
        """The states after the link at `position` has failed or worked."""
        return self.settle(self.decide(self.enter(states, position), position), position)

    def enter(self, states: States, position: int) -> States:
        """Bring in the step's new nodes, all of them working."""
        entering = self.plan.steps[position].entering
        needs = np.array([self._bit(node) for node in entering if node in self.targets], self.dtype)
        states = np.concatenate([states, needs[:, None].repeat(states.shape[1], axis=1)])
        for node in entering:
            states[self.plan.slot[node]] = self._bit(node) if node else FED
        return states

    def decide(self, states: States, position: int) -> States:
        """The states with the step's input working, then with it failed if it can."""
        step, count = self.plan.steps[position], states.shape[1]
        after = np.concatenate([states, states] if step.variable >= 0 else [states], axis=1)
        if step.link < 0:
            after[self.plan.slot[step.entering[0]], count:] = 0
        working = after[:, :count]
        for tail, head in self._directions(step.link):
            working |= ((working & self._bit(head)) != 0) * working[self.plan.slot[tail]]
        working ^= (working & FED) * (working & (self.every ^ FED))
        return after

    def settle(self, states: States, position: int) -> Outcomes:
        """Forget what the remaining links cannot use, and find the states that are decided. Changes `states`."""
        slots, needs = states[: self.plan.slots], states[self.plan.slots :]
        states &= self.every ^ self.deaf[position]
        slots[self.mute[position]] = 0
        won = (needs == FED).all(axis=0) & (position >= self.all_met and len(needs) > 0)
        lost = (needs == 0).any(axis=0)
        if position >= self.root_met:
            alive = (slots == FED).any(axis=0)
            slots *= alive
            if self.targets or len(needs):
                lost |= ~alive
        if len(needs) > 1:
            states = np.concatenate([slots, _essential(needs)])
        elif len(needs) and position >= self.all_met:
            # Feeding any node of the last need ends the matter, so it is of no interest where else those lead.
            bits = np.array([2 << slot for slot in range(len(slots))], self.dtype)[:, None]
            slots *= (needs & bits) == 0
            slots &= needs ^ self.every
        return Outcomes(states, won, lost)

    def _bit(self, node: int) -> int:
        return 2 << self.plan.slot[node]

    def _directions(self, index: int) -> list[tuple[int, int]]:
        if index < 0:
            return []
        tail, head, one_way, _ = self.links[index]
        return [(tail, head)] if one_way else [(tail, head), (head, tail)]


def _essential(needs: States) -> States:
    """The needs in order, without those that are met whenever another is. FED pads the shorter lists."""
    needs = np.sort(needs, axis=0)
    for row, need in enumerate(needs[:-1]):
        later = needs[row + 1 :]
        later[((later & need) == need) & (need != 0)] = FED
    needs.sort(axis=0)
    return needs[-max(1, int((needs.max(axis=1, initial=0) > FED).sum())) :]
