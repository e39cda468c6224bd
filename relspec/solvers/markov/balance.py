"""The choice between elimination and iteration for the balance equations of a chain."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from relspec.solvers.markov.gauss_seidel import GaussSeidel
from relspec.solvers.markov.gth import GTH, Plan, plan
from relspec.solvers.numerics.accuracy import Estimate, Floats, LimitReached
from relspec.solvers.numerics.arrays import levels

CHEAP = 1e9
"""Operations of an elimination that is not worth avoiding."""
NARROW = 150
"""The mean width of front up to which a chain is so deep that iteration would crawl."""
MOST_OPERATIONS = 3e11
MOST_ENTRIES = 1e8


class Balance:
    """The equations x·(diag(out + leak) − rates) = inflow, where `out` holds the row sums of `rates`.

    With leaks, x is the time spent in each state by what flows in. With none, it is the stationary distribution.
    """

    def __init__(self, rates: csr_array, leak: Floats) -> None:
        self._rates, self._leak = rates, leak
        self._solver: GTH | GaussSeidel
        if not self._wide() and self._plan and self._plan.operations <= max(CHEAP, NARROW**2 * len(leak)):
            self._solver = GTH(rates, leak, self._plan.order)
        else:
            self._solver = GaussSeidel(rates, leak)

    def solve(self, inflow: Floats, guess: Floats | None = None) -> Estimate:
        """An iteration starts from `guess`."""

        def compute() -> Estimate:
            solver = self._solver
            return solver.solve(inflow) if isinstance(solver, GTH) else solver.solve(inflow, guess)

        return self._attempt(compute)

    def stationary(self) -> Estimate:
        """The steady-state probabilities of a chain without leaks."""
        return self._attempt(lambda: self._solver.stationary())

    def _attempt(self, compute: Callable[[], Estimate]) -> Estimate:
        try:
            return compute()
        except LimitReached:
            if isinstance(self._solver, GTH) or not self._plan:
                raise
            self._solver = GTH(self._rates, self._leak, self._plan.order)
            return compute()

    def _wide(self) -> bool:
        """Planning copies the matrix, so a chain with very wide levels is spared it unless iteration fails."""
        if self._rates.nnz < 100_000:
            return False
        widths = np.diff(levels(self._rates, most=1000)).astype(float)
        return len(widths) < 1000 and widths @ widths > 4 * NARROW * len(self._leak)

    @cached_property
    def _plan(self) -> Plan | None:
        """An elimination that fits in time and memory."""
        found = plan(self._rates)
        return found if found.entries <= MOST_ENTRIES and found.operations <= MOST_OPERATIONS else None
