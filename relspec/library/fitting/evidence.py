"""What survival so far, or a count of failures, says about a law; and load against strength."""

from typing import Annotated

import numpy as np

from relspec import units
from relspec.diagnostics import Mistake
from relspec.language.arithmetic import shared_dimension
from relspec.language.builtins import builtin
from relspec.language.components import as_law
from relspec.language.frames import Call
from relspec.language.kinds import Argument, Count, Kind, NotNegative, finite, in_dimension, instance
from relspec.language.values import Quantity, Value, is_number, known
from relspec.library import laws
from relspec.library.answers import chance, lifetime_of, needs_solving, unsolved
from relspec.model.base import NotBatchable
from relspec.model.laws import ComputedLaw, Law, PlainLaw, constant_rate
from relspec.model.signatures import signature
from relspec.solvers.lifetimes.interface import Lifetime

_ALL_UNITS = "give the total over all units, those that failed too"
_a_law = instance(Law, "a law", "give one such as `lognormal(median = ..., sigma = ...)`")


def _law_or_number(given: Argument) -> Law:
    law: Law = known(laws.fixed(given.call, finite(given)), Law) if is_number(given.value) else _a_law(given)
    return law


Life = Annotated[Law, Kind(lambda given: as_law(given.value, given.call.frame, given.span, f"`{given.name}`"))]
Level = Annotated[Law, Kind(_law_or_number)]


def _solver(call: Call, law: Law) -> Lifetime:
    """That of one law. Among a batch of cases, it must be the same for all."""
    if not isinstance(law, PlainLaw):
        needs_solving(call)
    lifetime = lifetime_of(call.session, law)
    if call.session.batching and lifetime.tails(np.zeros(1)).survival.size > 1:
        raise NotBatchable
    return lifetime


@builtin()
def remaining(call: Call, law: Life, age: NotNegative) -> Value:
    """`remaining(law, age)`

    The law of the life that is left to a unit which has survived to `age`: R(age + t) / R(age), the conditional
    reliability. Its `mean` is the mean residual life. A system counts as not having failed so far.
    """
    from relspec.solvers.evidence.remaining_life import RemainingLife

    survived = float(in_dimension(age, law.dimension, "`age`", call.span_of("age" if "age" in call.recipes else 1)))
    if constant_rate(law) is not None:
        return law
    lifetime = RemainingLife(_solver(call, law), survived)
    content = signature([law, survived])
    return ComputedLaw(name="remaining life", content=content, lifetime=lifetime, dimension=law.dimension)


@builtin()
def interference(call: Call, load: Level, strength: Level) -> Value:
    """`interference(load, strength)`

    The probability that the load exceeds the strength (stress-strength interference). Each is a law or a number, and
    they are independent.
    """
    from relspec.solvers.evidence import interference as solver

    shared_dimension([Quantity(1, law.dimension) for law in (load, strength)], "compare")
    if call.session.checking:
        return unsolved(call)
    return chance(call, *solver.interference(_solver(call, load), _solver(call, strength)))


@builtin(batches=True)
def updated(
    call: Call,
    prior: Annotated[Law, Kind(_a_law)],
    failures: Count,
    *,
    exposure: NotNegative | None = None,
    demands: Count | None = None,
) -> Value:
    """`updated(prior, failures, exposure = ...)`, `updated(prior, failures, demands = ...)`

    The Bayesian posterior law of a constant failure rate after `failures` in an `exposure`, summed over all units; or
    of a probability after `failures` in so many `demands`. The prior is any law. A gamma prior of a rate stays a gamma
    law, and a beta prior of a probability a beta law. It may follow `~`.
    """
    from relspec.solvers.evidence.posterior import Counts, Posterior

    laws.given_as("updated", [("exposure",), ("demands",)], exposure=exposure, demands=demands)
    size = _exposure(call, prior, failures, exposure) if exposure else _demands(call, prior, failures, demands or 0)
    counts = Counts(failures, size, on_demand=exposure is None)
    if not counts.size:
        return prior
    if isinstance(prior, PlainLaw) and prior.family == ("beta" if counts.on_demand else "gamma"):
        first, second = prior.parameters.values()
        second = second + counts.size - failures if counts.on_demand else second / (1 + second * counts.size)
        return prior.model_copy(
            update={"parameters": dict(zip(prior.parameters, (first + failures, second), strict=True))}
        )
    solver, content = _solver(call, prior), signature([prior, tuple(counts)])
    tails = solver.tails(np.array([-1e-300, 1.0]))
    if (impossible := tails.failure[0] + tails.survival[1] * counts.on_demand) > 1e-3:
        message = f"the prior gives {100 * impossible:.2g} % to values that are impossible, which are left out"
        call.warn(
            "impossible-prior", message, "use a `gamma` or `lognormal` law for a rate, and `beta` for a probability"
        )
    lifetime = call.session.cached("posteriors", content, lambda: Posterior(solver, counts))
    return ComputedLaw(name="posterior", content=content, lifetime=lifetime, dimension=prior.dimension)


def _exposure(call: Call, prior: Law, failures: int, exposure: Quantity) -> float:
    """As a number, once it is known to suit the prior and the failures."""
    if exposure.is_batch:
        raise NotBatchable
    if prior.dimension and all(power > 0 for _, power in prior.dimension):
        message = f"the prior must be the law of a rate, but is that of {units.describe(prior.dimension)}"
        raise Mistake("not-a-rate", message, "give one such as `gamma(2, mean = 1e-5 /h)`", call.span_of(0))
    if failures and not exposure.value:
        raise Mistake("too-many-failures", "there are failures, but no exposure", _ALL_UNITS)
    return float(in_dimension(exposure, units.per(prior.dimension), "`exposure`", call.span_of("exposure")))


def _demands(call: Call, prior: Law, failures: int, demands: int) -> int:
    """Likewise."""
    if prior.dimension:
        message = f"the prior must be the law of a probability, but is that of {units.describe(prior.dimension)}"
        raise Mistake("wrong-dimension", message, "for a rate, give `exposure`", call.span_of(0))
    if failures > demands:
        raise Mistake("too-many-failures", f"there cannot be {failures} failures in {demands} demands", _ALL_UNITS)
    return demands
