"""The algorithms behind `std.forced` and `std.ageing`, whose formulas are in .rel."""

from typing import Annotated

import numpy as np

from relspec import methods, terms, units
from relspec.language.builtins import builtin
from relspec.language.components import as_law
from relspec.language.frames import Call
from relspec.language.kinds import (
    Argument,
    Count,
    Formula,
    Kind,
    NotNegative,
    Positive,
    PositiveCount,
    PositiveReal,
    in_dimension,
    lifetime_law,
    not_negative,
    number_kind,
    plain,
    rate_dimension,
)
from relspec.language.symbolic import formula_in_time
from relspec.language.values import Quantity, Record, Value, simplest
from relspec.library.answers import answer, lifetime_of, needs_solving, note, unsolved
from relspec.library.laws import one_dimension
from relspec.model.base import NotBatchable
from relspec.model.laws import ComputedLaw, Law, PlainLaw
from relspec.model.signatures import signature
from relspec.planning.laws import function_of_time
from relspec.units import Dimension

_SCALES = {"weibull": "scale", "loglogistic": "scale", "gamma": "scale", "lognormal": "median"}
"""The parameter that a change of the time scale multiplies, leaving the others."""


def _life(argument: Argument) -> Law:
    return lifetime_law(as_law(argument.value, argument.call.frame, argument.span, f"`{argument.name}`"))


Life = Annotated[Law, Kind(_life)]
Resource = Annotated[float, number_kind(plain(not_negative))]


@builtin("forced.resource_time", batches=True)
def resource_time(call: Call, x: Life, resource: Resource = 1.0) -> Value:
    """`resource_time(x, resource = 1)`

    The time by which `x` has spent this much of its reliability resource: the inverse of `cumulative_hazard`. Whatever
    the law, the resource spent at failure is exponential with mean 1, and 63.2 % have failed when it reaches 1.
    """
    if call.session.checking:
        return unsolved(call, x.dimension)
    if call.session.batch_in_objects:
        raise NotBatchable
    return answer(call, lifetime_of(call.session, x).time_at_hazard(np.atleast_1d(resource)), x.dimension)


@builtin("forced._central_moment")
def _central_moment(call: Call, x: Life, order: PositiveCount) -> Value:
    """`_central_moment(x, order)`"""
    from relspec.solvers.lifetimes.moments import central_moment

    dimension = units.raised(x.dimension, order)
    if call.session.checking:
        return unsolved(call, dimension)
    return answer(call, central_moment(lifetime_of(call.session, x), order), dimension)


def _on_log_paper(law: Law) -> tuple[str, float, float] | None:
    """The paper on which the law is a straight line, its scale, and the slope of the line."""
    match law:
        case PlainLaw(family="exponential", parameters=given):
            return "weibull", 1 / given["rate"], 1.0
        case PlainLaw(family="weibull" | "loglogistic", parameters=given):
            return law.family, given["scale"], given["shape"]
        case PlainLaw(family="lognormal", parameters=given):
            return law.family, given["median"], 1 / given["sigma"]
    return None


@builtin("forced._compare")
def _compare(call: Call, service: Life, test: Life) -> Value:
    """`_compare(service, test)`

    The `.coefficient` if the acceleration function is linear, and the `.ranges` of test time in which it is forcing.
    """
    from relspec.solvers.laws import transfer

    dimension = one_dimension([service, test], "compare laws of")
    if not (isinstance(service, PlainLaw) and isinstance(test, PlainLaw)):
        needs_solving(call)
    lifetimes = [lifetime_of(call.session, law) for law in (service, test)]
    for lifetime in lifetimes:
        transfer.check_invertible(lifetime)
    slow, fast = _on_log_paper(service), _on_log_paper(test)
    if slow and fast and slow[0] == fast[0]:
        found = transfer.compare_powers(slow[1], fast[1], fast[2] / slow[2])
    else:
        found = transfer.compare(*lifetimes)
        note(call, methods.numerical("laws compared except for 1e-9 at either end"))
    ranges = [[simplest(Quantity(end, dimension)) for end in ends] for ends in found.forcing]
    return Record({"coefficient": found.coefficient and answer(call, found.coefficient), "ranges": ranges})


@builtin("forced._scaled")
def _scaled(call: Call, test: Life, acceleration: PositiveReal) -> Value:
    """`_scaled(test, acceleration)`

    The law of a multiple of the life, in the same family where it has a scale.
    """
    if isinstance(test, PlainLaw) and (test.family in _SCALES or test.family == "exponential"):
        name = _SCALES.get(test.family, "rate")
        changed = test.parameters[name] * (1 / acceleration if name == "rate" else acceleration)
        return test.model_copy(update={"parameters": test.parameters | {name: changed}})
    return _image(call, test, terms.term("multiply", terms.constant(acceleration), terms.TIME), test.dimension)


@builtin("forced._transferred")
def _transferred(call: Call, test: Life, acceleration: Formula) -> Value:
    """`_transferred(test, acceleration)`

    The law of a rising function of the life, which may have another dimension.
    """
    found = formula_in_time(call.session, lambda t: call.apply(acceleration, t), test.dimension)
    return _image(call, test, found.term, found.dimension)


def _image(call: Call, law: Law, formula: terms.Term, dimension: Dimension) -> Law:
    from relspec.solvers.laws.transfer import Transferred

    if not isinstance(law, PlainLaw):
        needs_solving(call)
    lifetime = Transferred(lifetime_of(call.session, law), *function_of_time(formula))
    return ComputedLaw(name="transferred", content=signature([law, formula]), lifetime=lifetime, dimension=dimension)


@builtin("ageing._death_passage")
def _death_passage(call: Call, rate: Positive, initial: Count, critical: Count) -> Value:
    """`_death_passage(rate, initial, critical)`"""
    from relspec.solvers.laws.kinetics import DeathPassage

    lifetime = DeathPassage(rate.value, initial, critical)
    content = rate.value, initial, critical
    return ComputedLaw(
        name="death process", content=content, lifetime=lifetime, dimension=rate_dimension(rate.dimension)
    )


@builtin("ageing._diffused_life")
def _diffused_life(call: Call, rate: Positive, initial: Positive, noise: Positive, critical: NotNegative) -> Value:
    """`_diffused_life(rate, initial, noise, critical)`

    The `.law` of being at or below the critical amount, and the `.mean_first_passage` to it.
    """
    from relspec.solvers.laws.kinetics import DiffusedLife, Diffusion

    process, time = Diffusion(rate.value, initial.value, noise.value), rate_dimension(rate.dimension)
    content = rate.value, initial.value, noise.value, critical.value
    law = ComputedLaw(name="diffusion", content=content, lifetime=DiffusedLife(process, critical.value), dimension=time)
    return Record({"law": law, "mean_first_passage": answer(call, process.mean_first_passage(critical.value), time)})


@builtin("ageing._diffused_amount")
def _diffused_amount(call: Call, rate: Positive, initial: Positive, noise: Positive, t: NotNegative) -> Value:
    """`_diffused_amount(rate, initial, noise, t)`"""
    from relspec.solvers.laws import Fixed
    from relspec.solvers.laws.kinetics import DiffusedAmount, Diffusion

    time = in_dimension(t, rate_dimension(rate.dimension), "`t`")
    process = Diffusion(rate.value, initial.value, noise.value)
    lifetime = DiffusedAmount(process, time) if time else Fixed(initial.value)
    content = rate.value, initial.value, noise.value, time
    return ComputedLaw(name="diffused amount", content=content, lifetime=lifetime, dimension=initial.dimension)
