"""Markov chains by the textbook's dense linear algebra, in 120 digits where the chain is small."""

from decimal import Decimal, localcontext
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from relspec import methods
from relspec.solvers.numerics.accuracy import Estimate, Floats, LimitReached

Matrix = NDArray
"""Of floats, or of decimals."""
MOST_STATES = 1_500
_MOST_PRECISE = 24
_MOST_TIMES = 400


def _no_route() -> NoReturn:
    raise LimitReached("this is beyond dense matrices", "there is no second route")


def _decimals(array: Matrix) -> Matrix:
    return np.vectorize(Decimal, otypes=[object])(np.asarray(array, float))


def _solved(matrix: Matrix, right: Matrix) -> Matrix:
    """Gauss-Jordan elimination with pivoting, on decimals."""
    rows = np.column_stack([matrix, right])
    for at in range(len(rows)):
        pivot = at + int(np.argmax(np.abs(rows[at:, at])))
        rows[[at, pivot]] = rows[[pivot, at]]
        row = rows[at] / rows[at, at]
        rows = rows - np.outer(rows[:, at], row)
        rows[at] = row
    return rows[:, -1]


class DenseChain:
    """A chain from its rates, or its probabilities of a step, with nothing on the diagonal."""

    def __init__(self, weights: Floats, start: Floats, discrete: bool) -> None:
        self._precise, self._discrete = len(start) <= _MOST_PRECISE, discrete
        dense = _decimals(weights) if self._precise else weights
        with localcontext(prec=120):
            self._q = dense - np.diag(dense.sum(axis=1))
        self._start = self._numbers(start)
        self._method = (
            methods.exact("dense matrices in 120 digits") if self._precise else methods.numerical("dense matrices")
        )
        self._open = np.ones(len(start), bool)

    def _numbers(self, array: Matrix) -> Matrix:
        return _decimals(array) if self._precise else np.asarray(array, float)

    def _moved(self, matrix: Matrix, t: float) -> Matrix:
        """exp(matrix · t), or (1 + matrix)^t."""
        one = self._numbers(np.eye(len(matrix)))
        if self._discrete:
            return np.linalg.matrix_power(one + matrix, int(t)) if t else one
        if not self._precise:
            from scipy.linalg import expm

            return expm(matrix * t)
        halvings = int(np.log2(1 + float(np.abs(matrix).max()) * t)) + 12
        step, total = matrix * (Decimal(t) / 2**halvings), one
        for order in range(16, 0, -1):
            total = one + step.dot(total) / order
        return np.linalg.matrix_power(total, 2**halvings)

    def _transient(self, times: Floats, rewards: Floats | None, integral: bool) -> Estimate:
        size = len(self._start)
        if len(times) > _MOST_TIMES * min(1.0, (8 if self._precise else 150) / size) ** 3 + 4:
            _no_route()
        matrix = self._q
        if integral:  # A last row feeds the start in, and so comes to hold the integral.
            matrix = self._numbers(np.zeros((size + 1, size + 1)))
            matrix[:size, :size], matrix[size, :size] = self._q, self._start
        with localcontext(prec=120):
            moved = [self._moved(matrix, t) for t in times.tolist()]
            shares = np.array([m[size, :size] if integral else self._start.dot(m) for m in moved], float).T
        rows = np.eye(size) if rewards is None else rewards
        slack = 1e-14 * (10 + float(np.abs(self._q).max()) * times) * (times if integral else 1)
        error = np.outer(np.abs(rows).max(axis=1), slack) if not self._precise else 1e-14 * np.abs(rows) @ shares
        return Estimate(rows @ shares, error, self._method)

    def at(self, times: Floats, rewards: Floats | None) -> Estimate:
        """The expected rewards (rows) at `times` (columns)."""
        return self._transient(times, rewards, integral=False)

    def accumulated(self, times: Floats, rewards: Floats | None) -> Estimate:
        """Their integrals from 0."""
        return self._transient(times, rewards, integral=True)

    def _discounted(self, matrix: Matrix, right: Matrix) -> tuple[Matrix, float]:
        """The solution of (ε - matrix) x = right for a vanishing ε, which covers any class structure; and its error."""
        if self._precise:
            with localcontext(prec=120):
                return _solved(self._numbers(np.eye(len(matrix))) * Decimal("1e-70") - matrix, right), 0.0
        condition = np.linalg.cond(matrix, 1)
        if not condition < 1e12:
            _no_route()
        found = np.linalg.solve(-matrix, right)
        return found, 1e-15 * condition * np.abs(found).max()

    def long_run(self) -> Estimate:
        """The share of all time in each state."""
        if self._precise:
            shares = (self._discounted(self._q.T, self._start)[0] * Decimal("1e-70")).astype(float)
            return Estimate(np.where(shares < 1e-45, 0.0, shares), 1e-14 * shares, self._method)
        balance = np.vstack([self._q.T[1:], -np.ones(len(self._q))])
        return Estimate(*self._discounted(balance, np.eye(len(balance))[-1]), self._method)

    def total(self, reward: Floats) -> Estimate:
        """What is earned over all time, where that is finite."""
        earns = reward != 0
        while ((more := (self._q[:, earns] > 0).any(axis=1)) & ~earns).any():
            earns |= more
        if not earns.any():
            return Estimate(np.array(0.0), 0.0, self._method)
        totals, error = self._discounted(self._q[earns][:, earns], self._numbers(reward[earns]))
        return Estimate(np.array(float(self._start[earns].dot(totals))), error, self._method)

    def passage(self, target: NDArray[np.bool_]) -> "DenseChain":
        """Make the moments below those of the time to reach `target`."""
        self._open = ~target
        return self

    def _moments(self) -> tuple[float | Decimal, float | Decimal, float]:
        if not self._open.any():
            return 0.0, 0.0, 0.0
        inner, start = self._q[self._open][:, self._open], self._start[self._open]
        first, error = self._discounted(inner, self._numbers(np.ones(len(inner))))
        with localcontext(prec=120):
            mean = start.dot(first)
            square = 2 * start.dot(self._discounted(inner, first)[0]) - (mean if self._discrete else 0)
            return mean, square - mean * mean, error

    def mean(self) -> Estimate:
        """Of the time to the target."""
        mean, _, error = self._moments()
        return Estimate(np.array(np.inf if mean > 1e45 else float(mean)), error, self._method)

    def variance(self) -> Estimate:
        """Of the time to the target."""
        mean, variance, error = self._moments()
        return Estimate(np.array(np.inf if mean > 1e45 else float(variance)), 8 * error * float(mean), self._method)

    def missed(self) -> Estimate:
        """The probability of never reaching it."""
        mean = float(self._moments()[0])
        return Estimate(np.array(mean * 1e-70 if mean > 1e45 else 0.0), 0.0, self._method)
