"""One fixed clock that runs from the start and is never restarted out of step, as with proof tests."""

import numpy as np
from scipy.sparse import csr_array

from relspec.solvers.mrgp.groups import Graph
from relspec.solvers.mrgp.subordinated_chain import Squares
from relspec.solvers.mrgp.transient import nudges
from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.numerics.arrays import EPS
from relspec.solvers.numerics.matrix_exponential import squared

MOST_STATES = 400
_BATCH = 100_000  # times by states


def is_periodic(graph: Graph) -> bool:
    """States without the clock may exist if they never lead back to it: there it could as well run to no effect."""
    if len(graph.clocked) != 1 or graph.size > MOST_STATES:
        return False
    group, returns = graph.clocked[0], graph.rates @ graph.clocks[0].runs.astype(float)
    return bool(group.lumpy and not group.instant and len(group.delays) == 1 and not returns[graph.free].any())


class Periodic:
    """Formula: p(k·d + r) = p(0)·(exp(Qd)·D)ᵏ·exp(Qr), by repeated squares, so any number of periods costs little.

    Error: rounding. All terms are positive, and each square is rescaled so that its rows sum to 1.
    """

    def __init__(self, graph: Graph) -> None:
        clock, n = graph.clocks[0], graph.size
        self._start, self._runs, self.period = graph.start, clock.runs, float(graph.clocked[0].delays[0])
        self._subordinated = Squares(graph.rates, np.zeros(n), np.arange(n))
        spent = self._subordinated.spent(np.eye(n), np.full(n, self.period))
        moved = self._subordinated.each(np.eye(n), np.full(n, self.period))
        fires = np.where(clock.runs[:, None], csr_array(clock.fires).toarray(), np.eye(n))
        self._squares = [(moved @ fires, np.hstack([spent, moved * clock.runs]))]

    def read(self, times: Floats, integral: bool, before: bool) -> tuple[Floats, Floats]:
        """As `Solution.read`."""
        parts = np.array_split(times, 1 + len(times) * len(self._start) // _BATCH)
        found = np.concatenate([self._read(part, integral, before) for part in parts], axis=1)
        return found, np.full((len(times), 1), 1024 * EPS)

    def _read(self, times: Floats, integral: bool, before: bool) -> Floats:
        slack = nudges(times, before)
        slack = np.clip(slack, -1e-3 * self.period, 1e-3 * self.period)
        periods = np.maximum(np.floor((times + slack) / self.period), 0)
        rest = np.clip(times - periods * self.period, 0, self.period)
        rest[rest <= slack] = 0.0
        shares, earned = self._after(periods)
        if integral:
            earned[0] += self._subordinated.spent(shares, rest)
            return earned
        found = np.array([self._subordinated.each(shares, rest), np.zeros_like(shares)])
        if not before and (firing := (rest == 0) & (periods > 0)).any():
            due = self._after(periods[firing] - 1)[0] @ self._squares[0][1][:, len(self._start) :]
            found[1, firing] = np.where(due > 0, np.inf, 0.0)
        return found

    def _after(self, periods: Floats) -> tuple[Floats, Floats]:
        """The shares after whole periods, and the time and firings in each state until then."""
        distinct, back = np.unique(periods, return_inverse=True)
        shares, earned = np.tile(self._start, (len(distinct), 1)), np.zeros((len(distinct), 2 * len(self._start)))
        for level in range(np.frexp(distinct.max(initial=0))[1]):
            if level == len(self._squares):
                square, gain = self._squares[-1]
                self._squares.append((squared(square), gain + square @ gain))
            square, gain = self._squares[level]
            odd = np.floor(np.ldexp(distinct, -level)) % 2 > 0
            earned[odd] += shares[odd] @ gain
            shares[odd] = shares[odd] @ square
        return shares[back], earned[back].reshape(len(periods), 2, -1).transpose(1, 0, 2)
