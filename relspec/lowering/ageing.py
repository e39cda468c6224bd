"""Takes structures, and gives them with the ages of their units as failure rates that depend on time."""

from collections.abc import Collection, Hashable, Sequence

from relspec.lowering.structures import tests_of, with_units
from relspec.lowering.symmetry import roles_of
from relspec.model.laws import CalendarLaw, constant_rate
from relspec.model.structures import Component, Structure


def ageing_in_service(roots: Sequence[Structure], until_failure: bool) -> list[Component]:
    """The units that age, and do so whenever they work. Before a first failure the outermost group stops nothing."""
    found = []
    for role in roles_of(roots):
        stopping = [group for group in role.repairables if group.stop_when_down]
        is_stopped = any(not (until_failure and group is roots[0]) for group in stopping)
        if (
            role.unit.life
            and constant_rate(role.unit.life) is None
            and not (role.standbys or is_stopped or role.unit.has_upkeep)
        ):
            found += role.units
    return found


def by_calendar(roots: Sequence[Structure], identities: Collection[Hashable]) -> list[Structure]:
    """With the lives of those units as failure rates that depend on the time alone."""

    def changed(unit: Component) -> Component:
        if unit.identity not in identities or unit.life is None:
            return unit
        tests = tests_of(unit)
        life = CalendarLaw(
            part=unit.life, tests=tests, renews=bool(unit.repair and not tests), dimension=unit.life.dimension
        )
        return unit.model_copy(update={"life": life})

    return with_units(roots, changed)
