"""Questions about clocks: the density over their age, and renewals."""

import numpy as np

from relspec import terms, units
from relspec.diagnostics import Limit, Mistake
from relspec.language.blocks import observed
from relspec.language.builtins import builtin
from relspec.language.components import as_duration
from relspec.language.frames import Call
from relspec.language.kinds import Amount, NotNegative, Single, in_dimension
from relspec.language.values import Quantity, States, Symbolic, Value, describe
from relspec.library.answers import answer, planner_of, times_of, unsolved
from relspec.library.state_graphs.graphs import reward_measure
from relspec.model.states import Event, StateGraph, Variable
from relspec.solvers.numerics.edges import repeated
from relspec.solvers.state_space.process import Firings


@builtin()
def age_density(call: Call, c: Single, t: Amount, age: NotNegative) -> Value:
    """`age_density(c, t, age)`

    The density at time `t` over the age of the running `after` clock, in the states where the condition `c` holds, or
    in all states of a graph. Its integral over the ages is their probability, except for a clock that has run since an
    exact instant such as t = 0: that is a point mass, and is left out.
    """
    graphs, holds = (
        observed(c) if isinstance(c, Symbolic) else ((c.graph,) if isinstance(c, States) else (), terms.TRUE)
    )
    if len(graphs) != 1 or holds.timed or all(event.timing != "after" for event in graphs[0].events):
        message = f"expected a graph with an `after` clock, or a condition on one, but this is {describe(c)} with none"
        raise Mistake("no-clock", message, "name a state such as `plant.repair`", call.span_of(0))
    graph = graphs[0]
    times, dimension = times_of(call, t, graph.dimension), units.per(graph.dimension)
    ages = np.array([in_dimension(age, graph.dimension, "`age`")], float)
    if call.session.checking:
        return unsolved(call, dimension)
    from relspec.planning.states import age_process

    process = age_process(planner_of(call.session), graph)
    if process is None:
        message = "an age density needs a graph of modest size with constant rates and one clock at a time"
        raise Limit("no-age-density", message, "make the other clocks exponential, with `at`")
    call.session.note_curve(times, lambda horizon: repeated(ages, process.edges(horizon)))
    return answer(call, process.age_density(holds, times, ages), dimension)


def _renewals(call: Call, x: Value, t: Quantity, total: bool) -> Value:
    law, span = as_duration(x, call.frame, call.span_of(0), "the time between renewals"), call.span
    renewal = Event(
        name="renewal", guard=terms.TRUE, timing="after", weight=terms.ZERO, laws=(law,), updates=(), span=span
    )
    graph = StateGraph(
        identity=(),
        name="renewals",
        variables=(Variable(name="state", low=0, high=0),),
        events=(renewal,),
        starts=(((0,), 1.0),),
        up=None,
        dimension=law.dimension,
        span=span,
    )
    return reward_measure(call, graph, Firings((0,)), t, units.NONE if total else units.per(law.dimension), total)


@builtin(batches=True)
def renewal_intensity(call: Call, x: Single, t: Amount) -> Value:
    """`renewal_intensity(x, t)`

    The rate of renewals at `t`, when each follows the last after a time with the law of `x`. It tends to 1 / mean.
    """
    return _renewals(call, x, t, total=False)


@builtin(batches=True)
def renewals(call: Call, x: Single, t: Amount) -> Value:
    """`renewals(x, t)`

    The expected number of renewals up to `t`, when `x` is replaced at once each time that it fails.
    """
    return _renewals(call, x, t, total=True)
