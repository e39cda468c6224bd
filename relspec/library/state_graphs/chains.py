"""Markov chains as a whole: the chance of every state, merged states, and chains from matrices or counts."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np

from relspec import methods, terms
from relspec.diagnostics import Mistake, listed, nearest
from relspec.language.arithmetic import check_paired
from relspec.language.blocks import observed
from relspec.language.builtins import builtin
from relspec.language.components import flattened
from relspec.language.frames import Call
from relspec.language.kinds import Amount, Anything, Argument, Kind, Placed, instance, list_of, not_negative, plain
from relspec.language.members import cells, column_of
from relspec.language.rows import as_table
from relspec.language.symbolic import is_condition
from relspec.language.values import ListOfValues, Owner, States, Symbolic, Value, is_number, known, show
from relspec.library.answers import answer, needs_solving, note, planner_of, times_of
from relspec.library.laws import check_shares
from relspec.methods import NO_METHOD, Method
from relspec.model.states import Event, StateGraph, Variable
from relspec.model.tables import Column, Table, titles_like
from relspec.solvers.numerics.accuracy import Floats
from relspec.units import NONE, Dimension

Graph = Annotated[States, Kind(instance(States, "a state graph", "declare one with `states`"))]
Names = Annotated[list[str], list_of(instance(str, "text", "put each name in quotes"))]


@builtin()
def state_probabilities(call: Call, graph: Graph, t: Amount | None = None) -> Value:
    """`state_probabilities(graph, t)`, `state_probabilities(graph)`

    A table of the states with their `probability` at `t`, or in the long run. A graph of arrows or a `chain` has the
    column `state`, with every state that it names. One of variables has a column for each, and the reachable states.
    """
    from relspec.planning import states

    model = graph.graph
    times = None if t is None else times_of(call, t, model.dimension, model.discrete)
    needs_solving(call)
    space, found = states.state_probabilities(planner_of(call.session), model, times)
    order = np.lexsort([space.column(at) for at in reversed(range(len(model.variables)))] or [np.zeros(1)])
    shares = answer(call, found)
    if model.arrows and len(model.variables) == 1:
        reached = {value: shares.case(at) for at, value in enumerate(space.column(0).tolist())}
        (named,) = model.variables
        chances = [reached.get(value, 0.0) for value in range(len(named.labels))]
        return Table(columns={named.name: column_of(list(named.labels)), "probability": Column(cells=chances)})
    columns = {}
    for position, variable in enumerate(model.variables):
        values = space.column(position)[order].tolist()
        labels: Sequence[Value] = (False, True) if variable.labels == ("false", "true") else variable.labels
        columns[variable.name] = column_of([labels[value] for value in values] if labels else values)
    return Table(columns=columns | {"probability": Column(cells=[shares.case(at) for at in order])})


def _arrow_graph(
    call: Call,
    labels: Sequence[str],
    weights: Any,
    start: Floats,
    up: Sequence[bool] | None,
    timing: Literal["at", "chance"],
    dimension: Dimension = NONE,
    caveat: Method = NO_METHOD,
) -> tuple[States, terms.Term]:
    """The graph with an arrow for each entry of the sparse matrix `weights`, and the number of its state as a term."""
    span, arcs = call.span, weights.tocoo()
    events = [
        Event(
            name=f"{labels[tail]} -> {labels[head]}",
            guard=terms.equals(0, tail),
            timing=timing,
            weight=terms.constant(weight),
            updates=((0, terms.constant(head)),),
            span=span,
        )
        for tail, head, weight in zip(arcs.row.tolist(), arcs.col.tolist(), arcs.data.tolist(), strict=True)
    ]
    idle = Event(name="stay", guard=terms.FALSE, timing=timing, weight=terms.ZERO, updates=(), span=span)
    owner = Owner([Variable(name="state", low=0, high=len(labels) - 1, labels=tuple(labels))])
    owner.graph = StateGraph(
        identity=(*call.frame.path, call.node),
        name=span.text,
        variables=tuple(owner.variables),
        events=tuple(events or [idle]),
        starts=tuple(((at,), share) for at, share in enumerate(start.tolist()) if share),
        up=None if up is None else terms.term("pick", terms.variable(0), *map(terms.constant, up)),
        dimension=dimension,
        arrows=True,
        caveat=caveat,
        span=span,
    )
    state = terms.variable((owner, 0))
    tests = {label: Symbolic(terms.equals((owner, 0), at), is_truth=True) for at, label in enumerate(labels)}
    return States(owner.graph, dict(tests)), state


class _Merger:
    """The explored chain of a graph, ready to have its states put together."""

    def __init__(self, call: Call, graph: StateGraph) -> None:
        from relspec.planning.markov_chains import MarkovProcess, values_of
        from relspec.planning.spaces import space_of

        if any(event.timing == "after" or event.weight.timed for event in graph.events):
            message = "only states with constant rates or chances can be merged"
            raise Mistake("not-markov", message, "solve this graph as it is")
        needs_solving(call)
        self.call, self.graph = call, graph
        self.process = MarkovProcess(graph, space_of(planner_of(call.session), graph))
        self.space, self.rates = self.process.space, self.process.space.matrix()
        self._values = lambda term: values_of(graph, self.space, term)
        self.up = np.ones(self.space.size, bool) if graph.up is None else self._values(graph.up) != 0

    def values(self, value: Value, name: str) -> Floats:
        graphs, term = observed(value) if isinstance(value, Symbolic) else ((), terms.ZERO)
        if [graph.identity for graph in graphs] != [self.graph.identity] or term.timed:
            message = f"`{name}` must depend on the state of `{self.graph.name}` alone"
            raise Mistake("not-a-state", message, "name its states or variables with a dot", self.call.span_of(name))
        return self._values(term)

    def label(self, state: int) -> str:
        return self.graph.label(self.space.state(state))

    def merged(self, blocks: Any, names: dict[int, str]) -> tuple[States, terms.Term, Any]:
        """Also the new state's number as a term, and one old state of each block."""
        from relspec.planning.markov_chains import start_of
        from relspec.solvers import markov

        kinds, first, blocks = np.unique(blocks, return_index=True, return_inverse=True)
        labels = [
            names.get(kind) or self.label(state) for kind, state in zip(kinds.tolist(), first.tolist(), strict=True)
        ]
        for state in np.flatnonzero(self.up != self.up[first][blocks])[:1]:
            message = f"`{labels[blocks[state]]}` would hold both up and down states, such as {self.label(state)}"
            raise Mistake("mixed-block", message, "give the up states and the down states a block each")
        rates, exact = markov.merge(self.rates, blocks, lambda: self.process.probabilities(None).value)
        note(self.call, methods.exact("exact lumping") if exact else methods.exact("weighted merging"))
        caveat = self.graph.caveat if exact else methods.MERGED
        start = np.bincount(blocks, start_of(self.graph, self.space)).astype(float)
        up = None if self.graph.up is None else self.up[first].tolist()
        timing: Literal["at", "chance"] = "chance" if self.graph.discrete else "at"
        graph, state = _arrow_graph(self.call, labels, rates, start, up, timing, self.graph.dimension, caveat)
        graph.members.setdefault("exact", exact)
        return graph, state, first


