"""The routes of structures in which order or phases matter, that need no state graph of the whole."""

from dataclasses import replace
from itertools import pairwise

from relspec.lowering.phases import has_phases, mission_of, phases_steer
from relspec.lowering.structures import clusters, ties_of, units_of
from relspec.lowering.symmetry import check_durations
from relspec.model.structures import Component, Gate, Negation, Ordered, Structure, in_order
from relspec.planning.diagrams import decomposed
from relspec.planning.laws import life_of
from relspec.planning.planner import Planner
from relspec.planning.questions import TimeToFailure, UpOrDown
from relspec.planning.recovery import can_recover
from relspec.solvers.availability.interface import Availability
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Declined

_MOST_IN_ORDER = 4
"""Inputs of a priority-AND gate, each of which nests one more integral."""


def _life(planner: Planner, part: Structure) -> Lifetime:
    return life_of(planner, part) if isinstance(part, Component) else planner.lifetime(TimeToFailure(part, False))


def _stays_failed(planner: Planner, root: Structure) -> bool:
    return not can_recover(planner, [root], counts_phases=False) and not any(
        isinstance(part, Negation) for part in in_order([root])
    )


def not_ordered(planner: Planner, question: TimeToFailure) -> str | None:
    """The obstacle to `order_of_failures`."""
    gate = question.structure
    if not isinstance(gate, Ordered):
        return "it is not an order gate"
    if not _stays_failed(planner, gate) or has_phases(gate):
        return "an input can recover"
    if len(clusters(gate.inputs, [ties_of(part) for part in gate.inputs])) < len(gate.inputs):
        return "its inputs depend on each other"
    return (
        "it has too many inputs to integrate over"
        if gate.kind == "pand" and len(gate.inputs) > _MOST_IN_ORDER
        else None
    )


def order_of_failures(planner: Planner, question: TimeToFailure) -> Lifetime:
    """One integral for each input but the first."""
    from relspec.solvers.order_gates import lifetime

    planner.one_case()
    gate = question.structure
    assert isinstance(gate, Ordered)
    check_durations(units_of([gate]))
    lives = [_life(planner, part) for part in gate.inputs]
    return lifetime.in_order(lives) if gate.kind == "pand" else lifetime.first_of(lives)


def not_phased(planner: Planner, question: TimeToFailure | UpOrDown) -> str | None:
    """The obstacle to `phase_by_phase`."""
    if not has_phases(question.structure):
        return "it has no phases"
    return "what its units do depends on the phase" if phases_steer(question.structure) else None


def phase_by_phase(planner: Planner, question: UpOrDown) -> Availability:
    """At each time, the availability of the structure that holds then."""
    from relspec.solvers.phased_missions.availability import PhaseByPhase

    planner.one_case()
    starts, structures = mission_of(question.structure)
    dimension = question.structure.dimension
    survives = [
        Gate(k=1, inputs=(Negation(inner=old, dimension=dimension), new), dimension=dimension)
        for old, new in pairwise(structures)
    ]
    solvers = [
        [planner.availability(replace(question, structure=own)) for own in some] for some in (structures, survives)
    ]
    return PhaseByPhase(starts, *solvers)


def not_unrepaired_mission(planner: Planner, question: TimeToFailure) -> str | None:
    """The obstacle to `unrepaired_mission`."""
    stays_failed = has_phases(question.structure) and _stays_failed(planner, question.structure)
    return not_phased(planner, question) or (None if stays_failed else "parts recover")


def unrepaired_mission(planner: Planner, question: TimeToFailure) -> Lifetime:
    """One decision diagram of all the phases."""
    from relspec.solvers.phased_missions.lifetime import MissionLifetime

    planner.one_case()
    check_durations(units_of([question.structure]))
    starts, structures = mission_of(question.structure)
    every = Gate(k=len(structures), inputs=tuple(structures), dimension=question.structure.dimension)
    decomposition = decomposed(planner, every, "first failure")
    if any(len(group) > 1 for group in decomposition.parts) or not decomposition.nodes.keys() >= set(structures):
        raise Declined("its parts depend on each other")
    lives = [_life(planner, part) for (part,) in decomposition.parts]
    return MissionLifetime(decomposition.logic, [decomposition.nodes[own] for own in structures], starts, lives)
