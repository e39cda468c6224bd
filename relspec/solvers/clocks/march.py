"""The density of entries over time: the boundary values of the age-density equations."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from relspec.solvers.accuracy import Floats, LimitReached
from relspec.solvers.clocks.grids import SAME, Grid, Growing, analysis, gauss, legendre, ranges, summed
from relspec.solvers.clocks.groups import Graph
from relspec.solvers.clocks.instants import Instants
from relspec.solvers.clocks.kernel import Kernel
from relspec.solvers.markov.arrays import EPS, Ints

MOST_WORK = 2e7
"""In units of about a microsecond, counted and not timed, so that a refusal does not depend on the machine."""
DIRECT = 100
"""Entries up to which a step is always solved by elimination."""
MOST_DIRECT = 300
_SWEEPS = 60


class _Own(NamedTuple):
    """How the entries of a step act within that step: weights (…, test, trial) on panels, and on atoms of the law."""

    kernel: Kernel
    panels: Floats
    atoms: Floats


class March:
    """Formula: along a characteristic the density over age is q(t, u) = e(t − u)·S(u)·exp(Qu). So the boundary
        condition is the renewal equation e(t) = ∫ e(t − u)·exp(Qu)·(D·dF(u) + X·S(u)·du), where D is the firing and X
        holds the rates that leave the clock's states. Apart from its `Instants`, e is a polynomial on each step, and
        the equation is met in the mean against every such polynomial (discontinuous Galerkin).
    Error: of the order of the grid in the step. The constant is among the test polynomials, so probability is
        conserved at the end of every step, however coarse. Steps may be far longer than the clocks.
    Reference: D. R. Cox (1955), Proc. Cambridge Philos. Soc. 51, 433-441, for the equations.

    `forcing` adds a known density of entries, (T, entries) for T times.
    """

    def __init__(
        self,
        graph: Graph,
        instants: Instants,
        grid: Grid,
        scale: float,
        forcing: Callable[[Floats], Floats] | None = None,
    ) -> None:
        self.graph, self.instants, self.grid, self._forcing = graph, instants, grid, forcing
        self.kernels = [Kernel(group, grid, scale) for group in graph.groups]
        self.edges, self.coefficients = Growing(), Growing(grid.order, len(graph.entries))
        self.edges.add(0.0)
        self._sharp = Growing()
        self._finest = self._step = scale * grid.finest
        self._work = 0.0

    @property
    def now(self) -> float:
        return float(self.edges.all[-1])

    def accept(self, end: float, coefficients: Floats) -> None:
        self.edges.add(end)
        self.coefficients.add(coefficients)

    def advance(self) -> None:
        """Take the longest step that is resolved. One that fails is cut first where a kink may have been carried to."""
        now, order = self.now, self.grid.order
        finest = max(self._finest, 1e-10 * now)
        step = max(self._step, finest)
        end, sharp = now + step, False
        while True:
            found = self.solve(end)
            excess = np.inf if found is None else self._excess(found, end)
            change = float(np.clip(0.8 * max(excess, 1e-30) ** (-1 / order), 0.2, 4.0))
            if excess <= 1:
                self._step = max(change * (end - now), step if sharp else 0.0)
                break
            if (kink := self._kink(end)) < end:
                end, sharp = kink, True
            elif end - now <= 1.5 * finest and found is not None:
                self._step, sharp = 2 * finest, True
                break
            else:
                step = max(min(change, 0.6) * (end - now), finest if found is not None else 0.0)
                end, sharp = now + step, False
        assert found is not None
        self.accept(end, found)
        if sharp:
            self._sharp.add(end)

    def solve(self, end: float) -> Floats | None:
        """The coefficients of the step from now to `end`, or None if it is too long to solve."""
        if self._work > MOST_WORK:
            raise LimitReached(
                f"the grid has used up its budget after {len(self.coefficients.all):,} steps, short of this time",
                "ask about an earlier time or the long run, or give the fixed durations some spread",
            )
        order, width = self.grid.order, end - self.now
        self.instants.reach(end)
        known, own = np.zeros((order, len(self.graph.entries))), []
        for kernel in self.kernels:
            if kernel.group.exits.nnz or kernel.group.fires.nnz:
                inflow, weights = self._inflow(kernel, end)
                known += inflow
                own.append(weights)
        known *= (2 * np.arange(order)[:, None] + 1) / width
        if self._forcing:
            nodes = self.grid.nodes
            known += analysis(nodes)[:order] @ self._forcing(self.now + width * gauss(nodes)[0])
        if not known.any():
            return known
        found = self._sweep(known, own, width) if known.shape[1] > DIRECT else None
        return self._eliminate(known, own, width) if found is None and known.shape[1] <= MOST_DIRECT else found

    def _excess(self, coefficients: Floats, end: float) -> float:
        width = end - self.now
        tolerance = self.grid.tolerance + 100 * EPS * end / width
        allowed = tolerance * np.abs(coefficients[0]) + self.grid.floor / width
        return float((np.abs(coefficients[-2:]) / allowed).max())

    def _kink(self, end: float) -> float:
        """The first time within the step that lies a break of some law after an instant or a known kink."""
        first, breaks, after = end, np.append(0.0, self.graph.breaks), self.now + 4 * SAME * end
        for times in (self.instants.times.all, self._sharp.all):
            index = np.searchsorted(times, after - breaks, side="right")
            some = index < len(times)
            first = min(first, (times[index[some]] + breaks[some]).min(initial=end))
        return first if first < end * (1 - 4 * SAME) else end

    def _inflow(self, kernel: Kernel, end: float) -> tuple[Floats, _Own]:
        """The moments over the step of the flow out of earlier stays in one group, and the weights of its own."""
        group, order, now = kernel.group, self.grid.order, self.now
        oldest = np.searchsorted(self.edges.all, now - kernel.reach(end) * (1 + SAME), side="right")
        edges = np.append(self.edges.all[max(oldest - 1, 0) :], end)
        past = self.coefficients.all[max(oldest - 1, 0) :][:, :, group.columns]
        gaps, spans = now - edges[1:], np.diff(edges)
        gaps[-1] = -spans[-1]
        flows = np.zeros((2, order, len(group.states)))
        own = _Own(kernel, np.zeros((0, kernel.nodes, order, order)), np.zeros((0, order, order)))
        if group.exits.nnz or not group.lumpy:
            step, panel, weights = self._overlaps(kernel, gaps, spans)
            old = step < len(past)
            masses = weights[old].reshape(-1, kernel.nodes * order, order) @ past[step[old]]
            lumps, more = self._from_instants(kernel, end)
            panels = np.append(panel[old], lumps)
            masses = np.concatenate([masses.reshape(-1, *more.shape[1:]), more])
            if len(panels):
                first, beyond = panels.min(), panels.max() + 1
                flows += kernel.carry(summed(panels - first, masses, beyond - first), slice(first, beyond))
                self._work += (beyond - first) * kernel.basis[0].size * order / 1000
            own = own._replace(panels=summed(panel[~old], weights[~old], panel[~old].max(initial=-1) + 1))
            self._work += 500 + len(step) * order * (2 + len(group.columns) / 20) + len(lumps) * order
        if group.instant or group.delays.size:
            ages = np.append(0.0, group.delays)
            step, atom = ranges(np.searchsorted(ages, gaps), np.searchsorted(ages, gaps + spans + spans[-1]))
            weights = _shifted(ages[atom] - gaps[step], spans[step], spans[-1], order)
            old = step < len(past)
            masses = summed(atom[old], weights[old] @ past[step[old]], len(ages))
            flows[1] += group.motion.carry(masses.transpose(1, 0, 2), group.delayed)
            own = own._replace(atoms=summed(atom[~old], weights[~old], len(ages)))
            self._work += 400 + 3 * len(step) + group.delayed.size * order / 1000
        return group.routed(*flows), own

    def _overlaps(self, kernel: Kernel, gaps: Floats, spans: Floats) -> tuple[Ints, Ints, Floats]:
        """Steps, panels of age, and the weights (pairs, nodes, test, trial) with which they reach the last step."""
        order, width = self.grid.order, spans[-1]
        # As the age grows, the overlap of two steps widens, keeps its length, and narrows. The last step only narrows.
        short, long = np.minimum(spans, width), np.maximum(spans, width)
        starts = np.column_stack([np.zeros(len(spans)), short, long])
        lengths = np.column_stack([short, long - short, short])
        lengths[-1, :2] = 0.0
        pieces = kernel.pieces((gaps[:, None] + starts).ravel(), lengths.ravel(), 2 * order - 1)
        step = pieces.interval // 3
        shifts = starts.ravel()[pieces.interval, None] + pieces.offsets
        overlap = _shifted(shifts, spans[step, None], width, order).reshape(*shifts.shape, order * order)
        return step, pieces.panel, (pieces.weights @ overlap).reshape(-1, kernel.nodes, order, order)

    def _from_instants(self, kernel: Kernel, end: float) -> tuple[Ints, Floats]:
        """Panels of age, and the masses (pairs, nodes, test, r) with which the instants reach the step."""
        times, now, order = self.instants.times.all, self.now, self.grid.order
        recent = slice(*np.searchsorted(times, [now - kernel.edges[-1], end]))
        masses = self.instants.masses.all[recent][:, kernel.group.columns]
        times, masses = times[recent][masses.any(axis=1)], masses[masses.any(axis=1)]
        if not len(times):
            return np.zeros(0, int), np.zeros((0, kernel.nodes, order, masses.shape[1]))
        begin = np.maximum(times, now)
        pieces = kernel.pieces(begin - times, end - begin, order - 1)
        tests = legendre(((begin - now)[pieces.interval, None] + pieces.offsets) / (end - now), order)
        return pieces.panel, (pieces.weights @ tests)[..., None] * masses[pieces.interval, None, None]

    def _eliminate(self, known: Floats, own: list[_Own], width: float) -> Floats | None:
        order, size = known.shape
        acts = np.zeros((order, order, size, size))
        for kernel, panels, atoms in own:
            group = kernel.group
            mixed = kernel.mixed(panels.reshape(len(panels), kernel.nodes, order**2), slice(len(panels)))
            mixed[1] += atoms.reshape(-1, order**2).T @ group.delayed[: len(atoms)]
            held, fired = (group.motion.matrices(part).reshape(-1, len(group.states)) for part in mixed)
            acts[:, :, group.columns] = group.routed(held, fired).reshape(order, order, -1, size)
        acts *= ((2 * np.arange(order) + 1) / width)[:, None, None, None]
        matrix = np.eye(known.size) - acts.transpose(0, 3, 1, 2).reshape(known.size, known.size)
        self._work += known.size**3 / 30_000 + known.size**2 / 30
        factors, pivots, singular = dgetrf(matrix)
        if singular:
            return None
        found = dgetrs(factors, pivots, known.ravel())[0]
        # One correction makes the error of each entry relative to its own size.
        found += dgetrs(factors, pivots, known.ravel() - matrix @ found)[0]
        return found.reshape(order, size)

    def _sweep(self, known: Floats, own: list[_Own], width: float) -> Floats | None:
        """Add one generation of entries after another, which ends soon if the step holds few of them."""
        order = len(known)
        total, latest = known.copy(), known
        for _ in range(_SWEEPS):
            following = np.zeros_like(known)
            for kernel, panels, atoms in own:
                group, entering = kernel.group, latest[:, kernel.group.columns]
                flows = kernel.carry(panels @ entering, slice(len(panels)))
                if len(atoms):
                    flows[1] += group.motion.carry((atoms @ entering).transpose(1, 0, 2), group.delayed)
                following += group.routed(*flows)
                self._work += 200 + group.motion.width * (len(group.states) / 20 if len(group.states) else 0) ** 0.5
            latest = following * (2 * np.arange(order)[:, None] + 1) / width
            total += latest
            if (np.abs(latest) <= 1e-14 * np.abs(total[0]) + 1e-3 * self.grid.floor / width).all():
                return total
        return None


def _shifted(shifts: Floats, spans: Floats, width: float, order: int) -> Floats:
    """∫ test·trial over the overlap of a step of `width` with one of `spans`, moved `shifts` past first touching it."""
    shares, weights = gauss(order)
    length = np.maximum(np.minimum(np.minimum(shifts, spans + width - shifts), np.minimum(spans, width)), 0)[..., None]
    lead = (shifts - spans)[..., None]
    tests = legendre((np.maximum(lead, 0) + length * shares) / width, order)
    trials = legendre((np.maximum(-lead, 0) + length * shares) / spans[..., None], order)
    return np.swapaxes(tests * (length * weights)[..., None], -1, -2) @ trials
