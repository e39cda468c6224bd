"""The routes by a state graph: a Markov chain, a Markov regenerative process, and Monte Carlo simulation."""

from functools import partial

from relspec import terms
from relspec.lowering.phase_type import MOST_STARTS, expanded, reentering, with_first_firings
from relspec.lowering.priorities import vanishes
from relspec.lowering.symmetry import longest_line, most_states
from relspec.model.states import StateGraph
from relspec.planning.laws import lifetime_of
from relspec.planning.planner import Planner
from relspec.planning.questions import Dynamic, GraphStates, members_of
from relspec.planning.state_graphs import Translated, expansion_of, lowered, shared_process
from relspec.solvers.numerics.accuracy import Declined, LimitReached
from relspec.solvers.state_space.process import Process
from relspec.terms import Term

MOST_ASSEMBLED = 2_000_000
"""States up to which the whole chain of a structure is solved."""
MOST_QUICK = 30_000
"""States up to which that is quicker than to find its likely states."""
MOST_CLOCKED = 3_000
"""The same for a Markov regenerative process."""
MOST_IN_LINE = 12
"""Unlike units in one queue, beyond which no route can list all their orders."""


def not_listable(planner: Planner, question: Dynamic) -> str | None:
    """The obstacle to every route that lists all the states."""
    if not isinstance(question, GraphStates) and longest_line(members_of(question)) > MOST_IN_LINE:
        return "too many unlike units share a queue to list all their orders"
    graph = lowered(planner, question).graph
    is_many = graph.initial_choices and len(graph.starts) << len(graph.initial_choices) > MOST_STARTS
    return "its fixed probabilities give too many starting states" if is_many else None


def has_clocks(planner: Planner, question: Dynamic) -> str | None:
    """The obstacle to `markov_chain`."""
    if reason := not_listable(planner, question):
        return reason
    events = expansion_of(planner, lowered(planner, question).graph)[0].events
    clock = next((event for event in events if event.timing == "after" and not event.is_immediate), None)
    return f"the time to `{clock.name}` is neither exponential nor Erlang" if clock else None


def not_large(planner: Planner, question: Dynamic) -> str | None:
    """The obstacle to `large_markov_chain`."""
    if reason := has_clocks(planner, question):
        return reason
    is_hopeless = not isinstance(question, GraphStates) and most_states(members_of(question)) > 1000 * MOST_ASSEMBLED
    return "it has far too many states" if is_hopeless else None


def markov_chain(planner: Planner, question: Dynamic, most: int = MOST_QUICK) -> Process:
    """Every reachable state, with Erlang times as their stages. Only a structure's chain is held to `most` states."""
    from relspec.planning.markov_chains import MarkovProcess
    from relspec.planning.spaces import space_of

    found = lowered(planner, question)

    def make() -> Process:
        graph, origins = expansion_of(planner, found.graph)
        if graph is found.graph and not graph.assembled:
            return MarkovProcess(graph, space_of(planner, graph, found.stop))
        limit = min(planner.options.max_states, most) if graph.assembled else None
        try:
            return Translated(MarkovProcess(graph, space_of(planner, graph, found.stop, limit)), origins)
        except LimitReached as refusal:
            raise Declined(refusal.message, refusal.hint) from None

    return shared_process(planner, f"Markov chain of {most}", found, make)


def large_markov_chain(planner: Planner, question: Dynamic) -> Process:
    """The same, where that takes long."""
    return markov_chain(planner, question, MOST_ASSEMBLED)


def regenerative_process(planner: Planner, question: Dynamic) -> Process:
    """Where one clock runs at a time."""
    found = lowered(planner, question)

    def make() -> Process:
        graph, origins = expanded(with_first_firings(found.graph))
        return Translated(one_clock_at_a_time(planner, graph, found.stop), origins)

    return shared_process(planner, "Markov regenerative process", found, make)


def one_clock_at_a_time(planner: Planner, graph: StateGraph, stop: Term | None = None) -> Process:
    """The process of an expanded graph. Declines if some state runs two clocks, or slows one down."""
    from relspec.planning.markov_chains import MarkovProcess
    from relspec.planning.regenerative import ClockedProcess
    from relspec.planning.spaces import space_of

    timed = {at: event for at, event in enumerate(graph.events) if event.timing == "after" and not event.is_immediate}
    clocks = [event for event in timed.values() if not event.alternative]
    several = terms.term("<", terms.ONE, terms.joined("add", [clock.guard for clock in clocks]))
    paced = [clock for clock in clocks if clock.pace is not terms.ONE]
    slowed = [terms.term("and", clock.guard, terms.term("!=", clock.pace, terms.ONE)) for clock in paced]
    beyond = terms.joined("and", [terms.negation(vanishes(graph)), terms.joined("or", [several, *slowed])])
    if stop is not None:
        beyond = terms.term("and", terms.negation(stop), beyond)
    try:
        limit = min(planner.options.max_states, MOST_CLOCKED)
        space = space_of(planner, graph, terms.joined("or", [stop or terms.FALSE, beyond]), limit)
    except LimitReached as refusal:
        raise Declined(refusal.message, refusal.hint) from None
    if (barred := space.values(beyond) != 0).any():
        is_several = space.values(several)[barred].any()
        raise Declined("several clocks run at once" if is_several else "a clock is slowed down or interrupted")
    if not any(len(space.firings(at)[0]) for at in timed):
        return MarkovProcess(graph, space)
    if any(event.weight.timed for event in graph.events):
        raise Declined("a rate depends on time")
    return ClockedProcess(graph, space, partial(lifetime_of, planner))


def monte_carlo(planner: Planner, question: Dynamic) -> Process:
    """Histories of the graph, firing by firing."""
    from relspec.planning.monte_carlo import SimulatedProcess

    found = lowered(planner, question)

    def make() -> Process:
        graph, origins = reentering(with_first_firings(found.graph))
        process = SimulatedProcess(graph, partial(lifetime_of, planner), planner.options.simulation_settings)
        return Translated(process, origins)

    return shared_process(planner, "Monte Carlo", found, make)
