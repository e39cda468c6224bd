"""One step of Radau collocation for the Kolmogorov equations, whose rates vary within the step."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy.sparse import csc_array, csr_array, diags_array

from relspec.solvers.markov.gth import plan
from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.numerics.arrays import NEGLIGIBLE, Ints

STAGES = 10
DENSE = 16
"""States up to which the equations of all stages are solved as one dense system."""
CHEAP_FACTORS = 3e8

Correction = Callable[[Floats], Floats]


def _tableau() -> tuple[Floats, Floats, Floats]:
    """Radau's nodes in (0, 1], and what takes values at 0 and these to Legendre coefficients and to slopes."""
    radau = np.zeros(STAGES + 1)
    radau[-2:] = -1, 1
    points = np.concatenate([[-1.0], np.sort(legendre.legroots(radau).real)[:-1], [1.0]])
    coefficients = np.linalg.inv(legendre.legvander(points, STAGES))
    slopes = 2 * legendre.legvander(points, STAGES - 1) @ legendre.legder(coefficients)
    return (points[1:] + 1) / 2, coefficients, slopes[1:, 1:]


NODES, _COEFFICIENTS, _SLOPES = _tableau()


def interpolate(values: Floats, fractions: Floats) -> Floats:
    """The shares at `fractions` of a step, from their `values` at its start and nodes."""
    return values[0] + legendre.legvander(2 * fractions - 1, STAGES) @ _COEFFICIENTS @ (values - values[0])


def roughness(values: Floats) -> Floats:
    """The size of the highest terms of each state's polynomial, which exceeds its error."""
    last = np.abs(_COEFFICIENTS[-2:] @ (values - values[0]))
    return np.maximum(last[1], last[0] / 50)


class Collocation:
    """Formula: the polynomial u of degree 10 with u(0) = p and u′ = u·Q(t) at Radau's nodes. It is L-stable.

    Error: the equations are corrected until every share stands still. Their residual is summed from the flows on
        the arcs without loss, so fast flows that nearly cancel neither make nor destroy probability.
    Reference: E. Hairer and G. Wanner (1996), Solving Ordinary Differential Equations II, section IV.8.
    """

    def __init__(self, n: int, source: Ints, target: Ints) -> None:
        self._n, self._source, self._target = n, source, target
        arcs = np.arange(len(source))
        signs = np.repeat([1.0, -1.0], len(arcs))
        self._net = csr_array((signs, (np.append(target, source), np.tile(arcs, 2))), shape=(n, len(arcs)))

    def step(self, shares: Floats, rates: Floats) -> Floats | None:
        """Shares at the start and nodes, given rates times step length at the nodes. None if the step is too long."""
        for solver in self._solvers(rates):
            try:
                values = self._iterate(shares, rates, solver(rates))
            except (np.linalg.LinAlgError, RuntimeError):
                values = None
            if values is not None:
                return values
        return None

    def _solvers(self, rates: Floats) -> list[Callable[[Floats], Correction]]:
        if self._n <= DENSE:
            return [self._dense]
        if not self._narrow:
            return [self._diagonal]
        return [self._diagonal, self._sparse] if rates.max(initial=0) < 0.5 else [self._sparse]

    def _iterate(self, shares: Floats, rates: Floats, correct: Correction) -> Floats | None:
        change, previous = np.zeros((STAGES, self._n)), np.inf
        by_arc, stiff = np.ascontiguousarray(rates.T), rates.max(initial=0) > 10
        for count in range(50):
            flows = np.ascontiguousarray((shares + change).T).take(self._source, axis=0)
            flows *= by_arc
            correction = correct((self._exact_net(flows) if stiff else self._net @ flows).T - _SLOPES @ change)
            change += correction
            size = np.max(np.abs(correction) / (np.abs(change).max(axis=0) + np.abs(shares) + NEGLIGIBLE * 1e11))
            if size < 1e-13 or previous / 2 < size < 1e-12:
                return np.vstack([shares, shares + change])
            if not np.isfinite(size) or (count > 20 and size > previous):
                break
            previous = size
        return None

    def _exact_net(self, flows: Floats) -> Floats:
        """Inflow less outflow. The leading bits of the flows lie on one grid, so they add exactly."""
        grid = 4 * np.abs(flows).sum()
        leading = flows + grid - grid
        return self._net @ leading + self._net @ (flows - leading)

    def _dense(self, rates: Floats) -> Correction:
        n, stage = self._n, np.arange(STAGES)[:, None]
        system = (_SLOPES[:, None, :, None] * np.eye(n)[:, None, :]).copy()
        np.subtract.at(system, (stage, self._target, stage, self._source), rates)
        np.add.at(system, (stage, self._source, stage, self._source), rates)
        inverse = np.linalg.inv(system.reshape(STAGES * n, -1))
        return lambda residual: (inverse @ residual.ravel()).reshape(STAGES, n)

    def _sparse(self, rates: Floats) -> Correction:
        from scipy.sparse.linalg import splu

        roots, into, back = self._modes
        middle = rates[STAGES // 2]
        moves = csc_array((middle, (self._target, self._source)), shape=(self._n, self._n))
        out = np.bincount(self._source, middle, self._n)
        factors = [splu(csc_array(diags_array(root + out) - moves), "MMD_AT_PLUS_A", 0.0) for root in roots]
        return lambda residual: (back @ [f.solve(r) for f, r in zip(factors, into @ residual, strict=True)]).real

    def _diagonal(self, rates: Floats) -> Correction:
        roots, into, back = self._modes
        pivots = roots[:, None] + np.bincount(self._source, rates[STAGES // 2], self._n)
        return lambda residual: (back @ (into @ residual / pivots)).real

    @cached_property
    def _modes(self) -> tuple[Floats, Floats, Floats]:
        """With the rates frozen the stages decouple into conjugate pairs, and one of each pair is enough."""
        roots, vectors = np.linalg.eig(_SLOPES)
        upper = roots.imag > 0
        return roots[upper], np.linalg.inv(vectors)[upper], 2 * vectors[:, upper]

    @cached_property
    def _narrow(self) -> bool:
        pattern = csr_array((np.ones(len(self._source)), (self._source, self._target)), shape=(self._n, self._n))
        return plan(pattern).operations <= CHEAP_FACTORS
