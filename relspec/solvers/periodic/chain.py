"""A Markov chain with a calendar, by the transition operator of one period."""

from collections.abc import Sequence
from functools import cached_property
from math import ceil

import numpy as np
from scipy.sparse import csr_array

from relspec.solvers.markov import StepChain
from relspec.solvers.numerics.accuracy import Declined, Floats
from relspec.solvers.numerics.arrays import EPS, Flags, Ints
from relspec.solvers.numerics.proof_tests import Tests, common_period, is_test, just_after, just_before
from relspec.solvers.periodic.flows import Flow, Rewards

MOST_INSTANTS = 20_000
_FEW_JUMPS = 24
_MOST_ENTRIES = 3e7
_MOST_WORK = 2e10
Reading = tuple[Floats, Floats]
"""Values and their errors, (rewards, times)."""


class Schedule:
    """The jumps of some calendars up to a time, each with the segment of time that it ends."""

    def __init__(self, calendars: Sequence[tuple[Tests, csr_array]], start: float, end: float) -> None:
        if sum((end - start) / tests.interval for tests, _ in calendars) > MOST_INSTANTS:
            raise Declined(f"more than {MOST_INSTANTS:,} proof tests would have to be followed one by one")
        due = [(time, at) for at, (tests, _) in enumerate(calendars) for time in _instants(tests, start, end)]
        times = [start]
        together: list[list[int]] = []
        for time, at in sorted(due):
            if time > just_after(np.array(times[-1])) or not together:
                times.append(time)
                together.append([])
            together[-1].append(at)
        self.jumps = [[calendars[at][1] for at in sorted(own)] for own in together]
        if end > just_after(np.array(times[-1])):
            times.append(end)
            self.jumps.append([])
        self.times = np.array(times)


def _instants(tests: Tests, start: float, end: float) -> list[float]:
    first = max(0, ceil((start - tests.first) / tests.interval + 1e-9))
    times = tests.first + tests.interval * np.arange(first, (end - tests.first) / tests.interval + 1e-9)
    return times.tolist()


class Stretch:
    """Some rows of probabilities, followed through a schedule."""

    def __init__(self, flow: Flow, schedule: Schedule, rows: Floats) -> None:
        segments = len(schedule.jumps)
        if segments * rows.size > _MOST_ENTRIES or segments * rows.size * min(rows.shape[1], 500) > _MOST_WORK:
            raise Declined("one period of its proof tests has too many states to follow")
        self._flow, self.times = flow, schedule.times
        self._entering: list[Floats] = []
        self._spent: list[Floats] = []
        spent: Floats = np.zeros((1, *rows.shape))
        for start, length, jumps in zip(
            self.times.tolist(), np.diff(self.times).tolist(), schedule.jumps, strict=False
        ):
            self._entering.append(rows)
            self._spent.append(spent)
            rows, more = flow.across(rows, start, length)
            spent = spent + more
            for jump in jumps:
                rows = rows @ jump
        self.leaving, self.spent = rows, spent

    def earned(self, rewards: Rewards) -> Floats:
        """Over the whole stretch: (rewards, rows)."""
        return _earned(rewards, self.spent)

    def read(
        self, shares: Floats, which: Ints, times: Floats, segments: Ints, rewards: Rewards, integral: bool
    ) -> Reading:
        """At each time, in its segment, for the mixture `shares[which]` of the rows."""
        value, error = np.zeros((2, rewards.size, len(times)))
        for segment in np.unique(segments).tolist():
            chosen, start = np.flatnonzero(segments == segment), float(self.times[segment])
            used, back = np.unique(which[chosen], return_inverse=True)
            length = float(self.times[segment + 1]) - start
            offsets = np.clip(times[chosen] - start, 0.0, length)
            rows = shares[used] @ self._entering[segment]
            value[:, chosen], error[:, chosen] = self._flow.within(
                rows, (start, length), back, offsets, rewards, integral
            )
            if integral:
                value[:, chosen] += (_earned(rewards, self._spent[segment]) @ shares[used].T)[:, back]
        return value, error

    def segments(self, instants: Floats) -> Ints:
        """The one that holds each time."""
        return np.clip(np.searchsorted(self.times, instants) - 1, 0, len(self.times) - 2)


