"""Questions about the states and events of a graph."""

from functools import partial
from typing import Annotated

import numpy as np

from relspec import methods, terms, units
from relspec.diagnostics import Mistake
from relspec.language.arithmetic import arithmetic
from relspec.language.blocks import as_block, as_truth, life_dimension, observed
from relspec.language.builtins import builtin
from relspec.language.frames import Call
from relspec.language.kinds import Amount, Argument, Kind, Single, Unlisted, amount_of, finite, number_kind
from relspec.language.values import EventOf, Net, Quantity, Sets, States, Symbolic, Value, describe, is_number, known
from relspec.library.answers import Block, answer, chance, note, planner_of, times_of, unsolved
from relspec.library.systems.block_values import is_of_blocks, mean_of, value_of
from relspec.library.systems.measures import failures
from relspec.lowering.priorities import stopped
from relspec.lowering.structures import check_has_time
from relspec.model.base import NotBatchable
from relspec.model.states import StateGraph
from relspec.model.structures import Condition, FirstFailure, Named, Negation, Structure
from relspec.model.tables import Table
from relspec.planning.questions import GraphStates
from relspec.planning.state_graphs import assembly_of
from relspec.solvers.numerics.accuracy import Declined, LimitReached
from relspec.solvers.state_space.process import Firings, Reward
from relspec.units import Dimension


@builtin(batches=True, exact=True)
def size(call: Call, x: Unlisted) -> Value:
    """`size(x)`

    The length of a list, the rows of a table, the nodes of a network or the reachable states of a graph. Minimal
    cuts and paths are counted without being listed.
    """
    value = x.value
    if isinstance(value, States):
        from relspec.planning.spaces import space_of

        if call.session.checking:
            return unsolved(call)
        note(call, methods.exact("state-space search"))
        return space_of(planner_of(call.session), value.graph).size
    if not isinstance(value, list | Table | Net):
        raise x.wrong("a list, a table, a network or a state graph", "for the size of a number write `abs(x)`")
    if isinstance(value, list):
        return value.total if isinstance(value, Sets) else len(value)
    return value.size if isinstance(value, Table) else len(value.network.nodes)


def _as_member(call: Call, v: Value) -> Structure:
    """A value that depends on the state, in the form in which it is assembled with others."""
    if not isinstance(v, Symbolic):
        hint = "for a law or a list write `mean(...)`"
        raise Mistake(
            "not-a-state", f"expected a value that depends on the state, but got {describe(v)}", hint, call.span_of(0)
        )
    graphs, term = observed(v)
    return Condition(name="", graphs=graphs, holds=term, dimension=graphs[0].dimension)


def _value_of_state(call: Call, v: Value) -> tuple[StateGraph, terms.Term]:
    graph, (joint,), *_ = assembly_of(planner_of(call.session), (_as_member(call, v),))
    return graph, joint


def _horizon(argument: Argument) -> Quantity:
    amount = amount_of(argument)
    return amount if np.all(amount.value > -np.inf) else finite(argument)


Horizon = Annotated[Quantity, number_kind(_horizon)]
"""A time that may be infinite."""


def reward_measure(
    call: Call, graph: StateGraph, reward: Reward, t: Quantity | None, dimension: Dimension, total: bool
) -> Value:
    """A reward at `t` or in the long run. With `total`, its integral up to `t`."""
    times = None if t is None else times_of(call, t, graph.dimension, graph.discrete)
    timed = isinstance(reward, terms.Term) and reward.timed
    if timed and times is None:
        from relspec.planning.markov_chains import no_long_run

        raise no_long_run()
    if call.session.checking:
        return unsolved(call, dimension)
    if call.session.batch_in_objects:
        raise NotBatchable
    process = planner_of(call.session).process(GraphStates(graph))
    if times is None:
        found = process.long_run([reward])
    elif isinstance(reward, terms.Term) and reward.timed:
        from relspec.planning import timed_rewards

        call.session.note_curve(times, partial(timed_rewards.edges, graph, process, reward))
        if total:
            found = timed_rewards.accumulated(graph, process, reward, times)
        else:
            found = timed_rewards.expected(process, reward, times)
    else:
        call.session.note_curve(times, process.edges, may_turn=not total)
        found = process.accumulated([reward], times) if total else process.at([reward], times)
    return answer(call, found, dimension)


@builtin(batches=True)
def expected(call: Call, v: Single, t: Amount | None = None) -> Value:
    """`expected(v, t)`, `expected(v)`

    The mean at `t` of a value that depends on the state of graphs or blocks; without `t`, its long-run average.
    """
    if is_number(v):
        return v
    if is_of_blocks(call, v := as_truth(v, call.frame, call.span_of(0))):
        return mean_of(call, known(v, Symbolic), t)
    graph, term = _value_of_state(call, v)
    return reward_measure(call, graph, term, t, known(v, Symbolic).dimension, total=False)


