"""Fires rules: in many states at once on arrays, or in one state by generated Python."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from math import inf
from typing import Any, NamedTuple

import numpy as np

from relspec.solvers.state_space.compiler import FLOAT, Program, Step
from relspec.solvers.state_space.operations import ANYTHING, Evaluated
from relspec.solvers.state_space.packing import Codes, Indices, Layout, run_starts, spans
from relspec.solvers.state_space.rules import BadWeight, OutOfRange, Rule, Undefined, Variable
from relspec.terms import ONE, Term

MANY_CASES = 32
"""With more rules than this that test one variable for equality, they are looked up by its value."""

Visit = Callable[[int, Callable[[int], None]], Evaluated]
"""Hands each successor of a state to a callback. The states are single Python integers."""


class Fired(NamedTuple):
    """Firings out of some of the given states."""

    rule: int | Indices
    """One rule for all, or a rule each."""
    source: Indices
    target: Codes | None
    """None where the guard holds but the weight is 0."""


def _fits(step: Step, variable: Variable) -> bool:
    return step.rank != FLOAT and variable.low <= step.bounds[0] and step.bounds[1] <= variable.high


def _where(condition: Evaluated, size: int) -> Indices:
    return condition.nonzero()[0] if condition.ndim else np.arange(size if condition else 0)


def _at(values: Evaluated, source: Indices) -> Evaluated:
    return values.take(source) if values.ndim else np.full(len(source), values)


def _function(owner: "Group | Successors", layout: Layout, lines: list[str], names: dict[str, Any]) -> Visit:
    """Compile `lines`, which hold only numbers and our own names, and nothing of a model's text.

    On meeting a fault they call `fail`, which runs the array code on that state to raise what is wrong.
    """
    names["fail"] = lambda code: list(owner.fire(layout.from_integers([code])))
    exec("\n ".join(["def visit(code, emit):", *lines]), names)
    return names["visit"]


class Group:
    """Rules that are compiled and tried together."""

    def __init__(self, layout: Layout, rules: dict[int, Rule]) -> None:
        self._layout = layout
        self._rules = {i: rule._replace(weight=ONE) if rule.weight.timed else rule for i, rule in rules.items()}
        terms = [t for rule in self._rules.values() for t in (rule.guard, rule.weight, *dict(rule.updates).values())]
        self._program = Program(terms, layout.inputs)

    def fire(self, codes: Codes) -> Iterator[Fired]:
        """The firings of its rules from many states."""
        values = self._program.run(lambda position: self._layout.column(codes, position))
        for number, rule in self._rules.items():
            source = _holding(self._layout, codes, values[rule.guard], number)
            if source.size and not self._positive(rule.weight):
                weight = _at(values[rule.weight], source)
                if not (weight.min() > 0 and weight.max() < inf):
                    for bad in np.flatnonzero(~((weight >= 0) & (weight < inf)))[:1]:
                        raise BadWeight(number, float(weight[bad]), self._layout.state(codes, source[bad]), 0.0)
                    yield Fired(number, source[weight == 0], None)
                    source = source[weight != 0]
            if source.size:
                yield Fired(number, source, self._targets(number, codes, source, values))

    def _positive(self, weight: Term) -> bool:
        return self._program.step(weight).bounds[0] > 0

    def _targets(self, number: int, codes: Codes, source: Indices, values: dict[Term, Evaluated]) -> Codes:
        target = codes.take(source, axis=1)
        for position, term in dict(self._rules[number].updates).items():
            variable, step = self._layout.variables[position], self._program.step(term)
            new = values[term]
            if new.ndim or not _fits(step, variable):
                new = _at(new, source)
            if not _fits(step, variable):
                valid = (new >= np.int64(variable.low)) & (new <= np.int64(variable.high))
                if step.rank == FLOAT:
                    valid &= new == np.floor(new)
                if not valid.all():
                    bad = valid.argmin()
                    raise OutOfRange(number, position, float(new[bad]), self._layout.state(codes, source[bad]))
            word, shift, mask, low = self._layout.fields[position]
            row = target[word]
            row &= ~(mask << shift)
            row |= new.astype(np.int64) - low << shift
        return target

    @cached_property
    def visit(self) -> Visit:
        """A function that emits the successors of one state."""
        lines = _source(self._layout, self._program)
        for rule in self._rules.values():
            lines += self._rule_source(rule)
        return _function(self, self._layout, lines, self._program.names())

    def _rule_source(self, rule: Rule) -> list[str]:
        program = self._program
        guard, weight = (program.name(program.outputs[term]) for term in (rule.guard, rule.weight))
        lines = [f"if {guard} != {guard}: fail(code)"] if program.step(rule.guard).bounds == ANYTHING else []
        if self._positive(rule.weight):
            lines.append(f"if {guard}:")
        else:
            lines += [f"if {guard} and {weight}:", f" if not 0 < {weight} < inf: fail(code)"]
        cleared, parts = 0, ""
        for position, term in dict(rule.updates).items():
            variable, field = self._layout.variables[position], self._layout.fields[position]
            new, step = program.name(program.outputs[term]), program.step(term)
            if not _fits(step, variable):
                lines.append(f" if not {variable.low} <= {new} <= {variable.high} or {new} % 1: fail(code)")
            cleared |= field.mask << field.offset
            parts += f" | {'int' if step.rank == FLOAT else ''}({new}) - {field.low} << {field.offset}"
        return [*lines, f" emit(code & ~{cleared:#x}{parts})"]


def _source(layout: Layout, program: Program) -> list[str]:
    return program.source(lambda position: "(code >> {0.offset} & {0.mask}) + {0.low}".format(layout.fields[position]))


def _holding(layout: Layout, codes: Codes, condition: Evaluated, rule: int | None) -> Indices:
    """The states in which a guard, or the condition to stop, is true."""
    if condition.dtype.kind == "f":
        for bad in _where(np.isnan(condition), codes.shape[1])[:1]:
            raise Undefined(rule, layout.state(codes, bad))
    return _where(condition, codes.shape[1])


class Cases:
    """Rules whose guards begin by testing one variable for a value, so that a state meets only its own rules.

    Arrows, which do no more than set that variable to another value, are rows of a table and need no compiling.
    """

    def __init__(self, layout: Layout, position: int, rules: list[tuple[int, int, Rule]]) -> None:
        self._layout = layout
        self._position = position
        self._field = layout.fields[position]
        self._rules: dict[int, dict[int, Rule]] = defaultdict(dict)
        self._groups: dict[int, Group] = {}
        self._moves: dict[int, list[int]] = defaultdict(list)
        arrows = []
        for value, number, rule in rules:
            if self._is_arrow(rule):
                move = int(rule.updates[0][1].payload) - value
                arrows.append((value, number, move))
                self._moves[value].append(move)
            else:
                self._rules[value][number] = rule
        table = np.array(arrows, np.int64).reshape(-1, 3)
        self._from, self._number, self._move = table[np.argsort(table[:, 0], kind="stable")].T.copy()

    def _is_arrow(self, rule: Rule) -> bool:
        if rule.guard.op != "==" or len(rule.updates) != 1:
            return False
        (position, new), weight = rule.updates[0], rule.weight
        return (
            position == self._position
            and _is_value(new, self._layout.variables[position])
            and (weight.timed or (weight.op == "constant" and 0 < weight.payload < inf))
        )

    def _group(self, value: int) -> Group:
        if value not in self._groups:
            self._groups[value] = Group(self._layout, self._rules[value])
        return self._groups[value]

    def fire(self, codes: Codes) -> Iterator[Fired]:
        """The firings of the rules for each state's own case."""
        values = self._layout.column(codes, self._position).astype(np.int64)
        first = np.searchsorted(self._from, values)
        sizes = np.searchsorted(self._from, values, "right") - first
        # Cut by the number of firings, since one state may have any number of arrows.
        cuts = np.flatnonzero(np.diff(np.cumsum(sizes) >> 20)) + 1
        for states in np.split(np.arange(len(values)), cuts):
            arrows, source = spans(first[states], sizes[states]), np.repeat(states, sizes[states])
            target = codes.take(source, axis=1)
            target[self._field.word] += self._move[arrows] << self._field.shift
            yield Fired(self._number[arrows], source, target)
        if self._rules:
            order = np.argsort(values, kind="stable")
            for states in np.split(order, np.flatnonzero(run_starts(values[None, order]))[1:]):
                if (value := int(values[states[0]])) in self._rules:
                    for fired in self._group(value).fire(codes.take(states, axis=1)):
                        yield fired._replace(source=states[fired.source])

    def visit(self, code: int, emit: Callable[[int], None]) -> None:
        """Emit the successors of one state."""
        offset = self._field.offset
        value = (code >> offset & self._field.mask) + self._field.low
        for move in self._moves.get(value, ()):
            emit(code + (move << offset))
        if value in self._rules:
            self._group(value).visit(code, emit)


