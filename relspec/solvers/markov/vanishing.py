"""The elimination of vanishing states, which are left as soon as they are entered."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, diags_array

from relspec.solvers.numerics.accuracy import Floats, LimitReached
from relspec.solvers.numerics.arrays import Flags, row_sums
from relspec.solvers.numerics.walks import reachable
from relspec.solvers.state_space.firings import Numbers

_MOST_SQUARINGS = 1100
_MOST_ENTRIES = 50_000_000


def state_in_loop(chances: csr_array, vanishing: Flags) -> int | None:
    """A state of a loop from which the `chances` never lead to a state that takes time, if there is one."""
    from scipy.sparse.csgraph import connected_components

    classes = connected_components(chances, connection="strong")[1]
    tails, heads = (classes[ends] for ends in chances.nonzero())
    trapped = np.flatnonzero(vanishing & ~np.isin(classes, tails[tails != heads]))
    return int(trapped[0]) if trapped.size else None


def _normalised(chances: csr_array) -> csr_array:
    return csr_array(diags_array(1 / row_sums(chances)) @ chances)


class Vanishing:
    """Some `states` of a chain, with the chances of their steps to other states. All keep their numbers.

    Formula: with M the chances of the next different state, and a self loop in each state that takes time, R = lim Mᵏ
        says where the steps end. It is reached by squaring. The rates Q between states that take time become Q·R.
    Assumes: no `state_in_loop`.
    Error: rounding alone, relative in every entry, since nothing is subtracted.
    Reference: M. Ajmone Marsan, G. Conte and G. Balbo (1984), ACM Transactions on Computer Systems 2, 93-122.
    """

    def __init__(self, find_chances: Callable[[], csr_array], states: Flags) -> None:
        self.states = states
        self._powers: list[csr_array] = []
        """M, M², M⁴ and so on. The last is R."""
        if not states.any():
            return
        chances = find_chances()
        self._leaving = row_sums(chances)
        self._powers.append(_normalised(diags_array(1.0 * states) @ chances + diags_array(1.0 * ~states)))
        while ((last := self._powers[-1]) @ (1.0 * states)).any():
            if len(self._powers) > _MOST_SQUARINGS or sum(power.nnz for power in self._powers) > _MOST_ENTRIES:
                message = "the immediate steps have too many ways to end"
                raise LimitReached(message, "shorten their loops, or wrap the measure in `simulate`")
            self._powers.append(_normalised(last @ last))

    def settled(self, start: Floats) -> Floats:
        """The probabilities once the steps have been taken."""
        return start @ self._powers[-1] if self._powers else start

    def following(self, entered: Flags) -> Flags:
        """These states, and all to which steps lead from them."""
        return reachable(self._powers[0], entered)

    def totals(self, rewards: Floats) -> Floats:
        """From each state, the sum of the `rewards` of the steps, of which a self loop may repeat one."""
        total = np.divide(rewards, self._leaving, out=np.zeros(len(rewards)), where=self.states)
        for power in self._powers[:-1]:
            total += power @ total
        return total

    def bypassed(self, weights: csr_array, loops: bool = False) -> csr_array:
        """Weights that lead straight to where the steps end. Without `loops`, none leads back to its own state."""
        if not self._powers:
            return weights
        arcs = (weights @ self._powers[-1]).tocoo()
        kept = ~self.states[arcs.row] & (loops | (arcs.row != arcs.col)) & (arcs.data > 0)
        return csr_array((arcs.data[kept], (arcs.row[kept], arcs.col[kept])), shape=weights.shape)

    def bypassed_arcs(
        self, source: Numbers, target: Numbers, weights_at: Callable[[float], Floats]
    ) -> tuple[Numbers, Numbers, Callable[[float], Floats]]:
        """The same for a list of arcs whose weights depend on time."""
        if not self._powers:
            return source, target, weights_at
        ends = self._powers[-1][target].tocoo()
        kept = ~self.states[source[ends.row]] & (source[ends.row] != ends.col)
        arcs, shares = ends.row[kept], ends.data[kept]
        return source[arcs], ends.col[kept], lambda time: weights_at(time)[arcs] * shares
