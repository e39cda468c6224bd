"""Takes a law, and gives its solver."""

from collections.abc import Callable
from functools import partial
from typing import assert_never, cast

import numpy as np

from relspec.lowering.structures import check_has_history, units_of
from relspec.model.laws import ComputedLaw, HazardLaw, Law, MixedLaw, PlainLaw, ScaledLaw, StretchedLaw
from relspec.model.signatures import signature
from relspec.model.structures import Component, FirstFailure, Structure, law_by_type
from relspec.planning.planner import Planner
from relspec.planning.questions import TimeToFailure
from relspec.solvers import laws
from relspec.solvers.laws.stretched import Stretched
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Floats, LimitReached
from relspec.terms import Term

_FAMILIES: dict[str, Callable[..., Lifetime]] = {
    "exponential": laws.Exponential,
    "weibull": laws.Weibull,
    "lognormal": laws.Lognormal,
    "normal": laws.Normal,
    "gamma": laws.Gamma,
    "loglogistic": laws.LogLogistic,
    "uniform": laws.Uniform,
    "fixed": laws.Fixed,
}


def lifetime_of(planner: Planner, x: Law | Structure) -> Lifetime:
    """The solver for a law, or for the first failure of a structure."""
    if isinstance(x, Structure):
        check_has_history(units_of([x]))
        return planner.lifetime(TimeToFailure(x))
    if isinstance(x, ComputedLaw | FirstFailure):
        return _of_law(planner, x)
    # By content, so that a thousand like units share one evaluation.
    return planner.cached("laws", signature(x), lambda: _of_law(planner, x), most=256)


def life_of(planner: Planner, unit: Component) -> Lifetime:
    """The solver for a unit's life. One with a fixed probability fails at time 0 or never."""
    return laws.Chance(unit.works, unit.fails) if unit.life is None else lifetime_of(planner, unit.life)


def _of_law(planner: Planner, law: Law) -> Lifetime:
    if planner.options.second_route and not isinstance(law, FirstFailure):
        return _second_solver(planner, law)
    return _first_solver(planner, law)


def _first_solver(planner: Planner, law: Law) -> Lifetime:
    match known := law_by_type(law):
        case PlainLaw(family="beta"):
            from relspec.solvers.laws.beta import Beta

            return Beta(*known.parameters.values())
        case PlainLaw():
            return _FAMILIES[known.family](*known.parameters.values())
        case MixedLaw():
            return laws.Mixture([lifetime_of(planner, part) for part in known.parts], known.weights)
        case StretchedLaw():
            return Stretched(lifetime_of(planner, known.part), known.factor, known.shift)
        case ScaledLaw():
            return laws.ScaledHazard(lifetime_of(planner, known.part), known.factor)
        case HazardLaw():
            return laws.FromHazard(*function_of_time(known.hazard))
        case ComputedLaw():
            return cast(Lifetime, known.lifetime)
        case FirstFailure():
            return lifetime_of(planner, known.structure)
        case _:
            assert_never(known)


def _second_solver(planner: Planner, law: Law) -> Lifetime:
    from relspec.solvers.checks.laws import Reference, Reintegrated

    if isinstance(law, HazardLaw | ComputedLaw):
        raise LimitReached("this law has only one solver", "there is no second route")
    if not isinstance(law, PlainLaw):
        return Reintegrated(_first_solver(planner, law))
    if law.family == "fixed" or law.parameters.get("rate") == 0:
        return _first_solver(planner, law)
    return Reference(law.family, law.parameters)


def function_of_time(formula: Term) -> tuple[Callable[[Floats], Floats], Callable[[float, float], Floats]]:
    """A term as a function on arrays, and one that lists its edges between two times."""
    from relspec.solvers import state_space

    run = state_space.compile_arrays([formula], [])

    def values(times: Floats) -> Floats:
        return np.array(run([], times)[0])

    return values, partial(state_space.edges, [formula])