def _is_value(term: Term, variable: Variable) -> bool:
    return term.op == "constant" and variable.low <= term.payload <= variable.high and term.payload.is_integer()


def _case(guard: Term, layout: Layout) -> tuple[int, int] | None:
    """The position and value in a guard that begins with `variable == value`."""
    while guard.op == "and":
        guard = guard.operands[0]
    if guard.op == "==":
        for name, value in (guard.operands, guard.operands[::-1]):
            if name.op == "variable":
                position = layout.inputs[name.payload][0]
                if _is_value(value, layout.variables[position]):
                    return position, int(value.payload)
    return None


class Successors:
    """All the rules of a graph, and the condition under which a state is not left."""

    def __init__(self, layout: Layout, rules: Sequence[Rule], stop: Term | None) -> None:
        self._layout = layout
        self._stop = None if stop is None else Program([stop], layout.inputs)
        cases = defaultdict(list)
        for number, rule in enumerate(rules):
            if case := _case(rule.guard, layout):
                cases[case[0]].append((case[1], number, rule))
        indexed = {position: found for position, found in cases.items() if len(found) > MANY_CASES}
        taken = {number for found in indexed.values() for _, number, _ in found}
        others = {number: rule for number, rule in enumerate(rules) if number not in taken}
        self._parts: list[Group | Cases] = [Cases(layout, position, found) for position, found in indexed.items()]
        self._parts += [Group(layout, others)] if others else []
        self.chunk = min(1 << 16, max(64, (1 << 23) // ((len(others) + 1) * layout.words)))
        """How many states to fire at once: few enough to keep their successors small in memory."""

    def fire(self, codes: Codes) -> Iterator[Fired]:
        """The firings of all rules from many states."""
        going = None
        if self._stop is not None:
            going = np.delete(np.arange(codes.shape[1]), self._stopped(self._stop, codes))
            codes = codes.take(going, axis=1)
        for part in self._parts if codes.size else ():
            for fired in part.fire(codes):
                yield fired if going is None else fired._replace(source=going[fired.source])

    def _stopped(self, stop: Program, codes: Codes) -> Indices:
        (condition,) = stop.run(lambda position: self._layout.column(codes, position)).values()
        return _holding(self._layout, codes, condition, None)

    @cached_property
    def visit(self) -> Visit:
        """A function that emits the successors of one state."""
        visits = [part.visit for part in self._parts]
        if self._stop is None and len(visits) == 1:
            return visits[0]
        lines, names = [], {"parts": visits}
        if self._stop is not None:
            names |= self._stop.names()
            (name,) = map(self._stop.name, self._stop.outputs.values())
            lines = [*_source(self._layout, self._stop), f"if {name} != {name}: fail(code)", f"if {name}: return"]
        return _function(self, self._layout, [*lines, "for part in parts: part(code, emit)"], names)
