"""A connection in a network, as a block of success logic."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from relspec import methods
from relspec.methods import Method
from relspec.solvers.bdd.logic import Chances, Diagram, Sensitivities
from relspec.solvers.networks.nodes import Nodes, distinct
from relspec.solvers.networks.parts import Parts
from relspec.solvers.networks.reductions import Reduced, reduce
from relspec.solvers.networks.rooted import ALWAYS, FIRST_INPUT
from relspec.solvers.networks.states import Numbers
from relspec.solvers.networks.topology import Topology


@dataclass(frozen=True)
class Connection:
    """True when every target works and some working source reaches it, through working links and nodes.

    Its inputs are those of the topology. Results are exact but for rounding; past its budget it raises LimitReached.
    """

    topology: Topology
    sources: tuple[int, ...]
    targets: tuple[int, ...]

    @property
    def method(self) -> Method:
        """For a result that it goes into."""
        return methods.exact("frontier method")

    @cached_property
    def reduced(self) -> Reduced:
        """Its series, parallel and chain gates, and the meshes that are left."""
        return reduce(self.topology, self.sources, self.targets)

    def chances(self, inputs: Chances) -> Chances:
        """The probabilities of being connected and of being cut off."""
        parts = Parts(self.reduced, inputs)
        return parts.chances([mesh.chances(parts.mesh_inputs(behind)) for mesh, behind in parts.reduced.meshes])

    def sensitivities(self, inputs: Chances) -> Sensitivities:
        """The response to each link and node."""
        return Parts(self.reduced, inputs).sensitivities()

    def diagram(self) -> Diagram:
        """Its function as a binary decision diagram."""
        reduced, nodes, root = self.reduced, Nodes(), 1

        def level(behind: list[int], variable: int, high: Numbers, low: Numbers) -> Numbers:
            return _expand(reduced, nodes, behind[variable], high, low)

        for mesh, behind in reduced.meshes:
            root = mesh.unfold(partial(level, behind), root)
        for part in reduced.required:
            root = int(_expand(reduced, nodes, part, np.array([root], np.int32), np.zeros(1, np.int32))[0])
        return nodes.diagram(root, reduced.inputs)


def _expand(reduced: Reduced, nodes: Nodes, part: int, high: Numbers, low: Numbers) -> Numbers:
    """Nodes over a part's inputs that lead to `high` if it works, to `low` if it fails, and to false if it is fatal.

    A gate tests its first operand and then its second, so the second is built first. Gates nest thousands deep, hence
    the explicit stack: an entry is a first operand still to build, or -1 once it is, with the way to undo `distinct`.
    """
    stack: list[tuple[int, Numbers]] = []
    while True:
        while part in reduced.gates:
            rule, first, part = reduced.gates[part]
            high, low, which = distinct(high, low)
            stack.append((first, which))
            leads = (np.zeros_like(low), low, high)
            high = np.concatenate([leads[rule.both], leads[rule.one]])
            low = np.concatenate([leads[rule.one], leads[rule.none]])
        made = nodes.level(part - FIRST_INPUT, high, low) if part >= FIRST_INPUT else high if part == ALWAYS else low
        while stack and stack[-1][0] < 0:
            made = made[stack.pop()[1]]
        if not stack:
            return made
        part, which = stack.pop()
        stack.append((-1, which))
        high, low = made.reshape(2, -1)
