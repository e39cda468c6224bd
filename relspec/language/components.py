"""Takes a `component` or a `common`, and gives its description."""

from collections.abc import Sequence

import numpy as np

from relspec import units
from relspec.diagnostics import Mistake, Span, correction, listed, nearest
from relspec.language import suggestions
from relspec.language.arithmetic import complement_of
from relspec.language.blocks import as_block, fixed_unit
from relspec.language.builtins import given_twice
from relspec.language.expressions import evaluate
from relspec.language.frames import Call, Frame, Mistakes, Scenario
from relspec.language.kinds import absorbed, in_dimension, lifetime_law, probability_of
from relspec.language.program import Declaration
from relspec.language.symbolic import formula_in_time, with_time
from relspec.language.values import (
    Function,
    Quantity,
    States,
    Symbolic,
    Value,
    describe,
    is_number,
    known,
    quantity,
    show,
)
from relspec.model.base import NotBatchable
from relspec.model.laws import Law, PlainLaw, can_be_negative
from relspec.model.signatures import signature
from relspec.model.structures import Common, Component, FirstFailure, Structure
from relspec.syntax import tree

_WAYS_TO_FAIL = ("life", "reliability", "unreliability", "unavailability")
_FIELDS = (*_WAYS_TO_FAIL, "repair", "wait", "proof_test")
FIELDS = {"component": _FIELDS, "common": ("members", "beta")}
"""By the word that opens the declaration."""


def _fields(block: tree.Block, known: Sequence[str], kind: str) -> dict[str, tree.Expression]:
    fields: dict[str, tree.Expression] = {}
    mistakes = Mistakes()
    for field in block.of(tree.Field):
        name = field.name.text
        with mistakes.at(field.name.span):
            if name not in known:
                habit = suggestions.FIELDS.get(name.lower()) if kind == "component" else None
                hint = habit or nearest(name, known, f"its fields are {listed(known)}")
                raise Mistake("unknown-field", f"a {kind} has no field `{name}`", hint)
            if name in fields:
                raise given_twice(name, field.name.span)
            fields[name] = field.value
    mistakes.finish()
    return fields


def as_law(value: Value, frame: Frame, span: Span, what: str) -> Law:
    """A law, or that of the first failure of anything that can fail."""
    if isinstance(value, Law):
        return lifetime_law(value)
    if isinstance(value, Structure | States):
        structure = as_block(value, frame, span)
        if structure.dimension is not None:
            return FirstFailure(structure=structure, dimension=structure.dimension)
        message = f"{what} must be a law, but all probabilities in `{span.text}` are fixed"
        raise Mistake("no-life", message, "use it as a block, or write `reliability = reliability(...)`", span)
    hint = "give one such as `exponential(rate = 1e-4 /h)`"
    if is_number(value) and not span.text.startswith("["):
        is_rate = any(power < 0 for _, power in quantity(value).dimension)
        text = span.text
        laws = [f"exponential(rate = {text})"] if is_rate else [f"exponential(mean = {text})", f"fixed({text})"]
        hint = correction(f"write {listed(laws, 'or')}", *laws)
    raise Mistake("not-a-law", f"{what} must be a law, but is {describe(value)}", hint, span)


def as_duration(value: Value, frame: Frame, span: Span, what: str) -> Law:
    """As `as_law`, for a law that cannot be negative."""
    law = as_law(value, frame, span, what)
    if can_be_negative(law):
        message = f"{what} is a duration, but this law can be negative"
        raise Mistake("negative-duration", message, "use `lognormal`, `gamma` or `weibull` instead", span)
    return law


def component(declaration: Declaration, frame: Frame, name: str) -> Component:
    """The unit that a `component` declares, with the common causes that strike it."""
    unit = _without_commons(declaration, frame, name)
    candidates = [other for other in declaration.may_use if other.keyword == "common"]
    for candidate in candidates:
        if candidate.bit & frame.scenario.listing:
            return unit.model_copy(update={"awaited_common": candidate.name})
    causes = (known(frame.session.force(candidate, frame.scenario), Common) for candidate in candidates)
    striking = tuple(cause for cause in causes if unit.identity in cause.identities)
    return unit.model_copy(update={"commons": striking}) if striking else unit


def _without_commons(declaration: Declaration, frame: Frame, name: str) -> Component:
    node = declaration.node
    assert isinstance(node.body, tree.Block)
    fields = _fields(node.body, _FIELDS, "component")
    _check_combination(fields, node)
    values: dict[str, Value] = {}
    mistakes = Mistakes()
    for field, expression in fields.items():
        with mistakes.at(expression.span):
            values[field] = _field_value(field, evaluate(expression, frame), frame, expression)
    mistakes.finish()
    if isinstance(down := values.get("unavailability"), Symbolic):
        return Component(identity=frame.path, name=name, span=node.head.span, down=down.term, dimension=down.dimension)
    if "life" not in values:
        (field,) = values
        given = known(values[field], Quantity)
        works, fails = (given, complement_of(given)) if field == "reliability" else (complement_of(given), given)
        return fixed_unit(frame.path, name, node.head.span, works, fails)
    laws = {field: value for field, value in values.items() if isinstance(value, Law)}
    dimension = laws["life"].dimension
    for field in values.keys() & {"repair", "wait"}:
        if laws[field].dimension != dimension:
            message = f"`{field}` is {units.describe(laws[field].dimension)}, but `life` {units.describe(dimension)}"
            raise Mistake("mixed-time", message, "measure both in one dimension", fields[field].span)
    if "proof_test" in values:
        interval = known(values["proof_test"], Quantity)
        values["proof_test"] = in_dimension(interval, dimension, "`proof_test`", fields["proof_test"].span)
    given_fields = {"identity": frame.path, "name": name, "span": node.head.span, "dimension": dimension, **values}
    return Component.model_validate(given_fields)


