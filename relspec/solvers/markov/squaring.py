"""Transient probabilities of a small chain, at any time, from repeated squares of one short step."""

from collections.abc import Iterator
from math import frexp

import numpy as np
from scipy.sparse import csr_array

from relspec import methods
from relspec.solvers.numerics.accuracy import Estimate, Floats
from relspec.solvers.numerics.arrays import EPS, ceilings, earned, magnitudes, row_sums, staying
from relspec.solvers.numerics.matrix_exponential import squared, stochastic, uniformized
from relspec.solvers.numerics.progress import working

TERMS = 30
"""Of the series over one short step, in which the fastest state expects at most 1/8 of a jump."""
KEPT_ENTRIES = 4e7
_FACTORIALS = np.cumprod(np.maximum(np.arange(TERMS + 1.0), 1))


def _poisson(means: Floats) -> Floats:
    return np.exp(-means)[:, None] * means[:, None] ** np.arange(TERMS + 1) / _FACTORIALS


class Squaring:
    """Formula: p(t) = p(r)·Π Pⱼ over the binary digits j of (t − r)/h, with P₀ = exp(Qh) and Pⱼ₊₁ = Pⱼ².

    P₀ and p(r), r < h, are uniformisation series. The integral follows from A(s + t) = A(s)·P(t) + A(t).
    In discrete time h = 1 and P₀ is the matrix of chances.
    Error: all terms are non-negative and rows are rescaled to sum to 1, so a rounding acts like a relative change
        of the rates in their last digit and does not double with each square.
    """

    def __init__(self, rates: csr_array, start: Floats, discrete: bool) -> None:
        out = row_sums(rates)
        self._start, self._discrete = start, discrete
        if discrete:
            self._step = 1.0
            self._squares = [(stochastic(rates.toarray() + np.diag(staying(out))), start)]
        else:
            self._rate, jump = uniformized(rates.toarray())
            self._step = 1 / (8 * self._rate)
            self._series, first = _series(start, jump)
            self._squares = [(first, self._short(np.array([self._step]), integral=True)[0])]

    def solve(self, times: Floats, rewards: Floats | None, integral: bool) -> Estimate:
        """The rewards (rows) at `times` (columns), or their integrals."""
        rest = np.fmod(times, self._step)
        probabilities = self._short(rest, integral)
        # Binary digits are read off the floats, since the number of steps may pass every integer type.
        fraction, exponent = np.frexp(times - rest)
        digits, lowest = np.ldexp(fraction, 53).astype(np.int64), exponent - 52 - frexp(self._step)[1]
        count = int((lowest[digits > 0] + 53).max(initial=0))
        position = np.arange(count)[:, None] - lowest
        used = (position >= 0) & (digits >> np.clip(position, 0, 62) & 1 > 0)
        with working("squaring the transition matrix", count) as update:
            for level, (square, spent) in zip(range(count), self._levels(), strict=False):
                if len(rows := used[level].nonzero()[0]):
                    probabilities[rows] = (
                        probabilities[rows] @ square + spent if integral else probabilities[rows] @ square
                    )
                update(level)
        # A probability of e⁻ᵏ moves by k times any relative change of the rates.
        rounding = EPS * (count + 8) * (4 + np.abs(np.log(np.maximum(probabilities, 1e-308)))) * probabilities
        error = earned(magnitudes(rewards), rounding.T) + ceilings(rewards) * self._truncation(times, integral)
        return Estimate(earned(rewards, probabilities.T), error, methods.numerical("matrix squaring"))

    def _truncation(self, times: Floats, integral: bool) -> Floats:
        """Paths with more jumps in one step than the series has terms. Over many steps they are lost in rounding."""
        if self._discrete or len(self._start) < TERMS // 2:
            return np.zeros(len(times))
        lost = 1024 * (np.minimum(times, self._step) * self._rate) ** TERMS / _FACTORIALS[-1]
        return np.where(times < 1024 * self._step, lost * times if integral else lost, 0.0)

    def _short(self, times: Floats, integral: bool) -> Floats:
        if self._discrete:
            return np.tile(self._start * (not integral), (len(times), 1))
        weights = _poisson(times * self._rate)
        if integral:
            return np.cumsum(weights[:, :0:-1], axis=1)[:, ::-1] @ self._series[:-1] / self._rate
        return weights @ self._series

    def _levels(self) -> Iterator[tuple[Floats, Floats]]:
        """Each Pⱼ, with the time spent in each state over its span."""
        yield from self._squares
        square, spent = self._squares[-1]
        while True:
            square, spent = squared(square), spent + spent @ square
            if len(self._squares) * square.size < KEPT_ENTRIES:
                self._squares.append((square, spent))
            yield square, spent


def _series(start: Floats, jump: Floats) -> tuple[Floats, Floats]:
    """The probabilities after 0, 1, 2, … jumps, and the transition matrix of one short step."""
    probabilities = [start]
    total = identity = np.eye(len(start))
    factor = jump if len(start) < 200 else csr_array(jump)
    for k in range(TERMS, 0, -1):
        probabilities.append(probabilities[-1] @ jump)
        total = identity + factor @ total / (8 * k)
    return np.array(probabilities), stochastic(total)
