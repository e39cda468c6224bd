"""Takes a law or a structure, and gives the lifetime that ends at its first failure."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from relspec import terms
from relspec.diagnostics import Mistake
from relspec.language.blocks import gate
from relspec.language.frames import Session
from relspec.language.values import NotBatchable
from relspec.library.solving.assembly import assembled
from relspec.library.solving.expansion import expanded
from relspec.library.solving.layout import (
    Layout,
    check_has_history,
    clusters,
    commons_of,
    has_crews_enough,
    in_steps,
    is_logic,
    ties_of,
    units_of,
)
from relspec.library.solving.processes import clocked, process_of
from relspec.library.solving.roles import check_durations
from relspec.model.laws import ComputedLaw, HazardLaw, Law, MixedLaw, PlainLaw, ScaledLaw, StretchedLaw, constant_rate
from relspec.model.signatures import signature
from relspec.model.states import StateGraph
from relspec.model.structures import (
    Component,
    Condition,
    FirstFailure,
    Gate,
    Named,
    Negation,
    Repairable,
    Standby,
    Structure,
    in_order,
)
from relspec.solvers import laws
from relspec.solvers.accuracy import Floats
from relspec.solvers.laws.stretched import Stretched
from relspec.solvers.lifetime import Lifetime
from relspec.solvers.passage import by_steps
from relspec.solvers.process import Process
from relspec.solvers.renewed import Renewed

_FAMILIES: dict[str, Any] = {
    "exponential": laws.Exponential,
    "weibull": laws.Weibull,
    "lognormal": laws.Lognormal,
    "normal": laws.Normal,
    "gamma": laws.Gamma,
    "loglogistic": laws.LogLogistic,
    "uniform": laws.Uniform,
    "fixed": laws.Fixed,
}


def lifetime_of(session: Session, x: Law | Structure) -> Lifetime:
    if isinstance(x, ComputedLaw):
        found: Lifetime = x.lifetime
    elif isinstance(x, FirstFailure):
        found = lifetime_of(session, x.structure)
    elif isinstance(x, Structure):
        found = session.cached("first failures", x, lambda: _first_failure(session, x), most=16)
    else:
        # By content, so that a thousand like units share one evaluation.
        found = session.cached("laws", signature(x), lambda: _of_law(session, x), most=256)
    return found


def _of_law(session: Session, law: Law) -> Lifetime:
    if isinstance(law, MixedLaw):
        return laws.Mixture([lifetime_of(session, part) for part in law.parts], law.weights)
    if isinstance(law, StretchedLaw):
        return Stretched(lifetime_of(session, law.part), law.factor, law.shift)
    if isinstance(law, ScaledLaw):
        return laws.ScaledHazard(lifetime_of(session, law.part), law.factor)
    if isinstance(law, HazardLaw):
        return laws.FromHazard(*function_of_time(law.hazard))
    assert isinstance(law, PlainLaw)
    if session.options.second_route and law.family != "fixed" and law.parameters.get("rate") != 0:
        from relspec.solvers.checks.laws import Reference

        return Reference(law.family, law.parameters)
    if law.family == "beta":
        from relspec.solvers.laws.beta import Beta

        return Beta(*law.parameters.values())
    lifetime: Lifetime = _FAMILIES[law.family](*law.parameters.values())
    return lifetime


def function_of_time(formula: terms.Term) -> tuple[Any, Any]:
    """A term as a function on arrays, and one that lists its edges between two times."""
    from relspec.solvers import states

    run = states.compile_arrays([formula], [])

    def values(times: Floats) -> Floats:
        return np.array(run([], times)[0])

    return values, lambda a, b: states.edges([formula], a, b)


def life_of(session: Session, unit: Component) -> Lifetime:
    return laws.Chance(unit.works, unit.fails) if unit.life is None else lifetime_of(session, unit.life)


def _first_failure(session: Session, root: Structure) -> Lifetime:
    """Independent parts in series are solved apart: the first of them to fail ends the whole, repair or no repair."""
    check_has_history(units_of([root]))
    if session.options.simulation:
        return _by_graph(session, root)
    needed = _in_series(root)
    groups = clusters(needed, [ties_of(part) for part in needed]) if len(needed) > 1 else [needed]
    direct, lifetimes = [], []
    for group in groups:
        if _stays_failed(session, group):
            direct += group
        else:
            lifetimes.append(_by_history(session, group[0] if len(group) == 1 else gate(len(group), group)))
    if len(groups) > 1 and any("simulated" in life.method for life in lifetimes):
        return _by_graph(session, root)  # A simulated curve is too rough to integrate, so the whole is simulated.
    if direct or not lifetimes:
        lifetimes.append(_by_logic(session, direct[0] if len(direct) == 1 else gate(len(direct), direct)))
    found = lifetimes[0] if len(lifetimes) == 1 else laws.Earliest(lifetimes)
    return by_steps(found) if in_steps(root) else found


def _in_series(root: Structure) -> list[Structure]:
    def opens(part: Structure) -> bool:
        if isinstance(part, Repairable) and not has_crews_enough(part):
            return all(isinstance(inner, Component) for inner in _in_series(part.inner))
        return isinstance(part, Named | Repairable) or (isinstance(part, Gate) and part.k == len(part.inputs))

    return [part for part in in_order([root], opens) if not opens(part)]


def _stays_failed(session: Session, needed: Sequence[Structure]) -> bool:
    """Whether being down at t is the same as having failed by t, and logic over independent lives can tell."""
    # What follows the failure of a unit in series does not matter, but a test before it makes an ageing unit new.
    fatal = {
        p.identity for p in needed if isinstance(p, Component) and not (p.proof_test and constant_rate(p.life) is None)
    }
    if len(needed) == 1 and not is_logic(needed[0]):
        return bool(fatal)
    if any((unit.repair or unit.proof_test) and unit.identity not in fatal for unit in units_of(needed)):
        return False
    parts = in_order(needed)
    if any(_recovers(session, part) for part in parts if isinstance(part, Condition)):
        return False
    negated = any(isinstance(part, Negation) and part.dimension is not None for part in parts)
    if not (negated or any(not is_logic(part) for part in parts if not isinstance(part, Component))):
        return True
    layout = Layout(session, gate(len(needed), needed), "first failure")
    return (
        all(len(group) == 1 for group in layout.parts)
        and not layout.is_one_part
        and (not negated or layout.function.monotone)
    )


def _recovers(session: Session, condition: Condition) -> bool:
    from relspec.library.solving.spaces import space_of

    graph, (holds,) = assembled(session, [condition])
    space = space_of(session, graph)
    works = space.values(holds) != 0
    return any(
        (~works[source] & works[target]).any() for source, target in map(space.firings, range(len(graph.events)))
    )


def _by_logic(session: Session, root: Structure) -> Lifetime:
    from relspec.solvers.systems import SystemLifetime

    if isinstance(root, Component) and not commons_of(root):
        return life_of(session, root)
    layout = Layout(session, root, "first failure")
    lives = [life_of(session, p) if isinstance(p, Component) else lifetime_of(session, p) for (p,) in layout.parts]
    if (
        0 < len(lives) <= 100
        and not session.options.second_route
        and all(isinstance(part, Component) for part in _in_series(root))
    ):
        return laws.Earliest(lives)  # Its hazard outlasts underflow.
    return SystemLifetime(layout.function, lives)


def is_unrepaired_standby(session: Session, part: Structure) -> bool:
    """A group of independent members, each of which stays failed."""
    if not isinstance(part, Standby) or any(unit.repair or unit.proof_test for unit in units_of([part])):
        return False
    if any(commons_of(unit) for unit in units_of([part])):
        return False  # A shock strikes by the calendar, however slowly an idle member ages.
    inside = in_order(part.members)
    if any(isinstance(p, Negation) or (isinstance(p, Condition) and _recovers(session, p)) for p in inside):
        return False
    return len(clusters(part.members, [ties_of(member) for member in part.members])) == len(part.members)


def _by_history(session: Session, root: Structure) -> Lifetime:
    """Where the order of events matters."""
    if session.batch_in_objects:
        raise NotBatchable
    if session.options.second_route:
        return _by_graph(session, root)
    units, parts = units_of([root]), in_order([root])
    memoryless = all(isinstance(m, Component) and constant_rate(m.life) is not None for m in root.parts)
    if isinstance(root, Standby) and not (memoryless and len(units) <= 10) and is_unrepaired_standby(session, root):
        from relspec.solvers.standby import StandbyLifetime

        check_durations(units)
        return StandbyLifetime([lifetime_of(session, member) for member in root.members], root.dormancy, root.switch)
    fatal = {part.identity for part in _in_series(root) if isinstance(part, Component)}
    repaired = any(unit.repair and unit.identity not in fatal for unit in units)
    intervals = {unit.proof_test for unit in units}
    is_plain = all((is_logic(p) and not isinstance(p, Negation)) or isinstance(p, Component) for p in parts)
    if is_plain and len(intervals) == 1 and (interval := intervals.pop()) and not repaired:
        check_durations(units)
        return Renewed(_by_logic(session, root), interval)
    return _by_graph(session, root)


def _by_graph(session: Session, root: Structure) -> Lifetime:
    graph, (works,) = assembled(session, [root])
    failed = terms.negation(works)
    return process_of(session, graph, partial(lifetime_of, session), failed).first_passage(failed)


def graph_process(session: Session, graph: StateGraph) -> Process:
    return process_of(session, graph, partial(lifetime_of, session))


def age_process(session: Session, graph: StateGraph) -> Any:
    """The `ClockedProcess` in which every `after` keeps its age, Erlang ones too; None if there is none."""
    found = session.cached(
        "ages", graph, lambda: clocked(session, expanded(graph, False)[0], partial(lifetime_of, session)), 4
    )
    return found if hasattr(found, "age_density") else None


def check_has_time(x: Law | Structure) -> None:
    if x.dimension is None:
        message = "all probabilities here are fixed, so there is no time to failure"
        raise Mistake("no-life", message, "give the components a `life`, or ask for `reliability(x)`")
