"""Builds a reduced decision diagram from the bottom up, a whole level at a time."""

import numpy as np

from relspec.solvers.bdd.logic import Diagram
from relspec.solvers.networks import states
from relspec.solvers.networks.states import Numbers
from relspec.solvers.numerics.accuracy import LimitReached


def distinct(high: Numbers, low: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    """The different (high, low) pairs, and which of them each given pair is."""
    pairs, which = np.unique(high.astype(np.int64) << 32 | low, return_inverse=True)
    return (pairs >> 32).astype(np.int32), pairs.astype(np.int32), which.astype(np.int32)


class Nodes:
    """The nodes of a diagram so far."""

    def __init__(self) -> None:
        self.variables: list[int] = []
        self.highs = [np.arange(2, dtype=np.int32)]
        self.lows = [np.arange(2, dtype=np.int32)]
        self.count = 2

    def level(self, variable: int, high: Numbers, low: Numbers) -> Numbers:
        """All the nodes that test `variable`, which comes before every variable so far."""
        tests = high != low
        highs, lows, which = distinct(high[tests], low[tests])
        made = high.copy()
        made[tests] = self.count + which
        self.variables.append(variable)
        self.highs.append(highs)
        self.lows.append(lows)
        self.count += len(highs)
        if self.count > states.MOST_KEPT:
            raise LimitReached(
                f"the decision diagram of the connection needs more than {states.MOST_KEPT:,} nodes",
                "give the network components of its own and ask for probabilities or importance, not cuts or paths; "
                "or model each long run of links as one link",
            )
        return made

    def diagram(self, root: int, inputs: int) -> Diagram:
        """The finished diagram from this root."""
        variable = np.repeat(np.array([-1, *self.variables], np.int32), [len(level) for level in self.highs])
        order = tuple(dict.fromkeys([*reversed(self.variables), *range(inputs)]))
        return Diagram(variable, np.concatenate(self.lows), np.concatenate(self.highs), root, order)
