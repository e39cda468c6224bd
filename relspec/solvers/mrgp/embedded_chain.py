"""The chain of successive stays, which gives the long run and the moments of a passage without marching."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from relspec.solvers.markov.balance import Balance
from relspec.solvers.markov.steady_state import SteadyState
from relspec.solvers.mrgp.grids import Grid
from relspec.solvers.mrgp.groups import Graph, Group, timeless
from relspec.solvers.mrgp.kernel import Kernel
from relspec.solvers.numerics.accuracy import Floats, LimitReached
from relspec.solvers.numerics.arrays import EPS, Flags, Ints, row_sums, within
from relspec.solvers.numerics.gauss import gauss_rule
from relspec.solvers.numerics.walks import reachable

_FAR = 1e30  # times the longest scale: a tail that is a power there is taken to stay one


class Stay(NamedTuple):
    """Integrals over the age u of one stay, from each entry of a group to each of its states."""

    held: Floats
    """∫ S·exp(Qu) du, without any part that is infinite."""
    fired: Floats
    """∫ exp(Qu) dF."""
    aged: Floats
    """Both with a factor u, as two rows of the subordinated's basis."""
    lasting: Floats
    """S·exp(Qu) at a great age."""
    blur: float
    """The error that the law reports of itself."""
    power: float
    """It falls there as u to minus this power, which is 0 if the clock may never fire."""


def _stay(group: Group, grid: Grid, scale: float) -> Stay:
    kernel, subordinated = Kernel(group, grid, scale), group.subordinated
    far = kernel.reach(_FAR * group.marks.max(initial=scale))
    shares, weights = gauss_rule(kernel.nodes)
    widths = np.diff(kernel.edges)[:, None]
    ages = kernel.edges[:-1, None] + widths * shares
    held, fired = kernel.mixed(np.stack([widths * weights, widths * weights * ages], axis=2), slice(None))
    fired += np.array([np.ones(len(group.delayed)), np.append(0.0, group.delays)]) @ group.delayed
    earlier, last = kernel.left(np.array([far / 2, far]))
    power = round(float(np.log2(earlier / last)), 12) if last > 0 else np.inf
    lasting = subordinated.basis(np.array([far])) * group.law.tails(np.array([far])).survival
    if power > 0:
        fired[0] += lasting[0] * (not kernel.ended)
    for moment in (1, 2):
        if power > moment:
            held[moment - 1] += lasting[0] * far**moment / (power - moment)
    tail = subordinated.matrices(lasting)[0] if power <= 2 else np.zeros((len(group.columns), 1))
    return Stay(
        subordinated.matrices(held[:1])[0],
        subordinated.matrices(fired[:1])[0],
        np.array([held[1], fired[1]]),
        tail,
        kernel.blur,
        power,
    )


