"""The variables of a stock of spare parts: those on the shelf, those on order, and the units that wait for one."""

from dataclasses import dataclass, field

from relspec import terms
from relspec.lowering.repair_queues import Change, RepairQueues, UnitClass, join_line, minus
from relspec.model.structures import Stock
from relspec.terms import ONE, ZERO, Term, constant, term


@dataclass(eq=False)
class Store:
    """It starts full, orders one part at each failure, and serves in turn."""

    stock: Stock
    queues: RepairQueues
    classes: list[UnitClass]
    line: list[int] = field(init=False)

    def __post_init__(self) -> None:
        users, name = sum(len(own.role.units) for own in self.classes), self.stock.name
        self._taken = self.queues.new(f"taken from {name}", self.stock.size)
        self.on_order = self.queues.stage(f"{name} on order", self.stock.lead_time, self.stock.size + users)
        self.line = [self.queues.new(f"{name} awaited[{place + 1}]", len(self.classes)) for place in range(users)]
        for unit_class in self.classes:
            unit_class.store = self
            unit_class.awaiting = self.queues.new(
                f"{unit_class.role.unit.name} without a part", len(unit_class.role.units)
            )

    def order(self, now: Change, count: Term) -> None:
        """At a failure that is known."""
        self.on_order.admit(now, count)

    def claim(self, now: Change, unit_class: UnitClass, count: Term) -> Term:
        """Gives how many get a part at once. The others join the line."""
        assert unit_class.awaiting is not None
        served = term("min", count, minus(constant(self.stock.size), now[self._taken]))
        now.add(self._taken, served)
        now.add(unit_class.awaiting, minus(count, served))
        join_line(now, self.line, constant(self.classes.index(unit_class) + 1), minus(count, served))
        return served

    def delivery(self, slot: int) -> Change:
        """A part arrives, for the first in line or for the shelf."""
        now = Change()
        now.take(slot, ONE)
        head = now[self.line[0]]
        now.take(self._taken, term("==", head, ZERO))
        for number, unit_class in enumerate(self.classes, 1):
            assert unit_class.awaiting is not None
            is_served = term("==", head, constant(number))
            now.take(unit_class.awaiting, is_served)
            unit_class.call_crew(now, is_served)
        now.update(zip(self.line, [*map(terms.variable, self.line[1:]), ZERO], strict=True))
        return now

    def owes_less_than(self, count: int) -> Term:
        """Whether fewer parts are on order than its size and so many more."""
        return term("<", self.on_order.held(Change()), constant(self.stock.size + count))
