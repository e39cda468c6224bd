"""Minimal cuts and paths."""

import re
from typing import Any

from relspec import limits
from relspec.diagnostics import Limit
from relspec.language.builtins import builtin
from relspec.language.frames import Call
from relspec.language.kinds import Count
from relspec.language.values import Sets, Value
from relspec.library.answers import needs_solving, note
from relspec.library.solving.layout import Layout, names_of
from relspec.library.structures import Block
from relspec.model.structures import Structure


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
    note(call, "zero-suppressed decision diagram")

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
