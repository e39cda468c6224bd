"""Takes a `common`, and gives its description: a shock for each set of members that can fail together."""

from collections.abc import Sequence
from itertools import accumulate, combinations
from math import comb
from operator import mul

from relspec.diagnostics import Limit, Mistake, Span, listed
from relspec.language.components import FIELDS, fields_of, flattened, plain_probabilities
from relspec.language.expressions import evaluate
from relspec.language.frames import Frame, Scenario
from relspec.language.kinds import probability_of
from relspec.language.program import Declaration
from relspec.language.values import describe
from relspec.model.base import Number
from relspec.model.signatures import signature
from relspec.model.structures import DETECTED, Common, Component, Shock, Structure, modes_of, whole_component
from relspec.syntax import tree

_MODELS = "beta", "mgl", "alpha"
_MOST_SHOCKS = 5_000
_ROUNDED = 0.005
"""By which published alpha factors may miss a sum of 1."""
Fields = dict[str, tree.Expression]


def common(declaration: Declaration, frame: Frame, name: str) -> Common:
    """A common cause and its members refer to each other, so it takes them from a scenario in which they wait."""
    frame = frame._replace(scenario=Scenario(frame.scenario, {declaration: None}))
    node = declaration.node
    assert isinstance(node.body, tree.Block)
    fields = fields_of(node.body, FIELDS["common"], "common cause")
    _check_combination(fields, name)
    beta = _beta(fields, "beta", frame) if "beta" in fields else None
    members = _members(fields["members"], frame)
    names = [getattr(member, "name", "") for member in members]
    modes = _modes(members, names, fields["members"].span)
    if "beta_detected" in fields and DETECTED not in modes:
        message = "`beta_detected` is for the failures that diagnostics see, but the members have none"
        raise Mistake("nothing-detected", message, "give them a `diagnostic_coverage`", fields["beta_detected"].span)
    shocks = []
    for mode, parts in modes.items():
        if beta is None:
            shares = _by_size(fields, frame, len(members))
        else:
            is_own = mode == DETECTED and "beta_detected" in fields
            shares = {len(members): _beta(fields, "beta_detected", frame) if is_own else beta}
        for size, share in shares.items():
            for subset in combinations(range(len(members)), size):
                label = name if beta is not None else f"{name}({', '.join(names[at] for at in subset)})"
                struck = tuple(parts[at] for at in subset)
                event = frame.path if beta is not None else (*frame.path, subset)
                shock = Shock(
                    identity=(*event, mode) if mode else event,
                    event=event,
                    name=label,
                    members=struck,
                    identities=frozenset(part.identity for part in struck),
                    law=_law_of(parts[0]),
                    beta=share,
                    span=node.head.span,
                )
                shocks.append(shock)
    return Common(name=name, members=tuple(names), shocks=tuple(shocks))


def _check_combination(fields: Fields, name: str) -> None:
    models = [field for field in fields if field in _MODELS]
    if missing := [*{"members"} - fields.keys(), *(() if models else ["beta"])]:
        hint = f"write `common {name} {{ members = [a, b]; beta = 0.1 }}`"
        raise Mistake("missing-field", f"a common cause needs {listed(sorted(missing))}", hint)
    if len(models) > 1:
        message = f"a common cause takes only one of {listed(_MODELS, 'and')}"
        raise Mistake("two-models", message, "remove all but one", fields[models[1]].span)
    for field, model in (("beta_detected", "beta"), ("staggered", "alpha")):
        if field in fields and model not in fields:
            raise Mistake("two-models", f"`{field}` goes only with `{model}`", "remove it", fields[field].span)


def _beta(fields: Fields, field: str, frame: Frame) -> Number:
    return probability_of(evaluate(fields[field], frame), f"`{field}`", frame.session, fields[field].span).value


