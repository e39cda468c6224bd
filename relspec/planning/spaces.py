"""The reachable states of a graph, with what goes wrong on the way told in the model's own words."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from relspec import terms, units
from relspec.diagnostics import Mistake
from relspec.lowering.phase_type import no_law, values_at
from relspec.lowering.priorities import firing_guards, may_tie
from relspec.model.states import CHOSEN_LAW, StateGraph
from relspec.planning.planner import Planner
from relspec.solvers import state_space
from relspec.solvers.numerics.accuracy import Floats, LimitReached
from relspec.solvers.numerics.proof_tests import Tests
from relspec.terms import Term

_CHECKED_STATES = 5_000


@contextmanager
def explained(graph: StateGraph) -> Iterator[None]:
    """Turn the faults that a solver finds in a graph into mistakes in the model's own words."""
    try:
        yield
    except state_space.OutOfRange as fault:
        raise _out_of_range(graph, fault) from None
    except state_space.BadWeight as fault:
        event = graph.events[fault.rule]
        if event.share.op != "constant" and not values_at([fault.state], [event.share])[0][0] >= 0:
            message = f"the branches of `{event.name}` have no valid chances in the state `{graph.label(fault.state)}`"
            hint = "each must be 0 or more, and they may add up to 100 % at most"
            raise Mistake("chances-above-one", message, hint, event.span) from None
        if event.timing == "after":
            raise no_law(event, f"in the state `{graph.label(fault.state)}`") from None
        word = "chance" if graph.discrete else "rate"
        unit = units.display_unit(units.per(graph.dimension), {}).text
        amount = "undefined" if math.isnan(fault.value) else f"{fault.value:.6g} {unit}".rstrip()
        when = f" at time {fault.time:.6g}" if event.weight.timed else ""
        message = f"the {word} of `{event.name}` is {amount}{when} in the state `{graph.label(fault.state)}`"
        raise Mistake("negative-rate", message, "add a `when` that excludes this state", event.span) from None
    except state_space.Undefined as fault:
        if fault.rule is None:
            raise undefined_in(graph, fault.state) from None
        event = graph.events[fault.rule]
        message = f"the guard of `{event.name}` is undefined in the state `{graph.label(fault.state)}`"
        raise Mistake("undefined-in-state", message, _UNDEFINED_HINT, event.span) from None


_UNDEFINED_HINT = "look for an index out of range or a division by zero, and guard it with `and` or `if`"


def undefined_in(graph: StateGraph, state: tuple[int, ...]) -> Mistake:
    """The mistake of a value that has none in some state."""
    return Mistake("undefined-in-state", f"this is undefined in the state `{graph.label(state)}`", _UNDEFINED_HINT)


def _out_of_range(graph: StateGraph, fault: state_space.OutOfRange) -> Mistake:
    event, variable = graph.events[fault.rule], graph.variables[fault.variable]
    where = f"from the state `{graph.label(fault.state)}`"
    if math.isnan(fault.value):
        for clock in (other for other in graph.events if variable.name == CHOSEN_LAW + other.name):
            return no_law(clock, f"after `{event.name}` {where}")
        message = f"`{event.name}` gives `{variable.name}` no value {where}"
        return Mistake("undefined-in-state", message, _UNDEFINED_HINT, event.span)
    message = f"`{event.name}` takes `{variable.name}` to {fault.value:.10g} {where}"
    if variable.low <= fault.value <= variable.high:
        return Mistake("out-of-range", message, "a variable holds whole numbers: use `floor` or `ceil`", event.span)
    guard = f"{variable.name} < {variable.high}" if fault.value > variable.high else f"{variable.name} > {variable.low}"
    hint = f"its range is {variable.low}..{variable.high}: widen that, or add a guard such as `when {guard}`"
    return Mistake("out-of-range", message, hint, event.span)


def tests_in(graph: StateGraph) -> list[Tests]:
    """The proof tests among its events."""
    return [Tests(*tests) for tests in graph.tests]


