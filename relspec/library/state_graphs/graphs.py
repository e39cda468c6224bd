"""Questions about the states and events of a graph."""

from functools import partial
from typing import Annotated

from relspec import methods, terms, units
from relspec.diagnostics import Mistake
from relspec.language.arithmetic import arithmetic
from relspec.language.blocks import as_block, as_truth, observed
from relspec.language.builtins import builtin
from relspec.language.frames import Call
from relspec.language.kinds import Amount, Argument, Kind, Single, Unlisted
from relspec.language.values import EventOf, Net, Quantity, Sets, States, Symbolic, Value, describe, is_number, known
from relspec.library.answers import Block, answer, note, planner_of, times_of, unsolved
from relspec.library.systems.block_values import is_of_blocks, mean_of
from relspec.library.systems.measures import failures
from relspec.lowering.structures import check_has_time
from relspec.model.base import NotBatchable
from relspec.model.states import StateGraph
from relspec.model.structures import Condition, FirstFailure, Named, Negation, Structure
from relspec.model.tables import Table
from relspec.planning.questions import GraphStates
from relspec.planning.state_graphs import assembly_of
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


def _value_of_state(call: Call, v: Value) -> tuple[StateGraph, terms.Term]:
    if not isinstance(v, Symbolic):
        hint = "for a law or a list write `mean(...)`"
        raise Mistake(
            "not-a-state", f"expected a value that depends on the state, but got {describe(v)}", hint, call.span_of(0)
        )
    graphs, term = observed(v)
    condition = Condition(name="", graphs=graphs, holds=term, dimension=graphs[0].dimension)
    graph, (joint,), *_ = assembly_of(planner_of(call.session), (condition,))
    return graph, joint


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
def accumulated(call: Call, v: Single, t: Amount) -> Value:
    """`accumulated(v, t)`

    The expected integral of `v` from 0 to `t`. For a chain in steps, the sum over steps 0 to `t` - 1.
    """
    if is_number(v):
        return arithmetic("*", v, t)
    if is_of_blocks(call, v := as_truth(v, call.frame, call.span_of(0))):
        return mean_of(call, known(v, Symbolic), t, total=True)
    graph, term = _value_of_state(call, v)
    dimension = units.multiplied(known(v, Symbolic).dimension, graph.dimension)
    return reward_measure(call, graph, term, t, dimension, total=True)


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
    firings = Firings((event.position,))
    return reward_measure(call, event.graph, firings, t, units.per(event.graph.dimension), total=False)


@builtin(batches=True)
def occurrences(call: Call, event: Happening, t: Amount) -> Value:
    """`occurrences(event, t)`

    The expected number of times that an event fires, a condition comes true or a fault occurs, up to `t`.
    """
    if isinstance(event, Structure):
        return failures(call, event, t, total=True)
    return reward_measure(call, event.graph, Firings((event.position,)), t, units.NONE, total=True)
