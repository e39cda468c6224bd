"""From the measured paths of degrading units to the ages at which they reach a threshold (pseudo failure times).

Formula: a least-squares line for each unit, on axes that make its path straight.
Assumes: the path keeps its form beyond the readings.
Reference: W. Q. Meeker and L. A. Escobar (1998), Statistical Methods for Reliability Data, section 13.9.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.numerics.accuracy import Floats


class Scale(NamedTuple):
    """A rising function that straightens an axis, and its inverse."""

    forth: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]


PLAIN, LOG, ROOT = Scale(np.positive, np.positive), Scale(np.log, np.exp), Scale(np.sqrt, lambda x: x * np.abs(x))


class Form(NamedTuple):
    """The form of a path: reading(y) = a + b · age(t)."""

    age: Scale
    reading: Scale
    has_intercept: bool = True


FORMS = {
    "linear": Form(PLAIN, PLAIN),
    "proportional": Form(PLAIN, PLAIN, has_intercept=False),
    "exponential": Form(PLAIN, LOG),
    "power": Form(LOG, LOG),
    "logarithmic": Form(LOG, PLAIN),
    "square_root": Form(ROOT, PLAIN),
}


class Paths(NamedTuple):
    """The line of each unit."""

    form: Form
    intercepts: Floats
    slopes: Floats
    """NaN for a unit whose readings fix no line."""

    def readings(self, unit: int, ages: Floats) -> Floats:
        """Those of one unit, by its line."""
        return self.form.reading.back(self.intercepts[unit] + self.slopes[unit] * self.form.age.forth(ages))

    def crossings(self, threshold: float, rises: bool) -> Floats:
        """The age at which each reaches the threshold: infinite if it heads away, and 0 or less if it starts beyond."""
        with np.errstate(all="ignore"):
            gaps = self.form.reading.forth(np.array(threshold)) - self.intercepts
            ages = self.form.age.back(gaps / self.slopes)
        sense = 1 if rises else -1
        return np.where(sense * self.slopes > 0, ages, np.where(sense * gaps > 0, np.inf, 0.0))


def fitted_paths(form: Form, units: NDArray[np.intp], ages: Floats, readings: Floats) -> Paths:
    """`units` numbers the unit of each reading from 0. A logarithmic axis of age leaves out the readings at age 0."""
    count, used = units.max() + 1, (ages > 0) | (form.age is not LOG)
    units, x, y = units[used], form.age.forth(ages[used]), form.reading.forth(readings[used])

    def means(values: Floats) -> Floats:
        return np.bincount(units, values, count) / np.bincount(units, minlength=count)

    with np.errstate(all="ignore"):
        x_mean, y_mean = (means(x), means(y)) if form.has_intercept else (np.zeros(count), np.zeros(count))
        across, up = x - x_mean[units], y - y_mean[units]
        spread, joint = means(across**2), means(across * up)
        is_level = joint**2 <= 1e-26 * spread * means(y**2)
        slopes = np.where(spread > 1e-26 * means(x**2), np.where(is_level, 0.0, joint / spread), np.nan)
    return Paths(form, y_mean - slopes * x_mean, slopes)
