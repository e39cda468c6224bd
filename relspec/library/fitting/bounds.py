"""Carrying the uncertainty of fitted tests to any result."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from statistics import NormalDist
from typing import Annotated

import numpy as np

from relspec import methods
from relspec.diagnostics import Limit, Mistake
from relspec.language.arithmetic import complement_of
from relspec.language.builtins import builtin
from relspec.language.changes import inputs_of
from relspec.language.dependencies import FITS
from relspec.language.expressions import evaluate_changed
from relspec.language.frames import Call, Changes
from relspec.language.kinds import Confidence, Unevaluated, one_of
from relspec.language.values import Quantity, Value, describe, is_number, known, like, quantity
from relspec.library.answers import answer, chance, unsolved
from relspec.library.fitting.staircases import Steps
from relspec.model.base import NotBatchable
from relspec.solvers.fitting.confidence_bounds import (
    Likelihood,
    Region,
    can_be_negative,
    likelihood_end,
    likelihood_interval,
    wald_interval,
)
from relspec.solvers.fitting.staircase import Blocks, Staircase
from relspec.solvers.numerics.accuracy import Estimate, Floats, Refusal
from relspec.solvers.numerics.progress import working

_WORDS = {"likelihood": methods.statistical("likelihood-ratio bounds"), "wald": methods.statistical("Wald bounds")}


@builtin(lazy=True, exact=True)
def bounds(
    call: Call, e: Unevaluated, confidence: Confidence, method: Annotated[str, one_of(*_WORDS)] = "likelihood"
) -> Value:
    """`bounds(e, confidence, method = "likelihood")`

    Two-sided confidence bounds `[low, high]` on any `e` that rests on one or more fits, which count as independent.
    "likelihood" gives the least and greatest `e` over the parameters that a likelihood-ratio test with one degree of
    freedom accepts. "wald" is symmetric in the logit of a probability, the logarithm of a quantity that cannot be
    negative, and otherwise in the value. For a one-sided 95 % bound, take one end at 90 %.
    """
    with call.session.tracing() as trace:
        # A change that moves no fit still remakes the local names that rest on one, and so brings their fits to light.
        centre = evaluate_changed(e.expression, e.frame, {Region: None})
    if not trace.fits and not (call.session.checking and inputs_of(e.expression, e.frame) & FITS):
        message = "this rests on no `fit`, so it has no confidence bounds"
        raise Mistake("no-fit", message, "for params with `~`, use `uncertainty`", e.expression.span)
    if call.session.checking:
        return _each(centre, lambda value, _: [unsolved(call, value.dimension)] * 2, lambda whole: whole)
    if call.frame.scenario.changes.keys() & trace.fits.keys():
        raise Limit("nested-bounds", "confidence bounds have no bounds of their own", "remove one `bounds`")
    fits, radius = list(trace.fits), NormalDist().inv_cdf((1 + confidence) / 2)
    _warn_of_fits(call, fits, radius)
    if trace.point_estimates:
        message = f"these bounds take {' and '.join(trace.point_estimates)} as exact, so they are too narrow"
        call.warn("uncertainty-left-out", message, "`fit` a law to those data too, and its uncertainty is carried")
    call.session.trace.studies |= {"bounds"}

    @cache
    def at(region: Region, z: tuple[float, ...]) -> Value:
        points = zip(fits, region.fits, region.parameters(np.array(z)), strict=True)
        return changed({fit: own.levels(x) if isinstance(own, Blocks) else x for fit, own, x in points})

    def changed(changes: Changes) -> Value:
        steps = call.session.steps
        try:
            with call.session.quietly(), call.session.tracing() as met:
                value = evaluate_changed(e.expression, e.frame, changes)
        except Limit:
            raise
        except Mistake as mistake:
            message = f"for some parameters within the confidence region, {mistake.message}"
            raise Limit("undefined-in-region", message, "lower the confidence, or add failures to the data") from None
        finally:
            call.session.steps = steps
        if met.fits.keys() - trace.fits.keys():
            message = "one fit here takes its data or a held parameter from another, so the two are not independent"
            raise Limit("dependent-fits", message, "write the held value as a number, or fit all the data at once")
        return value

    stairs = {fit: Steps(call, fit, changed) for fit in fits if isinstance(fit, Staircase)}
    regions: dict[tuple[Likelihood, ...], Region] = {}

    def pair(value: Quantity, pick: Callable[[Value], Value]) -> list[Value]:
        own = tuple(stairs[fit].blocks_for(value, pick, method == "wald") if fit in stairs else fit for fit in fits)
        region = regions.get(own) or regions.setdefault(own, Region(own))
        words = _WORDS[method] if method == "wald" or len(stairs) < len(fits) else methods.NO_METHOD
        return _pair(call, value, lambda z: quantity(pick(at(region, tuple(z)))), region, radius, method, words)

    with working("finding confidence bounds"):
        return _each(centre, pair, lambda whole: whole)


def _warn_of_fits(call: Call, fits: list[Likelihood], radius: float) -> None:
    from relspec.library.fitting.analysis import share_data
    from relspec.solvers.fitting.straightening import Straightened

    models = [fit.model for fit in fits if isinstance(fit, Straightened)]
    if any(2 * (model.top - model.runner_up) < radius**2 for model in models):
        message = "the data also allow a second maximum of the likelihood, which these bounds may leave out"
        call.warn("second-maximum", message, "take them as too narrow; lower the confidence, or fit a simpler model")
    if share_data(call, fits):
        message = "two fits here rest on equal data, and count as independent tests"
        call.warn("equal-data", message, "if they are the same evidence, make one `test` and use it in both places")


def _each(value: Value, pair: Callable[..., Value], pick: Callable[[Value], Value]) -> Value:
    if isinstance(value, list):
        return like(value, [_each(item, pair, partial(_item, pick, at)) for at, item in enumerate(value)])
    if not is_number(value):
        message = f"`bounds` needs a number, but this is {describe(value)}"
        raise Mistake("not-a-number", message, "bound one quantity, such as `quantile(test.law, 10 %)`")
    if quantity(value).is_batch:
        raise NotBatchable
    return pair(quantity(value), pick)


def _item(pick: Callable[[Value], Value], at: int, whole: Value) -> Value:
    item: Value = known(pick(whole), list)[at]
    return item


class _NotPositive(Exception):
    """A quantity that is positive at the estimate is not so everywhere in the region."""


def _pair(
    call: Call,
    centre: Quantity,
    at: Callable[[Floats], Quantity],
    region: Region,
    radius: float,
    method: str,
    words: methods.Method,
) -> list[Value]:
    if np.isinf(centre.value):
        message = "this is infinite at the estimate, so it has no bounds"
        raise Mistake("infinite-estimate", message, "bound a quantile or a probability instead")
    interval = wald_interval if method == "wald" else likelihood_interval

    def ends(scale: Callable[[Quantity], tuple[float, float]]) -> list[tuple[float, float]]:
        return interval(lambda z: scale(at(z)), region, radius)

    if centre.complement is not None and centre.value > 0 and centre.complement.value > 0:
        sides = [(1 / (1 + np.exp(-end)), 1 / (1 + np.exp(end)), error) for end, error in ends(_logit)]
        return [chance(call, *(Estimate(x, p * q * error, words) for x in (p, q))) for p, q, error in sides]
    if centre.complement is not None and method == "likelihood":
        # A probability of 0 or 1 at the estimate, as before a threshold, is one of its own bounds.
        is_one = centre.value > 0
        size, error = likelihood_end(lambda z: _plain(complement_of(at(z)) if is_one else at(z)), region, radius, 1)
        pairs = [
            (Estimate(np.array(x), slack, words), Estimate(np.array(1 - x), slack, words))
            for x, slack in ((0.0, 0.0), (size, error))
        ]
        return [chance(call, q, p) for p, q in pairs[::-1]] if is_one else [chance(call, p, q) for p, q in pairs]
    found = None
    is_positive = centre.value > 0 and centre.complement is None
    if is_positive and not (method == "wald" and can_be_negative(partial(_tried, at), region)):
        with suppress(_NotPositive):
            found = [(np.exp(end), error and np.exp(end) * error) for end, error in ends(_logarithm)]
    found = found or ends(_plain)
    return [answer(call, Estimate(np.asarray(x), error, words), centre.dimension, centre.unit) for x, error in found]


def _tried(at: Callable[[Floats], Quantity], z: Floats) -> float:
    """The value far from the estimate, where the model may well have none."""
    try:
        return float(at(z).value)
    except (Mistake, Refusal):
        return math.nan


# Each scale gives a value and its error.


def _plain(amount: Quantity) -> tuple[float, float]:
    return float(amount.value), amount.error


def _logit(p: Quantity) -> tuple[float, float]:
    smaller, larger = sorted((p, complement_of(p)), key=lambda side: side.value)
    sign, least = 1 if smaller is p else -1, max(smaller.value, 1e-300)
    if not (smaller.value or smaller.error):
        return -sign * math.inf, 0.0
    return sign * math.log(least / larger.value), smaller.error / (least * larger.value)


def _logarithm(amount: Quantity) -> tuple[float, float]:
    if amount.value <= 0:
        raise _NotPositive
    return math.log(amount.value), amount.error / amount.value
