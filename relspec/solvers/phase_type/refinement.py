"""Ever finer chains for a process with clocks, until their answers agree."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache, lru_cache, partial
from math import lcm
from typing import NamedTuple

import numpy as np

from relspec import methods
from relspec.methods import NO_METHOD, Method
from relspec.solvers.laws import Fixed
from relspec.solvers.numerics.accuracy import Declined, Estimate, Floats, LimitReached
from relspec.solvers.numerics.arrays import sums
from relspec.solvers.numerics.edges import followed_by, merged, relaxation
from relspec.solvers.numerics.proof_tests import Tests, between_tests, times_of_tests
from relspec.solvers.phase_type.chain import PhasedChain, Request
from relspec.solvers.phase_type.expansion import Stages, Ticks, expanded, too_many
from relspec.solvers.phase_type.fitting import ROUGHEST, Coxian, Fits, Target, target_of
from relspec.solvers.state_space.skeleton import Clock, Skeleton, joined

MOST_STATES = 40_000
MOST_STEPPED = 6_000
"""The same where a course in time is followed."""
_STEPS = 1, 2, 3, 4, 5, 6, 8, 10
_MOST_TICKS = 6
_LEVELS = 5
_MARGIN = 5.0
"""On the change that the misfit which is left would make, at the rate at which earlier orders made theirs."""
_LEAST_ERROR = 1e-5
"""All orders match the same moments, so they can agree to more digits than they have."""
_FEW_TIMES = 8
_MOST_DENSE, _MOST_EXACT = 250, 700
"""States up to which matrix exponentials are cheaper than implicit steps, and up to which they are affordable."""
_SMALL = 300
"""States up to which more digits cost little."""


class _Solved(NamedTuple):
    value: Floats
    noise: Floats
    size: int
    misfit: float
    """The largest of its laws."""


def relative_error(value: Floats, error: Floats, floors: Floats, times: Floats) -> float:
    """The largest over the rows, each with its floor added to its size. Of a curve, that of its integral."""
    size = np.abs(value) + floors[:, None]
    if len(times) > _FEW_TIMES:
        order = np.argsort(times)
        widths = np.gradient(times[order]) + 1e-300
        with np.errstate(invalid="ignore"):
            size, error = size[:, order] @ widths, error[:, order] @ widths
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(error / size, nan=0.0, posinf=np.inf).max())


def _shared_ticks(clocks: Sequence[Clock]) -> dict[int, Ticks]:
    """For each fixed clock, the fewest ticks. Times in a simple ratio share a source, if they age at one pace."""
    times = {at: float(clock.law.value) for at, clock in enumerate(clocks) if isinstance(clock.law, Fixed)}
    groups: list[list[int]] = []
    for at in sorted((at for at in times if times[at]), key=times.__getitem__):
        pair = groups[-1][0] if groups else at, at
        is_even = all(np.isin(clocks[own].pace, (0, 1)).all() for own in pair)
        if groups and is_even and _counts([times[own] for own in (*groups[-1], at)]):
            groups[-1].append(at)
        else:
            groups.append([at])
    found = {at: Ticks(-1, 0, 0.0) for at in times}
    for source, group in enumerate(groups):
        for at, count in zip(group, _counts([times[own] for own in group]), strict=True):
            found[at] = Ticks(source, count, count / times[at])
    return found


def _counts(times: Sequence[float]) -> list[int]:
    """The least whole numbers in the ratio of these rising times, or none if they are not small."""
    ratios = [Fraction(time / times[0]).limit_denominator(_MOST_TICKS) for time in times]
    counts = [int(ratio * lcm(*(other.denominator for other in ratios))) for ratio in ratios]
    is_true = np.allclose(np.array(counts) * times[0] / counts[0], times, rtol=1e-12, atol=0)
    return counts if is_true and counts[-1] <= _MOST_TICKS else []


class _Span(NamedTuple):
    """The times between which the phase-type laws must be right."""

    shortest: float
    longest: float


class Refinement:
    """Two things are refined, each by itself.

    Fixed times as ticks, and implicit steps, leave errors that are series in 1/m, with m the number of each. Those are
    extrapolated to 0, and the error is the change that the last m made. Coxian fits are raised in order, and the error
    is the last change, or what the earlier changes predict from the misfit. Both are estimates, not bounds.

    Assumes: if `is_plant`, every fixed clock is a repair or a wait, so that no answer hangs on who wins a race between
        two of them. If not, such races are refused.
    Reference: L. F. Richardson and J. A. Gaunt (1927), Philosophical Transactions A 226, 299-361.
    """

    def __init__(
        self, skeleton: Skeleton, tests: Sequence[Tests], is_plant: bool, fits: Callable[[Target], Fits]
    ) -> None:
        self._skeleton, self._tests, self._is_plant, self._fits = skeleton, tests, is_plant, fits
        self._ticks = _shared_ticks(skeleton.clocks)
        self._sources = {own.source for own in self._ticks.values() if own.ticks}
        self._is_fitted = len(self._ticks) < len(skeleton.clocks)
        if self._sources and not is_plant and (len(self._sources) > 1 or skeleton.calendars):
            raise Declined("fixed times that have no simple ratio may race each other")
        self._chain, self._target = lru_cache(24)(self._built), cache(target_of)
        self._soonest = self._first_needs()

    @property
    def may_cycle(self) -> bool:
        """Whether it may keep to a calendar for ever."""
        return bool(self._skeleton.calendars or (self._sources and not self._is_plant))

    def _first_needs(self) -> list[float]:
        """For each clock, how soon after its start its ending matters.

        A cold spare is new just when the other is under repair, so its law counts from a small share of that time.
        """
        skeleton = self._skeleton
        if not self._is_fitted:
            return [np.inf] * len(skeleton.clocks)
        leaving = sums(skeleton.rates.source, skeleton.rates.weight, skeleton.size)
        for clock in skeleton.clocks:
            leaving += clock.pace / max(float(clock.law.quantile(np.array(0.5)).value), 1e-300)
        arcs = joined([skeleton.rates, *(own.arcs for own in skeleton.clocks), *(a for _, a in skeleton.varying)])
        arcs = arcs.chosen((leaving[arcs.target] > 30 * leaving[arcs.source]) & (leaving[arcs.target] < 1e290))
        soonest = min((tests.interval / 8 for tests, _ in skeleton.calendars), default=np.inf)
        needs = []
        for clock in skeleton.clocks:
            wakes = (clock.pace[arcs.source] == 0) & (clock.pace[arcs.target] > 0)
            needs.append(min(soonest, 0.5 / leaving[arcs.target[wakes]].max(initial=1e-300)))
        return needs

    def _coxian(self, at: int, span: _Span, level: int) -> Coxian:
        clock = self._skeleton.clocks[at]
        slowest = float(clock.pace[clock.pace > 0].min(initial=1.0))
        shortest = min(span.shortest * slowest, self._soonest[at], 1e290)
        target, median = self._target(clock.law, shortest, span.longest * max(float(clock.pace.max()), 1.0))
        return self._fits(target).level(level).stretched(median)

    def _built(self, span: _Span, most: int, level: int, steps: int) -> tuple[PhasedChain, float]:
        stages: list[Stages] = []
        for at in range(len(self._skeleton.clocks)):
            own = self._ticks.get(at)
            stages.append(
                Ticks(own.source, own.ticks * steps, own.rate * steps) if own else self._coxian(at, span, level)
            )
        chain = PhasedChain(expanded(self._skeleton, stages, most), self._tests)
        return chain, max((own.misfit for own in stages if isinstance(own, Coxian)), default=0.0)

    def _span(self, request: Request) -> _Span:
        times = request.times[request.times > 0]
        if not (self._is_fitted and request.is_transient and times.size):
            return _Span(np.inf, np.inf)
        shortest = times.min() / 8 if len(times) <= _FEW_TIMES else times.max() / 64
        return _Span(2.0 ** np.floor(np.log2(shortest)), 2.0 ** np.ceil(np.log2(times.max())))

    def _check_blur(self, request: Request) -> None:
        """Ticks blur the instants at which fixed times end, which shows unless they began at random."""
        clocks = [self._skeleton.clocks[at] for at, own in self._ticks.items() if own.ticks]
        if request.is_transient and any(self._skeleton.start[clock.runs].any() for clock in clocks):
            raise Declined("a fixed time runs from the start")
        if request.measure == "at" and request.target is None and len(request.times) <= _FEW_TIMES:
            last = between_tests(request.times, [tests for tests, _ in self._skeleton.calendars])[0]
            work = sum(float(clock.law.mean().value) for clock in clocks)
            if (request.times - last < 3 * work)[last > 0].any():
                raise Declined("fixed repairs that began at the last proof test may just be ending")

    def read(self, request: Request, floors: Floats) -> Estimate:
        """A reward smaller than its floor needs only an absolute accuracy."""
        self._check_blur(request)
        if not self._is_fitted:
            return self._from_level(0, request, floors)
        # Where failures wait for a test, the law of a short repair hardly matters, and the roughest fits may do.
        interval = min((tests.interval for tests, _ in self._skeleton.calendars), default=0.0)
        if any(20 * float(clock.law.mean().value) > interval for clock in self._skeleton.clocks):
            with suppress(Declined):
                return self._from_level(0, request, floors)
        return self._from_level(ROUGHEST, request, floors)

    def _from_level(self, lowest: int, request: Request, floors: Floats) -> Estimate:
        skeleton, span = self._skeleton, self._span(request)
        follows_time = request.is_transient or bool(skeleton.calendars)
        most = (
            MOST_STEPPED
            if follows_time and (skeleton.clocks or skeleton.calendars or skeleton.varying)
            else MOST_STATES
        )
        # Without a second order and a third step there would be no error to state, so that chain is built first.
        needed = self._chain(span, most, lowest, 3)[0].size if self._sources else 0
        needed = max(needed, self._chain(span, most, lowest + self._is_fitted, 2 if self._sources else 1)[0].size)
        affordable = _MOST_DENSE if skeleton.clocks else _MOST_EXACT if skeleton.calendars else np.inf
        is_implicit = bool(skeleton.varying) or (follows_time and needed > affordable)

        def solved(level: int, steps: int) -> _Solved:
            chain, misfit = self._chain(span, most, lowest + level, steps if self._sources else 1)
            if follows_time and skeleton.clocks and not is_implicit and chain.size > _MOST_EXACT:
                raise too_many(_MOST_EXACT)
            return _Solved(*chain.read(request, steps if is_implicit else None), chain.size, misfit)

        is_stepped = is_implicit or bool(self._sources)
        found = _extrapolated(partial(solved, 0), request, floors) if is_stepped else solved(0, 1)
        if self._is_fitted:
            found = _by_order(partial(solved, steps=2), request, floors, found)
        return Estimate(found.value, found.noise, self._method(found, is_stepped))

    def _method(self, found: _Solved, is_stepped: bool) -> Method:
        states = methods.counted(found.size, "state")
        own = methods.exact("periodic Markov chain" if self._skeleton.calendars else "Markov chain", states)
        if self._is_fitted:
            own += methods.bounded(methods.PHASE_TYPES)
        is_sharp = (found.noise <= 1e-5 * np.abs(found.value)).all()
        extrapolation = (methods.numerical if is_sharp else methods.bounded)(methods.EXTRAPOLATION)
        return own + (extrapolation if is_stepped else NO_METHOD)

    def edges(self, horizon: float) -> Floats:
        """The times up to `horizon` between which the course of any of its chains is smooth."""
        skeleton = self._skeleton
        fastest = sums(skeleton.rates.source, skeleton.rates.weight).max(initial=0.0)
        lives = [clock.law.edges(horizon) for clock in skeleton.clocks]
        delays = merged([relaxation(float(fastest), skeleton.size, horizon), *lives])
        delays = delays[np.unique(np.floor(np.log2(delays)), return_index=True)[1]] if lives else delays
        jumps = merged((times_of_tests(tests, horizon) for tests, _ in skeleton.calendars), horizon)
        return followed_by(jumps, delays, horizon)


def _extrapolated(solved: Callable[[int], _Solved], request: Request, floors: Floats) -> _Solved:
    """By Neville's scheme. A total before a failure goes by its inverse, which is the nearer to a polynomial."""
    power = -1.0 if request.measure in ("until", "second moment") else 1.0
    goal = 3e-7 if len(request.times) <= _FEW_TIMES else 3e-5
    row: list[Floats] = []
    diagonal: list[Floats] = []
    for count, steps in enumerate(_STEPS):
        try:
            found = solved(steps)
        except LimitReached:
            if count < 3:
                raise
            break
        with np.errstate(all="ignore"):
            new = [np.where(found.value == 0, 0.0, found.value**power)]
            for back, old in enumerate(row, 1):
                new.append(new[-1] + (new[-1] - old) / (steps / _STEPS[count - back] - 1))
            row = new
            diagonal.append(np.where(np.isfinite(found.value) & (row[-1] != 0), row[-1] ** power, found.value))
            changes = np.nan_to_num(np.abs(np.diff(diagonal[-3:], axis=0)), nan=0.0)
        if count >= 2:
            # One change may be small by chance. The next to last, at the rate at which they fall, guards against that.
            error = np.maximum(changes[-1], changes[-2] / 30) + found.noise + 2.0**count * 1e-13 * np.abs(found.value)
            best = found._replace(value=diagonal[-1], noise=error)
            if relative_error(best.value, error, floors, request.times) < (3e-4 if found.size > _SMALL else goal):
                break
    return best


