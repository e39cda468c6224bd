"""`std.safety`, against closed forms, the tables of IEC 61508, and the exact values."""

from math import exp

import pytest

import relspec
from tests.support import close, value

SAFETY = "import std.safety"
LOOP = f"""{SAFETY}
component sensor {{ life = exponential(rate = 1e-7 /h); proof_test = 1000 h }}
component valve {{ life = exponential(rate = 2e-6 /h); proof_test = 1000 h }}
test loop = safety.assess([sensor, valve], limits = [3, 1])
"""


def average(x):
    return 1 - (1 - exp(-x)) / x


def test_a_band_excludes_its_upper_edge():
    assert value("[safety.sil(x) for x in [0.1, 0.0999, 1e-2, 9e-3, 1e-4, 9e-5, 0]]", SAFETY) == [0, 1, 1, 2, 3, 4, 4]
    assert value("[safety.sil(pfh = x) for x in [10000, 9999, 100, 99, 9] FIT]", SAFETY) == [0, 1, 2, 3, 4]


def test_architectural_limits():
    table = '[[safety.architectural_limit(x, n, "{}") for n in 0..2] for x in [59, 60, 90, 99] %]'
    assert value(table.format("A"), SAFETY) == [[1, 2, 3], [2, 3, 4], [3, 4, 4], [3, 4, 4]]
    assert value(table.format("B"), SAFETY) == [[0, 1, 2], [1, 2, 3], [2, 3, 4], [3, 4, 4]]
    by_field_data = "[[safety.architectural_limit_2h(n, high) for n in 0..2] for high in [false, true]]"
    assert value(by_field_data, SAFETY) == [[2, 3, 4], [1, 3, 4]]
    assert value("safety.safe_failure_fraction(100 FIT, 300 FIT, 50 %)", SAFETY) == close(250 / 400)


@pytest.mark.parametrize(("m", "n", "factor"), [(1, 2, 2), (2, 3, 6)])
def test_simplified_formulas_written_out(m, n, factor):
    hidden, seen = 0.25e-6, 2.25e-6
    channel, group = (0.1 * (8760 / k + 24) + 0.9 * 8 for k in (2, 3))
    own = 0.9 * seen + 0.8 * hidden
    arguments = "diagnostic_coverage = 90 %, beta = 20 %, beta_detected = 10 %, mttr = 8 h, mrt = 24 h"
    call = f"safety.simplified({m}, {n}, 2.5e-6 /h, 1 yr, {arguments})"
    pfd = factor * own**2 * channel * group + 0.1 * seen * 8 + 0.2 * hidden * (4380 + 24)
    assert value(f"{call}.pfd", SAFETY) == close(pfd)
    assert value(f"{call}.pfh as /h", SAFETY) == close(factor * own * 0.8 * hidden * channel + 0.2 * hidden)


@pytest.mark.parametrize(("m", "n"), [(1, 1), (2, 2), (1, 2), (2, 3), (1, 3), (2, 4)])
def test_simplified_formulas_are_the_limit_of_the_exact_values(m, n):
    model = f"{SAFETY}\ncomponent c[i in 1..{n}] {{ life = exponential(rate = 10 FIT); proof_test = 1 yr }}"
    for measure in ("pfd", "pfh"):
        ratio = f"safety.simplified({m}, {n}, 10 FIT, 1 yr).{measure} / safety.{measure}(atleast({m}, c))"
        assert value(ratio, model) == close(1, 1e-3)


def test_partial_tests_and_a_mission():
    model = f"{SAFETY}\ncomponent c {{ life = exponential(rate = 10 FIT); proof_test = 1 yr; test_coverage = 90 % }}"
    expected = 1e-8 * 8760 * (0.9 / 2 + 0.1 * 20 / 2)
    assert value("safety.pfd(c, 20 yr)", model) == close(expected, 1e-3)
    assert value("safety.simplified(1, 1, 10 FIT, [1, 20] yr, [90, 100] %).pfd", model) == close(expected)


def test_assessment():
    assert value("[loop.pfd, loop.band, loop.sil]", LOOP) == [close(average(2.1e-3)), 2, 1]
    each = [average(1e-4), average(2e-3)]
    assert value("loop.subsystems.share", LOOP) == [close(own / sum(each), 1e-6) for own in each]
    assert value("loop.subsystems.subsystem", LOOP) == ["sensor", "valve"]


def test_figures():
    page = relspec.loads(f"{LOOP}result sil = loop.sil").run().to_html()
    assert [text for text in ("PFD(t)", "PFDavg", "SIL 2", "SIL 3", "share of PFDavg") if text not in page] == []
    untested = relspec.loads(f"{SAFETY}\ntest loop = safety.assess([0.99])\nresult sil = loop.sil").run().to_html()
    assert "PFD is drawn over time for" in untested