@builtin(batches=True)
def accumulated(call: Call, v: Single, t: Horizon | None = None, *, until: Block | None = None) -> Value:
    """`accumulated(v, t)`, `accumulated(v, until = c)`, `accumulated(v, inf)`

    The expected integral of `v` from 0 to `t`, up to the first time that `c` holds, or up to the earlier of the two.
    For a chain in steps, the sum over the steps before that. An infinite total is an error.
    """
    if t is None and until is None:
        raise Mistake("missing-argument", "`accumulated` needs `t` or `until`", "for all time write `inf` as `t`")
    if t is None or until is not None or np.isinf(t.value).any():
        return _total(call, v, t, None if until is None else _until(until))
    if is_number(v):
        return arithmetic("*", v, t)
    if is_of_blocks(call, v := as_truth(v, call.frame, call.span_of(0))):
        return mean_of(call, known(v, Symbolic), t, total=True)
    graph, term = _value_of_state(call, v)
    dimension = units.multiplied(known(v, Symbolic).dimension, graph.dimension)
    return reward_measure(call, graph, term, t, dimension, total=True)


def _one_graph(call: Call, members: tuple[Structure, ...]) -> tuple[StateGraph, tuple[terms.Term, ...]]:
    """Their joint graph, and what each of them is in it."""
    try:
        return assembly_of(planner_of(call.session), members)[:2]
    except Declined as refusal:
        hint = refusal.hint or "ask for `mttf` or `unreliability`, which need no state graph"
        raise LimitReached(refusal.message, hint) from None


def _total(call: Call, v: Value, t: Quantity | None, going: Structure | None) -> Value:
    """The integral of `v` up to `t`, or over all time, but only until `going` first fails."""
    members = [] if going is None else [going]
    if is_of_blocks(call, v := as_truth(v, call.frame, call.span_of(0))):
        members.append(value_of(call, known(v, Symbolic).term).member())
    elif not (is_number(v) and members):
        members.append(_as_member(call, v))
    time = life_dimension(members)
    if time is None:
        message = "`until` does not change with time, so there is nothing to accumulate over"
        raise Mistake("not-a-state", message, "give a condition on a graph, or on parts that have a `life`")
    if call.session.batch_in_objects or (t is not None and t.is_batch and np.isinf(t.value).any()):
        raise NotBatchable
    graph, works = _one_graph(call, tuple(members))
    stop = terms.FALSE if going is None else terms.negation(works[0])
    reward = terms.choose(stop, terms.ZERO, terms.ONE if is_number(v) else works[-1])
    dimension = time if is_number(v) else units.multiplied(known(v, Symbolic).dimension, time)
    if t is not None and np.isfinite(t.value).all():
        found = reward_measure(call, stopped(graph, stop), reward, t, dimension, total=True)
    elif call.session.checking:
        found = unsolved(call, dimension)
    else:
        from relspec.planning.states import total

        found = answer(call, total(planner_of(call.session), graph, reward, stop), dimension)
    return arithmetic("*", v, found) if is_number(v) else found


@builtin()
def reaches(call: Call, a: Block, before: Block | None = None) -> Value:
    """`reaches(a, before = b)`, `reaches(a)`

    The probability that the condition `a` holds before, or when, `b` first does. Without `before`, that it ever holds.
    """
    members = tuple(_until(c) for c in (a, before) if c is not None)
    life_dimension(members)
    graph, works = _one_graph(call, members)
    if call.session.checking:
        return unsolved(call)
    from relspec.planning.states import reaching

    stop = terms.joined("or", map(terms.negation, works))
    return chance(call, *reaching(planner_of(call.session), graph, terms.negation(works[0]), stop))


def _until(c: Structure) -> Structure:
    """The structure that fails when `c` comes true."""
    if isinstance(c, Condition):
        return c.model_copy(update={"holds": terms.negation(c.holds)})
    if isinstance(c, Named) and c.is_fault:
        return c
    return c.inner if isinstance(c, Negation) else Negation(inner=c, dimension=c.dimension)


@builtin()
def time_to(call: Call, c: Block) -> Value:
    """`time_to(c)`

    The law of the time until a condition first holds, or a fault first occurs.
    """
    check_has_time(c)
    return FirstFailure(structure=_until(c), dimension=c.dimension or ())


def _happening(argument: Argument) -> EventOf | Structure:
    """An event, or the structure that fails whenever this happens."""
    value, call = argument.value, argument.call
    if isinstance(value, EventOf):
        return value
    structure = _until(as_block(value, call.frame, argument.span))
    if not (isinstance(value, Symbolic) or structure is value or isinstance(value, Negation)):
        hint = "for the failures of a system `s`, write `failure_frequency(s)` or `occurrences(not s, t)`"
        raise argument.wrong("an event, a condition or a fault", hint)
    check_has_time(structure)
    return structure


Happening = Annotated[EventOf | Structure, Kind(_happening)]


@builtin(batches=True)
def frequency(call: Call, event: Happening, t: Amount | None = None) -> Value:
    """`frequency(event)`, `frequency(event, t)`

    How often an event fires, a condition comes true or a fault occurs: in the long run, or at `t`.
    """
    if isinstance(event, Structure):
        return failures(call, event, t)
    firings = Firings(event.positions)
    return reward_measure(call, event.graph, firings, t, units.per(event.graph.dimension), total=False)


@builtin(batches=True)
def occurrences(call: Call, event: Happening, t: Amount) -> Value:
    """`occurrences(event, t)`

    The expected number of times that an event fires, a condition comes true or a fault occurs, up to `t`.
    """
    if isinstance(event, Structure):
        return failures(call, event, t, total=True)
    return reward_measure(call, event.graph, Firings(event.positions), t, units.NONE, total=True)
