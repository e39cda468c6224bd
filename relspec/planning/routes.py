"""The table of routes. A question takes the first row that answers its type, and meets no obstacle."""

from relspec.planning import availability, checks, diagrams, first_failure, graph_routes
from relspec.planning.planner import Planner, Route
from relspec.planning.questions import Dynamic, MinimalSets, TimeToFailure, UpOrDown


def _nothing(planner: Planner, question: object) -> None:
    """The obstacle to a route that always applies."""


ROUTES: tuple[Route, ...] = (
    Route("zero-suppressed decision diagram", MinimalSets, _nothing, diagrams.minimal_sets),
    # The first failure, without a graph of the whole.
    Route("independent lives", TimeToFailure, first_failure.not_independent_lives, first_failure.independent_lives),
    Route("modules in series", TimeToFailure, first_failure.not_in_series, first_failure.modules_in_series),
    Route("convolution", TimeToFailure, first_failure.not_spares, first_failure.convolution),
    Route("renewal at proof tests", TimeToFailure, first_failure.not_renewed, first_failure.renewal),
    Route(
        "unavailability, as nothing recovers", TimeToFailure, first_failure.may_recover, first_failure.unavailability
    ),
    # Availability, likewise.
    Route("closed form", UpOrDown, availability.no_formula, availability.formula),
    Route("independent modules", UpOrDown, availability.no_modules, availability.independent_modules),
    Route("unreliability, as nothing recovers", UpOrDown, availability.recovers, availability.first_failure),
    Route(
        "alternating renewal process",
        UpOrDown,
        availability.not_alternating,
        availability.alternating_renewal,
        yields=True,
    ),
    Route("recurrence over proof tests", UpOrDown, availability.not_tested, availability.tested_repair, yields=True),
    # Anything, by a state graph.
    Route("Markov chain", Dynamic, graph_routes.has_clocks, graph_routes.markov_chain),
    Route(
        "Markov regenerative process",
        Dynamic,
        graph_routes.too_many_starts,
        graph_routes.regenerative_process,
        yields=True,
    ),
    Route("Monte Carlo simulation", Dynamic, _nothing, graph_routes.monte_carlo, "simulate", yields=True),
    # The second routes of `--verify`.
    Route("enumeration of sets", MinimalSets, _nothing, checks.enumerated_sets, "check"),
    Route("enumeration", TimeToFailure | UpOrDown, _nothing, checks.enumeration, "check", yields=True),
    Route("dense Markov chain, unit by unit", Dynamic, _nothing, checks.dense_chain, "check", yields=True),
    Route("Monte Carlo simulation", Dynamic, checks.is_assembled, graph_routes.monte_carlo, "check", yields=True),
)