def _by_order(solved: Callable[[int], _Solved], request: Request, floors: Floats, first: _Solved) -> _Solved:
    """The `first` order has been solved accurately. Rough values are enough to see how it changes with the order."""
    orders: list[_Solved] = [solved(0)]
    for level in range(1, _LEVELS):
        try:
            orders.append(solved(level))
        except LimitReached:
            if level == 1:
                raise
            break
        best = _corrected(first, orders)
        error = relative_error(best.value, best.noise, floors, request.times)
        # Two orders can agree by chance, so a small chain always gets a third.
        if error < 3e-3 if best.size > _SMALL else (level > 1 and error < 3e-4):
            break
    return best


def _corrected(first: _Solved, orders: Sequence[_Solved]) -> _Solved:
    values, last = [order.value for order in orders], orders[-1]
    with np.errstate(all="ignore"):
        scale = np.clip(np.nan_to_num(first.value / values[0], nan=1.0), 0.0, 100.0)
        changes = np.nan_to_num(np.abs(np.diff(values, axis=0)), nan=0.0)
        shift = np.nan_to_num(last.value - values[0], nan=0.0) * scale
    misfits = np.array([order.misfit for order in orders])
    gains = np.maximum(-np.diff(misfits), misfits[:-1] / 10)
    slope = (changes / gains[:, None, None]).max(axis=0)
    unsettled = np.maximum(changes[-1] * (2.0 if len(changes) == 1 else 1.0), _MARGIN * slope * last.misfit)
    error = first.noise + last.noise + unsettled * scale + np.abs(shift * (scale - 1))
    error += _LEAST_ERROR * np.nan_to_num(np.abs(first.value), posinf=0.0)
    return last._replace(value=first.value + shift, noise=error)
