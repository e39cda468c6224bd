"""Integrals, moments and quantiles by SciPy's rules, on panels of their own."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from relspec import methods
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats, LimitReached

METHOD = methods.numerical("SciPy's Gauss rules and root finder")
_GRADING = np.concatenate([[0.0], 4.0 ** np.arange(-16, 0), [0.5, 0.75, 1.0]])
_MOST_POINTS = 2_000_000


def no_route() -> LimitReached:
    """The refusal of any second route."""
    return LimitReached("this is beyond the second routes", "there is none")


def integral(curve: Callable[[Floats], Floats], marks: Floats) -> Estimate:
    """From the first of the `marks` to the last. Panels shrink towards each mark from the right."""
    marks = np.unique(marks)
    edges = marks[:-1, None] + np.diff(marks)[:, None] * _GRADING
    low, width = edges[:, :-1].reshape(-1, 1), np.diff(edges).reshape(-1, 1)
    if 20 * len(low) > _MOST_POINTS:
        raise no_route()
    totals = []
    for count in (12, 20):
        nodes, weights = special.roots_sh_legendre(count)
        times = low + width * nodes
        totals.append(
            float((np.reshape(curve(times.ravel()), times.shape) * width * weights).sum()) if len(low) else 0.0
        )
    return Estimate(np.array(totals[1]), abs(totals[1] - totals[0]) + 1e-11 * abs(totals[1]), METHOD)


class Checked(Lifetime):
    """A law whose moments and quantiles come from its tails by the rules here."""

    def _marks(self) -> Floats:
        """Times that cover all of its probability."""
        marks = np.union1d(self.landmarks(), self.breaks())
        marks, span = marks[np.isfinite(marks)], np.abs(marks).max(initial=0.0) or 1.0
        later = marks.max(initial=0.0) + span * 2.0 ** np.arange(-3, 60)
        left = self.tails(later).survival * (later / span) ** 3
        if left.min() > 1e-14:
            raise no_route()
        lowest = self.lowest if np.isfinite(self.lowest) else marks.min() - 10 * np.ptp(marks)
        return np.concatenate([[lowest], marks[marks > lowest], later[: np.argmax(left <= 1e-14) + 1]])

    def mean(self) -> Estimate:
        marks = self._marks()
        found = integral(lambda t: self.tails(t).survival, marks)
        return Estimate(marks[0] + found.value, found.error, self.method + METHOD)

    def variance(self) -> Estimate:
        centre = float(self.mean().value)

        def lever(t: Floats) -> Floats:
            tails = self.tails(t)
            return 2 * np.abs(t - centre) * np.where(t > centre, tails.survival, tails.failure)

        return integral(lever, np.append(self._marks(), centre))._replace(method=self.method + METHOD)

    def time_at_hazard(self, cumulative: Floats) -> Estimate:
        marks = self._marks()

        def gap(t: float, level: float) -> float:
            return float(min(self.accumulated(np.array([t])).value[0], 700.0)) - level

        roots = []
        for level in np.ravel(cumulative).tolist():
            if not gap(marks[0], level) < 0 < gap(marks[-1], level):
                raise no_route()
            roots.append(optimize.brentq(gap, marks[0], marks[-1], (level,), xtol=1e-300, rtol=1e-14, maxiter=2000))
        value = np.reshape(roots, np.shape(cumulative))
        return Estimate(value, 1e-11 * np.abs(value), self.method + METHOD)
