"""Several functions of the same leaves, such as the sequences of an event tree, in one shared diagram."""

from typing import cast

import numpy as np

from relspec import methods
from relspec.solvers.bdd.build import shared_diagram
from relspec.solvers.bdd.circuit import Circuit, simplified
from relspec.solvers.bdd.evaluate import Layers, in_chunks
from relspec.solvers.bdd.function import plan_of, truths_of
from relspec.solvers.bdd.logic import Block, Chances, Gate, Logic
from relspec.solvers.bdd.modules import modules_of

METHOD = methods.exact("shared binary decision diagram")
_MOST_NODES = 1 << 22
"""Past this, a variable order for each function is likely to do better."""
_OUTPUTS = cast(Block, "outputs")
"""Stands for a block, since simplifying neither merges nor reorders the inputs of one. It is never solved."""


class SharedFunctions:
    """The inputs of the top gate of some logic, each as a function of its own.

    Formula: Shannon's expansion, as for one function. A gate or a module that several use is built and solved once.
    Assumes: independent leaves.
    Error: rounding only, relative to the chance of working and to the chance of failing alike.
    Reference: S. Minato, N. Ishiura and S. Yajima (1990), Proceedings of the 27th Design Automation Conference, 52-57.
    """

    def __init__(self, logic: Logic) -> None:
        outputs = Gate("block", logic.gates[logic.top - logic.leaves].inputs, block=_OUTPUTS)
        whole = Logic(logic.leaves, (*logic.gates, outputs), logic.leaves + len(logic.gates))
        (*inner, top), _ = modules_of(simplified(whole))
        self._plan = plan_of(logic.leaves, inner, top.inputs)
        self._layers, self._roots = None, list[int]()
        if isinstance(top.body, Circuit):  # Otherwise they share nothing.
            diagram, self._roots = shared_diagram(top.body, _MOST_NODES)
            self._layers = Layers(diagram)

    def chances(self, leaves: Chances) -> Chances:
        """From (leaves, cases) to (functions, cases)."""
        size = len(self._layers.level) if self._layers else 0
        return in_chunks(self._chances, leaves, self._plan.size + size)

    def _chances(self, leaves: Chances) -> Chances:
        truths, inputs = truths_of(self._plan, leaves), np.array(self._plan.tops, np.intp)
        works, fails = truths[inputs], truths[inputs ^ 1]
        if not (layers := self._layers):
            return Chances(works, fails)
        selectors = np.zeros((len(self._roots), works.shape[1]))
        levels = Chances(*(np.vstack([side, selectors])[layers.order] for side in (works, fails)))
        values = np.minimum(layers.values(levels)[self._roots], 1.0)
        return Chances(values[:, 0], values[:, 1])
