"""`and`, `or`, `not` and `atleast`, on truth values, on conditions and on blocks."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import accumulate, islice

from relspec import terms, units
from relspec.diagnostics import Mistake, Span
from relspec.language.arithmetic import combines_faults, complement_of, spread, unclear_truth
from relspec.language.frames import Frame
from relspec.language.kinds import lifetime_law, probability_of
from relspec.language.symbolic import by_case, condition, condition_term, is_condition, possible_values
from relspec.language.values import (
    BlockOwner,
    Cases,
    Net,
    Quantity,
    Record,
    States,
    Symbolic,
    Value,
    batches_in,
    block_in,
    describe,
    is_number,
    quantity,
    truth_of,
    working,
)
from relspec.model.base import NotBatchable
from relspec.model.laws import Law
from relspec.model.states import StateGraph
from relspec.model.structures import Component, Condition, Gate, Named, Negation, Structure, in_order, is_fault
from relspec.units import Dimension

_TESTS = ("<", "<=", "==", "!=", "and", "or", "not")


def life_dimension(parts: Iterable[Structure]) -> Dimension | None:
    """The one dimension in which the lives of the parts are measured, or None if they have none."""
    found = [part for part in parts if part.dimension is not None]
    for other in found:
        if other.dimension != found[0].dimension:
            first, second = (
                f"{f'`{part.name}`' if hasattr(part, 'name') else 'one part'} {measured_in(part.dimension or ())}"
                for part in (found[0], other)
            )
            hint = "measure all lives in one dimension: convert with a speed or a duty, or add the missing unit"
            raise Mistake("mixed-time", f"lives are measured differently: {first}, {second}", hint)
    return found[0].dimension if found else None


def measured_in(dimension: Dimension) -> str:
    """For a message."""
    return f"as {units.describe(dimension)}"


def observed(value: Symbolic) -> tuple[tuple[StateGraph, ...], terms.Term]:
    """The graphs that a value depends on, and its term with their variables numbered through them in turn."""
    owners = list(dict.fromkeys(owner for owner, _ in terms.keys_of([value.term])))
    if batches_in(value.term):
        raise NotBatchable
    if not owners:
        hint = "for a function of time alone, write it with `let f(t) = ...` outside the graph"
        raise Mistake("not-a-state", "this does not depend on the state of a graph", hint)
    if any(isinstance(owner, BlockOwner) for owner in owners):
        hint = "ask for its `probability`, `expected` value or `outcomes`"
        raise Mistake("not-a-state", "this needs the state of a graph, but depends on that of a block", hint)
    if any(owner.graph is None for owner in owners):
        hint = "ask for it in a `result` outside the `states` block"
        raise Mistake("not-a-state", "a graph cannot use a measure of itself", hint)
    offsets = dict(zip(owners, accumulate((len(owner.variables) for owner in owners), initial=0), strict=False))
    found = terms.rekeyed([value.term], lambda key: offsets[key[0]] + key[1])[value.term]
    return tuple(owner.graph for owner in owners), found


def blocks_in(value: terms.Term) -> list[Structure]:
    """The blocks that a term depends on, in the order of mention."""
    return [block for node in terms.in_order([value]) if (block := block_in(node)) is not None]


def over_blocks(value: terms.Term, name: str) -> terms.Term:
    """The same value, with each largest part that depends on one graph alone told by conditions on that graph."""
    from relspec.solvers.outcomes.formulas import substituted

    if batches_in(value):
        raise NotBatchable
    if value.timed:
        message = "a value that depends on blocks cannot also depend on `time`"
        raise Mistake("timed-block", message, "take its mean at each time, as in `t => expected(f(t) * x, t)`")
    owners: dict[terms.Term, set[Hashable]] = {}
    for node in terms.in_order([value]):
        own = {node.payload[0]} if node.op == "variable" else set()
        owners[node] = set(islice(own.union(*(owners[part] for part in node.operands)), 2))
    of_graphs = {node for node, own in owners.items() if len(own) == 1 and not isinstance(next(iter(own)), BlockOwner)}
    parts = [value, *(part for node in owners if node not in of_graphs for part in node.operands)]
    found = substituted(value, {part: _by_levels(part, name) for part in dict.fromkeys(parts) if part in of_graphs})
    life_dimension(blocks_in(found))
    return found


def _by_levels(value: terms.Term, name: str) -> terms.Term:
    """A value of one graph, from the blocks that tell whether it has reached each of its levels."""
    position, levels = (terms.ZERO, []) if value.op in _TESTS else possible_values(Symbolic(value))
    tests = [terms.term("<=", terms.constant(at), position) for at in range(1, len(levels))] if levels else [value]
    graph = observed(Symbolic(value))[0][0]
    reached = [working(_condition_block(Symbolic(test), f"{graph.name} in {name}")) for test in tests]
    choices = (terms.UNDEFINED if level is None else terms.constant(quantity(level).value) for level in levels)
    return terms.term("pick", terms.joined("add", reached), *choices) if levels else reached[0]


def _logic_block(value: terms.Term, name: str) -> Structure:
    """A condition on blocks. Its top is no fault and no gate over faults, since it keeps its truth everywhere."""
    from relspec.language.conditions import Structures, groups_among

    value = over_blocks(value, name)
    found = Structures(name, groups_among(blocks_in(value))).of(value)
    if is_fault(found) or combines_faults(found):
        return Named(name=name, inner=found, is_fault=False, dimension=found.dimension)
    return found


def as_truth(value: Value, frame: Frame, span: Span) -> Value:
    """Each block in a value as a condition. Anything else stays as it is."""
    if type(value) in (bool, Symbolic):
        return value
    if isinstance(value, list):
        return spread(lambda item: as_truth(item, frame, span), (value,))
    if isinstance(value, Cases) and any(isinstance(case, Structure | States) for case in value.values):
        return by_case(lambda case: as_truth(case, frame, span), value)
    if isinstance(value, Gate | Negation) and value.in_fault:
        raise unclear_truth()
    if isinstance(value, Structure) and combines_faults(value):
        message = "outside a `fault`, this combines the faults' not having occurred"
        frame.session.warn("success-logic", message, "to combine their occurring, declare a `fault`", span)
    block = graph_block(value.graph) if isinstance(value, States) else value
    return truth_of(block) if isinstance(block, Structure) else value


def _condition_block(value: Symbolic, name: str) -> Structure:
    graphs, holds = observed(value)
    negated = value.term.op == "not"
    joint = value.term.operands[0] if negated else value.term
    if len(graphs) > 1 and joint.op in ("and", "or") and all(terms.keys_of([part]) for part in joint.operands):
        # Independent graphs are far cheaper apart than multiplied out.
        parts = [
            _condition_block(Symbolic(terms.negation(part) if negated else part), f"{name} (part {at})")
            for at, part in enumerate(joint.operands, 1)
        ]
        return gate(len(parts) if (joint.op == "and") != negated else 1, parts)
    life_dimension(Condition(name=g.name, graphs=(), holds=holds, dimension=g.dimension) for g in graphs)
    return Condition(name=name, graphs=graphs, holds=holds, dimension=graphs[0].dimension)


def graph_block(graph: StateGraph) -> Condition:
    """A graph as a block that works in its up states."""
    if graph.up is None:
        hint = "add a line such as `down failed` or `up when working > 0` to it"
        raise Mistake("no-verdict", f"`{graph.name}` does not say in which states it is up or down", hint)
    return Condition(name=graph.name, graphs=(graph,), holds=graph.up, dimension=graph.dimension)


def as_block(value: Value, frame: Frame, span: Span, site: Hashable = None, failure: bool = False) -> Structure:
    """Whatever can work or fail. In `failure` logic a truth value, a condition or a probability tells of failure."""
    if isinstance(value, Structure):
        if failure and isinstance(value, Gate | Negation) and not value.in_fault:
            message = f"`{span.text}` combines components outside this fault, where `and` and `or` mean success"
            raise Mistake("polarity", message, "declare it as a `system` or as a `fault`, not with `let`", span)
        return value
    if isinstance(value, States):
        return graph_block(value.graph)
    if isinstance(value, bool):
        return Gate(k=int(value == failure), inputs=(), dimension=None, in_fault=failure)
    if isinstance(value, Symbolic) and value.is_truth:
        if value.term.timed:
            hint = "for its probability at a time, write `expected(if ... then 1 else 0, t)`"
            raise Mistake("timed-block", "a condition on `time` cannot serve as a block", hint, span)
        holds = terms.negation(value.term) if failure else value.term
        if blocks_in(holds) or not terms.keys_of([holds]):
            return _logic_block(holds, span.text)
        return _condition_block(Symbolic(holds), span.text)
    if isinstance(value, Cases) and all(isinstance(case, Structure) or is_condition(case) for case in value.values):
        works = by_case(lambda case: condition(working(as_block(case, frame, span, site, failure))), value)
        return _logic_block(condition_term(works), span.text)
    identity = (*frame.path, span, site)
    if isinstance(value, Law):
        life = lifetime_law(value)
        return Component(identity=identity, name=span.text, span=span, life=life, dimension=life.dimension)
    if is_number(value) and not quantity(value).dimension:
        given = probability_of(value, "a probability used as a block", frame.session)
        works, fails = (complement_of(given), given) if failure else (given, complement_of(given))
        return fixed_unit(identity, span.text, span, works, fails)
    raise Mistake(
        "not-a-block", f"expected something that works or fails, but got {describe(value)}", _fix(value), span
    )


def fixed_unit(identity: tuple[Hashable, ...], name: str, span: Span, works: Quantity, fails: Quantity) -> Component:
    """A unit with a fixed probability."""
    return Component(identity=identity, name=name, span=span, works=works.value, fails=fails.value, dimension=None)


def _fix(value: Value) -> str:
    if isinstance(value, list):
        return "say how many of them are needed: `all(...)`, `any(...)` or `atleast(k, ...)`"
    if isinstance(value, Net):
        return "say what must be connected: `connected(net.s, net.t)`, or `connected(net)` for every node"
    if isinstance(value, Symbolic):
        return "make it a condition, such as `... > 0`"
    if is_number(value):
        return "make a law of it, such as `exponential(rate = ...)` or `exponential(mean = ...)`"
    if isinstance(value, Record) and "law" in value.members:
        return "add `.law`, for the law that it found"
    if callable(value):
        return "call it with its arguments, to make a new one"
    return "give a component, a system, a fault, a state graph, a law or a probability"


def gate(k: int, parts: Sequence[Structure], in_fault: bool = False) -> Gate:
    """A block that works while at least `k` of the parts do."""
    return Gate(k=k, inputs=tuple(parts), dimension=life_dimension(parts), in_fault=in_fault)


def at_least(k: int, values: Sequence[Value], spans: Sequence[Span], frame: Frame) -> Value:
    """True while at least `k` of the values are. In a fault's own text a block is true when it has failed."""
    if all(isinstance(value, bool) for value in values):
        return values.count(True) >= k
    if all(map(is_condition, values)):
        found = [condition_term(value) for value in values]
        if k in (1, len(values)):
            return condition(terms.joined("or" if k == 1 else "and", found))
        return condition(terms.term("<=", terms.constant(k), terms.joined("add", found)))
    parts = [as_block(v, frame, s, at, frame.in_fault) for at, (v, s) in enumerate(zip(values, spans, strict=True))]
    return gate(len(parts) - k + 1 if frame.in_fault else k, parts, frame.in_fault)


