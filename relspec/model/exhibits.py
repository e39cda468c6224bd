"""The pictures and tables of a report, as data. Numbers here are in the units that they are shown in."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import SkipValidation

from relspec.model.base import Description
from relspec.model.structures import Network, Structure

Values = Sequence[float | None] | NDArray[np.number]
"""One that is None or not finite leaves a gap."""
Style = Literal["line", "dashed", "steps", "points"]


class Exhibit(Description):
    """Anything that a section of the report shows."""

    caption: str = ""


class Note(Exhibit):
    """A sentence, held in `caption`."""


class Listing(Exhibit):
    """A table. A cell is text, a number, a truth value or None."""

    header: tuple[str, ...]
    rows: SkipValidation[Sequence[Sequence[object]]]
    omitted: int = 0
    """How many further rows there are."""


class Formulas(Exhibit):
    """Lines of plain text, such as "dp(up)/dt = -0.04 p(up) + 0.3 p(repair)"."""

    lines: tuple[str, ...]


class Axis(Description):
    """One axis of a chart."""

    label: str
    unit: str = ""
    scale: Literal["auto", "linear", "log"] = "auto"
    """"auto" is logarithmic where positive values span decades."""
    ticks: tuple[tuple[float, str], ...] = ()
    """Positions and their labels, for paper with its own ruling."""


class Series(Description):
    """One curve, set of points or band."""

    label: str
    x: SkipValidation[Values]
    y: SkipValidation[Values | None] = None
    """None for a band alone."""
    low: SkipValidation[Values | None] = None
    high: SkipValidation[Values | None] = None
    style: Style = "line"
    colour: int | None = None
    """Series with the same number share a colour."""


class Chart(Exhibit):
    """Curves on two axes."""

    x: Axis
    y: Axis
    series: tuple[Series, ...]


class Bars(Exhibit):
    """Ranked horizontal bars. With `other_ends` it is a tornado: two bars from `origin` for each label."""

    axis: Axis
    labels: tuple[str, ...]
    ends: tuple[float, ...]
    other_ends: tuple[float, ...] = ()
    origin: float = 0.0
    legend: tuple[str, ...] = ()
    """What `ends` and `other_ends` stand for."""


class HeatMap(Exhibit):
    """Values on a grid, as colours."""

    x: Axis
    y: Axis
    colour: Axis
    xs: SkipValidation[Values]
    ys: SkipValidation[Values]
    values: SkipValidation[Sequence[Values] | NDArray[np.number]]
    """An array (ys, xs)."""


class StructureDrawing(Exhibit):
    """A block diagram, or a fault tree if the structure is a fault."""

    structure: Structure


class EventSequence(NamedTuple):
    """One way through an event tree."""

    answers: tuple[tuple[str, bool], ...]
    """Each question as it was written, and whether it holds."""
    end: str
    probability: float


class EventTree(Exhibit):
    """All the sequences of an event tree."""

    sequences: SkipValidation[tuple[EventSequence, ...]]


class NetworkDrawing(Exhibit):
    """The map of a network."""

    network: Network
    sources: tuple[int, ...] = ()
    targets: tuple[int, ...] = ()
    link_weights: tuple[float | None, ...] = ()
    """If given, one for each link, to colour it by."""
    weight_label: str = ""


class StateDrawing(Exhibit):
    """The states of a small graph, and the arrows between them."""

    states: tuple[str, ...]
    starts: tuple[int, ...]
    down: tuple[int, ...]
    arcs: tuple[tuple[int, int, str], ...]
    """From, to and label."""
