"""Values that depend on the state or on time: choosing by them, and passing them to any function."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cache
from itertools import product
from typing import cast

import numpy as np

from relspec import limits, terms, units
from relspec.diagnostics import Limit, Mistake
from relspec.language.arithmetic import as_term, as_terms, operand, shared_dimension, spread
from relspec.language.frames import Curve, Frame, Session
from relspec.language.literals import written_units
from relspec.language.values import (
    Cases,
    Mixed,
    Quantity,
    Skipped,
    Symbolic,
    T,
    Value,
    batch,
    block_in,
    describe,
    is_empty,
    is_number,
    quantity,
    simplest,
)
from relspec.model.base import NotBatchable
from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.numerics.edges import graded, merged
from relspec.units import Dimension


def condition_term(value: Value) -> terms.Term:
    """A truth value or a condition as a term."""
    return value.term if isinstance(value, Symbolic) else terms.constant(cast(bool, value))


def is_condition(value: Value) -> bool:
    """Whether it is a truth value, or one that depends on the state."""
    return isinstance(value, bool) or (isinstance(value, Symbolic) and value.is_truth)


def condition(found: terms.Term) -> bool | Symbolic:
    """A term as a condition, or as a truth value if it is constant."""
    return bool(found.payload) if found.op == "constant" else Symbolic(found, is_truth=True)


def selected(selector: terms.Term, values: Sequence[Value]) -> Value:
    """`values[selector]`, where None stands for a value that is undefined."""
    values = [None if is_empty(value) else value for value in values]
    known = [value for value in values if value is not None]
    lengths = {len(value) if isinstance(value, list) else None for value in known}
    if len(lengths) == 1 and None not in lengths:
        return spread(lambda *column: selected(selector, column), values)
    if not all(is_number(value) or isinstance(value, bool | Symbolic) for value in known):
        return _cases(selector, values)
    amounts = [None if value is None else operand(value, "a choice") for value in values]
    dimension = shared_dimension([amount for amount in amounts if amount is not None], "choose between")
    choices = as_terms([Symbolic(terms.UNDEFINED) if amount is None else amount for amount in amounts], selector)
    is_test = len(choices) == 2 and (selector.op in ("<", "<=", "==", "!=", "and", "or", "not") or block_in(selector))
    found = terms.choose(selector, *choices[::-1]) if is_test else terms.term("pick", selector, *choices)
    return Symbolic(found, dimension, all(map(is_condition, known)))


def by_case(function: Callable[..., Value], *values: Value) -> Value:
    """`function` of some values, of which any may be `Cases`."""
    for at, value in enumerate(values):
        if isinstance(value, Cases):
            before, after = values[:at], values[at + 1 :]
            found = [None if case is None else by_case(function, *before, case, *after) for case in value.values]
            return selected(value.selector, found)
    return function(*values)


def _cases(selector: terms.Term, values: Sequence[Value]) -> Cases:
    flat: list[Value] = []
    positions = []
    for value in values:
        start = terms.constant(len(flat))
        positions.append(terms.term("add", start, value.selector) if isinstance(value, Cases) else start)
        flat += value.values if isinstance(value, Cases) else [value]
    return Cases(terms.term("pick", selector, *positions) if len(flat) > len(values) else selector, flat)


def lifted(
    session: Session,
    function: Callable[[Value], Value],
    argument: Symbolic | Cases,
    key: Callable[[], Hashable] = object,
) -> Value:
    """What `function` gives for an argument that it could not take as it is. `key` tells the function from others."""
    if isinstance(argument, Symbolic) and argument.term.timed:
        return _in_time(session, function, argument, key())
    selector, values = argument if isinstance(argument, Cases) else possible_values(argument)
    results: list[Value] = []
    mistakes = []
    for value in values:
        # A value that cannot occur, such as n = 0 behind a guard, may well be refused.
        try:
            with session.quietly():
                results.append(None if value is None else function(value))
        except Limit:
            raise
        except Mistake as mistake:
            results.append(None)
            mistakes.append(mistake)
    if mistakes and all(result is None for result in results):
        raise mistakes[-1]
    return selected(selector, results)


def possible_values(value: Symbolic) -> Cases:
    """The values that it takes within the ranges of its variables, in rising order."""
    from relspec.solvers.state_space import compile_arrays

    keys = terms.keys_of([value.term])
    ranges = [range(owner.variables[at].low, owner.variables[at].high + 1) for owner, at in keys]
    if math.prod(map(len, ranges)) > limits.STATE_CASES:
        message = f"this depends on the state through more than {limits.STATE_CASES:,} combinations of variables"
        raise Limit("too-many-cases", message, "narrow their ranges, or keep the number in a variable of its own")
    columns = np.array(list(product(*ranges)), float).T
    distinct, which = np.unique(compile_arrays([value.term], keys)(list(columns), 0.0)[0], return_inverse=True)
    position = terms.ZERO
    for key, span in zip(keys, ranges, strict=True):
        shifted = terms.joined("multiply", [position, terms.constant(len(span))])
        position = terms.joined("add", [shifted, terms.variable(key), terms.constant(-span.start)])
    values: list[Value] = [
        None if math.isnan(x) else bool(x) if value.is_truth else simplest(Quantity(x, value.dimension))
        for x in distinct.tolist()
    ]
    return Cases(terms.term("pick", position, *map(terms.constant, np.ravel(which).tolist())), values)


def _in_time(session: Session, function: Callable[[Value], Value], argument: Symbolic, key: Hashable) -> Symbolic:
    def on_array(numbers: Floats) -> Floats:
        flat = np.ravel(numbers)
        known = np.isfinite(flat)
        results = np.full(flat.shape, np.nan)
        with session.quietly():
            steps, inputs = session.steps, [Quantity(x, argument.dimension) for x in flat[known].tolist()]
            results[known] = [quantity(y).value for y in for_each(session, function, inputs)]
            session.steps = steps
        return results.reshape(np.shape(numbers))

    @cache
    def curves() -> list[Curve]:
        with session.quietly(), session.watching_curves() as found:
            function(Quantity(1.0, argument.dimension))
        return found

    def edges(highest: float) -> Floats:
        return graded(merged(curve.edges(highest) for curve in curves()), highest)

    with session.quietly():
        tried = function(Quantity(1.0, argument.dimension))
    if not isinstance(tried, int | float | Quantity | Symbolic):
        message = f"only a number can depend on `time`, but this is {describe(tried)}"
        raise Mistake("not-a-number", message, "for a rate that changes, write its formula or `hazard(law, time)`")
    trial = operand(tried, "a function of time")
    if isinstance(trial, Symbolic):
        message = "this cannot take both `time` and a variable of the state"
        raise Mistake("time-and-state", message, "write its formula out, or choose by the variable with `if`")
    as_term(trial)
    found = terms.term("apply", argument.term, payload=terms.Opaque((key, argument.dimension), on_array, edges))
    return Symbolic(found, trial.dimension)


def for_each(session: Session, function: Callable[..., Value], *columns: Sequence[Value]) -> list[Value]:
    """`function` of each row of numbers, as one batch if it can be, since many times cost about as much as one."""
    rows = list(zip(*columns, strict=True))
    together = batched(session, function, *columns) if len(rows) > 1 else None
    return together if together is not None else [function(*row) for row in rows]


def batched(session: Session, function: Callable[..., Value], *columns: Sequence[Value]) -> list[Value] | None:
    """As `for_each`, or None if the rows must go one at a time. A mistake is then met again, at its own row."""
    if session.batching or session.checking or session.options.second_route:
        return None
    session.batching, session.batch_in_objects = True, False
    try:
        whole = function(*map(batch, columns))
        return [_case(whole, position) for position in range(len(columns[0]))]
    except NotBatchable:
        return None
    except Limit:
        raise
    except Mistake:
        return None
    finally:
        session.batching = session.batch_in_objects = False


def _case(value: Value, position: int) -> Value:
    if isinstance(value, list) and type(value) in (list, Mixed):
        return [_case(item, position) for item in value]
    if not (is_number(value) or isinstance(value, bool)):
        raise NotBatchable
    return value.case(position) if isinstance(value, Quantity) else value


def with_time(frame: Frame, attempt: Callable[[Dimension], T]) -> T:
    """Nothing says in what a function's `t` is measured, so find the dimension under which the rest makes sense."""
    mistakes = []
    for dimension in _dimensions(frame):
        try:
            return attempt(dimension)
        except Limit:
            raise
        except Mistake as mistake:
            mistakes.append(mistake)
    about_units = ("mixed-dimensions", "wrong-dimension", "mixed-time", "exponent-with-unit", "not-a-rate")
    raise next((mistake for mistake in mistakes if mistake.code not in about_units), mistakes[0])


def _dimensions(frame: Frame) -> Iterable[Dimension]:
    yield from (units.TIME, units.NONE) if frame.session.program.written else (units.NONE, units.TIME)
    others = {units.base(name) for dimension in written_units(frame) for name, _ in dimension}
    yield from sorted(others - {units.TIME})


def formula_in_time(session: Session, function: Callable[[Value], Value], dimension: Dimension) -> Symbolic:
    """A model's function of time as a term, in which a solver can find the jumps."""
    time = Symbolic(terms.TIME, dimension)
    with session.quietly():
        value = function(time)
    if isinstance(value, Quantity) and value.is_unsolved:
        raise Skipped
    amount = operand(value, "a function of time")
    if terms.keys_of([as_term(amount)]):
        raise Mistake(
            "not-only-time", "this function depends on the state of a graph or a block", "let it depend on time alone"
        )
    return Symbolic(as_term(amount), amount.dimension)
