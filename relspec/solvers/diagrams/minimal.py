"""The minimal sets of inputs that change a function's value, as a zero-suppressed diagram."""

from collections.abc import Callable, Sequence

import numpy as np
from oxidd.bcdd import BCDDManager
from oxidd.util import DDMemoryError
from oxidd.zbdd import ZBDDFunction, ZBDDManager

from relspec.solvers.accuracy import LimitReached
from relspec.solvers.diagrams import native
from relspec.solvers.diagrams.evaluate import Layers
from relspec.solvers.logic import Diagram
from relspec.solvers.progress import working


def too_many_sets() -> LimitReached:
    return LimitReached(
        f"the diagram of the minimal sets needs more than {native.NODE_LIMIT:,} nodes",
        "ask for the sets up to a low order, such as `order = 2`; probability and importance do not need them",
    )


def value_at(diagram: Diagram, state: Sequence[bool]) -> bool:
    node = diagram.root
    while node > 1:
        node = int((diagram.high if state[diagram.variable[node]] else diagram.low)[node])
    return node == 1


def negated(diagram: Diagram) -> Diagram:
    low, high = (child ^ (child < 2) for child in (diagram.low, diagram.high))
    return diagram._replace(low=low, high=high, root=diagram.root ^ (diagram.root < 2))


def minimal_changes(diagram: Diagram, base: Sequence[bool], monotone: bool, order: int | None) -> Diagram:
    """The minimal sets of inputs whose change from `base` changes the function. Sets past `order` may be wrong.

    Formula: M(node) = M(low) ∪ {x}·(M(high) - M(low)), which holds if further changes never undo the function's.
    Unless `monotone` promises that, the function is first replaced by "some subset of the changes does it".
    Reference: A. Rauzy (1993), Reliability Engineering and System Safety 40, 203-211.
    """
    if value_at(diagram, base):
        diagram = negated(diagram)
    swap = np.array([*base, False])[diagram.variable]
    low, high = np.where(swap, diagram.high, diagram.low), np.where(swap, diagram.low, diagram.high)
    diagram = diagram._replace(low=low, high=high)
    diagram = native.reachable(diagram if order is None else _within(diagram, order))
    with working("finding the minimal sets"):
        return _growing(_solutions, diagram if monotone else _growing(_closure, diagram))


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


def _within(diagram: Diagram, order: int) -> Diagram:
    """Cut off the nodes that lie on no path to true with at most `order` changes."""
    layers = Layers(diagram)
    above, below = np.full((2, len(layers.level)), order + 1, dtype=np.int32)
    above[layers.root] = below[1] = 0
    for _, nodes in layers.slices:
        below[nodes] = np.minimum(below[layers.low[nodes]], below[layers.high[nodes]] + 1)
    for _, nodes in reversed(layers.slices):
        np.minimum.at(above, layers.low[nodes], above[nodes].copy())
        np.minimum.at(above, layers.high[nodes], above[nodes] + 1)
    new = np.arange(len(above), dtype=np.int32) * (above + below <= order)
    return Diagram(layers.variable, new[layers.low], new[layers.high], int(new[layers.root]), diagram.order)


def _growing(convert: Callable[[Diagram, int], Diagram], diagram: Diagram) -> Diagram:
    for budget in native.budgets(2 * (len(diagram.variable) + len(diagram.order)), native.NODE_LIMIT):
        try:
            return native.with_stack(len(diagram.order), convert, diagram, budget)
        except (DDMemoryError, native.Full):
            continue
    raise too_many_sets()


def _closure(diagram: Diagram, budget: int) -> Diagram:
    manager = BCDDManager(budget, native.cache_size(budget), 1)
    inputs = dict(zip(diagram.order, map(manager.var, manager.add_vars(len(diagram.order))), strict=True))
    root = native.fold(diagram, manager.false(), manager.true(), lambda i, low, high: inputs[i].ite(high | low, low))
    return native.exported(root, diagram.order)


def _solutions(diagram: Diagram, budget: int) -> Diagram:
    # oxidd takes a node a variable for itself, and aborts if there is no room for them.
    manager = ZBDDManager(budget + len(diagram.order), native.cache_size(budget), 1)
    inputs = dict(zip(diagram.order, map(manager.singleton, manager.add_vars(len(diagram.order))), strict=True))

    def node(variable: int, low: ZBDDFunction, high: ZBDDFunction) -> ZBDDFunction:
        return inputs[variable].make_node(high - low, low)

    return native.exported(native.fold(diagram, manager.empty(), manager.base(), node), diagram.order)
