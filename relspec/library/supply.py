"""Distribution networks: who is supplied, how much is delivered, and what the layout offers."""

from typing import Annotated

import numpy as np

from relspec.diagnostics import Mistake
from relspec.language.arithmetic import arithmetic, check_paired, shared_dimension
from relspec.language.builtins import builtin
from relspec.language.frames import Call
from relspec.language.kinds import Amount, Argument, Kind, Placed, instance, list_of, not_negative
from relspec.language.members import column_of
from relspec.language.values import Net, NodeOf, Quantity, Value, quantity, simplest
from relspec.library.answers import chance, needs_solving, note, unsolved
from relspec.library.measures import instants_at
from relspec.library.networks import Nodes, connection, network_of
from relspec.library.solving.instants import Instants, relative_error
from relspec.library.solving.layout import clusters, ties_of, topology_of, units_of
from relspec.model.structures import Network
from relspec.model.tables import Column, Table
from relspec.solvers.accuracy import Estimate, Floats, LimitReached
from relspec.solvers.systems import methods

Grid = Annotated[Net, Kind(instance(Net, "a network", "declare one with `network`"))]


def _every_node(call: Call, sources: list[NodeOf], t: Quantity | None) -> Quantity | None:
    """The chance that each node is supplied, as a batch. None while the model is only checked."""
    network = network_of(sources)
    solver, times = instants_at(call, connection(sources, sources), t)
    if solver is None:
        return None
    blocks = network.blocks
    in_step = times is None and (solver.in_step or any(unit.proof_test for unit in units_of(blocks)))
    if not in_step and len(clusters(blocks, [ties_of(block) for block in blocks])) == len(blocks):
        sides = _together(call, solver, network, sources, times)
    else:  # Links that depend on each other need the whole logic, node by node.
        nodes = (connection(sources, [NodeOf(network, at)]) for at in range(len(network.nodes)))
        found = [Instants(call.session, node, times is None).chances(times) for node in nodes]
        sides = [
            Estimate(
                np.array([np.ravel(pair[side].value)[0] for pair in found]),
                np.array([np.ravel(pair[side].error)[0] for pair in found]),
                methods(pair[side].method for pair in found),
            )
            for side in (0, 1)
        ]
    supplied: Quantity = chance(call, *sides)
    return supplied


def _together(
    call: Call, solver: Instants, network: Network, sources: list[NodeOf], times: Floats | None
) -> list[Estimate]:
    from relspec.solvers import networks

    inputs, errors = solver.block_inputs(times)
    topology, feeds = topology_of(call.session, network), tuple(node.position for node in sources)
    used = [source.method for source in solver.sources]
    try:
        sides = networks.supply(topology, feeds, inputs)
        slack, method = np.zeros(1), methods(["frontier method"], used)
    except LimitReached:
        sides, slack, method = networks.supply_by_trials(topology, feeds, inputs)
    error = np.minimum(*sides) * relative_error(inputs.fails, errors) + slack
    return [Estimate(side[:, 0], error[:, 0], method) for side in sides]


def _sources_in(net: Net, sources: list[NodeOf]) -> None:
    network_of([NodeOf(net.network, 0), *sources])


@builtin()
def supply(call: Call, net: Grid, sources: Nodes, t: Amount | None = None) -> Value:
    """`supply(net, sources = [...])`, `supply(net, sources, t)`

    A table of every `node` with the chances that it is `supplied` and `unsupplied` at `t`, or in the long run. It
    costs little more than asking for one node.
    """
    _sources_in(net, sources)
    found = _every_node(call, sources, t)
    needs_solving(call)
    assert found is not None
    supplied = [quantity(found.case(at)) for at in range(len(net.network.nodes))]
    columns = {
        "node": list(net.network.nodes),
        "supplied": supplied,
        "unsupplied": [arithmetic("-", 1, p) for p in supplied],
    }
    return Table(columns={name: Column(cells=cells) for name, cells in columns.items()})


def _demands(consumers: list[NodeOf], demands: Argument | None) -> list[Quantity]:
    if demands is None:
        return [Quantity(1)] * len(consumers)
    amounts: list[Quantity] = list_of(not_negative).convert(demands)
    check_paired([len(consumers), len(amounts)])
    shared_dimension(amounts, "add demands of")
    return amounts


@builtin()
def delivered(
    call: Call, consumers: Nodes, sources: Nodes, t: Amount | None = None, *, demands: Placed | None = None
) -> Value:
    """`delivered(consumers, sources, demands = [...])`, `delivered(consumers, sources, t, demands = [...])`

    The expected share of the consumers' demand that is met, at `t` or in the long run. Being connected counts as being
    served in full. `demands` go with the consumers in order, and are equal if left out.
    """
    network_of(consumers + sources)
    weights = np.array([amount.value for amount in _demands(consumers, demands)], float)
    if not weights.sum():
        raise Mistake("no-demand", "the demands add up to 0", "give some consumer a demand")
    found = _every_node(call, sources, t)
    if found is None or found.complement is None:
        return unsolved(call)
    rows, size = [node.position for node in consumers], len(sources[0].network.nodes)

    def mean(side: Quantity) -> Estimate:
        value, error = (
            np.broadcast_to(part, size)[rows] @ weights / weights.sum() for part in (side.value, side.error)
        )
        return Estimate(value, error, "closed form")

    return chance(call, mean(found), mean(found.complement))


@builtin()
def rings(call: Call, net: Grid) -> Value:
    """`rings(net)`

    The number of independent rings: as many links can go and leave a tree. Directions do not count.
    """
    from relspec.solvers import networks

    note(call, "graph search")
    return networks.rings(topology_of(call.session, net.network))


@builtin()
def unreserved(call: Call, net: Grid) -> Value:
    """`unreserved(net)`

    The links without reserve, which lie on no ring, by the names of their ends. A dead-end network has only such links.
    """
    from relspec.solvers import networks

    note(call, "graph search")
    return [net.network.links[at].name for at in networks.unreserved(topology_of(call.session, net.network))]


@builtin()
def spanning_trees(call: Call, net: Grid) -> Value:
    """`spanning_trees(net)`

    In how many ways the rings can be opened to leave a tree that still joins every node.
    """
    from relspec.solvers import networks

    note(call, "Kirchhoff's theorem")
    count = networks.spanning_trees(topology_of(call.session, net.network))
    if count > 1e300:
        raise LimitReached("the network has too many spanning trees to count", "ask for its number of rings instead")
    return count


@builtin()
def flows(call: Call, source: Nodes, consumers: Nodes, demands: Placed | None = None) -> Value:
    """`flows(source, consumers, demands)`

    For a network without rings, a table of each `link` and its `flow`: the sum of the demands beyond it.
    """
    from relspec.solvers import networks

    network, amounts = network_of(source + consumers), _demands(consumers, demands)
    if len(source) != 1:
        raise Mistake("several-sources", "flows follow from demands only with one source", "name a single node")
    by_node = np.bincount([node.position for node in consumers], [a.value for a in amounts], len(network.nodes))
    found = networks.tree_flows(topology_of(call.session, network), source[0].position, by_node.astype(float))
    note(call, "graph search")
    dimension = shared_dimension(amounts, "add demands of")
    column = column_of([simplest(Quantity(flow, dimension)) for flow in found.tolist()])
    return Table(columns={"link": Column(cells=[link.name for link in network.links]), "flow": column})
