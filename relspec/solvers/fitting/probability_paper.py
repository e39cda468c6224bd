"""Probability paper: its rulings, the median ranks that are drawn on it, and the straight line through them."""

from typing import NamedTuple

import numpy as np

from relspec.solvers.fitting.maximum_likelihood import Fit
from relspec.solvers.fitting.sample import Lives
from relspec.solvers.fitting.standard import Family, Gaussian, Logistic, LogOfNormal
from relspec.solvers.numerics.accuracy import Floats, IllPosed, LimitReached

_MOST_RANKS = 20_000_000


def height(family: Family, hazard: Floats) -> Floats:
    """Where a cumulative hazard lies on the family's paper. A gamma law is drawn on Weibull paper."""
    from scipy.special import ndtri_exp

    if isinstance(family.standard, Gaussian) or family.shaped is LogOfNormal:
        return np.asarray(-ndtri_exp(-hazard))
    return np.log(np.expm1(hazard) if isinstance(family.standard, Logistic) else hazard)


def median_ranks(lives: Lives) -> tuple[Floats, Floats]:
    """The age of each failed unit, and the share failed that is plotted there.

    Formula: Johnson's adjusted rank i = (N + 1)(1 - Π n / (n + 1)), over the failures so far with n at risk at each;
        then Benard's (i - 0.3) / (N + 0.4). Late entries count in n only from their entry.
    Assumes: exact failures, suspensions and late entries alone. At equal ages, failures come first.
    Reference: L. G. Johnson (1964), The Statistical Treatment of Fatigue Experiments.
    """
    times, which = np.unique(lives.low, return_inverse=True)
    failures = np.bincount(which, lives.counts * (lives.high < np.inf)).astype(np.intp)
    if failures.sum() > _MOST_RANKS:
        raise LimitReached(f"there are more than {_MOST_RANKS:,} failures to rank", "fit by maximum likelihood")
    at_risk = np.cumsum(np.bincount(which, lives.counts)[::-1])[::-1]
    each = np.repeat(at_risk + np.cumsum(failures) - failures, failures) - np.arange(failures.sum())
    units = lives.counts.clip(0).sum()
    ranks = (units + 1) * -np.expm1(-np.cumsum(np.log1p(1 / each)))
    return np.repeat(times, failures), (ranks - 0.3) / (units + 0.4)


class Line(NamedTuple):
    """A law found by least squares on probability paper."""

    natural: Floats
    """As `Fit.natural`."""
    r_squared: float
    """The square of the correlation between the points' residual positions and their heights."""


def rank_regression(fit: Fit, of_time: bool, through_origin: bool = False) -> Line:
    """The line through the median ranks, for the data of `fit` and with what it holds.

    Formula: least squares of position on height if `of_time`, and otherwise the other way. Units are ranked within
        each level of the covariates, and the lines are parallel. `through_origin` fits an exponential law as
        time = mean × cumulative hazard.
    Assumes: a location-scale family, steady loads, and what `median_ranks` does.
    Error: rounding only.
    """
    sample, held = fit.sample, fit.held
    levels, which = np.unique(fit.covariates, axis=1, return_inverse=True)
    ranked = [median_ranks(sample.lives(sample.times, which.ravel() == at)) for at in range(levels.shape[1])]
    times, failed = map(np.concatenate, zip(*ranked, strict=True))
    hazards = -np.log1p(-failed)
    if through_origin:
        mean = times @ hazards / (hazards @ hazards) if of_time else times @ times / (times @ hazards)
        return Line(np.array([1.0, np.log(mean)]), _r_squared(times, hazards))
    design = np.vstack([np.ones(len(times)), np.repeat(levels, [len(own) for own, _ in ranked], axis=1)])
    coefficients = np.array([np.nan if x is None else x for x in (held.intercept, *held.effects)])
    free = np.isnan(coefficients)
    heights = height(fit.family, hazards)
    positions = (np.log(times) if fit.family.in_logs else times) - coefficients[~free] @ design[~free]
    if held.shape:
        shape, coefficients[free] = held.shape, _least_squares(design[free], positions - heights / held.shape)
    elif of_time:
        slope, *coefficients[free] = _least_squares(np.vstack([heights, design[free]]), positions)
        shape = 1 / slope
    else:
        shape, *scaled = _least_squares(np.vstack([positions, design[free]]), heights)
        coefficients[free] = -np.array(scaled) / shape
    residuals = positions - coefficients[free] @ design[free]
    if not 0 < shape < np.inf or (not held.shape and np.ptp(residuals) <= 1e-12 * np.abs(positions).max()):
        raise _no_line()
    return Line(np.append(shape, coefficients), _r_squared(residuals, heights))


def _least_squares(design: Floats, values: Floats) -> Floats:
    sizes = np.abs(design).max(axis=1).clip(1e-300)
    found, _, rank, _ = np.linalg.lstsq(design.T / sizes, values, rcond=1e-12)
    if rank < len(design):
        raise _no_line()
    return np.asarray(found / sizes)


def _no_line() -> IllPosed:
    message = "the failures give too few distinct points on probability paper to fix a rising line"
    return IllPosed(message, "hold the shape fixed, or fit by maximum likelihood")


def _r_squared(x: Floats, y: Floats) -> float:
    return float(np.corrcoef(x, y)[0, 1] ** 2) if np.ptp(x) and np.ptp(y) else 0.0
