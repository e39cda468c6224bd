"""The laws that consist of atoms."""

from collections.abc import Sequence

import numpy as np

from relspec.solvers.laws.closed import ClosedForm, Parameter, floats, require_single
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats, IllPosed


class Fixed(ClosedForm):
    """T is always `value`."""

    def __init__(self, value: Parameter) -> None:
        self.value = floats(value)
        self.lowest = float(self.value.min())

    def _cumulative(self, t: Floats) -> Floats:
        return np.where(t < self.value, 0.0, np.inf)

    _hazard = _cumulative

    def _inverse(self, cumulative: Floats) -> Floats:
        return self.value + np.zeros(cumulative.shape)

    def _density(self, t: Floats) -> Floats:
        return np.where(t == self.value, np.inf, 0.0)

    def _mean(self) -> Floats:
        return self.value

    def _variance(self) -> Floats:
        return np.zeros(self.value.shape)

    def atoms(self) -> Floats:
        return np.unique(self.value)

    breaks = atoms


class Chance(ClosedForm):
    """A unit with a fixed reliability: T is 0 with probability `fails`, and otherwise infinite.

    Both probabilities are given so that each keeps its digits. The density is taken as 0 even at t = 0.
    """

    def __init__(self, works: Parameter, fails: Parameter) -> None:
        self.works, self.fails = np.broadcast_arrays(floats(works), floats(fails))

    def tails(self, t: Floats) -> Tails:
        return Tails(np.where(t < 0, 1.0, self.works), np.where(t < 0, 0.0, self.fails))

    def quantile(self, p: Floats) -> Estimate:
        return Estimate(np.where(p <= self.fails, 0.0, np.inf), 0.0, self.method)

    def _cumulative(self, t: Floats) -> Floats:
        return np.where(t < 0, 0.0, np.where(self.fails < 0.5, -np.log1p(-self.fails), -np.log(self.works)))

    def _inverse(self, cumulative: Floats) -> Floats:
        return np.where(cumulative <= self._cumulative(np.zeros(())), 0.0, np.inf)

    def _hazard(self, t: Floats) -> Floats:
        return np.where((t >= 0) & (self.works == 0), np.inf, 0.0)

    def _mean(self) -> Floats:
        return np.where(self.works > 0, np.inf, 0.0)

    _variance = _mean

    def never(self) -> float:
        require_single(self.works)
        return self.works.item()

    def atoms(self) -> Floats:
        return np.zeros(int(np.any(self.fails > 0)))

    breaks = atoms


class Empirical(Lifetime):
    """The law of a sample. Its variance has the divisor n - 1, and its quantiles interpolate between the values."""

    def __init__(self, values: Sequence[float] | Floats) -> None:
        self.values = np.sort(np.asarray(values, dtype=float).ravel())
        self.lowest = float(self.values[0])

    def tails(self, t: Floats) -> Tails:
        failed, count = np.searchsorted(self.values, t, side="right"), len(self.values)
        return Tails((count - failed) / count, failed / count)

    def density(self, t: Floats) -> Estimate:
        return Estimate(np.where(np.isin(t, self.values), np.inf, 0.0), 0.0, self.method)

    def landmarks(self) -> Floats:
        atoms = self.atoms()
        return atoms[np.linspace(0, len(atoms) - 1, min(len(atoms), 9)).astype(int)]

    def atoms(self) -> Floats:
        return np.unique(self.values[np.isfinite(self.values)])

    breaks = atoms

    def never(self) -> float:
        return float(np.mean(self.values == np.inf))

    def end(self) -> float:
        return float(self.values[-1])

    def quantile(self, p: Floats) -> Estimate:
        rank = np.asarray(p) * (len(self.values) - 1)
        below, above = self.values[np.floor(rank).astype(int)], self.values[np.ceil(rank).astype(int)]
        with np.errstate(invalid="ignore"):
            value = np.where(below == above, below, below + rank % 1 * (above - below))
        return Estimate(value, 0.0, self.method)

    def time_at_hazard(self, cumulative: Floats) -> Estimate:
        return self.quantile(-np.expm1(-cumulative))

    def mean(self) -> Estimate:
        return Estimate(np.array(self.values.mean()), 0.0, self.method)

    def variance(self) -> Estimate:
        if len(self.values) < 2:
            raise IllPosed("a single value has no variance", "give at least two values")
        return Estimate(np.array(np.inf if self.never() else self.values.var(ddof=1)), 0.0, self.method)

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return random.choice(self.values, size)
