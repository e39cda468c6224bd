"""An explored state space: its states, the firings between them, and their weights."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, partial
from math import inf, nan
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.state_space.compiler import Program
from relspec.solvers.state_space.firings import Firings, Numbers
from relspec.solvers.state_space.packing import Codes, Indices, Layout, spans
from relspec.solvers.state_space.rules import BadWeight, State
from relspec.solvers.state_space.timed import TimedWeights
from relspec.terms import Term

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class ArcsInTime(NamedTuple):
    """The arcs of a graph, with weights that depend on time."""

    source: Numbers
    target: Numbers
    weights_at: Callable[[float], Floats]
    edges: Callable[[float, float], Floats]
    """The times within a span between which every weight is smooth and hides no pulse."""


class Space:
    """States are numbered from 0 to `size` - 1. Make one with `explore`."""

    def __init__(
        self, layout: Layout, codes: Codes, firings: Firings, dormant: Firings, weights: Sequence[Term]
    ) -> None:
        self.size: int = codes.shape[1]
        self._layout = layout
        self._codes = codes
        self._firings = firings
        self._dormant = dormant
        """Where a guard holds but the weight is 0."""
        self._weights = list(weights)
        self._constants = np.array([weight.payload if weight.op == "constant" else nan for weight in weights])
        self._timed = np.array([weight.timed for weight in weights], bool)
        self._program = lru_cache(256)(lambda term: Program([term], layout.inputs))

    def state(self, index: int) -> State:
        """The variables of one state."""
        return self._layout.state(self._codes, index)

    def column(self, position: int) -> NDArray[np.int64]:
        """The value of one variable in every state."""
        return self._layout.column(self._codes, position).astype(np.int64)

    def values(self, term: Term, time: float = 0.0, states: ArrayLike | None = None) -> Floats:
        """The value of `term` in every state, or in those with the given numbers. NaN where it is undefined."""
        program = self._program(term)
        chosen = None if states is None else np.asarray(states)
        values = np.empty(self.size if chosen is None else len(chosen))
        chunk = min(1 << 16, max(256, (1 << 24) // len(program.steps)))
        for start in range(0, len(values), chunk):
            part = slice(start, start + chunk)
            codes = self._codes[:, part] if chosen is None else self._codes.take(chosen[part], axis=1)
            values[part] = program.run(partial(self._layout.column, codes), time)[term]
        return values

    def firings(self, rule_index: int) -> tuple[Numbers, Numbers]:
        """The source and target of each firing of a rule, self loops included. Read-only."""
        return self._firings.of([rule_index])

    def weights(self, rule_index: int, time: float = 0.0) -> Floats:
        """The weight of each firing of a rule."""
        return self._checked_weights(np.array([rule_index]), time)

    def matrix(self, rule_indices: Iterable[int] | None = None, time: float = 0.0) -> "csr_array":
        """The summed weights from state to state, without self loops or stored zeros."""
        from scipy.sparse import coo_array

        rules = self._chosen(rule_indices)
        source, target = self._firings.of(rules)
        weights = self._checked_weights(rules, time)
        weights[source == target] = 0
        matrix = coo_array((weights, (source, target)), shape=(self.size, self.size)).tocsr()
        del weights
        matrix.eliminate_zeros()
        return matrix

    def outflow(self, rule_indices: Iterable[int] | None, time: float = 0.0) -> Floats:
        """The summed weights out of each state, self loops included."""
        rules = self._chosen(rule_indices)
        total = np.zeros(self.size)
        with np.errstate(over="ignore"):
            np.add.at(total, self._firings.of(rules)[0], self._checked_weights(rules, time))
        return total

    def reweighted(self, weights: Sequence[Term]) -> "Space | None":
        """The same states and firings under other weights, or None if those would enable or disable a firing."""
        space = Space(self._layout, self._codes, self._firings, self._dormant, weights)
        changed = [i for i, (old, new) in enumerate(zip(self._weights, weights, strict=True)) if old is not new]
        rules = np.array(changed, np.intp)
        if space._untimed_weights(self._dormant, rules).any():
            return None
        values = space._untimed_weights(self._firings, rules)
        if not values.all():
            return None
        space._check(rules, values, 0.0)
        return space

    def arcs_in_time(self) -> ArcsInTime:
        """The firings of all rules but self loops. Two states may be joined by several arcs."""
        rules = self._chosen(None)
        source, target, _ = self._firings
        fixed = self._untimed_weights(self._firings, rules)
        self._check(rules, fixed, 0.0)
        groups = list(self._by_term(self._firings, rules, self._timed))
        timed = TimedWeights([(term, states) for term, _, states in groups], self.values)
        places = np.concatenate([rules[:0], *(places for _, places, _ in groups)])
        moves = source != target
        moving = moves[places]
        arcs, rows = (np.cumsum(moves) - 1)[places[moving]], timed.rows[moving]
        fixed = fixed[moves]

        def weights_at(time: float) -> Floats:
            values = timed.at(time)
            if not (values.min(initial=0) >= 0 and values.max(initial=0) < inf):
                self._check(rules[self._timed], values[timed.rows][np.argsort(places)], time)
            weights = fixed.copy()
            weights[arcs] = values[rows]
            return weights

        return ArcsInTime(source[moves], target[moves], weights_at, timed.edges)

    def _chosen(self, rule_indices: Iterable[int] | None) -> Indices:
        return np.arange(len(self._weights)) if rule_indices is None else np.fromiter(rule_indices, np.intp)

    def _by_term(
        self, firings: Firings, rules: Indices, wanted: NDArray[np.bool_]
    ) -> Iterator[tuple[Term, Indices, Numbers]]:
        """Each weight of the `wanted` among `rules`, with its places among their firings and the sources there."""
        sizes = firings.sizes(rules)
        starts = np.cumsum(sizes) - sizes
        members = defaultdict(list)
        for i in np.flatnonzero(wanted & (sizes > 0)).tolist():
            members[self._weights[rules[i]]].append(i)
        for term, group in members.items():
            yield term, spans(starts[group], sizes[group]), firings.of(rules[group])[0]

    def _untimed_weights(self, firings: Firings, rules: Indices) -> Floats:
        """The weights of the firings of `rules`, with 1 in the place of timed ones."""
        constants = np.where(self._timed[rules], 1.0, self._constants[rules])
        weights = np.repeat(constants, firings.sizes(rules))
        for term, places, source in self._by_term(firings, rules, np.isnan(constants)):
            weights[places] = self.values(term, states=source)
        return weights

    def _checked_weights(self, rules: Indices, time: float) -> Floats:
        weights = self._untimed_weights(self._firings, rules)
        for term, places, source in self._by_term(self._firings, rules, self._timed[rules]):
            weights[places] = self.values(term, time, source)
        self._check(rules, weights, time)
        return weights

    def _check(self, rules: Indices, weights: Floats, time: float) -> None:
        if weights.min(initial=0) >= 0 and weights.max(initial=0) < inf:
            return
        owners = np.repeat(rules, self._firings.sizes(rules))
        # A falling hazard, such as Weibull's with a shape below 1, starts at infinity.
        valid = (weights >= 0) & ((weights < inf) | (self._timed[owners] & (time == 0)))
        for bad in np.flatnonzero(~valid)[:1]:
            raise BadWeight(int(owners[bad]), float(weights[bad]), self.state(self._firings.of(rules)[0][bad]), time)
