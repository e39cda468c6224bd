"""The laws that can be fitted: how their parameters follow from a shape and a location, and back."""

import math
from typing import NamedTuple

from relspec.solvers.fitting import standard


class Fittable(NamedTuple):
    """A family that `fit` takes, and how its parameters follow from the solver's."""

    name: str
    family: standard.Family
    shape: str | None
    """The parameter that gives the solver's shape, which is its reciprocal unless it is called `shape`."""
    location: str
    """The parameter that gives the solver's location."""

    def shape_from(self, number: float) -> float:
        """Its own inverse."""
        return number if self.shape == "shape" else 1 / number

    def location_from(self, number: float) -> float:
        """From the parameter's value."""
        if not self.family.in_logs:
            return number
        return -math.log(number) if self.location == "rate" else math.log(number)

    def under_stress(self) -> "Fittable":
        """The form in which a stress scales every life alike."""
        return self if self.family.in_logs else self._replace(family=standard.SCALED_NORMAL, shape="cv")


FITTABLE = {
    law.name: law
    for law in (
        Fittable("exponential", standard.WEIBULL, None, "rate"),
        Fittable("weibull", standard.WEIBULL, "shape", "scale"),
        Fittable("lognormal", standard.LOGNORMAL, "sigma", "median"),
        Fittable("normal", standard.NORMAL, "sd", "mean"),
        Fittable("loglogistic", standard.LOGLOGISTIC, "shape", "scale"),
        Fittable("gamma", standard.GAMMA, "shape", "scale"),
    )
}
