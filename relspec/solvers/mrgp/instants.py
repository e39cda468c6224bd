"""The entries that happen at exact instants: the start, and what follows it by atoms of the laws alone."""

from fractions import Fraction
from heapq import heappop, heappush
from itertools import count

import numpy as np

from relspec.solvers.mrgp.grids import Growing
from relspec.solvers.mrgp.groups import Graph
from relspec.solvers.numerics.accuracy import Floats, LimitReached
from relspec.solvers.numerics.proof_tests import SAME_INSTANT

MOST_EVENTS = 100_000
MOST_ENTRIES = 2e7
_NEGLIGIBLE = 1e-30


class Instants:
    """Times are added as fractions, so that the thousandth period ends as exactly as the first."""

    def __init__(self, graph: Graph, start: Floats) -> None:
        self._graph, self._ticket = graph, count(1)
        self.times, self.masses = Growing(), Growing(len(graph.entries))
        self._due = [(0.0, 0, Fraction(0), start[graph.entries])]
        self._events = 0
        self._delays = [
            (group, [Fraction(delay) for delay in group.delays]) for group in graph.clocked if group.delays.size
        ]

    @property
    def next(self) -> float:
        """The first instant that is not yet listed."""
        return self._due[0][0] if self._due else np.inf

    def reach(self, horizon: float) -> None:
        """Follow the instants up to a time."""
        while self.next <= horizon * (1 + SAME_INSTANT):
            if self._events > MOST_EVENTS or self.masses.all.size > MOST_ENTRIES:
                raise LimitReached(
                    f"the fixed durations end at more than {len(self.times.all):,} different instants by this time",
                    "ask about an earlier time or the long run",
                )
            time, _, exact, mass = heappop(self._due)
            while self.next <= time * (1 + SAME_INSTANT):
                mass = mass + heappop(self._due)[3]
            if self._graph.at_once is not None:
                mass = mass @ self._graph.at_once
            self.times.add(time)
            self.masses.add(mass)
            self._follow(exact, mass)

    def _follow(self, time: Fraction, mass: Floats) -> None:
        for group, delays in self._delays:
            own = mass[None, None, group.columns]
            if own.sum() > _NEGLIGIBLE:
                for delay, basis in zip(delays, group.delayed[1:], strict=True):
                    fired, later = group.subordinated.carry(own, basis[None]), time + delay
                    heappush(self._due, (float(later), next(self._ticket), later, group.routed(0 * fired, fired)[0]))
                self._events += len(delays)
