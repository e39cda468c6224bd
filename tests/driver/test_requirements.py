import pytest

import relspec
from tests.support import close


def requirement(condition):
    (found,) = relspec.loads(f"param p = 0.9; require {condition}").run().requirements
    return found


@pytest.mark.parametrize(
    ("condition", "passed", "margin", "unit"),
    [
        ("p >= 0.85", True, 0.05, ""),
        ("p <= 0.85", False, -0.05, ""),
        ("p >= 85 %", True, 0.05, ""),
        ("0.85 < p", True, 0.05, ""),
        ("p >= 0.9", True, 0, ""),
        ("p > 0.9", False, 0, ""),
        ("p == 1", False, -0.1, ""),
        ("18 month >= 1 yr", True, 0.5, "yr"),
        ("0.5 <= p <= 0.95", True, 0.05, ""),
        ("p > 0.5 and p < 0.8", False, -0.1, ""),
        ("p > 0.95 or p < 0.5", False, -0.05, ""),
        ("[0.99, p, 0.7] >= 0.8", False, -0.1, ""),
        ("p >= 0.85 with (p = 0.8)", False, -0.05, ""),
        ("reliability(exponential(rate = 1e-20), 1) < 1", True, 1e-20, ""),
        ("20 degC < 30 degC", True, 10, "K"),
    ],
)
def test_margin(condition, passed, margin, unit):
    found = requirement(condition)
    assert (found.label, found.passed, found.margin, found.unit) == (condition, passed, close(margin), unit)


def test_a_label_and_a_condition_without_a_margin():
    found = requirement('"REQ-1": false')
    assert (found.label, found.passed, found.margin) == ("REQ-1", False, None)
