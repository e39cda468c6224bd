"""Networks whose links and nodes fail independently: who stays connected, and what the layout offers."""

from relspec.solvers.networks.bounds import bounded
from relspec.solvers.networks.connection import Connection
from relspec.solvers.networks.consumers import supply
from relspec.solvers.networks.layout import rings, spanning_trees, tree_flows, unreserved
from relspec.solvers.networks.resilient import Resilient
from relspec.solvers.networks.simulation import supply_by_trials
from relspec.solvers.networks.topology import Link, Topology

__all__ = [
    "Connection",
    "Link",
    "Resilient",
    "Topology",
    "bounded",
    "rings",
    "spanning_trees",
    "supply",
    "supply_by_trials",
    "tree_flows",
    "unreserved",
]
