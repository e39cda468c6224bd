"""Questions about networks."""

from typing import Annotated

from relspec.diagnostics import Mistake
from relspec.language.builtins import builtin
from relspec.language.components import flattened
from relspec.language.frames import Call
from relspec.language.kinds import Argument, Kind, Placed
from relspec.language.values import Net, NodeOf, Value, known
from relspec.model.structures import Connection, Network


def _nodes(argument: Argument) -> list[NodeOf]:
    nodes = flattened([argument.value])
    for node in nodes:
        if not isinstance(node, NodeOf):
            raise argument._replace(value=node).wrong("a node", "name it with its network, as in `ring.s`")
    return [known(node, NodeOf) for node in nodes]


Nodes = Annotated[list[NodeOf], Kind(_nodes, single=False)]


def network_of(nodes: list[NodeOf]) -> Network:
    """The one network that all these nodes belong to."""
    if not nodes:
        raise Mistake("no-nodes", "this names no node", "check the list's range or its `if`")
    if any(node.network is not nodes[0].network for node in nodes):
        hint = "put all the links in one network; if it has parameters, name it with `let` first"
        raise Mistake("two-networks", "these nodes belong to different networks", hint)
    return nodes[0].network


def connection(sources: list[NodeOf], targets: list[NodeOf]) -> Connection:
    """The block that works while every target is reached from some source."""
    network_of(sources)
    network = network_of(sources + targets)
    ends = (tuple(dict.fromkeys(node.position for node in nodes)) for nodes in (sources, targets))
    return Connection(network=network, sources=next(ends), targets=next(ends), dimension=network.dimension)


@builtin(batches=True)
def connected(call: Call, *nodes: Placed) -> Value:
    """`connected(net.s, net.t)`, `connected([nodes])`, `connected(net)`

    The system that works while these nodes, or all of the network's, work and are joined. With one-way links, each
    must be reached from the first.
    """
    if len(nodes) == 1 and isinstance(nodes[0].value, Net):
        network = nodes[0].value.network
        found = [NodeOf(network, at) for at in range(len(network.nodes))]
        if any(link.one_way for link in network.links):
            message = f"with one-way links this means that every node is reached from `{network.nodes[0]}`"
            call.warn("first-node", message, "to choose the source, write `supplied(...)` or list the nodes")
    else:
        found = [node for argument in nodes for node in _nodes(argument)]
    return connection(found[:1], found[1:] or found)


@builtin(batches=True)
def supplied(call: Call, node: Annotated[list[NodeOf], Kind(_nodes)], sources: Nodes) -> Value:
    """`supplied(node, sources = [...])`

    The system that works while the node works and is reached from at least one working source.
    """
    return connection(sources, node)
