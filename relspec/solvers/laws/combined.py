"""Laws made from other laws."""

import copy
import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from relspec import methods
from relspec.methods import Method
from relspec.solvers.laws.closed import Parameter, floats, product, require_single, tails_from
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime, refuse_lost
from relspec.solvers.numerics.accuracy import Estimate, Floats
from relspec.solvers.numerics.edges import merged


class _Combined(Lifetime):
    def __init__(self, parts: Sequence[Lifetime]) -> None:
        self.parts = list(parts)
        self.lowest = min(part.lowest for part in parts)

    @property
    def method(self) -> Method:  # type: ignore[override]
        return _methods(self.parts)

    def landmarks(self) -> Floats:
        return _union(part.landmarks() for part in self.parts)

    def breaks(self) -> Floats:
        return _union(part.breaks() for part in self.parts)

    def atoms(self) -> Floats:
        return _union(part.atoms() for part in self.parts)

    def edges(self, horizon: float) -> Floats:
        return merged(part.edges(horizon) for part in self.parts)

    def smoothed(self) -> Lifetime:
        twin = copy.copy(self)
        twin.parts = [part.smoothed() for part in self.parts]
        return twin


class Mixture(_Combined):
    """T follows each of the `parts` with the probability in `weights`."""

    def __init__(self, parts: Sequence[Lifetime], weights: Sequence[Parameter]) -> None:
        used = [(part, floats(weight)) for part, weight in zip(parts, weights, strict=True) if np.any(weight)]
        super().__init__([part for part, _ in used])
        self.weights = [weight for _, weight in used]

    def tails(self, t: Floats) -> Tails:
        columns = zip(*(part.tails(t) for part in self.parts), strict=True)
        survival, failure, *errors = (_weighted(self.weights, column) for column in columns)
        return Tails(np.minimum(survival, 1.0), np.minimum(failure, 1.0), *errors)

    def density(self, t: Floats) -> Estimate:
        return _blend(self.weights, [part.density(t) for part in self.parts])

    def accumulated(self, t: Floats) -> Estimate:
        return self._survivors(t)[0]

    def hazard(self, t: Floats) -> Estimate:
        """The hazards of the parts, weighted by their shares of the survivors, which outlast underflow."""
        cumulative, shares, share_errors = self._survivors(t)
        refuse_lost(t, np.isinf(cumulative.error))
        hazards = [_hazard_where(part, t, share > 0) for part, share in zip(self.parts, shares, strict=True)]
        value, error, method = _blend(shares, hazards)
        with np.errstate(invalid="ignore"):
            error = error + _weighted(share_errors, [hazard.value + value for hazard in hazards])
        infinite = np.isinf(value) | np.isinf(cumulative.value)
        if np.isin(t, self.atoms()).any():  # A part that ends at an atom has no survivors to weigh.
            infinite = infinite | np.isinf(self.density(t).value)
        return Estimate(np.where(infinite, np.inf, value), np.where(infinite, 0.0, error), method)

    def _survivors(self, t: Floats) -> tuple[Estimate, list[Floats], list[Floats]]:
        """The cumulative hazard, each part's share of the survivors, and the errors of those shares."""
        found = [part.accumulated(t) for part in self.parts]
        with np.errstate(all="ignore"):
            levels = [np.where(w > 0, each.value, np.inf) for w, each in zip(self.weights, found, strict=True)]
            least = np.min(np.broadcast_arrays(*levels), axis=0)
            ended = np.isinf(least)
            shifted = [
                tails_from(Estimate(np.where(ended, np.inf, level - least), each.error, each.method))
                for level, each in zip(levels, found, strict=True)
            ]
            total = _weighted(self.weights, [each.survival for each in shifted])
            slack = _weighted(self.weights, [each.survival_error for each in shifted])
            failure = _weighted(self.weights, [tails_from(each).failure for each in found])
            lost = (slack >= total) & ~ended
            value = np.where(failure < 0.5, -np.log1p(-failure), least - np.log(np.where(lost, total + slack, total)))
            error = np.where(lost, np.inf, np.where(ended, 0.0, -np.log1p(-slack / total)))
            scales = [product(weight, 1 / total) for weight in self.weights]
        shares = [product(scale, each.survival) for scale, each in zip(scales, shifted, strict=True)]
        share_errors = [product(scale, each.survival_error) for scale, each in zip(scales, shifted, strict=True)]
        return Estimate(value, error, self.method), shares, share_errors

    def mean(self) -> Estimate:
        return _blend(self.weights, [part.mean() for part in self.parts])

    def variance(self) -> Estimate:
        means = [part.mean() for part in self.parts]
        centre = _blend(self.weights, means)
        within = _blend(self.weights, [part.variance() for part in self.parts])
        with np.errstate(all="ignore"):
            gaps = [np.abs(mean.value - centre.value) for mean in means]
            value = within.value + _weighted(self.weights, [gap**2 for gap in gaps])
            slack = [2 * gap * (mean.error + centre.error) for gap, mean in zip(gaps, means, strict=True)]
        finite = np.isfinite(value)
        error = np.where(finite, within.error + _weighted(self.weights, slack), 0.0)
        return Estimate(np.where(finite, value, np.inf), error, within.method)

    def landmarks(self) -> Floats:
        for weight in self.weights:
            require_single(weight)
        return super().landmarks()

    def never(self) -> float | None:
        chances = [part.never() for part in self.parts]
        known = [chance for chance in chances if chance is not None]
        if len(known) < len(chances):
            return None
        require_single(total := _weighted(self.weights, known))
        return total.item()

    def end(self) -> float:
        ends = [part.end() for part in self.parts]
        return np.inf if np.inf in ends else float(np.max(ends))

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        bounds = np.cumsum([np.broadcast_to(weight, size) for weight in self.weights], axis=0)
        chosen = (random.random(size) * bounds[-1] >= bounds[:-1]).sum(axis=0)
        draws = np.empty(size)
        # Every part draws in full, so that arrays of parameters stay lined up with the draws.
        for index, part in enumerate(self.parts):
            np.copyto(draws, part.sample(random, size), where=chosen == index)
        return draws


