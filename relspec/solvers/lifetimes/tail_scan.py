"""A walk outwards along a law, a short way at a time, so that it is never asked about times far past its life."""

import numpy as np

from relspec.solvers.lifetimes.distribution import Distribution
from relspec.solvers.numerics.accuracy import Floats

RUNG = 4.0
FAR = 1e24
"""A tail that has kept its form to this multiple of the last landmark is taken to keep it for ever."""

_MOST_LANDMARKS = 48


class TailScan:
    """The cumulative hazard on a ladder of times, whose distances from an origin grow by `RUNG` each step.

    The ladder leads up from `lowest`, or from the first landmark if there is no lowest value; with `sign` -1, down.
    """

    def __init__(self, law: Distribution, sign: int = 1) -> None:
        self.law, self.sign = law, sign
        marks = np.unique(law.landmarks())
        marks = marks[np.isfinite(marks) & (marks > law.lowest)]
        if len(marks) > _MOST_LANDMARKS:
            marks = marks[np.linspace(0, len(marks) - 1, _MOST_LANDMARKS).astype(int)]
        self.landmarks = marks
        bounded = np.isfinite(law.lowest)
        self.origin = float(law.lowest if bounded else marks[0] if marks.size else 0.0)
        gaps = marks[marks > self.origin] - self.origin
        first = float(gaps[0]) if gaps.size else abs(self.origin) or 1.0
        self.span = float(gaps[-1]) if gaps.size else first
        """The distance to the last landmark."""
        self.distances, self.levels, self.errors = np.empty(0), np.empty(0), np.empty(0)
        self._add(np.array([0.0, first, RUNG * first]))
        # The life may be far shorter than the first landmark, as for many parts in series.
        least = max(1e-290, 1e-12 * abs(self.origin))
        while bounded and self.levels[1] > self.levels[0] + 1 and self.distances[1] > least:
            self._add(self.distances[1] / RUNG ** np.arange(1.0, 9.0))

    @property
    def times(self) -> Floats:
        """Those of the rungs so far."""
        return self.origin + self.sign * self.distances

    @property
    def far(self) -> bool:
        """Whether the last rung is so far out that the tail is taken to keep its form."""
        return bool(self.distances[-1] / FAR > self.span)

    def extend(self) -> None:
        """Add a rung where the tail falls fast, two where it does not, and six where the law moves very slowly."""
        last = self.distances[-1]
        with np.errstate(invalid="ignore"):
            earlier, rise = np.diff(self.levels[-3:])
        gentle = 0 < earlier < rise < min(1.5 * earlier, 1.0)
        rungs = 6 if gentle or last / 1e8 > self.span else 1 if rise > 3 else 2
        self._add(last * RUNG ** np.arange(1.0, rungs + 1))

    def _add(self, distances: Floats) -> None:
        found = self.law.accumulated(self.origin + self.sign * distances)
        order = np.argsort(np.concatenate([self.distances, distances]))
        self.distances = np.concatenate([self.distances, distances])[order]
        self.levels = np.concatenate([self.levels, found.value])[order]
        self.errors = np.concatenate([self.errors, np.broadcast_to(found.error, distances.shape)])[order]
