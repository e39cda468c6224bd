"""Carrying the uncertainty of fitted tests to any result."""

from collections.abc import Callable
from functools import cache
from statistics import NormalDist
from typing import Annotated

import numpy as np

from relspec.diagnostics import Limit, Mistake
from relspec.language.arithmetic import complement_of
from relspec.language.builtins import builtin
from relspec.language.expressions import evaluate, evaluate_changed, inputs_of
from relspec.language.dependencies import FITS
from relspec.language.frames import Call
from relspec.language.kinds import Confidence, Unevaluated, one_of
from relspec.language.values import Quantity, Value, describe, is_number, like, quantity
from relspec.library.answers import answer, chance, unsolved
from relspec.solvers.accuracy import Estimate, Floats
from relspec.solvers.intervals import Region, greatest, slopes
from relspec.solvers.progress import working

_WORDS = {"likelihood": "likelihood-ratio bounds", "wald": "Wald bounds"}


@builtin(lazy=True, exact=True)
def bounds(
    call: Call, e: Unevaluated, confidence: Confidence, method: Annotated[str, one_of(*_WORDS)] = "likelihood"
) -> Value:
    """`bounds(e, confidence, method = "likelihood")`

    Two-sided confidence bounds `[low, high]` on any `e` that rests on one or more fits, which count as independent.
    "likelihood" gives the least and greatest `e` over the parameters that a likelihood-ratio test with one degree of
    freedom accepts. "wald" is symmetric in the logit of a probability, the logarithm of another positive quantity, and
    otherwise in the value. For a one-sided 95 % bound, take one end at 90 %.
    """
    with call.session.tracing() as trace:
        centre = evaluate(e.expression, e.frame)
    if not trace.fits and not (call.session.checking and inputs_of(e.expression, e.frame) & FITS):
        message = "this rests on no `fit`, so it has no confidence bounds"
        raise Mistake("no-fit", message, "for params with `~`, use `uncertainty`", e.expression.span)
    if call.session.checking:
        return _each(centre, lambda value, _: [unsolved(call, value.dimension)] * 2, lambda whole: whole)
    fits, radius = list(trace.fits), NormalDist().inv_cdf((1 + confidence) / 2)
    region = Region(fits)

    @cache
    def at(z: tuple[float, ...]) -> Value:
        steps = call.session.steps
        try:
            with call.session.quietly():
                return evaluate_changed(
                    e.expression, e.frame, dict(zip(fits, region.parameters(np.array(z)), strict=True))
                )
        except Limit:
            raise
        except Mistake as mistake:
            message = f"for some parameters within the confidence region, {mistake.message}"
            raise Limit("undefined-in-region", message, "lower the confidence, or add failures to the data") from None
        finally:
            call.session.steps = steps

    def pair(value: Quantity, pick: Callable[[Value], Value]) -> list[Value]:
        return _pair(call, value, lambda z: quantity(pick(at(tuple(z)))), region, radius, method)

    with working("finding confidence bounds"):
        return _each(centre, pair, lambda whole: whole)


def _each(value: Value, pair: Callable[..., Value], pick: Callable[[Value], Value]) -> Value:
    if isinstance(value, list):
        return like(value, [_each(item, pair, lambda whole, at=at: pick(whole)[at]) for at, item in enumerate(value)])  # type: ignore[misc]
    if not is_number(value):
        message = f"`bounds` needs a number, but this is {describe(value)}"
        raise Mistake("not-a-number", message, "bound one quantity, such as `quantile(test.law, 10 %)`")
    return pair(quantity(value), pick)


def _pair(
    call: Call, centre: Quantity, at: Callable[[Floats], Quantity], region: Region, radius: float, method: str
) -> list[Value]:
    is_chance = centre.complement is not None and centre.value > 0 and centre.complement.value > 0
    is_positive = 0 < centre.value < np.inf and centre.complement is None
    # The likelihood ratio does not care for the scale, and a positive estimate may have a negative bound.
    in_logs = is_positive and method == "wald"
    noise = 0.0

    def scaled(z: Floats) -> float:
        nonlocal noise
        found = at(z)
        sides = np.array([found.value, complement_of(found).value]).clip(1e-300)
        noise = max(noise, found.error / (sides.prod() if is_chance else sides[0] if in_logs else 1))
        return float(np.log(sides[0] / sides[1]) if is_chance else np.log(sides[0]) if in_logs else found.value)

    if np.isinf(centre.value):
        message = "this is infinite at the estimate, so it has no bounds"
        raise Mistake("infinite-estimate", message, "bound a quantile or a probability instead")
    slope, roughness = slopes(scaled, region.size)
    ends = []
    for sign in (-1, 1):
        if method == "wald":
            end, error = (
                scaled(np.zeros(region.size)) + sign * radius * float(np.linalg.norm(slope)),
                radius * roughness,
            )
        else:
            end, error = greatest(lambda z, sign=sign: sign * scaled(z), region, radius, sign * slope)  # type: ignore[misc]
            end *= sign
        ends.append((end, error + noise))
    if is_chance:
        sides = [(1 / (1 + np.exp(-end)), 1 / (1 + np.exp(end)), error) for end, error in ends]
        return [chance(call, *(Estimate(x, p * q * error, _WORDS[method]) for x in (p, q))) for p, q, error in sides]
    values = [(np.exp(end), np.exp(end) * error) if in_logs else (np.float64(end), error) for end, error in ends]
    return [
        answer(call, Estimate(np.asarray(x), error, _WORDS[method]), centre.dimension, centre.scale)
        for x, error in values
    ]
