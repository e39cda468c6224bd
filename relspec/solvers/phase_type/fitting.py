"""Coxian laws of rising order that approach a given law.

Formula: a Coxian law leaves after its first j phases with probability pⱼ, so for given rates its distribution function
    and its moments are linear in p. Non-negative least squares finds p, and the Levenberg-Marquardt method the rates.
Error: the *misfit* is the root mean square of the weighted differences. It only tells how fits compare.
Reference: A. Cumani (1982), Microelectronics and Reliability 22, 583-602.
"""

from math import ceil, factorial, log2
from typing import NamedTuple

import numpy as np

from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Declined, Floats

MOST_PHASES = 32
ROUGHEST = -2
"""The level of the exponential law. The next has two phases."""
GAIN = 3.0
"""By which the misfit is to fall from one level to the next."""
_FIRST_MISFIT, _LEAST_MISFIT = 0.05, 1e-7
_PER_DOUBLING = 3
_MOMENT_WEIGHTS = 30.0, 3.0, 1.0, 0.3
_BODY = 0.3
"""Unless the lower tail matters, probabilities below this are fitted absolutely."""


class Coxian(NamedTuple):
    """Phase j ends at `rates[j]`, and then the whole ends with the probability `exits[j]`."""

    rates: Floats
    exits: Floats
    onward: Floats
    """1 - `exits`, with its own digits."""
    misfit: float

    def stretched(self, factor: float) -> "Coxian":
        """The law of `factor` times as long."""
        return self._replace(rates=self.rates / factor)


class Target(NamedTuple):
    """What a fit is to match, in units of the law's median. Laws that differ only in scale have equal targets."""

    first: float
    failure: tuple[float, ...]
    """At times that rise from `first` by equal ratios."""
    survival: tuple[float, ...]
    floor: float
    """Probabilities of failure above this are fitted relatively."""
    moments: tuple[float, ...]
    """The first few, as far as they are finite. None are wanted of a law that is needed only early on."""


def target_of(law: Lifetime, shortest: float, longest: float) -> tuple[Target, float]:
    """For a law that must be right from the time `shortest` to the time `longest`. Also gives its median."""
    if law.atoms().size or law.never() != 0:
        raise Declined("a law has exact ages, or may never end")
    logs = np.arange(-20.0, 4.01, 0.1)
    levels = np.exp(logs)
    times = np.maximum(law.time_at_hazard(np.append(levels, np.log(2))).value, 0.0)
    median, times = float(times[-1]), times[:-1] / times[-1]
    shortest, longest = np.exp2(np.round(np.log2(np.array([shortest, longest]) / median))).tolist()
    is_early = 2 * longest < 1
    last = 2 * longest if is_early else float(times[np.searchsorted(levels, 12.0)])
    first = max(min(shortest, float(times[np.searchsorted(levels, 0.02)]), last / 8), 1e-12)
    grid = first * 2 ** (np.arange(_PER_DOUBLING * ceil(log2(last / first) + 0.01)) / _PER_DOUBLING)
    survival, failure, *errors = law.tails(grid * median)
    if np.max(errors[1]) > 1e-5:
        raise Declined("a law is itself known only roughly")
    floor = min(float(law.tails(np.array([shortest * median])).failure[0]), _BODY)
    terms = [0.1 * times**order * levels * np.exp(-levels) for order in range(2, 5)]
    moments = [float(law.mean().value) / median, *(float(own.sum()) for own in terms if own[-1] < 1e-6 * own.sum())]
    if not np.isfinite(moments[0]):
        raise Declined("a law has no mean")
    floor = max(floor, 1e-12 * float(failure.max()), 1e-200)
    found = _rounded([first, floor]), _rounded(failure), _rounded(survival), _rounded(() if is_early else moments)
    return Target(found[0][0], found[1], found[2], found[0][1], found[3]), median


def _rounded(values: object) -> tuple[float, ...]:
    return tuple(float(f"{value:.10g}") for value in np.asarray(values, float).tolist())


