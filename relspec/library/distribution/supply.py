"""Distribution networks: who is supplied, how much is delivered, and what the layout offers."""

from typing import Annotated

import numpy as np

from relspec import methods
from relspec.diagnostics import Mistake
from relspec.language.arithmetic import arithmetic, check_paired, shared_dimension
from relspec.language.builtins import builtin
from relspec.language.frames import Call
from relspec.language.kinds import Amount, Argument, Kind, Placed, instance, list_of, not_negative
from relspec.language.members import column_of
from relspec.language.values import Net, NodeOf, Quantity, Value, quantity, simplest
from relspec.library.answers import chance, needs_solving, note, planner_of, unsolved
from relspec.library.distribution.networks import Nodes, connection, network_of
from relspec.library.systems.measures import availability_of, checked_times
from relspec.methods import CLOSED_FORM
from relspec.model.tables import Column, Table
from relspec.planning.diagrams import topology_of
from relspec.planning.supply import every_node
from relspec.solvers.numerics.accuracy import Estimate, LimitReached

Grid = Annotated[Net, Kind(instance(Net, "a network", "declare one with `network`"))]


def _every_node(call: Call, sources: list[NodeOf], t: Quantity | None) -> Quantity | None:
    """The chance that each node is supplied, as a batch. None while the model is only checked."""
    feeds = connection(sources, sources)
    times = checked_times(call, feeds, t)
    if call.session.checking:
        return None
    if times is not None:
        availability_of(call, feeds, times)  # This notes its curve, for whoever searches over time.
    return chance(call, *every_node(planner_of(call.session), feeds, times))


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
        return Estimate(value, error, CLOSED_FORM)

    return chance(call, mean(found), mean(found.complement))


@builtin()
def rings(call: Call, net: Grid) -> Value:
    """`rings(net)`

    The number of independent rings: as many links can go and leave a tree. Directions do not count.
    """
    from relspec.solvers import networks

    note(call, methods.exact("graph search"))
    return networks.rings(topology_of(planner_of(call.session), net.network))


@builtin()
def unreserved(call: Call, net: Grid) -> Value:
    """`unreserved(net)`

    The links without reserve, which lie on no ring, by the names of their ends. A dead-end network has only such links.
    """
    from relspec.solvers import networks

    note(call, methods.exact("graph search"))
    return [
        net.network.links[at].name for at in networks.unreserved(topology_of(planner_of(call.session), net.network))
    ]


@builtin()
def spanning_trees(call: Call, net: Grid) -> Value:
    """`spanning_trees(net)`

    In how many ways the rings can be opened to leave a tree that still joins every node.
    """
    from relspec.solvers import networks

    note(call, methods.exact("Kirchhoff's theorem"))
    count = networks.spanning_trees(topology_of(planner_of(call.session), net.network))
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
    found = networks.tree_flows(
        topology_of(planner_of(call.session), network), source[0].position, by_node.astype(float)
    )
    note(call, methods.exact("graph search"))
    dimension = shared_dimension(amounts, "add demands of")
    column = column_of([simplest(Quantity(flow, dimension)) for flow in found.tolist()])
    return Table(columns={"link": Column(cells=[link.name for link in network.links]), "flow": column})
