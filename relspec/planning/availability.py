"""The routes to availability that need no state graph of the whole."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from relspec import methods
from relspec.lowering.decomposition import Decomposition
from relspec.lowering.structures import (
    commons_of,
    has_crews_enough,
    in_steps,
    is_logic,
    key_of,
    tests_of,
    units_of,
    unwrapped,
    with_units,
)
from relspec.lowering.symmetry import check_durations, roles_of
from relspec.model.laws import Law, PlainLaw, constant_rate, fixed_time
from relspec.model.signatures import signature
from relspec.model.structures import (
    Component,
    Condition,
    Gate,
    Negation,
    Phased,
    Repairable,
    Standby,
    Structure,
    in_order,
)
from relspec.planning.diagrams import decomposed, function_of, is_coherent
from relspec.planning.laws import function_of_time, life_of, lifetime_of
from relspec.planning.planner import Planner
from relspec.planning.questions import JointStates, TimeToFailure, UpOrDown
from relspec.planning.recovery import can_recover, fails_smoothly, is_unrepaired_standby
from relspec.solvers.availability import closed_forms
from relspec.solvers.availability.interface import Availability, When
from relspec.solvers.availability.modules import Module, Modules
from relspec.solvers.availability.processes import Group
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Declined, Estimate

_MOST_IN_MOVES = 4
"""Members of a group up to which the moves between its outcomes are followed one by one."""
_NOT_LONE = "it is not a lone unit"
_KEPT_UP = "it has overhauls, imperfect repairs or a stock"


def _has_formula(part: Structure) -> bool:
    if not isinstance(part, Component) or part.has_upkeep:
        return False
    if not part.repair:
        return True
    has_rates = constant_rate(part.life) is not None and constant_rate(part.repair) is not None
    return has_rates and not (part.wait or part.proof_test)


def no_formula(planner: Planner, question: UpOrDown) -> str | None:
    """The obstacle to `formula`."""
    unit = question.structure
    if not isinstance(unit, Component) or (commons_of(unit) and unit.life is None):
        return _NOT_LONE
    return None if _has_formula(unit) else _KEPT_UP if unit.has_upkeep else "its repair is not one exponential time"


def formula(planner: Planner, question: UpOrDown) -> Availability:
    """A unit that is not repaired, or that has constant rates."""
    unit = question.structure
    assert isinstance(unit, Component)
    if unit.down is not None:
        return closed_forms.Given(*function_of_time(unit.down), unit.name)
    if unit.repair:
        return closed_forms.Memoryless(constant_rate(unit.life), constant_rate(unit.repair))
    life = life_of(planner, unit)
    if tests := tests_of(unit):
        return closed_forms.Tested(life, tests)
    return closed_forms.Unrepaired(life) if unit.life else closed_forms.Constant(life)


def no_modules(planner: Planner, question: UpOrDown) -> str | None:
    """The obstacle to `independent_modules`."""
    root = question.structure
    decomposition = decomposed(planner, root, "instant")
    if not decomposition.is_one_part or key_of(decomposition.parts[0][0]) != key_of(root):
        return None
    return "its parts depend on each other" if root.parts else "it is a single part"


def independent_modules(planner: Planner, question: UpOrDown) -> Availability:
    """Each module alone, joined by a decision diagram. Simulation does better on the whole than on each module."""
    decomposition = decomposed(planner, question.structure, "instant")
    if decomposition.is_one_part:
        return planner.availability(replace(question, structure=decomposition.parts[0][0]))
    return modules_of(planner, decomposition, replace(question, may_simulate=False))


def no_simulated_modules(planner: Planner, question: UpOrDown) -> str | None:
    """The obstacle to `simulated_modules`."""
    return no_modules(planner, question) if question.may_simulate else "nothing may be simulated here"


def simulated_modules(planner: Planner, question: UpOrDown) -> Availability:
    """The same, where the whole holds a state graph."""
    return modules_of(planner, decomposed(planner, question.structure, "instant"), question)


def modules_of(planner: Planner, decomposition: Decomposition, question: UpOrDown) -> Modules:
    """A solver for each of its parts, and their function."""
    function = function_of(planner, decomposition)

    def module(group: list[Structure]) -> Module:
        if len(group) > 1:
            joint = JointStates(tuple(group), question.long_run, question.may_simulate, question.counts_overhauls)
            return Group(planner.process(joint), len(group))
        own = UpOrDown(group[0], question.long_run, question.may_simulate, question.counts_overhauls)
        # A tree may have thousands of such leaves, and no other route could serve them better.
        is_plain = _has_formula(group[0]) and not planner.options.simulation
        return formula(planner, own) if is_plain else planner.availability(own)

    def obstacle(when: When) -> str | None:
        if not is_coherent(planner, decomposition):
            return "a repair can fail it"
        for group in (group for group in decomposition.parts if len(group) > 1):
            if len(group) > _MOST_IN_MOVES or any(
                isinstance(part, Condition | Negation | Phased) for part in in_order(group)
            ):
                return "the moves of a dependent group cannot be followed one by one"
        if when.regime == "transient" and not is_smooth():
            return "parts can fail at exact instants"
        stepping = sum(in_steps(group[0]) for group in decomposition.parts if not isinstance(group[0], Component))
        return "several chains may fail at one step" if stepping > 1 else None

    is_smooth = cache(partial(fails_smoothly, planner, decomposition.root))
    return Modules(function, [module(group) for group in decomposition.parts], obstacle)


def recovers(planner: Planner, question: UpOrDown) -> str | None:
    """The obstacle to `first_failure`."""
    root = question.structure
    if is_unrepaired_standby(planner, root) and not is_logic(root):
        return None
    is_coherent = not any(isinstance(part, Condition | Negation) for part in in_order([root]))
    is_one = decomposed(planner, root, "instant").is_one_part
    stays_failed = is_coherent and is_one and root.dimension is not None and not can_recover(planner, [root])
    return None if stays_failed and root.parts else "it is not one group that stays failed"


def first_failure(planner: Planner, question: UpOrDown) -> Availability:
    """Where nothing recovers, to be down at t is to have failed by t."""
    planner.one_case()
    life = planner.lifetime(TimeToFailure(question.structure, may_simulate=False))
    return closed_forms.Constant(life) if question.structure.dimension is None else closed_forms.Unrepaired(life)


def _stages(planner: Planner, unit: Component) -> list[Lifetime]:
    planner.one_case()
    check_durations([unit])
    return [lifetime_of(planner, law) for law in (unit.wait, unit.repair) if law]


def mean_time_to_restore(planner: Planner, unit: Component) -> Estimate:
    """Of a unit's wait and repair together."""
    means = [stage.mean() for stage in _stages(planner, unit)]
    value, error = np.array([mean[:2] for mean in means], float).sum(axis=0)
    return Estimate(value, error, methods.joined(mean.method for mean in means))


