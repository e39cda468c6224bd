"""Takes a law, and gives its kind, its shape and its pace, as the exposure solvers want them."""

from collections.abc import Hashable

import numpy as np

from relspec.language.frames import Session
from relspec.library.answers import lifetime_of
from relspec.model.base import Number
from relspec.model.laws import Law, MixedLaw, PlainLaw
from relspec.model.signatures import signature
from relspec.solvers.cumulative_exposure import standards
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Floats

_FAMILIES: dict[str, tuple[int, str, str]] = {
    "weibull": (standards.WEIBULL, "shape", "scale"),
    "lognormal": (standards.LOGNORMAL, "sigma", "median"),
    "normal": (standards.NORMAL, "sd", "mean"),
    "loglogistic": (standards.LOGLOGISTIC, "shape", "scale"),
    "gamma": (standards.GAMMA, "shape", "scale"),
    "uniform": (standards.UNIFORM, "a", "b"),
    "fixed": (standards.FIXED, "value", "value"),
}
"""The kind, the parameter that gives the shape, and the one that gives the scale."""
_TIME_POWERS = {"rate": -1, "shape": 0, "sigma": 0}


def plain_form(law: Law, count: int) -> Floats | None:
    """Three rows of `count` columns, for a law of a family with a time scale."""
    if not isinstance(law, PlainLaw):
        return None
    form: tuple[Number, Number, Number]
    if law.family == "exponential":
        rate = law.parameters["rate"]
        form = np.where(rate > 0, standards.WEIBULL, standards.IDLE), 1.0, rate
    elif law.family in _FAMILIES and np.all(law.parameters[_FAMILIES[law.family][2]] > 0):
        kind, shape, scale = _FAMILIES[law.family]
        pace = 1 / law.parameters[scale]
        form = kind, law.parameters[shape] * pace ** _TIME_POWERS.get(shape, 1), pace
    else:
        return None
    rows = np.empty((3, count))
    rows[0], rows[1], rows[2] = form
    return rows


class Others:
    """The laws of no such family that a model has given. Mixtures that differ only in time scale count as one."""

    def __init__(self, session: Session) -> None:
        self.lifetimes: list[Lifetime] = []
        self._session = session
        self._places: dict[Hashable, int] = {}

    def form(self, law: Law) -> Floats:
        """A law of no named family, as a standard law and a pace."""
        paces = _paces(law)
        pace = next((pace for pace in paces if pace), 1.0) if None not in paces else None
        unit = _rescaled(law, pace) if pace else law
        key = _rounded(signature(unit)) if pace else signature(law)
        if key not in self._places:
            self._places[key] = len(self.lifetimes)
            self.lifetimes.append(lifetime_of(self._session, unit))
        return np.array([[standards.OTHER], [self._places[key]], [pace or 1.0]])


def _paces(law: Law) -> list[float | None]:
    if isinstance(law, MixedLaw):
        return [pace for part in law.parts for pace in _paces(part)]
    form = plain_form(law, 1)
    return [None if form is None else float(form[2, 0])]


def _rescaled(law: Law, pace: float) -> Law:
    if isinstance(law, MixedLaw):
        return law.model_copy(update={"parts": tuple(_rescaled(part, pace) for part in law.parts)})
    assert isinstance(law, PlainLaw)
    parameters = {name: x * pace ** _TIME_POWERS.get(name, 1) for name, x in law.parameters.items()}
    return law.model_copy(update={"parameters": parameters})


def _rounded(key: Hashable) -> Hashable:
    if type(key) is tuple:
        return tuple(map(_rounded, key))
    rounded: Hashable = float(f"{key:.12g}") if isinstance(key, float) else key
    return rounded
