"""The second routes of `--verify`. They share neither the lowering nor the integrator with the first."""

from collections.abc import Callable
from functools import partial
from typing import cast

from relspec.lowering.assembly import only_graph
from relspec.lowering.plants import graphs_of, plant_of
from relspec.lowering.structures import numbered, units_of
from relspec.model.structures import Modes, Structure, in_order
from relspec.planning.diagrams import block_of
from relspec.planning.laws import lifetime_of
from relspec.planning.planner import NamedSets, Planner
from relspec.planning.questions import (
    Dynamic,
    GraphStates,
    JointStates,
    MinimalSets,
    TimeToFailure,
    UpOrDown,
    members_of,
)
from relspec.solvers.availability.interface import Availability
from relspec.solvers.bdd.logic import Logic
from relspec.solvers.bdd.sets import Sets
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Declined
from relspec.solvers.plants.description import Plant
from relspec.solvers.state_space.process import Process


def _plant(planner: Planner, root: Structure) -> Plant:
    if any(unit.has_upkeep for unit in units_of([root])):
        raise Declined("it has overhauls, imperfect repairs or a stock")
    return plant_of(root, partial(lifetime_of, planner), partial(block_of, planner))


def enumerated_sets(planner: Planner, question: MinimalSets) -> NamedSets:
    """From the table of every state."""
    from relspec.solvers.checks.enumeration import Enumeration
    from relspec.solvers.laws import Fixed

    if any(isinstance(part, Modes) for part in in_order([question.structure])):
        raise Declined("it would name each failure mode, and not the component")
    plant = plant_of(question.structure, lambda law: Fixed(0.0), partial(block_of, planner))  # No law matters here.
    names = [unit.own.name for unit in plant.units]
    names += [name for name, _ in plant.graphs.conditions]
    names += [shock.own.name for shock in plant.shocks]
    table = Enumeration(plant.causes())
    cuts, paths = (cast(Callable[[], Sets], listing) for listing in (table.cuts, table.paths))
    return NamedSets(cuts, paths, numbered(names), table.method)


def enumeration(planner: Planner, question: TimeToFailure | UpOrDown) -> Lifetime | Availability:
    """Every state of independent units."""
    from relspec.solvers.checks.independent import Independent, IndependentLife

    plant = _plant(planner, question.structure)
    return IndependentLife(plant) if isinstance(question, TimeToFailure) else Independent(plant)


def dense_chain(planner: Planner, question: Dynamic) -> Process:
    """Every state of units and graphs whose times are exponential."""
    from relspec.solvers.checks.unit_chain import UnitChain

    if isinstance(question, JointStates) or (isinstance(question, GraphStates) and question.graph.assembled):
        raise Declined("it rests on the first route's graph")
    if isinstance(question, GraphStates):
        plant = Plant((), (), (), (), (), graphs_of([question.graph]), Logic(0, (), 0))
        return UnitChain(plant, of_graph=True, stops=False)
    return UnitChain(_plant(planner, question.structure), of_graph=False, stops=isinstance(question, TimeToFailure))


def is_assembled(planner: Planner, question: Dynamic) -> str | None:
    """The obstacle to simulating a graph as a check."""
    graph = question.graph if isinstance(question, GraphStates) else only_graph(members_of(question))
    return None if graph and not graph.assembled else "it would rest on the first route's graph"
