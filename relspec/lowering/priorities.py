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


def may_tie(graph: StateGraph) -> Term:
    """Holds in the states from which a clock may come to end at the very instant of an immediate step."""
    if (vanishing := vanishes(graph)) is terms.FALSE:
        return terms.FALSE
    exact = [event for event in graph.events if _families(event) and not (event.is_immediate or event.alternative)]
    if any(len(event.laws) > 1 or None in _families(event) for event in exact):
        return terms.TRUE
    several = terms.term("<", terms.ONE, terms.joined("add", [event.guard for event in exact]))
    return terms.joined("and", [terms.negation(vanishing), several]) if exact[1:] else terms.FALSE


def firing_guards(graph: StateGraph, with_ties: bool) -> list[Term]:
    """Where each event can be the next to fire. Of several immediate steps, that is the first written.

    `with_ties`, a clock that can end at an exact instant yields only to the immediate steps written before it. In a
    structure it yields to none, since proof tests that fall together are solved as one jump.
    """
    if (vanishing := vanishes(graph)) is terms.FALSE:
        return [event.guard for event in graph.events]
    guards, earlier = [], terms.FALSE
    for positions in graph.activities():
        event, blocked = graph.events[positions[0]], vanishing
        if event.is_immediate:
            blocked, earlier = earlier, terms.joined("or", [earlier, event.guard])
        elif with_ties and _families(event):
            blocked = terms.FALSE if graph.assembled else earlier
        guards += [terms.joined("and", [event.guard, terms.negation(blocked)])] * len(positions)
    return guards


def stopped(graph: StateGraph, stop: Term) -> StateGraph:
    """The graph that stays in the first state where `stop` holds. Its variables keep their positions."""
    graph, going = reentering(graph)[0], terms.negation(stop)
    events = (event.model_copy(update={"guard": terms.joined("and", [event.guard, going])}) for event in graph.events)
    return graph.model_copy(update={"events": tuple(events)})
