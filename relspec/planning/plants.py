"""The route that simulates a plant unit by unit."""

from functools import partial

from relspec.lowering.plants import plant_of
from relspec.lowering.structures import commons_of, tests_of, units_of
from relspec.lowering.symmetry import roles_of
from relspec.model.laws import constant_rate
from relspec.model.structures import Condition, Negation, Standby, in_order
from relspec.planning.diagrams import block_of
from relspec.planning.laws import lifetime_of
from relspec.planning.planner import Planner
from relspec.planning.questions import TimeToFailure, UpOrDown
from relspec.solvers.availability.interface import Availability
from relspec.solvers.lifetimes.interface import Lifetime


def not_a_plant(planner: Planner, question: TimeToFailure | UpOrDown) -> str | None:
    """The obstacle to `discrete_events`. It also finds the mistakes in how the units are grouped."""
    root = question.structure
    parts, units = in_order([root]), units_of([root])
    if any(isinstance(part, Condition) for part in parts):
        return "it holds a state graph"
    if root.dimension is None:
        return "it has no lives"
    roles = roles_of([root])
    is_tossed = any(unit.fails for unit in units) or any(isinstance(p, Standby) and p.switch < 1 for p in parts)
    if is_tossed and any(isinstance(part, Negation) for part in parts):
        return "a failure can restore it, and several can come at one instant"
    for role in roles:
        unit = role.unit
        for common in commons_of(unit) if unit.life and constant_rate(unit.life) is None else ():
            fellows = [other for other in units if other.identity in common.identities]
            is_apart = any(other.repair or other.overhaul or tests_of(other) != tests_of(unit) for other in fellows)
            if is_apart or any(group.stop_when_down for group in role.repairables):
                return f"the members of `{common.name}` age and are renewed apart"
    return None


def discrete_events(planner: Planner, question: TimeToFailure | UpOrDown) -> Lifetime | Availability:
    """Histories in machine code, split where failures are rare."""
    from relspec.solvers.discrete_event.measures import SimulatedAvailability, SimulatedLifetime

    planner.one_case()
    plant = plant_of(question.structure, partial(lifetime_of, planner), partial(block_of, planner))
    if isinstance(question, TimeToFailure):
        return SimulatedLifetime(plant, *planner.options.simulation_settings)
    return SimulatedAvailability(plant, *planner.options.simulation_settings, question.counts_overhauls)
