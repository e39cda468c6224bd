"""Blocks in which the order of failures, or the phase of a mission, matters."""

from itertools import accumulate
from typing import Literal

from relspec.diagnostics import Mistake
from relspec.language.blocks import as_block, life_dimension
from relspec.language.builtins import builtin
from relspec.language.frames import Call
from relspec.language.kinds import Amounts, Argument, Placed, in_dimension
from relspec.language.values import Value, show
from relspec.library.systems.structures import items_of
from relspec.model.structures import Named, Ordered, Phased, Structure


def _inputs(call: Call, items: tuple[Argument, ...]) -> tuple[Structure, ...]:
    found = enumerate(zip(*items_of(call, items), strict=True))
    return tuple(as_block(value, call.frame, span, at, call.frame.in_fault) for at, (value, span) in found)


def _ordered(call: Call, kind: Literal["pand", "por"], items: tuple[Argument, ...]) -> Value:
    inputs = _inputs(call, items)
    if len(inputs) < 2:
        raise Mistake("too-few-inputs", f"`{kind}` needs at least two inputs", f"write `{kind}(first, second)`")
    dimension = life_dimension(inputs)
    if dimension is None:
        message = "all probabilities here are fixed, so nothing fails before anything else"
        raise Mistake("no-life", message, "give the components a `life`, or use `and`")
    gate = Ordered(kind=kind, inputs=inputs, dimension=dimension)
    identity = (*call.frame.path, call.node)
    return Named(identity=identity, name=call.span.text, inner=gate, is_fault=True, dimension=dimension)


@builtin()
def pand(call: Call, *items: Placed) -> Value:
    """`pand(a, b, ...)`

    Priority AND, a fault: all the items have failed, in this order. Failing together counts as in order. Of an item
    that is repaired, the latest failure counts.
    """
    return _ordered(call, "pand", items)


@builtin()
def por(call: Call, *items: Placed) -> Value:
    """`por(a, b, ...)`

    Priority OR, a fault: the first item has failed, and none of the others was down before it.
    """
    return _ordered(call, "por", items)


@builtin()
def phased(call: Call, blocks: Placed, durations: Amounts) -> Value:
    """`phased([s1, s2, s3], [10, 20, 30] h)`

    A block that is `s1` for 10 h, then `s2` for 20 h, and so on. The last phase goes on, so its duration may be left
    out. At the instant of a change the new phase has begun. Units age in every phase, needed or not: for rates that
    change with the phase, give them a life from `under` or `from_hazard`.
    """
    inputs, span = _inputs(call, (blocks,)), call.span_of("durations" if "durations" in call.recipes else 1)
    if not inputs or len(durations) not in (len(inputs), len(inputs) - 1):
        message = f"there are {len(inputs)} phases, but {len(durations)} durations"
        raise Mistake("phase-count", message, "give one duration for each phase", span)
    for duration in durations:
        if not duration.value > 0:
            message = f"a phase must last some time, but one lasts {show(duration)}"
            raise Mistake("empty-phase", message, "leave that phase out", span)
    dimension = life_dimension(inputs)
    dimension = durations[0].dimension if dimension is None and durations else dimension
    lengths = [float(in_dimension(duration, dimension or (), "a phase's duration", span)) for duration in durations]
    ends = tuple(accumulate(lengths[: len(inputs) - 1]))
    return Phased(inputs=inputs, ends=ends, dimension=dimension) if ends else inputs[0]
