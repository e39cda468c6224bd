"""Loads in time."""

from relspec.model.base import Description, Dimension, Term, Unit


class Segment(Description):
    """One line of a stress."""

    duration: float
    """Infinite for a last line that is open-ended."""
    load: Term
    """A constant for `hold`; otherwise a function of the time since the segment began."""


class Stress(Description):
    """A load in time, as segments one after another."""

    name: str
    segments: tuple[Segment, ...]
    """Each lasts longer than 0."""
    repeats: bool
    dimension: Dimension
    """That of the load."""
    unit: Unit | None
    """The unit in which the load was first written."""
    time: Dimension | None
    """That of its time, or None for a load that is held for ever."""
    time_unit: Unit | None = None
    """The unit in which a duration was first written."""
