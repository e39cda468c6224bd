"""Overhauls, imperfect repairs and stocks: the routes for one unit alone, and the counts of what is done to units."""

from collections.abc import Sequence

import numpy as np

from relspec import methods
from relspec.lowering.structures import all_of, clusters, is_logic, tests_of, ties_of, units_of
from relspec.lowering.symmetry import check_durations
from relspec.model.laws import fixed_time
from relspec.model.structures import Component, Gate, Stock, Structure, in_order
from relspec.planning.availability import mean_time_to_restore
from relspec.planning.laws import life_of, lifetime_of
from relspec.planning.planner import Planner
from relspec.planning.questions import TimeToFailure, UpOrDown
from relspec.solvers.availability.interface import Availability, long_run
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats
from relspec.solvers.numerics.proof_tests import between_tests

_NEGLIGIBLE = 0.002
"""The share of the mean backorders beyond which their further terms are extrapolated."""


def _lone(question: TimeToFailure | UpOrDown) -> Component | None:
    unit = question.structure
    is_lone = isinstance(unit, Component) and not (unit.proof_test or unit.overhaul_every or unit.commons)
    return unit if is_lone and isinstance(unit, Component) else None


def not_age_replaced(planner: Planner, question: TimeToFailure | UpOrDown) -> str | None:
    """The obstacle to `age_replacement`."""
    unit = _lone(question)
    if not (unit and unit.overhaul_age):
        return "it is not a lone unit that is overhauled by its age"
    if isinstance(question, TimeToFailure):
        return None
    if unit.spare or unit.restoration < 1 or not unit.repair:
        return "its repairs do not all renew it at once"
    return None if question.long_run else "mean times tell only the long run"


def age_replacement(planner: Planner, question: TimeToFailure | UpOrDown) -> Lifetime | Availability:
    """Each failure and each overhaul begins a cycle like the last."""
    from relspec.solvers.renewal import age_replacement as cycles
    from relspec.solvers.renewal.periodic_renewal import Renewed

    planner.one_case()
    unit = _lone(question)
    assert unit and unit.overhaul and unit.overhaul_age
    check_durations([unit])
    life, overhaul = life_of(planner, unit), lifetime_of(planner, unit.overhaul).mean()
    if isinstance(question, UpOrDown):
        repair = mean_time_to_restore(planner, unit)
        return cycles.AgeReplacement(life, unit.overhaul_age, repair, overhaul, question.counts_overhauls)
    if (time := fixed_time(unit.overhaul)) is None:
        return cycles.OverhauledMean(cycles.mean_to_failure(life, unit.overhaul_age, overhaul))
    return Renewed(cycles.UpToAge(life, unit.overhaul_age), unit.overhaul_age + time, "overhaul")


def not_minimal(planner: Planner, question: UpOrDown) -> str | None:
    """The obstacle to `minimal_repair`."""
    unit = _lone(question)
    is_instant = unit and fixed_time(unit.repair) == 0 and not (unit.wait or unit.spare or unit.overhaul)
    return (
        None if unit and is_instant and unit.restoration == 0 else "it is not a lone unit under instant minimal repair"
    )


def minimal_repair(planner: Planner, question: UpOrDown) -> Availability:
    """Its failures come at the hazard of its life."""
    from relspec.solvers.renewal.age_replacement import MinimalRepair

    planner.one_case()
    assert isinstance(question.structure, Component)
    return MinimalRepair(life_of(planner, question.structure))


def beside(focus: Structure, context: Sequence[Structure]) -> Structure:
    """A block that is `focus`, while all that is in the `context` goes on around it."""
    others = [part for part in context if part is not focus]
    return all_of([Gate(k=0, inputs=tuple(others), dimension=focus.dimension), focus]) if others else focus


def _contexts(root: Structure) -> list[list[Structure]]:
    """Its parts, in groups that bear on each other."""
    leaves = [part for part in in_order([root], is_logic) if not is_logic(part)]
    return clusters(leaves, [ties_of(leaf) for leaf in leaves])


def work_done(planner: Planner, root: Structure, counted: Structure, times: Floats | None, overhauls: bool) -> Estimate:
    """The repairs or overhauls of the units of `counted`, up to each time or as a long-run rate, within `root`."""
    wanted = {unit.identity for unit in units_of([counted]) if (unit.overhaul if overhauls else unit.repair)}
    value, error, used = *np.zeros((2, 1 if times is None else len(times))), []
    for context in _contexts(root):
        for unit in (unit for unit in units_of(context) if unit.identity in wanted):
            solver = planner.availability(UpOrDown(beside(unit, context), times is None, counts_overhauls=overhauls))
            if times is None:
                found = solver.failure_intensity(long_run())
            else:
                tests = None if overhauls else tests_of(unit)
                found = solver.failure_count(between_tests(times, [tests])[0] if tests else times)
            value, error = value + found.value, error + found.error
            used.append(found.method)
    return Estimate(value, error, methods.joined(used))


def owing(planner: Planner, stock: Stock, users: Structure, count: int) -> Estimate:
    """The share of time in which the parts on order are `count` more than the stock's size, or more still."""
    identity = (*stock.identity, "shelf")
    gauge = {"works": 1.0, "fails": 0.0, "spare": stock, "owed": count, "dimension": users.dimension}
    shelf = Component.model_validate({"identity": identity, "name": stock.name, "span": stock.span, **gauge})
    solver = planner.availability(UpOrDown(beside(shelf, [users]), long_run=True))
    found = solver.probabilities(long_run())
    return Estimate(np.ravel(found.failure), np.ravel(found.failure_error)[0], solver.method)


def backorders(planner: Planner, stock: Stock, users: Structure) -> Estimate:
    """The mean number of failures that no part covers: the sum over k of the probability of k or more."""
    terms: list[Estimate] = []
    most = sum(unit.spare is not None and unit.spare.identity == stock.identity for unit in units_of([users]))
    rest = 0.0
    for count in range(1, most + 1):
        terms.append(owing(planner, stock, users, count))
        values = [float(own.value[0]) for own in terms]
        ratio = values[-1] / values[-2] if count > 1 and values[-2] else 1.0
        # The terms fall faster than geometrically.
        rest = 0.0 if count == most or not values[-1] else values[-1] * ratio / (1 - ratio) if ratio < 1 else np.inf
        if rest <= (_NEGLIGIBLE if terms[-1].method.kind.is_rough else 1e-10) * sum(values):
            break
    error = sum(own.error for own in terms) + rest / 2
    return Estimate(
        sum(own.value for own in terms) + np.array([rest / 2]), error, methods.joined(own.method for own in terms)
    )
