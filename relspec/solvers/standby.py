"""The lifetime of a standby group without repair, by one tabulated convolution for each spare.

A density may be singular or vanish just beside a break, closer than floats can tell. So a time is held as an anchor,
which is a break, plus an offset; and tables and integrals run over the logarithm of the offset.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray

from relspec.solvers.accuracy import Estimate, Floats, LimitReached
from relspec.solvers.lifetime import Lifetime, Tails
from relspec.solvers.progress import working

METHOD = "convolution"
_SAME = 1e-13  # times that differ by this share are one
_FLOOR = 1e-65  # a probability that is dropped
_LOST = 1e-50  # more than all that is dropped in one table
_FAR = 660.0  # the greatest logarithm of an offset
_MOST_BREAKS, _MOST_PANELS, _MOST_ATOMS = 150, 5_000, 1_000_000
_MOST_RULES = 3_000_000  # for one spare, which is some seconds

_NODES = -np.cos(np.linspace(0, np.pi, 17))
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, 16)).T
_TO_POWERS = np.array([np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, 16 - k)) for k in range(17)])
_NEAREST_NODE = np.abs(np.linspace(-1, 1, 65)[:, None] - _NODES).argmin(axis=1)
_GAUSS, _WEIGHTS = legendre.leggauss(16)
_TO_HIGHEST = np.linalg.inv(legendre.legvander(_GAUSS, 15)).T[:, -2:]
_LADDER = np.exp([0.0, -2.0, -6.0, -16.0, -38.0])

Pair = tuple[Floats, Floats]
Density = Callable[[Floats, Floats, Floats], Pair]
"""From anchors, offsets and the stretch of time that each stands for, to values and their errors."""


def _tolerance(probability: Floats) -> Floats:
    """The relative error allowed, which fades out so that the edge of a table does not show in the next."""
    return 3e-11 * np.maximum(1e-32 / np.maximum(probability, _FLOOR), 1.0) ** 0.3


class _Table:
    """A law as atoms, and a density whose logarithm is a polynomial on each of some panels.

    Between two breaks the variable z is the logit of the way from one to the other, and after the last it is the
    logarithm of the distance. What is tabulated is the probability per unit of z.
    """

    def __init__(self, density: Density, breaks: Floats, marks: Floats, atoms: Pair) -> None:
        if len(breaks) > _MOST_BREAKS:
            raise _too_rough()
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
                raise _too_rough()
            z = (low + high)[:, None] / 2 + (high - low)[:, None] / 2 * _NODES
            anchor, offset, stretch = (part.ravel() for part in self._point(segment[:, None], z))
            value, error = ((part * stretch).reshape(z.shape) for part in density(anchor, offset, stretch))
            logs, noise = np.log(np.maximum(value, 1e-150)), np.minimum(error / np.maximum(value, 1e-150), 1.0)
            series, seen = logs @ _TO_CHEBYSHEV, value > np.maximum(error, _FLOOR)
            miss, allowed = np.abs(series[:, -2:]).sum(axis=1), _tolerance(value.max(axis=1))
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
        value, noise = self._height(panel[:, None], (low + high)[:, None] / 2 + (high - low)[:, None] / 2 * _GAUSS)
        return np.array([value, value * noise]) @ _WEIGHTS * (high - low) / 2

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
        return self.live[self._place(anchor, offset)[0]]

    def checked(self) -> "_Table":
        """The probabilities must add up to 1, and what they miss by joins the error."""
        total, error = self._below[:, -1]
        miss = abs(total + self.masses.sum() + self.never - 1)
        if not miss <= 1e-8 + 10 * (error + self.lost) or self.lost > 1e-6:
            raise _too_rough()
        if miss > error + self.lost + 1e-14:
            self.lost += miss
        return self


def _cut(z: Floats, seen: NDArray[np.bool_]) -> Floats:
    """Where to cut each panel: where its values sink out of sight, or else in the middle."""
    first, last = seen.argmax(axis=1) - 1, len(_NODES) - seen[:, ::-1].argmax(axis=1)
    node = np.where(first > 3, first, np.where(last < 13, last, 8))
    return z[np.arange(len(z)), node]


def _snapped(times: Floats, breaks: Floats, scale: Floats) -> Floats:
    """Times that rounding alone keeps from a break are moved onto it."""
    nearest = breaks[np.minimum(np.searchsorted(breaks, times - _SAME * scale), len(breaks) - 1)]
    return np.where(np.abs(nearest - times) <= _SAME * scale, nearest, times)


def _distinct(times: Floats) -> Floats:
    times = np.unique(times)
    return times[np.diff(times, prepend=-1.0) > _SAME * times]


def _tabulated(law: Lifetime) -> _Table:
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
    table = _Table(density, breaks, law.landmarks(), (atoms[masses > 0], masses[masses > 0]))
    if never is None:
        never = float(law.tails(np.array([np.add(*table.edges).max(initial=atoms[-1])])).survival[0])
    table.never = never if never > _LOST else 0.0
    return table.checked()


class _Stage:
    """One more spare behind a group."""

    def __init__(self, group: _Table, spare: _Table, dormancy: float, switch: float) -> None:
        self._group, self._spare, self._dormancy, self._switch = group, spare, dormancy, switch
        self._rest, self._rules = 1 - dormancy, 0

    def table(self) -> _Table:
        group, spare, dormancy = self._group, self._spare, self._dormancy
        atoms = self._atoms()
        breaks = marks = np.zeros(1)
        if group.live.any() or spare.live.any():
            if len(group.corners) * len(spare.corners) > _MOST_ATOMS:
                raise _too_rough()
            breaks = _distinct(np.append(self._combined(group.corners, spare.corners), 0.0))
            marks = self._combined(np.append(group.peaks, group.atoms), np.append(spare.peaks, spare.atoms))
            marks = np.append(marks, spare.peaks if dormancy == 1 else [])
        table = _Table(self._density, breaks, marks, atoms)
        table.never = group.never + (1 - group.never) * self._switch * spare.never
        table.lost += group.lost + spare.lost
        return table.checked()

    def _combined(self, ends: Floats, lives: Floats) -> Floats:
        """The times that matter, from those that do for the group and for the spare."""
        found = [np.maximum(ends[:, None], self._rest * ends[:, None] + lives).ravel()]
        if self._switch < 1 or self._dormancy > 0:
            found.append(ends)
        if self._dormancy > 0:
            found.append(lives / self._dormancy)
        return np.concatenate(found)

    def _atoms(self) -> Pair:
        group, spare, switch = self._group, self._spare, self._switch
        if len(group.atoms) * len(spare.atoms) > _MOST_ATOMS:
            raise _too_rough()
        aged = self._dormancy * group.atoms * (1 + _SAME)
        times, masses = [group.atoms], [group.masses * (1 - switch + switch * spare.tails(aged, 0 * aged)[1][0])]
        if self._rest:
            ends, lives = np.nonzero(spare.atoms > aged[:, None])
            sums = self._rest * group.atoms[ends] + spare.atoms[lives]
            times.append(np.minimum(sums, [float(f"{x:.15g}") for x in sums]))  # so that 0.1 + 0.2 is over by 0.3
            masses.append(switch * group.masses[ends] * spare.masses[lives])
        else:
            times.append(spare.atoms)
            masses.append(switch * spare.masses * group.tails(spare.atoms, -_SAME * spare.atoms - 1e-300)[1][0])
        time, mass = np.concatenate(times), np.concatenate(masses)
        atoms = _distinct(time[mass > 0])
        return atoms, np.bincount(
            np.searchsorted(atoms, time[mass > 0], "right") - 1, mass[mass > 0], len(atoms)
        ).astype(float)

    def _density(self, anchor: Floats, offset: Floats, stretch: Floats) -> Pair:
        group, spare, dormancy, rest = self._group, self._spare, self._dormancy, self._rest

        def of(table: _Table, base: Floats, step: Floats) -> Floats:
            value, noise = table.density(_snapped(base, table.breaks, anchor), step)
            return np.array([value, value * noise])

        def product(a: Floats, b: Floats) -> Floats:
            return np.array([a[0] * b[0], a[0] * b[1] + a[1] * b[0]])

        same = of(group, anchor, offset)
        spent = spare.tails(_snapped(dormancy * anchor, spare.breaks, anchor), dormancy * offset)[1]
        total = product(same, spent)
        if not rest:
            total += product(of(spare, anchor, offset), group.tails(_snapped(anchor, group.breaks, anchor), offset)[1])
        else:
            for end, mass in zip(group.atoms, group.masses, strict=True) if spare.live.any() else ():
                begun = _snapped(anchor, np.array([end]), anchor) - end > -offset
                total += mass * begun * of(spare, anchor - rest * end, offset)
            for life, mass in zip(spare.atoms, spare.masses, strict=True) if group.live.any() else ():
                alive = _snapped(dormancy * anchor, np.array([life]), anchor) - life < -dormancy * offset
                total += mass * alive / rest * of(group, (anchor - life) / rest, offset / rest)
            if group.live.any() and spare.live.any():
                for start in range(0, len(anchor), 256):
                    part = slice(start, start + 256)
                    total[:, part] += self._convolved(anchor[part], offset[part], stretch[part])
        value, error = (1 - self._switch) * same + self._switch * total
        return value, error

    def _halves(self, anchor: Floats, offset: Floats) -> tuple[NDArray, Floats]:
        """The range of the group's end x, cut at the breaks of both densities and halved.

        For each half: its time; and rows for x and for the spare's life at its outer end (anchors and offsets), for
        the direction inwards and for its length.
        """
        group, spare, rest, (a, o) = self._group, self._spare, self._rest, (anchor[:, None], offset[:, None])
        ends = _snapped(_snapped((a - spare.breaks) / rest, group.breaks, a / rest), np.unique(anchor), a / rest)
        kinds = (
            (_snapped(a, group.breaks, a), o, _snapped(self._dormancy * a, spare.breaks, a), self._dormancy * o),
            (group.breaks, 0.0, _snapped(a - rest * group.breaks, spare.breaks, a), o),
            (_snapped(ends, group.breaks, a / rest), o / rest, spare.breaks, 0.0),
        )
        cuts = np.concatenate([np.broadcast_arrays(*kind) for kind in kinds], axis=2)
        outside = (cuts[0] + cuts[1] < 0) | (cuts[0] - cuts[0, :, :1] + (cuts[1] - o) >= 0)
        cuts = np.where(outside, cuts[:, :, :1], cuts)
        cuts = np.take_along_axis(cuts, np.lexsort((cuts[1], cuts[0] + cuts[1]))[None], axis=2)
        length = (np.diff(cuts[0]) + np.diff(cuts[1])) / 2
        time, cut = np.nonzero(length > 0)
        length, first = length[time, cut], cuts[:, time, cut]
        live = group.is_live(first[0], first[1] + length) & spare.is_live(first[2], first[3] - rest * length)
        halves = [np.vstack([cuts[:, time, cut + k], np.full(len(time), 1 - 2 * k), length])[:, live] for k in (0, 1)]
        return np.tile(time[live], 2), np.hstack(halves)

    def _convolved(self, anchor: Floats, offset: Floats, stretch: Floats) -> Floats:
        """∫ f_group(x) f_spare(t - (1 - dormancy) x) dx up to t, and its error."""
        group, spare, rest = self._group, self._spare, self._rest
        time, halves = self._halves(anchor, offset)
        x, dx, y, dy, sign, length = halves[:, :, None]
        reaches = (
            sign * (group.edges[0] - x + (group.edges[1] - dx)),
            sign * (y - spare.edges[0] + (dy - spare.edges[1])),
        )
        marks = np.hstack([reaches[0], reaches[1] / rest, length * _LADDER])
        marks = np.log(np.sort(np.where((marks > 0) & (marks < length), marks, length), axis=1))
        half, column = np.nonzero(np.diff(marks) > 1e-14)
        low, high = marks[half, column], marks[half, column + 1]
        sums = np.zeros((2, len(anchor)))
        for rounds_left in range(8, -1, -1):
            value, miss, noise = self._rule(halves[:, half], low, high)
            total = sums[0] + np.bincount(time[half], value, len(anchor))
            allowed = np.maximum(total * _tolerance(total * stretch) / 10, 1e-3 * _FLOOR / stretch)
            cut = (miss > allowed[time[half]]) & (rounds_left > 0)
            sums += [np.bincount(time[half], part * ~cut, len(anchor)) for part in (value, miss + noise)]
            if not cut.any():
                break
            marks = np.linspace(low[cut], high[cut], 4)
            half, low, high = np.tile(half[cut], 3), marks[:-1].ravel(), marks[1:].ravel()
        return sums

    def _rule(self, halves: Floats, low: Floats, high: Floats) -> Floats:
        """Gauss's rule over the logarithm of the distance: rows for values, their errors and those carried in."""
        self._rules += len(low)
        if self._rules > _MOST_RULES:
            raise _too_rough()
        found = np.empty((3, len(low)))
        for start in range(0, len(low), 1024):
            part = slice(start, start + 1024)
            x, dx, y, dy, sign, _ = halves[:, part, None]
            radius = (high[part] - low[part]) / 2
            distance = np.exp((low[part] + radius)[:, None] + radius[:, None] * _GAUSS)
            first, first_noise = self._group.density(x, dx + sign * distance)
            second, second_noise = self._spare.density(y, dy - sign * self._rest * distance)
            height = np.minimum(first, second) * (np.maximum(first, second) * distance)
            value, highest = height @ _WEIGHTS, np.abs(height @ _TO_HIGHEST).sum(axis=1)
            # The rule is exact to twice the degree of these coefficients, and is credited with half of that gain.
            miss = highest * np.sqrt(np.minimum(highest / (value + 1e-300), 1.0))
            found[:, part] = radius * [value, miss, (height * (first_noise + second_noise)) @ _WEIGHTS]
        return found


