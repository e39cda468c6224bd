"""A generalized semi-Markov process on arrays: states, and the rates, clocks and calendars that move between them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.numerics.arrays import Flags, Ints
from relspec.solvers.numerics.proof_tests import Tests

NO_EVENT = -1
"""That of a move from one phase to the next."""


class Arcs(NamedTuple):
    """Firings, self loops included, each with its event and its rate or probability."""

    source: Ints
    target: Ints
    weight: Floats
    event: Ints

    def chosen(self, wanted: Flags | Ints) -> "Arcs":
        """Some of them."""
        return Arcs(self.source[wanted], self.target[wanted], self.weight[wanted], self.event[wanted])


def joined(some: Sequence[Arcs]) -> Arcs:
    """All in one."""
    none = Arcs(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0), np.empty(0, np.intp))
    return Arcs(*map(np.concatenate, zip(none, *some, strict=True)))


class Clock(NamedTuple):
    """It keeps its age while it `runs`, and ages at its `pace`. The weights of its arcs are that times their shares."""

    law: Lifetime
    runs: Flags
    pace: Floats
    arcs: Arcs


class Hazard(NamedTuple):
    """A rate that depends on the time alone, and multiplies the weights of some arcs."""

    rate: Callable[[Floats], Floats]
    between: Callable[[float, float], float]
    """Its integral over a span that holds no proof test."""
    repeats: bool
    """With the proof tests."""
    scale: float
    """A time within which it changes much."""
    limit: float | None = None
    """What it tends to, if that is a constant."""


class Skeleton(NamedTuple):
    """At each instant of a calendar its arcs are taken, and calendars that fall together act in order."""

    start: Floats
    rates: Arcs
    clocks: list[Clock]
    varying: list[tuple[Hazard, Arcs]]
    calendars: list[tuple[Tests, Arcs]]

    @property
    def size(self) -> int:
        """The number of states."""
        return len(self.start)
