"""The costs of a renewal rule, from the chances of every condition that an inspection can find."""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache, reduce
from math import comb, prod
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from relspec import methods
from relspec.solvers.inspection.rules import MOST_INSPECTIONS, Cycle, Prices, Rule, too_many_inspections
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats, IllPosed
from relspec.solvers.numerics.matrix_exponential import squared
from relspec.solvers.numerics.progress import working

MOST_STATES = 1 << 14
METHOD = methods.exact("forward recursion over the inspections")
_MOST_WORK = 2e9
_KEPT_NUMBERS = 2e7
_TOLERANCE = 1e-10
_BLOCK = 128


class Part(Protocol):
    """Moves through its own states independently of the other parts."""

    start: Floats
    ages: bool
    error: float
    """How far its laws may be off, as a probability, over the steps taken so far."""

    def step(self, n: int) -> Floats:
        """The chances of going from each state at inspection n to each at the next."""

    def doubling(self) -> Iterator[Floats]:
        """The chances of its states at inspections 1, 2, 4, 8, ..."""


class Alike:
    """Units with one law that all run from the start. The state is the number that have failed."""

    def __init__(self, life: Lifetime, count: int, interval: float, ages: bool) -> None:
        self._life, self._count, self._interval, self.ages = life, count, interval, ages
        self.start, self.error = np.eye(count + 1)[0], 0.0
        states = np.arange(count + 1)
        self._more, self._left = np.maximum(states - states[:, None], 0), count - states
        self._ways = np.array(
            [[comb(count - i, j - i) if j >= i else 0 for j in range(count + 1)] for i in range(count + 1)], float
        )
        self._hazards = lru_cache(None)(self._block)

    def _block(self, block: int) -> Floats:
        times = (block * _BLOCK + np.arange(_BLOCK + 1.0)) * self._interval
        found = self._life.accumulated(times)
        with np.errstate(invalid="ignore"):
            known = np.isfinite(found.value + found.error)
            off = np.where(known, np.exp(-found.value) * found.error, 0.0)
            self.error = max(self.error, 2 * self._count * float(off.max()))
            # What has failed at time 0 is found at the first inspection.
            hazards = np.diff(np.where(times > 0, found.value, 0.0))
        return np.where(known[1:], np.maximum(hazards, 0.0), np.inf)

    def _matrix(self, hazard: float) -> Floats:
        matrix: Floats = self._ways * (-np.expm1(-hazard)) ** self._more * np.exp(-hazard) ** self._left
        return matrix

    def step(self, n: int) -> Floats:
        """The transition matrix over the interval after inspection `n`."""
        return self._matrix(self._hazards(n // _BLOCK)[n % _BLOCK])

    def doubling(self) -> Iterator[Floats]:
        """The probabilities after 1, 2, 4, ... intervals."""
        for power in range(64):
            yield self._matrix(self._life.accumulated(np.array([self._interval * 2.0**power])).value[0])[0]


class Memoryless:
    """A Markov chain, by its chances over one interval."""

    ages, error = False, 0.0

    def __init__(self, start: Floats, chances: Floats) -> None:
        self.start, self._chances = start, chances

    def step(self, n: int) -> Floats:
        """The transition matrix over any interval."""
        return self._chances

    def doubling(self) -> Iterator[Floats]:
        """The probabilities after 1, 2, 4, ... intervals."""
        chances = self._chances
        for _ in range(64):
            yield self.start @ chances
            chances = squared(chances)


def _joint(chances: Sequence[Floats]) -> Floats:
    return reduce(lambda a, b: np.outer(a, b).ravel(), chances)


def _through(vector: Floats, matrices: Sequence[Floats]) -> Floats:
    """The vector times the Kronecker product of the matrices, each of which turns its axis to the back."""
    for matrix in matrices:
        vector = (vector.reshape(len(matrix), -1).T @ matrix).ravel()
    return vector


class Enumerated:
    """Formula: the chances of the states that a rule lets pass are pushed on, one inspection at a time.

    Assumes: a system that has failed stays failed. `up` has the states of the last part next to each other.
    Error: the recursion stops with the chance m of going on, where the inspections left out are at most
        Σ min(m, R(n)) over all later n, R being the system's reliability. That is bounded on n = 1, 2, 4, ...
    """

    def __init__(self, parts: Sequence[Part], up: NDArray[np.bool_]) -> None:
        self._parts, self.up = parts, up
        self._work = len(up) * sum(len(part.start) for part in parts)
        self.followed = 2
        self._risks = lru_cache(int(_KEPT_NUMBERS / len(up)))(self._risk)
        self._ages = any(part.ages for part in parts)
        self._matrices = lru_cache(1)(lambda n: [part.step(n) for part in parts])
        if self._survivals[-1] > _TOLERANCE:
            message = "this system may never fail, so a cycle without a renewal has no end"
            raise IllPosed(message, "give a `life` to the units whose reliability is fixed")

    def _steps(self, n: int) -> list[Floats]:
        """Without ageing, all steps but the first are the same."""
        return self._matrices(n if self._ages else min(n, 1))

    def _risk(self, n: int) -> Floats:
        return _through((~self.up).astype(float), [matrix.T for matrix in self._steps(n)])

    def risk(self, n: int) -> Floats:
        """In each state at inspection n, the chance of having failed by the next."""
        return self._risks(n if self._ages else min(n, 1))

    @cached_property
    def _survivals(self) -> Floats:
        """The reliability at inspections 1, 2, 4, ..., until the rest no longer counts."""
        found: list[float] = []
        for chances in zip(*(part.doubling() for part in self._parts), strict=True):
            found.append(float(_joint(chances) @ self.up))
            if found[-1] * 2.0 ** len(found) < 1e-3 * _TOLERANCE:
                break
        return np.array(found)

    def _left_out(self, going: float, n: int) -> float:
        if not going:
            return 0.0
        spans = 2.0 ** np.arange(len(self._survivals))
        return going + float(np.minimum(going, self._survivals) @ np.clip(2 * spans - n, 0, spans))

    def cycle(self, rule: Rule, prices: Prices) -> Cycle:
        """The cost and the length of one cycle under a rule."""
        shares = _joint([part.start for part in self._parts])
        most = int(min(MOST_INSPECTIONS, _MOST_WORK / self._work))
        failed = length = mean_rate = 0.0
        going = 1.0
        with working("following the inspections") as update:
            for n in range(1, most + 1):
                length += going
                shares = _through(shares, self._steps(n - 1))
                passes = self.up & (self.risk(n) <= rule.at(n))
                fails, renews = float(shares @ ~self.up), float(shares @ (self.up & ~passes))
                failed += fails
                mean_rate += (prices.failure * fails + prices.renewal * renews) / n
                shares = shares * passes
                going = float(shares.sum())
                if going <= _TOLERANCE * failed and self._left_out(going, n) <= _TOLERANCE * length:
                    break
                update(n)
        self.followed = max(self.followed, n)
        if (left_out := self._left_out(going, n)) > 1e-5 * length:
            raise too_many_inspections()
        off = sum(part.error for part in self._parts)
        cost, cost_error = prices.renewal + prices.penalty * failed, prices.penalty * (going + off)
        length_error = left_out + off * n
        return Cycle(
            cost_rate=_estimate(cost / length, (cost_error + cost * length_error / length) / length),
            mean_cycle_rate=_estimate(mean_rate, prices.failure * (going / n + off)),
            cost=_estimate(cost, cost_error),
            length=_estimate(length, length_error),
            failure_share=_estimate(failed, going + off),
        )

    @cached_property
    def horizon(self) -> int:
        """The inspections to tabulate: those followed so far and, if cheap, all that the system can live to see."""
        lives = 2 ** int(np.argmax(np.append(self._survivals, 0.0) < 1e-6))
        return max(self.followed, int(min(lives, 2000, 1e-2 * _MOST_WORK / self._work)))

    def risk_can_fall(self) -> bool:
        """Either a state's own risk falls with time, or one move of one part leads to a safer state."""
        for n in range(1, self.horizon if self._ages else 1):
            if np.any(self.up & (self.risk(n + 1) < self.risk(n) * (1 - 1e-7))):
                return True
        sizes = [len(part.start) for part in self._parts]
        for at, part in enumerate(self._parts):
            if isinstance(part, Memoryless):
                risk = self.risk(1).reshape(prod(sizes[:at]), sizes[at], -1)
                source, target = np.nonzero(part.step(1))
                if np.any(risk[:, target] < risk[:, source] * (1 - 1e-7)):
                    return True
        return False

    def renewals(self, rule: Rule, states: NDArray[np.intp]) -> list[list[int]]:
        """For each of these states, the inspections at which the decision changes, the first time to renewing."""
        changes: list[list[int]] = [[] for _ in states]
        before = np.zeros(len(states), bool)
        for n in range(1, self.horizon + 1):
            renews = self.risk(n)[states] > rule.at(n)
            for at in np.flatnonzero(renews != before):
                changes[at].append(n)
            before = renews
        return changes


def _estimate(value: float, error: float) -> Estimate:
    return Estimate(np.array(value), error, METHOD)
