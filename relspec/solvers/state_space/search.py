"""Breadth-first search for the reachable states."""

from collections import Counter, defaultdict, deque
from collections.abc import Sequence

import numpy as np

from relspec.solvers.numerics.accuracy import LimitReached
from relspec.solvers.numerics.progress import working
from relspec.solvers.state_space.firings import Firings, Piece
from relspec.solvers.state_space.leaps import HISTORY, leap
from relspec.solvers.state_space.packing import Codes, Index, Layout, distinct
from relspec.solvers.state_space.rules import Rule, Variable
from relspec.solvers.state_space.space import Space
from relspec.solvers.state_space.successors import Successors
from relspec.terms import Term

NARROW = 32
"""A level of up to this many states is cheaper in plain Python than on arrays."""

LEVELS_PER_LEAP = 512
"""How many levels are searched between attempts to leap."""

FIRINGS_PER_STATE = 25
WORDS_PER_STATE = 16
ALWAYS_AFFORDABLE = 1_000_000


def explore(
    variables: Sequence[Variable],
    rules: Sequence[Rule],
    starts: Sequence[Sequence[int]],
    stop: Term | None = None,
    limit: int = 20_000_000,
) -> Space:
    """The states that `rules` reach from `starts`, which come first; the others follow in order of distance.

    States where `stop` holds are kept but not left. Raises `OutOfRange`, `BadWeight` or `Undefined` for a fault in a
    reachable state, and `LimitReached` past `limit` states or the memory that goes with so many.
    """
    layout = Layout(variables)
    search = _Search(layout, Successors(layout, rules, stop), limit)
    search.find_states(layout.pack(starts))
    fired, dormant = search.find_firings()
    firings = Firings.sorted_by_rule(fired, len(rules)), Firings.sorted_by_rule(dormant, len(rules))
    return Space(layout, search.index.codes.copy(), *firings, [rule.weight for rule in rules])


class _Search:
    """Finds the states, and then the firings in a second pass, which works on long arrays however deep the graph."""

    def __init__(self, layout: Layout, successors: Successors, limit: int) -> None:
        self.index = Index(layout)
        self._layout = layout
        self._successors = successors
        self._limit = min(limit, 2**31 - 2**24)  # States are numbered in 32 bits.
        self._widths: deque[int] = deque(maxlen=HISTORY)
        """The sizes of the latest levels. The last is the frontier."""
        self._met: set[int] = set()
        """Some of the numbered states, for `_walk`."""
        self._firings = 0

    def find_states(self, starts: Codes) -> None:
        if distinct(starts).shape != starts.shape:
            raise ValueError("the starting states are not distinct")
        self._add(starts)
        self._widths.append(starts.shape[1])
        levels = 0
        with working("exploring states") as update:
            while self._widths[-1]:
                frontier = self.index.codes[:, -self._widths[-1] :]
                if levels >= LEVELS_PER_LEAP:
                    levels = 0
                    for codes, widths in leap(self._layout, self._successors, self.index, self._widths):
                        self._add(codes)
                        self._widths.extend(widths)
                        update(self.index.size)
                else:
                    levels += self._walk(frontier) if frontier.shape[1] <= NARROW else self._sweep(frontier)
                    update(self.index.size)

    def _sweep(self, frontier: Codes) -> int:
        """Add one level, on arrays."""
        before = self.index.size
        for start in range(0, frontier.shape[1], self._successors.chunk):
            fresh = [frontier[:, :0]]
            for _, source, target in self._successors.fire(frontier[:, start : start + self._successors.chunk]):
                if target is not None:
                    self._count(len(source))
                    fresh.append(target)
            found = np.concatenate(fresh, axis=1)
            self._add(distinct(found.compress(self.index.find(found) < 0, axis=1)))
        self._widths.append(self.index.size - before)
        return 1

    def _walk(self, frontier: Codes) -> int:
        """Add levels state by state while they stay narrow, and say how many.

        The index is asked only at the end. An old state taken for new meanwhile leads only to other old states.
        """
        if len(self._met) > ALWAYS_AFFORDABLE:
            self._met.clear()
        met, visit, level = self._met, self._successors.visit, self._layout.to_integers(frontier)
        met.update(level)
        found: list[int] = []
        widths: list[int] = []
        with np.errstate(all="ignore"):
            while 0 < len(level) <= NARROW and len(widths) < LEVELS_PER_LEAP:
                targets: set[int] = set()
                for code in level:
                    visit(code, targets.add)
                level = sorted(targets - met)
                met.update(level)
                found += level
                widths.append(len(level))
        codes = self._layout.from_integers(found)
        new = self.index.find(codes) < 0
        self._add(codes.compress(new, axis=1))
        self._widths.extend(np.bincount(np.arange(len(widths)).repeat(widths)[new], minlength=len(widths)).tolist())
        return len(widths)

    def find_firings(self) -> tuple[list[Piece], list[Piece]]:
        """The firings with their states numbered, and those that a weight of 0 prevents."""
        fired: list[Piece] = []
        dormant: list[Piece] = []
        self._firings = 0
        with working("listing transitions", self.index.size) as update:
            for start in range(0, self.index.size, self._successors.chunk):
                codes = self.index.codes[:, start : start + self._successors.chunk]
                for rule, source, target in self._successors.fire(codes):
                    self._count(len(source))
                    source = source.astype(np.int32) + start
                    if target is None:
                        dormant.append((rule, source, source))
                    else:
                        fired.append((rule, source, self.index.find(target)))
                update(start)
        return fired, dormant

    def _add(self, codes: Codes) -> None:
        fitting = max(WORDS_PER_STATE * self._limit, ALWAYS_AFFORDABLE) // self._layout.words
        room = min(self._limit, fitting) - self.index.size
        if codes.shape[1] > room:
            wide = f"too many states of {8 * self._layout.words:,} bytes each"
            what = wide if fitting < self._limit else f"more than {self._limit:,} states"
            raise self._too_large(what, codes[:, : room + 1])
        self.index.add(codes)

    def _count(self, firings: int) -> None:
        self._firings += firings
        allowed = min(max(FIRINGS_PER_STATE * self._limit, ALWAYS_AFFORDABLE), 2**31 - 1)
        if self._firings > allowed:
            raise self._too_large(f"more than {allowed:,} transitions", self.index.codes[:, :0])

    def _too_large(self, what: str, newest: Codes) -> LimitReached:
        return LimitReached(
            f"the state graph has {what}{_drivers(self._layout, [self.index.codes, newest])}",
            "bound or merge these variables (count identical units instead of naming each), or raise --max-states",
        )


def _drivers(layout: Layout, found: list[Codes]) -> str:
    """Words for the variables that have taken the most values, with the elements of a list taken together."""
    families: dict[str, Counter[str]] = defaultdict(Counter)
    for position, variable in enumerate(layout.variables):
        values = np.concatenate([layout.column(codes, position) for codes in found])
        count = int(values.any()) + int(not values.all()) if values.dtype == bool else distinct(values[None]).size
        if count > 1:
            families[variable.name.partition("[")[0]][variable.name] = count
    ranked = sorted(families.items(), key=lambda family: -np.log(list(family[1].values())).sum())
    words = []
    for family, counts in ranked[:3]:
        name, most = counts.most_common(1)[0]
        several = f"`{family}` ({len(counts):,} variables of up to {most:,} values)"
        words.append(several if len(counts) > 1 else f"`{name}` ({most:,} values)")
    return f", driven so far by {', '.join(words)}" if words else ""
