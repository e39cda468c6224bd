"""The variables of failed units, and how one firing moves them: to their wait, into the queue, under repair."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from relspec import terms
from relspec.lowering.structures import has_crews_enough, key_of, units_of
from relspec.lowering.symmetry import Role
from relspec.model.laws import Law, constant_rate
from relspec.model.states import Variable
from relspec.model.structures import Repairable
from relspec.terms import ONE, ZERO, Term, constant, term

_SHORT_LINE = 4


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


@dataclass(eq=False)
class UnitClass:
    """The variables of one role."""

    role: Role
    hidden: int | None = None
    """Failed, with nothing being done about it: for good, or until a proof test."""
    waiting: Stage | None = None
    queued: int | None = None
    repairing: Stage | None = None
    crews: "Crews | None" = None

    def working(self, now: Change) -> Term:
        """How many of its units work."""
        counts = [now[at] for at in (self.hidden, self.queued) if at is not None]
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
        if self.waiting:
            self.waiting.admit(now, count)
        else:
            self.call_crew(now, count)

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
    line: list[int] = field(default_factory=list)
    """First come, first served: the number from 1 of the class at each place. A lone class needs only its count."""
    deferred: bool = False
    """The queue is updated by one immediate event, which spares every other event that work."""

    def _queued(self, now: Change) -> Term:
        return total(now[unit_class.queued] for unit_class in self.classes if unit_class.queued is not None)

    def _busy(self, now: Change, classes: list[UnitClass]) -> Term:
        return total(unit_class.repairing.held(now) for unit_class in classes if unit_class.repairing)

    def free_for(self, unit_class: UnitClass) -> Term:
        """By priority: the crews that earlier classes leave."""
        ahead = self._busy(Change(), self.classes[: self.classes.index(unit_class)])
        return term("max", ZERO, minus(constant(self.group.crews), ahead))

    def enqueue(self, now: Change, unit_class: UnitClass, count: Term) -> None:
        """Put some units of a class at the end of the queue."""
        assert unit_class.queued is not None
        first, number = self._queued(now), constant(self.classes.index(unit_class) + 1)
        end = total([first, count])
        for place, at in enumerate(() if self.deferred and count is ONE else self.line):
            taken = term("and", term("<=", first, constant(place)), term("<", constant(place), end))
            now[at] = terms.choose(taken, number, now[at])
        now.add(unit_class.queued, count)

    def dispatch_event(self) -> tuple[Term, Change]:
        """When a deferred line needs it, and how: the one unit that has just come gets its place, and a crew starts."""
        now = Change()
        queued = self._queued(now)
        numbers = (term("multiply", constant(at), now[f.queued or 0]) for at, f in enumerate(self.classes, 1))
        newcomer = minus(total(numbers), total(now[at] for at in self.line))
        can_start = term("<", self._busy(now, self.classes), constant(self.group.crews))
        guard = term("or", term("<", ZERO, newcomer), term("and", can_start, term("<", ZERO, queued)))
        for place, at in enumerate(self.line):
            now[at] = terms.choose(
                term("and", terms.equals(at, 0), term("<", constant(place), queued)), newcomer, now[at]
            )
        self.dispatch(now, several=False)
        return guard, now

    def dispatch(self, now: Change, several: bool) -> None:
        """Free crews take the first in line. One firing frees or needs just one, unless it fails `several` units."""
        if self.group.queue == "priority":
            return
        for _ in range(self.group.crews if several and self.line else 1):
            free = minus(constant(self.group.crews), self._busy(now, self.classes))
            taken = term("min", free, self._queued(now), *([ONE] if self.line else []))
            head = now[self.line[0]] if self.line else ONE
            for number, unit_class in enumerate(self.classes, 1):
                assert unit_class.queued is not None and unit_class.repairing
                count = term("multiply", taken, term("==", head, constant(number))) if self.line else taken
                now.take(unit_class.queued, count)
                unit_class.repairing.admit(now, count)
            for at, behind in zip(self.line, [*(now[at] for at in self.line[1:]), ZERO], strict=False):
                now[at] = terms.choose(term("<", ZERO, taken), behind, now[at])


class RepairQueues:
    """Gives every role its variables, after those already in `variables`."""

    def __init__(self, roles: list[Role], variables: list[Variable], deferred: bool) -> None:
        self.variables = variables
        self.classes = [UnitClass(role) for role in roles]
        self.by_unit = {unit.identity: unit_class for unit_class in self.classes for unit in unit_class.role.units}
        pools = {key_of(role.pool): role.pool for role in roles if role.pool and not has_crews_enough(role.pool)}
        self.crews = [Crews(group) for group in pools.values()]
        for crews in self.crews:
            mentioned = dict.fromkeys(self.by_unit[unit.identity] for unit in units_of([crews.group]))
            crews.classes = [unit_class for unit_class in mentioned if unit_class.role.pool is crews.group]
            for unit_class in crews.classes:
                unit_class.crews = crews
            if crews.group.queue == "fifo" and len(crews.classes) > 1:
                places = sum(len(unit_class.role.units) for unit_class in crews.classes)
                crews.line = [self.new(f"queue[{place + 1}]", len(crews.classes)) for place in range(places)]
                crews.deferred = deferred and places > _SHORT_LINE
        for unit_class in self.classes:
            self._furnish(unit_class)

    def new(self, name: str, high: int) -> int:
        """Add a variable from 0 to `high`, and give its position."""
        self.variables.append(Variable(name=name, low=0, high=high))
        return len(self.variables) - 1

    def _furnish(self, unit_class: UnitClass) -> None:
        unit, size = unit_class.role.unit, len(unit_class.role.units)
        if unit.proof_test or not unit.repair:
            unit_class.hidden = self.new(f"{unit.name} failed", size)
        if unit.wait:
            unit_class.waiting = self._stage(f"{unit.name} waiting", unit.wait, size)
        if unit.repair:
            in_turn = (
                unit_class.crews.group.crews if unit_class.crews and unit_class.crews.group.queue == "fifo" else None
            )
            if in_turn:
                unit_class.queued = self.new(f"{unit.name} queued", size)
            unit_class.repairing = self._stage(f"{unit.name} in repair", unit.repair, min(size, in_turn or size))

    def _stage(self, name: str, law: Law, most: int) -> Stage:
        if constant_rate(law) is not None:
            return Stage(law, [self.new(name, most)])
        return Stage(law, [self.new(f"{name}[{slot + 1}]", 1) for slot in range(most)])
