"""Probability laws, of a lifetime or of any other quantity."""

from typing import Any, Literal

import numpy as np

from relspec.model.base import Description, Dimension, Key, Number, Term, Unit

Role = Literal["shape", "rate", "scale", "place"]
"""How a parameter follows when its law is moved or scaled."""

FAMILIES: dict[str, dict[str, Role]] = {
    "exponential": {"rate": "rate"},
    "weibull": {"shape": "shape", "scale": "scale"},
    "lognormal": {"median": "scale", "sigma": "shape"},
    "normal": {"mean": "place", "sd": "scale"},
    "gamma": {"shape": "shape", "scale": "scale"},
    "loglogistic": {"shape": "shape", "scale": "scale"},
    "uniform": {"a": "place", "b": "place"},
    "fixed": {"value": "place"},
    "beta": {"a": "shape", "b": "shape"},
}
"""The parameters of each named family, in order."""


class Law(Description):
    """The probability law of a quantity of some dimension."""

    dimension: Dimension
    temperature_scale: Unit | None = None
    """degC or degF, for the law of an absolute temperature."""


class PlainLaw(Law):
    """A member of a named family."""

    family: str
    parameters: dict[str, Number]


class MixedLaw(Law):
    """Each of the `parts`, with the probability in `weights`."""

    parts: tuple[Law, ...]
    weights: tuple[Number, ...]


class HazardLaw(Law):
    """The law with a given hazard function."""

    hazard: Term
    """A function of time alone."""


class ComputedLaw(Law):
    """A law that only its solver can describe."""

    incidental = ("temperature_scale", "lifetime")

    name: str
    content: Key
    """All that went into it. Two laws of one name and equal content are the same law."""
    lifetime: Any
    """The `relspec.solvers.lifetimes.interface.Lifetime` that follows from the content."""


class ScaledLaw(Law):
    """`factor` times the hazard of `part`."""

    part: Law
    factor: Number


class CalendarLaw(Law):
    """The life of an ageing unit, as `factor` times a failure rate that depends on the time alone.

    The rate is the hazard of `part` at the time since the last proof test, or since time 0. With `renews` it is the
    renewal density of `part`. It is no law that a model can name, and only a lowering makes one.
    """

    part: Law
    tests: tuple[float, float] | None
    renews: bool
    factor: float = 1.0


def is_memoryless(law: Law | None) -> bool:
    """Whether the age of a unit with this life tells nothing that the time does not."""
    return constant_rate(law) is not None or isinstance(law, CalendarLaw)


def constant_rate(law: Law | None) -> Number:
    """The rate of an exponential law, and None for any other."""
    return law.parameters["rate"] if isinstance(law, PlainLaw) and law.family == "exponential" else None


def fixed_time(law: Law | None) -> float | None:
    """The value of a fixed law, and None for any other."""
    return law.parameters["value"] if isinstance(law, PlainLaw) and law.family == "fixed" else None


def scaled(law: Law, factor: Number) -> Law:
    """The law with `factor` times the hazard."""
    if isinstance(law, PlainLaw) and law.family == "exponential":
        return law.model_copy(update={"parameters": {"rate": law.parameters["rate"] * factor}})
    if isinstance(law, CalendarLaw):
        return law.model_copy(update={"factor": law.factor * factor})
    return ScaledLaw(part=law, factor=factor, dimension=law.dimension)


class StretchedLaw(Law):
    """The law of `factor` T + `shift`, with T from `part` and a positive factor."""

    part: Law
    factor: float
    shift: float


def stretched(law: Law, factor: float, shift: float, dimension: Dimension) -> Law:
    """A named family stays itself where it can, so that its closed forms and constant rate still serve."""
    scale = law.temperature_scale if factor == 1 and dimension == law.dimension else None
    if isinstance(law, PlainLaw):
        roles = FAMILIES[law.family]
        if "place" in roles.values() or (not shift and set(roles.values()) != {"shape"}):
            changes = {"shape": (1, 0), "rate": (1 / factor, 0), "scale": (factor, 0), "place": (factor, shift)}
            parameters = {
                name: law.parameters[name] * changes[role][0] + changes[role][1] for name, role in roles.items()
            }
            return PlainLaw(family=law.family, parameters=parameters, dimension=dimension, temperature_scale=scale)
    return StretchedLaw(part=law, factor=factor, shift=shift, dimension=dimension, temperature_scale=scale)


def can_be_negative(law: Law) -> bool:
    """Whether it gives some probability to values below 0."""
    if isinstance(law, PlainLaw):
        return law.family == "normal" or any(np.any(law.parameters.get(name, 0) < 0) for name in ("a", "value"))
    if isinstance(law, StretchedLaw):
        return law.shift < 0 or can_be_negative(law.part)
    if isinstance(law, MixedLaw):
        return any(map(can_be_negative, law.parts))
    return getattr(getattr(law, "lifetime", None), "lowest", 0) < 0