def _earned(rewards: Rewards, spent: Floats) -> Floats:
    return np.einsum("lkn,lrn->kr", rewards.layers[: len(spent)], spent)


class PeriodicChain:
    """Formula: with M the transition matrix of one period, p(kT + u) = p(0) Mᵏ P(u). M is needed only from the states
    in which a period can begin. It is a chain in steps, whose powers, limit and sojourns give every measure.

    Assumes: the flow repeats with the calendars if `repeats`. If not, every segment is followed in turn, and there is
        no long run. At the instants of `tests` a value is that just before the jump, and at any other just after.
    Error: that of the flow, and rounding.
    """

    def __init__(
        self,
        flow: Flow,
        calendars: Sequence[tuple[Tests, csr_array]],
        start: Floats,
        repeats: bool,
        tests: Sequence[Tests],
    ) -> None:
        self._flow, self._calendars, self._start, self._tests = flow, calendars, start, tests
        self.period = common_period(own.interval for own, _ in calendars) if repeats and calendars else None
        is_shifted = any(own.first != own.interval for own, _ in calendars)
        # Periods are counted from a time by which every calendar has begun.
        latest = max((own.first for own, _ in calendars), default=0.0)
        self._lead = self.period * ceil(latest / self.period) if self.period and is_shifted else 0.0

    @cached_property
    def _leading(self) -> Stretch:
        return Stretch(self._flow, Schedule(self._calendars, 0.0, self._lead), self._start[None])

    @cached_property
    def _cycle(self) -> tuple[Stretch, Ints, StepChain]:
        """One period from each state in which a period can begin, those states, and the chain over them."""
        if self.period is None:
            raise Declined("its rates do not repeat")
        schedule = Schedule(self._calendars, self._lead, self._lead + self.period)
        first = self._leading.leaving[0] if self._lead else self._start
        possible = np.ones(len(first))
        for jump in schedule.jumps[-1]:
            possible = possible @ jump
        entries = np.flatnonzero((possible > 0) | (first > 0))
        rows = np.zeros((len(entries), len(first)))
        rows[np.arange(len(entries)), entries] = 1.0
        stretch = Stretch(self._flow, schedule, rows)
        moves = np.maximum(stretch.leaving[:, entries], 0.0)
        np.fill_diagonal(moves, 0.0)
        return stretch, entries, StepChain(csr_array(moves), first[entries])

    def _instants(self, times: Floats) -> Floats:
        """Each time, moved to the side of a jump on which its value is taken."""
        return np.where(is_test(times, self._tests), just_before(just_before(times)), just_after(times))

    def at(self, times: Floats, rewards: Rewards, integral: bool = False) -> Reading:
        """The expected rewards at the times, or their integrals."""
        instants = self._instants(times)
        if self.period is None or self._is_long(float(instants.max())):
            return self._in_turn(times, instants, rewards, integral)
        value, error = np.zeros((2, rewards.size, len(times)))
        early = instants < self._lead
        if early.any():
            value[:, early], error[:, early] = self._in_turn(times[early], instants[early], rewards, integral)
        if not early.all():
            value[:, ~early], error[:, ~early] = self._in_periods(times[~early], instants[~early], rewards, integral)
        return value, error

    def _is_long(self, horizon: float) -> bool:
        """Whether a period has many jumps, and ends only after the horizon."""
        jumps = sum((self.period or 0.0) / own.interval for own, _ in self._calendars)
        return jumps > _FEW_JUMPS and horizon < (self.period or 0.0)

    def _in_turn(self, times: Floats, instants: Floats, rewards: Rewards, integral: bool) -> Reading:
        if not self._calendars:
            segment = 0.0, 2.0 ** np.frexp(times.max())[1]
            return self._flow.within(self._start[None], segment, np.zeros(len(times), int), times, rewards, integral)
        schedule = Schedule(self._calendars, 0.0, max(float(instants.max()) * (1 + 1e-12), 1e-300))
        stretch = Stretch(self._flow, schedule, self._start[None])
        return stretch.read(
            np.ones((1, 1)), np.zeros(len(times), int), times, stretch.segments(instants), rewards, integral
        )

    def _in_periods(self, times: Floats, instants: Floats, rewards: Rewards, integral: bool) -> Reading:
        assert self.period
        stretch, _, chain = self._cycle
        periods = np.floor((instants - self._lead) / self.period)
        distinct, which = np.unique(periods, return_inverse=True)
        shares = chain.at(distinct, None)
        passed = periods * self.period
        segments = stretch.segments(instants - passed)
        value, error = stretch.read(shares.value.T, which, times - passed, segments, rewards, integral)
        if integral:
            value += chain.accumulated(distinct, stretch.earned(rewards)).value[:, which]
            value += self._leading.earned(rewards) if self._lead else 0.0
        return value, error + self._rounding(shares.value, shares.error)[which] * np.abs(value)

    def _rounding(self, shares: Floats, errors: Floats | float) -> Floats:
        relative = (errors / np.maximum(shares, 1e-200)).clip(max=1e-9).max(axis=0)
        return relative + 64 * EPS * len(self._cycle[0].times)

    def settled(self, times: Floats, rewards: Rewards) -> Reading:
        """As `at`, a very large whole number of periods later."""
        stretch, _, chain = self._cycle
        assert self.period
        shares, later = chain.long_run(), times + self._lead
        passed = np.floor((self._instants(later) - self._lead) / self.period) * self.period
        segments = stretch.segments(self._instants(later) - passed)
        value, error = stretch.read(
            shares.value[None], np.zeros(len(times), int), later - passed, segments, rewards, False
        )
        return value, error + self._rounding(shares.value, shares.error) * np.abs(value)

    def long_run(self, rewards: Rewards) -> Reading:
        """The averages over all time, as one column."""
        stretch, _, chain = self._cycle
        assert self.period
        shares = chain.long_run()
        value = stretch.earned(rewards) @ shares.value[:, None] / self.period
        return value, self._rounding(shares.value, shares.error) * np.abs(value)

    def missed(self, target: Flags) -> float:
        """The probability of never reaching `target`, whose states are not left."""
        _, entries, chain = self._cycle
        return float(chain.passage(target[entries]).missed().value)

    def totals(self, target: Flags, rewards: Rewards) -> Reading:
        """What is earned before `target` is reached, which must be certain, as one column."""
        stretch, entries, chain = self._cycle
        periods = chain.passage(target[entries]).sojourns()
        value = stretch.earned(rewards) @ periods.value[:, None]
        value += self._leading.earned(rewards) if self._lead else 0.0
        return value, self._rounding(periods.value, periods.error) * np.abs(value)

    def second_moment(self, target: Flags, running: Rewards, nodes: Floats, weights: Floats) -> float:
        """E T² = 2 ∫ t R(t) dt, by a rule on [0, 1] in each segment. `running` is 1 outside the target."""
        stretch, entries, chain = self._cycle
        assert self.period
        passage, whole = chain.passage(target[entries]), stretch.earned(running)[0]
        parts = [(stretch, passage.sojourns().value), *([(self._leading, np.ones(1))] if self._lead else [])]
        total = self.period * float(whole @ passage.steps_before())
        for own, shares in parts:
            widths = np.diff(own.times)
            times = (own.times[:-1, None] + widths[:, None] * nodes).ravel()
            segments = np.repeat(np.arange(len(widths)), len(nodes))
            survival = own.read(shares[None], np.zeros(len(times), int), times, segments, running, False)[0][0]
            total += float(np.outer(widths, weights).ravel() @ (times * survival))
        return 2 * total
