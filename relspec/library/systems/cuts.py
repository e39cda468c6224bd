"""Minimal cuts and paths."""

import re
from collections.abc import Iterable, Sequence

from relspec import limits
from relspec.diagnostics import Limit
from relspec.language.arithmetic import arithmetic
from relspec.language.builtins import builtin
from relspec.language.frames import Call
from relspec.language.kinds import Amount, Count, PositiveCount, Unlisted
from relspec.language.values import Quantity, Sets, Value, simplest
from relspec.library.answers import Analysed, needs_solving, note, planner_of
from relspec.library.systems.measures import checked_times, parts_of
from relspec.model.structures import Structure
from relspec.model.tables import Column, Table
from relspec.planning.diagrams import ZDD
from relspec.planning.parts import Parts
from relspec.planning.questions import MinimalSets


def natural_order(name: str) -> list[int | str]:
    """`pump[2]` comes before `pump[10]`."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]{1,18})", name))]


def named_sets(sets: Iterable[Sequence[int]], names: list[str]) -> list[list[str]]:
    """By size, and then by name."""
    rank = {leaf: at for at, leaf in enumerate(sorted(range(len(names)), key=lambda leaf: natural_order(names[leaf])))}
    ordered = sorted((len(found), sorted(map(rank.__getitem__, found))) for found in sets)
    by_rank = [names[leaf] for leaf in rank]
    return [[by_rank[at] for at in found] for _, found in ordered]


def _minimal(call: Call, x: Structure, order: int | None, word: str) -> Value:
    needs_solving(call)
    solver = planner_of(call.session).sets(MinimalSets(x))
    family = solver.cuts() if word == "cuts" else solver.paths()
    family, names = family if order is None else family.up_to(order), solver.names
    note(call, solver.method)

    def items() -> list[Value]:
        if found.total > limits.LISTED_SETS:
            message = f"there are {found.total:,} minimal {word}, and {limits.LISTED_SETS:,} at most can be listed"
            hint = "count them with `size(...)`, limit them with `order = 2`, or rank them with `top_cuts(x, 20)`"
            raise Limit("too-many-sets", message, hint)
        return list(named_sets(family.listed(), names))

    found = Sets(family, names, items)
    return found.listed() if found.total <= 100 else found


@builtin()
def minimal_cuts(call: Call, x: Analysed, order: Count | None = None) -> Value:
    """`minimal_cuts(x)`, `minimal_cuts(x, order = n)`

    The smallest sets of components whose failure, with all others working, fails `x`: lists of names, by size and
    then by name. `order` keeps those of at most that size. A common cause appears under its own name.
    """
    return _minimal(call, x, order, "cuts")


@builtin()
def minimal_paths(call: Call, x: Analysed, order: Count | None = None) -> Value:
    """`minimal_paths(x)`, `minimal_paths(x, order = n)`

    The smallest sets of components whose working, with all others failed, keeps `x` working.
    """
    return _minimal(call, x, order, "paths")


@builtin()
def count_by_order(call: Call, sets: Unlisted) -> Value:
    """`count_by_order(minimal_cuts(x))`

    How many of the minimal cuts or paths have 1, 2, 3, ... members, without listing them.
    """
    if not isinstance(sets.value, Sets):
        raise sets.wrong("minimal cuts or paths", "write `count_by_order(minimal_cuts(x))`")
    return sets.value.family.counts_by_order()[1:]


def ranked_cuts(parts: Parts, n: int, order: int | None = None) -> Table:
    """The table of `top_cuts`."""
    ranked, down = parts.likeliest_cuts(n, order), parts.down()
    total = Quantity(float(down.value), error=float(down.error))
    probabilities = [simplest(Quantity(value, error=error)) for _, value, error in ranked]
    columns = {
        "cut": [sorted(names, key=natural_order) for names, _, _ in ranked],
        "probability": probabilities,
        "share": [arithmetic("/", p, total) if total.value else 0 for p in probabilities],
    }
    return Table(columns={name: Column(cells=cells) for name, cells in columns.items()})


@builtin()
def top_cuts(
    call: Call, x: Analysed, n: PositiveCount, t: Amount | None = None, *, order: Count | None = None
) -> Value:
    """`top_cuts(x, n, t)`, `top_cuts(x, n)`

    A table of the `n` most probable minimal cuts at `t` or in the long run, found without listing the rest: each `cut`,
    the `probability` that all of it is down, and its `share` of the chance that `x` is. Cuts overlap, so the shares may
    add up to more than 1. `order` keeps those of at most that size.
    """
    times = checked_times(call, x, t)
    needs_solving(call)
    if n > limits.LISTED_SETS:
        raise Limit("too-many-sets", f"{limits.LISTED_SETS:,} cuts at most can be listed", "ask for fewer")
    parts = parts_of(call, x, times)
    table = ranked_cuts(parts, n, order)
    note(call, ZDD + parts.method)
    return table
