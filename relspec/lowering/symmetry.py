"""Takes structures, and says what each unit in them does: which groups bind it, and which units it is the same as."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np

from relspec.diagnostics import Mistake
from relspec.lowering.structures import (
    bound_parts,
    bound_units,
    check_has_history,
    commons_of,
    has_crews_enough,
    is_logic,
    key_of,
    units_of,
)
from relspec.model.laws import Law, PlainLaw, can_be_negative, constant_rate, is_memoryless
from relspec.model.signatures import signature
from relspec.model.structures import Component, Condition, Gate, Repairable, Standby, Structure, in_order


@dataclass(eq=False)
class Role:
    """One unit, or several that nothing tells apart, so that only their number in each condition matters."""

    units: list[Component]
    standbys: list[Standby] = field(default_factory=list)
    """The groups that it is in, from the innermost."""
    repairables: list[Repairable] = field(default_factory=list)

    @property
    def unit(self) -> Component:
        """The first, which stands for all."""
        return self.units[0]

    @property
    def pool(self) -> Repairable | None:
        """The innermost `repairable` provides the crews."""
        return self.repairables[0] if self.repairables and (self.unit.repair or self.unit.overhaul) else None


def groups_in(roots: Sequence[Structure]) -> list[Standby | Repairable]:
    """From the innermost. A group that is written twice is one group."""
    found = (p for p in in_order(roots) if isinstance(p, Repairable) or (isinstance(p, Standby) and not is_logic(p)))
    return list({key_of(group): group for group in found}.values())


def roles_of(roots: Sequence[Structure]) -> list[Role]:
    """In the order of mention."""
    roles: dict[Hashable, Role] = {unit.identity: Role([unit]) for unit in units_of(roots)}
    for group in groups_in(roots):
        inside = [part for member in group.parts for part in bound_parts(member)]
        nested = {key_of(part) for part in inside if type(part) is type(group)}
        for unit in bound_units(group):
            role = roles[unit.identity]
            bound = role.standbys if isinstance(group, Standby) else role.repairables
            if bound and key_of(bound[-1]) not in nested and not _is_one_spare(unit, bound[-1], group):
                raise _bound_twice(unit, group)
            if isinstance(group, Standby):
                role.standbys.append(group)
            else:
                role.repairables.append(group)
        if isinstance(group, Standby) or group.stop_when_down:
            _check_freezable(group, inside)
        if isinstance(group, Standby) and group.switch < 1 and not group.is_plain:
            message = "a switch-over that can fail is defined only for a group that runs one of its own members"
            hint = "put a component of fixed `reliability` in series with each spare, and leave `switch` at 1"
            raise Mistake("switched-pool", message, hint)
    for role in roles.values():
        _check_unit(role)
    return _merged(roots, roles)


def longest_line(roots: Sequence[Structure]) -> int:
    """The most roles that wait in turn for the same crews."""
    if not any(isinstance(part, Repairable) for part in in_order(roots)):
        return 0
    pools = [role.pool for role in roles_of(roots) if role.pool and role.pool.queue == "fifo"]
    return max((count for pool, count in Counter(pools).items() if not has_crews_enough(pool)), default=0)


def most_states(roots: Sequence[Structure]) -> float:
    """About as many states as their units can be in, without the orders of a queue."""
    return math.prod(float(len(role.units) + 1) for role in roles_of(roots))


def members_holding(group: Standby, unit: Component) -> list[int]:
    """The positions of the members that a unit is part of."""
    return [at for at, m in enumerate(group.members) if any(unit.identity == own.identity for own in bound_units(m))]


def _is_one_spare(unit: Component, first: Structure, second: Structure) -> bool:
    """Whether two standby groups have the unit in the very same member, at the same dormancy."""
    if not (isinstance(first, Standby) and isinstance(second, Standby)):
        return False
    places = [
        {(key_of(group.members[at]), group.dormancies[at]) for at in members_holding(group, unit)}
        for group in (first, second)
    ]
    return places[0] == places[1]


def _bound_twice(unit: Component, group: Structure) -> Mistake:
    if isinstance(group, Standby):
        message = f"`{unit.name}` is in two standby groups, but not as one and the same spare"
        return Mistake("shared-spare", message, "give both groups the same whole member, at the same `dormancy`")
    message = f"`{unit.name}` is in two `repairable` groups, so it is unclear whose crews repair it"
    return Mistake("two-crews", message, "put one `repairable` around the whole structure")


def _check_freezable(group: Structure, inside: list[Structure]) -> None:
    for part in inside:
        if isinstance(part, Condition):
            what = "an idle standby member" if isinstance(group, Standby) else "a part under `stop_when_down`"
            message = f"{what} must age more slowly, but `{part.name}` does not say which of its events are ageing"
            hint = "give a component the graph as its `life`, or write the whole as one `states` block"
            raise Mistake("graph-in-group", message, hint)


def _is_far_from_zero(life: Law) -> bool:
    """A normal life with less than 1e-15 of its probability below 0."""
    if not (isinstance(life, PlainLaw) and life.family == "normal"):
        return False
    return bool(np.all(life.parameters["mean"] >= 8 * life.parameters["sd"]))


def check_durations(units: Sequence[Component]) -> None:
    """Refuse a life that can be negative."""
    for unit in units:
        if unit.life is not None and can_be_negative(unit.life) and not _is_far_from_zero(unit.life):
            message = f"the life of `{unit.name}` serves as a duration here, but its law can be negative"
            raise Mistake("negative-duration", message, "use `lognormal`, `gamma` or `weibull` instead", unit.span)


def _check_unit(role: Role) -> None:
    unit = role.unit
    check_has_history([unit])
    check_durations([unit])
    if unit.proof_test and role.standbys:
        message = f"a standby group sees failures at once, but those of `{unit.name}` stay hidden until a proof test"
        raise Mistake("tested-spare", message, "use `parallel` for tested channels, or remove `proof_test`")


def _is_countable(role: Role) -> bool:
    unit, pool = role.unit, role.pool
    is_interrupted = pool and pool.queue == "priority" and constant_rate(unit.repair) is None
    return is_memoryless(unit.life) and not (is_interrupted or unit.overhaul)


def _may_count(group: Standby) -> bool:
    return group.switch == 1 and group.dormancy is not None and not group.is_shared


def _merged(roots: Sequence[Structure], roles: dict[Hashable, Role]) -> list[Role]:
    """Units merge if they are alike, do not age, and are named once each, all by one gate or one standby group."""
    parts = list({key_of(part): part for part in in_order(roots)}.values())
    named = [inner for part in parts for inner in part.parts] + list(roots)
    mentions = Counter(inner.identity for inner in named if isinstance(inner, Component))
    mentioned = list(roles)
    for part in parts:
        is_spared = isinstance(part, Standby) and not is_logic(part)
        if not isinstance(part, Gate | Standby) or (isinstance(part, Standby) and not _may_count(part)):
            continue
        alike: dict[Hashable, list[Role]] = {}
        for unit in part.parts:
            if isinstance(unit, Component) and mentions[unit.identity] == 1 and _is_countable(roles[unit.identity]):
                laws = signature([unit.life, unit.wait, unit.repair, unit.proof_test, unit.first_test, unit.spare])
                kind = laws, tuple(common.identity for common in commons_of(unit))
                alike.setdefault(kind, []).append(roles[unit.identity])
        for first, *others in alike.values():
            # Where the order of mention decides who is served first, no other unit may come between.
            may_tie = bool(first.unit.commons or first.unit.proof_test)
            is_queued = bool(first.pool or first.unit.spare)
            by_order = (may_tie and is_queued) or bool(first.pool and first.pool.queue == "priority")
            own = [role.unit.identity for role in (first, *others)]
            orders = [mentioned] if others and by_order else []
            orders += [[unit.identity for unit in bound_units(first.pool)]] if orders and first.pool else []
            adjacent = all(order[order.index(own[0]) :][: len(own)] == own for order in orders)
            if adjacent and (not is_spared or len(others) + 1 == len(part.parts)):
                first.units += [roles.pop(other.unit.identity).unit for other in others]
    return list(roles.values())