def _partial_sums(rates: Floats, first: float, count: int) -> tuple[Floats, Floats]:
    """For each j, P(the first j phases have ended) and its complement, at the times of a target: (times, phases)."""
    n = len(rates)
    halvings = max(0, ceil(log2(16 * first * rates[0])))
    steps = first * 2.0 ** (np.arange(_PER_DOUBLING) / _PER_DOUBLING - halvings)
    jump = np.diag(np.append(rates[0] - rates, rates[0])) + np.diag(rates, 1)
    scaled, identity = steps[:, None, None] * jump, np.eye(n + 1)
    moved = identity + scaled / 10
    for order in range(9, 0, -1):
        moved = identity + scaled @ moved / order
    moved /= moved.sum(axis=2, keepdims=True)
    rows = []
    for _ in range(halvings + count // _PER_DOUBLING):
        rows.append(moved[:, 0])
        moved = moved @ moved
    phases = np.concatenate(rows[halvings:])
    return np.cumsum(phases[:, :0:-1], axis=1)[:, ::-1], np.cumsum(phases[:, :-1], axis=1)


def _moments(rates: Floats, count: int) -> Floats:
    """Of the sum of the first j phases: (orders, phases)."""
    rows = [np.ones(len(rates))]
    for _ in range(count):
        rows.append(np.cumsum(rows[-1] / rates))
    return np.array([factorial(order) * rows[order] for order in range(1, count + 1)]).reshape(count, len(rates))


class Fits:
    """The fits of one target, each made at first need."""

    def __init__(self, target: Target) -> None:
        self._target = target
        failure, survival = np.array(target.failure), np.array(target.survival)
        self._is_low = failure < 0.5
        self._wanted = np.where(self._is_low, failure, survival)
        sizes = np.where(self._is_low, np.maximum(failure, target.floor), np.sqrt(np.maximum(survival, 3e-3) / 2))
        self._weights = 1 / (sizes * np.sqrt(len(sizes)))
        self._levels: list[Coxian] = []
        self._latest: Floats = np.empty(0)
        self._misfits: list[float] = []

    def level(self, level: int) -> Coxian:
        """The first is of the least order that fits roughly, and each further one has a third of the misfit."""
        if level < 0:
            return self._rough(level - ROUGHEST + 1)
        while len(self._levels) <= level:
            last = self._levels[-1] if self._levels else None
            if last and last.misfit <= _LEAST_MISFIT:
                return last
            found = self._next()
            while found.misfit > (last.misfit / GAIN if last else _FIRST_MISFIT):
                found = self._next()
            self._levels.append(found)
        return self._levels[level]

    def _rough(self, count: int) -> Coxian:
        """One phase has the right mean, and two the right variance too, or the least that they can."""
        moments = self._target.moments
        if len(moments) < 2:
            raise Declined("no phase-type law of low order fits one of its laws closely")
        variation = max(moments[1] / moments[0] ** 2 - 1, 0.5)
        onward = [1 / (2 * variation)] * (count - 1)
        rates = np.array([count, *(2 * share for share in onward)]) / moments[0]
        shares = np.array([1 - sum(onward), *onward])
        matrix, wanted = self._equations(rates)
        misfit = float(np.linalg.norm(matrix @ shares - wanted))
        return Coxian(rates, np.append(shares[:-1], 1.0), np.append(onward, 0.0), max(misfit, _LEAST_MISFIT))

    def _equations(self, rates: Floats) -> tuple[Floats, Floats]:
        """What each number of phases would give, and what is wanted, both weighted. The rates fall."""
        target = self._target
        ended, going = _partial_sums(rates, target.first, len(self._wanted))
        curve = np.where(self._is_low[:, None], ended, going) * self._weights[:, None]
        weights = np.array(_MOMENT_WEIGHTS[: len(target.moments)])
        moments = _moments(rates, len(weights)) * (weights / target.moments)[:, None]
        # Of a law that is needed only early on, the rest of the probability may lie anywhere later.
        whole = np.full((min(len(weights), 1), len(rates)), 100.0)
        return np.vstack([curve, moments, whole]), np.concatenate([self._wanted * self._weights, weights, whole[:, 0]])

    def _solved(self, logs: Floats) -> tuple[Floats, Floats]:
        """For these logarithms of rates, the best probabilities and the weighted differences."""
        from scipy.optimize import nnls

        matrix, wanted = self._equations(np.exp(np.sort(np.clip(logs, -30, 40))[::-1]))
        sizes = np.linalg.norm(matrix, axis=0) + 1e-300
        shares = nnls(matrix / sizes, wanted, maxiter=100 * len(logs))[0] / sizes
        excess = max(shares.sum() - 1, 0.0)
        return shares, np.append(matrix @ shares - wanted, 100 * excess)

    def _guesses(self) -> list[Floats]:
        """Rates to start from: those of the last fit with more beside them, or some that span the target."""
        target, latest = self._target, self._latest
        span = np.log(target.first * 2 ** (np.array([0, len(self._wanted)]) / _PER_DOUBLING))
        if latest.size:
            count = len(latest) + 1 + len(latest) // 5
            spread = np.interp(np.linspace(0, 1, count), np.linspace(0, 1, len(latest)), np.sort(latest))
        else:
            variation = target.moments[1] / target.moments[0] ** 2 - 1 if len(target.moments) > 1 else 1.0
            count = max(2, ceil(1 / variation), ceil((-span[0] - 2) / 1.5) * bool(target.moments))
            spread = np.zeros(count)
        is_stuck = len(self._misfits) > 3 and min(self._misfits[-3:]) > 0.8 * min(self._misfits[:-3])
        if count > MOST_PHASES or is_stuck:
            raise Declined("no phase-type law of low order fits one of its laws closely")
        rising, centre = np.linspace(0, 1, count), min(span[1], 0.0)
        fresh = [np.log(k) - centre + (centre - span[0]) * rising**power for k in (1, 3, 8) for power in (1, 3)]
        fresh += [np.log(k) - span[1] + (span[1] - span[0]) * rising**power for k in (3, 8) for power in (0.6, 1)]
        more = [np.append(latest, np.full(count - len(latest), end)) for end in (spread[0] - 1, spread[-1] + 1)]
        return [spread + np.log(count / (len(latest) or 1)) + 0.1 * rising, *more, *fresh]

    def _next(self) -> Coxian:
        from scipy.optimize import OptimizeResult, least_squares

        def differences(logs: Floats) -> Floats:
            return self._solved(logs)[1]

        def improved(start: Floats) -> OptimizeResult:
            start = start + 0.02 * np.arange(len(start))  # Equal rates would move as one.
            method = "lm" if len(start) < len(self._wanted) else "trf"
            return least_squares(differences, start, method=method, ftol=1e-2, x_scale=1.0, max_nfev=8 * len(start))

        tried = []
        for start in sorted(self._guesses(), key=lambda logs: np.linalg.norm(differences(logs)))[:4]:
            tried.append(improved(start))
            if np.linalg.norm(tried[-1].fun) < 0.8 * min(self._misfits, default=np.inf):
                break
        found = min(tried, key=lambda result: result.cost)
        self._misfits.append(float(np.linalg.norm(found.fun)))
        self._latest = np.sort(np.clip(found.x, -30, 40))[::-1]
        return self._coxian(np.exp(self._latest), self._solved(found.x)[0], self._misfits[-1])

    def _coxian(self, rates: Floats, shares: Floats, misfit: float) -> Coxian:
        used = int(np.flatnonzero(shares)[-1]) + 1
        rates, shares = rates[:used], shares[:used]
        if self._target.moments:
            shares = shares / shares.sum()
            rates = rates * (shares @ _moments(rates, 1)[0] / self._target.moments[0])
        else:  # The last phase holds what outlasts the time of interest.
            rates, shares = np.append(rates, 0.0), np.append(shares, max(1 - shares.sum(), 1e-300))
        left = np.cumsum(shares[::-1])[::-1]
        return Coxian(rates, shares / left, np.append(left[1:], 0.0) / left, max(misfit, _LEAST_MISFIT))
