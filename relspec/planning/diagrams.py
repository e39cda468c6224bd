"""Decompositions with their decision diagrams, which are kept by their shape."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

from relspec import methods
from relspec.lowering.basic_events import as_basic_events
from relspec.lowering.decomposition import Decomposition, Purpose
from relspec.lowering.structures import names_of
from relspec.model.structures import Comparison, Connection, Network, Structure
from relspec.planning.planner import NamedSets, Planner
from relspec.planning.questions import MinimalSets
from relspec.solvers.bdd import Function, logic

if TYPE_CHECKING:
    from relspec.solvers.networks import Topology

ZDD = methods.exact("zero-suppressed decision diagram")


def topology_of(planner: Planner, network: Network) -> "Topology":
    """The shape of a network, without its numbers."""
    from relspec.solvers import networks

    def make() -> networks.Topology:
        links = (networks.Link(link.tail, link.head, link.one_way, link.block is not None) for link in network.links)
        found = networks.Topology(len(network.nodes), tuple(links), tuple(network.node_blocks))
        return planner.cached("topologies", found, lambda: found)

    return planner.cached("networks", network, make)


def block_of(planner: Planner, connection: Connection | Comparison) -> logic.Block:
    """The frontier method for a connection, and convolution for a comparison."""
    if isinstance(connection, Comparison):
        from relspec.solvers.outcomes.threshold import Threshold

        threshold = Threshold(connection.holds, len(connection.inputs))
        return planner.cached("thresholds", threshold, lambda: threshold, most=16)
    from relspec.solvers import networks

    found = networks.Connection(topology_of(planner, connection.network), connection.sources, connection.targets)
    return planner.cached("connections", found, lambda: networks.Resilient(found), most=16)


def decomposed(planner: Planner, root: Structure, purpose: Purpose, whole: Structure | None = None) -> Decomposition:
    """The structure as logic over independent parts."""

    def make() -> Decomposition:
        return Decomposition(root, purpose, partial(block_of, planner), whole)

    return planner.cached("decompositions", (root, purpose, whole), make, most=8)


def function_of(planner: Planner, decomposition: Decomposition, known: Mapping[int, bool] | None = None) -> Function:
    """Its logic with some inputs held. By default those are the certain ones, which may be most of a plant model."""
    held = logic.restricted(decomposition.logic, decomposition.certain if known is None else known)
    return planner.cached("functions", held, lambda: Function(held), most=16)


def is_coherent(planner: Planner, decomposition: Decomposition) -> bool:
    """Whether no failure of one of its parts can restore it."""
    if all(len(group) == 1 for group in decomposition.parts):
        return function_of(planner, decomposition).monotone
    return not decomposition.has_negations


def minimal_sets(planner: Planner, question: MinimalSets) -> NamedSets:
    """By Rauzy's minimal solutions."""
    (root,) = as_basic_events([question.structure], in_logic_only=True).roots
    decomposition = decomposed(planner, root, "sets")
    function = function_of(planner, decomposition, {})
    return NamedSets(function.cuts, function.paths, names_of([part for (part,) in decomposition.parts]), ZDD)
