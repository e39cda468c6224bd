"""What the explorer takes, and the faults it finds in it."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

from relspec.terms import Term

State = tuple[int, ...]


class Variable(NamedTuple):
    """A whole number from `low` to `high`, which lie within ±2⁵². A truth value is 0 or 1."""

    key: Hashable
    """The payload of its `variable` terms."""
    name: str
    low: int
    high: int


class Rule(NamedTuple):
    """Fires where its guard holds and its weight, a rate or a chance, is not 0. A timed weight counts as not 0."""

    guard: Term
    weight: Term
    updates: tuple[tuple[int, Term], ...]
    """Positions among the variables, with new values that all read the old state."""


@dataclass(eq=False)
class OutOfRange(Exception):
    """A rule gives the variable at a position a value that is outside its range, or not a whole number."""

    rule: int
    variable: int
    value: float
    state: State


@dataclass(eq=False)
class BadWeight(Exception):
    """A weight is negative, infinite or NaN where its guard holds."""

    rule: int
    value: float
    state: State
    time: float


@dataclass(eq=False)
class Undefined(Exception):
    """The guard of a rule rests on NaN. The rule is None for the condition to stop."""

    rule: int | None
    state: State
