import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import relspec
from tests.support import close, codes, value, values

SIZES = [
    {"s": 1, "ms": 1e-3, "µs": 1e-6, "min": 60, "h": 3600, "hr": 3600, "hours": 3600, "day": 86400, "days": 86400}
    | {"week": 604800, "month": 730 * 3600, "yr": 8760 * 3600, "years": 8760 * 3600},
    {"m": 1, "km": 1e3, "mm": 1e-3, "nm": 1e-9, "inch": 0.0254, "ft": 0.3048, "mi": 1609.344},
    {"Pa": 1, "MPa": 1e6, "bar": 1e5, "psi": 6894.757293168361, "N/mm^2": 1e6, "atm": 101325},
    {"/h": 1, "FIT": 1e-9, "/yr": 1 / 8760, "/s": 3600, "%/day": 0.01 / 24},
    {"J": 1, "kJ": 1e3, "eV": 1.602176634e-19, "kWh": 3.6e6, "N*m": 1, "V*A*s": 1},
    {"Hz": 1, "kHz": 1e3, "rpm": 1 / 60, "cycles/h": 1 / 3600},
    {"%": 0.01, "ppm": 1e-6, "rad": 1, "deg": math.pi / 180},
]


@pytest.mark.parametrize("sizes", SIZES, ids=lambda sizes: next(iter(sizes)))
def test_every_pair_of_a_kind_converts(sizes):
    pairs = [(a, b) for a in sizes for b in sizes]
    found = values("\n".join(f"result r{at} = 2.5 {a} as {b}" for at, (a, b) in enumerate(pairs)))
    assert list(found.values()) == close([2.5 * sizes[a] / sizes[b] for a, b in pairs], 1e-13)


@given(st.integers(-2700, 20000).map(lambda tenths: tenths / 10))
def test_temperature_scales(celsius):
    found = values(f"let t = {celsius} °C; result k = t as K; result f = t as degF; result c = t")
    assert found == pytest.approx({"k": celsius + 273.15, "f": celsius * 1.8 + 32, "c": celsius}, abs=1e-10)


@pytest.mark.parametrize(
    ("expression", "number", "unit"),
    [
        ("1 / 500 h", 0.002, "/h"),
        ("8 h / n", 4, "h"),
        ("8 h/n", 4, "h"),
        ("2e-5/h", 2e-5, "/h"),
        ("1/mu", 0.25, "h"),
        ("10/d", 2, ""),
        ("2 h^2", 2, "h^2"),
        ("(2 h)^2", 4, "h^2"),
        ("sqrt(4 h^2)", 2, "h"),
        ("0.2 /km/yr * 10 km * 1 yr", 2, ""),
        ("[100, 250] min as min", [100, 250], "min"),
        ("1 yr", 8760, "h"),
        ("500 FIT", 5e-7, "/h"),
        ("1 mi + 1609.344 m", 2, "mi"),
        ("2 V/h * 30 min as V", 1, "V"),
        ("99.9 %", 0.999, ""),
        ("sin(30 deg)", 0.5, ""),
        ("3 shift", 24, "h"),
        ("1 day as shift", 3, "shift"),
        ("mttf(exponential(rate = 1e-3 /flight))", 1000, "flight"),
        ("-40 degC as K", 233.15, "K"),
        ("[-40, 100] degC as degF", [-40, 212], "degF"),
        ("30 degC - 20 degC", 10, "K"),
        ("50 degF - 32 degF", 10, "K"),
        ("20 degC + 2 degC/min * 5 min", 30, "degC"),
        ("9 degF/h * 1 h as K", 5, "K"),
        ("mean([20, 30] degC)", 25, "degC"),
        ("quantile(normal(20 degC, 5 K), 0.5)", 20, "degC"),
    ],
)
def test_value_and_unit(expression, number, unit):
    text = f"param n = 2; param mu = 4 /h; param d = 5; unit shift = 8 h; unit flight; result x = {expression}"
    found = relspec.loads(text).run()["x"]
    assert (found.value, found.unit) == (close(number, 1e-13), unit)


@pytest.mark.parametrize(
    ("expression", "code"),
    [
        ("1 flight + 1 cycles", "mixed-dimensions"),
        ("1 h + 1", "mixed-dimensions"),
        ("1e-4 /h*N", "unit-or-name"),
        ("1/2e-5/h", "double-division"),
        ("sum([20, 30] degC)", "sum-of-temperatures"),
        ("(30 degC - 20 degC) * 2 as degC", "wrong-unit"),
        ("2 degC/min * 5 min as degC", "wrong-unit"),
        ("normal(20 degC, 5 K).sd as degC", "wrong-unit"),
        ("grid(0, 100 degC, 3)", "bare-temperature"),
        ("uniform(0, 100 degC)", "bare-temperature"),
    ],
)
def test_refused(expression, code):
    assert codes(f"unit flight; param N = 3; result x = {expression}") == [code]


@pytest.mark.parametrize("unit", ["h", "km", "cycles", "flight", ""])
def test_life_in_any_dimension(unit):
    text = f"""
    unit flight
    let law = exponential(mean = 100 {unit})
    states g {{ start up; up -> down at 1 / 100 {unit}; down down }}
    result life = mttf(law or g)
    result r = reliability(from_hazard(t => 2 * t / (10 {unit})^2) and law, 10 {unit})
    """
    found = relspec.loads(text).run()
    assert (found["life"].value, found["life"].unit) == (close(150), unit)
    assert found["r"].value == close(math.exp(-1.1))


def test_equal_amounts_in_different_units_are_equal():
    assert value("all([60 min == 1 h, 12 month == 1 yr, 1000 FIT == 1e-6 /h, 32 degF == 0 degC])")
