"""Chains with constant rates or chances, and the choice of a method for each time."""

from functools import cached_property
from itertools import islice

import numpy as np
from scipy.sparse import csr_array

from relspec import methods
from relspec.methods import NO_METHOD
from relspec.solvers.markov.krylov import Krylov
from relspec.solvers.markov.squaring import Squaring
from relspec.solvers.markov.steady_state import Passage, SteadyState
from relspec.solvers.markov.uniformization import Uniformization
from relspec.solvers.numerics.accuracy import Estimate, Floats, LimitReached
from relspec.solvers.numerics.arrays import EPS, NEGLIGIBLE, Flags, ceilings, earned, magnitudes, row_sums, staying
from relspec.solvers.numerics.progress import working

SMALL = 200
"""States up to which squaring is always used."""
DENSE = 1000
"""States up to which squaring is used for distant times."""
MOST_DENSE = 4000
QUICK_WORK = 1e9
"""Arcs times jumps that take about a second."""
QUICK_JUMPS = 2000
SEGMENT_JUMPS = 20_000
"""Jumps that cost about as much as one Krylov basis."""
SETTLING_WORK = 2e10
MOST_WORK = 3e11
MOST_JUMPS = 4e6
"""Beyond this the roundings of the jumps could add up to 1e-9."""


class Chain:
    """A continuous-time Markov chain. It keeps what one question leaves for the next."""

    _discrete = False

    def __init__(self, rates: csr_array, start: Floats) -> None:
        self._rates, self._start = rates, np.asarray(start, float)

    def at(self, times: Floats, rewards: Floats | None) -> Estimate:
        """The expected rewards (rows) at `times` (columns)."""
        return self._transient(times, rewards, integral=False)

    def accumulated(self, times: Floats, rewards: Floats | None) -> Estimate:
        """The expected rewards (rows) earned before `times` (columns)."""
        return self._transient(times, rewards, integral=True)

    def long_run(self) -> Estimate:
        """The share of all time that is spent in each state."""
        return self._steady_state.long_run

    def total(self, reward: Floats) -> Estimate:
        """What is earned over all time. Infinite unless the reward is 0 in every closed class."""
        if reward[self._steady_state.final].any():
            return Estimate(np.array(np.inf), 0.0, methods.exact("class structure"))
        (spent, error, method), own = self._steady_state.sojourn, reward[self._steady_state.transient]
        return Estimate(np.array(own @ spent), float(np.abs(own) @ (error + EPS * spent)), method)

    def passage(self, target: Flags) -> Passage:
        """The time to reach `target`, whose states must be absorbing."""
        return Passage(self._steady_state, target, self._discrete)

    @cached_property
    def _steady_state(self) -> SteadyState:
        return SteadyState(self._rates, self._start)

    @cached_property
    def _squaring(self) -> Squaring:
        return Squaring(self._rates, self._start, self._discrete)

    @cached_property
    def _uniformization(self) -> Uniformization:
        return Uniformization(self._rates, self._start, self._discrete)

    @cached_property
    def _krylov(self) -> Krylov:
        return Krylov(self._rates, self._start, self._discrete)

    def _transient(self, times: Floats, rewards: Floats | None, integral: bool) -> Estimate:
        times, n = np.asarray(times, float), len(self._start)
        rewards = None if rewards is None else np.asarray(rewards, float)
        if n <= SMALL:
            return self._squaring.solve(times, rewards, integral)
        quick = QUICK_WORK / self._jump_work
        near = times <= (quick / 10 if n <= DENSE else max(QUICK_JUMPS, quick)) / self._uniformization.rate
        value, error = np.zeros((2, n if rewards is None else len(rewards), len(times)))
        method = NO_METHOD
        for chosen, solve in ((near, self._uniformization.solve), (~near, self._distant)):
            if chosen.any():
                value[:, chosen], error[:, chosen], method = solve(times[chosen], rewards, integral)
        return Estimate(value, error, method)

    @property
    def _jump_work(self) -> float:
        return self._rates.nnz + 3 * len(self._start) + 10_000

    def _distant(self, times: Floats, rewards: Floats | None, integral: bool) -> Estimate:
        n, jumps = len(self._start), float(times.max()) * self._uniformization.rate
        if n <= DENSE:
            return self._squaring.solve(times, rewards, integral)
        stepping = jumps * self._jump_work if jumps <= MOST_JUMPS else np.inf
        squaring = 2.0 * n**3 if n <= MOST_DENSE else np.inf
        try:
            return self._leap(times, rewards, integral, min(stepping, squaring) / (SEGMENT_JUMPS * self._jump_work))
        except LimitReached:
            if min(stepping, squaring) > MOST_WORK:
                raise
            return (self._uniformization if stepping < squaring else self._squaring).solve(times, rewards, integral)

    def _leap(self, times: Floats, rewards: Floats | None, integral: bool, patience: float) -> Estimate:
        """Reach distant times without making every jump."""
        return self._krylov.solve(times, rewards, integral, patience)


class StepChain(Chain):
    """A discrete-time Markov chain: what `chances` leave over stays put, and times count steps."""

    _discrete = True

    def __init__(self, chances: csr_array, start: Floats) -> None:
        super().__init__(chances, start)

    def _leap(self, times: Floats, rewards: Floats | None, integral: bool, patience: float) -> Estimate:
        # Staying put damps the short cycles that a Krylov basis of slow modes would not see.
        if staying(row_sums(self._rates)).min() * times.min() >= 1000:
            return super()._leap(times, rewards, integral, patience)
        return self._settled(times, rewards, integral)

    def _settled(self, times: Floats, rewards: Floats | None, integral: bool) -> Estimate:
        """Once |p − π| ≤ δ·π in every state, it stays so for ever, because π·P = π and P ≥ 0."""
        limit, spent = self.long_run(), np.zeros(len(self._start))
        most = int(min(times.min(), SETTLING_WORK / self._jump_work))
        slack = 1e-11 * limit.value + limit.error
        with working("waiting for the chain to settle", most) as update:
            for step, probabilities in enumerate(islice(self._uniformization.jumps(), most)):
                if step % 32 == 0 and np.maximum(np.abs(probabilities - limit.value) - slack, 0).sum() <= NEGLIGIBLE:
                    span = times - step if integral else np.ones(len(times))
                    value = np.outer(earned(rewards, limit.value), span) + integral * earned(rewards, spent)[:, None]
                    error = earned(magnitudes(rewards), 2 * slack)[:, None] + NEGLIGIBLE * ceilings(rewards)
                    return Estimate(
                        value, error * (times if integral else span), methods.numerical("step by step until settled")
                    )
                spent += probabilities
                update(step)
        raise LimitReached(
            f"this chain of {len(spent):,} states has not settled after {most:,} steps, and many more are asked for",
            "ask about an earlier step or the long run, or merge states that behave alike",
        )
