"""Finding the highest maximum of a compound likelihood, or the reason why it has none."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relspec.solvers.fitting.compound import CompetingModes, Compound, Mixture
from relspec.solvers.fitting.differences import newton_by_differences, quasi_newton
from relspec.solvers.fitting.existence import CompoundCause, NoMaximum
from relspec.solvers.fitting.newton import Optimum, is_strict
from relspec.solvers.fitting.standard import WEIBULL
from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.numerics.progress import working

_STARTS = 40
"""For each part after the first."""
_CONDENSED = 300
_FINALISTS = 6
_GAPS = -np.concatenate([[0.0, 0.02, 0.1], np.arange(0.25, 6, 0.25), np.arange(6, 17)])
"""The values of ln(1 - threshold / first failure) at which the profile is taken."""


class _Outcome(NamedTuple):
    optimum: Optimum
    flaw: CompoundCause | None


def maximised(model: Compound) -> Compound:
    """The model, with its estimate. Raises `NoMaximum` if there is none.

    Formula: one law starts from each peak of the profile likelihood of its threshold or share. Several laws start from
        many seeded guesses, in which each part takes a run of the failures, climbed on a condensed sample. The best
        are finished by Newton's method on all the data.
    Assumes: a rise without limit is no estimate. So a threshold that reaches the first failure is passed over, and so
        is a part that narrows on a few failures (`_is_spike`). This is evidence of the highest maximum, not proof.
    Reference: R. L. Smith (1985), Biometrika 72, 67-90; G. McLachlan and D. Peel (2000), Finite Mixture Models, 3.10.
    """
    try:
        return _searched(model)
    except NoMaximum as reason:
        if not (reason.cause == "first failure" and isinstance(model, Mixture) and _may_start_at_failure(model)):
            raise
        return _searched(Mixture(model.parts, model.limited, model.first_failure * (1 - 1e-13)))


def _searched(model: Compound) -> Compound:
    with np.errstate(all="ignore"), working("searching for the highest maximum"):
        starts = _peaks(model) if isinstance(model, Mixture) and len(model.parts) == 1 else _best_climbs(model)
        outcomes = sorted((_finished(model, start) for start in starts), key=lambda found: -found.optimum.value)
        proper = [found for found in outcomes if found.flaw != "only spikes"]
        if not proper:
            raise NoMaximum("only spikes")
        level = [found for found in proper if found.optimum.value >= proper[0].optimum.value - 1e-6]
        best, flaw = min(level, key=lambda found: found.flaw is not None)
        if flaw or best.covariance is None:
            raise NoMaximum(flaw or "parts not fixed")
        model.estimate, model.covariance = best.point, (best.covariance + best.covariance.T) / 2
        lower = [found.optimum.value for found in proper if found.optimum.value < best.value - 1e-4]
        spikes = [x.value for x, flaw in outcomes if flaw == "only spikes" and x.covariance is not None]
        widths = model.sample.log_widths
        model.top, model.spike = best.value + widths, max(spikes, default=-np.inf) + widths
        model.runner_up = max(model.runner_up, max(lower, default=-np.inf) + widths)
        if isinstance(model, CompetingModes):
            model.check_integrals()
    return model


def _may_start_at_failure(model: Mixture) -> bool:
    """Only the density of an exponential law is finite and above 0 at its threshold."""
    part, sample = model.parts[0], model.sample
    return part.family is WEIBULL and part.held.shape == 1 and model.first_failure in sample.times[sample.exact]


def _finished(model: Compound, start: Optimum) -> _Outcome:
    optimum = newton_by_differences(model.terms, model.counts, start.point)
    if _is_spike(model, optimum.point):
        return _Outcome(optimum, "only spikes")
    if isinstance(model, Mixture) and np.any(optimum.point[model.capped] > -1e-7):
        is_threshold = model.threshold is None and optimum.point[-1] > -1e-7
        return _Outcome(start, "no threshold" if is_threshold else "all can fail")
    if is_strict(lambda point: float(model.terms(point) @ model.counts), optimum):
        return _Outcome(optimum, None)
    is_idle = model.failures_by_part(optimum.point).min() < 0.5
    return _Outcome(max(optimum, start, key=lambda x: x.value), "idle part" if is_idle else "parts not fixed")


def _is_spike(model: Compound, point: Floats) -> bool:
    """Whether a part that accounts for n failures is more than n² times as narrow as the widest, or 10,000 times."""
    if len(model.parts) == 1 or (isinstance(model, CompetingModes) and model.is_labelled):
        return False
    scatters = np.array([x.median_and_scatter(point[at])[1] for x, at in zip(model.parts, model.blocks, strict=True)])
    failures = model.failures_by_part(point)
    return bool(np.any((failures > 0.5) & (scatters.max() / scatters > np.clip(failures**2, 4, 1e4))))


def _peaks(model: Mixture) -> list[Optimum]:
    """Those of the profile likelihood of the last coordinate, for a single law."""
    point = np.append(model.parts[0].estimate, np.zeros(len(model.capped)))
    if not model.capped:
        return [quasi_newton(model.terms, model.counts, point, 200)]
    grid = _GAPS
    if model.threshold is not None:
        # The share cannot be below that which has failed.
        least = model.sample.failures / model.counts.clip(0).sum()
        if least == 1:
            raise NoMaximum("all can fail")
        grid = np.log(least) * np.linspace(0, 1, 21)
    elif model.limited:
        point[:-1] = max(_peaks(Mixture(model.parts, True, 0.0)), key=lambda peak: peak.value).point
    profile = []
    for held in grid:
        found = quasi_newton(lambda x, held=held: model.terms(np.append(x, held)), model.counts, point[:-1], 200)  # type: ignore[misc]
        point = np.append(found.point, held)
        profile.append(found._replace(point=point))
    # Towards the first failure the likelihood may rise without limit, so that end is no peak.
    values = np.array([-np.inf, *(found.value for found in profile), np.inf if grid is _GAPS else -np.inf])
    peaks = np.flatnonzero((values[1:-1] >= values[:-2]) & (values[1:-1] > values[2:]))
    if not peaks.size:
        raise NoMaximum("first failure")
    if grid is _GAPS:
        lowest = peaks[-1] + np.argmin(values[peaks[-1] + 1 :])
        model.runner_up, model.floor = values[lowest + 1] + model.sample.log_widths, grid[lowest]
    model.ridge = np.array([found.point for found in profile])
    return sorted((profile[at] for at in peaks), key=lambda peak: -peak.value)[:_FINALISTS]


def _best_climbs(model: Compound) -> list[Optimum]:
    """The highest distinct ends of many climbs, and the highest spike among them."""
    rough = model.condensed(_CONDENSED)
    starts = list(_guesses(rough))
    climbs = sorted((quasi_newton(rough.terms, rough.counts, x, 80) for x in starts), key=lambda found: -found.value)
    climbs = [found for found in climbs if np.isfinite(found.value)]
    spikes = [_is_spike(rough, found.point) for found in climbs]
    finalists: list[Optimum] = []
    margin = 6 + 1e-3 * model.sample.failures
    for found, is_spike in zip(climbs, spikes, strict=True):
        is_new = not finalists or finalists[0].value - margin < found.value < finalists[-1].value - 1e-2
        finalists += [found] * (is_new and not is_spike)
    finalists = finalists[:_FINALISTS] + climbs[:1] * any(spikes[:1])
    return [quasi_newton(model.terms, model.counts, found.point, 200) for found in finalists]


def _guesses(model: Compound) -> Iterator[Floats]:
    """In each, the parts take runs of the failures in order of age: one after another, or within one wide part."""
    sample, size, random = model.sample, len(model.parts), np.random.default_rng(0)
    if isinstance(model, CompetingModes) and model.is_labelled:
        yield np.concatenate([part.estimate for part in model.parts])
        return
    failed = np.r_[sample.exact, sample.left, sample.open]
    residuals = [part.standardised(part.estimate) for part in model.parts]
    failed = failed[np.argsort(residuals[0].ages[failed])]
    after = np.cumsum(sample.counts[failed]) / sample.counts[failed].sum()
    before = np.append(0.0, after[:-1])
    for turn in range(_STARTS * (size - 1)):
        cuts = np.sort(random.beta(0.7, 0.7, size - 1))
        runs = np.column_stack([np.append(0.0, cuts), np.append(cuts, 1.0)])
        if turn % 2:
            middles, widths = random.random(size), 0.03 * 15 ** random.random(size)
            runs = np.column_stack([middles - widths, middles + widths]).clip(0, 1)
            runs[0] = 0, 1
        point, shares = [], []
        for part, (law, ages, _), (low, high) in zip(model.parts, residuals, random.permutation(runs), strict=True):
            inside = (np.minimum(after, high) - np.maximum(before, low)).clip(0)
            middle = np.average(ages[failed], weights=inside)
            scatter = np.sqrt(np.average((ages[failed] - middle) ** 2, weights=inside)) + 0.05 * ages[failed].std()
            # Where most units survive, some part must outlive the data.
            outlives = high == 1 and (low == 0 or turn % 4 == 0)
            point.append(part.estimate if outlives else part.moved(middle, scatter))
            reached = np.exp(law.log_failure(ages[failed[-1:]]))[0]
            shares.append((high - low) * reached + (1 - reached) * (high == 1))
        if isinstance(model, Mixture):
            point.append(np.log(np.array(shares[:-1]) / shares[-1]))
            least = np.log(sample.failures / model.counts.clip(0).sum())
            point.append(np.full(len(model.capped), least * random.random()))
        yield np.concatenate(point)