def _check_combination(fields: dict[str, tree.Expression], node: tree.Definition) -> None:
    ways = [field for field in fields if field in _WAYS_TO_FAIL]
    if len(ways) != 1:
        message = f"a component needs exactly one of {listed(_WAYS_TO_FAIL, 'or')}"
        hint = "remove all but one" if ways else "add one, such as `life = exponential(rate = 1e-4 /h)`"
        raise Mistake("how-it-fails", message, hint, fields[ways[1]].span if ways else node.head.span)
    for field in fields:
        if field not in _WAYS_TO_FAIL and "life" not in fields:
            message = f"`{field}` needs a `life`, but this component has only a probability"
            raise Mistake("repair-without-life", message, f"give it a `life`, or remove `{field}`", fields[field].span)
    if "wait" in fields and "repair" not in fields:
        message = "`wait` is the delay before a repair, but there is no `repair`"
        raise Mistake("wait-without-repair", message, "add a `repair` law", fields["wait"].span)


def _field_value(field: str, value: Value, frame: Frame, node: tree.Expression) -> Value:
    if field == "life":
        law = as_law(value, frame, node.span, "`life`")
        if (
            isinstance(law, PlainLaw)
            and law.family == "normal"
            and np.any(law.parameters["mean"] < 3 * law.parameters["sd"])
        ):
            message = (
                "this normal life has a mean below three deviations, so a share of the units has failed before time 0"
            )
            frame.session.warn("negative-life", message, "use `weibull(mean = ..., sd = ...)` instead", node.span)
        return law
    if field in ("repair", "wait"):
        return as_duration(value, frame, node.span, f"`{field}`")
    if field == "unavailability" and isinstance(value, Function):
        return with_time(frame, lambda dimension: _chance_in_time(value, Call(frame, node, {}), dimension))
    if field != "proof_test":
        return probability_of(value, f"`{field}`", frame.session)
    if is_number(value) and quantity(value).is_batch:
        raise NotBatchable
    if not is_number(value) or not 0 < absorbed(value, frame.session).value < float("inf"):
        message = f"`proof_test` must be a positive interval, but is {show(value)}"
        raise Mistake("bad-interval", message, "write one such as `proof_test = 1 yr`")
    return quantity(value)


def _chance_in_time(function: Function, call: Call, time: units.Dimension) -> Symbolic:
    """The formula, with the dimension of its time in place of its own."""
    found = formula_in_time(call.session, lambda t: call.apply(function, t), time)
    in_dimension(Quantity(1, found.dimension), units.NONE, "`unavailability`")
    return Symbolic(found.term, time)


def common(declaration: Declaration, frame: Frame, name: str) -> Common:
    """A common cause and its members refer to each other, so it takes them from a scenario in which they wait."""
    frame = frame._replace(scenario=Scenario(frame.scenario, {declaration: None}))
    node = declaration.node
    assert isinstance(node.body, tree.Block)
    fields = _fields(node.body, FIELDS["common"], "common cause")
    if missing := {"members", "beta"} - fields.keys():
        hint = f"write `common {name} {{ members = [a, b]; beta = 0.1 }}`"
        raise Mistake("missing-field", f"a common cause needs {listed(sorted(missing))}", hint)
    beta = probability_of(evaluate(fields["beta"], frame), "`beta`", frame.session, fields["beta"].span)
    members, span = flattened([evaluate(fields["members"], frame)]), fields["members"].span
    for member in members:
        if not isinstance(member, Component):
            message = f"the members of a common cause are components, but one is {describe(member)}"
            raise Mistake("not-a-member", message, "list the components by name", span)
        if member.identity[: len(frame.path)] == frame.path:
            message = f"this makes a new `{member.name}`, which is part of no system"
            raise Mistake("new-member", message, "name the unit with `let`, and use that name here and there", span)
        if not member.awaited_common:
            message = f"`{member.name}` is not a declared component"
            raise Mistake("not-a-member", message, "declare it with `component`", span)
    struck = tuple(known(member, Component) for member in members)
    identities = frozenset(member.identity for member in struck)
    if len(identities) < len(members):
        raise Mistake("repeated-member", "a member is listed twice", "list each unit once", span)
    laws = [signature([unit.life, unit.fails, unit.down]) for unit in struck]
    for other, law in zip(struck, laws, strict=True):
        if law != laws[0]:
            message = f"the members of a common cause share one law, but `{struck[0].name}` and `{other.name}` differ"
            raise Mistake("unlike-members", message, "give them the same law, or model the cause as a component", span)
    return Common(
        identity=frame.path,
        name=name,
        members=struck,
        identities=identities,
        law=laws[0] if laws else None,
        beta=beta.value,
        span=node.head.span,
    )


def flattened(values: Sequence[Value]) -> list[Value]:
    """The items of lists within lists, in order."""
    return [item for value in values for item in (flattened(value) if isinstance(value, list) else [value])]
