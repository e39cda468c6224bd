"""Likelihoods made of several laws, or of one with a threshold or a limited failing share.

Each part is a `Fit` of its own family to all the data. It lends its coordinates, and the search its first guess.
Reference: W. Q. Meeker and L. A. Escobar (1998), Statistical Methods for Reliability Data, chapters 11 and 15.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.fitting.maximum_likelihood import Fit, Standardised
from relspec.solvers.numerics.accuracy import Floats, LimitReached
from relspec.solvers.numerics.gauss import gauss_rule

_NODES = 96
_EARLIEST = 200.0
"""The logarithm of the factor by which a left-censored failure may precede its inspection."""


class Parameters(NamedTuple):
    """What a point of the coordinates stands for."""

    parts: list[Floats]
    """The coordinates of each part."""
    shares: Floats
    """Of the parts of a mixture, among the units that can fail."""
    share: float = 1.0
    """Of the units that can fail."""
    threshold: float = 0.0


class Compound(ABC):
    """A model of some data, to which `search.maximised` gives an estimate."""

    estimate: Floats
    covariance: Floats
    top: float
    runner_up = -np.inf
    """The log-likelihood at the next highest maximum, or at the pass that leads to one at the first failure."""
    floor = -np.inf
    """The last coordinate at that pass, beyond which a threshold no longer belongs to this maximum."""
    spike = -np.inf
    """The log-likelihood at the highest maximum that was set aside as spurious."""

    def __init__(self, parts: Sequence[Fit]) -> None:
        self.parts, self.sample = list(parts), parts[0].sample
        ends = np.cumsum([0, *(len(part.estimate) for part in parts)]).tolist()
        self.blocks = list(map(slice, ends, ends[1:]))
        self.size: int = ends[-1]
        self.capped: list[int] = []
        """The coordinates that may not exceed 0. `terms` goes on smoothly beyond."""
        self.ridge = np.empty((0, 0))
        """For a single law, the best point at each of many values of the last coordinate."""

    @abstractmethod
    def parameters(self, point: Floats) -> Parameters:
        """At a point of the coordinates."""

    @abstractmethod
    def cumulative_hazard(self, point: Floats, times: Floats, covariates: Floats) -> Floats:
        """Of the whole law, under steady `covariates`."""

    @abstractmethod
    def _terms(self, found: Parameters) -> tuple[Floats, Floats]:
        """The log-likelihood of each observation; and (parts, observations), that of a failure by each part."""

    @property
    def counts(self) -> Floats:
        """Of each observation."""
        return self.sample.counts[: self.sample.open.stop]

    def terms(self, point: Floats) -> Floats:
        """The log-likelihood of each observation, and NaN where the coordinates make no law."""
        if not all(part.allows(point[block]) for part, block in zip(self.parts, self.blocks, strict=True)):
            return np.full(len(self.counts), np.nan)
        return self._terms(self.parameters(point))[0]

    def failures_by_part(self, point: Floats) -> Floats:
        """How many of the failures each part accounts for."""
        weights = self._terms(self.parameters(point))[1]
        weights = np.exp(weights - np.logaddexp.reduce(weights)) * self.counts
        return np.array([self.sample.failed(row).sum() for row in weights])

    def condensed(self, most: int) -> Self:
        """A stand-in with fewer observations."""
        if not self.parts[0].is_steady:
            return self
        rough = copy(self)
        rough.sample, points = self.sample.condensed(most)
        rough.parts = [part.on(rough.sample, points) for part in self.parts]
        return rough

    def fitted_parts(self) -> list[Fit]:
        """Each part, with its share of the estimate."""
        return [x.at(self.estimate[at], self.covariance[at, at]) for x, at in zip(self.parts, self.blocks, strict=True)]

    @cached_property
    def by_median(self) -> list[int]:
        """The positions of the parts, by rising median life."""
        with np.errstate(all="ignore"):
            return np.argsort([part.median_and_scatter(part.estimate)[0] for part in self.fitted_parts()]).tolist()

    @cached_property
    def errors(self) -> Parameters:
        """The standard errors of `shares`, `share` and `threshold`, by the delta method."""

        def numbers(point: Floats) -> Floats:
            found = self.parameters(point)
            return np.append(found.shares, [found.share, found.threshold])

        steps = 1e-4 * np.linalg.cholesky(self.covariance).T
        errors = np.linalg.norm([numbers(self.estimate + x) - numbers(self.estimate - x) for x in steps], axis=0) / 2e-4
        return Parameters([], errors[:-2], *errors[-2:].tolist())

    def _alone(self, laws: list[Standardised]) -> Floats:
        """(parts, observations): the log-likelihood under each part on its own."""
        terms = np.array([self.sample.terms(law, ages) for law, ages, _ in laws])
        terms[:, self.sample.exact] += [found.log_paces for found in laws]
        return terms

    def _hazards(self, found: Parameters, times: Floats, covariates: Floats) -> Floats:
        pairs = zip(self.parts, found.parts, strict=True)
        return np.array([part.cumulative_hazard(own, times - found.threshold, covariates) for part, own in pairs])


class Mixture(Compound):
    """F(t) = share · Σ shares[k] F_k(t - threshold). It may have only one part.

    After those of the parts, its coordinates are ln(shares[k] / shares[-1]); then, if they are estimated, ln(share)
    and ln(1 - threshold / the first failure). A `threshold` of None is estimated.
    """

    def __init__(self, parts: Sequence[Fit], limited: bool, threshold: float | None) -> None:
        super().__init__(parts)
        self.limited, self.threshold = limited, threshold
        self.odds = slice(self.size, self.size + len(parts) - 1)
        self.size = self.odds.stop + limited + (threshold is None)
        self.capped = list(range(self.odds.stop, self.size))
        self.first_failure = float(
            self.sample.times[np.r_[self.sample.exact, self.sample.left, self.sample.close]].min()
        )

    def parameters(self, point: Floats) -> Parameters:
        odds = np.append(point[self.odds], 0.0)
        odds = np.exp(odds - odds.max())
        share = float(np.exp(point[self.odds.stop])) if self.limited else 1.0
        threshold = -self.first_failure * float(np.expm1(point[-1])) if self.threshold is None else self.threshold
        return Parameters([point[block] for block in self.blocks], odds / odds.sum(), share, threshold + 0.0)

    def _terms(self, found: Parameters) -> tuple[Floats, Floats]:
        laws = [part.standardised(own, found.threshold) for part, own in zip(self.parts, found.parts, strict=True)]
        weights = self._alone(laws) + np.log(found.share * found.shares)[:, None]
        terms = np.logaddexp.reduce(weights)
        if found.share != 1:
            terms[self.sample.right] = np.log(np.exp(terms[self.sample.right]) + (1 - found.share))
        return terms, weights

    def cumulative_hazard(self, point: Floats, times: Floats, covariates: Floats) -> Floats:
        found = self.parameters(point)
        return -np.log1p(found.share * found.shares @ np.expm1(-self._hazards(found, times, covariates)))


class CompetingModes(Compound):
    """R(t) = Π R_k(t): each unit fails by the first of independent modes.

    `modes` has the part by which each point failed, and -1 where that is unknown. The chance that a failure found at an
    inspection was by mode k is ∫ f_k Π R_others over the interval, by Gauss's rule; for that the loads must be steady.
    """

    def __init__(self, parts: Sequence[Fit], modes: NDArray[np.intp]) -> None:
        super().__init__(parts)
        sample, self.modes = self.sample, modes[: self.sample.open.stop]
        self.is_labelled = bool((modes >= 0).any())
        self._inspected = sample.left.start + np.flatnonzero(self.modes[sample.left.start :] >= 0)
        ends = self._inspected + (self._inspected >= sample.open.start) * (sample.close.start - sample.open.start)
        with np.errstate(all="ignore"):
            spans = np.log(sample.times[ends] / sample.times[self._inspected])
        spans = np.where((spans > 0) & (spans < _EARLIEST), spans, _EARLIEST)
        # Intervals that are alike share their integrals.
        marks = np.vstack([sample.times[ends], spans, parts[0].covariates[:, ends]])
        _, self._firsts, self._alike = np.unique(marks, axis=1, return_index=True, return_inverse=True)
        self._ends, reach = ends[self._firsts], np.log1p(spans[self._firsts])[:, None]
        nodes, weights = gauss_rule(_NODES)
        self._offsets = -np.expm1(reach * nodes)
        """(intervals, nodes): the logarithm of the age over that at the inspection."""
        self._log_weights = np.log(reach * weights) + reach * nodes

    def parameters(self, point: Floats) -> Parameters:
        return Parameters([point[block] for block in self.blocks], np.empty(0))

    def condensed(self, most: int) -> Self:
        if self.is_labelled:
            return self
        rough = super().condensed(most)
        rough.modes = np.full(len(rough.counts), -1)
        return rough

    def _laws(self, found: Parameters) -> list[Standardised]:
        return [part.standardised(own) for part, own in zip(self.parts, found.parts, strict=True)]

    def _terms(self, found: Parameters) -> tuple[Floats, Floats]:
        sample, laws = self.sample, self._laws(found)
        survivals = np.array([law.log_survival(ages) for law, ages, _ in laws])
        weights = self._alone(laws) + _of_others(survivals[:, : sample.open.stop])
        is_ruled_out = (self.modes >= 0) & (self.modes != np.arange(len(laws))[:, None])
        exact = np.logaddexp.reduce(np.where(is_ruled_out, -np.inf, weights)[:, sample.exact])
        total = survivals.sum(axis=0)
        between = total[sample.open] + np.log(-np.expm1(total[sample.close] - total[sample.open]))
        terms = np.concatenate([exact, total[sample.right], np.log(-np.expm1(total[sample.left])), between])
        if self._inspected.size:
            chances = self._chances(laws)
            shares = chances - np.logaddexp.reduce(chances)
            terms[self._inspected] += shares[self.modes[self._inspected], self._alike.ravel()]
        return terms, weights

    def _chances(self, laws: list[Standardised]) -> Floats:
        """(parts, intervals): the logarithm of the chance of failing there, by that mode."""
        densities, survivals, times = [], [], self.sample.times[self._ends, None]
        for part, (law, ages, _) in zip(self.parts, laws, strict=True):
            z = ages[self._ends, None] + (self._offsets if part.family.in_logs else times * np.expm1(self._offsets))
            densities.append(law.density(z).value + (0.0 if part.family.in_logs else np.log(times) + self._offsets))
            survivals.append(law.log_survival(z))
        integrand = np.array(densities) + _of_others(np.array(survivals)) + self._log_weights
        highest = integrand.max(axis=2)
        return np.asarray(highest + np.log(np.exp(integrand - highest[..., None]).sum(axis=2)))

    def check_integrals(self) -> None:
        """Refuse unless the modes' chances in each interval add up to that of any failure there, to 1e-6."""
        found = self.parameters(self.estimate)
        rows, chances = self._inspected[self._firsts], self._chances(self._laws(found))
        own = chances[self.modes[rows], np.arange(len(rows))]
        if not np.all(np.abs(own - self._terms(found)[0][rows]) < 1e-6):
            message = "a mode's law is too narrow, or too often negative, to share out the failures between inspections"
            raise LimitReached(message, "give narrower intervals, or choose another law")

    def cumulative_hazard(self, point: Floats, times: Floats, covariates: Floats) -> Floats:
        return np.asarray(self._hazards(self.parameters(point), times, covariates).sum(axis=0))


def _of_others(values: Floats) -> Floats:
    """For each row, the sum of the other rows, without subtraction."""
    return np.array([np.delete(values, at, axis=0).sum(axis=0) for at in range(len(values))])
