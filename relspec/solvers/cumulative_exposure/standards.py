"""A law as a standard law and the pace at which a unit moves along it.

A unit's state is its `level`, the logarithm of its cumulative hazard. Unlike the hazard itself it does not underflow in
the first hours of a narrow law, where a change of law would otherwise lose the age.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from relspec.solvers import laws
from relspec.solvers.laws.closed import Parameter
from relspec.solvers.lifetimes.interface import UNDERFLOW, Lifetime
from relspec.solvers.numerics.accuracy import Floats, IllPosed, Refusal
from relspec.solvers.numerics.gauss import gauss_rule
from relspec.solvers.numerics.quadrature import EPSILON

IDLE, OTHER, WEIBULL, LOGNORMAL, NORMAL, LOGLOGISTIC, GAMMA, UNIFORM, FIXED = range(9)
"""The kinds of standard law. Nothing ages under `IDLE`, and the shape of an `OTHER` is its place in a list."""

SAME = 1e-13
"""Shapes this close, relative to their size, differ only by rounding."""

_LIFETIMES: dict[int, Callable[[Parameter], Lifetime]] = {
    WEIBULL: lambda shape: laws.Weibull(shape, 1.0),
    LOGNORMAL: lambda sigma: laws.Lognormal(1.0, sigma),
    NORMAL: lambda sd: laws.Normal(1.0, sd),
    LOGLOGISTIC: lambda shape: laws.LogLogistic(shape, 1.0),
    GAMMA: lambda shape: laws.Gamma(shape, 1.0),
    UNIFORM: lambda low: laws.Uniform(low, 1.0),
    FIXED: lambda _: laws.Fixed(1.0),
}
_FAINT = -600.0  # a level below which the cumulative hazard and the chance of failure are one
_SHARES, _WEIGHTS = gauss_rule(5)


class Model(Protocol):
    """A life-stress model."""

    others: list[Lifetime]

    def laws(self, loads: Floats) -> Floats:
        """From (loads, N) to three rows: the kind, the shape and the pace. It may raise `NoLaw`."""


class Step(NamedTuple):
    """Where a span of time leaves a unit."""

    level: Floats
    gain: Floats
    """The rise in level, which keeps its digits when it is small."""
    error: Floats


class Standard:
    """A law of scale 1. Ages are in that scale. The shape may be an array that broadcasts against them."""

    def __init__(self, kind: int, shape: Parameter, others: list[Lifetime]) -> None:
        self.kind, self.shape, self._others = kind, shape, others

    @cached_property
    def lifetime(self) -> Lifetime:
        """The standard law itself."""
        return self._others[int(self.shape)] if self.kind == OTHER else _LIFETIMES[self.kind](self.shape)

    def matches(self, other: "Standard") -> bool:
        """Whether another is the same but for rounding."""
        return self.kind == other.kind and math.isclose(self.shape, other.shape, rel_tol=SAME)

    def level(self, age: Floats) -> Floats:
        """The logarithm of the cumulative hazard at an age."""
        found = self.lifetime.cumulative_hazard(age)
        if np.any((found.value < UNDERFLOW) & (age > 0)):
            raise _no_equivalent_age()
        return np.log(found.value)

    def age(self, level: Floats) -> Floats:
        """The equivalent age: that at which this law reaches each level."""
        if self._has_atoms or np.any((level < np.log(UNDERFLOW)) & (level > -np.inf)):
            raise _no_equivalent_age()
        return np.where(level == -np.inf, 0.0, self._inverse(level))

    def _inverse(self, level: Floats) -> Floats:
        return self.lifetime.time_at_hazard(np.exp(level)).value

    def slope(self, age: Floats, level: Floats) -> Floats:
        """Of the level against the age."""
        return self.lifetime.hazard(age).value * np.exp(-level)

    def advance(self, level: Floats, exposure: Floats, error: Floats | float = 0.0) -> Step:
        """Age by `exposure`, which has this `error`."""
        age = self.age(level)
        moves = (exposure > 0) & (level < np.inf)
        later = np.where(moves, age + exposure, 1.0)
        after = np.where(moves, np.maximum(self.level(later), level), level)
        slope, gain = self.slope(later, after), np.where(moves, after - level, 0.0)
        rounding = np.where(moves & (after < np.inf), 16 * EPSILON * (1 + np.abs(after) + np.abs(later) * slope), 0.0)
        if (small := moves & (gain < 0.5)).any():
            ages = np.where(small, age + exposure * _SHARES[:, None], 1.0)
            summed = exposure * (_WEIGHTS @ self.slope(ages, self.level(ages)))
            small &= np.abs(summed - gain) <= rounding
            gain, rounding = np.where(small, summed, gain), np.where(small, rounding * summed, rounding)
        return Step(after, gain, rounding + np.where(moves & (after < np.inf), slope * error, 0.0))

    @cached_property
    def _has_atoms(self) -> bool:
        return bool(self.lifetime.atoms().size)


class _Other(Standard):
    """Its inverse is a search, and is asked for again and again. Newton's method is quicker wherever it works."""

    _last = 1.0

    def _inverse(self, level: Floats) -> Floats:
        if np.isfinite(level).all():
            age = np.full(level.shape, self._last)
            with suppress(Refusal):
                for _ in range(20):
                    reached = self.level(age)
                    step = np.clip((level - reached) / (age * self.slope(age, reached)), -30.0, 2.0)
                    if np.isnan(step).any():
                        break
                    age = age * np.exp(step)
                    if np.all(np.abs(step) < 1e-9):
                        self._last = float(age.max(initial=0.0)) or 1.0
                        return age
        return super()._inverse(level) if np.any(level > -np.inf) else np.zeros(level.shape)


