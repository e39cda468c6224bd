"""Takes a structure with phases, and gives the plain structure that holds in each."""

from bisect import bisect_right
from typing import NamedTuple

from relspec.lowering.structures import all_of, with_parts
from relspec.model.structures import Dependent, Gate, Ordered, Phased, Repairable, Standby, Structure, in_order


class Mission(NamedTuple):
    """`structures[k]` holds from `starts[k]`, and the last for ever."""

    starts: list[float]
    structures: list[Structure]


def has_phases(root: Structure) -> bool:
    """Whether any part of it changes with the phase."""
    return any(isinstance(part, Phased) for part in in_order([root]))


def phases_steer(root: Structure) -> bool:
    """Whether what the units do depends on the phase, as where a spare takes over from a phased block."""
    for part in in_order([root]):
        reacts = isinstance(part, Standby | Ordered | Dependent) or (
            isinstance(part, Repairable) and part.stop_when_down
        )
        if reacts and has_phases(part):
            return True
    return False


def mission_of(root: Structure) -> Mission:
    """A unit that a phase does not need keeps its place in the queue for crews, and in its standby group."""
    parts = in_order([root])
    starts = sorted({0.0, *(end for part in parts if isinstance(part, Phased) for end in part.ends)})
    has_groups = any(isinstance(part, Standby | Repairable) for part in parts)
    structures = []
    for start in starts:
        new: dict[Structure, Structure] = {}
        for part in parts:
            new[part] = with_parts(part, new.__getitem__)
            if isinstance(part, Phased):
                inputs = new[part].parts
                kept = [Gate(k=0, inputs=inputs, dimension=part.dimension)] if has_groups else []
                new[part] = all_of([*kept, inputs[bisect_right(part.ends, start)]])
        structures.append(new[root])
    return Mission(starts, structures)
