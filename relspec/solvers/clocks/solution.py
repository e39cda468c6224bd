"""One solution over all times: a march until it has settled, and a single exponential mode from then on."""

from typing import NamedTuple

import numpy as np

from relspec.solvers.accuracy import Floats
from relspec.solvers.clocks.course import Course
from relspec.solvers.clocks.grids import SAME, gauss, legendre
from relspec.solvers.clocks.march import March
from relspec.solvers.markov.arrays import EPS
from relspec.solvers.progress import working


class Mode(NamedTuple):
    """From `time` on, all but the absorbing states fall as exp(−decay·t). Arrays are (2, n), as in `Course`."""

    time: float
    decay: float
    live: Floats
    absorbed: Floats
    inflow: Floats
    """The rate at which each absorbing state fills at `time`."""
    accumulated: Floats

    def later(self, times: Floats, integral: bool) -> Floats:
        spans = (times - self.time)[:, None, None]
        x = self.decay * spans
        small, large = np.minimum(x, 1e-3), np.maximum(x, 1e-3)
        # The first and second integrals of the decay, each over its power of the span.
        twice = np.where(
            x < 1e-3, 1 / 2 - small / 6 + small**2 / 24 - small**3 / 120, (1 + np.expm1(-large) / large) / large
        )
        once = np.where(x < 1e-3, 1 - x * twice, -np.expm1(-large) / large)
        if integral:
            found = self.accumulated + spans * (self.live * once + self.absorbed + self.inflow * spans * twice)
        else:
            found = self.live * np.exp(-x) + self.absorbed + self.inflow * spans * once
        return found.transpose(1, 0, 2)


class Solution:
    """The equations are linear and positive. So if, over the whole memory of the clocks, every entry density is within
    a share δ of one mode, it stays so. The decay is the flow into absorbing states over the probability outside them,
    which keeps its digits however small it is.
    """

    def __init__(self, march: March) -> None:
        self._march, self._graph, self.course = march, march.graph, Course(march)
        self._mode: Mode | None = None
        self._checked = march.graph.scale

    def read(self, times: Floats, integral: bool, before: bool) -> tuple[Floats, Floats]:
        """Probabilities and firing rates, or their integrals, (2, T, n); and the relative error that no grid removes."""
        self.reach(times.max(), settle=True)
        found = np.empty((2, len(times), self._graph.size))
        settled = self._mode.time if self._mode else np.inf
        late = times > settled
        if self._mode:
            found[:, late] = self._mode.later(times[late], integral)
        if not late.all():
            found[:, ~late] = self._marched(times[~late], integral, before)
        return found, np.full(len(times), 64 * EPS + 4 * sum(kernel.blur for kernel in self._march.kernels))

    def reach(self, horizon: float, settle: bool) -> None:
        march = self._march
        with working("marching through time", horizon) as update:
            while march.now <= horizon * (1 + 2 * SAME) and not (settle and self._mode):
                march.advance()
                if not self._mode and march.now > 1.5 * self._checked:
                    self._checked, self._mode = march.now, self._settled()
                update(min(march.now, horizon))

    def _marched(self, times: Floats, integral: bool, before: bool) -> Floats:
        found = np.maximum((self.course.accumulated if integral else self.course.at)(times, before), 0.0)
        # Roundings of the table let the total drift by about 1e-16 for each stay.
        total = found[0].sum(axis=1)
        wanted = self._graph.start.sum() * (times if integral else 1.0)
        return found * np.divide(wanted, total, out=np.ones(len(times)), where=total > 0)[:, None]

    def _settled(self) -> Mode | None:
        march, graph, grid = self._march, self._graph, self._march.grid
        if not all(kernel.ended for kernel in march.kernels):
            return None
        since = march.now - max((kernel.edges[-1] for kernel in march.kernels), default=0.0)
        instants = march.instants
        if since <= 0 or instants.next < np.inf or instants.times.all[-1] >= since:
            return None
        first = np.searchsorted(march.edges.all, min(since, march.edges.all[-2]), side="right") - 1
        edges, shares = march.edges.all[first:], gauss(grid.order)[0]
        ages = march.now - (edges[:-1, None] + np.diff(edges)[:, None] * shares).ravel()
        entering = (legendre(shares, grid.order) @ march.coefficients.all[first:]).reshape(len(ages), -1)
        time = np.array([march.now - ages[-1]])
        live = self._marched(time, False, False)[:, 0]
        absorbed, inflow = live * graph.absorbing, np.zeros_like(live)
        live *= ~graph.absorbing
        for group in graph.groups:
            inflow[0, graph.entries] += group.routed(*live[:, group.states])
        inflow *= graph.absorbing
        decay = inflow.sum() / live[0].sum() if live[0].any() else 0.0
        level = entering * np.exp(-decay * ages)[:, None]
        slack = max(grid.tolerance / 300, 3e-11) * np.abs(level[-1]) + grid.floor * live[0].sum() / march.now
        if (np.ptp(level, axis=0) > slack).any():
            return None
        return Mode(float(time[0]), decay, live, absorbed, inflow, self._marched(time, True, False)[:, 0])