def not_alternating(planner: Planner, question: UpOrDown) -> str | None:
    """The obstacle to `alternating_renewal`."""
    unit = question.structure
    if not isinstance(unit, Component):
        return _NOT_LONE
    if unit.has_upkeep:
        return _KEPT_UP
    if unit.proof_test or not question.long_run:
        return "its failures wait for a test" if unit.proof_test else "mean times tell only the long run"
    planner.one_case()
    return "exact ages may keep it to a calendar" if life_of(planner, unit).atoms().size else None


def alternating_renewal(planner: Planner, question: UpOrDown) -> Availability:
    """In the long run only the mean times up and down count."""
    unit = question.structure
    assert isinstance(unit, Component)
    down, up = mean_time_to_restore(planner, unit), life_of(planner, unit).mean()
    if not 0 < up.value * down.value < np.inf:
        raise Declined("a mean time is 0 or infinite")
    return closed_forms.Alternating(up, down)


def not_tested(planner: Planner, question: UpOrDown) -> str | None:
    """The obstacle to `tested_repair`."""
    unit = question.structure
    if not isinstance(unit, Component):
        return _NOT_LONE
    if unit.has_upkeep:
        return _KEPT_UP
    if unit.first_test:
        return "its first test is not after one interval"
    return None if unit.proof_test and constant_rate(unit.life) is not None else "it is not tested, or it ages"


