"""The variables of failed units, and how one firing moves them: to their wait, into the queue, under repair."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Protocol

from relspec import terms
from relspec.lowering.structures import bound_units, has_crews_enough, key_of
from relspec.lowering.symmetry import Role
from relspec.model.laws import Law, constant_rate
from relspec.model.states import Variable
from relspec.model.structures import Component, Repairable
from relspec.terms import ONE, ZERO, Term, constant, term


def total(values: Iterable[Term]) -> Term:
    """The sum, as a term."""
    return terms.joined("add", values)


def minus(a: Term, b: Term) -> Term:
    """The difference, as a term."""
    return a if b is ZERO else term("subtract", a, b)


class Change(dict[int, Term]):
    """The new values of the variables that a firing has changed so far, as terms in the old state."""

    def __missing__(self, position: int) -> Term:
        return terms.variable(position)

    def add(self, position: int, amount: Term) -> None:
        """Raise a variable."""
        self[position] = total([self[position], amount])

    def take(self, position: int, amount: Term) -> None:
        """Lower a variable."""
        self[position] = minus(self[position], amount)

    def of(self, value: Term) -> Term:
        """A term of the state, after the change."""
        return terms.rewritten(value, lambda leaf: self[leaf.payload] if leaf.op == "variable" else leaf)


@dataclass(eq=False)
class Stage:
    """Waiting, or being repaired. Without memory one variable counts the units; else each clock has its own."""

    law: Law
    slots: list[int]

    def held(self, now: Change) -> Term:
        """How many units are in it."""
        return total(now[slot] for slot in self.slots)

    def admit(self, now: Change, count: Term) -> None:
        """Let some in, each to the first free clock."""
        for slot in self.slots[:-1]:
            entering = term("min", count, minus(ONE, now[slot]))
            now.add(slot, entering)
            count = minus(count, entering)
        now.add(self.slots[-1], count)


class Supplier(Protocol):
    """A stock, as its users see it."""

    def order(self, now: Change, count: Term) -> None:
        """At a failure that is known."""

    def claim(self, now: Change, unit_class: "UnitClass", count: Term) -> Term:
        """Gives how many get a part at once."""


@dataclass(eq=False)
class UnitClass:
    """The variables of one role."""

    role: Role
    hidden: int | None = None
    """Failed, with nothing being done about it: for good, or until a proof test."""
    waiting: Stage | None = None
    queued: int | None = None
    """Waiting for a crew. Where unlike units share the crews, it also counts those under repair."""
    repairing: Stage | None = None
    crews: "Crews | None" = None
    store: Supplier | None = None
    awaiting: int | None = None
    """Without a part."""
    overhauled: "UnitClass | None" = None
    """For a unit that is overhauled, a class of one that is down meanwhile, and whose repair is the overhaul."""

    def working(self, now: Change) -> Term:
        """How many of its units work."""
        counts = [now[at] for at in (self.hidden, self.awaiting, self.queued) if at is not None]
        counts += [minus(ONE, self.overhauled.working(now))] if self.overhauled else []
        counts += [stage.held(now) for stage in (self.waiting, self.repairing) if stage]
        return minus(constant(len(self.role.units)), total(counts))

    def fail(self, now: Change, count: Term) -> None:
        """Fail some of them."""
        if self.hidden is None:
            self.report(now, count)
        else:
            now.add(self.hidden, count)

    def report(self, now: Change, count: Term) -> None:
        """Make known that some have failed, which begins their wait or calls a crew."""
        if self.store:
            self.store.order(now, count)
        if self.waiting:
            self.waiting.admit(now, count)
        else:
            self.fetch_part(now, count)

    def fetch_part(self, now: Change, count: Term) -> None:
        """Call a crew for as many as have their part."""
        self.call_crew(now, self.store.claim(now, self, count) if self.store else count)

    def call_crew(self, now: Change, count: Term) -> None:
        """Send some to the queue, or straight to their repair."""
        if self.crews and self.queued is not None:
            self.crews.enqueue(now, self, count)
        elif self.repairing:
            self.repairing.admit(now, count)


@dataclass(eq=False)
class Crews:
    """The crews of a `repairable` that has too few for all its units."""

    group: Repairable
    classes: list[UnitClass] = field(default_factory=list)
    """In the order of mention."""
    serving: list[int] = field(default_factory=list)
    """Where unlike units are served in turn: for each crew, the number from 1 of the class that it repairs, or 0."""
    line: list[int] = field(default_factory=list)
    """Likewise for each place in the queue."""

    def number(self, unit_class: UnitClass) -> Term:
        """That of a class in `serving` and `line`."""
        return constant(self.classes.index(unit_class) + 1)

    def _busy(self, now: Change, classes: list[UnitClass]) -> Term:
        return total(unit_class.repairing.held(now) for unit_class in classes if unit_class.repairing)

    def free_for(self, unit_class: UnitClass) -> Term:
        """By priority: the crews that earlier classes leave."""
        ahead = self._busy(Change(), self.classes[: self.classes.index(unit_class)])
        return term("max", ZERO, minus(constant(self.group.crews), ahead))

    def overflow(self) -> Term:
        """Whether a unit has found no place, in a line that was made too short for all."""
        called = total(terms.variable(unit_class.queued) for unit_class in self.classes)
        return term("<", _occupied(Change(), self.serving + self.line), called) if self.line else terms.FALSE

    def enqueue(self, now: Change, unit_class: UnitClass, count: Term) -> None:
        """Put some units of a class at the end of the queue."""
        assert unit_class.queued is not None
        join_line(now, self.line, self.number(unit_class), count)
        now.add(unit_class.queued, count)

    def dispatch(self, now: Change) -> None:
        """Free crews take the first in line."""
        if self.line:
            self._dispatch_unlike(now)
        elif self.group.queue == "fifo":
            (unit_class,) = self.classes
            assert unit_class.queued is not None and unit_class.repairing
            free = minus(constant(self.group.crews), self._busy(now, self.classes))
            taken = term("min", free, now[unit_class.queued])
            now.take(unit_class.queued, taken)
            unit_class.repairing.admit(now, taken)

    def _dispatch_unlike(self, now: Change) -> None:
        for crew in self.serving:
            is_free = term("==", now[crew], ZERO)
            places = [crew, *self.line]
            for at, behind in zip(places, [*(now[at] for at in self.line), ZERO], strict=True):
                now[at] = terms.choose(is_free, behind, now[at])
        if all(constant_rate(unit_class.role.unit.repair) is not None for unit_class in self.classes):
            # Without clocks it does not matter which crew does what, so they are sorted.
            for last in range(len(self.serving), 1, -1):
                for a, b in pairwise(self.serving[:last]):
                    now[a], now[b] = term("max", now[a], now[b]), term("min", now[a], now[b])


def join_line(now: Change, line: list[int], number: Term, count: Term) -> None:
    """Put `number` in so many of the first free places."""
    first = _occupied(now, line)
    end = total([first, count])
    for place, at in enumerate(line):
        taken = term("and", term("<=", first, constant(place)), term("<", constant(place), end))
        now[at] = terms.choose(taken, number, now[at])


def _occupied(now: Change, places: list[int]) -> Term:
    return total(term("<", ZERO, now[at]) for at in places)


def _overhaul_of(role: Role) -> Role:
    unit = role.unit
    name = f"{unit.name} overhaul"
    stand_in = Component(
        identity=(*unit.identity, "overhaul"), name=name, span=unit.span, repair=unit.overhaul, dimension=None
    )
    return Role([stand_in], [], role.repairables)


class RepairQueues:
    """Gives every role its variables, after those already in `variables`. A line has at most `most_places`."""

    def __init__(self, roles: list[Role], variables: list[Variable], most_places: int | None) -> None:
        self.variables = variables
        self.classes = [UnitClass(role) for role in roles]
        self.by_unit = {unit.identity: unit_class for unit_class in self.classes for unit in unit_class.role.units}
        for unit_class in list(self.classes):
            if unit_class.role.unit.overhaul:
                unit_class.overhauled = UnitClass(_overhaul_of(unit_class.role))
                self.classes.append(unit_class.overhauled)
        pools = {key_of(role.pool): role.pool for role in roles if role.pool and not has_crews_enough(role.pool)}
        self.crews = [Crews(group) for group in pools.values()]
        for crews in self.crews:
            mentioned = dict.fromkeys(self.by_unit[unit.identity] for unit in bound_units(crews.group))
            both = (own for unit_class in mentioned for own in (unit_class, unit_class.overhauled) if own)
            crews.classes = [own for own in both if own.role.pool is crews.group and own.role.unit.repair]
            for unit_class in crews.classes:
                unit_class.crews = crews
            if crews.group.queue == "fifo" and len(crews.classes) > 1:
                places = sum(len(unit_class.role.units) for unit_class in crews.classes)
                places, numbers = min(places, most_places or places), len(crews.classes)
                crews.serving = [self.new(f"crew[{crew + 1}]", numbers) for crew in range(crews.group.crews)]
                crews.line = [self.new(f"queue[{place + 1}]", numbers) for place in range(places)]
        for unit_class in self.classes:
            self._furnish(unit_class)

    def new(self, name: str, high: int) -> int:
        """Add a variable from 0 to `high`, and give its position."""
        self.variables.append(Variable(name=name, low=0, high=high))
        return len(self.variables) - 1

    def _furnish(self, unit_class: UnitClass) -> None:
        unit, size = unit_class.role.unit, len(unit_class.role.units)
        if (unit.proof_test or not unit.repair) and unit.owed is None:
            unit_class.hidden = self.new(f"{unit.name} failed", size)
        if unit.wait:
            unit_class.waiting = self.stage(f"{unit.name} waiting", unit.wait, size)
        crews = unit_class.crews
        in_turn = crews.group.crews if crews and crews.group.queue == "fifo" else None
        if in_turn:
            unit_class.queued = self.new(f"{unit.name} queued", size)
        if unit.repair and not (crews and crews.line):
            unit_class.repairing = self.stage(f"{unit.name} in repair", unit.repair, min(size, in_turn or size))

    def stage(self, name: str, law: Law, most: int) -> Stage:
        """The variables of a time that so many can be in at once."""
        if constant_rate(law) is not None:
            return Stage(law, [self.new(name, most)])
        return Stage(law, [self.new(f"{name}[{slot + 1}]", 1) for slot in range(most)])
