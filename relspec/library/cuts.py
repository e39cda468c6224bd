"""Minimal cuts and paths."""

import re
from functools import partial
from typing import Any

import numpy as np

from relspec import limits
from relspec.diagnostics import Limit, Mistake
from relspec.language.arithmetic import arithmetic
from relspec.language.builtins import builtin
from relspec.language.frames import Call
from relspec.language.kinds import Amount, Count, PositiveCount, Unlisted
from relspec.language.values import Quantity, Sets, Value, simplest
from relspec.library.answers import Block, needs_solving, note
from relspec.library.measures import instants_at
from relspec.library.solving.instants import Instants, relative_error
from relspec.library.solving.layout import Layout, key_of, names_of
from relspec.model.structures import Structure
from relspec.model.tables import Column, Table
from relspec.solvers.accuracy import Floats
from relspec.solvers.systems import methods

_MOST_AVERAGED = 5_000


def natural_order(name: str) -> list[Any]:
    """`pump[2]` comes before `pump[10]`."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]{1,18})", name))]


def named_sets(sets: Any, names: list[str]) -> list[list[str]]:
    """By size, and then by name."""
    rank = {leaf: at for at, leaf in enumerate(sorted(range(len(names)), key=lambda leaf: natural_order(names[leaf])))}
    ordered = sorted((len(found), sorted(map(rank.__getitem__, found))) for found in sets)
    by_rank = [names[leaf] for leaf in rank]
    return [[by_rank[at] for at in found] for _, found in ordered]


def _minimal(call: Call, x: Structure, order: int | None, word: str) -> Value:
    needs_solving(call)
    layout = Layout(call.session, x, "sets")
    family = layout.function.cuts() if word == "cuts" else layout.function.paths()
    family = family if order is None else family.up_to(order)
    names = names_of([part for (part,) in layout.parts])
    note(call, "enumeration" if call.session.options.second_route else "zero-suppressed decision diagram")

    def items() -> list[Value]:
        if found.total > limits.LISTED_SETS:
            message = f"there are {found.total:,} minimal {word}, and {limits.LISTED_SETS:,} at most can be listed"
            hint = "count them with `size(...)`, limit them with `order = 2`, or rank them with `top_cuts(x, 20)`"
            raise Limit("too-many-sets", message, hint)
        return list(named_sets(family.listed(), names))

    found = Sets(family, names, items)
    return found.listed() if found.total <= 100 else found


@builtin()
def minimal_cuts(call: Call, x: Block, order: Count | None = None) -> Value:
    """`minimal_cuts(x)`, `minimal_cuts(x, order = n)`

    The smallest sets of components whose failure, with all others working, fails `x`: lists of names, by size and
    then by name. `order` keeps those of at most that size. A common cause appears under its own name.
    """
    return _minimal(call, x, order, "cuts")


@builtin()
def minimal_paths(call: Call, x: Block, order: Count | None = None) -> Value:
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


def _at_once(
    solver: Instants, rows: list[int], family: Any, n: int, times: Floats | None
) -> list[tuple[Any, Quantity]]:
    chances, errors = solver.inputs(times)
    fails, errors = chances.fails[rows], errors[rows]
    return [
        (cut, Quantity(p, error=p * float(relative_error(fails[list(cut)], errors[list(cut)])[0])))
        for cut, p in family.most_probable(n, fails[:, 0])
    ]


def _on_average(solver: Instants, rows: list[int], family: Any, n: int) -> list[tuple[Any, Quantity]]:
    """Tested units are down together more often than their averages say. So cuts are tried in the order of their
    peaks, until no other's peak reaches the averages found.
    """
    assert solver.period
    within = np.union1d(solver.edges(solver.period), np.linspace(0, solver.period, 65)[1:])
    peaks = solver.settled_inputs(within)[0].fails[rows].max(axis=1)

    def curves(cuts: list[Any], t: Floats) -> tuple[Floats, Floats]:
        (_, fails), errors = solver.settled_inputs(t)
        return np.array([fails[[rows[leaf] for leaf in cut]].prod(axis=0) for cut in cuts]), relative_error(
            fails, errors
        )

    count = 4 * n
    while count <= _MOST_AVERAGED:
        tried = family.most_probable(count, peaks)
        means, error = solver.averages(partial(curves, [cut for cut, _ in tried])) if tried else (np.empty(0), 0.0)
        best = sorted(range(len(tried)), key=lambda at: -float(f"{means[at]:.10g}"))[:n]
        if len(tried) < count or means[best[-1]] >= tried[-1][1]:
            return [(tried[at][0], Quantity(float(means[at]), error=float(means[at]) * error)) for at in best]
        count *= 4
    message = "too many cuts would have to be averaged over the proof tests to rank them"
    raise Limit("too-many-sets", message, "ask for fewer, or give a time, such as the instant of a test")


def _candidates(layout: Layout, n: int, order: int | None) -> Any:
    """The minimal cuts, without those that hold a switched-off event if `n` others are left."""
    switched_off = {at: works for at, works in layout.certain.items() if works}
    for known in (switched_off, {}):
        family = layout.function_given(known).cuts()
        family = family if order is None else family.up_to(order)
        if not known or family.count() >= n:
            break
    return family


def ranked_cuts(solver: Instants, n: int, times: Floats | None, order: int | None = None) -> Table:
    session = solver.session
    layout = Layout(session, solver.root, "sets")
    parts = [part for (part,) in layout.parts]
    places = {tuple(map(key_of, group)): at for at, group in enumerate(solver.layout.parts)}
    if places.keys() != {(key_of(part),) for part in parts}:
        message = "the parts of this depend on each other, so the chance of a cut is not the product of theirs"
        raise Mistake("dependent-part", message, "list the cuts with `minimal_cuts`, and ask about the whole")
    family, names = _candidates(layout, n, order), names_of(parts)
    rows = [places[key_of(part),] for part in parts]
    is_periodic = times is None and solver.period
    ranked = _on_average(solver, rows, family, n) if is_periodic else _at_once(solver, rows, family, n, times)
    down = solver.chances(times)[1]
    total = Quantity(float(down.value[0]), error=float(np.ravel(down.error)[0]))
    chances = [simplest(chance) for _, chance in ranked]
    columns = {
        "cut": [sorted((names[leaf] for leaf in cut), key=natural_order) for cut, _ in ranked],
        "probability": chances,
        "share": [arithmetic("/", p, total) if total.value else 0 for p in chances],
    }
    return Table(columns={name: Column(cells=cells) for name, cells in columns.items()})


@builtin()
def top_cuts(call: Call, x: Block, n: PositiveCount, t: Amount | None = None, *, order: Count | None = None) -> Value:
    """`top_cuts(x, n, t)`, `top_cuts(x, n)`

    A table of the `n` most probable minimal cuts at `t` or in the long run, found without listing the rest: each `cut`,
    the `probability` that all of it is down, and its `share` of the chance that `x` is. Cuts overlap, so the shares may
    add up to more than 1. `order` keeps those of at most that size.
    """
    solver, times = instants_at(call, x, t)
    needs_solving(call)
    assert solver is not None
    if n > limits.LISTED_SETS:
        raise Limit("too-many-sets", f"{limits.LISTED_SETS:,} cuts at most can be listed", "ask for fewer")
    table = ranked_cuts(solver, n, times, order)
    note(call, methods(["zero-suppressed decision diagram", solver.method]))
    return table
