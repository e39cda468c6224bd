"""Takes a `component`, and gives its description."""

from collections.abc import Sequence

import numpy as np

from relspec import units
from relspec.diagnostics import Mistake, Span, correction, listed, nearest
from relspec.language import suggestions
from relspec.language.arithmetic import complement_of
from relspec.language.blocks import as_block, fixed_unit, gate, life_dimension
from relspec.language.builtins import given_twice
from relspec.language.expressions import evaluate
from relspec.language.failure_modes import failure_modes
from relspec.language.frames import Call, Frame, Mistakes
from relspec.language.kinds import absorbed, in_dimension, lifetime_law, probability_of
from relspec.language.program import Declaration
from relspec.language.stocks import with_all_users
from relspec.language.symbolic import formula_in_time, with_time
from relspec.language.upkeep import with_upkeep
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
from relspec.model.structures import Common, Component, Dependent, FirstFailure, Modes, Stock, Structure
from relspec.syntax import tree

_WAYS_TO_FAIL = ("life", "reliability", "unreliability", "unavailability")
_TESTING = ("proof_test", "first_test", "test_coverage", "diagnostic_coverage")
_UPKEEP = ("overhaul", "overhaul_age", "overhaul_every", "restoration", "spare")
_FIELDS = (*_WAYS_TO_FAIL, "repair", "wait", *_TESTING, *_UPKEEP, "fails_with")
FIELDS = {"component": _FIELDS, "common": ("members", "beta", "beta_detected", "mgl", "alpha", "staggered")}
"""By the word that opens the declaration."""


def fields_of(block: tree.Block, known: Sequence[str], kind: str) -> dict[str, tree.Expression]:
    """By name. Each must be one of those `known` to this kind of declaration."""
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
            whole = with_all_users(structure, frame, tree.Located(span))
            return FirstFailure(structure=whole, dimension=structure.dimension)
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


def component(declaration: Declaration, frame: Frame, name: str) -> Structure:
    """The unit that a `component` declares, with the common causes that strike it."""
    node = declaration.node
    assert isinstance(node.body, tree.Block)
    fields = fields_of(node.body, _FIELDS, "component")
    _check_combination(fields, node)
    values: dict[str, Value] = {}
    mistakes = Mistakes()
    for field, expression in fields.items():
        with mistakes.at(expression.span):
            values[field] = _field_value(field, evaluate(expression, frame), frame, expression)
    mistakes.finish()
    unit = _plain_unit(values, fields, frame, name, node.head.span)
    spans = {field: node.span for field, node in fields.items()}
    modes = failure_modes(with_upkeep(unit, values, spans), values, spans)
    parts = tuple(_struck(part, declaration, frame) for part in modes.values())
    whole: Structure = parts[0]
    if list(modes) != [""]:
        series = gate(len(parts), parts)
        whole = Modes(identity=unit.identity, name=name, inner=series, modes=tuple(modes), dimension=unit.dimension)
    if "fails_with" not in values:
        return whole
    trigger = known(values["fails_with"], Structure)
    return Dependent(inner=whole, trigger=trigger, dimension=life_dimension([whole, trigger]))


def _struck(unit: Component, declaration: Declaration, frame: Frame) -> Component:
    candidates = [other for other in declaration.may_use if other.keyword == "common"]
    for candidate in candidates:
        if candidate.bit & frame.scenario.listing:
            return unit.model_copy(update={"awaited_common": candidate.name})
    causes = (known(frame.session.force(candidate, frame.scenario), Common) for candidate in candidates)
    striking = tuple(shock for cause in causes for shock in cause.shocks if unit.identity in shock.identities)
    return unit.model_copy(update={"commons": striking}) if striking else unit