def _members(node: tree.Expression, frame: Frame) -> list[Structure]:
    members, identities = [], set()
    for value in flattened([evaluate(node, frame)]):
        member = whole_component(value) if isinstance(value, Structure) else None
        if member is None:
            message = f"the members of a common cause are components, but one is {describe(value)}"
            raise Mistake("not-a-member", message, "list the components by name", node.span)
        if member.identity[: len(frame.path)] == frame.path:
            message = f"this makes a new `{member.name}`, which is part of no system"
            hint = "name the unit with `let`, and use that name here and there"
            raise Mistake("new-member", message, hint, node.span)
        if not all(part.awaited_common for part in modes_of(member).values()):
            message = f"`{member.name}` is not a declared component"
            raise Mistake("not-a-member", message, "declare it with `component`", node.span)
        if member.identity in identities:
            raise Mistake("repeated-member", "a member is listed twice", "list each unit once", node.span)
        identities.add(member.identity)
        members.append(member)
    return list(members)


def _law_of(unit: Component) -> object:
    return signature([unit.life, unit.fails, unit.down])


def _modes(members: Sequence[Structure], names: Sequence[str], span: Span) -> dict[str, list[Component]]:
    """Each way to fail, with that part of each member."""
    parts = [modes_of(member) for member in members]
    laws = [{mode: _law_of(part) for mode, part in own.items()} for own in parts]
    for name, own in zip(names, laws, strict=True):
        if own != laws[0]:
            message = f"the members of a common cause share one law, but `{names[0]}` and `{name}` differ"
            raise Mistake("unlike-members", message, "give them the same law, or model the cause as a component", span)
    return {mode: [own[mode] for own in parts] for mode in (parts[0] if parts else ())}


def _by_size(fields: Fields, frame: Frame, count: int) -> dict[int, Number]:
    """For each size from 2, the share of a member's failures that one given set of that size takes.

    Reference: A. Mosleh, D. M. Rasmuson and F. M. Marshall (1998), NUREG/CR-5485, appendix A.
    """
    model = "mgl" if "mgl" in fields else "alpha"
    node = fields[model]
    factors, most = plain_probabilities(evaluate(node, frame), f"`{model}`", frame, node.span), count - (model == "mgl")
    if not 0 < len(factors) <= most:
        message = f"`{model}` has {len(factors)} factors, but a group of {count} takes from 1 to {most}"
        hint = "they begin with beta, for two or more" if model == "mgl" else "they begin with that of single failures"
        raise Mistake("factor-count", message, hint, node.span)
    if model == "mgl":
        at_least = [1.0, *accumulate(factors, mul)]
        exactly = [share * (1 - onward) for share, onward in zip(at_least, [*factors, 0.0], strict=True)]
    else:
        exactly = _of_alphas(factors, _is_staggered(fields, frame), node.span)
    shares = {size: share / comb(count - 1, size - 1) for size, share in enumerate(exactly, 1) if size > 1}
    if sum(comb(count, size) for size, share in shares.items() if share) > _MOST_SHOCKS:
        message = f"this has an event for each of more than {_MOST_SHOCKS:,} sets of members"
        raise Limit("too-many-shocks", message, "use `beta`, or give fewer factors", node.span)
    return {size: share for size, share in shares.items() if share}


def _is_staggered(fields: Fields, frame: Frame) -> bool:
    value = evaluate(fields["staggered"], frame) if "staggered" in fields else False
    if not isinstance(value, bool):
        message = f"`staggered` must be true or false, but is {describe(value)}"
        raise Mistake("not-a-condition", message, "write `staggered = true`", fields["staggered"].span)
    return value


def _of_alphas(alphas: list[float], is_staggered: bool, span: Span) -> list[float]:
    """For each size, the share of a member's failures in which that many fail."""
    if abs(sum(alphas) - 1) > _ROUNDED:
        message = f"the alpha factors add up to {sum(alphas):.6g}, not to 1"
        raise Mistake("alphas-not-one", message, "begin with the share of events in which one member fails", span)
    weights = [alpha * (1 if is_staggered else size) for size, alpha in enumerate(alphas, 1)]
    return [weight / sum(weights) for weight in weights]
