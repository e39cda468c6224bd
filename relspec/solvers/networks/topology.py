"""The shape of a network, without its numbers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

if TYPE_CHECKING:
    import networkx as nx


Plan = TypeVar("Plan")


class Link(NamedTuple):
    """A link between two numbered nodes."""

    tail: int
    head: int
    one_way: bool
    """Whether it carries only from `tail` to `head`."""
    fallible: bool


@dataclass(frozen=True)
class Topology:
    """Nodes 0 to `nodes` - 1 and their links. Its inputs are the fallible links in order, then `fallible_nodes`."""

    nodes: int
    links: tuple[Link, ...]
    fallible_nodes: tuple[int, ...] = ()

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.nodes, self.links, self.fallible_nodes))

    @cached_property
    def _plans(self) -> dict[tuple[int, ...], Any]:
        return {}

    def plan_for(self, sources: tuple[int, ...], make: Callable[["Topology", tuple[int, ...]], Plan]) -> Plan:
        """What `make` gives for these sources. The last is kept, since a model asks again with other numbers."""
        if sources not in self._plans:
            self._plans.clear()
            self._plans[sources] = make(self, sources)
        plan: Plan = self._plans[sources]
        return plan

    @cached_property
    def link_inputs(self) -> dict[int, int]:
        """The input of each fallible link, by the link's index."""
        fallible = (index for index, link in enumerate(self.links) if link.fallible)
        return {index: position for position, index in enumerate(fallible)}

    @cached_property
    def node_inputs(self) -> dict[int, int]:
        """The input of each fallible node."""
        return {node: position for position, node in enumerate(self.fallible_nodes, len(self.link_inputs))}

    @property
    def inputs(self) -> int:
        """How many links and nodes can fail."""
        return len(self.link_inputs) + len(self.fallible_nodes)

    @cached_property
    def graph(self) -> "nx.MultiGraph":
        """Nodes carry `fallible`. Edges are keyed by the link's index, and carry the fields of `Link`."""
        import networkx as nx

        graph = nx.MultiGraph()
        graph.add_nodes_from((node, {"fallible": node in self.node_inputs}) for node in range(self.nodes))
        graph.add_edges_from((link.tail, link.head, index, link._asdict()) for index, link in enumerate(self.links))
        return graph
