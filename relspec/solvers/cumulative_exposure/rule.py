"""One quadrature rule for the integrals of any smooth function of the loads, from 0 to many times.

Formula: a held piece has one node. The others have panels on which a low and a high power of each load are polynomials.
    A cycle is integrated once.
Error: rounding for steps; about 1e-10 of each integral for powers up to 30, and for functions as smooth as those.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import NDArray

from relspec.solvers.cumulative_exposure import panels
from relspec.solvers.cumulative_exposure.history import History, Stage, middles
from relspec.solvers.numerics.accuracy import Floats

_POWERS = (0.3, 30.5)


class ExposureRule(NamedTuple):
    """The loads at which to evaluate a function, and how to sum its values."""

    loads: Floats
    """(loads, Q), at the nodes."""
    integrate: Callable[[Floats], Floats]
    """From values (..., Q) at the nodes to integrals (..., T) from 0 to each time."""
    at: Floats
    """(loads, T), just before each time."""


def rule_for(history: History, times: Floats) -> ExposureRule:
    """The rule for the integrals from 0 to each of the `times`."""
    last = float(times.max(initial=0.0))
    if history.beyond(last):
        raise history.ended()
    last = min(last or 1.0, history.end)
    parts: list[_Part] = []
    start, size = 0.0, 0
    while start < last:
        stage = history.stage(start)
        end = min(stage.end, last)
        own = np.flatnonzero(((times > start) | (start == 0)) & ((times <= end) | (end == last)))
        stage = Stage(start, end, stage.period if end - start > stage.period else 0.0)
        parts.append(_Part(history, stage, times, own, size))
        start, size = end, parts[-1].columns.stop
        if size > panels.MOST_PANELS * panels.NODES:
            raise panels.too_often()

    def integrate(values: Floats) -> Floats:
        found, before = np.empty((*values.shape[:-1], len(times))), np.zeros((*values.shape[:-1], 1))
        for part in parts:
            integrals = before + part.integrate(values[..., part.columns])
            found[..., part.own], before = integrals[..., :-1], integrals[..., -1:]
        return found

    loads = history.at(np.concatenate([part.nodes for part in parts]))
    return ExposureRule(loads, integrate, history.at(np.maximum(times, 0.0), -1))


class _Part:
    """The rule of one stage, for its `own` times and then its end."""

    def __init__(self, history: History, stage: Stage, times: Floats, own: NDArray[np.intp], first: int) -> None:
        edges, held = history.pieces(stage)
        low, high = edges[:-1][held], edges[1:][held]
        self.nodes, self._held = middles(low, high), len(low)
        if not held.all():
            moving = _panels(history, edges[:-1][~held], edges[1:][~held])
            self.nodes = np.append(self.nodes, panels.nodes(moving.low, moving.high))
            low, high = np.append(low, moving.low), np.append(high, moving.high)
        self.own, self.columns = own, slice(first, first + len(self.nodes))
        self._order, self._widths = np.argsort(low), high - low
        self._cycles, folded = stage.fold(np.append(times[own], stage.end))
        self._rank = np.searchsorted(low[self._order][1:], folded)
        self._panel = self._order[self._rank]
        self._run = folded - low[self._panel]
        self._moving = np.flatnonzero(self._panel >= self._held)
        shares = np.clip(self._run / self._widths[self._panel], 0.0, 1.0)[self._moving]
        self._weights = chebvander(2 * shares - 1, panels.NODES - 1) @ panels.TO_MEANS.T

    def integrate(self, values: Floats) -> Floats:
        moving = values[..., self._held :].reshape(*values.shape[:-1], len(self._widths) - self._held, panels.NODES)
        means = np.concatenate([values[..., : self._held], moving @ panels.WEIGHTS], axis=-1)
        sums = np.cumsum((means * self._widths)[..., self._order], axis=-1)
        partial = means[..., self._panel]
        rows = moving[..., self._panel[self._moving] - self._held, :]
        partial[..., self._moving] = np.einsum("...tn,tn->...t", rows, self._weights)
        before = np.where(self._rank > 0, sums[..., self._rank - 1], 0.0)
        return np.asarray(self._cycles * sums[..., -1:] + before + partial * self._run)


def _panels(history: History, low: Floats, high: Floats) -> panels.Panels:
    low, high = panels.monotone(history, low, high)
    largest = np.abs(history.at(panels.nodes(low, high).ravel())).max(axis=1, keepdims=True) + 1e-290

    def powers(t: Floats) -> Floats:
        sizes = np.abs(history.at(t)) / largest
        return np.concatenate([sizes**power for power in _POWERS])

    def judge(found: panels.Panels) -> NDArray[np.bool_]:
        low, high = found.low[:, None], found.high[:, None]
        before = panels.totals_before((high - low) * (found.values @ panels.WEIGHTS))
        return np.all(panels.resolved(low, high, found.values, before), axis=1)

    return panels.refine(powers, low, high, judge)
