"""The mean and variance of a life whose curve bends at every proof test, for ever."""

import numpy as np
from numpy.polynomial.legendre import legvander

from relspec import methods
from relspec.methods import NO_METHOD
from relspec.solvers.laws import Earliest
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Declined, Estimate, Floats
from relspec.solvers.numerics.edges import merged
from relspec.solvers.numerics.gauss import gauss_rule
from relspec.solvers.numerics.proof_tests import Tests, common_period, times_of_tests

_NODES = 13
_GROWTH = 1.5
_MOST_OFFSETS = 2_000
_MOST_PERIODS = 1e14
SUMMED = methods.numerical("summation over the periods of the tests")


def _summing_weights(nodes: Floats, first: float, count: float) -> Floats:
    """Weights on whole `nodes` that sum a polynomial over `count` whole numbers from `first`."""
    scaled = 2 * (nodes - first + 0.5) / count - 1
    if count < 4096:
        sums = legvander(2 * (np.arange(count) + 0.5) / count - 1, len(nodes) - 1).sum(axis=0)
    else:  # The midpoint rule, less its first error term.
        degrees = np.arange(len(nodes))
        sums = count * (degrees == 0) - (degrees % 2 == 0) * degrees * (degrees + 1) / (12 * count)
    return np.linalg.solve(legvander(scaled, len(nodes) - 1).T, sums)


def _block(first: float, count: float) -> tuple[Floats, Floats]:
    """Some of the periods from `first`, with two rows of weights: a fine rule, and a coarse one."""
    if count <= 4 * _NODES:
        return first + np.arange(count), np.ones((2, int(count)))
    nodes = first + np.round((count - 1) * (1 - np.cos(np.linspace(0, np.pi, _NODES))) / 2)
    weights = np.zeros((2, _NODES))
    weights[0], weights[1, ::2] = _summing_weights(nodes, first, count), _summing_weights(nodes[::2], first, count)
    return nodes, weights


class TestedSeries(Earliest):
    """Formula: ∫ tᵖ R dt = Σₖ gₖ, with gₖ the integral over period k by Gauss rules between the tests.

    gₖ is smooth in k though R is not in t, so a few periods stand for each of some blocks that grow.
    Assumes: no part has a bend but at the tests, or soon after one.
    Error: the differences from coarser rules, and that of the parts.
    """

    def __init__(self, parts: list[Lifetime], tests: list[Tests], settling: Floats) -> None:
        """Within the delays `settling` after a test, the parts may change quickly."""
        super().__init__(parts)
        self._tests, self._settling = tests, settling

    def _rule(self, period: float) -> tuple[Floats, Floats]:
        """Offsets within a period, with two rows of weights."""
        phases = (Tests(own.interval, own.first % own.interval or own.interval) for own in self._tests)
        instants = np.append(0.0, merged([*(times_of_tests(own, period) for own in phases), [period]], period))
        gaps = np.diff(instants)[:, None]
        delays = np.column_stack([gaps * 8.0 ** np.arange(-4, 0), np.minimum(self._settling, gaps)])
        edges = np.append(0.0, merged([instants, instants[:-1, None] + delays]))
        (fine, weights), (coarse, others) = gauss_rule(7), gauss_rule(5)
        widths = np.diff(edges)[:, None]
        if len(widths) * 12 > _MOST_OFFSETS:
            raise Declined("one period has too many proof tests to sum over")
        rules = np.array([np.append(weights, 0 * others), np.append(0 * weights, others)])
        return (edges[:-1, None] + widths * np.append(fine, coarse)).ravel(), (rules[:, None] * widths).reshape(2, -1)

    def _moment(self, order: int) -> Estimate:
        period = common_period(own.interval for own in self._tests)
        ends = [0.0]
        while ends[-1] < _MOST_PERIODS:
            ends.append(np.ceil(max(ends[-1] * _GROWTH, 8)))
        at_ends = self.tails(period * np.array(ends))
        is_over = at_ends.survival <= np.maximum(1e-14, at_ends.survival_error)
        if not is_over.any():
            raise Declined("it may outlast every period that can be counted")
        ends = ends[: int(is_over.argmax()) + 2]
        blocks = [_block(first, count) for first, count in zip(ends, np.diff(ends), strict=False)]
        periods, across = (np.concatenate(part, axis=-1) for part in zip(*blocks, strict=True))
        offsets, within = self._rule(period)
        times = period * periods[:, None] + offsets
        found, lever = self.tails(times), order * times ** (order - 1)
        sums = across @ (lever * found.survival) @ within.T
        noise = np.abs(across[0]) @ (lever * found.survival_error) @ within[0]
        error = abs(sums[0, 0] - sums[1, 0]) + abs(sums[0, 0] - sums[0, 1]) + noise + 1e-12 * sums[0, 0]
        return Estimate(np.array(sums[0, 0]), float(error), NO_METHOD)

    def mean(self) -> Estimate:
        return self._moment(1)._replace(method=self.method + SUMMED)

    def variance(self) -> Estimate:
        first, second = self._moment(1), self._moment(2)
        error = second.error + 2 * first.value * first.error
        return Estimate(second.value - first.value**2, error, self.method + SUMMED)