def combined(operator: str, values: Sequence[Value], spans: Sequence[Span], frame: Frame) -> Value:
    """`and` or `or`. Lists of conditions go element by element."""
    if any(isinstance(value, list) for value in values) and all(map(_holds_conditions, values)):
        return spread(lambda *row: combined(operator, row, spans, frame), values)
    return at_least(len(values) if operator == "and" else 1, values, spans, frame)


def _holds_conditions(value: Value) -> bool:
    return all(map(_holds_conditions, value)) if isinstance(value, list) else is_condition(value)


def opposite(value: Value, span: Span, frame: Frame) -> Value:
    """`not` of a truth value, a condition, a block or a list of conditions."""
    if isinstance(value, list) and _holds_conditions(value):
        return spread(lambda item: opposite(item, span, frame), (value,))
    if is_condition(value):
        return condition(terms.negation(condition_term(value)))
    inner = as_block(value, frame, span, failure=frame.in_fault)
    if not frame.in_fault and any(map(is_fault, in_order([inner], lambda part: isinstance(part, Gate)))):
        message = "outside a `fault`, a fault stands for its not having occurred, so `not` makes that its occurring"
        hint = f"for its absence, declare `fault f = not {span.text}`, or ask for `availability({span.text})`"
        frame.session.warn("success-logic", message, hint, span)
    return Negation(inner=inner, dimension=inner.dimension, in_fault=frame.in_fault)
