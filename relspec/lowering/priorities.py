"""Where an event cannot fire though its guard holds: an immediate step goes first, or the graph has been stopped."""

from relspec import terms
from relspec.lowering.phase_type import reentering
from relspec.model.laws import PlainLaw
from relspec.model.states import Event, StateGraph
from relspec.terms import Term


def vanishes(graph: StateGraph) -> Term:
    """Holds in the states that take no time."""
    return terms.joined("or", [event.guard for event in graph.events if event.is_immediate and not event.alternative])


def _families(event: Event) -> set[str | None]:
    """Those of its laws that may end at an exact instant. None stands for a law of no plain family."""
    families = {law.family if isinstance(law, PlainLaw) else None for law in event.laws if law}
    return families & {"fixed", None}


def firing_guards(graph: StateGraph) -> list[Term]:
    """Where each event can be the next to fire. Of several immediate steps, that is the first written.

    A clock that may end at the very instant of an immediate step keeps its own guard, and leaves the tie to its solver.
    """
    if (vanishing := vanishes(graph)) is terms.FALSE:
        return [event.guard for event in graph.events]
    exact = [event for event in graph.events if _families(event) and not (event.is_immediate or event.alternative)]
    may_tie = len(exact) > 1 or any(len(event.laws) > 1 or None in _families(event) for event in exact)
    guards, earlier = [], terms.FALSE
    for positions in graph.activities():
        event = graph.events[positions[0]]
        if event.is_immediate:
            blocked, earlier = earlier, terms.joined("or", [earlier, event.guard])
        else:
            blocked = terms.FALSE if may_tie and _families(event) else vanishing
        guards += [terms.joined("and", [event.guard, terms.negation(blocked)])] * len(positions)
    return guards


def stopped(graph: StateGraph, stop: Term) -> StateGraph:
    """The graph that stays in the first state where `stop` holds. Its variables keep their positions."""
    graph, going = reentering(graph)[0], terms.negation(stop)
    events = (event.model_copy(update={"guard": terms.joined("and", [event.guard, going])}) for event in graph.events)
    return graph.model_copy(update={"events": tuple(events)})
