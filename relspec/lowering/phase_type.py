"""Takes a state graph, and gives an equal one with as few clocks as can be, each of one law.

The old variables keep their positions, so every term of the old graph holds for the new. Each function also tells, for
each new event, the old one that it stands for.
"""

from collections.abc import Sequence

import numpy as np

from relspec import terms
from relspec.diagnostics import Limit, Mistake
from relspec.model.laws import Law, PlainLaw, constant_rate
from relspec.model.states import CHOSEN_LAW, Event, StateGraph, Variable
from relspec.terms import ONE, ZERO, Term, constant, term

Starts = list[tuple[tuple[int, ...], float]]
Origins = list[int | None]
"""None for a move from one phase to the next, which is no firing."""

MOST_STARTS = 1 << 14
_MOST_PHASES = 200


def no_law(event: Event, where: str) -> Mistake:
    """The mistake of a clock that starts where the model gives it no law."""
    hint = "look for a parameter that is 0 or an index out of range there, and add a `when` that excludes it"
    return Mistake("no-law", f"the clock of `{event.name}` has no valid law {where}", hint, event.span)


def values_at(states: Sequence[tuple[int, ...]], wanted: Sequence[Term]) -> list[list[float]]:
    """For each term, its value in each of the states."""
    from relspec.solvers.state_space import compile_arrays

    columns = np.array(states, float).T
    return [row.tolist() for row in compile_arrays(wanted, range(len(columns)))(list(columns), np.zeros(len(states)))]


def chosen_starts(starts: Starts, initial_choices: Sequence[tuple[int, float, float]]) -> Starts:
    """The starting states for every fall of the initial_choices."""
    for at, *chances in initial_choices:
        starts = [((*s[:at], side, *s[at + 1 :]), p * q) for s, p in starts for side, q in enumerate(chances) if q]
        if len(starts) > MOST_STARTS:
            message = "too many units with fixed probabilities are tied to this standby group"
            raise Limit("too-many-starts", message, "replace each fixed subsystem by one component of its reliability")
    return starts


def reentering(graph: StateGraph) -> tuple[StateGraph, Origins]:
    """An arrow back to its own state enters it anew, which restarts the clocks of the state's other arrows."""
    origins: Origins = list(range(len(graph.events)))
    if not graph.arrows or all(event.timing != "after" for event in graph.events):
        return graph, origins
    arrows = {at: e for at, e in enumerate(graph.events) if e.updates and e.updates[0][0] == 0}
    loops = {at for at, e in arrows.items() if e.guard is terms.equals(0, e.updates[0][1].payload)}
    looped = {graph.events[at].guard: at for at in loops}
    restarted = {at for at, e in arrows.items() if e.timing == "after" and e.guard in looped and loops != {at}}
    if not restarted:
        return graph, origins
    parity, events, origins = len(graph.variables), [], []
    for at, event in enumerate(graph.events):
        if at in arrows:
            flipped = term("not", terms.variable(parity)) if at in loops else ZERO
            event = event.model_copy(update={"updates": (*event.updates, (parity, flipped))})
        for side in (0, 1) if at in restarted else (None,):
            guard = event.guard if side is None else term("and", event.guard, terms.equals(parity, side))
            events.append(event.model_copy(update={"guard": guard}))
            origins.append(at)
    variables = (*graph.variables, Variable(name="entries", low=0, high=1))
    starts = tuple(((*state, 0), share) for state, share in graph.starts)
    changes = {"variables": variables, "events": tuple(events), "starts": starts, "arrows": False}
    return graph.model_copy(update=changes), origins


def with_first_firings(graph: StateGraph) -> StateGraph:
    """A clock whose `first` firing stands out gets two laws, and a variable that tells if it has fired."""
    variables, events = list(graph.variables), []
    for event in graph.events:
        if event.first is not None:
            if not event.alternative:
                variables.append(Variable(name=f"{event.name} has begun", low=0, high=1))
            begun = len(variables) - 1
            first = PlainLaw(family="fixed", parameters={"value": event.first}, dimension=graph.dimension)
            timing = {"laws": (first, *event.laws), "weight": terms.variable(begun), "first": None}
            event = event.model_copy(update={**timing, "updates": (*event.updates, (begun, ONE))})
        events.append(event)
    if not (added := len(variables) - len(graph.variables)):
        return graph
    starts = tuple(((*state, *[0] * added), share) for state, share in graph.starts)
    return graph.model_copy(update={"variables": tuple(variables), "events": tuple(events), "starts": starts})


def _phases(law: Law | None) -> tuple[int, float] | None:
    """The stages and their rate, for a law that is a sum of like exponential times."""
    if (rate := constant_rate(law)) is not None:
        return 1, rate
    if isinstance(law, PlainLaw) and law.family == "gamma":
        shape, scale = law.parameters["shape"], law.parameters["scale"]
        return (int(shape), 1 / scale) if shape.is_integer() and shape <= _MOST_PHASES else None
    return None