@builtin()
def lump(call: Call, graph: Graph, **kept: Anything) -> Value:
    """`lump(graph)`, `lump(graph, name = value, ...)`

    The smallest graph that behaves exactly as `graph` does, as far as being up or down goes. Each named value or
    condition of the state is kept too, and becomes a member of the new graph.
    """
    from relspec.solvers import markov

    merger = _Merger(call, graph.graph)
    values = {name: merger.values(value, name) for name, value in kept.items()}
    kinds = np.unique(np.array([merger.up, *values.values()]), axis=1, return_inverse=True)[1].ravel()
    lumped, state, first = merger.merged(markov.coarsest_lumping(merger.rates, kinds), {})
    for name, column in values.items():
        picked = terms.term("pick", state, *map(terms.constant, column[first]))
        lumped.members[name] = known(kept[name], Symbolic)._replace(term=picked)
    return lumped


@builtin()
def merge(call: Call, graph: Graph, **blocks: Anything) -> Value:
    """`merge(graph, name = states, ...)`

    The graph in which each named condition, or list of states, is one state; the other states stay as they are. If all
    states of a block have the same rate into each other block, that is exact, and `.exact` is true. Otherwise rates
    are weighted by the long-run probabilities: those stay exact, and every result is labelled approximate.
    """
    merger = _Merger(call, graph.graph)
    numbers = np.arange(merger.space.size) + len(blocks)
    for at, (name, given) in enumerate(blocks.items()):
        tests = flattened([given])
        if not all(map(is_condition, tests)):
            raise Argument(given, name, call, call.span_of(name)).wrong(
                "a condition or a list of states", "compare it with something"
            )
        inside = np.any([merger.values(test, name) for test in tests] or [np.zeros(len(numbers))], axis=0)
        if not inside.any() or (numbers[inside] < at).any():
            fault = "shares a state with an earlier block" if inside.any() else "holds no reachable state"
            raise Mistake("bad-block", f"`{name}` {fault}", "put each state in one block at most", call.span_of(name))
        numbers[inside] = at
    return merger.merged(numbers, dict(enumerate(blocks)))[0]


def square(argument: Argument) -> Floats:
    """A square matrix of numbers that are 0 or more."""
    rows = list_of(list_of(plain(not_negative)).convert).convert(argument)
    if not rows or any(len(row) != len(rows) for row in rows):
        raise argument.wrong("a square matrix", "give one row and one column for each state", "not")
    return np.array(rows, float)


def _position(names: list[str], name: Value) -> int:
    text = name if isinstance(name, str) else show(name)
    if text not in names:
        raise Mistake(
            "unknown-state", f"there is no state `{text}`", nearest(text, names, f"the states are {listed(names)}")
        )
    return names.index(text)


