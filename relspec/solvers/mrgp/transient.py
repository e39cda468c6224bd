"""Probabilities and firing rates at any time, read from the entries of one march."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legint

from relspec.solvers.laws.closed import product
from relspec.solvers.mrgp.grids import legendre, ranges, summed
from relspec.solvers.mrgp.groups import Group
from relspec.solvers.mrgp.kernel import Kernel
from relspec.solvers.mrgp.renewal_equation import RenewalEquation
from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.numerics.arrays import Ints
from relspec.solvers.numerics.proof_tests import SAME_INSTANT

_BATCH = 2e6  # numbers in the largest array of one batch of times


class Signal(NamedTuple):
    """A polynomial between each two edges, and 0 before the first."""

    edges: Floats
    coefficients: Floats

    def at(self, times: Floats, slack: Floats) -> Floats:
        """The values on the steps that hold `times + slack`."""
        step = np.searchsorted(self.edges, times + slack, side="right") - 1
        inside = np.clip(step, 0, len(self.coefficients) - 1)
        shares = (times - self.edges[inside]) / (self.edges[inside + 1] - self.edges[inside])
        values = legendre(shares, self.coefficients.shape[1])[..., None, :] @ self.coefficients[inside]
        return values[..., 0, :] * (step >= 0)[..., None]


def nudges(times: Floats, before: bool) -> Floats:
    """What takes each time across a jump that is within rounding of it."""
    return (-1 if before else 1) * np.maximum(SAME_INSTANT * times, 1e-300)


class Transient:
    """Formula: p(t) = ∫ e(t − u)·S(u)·exp(Qu) du, and the firing rate has dF(u) for S(u)·du.

    Their integrals over time are the same convolutions of the count of entries. Results are (2, T, n): first
    probabilities, then firing rates. The march must have passed the times.
    """

    def __init__(self, march: RenewalEquation) -> None:
        self.march, self._graph = march, march.graph
        self._counted: tuple[tuple[int, int], list[Signal]] | None = None

    @property
    def entering(self) -> Signal:
        """The rate of entries over time."""
        return Signal(self.march.edges.all, self.march.coefficients.all)

    def at(self, times: Floats, before: bool = False) -> Floats:
        """The probabilities and firing rates, (2, times, states)."""
        slack = nudges(times, before)
        found = np.zeros((2, len(times), self._graph.size))
        for kernel in self.march.kernels:
            spread = self._convolved(kernel, self.entering, times, slack)
            found[:, :, kernel.group.states] = spread + self._since_instants(kernel, times, slack)
        if self._graph.absorbing.any():
            found[0][:, self._graph.absorbing] = sum(self._absorbed(s).at(times, slack) for s in self._counts())
        return found

    def accumulated(self, times: Floats, before: bool = False) -> Floats:
        """Their integrals from 0."""
        slack = nudges(times, before)
        found = np.zeros((2, len(times), self._graph.size))
        for signal in self._counts():
            for kernel in self.march.kernels:
                found[:, :, kernel.group.states] += self._convolved(kernel, signal, times, slack)
            if self._graph.absorbing.any():
                found[0][:, self._graph.absorbing] += _integral(self._absorbed(signal)).at(times, slack)
        return found

    def age_density(self, times: Floats, ages: Floats, held: Floats) -> Floats:
        """(k, T, U)."""
        found = np.zeros((len(held), len(times), len(ages)))
        for group in self._graph.clocked:
            own = self._own(self.entering, group)
            for column, survival in enumerate(group.law.tails(ages).survival):
                entered = own.at(times - ages[column], nudges(times, False))
                moved = group.subordinated.carry(entered[:, None], group.subordinated.basis(ages[column : column + 1]))
                found[:, :, column] += survival * held[:, group.states] @ moved.T
        return found

    def _counts(self) -> list[Signal]:
        """The number of entries so far: those spread over time, and those at instants."""
        instants = self.march.instants
        key = len(self.march.edges.all), len(instants.times.all)
        if self._counted is None or self._counted[0] != key:
            end = 2 * max(self.march.now, instants.times.all[-1])
            stairs = Signal(np.append(instants.times.all, end), np.cumsum(instants.masses.all, axis=0)[:, None])
            self._counted = key, [_integral(self.entering), stairs]
        return self._counted[1]

    def _absorbed(self, signal: Signal) -> Signal:
        return Signal(signal.edges, signal.coefficients[:, :, self._graph.absorbing[self._graph.entries]])

    @staticmethod
    def _own(signal: Signal, group: Group) -> Signal:
        return Signal(signal.edges, signal.coefficients[:, :, group.columns])

    def _convolved(self, kernel: Kernel, signal: Signal, times: Floats, slack: Floats) -> Floats:
        group, own = kernel.group, self._own(signal, kernel.group)
        found = np.zeros((2, len(times), len(group.states)))
        if not own.coefficients.any():
            return found
        first = np.maximum(np.searchsorted(own.edges, times - kernel.reach(times.max()), side="right") - 1, 0)
        beyond = np.searchsorted(own.edges, times)
        sizes = (beyond - first + len(kernel.edges) + len(group.delays)) * kernel.nodes * (40 + len(group.columns))
        for part in _batches(sizes + group.subordinated.width):
            found[:, part] = _spread(kernel, own, times[part], *ranges(first[part], beyond[part]))
            if group.instant or group.delays.size:
                entered = own.at(times[part, None] - np.append(0.0, group.delays), slack[part, None])
                found[1, part] += group.subordinated.carry(entered, group.delayed)
        return found

    def _since_instants(self, kernel: Kernel, times: Floats, slack: Floats) -> Floats:
        """The part of the stays that began at an instant, from the law itself."""
        group, instants = kernel.group, self.march.instants
        masses = instants.masses.all[:, group.columns]
        began, masses = instants.times.all[masses.any(axis=1)], masses[masses.any(axis=1)]
        first = np.searchsorted(began, times - kernel.reach(times.max()) - np.abs(slack))
        beyond = np.searchsorted(began, times + slack, side="right")
        found = np.zeros((2, len(times), len(group.states)))
        for part in _batches((beyond - first) * (30 * len(group.states) + group.subordinated.width)):
            time, instant = ranges(first[part], beyond[part])
            if len(time):
                ages, laws = _law_at(group, times[part][time] - began[instant], slack[part][time])
                moved = group.subordinated.each(masses[instant], ages)
                found[:, part] = [summed(time, product(law[:, None], moved), len(part)) for law in laws]
        return found


def _law_at(group: Group, ages: Floats, slack: Floats) -> tuple[Floats, Floats]:
    """The ages, moved onto any break within rounding, and S and f there from the side that `slack` points to."""
    breaks = np.append(0.0, group.breaks)
    nearest = breaks[np.maximum(np.searchsorted(breaks, ages + np.abs(slack), side="right") - 1, 0)]
    near = np.abs(ages - nearest) <= np.abs(slack)
    ages = np.where(near, nearest, ages)
    sided = np.where(near & (slack < 0), np.nextafter(ages, 0), ages)
    density = np.where((sided == 0) & (group.instant > 0), np.inf, group.law.density(sided).value)
    return ages, np.array([group.law.tails(sided).survival, density])


def _spread(kernel: Kernel, signal: Signal, times: Floats, time: Ints, step: Ints) -> Floats:
    """The convolution with the table, over the given pairs of a time and a step."""
    order = signal.coefficients.shape[1]
    begin, finish = signal.edges[step], signal.edges[step + 1]
    stop = np.minimum(finish, times[time])
    pieces = kernel.pieces(times[time] - stop, stop - begin, order - 1)
    pair, count = pieces.interval, pieces.panel.max(initial=0) + 1
    trials = legendre(((stop - begin)[pair, None] - pieces.offsets) / (finish - begin)[pair, None], order)
    masses = pieces.weights @ trials @ signal.coefficients[step[pair]]
    masses = summed(pieces.panel * len(times) + time[pair], masses, count * len(times))
    return kernel.carry(masses.reshape(count, len(times), *masses.shape[1:]).transpose(0, 2, 1, 3), slice(count))


def _integral(signal: Signal) -> Signal:
    widths = np.diff(signal.edges)[:, None]
    coefficients = legint(signal.coefficients, lbnd=-1, axis=1) * widths[:, None] / 2
    coefficients[1:, 0] += np.cumsum(signal.coefficients[:, 0] * widths, axis=0)[:-1]
    return Signal(signal.edges, coefficients)


def _batches(sizes: Ints) -> list[Ints]:
    return np.split(np.arange(len(sizes)), np.flatnonzero(np.diff(np.cumsum(sizes) // _BATCH)) + 1)
