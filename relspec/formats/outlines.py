"""Takes a structure or a network, and gives it as a plain graph."""

from collections.abc import Hashable

from relspec import units
from relspec.formats.graphs import Attributes, Edge, Graph, Node
from relspec.formats.spelling import Namer, one_line
from relspec.model.laws import constant_rate
from relspec.model.structures import Component, Connection, Gate, Named, Negation, Network, Ordered, Structure, in_order

UNIT = "relspec_unit"
"""The attribute that names a link's or node's block, so that one used twice stays one."""


def _key(part: Structure) -> Hashable:
    return part.identity if isinstance(part, Component) else part


def _figures(part: Structure) -> Attributes:
    """Only where they say all there is to say of the part."""
    if not isinstance(part, Component) or part.down or part.commons or part.has_upkeep:
        return {}
    if part.life is None:
        return {"reliability": float(part.works), "unreliability": float(part.fails)}
    laws = {"failure_rate": part.life} | ({"repair_rate": part.repair} if part.repair else {})
    rates = {name: constant_rate(law) for name, law in laws.items()}
    if None in rates.values() or part.wait or part.proof_test or part.dimension != units.TIME:
        return {}
    return {name: float(rate) for name, rate in rates.items()}


def of_network(network: Network) -> Graph:
    """A network as a graph to write out."""
    namer, names = Namer(one_line), dict[Hashable, str]()

    def about(block: Structure | None) -> Attributes:
        if block is None:
            return {}
        if _key(block) not in names:
            names[_key(block)] = namer.new(getattr(block, "name", "block"))
        return {"label": names[_key(block)], UNIT: names[_key(block)], **_figures(block)}

    shown = Namer(one_line).each(list(network.nodes))
    edges = [Edge(link.tail, link.head, link.one_way, about(link.block)) for link in network.links]
    nodes = [Node(name, about(network.node_blocks.get(at)) | {"label": name}) for at, name in enumerate(shown)]
    return Graph(network.name, nodes, edges)


def of_structure(root: Structure, name: str) -> Graph:
    """Each part points to its inputs. All gates read in the logic of the root: failure for a fault, else success."""
    is_fault = isinstance(root, Named) and root.is_fault
    parts = list({_key(part): part for part in reversed(in_order([root]))}.values())
    positions, namer = {_key(part): at for at, part in enumerate(parts)}, Namer(one_line)
    graph = Graph(name)
    for at, part in enumerate(parts):
        label, kind = _label(part, is_fault), type(part).__name__.lower()
        if isinstance(part, Named):
            kind = "fault" if part.is_fault else "system"
            label = f"not {label}" if part.is_fault != is_fault else label
        shape = "ellipse" if not part.parts else "box" if isinstance(part, Named) else "house"
        graph.nodes.append(Node(namer.new(label), {"label": label, "kind": kind, "shape": shape, **_figures(part)}))
        graph.edges += [Edge(at, positions[_key(inner)], True, {}) for inner in part.parts]
    return graph


def _label(part: Structure, is_fault: bool) -> str:
    if isinstance(part, Gate):
        size = len(part.inputs)
        least = size - part.k + 1 if is_fault else part.k
        if not 1 <= least <= size:
            return str(least < 1).lower()
        return "or" if least == 1 else "and" if least == size else f"at least {least} of {size}"
    if isinstance(part, Connection):
        return f"{'disconnected' if is_fault else 'connected'} in {part.network.name}"
    if isinstance(part, Ordered):
        return part.kind
    return "not" if isinstance(part, Negation) else getattr(part, "name", type(part).__name__.lower())