class _Weibull(Standard):
    def level(self, age: Floats) -> Floats:
        return self.shape * np.log(age)

    def age(self, level: Floats) -> Floats:
        return np.exp(level / self.shape)

    def slope(self, age: Floats, level: Floats) -> Floats:
        return self.shape / age


class _LogLogistic(Standard):
    def level(self, age: Floats) -> Floats:
        odds = self.shape * np.log(age)
        return np.where(odds < _FAINT, odds, np.log(np.logaddexp(0.0, odds)))

    def age(self, level: Floats) -> Floats:
        return np.exp((np.exp(level) + _log_failure(level)) / self.shape)

    def slope(self, age: Floats, level: Floats) -> Floats:
        return self.shape / age * np.exp(_log_failure(level) - level)


class _Gaussian(Standard):
    """The normal and the lognormal law."""

    def _score(self, age: Floats) -> Floats:
        return (np.log(age) if self.kind == LOGNORMAL else age - 1) / self.shape

    def level(self, age: Floats) -> Floats:
        from scipy.special import log_ndtr

        score = self._score(age)
        return np.where(score < -20, log_ndtr(score), np.log(-log_ndtr(-score)))

    def age(self, level: Floats) -> Floats:
        from scipy.special import ndtri_exp

        score = np.where(level < 0, ndtri_exp(_log_failure(level)), -ndtri_exp(-np.exp(level)))
        age = np.exp(self.shape * score) if self.kind == LOGNORMAL else 1 + self.shape * score
        return np.where(level == -np.inf, 0.0, age)

    def slope(self, age: Floats, level: Floats) -> Floats:
        from scipy.special import erfcx

        score = self._score(age)
        mills = np.sqrt(2 / np.pi) / erfcx(np.abs(score) / np.sqrt(2))  # the density over the smaller tail
        share = np.where(score < 0, np.exp(_log_failure(level) - level + np.exp(level)), np.exp(-level))
        return mills * share / self.shape / (age if self.kind == LOGNORMAL else 1.0)


def _log_failure(level: Floats) -> Floats:
    return np.where(level < _FAINT, level, np.log(-np.expm1(-np.exp(level))))


_CLASSES = {OTHER: _Other, WEIBULL: _Weibull, LOGLOGISTIC: _LogLogistic, LOGNORMAL: _Gaussian, NORMAL: _Gaussian}


def standard(kind: float, shape: Parameter, model: Model) -> Standard:
    """Any will do where nothing ages."""
    if kind == IDLE:
        return _Weibull(WEIBULL, 1.0, [])
    return _CLASSES.get(int(kind), Standard)(int(kind), shape, model.others)


def grouped(found: Floats, model: Model, column: bool = False) -> list[tuple[np.ndarray, Standard]]:
    """The laws that age a unit, in groups that can be evaluated at once: their positions, and their standard."""
    kinds, shapes, _ = found
    keys = np.where(kinds == OTHER, -1 - shapes, kinds)
    groups = []
    for key in np.unique(keys[kinds != IDLE]):
        own = np.flatnonzero(keys == key)
        shape = shapes[own[0]] if key < 0 else shapes[own, None] if column else shapes[own]
        groups.append((own, standard(kinds[own[0]], shape, model)))
    return groups


def _no_equivalent_age() -> IllPosed:
    return IllPosed(
        "the law changes its shape with the load, but its chance of failure does not tell its age: "
        "that chance jumps, or is 0 for a time",
        "let the load change only the time scale, or use a law such as `weibull` or `lognormal`",
    )
