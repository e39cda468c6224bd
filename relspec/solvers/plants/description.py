"""A system of components as a plain list of units, for the methods that follow each unit by itself.

Nothing is merged, split or turned into terms, so these methods share no step with those on state graphs.
"""

from typing import NamedTuple

from relspec.solvers.bdd.logic import Gate, Logic
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Declined
from relspec.solvers.numerics.proof_tests import Tests
from relspec.terms import Term


class Duration(NamedTuple):
    """The law of a life, a wait or a repair."""

    law: Lifetime
    rate: float | None
    """If it is exponential."""


class Failing(NamedTuple):
    """How a unit fails on its own, or how a shock strikes: by a `life`, a formula in time, or from the start."""

    name: str
    life: Duration | None = None
    share: float = 1.0
    """Of the hazard of `life`, or of the probability that `down` gives."""
    down: Term | None = None
    works: float = 1.0
    fails: float = 0.0
    test: float = 0.0
    """The interval of the proof tests that renew it, or 0."""
    first_test: float = 0.0


class Upkeep(NamedTuple):
    """A unit's overhauls, which never come where their times are infinite, and what its repairs need and do."""

    overhaul: Duration | None
    age: float
    every: float
    kept: float
    """The share of its age that it keeps through a repair."""
    stock: int | None
    owed: int | None
    """For a gauge, which is down while so many more parts are on order than its stock holds."""


class Unit(NamedTuple):
    """One component."""

    own: Failing
    wait: Duration | None
    repair: Duration | None
    upkeep: Upkeep | None = None


class Shock(NamedTuple):
    """A common cause, which fails those of its `members` that work."""

    own: Failing
    members: tuple[int, ...]


class Spares(NamedTuple):
    """A standby group. With a `switch` below 1, each member is a unit."""

    members: tuple[int, ...]
    """Nodes of the logic."""
    units: tuple[tuple[int, ...], ...]
    """Those of each member."""
    dormancy: float
    switch: float


class Pool(NamedTuple):
    """Fewer crews than there are units to repair."""

    units: tuple[int, ...]
    """In the order of priority."""
    crews: int
    by_priority: bool


class Freeze(NamedTuple):
    """Units that do not age while a node of the logic is down."""

    node: int
    units: tuple[int, ...]


class Rule(NamedTuple):
    """An event of a user's graph. The keys of its terms are positions among the plant's `variables`."""

    guard: Term
    weight: Term | None
    """Its rate or probability. None for a clock that is not exponential."""
    updates: tuple[tuple[int, Term], ...]


class Graphs(NamedTuple):
    """The user's state graphs in a plant, side by side."""

    starts: tuple[tuple[tuple[int, ...], float], ...]
    rules: tuple[Rule, ...]
    conditions: tuple[tuple[str, Term], ...]
    """The name and the value of each further leaf of the logic."""
    discrete: bool


class Plant(NamedTuple):
    """The leaves of `logic` are the `units` in the order of mention, and then the conditions of the `graphs`."""

    units: tuple[Unit, ...]
    shocks: tuple[Shock, ...]
    spares: tuple[Spares, ...]
    pools: tuple[Pool, ...]
    freezes: tuple[Freeze, ...]
    graphs: Graphs
    logic: Logic
    stocks: tuple[tuple[int, Lifetime], ...] = ()
    """The size and the lead time of each."""

    @property
    def test_intervals(self) -> list[float]:
        """In rising order. For the methods in which every first test comes after one interval."""
        if any(tests.first != tests.interval for tests in self.tests):
            raise Declined("a first test is not after one interval")
        return sorted({unit.own.test for unit in self.units if unit.own.test})

    @property
    def failing(self) -> list[Failing]:
        """How each unit fails by itself, and then how each shock strikes."""
        return [unit.own for unit in self.units] + [shock.own for shock in self.shocks]

    @property
    def tests(self) -> list[Tests]:
        """The distinct calendars of proof tests."""
        return sorted({Tests(unit.own.test, unit.own.first_test) for unit in self.units if unit.own.test})

    @property
    def calendars(self) -> list[Tests]:
        """Those of the tests, and of the overhauls that keep to one."""
        intervals = {unit.upkeep.every for unit in self.units if unit.upkeep} - {float("inf")}
        return self.tests + [Tests(interval, interval) for interval in sorted(intervals)]

    def causes(self) -> Logic:
        """The logic with a further leaf for each shock, after all the others."""
        old, added = self.logic, len(self.shocks)
        leaves = old.leaves + added
        struck: list[list[int]] = [[leaf] for leaf in range(old.leaves)]
        for leaf, shock in enumerate(self.shocks, old.leaves):
            for member in shock.members:
                struck[member].append(leaf)
        gates = [Gate("atleast", tuple(inputs), len(inputs)) for inputs in struck]
        gates += [gate._replace(inputs=tuple(leaves + node for node in gate.inputs)) for gate in old.gates]
        return Logic(leaves, tuple(gates), leaves + old.top)
