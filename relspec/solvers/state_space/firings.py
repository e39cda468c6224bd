"""The firings of all rules, in two long arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.state_space.packing import Indices, spans

Numbers = NDArray[np.int32]
Piece = tuple[int | Indices, Numbers, Numbers]
"""Sources and targets, after one rule for all or a rule each."""


class Firings(NamedTuple):
    """Those of rule r lie from `offsets[r]` to `offsets[r + 1]`, in rising order of source. Read-only."""

    source: Numbers
    target: Numbers
    offsets: Indices

    @classmethod
    def sorted_by_rule(cls, pieces: list[Piece], rules: int) -> "Firings":
        """Empties `pieces` on the way, to free their memory."""
        offsets = np.zeros(rules + 1, np.int64)
        for rule, source, _ in pieces:
            if isinstance(rule, int):
                offsets[rule + 1] += len(source)
            else:
                np.add.at(offsets, rule + 1, 1)
        offsets = offsets.cumsum()
        sources, targets = np.empty(offsets[-1], np.int32), np.empty(offsets[-1], np.int32)
        ends = offsets[1:].copy()
        while pieces:
            rule, source, target = pieces.pop()
            places: slice | Indices
            if isinstance(rule, int):
                ends[rule] -= len(source)
                places = slice(ends[rule], ends[rule] + len(source))
            else:
                present, sizes = np.unique(rule, return_counts=True)
                ends[present] -= sizes
                places = np.empty(len(rule), np.int64)
                places[np.argsort(rule, kind="stable")] = spans(ends[present], sizes)
            sources[places], targets[places] = source, target
        assert targets.min(initial=0) >= 0, "a successor was never numbered"
        sources.flags.writeable = targets.flags.writeable = False
        return cls(sources, targets, offsets)

    def sizes(self, rules: Indices) -> Indices:
        """How many firings each of the rules has."""
        return self.offsets[rules + 1] - self.offsets[rules]

    def of(self, rules: Sequence[int] | Indices) -> tuple[Numbers, Numbers]:
        """The sources and targets of some rules, end to end; not copied if the rules are consecutive."""
        rules = np.asarray(rules, np.intp)
        if not rules.size:
            return self.source[:0], self.target[:0]
        runs = np.split(rules, np.flatnonzero(np.diff(rules) != 1) + 1) if len(rules) > 1 else [rules]
        parts = [slice(self.offsets[run[0]], self.offsets[run[-1] + 1]) for run in runs]
        if len(parts) == 1:
            return self.source[parts[0]], self.target[parts[0]]
        return np.concatenate([self.source[p] for p in parts]), np.concatenate([self.target[p] for p in parts])
