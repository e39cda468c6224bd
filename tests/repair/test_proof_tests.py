"""Hidden failures that a proof test finds, and that then take time to repair."""

import numpy as np
import pytest
from scipy.integrate import quad

from tests.support import close, value, values

RATE, INTERVAL = 1e-4, 1000


def units(repair, rate=RATE):
    return f"component u[i in 1..3] {{ life = exponential(rate = {rate} /h); proof_test = {INTERVAL} h; {repair} }}\n"


@pytest.mark.parametrize("hours", [0, 100, 1000, 2300])
def test_a_fixed_repair_follows_the_cycle_from_finding_to_finding(hours):
    late = np.arange(hours // INTERVAL + 1, 2000) * INTERVAL - hours
    cycle = INTERVAL * (hours // INTERVAL + 1 + np.exp(-RATE * late).sum())
    found = values(units(f"repair = fixed({hours} h)") + "result a = availability(u[1]); result m = mtbf(u[1])")
    assert found == {"a": close(1 / RATE / cycle), "m": close(cycle)}


@pytest.mark.parametrize("rate", [1e-9, 1e-4, 5e-3])
@pytest.mark.parametrize("repair", ["", "wait = exponential(mean = 400 h); "])
def test_the_recurrence_agrees_with_the_graph_of_the_units(rate, repair):
    """Under `stop_when_down` around something that never fails, the same units are one state graph."""
    measures = "[unavailability(x), failure_frequency(x) * 1 h, downtime(x, 3500 h) / 1 h]"
    text = units(f"{repair}repair = exponential(mean = 100 h)", rate) + (
        f"let all_of(x) = join({measures}, unavailability(x, [300, 1000, 1020, 7777] h))\n"
        "result apart = all_of(atleast(2, u))\n"
        "result joint = all_of(atleast(2, u) and repairable(any(u) or true, 3, stop_when_down = true))"
    )
    found = values(text)
    assert found["apart"] == close(found["joint"], 1e-8)


def test_tests_that_seldom_fall_together():
    text = (
        "component a { life = exponential(rate = 1e-4 /h); proof_test = 1 month }\n"
        "component b { life = exponential(rate = 1e-4 /h); proof_test = 52 week }"
    )
    edges = np.union1d(np.arange(0, 3_188_641, 730), np.arange(0, 3_188_641, 8736))
    starts = np.exp(-1e-4 * (edges[:-1] % 730 + edges[:-1] % 8736))
    up = (starts * -np.expm1(-2e-4 * np.diff(edges)) / 2e-4).sum() / edges[-1]
    assert value("availability(a and b)", text) == close(up)


def test_cuts_are_ranked_by_their_averages_not_by_their_peaks():
    text = (
        "component u[i in 1..2] { life = exponential(rate = 1e-4 /h); proof_test = 1000 h }\n"
        "component v { unreliability = 0.004 }\n"
        "let ranked = top_cuts(any(u) and v, 2)\n"
        "result cuts = ranked.cut; result chances = ranked.probability"
    )
    pair = quad(lambda t: np.expm1(-1e-4 * t) ** 2, 0, 1000)[0] / 1000
    assert values(text) == {"cuts": [["v"], ["u[1]", "u[2]"]], "chances": close([0.004, pair])}


def test_cuts_are_ranked_where_common_causes_interleave():
    text = """
    component a[i in 1..2] { unreliability = 0.1 }; common ca { members = a; beta = 0.5 }
    component b[i in 1..2] { unreliability = 0.02 }; common cb { members = b; beta = 0.1 }
    let ranked = top_cuts((a[1] and b[1]) or (a[2] and b[2]), 3)
    result cuts = ranked.cut; result chances = ranked.probability
    """
    assert values(text) == {"cuts": [["ca"], ["a[1]", "a[2]"], ["cb"]], "chances": close([0.05, 0.0025, 0.002])}