def is_erlang(law: Law) -> bool:
    """Whether it becomes stages with rates."""
    return _phases(law) is not None


class _Expansion:
    def __init__(self, graph: StateGraph) -> None:
        self.variables = list(graph.variables)
        self.events: list[Event] = []
        self.origins: Origins = []
        self.memories: list[tuple[int, Term, Term, set[int]]] = []
        """For each new variable: while which guard it is kept, what it starts as, and the old events that reset it."""

    def memory(self, name: str, high: int, guard: Term, fresh: Term, firing: list[int]) -> Term:
        self.variables.append(Variable(name=name, low=0, high=high))
        self.memories.append((len(self.variables) - 1, guard, terms.choose(guard, fresh, ZERO), set(firing)))
        return terms.variable(len(self.variables) - 1)

    def add(self, event: Event, origin: int | None, **changes: object) -> None:
        self.events.append(event.model_copy(update=changes))
        self.origins.append(origin)

    def clock(self, events: list[Event], positions: list[int], in_phases: bool) -> None:
        first = events[0]
        stages = [_phases(law) if in_phases else None for law in first.laws]
        chosen = phase = ZERO
        if len(first.laws) > 1:
            valid = [terms.UNDEFINED if law is None else constant(at) for at, law in enumerate(first.laws)]
            fresh = term("pick", first.weight, *valid)
            chosen = self.memory(CHOSEN_LAW + first.name, len(valid) - 1, first.guard, fresh, positions)
        if (most := max((found[0] for found in stages if found), default=1)) > 1:
            phase = self.memory(f"the phase of {first.name}", most - 1, first.guard, ZERO, positions)
        for at, (law, found) in enumerate(zip(first.laws, stages, strict=True)):
            if law is None:
                continue
            guard = terms.joined("and", [first.guard, term("==", chosen, constant(at)) if chosen is not ZERO else ONE])
            timing: dict[str, object] = {"laws": (law,), "weight": ZERO}
            if found:
                timing = {"laws": (), "timing": "at", "weight": constant(found[1])}
            if found and found[0] > 1:
                last, onward = constant(found[0] - 1), ((phase.payload, term("add", phase, ONE)),)
                self.add(
                    first, None, guard=term("and", guard, term("<", phase, last)), updates=onward, share=ONE, **timing
                )
                guard = term("and", guard, term("==", phase, last))
            for event, position in zip(events, positions, strict=True):
                self.add(event, position, guard=guard, **timing)

    def remembering(self, event: Event, origin: int) -> Event:
        """The event with the new variables kept or reset, as their clocks go on, stop or start."""
        changed = dict(event.updates)

        def after(value: Term) -> Term:
            return terms.rewritten(
                value, lambda leaf: changed.get(leaf.payload, leaf) if leaf.op == "variable" else leaf
            )

        resets = []
        for position, guard, fresh, firing in self.memories:
            if origin in firing:
                resets.append((position, after(fresh)))
            elif after(guard) is not guard:
                goes_on = term("and", guard, after(guard))
                resets.append((position, terms.choose(goes_on, terms.variable(position), after(fresh))))
        return event.model_copy(update={"updates": (*event.updates, *resets)}) if resets else event


def expanded(graph: StateGraph, in_phases: bool = True) -> tuple[StateGraph, Origins]:
    """Exponential and Erlang clocks become rates, and a law that depends on the state is noted as its clock starts."""
    if graph.initial_choices:
        graph = graph.model_copy(
            update={"starts": tuple(chosen_starts(list(graph.starts), graph.initial_choices)), "initial_choices": ()}
        )
    graph, first_origins = reentering(graph)
    if all(event.timing != "after" for event in graph.events):
        return graph, first_origins
    new = _Expansion(graph)
    for positions in graph.activities():
        events = [graph.events[at] for at in positions]
        if events[0].timing == "after":
            new.clock(events, positions, in_phases)
        else:
            new.events += events
            new.origins += positions
    events = [
        e if origin is None else new.remembering(e, origin) for e, origin in zip(new.events, new.origins, strict=True)
    ]
    columns = values_at([state for state, _ in graph.starts], [fresh for _, _, fresh, _ in new.memories])
    for (_, _, _, firing), column in zip(new.memories, columns, strict=True):
        if np.isnan(column).any():
            raise no_law(graph.events[min(firing)], "at the start")
    starts = [((*state, *(int(column[at]) for column in columns)), p) for at, (state, p) in enumerate(graph.starts)]
    graph = graph.model_copy(
        update={"variables": tuple(new.variables), "events": tuple(events), "starts": tuple(starts)}
    )
    return graph, [None if origin is None else first_origins[origin] for origin in new.origins]
