"""The figures of a safety function, for `std.safety`."""

import math
from typing import cast

import numpy as np

from relspec import units
from relspec.language.builtins import BUILTINS, builtin
from relspec.language.frames import Call
from relspec.language.kinds import Anything, Items, Text
from relspec.language.symbolic import for_each
from relspec.language.values import Quantity, Value, is_empty, quantity
from relspec.library.answers import Block
from relspec.lowering.structures import units_of
from relspec.model.exhibits import Axis, Bars, Chart, Series
from relspec.model.structures import Structure

_MOST_TESTS = 250
_POINTS = 600
_BAND_COLOURS = {1: 3, 2: 4, 3: 2, 4: 5}
"""From red to green and blue."""
_YEAR = units.parse_unit("yr", units.built_in)


@builtin(exact=True)
def _name_of(call: Call, x: Anything, otherwise: Text) -> Value:
    """`_name_of(x, otherwise)`"""
    return str(getattr(x, "name", otherwise))


@builtin()
def _bars(call: Call, caption: Text, across: Text, labels: Items, sizes: Items) -> Value:
    """`_bars(caption, across, labels, sizes)`"""
    ends = tuple(float(quantity(size).value) for size in sizes)
    bars = Bars(caption=caption, axis=Axis(label=across, scale="linear"), labels=tuple(map(str, labels)), ends=ends)
    return cast(Value, bars)


def _times(x: Structure, mission: Value) -> list[float]:
    """Over the mission or two rounds of tests, and closer just after each test, where a log scale is steep."""
    tests = {(unit.first_test or unit.proof_test, unit.proof_test) for unit in units_of([x]) if unit.proof_test}
    rounds = max((first + interval for first, interval in tests), default=0.0)
    last = rounds if is_empty(mission) else float(quantity(mission).value)
    if not last or sum(last / interval for _, interval in tests) > _MOST_TESTS:
        return []
    edges = np.unique(np.concatenate([[0, last], *(np.arange(first, last, interval) for first, interval in tests)]))
    shares = np.linspace(0.01, 1, max(4, _POINTS // len(edges)))[:-1] ** 2
    within = edges[:-1, None] + np.diff(edges)[:, None] * shares
    return sorted([*within.ravel().tolist(), *edges[1:].tolist()])


@builtin()
def _pfd_chart(call: Call, x: Block, average: Anything, mission: Anything) -> Value:
    """`_pfd_chart(x, average, mission)`

    The chance of being down against the SIL bands, or a sentence where there is no such curve to draw.
    """
    level, times = float(quantity(average).value), _times(x, mission)
    if not times or not level or x.dimension != _YEAR.dimension:
        return f"PFD is drawn over time for a function that can fail, and has from 1 to {_MOST_TESTS} proof tests."
    instants: list[Value] = [Quantity(time, _YEAR.dimension) for time in times]
    found = for_each(call.session, lambda t: call.apply(BUILTINS["unavailability"], x, t), instants)
    floor = 10.0 ** (math.floor(math.log10(level)) - 1)
    heights = [max(float(quantity(value).value), floor) for value in found]
    years = [float(_YEAR.from_base(time)) for time in times]
    ends = [0.0, years[-1]]
    bands = [
        Series(label=f"SIL {sil}", x=ends, low=[10.0 ** -(sil + 1)] * 2, high=[10.0**-sil] * 2, colour=colour)
        for sil, colour in _BAND_COLOURS.items()
        if 10.0**-sil > 2 * floor and (sil == 4 or 10.0 ** -(sil + 2) < max(heights))
    ]
    curves = [
        Series(label="PFD(t)", x=years, y=heights, colour=0),
        Series(label="PFDavg", x=ends, y=[level, level], style="dashed", colour=1),
    ]
    chart = Chart(
        caption=f"PFD over time against the SIL bands, which apply to its average. The curve is cut off at {floor:g}.",
        x=Axis(label="t", unit=_YEAR.text, scale="linear"),
        y=Axis(label="probability of failure on demand", scale="log"),
        series=(*curves, *bands),
    )
    return cast(Value, chart)
