"""One solution over all times: a march until it has settled, and a single exponential mode from then on."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relspec.solvers.mrgp.embedded_chain import EmbeddedChain
from relspec.solvers.mrgp.grids import legendre
from relspec.solvers.mrgp.renewal_equation import RenewalEquation
from relspec.solvers.mrgp.transient import Transient
from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.numerics.arrays import EPS
from relspec.solvers.numerics.edges import relaxation
from relspec.solvers.numerics.gauss import gauss_rule
from relspec.solvers.numerics.progress import working
from relspec.solvers.numerics.proof_tests import SAME_INSTANT


class Mode(NamedTuple):
    """From `time` on, all but the absorbing states fall as exp(−decay·t). Arrays are (2, n), as in `Transient`."""

    time: float
    decay: float
    live: Floats
    absorbed: Floats
    inflow: Floats
    """The rate at which each absorbing state fills at `time`."""
    accumulated: Floats

    def later(self, times: Floats, integral: bool) -> Floats:
        """The probabilities and firing rates at later times, or their integrals."""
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
    which keeps its digits however small it is. A drift too slow to see in one memory is ruled out by the `embedded`
    chain: the mode must reproduce its long run, or its whole time in each state.
    """

    def __init__(self, march: RenewalEquation, embedded: Callable[[], EmbeddedChain]) -> None:
        self._march, self._graph, self.course, self._embedded = march, march.graph, Transient(march), embedded
        self._mode: Mode | None = None
        self._checked = march.graph.scale

    def read(self, times: Floats, integral: bool, before: bool) -> tuple[Floats, Floats]:
        """Probabilities and firing rates, or their integrals, (2, T, n); and relative errors that all grids share."""
        self.reach(times.max(), settle=True)
        found = np.empty((2, len(times), self._graph.size))
        settled = self._mode.time if self._mode else np.inf
        late = times > settled
        if self._mode:
            found[:, late] = self._mode.later(times[late], integral)
        if not late.all():
            found[:, ~late] = self._marched(times[~late], integral, before)
        blur = self._blur(times)[:, None]
        if self._mode and not integral:  # An error in the decay grows with each of its time constants.
            constants = np.minimum(self._mode.decay * times, 750)
            blur = blur + np.outer(constants, ~self._graph.absorbing) * self._march.grid.ripple
        return found, blur

    def _blur(self, times: Floats) -> Floats:
        """Lost ripples, a rounding for each stay marched through, and the errors of the laws."""
        march = self._march
        stays = np.cumsum(np.abs(march.coefficients.all[:, 0]).sum(axis=1) * np.diff(march.edges.all))
        rounding = 4 * EPS * np.interp(times, march.edges.all, np.append(0.0, stays))
        return (times > 0) * march.grid.ripple + rounding + 4 * sum(kernel.blur for kernel in march.kernels)

    def reach(self, horizon: float, settle: bool) -> None:
        """Solve up to a time. With `settle`, stop where a single mode takes over."""
        march = self._march
        with working("marching through time", horizon) as update:
            while march.now <= horizon * (1 + 2 * SAME_INSTANT) and not (settle and self._mode):
                march.advance()
                if not self._mode and march.now > 1.5 * self._checked:
                    self._checked, self._mode = march.now, self._settled()
                update(min(march.now, horizon))

    def edges(self, horizon: float) -> Floats:
        """The steps of the march so far, and times across the decay that follows it."""
        steps = self._march.edges.all
        return np.append(steps, self._mode.time + relaxation(self._mode.decay, 1, horizon)) if self._mode else steps

    def _marched(self, times: Floats, integral: bool, before: bool) -> Floats:
        found = (self.course.accumulated if integral else self.course.at)(times, before)
        # Roundings of the table let the total drift by about 1e-16 for each stay.
        total = found[0].sum(axis=1)
        wanted = self._graph.start.sum() * (times if integral else 1.0)
        return found * np.divide(wanted, total, out=np.ones(len(times)), where=total > 0)[:, None]

    def _settled(self) -> Mode | None:
        march, grid, instants = self._march, self._march.grid, self._march.instants
        if not all(kernel.ended for kernel in march.kernels):
            return None
        since = march.now - max((kernel.edges[-1] for kernel in march.kernels), default=0.0)
        if instants.next < np.inf or instants.times.all[-1] >= since:
            return None
        first = np.searchsorted(march.edges.all, min(since, march.edges.all[-2]), side="right") - 1
        edges, shares = march.edges.all[first:], gauss_rule(grid.order)[0]
        times = (edges[:-1, None] + np.diff(edges)[:, None] * shares).ravel()
        entering = (legendre(shares, grid.order) @ march.coefficients.all[first:]).reshape(len(times), -1)
        mode = self._mode_at(times[-1:])
        level = entering * np.exp(mode.decay * (times - mode.time))[:, None]
        slack = grid.ripple * np.abs(level[-1]) + grid.floor * mode.live[0].sum() / march.now
        return self._confirmed(mode) if (np.ptp(level, axis=0) <= slack).all() else None

    def _mode_at(self, time: Floats) -> Mode:
        graph, found = self._graph, np.maximum(self._marched(time, False, False)[:, 0], 0.0)
        live, inflow = found * ~graph.absorbing, np.zeros_like(found)
        for group in graph.groups:
            inflow[0, graph.entries] += group.routed(*live[:, group.states])
        inflow *= graph.absorbing
        decay = inflow.sum() / live[0].sum() if live[0].any() else 0.0
        return Mode(time[0], decay, live, found * graph.absorbing, inflow, self._marched(time, True, False)[:, 0])

    def _confirmed(self, mode: Mode) -> Mode | None:
        grid, embedded = self._march.grid, self._embedded()
        if mode.decay and embedded.lifelong is not None:
            found, due = mode.accumulated[0] * ~self._graph.absorbing + mode.live[0] / mode.decay, embedded.lifelong
        else:
            mode = mode._replace(decay=0.0, inflow=0 * mode.inflow)
            found, due = mode.live[0] + mode.absorbed[0], embedded.long_run[0]
        return mode if (np.abs(found - due) <= 10 * grid.ripple * due + grid.floor * due.sum()).all() else None
