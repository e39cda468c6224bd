"""Probability laws, of a lifetime or of any other quantity."""

from typing import Any

from relspec.model.base import Description, Dimension, Number, Term, Unit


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

    name: str
    lifetime: Any
    """A `relspec.solvers.lifetime.Lifetime`."""


class ScaledLaw(Law):
    """`factor` times the hazard of `part`."""

    part: Law
    factor: Number


def constant_rate(law: Law | None) -> Number:
    """The rate of an exponential law, and None for any other."""
    return law.parameters["rate"] if isinstance(law, PlainLaw) and law.family == "exponential" else None
