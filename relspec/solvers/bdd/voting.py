"""And, or and at-least gates over independent inputs, solved without a diagram."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relspec.solvers.bdd.evaluate import in_chunks
from relspec.solvers.bdd.logic import Chances, Sensitivities
from relspec.solvers.numerics.accuracy import Floats


class Voting(NamedTuple):
    """Works while at least `k` of `n` inputs do, for 1 ≤ k ≤ n.

    Formula: the distribution of the number of working inputs, or of failed ones if fewer of those decide the vote,
    built up one input at a time. Takes n·min(k, n - k + 1) steps a case.
    Assumes: independent inputs.
    Error: rounding only, relative on both sides, since nothing is subtracted.
    """

    k: int
    n: int

    def chances(self, inputs: Chances) -> Chances:
        """The probabilities of working and of failing."""
        # The factor keeps a chunk's running distribution within the processor's cache.
        return in_chunks(self._chances, inputs, 32 * self._deciding if self._deciding > 1 else 1)

    def sensitivities(self, inputs: Chances) -> Sensitivities:
        """The response to each input."""
        return in_chunks(self._sensitivities, inputs, self.n * self._deciding)

    def negated_sensitivities(self, inputs: Chances) -> Sensitivities:
        """Those of the opposite function."""
        dual = Voting(self.n - self.k + 1, self.n).sensitivities(Chances(inputs.fails, inputs.works))
        return Sensitivities(-dual.birnbaum, dual.fails_if_fails, dual.fails_if_works)

    @property
    def _deciding(self) -> int:
        return min(self.k, self.n - self.k + 1)

    def _counted(self, inputs: Chances) -> tuple[Floats, Floats]:
        """Each input's chances of being counted and of not being counted."""
        return inputs if self._deciding == self.k else (inputs.fails, inputs.works)

    def _chances(self, inputs: Chances) -> Chances:
        hit, miss = self._counted(inputs)
        if self._deciding == 1:
            none = np.cumprod(miss, axis=0)
            reached, short = hit[0] + (none[:-1] * hit[1:]).sum(axis=0), none[-1]
        else:
            *_, counts = _running_counts(hit, miss, self._deciding)
            reached, short = counts[-1], counts[:-1].sum(axis=0)
        return Chances(reached, short) if self._deciding == self.k else Chances(short, reached)

    def _sensitivities(self, inputs: Chances) -> Sensitivities:
        hit, miss = self._counted(inputs)
        before = _all_counts(hit, miss, self._deciding)
        # Reversed in the count too, so that index j holds what the later inputs must add to j to decide the vote.
        after = _all_counts(hit[::-1], miss[::-1], self._deciding)[::-1, ::-1]
        birnbaum = (before[:, :-1] * after[:, 1:]).sum(axis=1)
        if self._deciding == self.k:
            at_most = np.cumsum(after[:, :1:-1], axis=1)[:, ::-1]
            fails_if_works = (before[:, :-2] * at_most).sum(axis=1)
        else:
            fails_if_works = (before * np.cumsum(after, axis=1)).sum(axis=1)
        return Sensitivities(birnbaum, fails_if_works, fails_if_works + birnbaum)


def _running_counts(hit: Floats, miss: Floats, most: int) -> Iterator[Floats]:
    """The chances of 0, 1, ... and `most` or more hits, before each input and after the last. Reuses one array."""
    counts = np.zeros((most + 1, hit.shape[1]))
    counts[0] = 1.0
    yield counts
    for index in range(len(hit)):
        live = counts[: min(index + 1, most)]
        moved = live * hit[index]
        live *= miss[index]
        counts[1 : len(live) + 1] += moved
        yield counts


def _all_counts(hit: Floats, miss: Floats, most: int) -> Floats:
    """The running counts before each input, as (inputs, counts, cases)."""
    table = np.zeros((len(hit), most + 1, hit.shape[1]))
    if most == 1:
        table[0, 0] = 1.0
        np.cumprod(miss[:-1], axis=0, out=table[1:, 0])
        np.cumsum(table[:-1, 0] * hit[:-1], axis=0, out=table[1:, 1])
    else:
        for row, counts in zip(table, _running_counts(hit, miss, most), strict=False):
            row[:] = counts
    return table
