"""The minimal sets of inputs that change a function's value, as a zero-suppressed diagram."""

from collections.abc import Sequence

import numpy as np

from relspec.solvers.bdd import native
from relspec.solvers.bdd.evaluate import Layers
from relspec.solvers.bdd.logic import Diagram
from relspec.solvers.numerics.accuracy import LimitReached
from relspec.solvers.numerics.progress import working


def too_many_sets() -> LimitReached:
    """The refusal of a family whose diagram is too large."""
    return LimitReached(
        "the diagram of the minimal sets is too large to build",
        "ask for the sets up to a low order, such as `order = 2`; probability and importance do not need them",
    )


def value_at(diagram: Diagram, state: Sequence[bool]) -> bool:
    """The value of a function in one state of its inputs."""
    node = diagram.root
    while node > 1:
        node = int((diagram.high if state[diagram.variable[node]] else diagram.low)[node])
    return node == 1


def negated(diagram: Diagram) -> Diagram:
    """The diagram of the opposite function."""
    low, high = (child ^ (child < 2) for child in (diagram.low, diagram.high))
    return diagram._replace(low=low, high=high, root=diagram.root ^ (diagram.root < 2))


def minimal_changes(diagram: Diagram, base: Sequence[bool], monotone: bool, order: int | None) -> Diagram:
    """The minimal sets of inputs whose change from `base` changes the function. Sets past `order` may be wrong.

    Formula: M(node) = M(low) ∪ {x}·(the sets of M(high) that contain no set of M(low)). If further changes never
    undo the function's, which `monotone` promises, those are simply M(high) - M(low).
    Reference: A. Rauzy (1993), Reliability Engineering and System Safety 40, 203-211.
    """
    if value_at(diagram, base):
        diagram = negated(diagram)
    swap = np.array([*base, False])[diagram.variable]
    low, high = np.where(swap, diagram.high, diagram.low), np.where(swap, diagram.low, diagram.high)
    diagram = diagram._replace(low=low, high=high)
    diagram = native.reachable(_pruned(diagram, len(base) if order is None else min(order, len(base))))
    with working("finding the minimal sets"):
        return _monotone_solutions(diagram) if monotone else _Antichains(diagram.order).solutions(diagram)


def combinations(inputs: Sequence[int], size: int) -> Diagram:
    """Every set of `size` of the inputs, for size ≥ 1."""
    spare = len(inputs) - size + 1
    if size * spare > native.NODE_LIMIT:
        raise too_many_sets()
    # A node for each number still to take and still to pass over.
    take, skip = np.divmod(np.arange(size * max(spare, 0)), max(spare, 1))
    nodes = 2 + np.arange(len(take))
    variable = np.array(inputs, dtype=np.int32)[::-1][take + skip]
    columns = ([-1, -1], variable), ([0, 1], (nodes - 1) * (skip > 0)), ([0, 1], np.where(take, nodes - spare, 1))
    variable, low, high = (np.concatenate(column).astype(np.int32) for column in columns)
    return Diagram(variable, low, high, int(nodes.max(initial=0)), tuple(inputs))


def _pruned(diagram: Diagram, order: int) -> Diagram:
    """Cut off the nodes that lie on no path to true with at most `order` changes, or past a whole solution."""
    layers = Layers(diagram)
    above, below = np.full((2, len(layers.level)), order + 1, dtype=np.int32)
    above[layers.root] = below[1] = 0
    for _, nodes in layers.slices:
        below[nodes] = np.minimum(below[layers.low[nodes]], below[layers.high[nodes]] + 1)
    for _, nodes in reversed(layers.slices):
        np.minimum.at(above, layers.low[nodes], above[nodes].copy())
        np.minimum.at(above, layers.high[nodes], above[nodes] + 1)
    new = np.where(below, np.arange(len(above), dtype=np.int32), 1) * (above + below <= order)
    return Diagram(layers.variable, new[layers.low], new[layers.high], int(new[layers.root]), diagram.order)


def _monotone_solutions(diagram: Diagram) -> Diagram:
    for budget in native.budgets(2 * (len(diagram.variable) + len(diagram.order)), native.NODE_LIMIT):
        try:
            return native.with_stack(len(diagram.order), _solutions, diagram, budget.nodes)
        except (MemoryError, native.Full):
            continue
    raise too_many_sets()


def _solutions(diagram: Diagram, budget: int) -> Diagram:
    from oxidd.zbdd import ZBDDFunction, ZBDDManager

    # oxidd takes a node a variable for itself, and aborts if there is no room for them.
    manager = native.new_manager(ZBDDManager, budget + len(diagram.order))
    inputs = dict(zip(diagram.order, map(manager.singleton, manager.add_vars(len(diagram.order))), strict=True))

    def node(variable: int, low: ZBDDFunction, high: ZBDDFunction) -> ZBDDFunction:
        return inputs[variable].make_node(high - low, low)

    return native.exported(native.fold(diagram, manager.empty(), manager.base(), node), diagram.order)


class _Antichains:
    """Zero-suppressed nodes with the one operation that oxidd lacks: dropping the supersets of another family."""

    PREVIOUS, JOIN = -1, -2

    def __init__(self, order: tuple[int, ...]) -> None:
        self.order = order
        self.level, self.low, self.high = [len(order)] * 2, [0, 1], [0, 1]
        self.unique: dict[int, int] = {}
        self.known: dict[int, int] = {}

    def solutions(self, diagram: Diagram) -> Diagram:
        level = {variable: level for level, variable in enumerate(self.order)}
        root = native.fold(diagram, 0, 1, lambda i, low, high: self._node(level[i], low, self._without(high, low)))
        columns = np.array([*self.order, -1])[self.level], self.low, self.high
        variable, low, high = (np.array(column, dtype=np.int32) for column in columns)
        return native.reachable(Diagram(variable, low, high, root, self.order))

    def _node(self, level: int, low: int, high: int) -> int:
        # A dictionary entry takes about three times the memory of one of oxidd's nodes.
        if 3 * (len(self.known) + len(self.level)) > 2 * native.NODE_LIMIT:
            raise too_many_sets()
        if not high:
            return low
        node = self.unique.setdefault((level << 32 | low) << 32 | high, len(self.level))
        if node == len(self.level):
            self.level.append(level)
            self.low.append(low)
            self.high.append(high)
        return node

    def _without(self, sets: int, others: int) -> int:
        """The sets that contain none of the others. A task takes the PREVIOUS result for its sets, or JOINs two."""
        if not sets or not others:
            return sets
        level, low, high, known = self.level, self.low, self.high, self.known
        tasks, results = [(sets, others)], list[int]()
        while tasks:
            sets, others = tasks.pop()
            if sets == self.JOIN:
                upper = results.pop()
                results[-1] = known[others] = self._node(level[others >> 32], results[-1], upper)
                continue
            if sets == self.PREVIOUS:
                sets = results.pop()
            while sets > 1 and level[others] < level[sets]:
                others = low[others]
            if others in (1, sets):
                results.append(0)
            elif sets < 2 or not others:
                results.append(sets)
            elif (key := sets << 32 | others) in known:
                results.append(known[key])
            elif level[others] == level[sets]:
                rest = low[others]
                tasks += (self.JOIN, key), (self.PREVIOUS, rest), (high[sets], high[others]), (low[sets], rest)
            else:
                tasks += (self.JOIN, key), (high[sets], others), (low[sets], others)
        return results[0]
