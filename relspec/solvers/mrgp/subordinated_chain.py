"""exp(Q·u) among the states of one clock, from the states in which it can start. Nothing is subtracted.

It is held as a `basis`, a row of numbers for each age u, on which it depends linearly. So rows can be interpolated and
integrated before they are applied.
"""

from abc import ABC, abstractmethod
from math import frexp

import numpy as np
from scipy.sparse import csr_array, diags_array

from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.numerics.arrays import Ints, row_sums
from relspec.solvers.numerics.matrix_exponential import TERMS, poisson, squared, uniformized


class SubordinatedChain(ABC):
    """With r starting states among n."""

    width: int
    """The length of a row of the basis."""

    @abstractmethod
    def basis(self, ages: Floats) -> Floats:
        """(U, width)."""

    @abstractmethod
    def left(self, basis: Floats) -> Floats:
        """At least the largest chance of not having left the states, (U,)."""

    @abstractmethod
    def matrices(self, basis: Floats) -> Floats:
        """(U, r, n)."""

    @abstractmethod
    def carry(self, masses: Floats, basis: Floats) -> Floats:
        """Σ_u masses[t, u]·exp(Q·u), from (T, U, r) to (T, n)."""

    @abstractmethod
    def each(self, masses: Floats, ages: Floats) -> Floats:
        """masses[u]·exp(Q·ages[u]), from (U, r) to (U, n)."""

    def effort(self, times: int, ages: int) -> float:
        """Roughly the microseconds that `carry` takes."""
        return times * ages * self.width / 4000


class Squares(SubordinatedChain):
    """The basis is the matrix itself, from repeated squares of a short step. Any rates and ages, but few states."""

    def __init__(self, rates: csr_array, leak: Floats, rows: Ints) -> None:
        self._rows, self._n = rows, len(leak)
        self.width = len(rows) * self._n
        # With a state for what has left, rows can be rescaled to sum to 1, so that roundings do not double.
        jump = np.zeros((self._n + 1, self._n + 1))
        jump[:-1, :-1], jump[:-1, -1] = rates.toarray(), leak
        self._still = not jump.any()
        self._rate, jump = uniformized(jump)
        powers = [np.eye(self._n + 1)]
        for _ in range(TERMS - 1):
            powers.append(powers[-1] @ jump)
        self._powers = np.array(powers)[:, rows, :-1]
        self._squares = [np.tensordot(poisson(np.array([0.5]), TERMS)[0], powers, 1)]

    def basis(self, ages: Floats) -> Floats:
        steps, weights = self._split(ages)
        return self._leap(np.tensordot(weights, self._powers, 1), steps).reshape(len(ages), self.width)

    def left(self, basis: Floats) -> Floats:
        return self.matrices(basis).sum(axis=2).max(axis=1)

    def matrices(self, basis: Floats) -> Floats:
        return basis.reshape(len(basis), len(self._rows), self._n)

    def carry(self, masses: Floats, basis: Floats) -> Floats:
        return masses.reshape(len(masses), len(basis) * len(self._rows)) @ basis.reshape(-1, self._n)

    def each(self, masses: Floats, ages: Floats) -> Floats:
        steps, weights = self._split(ages)
        return self._leap(np.einsum("uk,kun->un", weights, masses @ self._powers), steps)

    def spent(self, masses: Floats, ages: Floats) -> Floats:
        """The integral of `each` from age 0. Every state must be a starting state."""
        if self._still:
            return masses * ages[:, None]
        steps, weights = self._split(ages)
        weights = np.vstack([weights, poisson(np.array([0.5]), TERMS)])
        weights = np.cumsum(weights[:, :0:-1], axis=1)[:, ::-1] / self._rate
        total = np.einsum("uk,kun->un", weights[:-1], masses @ self._powers[:-1])
        span = np.tensordot(weights[-1], self._powers[:-1], 1)
        for level in range(frexp(steps.max(initial=0))[1]):
            square, odd = self._square(level), np.floor(np.ldexp(steps, -level)) % 2 > 0
            total[odd] = total[odd] @ square + masses[odd] @ span
            span = span + span @ square
        return total

    def _square(self, level: int) -> Floats:
        while level >= len(self._squares):
            self._squares.append(squared(self._squares[-1]))
        return self._squares[level][:-1, :-1]

    def _split(self, ages: Floats) -> tuple[Floats, Floats]:
        """Whole short steps, and the weights of the series for the rest."""
        rest, steps = np.modf(ages * (0.0 if self._still else 2 * self._rate))
        return steps, poisson(rest / 2, TERMS)

    def _leap(self, shares: Floats, steps: Floats) -> Floats:
        for level in range(frexp(steps.max(initial=0))[1]):
            odd = np.flatnonzero(np.floor(np.ldexp(steps, -level)) % 2)
            if len(odd):
                moved = shares[odd].reshape(-1, self._n) @ self._square(level)
                shares[odd] = moved.reshape(-1, *shares.shape[1:])
        return shares


class Jumps(SubordinatedChain):
    """The basis is the chance of each number of uniformised jumps, up to `width`. Many states, but few jumps."""

    def __init__(self, rates: csr_array, leak: Floats, rows: Ints, rate: float, width: int) -> None:
        self._rows, self._n, self._rate, self.width = rows, len(leak), rate, width
        jump = rates / rate + diags_array(np.maximum(1 - (row_sums(rates) + leak) / rate, 0))
        self._onward = csr_array(jump.T)
        staying, self._staying = np.ones(self._n), np.empty(width)
        for count in range(width):
            self._staying[count], staying = staying[rows].max(), jump @ staying

    def basis(self, ages: Floats) -> Floats:
        return poisson(ages * self._rate, self.width)

    def left(self, basis: Floats) -> Floats:
        return basis @ self._staying

    def matrices(self, basis: Floats) -> Floats:
        sizes = np.abs(basis).max(axis=0)
        used = np.flatnonzero(sizes > 1e-40 * sizes.max()).max(initial=0) + 1
        power = np.zeros((self._n, len(self._rows)))
        power[self._rows, np.arange(len(self._rows))] = 1.0
        total, powers = np.zeros((len(basis), *power.shape)), np.empty((min(len(basis), used), *power.shape))
        for first in range(0, used, len(powers)):
            count = min(len(powers), used - first)
            for k in range(count):
                powers[k], power = power, self._onward @ power
            total += np.tensordot(basis[:, first : first + count], powers[:count], 1)
        return total.transpose(0, 2, 1)

    def carry(self, masses: Floats, basis: Floats) -> Floats:
        return self._series((basis.T @ masses).transpose(1, 2, 0), 1.0)

    def each(self, masses: Floats, ages: Floats) -> Floats:
        return self._series(self.basis(ages).T[:, None, :], masses.T)

    def effort(self, times: int, ages: int) -> float:
        return self.width * (8 + times * (self._onward.nnz / 1000 + ages * len(self._rows) / 20_000))

    def _series(self, terms: Floats, factor: Floats | float) -> Floats:
        """Σ_k (terms[k] * factor)ᵀ·Pᵏ, by Horner's rule."""
        total = np.zeros((self._n, (terms[0] * factor).shape[1]))
        sizes = np.abs(terms).max(axis=(1, 2), initial=0)
        used = np.flatnonzero(sizes > 1e-40 * sizes.max()).max(initial=0)
        for term in terms[used::-1]:
            total = self._onward @ total
            total[self._rows] += term * factor
        return total.T
