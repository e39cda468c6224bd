"""The table of routes. A question takes the first row that answers its type, and meets no obstacle."""

from functools import partial

from relspec.planning import (
    approximations,
    availability,
    checks,
    diagrams,
    first_failure,
    graph_routes,
    missions,
    outcomes,
    plants,
    upkeep,
)
from relspec.planning.planner import Planner, Route
from relspec.planning.questions import Dynamic, MinimalSets, Outcomes, TimeToFailure, UpOrDown

Yielding = partial(Route, yields=True)
Approximate = partial(Route, yields=True, approximates=True)
Measured = TimeToFailure | UpOrDown


def _nothing(planner: Planner, question: object) -> None:
    """The obstacle to a route that always applies."""


# fmt: off
ROUTES: tuple[Route, ...] = (
    Route("zero-suppressed decision diagram", MinimalSets, _nothing, diagrams.minimal_sets),

    # The law of a value of blocks.
    Yielding("discrete convolution", Outcomes, _nothing, outcomes.convolution),
    Yielding("a decision diagram for each joint outcome", Outcomes, outcomes.too_many_shared, outcomes.by_diagrams),
    Route("joint states of the parts on a calendar", Outcomes, outcomes.no_calendar, outcomes.joint_states),

    # The first failure, without a graph of the whole.
    Route("independent lives", TimeToFailure, first_failure.not_independent_lives, first_failure.independent_lives),
    Route("modules in series", TimeToFailure, first_failure.not_in_series, first_failure.modules_in_series),
    Route("convolution", TimeToFailure, first_failure.not_spares, first_failure.convolution),
    Yielding("order of failures", TimeToFailure, missions.not_ordered, missions.order_of_failures),
    Yielding("phased mission", TimeToFailure, missions.not_unrepaired_mission, missions.unrepaired_mission),
    Route("renewal at proof tests", TimeToFailure, first_failure.not_renewed, first_failure.renewal),
    Yielding("age replacement", Measured, upkeep.not_age_replaced, upkeep.age_replacement),
    Route("unavailability, as nothing recovers", TimeToFailure,
          first_failure.may_recover, first_failure.unavailability),

    # Availability, likewise.
    Route("closed form", UpOrDown, availability.no_formula, availability.formula),
    Route("phase by phase", UpOrDown, missions.not_phased, missions.phase_by_phase),
    Route("independent modules", UpOrDown, availability.no_modules, availability.independent_modules,
          joins_modules=True),
    Yielding("convolution of dependent groups", UpOrDown, outcomes.not_a_limit, outcomes.limit),
    Route("unreliability, as nothing recovers", UpOrDown, availability.recovers, availability.first_failure),
    Yielding("alternating renewal process", UpOrDown, availability.not_alternating, availability.alternating_renewal),
    Yielding("recurrence over proof tests", UpOrDown, availability.not_tested, availability.tested_repair),
    Yielding("minimal repair", UpOrDown, upkeep.not_minimal, upkeep.minimal_repair),
    Yielding("insensitivity", UpOrDown, availability.is_sensitive, availability.insensitivity),

    # Anything, by a state graph that is solved exactly, or with bounds.
    Route("Markov chain", Dynamic, graph_routes.has_clocks, graph_routes.markov_chain),
    Approximate("periodic Markov chain", Dynamic, approximations.not_periodic, approximations.periodic_chain),
    Approximate("truncated Markov chain", Dynamic, approximations.not_truncatable, approximations.truncated_chain),
    Route("large Markov chain", Dynamic, graph_routes.not_large, graph_routes.large_markov_chain),
    Route("fatal common causes", TimeToFailure, first_failure.no_fatal_shock, first_failure.fatal_shocks),
    Approximate("Markov regenerative process", Dynamic, graph_routes.not_listable, graph_routes.regenerative_process),

    # Several clocks at once.
    Approximate("failure intensity", TimeToFailure, first_failure.not_independent, first_failure.failure_intensity),
    Approximate("time-varying failure rates", Dynamic, approximations.nothing_ages, approximations.time_varying_rates),
    Approximate("phase-type approximation", Dynamic, approximations.no_clocks, approximations.phase_types),

    # The last resorts.
    Yielding("rare-event simulation", Measured, plants.not_a_plant, plants.discrete_events, "simulate"),
    Route("independent modules, some simulated", UpOrDown,
          availability.no_simulated_modules, availability.simulated_modules),
    Yielding("Monte Carlo simulation", Dynamic, _nothing, graph_routes.monte_carlo, "simulate"),

    # The second routes of `--verify`.
    Route("enumeration of sets", MinimalSets, _nothing, checks.enumerated_sets, "check"),
    Route("enumeration of outcomes", Outcomes, outcomes.too_many_shared, outcomes.by_diagrams, "check"),
    Yielding("enumeration", Measured, _nothing, checks.enumeration, "check"),
    Yielding("dense Markov chain, unit by unit", Dynamic, _nothing, checks.dense_chain, "check"),
    Yielding("rare-event simulation", Measured, plants.not_a_plant, plants.discrete_events, "check"),
    Yielding("Monte Carlo simulation", Dynamic, checks.is_assembled, graph_routes.monte_carlo, "check"),
)
# fmt: on
