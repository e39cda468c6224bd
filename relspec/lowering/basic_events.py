"""Takes a structure, and gives it as logic over the basic events that cuts and importance name.

A component of several failure modes is one event. So is a common cause, also where its members are tested or repaired:
it is then an independent unit that is found by their tests, and repaired as one of them is.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence
from math import isclose
from typing import NamedTuple

from relspec.lowering.common_causes import causes_of
from relspec.lowering.structures import all_of, commons_of, is_logic, tests_of, units_of, with_parts
from relspec.model.base import Identity
from relspec.model.signatures import signature
from relspec.model.structures import Component, Modes, Shock, Structure, in_order


class BasicEvents(NamedTuple):
    """The structures that were given, rewritten."""

    roots: list[Structure]
    is_exact: bool
    """False if a common cause now ends for all its members at once, where in truth each comes back by itself."""


def _restoring(members: Sequence[Component]) -> dict[str, object] | None:
    """The tests that first find one of the members, if those make one calendar and their repairs are alike."""
    if any(member.has_upkeep for member in members):
        return None
    if len({signature([member.wait, member.repair]) for member in members}) > 1:
        return None
    calendars = sorted(filter(None, set(map(tests_of, members))))
    if len(set(map(tests_of, members))) == 1:
        return {}
    if len(calendars) < len(set(map(tests_of, members))):
        return None
    interval, first = calendars[0]
    step = interval / len(calendars)
    is_even = all(
        isclose(own.first, first + at * step) and own.interval == interval for at, own in enumerate(calendars)
    )
    multiples = [time / interval for own in calendars for time in (own.interval, own.first - first)]
    is_nested = all(isclose(multiple, round(multiple), abs_tol=1e-12) and multiple >= 0 for multiple in multiples)
    if not (is_even or is_nested):
        return None
    interval = step if is_even else interval
    return {"proof_test": interval, "first_test": None if isclose(first, interval) else first}


def as_basic_events(roots: Sequence[Structure], in_logic_only: bool = False) -> BasicEvents:
    """With `in_logic_only` no law matters, and only components of several modes need be rewritten."""
    parts, units = in_order(roots), units_of(roots)
    composite = {unit.identity for unit in units_of(part for part in parts if isinstance(part, Modes))}
    bound = (
        set()
        if in_logic_only
        else {unit.identity for unit in units_of(p for p in parts if p.parts and not is_logic(p))}
    )
    struck: dict[Hashable, list[Component]] = defaultdict(list)
    for unit in units:
        for shock in commons_of(unit):
            struck[shock.identity].append(unit)
    changes = {identity: {} if in_logic_only else _restoring(members) for identity, members in struck.items()}
    is_restored = {unit.identity for unit in units if unit.commons and (unit.repair or unit.proof_test)}
    wanted = (composite if in_logic_only else composite | is_restored) - bound
    # A unit is rewritten only with all that share a shock with it.
    while (
        stuck := {
            unit.identity
            for identity, members in struck.items()
            if changes[identity] is None or any(member.identity not in wanted for member in members)
            for unit in members
        }
        & wanted
    ):
        wanted -= stuck
    rewriting = _Rewriting(wanted, changes)
    new: dict[Structure, Structure] = {}
    for part in parts:
        new[part] = rewriting.of(part) or with_parts(part, new.__getitem__)
    apart = (members for members in struck.values() if members[0].identity in wanted and len(members) > 1)
    is_exact = not any(members[0].repair or len(set(map(tests_of, members))) > 1 for members in apart)
    return BasicEvents([new[root] for root in roots], is_exact)


class _Rewriting:
    def __init__(self, wanted: Collection[Hashable], changes: dict[Hashable, dict[str, object] | None]) -> None:
        self._wanted, self._changes = wanted, changes
        self._events: dict[Hashable, Structure] = {}

    def _shock(self, shock: Shock, cause: Component) -> Component:
        return cause.model_copy(update=self._changes[shock.identity])

    def of(self, part: Structure) -> Structure | None:
        """A unit as its own failure and its shocks in series. None for anything else."""
        units = units_of([part]) if isinstance(part, Component | Modes) else []
        if not units or not all(unit.identity in self._wanted for unit in units) or not any(u.commons for u in units):
            return None
        assert isinstance(part, Component | Modes)
        events: dict[Identity, tuple[str, list[Component]]] = {part.identity: (part.name, [])}
        for unit in units:
            own, *causes = causes_of(unit)
            events[part.identity][1].append(own)
            for shock, cause in zip(unit.commons, causes, strict=True):
                events.setdefault(shock.event, (shock.name, []))[1].append(self._shock(shock, cause))
        if isinstance(part, Component):
            return all_of([causes[0] for _, causes in events.values()])
        for identity, (name, causes) in events.items():
            modes = Modes(identity=identity, name=name, inner=all_of(causes), modes=(), dimension=part.dimension)
            self._events.setdefault(identity, modes)
        return all_of([self._events[identity] for identity in events])
