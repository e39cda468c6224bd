"""Takes a state graph, and gives it without the variables that have no bearing on a question."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from relspec import terms
from relspec.model.states import Event, StateGraph
from relspec.terms import Term


def sliced(graph: StateGraph, watched: Iterable[Term], counted: Collection[int] = ()) -> StateGraph:
    """The cone of influence of the `watched` terms, and of the events that are `counted`.

    Variables and events keep their positions. A variable outside the cone stays as it starts, and an event that changes
    only such variables never fires.
    """
    if graph.arrows or graph.discrete:
        return graph
    activities = graph.activities()
    changing = defaultdict(set)
    for number, positions in enumerate(activities):
        for variable, _ in (update for at in positions for update in graph.events[at].updates):
            changing[variable].add(number)
    kept = {number for number, positions in enumerate(activities) if set(positions) & set(counted)}
    cone: set[int] = set()
    reads = list(watched)
    while True:
        events = [graph.events[at] for number in kept for at in activities[number]]
        found = set(terms.keys_of([*reads, *(read for event in events for read in _reads(event, cone))]))
        if found <= cone:
            break
        cone |= found
        kept |= {number for variable in cone for number in changing[variable]}
    if cone >= {variable for variable, numbers in changing.items() if numbers}:
        return graph
    live = {at for number in kept for at in activities[number]}
    events = [_within(event, cone) if at in live else _idle(event) for at, event in enumerate(graph.events)]
    return graph.model_copy(update={"events": tuple(events)})


def _reads(event: Event, cone: set[int]) -> list[Term]:
    return [event.guard, event.weight, event.pace, event.share, *(new for at, new in event.updates if at in cone)]


def _within(event: Event, cone: set[int]) -> Event:
    return event.model_copy(update={"updates": tuple(update for update in event.updates if update[0] in cone)})


def _idle(event: Event) -> Event:
    never = {"guard": terms.FALSE, "timing": "at", "weight": terms.ZERO, "laws": (), "updates": (), "first": None}
    return event.model_copy(update=never)
