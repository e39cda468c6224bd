"""A graph with immediate steps as one without, for a program that has none."""

import numpy as np
from scipy.sparse import csr_array

from relspec import terms
from relspec.model.states import Event, StateGraph
from relspec.planning.markov_chains import ImmediateSteps, start_of, values_of
from relspec.solvers.state_space import Space


def tangible_graph(graph: StateGraph, space: Space) -> StateGraph:
    """From each state that takes time, each event leads straight to where the steps after it end.

    Assumes: every other event has a constant rate. The arcs of one event are marked as its branches.
    """
    steps, events = ImmediateSteps(graph, space), []
    for positions in graph.activities():
        if (event := graph.events[positions[0]]).is_immediate:
            continue
        source, target = np.concatenate([space.firings(at) for at in positions], axis=1)
        weights = np.concatenate([space.weights(at) for at in positions])
        rates = csr_array((weights, (source, target)), shape=(space.size, space.size))
        arcs = steps.bypassed(rates, loops=True).tocoo()
        for number, (tail, head, rate) in enumerate(zip(arcs.row, arcs.col, arcs.data, strict=True)):
            events.append(_arc(event, space.state(tail), space.state(head), rate, is_later=number > 0))
    start = steps.settled(start_of(graph, space))
    starts = tuple((space.state(at), float(start[at])) for at in np.flatnonzero(start).tolist())
    return graph.model_copy(update={"events": tuple(events), "starts": starts})


def _arc(event: Event, tail: tuple[int, ...], head: tuple[int, ...], rate: float, is_later: bool) -> Event:
    return Event(
        name=event.name,
        guard=terms.joined("and", (terms.equals(*pair) for pair in enumerate(tail))),
        timing="at",
        weight=terms.constant(rate),
        updates=tuple((at, terms.constant(new)) for at, new in enumerate(head) if new != tail[at]),
        alternative=is_later,
        span=event.span,
    )


def hides_failures(graph: StateGraph, space: Space) -> bool:
    """Whether immediate steps can lead out of a down state, which their elimination would then never show."""
    if graph.up is None:
        return False
    steps, is_up = ImmediateSteps(graph, space), values_of(graph, space, graph.up) != 0
    return bool(steps.states.any() and (steps.following(steps.states & ~is_up) & is_up).any())