def tested_repair(planner: Planner, question: UpOrDown) -> Availability:
    """A constant failure rate, proof tests, and any law of repair."""
    from relspec.solvers.convolution import StandbyLifetime
    from relspec.solvers.renewal.tested_repair import TestedRepair, lags_of

    unit = question.structure
    assert isinstance(unit, Component) and unit.proof_test
    stages, rate = _stages(planner, unit), constant_rate(unit.life)
    outage = StandbyLifetime(stages, 0.0, 1.0) if unit.wait else stages[0]
    lags = lags_of(rate, outage, unit.proof_test)
    if not lags:
        raise Declined("a repair spans too many tests, or it fails too often between them")
    return TestedRepair(rate, outage, unit.proof_test, lags)


def _draws_alike(root: Structure) -> bool:
    """Whether like units that do not age draw on one stock, and are back as soon as they have a part."""
    if not all(is_logic(part) or isinstance(part, Component) for part in in_order([root])):
        return False
    users = [unit for unit in units_of([root]) if unit.owed is None]
    kinds = {signature([unit.life, unit.spare, unit.repair]) for unit in users}
    if len(kinds) != 1 or any(unit.wait or unit.proof_test or unit.commons or unit.overhaul for unit in users):
        return False
    unit = users[0]
    is_instant = constant_rate(unit.life) is not None and fixed_time(unit.repair) == 0
    return is_instant and unit.spare is not None and constant_rate(unit.spare.lead_time) is None


def is_sensitive(planner: Planner, question: UpOrDown) -> str | None:
    """The obstacle to `insensitivity`."""
    root, units = question.structure, units_of([question.structure])
    if not question.long_run:
        return "mean times tell only the long run"
    if _draws_alike(root):
        return None
    if all(constant_rate(law) is not None for unit in units for law in (unit.life, unit.wait, unit.repair) if law):
        return "its times are exponential already"
    group = root.inner if isinstance(root, Repairable) and has_crews_enough(root) else root
    group = unwrapped(group)
    is_flat = len(units) == len(group.parts) and all(isinstance(part, Component) for part in group.parts)
    if is_flat and all(unit.repair and not (unit.proof_test or unit.commons or unit.has_upkeep) for unit in units):
        if isinstance(group, Standby) and group.switch == 1 and group.dormancy is not None:
            are_alike = len({signature([unit.life, unit.wait, unit.repair]) for unit in units}) == 1
            if are_alike and constant_rate(units[0].life) is not None:
                return None
        elif isinstance(group, Gate) and isinstance(root, Repairable) and root.stop_when_down:
            return None
    return "its long run depends on more than its mean times"


def insensitivity(planner: Planner, question: UpOrDown) -> Availability:
    """Like spares with their own repairers, a vote that stops when down, and like users of a stock have a product form.

    So each time may be exponential with its mean.
    Reference: R. Schassberger (1978), Advances in Applied Probability 10.
    """
    planner.one_case()
    units = units_of([question.structure])
    check_durations(units)
    roles_of([question.structure])
    if any(life_of(planner, unit).atoms().size for unit in units if unit.life):
        raise Declined("exact ages may keep it to a calendar")
    errors = [0.0]

    def exponential(stages: list[Lifetime], like: Law) -> Law:
        mean, error = np.array([stage.mean()[:2] for stage in stages], float).sum(axis=0)
        if not 0 < mean < np.inf:
            raise Declined("a mean time is 0 or infinite")
        errors.append(error / mean)
        return PlainLaw(family="exponential", parameters={"rate": 1 / mean}, dimension=like.dimension)

    def by_means(unit: Component) -> Component:
        if unit.spare:
            lead_time = exponential([lifetime_of(planner, unit.spare.lead_time)], unit.spare.lead_time)
            return unit.model_copy(update={"spare": unit.spare.model_copy(update={"lead_time": lead_time})})
        assert unit.life
        life, repair = (exponential(own, unit.life) for own in ([life_of(planner, unit)], _stages(planner, unit)))
        return unit.model_copy(update={"life": life, "wait": None, "repair": repair})

    (root,) = with_units([question.structure], by_means)
    inner = planner.availability(UpOrDown(root, long_run=True, may_simulate=False))
    return closed_forms.Insensitive(inner, sum(errors))
