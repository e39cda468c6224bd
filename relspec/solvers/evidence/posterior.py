"""Bayes' rule for a failure rate or a probability of failure on demand, with any prior."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import xlog1py, xlogy

from relspec import methods
from relspec.solvers.laws.closed import product
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats, IllPosed
from relspec.solvers.numerics.quadrature import integrate_each

_TOLERANCE = 1e-11


class Counts(NamedTuple):
    """So many `failures` in an exposure (Poisson), or in a number of demands (binomial)."""

    failures: int
    size: float
    on_demand: bool

    @property
    def largest(self) -> float:
        """The rate or probability beyond which the likelihood underflows."""
        rate = (self.failures + 40 * self.failures**0.5 + 750) / self.size
        return min(rate, 1.0) if self.on_demand else rate

    def likelihood(self, x: Floats) -> Floats:
        """As a share of its greatest value."""
        best, inside = self.failures / self.size, np.clip(x, 0.0, self.largest)
        logarithm = xlogy(self.failures, inside / (best or 1.0))
        if self.on_demand:
            passed = self.size - self.failures
            logarithm += xlog1py(passed, -inside) - xlog1py(passed, -best)
        else:
            logarithm += self.failures - self.size * inside
        return np.where(x == inside, np.exp(logarithm), 0.0)


class Posterior(Lifetime):
    """The law of a rate or a probability after some `counts`.

    Formula: the prior's density and atoms times the likelihood, over their total.
    Assumes: values below 0, and probabilities above 1, are impossible whatever the prior says.
    Error: that of adaptive quadrature on cells that span a factor of 2 at most, aimed at 1e-11 of each. Each tail is
        summed from its own end.
    """

    def __init__(self, prior: Lifetime, counts: Counts) -> None:
        self._prior, self._counts = prior, counts
        self.method = prior.method + methods.numerical("Bayes' rule by quadrature")
        self.lowest = max(prior.lowest, 0.0)
        self._edges = self._cell_edges()
        atoms = prior.atoms()[counts.likelihood(prior.atoms()) > 0]
        jumps = prior.tails(atoms).failure - prior.tails(atoms - 1e-14 * atoms - 1e-300).failure
        self._atoms, self._masses = atoms, jumps * counts.likelihood(atoms)
        self._cells = self._integrals(np.ones_like, self._edges[:-1], self._edges[1:])
        self._total = float(self._cells.value.sum() + self._masses.sum())
        if not self._total > 1e-200:
            message = "the prior gives next to no chance to this evidence, so there is no posterior"
            raise IllPosed(message, "check the units of both, or widen the prior")

    def _cell_edges(self) -> Floats:
        prior, (failures, size, _), top = self._prior, self._counts, self._counts.largest
        peak = (failures + 1 + np.arange(-8, 9) * (failures + 1) ** 0.5) / size
        marks = np.concatenate([peak, prior.landmarks(), prior.breaks(), [self.lowest, top]])
        marks = marks[(marks > 0) & (marks <= top)]
        ladder = top * 0.5 ** np.arange(np.log2(top / marks.min()) + 60)
        return np.unique(np.concatenate([[0.0], marks, ladder]).clip(min(self.lowest, top)))

    def _weight(self, x: Floats) -> Estimate:
        density, likelihood = self._prior.density(x), self._counts.likelihood(x)
        return Estimate(product(density.value, likelihood), product(density.error, likelihood), self.method)

    def _integrals(self, factor: Callable[[Floats], Floats], low: Floats, high: Floats) -> Estimate:
        def integrand(x: Floats) -> Estimate:
            value, error, method = self._weight(x)
            # A cell may be so narrow that a node falls on an atom. What is next to underflow has no digits.
            value = np.where(np.isfinite(value) & (value > 1e-280), value, 0.0)
            return Estimate(value * factor(x), error * factor(x), method)

        return integrate_each(integrand, low, high, _TOLERANCE)

    def tails(self, t: Floats) -> Tails:
        x = np.clip(np.ravel(t), self._edges[0], self._edges[-1])
        cell = np.searchsorted(self._edges, x).clip(1, len(self._edges) - 1) - 1
        atom = np.searchsorted(self._atoms, np.ravel(t), side="right")
        before = self._integrals(np.ones_like, self._edges[cell], x)
        after = self._integrals(np.ones_like, x, self._edges[cell + 1])
        values, errors = self._cells.value, np.asarray(self._cells.error)
        columns = (
            _sums_from(values)[cell + 1] + after.value + _sums_from(self._masses)[atom],
            _sums_before(values)[cell] + before.value + _sums_before(self._masses)[atom],
            _sums_from(errors)[cell + 1] + after.error,
            _sums_before(errors)[cell] + before.error,
        )
        return Tails(*(np.minimum(column / self._total, 1.0).reshape(np.shape(t)) for column in columns))

    def density(self, t: Floats) -> Estimate:
        value, error, method = self._weight(t)
        return Estimate(value / self._total, error / self._total, method)

    def _expectation(self, factor: Callable[[Floats], Floats]) -> Estimate:
        found = self._integrals(factor, self._edges[:-1], self._edges[1:])
        value = (found.value.sum() + factor(self._atoms) @ self._masses) / self._total
        return Estimate(
            np.array(value), (np.sum(found.error) + value * np.sum(self._cells.error)) / self._total, self.method
        )

    def mean(self) -> Estimate:
        return self._expectation(lambda x: x)

    def variance(self) -> Estimate:
        mean = self.mean().value
        return self._expectation(lambda x: (x - mean) ** 2)

    def landmarks(self) -> Floats:
        shares = np.cumsum(self._cells.value) / self._total
        cells = np.searchsorted(shares, shares[-1] * np.array([1e-3, 0.1, 0.5, 0.9, 0.999]))
        heaviest = self._atoms[np.argsort(self._masses)[-9:]]
        return np.unique(np.concatenate([self._edges[cells], self._edges[cells + 1], heaviest]))

    def breaks(self) -> Floats:
        breaks = np.append(self._prior.breaks(), [1.0] * self._counts.on_demand)
        return np.unique(breaks[(breaks >= 0) & (breaks <= self._counts.largest)])

    def atoms(self) -> Floats:
        return self._atoms

    def end(self) -> float:
        return min(self._prior.end(), 1.0 if self._counts.on_demand else np.inf)


def _sums_before(values: Floats) -> Floats:
    return np.append(0.0, np.cumsum(values))


def _sums_from(values: Floats) -> Floats:
    return _sums_before(values[::-1])[::-1]
