"""Many draws from a law whose tails are costly."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.lifetimes.distribution import Distribution
from relspec.solvers.lifetimes.inversion import solve
from relspec.solvers.numerics.accuracy import Floats, LimitReached

_WORTH_A_TABLE = 500  # draws
_TOLERANCE = 1e-10
_RARE = 1e-8  # the probability of a cell that is cheaper to solve in than to refine
_MOST_CELLS = 50_000
_SHARES = (1 - np.cos(np.linspace(0, np.pi, 17))) / 2  # even ones are interpolated, and odd ones check the result


class InverseTable:
    """Time as a piecewise polynomial in the cumulative hazard, built once enough draws have been asked for.

    Error: the cumulative hazard at a drawn time is within a relative 1e-10 of the one wanted, plus a few times
        the law's own error. A draw in a cell that failed that check, or outside the table, is solved for.
    """

    def __init__(self, law: Distribution) -> None:
        self.law = law
        self.drawn = 0

    def times(self, levels: Floats) -> Floats:
        """The times at these levels of the cumulative hazard."""
        self.drawn += len(levels)
        times = np.full(len(levels), np.nan)
        if self.drawn >= _WORTH_A_TABLE and self._cells[0].size:
            nodes, coefficients = self._cells
            cell = np.minimum(np.searchsorted(nodes[-1], levels), nodes.shape[1] - 1)
            inside = np.flatnonzero((levels > nodes[0, cell]) & (levels <= nodes[-1, cell]))
            times[inside] = _evaluate(nodes, coefficients, cell[inside], levels[inside])
        missing = np.isnan(times)
        if missing.any():
            times[missing] = solve(self.law, np.maximum(levels[missing], 1e-300))[0]
        return times

    @cached_property
    def _cells(self) -> tuple[Floats, Floats]:
        """The levels and Newton coefficients of the cells that passed, a column each, in ascending order."""
        edges = self._edges()
        low, high = edges[:-1], edges[1:]
        passed = [np.empty((2, len(_SHARES[::2]), 0))]
        for _ in range(12):
            if not 0 < len(low) <= _MOST_CELLS:
                break
            t = low + (high - low) * _SHARES[:, None]
            t[-1] = high
            nodes, coefficients, good, worthwhile = self._fit(t)
            passed.append(np.array([nodes, coefficients])[:, :, good])
            marks = t[::4, worthwhile & ~good]
            low, high = marks[:-1].ravel(), marks[1:].ravel()
        cells = np.concatenate(passed, axis=2)
        cells = cells[:, :, np.argsort(cells[0, -1])]
        return np.ascontiguousarray(cells[0]), np.ascontiguousarray(cells[1])

    def _edges(self) -> Floats:
        """The ends of the first cells, which leave out the atoms."""
        try:
            edges = solve(self.law, np.geomspace(_RARE, -np.log(_RARE), 64))[0]
        except LimitReached:  # The far tail is lost in the law's error, so the table stops short of it.
            edges = solve(self.law, np.geomspace(_RARE, 7.0, 64))[0]
        finite = edges[np.isfinite(edges)]
        if not finite.size:
            return finite
        if len(finite) < len(edges):  # The law levels off, somewhere past the last level that it reached.
            finite = np.append(finite, finite[-1] + np.ptp(finite) * 2.0 ** np.arange(-2, 6))
        breaks = np.append(self.law.breaks(), np.nextafter(self.law.atoms(), -np.inf))
        return np.union1d(finite, breaks[(breaks > finite[0]) & (breaks < finite[-1])])

    def _fit(self, t: Floats) -> tuple[Floats, Floats, NDArray, NDArray]:
        """Interpolate each column of times. Also says which fits are good, and which cells are worth cutting."""
        found = self.law.accumulated(t.ravel())
        levels, errors = found.value.reshape(t.shape), np.broadcast_to(found.error, t.size).reshape(t.shape)
        nodes, coefficients = levels[::2], t[::2].copy()
        with np.errstate(all="ignore"):
            for k in range(1, len(nodes)):
                coefficients[k:] = (coefficients[k:] - coefficients[k - 1 : -1]) / (nodes[k:] - nodes[:-k])
            miss = np.abs(_evaluate(nodes, coefficients, np.arange(t.shape[1]), levels[1::2]) - t[1::2])
            run = np.diff(t[::2], axis=0) / np.diff(nodes, axis=0)
            # Interpolation spreads the errors at the nodes, and magnifies them a little.
            slack = _TOLERANCE * levels[1::2] + 4 * errors.max(axis=0)
            allowed = run * slack + 4 * np.spacing(np.abs(t[1::2]))
            good = ((miss <= allowed) & np.isfinite(allowed) & (run > 0)).all(axis=0)
            likely = np.exp(-levels[0]) - np.exp(-levels[-1]) > _RARE
        return nodes, coefficients, good, likely & (t[4] > t[0])


def _evaluate(nodes: Floats, coefficients: Floats, cell: NDArray, levels: Floats) -> Floats:
    value = coefficients[-1][cell]
    for node, coefficient in zip(nodes[-2::-1], coefficients[-2::-1], strict=True):
        value = value * (levels - node[cell]) + coefficient[cell]
    return value
