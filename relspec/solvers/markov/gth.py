"""Gaussian elimination without subtraction, on a front that moves through the chain."""

from functools import cached_property
from math import frexp
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from relspec import methods
from relspec.solvers.numerics.accuracy import Estimate, Floats, LimitReached
from relspec.solvers.numerics.arrays import EPS, Ints, sources
from relspec.solvers.numerics.progress import working

PANEL = 48
"""States eliminated between two matrix products."""
METHOD = methods.exact("GTH elimination")


class Plan(NamedTuple):
    """An order of elimination and its price."""

    order: Ints
    entries: float
    operations: float


def plan(rates: csr_array) -> Plan:
    """Order the states so that few at a time are neighbours of those already eliminated."""
    n = rates.shape[0]
    if n <= 8 * PANEL:
        return Plan(np.arange(n)[::-1], n**2 / 2, n**3 / 3)
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    links = csr_array(rates + rates.T)
    degree = np.diff(links.indptr)
    # A state that many others lead to, as after a renewal, would make every level wide. It stays to the end.
    hub = degree > max(50, 10 * degree.mean())
    plain = np.flatnonzero(~hub)
    banded = plain[reverse_cuthill_mckee(links[plain][:, plain], symmetric_mode=True)]
    orders = (np.arange(n)[::-1], np.concatenate([banded, np.flatnonzero(hub)]))
    return min((_priced(links, order) for order in orders), key=lambda option: option.operations)


def _priced(links: csr_array, order: Ints) -> Plan:
    place = np.argsort(order)
    joins = place.copy()
    np.minimum.at(joins, sources(links), place[links.indices])
    width = np.cumsum(np.bincount(joins, minlength=len(order)) - 1.0)
    return Plan(order, width.sum(), float(width @ width))


class _Panel(NamedTuple):
    own: slice
    front: Ints
    """The later states that it is linked with."""
    pivots: Floats
    square: Floats
    """Chances of moving to a later state of the panel above the diagonal, rates to an earlier one below."""
    inward: Floats
    """Rates from the front."""
    outward: Floats
    """Chances of leaving for each state of the front."""


class GTH:
    """Solves the balance equations x·(diag(out + leak) − rates) = inflow directly.

    Formula: removing state k adds qᵢₖ·qₖⱼ/qₖ to qᵢⱼ, where the pivot qₖ is the sum of the rates that still leave k.
    Assumes: every state leads to a leak (`solve`), or none leaks and the chain is irreducible (`stationary`).
    Error: nothing is subtracted, so each entry keeps its relative accuracy whatever the spread of the rates.
    Reference: W. Grassmann, M. Taksar and D. Heyman (1985), Operations Research 33, 1107-1116.
    """

    def __init__(self, rates: csr_array, leak: Floats, order: Ints) -> None:
        self._order = order
        self._place = np.argsort(order)
        self._rounding = 4 * EPS * (len(order) + 4)
        with np.errstate(all="ignore"):
            self._panels = _factor(self._place[sources(rates)], self._place[rates.indices], rates.data, leak[order])

    def solve(self, inflow: Floats) -> Estimate:
        """The time that what flows in spends in each state."""
        x = inflow[self._order]
        with np.errstate(all="ignore"):
            for panel in self._panels:
                x[panel.front] += x[panel.own] @ panel.outward
            for panel, (visits, stays) in zip(reversed(self._panels), reversed(self._inverses), strict=True):
                x[panel.own] = (x[panel.own] @ visits + x[panel.front] @ panel.inward) @ stays
        return self._estimate(x)

    def stationary(self) -> Estimate:
        """Shares are carried with an exponent of their own, since a deep chain spans more than floats do."""
        n = len(self._order)
        x, exponent = np.zeros(n), np.zeros(n, np.int64)
        with np.errstate(all="ignore"):
            for panel in reversed(self._panels):
                size = len(panel.pivots)
                columns = np.vstack([np.tril(panel.square, -1), panel.inward]).T
                known = np.concatenate([np.arange(panel.own.start, panel.own.stop), panel.front])
                x[panel.own], exponent[panel.own] = _substitute(columns, panel.pivots, x[known], exponent[known], size)
            x = np.ldexp(x, exponent - exponent[x != 0].max())
            return self._estimate(x / x.sum())

    @cached_property
    def _inverses(self) -> list[tuple[Floats, Floats]]:
        if not all(panel.pivots.all() for panel in self._panels):
            raise out_of_range()
        return [(_visits(p.square), _forward(p.square, p.pivots, np.eye(len(p.pivots)))) for p in self._panels]

    def _estimate(self, x: Floats) -> Estimate:
        if not np.isfinite(x).all():
            raise out_of_range()
        x = x[self._place]
        return Estimate(x, self._rounding * np.abs(x), METHOD)


