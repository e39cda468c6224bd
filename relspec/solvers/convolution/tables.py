"""A law as an accurate table.

A density may be singular or vanish just beside a break, closer than floats can tell. So a time is held as an anchor,
which is a break, plus an offset; and tables and integrals run over the logarithm of the offset.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray

from relspec import methods
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Floats, LimitReached

METHOD = methods.numerical("convolution")
SAME = 1e-13  # times that differ by this share are one
FLOOR = 1e-65  # a probability that is dropped
_LOST = 1e-50  # more than all that is dropped in one table
_FAR = 660.0  # the greatest logarithm of an offset
_MOST_BREAKS, _MOST_PANELS, MOST_ATOMS = 150, 5_000, 1_000_000
MOST_RULES = 3_000_000  # for one spare, which is some seconds

_NODES = -np.cos(np.linspace(0, np.pi, 17))
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, 16)).T
_TO_POWERS = np.array([np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, 16 - k)) for k in range(17)])
_NEAREST_NODE = np.abs(np.linspace(-1, 1, 65)[:, None] - _NODES).argmin(axis=1)
GAUSS, WEIGHTS = legendre.leggauss(16)
TO_HIGHEST = np.linalg.inv(legendre.legvander(GAUSS, 15)).T[:, -2:]
LADDER = np.exp([0.0, -2.0, -6.0, -16.0, -38.0])

Pair = tuple[Floats, Floats]
Density = Callable[[Floats, Floats, Floats], Pair]
"""From anchors, offsets and the stretch of time that each stands for, to values and their errors."""


def allowed_error(probability: Floats) -> Floats:
    """The relative error allowed, which fades out so that the edge of a table does not show in the next."""
    return 3e-11 * np.maximum(1e-32 / np.maximum(probability, FLOOR), 1.0) ** 0.3


def too_rough() -> LimitReached:
    """The refusal of a law that no table follows."""
    return LimitReached(
        "the laws of this standby group have too many jumps, or too wide a range, to be convolved accurately",
        "use fewer members with fixed or uniform lives, or ask for `simulate(...)` of the measure",
    )


class Table:
    """A law as atoms, and a density whose logarithm is a polynomial on each of some panels.

    Between two breaks the variable z is the logit of the way from one to the other, and after the last it is the
    logarithm of the distance. What is tabulated is the probability per unit of z.
    """

    def __init__(self, density: Density, breaks: Floats, marks: Floats, atoms: Pair) -> None:
        if len(breaks) > _MOST_BREAKS:
            raise too_rough()
        self.breaks, self._ends = breaks, np.append(breaks[1:], np.inf)
        self.atoms, self.masses = atoms
        self.never = 0.0
        self._fit(density, marks[(marks > 0) & (marks < np.inf)])
        self._sum()

    def _point(self, segment: NDArray, z: Floats) -> tuple[Floats, Floats, Floats]:
        """The anchor, the offset and dt/dz."""
        start, end, small = self.breaks[segment], self._ends[segment], np.exp(-np.abs(z))
        near, last = (end - start) * small / (1 + small), np.isinf(end)
        offset = np.where(last, np.exp(z), np.where(z > 0, -near, near))
        return np.where((z > 0) & ~last, end, start), offset, np.where(last, offset, near / (1 + small))

    def _place(self, anchor: Floats, offset: Floats) -> tuple[NDArray, Floats, Floats]:
        """The segment, z and dt/dz."""
        if len(self.breaks) == 1:
            after = np.maximum(anchor + offset, 0.0)
            return np.zeros(after.shape, np.intp), np.log(after), after
        segment = np.maximum(np.searchsorted(self.breaks, anchor + offset, "right") - 1, 0)
        segment -= (anchor - self.breaks[segment] + offset < 0) & (segment > 0)
        after = np.maximum(anchor - self.breaks[segment] + offset, 0.0)
        before = np.maximum(self._ends[segment] - anchor - offset, 0.0)
        return segment, np.log(np.where(np.isinf(before), after, after / before)), after / (1 + after / before)

    def _first_panels(self, marks: Floats) -> tuple[NDArray, Floats, Floats, Floats]:
        """Segments, lower and upper ends, and -1 or 1 for the outermost panels, which may have to be followed."""
        segments, zs, _ = self._place(marks, np.zeros(len(marks)))
        rows = []
        for segment, end in enumerate(self._ends):
            z = zs[(segments == segment) & (np.abs(zs) < _FAR - 20)]
            z = np.unique(z if end == np.inf and z.size else np.append(z, 0.0))
            z = z[np.diff(z, prepend=-np.inf) > 1e-9]
            z = np.concatenate([z[0] - [12, 3], z, z[-1] + [2, 5]])
            rows.append([np.full(len(z) - 1, segment), z[:-1], z[1:], np.r_[-1, np.zeros(len(z) - 3), 1]])
        segment, low, high, outer = np.concatenate(rows, axis=1)
        return segment.astype(np.intp), low, high, outer

    def _fit(self, density: Density, marks: Floats) -> None:
        segment, low, high, outer = self._first_panels(marks)
        former, self.lost = np.full(len(low), np.inf), _LOST
        done: list[list[NDArray]] = []
        while low.size:
            if len(low) + sum(len(part[0]) for part in done) > _MOST_PANELS:
                raise too_rough()
            z = (low + high)[:, None] / 2 + (high - low)[:, None] / 2 * _NODES
            anchor, offset, stretch = (part.ravel() for part in self._point(segment[:, None], z))
            value, error = ((part * stretch).reshape(z.shape) for part in density(anchor, offset, stretch))
            logs, noise = np.log(np.maximum(value, 1e-150)), np.minimum(error / np.maximum(value, 1e-150), 1.0)
            series, seen = logs @ _TO_CHEBYSHEV, value > np.maximum(error, FLOOR)
            miss, allowed = np.abs(series[:, -2:]).sum(axis=1), allowed_error(value.max(axis=1))
            stalled = (miss > former / 4) & (miss <= 30 * allowed + 4 * noise.min(axis=1))
            live = seen.any(axis=1)
            good = live & ((miss <= allowed) | stalled | (high - low < 1e-10))
            self.lost += float(((value + error).max(axis=1) * (high - low))[~live].sum())
            done.append([part[good] for part in (segment, low, high, series, noise + miss[:, None] + 1e-13, value)])

            cut, middle = live & ~good, _cut(z, seen)
            edge = np.where(outer < 0, low, high)
            goes_on = (outer != 0) & np.where(outer < 0, seen[:, 0], seen[:, -1])
            self.lost += 100 * float(
                np.where(outer < 0, value[:, 0], value[:, -1])[goes_on & (abs(edge) >= _FAR)].sum()
            )
            goes_on &= np.abs(edge) < _FAR
            far = np.clip(edge + 4 * outer * (high - low), -_FAR, _FAR)
            halves = [(segment, a, b, 0 * outer, miss) for a, b in ((low, middle), (middle, high))]
            further = segment, np.minimum(edge, far), np.maximum(edge, far), outer, miss + np.inf
            segment, low, high, outer, former = (
                np.concatenate([a[cut], b[cut], c[goes_on]]) for a, b, c in zip(*halves, further, strict=True)
            )
        columns = [np.concatenate(parts) for parts in zip(*done, strict=True)]
        order = np.lexsort((columns[1], columns[0]))
        self._segment, self._low, self._high, series, noise, self._values = (column[order] for column in columns)
        self._powers, self._noise = (series @ _TO_POWERS).T.copy(), noise[:, _NEAREST_NODE]

    def _sum(self) -> None:
        """Cut the panels into cells that one Gauss rule can integrate, and add those up from either end."""
        slopes = np.abs(np.diff(np.log(np.maximum(self._values, 1e-150)), axis=1)) / np.diff(_NODES)
        counts = np.clip(slopes.max(axis=1) / 4, 4, 100).astype(int)
        self._owner = owner = np.repeat(np.arange(len(counts)), counts)
        rank, width = np.arange(len(owner)) - (counts.cumsum() - counts)[owner], (self._high - self._low) / counts
        self._cells = self._low[owner] + width[owner] * np.array([rank, rank + 1])
        masses = self._integral(owner, *self._cells)
        self._below = np.cumsum(np.pad(masses, ((0, 0), (1, 0))), axis=1)
        self._above = np.cumsum(np.pad(masses, ((0, 0), (0, 1)))[:, ::-1], axis=1)[:, ::-1]
        self.live = np.isin(np.arange(len(self.breaks)), self._segment)
        """Whether each segment has any density."""

    def _height(self, panel: NDArray, z: Floats) -> Pair:
        """The probability per unit of z, and its relative error."""
        low, high = self._low[panel], self._high[panel]
        x = np.clip((2 * z - low - high) / (high - low), -1.0, 1.0)
        total = np.zeros(x.shape)
        for row in self._powers[::-1]:
            total *= x
            total += row.take(panel)
        return np.exp(total), self._noise.take(panel * 65 + (32 * x + 32.5).astype(np.intp))

    def _integral(self, panel: NDArray, low: Floats, high: Floats) -> Floats:
        """A row of values and one of errors."""
        value, noise = self._height(panel[:, None], (low + high)[:, None] / 2 + (high - low)[:, None] / 2 * GAUSS)
        return np.array([value, value * noise]) @ WEIGHTS * (high - low) / 2

    def _find(self, segments: NDArray, lows: Floats, segment: NDArray, z: Floats) -> NDArray:
        """The last of some stretches that starts at or before each point, or else the first."""
        keys = segments * 4 * _FAR + lows, segment * 4 * _FAR + np.clip(z, -_FAR - 1, _FAR + 1)
        return np.maximum(np.searchsorted(*keys, "right") - 1, 0)

    def density(self, anchor: Floats, offset: Floats) -> Pair:
        """Without the atoms, and with its relative error. The last axis may be the nodes within one panel."""
        segment, z, stretch = self._place(anchor, offset)
        if not self._low.size:
            return np.zeros(z.shape), np.zeros(z.shape)
        middle = (..., slice(8, 9)) if z.ndim == 2 else (...,)
        panel = self._find(self._segment, self._low, segment[middle], z[middle])
        inside = (z[middle] > self._low[panel] - 1e-9) & (z[middle] < self._high[panel] + 1e-9)
        inside &= self._segment[panel] == segment[middle]
        value, noise = self._height(panel, z)
        return np.where(inside & (stretch > 0), value / stretch, 0.0), noise

    def tails(self, anchor: Floats, offset: Floats) -> Pair:
        """P(T > t) and P(T <= t), each as a row of values and one of errors."""
        passed = np.searchsorted(self.atoms, anchor + offset, "right")
        passed -= (np.append(-1.0, self.atoms)[passed] - anchor > offset) & (passed > 0)
        above, below = np.zeros((2, 2, len(anchor)))
        if self._low.size:
            segment, z, _ = self._place(anchor, offset)
            segments = self._segment[self._owner]
            cell = self._find(segments, self._cells[0], segment, z)
            panel, (low, high) = self._owner[cell], self._cells[:, cell]
            z = np.where(
                segment == segments[cell], np.clip(z, low, high), np.where(segment < segments[cell], low, high)
            )
            above = self._above[:, cell + 1] + self._integral(panel, z, high)
            below = self._below[:, cell] + self._integral(panel, low, z)
        above[0] += self.never + np.append(self.masses[::-1].cumsum()[::-1], 0.0)[passed]
        below[0] += np.append(0.0, self.masses.cumsum())[passed]
        return above, below

    def limit(self, segment: int) -> float:
        """The density just after a break, where it goes as a power of the distance."""
        for panel in np.flatnonzero((self._segment == segment) & (self._values.max(axis=1) > 1e-30))[:1]:
            z = self._low[panel] + (self._high[panel] - self._low[panel]) * np.array([0.0, 1e-3])
            value = self._height(np.array([panel, panel]), z)[0] / self._point(np.array(segment), z)[2]
            power = np.log(value[1] / value[0]) / (z[1] - z[0])
            return 0.0 if power > 1e-4 else np.inf if power < -1e-4 else float(value[0])
        return 0.0

    @cached_property
    def edges(self) -> Pair:
        """The anchors and offsets of the ends of the panels."""
        ends = np.unique([np.tile(self._segment, 2), np.append(self._low, self._high)], axis=1)
        return self._point(ends[0].astype(np.intp), ends[1])[:2]

    @cached_property
    def peaks(self) -> Floats:
        """The times of the highest few."""
        z = self._low[:, None] + (self._high - self._low)[:, None] * (1 + _NODES[:-1]) / 2
        anchor, offset, _ = self._point(self._segment[:, None], z)
        values = np.pad(self._values[:, :-1].ravel(), 1)
        tops = np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]) & (values[1:-1] > 1e-35))
        return (anchor + offset).ravel()[tops[np.argsort(-values[tops + 1])[:16]]]

    @property
    def corners(self) -> Floats:
        """The breaks that have probability on or beside them."""
        return np.union1d(self.breaks[self.live | np.append(False, self.live[:-1])], self.atoms)

    def is_live(self, anchor: Floats, offset: Floats) -> NDArray[np.bool_]:
        """Whether the density is above 0 at an offset from a break."""
        return self.live[self._place(anchor, offset)[0]]

    def checked(self) -> "Table":
        """The probabilities must add up to 1, and what they miss by joins the error."""
        total, error = self._below[:, -1]
        miss = abs(total + self.masses.sum() + self.never - 1)
        if not miss <= 1e-8 + 10 * (error + self.lost) or self.lost > 1e-6:
            raise too_rough()
        if miss > error + self.lost + 1e-14:
            self.lost += miss
        return self


def _cut(z: Floats, seen: NDArray[np.bool_]) -> Floats:
    """Where to cut each panel: where its values sink out of sight, or else in the middle."""
    first, last = seen.argmax(axis=1) - 1, len(_NODES) - seen[:, ::-1].argmax(axis=1)
    node = np.where(first > 3, first, np.where(last < 13, last, 8))
    return z[np.arange(len(z)), node]


def snapped_times(times: Floats, breaks: Floats, scale: Floats) -> Floats:
    """Times that rounding alone keeps from a break are moved onto it."""
    nearest = breaks[np.minimum(np.searchsorted(breaks, times - SAME * scale), len(breaks) - 1)]
    return np.where(np.abs(nearest - times) <= SAME * scale, nearest, times)


def distinct_times(times: Floats) -> Floats:
    """In order, without those that differ only by rounding."""
    times = np.unique(times)
    return times[np.diff(times, prepend=-1.0) > SAME * times]


def table_of(law: Lifetime) -> Table:
    """A member, whose negative times count as 0."""
    atoms = np.union1d(np.maximum(law.atoms(), 0.0), [0.0])
    on, before = law.tails(atoms), law.tails(np.nextafter(atoms, -1.0))
    masses = np.where(on.failure < 0.5, on.failure - before.failure, before.survival - on.survival)
    masses[0], never = on.failure[0], law.never()

    def density(anchor: Floats, offset: Floats, _: Floats) -> Pair:
        inward = np.where(offset < 0, -np.inf, np.inf)
        t = np.where(anchor + offset == anchor, np.nextafter(anchor, inward), anchor + offset)
        found = law.density(t)
        rounding = np.abs(law.density(np.nextafter(t, inward)).value - found.value) if anchor.any() else 0.0
        return found.value, found.error + rounding + np.zeros(len(t))

    breaks = law.breaks()
    only_atoms = abs(masses.sum() + (never or 0.0) - 1) < 1e-14 and not law.density(atoms * 1.001 + 1e-9).value.any()
    breaks = np.zeros(1) if only_atoms and len(breaks) > _MOST_BREAKS else np.union1d(breaks[breaks > 0], [0.0])
    table = Table(density, breaks, law.landmarks(), (atoms[masses > 0], masses[masses > 0]))
    if never is None:
        never = float(law.tails(np.array([np.add(*table.edges).max(initial=atoms[-1])])).survival[0])
    table.never = never if never > _LOST else 0.0
    return table.checked()
