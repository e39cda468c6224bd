"""Gauss-Seidel with multilevel aggregation, for chains too wide to eliminate."""

from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from relspec import methods
from relspec.solvers.markov.gth import GTH, out_of_range
from relspec.solvers.numerics.accuracy import Estimate, Floats, LimitReached
from relspec.solvers.numerics.arrays import Ints, levels, row_maxima, row_sums, sources, sums
from relspec.solvers.numerics.progress import working

TINY = 1e-280
"""Shares are held above this, so that their ratios stay defined."""
COARSEST = 48
STEP = 5e-14
"""The largest relative change of any share at which an iteration stops."""
AGREEMENT = 2e-10
MEMORY = 10
"""Earlier steps that Anderson's acceleration combines."""
CYCLES = 1500
CHUNK = 1 << 14


class _Level:
    """The balance equations of a chain, and below them those of its basins."""

    def __init__(self, rates: csr_array, leak: Floats) -> None:
        self.rates, self.leak = rates, leak
        self.out = row_sums(rates) + leak
        self._into = csr_array(rates.T)
        edges = levels(rates, most=max(32, min(1000, rates.nnz // 1000)))
        self._slices = [(slice(a, b), _rows(self._into, a, b)) for a, b in pairwise(edges)]
        self._coarse: _Level | None = None

    def sweep(self, x: Floats, inflow: Floats) -> None:
        for own, into in self._slices:
            flow = into @ x
            flow += inflow[own]
            np.divide(flow, self.out[own], out=x[own])
        np.maximum(x, TINY, out=x)

    def cycle(self, x: Floats, inflow: Floats) -> Floats:
        """A better solution than `x`: smooth it, then share the total out among the basins anew."""
        if len(x) <= COARSEST:
            direct = GTH(csr_array(self._into.T), self.leak, np.arange(len(x))[::-1])
            return np.maximum((direct.solve(inflow) if self.leak.any() else direct.stationary()).value, TINY)
        x, basin = x.copy(), self._basins
        for _ in range(self._sweeps):
            self.sweep(x, inflow)
        if basin.any():
            mass = sums(basin, x)
            x /= mass[basin]
            x *= self._aggregated(x).cycle(mass, sums(basin, inflow))[basin]
        self.sweep(x, inflow)
        x *= inflow.sum() / (x @ self.leak) if self.leak.any() else 1 / x.sum()
        return np.maximum(x, TINY, out=x)

    @cached_property
    def _sweeps(self) -> int:
        """Where basins are few the sweeps do the work, and news travels back only one level with each."""
        if self._basins.max() * 20 > len(self.leak):
            return 1
        return int(np.clip(len(self._slices) // 10, 3, 11))

    @cached_property
    def _basins(self) -> Ints:
        """Groups of states that end in the same loop by always taking their fastest arc.

        A slow mode is a rare passage between such groups. States that mostly leak form one group.
        """
        from scipy.sparse.csgraph import connected_components

        rates, n = self.rates, len(self.leak)
        follows = np.full(n + 1, n, rates.indices.dtype)
        for begin in range(0, n, CHUNK):
            rows = _rows(rates, begin, min(n, begin + CHUNK))
            fastest = row_maxima(rows, rows.data)
            states = np.flatnonzero(fastest > self.leak[begin : begin + CHUNK])
            arcs = np.flatnonzero(rows.data == np.repeat(fastest, np.diff(rows.indptr)))
            follows[begin + states] = rows.indices[arcs[np.searchsorted(arcs, rows.indptr[states])]]
        graph = csr_array((np.ones(n + 1), follows, np.arange(n + 2, dtype=follows.dtype)), shape=(n + 1, n + 1))
        return connected_components(graph, directed=False)[1][:n].astype(np.intp)

    @cached_property
    def _crossings(self) -> tuple[csr_array, csr_array]:
        """The pattern of arcs into each basin, and the matrix that takes probabilities within basins to their rates."""
        into, basin = self._into, self._basins
        count = int(basin.max()) + 1
        target, source = basin[sources(into)], basin[into.indices]
        crossing = target != source
        pairs, arc = np.unique(target[crossing] * count + source[crossing], return_inverse=True)
        pattern = csr_array((np.ones(len(pairs)), np.divmod(pairs, count)), shape=(count, count))
        return pattern, csr_array((into.data[crossing], (arc, into.indices[crossing])), shape=(len(pairs), len(basin)))

    def _aggregated(self, probabilities: Floats) -> "_Level":
        pattern, weigh = self._crossings
        flows, leak = np.maximum(weigh @ probabilities, TINY), sums(self._basins, probabilities * self.leak)
        if self._coarse is None:
            pattern.data[:] = flows
            self._coarse = _Level(csr_array(pattern.T), leak)
        coarse = self._coarse
        coarse._into.data[:], coarse.leak = flows, leak
        coarse.out = np.ones(len(leak)) @ coarse._into + leak
        return coarse

    def regroup(self) -> None:
        """Forget the coarser levels, whose basins were found from earlier probabilities."""
        self._coarse = None


def _rows(matrix: csr_array, begin: int, end: int) -> csr_array:
    """Some rows of `matrix`, in the same memory. The constructor would copy them."""
    rows = csr_array((end - begin, matrix.shape[1]))
    first, last = matrix.indptr[begin], matrix.indptr[end]
    rows.data, rows.indices = matrix.data[first:last], matrix.indices[first:last]
    rows.indptr = matrix.indptr[begin : end + 1] - first
    return rows


class GaussSeidel:
    """Solves the balance equations x·(diag(out + leak) − rates) = inflow by iteration, for inflow ≥ 0.

    Formula: sweeps of xⱼ = (inflowⱼ + Σᵢ xᵢ·qᵢⱼ)/(outⱼ + leakⱼ) alternate with the same problem on basins, whose rates
        are weighted by x. Nothing is subtracted. Anderson's acceleration works on log x.
    Assumes: as `GTH`.
    Error: a small step proves nothing, so the solution is disturbed at random and must come back, in every entry.
        A mode that is too slow keeps its part of the disturbance. The error is estimated from the difference.
    Reference: G. Horton and S. Leutenegger (1994), ACM SIGMETRICS, 191-200.
    """

    def __init__(self, rates: csr_array, leak: Floats) -> None:
        self._top = _Level(rates, leak)
        self._error: float | None = None
        self._accelerate = _Anderson(len(leak))

    def stationary(self) -> Estimate:
        """The steady-state probabilities of a chain without leaks."""
        return self.solve(np.zeros(len(self._top.leak)))

    def solve(self, inflow: Floats, guess: Floats | None = None) -> Estimate:
        """Only the first solution is disturbed and checked, since the modes do not depend on the inflow."""
        with np.errstate(all="ignore"), working("balancing the flows between states"):
            x = self._first_guess(inflow) if guess is None else np.maximum(guess, TINY)
            x = self._converge(x, inflow)
            if self._error is None:
                again = self._converge(x * np.random.default_rng(0).uniform(0.99, 1.01, len(x)), inflow)
                difference = np.max(np.abs(again - x) / (x + TINY * 1e30))
                if not difference < AGREEMENT or self._split(x):
                    raise _unsettled(len(x))
                self._error = 10 * difference + 60 * STEP
        return Estimate(x, self._error * x + TINY * 1e30, methods.numerical("Gauss-Seidel with aggregation"))

    def _first_guess(self, inflow: Floats) -> Floats:
        x = np.full(len(inflow), TINY)
        self._top.sweep(x, inflow if inflow.any() else np.eye(1, len(x))[0])
        x = np.minimum(x, 1e200)
        for _ in range(2):
            x = self._top.cycle(x, inflow)
            self._top.regroup()
        return x

    def _split(self, x: Floats) -> bool:
        """Whether the balance between parts of the chain hangs on probabilities too small to represent."""
        from scipy.sparse.csgraph import connected_components

        seen = x > TINY * 1e10
        if seen.all() or self._top.leak.any():
            return False
        part = connected_components(self._top.rates[seen][:, seen], connection="strong")[1]
        return len(np.unique(part[x[seen] > 1e-100])) > 1

    def _converge(self, x: Floats, inflow: Floats) -> Floats:
        accelerate = self._accelerate
        accelerate.forget(x)
        best, best_cycle = np.inf, 0
        for cycle in range(CYCLES):
            better = self._top.cycle(x, inflow)
            step = np.log(better / x)
            size = np.abs(step).max()
            if not np.isfinite(better).all():
                raise out_of_range()
            if size < best * 0.7:
                best, best_cycle = size, cycle
            if size < STEP or (size < 20 * STEP and cycle > best_cycle + 3):
                return better
            if cycle > best_cycle + CYCLES // 10:
                break
            x = accelerate(better, step) if size < 1 else accelerate.forget(better)
        raise _unsettled(len(x))


class _Anderson:
    """Combines the latest results of a fixed-point map so that their relative steps cancel."""

    def __init__(self, n: int) -> None:
        self._steps, self._results = np.empty((2, MEMORY, n), np.float32)
        self._gram = np.zeros((MEMORY, MEMORY))
        self._previous: tuple[Floats, Floats] | None = None
        self._count = 0

    def forget(self, result: Floats) -> Floats:
        self._previous, self._count = None, 0
        return result

    def __call__(self, result: Floats, step: Floats) -> Floats:
        previous, self._previous = self._previous, (result, step)
        if previous is None:
            return result
        slot, used = self._count % MEMORY, min(self._count + 1, MEMORY)
        self._count += 1
        change = step - previous[1]
        norm = np.linalg.norm(change) or 1.0
        self._steps[slot], self._results[slot] = change / norm, np.log(result / previous[0]) / norm
        self._gram[slot, :used] = self._gram[:used, slot] = self._steps[:used] @ self._steps[slot]
        # Single precision is enough for a correction that is itself as small as the step.
        overlap = self._steps[:used] @ step.astype(np.float32)
        weights = np.linalg.lstsq(self._gram[:used, :used], overlap, rcond=1e-6)[0].astype(np.float32)
        return result * np.exp(np.clip(-weights @ self._results[:used], -2, 2), dtype=float)


def _unsettled(n: int) -> LimitReached:
    return LimitReached(
        f"the balance of this chain of {n:,} states does not settle: some of its parts exchange too slowly",
        "merge states that behave alike, or model independent parts as separate graphs",
    )
