"""The lifetime of a standby group without repair, by one tabulated convolution for each spare."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from relspec.methods import CLOSED_FORM
from relspec.solvers.convolution.lattice import Lattice
from relspec.solvers.convolution.stages import Stage
from relspec.solvers.convolution.tables import METHOD, Table, table_of
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats, LimitReached
from relspec.solvers.numerics.progress import working


class _Tabulated(Lifetime):
    def __init__(self, table: Table, end: float) -> None:
        self._table, self._last = table, end

    def tails(self, t: Floats) -> Tails:
        table, times = self._table, np.ravel(t).astype(float)
        with np.errstate(all="ignore"):
            above, below = table.tails(times, np.zeros(len(times)))
        early = below[0] < above[0]
        smaller, error = np.where(early, below, above)
        certain = (times < table.corners[0]) | (times >= self._last) if table.corners.size else times < 0
        certain |= (times == 0) | (not table.live.any())
        error = np.where(certain, 0.0, error + table.lost + 1e-15 * smaller)
        smaller = np.where(times >= self._last, 0.0, smaller)
        rows = np.where(early, 1 - smaller, smaller), np.where(early, smaller, 1 - smaller), error, error
        return Tails(*(row.reshape(np.shape(t)) for row in rows))

    def density(self, t: Floats) -> Estimate:
        table, times = self._table, np.ravel(t).astype(float)
        with np.errstate(all="ignore"):
            value, noise = table.density(times, np.zeros(len(times)))
            error = value * noise + np.where(times > 0, table.lost / times, 0.0)
            for segment in np.flatnonzero(np.isin(table.breaks, times)):
                on, limit = times == table.breaks[segment], table.limit(int(segment))
                value[on], error[on] = limit, 1e-8 * limit if limit < np.inf else 0.0
        value[np.isin(times, table.atoms)] = np.inf
        return Estimate(value.reshape(np.shape(t)), error.reshape(np.shape(t)), METHOD)

    def landmarks(self) -> Floats:
        table = self._table
        with np.errstate(all="ignore"):
            times = np.add(*table.edges)
            above, below = table.tails(*table.edges)
        bulk = times[np.minimum(above[0] - table.never, below[0]) > 1e-6]
        return np.unique(np.concatenate([bulk, table.peaks, table.atoms]))

    def breaks(self) -> Floats:
        return self._table.corners

    def atoms(self) -> Floats:
        return self._table.atoms

    def never(self) -> float:
        return self._table.never


class StandbyLifetime(Lifetime):
    """Members run one at a time, in order, and idle ones age at `dormancy` times the usual pace.

    Formula: with d = `dormancy`, a spare of life L turns the group's life T into max(T, (1 - d) T + L) with the
        probability `switch`. That has the density f_T(t) F_L(d t) + ∫₀ᵗ f_T(x) f_L(t - (1 - d) x) dx, beside atoms.
    Assumes: independent members, no repair, and idle failures that are seen at once. A negative life counts as 0.
    Error: those of each table and quadrature, carried from stage to stage. All terms are positive, so they are
        relative in both tails; about 1e-10 a member, down to a probability of 1e-30.
    """

    method = METHOD

    def __init__(self, members: Sequence[Lifetime], dormancy: float, switch: float) -> None:
        self._members = list(members if switch > 0 else members[:1])
        self._dormancy, self._switch = float(dormancy), float(switch)

    @cached_property
    def _curves(self) -> Lifetime:
        try:
            return _Tabulated(self._table(), self._end)
        except LimitReached:
            if self._dormancy > 0 or any(law.lowest < 0 or law.atoms().size for law in self._members):
                raise
        self.method = Lattice.method
        return Lattice(self._members, self._switch)

    def _table(self) -> Table:
        with np.errstate(all="ignore"), working("convolving", len(self._members)) as update:
            tables = {key: table_of(law) for key, law in {id(law): law for law in self._members}.items()}
            table = tables[id(self._members[0])]
            for done, spare in enumerate(self._members[1:], 2):
                table = Stage(table, tables[id(spare)], self._dormancy, self._switch).table()
                update(done)
        return table

    def tails(self, t: Floats) -> Tails:
        return self._curves.tails(t)

    def density(self, t: Floats) -> Estimate:
        return self._curves.density(t)

    def landmarks(self) -> Floats:
        return self._curves.landmarks()

    def breaks(self) -> Floats:
        return self._curves.breaks()

    def atoms(self) -> Floats:
        return self._curves.atoms()

    def never(self) -> float | None:
        return self._curves.never()

    def end(self) -> float:
        end = max(self._members[0].end(), 0.0)
        for spare in self._members[1:]:
            end = float(np.maximum(end, (1 - self._dormancy) * end + spare.end())) if end < np.inf else end
        return end

    def mean(self) -> Estimate:
        return self._moment([law.mean() for law in self._members], np.zeros((2, 1)), super().mean)

    def variance(self) -> Estimate:
        mean, error = np.array([law.mean()[:2] for law in self._members], float).T
        with np.errstate(all="ignore"):
            # A spare adds its life only if the switch-over succeeds, which is itself a source of variance.
            added = (1 - self._switch) * np.array([mean**2, 2 * mean * error]) * (np.arange(len(mean)) > 0)
        return self._moment([law.variance() for law in self._members], added, super().variance)

    def _moment(self, own: list[Estimate], added: Floats, integrated: Callable[[], Estimate]) -> Estimate:
        """The group lasts at least as long as any member that gets its turn, and a cold one as long as all of them."""
        rows = np.array([found[:2] for found in own], float).T
        if np.isinf(rows[0]).any():
            return Estimate(np.array(np.inf), 0.0, CLOSED_FORM)
        if self._dormancy > 0 or any(law.lowest < 0 for law in self._members):
            return integrated()
        value, error = (rows + added) @ np.append(1.0, np.full(len(own) - 1, self._switch))
        return Estimate(np.array(value), error, METHOD if error else CLOSED_FORM)

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        end = np.maximum(self._members[0].sample(random, size), 0.0)
        for spare in self._members[1:]:
            life, takes_over = spare.sample(random, size), (random.random(size) < self._switch) & (end < np.inf)
            end[takes_over] = np.maximum(end[takes_over], (1 - self._dormancy) * end[takes_over] + life[takes_over])
        return end
