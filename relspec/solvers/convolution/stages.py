"""The convolution that adds one spare to a standby group."""

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.convolution.tables import (
    FLOOR,
    GAUSS,
    LADDER,
    MOST_ATOMS,
    MOST_RULES,
    SAME,
    TO_HIGHEST,
    WEIGHTS,
    Pair,
    Table,
    allowed_error,
    distinct_times,
    snapped_times,
    too_rough,
)
from relspec.solvers.numerics.accuracy import Floats


class Stage:
    """One more spare behind a group."""

    def __init__(self, group: Table, spare: Table, dormancy: float, switch: float) -> None:
        self._group, self._spare, self._dormancy, self._switch = group, spare, dormancy, switch
        self._rest, self._rules = 1 - dormancy, 0

    def table(self) -> Table:
        """The law of the group with this spare added."""
        group, spare, dormancy = self._group, self._spare, self._dormancy
        atoms = self._atoms()
        breaks = marks = np.zeros(1)
        if group.live.any() or spare.live.any():
            if len(group.corners) * len(spare.corners) > MOST_ATOMS:
                raise too_rough()
            breaks = distinct_times(np.append(self._combined(group.corners, spare.corners), 0.0))
            marks = self._combined(np.append(group.peaks, group.atoms), np.append(spare.peaks, spare.atoms))
            marks = np.append(marks, spare.peaks if dormancy == 1 else [])
        table = Table(self._density, breaks, marks, atoms)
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
        if len(group.atoms) * len(spare.atoms) > MOST_ATOMS:
            raise too_rough()
        aged = self._dormancy * group.atoms * (1 + SAME)
        times, masses = [group.atoms], [group.masses * (1 - switch + switch * spare.tails(aged, 0 * aged)[1][0])]
        if self._rest:
            ends, lives = np.nonzero(spare.atoms > aged[:, None])
            sums = self._rest * group.atoms[ends] + spare.atoms[lives]
            times.append(np.minimum(sums, [float(f"{x:.15g}") for x in sums]))  # so that 0.1 + 0.2 is over by 0.3
            masses.append(switch * group.masses[ends] * spare.masses[lives])
        else:
            times.append(spare.atoms)
            masses.append(switch * spare.masses * group.tails(spare.atoms, -SAME * spare.atoms - 1e-300)[1][0])
        time, mass = np.concatenate(times), np.concatenate(masses)
        atoms = distinct_times(time[mass > 0])
        return atoms, np.bincount(
            np.searchsorted(atoms, time[mass > 0], "right") - 1, mass[mass > 0], len(atoms)
        ).astype(float)

    def _density(self, anchor: Floats, offset: Floats, stretch: Floats) -> Pair:
        group, spare, dormancy, rest = self._group, self._spare, self._dormancy, self._rest

        def of(table: Table, base: Floats, step: Floats) -> Floats:
            value, noise = table.density(snapped_times(base, table.breaks, anchor), step)
            return np.array([value, value * noise])

        def product(a: Floats, b: Floats) -> Floats:
            return np.array([a[0] * b[0], a[0] * b[1] + a[1] * b[0]])

        same = of(group, anchor, offset)
        spent = spare.tails(snapped_times(dormancy * anchor, spare.breaks, anchor), dormancy * offset)[1]
        total = product(same, spent)
        if not rest:
            total += product(
                of(spare, anchor, offset), group.tails(snapped_times(anchor, group.breaks, anchor), offset)[1]
            )
        else:
            for end, mass in zip(group.atoms, group.masses, strict=True) if spare.live.any() else ():
                begun = snapped_times(anchor, np.array([end]), anchor) - end > -offset
                total += mass * begun * of(spare, anchor - rest * end, offset)
            for life, mass in zip(spare.atoms, spare.masses, strict=True) if group.live.any() else ():
                alive = snapped_times(dormancy * anchor, np.array([life]), anchor) - life < -dormancy * offset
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
        ends = snapped_times(
            snapped_times((a - spare.breaks) / rest, group.breaks, a / rest), np.unique(anchor), a / rest
        )
        kinds = (
            (
                snapped_times(a, group.breaks, a),
                o,
                snapped_times(self._dormancy * a, spare.breaks, a),
                self._dormancy * o,
            ),
            (group.breaks, 0.0, snapped_times(a - rest * group.breaks, spare.breaks, a), o),
            (snapped_times(ends, group.breaks, a / rest), o / rest, spare.breaks, 0.0),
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
        marks = np.hstack([reaches[0], reaches[1] / rest, length * LADDER])
        marks = np.log(np.sort(np.where((marks > 0) & (marks < length), marks, length), axis=1))
        half, column = np.nonzero(np.diff(marks) > 1e-14)
        low, high = marks[half, column], marks[half, column + 1]
        sums = np.zeros((2, len(anchor)))
        for rounds_left in range(8, -1, -1):
            value, miss, noise = self._rule(halves[:, half], low, high)
            total = sums[0] + np.bincount(time[half], value, len(anchor))
            allowed = np.maximum(total * allowed_error(total * stretch) / 10, 1e-3 * FLOOR / stretch)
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
        if self._rules > MOST_RULES:
            raise too_rough()
        found = np.empty((3, len(low)))
        for start in range(0, len(low), 1024):
            part = slice(start, start + 1024)
            x, dx, y, dy, sign, _ = halves[:, part, None]
            radius = (high[part] - low[part]) / 2
            distance = np.exp((low[part] + radius)[:, None] + radius[:, None] * GAUSS)
            first, first_noise = self._group.density(x, dx + sign * distance)
            second, second_noise = self._spare.density(y, dy - sign * self._rest * distance)
            height = np.minimum(first, second) * (np.maximum(first, second) * distance)
            value, highest = height @ WEIGHTS, np.abs(height @ TO_HIGHEST).sum(axis=1)
            # The rule is exact to twice the degree of these coefficients, and is credited with half of that gain.
            miss = highest * np.sqrt(np.minimum(highest / (value + 1e-300), 1.0))
            found[:, part] = radius * [value, miss, (height * (first_noise + second_noise)) @ WEIGHTS]
        return found
