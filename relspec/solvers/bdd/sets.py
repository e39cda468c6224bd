"""Minimal cuts or paths, to count, truncate, rank and list."""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import islice

import numpy as np

from relspec.solvers.bdd.zdd import Family
from relspec.solvers.numerics.accuracy import Floats


class Sets:
    """A family of sets of leaves, held as a diagram. Nothing is built until it is asked a question."""

    def __init__(self, find: Callable[[int | None], Family], order: int | None = None) -> None:
        """`find(order)` gives a family that is right in its sets up to that order."""
        self._find, self._order = find, order

    @cached_property
    def _family(self) -> Family:
        return self._find(self._order)

    @cached_property
    def _counts(self) -> list[int]:
        return self._family.counts_by_order(self._order)

    def up_to(self, order: int) -> "Sets":
        """The sets of at most `order` leaves, for order ≥ 0."""
        return Sets(self._find, order if self._order is None else min(order, self._order))

    def count(self) -> int:
        """How many there are, without listing them."""
        return self._family.count if self._order is None else sum(self._counts)

    def counts_by_order(self) -> list[int]:
        """Indexed by order, from 0 to that of the largest set. Empty if there are no sets."""
        return list(self._counts)

    def listed(self) -> list[tuple[int, ...]]:
        """Every set, by order and then by leaves."""
        return sorted(self._family.sets(self._order), key=lambda leaves: (len(leaves), leaves))

    def most_probable(self, n: int, weights: Floats) -> list[tuple[tuple[int, ...], float]]:
        """The `n` sets with the largest products of weights, each with its product, the largest first.

        Equal products are sorted like `listed`. Which of them make the last places is arbitrary, but always the same.
        """
        if self._order is not None and not self._counts:
            return []
        order = None if self._order is None else len(self._counts) - 1
        chosen = islice(self._family.heaviest(np.asarray(weights, dtype=float), order), n)
        # Multiplying in sorted order makes equal weights give equal products.
        ranked = [(leaves, math.prod(sorted(float(weights[i]) for i in leaves), start=1.0)) for leaves in chosen]
        return sorted(ranked, key=lambda entry: (-entry[1], len(entry[0]), entry[0]))
