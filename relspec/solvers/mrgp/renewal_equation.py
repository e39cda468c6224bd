"""The density of entries over time: the boundary values of the age-density equations."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from relspec.solvers.mrgp.grids import Grid, Growing, analysis, gathered, legendre, ranges, summed
from relspec.solvers.mrgp.groups import Graph, Group, too_large
from relspec.solvers.mrgp.instants import Instants
from relspec.solvers.mrgp.kernel import Kernel
from relspec.solvers.mrgp.overlaps import equal, meeting, overlap, phases
from relspec.solvers.numerics.accuracy import Floats, LimitReached
from relspec.solvers.numerics.arrays import EPS, Ints
from relspec.solvers.numerics.gauss import gauss_rule
from relspec.solvers.numerics.proof_tests import SAME_INSTANT

MOST_WORK = 1.5e7
"""In units of a microsecond or two, counted and not timed, so that a refusal does not depend on the machine."""
DIRECT = 50
"""Entries up to which a step is always solved by elimination."""
MOST_DIRECT = 300
MOST_ENTRIES = 2500
_SWEEPS = 60
_MOST_CUT = 40


class _Past(NamedTuple):
    """Earlier steps, and last the current one, which has no coefficients yet."""

    gaps: Floats
    """From the end of each to the start of the current one."""
    spans: Floats
    coefficients: Floats


class _Own(NamedTuple):
    """How the entries of a step act within that step: weights (…, test, trial) on panels, and on atoms of the law."""

    kernel: Kernel
    panels: Floats
    atoms: Floats


def _sums(breaks: Floats) -> Floats:
    """Of one or more breaks, for as many terms as leave few sums."""
    sums = np.zeros(1)
    for _ in range(_MOST_CUT):
        more = np.unique(np.add.outer(sums, np.append(0.0, breaks)))
        more = more[np.diff(more, prepend=-1.0) > 4 * SAME_INSTANT * more]
        if len(more) > _MOST_CUT:
            break
        sums = more
    return sums


class RenewalEquation:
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
        if len(graph.entries) > MOST_ENTRIES:
            raise too_large(graph.size)
        self._finest = self._step = scale * grid.finest
        self._work = 0.0
        self._first_kinks = _sums(graph.breaks)

    @property
    def now(self) -> float:
        """The end of the last step."""
        return float(self.edges.all[-1])

    def accept(self, end: float, coefficients: Floats) -> None:
        """Add a step."""
        self.edges.add(end)
        self.coefficients.add(coefficients)

    def advance(self) -> None:
        """Take the longest step that is resolved. One that fails is cut first where a kink may have been carried to."""
        if self._work > MOST_WORK:
            raise LimitReached(
                "the grid has used up its budget short of this time",
                "ask about an earlier time or the long run, or give the fixed durations some spread",
            )
        now, order = self.now, self.grid.order
        finest = max(self._finest, 1e-10 * now)
        step = max(self._step, finest)
        # A kink in a high derivative can pass the test of a step, in two grids alike. So the first ones are always cut.
        ahead = self._first_kinks[(self._first_kinks > now + finest) & (self._first_kinks < now + step)]
        end, sharp = (float(ahead[0]), True) if ahead.size else (now + step, False)
        while True:
            found = self.solve(end)
            excess = np.inf if found is None else self._excess(found, end)
            change = float(np.clip(0.8 * max(excess, 1e-30) ** (-1 / order), 0.2, 4.0))
            if excess <= 1:
                self._step = max(change * (end - now), step / 2 if sharp else 0.0)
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
            known += analysis(nodes)[:order] @ self._forcing(self.now + width * gauss_rule(nodes)[0])
        if not known.any():
            return known
        found = self._sweep(known, own, width) if known.shape[1] > DIRECT else None
        return self._eliminate(known, own, width) if found is None and known.shape[1] <= MOST_DIRECT else found

    def _excess(self, coefficients: Floats, end: float) -> float:
        grid, width, sizes = self.grid, end - self.now, np.abs(coefficients)
        # Coefficients that do not fall may be an oscillation that a long step would erase, so less is allowed them.
        falling = np.minimum(grid.tolerance * sizes[0], 0.1 * sizes[grid.order - 6 : grid.order - 4].max(axis=0))
        rounding = 100 * EPS * end / width + min(300 * EPS * width * sizes[0].sum(), 1e-4)
        allowed = falling + (grid.ripple + rounding) * sizes[0] + grid.floor / width
        return float((sizes[-2:] / allowed).max())

    def _kink(self, end: float) -> float:
        """The middle one of the times in the step that lie a break of some law after an instant or a known kink.

        Most of them are harmless. Halving finds those that are not, and the rest are stepped over and forgotten.
        """
        breaks, margin, found = np.append(0.0, self.graph.breaks), 4 * SAME_INSTANT * end, []
        for times in (self.instants.times.all, self._sharp.all):
            which, index = ranges(*np.searchsorted(times, [self.now + margin - breaks, end - margin - breaks]))
            found.append(times[index] + breaks[which])
        kinks = np.sort(np.concatenate(found))
        kinks = kinks[np.diff(kinks, prepend=-np.inf) > margin]
        return float(kinks[(len(kinks) - 1) // 2]) if len(kinks) else end

    def _inflow(self, kernel: Kernel, end: float) -> tuple[Floats, _Own]:
        """The moments over the step of the flow out of earlier stays in one group, and the weights of its own."""
        group, order, now = kernel.group, self.grid.order, self.now
        oldest = max(
            int(np.searchsorted(self.edges.all, now - kernel.reach(end) * (1 + SAME_INSTANT), side="right")) - 1, 0
        )
        edges = np.append(self.edges.all[oldest:], end)
        coefficients = self.coefficients.all[oldest:][:, :, group.columns]
        gaps, spans = now - edges[1:], np.diff(edges)
        gaps[-1] = -spans[-1]
        used = np.append(coefficients.any(axis=(1, 2)), True)
        past = _Past(gaps[used], spans[used], coefficients[used[:-1]])
        flows = np.zeros((2, order, len(group.states)))
        panels, atoms = np.zeros((0, kernel.nodes, order, order)), np.zeros((0, order, order))
        if group.exits.nnz or not group.lumpy:
            flows, panels = self._by_density(kernel, past, end)
        if group.instant or group.delays.size:
            fired, atoms = self._by_atoms(group, past)
            flows[1] += fired
        return group.routed(*flows), _Own(kernel, panels, atoms)

    def _by_density(self, kernel: Kernel, past: _Past, end: float) -> tuple[Floats, Floats]:
        order, (gaps, spans, coefficients) = self.grid.order, past
        near = np.append(gaps[:-1] + spans[:-1] + spans[-1] > kernel.quiet, True)
        starts, lengths = phases(spans[near], spans[-1])
        lengths[-1, :2] = 0.0  # The step itself is met only by ages from 0, where the overlap narrows.
        pieces = kernel.pieces((gaps[near, None] + starts).ravel(), lengths.ravel(), 2 * order - 1)
        moments = pieces.weights @ legendre(pieces.offsets / lengths.ravel()[pieces.interval, None], 2 * order)
        old, size = pieces.interval < lengths.size - 3, coefficients.shape[2]
        met = meeting(spans[near][:-1], spans[-1], coefficients[near[:-1]]).reshape(-1, 2 * order, order * size)
        lumps, more = self._from_instants(kernel, end)
        panels = np.append(pieces.panel[old], lumps)
        first, beyond = (panels.min(), panels.max() + 1) if len(panels) else (0, 0)
        masses = gathered(pieces.panel[old] - first, moments[old], pieces.interval[old], met, beyond - first)
        masses = masses.reshape(-1, kernel.nodes, order, size)
        if len(lumps):
            masses += summed(lumps - first, more, beyond - first)
        own = spans[-1] * moments[~old] @ equal(order)[1].reshape(2 * order, -1)
        self._work += 1500 + (len(pieces.panel) + len(lumps)) * order * (2 + size / 4)
        self._work += kernel.group.subordinated.effort(2 * order, (beyond - first) * kernel.nodes)
        return kernel.carry(masses, slice(first, beyond)), own.reshape(-1, kernel.nodes, order, order)

    def _by_atoms(self, group: Group, past: _Past) -> tuple[Floats, Floats]:
        ages, (gaps, spans, coefficients) = np.append(0.0, group.delays), past
        step, atom = ranges(np.searchsorted(ages, gaps), np.searchsorted(ages, gaps + spans + spans[-1]))
        weights = overlap(ages[atom] - gaps[step], spans[step], spans[-1], self.grid.order)
        old = step < len(coefficients)
        masses = summed(atom[old], weights[old] @ coefficients[step[old]], len(ages))
        self._work += 800 + 10 * len(step) + group.subordinated.effort(self.grid.order, len(ages))
        return group.subordinated.carry(masses.transpose(1, 0, 2), group.delayed), summed(
            atom[~old], weights[~old], len(ages)
        )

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
            held, fired = (group.subordinated.matrices(part).reshape(-1, len(group.states)) for part in mixed)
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
                    flows[1] += group.subordinated.carry((atoms @ entering).transpose(1, 0, 2), group.delayed)
                following += group.routed(*flows)
                self._work += 200 + group.subordinated.effort(2 * order, len(panels) * kernel.nodes)
            latest = following * (2 * np.arange(order)[:, None] + 1) / width
            total += latest
            if (np.abs(latest) <= 1e-14 * np.abs(total[0]) + 1e-3 * self.grid.floor / width).all():
                return total
        return None
