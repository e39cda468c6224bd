"""Takes a law or a structure, and gives the lifetime that ends at its first failure."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from relspec import terms
from relspec.diagnostics import Mistake
from relspec.language.blocks import gate
from relspec.language.frames import Session
from relspec.library.solving.assembly import assembled
from relspec.library.solving.layout import Layout, clusters, is_logic, ties_of, units_of
from relspec.library.solving.processes import passage_of
from relspec.model.laws import ComputedLaw, HazardLaw, Law, MixedLaw, PlainLaw, ScaledLaw
from relspec.model.signatures import signature
from relspec.model.structures import (
    Component,
    Condition,
    FirstFailure,
    Gate,
    Named,
    Negation,
    Repairable,
    Structure,
    in_order,
)
from relspec.solvers import laws
from relspec.solvers.accuracy import Floats
from relspec.solvers.lifetime import Lifetime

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
    if isinstance(law, ScaledLaw):
        return laws.ScaledHazard(lifetime_of(session, law.part), law.factor)
    if isinstance(law, HazardLaw):
        return laws.FromHazard(*function_of_time(law.hazard))
    assert isinstance(law, PlainLaw)
    lifetime: Lifetime = _FAMILIES[law.family](*law.parameters.values())
    return lifetime


def function_of_time(formula: terms.Term) -> tuple[Any, Any]:
    """A term as a function on arrays, and one that lists its jumps and bends between two times."""
    from relspec.solvers import states

    run = states.compile_arrays([formula], [])

    def values(times: Floats) -> Floats:
        return np.array(run([], times)[0])

    return values, lambda a, b: states.switches([formula], a, b)


def life_of(session: Session, unit: Component) -> Lifetime:
    return laws.Chance(unit.works, unit.fails) if unit.life is None else lifetime_of(session, unit.life)


def _first_failure(session: Session, root: Structure) -> Lifetime:
    """Independent parts in series are solved apart: the first of them to fail ends the whole, repair or no repair."""
    needed = _in_series(root)
    groups = clusters(needed, [ties_of(part) for part in needed]) if len(needed) > 1 else [needed]
    direct, lifetimes = [], []
    for group in groups:
        if _stays_failed(session, group):
            direct += group
        else:
            lifetimes.append(_by_graph(session, group[0] if len(group) == 1 else gate(len(group), group)))
    if direct or not lifetimes:
        lifetimes.append(_by_logic(session, direct[0] if len(direct) == 1 else gate(len(direct), direct)))
    return lifetimes[0] if len(lifetimes) == 1 else laws.Earliest(lifetimes)


def _in_series(root: Structure) -> list[Structure]:
    def opens(part: Structure) -> bool:
        if isinstance(part, Repairable) and not is_logic(part):
            return all(isinstance(inner, Component) for inner in _in_series(part.inner))
        return isinstance(part, Named | Repairable) or (isinstance(part, Gate) and part.k == len(part.inputs))

    return [part for part in in_order([root], opens) if not opens(part)]


def _stays_failed(session: Session, needed: Sequence[Structure]) -> bool:
    """Whether being down at t is the same as having failed by t, and logic over independent lives can tell."""
    fatal = {part.identity for part in needed if isinstance(part, Component)}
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

    if isinstance(root, Component) and not root.commons:
        return life_of(session, root)
    layout = Layout(session, root, "first failure")
    lives = [life_of(session, p) if isinstance(p, Component) else lifetime_of(session, p) for (p,) in layout.parts]
    if lives and len(lives) <= 100 and all(isinstance(part, Component) for part in _in_series(root)):
        return laws.Earliest(lives)  # Its hazard outlasts underflow.
    return SystemLifetime(layout.function, lives)


def _by_graph(session: Session, root: Structure) -> Lifetime:
    graph, (works,) = assembled(session, [root])
    return passage_of(session, graph, terms.negation(works))


def check_has_time(x: Law | Structure) -> None:
    if x.dimension is None:
        message = "all probabilities here are fixed, so there is no time to failure"
        raise Mistake("no-life", message, "give the components a `life`, or ask for `reliability(x)`")
