"""What a structure is made of: its units, what ties them together, and their names."""

from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from typing import assert_never

from relspec.diagnostics import Mistake, circular
from relspec.model.laws import Law
from relspec.model.signatures import signature
from relspec.model.states import StateGraph
from relspec.model.structures import (
    Comparison,
    Component,
    Condition,
    Connection,
    Dependent,
    FirstFailure,
    Gate,
    Modes,
    Named,
    Negation,
    Ordered,
    Phased,
    Repairable,
    Shock,
    Standby,
    Stock,
    Structure,
    by_type,
    in_order,
)
from relspec.solvers.numerics.proof_tests import Tests
from relspec.units import Dimension


def units_of(roots: Iterable[Structure]) -> list[Component]:
    """In the order of mention."""
    return list({part.identity: part for part in in_order(roots) if isinstance(part, Component)}.values())


def bound_parts(group: Structure) -> list[Structure]:
    """All that is inside a group, in the order of mention. What only triggers the failure of a unit is outside."""
    found: dict[Structure, None] = {}
    for part in in_order([group], lambda part: not isinstance(part, Dependent)):
        found |= dict.fromkeys([*in_order([part.inner]), part] if isinstance(part, Dependent) else [part])
    return list(found)


def bound_units(group: Structure) -> list[Component]:
    """The units among them."""
    return list({part.identity: part for part in bound_parts(group) if isinstance(part, Component)}.values())


def check_has_history(units: Iterable[Component]) -> None:
    """Refuse a unit that says only how likely it is to be down."""
    for unit in units:
        if unit.down is not None:
            message = f"`{unit.name}` gives only its chance of being down, which does not tell when it fails"
            hint = "ask for `probability` or `availability` at a time, or give it a `life`"
            raise Mistake("no-history", message, hint)


def commons_of(unit: Component) -> tuple[Shock, ...]:
    """The common causes that strike it."""
    if unit.awaited_common:
        raise circular(unit.awaited_common)
    return unit.commons


def tests_of(unit: Component) -> Tests | None:
    """When it is proof-tested."""
    return Tests(unit.proof_test, unit.first_test or unit.proof_test) if unit.proof_test else None


def with_units(roots: Sequence[Structure], change: Callable[[Component], Structure]) -> list[Structure]:
    """The same structures with each unit exchanged for what `change` gives, which is called once for each."""
    units = {unit.identity: change(unit) for unit in units_of(roots)}
    new: dict[Structure, Structure] = {}
    for part in in_order(roots):
        new[part] = units[part.identity] if isinstance(part, Component) else with_parts(part, new.__getitem__)
    return [new[root] for root in roots]


def with_parts(whole: Structure, new: Callable[[Structure], Structure]) -> Structure:
    """The same with its direct parts exchanged. It stays the very same if they do."""
    parts = tuple(map(new, whole.parts))
    if parts == whole.parts:
        return whole
    match known := by_type(whole):
        case Dependent():
            return known.model_copy(update={"inner": parts[0], "trigger": parts[1]})
        case Gate() | Comparison() | Ordered() | Phased():
            return known.model_copy(update={"inputs": parts})
        case Negation() | Named() | Repairable():
            return known.model_copy(update={"inner": parts[0]})
        case Standby():
            return known.model_copy(update={"members": parts})
        case Connection():
            old = known.network
            links = tuple(link.model_copy(update={"block": link.block and new(link.block)}) for link in old.links)
            nodes = {node: new(block) for node, block in old.node_blocks.items()}
            network = old.model_copy(update={"links": links, "node_blocks": nodes, "blocks": parts})
            return known.model_copy(update={"network": network})
        case Component() | Condition():
            raise AssertionError("a leaf has no parts")
        case _:
            assert_never(known)


def has_crews_enough(group: Repairable) -> bool:
    """Whether no unit can ever wait for a crew."""
    return sum(bool(unit.repair or unit.overhaul) for unit in bound_units(group)) <= group.crews


