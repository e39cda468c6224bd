"""How probabilities move between two jumps: exactly for a small chain of constant rates, or else in implicit steps."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csc_array, csr_array

from relspec.solvers.numerics.accuracy import Declined, Floats
from relspec.solvers.numerics.arrays import Ints, row_sums
from relspec.solvers.numerics.matrix_exponential import TERMS, poisson, squared, transition, uniformized
from relspec.solvers.state_space.skeleton import Hazard

_GROWTH = 1.6
"""From one panel of time to the next."""
_LAST_PANELS = 6
_FEW_OFFSETS = 8
_MOST_INVERTED = 40
_WORK_OF_A_CALL = 3e4
MOST_WORK = 1.5e9
"""Entries of triangular factors that one request may make or use, which takes a few seconds."""
Segment = tuple[float, float]
"""A start and a length."""


class Rewards(NamedTuple):
    """A row for each reward, (1 + hazards, rewards, states). Each layer after the first is multiplied by its hazard."""

    layers: Floats

    @property
    def size(self) -> int:
        """Of the rewards."""
        return self.layers.shape[1]


class Flow(Protocol):
    """`rows` are probabilities at the time `start`, (rows, states)."""

    def across(self, rows: Floats, start: float, length: float) -> tuple[Floats, Floats]:
        """The rows at the end, and the time that they spend in each state times each hazard: (layers, rows, states)."""

    def within(
        self, rows: Floats, segment: Segment, which: Ints, offsets: Floats, rewards: Rewards, integral: bool
    ) -> tuple[Floats, Floats]:
        """The rewards of the rows `which`, each at its offset or up to it, and their errors: (rewards, offsets)."""


class Squares:
    """Formula: exp(Qu) as a product of the squares of one short step. Error: rounding, since no term is negative."""

    def __init__(self, rates: csr_array) -> None:
        self._rates = rates.toarray()
        self._rate, self._jump = uniformized(self._rates)
        self._whole = cache(lambda length: transition(self._rates, length))
        self._squares = [transition(self._rates, 0.5 / self._rate)]

    def across(self, rows: Floats, start: float, length: float) -> tuple[Floats, Floats]:
        moved, spent = self._whole(float(f"{length:.13g}"))
        return rows @ moved, (rows @ spent)[None]

    def within(
        self, rows: Floats, segment: Segment, which: Ints, offsets: Floats, rewards: Rewards, integral: bool
    ) -> tuple[Floats, Floats]:
        steps, rest = np.divmod(2 * self._rate * offsets, 1.0)
        weights = poisson(rest / 2, TERMS)
        beyond = np.cumsum(weights[:, :0:-1], axis=1)[:, ::-1] / self._rate
        series = [rows]
        for _ in range(1, TERMS):
            series.append(series[-1] @ self._jump)
        now, spent = np.zeros((2, len(offsets), rows.shape[1]))
        for count, term in enumerate(series):
            now += weights[:, count, None] * term[which]
            if integral and count < TERMS - 1:
                spent += beyond[:, count, None] * term[which]
        for level in range(int(np.frexp(steps.max(initial=0))[1])):
            if level == len(self._squares):
                moved, stayed = self._squares[-1]
                self._squares.append((squared(moved), stayed + stayed @ moved))
            moved, stayed = self._squares[level]
            odd = np.floor(np.ldexp(steps, -level)) % 2 > 0
            if integral:
                spent[odd] += now[odd] @ stayed
            now[odd] = now[odd] @ moved
        value = rewards.layers[0] @ (spent if integral else now).T
        return value, np.zeros_like(value)


class ImplicitSteps:
    """Formula: p(t + h) (I - ∫Q) = p(t), in `steps` equal steps on each of some panels that grow from the last jump.

    Error: a series in 1 / `steps`, which the caller extrapolates. Each step keeps probabilities positive and their sum
        at 1, however stiff the chain. Many times are interpolated between the panels' ends.
    """

    def __init__(
        self, rates: csr_array, varying: Sequence[tuple[Hazard, csr_array]], finest: float, steps: int
    ) -> None:
        self._hazards = [hazard for hazard, _ in varying]
        self._finest, self._steps, self.work = finest, steps, 0.0
        layers = [rates, *(arcs for _, arcs in varying)]
        size = rates.shape[0]
        diagonal = np.arange(size)
        pattern = csr_array(sum(layers, csr_array((np.ones(size), (diagonal, diagonal)))))
        pattern.sort_indices()
        rows, columns = pattern.nonzero()
        # Read by columns, these are the entries of the transposed generators.
        self._entries = np.array([np.where(rows == columns, row_sums(q)[rows], -q[rows, columns]) for q in layers])
        self._identity, self._matrix = 1.0 * (rows == columns), csc_array(pattern.T)
        self._factors: dict[bytes, Callable[[Floats], Floats]] = {}
        self._filled, self._places = 0, (columns, rows)

    def _panels(self, length: float) -> Floats:
        even = length / _LAST_PANELS / (_GROWTH - 1)
        count = max(8, int(np.ceil(np.log(even / self._finest) / np.log(_GROWTH))))
        rest = np.linspace(even, length, _LAST_PANELS)
        return np.concatenate([[0.0], even * _GROWTH ** np.arange(-count, 0.0), rest])

    def _factored(self, entries: Floats) -> Callable[[Floats], Floats]:
        """Each diagonal entry dominates its column, so no rows are exchanged."""
        from scipy.sparse.linalg import splu

        size = self._matrix.shape[0]
        if size <= _MOST_INVERTED:
            dense = np.zeros((size, size))
            dense[self._places] = entries
            self._filled = size**2
            return partial(np.matmul, np.linalg.inv(dense))
        self._matrix.data = entries
        factors = splu(self._matrix, "MMD_AT_PLUS_A", 0.0, relax=1, panel_size=2, options={"SymmetricMode": True})
        self._filled = factors.nnz
        self.work += _WORK_OF_A_CALL * 5 + factors.nnz * (30 + factors.nnz / size / 2)
        return factors.solve

    def _step(self, columns: Floats, start: float, width: float) -> tuple[Floats, Floats]:
        """The columns one step later, and what multiplies each layer over the step."""
        amounts = np.array([width, *(hazard.between(start, start + width) for hazard in self._hazards)])
        key = (amounts.view(np.int64) >> 12).tobytes()  # Equal but for rounding.
        if key not in self._factors:
            if len(self._factors) * self._filled > 2e7:
                self._factors.clear()
            self._factors[key] = self._factored(self._identity + amounts @ self._entries)
        self.work += _WORK_OF_A_CALL + self._filled * columns.shape[1]
        if self.work > MOST_WORK:
            raise Declined("its chain needs too many implicit steps")
        later = self._factors[key](columns)
        return later * (columns.sum(axis=0) / later.sum(axis=0)), amounts

    def _panel(self, columns: Floats, spent: Floats, start: float, length: float) -> tuple[Floats, Floats]:
        width = length / self._steps
        for count in range(self._steps if length else 0):
            columns, amounts = self._step(columns, start + count * width, width)
            spent = spent + amounts[:, None, None] * columns
        return columns, spent

    def _course(self, rows: Floats, start: float, ends: Floats) -> Iterator[tuple[Floats, Floats]]:
        now = rows.T, np.zeros((len(self._entries), *rows.T.shape))
        yield now
        for begin, end in zip(ends[:-1].tolist(), ends[1:].tolist(), strict=True):
            now = self._panel(*now, start + begin, end - begin)
            yield now

    def across(self, rows: Floats, start: float, length: float) -> tuple[Floats, Floats]:
        ((columns, spent),) = deque(self._course(rows, start, self._panels(length)), maxlen=1)
        return columns.T, spent.transpose(0, 2, 1)

    def within(
        self, rows: Floats, segment: Segment, which: Ints, offsets: Floats, rewards: Rewards, integral: bool
    ) -> tuple[Floats, Floats]:
        (start, length), distinct = segment, np.unique(offsets)
        if is_few := len(distinct) <= _FEW_OFFSETS:
            ends = np.union1d(self._panels(distinct[-1]) if distinct[-1] else [], np.append(distinct, 0.0))
        else:
            ends = _reaching(self._panels(length), distinct[distinct > 0][0])
        table = np.array(
            [rewards.layers @ (spent if integral else columns) for columns, spent in self._course(rows, start, ends)]
        )
        if is_few:
            value = table[np.searchsorted(ends, offsets), :, :, which]
            error = np.zeros_like(value)
        else:
            value, error = _interpolated(ends, table, offsets, which)
        factors = np.ones((len(offsets), len(self._entries), 1))
        if not integral:
            for layer, hazard in enumerate(self._hazards, 1):
                factors[:, layer, 0] = hazard.rate(start + offsets)
        with np.errstate(invalid="ignore"):
            value, error = (np.where(part == 0, 0.0, factors * part).sum(axis=1).T for part in (value, error))
        return value, error


def _reaching(ends: Floats, least: float) -> Floats:
    """With more panels at the start, as far down as `least`, within reason."""
    count = int(np.clip(np.ceil(np.log(ends[1] / least) / np.log(_GROWTH)), -5, 25)) + 5
    return np.concatenate([[0.0], ends[1] * _GROWTH ** np.arange(-count, 0.0), ends[1:]])


def _interpolated(ends: Floats, table: Floats, offsets: Floats, which: Ints) -> tuple[Floats, Floats]:
    """Polynomials of degree 5 in the logarithm of time, through logarithms where all are positive. Degree 3 checks."""
    x, nodes, found = np.log(np.maximum(offsets, ends[1])), np.log(ends[1:]), []
    for count in (6, 4):
        near = np.clip(np.searchsorted(nodes, x) - count // 2, 0, len(nodes) - count)[:, None] + np.arange(count)
        gaps = nodes[near][:, :, None] - nodes[near][:, None, :] + np.eye(count)
        weights = np.where(np.eye(count, dtype=bool), 1.0, (x[:, None] - nodes[near])[:, None, :] / gaps).prod(axis=2)
        values = table[1 + near, :, :, which[:, None]]
        is_positive = values.min(axis=1) > 0
        logs = np.einsum("ij,ijkl->ikl", weights, np.log(np.where(is_positive[:, None], values, 1.0)))
        plain = np.einsum("ij,ijkl->ikl", weights, values)
        found.append(np.where(is_positive, np.exp(np.minimum(logs, 700.0)), plain))
    value, error = found[0], np.abs(found[0] - found[1])
    early = offsets < ends[1]
    change = table[1, :, :, which[early]] - table[0, :, :, which[early]]
    part = (offsets[early] / ends[1])[:, None, None] * change
    value[early], error[early] = table[0, :, :, which[early]] + part, np.abs(part)
    return value, error
