"""What the routes need to know of how the parts of a structure fail and come back."""

from collections.abc import Collection, Hashable, Sequence

from relspec.lowering.structures import clusters, commons_of, ties_of, units_of
from relspec.model.structures import Component, Condition, Dependent, Negation, Phased, Standby, Structure, in_order
from relspec.planning.laws import life_of
from relspec.planning.planner import Planner
from relspec.planning.state_graphs import assembly_of


def can_recover(
    planner: Planner, roots: Sequence[Structure], ignored: Collection[Hashable] = (), counts_phases: bool = True
) -> bool:
    """Whether any part can work again after it has failed. The units whose identities are `ignored` do not count."""
    parts = in_order(roots)
    units = (part for part in parts if isinstance(part, Component) and part.identity not in ignored)
    if any(unit.is_restored for unit in units) or (counts_phases and any(isinstance(p, Phased) for p in parts)):
        return True
    return any(_recovers(planner, part) for part in parts if isinstance(part, Condition))


def _recovers(planner: Planner, condition: Condition) -> bool:
    from relspec.planning.spaces import space_of

    def search() -> bool:
        graph, (holds,), *_ = assembly_of(planner, (condition,))
        space = space_of(planner, graph)
        works = space.values(holds) != 0
        firings = map(space.firings, range(len(graph.events)))
        return any((~works[source] & works[target]).any() for source, target in firings)

    return planner.cached("recoveries", condition, search)


def is_unrepaired_standby(planner: Planner, part: Structure) -> bool:
    """Whether it is a standby group of independent members, each of which stays failed."""
    if not isinstance(part, Standby) or not part.is_plain or part.dormancy is None or can_recover(planner, [part]):
        return False
    if any(commons_of(unit) for unit in units_of([part])):
        return False  # A shock strikes by the calendar, however slowly an idle member ages.
    if any(isinstance(inner, Negation | Dependent) for inner in in_order(part.members)):
        return False
    return len(clusters(part.members, [ties_of(member) for member in part.members])) == len(part.members)


def fails_smoothly(planner: Planner, root: Structure) -> bool:
    """Whether no part can fail at an exact instant after time 0."""
    parts = in_order([root])
    graphs = [graph for part in parts if isinstance(part, Condition) for graph in part.graphs]
    has_clocks = any(event.timing != "at" for graph in graphs for event in graph.events)
    if has_clocks or any(isinstance(part, Phased) for part in parts):
        return False
    return not any(life_of(planner, unit).atoms().size for unit in units_of([root]) if unit.life)
