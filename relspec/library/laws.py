"""Making laws."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, cast

import numpy as np

from relspec import units
from relspec.diagnostics import Mistake, listed
from relspec.language.arithmetic import check_paired, shared_dimension
from relspec.language.builtins import builtin
from relspec.language.components import as_law
from relspec.language.frames import Call
from relspec.language.kinds import (
    Amount,
    Amounts,
    Argument,
    Formula,
    NotNegative,
    Positive,
    PositiveCount,
    PositiveReal,
    Probabilities,
    Spread,
    Weights,
    list_of,
    rate_dimension,
)
from relspec.language.symbolic import formula_in_time, with_time
from relspec.language.values import Quantity, Value, show
from relspec.model.base import NotBatchable, Number
from relspec.model.laws import ComputedLaw, HazardLaw, Law, MixedLaw, PlainLaw, stretched
from relspec.model.signatures import signature
from relspec.units import Dimension

_Z95 = 1.6448536269514722
"""The 95th percentile of the standard normal law."""


def _law(family: str, measure: Quantity, **parameters: Number) -> PlainLaw:
    """`measure` is any argument in the dimension of the law."""
    numbers = {name: value + 0.0 for name, value in parameters.items()}
    return PlainLaw(family=family, parameters=numbers, dimension=measure.dimension, temperature_scale=measure.scale)


def given_as(name: str, forms: Sequence[tuple[str, ...]], **arguments: object) -> tuple[str, ...]:
    """Which of the alternative sets of arguments a call uses."""
    given = {key for key, value in arguments.items() if value is not None}
    for form in forms:
        if given == set(form):
            return form
    choices = (", or " if len(forms[0]) > 1 else " or ").join(map(listed, forms))
    message = f"`{name}` cannot be made from {listed(sorted(given))}" if given else f"`{name}` needs more arguments"
    raise Mistake("wrong-arguments", message, f"give {choices}")


def _inverse(call: Call, rate: Quantity) -> Quantity:
    return Quantity(np.divide(1.0, rate.value), rate_dimension(rate.dimension, call.span_of("rate")))


@builtin(batches=True)
def exponential(call: Call, *, rate: NotNegative | None = None, mean: Positive | None = None) -> Value:
    """`exponential(rate = ...)`, `exponential(mean = ...)`

    A constant hazard: R(t) = exp(-rate t). A rate of 0 never fails. The law has `.rate`.
    """
    given_as("exponential", [("rate",), ("mean",)], rate=rate, mean=mean)
    if rate is not None:
        return _law("exponential", _inverse(call, rate), rate=rate.value)
    assert mean is not None
    return _law("exponential", mean, rate=1 / mean.value)


@builtin(batches=True)
def weibull(
    call: Call,
    *,
    shape: PositiveReal | None = None,
    scale: Positive | None = None,
    mean: Positive | None = None,
    sd: Spread | None = None,
) -> Value:
    """`weibull(shape = ..., scale = ...)`, `weibull(shape = ..., mean = ...)`, `weibull(mean = ..., sd = ...)`

    R(t) = exp(-(t / scale)^shape). The law has `.shape` and `.scale`.
    """
    forms = [("shape", "scale"), ("shape", "mean"), ("mean", "sd")]
    given_as("weibull", forms, shape=shape, scale=scale, mean=mean, sd=sd)
    if scale is not None:
        return _law("weibull", scale, shape=shape, scale=scale.value)
    assert mean is not None
    if np.ndim(shape if shape is not None else 0) or (sd and (sd.is_batch or mean.is_batch)):
        raise NotBatchable
    if shape is not None:
        return _law("weibull", mean, shape=shape, scale=mean.value * math.exp(-math.lgamma(1 + 1 / shape)))
    from relspec.solvers.laws import weibull_from_moments

    assert sd is not None
    shared_dimension([mean, sd], "make a law of")
    fitted_shape, fitted_scale = weibull_from_moments(mean.value, sd.value)
    return _law("weibull", mean, shape=fitted_shape, scale=fitted_scale)


@builtin(batches=True)
def rayleigh(
    call: Call, *, sigma: Positive | None = None, scale: Positive | None = None, mean: Positive | None = None
) -> Value:
    """`rayleigh(sigma = ...)`, `rayleigh(scale = ...)`, `rayleigh(mean = ...)`

    R(t) = exp(-t² / (2 sigma²)): the Weibull law of shape 2. `scale` is another name for `sigma`, as statistics
    libraries have it; the Weibull scale is √2 times as large.
    """
    given_as("rayleigh", [("sigma",), ("scale",), ("mean",)], sigma=sigma, scale=scale, mean=mean)
    measure = sigma or scale or mean
    assert measure is not None
    return _law("weibull", measure, shape=2, scale=measure.value * (2 / math.sqrt(math.pi) if mean else math.sqrt(2)))


@builtin(batches=True)
def lognormal(
    call: Call,
    *,
    median: Positive | None = None,
    mean: Positive | None = None,
    sigma: PositiveReal | None = None,
    error_factor: PositiveReal | None = None,
    sd: Spread | None = None,
) -> Value:
    """`lognormal(median = ..., sigma = ...)`, `lognormal(median = ..., error_factor = ...)`

    The natural logarithm is normal with deviation `sigma`. The error factor is the 95th percentile over the median.
    `mean` may stand for `median`, and then `sd` for `sigma`. The law has `.median` and `.sigma`.
    """
    forms = [(centre, width) for centre in ("median", "mean") for width in ("sigma", "error_factor")]
    given_as(
        "lognormal", [*forms, ("mean", "sd")], median=median, mean=mean, sigma=sigma, error_factor=error_factor, sd=sd
    )
    if mean and sd:
        shared_dimension([mean, sd], "make a law of")
        sigma = np.sqrt(np.log1p((sd.value / mean.value) ** 2))
    if error_factor is not None:
        if np.any(error_factor <= 1):
            hint = "it is the 95th percentile over the median, and usually 3 or 10"
            raise Mistake("bad-error-factor", "`error_factor` must be above 1", hint, call.span_of("error_factor"))
        sigma = np.log(error_factor) / _Z95
    centre = median or mean
    assert centre is not None and sigma is not None
    return _law("lognormal", centre, median=centre.value * (np.exp(-sigma * sigma / 2) if mean else 1), sigma=sigma)


@builtin(batches=True)
def normal(call: Call, mean: Amount, sd: Spread) -> Value:
    """`normal(mean, sd)`

    The normal law, not cut off at 0. It has `.mean` and `.sd`.
    """
    dimension = shared_dimension([mean, sd], "make a law of")
    return _law("normal", Quantity(1, dimension, unit=mean.unit), mean=mean.value, sd=sd.value)


@builtin(batches=True)
def gamma(
    call: Call,
    shape: PositiveReal,
    *,
    scale: Positive | None = None,
    rate: Positive | None = None,
    mean: Positive | None = None,
) -> Value:
    """`gamma(shape, scale = ...)`, `gamma(shape, rate = ...)`, `gamma(shape, mean = ...)`

    The density goes as t^(shape - 1) exp(-t / scale). The law has `.shape` and `.scale`.
    """
    given_as("gamma", [("scale",), ("rate",), ("mean",)], scale=scale, rate=rate, mean=mean)
    measure = _inverse(call, rate) if rate else scale or mean
    assert measure is not None
    return _law("gamma", measure, shape=shape, scale=measure.value / (shape if mean else 1))


@builtin(batches=True)
def erlang(call: Call, stages: PositiveCount, *, rate: Positive | None = None, mean: Positive | None = None) -> Value:
    """`erlang(stages, rate = ...)`, `erlang(stages, mean = ...)`

    The sum of `stages` exponential times: a gamma law of whole shape. `rate` is that of one stage, `mean` that of all.
    """
    given_as("erlang", [("rate",), ("mean",)], rate=rate, mean=mean)
    return gamma(call, stages, rate=rate, mean=mean)


@builtin(batches=True)
def loglogistic(call: Call, *, shape: PositiveReal, scale: Positive) -> Value:
    """`loglogistic(shape = ..., scale = ...)`

    R(t) = 1 / (1 + (t / scale)^shape), so `scale` is the median. The law has `.shape` and `.scale`.
    """
    return _law("loglogistic", scale, shape=shape, scale=scale.value)


@builtin(batches=True)
def uniform(call: Call, a: Amount, b: Amount) -> Value:
    """`uniform(a, b)`

    Equally likely anywhere from `a` to `b`.
    """
    shared_dimension([a, b], "make a law of")
    if np.any(a.value >= b.value):
        message = f"`uniform` needs `a` below `b`, but got {show(a)} and {show(b)}"
        raise Mistake("empty-range", message, "swap them, or use `fixed(...)` for a single value")
    return _law("uniform", a if b.is_zero else b, a=a.value, b=b.value)


@builtin()
def triangular(call: Call, *, low: Amount, mode: Amount, high: Amount) -> Value:
    """`triangular(low = ..., mode = ..., high = ...)`

    The density rises in a straight line from `low` to `mode`, and falls in one to `high`.
    """
    dimension = shared_dimension([low, mode, high], "make a law of")
    if not low.value <= mode.value <= high.value or low.value == high.value:
        raise Mistake("empty-range", "`triangular` needs `low`, `mode` and `high` in rising order", "swap them")
    sides = [(beta(call, 2, 1), low.value, mode.value), (beta(call, 1, 2), mode.value, high.value)]
    parts = [stretched(cast(Law, side), end - start, start, dimension) for side, start, end in sides if end > start]
    weights = [(end - start) / (high.value - low.value) for _, start, end in sides if end > start]
    return MixedLaw(parts=tuple(parts), weights=tuple(weights), dimension=dimension, temperature_scale=mode.scale)


@builtin(batches=True)
def fixed(call: Call, d: Amount) -> Value:
    """`fixed(d)`

    Always exactly `d`. At t = d it has already ended.
    """
    return _law("fixed", d, value=d.value)


@builtin(batches=True)
def beta(call: Call, a: PositiveReal, b: PositiveReal) -> Value:
    """`beta(a, b)`

    The beta law on 0 to 1, of mean a / (a + b), for an uncertain probability.
    """
    return _law("beta", Quantity(1), a=a, b=b)


@builtin()
def histogram(call: Call, edges: Amounts, weights: Weights) -> Value:
    """`histogram(edges, weights)`

    Uniform within each bin, from one edge to the next. The weights may be counts or shares.
    """
    if len(edges) != len(weights) + 1 or not sum(weights):
        hint = "give one more edge than there are weights, and a weight above 0"
        raise Mistake("bad-histogram", f"{len(edges)} edges and these {len(weights)} weights make no histogram", hint)
    bins = [cast(Law, uniform(call, a, b)) for a, b in pairwise(edges)]
    return mixture(call, bins, [weight / sum(weights) for weight in weights])


def _part(argument: Argument) -> Law:
    if isinstance(argument.value, Law):
        return argument.value
    return as_law(argument.value, argument.call.frame, argument.span, f"`{argument.name}`")


Laws = Annotated[list[Law], list_of(_part)]


def one_dimension(laws: list[Law], action: str) -> Dimension:
    """The dimension that all these laws share."""
    return shared_dimension([Quantity(1, law.dimension) for law in laws], action)


def check_shares(shares: list[Number], what: str, tolerance: float = 1e-9) -> Number:
    """The total of shares that must add up to 1."""
    total = sum(shares)
    if np.any(np.abs(total - 1) > tolerance):
        message = f"{what} add up to {np.ravel(total)[0]:.10g}, not 1"
        raise Mistake("bad-shares", message, "correct them, or divide them by their sum")
    return total


@builtin(batches=True)
def mixture(call: Call, laws: Laws, weights: Probabilities) -> Value:
    """`mixture(laws, weights)`

    A population of batches: each unit follows one of the `laws`, with the chance that its weight gives.
    """
    check_paired([len(laws), len(weights)])
    total = check_shares(weights, "the weights")
    return MixedLaw(
        parts=tuple(laws),
        weights=tuple(weight / total for weight in weights),
        dimension=one_dimension(laws, "mix laws of"),
        temperature_scale=laws[0].temperature_scale,
    )


@builtin()
def from_hazard(call: Call, hazard: Formula) -> Value:
    """`from_hazard(t => ...)`

    The law with this hazard: R(t) = exp(-∫ hazard). It may jump, and be infinite at 0.
    """

    def attempt(dimension: Dimension) -> HazardLaw:
        found = formula_in_time(call.session, lambda t: call.apply(hazard, t), dimension)
        if found.dimension != units.per(dimension):
            message = f"a hazard is a rate, but this function gives {units.describe(found.dimension)}"
            hint = "make `t` a plain number where it is raised to a power, as in `1e-4 /h * (t / 1000 h)^2`"
            raise Mistake("not-a-rate", message, hint, call.span_of(0))
        return HazardLaw(hazard=found.term, dimension=dimension)

    return with_time(call.frame, attempt)


def sample_law(values: list[Quantity], name: str) -> ComputedLaw:
    """The empirical law of some numbers."""
    from relspec.solvers.laws import Empirical

    if not values:
        raise Mistake("empty-list", "a sample needs at least one number", "check the list's range or its `if`")
    dimension = shared_dimension(values, "make a sample of")
    sample = np.array([amount.value for amount in values], float)
    return ComputedLaw(
        name=name,
        content=signature(sample),
        lifetime=Empirical(sample),
        dimension=dimension,
        temperature_scale=values[0].scale,
    )


@builtin(fits=True)
def empirical(call: Call, sample: Amounts) -> Value:
    """`empirical(sample)`

    The law that gives each value of a sample an equal chance.
    """
    call.session.trace.note_estimate("an empirical law")
    return sample_law(sample, "empirical")