def out_of_range() -> LimitReached:
    """The refusal of a time that floats cannot hold."""
    return LimitReached(
        "some states of this chain are left so rarely that the time spent in them is beyond 1e308",
        "make them absorbing, or ask for a probability at a finite time",
    )


def _factor(source: Ints, target: Ints, rate: Floats, leak: Floats) -> list[_Panel]:
    n = len(leak)
    first = np.minimum(source, target)
    by_first = np.argsort(first, kind="stable")
    source, target, rate = source[by_first], target[by_first], rate[by_first]
    cuts = np.searchsorted(first[by_first], np.arange(0, n + PANEL, PANEL))
    front, carried, panels = np.zeros(0, int), np.zeros((0, 0)), []
    with working("eliminating states", n) as update:
        for number, begin in enumerate(range(0, n, PANEL)):
            own, arcs = slice(begin, min(n, begin + PANEL)), slice(cuts[number], cuts[number + 1])
            states = np.sort(np.concatenate([np.arange(begin, own.stop), front, source[arcs], target[arcs]]))
            states = states[np.diff(states, prepend=-1) > 0]
            block = np.zeros((len(states), len(states)))
            old = np.searchsorted(states, front)
            block[np.ix_(old, old)] = carried
            block[np.searchsorted(states, source[arcs]), np.searchsorted(states, target[arcs])] += rate[arcs]
            size = own.stop - begin
            front = states[size:]
            exits = np.column_stack([block[:size, size:], leak[own]])
            square, pivots = _eliminate(block[:size, :size], exits.sum(axis=1))
            if not pivots[: n - 1 - begin].all():
                raise out_of_range()
            inward, outward = np.zeros((0, size)), np.zeros((size, 0))
            if len(front):
                inward, leaving = block[size:, :size] @ _visits(square), _forward(square, pivots, exits)
                carried = block[size:, size:] + inward @ leaving[:, :-1]
                leak[front] += inward @ leaving[:, -1]
                outward = _visits(square) @ leaving[:, :-1]
            else:
                carried = np.zeros((0, 0))
            panels.append(_Panel(own, front, pivots, square, inward, outward))
            update(own.stop)
    return panels


def _eliminate(rates: Floats, exits: Floats) -> tuple[Floats, Floats]:
    """Factor one panel, with all that lies outside it as one last column. The diagonal is never read."""
    work = np.column_stack([rates, exits])
    pivots = np.empty(len(exits))
    for k in range(len(exits)):
        row = work[k, k + 1 :]
        pivots[k] = pivot = np.add.reduce(row)
        row /= pivot or 1.0
        work[k + 1 :, k + 1 :] += work[k + 1 :, k, None] * row
    return work[:, :-1], pivots


# LAPACK exchanges no rows of an upper triangle, and with these signs its substitution only adds.
def _visits(square: Floats) -> Floats:
    return np.asarray(np.linalg.inv(np.eye(len(square)) - np.triu(square, 1)), float)


def _forward(square: Floats, pivots: Floats, columns: Floats) -> Floats:
    lower = np.diag(pivots) - np.tril(square, -1)
    try:
        return np.ascontiguousarray(np.linalg.solve(lower[::-1, ::-1], columns[::-1])[::-1])
    except np.linalg.LinAlgError:
        raise out_of_range() from None


def _substitute(columns: Floats, pivots: Floats, x: Floats, exponent: Ints, size: int) -> tuple[Floats, Ints]:
    """Shares x·2^exponent of a panel, from those of its front. The last state of all has share 1."""
    for k in range(size - 1, -1, -1):
        if k == len(x) - 1:
            x[k] = 1.0
            continue
        flows = x * columns[k]
        feeding = flows.nonzero()[0]
        if len(feeding):
            scales = exponent[feeding]
            top = max(scales.tolist())
            x[k], shift = frexp(np.add.reduce(np.ldexp(flows[feeding], scales - top)) / pivots[k])
            exponent[k] = top + shift
    return x[:size], exponent[:size]
