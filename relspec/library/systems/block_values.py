"""The mean and the law of a value that depends on blocks.

A nest of `if`s is lowered to one structure for each of its values, and the mean of a sum to the means of its parts.
Anything else is a question of `Outcomes`.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Annotated

import numpy as np

from relspec import methods, terms, units
from relspec.language import conditions
from relspec.language.blocks import blocks_in, over_blocks
from relspec.language.frames import Call
from relspec.language.kinds import Argument, Kind
from relspec.language.stocks import with_all_users
from relspec.language.values import Quantity, Symbolic, Value, batches_in
from relspec.library.answers import answer, chance, measured, planner_of, times_of, unsolved
from relspec.lowering.structures import all_of, check_identities, check_long_run, clusters, in_steps, ties_of
from relspec.model.base import NotBatchable
from relspec.model.structures import Comparison, Negation, Structure, in_order
from relspec.planning.questions import Outcomes, UpOrDown
from relspec.solvers.availability.interface import at_or_long_run
from relspec.solvers.numerics.accuracy import Estimate, Floats
from relspec.solvers.outcomes.formulas import core_of, evaluated, substituted, undefined
from relspec.terms import Term

if TYPE_CHECKING:
    from relspec.planning.planner import Planned
    from relspec.solvers.outcomes.law import ValueLaw


class BlockValue:
    """A term with its blocks. It is kept, since a table of demands asks about one capacity thousands of times."""

    def __init__(self, value: Term, name: str, context: Sequence[Structure]) -> None:
        """`context` are the groups of a larger value that bind some of its blocks."""
        self.written, self.term, self.name = value, over_blocks(value, name), name
        self.blocks = blocks_in(self.term)
        present = set(in_order(self.blocks)) if context else set()
        self._outer = [group for group in context if group not in present]
        self.whole = all_of([*self.blocks, *self._outer])
        check_identities(self.whole)
        self.in_steps = in_steps(self.whole)
        self.tree = conditions.tree_of(self.term)
        self._questions: dict[bool, Outcomes] = {}

    @cached_property
    def is_counted(self) -> bool:
        """Whether it only counts like parts, so that a condition on it is a vote."""
        return bool(conditions.like_parts(self.term))

    @cached_property
    def _contexts(self) -> dict[Structure, list[Structure]]:
        """For each block, the groups that it is tied to."""
        parts = [*self.blocks, *self._outer]
        tied = clusters(parts, list(map(ties_of, parts)))
        return {part: groups for own in tied for groups in [conditions.groups_among(own)] for part in own}

    def context_of(self, part: Term) -> tuple[Structure, ...]:
        """The groups that bind the blocks in a part of its term."""
        return tuple(dict.fromkeys(group for block in blocks_in(part) for group in self._contexts[block]))

    def structure(self, condition: Term) -> Structure:
        """It works while a condition on the blocks holds."""
        return conditions.Structures(self.name, self.context_of(condition)).of(condition)

    def question(self, long_run: bool) -> Outcomes:
        """That of its law."""
        if long_run not in self._questions:
            if long_run:
                check_long_run(self.whole)
            leaves = [node for node in terms.in_order([self.term]) if node.op == "variable"]
            formula = substituted(self.term, {leaf: terms.variable(at) for at, leaf in enumerate(leaves)})
            self._questions[long_run] = Outcomes(formula, (*self.blocks, *self._outer), long_run)
        return self._questions[long_run]

    def member(self) -> Structure:
        """For a joint state graph, in which what stands for its working is the value itself."""
        question = self.question(long_run=False)
        return Comparison(name=self.name, inputs=question.blocks, holds=question.value, dimension=self.whole.dimension)

    def times(self, call: Call, t: Quantity | None) -> Floats | None:
        """Those at which it is asked about, or None for the long run, once they are known to suit it."""
        if t is None:
            self.question(long_run=True)
        return None if t is None else times_of(call, t, self.whole.dimension, self.in_steps)

    def law(self, call: Call, times: Floats | None, may_turn: bool = True) -> "Planned[ValueLaw]":
        """The solver of its law."""
        planner = planner_of(call.session)
        planner.one_case()
        found = planner.outcomes(self.question(times is None))
        if times is not None:
            call.session.note_curve(times, lambda end: found.ask(lambda law: law.edges(end), is_shown=False), may_turn)
        return found


def value_of(call: Call, value: Term, context: tuple[Structure, ...] = ()) -> BlockValue:
    """A term of the first argument of a call, with its blocks."""

    def make() -> BlockValue:
        groups = list(context)
        if call.session.stocks and (blocks := blocks_in(value)):
            groups += conditions.groups_among([with_all_users(all_of(blocks), call.frame, call.node)])
        return BlockValue(value, call.span_of(0).text, list(dict.fromkeys(groups)))

    found: BlockValue = call.session.cached("block values", (value, context), make, most=256)
    return found


def is_of_blocks(call: Call, value: Value) -> bool:
    """Whether it depends on blocks, or no longer depends on anything."""
    if not isinstance(value, Symbolic):
        return False
    core = core_of(value.term)
    return bool(
        call.session.cached("of blocks", core, lambda: blocks_in(core) or not (core.timed or terms.keys_of([core])))
    )


def weighed(weights: Floats, found: Estimate) -> Estimate:
    """The mean of some numbers, each with a row of probabilities. One that cannot occur may be undefined."""
    errors = np.broadcast_to(found.error, found.value.shape)
    if not np.isfinite(weights).all():
        is_possible = (found.value + errors).any(axis=1)
        if not np.isfinite(weights[..., is_possible]).all():
            raise undefined()
        weights = np.where(is_possible, weights, 0.0)
    return Estimate(weights @ found.value, np.abs(weights) @ errors, found.method)


def holding(call: Call, block: Structure, times: Floats | None, total: bool = False) -> Estimate:
    """The probability that a structure works. With `total`, the time for which it does."""
    opposite = block.inner if isinstance(block, Negation) else Negation(inner=block, dimension=block.dimension)
    is_turned = total or isinstance(block, Negation)
    planner = planner_of(call.session)
    solver = planner.availability(UpOrDown(opposite if is_turned else block, long_run=times is None))
    if times is not None:
        call.session.note_curve(times, solver.edges, may_turn=not total)
    elif call.session.batch_in_objects and solver.period:
        raise NotBatchable
    if total and times is not None:
        planner.one_case()
        return solver.downtime(times, in_steps(block))
    tails = solver.probabilities(at_or_long_run(times))
    value, error = (tails.failure, tails.failure_error) if is_turned else (tails.survival, tails.survival_error)
    return Estimate(value, error, solver.method)


def by_branches(
    call: Call, value: BlockValue, tree: conditions.Tree, times: Floats | None, total: bool = False
) -> tuple[Floats, Estimate]:
    """The values of an event tree, and a row for each of the probability that it ends so, or with `total` the time."""
    ends = np.unique(conditions.ends_of(tree))
    found = []
    for end in ends:
        ending = conditions.reaching(tree, partial(np.array_equal, end, equal_nan=True))
        found.append(holding(call, value.structure(ending), times, total))
    sides = np.array(np.broadcast_arrays(*(np.ravel(side) for own in found for side in own[:2])), float)
    return ends, Estimate(sides[::2], sides[1::2], methods.joined(own.method for own in found))


def _summands(value: Term, factor: float = 1.0, whole: Term | None = None) -> Iterator[tuple[float, Term]]:
    """A term as a weighted sum, in which `whole` stays one part."""
    first, last = (value.operands[0], value.operands[-1]) if value.operands else (value, value)
    if value is whole:
        yield factor, value
    elif value.op in ("add", "subtract"):
        for at, part in enumerate(value.operands):
            yield from _summands(part, -factor if at and value.op == "subtract" else factor, whole)
    elif value.op == "multiply" and len(value.operands) == 2 and "constant" in (first.op, last.op):
        number, other = (first, last) if first.op == "constant" else (last, first)
        yield from _summands(other, factor * number.payload, whole)
    elif value.op == "divide" and last.op == "constant" and last.payload:
        yield from _summands(first, factor / last.payload, whole)
    else:
        yield factor, value


def means(
    call: Call, value: BlockValue, weights: Callable[[Floats], Floats], times: Floats | None, total: bool = False
) -> Estimate:
    """Of some functions of a value, a row for each, from its law. With `total`, their integrals."""

    def request(law: "ValueLaw") -> Estimate:
        rows = np.atleast_2d(weights(law.values))
        is_defined = np.isfinite(rows).all(axis=0)
        if not is_defined.all():
            rows = np.vstack([np.where(is_defined, rows, 0.0), ~is_defined])
        found = law.accumulated(rows, times, value.in_steps) if total and times is not None else law.means(rows, times)
        if is_defined.all():
            return found
        if found.value[-1].any():
            raise undefined()
        return Estimate(found.value[:-1], np.broadcast_to(found.error, found.value.shape)[:-1], found.method)

    return value.law(call, times, may_turn=not total).ask(request)


def _mean(
    call: Call, term: Term, context: tuple[Structure, ...], times: Floats | None, total: bool
) -> tuple[float, Estimate]:
    """A usual value, and the mean excess over it, which keeps the digits of a small loss such as `3 - count(x)`."""
    core = core_of(term)
    value = value_of(call, core, context)
    if value.tree is None:
        return 0.0, means(call, value, lambda values: evaluated(term, {core: values}), times, total)
    ends, found = by_branches(call, value, value.tree, times, total)
    numbers = np.broadcast_to(evaluated(term, {core: ends}), ends.shape)
    usual = float(np.nan_to_num(numbers[found.value.sum(axis=1).argmax()], posinf=0.0, neginf=0.0))
    return usual, weighed(numbers - usual, found)


def _for_cases(call: Call, formulas: list[Term], t: Quantity | None) -> list[Estimate] | None:
    """The means of some functions of one value that hold a batch, with the same of its errors. None while checking."""
    from relspec.solvers.outcomes.piecewise import piecewise_means

    cases = batches_in(formulas[0])
    core = core_of(substituted(formulas[0], dict.fromkeys(cases, terms.ONE)))
    if core not in terms.in_order(formulas) or (t is not None and t.is_batch) or value_of(call, core).tree is not None:
        raise NotBatchable
    value = value_of(call, core)
    times = value.times(call, t)
    if call.session.checking:
        return None
    time = None if times is None else float(times[0])
    values, law = value.law(call, times).ask(lambda own: (own.values, own.probabilities(time)))
    found = piecewise_means(formulas, core, cases, values, np.hstack(np.broadcast_arrays(*law[:2])).T)
    if found is None:
        raise NotBatchable
    return [Estimate(mean, error, law.method) for mean, error in found]


def _has_cases(call: Call, value: Symbolic) -> bool:
    return call.session.batching and bool(batches_in(value.term))


def mean_of(call: Call, v: Symbolic, t: Quantity | None, total: bool = False) -> Value:
    """`expected`, or with `total` `accumulated`."""
    if _has_cases(call, v) and not total:
        sides = _for_cases(call, [v.term, terms.term("abs", v.term)], t)
        return (
            answer(call, sides[0]._replace(error=sides[1].error), v.dimension) if sides else unsolved(call, v.dimension)
        )
    core = core_of(v.term)
    value = value_of(call, core)
    times, dimension = value.times(call, t), v.dimension
    call.session.laws_asked += value.tree is None
    if total and t is not None:
        dimension = units.multiplied(dimension, t.dimension if value.whole.dimension is None else value.whole.dimension)
    if call.session.checking:
        return unsolved(call, dimension)
    parts: list[tuple[float, Term, tuple[Structure, ...]]] = [(1.0, v.term, ())]
    if all(part is core or part.op == "constant" for _, part in _summands(v.term, whole=core)):
        summands = _summands(substituted(v.term, {core: value.term}))
        parts = [(factor, part, value.context_of(part)) for factor, part in summands]
    usual, excess, error, used = [], np.zeros(1), np.zeros(1), [methods.NO_METHOD]
    for factor, part, context in parts:
        own, found = (part.payload, None) if part.op == "constant" else _mean(call, part, context, times, total)
        usual.append(factor * own)
        if found:
            excess, error = excess + factor * np.ravel(found.value), error + abs(factor) * np.ravel(found.error)
            used.append(found.method)
    base = math.fsum(usual) * (times if total and times is not None else np.ones(1))
    return answer(call, Estimate(base + excess, error, methods.joined(used)), dimension)


def _condition(argument: Argument) -> Structure | Symbolic:
    """A comparison of a sum stays as it is, since the law of the sum serves every other bound too."""
    value, call = argument.value, argument.call
    options = call.session.options
    is_plain = not (options.simulation or options.second_route or call.session.batch_in_objects)
    if is_plain and isinstance(value, Symbolic) and value.is_truth and is_of_blocks(call, value):
        core = None if _has_cases(call, value) else value_of(call, core_of(value.term))
        call.session.laws_asked += core is not None and core.tree is None
        if core is None or (core.tree is None and not core.is_counted):
            return value
    return measured(argument)


BlockOrComparison = Annotated[Structure | Symbolic, Kind(_condition)]


def probability_of(call: Call, c: Symbolic, t: Quantity | None) -> Value:
    """That a comparison holds."""
    if _has_cases(call, c):
        both = _for_cases(call, [c.term, terms.negation(c.term)], t)
        return chance(call, *both) if both else unsolved(call)
    core = core_of(c.term)
    value = value_of(call, core)
    times = value.times(call, t)
    if call.session.checking:
        return unsolved(call)

    def sides(values: Floats) -> Floats:
        holds = evaluated(c.term, {core: values})
        return np.array([holds, 1 - holds])

    found, error, method = means(call, value, sides, times)
    return chance(
        call, *(Estimate(*side, method) for side in zip(found, np.broadcast_to(error, found.shape), strict=True))
    )