def _too_rough() -> LimitReached:
    return LimitReached(
        "the laws of this standby group have too many jumps, or too wide a range, to be convolved accurately",
        "use fewer members with fixed or uniform lives, or smoother laws",
    )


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
    def _table(self) -> _Table:
        with np.errstate(all="ignore"), working("convolving", len(self._members)) as update:
            tables = {key: _tabulated(law) for key, law in {id(law): law for law in self._members}.items()}
            table = tables[id(self._members[0])]
            for done, spare in enumerate(self._members[1:], 2):
                table = _Stage(table, tables[id(spare)], self._dormancy, self._switch).table()
                update(done)
        return table

    def tails(self, t: Floats) -> Tails:
        table, times = self._table, np.ravel(t).astype(float)
        with np.errstate(all="ignore"):
            above, below = table.tails(times, np.zeros(len(times)))
        early = below[0] < above[0]
        smaller, error = np.where(early, below, above)
        certain = (times < table.corners[0]) | (times >= self._end) if table.corners.size else times < 0
        certain |= (times == 0) | (not table.live.any())
        error = np.where(certain, 0.0, error + table.lost + 1e-15 * smaller)
        smaller = np.where(times >= self._end, 0.0, smaller)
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
            return Estimate(np.array(np.inf), 0.0, "closed form")
        if self._dormancy > 0 or any(law.lowest < 0 for law in self._members):
            return integrated()
        value, error = (rows + added) @ np.append(1.0, np.full(len(own) - 1, self._switch))
        return Estimate(np.array(value), error, METHOD if error else "closed form")

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        end = np.maximum(self._members[0].sample(random, size), 0.0)
        for spare in self._members[1:]:
            life, takes_over = spare.sample(random, size), (random.random(size) < self._switch) & (end < np.inf)
            end[takes_over] = np.maximum(end[takes_over], (1 - self._dormancy) * end[takes_over] + life[takes_over])
        return end
