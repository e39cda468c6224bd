"""Sets of frontier states, held as the columns of an integer array, and the budget for them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.bdd.logic import Chances
from relspec.solvers.networks.plan import Plan
from relspec.solvers.numerics.accuracy import Floats, LimitReached

States = NDArray
Flags = NDArray[np.bool_]
Numbers = NDArray[np.int32]

LOST, WON, FIRST_STATE = 0, 1, 2

MOST_STATES = 3_000_000
"""At one step."""
MOST_BYTES = 128_000_000
"""Of the states at one step. A step needs several times as much while it runs."""
MOST_VISITED = 250_000_000
"""Over all the steps of a pass."""
MOST_KEPT = 30_000_000
"""Over all the steps, when they are kept as a diagram."""
LEAST_GROWTH = 2.5
"""Of the states for each node of width. Grids show 3.6, and networks that cannot be drawn flat show more."""

_MIX = np.uint64(0x9E3779B97F4A7C15)


class Outcomes(NamedTuple):
    """What a step makes of n states: n columns for its input working, then n for its failing if it can."""

    states: States
    won: Flags
    lost: Flags
    """Counts only where `won` is false."""


def merge(outcomes: Outcomes) -> tuple[States, Numbers]:
    """The distinct undecided states, and for each outcome LOST, WON, or FIRST_STATE plus its state's position."""
    states, won, lost = outcomes
    live = np.flatnonzero(~(won | lost))
    # A step leaves long runs of one-word states in order, which a merge sort turns to account.
    order = live.take(states[0].take(live).argsort(kind="stable")) if len(states) == 1 else _by_hash(states, live)
    ordered = states.take(order, axis=1)
    fresh = np.ones(len(order), bool)
    fresh[1:] = (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
    counted = fresh.cumsum(dtype=np.int32)
    counted += FIRST_STATE - 1
    numbers = won.astype(np.int32)
    numbers[order] = counted
    return ordered.compress(fresh, axis=1), numbers


def _by_hash(states: States, positions: NDArray[np.intp]) -> NDArray[np.intp]:
    """The positions, reordered so that equal states are neighbours.

    Sorting a hash with the position in its low bits is several times faster than an argsort. A collision can keep
    two equal states apart, which costs a little time and no accuracy.
    """
    hashes = np.zeros(states.shape[1], np.uint64)
    for row in states:
        hashes ^= (row % (2**61 - 1)).astype(np.uint64) if row.dtype == object else row
        if row.itemsize == 8:
            hashes ^= hashes >> np.uint64(29)
        hashes *= _MIX
    low_bits = 2 ** len(hashes).bit_length() - 1
    keys = hashes.view(np.int64).take(positions) & ~low_bits | positions
    keys.sort()
    return keys & low_bits


def spread(weights: Floats, numbers: Numbers, count: int, inputs: Chances, variable: int) -> Floats:
    """Carry the (cases, states) probabilities through a step, onto LOST, WON and its `count` new states."""
    cases, size = len(weights), FIRST_STATE + count
    if variable >= 0:
        weights = weights[:, None, :] * np.stack([inputs.works[variable], inputs.fails[variable]], axis=1)[:, :, None]
    bins = numbers if cases == 1 else numbers + size * np.arange(cases)[:, None]
    return np.asarray(np.bincount(bins.ravel(), weights.ravel(), cases * size), float).reshape(cases, size)


class Budget:
    """Counts the states of a pass, and refuses as soon as it is clear that there will be too many."""

    def __init__(self, plan: Plan, total: int) -> None:
        self.widths = [step.width for step in plan.steps]
        self.widest_ahead = np.maximum.accumulate(self.widths[::-1])[::-1].tolist()
        self.total = total
        self.spent = 0

    def spend(self, position: int, states: States) -> None:
        """Count the states at one cut, and refuse once they are too many."""
        count = states.shape[1]
        self.spent += count
        # Once states are plentiful, each further node on the frontier can be expected to multiply them.
        widening = self.widest_ahead[position] - self.widths[position] if count > MOST_STATES // 30 else 0
        most = min(MOST_STATES, MOST_BYTES // (len(states) * (64 if states.dtype == object else states.itemsize)))
        if count * LEAST_GROWTH ** min(widening, 50) > most:
            raise self._refusal(f"{most:,} states at once")
        if self.spent > self.total:
            raise self._refusal(f"{self.total:,} states in all")

    def _refusal(self, limit: str) -> LimitReached:
        return LimitReached(
            f"the network is too densely meshed to solve exactly: a cut through it crosses {self.widest_ahead[0]} "
            f"nodes, and needs more than {limit}",
            "ask for the probability of one connection by itself, which can be bounded; "
            "or leave out minor cross-links, or treat the most reliable links as never failing",
        )
