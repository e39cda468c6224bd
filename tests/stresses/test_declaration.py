"""The lines of a `stress`, and its figure."""

import math

import pytest

from relspec import terms, units
from relspec.language.frames import Session
from relspec.library.loading.stresses import stress_exhibits
from relspec.model.options import Options
from relspec.model.stresses import Segment, Stress
from tests.support import close, value


@pytest.mark.parametrize(
    ("lines", "question", "expected"),
    [
        ("ramp 20 degC to 80 degC for 1 h; hold 80 degC", "[0.5, 9] h) as degC", [50, 80]),
        ("ramp 20 degC at 2 degC/min for 10 min; repeat", "25 min) as degC", 30),
        ("ramp 0 at 2 V/h", "3 h) as V", 6),
        ("hold 1 kN for 10 km; ramp 1 kN at 1 N/km", "1010 km) as kN", 2),
        ("hold 1 for 2 h; follow t => sin(t / 1 h)", "3 h)", math.sin(1)),
        ("hold 1 for 0 h; hold 2 for 0.1 h; hold 3 for 0.2 h; repeat", "[0, 0.3, 0.7] h)", [2, 2, 3]),
        ("ramp 0.3 to 0 for 7", "7)", 0),
    ],
)
def test_load_in_time(lines, question, expected):
    assert value(f"load_at(s, {question}", f"stress s {{ {lines} }}") == close(expected)


def test_steps_are_drawn_upright_in_the_unit_written():
    segments = tuple(Segment(duration=d, load=terms.constant(x)) for d, x in [(8, 313.15), (16, 283.15)])
    unit, day = units.parse_unit("degC"), units.parse_unit("day")
    stress = Stress(
        name="s", segments=segments, repeats=True, dimension=unit.dimension, unit=unit, time=units.TIME, time_unit=day
    )
    (chart,) = stress_exhibits(Session(None, Options(), None), stress)
    assert (chart.x.unit, chart.y.unit) == ("day", "degC")
    assert chart.series[0].x * 24 == close([0, 8, 8, 24, 24, 32, 32, 48])
    assert chart.series[0].y == close([40, 40, 10, 10] * 2)
