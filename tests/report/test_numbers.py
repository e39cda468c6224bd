import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from relspec.report.numbers import show_number, show_value


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        ((0.878061614,), "0.878062"),
        ((8760.0,), "8760"),
        ((123456789,), "123456789"),
        ((123456789.0,), "1.23457e+08"),
        ((1e-27,), "1e-27"),
        ((-0.0,), "0"),
        ((math.inf,), "inf"),
        ((16651.535, 40.0), "16650"),
        ((0.5, 0.01), "0.50"),
        ((12.345, 500.0), "12"),
        ((12.345, math.inf), "12"),
        ((0.99999781,), "0.99999781"),
        ((0.99999781234, 2e-7), "0.9999978"),
        ((0.9999999, 1e-3), "1.000"),
        ((1.0, None, 3.6e-16), "1 - 3.600e-16"),
        ((1.0, None, 0.0), "1"),
        ((99.9999978123,), "99.999997812"),
        ((100.0, None, 3.6e-20), "100"),
    ],
)
def test_numbers(arguments, shown):
    assert show_number(*arguments) == shown


@given(st.floats(-1e300, 1e300))
def test_six_digits_read_back(value):
    assert float(show_number(value)) == pytest.approx(value, rel=5.1e-6, abs=0)


@given(st.floats(2, 40))
def test_the_complement_can_be_read_back(nines):
    gap = 10**-nines
    shown = show_number(1 - gap, None, gap)
    read = float(shown[4:]) if shown.startswith("1 - ") else 1 - float(shown)
    assert read == pytest.approx(gap, rel=6e-4, abs=0)


def test_values_take_one_line():
    assert show_value({"a": [1, 2.5], "b": None, "c": True, "d": "x\ny"}) == "{a: [1, 2.5], b: none, c: true, d: x y}"
    assert show_value([7] * 100_000).endswith("7, … 99966 more]")
