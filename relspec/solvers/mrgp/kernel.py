"""What becomes of a stay in one group, tabulated over its age."""

from typing import NamedTuple

import numpy as np

from relspec.solvers.mrgp.grids import Grid, analysis, legendre, ranges
from relspec.solvers.mrgp.groups import Group, between, too_large
from relspec.solvers.numerics.accuracy import Floats, LimitReached
from relspec.solvers.numerics.arrays import Flags, Ints
from relspec.solvers.numerics.gauss import gauss_rule

MOST_ENTRIES = 6e7
MOST_PANELS = 20_000
_RUNGS = 4.0 ** np.arange(4)
_TOWARDS_ZERO = np.append(0.0, 0.5 ** np.arange(6.0, -1, -1))


class Pieces(NamedTuple):
    """Intervals of age, cut at the edges of the table, with a Gauss rule on each piece."""

    interval: Ints
    panel: Ints
    offsets: Floats
    """Of the nodes from the start of their interval, (pieces, nodes)."""
    weights: Floats
    """What each node of the piece gives to each node of its panel, (pieces, panel's nodes, nodes)."""


class Kernel:
    """S(u)·exp(Qu) and f(u)·exp(Qu) as polynomials on panels of age, where S is survival and f the density.

    Panels are halved until every entry is resolved relative to its own size. One that stays unresolved, at a pole of
    the density, gets the exact probability of its ages. The table grows as older ages are asked for.
    """

    def __init__(self, group: Group, grid: Grid, scale: float) -> None:
        self.group, self.nodes, self._scale = group, grid.nodes, scale
        self._tolerance, self._floor = max(grid.ripple, 1e-12), 1e-5 * grid.floor
        self._finest = scale * grid.finest * 1e-8
        self.edges = np.zeros(1)
        self.laws = np.empty((0, 2, grid.nodes))
        """S and f at the nodes of each panel."""
        self.basis = np.empty((0, grid.nodes, group.subordinated.width))
        self.ended = False
        """Whether nothing is left beyond the last edge."""
        self.quiet = 0.0
        """Up to this age no more than a negligible share of stays ends, other than at an atom."""
        self.blur = 0.0
        """The error that the law reports of its own tails."""

    def reach(self, age: float) -> float:
        """Extend the table beyond `age`, and give the age at which it now stops."""
        while not self.ended and self.edges[-1] <= age:
            begin = self.edges[-1]
            rungs = (begin or self._scale) * _RUNGS
            marks = self.group.marks[(self.group.marks > begin) & (self.group.marks < rungs[-1])]
            edges = np.unique(np.concatenate([[begin], rungs, marks]))
            over = self.left(edges[1:]) < self._floor
            self._add(edges[: over.argmax() + 2] if over.any() else edges)
            self.ended = bool(over.any())
        return float(self.edges[-1])

    def left(self, ages: Floats) -> Floats:
        """The largest chance that a stay lasts beyond each age."""
        subordinated = self.group.subordinated
        return self.group.law.tails(ages).survival * subordinated.left(subordinated.basis(ages))

    def pieces(self, low: Floats, width: Floats, degree: int) -> Pieces:
        """Rules that are exact for the table times a polynomial of `degree`, from each `low` >= 0 over its `width`."""
        first = np.searchsorted(self.edges, low, side="right") - 1
        beyond = np.minimum(np.maximum(np.searchsorted(self.edges, low + width), first + 1), len(self.edges) - 1)
        interval, panel = ranges(first, np.where(width > 0, beyond, first))
        # Offsets, unlike ages, keep the width of an interval that is very short for its age.
        begin, end = self.edges[panel] - low[interval], self.edges[panel + 1] - low[interval]
        start = np.maximum(begin, 0.0)
        length = np.maximum(np.minimum(end, width[interval]) - start, 0.0)[:, None]
        shares, weights = gauss_rule((degree + self.nodes + 1) // 2)
        within = ((start - begin)[:, None] + length * shares) / (self.edges[panel + 1] - self.edges[panel])[:, None]
        cardinal = legendre(within, self.nodes).reshape(-1, self.nodes) @ analysis(self.nodes)
        cardinal = cardinal.reshape(*within.shape, self.nodes) * (length * weights)[:, :, None]
        return Pieces(interval, panel, start[:, None] + length * shares, cardinal.transpose(0, 2, 1))

    def carry(self, masses: Floats, panels: slice) -> Floats:
        """Probabilities and firing rates (2, T, n), from masses (panels, nodes, T, r) at the nodes of the table."""
        count, size = masses.shape[2:]
        laws = self.laws[panels].transpose(1, 0, 2)[:, None, :, :, None]
        weighed = np.multiply(laws, masses.transpose(2, 0, 1, 3), order="C")
        basis = self.basis[panels].reshape(-1, self.basis.shape[2])
        return self.group.subordinated.carry(weighed.reshape(2 * count, len(basis), size), basis).reshape(2, count, -1)

    def mixed(self, weights: Floats, panels: slice) -> Floats:
        """Sums of the basis times S and times f, (2, T, width), from weights (panels, nodes, T)."""
        weighed = self.laws[panels].transpose(1, 0, 2)[:, None] * weights.transpose(2, 0, 1)
        return np.tensordot(weighed, self.basis[panels], 2)

    def _add(self, edges: Floats) -> None:
        low, high, done = edges[:-1], edges[1:], []
        count = len(self.laws)
        while len(low):
            self._afford(count + len(low))
            laws, basis, good = self._measure(low, high)
            done.append((high[good], laws[good], basis[good]))
            count += int(good.sum())
            cuts = [
                b * _TOWARDS_ZERO if a == 0 else np.array([a, (a + b) / 2, b])
                for a, b in zip(low[~good], high[~good], strict=True)
            ]
            low, high = (np.concatenate([[], *(cut[part] for cut in cuts)]) for part in (np.s_[:-1], np.s_[1:]))
        high, laws, basis = map(np.concatenate, zip(*done, strict=True))
        order = np.argsort(high)
        self.edges = np.append(self.edges, high[order])
        self.laws, self.basis = np.concatenate([self.laws, laws[order]]), np.concatenate([self.basis, basis[order]])
        if not self.group.exits.nnz:
            ending = np.cumsum(self.laws[:, 1].max(axis=1) * np.diff(self.edges))
            self.quiet = float(self.edges[np.searchsorted(ending, self._floor)])

    def _afford(self, panels: int) -> None:
        if panels > MOST_PANELS:
            hint = "describe it by a smoother law, or ask for `simulate(...)` of the measure"
            raise LimitReached("a duration's law is too rough to tabulate", hint)
        if panels * self.nodes * self.basis.shape[2] > MOST_ENTRIES:
            raise too_large(len(self.group.states))

    def _measure(self, low: Floats, high: Floats) -> tuple[Floats, Floats, Flags]:
        """The table on some panels, and which of them need no more cutting."""
        law, width = self.group.law, high - low
        shares, weights = gauss_rule(self.nodes)
        ages = low[:, None] + width[:, None] * shares
        tails = law.tails(ages)
        laws, noise = np.zeros((2, len(low), 2, self.nodes))
        laws[:, 0], noise[:, 0] = tails.survival, tails.survival_error
        self.blur = max(self.blur, float(np.minimum(tails.survival_error, tails.failure_error).max()))
        mass = slack = np.zeros(len(low))
        if not self.group.lumpy:
            laws[:, 1], noise[:, 1], _ = law.density(ages)
            mass, slack = between(law, low, np.nextafter(high, 0))
        last = width <= np.maximum(self._finest, 1e-12 * high)
        flat = last | ~np.isfinite(laws[:, 1]).all(axis=1)
        laws[flat, 1], noise[flat, 1] = (mass / width)[flat, None], 0.0
        basis = self.group.subordinated.basis(ages.ravel()).reshape(*ages.shape, -1)
        tolerance = self._tolerance + 1e-14 * high / width
        found = laws[:, 1] @ weights * width
        good = np.abs(found - mass) <= tolerance * mass + slack + noise[:, 1] @ weights * width + self._floor
        for kind, floor in enumerate((np.full(len(low), self._floor), self._floor / width)):
            size = ((tolerance[:, None] * laws[:, kind] + 30 * noise[:, kind]) * weights)[:, None] @ basis
            rough = np.abs((analysis(self.nodes)[-2:] * laws[:, kind, None]) @ basis)
            good &= (rough <= size + floor[:, None, None]).all(axis=(1, 2))
        return laws, basis, last | (good & ~flat)
