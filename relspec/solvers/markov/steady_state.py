"""What a chain does in the end: its long-run probabilities, and the time it takes to reach absorbing states."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from relspec import methods
from relspec.solvers.markov.balance import Balance
from relspec.solvers.markov.gth import out_of_range
from relspec.solvers.numerics.accuracy import Estimate, Floats
from relspec.solvers.numerics.arrays import EPS, Flags, Ints, sources, within

SMALL = 100
"""Up to this many states, squaring a table of who reaches whom is quicker than importing graph algorithms."""


def _structure(rates: csr_array, start: Floats) -> tuple[Ints, Flags, Flags]:
    """For each state: its communicating class, whether that is closed, and whether the start leads to it."""
    n = len(start)
    if n <= SMALL:
        leads = (rates.toarray() > 0) | np.eye(n, dtype=bool)
        for _ in range(n.bit_length()):
            leads = leads.astype(np.float32) @ leads > 0
        return (leads & leads.T).argmax(axis=1), (leads <= leads.T).all(axis=1), leads[start > 0].any(axis=0)
    from scipy.sparse.csgraph import breadth_first_order, connected_components, dijkstra

    # Most repairable systems pass this test of irreducibility, which is far quicker than finding the classes.
    descends = (
        np.diff(rates.indptr).all() and (np.minimum.reduceat(rates.indices, rates.indptr[1:-1]) < np.arange(1, n)).all()
    )
    if descends and len(breadth_first_order(rates, 0, return_predecessors=False)) == n:
        return np.zeros(n, np.int32), np.ones(n, bool), np.ones(n, bool)
    count, group = connected_components(rates, connection="strong")
    if count == 1:
        return group, np.ones(n, bool), np.ones(n, bool)
    origin = group[sources(rates)]
    crossing = origin != group[rates.indices]
    arcs = origin[crossing], group[rates.indices[crossing]]
    between = csr_array((np.ones(len(arcs[0])), arcs), shape=(count, count))
    reached = np.isfinite(dijkstra(between, indices=np.unique(group[start > 0]), min_only=True))
    return group, (np.diff(between.indptr) == 0)[group], reached[group]


class SteadyState:
    """A chain split into transient states T and closed classes.

    Formula: the time spent in T is x = p(0)·(−Q_TT)⁻¹. A closed class receives its share of p(0) + x·Q and spreads it
        by its own stationary distribution. In discrete time Q = P − I, and the result is the average over steps.
    Error: that of the balance equations, relative in every entry.
    """

    def __init__(self, rates: csr_array, start: Floats) -> None:
        self._rates, self._start = rates, start
        self._group, closed, reached = _structure(rates, start)
        self.final = closed & reached
        self.transient = np.flatnonzero(~closed & reached)

    @cached_property
    def balance(self) -> Balance:
        """The balance equations of the transient states."""
        leak = self._rates @ self.final.astype(float)
        return Balance(within(self._rates, self.transient), leak[self.transient])

    @cached_property
    def sojourn(self) -> Estimate:
        """The expected time in each transient state."""
        if not len(self.transient):
            return Estimate(np.zeros(0), np.zeros(0), methods.exact("class structure"))
        return self.balance.solve(self._start[self.transient])

    def ending_in(self, states: Flags) -> Estimate:
        """The chance of ending in `states`, which are whole closed classes."""
        if not (self.final & states).any() or not (self.final & ~states).any():
            return Estimate(np.array(float((self.final & states).any())), 0.0, methods.exact("class structure"))
        value, error, method = self._arrivals
        return Estimate(np.array(min(1.0, value[states].sum())), np.asarray(error)[states].sum(), method)

    @cached_property
    def _arrivals(self) -> Estimate:
        """The chance that each state is the first one visited in a closed class."""
        spent = np.zeros((2, len(self._start)))
        spent[:, self.transient] = self.sojourn[:2]
        flow, error = spent @ self._rates
        return Estimate((self._start + flow) * self.final, error * self.final, self.sojourn.method)

    @cached_property
    def long_run(self) -> Estimate:
        """The share of all time in each state."""
        states = np.flatnonzero(self.final)
        states = states[np.argsort(self._group[states], kind="stable")]
        edges = np.flatnonzero(np.diff(self._group[states], prepend=-1, append=-1))
        value, error, used = np.zeros(len(self._start)), np.zeros(len(self._start)), []
        if len(edges) == 2:
            value[states[0]] = self._start.sum()
        else:
            value += self._arrivals.value
            error += self._arrivals.error
            used.append(self._arrivals.method)
        for number in np.flatnonzero(np.diff(edges) > 1):
            members = states[edges[number] : edges[number + 1]]
            probabilities = Balance(within(self._rates, members), np.zeros(len(members))).stationary()
            weight = value[members].sum()
            error[members] = weight * probabilities.error + error[members].sum() * probabilities.value
            value[members] = weight * probabilities.value
            used.append(probabilities.method)
        method = methods.joined(used) if used else methods.exact("class structure")
        return Estimate(
            value, error, method.remarked("a limit that depends on the start") if len(edges) > 2 else method
        )


class Passage:
    """The time T until a chain reaches `target`, whose states are absorbing.

    Formula: with N = (−Q_TT)⁻¹, E T = p(0)·N·1 and E T² = 2·p(0)·N²·1, less E T when steps are counted.
    Error: that of the balance equations. The variance is a difference, and its error says what that costs.
    """

    def __init__(self, limits: SteadyState, target: Flags, discrete: bool) -> None:
        self._steady_state, self._target, self._discrete = limits, target, discrete
        self._certain = not (limits.final & ~target).any()

    def reached(self) -> Estimate:
        """The probability that T is finite."""
        return self._steady_state.ending_in(self._target)

    def missed(self) -> Estimate:
        """The probability that it is not."""
        return self._steady_state.ending_in(~self._target)

    def mean(self) -> Estimate:
        """E T."""
        if not self._certain:
            return Estimate(np.array(np.inf), 0.0, methods.exact("class structure"))
        value, error, method = self._steady_state.sojourn
        return Estimate(np.array(value.sum()), float(np.sum(error)), method)

    def sojourns(self) -> Estimate:
        """The expected time in each state before a closed class is entered."""
        spent = np.zeros((2, len(self._target)))
        spent[:, self._steady_state.transient] = self._steady_state.sojourn[:2]
        return Estimate(spent[0], spent[1], self._steady_state.sojourn.method)

    def steps_before(self) -> Floats:
        """For a chain in steps: the sum, over the visits to each state, of the number of steps before the visit."""
        state, total = self._steady_state, np.zeros(len(self._target))
        if len(state.transient):
            total[state.transient] = state.balance.solve(state.sojourn.value).value - state.sojourn.value
        return total

    def variance(self) -> Estimate:
        """The variance of T."""
        first = self.mean()
        mean = float(first.value)
        if mean in (0, np.inf):
            return first
        later = self._steady_state.balance.solve(self._steady_state.sojourn.value / mean)
        ratio = 2 * float(later.value.sum())
        variance = mean * max(0.0, ratio - mean - self._discrete)
        if variance == np.inf:
            raise out_of_range()
        error = mean * (2 * float(np.sum(later.error)) + 4 * EPS * ratio) + float(first.error) * (ratio + 2 * mean)
        return Estimate(np.array(variance), error, later.method)
