"""The probabilities of the sequences of an event tree."""

from typing import Annotated, get_args

from relspec.language.blocks import gate
from relspec.language.builtins import builtin
from relspec.language.frames import Call
from relspec.language.kinds import Amount, list_of
from relspec.language.values import Value
from relspec.library.answers import Block, planner_of, unsolved
from relspec.library.systems.measures import checked_times, one_side, probability, remember
from relspec.model.structures import Structure, is_fault
from relspec.planning.sequences import together

_Blocks = Annotated[list[Structure], list_of(get_args(Block)[1].convert)]


@builtin(batches=True)
def probabilities(call: Call, blocks: _Blocks, t: Amount | None = None) -> Value:
    """`probabilities([a, b, c], t)`, `probabilities([a, b, c])`

    The `probability` of each, from one shared decision diagram where their parts allow it. That is quicker for faults
    with much in common, such as the sequences of an event tree.
    """
    whole = gate(1, blocks)
    times = checked_times(call, whole, t)
    for block in blocks:
        remember(call, block, t)
    if call.session.checking:
        return [unsolved(call) for _ in blocks]
    is_curve = t is not None and t.is_batch
    if is_curve or not (found := together(planner_of(call.session), whole, times)):
        return [probability(call, block, t) for block in blocks]
    chances, method = found
    return [one_side(call, tails, method, is_fault(block)) for tails, block in zip(chances, blocks, strict=True)]
