"""The frontier method: take the links one by one, and merge the histories that the remaining links cannot tell apart.

Formula: each state's probability goes to its two successors, times p and q. Those that reach "connected" and "cut off"
are summed separately, so neither is a difference.
Assumes: independent links and nodes.
Error: rounding only.
Reference: G. Hardy, C. Lucet and N. Limnios (2007), IEEE Transactions on Reliability 56, 506-515.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from relspec.solvers.bdd.evaluate import diagram_chances
from relspec.solvers.bdd.logic import Chances, Diagram
from relspec.solvers.networks import states
from relspec.solvers.networks.nodes import Nodes
from relspec.solvers.networks.partitions import Partitions
from relspec.solvers.networks.plan import plan
from relspec.solvers.networks.reachability import Reachability
from relspec.solvers.networks.states import FIRST_STATE, LOST, WON, Budget, Numbers, merge, spread
from relspec.solvers.networks.topology import Topology
from relspec.solvers.numerics.accuracy import LimitReached
from relspec.solvers.numerics.progress import working

CASES_BEFORE_KEEPING = 2
"""A diagram costs about as much as this many plain passes, so it is kept only when more cases are asked for."""
MOST_CASES_UNKEPT = 8
"""How many cases one pass may carry when the diagram is too large to keep."""


class Mesh:
    """A network that no reduction simplifies. It holds when node 0 feeds all the targets, none of which can fail."""

    def __init__(self, topology: Topology, targets: frozenset[int]) -> None:
        self.topology, self.targets = topology, targets
        self._cases = 0
        self._refusals: dict[int, LimitReached] = {}

    @cached_property
    def engine(self) -> Partitions | Reachability:
        """The frontier states for its kind of links."""
        kind = Reachability if any(link.one_way for link in self.topology.links) else Partitions
        return kind(self.topology, self.targets, plan(self.topology, self.targets | {0}))

    def chances(self, inputs: Chances) -> Chances:
        """The probabilities of being connected and of being cut off."""
        cases = inputs.works.shape[1]
        self._cases += cases
        if self._cases > CASES_BEFORE_KEEPING or "diagram" in vars(self):
            try:
                return diagram_chances(self.diagram, inputs)
            except LimitReached:
                if cases > MOST_CASES_UNKEPT:
                    raise
        weights, decided = np.ones((cases, 1)), np.zeros((cases, FIRST_STATE))
        for variable, numbers, count in self._sweep(states.MOST_VISITED):
            moved = spread(weights, numbers, count, inputs, variable)
            decided += moved[:, :FIRST_STATE]
            weights = moved[:, FIRST_STATE:]
        return Chances(decided[:, WON], decided[:, LOST])

    @cached_property
    def diagram(self) -> Diagram:
        """Its function as a binary decision diagram."""
        nodes = Nodes()
        return nodes.diagram(self.unfold(nodes.level, 1), self.topology.inputs)

    def unfold(self, level: Callable[[int, Numbers, Numbers], Numbers], success: int) -> int:
        """Build a diagram from the last step back, through `level(input, high, low)`, and give its root."""
        steps = list(self._sweep(states.MOST_KEPT))
        first_win = next(at for at, (_, numbers, _) in enumerate(steps) if (numbers == WON).any())
        made = np.array([0, success], np.int32)
        while steps:
            variable, numbers, _ = steps.pop()
            branches = numbers.reshape(1 + (variable >= 0), -1)
            # A branch that has won still passes through the later levels, as an input may stand for a fatal part.
            ends = np.array([[LOST, WON if len(steps) > first_win else LOST]] * len(branches))
            children = made[np.hstack([ends, branches])]
            made = level(variable, *children) if variable >= 0 else children[0]
        return int(made[FIRST_STATE])

    def _sweep(self, total: int) -> Iterator[tuple[int, Numbers, int]]:
        """For each step: its input, where each outcome leads, and the number of states after it."""
        if total in self._refusals:
            raise self._refusals[total]
        steps, current = self.engine.plan.steps, self.engine.start()
        budget = Budget(self.engine.plan, total)
        with working("solving a network", len(steps)) as update:
            for position, step in enumerate(steps):
                current, numbers = merge(self.engine.branch(current, position))
                try:
                    budget.spend(position, current)
                except LimitReached as refusal:
                    # A copy, because the traceback would keep the states alive.
                    self._refusals[total] = LimitReached(*refusal.args)
                    raise
                yield step.variable, numbers, current.shape[1]
                update(position + 1)
