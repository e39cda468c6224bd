"""The probabilities of several structures over the same parts, such as the sequences of an event tree."""

from collections.abc import Sequence

import numpy as np

from relspec import methods
from relspec.lowering.structures import with_shared_spares
from relspec.methods import Method
from relspec.model.plans import Plan
from relspec.model.structures import Gate
from relspec.planning.availability import formula, no_formula
from relspec.planning.diagrams import decomposed
from relspec.planning.planner import Planner
from relspec.planning.questions import UpOrDown
from relspec.solvers.availability.interface import at_or_long_run
from relspec.solvers.availability.modules import relative_error
from relspec.solvers.bdd import logic, shared
from relspec.solvers.bdd.systems import stacked
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.numerics.accuracy import Floats, LimitReached

_NEGLIGIBLE = 1e-10
"""A relative error of the inputs past which it is worth finding the effect of each on each structure."""


def together(planner: Planner, whole: Gate, times: Floats | None) -> tuple[Sequence[Tails], Method] | None:
    """The chances of each input of `whole`, from one diagram. None if each is better asked about alone."""
    if len(whole.inputs) < 2 or planner.options.simulation or planner.options.second_route:
        return None
    decomposition = decomposed(planner, with_shared_spares([whole])[0], "instant")
    questions = [UpOrDown(group[0], long_run=times is None) for group in decomposition.parts]
    if any(len(group) > 1 for group in decomposition.parts) or any(no_formula(planner, q) for q in questions):
        return None
    parts, when = [formula(planner, question) for question in questions], at_or_long_run(times)
    if times is None and any(part.period for part in parts):  # Averages over one calendar do not multiply.
        return None
    inputs, errors = stacked([part.probabilities(when) for part in parts], when.times.size)
    if np.any((error := relative_error(inputs.fails, errors)) > _NEGLIGIBLE):
        return None
    held = logic.restricted(decomposition.logic, decomposition.certain)
    method = methods.joined([shared.METHOD, *(part.method for part in parts)])
    if not (functions := planner.cached("shared functions", held, lambda: _shared(held), most=8)):
        return None
    with planner.following(Plan("availability", f"{len(whole.inputs)} structures", shared.METHOD.names, ())) as plan:
        found, plan.method = functions.chances(inputs), method
    return [Tails(works, fails, error * works, error * fails) for works, fails in zip(*found, strict=True)], method


def _shared(held: logic.Logic) -> shared.SharedFunctions | None:
    try:
        return shared.SharedFunctions(held)
    except LimitReached:
        return None
