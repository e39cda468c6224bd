"""The probability that each node of a network is supplied."""

import numpy as np

from relspec import methods
from relspec.lowering.structures import clusters, ties_of
from relspec.model.structures import Connection
from relspec.planning.diagrams import topology_of
from relspec.planning.parts import Parts
from relspec.planning.planner import Planner
from relspec.planning.questions import UpOrDown
from relspec.solvers.availability.interface import at_or_long_run
from relspec.solvers.availability.modules import relative_error
from relspec.solvers.numerics.accuracy import Estimate, Floats, LimitReached


def every_node(planner: Planner, feeds: Connection, times: Floats | None) -> list[Estimate]:
    """Supplied and not supplied, from the sources of `feeds`, with an entry for each node."""
    blocks = feeds.network.blocks
    are_independent = len(clusters(blocks, [ties_of(block) for block in blocks])) == len(blocks)
    if are_independent and not planner.options.second_route:
        parts = Parts(planner, feeds, times)
        if not parts.are_in_step:
            return _together(planner, parts, feeds)
    return _one_by_one(planner, feeds, times)


def _together(planner: Planner, parts: Parts, feeds: Connection) -> list[Estimate]:
    from relspec.solvers import networks

    inputs, errors, used = parts.block_inputs()
    topology = topology_of(planner, feeds.network)
    try:
        sides, slack = networks.supply(topology, feeds.sources, inputs), np.zeros(1)
        method = methods.exact("frontier method")
    except LimitReached:
        sides, slack, method = networks.supply_by_trials(topology, feeds.sources, inputs)
    error = np.minimum(*sides) * relative_error(inputs.fails, errors) + slack
    return [Estimate(side[:, 0], error[:, 0], method + used) for side in sides]


def _one_by_one(planner: Planner, feeds: Connection, times: Floats | None) -> list[Estimate]:
    """Links that depend on each other need the whole logic."""
    rows, used = [], []
    for node in range(len(feeds.network.nodes)):
        solver = planner.availability(UpOrDown(feeds.model_copy(update={"targets": (node,)}), times is None))
        rows.append([np.ravel(side)[0] for side in solver.probabilities(at_or_long_run(times))])
        used.append(solver.method)
    supplied, unsupplied, *errors = np.array(rows).T
    return [
        Estimate(side, error, methods.joined(used)) for side, error in zip((supplied, unsupplied), errors, strict=True)
    ]