def _step_chain(call: Call, chances: Floats, names: list[str], start: Argument, down: list[str] | None) -> States:
    from scipy.sparse import coo_array

    check_paired([len(names), len(chances)])
    if len(set(names)) < len(names):
        raise Mistake("repeated-state", "two states have one name", "give each its own")
    if isinstance(start.value, list):
        shares = np.array(list_of(plain(not_negative)).convert(start), float)
        check_paired([len(names), len(shares)])
        shares /= check_shares(shares.tolist(), "the starting shares")
    else:
        shares = np.eye(len(names))[_position(names, start.value)]
    failed = {_position(names, name) for name in down or ()}
    up = None if down is None else [at not in failed for at in range(len(names))]
    graph, _ = _arrow_graph(call, names, coo_array(chances), shares, up, "chance")
    graph.members.update({"states": list(graph.members.values()), "chances": chances.tolist()} | graph.members)
    return graph


@builtin()
def chain(
    call: Call, chances: Placed, start: Placed, *, states: Names | None = None, down: Names | None = None
) -> Value:
    """`chain(chances, start, states = [...], down = [...])`

    The discrete-time chain whose row i holds the chances of going from state i to each state; rows add up to 1.
    `start` is a state's name or a list of shares. `states` names them, and `down` says which are down. The chain has a
    member for each name, and `.states`, the list of them all.
    """
    matrix = square(chances)
    for at, row in enumerate(matrix, 1):
        if abs(row.sum() - 1) > 1e-9:
            by_columns = np.allclose(matrix.sum(axis=0), 1)
            hint = "its columns do: write `transpose(...)`" if by_columns else "include the chance of staying"
            raise Mistake(
                "bad-shares", f"row {at} of the chances adds up to {row.sum():.10g}, not 1", hint, chances.span
            )
    names = states or [str(at) for at in range(1, len(matrix) + 1)]
    return _step_chain(call, matrix / matrix.sum(axis=1, keepdims=True), names, start, down)


def _counted(counts: Argument, states: list[str] | None) -> tuple[Floats, list[str]]:
    table = as_table(counts.value, counts.call.session)
    if table is None:
        matrix = square(counts)
        return matrix, states or [str(at) for at in range(1, len(matrix) + 1)]
    found = {name: titles_like(name, table.columns) for name in ("from", "to", "count")}
    columns = {name: table.columns[titles[0]] for name, titles in found.items() if titles}
    if missing := {"from", "to"} - columns.keys():
        hint = "give it the columns `from`, `to` and, unless each row is one move, `count`"
        raise Mistake("unknown-column", f"this table has no {listed(sorted(missing), 'or')}", hint, counts.span)
    unused = [title for title, column in table.columns.items() if column.unit and column not in columns.values()]
    if unused and "count" not in columns:
        message = f"there is no column `count`, so each row is one move; {listed(unused)} went unused"
        counts.call.warn("unused-columns", message, "if one of them counts the moves, name it `count`")
    ends = [cells(columns[name]) for name in ("from", "to")]
    numbers = cells(columns["count"]) if "count" in columns else [1] * table.size
    for row, (tail, head, number) in enumerate(zip(*ends, numbers, strict=True)):
        if tail is None or head is None or type(number) not in (int, float) or number < 0:
            message = f"{table.place(row)} needs two states and a count of 0 or more"
            raise Mistake("bad-cell", message, "fill in or correct its cells", counts.span)
    seen: ListOfValues = list(dict.fromkeys(ends[0] + ends[1]))
    names = states or [
        show(x) if is_number(x) else str(x) for x in (sorted(seen) if all(type(x) is int for x in seen) else seen)
    ]
    matrix = np.zeros((len(names), len(names)))
    for tail, head, number in zip(*ends, numbers, strict=True):
        matrix[_position(names, tail), _position(names, head)] += number
    return matrix, names


@builtin(fits=True)
def chain_from_counts(
    call: Call, counts: Placed, start: Placed, *, states: Names | None = None, down: Names | None = None
) -> Value:
    """`chain_from_counts(counts, start, states = [...], down = [...])`

    The discrete-time chain estimated from observed moves: a table with the columns `from`, `to` and `count`, or a
    matrix. Each chance is a count over its row's total, so stays count too. A table's states come in the order of
    `from`. It is as `chain` gives, with the estimates in `.chances` and the counts in `.counts`.
    """
    matrix, names = _counted(counts, states)
    call.session.trace.note_estimate("a chain from counts")
    check_paired([len(names), len(matrix)])
    for at in np.flatnonzero(matrix.sum(axis=1) == 0)[:1]:
        hint = "if it is never left, count a move from it to itself"
        raise Mistake(
            "no-counts", f"no move from `{names[at]}` was counted, so its chances are unknown", hint, counts.span
        )
    graph = _step_chain(call, matrix / matrix.sum(axis=1, keepdims=True), names, start, down)
    graph.members.setdefault("counts", matrix.tolist())
    return graph
