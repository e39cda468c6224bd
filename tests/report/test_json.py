import json

import pytest

import relspec
from tests.support import close


def document(text):
    return json.loads(relspec.loads(text).run().to_json())


def test_the_fixed_keys():
    found = document('title "ტუმბო"; result x = 90 min; require "REQ-1": x > 1 h')
    assert (found["format"], found["title"], found["warnings"]) == (1, "ტუმბო", [])
    assert found["results"] == {
        "x": {"value": 1.5, "unit": "h", "method": "arithmetic", "kind": "exact", "error": None}
    }
    assert found["requirements"][0].items() >= {"label": "REQ-1", "passed": True, "margin": 0.5, "unit": "h"}.items()


@pytest.mark.parametrize(
    ("expression", "value", "unit"),
    [
        ("1 < 2", True, ""),
        ('"text"', "text", ""),
        ("mttf(exponential(rate = 0 /h))", "inf", "h"),
        ("[[1, -inf], []]", [[1, "-inf"], []], ""),
        ("record(a = 1 h, b = 2 h)", {"a": 1, "b": 2}, "h"),
        ('table(name = ["a"], length = [2] km)', [{"name": "a", "length": 2}], "km"),
        ("150 V", 150, "V"),
    ],
)
def test_kinds_of_value(expression, value, unit):
    found = document(f"result x = {expression}")["results"]["x"]
    assert (found["value"], found["unit"]) == (value, unit)


def test_each_field_keeps_its_own_unit():
    found = document("result x = record(a = 1 h, b = 2 km) as min")["results"]["x"]
    assert (found["value"], found["units"]) == ({"a": 60, "b": 2}, {"a": "min", "b": "km"})


def test_an_infinite_margin_is_valid_json():
    assert document("require mttf(exponential(rate = 0 /h)) > 1 h")["requirements"][0]["margin"] == "inf"


def test_the_error_is_rounded_up():
    results = relspec.loads("result x = mttf(from_hazard(t => t) or from_hazard(t => t^2))").run()
    written = json.loads(results.to_json())["results"]["x"]["error"]
    assert results["x"].error <= written == close(results["x"].error, 0.1)