def is_logic(part: Structure) -> bool:
    """Whether it is no more than a function of its parts."""
    match known := by_type(part):
        case Gate() | Negation() | Named() | Connection() | Comparison():
            return True
        case Component() | Condition() | Ordered() | Phased():
            return False
        case Dependent():
            return not any(map(_may_recover, in_order([known])))
        case Standby():
            is_hot = known.dormancy == 1 and known.switch == 1
            return not known.is_shared and (is_hot or len(known.members) == known.running)
        case Repairable():
            return not known.stop_when_down and has_crews_enough(known)
        case _:
            assert_never(known)


def _may_recover(part: Structure) -> bool:
    is_restored = isinstance(part, Component) and (part.is_restored or part.down)
    return bool(is_restored) or isinstance(part, Condition | Negation | Phased)


def with_shared_spares(roots: Sequence[Structure]) -> list[Structure]:
    """With each standby group told whether another has one of its members."""
    parts = in_order(roots)
    groups = {key_of(part): part for part in parts if isinstance(part, Standby)}.values()
    uses = Counter(key_of(member) for group in groups for member in group.members)
    if max(uses.values(), default=1) == 1:
        return list(roots)
    new: dict[Structure, Structure] = {}
    for part in parts:
        new[part] = with_parts(part, new.__getitem__)
        if isinstance(part, Standby) and not part.is_shared and any(uses[key_of(own)] > 1 for own in part.members):
            new[part] = new[part].model_copy(update={"is_shared": True})
    return [new[root] for root in roots]


def all_of(parts: Sequence[Structure]) -> Structure:
    """The parts in series."""
    return parts[0] if len(parts) == 1 else Gate(k=len(parts), inputs=tuple(parts), dimension=dimension_of(parts))


def dimension_of(parts: Iterable[Structure]) -> Dimension | None:
    """That in which the lives of some parts of one structure are measured."""
    return next((part.dimension for part in parts if part.dimension is not None), None)


def unwrapped(root: Structure) -> Structure:
    """Without the names and the gates of one input around it, which change no measure."""
    while is_logic(root) and len(root.parts) == 1 and not isinstance(root, Negation | Connection):
        if isinstance(root, Gate) and root.k != 1:
            break
        root = root.parts[0]
    return root


def in_series(root: Structure) -> list[Structure]:
    """The parts of which the first to fail is the first failure of the whole.

    A failure during an overhaul begins no stop, so where there are overhauls the whole is one part.
    """
    return [root] if has_overhauls([root]) else _in_series(root)


def has_overhauls(roots: Sequence[Structure]) -> bool:
    """Whether any of their units is overhauled."""
    return any(unit.overhaul for unit in units_of(roots))


def _in_series(root: Structure) -> list[Structure]:

    def is_crewed(part: Structure) -> bool:
        return isinstance(part, Repairable) and not has_crews_enough(part)

    def opens(part: Structure) -> bool:
        is_and = isinstance(part, Gate) and part.k == len(part.inputs)
        if isinstance(part, Dependent):
            return is_logic(part)
        return is_and or (isinstance(part, Named | Repairable) and not is_crewed(part))

    found: list[Structure] = []
    for part in (part for part in in_order([root], opens) if not opens(part)):
        inner = _in_series(part.parts[0]) if is_crewed(part) else []
        fatal = [unit for unit in inner if isinstance(unit, Component)]
        others = [other for other in inner if not isinstance(other, Component)]
        # A unit whose failure is the end never takes a crew.
        found += [*fatal, *([part.model_copy(update={"inner": all_of(others)})] if others else [])] if fatal else [part]
    return found


def check_has_time(x: Law | Structure) -> None:
    """Refuse what has only fixed probabilities."""
    if x.dimension is None:
        message = "all probabilities here are fixed, so there is no time to failure"
        raise Mistake("no-life", message, "give the components a `life`, or ask for `reliability(x)`")


def check_long_run(root: Structure) -> None:
    """Refuse a structure with a unit that is never restored."""
    for unit in units_of([root]):
        if unit.down is not None:
            message = f"this needs a time, because the unavailability of `{unit.name}` is a function of time"
            raise Mistake("no-horizon", message, "give a time as the last argument, such as `1 yr`")
        if unit.life is not None and not (unit.repair or unit.proof_test):
            message = f"this needs a time, because `{unit.name}` has a `life` and is never repaired"
            raise Mistake("no-horizon", message, "give a time as the last argument, such as `1 yr`, or add a `repair`")


