"""One option from each group, at the least total loss within some limits: the multiple-choice knapsack problem."""

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from relspec.solvers.numerics.accuracy import Floats, LimitReached
from relspec.solvers.numerics.arrays import Flags, Ints

_ROUNDING = 1e-13
_SCALE = 1e4
"""What a limit or the best loss is scaled to, so that the solver's absolute tolerances of 1e-6 leave ten digits."""
_MOST_NODES = 200_000
_MOST_ROUNDS = 100
_MUTING = threading.Lock()
"""Standard output belongs to the process, so two threads must not each save and restore it."""


def is_within(used: Floats, limits: Floats) -> bool:
    """Whether each total keeps its limit, rounding aside."""
    return bool((used <= limits * (1 + _ROUNDING)).all())


def _least_of_group(groups: Ints, rows: Floats) -> Floats:
    return np.minimum.reduceat(rows, np.flatnonzero(np.diff(groups, prepend=-1)), axis=-1)


def best_choice(groups: Ints, losses: Floats, uses: Floats, limits: Floats) -> Ints | None:
    """The chosen options, or None if no choice keeps the `limits`. `uses` has a row for each limit.

    Formula: binary programming by branch and bound. Losses may span many orders of magnitude, so the options that alone
        lose more than the best choice so far are dropped, and the rest is solved again on its own scale.
    Assumes: `groups` rise from 0, and losses and uses are finite and 0 or more.
    Error: the limits are checked exactly. The loss is within 1e-9 of the least, relative to its size.
    Reference: Q. Huangfu and J. A. J. Hall (2018), Mathematical Programming Computation 10, 119-142.
    """
    least = _least_of_group(groups, uses)
    if not is_within(least.sum(axis=1), limits):
        return None
    losses, extra = losses - _least_of_group(groups, losses)[groups], uses - least[:, groups]
    room = np.maximum(limits * (1 + _ROUNDING) - least.sum(axis=1), 1e-300)[:, None]
    is_open = (extra <= room).all(axis=0)
    rows, scale = np.where(is_open, extra, 0.0) / room, float(losses.max()) or 1.0
    best: Ints | None = None
    barred: list[Ints] = []
    for _ in range(_MOST_ROUNDS):
        chosen = _solved(groups, np.where(is_open, losses, 0.0) / scale, rows, is_open, barred)
        if chosen is None:
            return best
        if not is_within(uses[:, chosen].sum(axis=1), limits):
            barred.append(chosen)
            continue
        best, loss = chosen, float(losses[chosen].sum())
        if not 0 < loss < scale / 10:
            return best
        is_open, scale = is_open & (losses <= loss), loss
    raise LimitReached("too many choices miss the limit by next to nothing", "round the costs, or move the limit")


@contextmanager
def _muted() -> Iterator[None]:
    """HiGHS prints stray lines from C whatever its options say, which would spoil results on standard output."""
    library = ctypes.CDLL("ucrtbase" if os.name == "nt" else None)
    library.fflush(None)
    with _MUTING, open(os.devnull, "wb") as nowhere:
        kept = os.dup(1)
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            library.fflush(None)
            os.dup2(kept, 1)
            os.close(kept)


def _solved(groups: Ints, losses: Floats, rows: Floats, is_open: Flags, barred: list[Ints]) -> Ints | None:
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csr_array

    options = np.arange(len(groups))
    constraints = [
        LinearConstraint(csr_array((np.ones(len(groups)), (groups, options))), 1, 1),
        LinearConstraint(rows * _SCALE, ub=_SCALE),
        *(LinearConstraint(1.0 * np.isin(options, chosen), ub=len(chosen) - 1) for chosen in barred),
    ]
    settings = {"mip_rel_gap": 0.0, "node_limit": _MOST_NODES, "presolve": False}
    bounds = Bounds(0, 1.0 * is_open)
    with _muted():
        found = milp(losses * _SCALE, integrality=1, bounds=bounds, constraints=constraints, options=settings)
    if found.status == 2:
        return None
    if not found.success:
        message = f"the best choice is not proved within {_MOST_NODES:,} steps of branch and bound"
        raise LimitReached(message, "offer fewer options, or set fewer limits")
    return np.flatnonzero(found.x > 0.5)


def choices_within(groups: Ints, uses: Floats, limits: Floats) -> Iterator[list[int]]:
    """Every choice that keeps the limits."""
    least = _least_of_group(groups, uses)
    pending: list[list[int]] = [[]]
    while pending:
        chosen = pending.pop()
        if is_within(uses[:, chosen].sum(axis=1) + least[:, len(chosen) :].sum(axis=1), limits):
            if len(chosen) == least.shape[1]:
                yield chosen
            pending += ([*chosen, option] for option in np.flatnonzero(groups == len(chosen))[::-1].tolist())