class Earliest(_Combined):
    """The least of independent times. Their hazards add."""

    def accumulated(self, t: Floats) -> Estimate:
        value, error, method = _blend([1.0] * len(self.parts), [part.accumulated(t) for part in self.parts])
        return Estimate(value, np.where(np.isinf(value), 0.0, error), method)

    def tails(self, t: Floats) -> Tails:
        cumulative = self.accumulated(t)
        if (lost := np.isinf(cumulative.error) & (cumulative.value < 36)).any():
            for part in self.parts:  # One that cannot go so far, as under a stress that has ended, says why.
                part.tails(np.broadcast_to(t, lost.shape)[lost])
        return tails_from(cumulative)

    def hazard(self, t: Floats) -> Estimate:
        return _blend([1.0] * len(self.parts), [part.hazard(t) for part in self.parts])

    def density(self, t: Floats) -> Estimate:
        return _density_from_hazard(self, t)

    def atoms(self) -> Floats:
        atoms = super().atoms()
        return atoms[~(atoms > self.end())] if atoms.size else atoms

    def never(self) -> float | None:
        chances = [part.never() for part in self.parts]
        known = [chance for chance in chances if chance is not None]
        return math.prod(known) if len(known) == len(chances) or 0 in known else None

    def end(self) -> float:
        return float(np.min([part.end() for part in self.parts]))

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return np.min([part.sample(random, size) for part in self.parts], axis=0)


class ScaledHazard(_Combined):
    """The hazard of `part` times `factor`, which raises its survival to that power. With 0 it never fails."""

    def __init__(self, part: Lifetime, factor: Parameter) -> None:
        super().__init__([part])
        self.part, self.factor = part, floats(factor)

    def smoothed(self) -> Lifetime:
        return ScaledHazard(self.part.smoothed(), self.factor)

    def accumulated(self, t: Floats) -> Estimate:
        return _blend([self.factor], [self.part.accumulated(t)])

    def tails(self, t: Floats) -> Tails:
        cumulative = self.accumulated(t)
        # A small factor can bring back a survival that the part has lost.
        refuse_lost(t, np.isinf(cumulative.error) & (cumulative.value < 20) & (self.factor < 1))
        return tails_from(cumulative)

    def hazard(self, t: Floats) -> Estimate:
        return _blend([self.factor], [_hazard_where(self.part, t, self.factor > 0)])

    def density(self, t: Floats) -> Estimate:
        return _density_from_hazard(self, t)

    def time_at_hazard(self, cumulative: Floats) -> Estimate:
        with np.errstate(divide="ignore"):
            value, error, method = self.part.time_at_hazard(product(cumulative, 1 / self.factor))
        return Estimate(np.where((self.factor == 0) & (cumulative > 0), np.inf, value), error, method)

    def landmarks(self) -> Floats:
        require_single(self.factor)
        return super().landmarks()

    def atoms(self) -> Floats:
        return super().atoms() if self.factor.any() else np.empty(0)

    def never(self) -> float | None:
        require_single(self.factor)
        chance = self.part.never() if self.factor.all() else 1.0
        # The chance is kept positive through underflow, because it makes the mean infinite.
        return max(chance ** self.factor.item(), math.ulp(0.0)) if chance else chance

    def end(self) -> float:
        return self.part.end() if self.factor.all() else np.inf


def _methods(sources: Iterable[Lifetime | Estimate]) -> Method:
    return methods.joined(source.method for source in sources)


def _union(arrays: Iterable[Floats]) -> Floats:
    return np.unique(np.concatenate(list(arrays)))


def _weighted(weights: Sequence[Parameter], values: Sequence[Parameter]) -> Floats:
    with np.errstate(over="ignore"):
        return np.asarray(sum(product(weight, value) for weight, value in zip(weights, values, strict=True)))


def _blend(weights: Sequence[Parameter], found: Sequence[Estimate]) -> Estimate:
    value, error = (
        _weighted(weights, [each.value for each in found]),
        _weighted(weights, [each.error for each in found]),
    )
    return Estimate(value, error, _methods(found))


def _hazard_where(law: Lifetime, t: Floats, wanted: NDArray) -> Estimate:
    """The hazard where it is `wanted`. Elsewhere the law might refuse, so it is asked about a time before its life."""
    return law.hazard(np.where(wanted, t, max(law.lowest, -1e100)))


def _density_from_hazard(law: _Combined, t: Floats) -> Estimate:
    tails = law.tails(t)
    hazard = _hazard_where(law, t, tails.survival > 0)
    value = product(hazard.value, tails.survival)
    error = product(hazard.error, tails.survival) + product(hazard.value, tails.survival_error)
    if (tails.survival == 0).any() and law.atoms().size:  # The last atom leaves no survivors.
        spikes = sum(np.isinf(part.density(t).value) for part in law.parts)
        before = law.accumulated(np.nextafter(t, -np.inf)).value
        value = np.where((tails.survival == 0) & (spikes > 0) & np.isfinite(before), np.inf, value)
    return Estimate(value, np.where(np.isfinite(error), error, 0.0), hazard.method)