def key_of(part: Structure) -> Hashable:
    """Equal for two mentions of one thing."""
    if isinstance(part, Component):
        return part.identity
    if isinstance(part, Modes):
        return Modes, part.identity
    if isinstance(part, Condition):
        return tuple(graph.identity for graph in part.graphs), part.holds
    return signature(part) if isinstance(part, Standby | Repairable | Dependent | Ordered) else part


def ties_of(root: Structure) -> set[Hashable]:
    """Two structures are independent unless they share one of these."""
    ties: set[Hashable] = set()
    for part in in_order([root]):
        if isinstance(part, Component):
            ties.add(part.identity)
            ties.update(common.identity for common in commons_of(part))
            ties.update([part.spare.identity] if part.spare else [])
        elif isinstance(part, Condition):
            ties.update(graph.identity for graph in part.graphs)
    return ties


def clusters(parts: Sequence[Structure], ties: Sequence[Collection[Hashable]]) -> list[list[Structure]]:
    """The parts in groups that share no tie, in the order given."""
    leader = list(range(len(parts)))

    def find(at: int) -> int:
        while leader[at] != at:
            leader[at] = at = leader[leader[at]]
        return at

    first: dict[Hashable, int] = {}
    for at, own in enumerate(ties):
        for tie in own:
            leader[find(at)] = find(first.setdefault(tie, at))
    groups: dict[int, list[Structure]] = {}
    for at, part in enumerate(parts):
        groups.setdefault(find(at), []).append(part)
    return list(groups.values())


def check_identities(root: Structure) -> None:
    """`a or (a with (rate = ...))` names one unit twice, with two laws."""
    known: dict[Hashable, Component | Shock | Stock | StateGraph] = {}
    for part in in_order([root]):
        things: Sequence[Component | Shock | Stock | StateGraph] = part.graphs if isinstance(part, Condition) else ()
        if isinstance(part, Component):
            things = [part, *commons_of(part), *filter(None, [part.spare])]
        for thing in things:
            other = known.setdefault(thing.identity, thing)
            if other is not thing and signature(other) != signature(thing):
                message = f"`{thing.name}` appears here twice with different params, but it is one and the same"
                hint = "apply `with` to the whole expression, or make two units from a declaration with parameters"
                raise Mistake("two-versions", message, hint)


def in_steps(x: Law | Structure) -> bool:
    """Whether its time is a number of steps."""
    structure = x.structure if isinstance(x, FirstFailure) else x
    parts = in_order([structure]) if isinstance(structure, Structure) and structure.dimension == () else []
    kinds = {graph.discrete for part in parts if isinstance(part, Condition) for graph in part.graphs}
    kinds |= {in_steps(part.life) for part in parts if isinstance(part, Component) and part.life}
    if len(kinds) > 1:
        message = "some parts of this move in steps, and others in continuous time"
        raise Mistake("mixed-time", message, "write every changing part as a graph with `chance`, or none")
    return True in kinds


def names_of(parts: Sequence[Structure]) -> list[str]:
    """A name for each part. Those that would share one are numbered in the order of mention: `relay#1`, `relay#2`."""
    return numbered([name_of(part) for part in parts])


def numbered(given: Sequence[str]) -> list[str]:
    """The names, with a number after those that occur twice."""
    names = list(given)
    positions: dict[str, list[int]] = {}
    for at, name in enumerate(names):
        positions.setdefault(name, []).append(at)
    for name, found in positions.items():
        for number, at in enumerate(found if len(found) > 1 else (), 1):
            names[at] = f"{name}#{number}"
    return names


def name_of(part: Structure) -> str:
    """Its own, or else one made of its first parts."""
    if isinstance(part, Component | Condition | Comparison | Named | Dependent):
        return part.name
    inner = [p.name for p in in_order([part], lambda p: not isinstance(p, Named)) if hasattr(p, "name")]
    word = type(part).__name__.lower() if isinstance(part, Standby | Repairable) else "group"
    return f"{word}({', '.join(inner[:4])}{', ...' * (len(inner) > 4)})"
