"""What follows at once from a change of state: failures that others bring about, orders noted, and spares taken."""

from collections.abc import Callable, Hashable, Sequence

from relspec import terms
from relspec.lowering.repair_queues import Change, RepairQueues, UnitClass, total
from relspec.lowering.structures import bound_units, key_of
from relspec.model.structures import Dependent, Ordered, Standby, Structure
from relspec.terms import ONE, ZERO, Term, constant, negation, term


def _all(conditions: Sequence[Term]) -> Term:
    return terms.joined("and", conditions)


class Order:
    """The memory of an order gate. A flag is set only while it matters, so every flag starts at 0."""

    def __init__(self, gate: Ordered, works: Sequence[Term], queues: RepairQueues) -> None:
        """Each flag tells that a later input was down already when an earlier one failed."""
        self._down = [negation(own) for own in works]
        self._is_and = gate.kind == "pand"
        self._flags = [queues.new("out of order", 1) for _ in range(len(works) - 1 if self._is_and else 1)]
        failed = self._down if self._is_and else self._down[:1]
        self.works = negation(_all([*failed, *(terms.equals(flag, 0) for flag in self._flags)]))

    def react(self, now: Change) -> list[UnitClass]:
        """Failing together counts as in order."""
        for at, flag in enumerate(self._flags):
            earlier = self._down[at]
            later = self._down[at + 1] if self._is_and else terms.joined("or", self._down[1:])
            both = _all([earlier, later]) if self._is_and else earlier
            if now.of(both) is not both:
                now[flag] = _all([now.of(both), terms.choose(earlier, terms.variable(flag), later)])
        return []


class Trigger:
    """A unit that fails whenever a block does."""

    def __init__(self, part: Dependent, block_works: Term, queues: RepairQueues) -> None:
        self._works, self._classes = block_works, [queues.by_unit[unit.identity] for unit in bound_units(part)]

    def react(self, now: Change) -> list[UnitClass]:
        """Gives the classes that it may have changed."""
        after = now.of(self._works)
        if after is self._works:
            return []
        falls = _all([self._works, negation(after)])
        for unit_class in self._classes:
            unit_class.fail(now, terms.choose(falls, unit_class.working(now), ZERO))
        return self._classes


class Spares:
    """Standby groups that run several members, or share some. Each member has a variable: the group that runs it."""

    def __init__(self, groups: Sequence[Standby], queues: RepairQueues, works: Callable[[Structure], Term]) -> None:
        self.groups, self._works = groups, works
        self._numbers = {key_of(group): constant(number) for number, group in enumerate(groups, 1)}
        self._holders: dict[Hashable, int] = {}
        for member in (member for group in groups for member in group.members):
            if key_of(member) not in self._holders:
                self._holders[key_of(member)] = queues.new("running in", len(groups))

    def runs(self, member: Structure) -> Term:
        """Whether some group runs it."""
        return term("<", ZERO, terms.variable(self._holders[key_of(member)]))

    def _held(self, group: Standby, now: Change) -> Term:
        number = self._numbers[key_of(group)]
        return total(term("==", now[self._holders[key_of(member)]], number) for member in group.members)

    def works(self, group: Standby) -> Term:
        """Whether it runs as many as it needs."""
        return term("<=", constant(group.running), self._held(group, Change()))

    def allot(self, now: Change, everywhere: bool = False) -> None:
        """Let go of the members that have failed, and let each group in turn take the first free ones that work.

        At the start, which is `everywhere`, every group takes its first member before any takes a second.
        """
        works = {key_of(member): self._works(member) for group in self.groups for member in group.members}
        if not everywhere and all(now.of(own) is own for own in works.values()):
            return
        for group in self.groups:
            for key in map(key_of, group.members):
                now[self._holders[key]] = terms.choose(now.of(works[key]), now[self._holders[key]], ZERO)
        for only_first in (True, False)[not everywhere :]:
            for group in self.groups:
                held = self._held(group, now)
                for key in map(key_of, group.members[: group.running if only_first else None]):
                    holder = now[self._holders[key]]
                    takes = _all(
                        [now.of(works[key]), term("==", holder, ZERO), term("<", held, constant(group.running))]
                    )
                    now[self._holders[key]] = terms.choose(takes, self._numbers[key_of(group)], holder)
                    held = total([held, terms.choose(takes, ONE, ZERO)])