def weights_of(graph: StateGraph) -> tuple[Term, ...]:
    """A clock can fire wherever it runs."""
    return tuple(
        terms.joined("multiply", [terms.ONE if event.timing == "after" else event.weight, event.pace, event.share])
        for event in graph.events
    )


def variables_of(graph: StateGraph) -> list[state_space.Variable]:
    """As the solvers take them."""
    return [state_space.Variable(at, own.name, own.low, own.high) for at, own in enumerate(graph.variables)]


def rules_of(graph: StateGraph, with_ties: bool = True) -> list[state_space.Rule]:
    """Its events, likewise."""
    parts = zip(firing_guards(graph, with_ties), weights_of(graph), graph.events, strict=True)
    return [state_space.Rule(guard, weight, event.updates) for guard, weight, event in parts]


def shape_of(graph: StateGraph, stop: Term | None, with_ties: bool) -> tuple[object, ...]:
    """All that decides the states, but for which weights are 0."""
    ranges = tuple((variable.low, variable.high) for variable in graph.variables)
    rules = tuple(zip(firing_guards(graph, with_ties), (event.updates for event in graph.events), strict=True))
    return ranges, rules, tuple(state for state, _ in graph.starts), stop


def space_of(
    planner: Planner, graph: StateGraph, stop: Term | None = None, limit: int | None = None
) -> state_space.Space:
    """States where `stop` holds are kept, and nothing beyond them is built. Other rates reuse the same states."""
    space, ties = _explored(planner, graph, stop, limit, with_ties=False), may_tie(graph)
    if ties is not terms.FALSE and space.values(ties).any():
        return _explored(planner, graph, stop, limit, with_ties=True)
    return space


def _explored(
    planner: Planner, graph: StateGraph, stop: Term | None, limit: int | None, with_ties: bool
) -> state_space.Space:
    weights = weights_of(graph)
    kept: list[state_space.Space] = planner.cached("spaces", shape_of(graph, stop, with_ties), list, most=6)
    with explained(graph):
        space = kept[0].reweighted(weights) if kept else None
        if space is None:
            starts, most = [state for state, _ in graph.starts], limit or planner.options.max_states
            space = state_space.explore(variables_of(graph), rules_of(graph, with_ties), starts, stop, most)
        kept[:] = [space]
        if graph.discrete and not any(weight.timed for weight in weights):
            check_chances(graph, space, space.outflow(None))
    return space


def check_chances(graph: StateGraph, space: state_space.Space, totals: Floats, when: str = "") -> None:
    """Refuse a state that is left with a probability above 1."""
    state = int(totals.argmax())
    if totals[state] > 1 + 1e-12:
        message = f"the chances of leaving `{graph.label(space.state(state))}` add up to {totals[state]:.10g}{when}"
        span = next(e.span for at, e in reversed(list(enumerate(graph.events))) if state in space.firings(at)[0])
        raise Mistake("chances-above-one", message, "they may add up to 1 at most; what is left over stays put", span)


def try_out(planner: Planner, graphs: Sequence[StateGraph], stop: Term | None = None) -> None:
    """For a check: look for mistakes in the states nearest the start."""
    for graph in graphs:
        try:
            space = space_of(planner, graph, stop, min(_CHECKED_STATES, planner.options.max_states))
        except LimitReached:
            continue
        check_time_passes(graph, space)


def immediate_events(graph: StateGraph) -> list[int]:
    """Their positions."""
    return [at for at, event in enumerate(graph.events) if event.is_immediate]


def check_time_passes(graph: StateGraph, space: state_space.Space) -> None:
    """Refuse a loop of immediate steps that has no way out."""
    if not (immediate := immediate_events(graph)):
        return
    from relspec.solvers.markov.vanishing import state_in_loop

    state = state_in_loop(space.matrix(immediate), space.outflow(immediate) > 0)
    if state is not None:
        event = next(graph.events[at] for at in immediate if state in space.firings(at)[0])
        where = f"from the state `{graph.label(space.state(state))}`"
        message = f"`{event.name}` is in a loop of immediate steps that never ends, {where}"
        hint = "give one of them a duration, or a `when` that the loop makes false"
        raise Mistake("immediate-loop", message, hint, event.span)
