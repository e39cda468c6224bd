"""Transient probabilities of a large chain, one jump at a time."""

from collections.abc import Iterator
from hashlib import sha1
from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from relspec import methods
from relspec.solvers.numerics.accuracy import Estimate, Floats
from relspec.solvers.numerics.arrays import EPS, NEGLIGIBLE, Ints, ceilings, magnitudes, row_sums, staying
from relspec.solvers.numerics.progress import Update, working

KEPT_REWARDS = 4
FEW_REWARDS = 32


def _poisson(mean: float) -> tuple[int, Floats]:
    """The first count of any weight, and the Poisson weights from there on. Less than 1e-40 is left out."""
    mode, reach = int(mean), int(14 * sqrt(mean))
    first = max(0, mode - reach)
    below = np.cumprod(np.arange(mode, first, -1) / mean)[::-1]
    weights = np.concatenate([below, [1.0], np.cumprod(mean / np.arange(mode + 1, mode + reach + 66))])
    return first, weights / weights.sum()


class _Window(NamedTuple):
    """The weight of each number of jumps: `before` up to `first`, then `weights`, then 0."""

    before: float
    first: int
    weights: Floats

    @property
    def end(self) -> int:
        return self.first + len(self.weights)

    def needs(self, tolerance: float) -> int:
        return self.first + max(
            1, int(np.count_nonzero(np.cumsum(self.weights[::-1]) > tolerance * self.weights.sum()))
        )

    def at(self, counts: Ints) -> Floats:
        inside = self.weights[np.clip(counts - self.first, 0, len(self.weights) - 1)]
        return np.where(counts < self.first, self.before, inside * (counts < self.end))

    def weigh(self, table: Floats, running: Floats) -> Floats:
        rows = table[self.first : self.end]
        return self.before * running[self.first] + self.weights[: len(rows)] @ rows


def _jumps(probabilities: Floats, into: csr_array, rate: float, stay: Floats) -> Iterator[Floats]:
    """Not a method: kept in its object, that would form a cycle and hold the matrix until the next collection."""
    while True:
        yield probabilities
        moved = into @ probabilities
        moved /= rate
        moved += probabilities * stay
        probabilities = moved


class Uniformization:
    """Formula: p(t) = Σₖ Poisson(k; Λt)·p(0)·Pᵏ, where Λ ≥ max |qᵢᵢ| and P = I + Q/Λ. In discrete time, p(0)·Pᵗ.

    The rewards after each jump are kept, so more times cost no more products.
    Error: the dropped Poisson tail, which is small beside the result itself, and one rounding for each jump.
    Reference: A. Jensen (1953), Skandinavisk Aktuarietidskrift 36, 87-91.
    """

    def __init__(self, rates: csr_array, start: Floats, discrete: bool) -> None:
        out = row_sums(rates)
        self.rate = 1.0 if discrete else float(out.max()) or 1.0
        self._into, self._start, self._discrete = rates.T, start, discrete
        self._stay = staying(out) if discrete else (self.rate - out) / self.rate
        self._records: dict[bytes, tuple[Iterator[Floats], list[Floats]]] = {}

    def jumps(self) -> Iterator[Floats]:
        """The probabilities after 0, 1, 2, … jumps."""
        return _jumps(self._start, self._into, self.rate, self._stay)

    def solve(self, times: Floats, rewards: Floats | None, integral: bool) -> Estimate:
        """The rewards (rows) at `times` (columns), or their integrals."""
        windows = [self._window(time, integral) for time in times]
        with working("following the chain jump by jump", times.max() * self.rate) as update:
            if rewards is None or len(rewards) > FEW_REWARDS:
                probabilities = self._all_states(windows, update)
                value, size = (
                    (probabilities, probabilities)
                    if rewards is None
                    else (rewards @ probabilities, np.abs(rewards) @ probabilities)
                )
                dropped = np.zeros(len(times))
            else:
                value, size, dropped = self._recorded(windows, rewards, update)
        if not self._discrete:
            dropped = dropped + 1e-40 * np.minimum(1, times * self.rate) ** 60 * (times if integral else 1)
        error = EPS * (times * self.rate + 50) * size + ceilings(rewards) * dropped
        return Estimate(
            value, error, methods.exact("step by step") if self._discrete else methods.numerical("uniformization")
        )

    def _window(self, time: float, integral: bool) -> _Window:
        first, weights = (int(time), np.ones(1)) if self._discrete else _poisson(time * self.rate)
        if not integral:
            return _Window(0.0, first, weights)
        return _Window(1 / self.rate, first, np.append(np.cumsum(weights[:0:-1])[::-1], 0.0) / self.rate)

    def _all_states(self, windows: list[_Window], update: Update) -> Floats:
        """Jumps are gathered in batches, so that one matrix product serves all the times."""
        n, last = len(self._start), max(window.end for window in windows)
        total, jumps, batch = np.zeros((len(windows), n)), self.jumps(), max(1, min(256, 8_000_000 // n))
        for begin in range(0, last, batch):
            counts = np.arange(begin, min(last, begin + batch))
            total += np.array([window.at(counts) for window in windows]) @ np.array([next(jumps) for _ in counts])
            update(begin)
        return total.T

    def _recorded(self, windows: list[_Window], rewards: Floats, update: Update) -> tuple[Floats, Floats, Floats]:
        """The rewards, their magnitudes, and the weight of the jumps that were too many to matter."""
        jumps, record = self._record(rewards)
        k, ceiling = len(rewards), ceilings(rewards)
        # The far tail matters only to a small reward, so it is followed on demand.
        for tolerance in (1e-13, 1e-15, 1e-18, 1e-26, NEGLIGIBLE, 0.0):
            for count in range(len(record), max(window.needs(tolerance) for window in windows)):
                record.append(next(jumps))
                update(count)
            table = np.array(record)
            running = np.vstack([np.zeros(table.shape[1]), np.cumsum(table, axis=0)])
            totals = np.array([window.weigh(table, running) for window in windows]).T
            dropped = np.array([window.weights[len(table) - window.first :].sum() for window in windows])
            if (ceiling * dropped <= 1e-12 * totals[-k:]).all():
                break
        return totals[:k], totals[-k:], dropped

    def _record(self, rewards: Floats) -> tuple[Iterator[Floats], list[Floats]]:
        key = sha1(np.ascontiguousarray(rewards).data, usedforsecurity=False).digest()
        if key not in self._records:
            if len(self._records) == KEPT_REWARDS:
                del self._records[next(iter(self._records))]
            rows = rewards.copy() if magnitudes(rewards) is rewards else np.vstack([rewards, np.abs(rewards)])
            self._records[key] = (rows @ probabilities for probabilities in self.jumps()), []
        return self._records[key]
