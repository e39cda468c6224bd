"""Plain graphs with attributes, read from GraphML and GML, and written as GraphML and DOT."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from relspec.diagnostics import Mistake, Source, Span
from relspec.formats.elements import Element, escaped
from relspec.formats.spelling import quoted
from relspec.formats.text import decode

Attributes = dict[str, Any]

_TYPES = {bool: "boolean", int: "int", float: "double", str: "string"}


class Node(NamedTuple):
    """A node of a graph file."""

    name: str
    attributes: Attributes
    span: Span | None = None


class Edge(NamedTuple):
    """An edge of a graph file, between two of its nodes."""

    tail: int
    head: int
    directed: bool
    attributes: Attributes
    span: Span | None = None


@dataclass
class Graph:
    """A graph as other programs' files hold it."""

    name: str
    nodes: list[Node] = field(default_factory=list)
    """Their names are distinct."""
    edges: list[Edge] = field(default_factory=list)


def read_graphml(root: Element) -> Graph:
    """Read here, since networkx drops defaults and further graphs, and refuses one-way edges among two-way ones."""
    graphs = [element for element in root.within() if element.tag == "graph"]
    refused = [*graphs[1:], *(e for e in root.within() if e.tag in ("hyperedge", "locator"))]
    if refused or not graphs:
        element = [*refused, root][0]
        what = {"graph": "a second or nested `<graph>`", root.tag: "a file without a `<graph>`"}
        message = f"{what.get(element.tag, f'`<{element.tag}>`')} is not supported"
        raise Mistake("unsupported", message, "save one flat graph of nodes and edges", element.span)
    keys = {key.get("id"): key for key in root.children if key.tag == "key"}
    graph, positions = Graph(_data(graphs[0], keys).get("name", "")), dict[str, int]()
    for node in (element for element in graphs[0].children if element.tag == "node"):
        if positions.setdefault(name := node.get("id"), len(graph.nodes)) < len(graph.nodes):
            raise Mistake("declared-twice", f"node `{name}` is already declared", "give it another `id`", node.span)
        graph.nodes.append(Node(name, _data(node, keys), node.span))
    default = graphs[0].attributes.get("edgedefault") == "directed"
    for edge in (element for element in graphs[0].children if element.tag == "edge"):
        for end in (edge.get("source"), edge.get("target")):
            if end not in positions:
                raise Mistake("unknown-name", f"there is no node `{end}`", "declare it with `<node>`", edge.span)
        directed = edge.get("directed").lower() in ("true", "1") if "directed" in edge.attributes else default
        ends = positions[edge.get("source")], positions[edge.get("target")]
        graph.edges.append(Edge(*ends, directed, _data(edge, keys), edge.span))
    return graph


def _data(owner: Element, keys: dict[str, Element]) -> Attributes:
    own = [key for key in keys.values() if key.attributes.get("for", "all") in (owner.tag, "all")]
    found = {key: default.text for key in own for default in key.children if default.tag == "default"}
    for data in (element for element in owner.children if element.tag == "data"):
        if data.get("key") not in keys:
            raise Mistake("unknown-name", f"there is no key `{data.get('key')}`", "declare it with `<key>`", data.span)
        found[keys[data.get("key")]] = data.text
    return {key.attributes.get("attr.name", key.get("id")): text.strip() for key, text in found.items() if text}


def read_gml(shown: str, data: bytes) -> Graph:
    """The graph in a GML file."""
    import networkx

    source = Source(shown, decode(data, shown)[0])
    # Many files hold parallel edges without saying so, and write 1e-5, which networkx would read as 1 and a key `e`.
    text = re.sub(r'"[^"]*"|#.*|(?<![\w.])(\d+)(?=[eE][-+]?\d)', lambda m: f"{m[1]}.0" if m[1] else m[0], source.text)
    text = re.sub(r"^([^#\"\n]*?\bgraph\s*\[)", r"\1 multigraph 1 ", text, count=1, flags=re.MULTILINE)
    try:
        found = networkx.parse_gml(text, label=None)
    except (networkx.NetworkXError, AttributeError, LookupError, TypeError, ValueError, RecursionError) as problem:
        reason = str(problem).split("\n")[0][:200] if isinstance(problem, networkx.NetworkXError) else "it is no graph"
        place = re.search(r" at \((\d+), \d+\)$", reason)
        message = f"`{shown}` is not valid GML: {reason[: place.start()] if place else reason}"
        hint = "it should read `graph [ node [ id 1 ] ... edge [ source 1 target 2 ] ... ]`"
        raise Mistake("malformed-gml", message, hint, source.line_span(int(place[1])) if place else None) from None
    labels = [str(label) for _, label in found.nodes(data="label") if label is not None]
    names = labels if len(set(labels)) == len(found) else map(str, found)
    positions = {node: at for at, node in enumerate(found)}
    nodes = [Node(name, found.nodes[node]) for name, node in zip(names, found, strict=True)]
    edges = [Edge(positions[a], positions[b], found.is_directed(), about) for a, b, about in found.edges(data=True)]
    return Graph(str(found.graph.get("name") or found.graph.get("label") or ""), nodes, edges)


def _shown(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def as_graphml(graph: Graph) -> str:
    """The text of a GraphML file."""
    owners = [("graph", {"name": graph.name}), *(("node", node.attributes) for node in graph.nodes)]
    owners += [("edge", edge.attributes) for edge in graph.edges]
    keys = {(owner, name): _TYPES[type(value)] for owner, about in owners for name, value in about.items()}

    def data(owner: str, about: Attributes) -> str:
        return "".join(f'<data key="{owner}_{name}">{escaped(_shown(value))}</data>' for name, value in about.items())

    names, directed = [escaped(node.name) for node in graph.nodes], all(edge.directed for edge in graph.edges)
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">']
    lines += [f'  <key id="{o}_{n}" for="{o}" attr.name="{n}" attr.type="{kind}"/>' for (o, n), kind in keys.items()]
    lines += [f'  <graph edgedefault="{"directed" if directed else "undirected"}">', f"    {data(*owners[0])}"]
    for name, node in zip(names, graph.nodes, strict=True):
        lines.append(f'    <node id="{name}">{data("node", node.attributes)}</node>')
    for edge in graph.edges:
        ends = f'source="{names[edge.tail]}" target="{names[edge.head]}"' + ' directed="true"' * (
            edge.directed > directed
        )
        lines.append(f"    <edge {ends}>{data('edge', edge.attributes)}</edge>")
    return "\n".join([*lines, "  </graph>", "</graphml>", ""])


def as_dot(graph: Graph) -> str:
    """The text of a Graphviz file."""

    def listing(about: Attributes) -> str:
        # Graphviz reads `&lt;` in a label as `<`.
        texts = (f"{name}={quoted(_shown(value).replace('&', '&amp;'))}" for name, value in about.items())
        return f" [{', '.join(texts)}]" if about else ""

    names, directed = [quoted(node.name) for node in graph.nodes], any(edge.directed for edge in graph.edges)
    lines = [f"{'digraph' if directed else 'graph'} {quoted(graph.name)} {{"]
    for name, node in zip(names, graph.nodes, strict=True):
        lines.append(f"  {name}{listing({'label': node.name} | node.attributes)};")
    for edge in graph.edges:
        about = edge.attributes | ({"dir": "none"} if directed and not edge.directed else {})
        lines.append(f"  {names[edge.tail]} {'->' if directed else '--'} {names[edge.head]}{listing(about)};")
    return "\n".join([*lines, "}", ""])
