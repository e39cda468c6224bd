"""Comparing descriptions by what they say."""

from collections.abc import Callable, Hashable

import numpy as np

from relspec.model.base import Description
from relspec.model.structures import FirstFailure, Structure, in_order

Renaming = Callable[[Hashable], Hashable]


def signature(value: object) -> Hashable:
    """Equal for two descriptions that give the same numbers, whatever they are called. It holds their whole content."""
    if isinstance(value, Structure):
        return _of_structure(value, lambda identity: identity)
    return _content(value, {}, lambda identity: identity)


def _of_structure(root: Structure, renamed: Renaming) -> Hashable:
    """One row for each distinct part, in which its own parts stand as the numbers of their rows."""
    rows: dict[Hashable, int] = {}
    numbers: dict[Structure, int] = {}
    for part in in_order([root]):
        numbers[part] = rows.setdefault(_fields(part, numbers, renamed), len(rows))
    return tuple(rows)


def _of_copy(root: Structure) -> Hashable:
    """In an independent copy it matters only which units are one and the same, so they are numbered by mention."""
    order: dict[Hashable, int] = {}
    return FirstFailure, _of_structure(root, lambda identity: order.setdefault(identity, len(order)))


def _fields(value: Description, numbers: dict[Structure, int], renamed: Renaming) -> Hashable:
    found: list[Hashable] = [type(value)]
    for name, field in value.__dict__.items():
        if name == "identity":
            found.append(renamed(field))
        elif name not in value.incidental:
            found.append(_content(field, numbers, renamed))
    return tuple(found)


def _content(value: object, numbers: dict[Structure, int], renamed: Renaming) -> Hashable:
    if isinstance(value, Structure):
        return numbers[value] if value in numbers else _of_structure(value, renamed)
    if isinstance(value, FirstFailure):
        return _of_copy(value.structure)
    if isinstance(value, Description):
        return _fields(value, numbers, renamed)
    if isinstance(value, dict):
        return tuple((key, _content(part, numbers, renamed)) for key, part in value.items())
    if isinstance(value, list) or type(value) is tuple:
        return tuple(_content(part, numbers, renamed) for part in value)
    if isinstance(value, np.ndarray):
        return value.tobytes()
    assert isinstance(value, Hashable)
    return value