def _plain_unit(
    values: dict[str, Value], fields: dict[str, tree.Expression], frame: Frame, name: str, span: Span
) -> Component:
    """Without its tests."""
    if isinstance(down := values.get("unavailability"), Symbolic):
        return Component(identity=frame.path, name=name, span=span, down=down.term, dimension=down.dimension)
    if "life" not in values:
        (field,) = values.keys() & set(_WAYS_TO_FAIL)
        given = known(values[field], Quantity)
        works, fails = (given, complement_of(given)) if field == "reliability" else (complement_of(given), given)
        return fixed_unit(frame.path, name, span, works, fails)
    laws = {field: value for field, value in values.items() if isinstance(value, Law)}
    dimension = laws["life"].dimension
    for field, law in laws.items():
        if law.dimension != dimension:
            message = f"`{field}` is {units.describe(law.dimension)}, but `life` {units.describe(dimension)}"
            raise Mistake("mixed-time", message, "measure both in one dimension", fields[field].span)
    return Component.model_validate(
        {"identity": frame.path, "name": name, "span": span, "dimension": dimension, **laws}
    )


def _check_combination(fields: dict[str, tree.Expression], node: tree.Definition) -> None:
    ways = [field for field in fields if field in _WAYS_TO_FAIL]
    if len(ways) != 1:
        message = f"a component needs exactly one of {listed(_WAYS_TO_FAIL, 'or')}"
        hint = "remove all but one" if ways else "add one, such as `life = exponential(rate = 1e-4 /h)`"
        raise Mistake("how-it-fails", message, hint, fields[ways[1]].span if ways else node.head.span)
    for field in fields:
        if field not in (*_WAYS_TO_FAIL, "fails_with") and "life" not in fields:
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
    if field in ("repair", "wait", "overhaul"):
        return as_duration(value, frame, node.span, f"`{field}`")
    if field == "unavailability" and isinstance(value, Function):
        return with_time(frame, lambda dimension: _chance_in_time(value, Call(frame, node, {}), dimension))
    if field == "spare":
        if not isinstance(value, Stock):
            hint = "declare one, as in `let parts = stock(size = 2, lead_time = fixed(60 day))`"
            raise Mistake("not-a-stock", f"`spare` must be a stock, but is {describe(value)}", hint)
        return value
    if field in ("overhaul_age", "overhaul_every"):
        return _time_of_test(field, value, frame)
    if field == "fails_with":
        return as_block(value, frame, node.span)
    if field in ("test_coverage", "diagnostic_coverage"):
        return plain_probabilities(value, f"`{field}`", frame)
    if field in ("proof_test", "first_test"):
        return [_time_of_test(field, item, frame) for item in flattened([value])]
    return probability_of(value, f"`{field}`", frame.session)


def _time_of_test(field: str, value: Value, frame: Frame) -> Quantity:
    if is_number(value) and quantity(value).is_batch:
        raise NotBatchable
    time = absorbed(value, frame.session).value if is_number(value) else -1.0
    if not (0 < time < float("inf") or (time == 0 and field == "first_test")):
        what = "a time from 0" if field == "first_test" else "a positive interval"
        raise Mistake(
            "bad-interval", f"`{field}` must be {what}, but is {show(value)}", f"write one such as `{field} = 1 yr`"
        )
    return quantity(value)


def _chance_in_time(function: Function, call: Call, time: units.Dimension) -> Symbolic:
    """The formula, with the dimension of its time in place of its own."""
    found = formula_in_time(call.session, lambda t: call.apply(function, t), time)
    in_dimension(Quantity(1, found.dimension), units.NONE, "`unavailability`")
    return Symbolic(found.term, time)


def plain_probabilities(value: Value, what: str, frame: Frame, span: Span | None = None) -> list[float]:
    """One probability, or a list of them."""
    found = [probability_of(item, what, frame.session, span) for item in flattened([value])]
    if any(item.is_batch for item in found):
        raise NotBatchable
    return [float(item.value) for item in found]


def flattened(values: Sequence[Value]) -> list[Value]:
    """The items of lists within lists, in order."""
    return [item for value in values for item in (flattened(value) if isinstance(value, list) else [value])]
