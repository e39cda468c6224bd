"""Takes stresses, and gives the history of loads that the exposure solvers follow."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from relspec import terms, units
from relspec.language.frames import Session
from relspec.language.values import Quantity, show
from relspec.model.stresses import Stress
from relspec.solvers.numerics.accuracy import Floats

if TYPE_CHECKING:
    from relspec.solvers.cumulative_exposure.history import History, Profile
    from relspec.solvers.cumulative_exposure.rule import ExposureRule


def exposure_rule(session: Session, stresses: Sequence[Stress], times: Floats) -> "ExposureRule":
    """A rule for the integrals, from 0 to each of the `times`, of any smooth function of these loads."""
    from relspec.solvers.cumulative_exposure.rule import rule_for

    return rule_for(history_of(session, stresses), np.ravel(times).astype(float))


def history_of(session: Session, stresses: Sequence[Stress]) -> "History":
    """Several stresses on one time axis."""
    from relspec.solvers.cumulative_exposure.history import History

    return History([session.cached("profiles", stress, partial(_profile, stress)) for stress in stresses])


def _profile(stress: Stress) -> "Profile":
    from relspec.planning.laws import function_of_time
    from relspec.solvers.cumulative_exposure.history import Formula, Profile

    lines, formulas = [], {}
    for at, segment in enumerate(stress.segments):
        straight = _straight(segment.load)
        lines.append((segment.duration, *(straight or (0.0, 0.0))))
        if straight is None:
            formulas[at] = Formula(*function_of_time(segment.load))
    end = Quantity(math.fsum(line[0] for line in lines), stress.time or units.NONE, unit=stress.time_unit)
    name = f"the stress `{stress.name}`" if stress.name else "the stress"
    return Profile(np.array(lines), formulas, stress.repeats, name, show(end))


def _straight(load: terms.Term) -> tuple[float, float] | None:
    """The start and the slope of a `hold` or a `ramp`."""
    if load.op == "constant":
        return load.payload, 0.0
    if load.op == "add" and len(load.operands) == 2:
        start, rise = load.operands
        if start.op == "constant" and rise.op == "multiply" and rise.operands[1:] == (terms.TIME,):
            return (start.payload, rise.operands[0].payload) if rise.operands[0].op == "constant" else None
    return None
