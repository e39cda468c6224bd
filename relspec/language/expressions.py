"""Takes an expression and a frame, and gives its value."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

from relspec import limits
from relspec.diagnostics import Limit, Mistake
from relspec.language import blocks, demands, literals, members, sizes
from relspec.language.arithmetic import arithmetic, check_paired, compare, negated, spread, whole
from relspec.language.builtins import Builtin, Constant, check_arguments, given_twice
from relspec.language.changes import check_change, inputs_of
from relspec.language.columnar import by_columns
from relspec.language.dependencies import Local
from relspec.language.frames import Bound, Call, Changes, Fields, Frame, Recipe, Scenario, calls_too_deep
from relspec.language.names import member_of
from relspec.language.program import Declaration, Module
from relspec.language.symbolic import batched, by_case, is_condition, lifted, selected
from relspec.language.values import (
    DIFFERENCE,
    Cases,
    Function,
    Later,
    ListOfValues,
    Sets,
    Skipped,
    Symbolic,
    Value,
    content_of,
    describe,
    in_full,
    known,
    show,
    with_kinds,
)
from relspec.model.dates import Date
from relspec.model.tables import Table
from relspec.syntax import tree

Evaluator = Callable[[tree.Expression, Frame], Value]
_VOTES = ("any", "all", "atleast")


def evaluate(node: tree.Expression, frame: Frame, unlisted: bool = False) -> Value:
    """`unlisted`: the caller only passes the value on or counts it, so minimal sets need not be written out."""
    try:
        value = _RULES[type(node)](node, frame)
        return value.listed() if type(value) is Sets and not unlisted else value
    except Mistake as mistake:
        mistake.locate(node.span)
        raise


def _unlisted(node: tree.Expression, frame: Frame) -> Value:
    return evaluate(node, frame, True)


def _plain(node: tree.Expression, frame: Frame) -> Value:
    """The text of a condition: a block is its truth, and `and`, `or`, `not` and the votes are plain logic on that."""
    try:
        match node:
            case tree.Group():
                return _plain(node.inner, frame)
            case tree.Logic():
                return _logic(node, frame, _plain)
            case tree.Not():
                return blocks.opposite(_plain(node.operand, frame), node.operand.span, frame)
            case tree.Call():
                value = _call(node, frame, is_plain=True)
            case tree.ListOf():
                value = _list(node, frame, _plain)
            case tree.Comprehension():
                value = _comprehension(node, frame, _plain)
            case tree.Conditional():
                value = _conditional(node, frame, _plain)
            case tree.Where():
                value = _where(node, frame, _plain)
            case _:
                value = evaluate(node, frame)
        return blocks.as_truth(in_full(value), frame, node.span)
    except Mistake as mistake:
        mistake.locate(node.span)
        raise


@dataclass(eq=False)
class Closure(Function):
    """A function, or a declaration with parameters, as the model wrote it."""

    name: str
    parameters: list[tree.Parameter]
    body: Callable[[Frame], Value]
    frame: Frame
    node: tree.Lambda | None = None
    """Where it is written as `x => ...`. Such a function is made anew for each member of a family."""

    @property
    def parameter_names(self) -> list[str]:
        return [parameter.name.text for parameter in self.parameters]

    def key(self, enclosing: tuple[Function, ...]) -> Hashable:
        """Its text, the params in force, and each local name that it takes from outside."""
        if self.node is None:
            return self
        captured = []
        for local in self.frame.session.mentions(self.node).locals:
            if bound := self.frame.find(local):
                origin = bound.recipe and bound.recipe.expression
                captured.append((local, origin, content_of(bound.value, (*enclosing, self))))
        return self.node, self.frame.scenario, self.frame.in_fault, frozenset(captured)

    def __call__(self, call: Call, arguments: list[Value], named: dict[str, Value]) -> Value:
        names, session = self.parameter_names, call.session
        if named or len(arguments) != len(names):
            required = [parameter.name.text for parameter in self.parameters if parameter.default is None]
            usage = f"write `{self.name}({', '.join(names)})`"
            check_arguments(call, self.name, usage, names[: len(arguments)], len(arguments), named, names, required)
        if session.depth >= limits.CALL_DEPTH:
            raise calls_too_deep()
        session.step()
        own, user_call = self.frame, call.span if self.frame.module.source.library else None
        frame = Frame(
            session, own.module, own.scenario, (*call.frame.path, call.node), own.in_fault, {}, own, user_call
        )
        earlier = session.recursions.get(id(self.parameters))
        if earlier is not None and earlier >= limits.RECURSIVE_CALLS:
            message = f"one call of this function leads to more than {limits.RECURSIVE_CALLS:,} calls of itself"
            raise Limit(
                "too-many-calls", message, "where it calls itself twice, call it once and name that with `where`"
            )
        session.recursions[id(self.parameters)] = 0 if earlier is None else earlier + 1
        session.depth += 1
        try:
            for at, parameter in enumerate(self.parameters):
                key: int | str = at if at < len(arguments) else names[at]
                if isinstance(key, int) or key in named:
                    bound = Bound(arguments[key] if isinstance(key, int) else named[key], call.recipes.get(key))
                else:
                    bound = _bound(parameter.default, frame)
                frame.bound[parameter.name.meanings[0]] = bound
            return self.body(frame)
        finally:
            session.depth -= 1
            if earlier is None:
                del session.recursions[id(self.parameters)]


def _bound(node: Any, frame: Frame) -> Bound:
    return Bound(evaluate(node, frame, True), Recipe(node, frame))


def _meaning(meaning: Any, frame: Frame) -> Value:
    if isinstance(meaning, Local):
        bound = frame.find(meaning)
        if bound is None:
            raise Skipped
        return bound.value.compute() if type(bound.value) is Later else bound.value
    if isinstance(meaning, Declaration):
        return frame.session.force(meaning, frame.scenario)
    if isinstance(meaning, tree.Number):
        return literals.number(meaning, frame)
    return meaning.value if isinstance(meaning, Constant) else meaning


def _name(node: tree.Expression, frame: Frame) -> Value:
    if not node.meanings:
        raise Skipped
    return _meaning(node.meanings[0], frame)


def _callee(node: tree.Expression, frame: Frame) -> Value:
    for meaning in node.meanings[:-1]:
        if meaning not in frame.session.unfinished and isinstance(found := _meaning(meaning, frame), Function):
            return found
    return _meaning(node.meanings[-1], frame) if node.meanings else evaluate(node, frame)


def _call(node: tree.Call, frame: Frame, is_plain: bool = False) -> Value:
    function = _callee(node.callee, frame)
    if not isinstance(function, Function):
        hint = "index it with square brackets" if isinstance(function, list) else "to multiply, write `*`"
        raise Mistake("not-a-function", f"{describe(function)} cannot be called", hint, node.callee.span)
    recipes: dict[int | str, Recipe] = {at: Recipe(argument, frame) for at, argument in enumerate(node.arguments)}
    for field in node.named:
        if field.name.text in recipes:
            raise given_twice(field.name.text, field.span)
        recipes[field.name.text] = Recipe(field.value, frame)
    unevaluated = (0, function.parameter_names[0]) if isinstance(function, Builtin) and function.lazy else ()
    name = function.name if isinstance(function, Builtin) else ""
    value_of = _plain if name == "count" or (is_plain and name in _VOTES) else _unlisted
    fields = Fields(frame.session.trace)
    try:
        values: ListOfValues = [
            fields.add(r if key in unevaluated else value_of(r.expression, frame)) for key, r in recipes.items()
        ]
    finally:
        fields.close()
    arguments = values[: len(node.arguments)]
    named = {field.name.text: value for field, value in zip(node.named, values[len(arguments) :], strict=True)}
    call = Call(frame, node, recipes, fields.kinds)
    if unevaluated:
        with frame.session.reentering():
            return function(call, arguments, named)
    value = function.__call__(call, arguments, named)
    if type(value) is str:
        sizes.check_text(value)
    return value


def _member(node: tree.Member, frame: Frame) -> Value:
    if node.meanings:
        return _name(node, frame)
    return members.member(evaluate(node.subject, frame), node.name.text, frame)


def _index(node: tree.Index, frame: Frame) -> Value:
    if node.meanings:
        return _name(node, frame)
    subject, indices = evaluate(node.subject, frame), [evaluate(index, frame) for index in node.indices]
    if not isinstance(subject, Module):
        return members.element(subject, indices, frame)
    found = member_of(subject, indices[0]) if len(indices) == 1 and isinstance(indices[0], str) else None
    if found is None:
        message = f"`{node.subject.span.text}` declares no {show(indices[0])}"
        raise Mistake("unknown-name", message, "give one of its names as text")
    return _meaning(found, frame)


def _list(node: tree.ListOf, frame: Frame, value_of: Evaluator = evaluate) -> Value:
    if isinstance(node.items, list):
        fields = Fields(frame.session.trace)
        try:
            items = with_kinds([fields.add(value_of(item, frame)) for item in node.items], fields.kinds)
        finally:
            fields.close()
        sizes.check_nested(sizes.items_within(items, {}))
    else:
        items = known(value_of(node.items, frame), list) if value_of is _plain else _items(node.items, frame)
    return literals.with_unit(items, literals.unit_of(node.unit, frame)) if node.unit else items


def _arithmetic(node: tree.Arithmetic, frame: Frame) -> Value:
    value = evaluate(node.operands[0], frame)
    for symbol, operand in zip(node.operators, node.operands[1:], strict=True):
        right = evaluate(operand, frame)
        if symbol in "*/" and (getattr(value, "scale", None) or getattr(right, "scale", None)):
            _check_scaling(node, value, symbol, operand, right, frame)
        value = arithmetic(symbol, value, right)
    if type(value) is str:
        sizes.check_text(value)
    return value


def _check_scaling(
    node: tree.Expression, left: Value, symbol: str, operand: tree.Expression, right: Value, frame: Frame
) -> None:
    """Products take a temperature in kelvins, which is not what `(a - b) / 10 degC` or `1.1 * 60 degC` mean."""
    if symbol == "/" and isinstance(operand, tree.Number) and getattr(left, "unit", None) is DIFFERENCE:
        message = f"this divides a temperature difference by the absolute temperature {operand.span.text}"
        raise Mistake("absolute-for-difference", message, "write a difference in K, as in `10 K`", operand.span)
    if not frame.module.source.library and (
        type(right) in (int, float) or (type(left) in (int, float) and symbol == "*")
    ):
        message = "this scales an absolute temperature, counted in kelvins from absolute zero"
        frame.session.warn("scaled-temperature", message, "to move a temperature, add a difference in K", node.span)


def _negate(node: tree.Negate, frame: Frame) -> Value:
    if isinstance(node.operand, tree.Number):
        return literals.number(node.operand, frame, sign=-1)
    return negated(evaluate(node.operand, frame))


def _comparison(node: tree.Comparison, frame: Frame) -> Value:
    left, verdicts = evaluate(node.operands[0], frame), []
    for symbol, operand in zip(node.operators, node.operands[1:], strict=True):
        right = evaluate(operand, frame)
        has_cases = type(left) is Cases or type(right) is Cases
        verdicts.append(by_case(partial(compare, symbol), left, right) if has_cases else compare(symbol, left, right))
        if verdicts[-1] is False:
            return False
        left = right
    return blocks.combined("and", verdicts, [node.span] * len(verdicts), frame) if verdicts[1:] else verdicts[0]


def _logic(node: tree.Logic, frame: Frame, value_of: Evaluator = evaluate) -> Value:
    values = []
    for operand in node.operands:
        values.append(value_of(operand, frame))
        if values[-1] is (node.operator == "or") and all(map(is_condition, values)):
            return values[-1]
    return blocks.combined(node.operator, values, [operand.span for operand in node.operands], frame)


def _range(node: tree.Range, frame: Frame) -> Value:
    return _numbers(evaluate(node.first, frame), evaluate(node.last, frame), frame)


def whole_ends(first: Value, last: Value) -> tuple[int, int]:
    """The two ends of a range, which must be whole."""
    low, high = whole(first), whole(last)
    if low is None or high is None:
        message = f"`..` counts in whole numbers, but got {show(first if low is None else last)}"
        raise Mistake("bad-range", message, "for evenly spaced values write `grid(a, b, n)`")
    return low, high


def _numbers(first: Value, last: Value, frame: Frame) -> Value:
    if isinstance(first, Symbolic):
        return lifted(frame.session, lambda value: _numbers(value, last, frame), first)
    if isinstance(last, Symbolic):
        return lifted(frame.session, lambda value: _numbers(first, value, frame), last)
    low, high = whole_ends(first, last)
    sizes.check_length(high - low + 1)
    frame.session.step(max(0, high - low) // 20)
    return list(range(low, high + 1))


def foreseen_turns(bindings: Sequence[tree.Binding], frame: Frame) -> int:
    """The turns of several loops over ranges that do not depend on each other, known before the first. Otherwise 0."""
    if len(bindings) < 2 or not all(isinstance(binding.values, tree.Range) for binding in bindings):
        return 0
    indices = {binding.name.meanings[0] for binding in bindings}
    if any(frame.session.mentions(binding.values).locals & indices for binding in bindings):
        return 0
    count = 1
    for binding in bindings:
        count = count and count * len(_items(binding.values, frame))
    return count


def truth(node: tree.Expression, frame: Frame) -> Value:
    """A truth value or a condition on the state."""
    return _checked_truth(_plain(node, frame), node)


def _checked_truth(value: Value, node: tree.Expression) -> Value:
    if not is_condition(value):
        hint = "use `all(...)` or `any(...)`" if isinstance(value, list) else "compare it with something, as in `x > 0`"
        raise Mistake("not-a-condition", f"expected a condition, but got {describe(value)}", hint, node.span)
    return value


def _conditional(node: tree.Conditional, frame: Frame, value_of: Evaluator = evaluate) -> Value:
    branches: dict[bool, Value] = {}

    def branch(taken: bool) -> Value:
        if taken not in branches:
            branches[taken] = value_of(node.then if taken else node.otherwise, frame)
        return branches[taken]

    def unless_refused(taken: bool) -> Value:
        try:
            with frame.session.quietly():
                return branch(taken)
        except Mistake as mistake:
            if mistake.code != "refused":
                raise
            return None

    def choose(test: Value, *route: tuple[int, int]) -> Value:
        if isinstance(test, list):
            positions = [(at, len(test)) for at in range(len(test))]
            with frame.session.reentering():
                return spread(lambda one, at: choose(one, *route, at), (test, positions))
        _checked_truth(test, node.condition)
        if isinstance(test, Symbolic):
            frame.session.cached("questions", test.term, lambda: node.condition.span.text, limits.QUESTIONS)
            otherwise, then = (_along(unless_refused(taken), route) for taken in (False, True))
            return selected(test.term, [otherwise, then]) if (otherwise, then) != (None, None) else branch(True)
        return _along(branch(bool(test)), route)

    test = _plain(node.condition, frame)
    return value_of(node.then if test else node.otherwise, frame) if isinstance(test, bool) else choose(test)


def _along(value: Value, route: Sequence[tuple[int, int]]) -> Value:
    """The item of a branch that goes with an item of a list of conditions."""
    for at, length in route:
        if isinstance(value, list):
            check_paired([len(value), length])
            value = value[at]
    return value


def _items(node: tree.Expression, frame: Frame) -> list[Value]:
    values = evaluate(node, frame)
    if isinstance(values, Table):
        return list(members.rows(values))
    if not isinstance(values, list):
        hint = "loop over a range such as `1..n`, a list or a table"
        if isinstance(values, Cases):
            hint = "loop over the whole range, and choose inside: `if i <= n then ... else 0`"
        raise Mistake("not-a-list", f"cannot loop over {describe(values)}", hint, node.span)
    return values


def turns(bindings: Sequence[tree.Binding], frame: Frame) -> Iterator[tuple[Frame, tuple[Value, ...]]]:
    """A frame for each combination of the bindings, and the values that they take in it."""
    if not bindings:
        return iter([(frame, ())])
    # The first list is made here, and not in the generator, where it would use the native stack.
    return _turns(bindings, _items(bindings[0].values, frame), frame)


def _turns(
    bindings: Sequence[tree.Binding], items: list[Value], frame: Frame
) -> Iterator[tuple[Frame, tuple[Value, ...]]]:
    binding = bindings[0]
    local = binding.name.meanings[0]
    frame.session.step(len(items))
    seen: dict[Hashable, int] = {}
    for at, item in enumerate(items):
        # An index names its turn wherever it stands in the list, so that `with` keeps identities when a range grows.
        index: Hashable = cast(Hashable, item) if type(item) in (int, str, Date) else None
        seen[index] = seen.get(index, 0) + 1
        inner = frame.inner({local: Bound(item, Recipe(binding.values, frame, at))}, (index, seen[index]))
        if len(bindings) == 1:
            yield inner, (item,)
        else:
            with frame.session.reentering():
                further = turns(bindings[1:], inner)
            yield from ((deeper, (item, *rest)) for deeper, rest in further)


def _comprehension(node: tree.Comprehension, frame: Frame, value_of: Evaluator = evaluate) -> Value:
    together = by_columns(node, frame, evaluate)
    together = _as_one_curve(node, frame) if together is None else together
    if together is not None:
        return together
    foreseen = foreseen_turns(node.bindings, frame)
    frame.session.foresee(foreseen)
    sizes.check_length(0 if node.condition else foreseen)
    fields = Fields(frame.session.trace)
    try:
        return with_kinds(_kept_items(node, frame, fields, value_of), fields.kinds)
    finally:
        fields.close()


def _kept_items(node: tree.Comprehension, frame: Frame, fields: Fields, value_of: Evaluator) -> list[Value]:
    items: list[Value] = []
    nested = 0
    counted: dict[int, int] = {}
    asked = frame.session.laws_asked
    for inner, _ in turns(node.bindings, frame):
        if len(items) == 1 and frame.session.laws_asked > asked and (together := _as_one_batch(node, frame)):
            return together
        keep = truth(node.condition, inner) if node.condition else True
        if isinstance(keep, Symbolic):
            message = "the length of a list cannot depend on the state"
            hint = "keep every item, and choose inside: `if ... then x else 0`"
            raise Mistake("varying-length", message, hint, (node.condition or node).span)
        if keep:
            rested_on = frame.session.trace.kind  # The lists of the loops, which later items rest on too.
            items.append(fields.add(value_of(node.item, inner)))
            frame.session.trace.kind |= rested_on
            sizes.check_length(len(items))
            if isinstance(items[-1], list):
                nested += sizes.items_within(items[-1], counted)
                sizes.check_nested(nested)
    return items


def _as_one_batch(node: tree.Comprehension, frame: Frame) -> list[Value] | None:
    """A capacity against a table of demands is one solve."""
    binding, *others = node.bindings
    if others or node.condition or len(items := _items(binding.values, frame)) < demands.LEAST_TURNS:
        return None
    # No list has this position, so a `with` that would change the list ends the batch.
    local, recipe = binding.name.meanings[0], Recipe(binding.values, frame, limits.LIST_LENGTH)

    def turn(item: Value) -> Value:
        return evaluate(node.item, frame.inner({local: Bound(item, recipe)}))

    return demands.all_turns(frame.session, turn, items)


def _as_one_curve(node: tree.Comprehension, frame: Frame) -> list[Value] | None:
    """A measure over a list of times is one solve."""
    callee = node.item.callee if isinstance(node.item, tree.Call) else None
    function = callee.meanings[0] if callee and callee.meanings else None
    if node.condition or node.bindings[1:] or not (isinstance(function, Builtin) and function.batches):
        return None
    binding = node.bindings[0]
    last = [*node.item.arguments][-1:] if isinstance(node.item, tree.Call) else []
    if function.exact or not last or binding.name.meanings[0] not in frame.session.mentions(last[0]).locals:
        return None
    items = _items(binding.values, frame)
    if len(items) < 4:
        return None
    return batched(
        frame.session, lambda t: evaluate(node.item, frame.inner({binding.name.meanings[0]: Bound(t)})), items
    )


def _where(node: tree.Where, frame: Frame, value_of: Evaluator = evaluate) -> Value:
    for field in node.fields:
        frame = frame.inner({field.name.meanings[0]: _bound(field.value, frame)})
    return value_of(node.body, frame)


def evaluate_changed(
    node: tree.Expression, frame: Frame, changes: Changes, fixed: frozenset[Local] = frozenset()
) -> Value:
    """The value of an expression with some inputs changed: the one mechanism behind `with` and every study.

    Local names that rest on those inputs are made again, except the `fixed` ones that the new values came from.
    """
    scenarios: dict[Scenario, Scenario] = {}
    remade: dict[int, Bound] = {}

    def moved(expression: tree.Expression, old: Frame) -> Frame:
        if old.scenario not in scenarios:
            scenarios[old.scenario] = Scenario(old.scenario, changes)
        new = old.inner({})._replace(scenario=scenarios[old.scenario])
        for local in frame.session.mentions(expression).locals - fixed:
            bound = old.find(local)
            if bound and bound.recipe and inputs_of(*bound.recipe[:2]) & new.scenario.changed:
                if id(bound) not in remade:
                    remade[id(bound)] = _again(bound.recipe._replace(frame=moved(*bound.recipe[:2])), local)
                new.bound[local] = remade[id(bound)]
        return new

    return evaluate(node, moved(node, frame), True)


def _again(recipe: Recipe, local: Local) -> Bound:
    if recipe.position is None:
        return Bound(evaluate(recipe.expression, recipe.frame), recipe)
    items = _items(recipe.expression, recipe.frame)
    if recipe.position >= len(items):
        message = f"the change shortens the list that `{local.name}` runs through"
        raise Mistake("shortened-loop", message, "put `with` after the whole list, not inside it")
    return Bound(items[recipe.position], recipe)


def _what_if(node: tree.WhatIf, frame: Frame) -> Value:
    changes: Changes = {}
    inputs = inputs_of(node.body, frame)
    for change in node.changes:
        if not change.param.meanings:
            raise Skipped
        param = change.param.meanings[0]
        if param in changes:
            raise given_twice(param.name, change.span)
        changes[param] = evaluate(change.value, frame)
        try:
            check_change(param, changes[param], frame)
        except Mistake as mistake:
            mistake.locate(change.span)
            raise
        if not inputs & param.bit:
            message = f"the expression before `with` does not depend on `{param.name}`"
            frame.session.warn("idle-change", message, "check that it is the param you mean", change.param.span)
    fixed = frozenset().union(*(frame.session.mentions(change.value).locals for change in node.changes))
    return evaluate_changed(node.body, frame, changes, fixed)


_RULES: dict[type, Callable[[Any, Frame], Value]] = {
    tree.Name: _name,
    tree.Number: literals.number,
    tree.Constant: lambda node, frame: node.value,
    tree.Group: lambda node, frame: evaluate(node.inner, frame, True),
    tree.ListOf: _list,
    tree.Comprehension: _comprehension,
    tree.Arithmetic: _arithmetic,
    tree.Negate: _negate,
    tree.Comparison: _comparison,
    tree.Logic: _logic,
    tree.Not: lambda node, frame: blocks.opposite(evaluate(node.operand, frame), node.operand.span, frame),
    tree.Range: _range,
    tree.Conditional: _conditional,
    tree.Call: _call,
    tree.Index: _index,
    tree.Member: _member,
    tree.Lambda: lambda node, frame: Closure(
        "this function", node.parameters, partial(evaluate, node.body), frame, node
    ),
    tree.WhatIf: _what_if,
    tree.Where: _where,
}
