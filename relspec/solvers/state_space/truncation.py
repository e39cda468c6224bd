"""The likely states only: a search that leaves out the rare failures of states that are themselves rare."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from relspec.solvers.numerics.accuracy import Declined, Floats
from relspec.solvers.numerics.arrays import Flags, sums
from relspec.solvers.numerics.progress import working
from relspec.solvers.state_space.compiler import Program
from relspec.solvers.state_space.firings import Firings, Piece
from relspec.solvers.state_space.packing import Codes, Index, Indices, Layout, distinct_columns
from relspec.solvers.state_space.rules import Rule, Variable
from relspec.solvers.state_space.space import Space
from relspec.solvers.state_space.successors import Successors
from relspec.terms import Term

_CHUNK = 1 << 15


class Watched(NamedTuple):
    """What the search must know of each state."""

    down: Term
    failed: Term
    """The number of failed units."""
    overflow: Term
    """Holds where the rules are wrong, so that the state must be left out."""


class Truncation(NamedTuple):
    """The states that were kept, and the firings that would have left them."""

    space: Space
    to_down: Floats
    """For each state, the rate of the firings left out that would lead to a state that is down."""
    to_up: Floats
    most_failed: int
    """In any state to which such a firing leads."""
    likelihoods: Floats
    """Of each firing that was left out, in rising order."""

    def threshold_for(self, share: float) -> float:
        """One at which about that share of what was left out would still be."""
        running = np.cumsum(self.likelihoods)
        return float(self.likelihoods[min(np.searchsorted(running, share * running[-1]), len(running) - 1)])


class _Firings(NamedTuple):
    rule: Indices
    source: Indices
    target: Codes
    weight: Floats


class LikelyStates:
    """The *likelihood* of a firing is the probability of the first paths found to it, from one event to the next.

    `speeds` turn the weight of each rule into a rough rate. Only rules that `may_be_cut` are ever left out. With
    `stops`, a state that is down is always kept, and is not left.
    """

    def __init__(
        self,
        variables: Sequence[Variable],
        rules: Sequence[Rule],
        starts: Sequence[tuple[Sequence[int], float]],
        watched: Watched,
        stops: bool,
        speeds: Floats,
        may_be_cut: Flags,
    ) -> None:
        self._layout, self._starts, self._stops = Layout(variables), starts, stops
        self._speeds, self._may_be_cut, self._watched = speeds, may_be_cut, watched
        self._successors = Successors(self._layout, rules, watched.down if stops else None)
        self._weights = [rule.weight for rule in rules]
        self._weighing, self._watching = (Program(some, self._layout.inputs) for some in (self._weights, watched))

    def explore(self, threshold: float, limit: int) -> Truncation:
        """Declines past `limit` states."""
        index, likelihoods = Index(self._layout), np.array([share for _, share in self._starts])
        index.add(self._layout.pack([state for state, _ in self._starts]))
        kept: list[Piece] = []
        doubtful: list[tuple[_Firings, Floats]] = []
        with working("exploring the likely states", limit) as update:
            for firings in self._levels(index):
                rates = firings.weight * self._speeds[firings.rule]
                flow = likelihoods[firings.source] * rates / sums(firings.source, rates)[firings.source]
                is_followed = self._is_followed(firings, flow >= threshold)
                new = np.flatnonzero(is_followed & (index.find(firings.target) < 0))
                codes, which = distinct_columns(firings.target.take(new, axis=1))
                if index.size + codes.shape[1] > limit:
                    raise Declined(f"more than {limit:,} states are likely enough to matter")
                index.add(codes)
                likelihoods = np.append(likelihoods, sums(which, flow[new]))
                kept.append(_piece(_chosen(firings, is_followed), index))
                doubtful.append((_chosen(firings, ~is_followed), flow[~is_followed]))
                update(index.size)
        return self._truncation(index, kept, doubtful)

    def _levels(self, index: Index) -> Iterator[_Firings]:
        """The firings from each state of the index, which grows meanwhile."""
        done = 0
        while done < index.size:
            first, done = done, min(index.size, done + 8 * self._successors.chunk)
            codes = index.codes[:, first:done]
            weights = self._weighing.run(partial(self._layout.column, codes))
            pieces = []
            for rule, source, target in self._successors.fire(codes):
                if target is not None and len(source):
                    rules = np.broadcast_to(rule, source.shape)
                    weight = np.empty(len(source))
                    for number in np.unique(rule).tolist():
                        own = np.broadcast_to(weights[self._weights[number]], codes.shape[1])
                        weight[rules == number] = own[source[rules == number]]
                    pieces.append((rules, source + first, target, weight))
            if pieces:
                yield _Firings(*(np.concatenate(column, axis=-1) for column in zip(*pieces, strict=True)))

    def _values(self, codes: Codes) -> Floats:
        values = np.empty((len(self._watched), codes.shape[1]))
        for first in range(0, codes.shape[1], _CHUNK):
            found = self._watching.run(partial(self._layout.column, codes[:, first : first + _CHUNK]))
            for row, term in zip(values, self._watched, strict=True):
                row[first : first + _CHUNK] = found[term]
        return values

    def _is_followed(self, firings: _Firings, is_likely: Flags) -> Flags:
        may_be_cut = self._may_be_cut[firings.rule]
        is_followed = is_likely | ~may_be_cut
        asked = np.arange(len(is_followed)) if self._stops else np.flatnonzero(is_followed)
        down, _, overflow = self._values(firings.target.take(asked, axis=1))
        is_end = (down != 0) & self._stops
        is_wrong = (overflow != 0) & ~is_end
        if (is_wrong & ~may_be_cut[asked]).any():
            raise Declined("too many units can wait for a crew at once")
        is_followed[asked] = (is_followed[asked] | is_end) & ~is_wrong
        return is_followed

    def _truncation(self, index: Index, kept: list[Piece], doubtful: list[tuple[_Firings, Floats]]) -> Truncation:
        """A firing that was too unlikely to follow is kept all the same if another has led to its target."""
        to_down, to_up = np.zeros((2, index.size))
        most_failed, likelihoods = 0.0, [np.empty(0)]
        for firings, flow in doubtful:
            is_known = index.find(firings.target) >= 0
            kept.append(_piece(_chosen(firings, is_known), index))
            cut = _chosen(firings, ~is_known)
            down, failed, _ = self._values(cut.target)
            rates = cut.weight * self._speeds[cut.rule]
            to_down += sums(cut.source, rates * (down != 0), index.size)
            to_up += sums(cut.source, rates * (down == 0), index.size)
            most_failed = max(most_failed, failed.max(initial=0.0))
            likelihoods.append(flow[~is_known])
        fired, dormant = (Firings.sorted_by_rule(pieces, len(self._weights)) for pieces in (kept, []))
        space = Space(self._layout, index.codes.copy(), fired, dormant, self._weights)
        return Truncation(space, to_down, to_up, int(most_failed), np.sort(np.concatenate(likelihoods)))


def _chosen(firings: _Firings, wanted: Flags) -> _Firings:
    return _Firings(*(column.compress(wanted, axis=-1) for column in firings))


def _piece(firings: _Firings, index: Index) -> Piece:
    return firings.rule, firings.source.astype(np.int32), index.find(firings.target)
