"""The routes to a first failure that need no state graph of the whole."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from relspec.lowering.common_causes import causes_of
from relspec.lowering.structures import (
    all_of,
    clusters,
    commons_of,
    has_overhauls,
    in_series,
    in_steps,
    is_logic,
    key_of,
    tests_of,
    ties_of,
    units_of,
    with_units,
)
from relspec.lowering.symmetry import check_durations
from relspec.model.laws import PlainLaw, ScaledLaw, constant_rate
from relspec.model.structures import (
    Component,
    Condition,
    Dependent,
    Negation,
    Ordered,
    Phased,
    Repairable,
    Shock,
    Standby,
    Structure,
    in_order,
)
from relspec.planning.diagrams import decomposed, function_of, is_coherent
from relspec.planning.laws import life_of, lifetime_of
from relspec.planning.planner import Planner
from relspec.planning.questions import TimeToFailure, UpOrDown
from relspec.planning.recovery import can_recover, fails_smoothly, is_unrepaired_standby
from relspec.solvers import laws
from relspec.solvers.bdd.logic import Chances
from relspec.solvers.lifetimes.first_passage import by_steps
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Declined, Floats

_MOST_IN_SERIES = 100
_MOST_SPARES_IN_CHAIN = 10


def _module(planner: Planner, part: Structure) -> Lifetime:
    return planner.lifetime(TimeToFailure(part, may_simulate=False))


def _in_own_time(root: Structure, lifetime: Lifetime) -> Lifetime:
    return by_steps(lifetime) if in_steps(root) else lifetime


def _series_groups(planner: Planner, root: Structure) -> tuple[list[Structure], list[Structure]]:
    """The parts in series that logic over lives can solve, and the independent modules that it cannot."""

    def make() -> tuple[list[Structure], list[Structure]]:
        needed = in_series(root)
        groups = clusters(needed, [ties_of(part) for part in needed]) if len(needed) > 1 else [needed]
        direct: list[Structure] = []
        others = []
        for group in groups:
            if _stays_failed(planner, group):
                direct += group
            else:
                others.append(all_of(group))
        return direct, others

    return planner.cached("series", root, make, most=8)


def _stays_failed(planner: Planner, needed: Sequence[Structure]) -> bool:
    """Whether being down at t is the same as having failed by t, and logic over independent lives can tell."""
    # What follows the failure of a unit in series does not matter, but a test before it makes an ageing unit new.
    if has_overhauls(needed):
        return False
    units = [part for part in needed if isinstance(part, Component)]
    fatal = {unit.identity for unit in units if not unit.proof_test or constant_rate(unit.life) is not None}
    if len(needed) == 1 and not is_logic(needed[0]):
        return bool(fatal)
    if can_recover(planner, needed, fatal):
        return False
    parts = in_order(needed)
    negated = any(isinstance(part, Negation) and part.dimension is not None for part in parts)
    if not negated and all(is_logic(part) or isinstance(part, Component) for part in parts):
        return True
    decomposition = decomposed(planner, all_of(needed), "first failure")
    if decomposition.is_one_part or any(len(group) > 1 for group in decomposition.parts):
        return False
    return not negated or function_of(planner, decomposition).monotone


def not_independent_lives(planner: Planner, question: TimeToFailure) -> str | None:
    """The obstacle to `independent_lives`."""
    if not _series_groups(planner, question.structure)[1]:
        return None
    return "parts recover" if can_recover(planner, [question.structure]) else "it is not logic over independent lives"


def independent_lives(planner: Planner, question: TimeToFailure) -> Lifetime:
    """A monotone function of lives that stay failed."""
    return _in_own_time(question.structure, _by_logic(planner, question.structure))


def _by_logic(planner: Planner, root: Structure) -> Lifetime:
    from relspec.solvers.bdd.systems import SystemLifetime

    if isinstance(root, Component) and not commons_of(root):
        return life_of(planner, root)
    decomposition = decomposed(planner, root, "first failure")
    parts = [part for (part,) in decomposition.parts]
    lives = [life_of(planner, part) if isinstance(part, Component) else _module(planner, part) for part in parts]
    if 0 < len(lives) <= _MOST_IN_SERIES and all(isinstance(part, Component) for part in in_series(root)):
        return laws.Earliest(lives)  # Its hazard outlasts underflow.
    return SystemLifetime(function_of(planner, decomposition), lives)


def not_in_series(planner: Planner, question: TimeToFailure) -> str | None:
    """The obstacle to `modules_in_series`."""
    direct, others = _series_groups(planner, question.structure)
    return None if bool(direct) + len(others) > 1 else "it is not a series of independent modules"


def modules_in_series(planner: Planner, question: TimeToFailure) -> Lifetime:
    """The first of them to fail ends the whole, repair or no repair."""
    planner.one_case()
    direct, others = _series_groups(planner, question.structure)
    modules = [*others, all_of(direct)] if direct else others
    return _in_own_time(question.structure, _earliest(planner, modules))


def _earliest(planner: Planner, modules: Sequence[Structure]) -> Lifetime:
    """The first of independent modules to fail. Proof tests bend its curve too often for plain quadrature."""
    lives, units = [_module(planner, module) for module in modules], units_of(modules)
    tests = sorted(set(filter(None, map(tests_of, units))))
    is_smooth = all(isinstance(u.life, PlainLaw | ScaledLaw) and not life_of(planner, u).breaks().any() for u in units)
    has_others = any(isinstance(part, Condition | Phased) for part in in_order(modules))
    if not (tests and is_smooth) or has_others or any(own.first > own.interval for own in tests):
        return laws.Earliest(lives)
    from relspec.solvers.periodic.moments import TestedSeries

    outages = [lifetime_of(planner, law).landmarks() for unit in units for law in (unit.wait, unit.repair) if law]
    longest = float(np.concatenate([np.zeros(1), *outages]).max())
    return TestedSeries(lives, tests, longest * np.array([1.0, 3.0]))


def not_spares(planner: Planner, question: TimeToFailure) -> str | None:
    """The obstacle to `convolution`."""
    group = question.structure
    if not is_unrepaired_standby(planner, group):
        return "it is not a standby group of independent members that stay failed"
    memoryless = all(isinstance(part, Component) and constant_rate(part.life) is not None for part in group.parts)
    return "its Markov chain is small" if memoryless and len(group.parts) <= _MOST_SPARES_IN_CHAIN else None


def convolution(planner: Planner, question: TimeToFailure) -> Lifetime:
    """One convolution for each spare."""
    from relspec.solvers.convolution import StandbyLifetime

    planner.one_case()
    group = question.structure
    assert isinstance(group, Standby) and group.dormancy is not None
    check_durations(units_of([group]))
    members = [_module(planner, member) for member in group.members]
    return _in_own_time(group, StandbyLifetime(members, group.dormancy, group.switch))


def not_renewed(planner: Planner, question: TimeToFailure) -> str | None:
    """The obstacle to `renewal`."""
    root = question.structure
    units = units_of([root])
    if has_overhauls([root]):
        return "a unit is overhauled"
    if len(set(map(tests_of, units))) != 1 or not units[0].proof_test or units[0].first_test:
        return "its units are not all tested at one interval"
    fatal = {part.identity for part in in_series(root) if isinstance(part, Component)}
    if any(unit.repair and unit.identity not in fatal for unit in units):
        return "a repair outlasts the test"
    gates = [part for part in in_order([root]) if not isinstance(part, Component)]
    return None if all(is_logic(gate) and not isinstance(gate, Negation) for gate in gates) else "it is not plain logic"


def renewal(planner: Planner, question: TimeToFailure) -> Lifetime:
    """Each test makes the whole new."""
    from relspec.solvers.renewal.periodic_renewal import Renewed

    planner.one_case()
    units = units_of([question.structure])
    check_durations(units)
    return Renewed(_by_logic(planner, question.structure), units[0].proof_test or 0.0)


def may_recover(planner: Planner, question: TimeToFailure) -> str | None:
    """The obstacle to `unavailability`."""
    root = question.structure
    if can_recover(planner, [root]):
        return "parts recover"
    decomposition = decomposed(planner, root, "instant")
    if len(decomposition.parts) == 1:
        return "it has no independent modules"
    if not is_coherent(planner, decomposition):
        return "a failure can restore it"
    return None if fails_smoothly(planner, root) else "parts can fail at exact instants"


def unavailability(planner: Planner, question: TimeToFailure) -> Lifetime:
    """Where nothing recovers, to have failed by t is to be down at t."""
    from relspec.solvers.availability.unrecovering import Unrecovering

    planner.one_case()
    root = question.structure

    def landmarks() -> Floats:
        leaves = [part for part in in_order([root]) if not part.parts and part.dimension is not None]
        return np.unique(np.concatenate([np.ones(1), *(_module(planner, leaf).landmarks() for leaf in leaves)]))

    return Unrecovering(planner.availability(UpOrDown(root, long_run=False, may_simulate=False)), landmarks)


def _fatal_commons(planner: Planner, root: Structure) -> list[Shock]:
    """Those whose every shock brings it down at once."""
    parts, units = in_order([root]), units_of([root])
    commons = {common.identity: common for unit in units if unit.life for common in commons_of(unit)}
    if (
        not commons
        or any(unit.has_upkeep for unit in units)
        or any(isinstance(part, Negation | Condition | Dependent | Ordered | Phased) for part in parts)
    ):
        return []
    if any(isinstance(part, Standby) and part.is_shared for part in parts):
        return []
    if any(isinstance(part, Repairable) and part.stop_when_down and part is not root for part in parts):
        return []
    decomposition = decomposed(planner, root, "logic")
    leaves = [key_of(part) for (part,) in decomposition.parts]
    fails = np.array([[leaf == identity for identity in commons] for leaf in leaves], float)
    is_fatal = function_of(planner, decomposition, {}).chances(Chances(1 - fails, fails)).fails > 0.5
    found = []
    for common in compress(commons.values(), is_fatal):
        members = [unit for unit in units if unit.identity in common.identities]
        is_in_step = not any(unit.repair for unit in members) and len(set(map(tests_of, members))) == 1
        if (is_in_step or constant_rate(members[0].life) is not None) and all(len(u.commons) == 1 for u in members):
            found.append(common)
    return found


def no_fatal_shock(planner: Planner, question: TimeToFailure) -> str | None:
    """The obstacle to `fatal_shocks`."""
    return None if _fatal_commons(planner, question.structure) else "no common cause is sure to bring it down"


def fatal_shocks(planner: Planner, question: TimeToFailure) -> Lifetime:
    """A shock that always brings it down is a unit in series. What it would do to its members no longer matters."""
    fatal = {common.identity for common in _fatal_commons(planner, question.structure)}
    shocks: dict[object, Component] = {}

    def spared(unit: Component) -> Component:
        if not any(common.identity in fatal for common in unit.commons):
            return unit
        own, shock = causes_of(unit)
        shocks[shock.identity] = shock.model_copy(update={"repair": None, "wait": None})
        return own

    planner.one_case()
    (rest,) = with_units([question.structure], spared)
    return _earliest(planner, [rest, *shocks.values()])


def not_independent(planner: Planner, question: TimeToFailure) -> str | None:
    """The obstacle to `failure_intensity`."""
    parts = in_order([question.structure])
    if any(isinstance(part, Negation) or not (is_logic(part) or isinstance(part, Component)) for part in parts):
        return "it is not a coherent structure of units that each have a repairer"
    if any(unit.proof_test or unit.commons or unit.has_upkeep or not unit.repair for unit in units_of(parts)):
        return "not every unit fails alone and is repaired at once"
    return None


def failure_intensity(planner: Planner, question: TimeToFailure) -> Lifetime:
    """Outages that are rare and short come as a Poisson process."""
    from relspec.planning.skeletons import renewals_of
    from relspec.planning.truncated_chains import mean_outage
    from relspec.solvers.renewal.failure_intensity import FailureIntensity, Repaired

    planner.one_case()
    check_durations(units_of([question.structure]))
    decomposition = decomposed(planner, question.structure, "instant")
    units = []
    for (unit,) in decomposition.parts:
        assert isinstance(unit, Component) and unit.life
        outage, biased = mean_outage(planner, unit)
        if not 0 < biased < np.inf:
            raise Declined("a repair takes no time, or has no variance")
        renewals = None if constant_rate(unit.life) is not None else renewals_of(planner, unit.life)
        units.append(Repaired(life_of(planner, unit), renewals, outage, biased / 2))
    return FailureIntensity(function_of(planner, decomposition), units)
