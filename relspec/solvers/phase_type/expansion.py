"""Takes a process with clocks, and gives a Markov chain in which each running clock has a phase.

A clock of a continuous law goes through the phases of a Coxian law. Fixed times are counted out in the ticks of one
Poisson process that they share, so two that start together still end in the right order, or together. A clock that has
had its ticks is *due*, and fires after a time too short to matter, in the order written.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from relspec.solvers.numerics.accuracy import Declined, Floats
from relspec.solvers.numerics.arrays import Flags, Ints, sums
from relspec.solvers.phase_type.fitting import Coxian
from relspec.solvers.state_space.packing import spans
from relspec.solvers.state_space.skeleton import NO_EVENT, Arcs, Skeleton, joined

HASTE = 1e9
"""How many times as fast as anything else a due clock fires."""


class Ticks(NamedTuple):
    """A fixed time as so many `ticks` at `rate`. Clocks of one `source` hear the same ticks."""

    source: int
    ticks: int
    rate: float


Stages = Coxian | Ticks


class Expanded(NamedTuple):
    """A skeleton without clocks."""

    skeleton: Skeleton
    origin: Ints
    """The old state of each new one."""
    lasts: Flags
    """False where a clock is due."""


def _radices(skeleton: Skeleton, stages: Sequence[Stages]) -> Ints:
    """The number of phases of each clock in each state: (clocks, states)."""
    counts = [own.ticks + 1 if isinstance(own, Ticks) else len(own.rates) for own in stages]
    rows = [np.where(clock.runs, count, 1) for clock, count in zip(skeleton.clocks, counts, strict=True)]
    return np.array(rows, np.int64).reshape(len(rows), skeleton.size)


def size_of(skeleton: Skeleton, stages: Sequence[Stages]) -> float:
    """The number of states, before those that cannot be reached are dropped."""
    return float(_radices(skeleton, stages).prod(axis=0, dtype=float).sum())


def expanded(skeleton: Skeleton, stages: Sequence[Stages], most: float) -> Expanded:
    """`stages` has an entry for each clock. Declines past `most` states."""
    if not stages:
        return Expanded(skeleton, np.arange(skeleton.size), np.ones(skeleton.size, bool))
    if size_of(skeleton, stages) > 2 * most:
        raise too_many(most)
    found = _reachable(_Expansion(skeleton, stages).build())
    if found.skeleton.size > most:
        raise too_many(most)
    return found


def too_many(most: float) -> Declined:
    """The reason for which a finer chain is not built."""
    return Declined(f"with the phases of its clocks it has more than {int(most):,} states")


class _Expansion:
    """A new state is numbered by its old one, and then by the phases as the digits of a mixed radix."""

    def __init__(self, skeleton: Skeleton, stages: Sequence[Stages]) -> None:
        self.old, self.stages = skeleton, stages
        radices = _radices(skeleton, stages)
        self.sizes = radices.prod(axis=0)
        self.offsets = np.cumsum(self.sizes) - self.sizes
        self.strides = (np.cumprod(radices, axis=0) // radices) * (radices > 1)
        self.origin = np.repeat(np.arange(skeleton.size), self.sizes)
        within = np.arange(len(self.origin)) - self.offsets[self.origin]
        self.phases = [
            (within // np.maximum(stride[self.origin], 1) % radix[self.origin]).astype(np.int16)
            for stride, radix in zip(self.strides, radices, strict=True)
        ]
        self.due = np.full(len(self.origin), NO_EVENT)
        for at, own in reversed(list(enumerate(stages))):
            if isinstance(own, Ticks):
                self.due[(skeleton.clocks[at].pace[self.origin] > 0) & (self.phases[at] == own.ticks)] = at
        self.lasts = self.due == NO_EVENT

    def lifted(self, arcs: Arcs, factor: Floats | Flags | None = None, restarted: int = NO_EVENT) -> Arcs:
        """Each arc from every phase of its source, with its weight times the `factor` of that new state."""
        counts = self.sizes[arcs.source]
        source = spans(self.offsets[arcs.source], counts)
        arcs = arcs.chosen(np.repeat(np.arange(len(counts)), counts))._replace(source=source)
        if factor is not None:
            arcs = arcs._replace(weight=arcs.weight * factor[source]).chosen(factor[source] > 0)
        target = self.offsets[arcs.target]
        for at, (phases, stride) in enumerate(zip(self.phases, self.strides, strict=True)):
            if at != restarted:
                target += phases[arcs.source] * stride[arcs.target]
        return arcs._replace(target=target)

    def advancing(self, rates: Floats, steps: Ints) -> Arcs:
        source = np.flatnonzero((rates > 0) & (steps > 0) & self.lasts)
        return Arcs(source, source + steps[source], rates[source], np.full(len(source), NO_EVENT))

    def by_phases(self, at: int, law: Coxian) -> list[Arcs]:
        clock, phases = self.old.clocks[at], self.phases[at]
        onward = (law.rates * law.onward)[phases] * clock.pace[self.origin]
        ending = self.lifted(clock.arcs, (law.rates * law.exits)[phases] * self.lasts, at)
        return [self.advancing(onward, self.strides[at][self.origin]), ending]

    def ticking(self, source: int) -> Arcs:
        steps, rates = np.zeros(self.old.size, np.int64), np.zeros(self.old.size)
        for clock, own, stride in zip(self.old.clocks, self.stages, self.strides, strict=True):
            if isinstance(own, Ticks) and own.source == source:
                steps += stride * (clock.pace > 0)
                rates = np.maximum(rates, own.rate * clock.pace)
        return self.advancing(rates[self.origin], steps[self.origin])

    def build(self) -> Expanded:
        old, ticked = self.old, {at: own for at, own in enumerate(self.stages) if isinstance(own, Ticks)}
        arcs = [self.lifted(old.rates, self.lasts), *map(self.ticking, {own.source for own in ticked.values()})]
        for at, own in enumerate(self.stages):
            arcs += self.by_phases(at, own) if isinstance(own, Coxian) else []
        varying = [(hazard, self.lifted(own, self.lasts)) for hazard, own in old.varying]
        rates = joined(arcs)
        slowest = min((1 / tests.interval for tests, _ in old.calendars), default=0.0)
        fastest = max(sums(rates.source, rates.weight).max(initial=0.0), slowest) or 1.0
        for at in ticked:
            clock = old.clocks[at]
            shares = clock.arcs._replace(weight=clock.arcs.weight / clock.pace[clock.arcs.source])
            arcs.append(self.lifted(shares, (self.due == at) * (HASTE * fastest), at))
        start = np.zeros(len(self.origin))
        start[self.offsets] = old.start
        calendars = [(tests, self.lifted(own)) for tests, own in old.calendars]
        return Expanded(Skeleton(start, joined(arcs), [], varying, calendars), self.origin, self.lasts)


def _reachable(whole: Expanded) -> Expanded:
    """In breadth-first order."""
    from scipy.sparse.csgraph import breadth_first_order

    old = whole.skeleton
    every = joined([old.rates, *(arcs for _, arcs in (*old.varying, *old.calendars))])
    starts = np.flatnonzero(old.start)
    ends = np.append(every.source, np.full(len(starts), old.size)), np.append(every.target, starts)
    links = csr_array((np.ones(len(ends[0]), np.float32), ends), shape=(old.size + 1,) * 2)
    order = breadth_first_order(links, old.size, return_predecessors=False)[1:]
    number = np.full(old.size, NO_EVENT)
    number[order] = np.arange(len(order))

    def renumbered(arcs: Arcs) -> Arcs:
        arcs = arcs.chosen(number[arcs.source] != NO_EVENT)
        return arcs._replace(source=number[arcs.source], target=number[arcs.target])

    varying = [(hazard, renumbered(arcs)) for hazard, arcs in old.varying]
    calendars = [(tests, renumbered(arcs)) for tests, arcs in old.calendars]
    skeleton = Skeleton(old.start[order], renumbered(old.rates), [], varying, calendars)
    return Expanded(skeleton, whole.origin[order], whole.lasts[order])