class EmbeddedChain:
    """Formula: a stay lasts Ψ = ∫ S(u)·exp(Qu) du in each state and fires Φ = ∫ exp(Qu) dF(u) times, so the next one
        begins by the chances P = Φ·D + Ψ·X. A closed class with stationary ν spends its time as ν·Ψ / ν·Ψ·1.
    A state without a clock is a stay of its own. State n + i is state i under a clock that will never fire.
    Error: that of the tables. All terms are positive, and P is solved without subtraction.
    """

    def __init__(self, graph: Graph, grid: Grid) -> None:
        self._graph, n = graph, graph.size
        self._stays = [(g, graph.entries[g.columns], _stay(g, grid, graph.scale)) for g in graph.clocked]
        self.noise = 16 * EPS * (n + 8) + 4 * sum(stay.blur for _, _, stay in self._stays)
        """The relative error that a finer table would not remove."""
        out = row_sums(graph.rates)
        self._waits = np.divide(graph.free, out, out=1.0 * graph.free, where=out > 0)
        moves = graph.rates.tocoo()
        arcs = [(moves.row, moves.col, moves.data * self._waits[moves.row])]
        for group, rows, stay in self._stays:
            ends = [(graph.entries, group.routed(stay.held, stay.fired))]
            for goals, chances in ends + [(n + group.states, stay.lasting)] * (stay.power <= 0):
                origin, goal = chances.nonzero()
                arcs.append((rows[origin], goals[goal], chances[origin, goal]))
        origin, goal, chance = map(np.concatenate, zip(*arcs, strict=True))
        kept = (origin != goal) & (chance > 0)
        self._chances = csr_array((chance[kept], (origin[kept], goal[kept])), shape=(2 * n, 2 * n))
        self._start = np.append(graph.start, np.zeros(n))
        self._steady_state = SteadyState(self._chances, self._start)

    @cached_property
    def long_run(self) -> Floats:
        """Shares of time and firing rates, (2, n)."""
        n, visits = self._graph.size, self._steady_state.long_run.value
        stuck = np.append(self._graph.absorbing, np.ones(n, bool))
        found = np.zeros((2, n))
        found[0] = (visits * stuck).reshape(2, n).sum(axis=0)
        waiting = (visits > 0) & ~stuck
        while waiting.any():
            members = reachable(self._chances, np.arange(2 * n) == waiting.argmax())
            found += visits[members].sum() * self._shares((visits * members)[:n])
            waiting &= ~members
        return found

    @cached_property
    def lifelong(self) -> Floats | None:
        """The whole time spent in each state before an absorbing one, if that is sure to come within a finite mean."""
        if np.isinf(self.moment(self._graph.absorbing, 1)):
            return None
        return self._spent(self._visits(self._graph.start))[0]

    def total(self, held: Floats) -> tuple[float, float]:
        """The integrals over all time of a reward and of its size. Infinite if it is earned where time has no end."""
        closed, stuck = self._steady_state.final.reshape(2, -1)
        visits = self._visits(self._graph.start)
        endless = stuck | (self._spent(closed.astype(float))[0] > 0)
        for group, rows, stay in self._stays:
            if stay.power <= 1:
                endless[group.states] |= visits[rows] @ stay.lasting > 0
        if held[endless].any():
            return np.inf, np.inf
        spent = self._spent(visits)[0]
        return float(held @ spent), float(np.abs(held) @ spent)

    def missed(self, target: Flags) -> float:
        """The probability of never reaching `target`."""
        return float(self._steady_state.ending_in(~np.append(target, np.zeros_like(target))).value)

    def moment(self, target: Flags, order: int) -> float:
        """E T = v·τ for the visits v = p(0)·(I − P)⁻¹, and E T² = v·τ₂ + 2·v·P₁·(I − P)⁻¹·τ with P₁ = ∫ u dP."""
        n = self._graph.size
        if self._steady_state.final[n:].any() or (self._steady_state.final[:n] & ~target).any():
            return np.inf
        if any(stay.power <= order and stay.lasting.any() for _, _, stay in self._stays):
            return np.inf
        visits = self._visits(self._graph.start)
        if order == 1:
            return float(self._spent(visits)[0].sum())
        onward, square = (visits * self._waits**2) @ self._graph.rates, 2 * visits @ self._waits**2
        for group, rows, stay in self._stays:
            held, fired = (group.subordinated.carry(visits[None, None, rows], row[None])[0] for row in stay.aged)
            onward[self._graph.entries] += group.routed(held, fired)
            square += 2 * held.sum()
        return float(square + 2 * self._spent(self._visits(onward))[0].sum())

    @cached_property
    def _transient(self) -> tuple[Ints, Balance | None]:
        states = np.flatnonzero(reachable(self._chances, self._start > 0) & ~self._steady_state.final)
        leak = (self._chances @ self._steady_state.final.astype(float))[states]
        return states, Balance(within(self._chances, states), leak) if len(states) else None

    def _visits(self, inflow: Floats) -> Floats:
        states, balance = self._transient
        visits = np.zeros(self._graph.size)
        if balance and (total := inflow[states].sum()):
            visits[states] = total * balance.solve(inflow[states] / total).value
        return visits

    def _spent(self, visits: Floats) -> Floats:
        """The time and the firings in each state, (2, n)."""
        found = np.array([visits * self._waits, np.zeros(len(visits))])
        for group, rows, stay in self._stays:
            found[:, group.states] = visits[rows] @ stay.held, visits[rows] @ stay.fired
        return found

    def _shares(self, visits: Floats) -> Floats:
        """The long run of one closed class. Stays of infinite mean take all its time, and the heaviest tail wins."""
        endless = [
            (stay.power, group, tail)
            for group, rows, stay in self._stays
            if stay.power <= 1 and (tail := visits[rows] @ stay.lasting).any()
        ]
        found = self._spent(visits)
        if endless:
            endless.sort(key=lambda item: item[0])
            if len(endless) > 1 and endless[1][0] - endless[0][0] < 1e-6:
                raise LimitReached(
                    "the long run is shared between durations whose means are both infinite",
                    "ask about a finite time, or use laws with a mean",
                )
            found[:] = 0.0
            found[0, endless[0][1].states] = endless[0][2]
        if not found[0].any():
            raise timeless()
        return found / found[0].sum()
