"""A state graph sorted by the clock that runs."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from relspec.solvers.laws import Exponential
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.mrgp.subordinated_chain import Jumps, Squares, SubordinatedChain
from relspec.solvers.numerics.accuracy import Floats, IllPosed, LimitReached
from relspec.solvers.numerics.arrays import Flags, Ints, row_sums
from relspec.solvers.numerics.walks import reachable

MOST_STATES = 5000
SMALL = 60
"""States of one clock up to which its matrices are always tabulated."""
MOST_TABULATED = 60_000
"""Entries of one such matrix."""
MOST_JUMPS = 1500
_GONE = 1e-32


class Clock(NamedTuple):
    """It keeps its age along exponential moves among its states, and starts at age 0 on entry and after firing."""

    law: Lifetime
    runs: Flags
    """The states in which it runs. No two clocks share one."""
    fires: csr_array
    """Where its firing leads: the row of each running state sums to 1."""


def too_large(states: int) -> LimitReached:
    """The refusal of too many states."""
    return LimitReached(
        f"{states:,} states with times that are not exponential are too many for a grid",
        "merge states that behave alike, or use exponential or Erlang times",
    )


def timeless() -> IllPosed:
    """The refusal of a loop of events that take no time."""
    return IllPosed("events can follow one another for ever without time passing", "give one of them a duration")


def between(law: Lifetime, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """P(low < T <= high) from the smaller tail, and its error."""
    tails = law.tails(np.array([low, high]))
    early = tails.failure[1] < 0.5
    tail = np.where(early, tails.failure, -tails.survival)
    error = np.where(early, tails.failure_error, tails.survival_error) + 1e-14 * np.abs(tail)
    return np.maximum(tail[1] - tail[0], 0.0), error.sum(axis=0)


class Group:
    """The states of one clock. A stay in them begins at an entry, and ends when the clock fires or a move leaves."""

    def __init__(self, rates: csr_array, clock: Clock, entries: Ints) -> None:
        self.law, self.states = clock.law, np.flatnonzero(clock.runs)
        self.columns = np.flatnonzero(clock.runs[entries])
        """Its own among the entries of the graph."""
        self._rows = np.searchsorted(self.states, entries[self.columns])
        own = rates[self.states]
        self._inner = own[:, self.states]
        self.exits = csr_array((own @ diags_array(1.0 * ~clock.runs))[:, entries])
        self.fires = csr_array(clock.fires[self.states][:, entries])
        self.fastest = float(row_sums(own).max())
        self.breaks = _positive(self.law.breaks())
        self.marks = np.union1d(_positive(self.law.landmarks()), self.breaks)
        self.instant = float(self.law.tails(np.zeros(1)).failure[0])
        """The chance of firing at age 0."""
        self.delays = _positive(self.law.atoms())
        self.chances = (
            between(self.law, np.nextafter(self.delays, 0), self.delays)[0] if self.delays.size else self.delays
        )
        self.lumpy = self.instant + self.chances.sum() >= 1 - 1e-15 and self.law.end() <= self.delays.max(initial=0)
        """Whether the law has only atoms."""

    @cached_property
    def subordinated(self) -> SubordinatedChain:
        """The chain of the exponential moves while its clock runs."""
        leak, size = row_sums(self.exits), len(self.states)
        if size > SMALL and self.fastest and (jumps := self._jumps(leak)):
            return jumps
        if size * max(len(self._rows), size / 4) > MOST_TABULATED:
            raise too_large(size)
        return Squares(self._inner, leak, self._rows)

    def _jumps(self, leak: Floats) -> Jumps | None:
        """The series of uniformisation, if every stay is over within a bearable number of its terms."""
        counts = np.geomspace(1, MOST_JUMPS, 40)
        terms = (counts + 13 * np.sqrt(counts) + 30).astype(int)
        longest = Jumps(self._inner, leak, self._rows, self.fastest, terms[-1])
        ages = counts / self.fastest
        over = self.law.tails(ages).survival * longest.left(longest.basis(ages)) < _GONE
        return Jumps(self._inner, leak, self._rows, self.fastest, terms[over][0]) if over.any() else None

    @cached_property
    def delayed(self) -> Floats:
        """The basis of the subordinated at each atom of the law, times its chance. The first is the one at age 0."""
        return np.append(self.instant, self.chances)[:, None] * self.subordinated.basis(np.append(0.0, self.delays))

    def routed(self, held: Floats, fired: Floats) -> Floats:
        """The flow into the entries, from rows of probabilities and of firing rates."""
        exits, fires = self._routes
        return held @ exits + fired @ fires

    @cached_property
    def _routes(self) -> tuple[Floats, Floats] | tuple[csr_array, csr_array]:
        return (self.exits.toarray(), self.fires.toarray()) if len(self.states) <= SMALL else (self.exits, self.fires)


class Graph:
    """The groups that can be reached. States without a clock form one whose clock never fires, unless they absorb."""

    def __init__(self, rates: csr_array, clocks: Sequence[Clock], start: Floats) -> None:
        self.rates, self.start, self.size = rates, start, len(start)
        if self.size > MOST_STATES:
            raise too_large(self.size)
        nothing = csr_array(rates.shape)
        firings = sum((diags_array(1.0 * clock.runs) @ clock.fires for clock in clocks), nothing)
        self.reached = reachable(rates + firings, start > 0)
        running = [clock._replace(runs=clock.runs & self.reached) for clock in clocks]
        self.clocks = [clock for clock in running if clock.runs.any()]
        label = np.full(self.size, -1)
        for number, clock in enumerate(self.clocks):
            label[clock.runs] = number
        self.free = (label < 0) & self.reached
        self.absorbing = self.free & (row_sums(rates) == 0)
        label[self.absorbing] = -2
        entered = (start > 0) | (self.reached.astype(float) @ firings > 0)
        origin, goal = rates.nonzero()
        entered[goal[self.reached[origin] & (label[origin] != label[goal])]] = True
        self.entries = np.flatnonzero(entered)
        """The states in which a stay can begin."""
        self.clocked = [Group(rates, clock, self.entries) for clock in self.clocks]
        waiting = Clock(Exponential(0.0), self.free & ~self.absorbing, nothing)
        self.groups = self.clocked + ([Group(rates, waiting, self.entries)] if waiting.runs.any() else [])
        self.breaks = np.unique(np.concatenate([[], *(group.breaks for group in self.groups)]))

    @cached_property
    def scale(self) -> float:
        """The shortest time over which much happens."""
        scales = [1 / group.fastest for group in self.groups if group.fastest]
        scales += [group.marks[(len(group.marks) - 1) // 2] for group in self.groups if group.marks.size]
        return float(min(scales, default=1.0))

    @cached_property
    def at_once(self) -> Floats | None:
        """The entries that one entry makes in the same instant, itself included. None if every clock takes time."""
        if not any(group.instant for group in self.clocked):
            return None
        chances, lasting = np.zeros((len(self.entries),) * 2), np.ones(len(self.entries), bool)
        for group in self.clocked:
            chances[group.columns] = (
                group.instant * group.subordinated.matrices(group.subordinated.basis(np.zeros(1)))[0] @ group.fires
            )
            lasting[group.columns] = group.instant < 1
        if not reachable(csr_array(chances.T), lasting).all():
            raise timeless()
        total = np.eye(len(chances))
        for _ in range(64):
            total, chances = total + total @ chances, chances @ chances
            if not chances.any():
                break
        return total


def _positive(times: Floats) -> Floats:
    return np.unique(times[np.isfinite(times) & (times > 0)])
