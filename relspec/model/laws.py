"""Probability laws, of a lifetime or of any other quantity."""

from typing import Any

from relspec.model.base import Description, Dimension, Key, Number, Term, Unit


class Law(Description):
    dimension: Dimension
    temperature_scale: Unit | None = None
    """degC or degF, for the law of an absolute temperature."""


class PlainLaw(Law):
    """A member of a named family."""

    family: str
    parameters: dict[str, Number]


class MixedLaw(Law):
    parts: tuple[Law, ...]
    weights: tuple[Number, ...]


class HazardLaw(Law):
    hazard: Term
    """A function of time alone."""


class ComputedLaw(Law):
    """A law that only its solver can describe."""

    incidental = ("temperature_scale", "lifetime")

    name: str
    content: Key
    """All that went into it. Two laws of one name and equal content are the same law."""
    lifetime: Any
    """The `relspec.solvers.lifetime.Lifetime` that follows from the content."""


class ScaledLaw(Law):
    """`factor` times the hazard of `part`."""

    part: Law
    factor: Number


def constant_rate(law: Law | None) -> Number:
    """The rate of an exponential law, and None for any other."""
    return law.parameters["rate"] if isinstance(law, PlainLaw) and law.family == "exponential" else None


class StretchedLaw(Law):
    """The law of `factor` T + `shift`, with T from `part` and a positive factor."""

    part: Law
    factor: float
    shift: float


def stretched(law: Law, factor: float, shift: float, dimension: Dimension) -> Law:
    """A named family stays itself where it can, so that its closed forms and constant rate still serve."""
    scale = law.temperature_scale if factor == 1 and dimension == law.dimension else None
    if (
        isinstance(law, PlainLaw)
        and law.family != "beta"
        and (not shift or law.family in ("normal", "uniform", "fixed"))
    ):
        changes = {"shape": (1, 0), "sigma": (1, 0), "rate": (1 / factor, 0), "sd": (factor, 0)}
        terms = {name: changes.get(name, (factor, shift)) for name in law.parameters}
        parameters = {name: law.parameters[name] * times + plus for name, (times, plus) in terms.items()}
        return PlainLaw(family=law.family, parameters=parameters, dimension=dimension, temperature_scale=scale)
    return StretchedLaw(part=law, factor=factor, shift=shift, dimension=dimension, temperature_scale=scale)
