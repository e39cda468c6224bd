"""Making blocks out of blocks."""

from typing import Annotated

from relspec.diagnostics import Mistake, Span
from relspec.language.blocks import as_block, at_least, gate, life_dimension
from relspec.language.builtins import builtin
from relspec.language.components import flattened, plain_probabilities
from relspec.language.frames import Call
from relspec.language.kinds import Anything, Argument, Kind, Placed, PositiveCount, Probability, Truth, Whole, one_of
from relspec.language.values import Value
from relspec.lowering.structures import key_of
from relspec.model.structures import Component, Named, Repairable, Standby, Structure
from relspec.syntax import tree


def items_of(call: Call, arguments: tuple[Argument, ...]) -> tuple[list[Value], list[Span]]:
    """The items of all the arguments, each with its own text where the list is written out."""
    values, spans = [], []
    written = {recipe.expression.span: recipe.expression for recipe in call.recipes.values()}
    for argument in arguments:
        found, node = flattened([argument.value]), written.get(argument.span)
        parts = node.items if isinstance(node, tree.ListOf) and isinstance(node.items, list) else []
        values += found
        spans += [part.span for part in parts] if len(parts) == len(found) else [argument.span] * len(found)
    seen = set()
    for value, span in zip(values, spans, strict=True):
        if isinstance(value, Component) and value.identity in seen and not call.frame.module.source.origins:
            message = f"`{value.name}` is listed twice, and both mean the same unit"
            call.session.warn("listed-twice", message, "for several alike, declare `component c[i in 1..2]`", span)
        seen.add(getattr(value, "identity", None))
    return values, spans


def _blocks(call: Call, arguments: tuple[Argument, ...]) -> list[Structure]:
    found = zip(*items_of(call, arguments), strict=True)
    return [as_block(value, call.frame, span, at) for at, (value, span) in enumerate(found)]


@builtin(batches=True)
def atleast(call: Call, k: Whole, *items: Placed) -> Value:
    """`atleast(k, items)`

    True while at least `k` of the items are: in a system, that they work; in a fault, that they have failed.
    """
    values, spans = items_of(call, items)
    if k > len(values):
        message = f"this needs {k} of only {len(values)} items, and so never holds"
        call.warn("too-few-items", message, "lower `k`, or add items")
    return at_least(k, values, spans, call.frame)


@builtin(batches=True)
def any_(call: Call, *items: Placed) -> Value:
    """`any(items)`

    `or` over a list; false for none.
    """
    return at_least(1, *items_of(call, items), call.frame)


@builtin(batches=True)
def all_(call: Call, *items: Placed) -> Value:
    """`all(items)`

    `and` over a list; true for none.
    """
    values, spans = items_of(call, items)
    return at_least(len(values), values, spans, call.frame)


@builtin(batches=True)
def series(call: Call, *items: Placed) -> Value:
    """`series(items...)`

    A block that works while all the items do, in a fault too.
    """
    parts = _blocks(call, items)
    return gate(len(parts), parts, call.frame.in_fault)


@builtin(batches=True)
def parallel(call: Call, *items: Placed) -> Value:
    """`parallel(items...)`

    A block that works while any of the items does, in a fault too.
    """
    return gate(1, _blocks(call, items), call.frame.in_fault)


@builtin()
def standby(
    call: Call, *items: Placed, dormancy: Anything = 0.0, switch: Probability = 1.0, running: PositiveCount = 1
) -> Value:
    """`standby(items, dormancy = 0, switch = 1, running = 1)`

    A group that runs so many members at a time, at first the first, and is down with fewer. Idle members age at
    `dormancy` times the usual pace: 0 is cold and 1 hot, and a list gives one for each item. Each switch-over succeeds
    with probability `switch`; a failed one fails that spare. A member of several groups is a shared spare: the first
    group to need it takes it, and at a tie the first mentioned.
    """
    members = _blocks(call, items)
    if not members:
        raise Mistake("empty-list", "a standby group needs at least one member", "check the list's range or its `if`")
    if len({key_of(member) if not isinstance(member, Named) else member.identity for member in members}) < len(members):
        raise Mistake("repeated-member", "a member is listed twice", "list each unit once")
    span = call.span_of("dormancy") if "dormancy" in call.recipes else call.span
    dormancies = plain_probabilities(dormancy, "`dormancy`", call.frame, span)
    if isinstance(dormancy, list) and len(dormancies) != len(members):
        message = f"the group has {len(members)} members, but `dormancy` has {len(dormancies)} values"
        call.session.warn("dormancy-count", f"{message}, so this is a group for each", "or give one for each", span)
        return [standby(call, *items, dormancy=one, switch=switch, running=running) for one in dormancy]
    if running > len(members):
        message = f"this runs {running} of only {len(members)} members"
        raise Mistake("too-few-members", message, "lower `running`, or add members", call.span_of("running"))
    dormancies = dormancies if isinstance(dormancy, list) else dormancies * len(members)
    return Standby(
        members=tuple(members),
        dormancies=tuple(dormancies),
        switch=switch,
        running=running,
        dimension=life_dimension(members),
    )


@builtin()
def repairable(
    call: Call,
    s: Annotated[Structure, Kind(lambda given: as_block(given.value, given.call.frame, given.span))],
    crews: PositiveCount = 1,
    queue: Annotated[str, one_of("fifo", "priority")] = "fifo",
    stop_when_down: Truth = False,
) -> Value:
    """`repairable(s, crews = 1, queue = "fifo", stop_when_down = false)`

    The structure `s` with repair crews shared among its units. "fifo" serves failures in turn; "priority" serves the
    units in the order of mention, and interrupts a repair, which later resumes. With `stop_when_down` nothing ages
    while `s` is down.
    """
    return Repairable(inner=s, crews=crews, queue=queue, stop_when_down=stop_when_down, dimension=s.dimension)  # type: ignore[arg-type]
