"""Integrals and root searches see every jump and pulse, wherever it stands."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import relspec
from tests.support import close, value

PULSES = {
    "if time >= 5000 h and time < 5002 h then 1 else 0": lambda t: float(5000 <= t < 5002),
    "exp(-((time - 5001 h) / 1 h)^2)": lambda t: math.exp(-((t - 5001) ** 2)),
    "1 / (1 + ((time - 5001 h) / 0.5 h)^4)": lambda t: 1 / (1 + ((t - 5001) / 0.5) ** 4),
    "max(0, 1 - abs(time - 5001 h) / 1 h)": lambda t: max(0, 1 - abs(t - 5001)),
    "density(normal(5001 h, 0.5 h), time) * 1 h": lambda t: math.exp(-2 * (t - 5001) ** 2) / math.sqrt(math.pi / 2),
}
SPANS = [0, 4900, 4990, 5000, 5001, 5002, 5010, 5100, 8760]


def downtime(pulse):
    def slopes(t, y):
        return [(1e-5 + 0.1 * pulse(t)) * (1 - y[0]) - 0.125 * y[0], y[0]]

    y = [0.0, 0.0]
    for span in pairwise(SPANS):
        y = solve_ivp(slopes, span, y, method="DOP853", rtol=1e-11, atol=1e-16).y[:, -1]
    return y[1]


@pytest.mark.parametrize("pulse", PULSES)
@pytest.mark.parametrize("system", ["line", "line and spare", "connected(grid.a, grid.b)"])
def test_a_pulse_in_a_rate_counts(pulse, system):
    text = f"""states line {{ start ok; ok -> bad at 1e-5 /h + 0.1 /h * ({pulse}); bad -> ok at 0.125 /h; down bad }}
component spare {{ life = exponential(rate = 1e-30 /h) }}
network grid {{ a -- b : line; a -- b : 0 }}"""
    assert value(f"downtime({system}, 1 yr) as h", text) == close(downtime(PULSES[pulse]), 1e-7)


@pytest.mark.parametrize("pulse", PULSES)
def test_a_pulse_in_a_hazard_or_a_reward_counts(pulse):
    area = sum(quad(PULSES[pulse], *span, epsabs=1e-13)[0] for span in pairwise(SPANS))
    text = f"states g {{ start a; a -> b at 1e-30 /h; let cost = (if a then 1 else 0) * ({pulse}) }}"
    assert value("accumulated(g.cost, 1 yr) as h", text) == close(area, 1e-8)
    assert value(f"cumulative_hazard(from_hazard(time => ({pulse}) / 1 h), 1 yr)") == close(area, 1e-8)


def test_a_narrow_random_outage_counts_beside_another_part():
    text = """states plant { start on; on -> out after uniform(4000 h, 4001 h); out -> ok after fixed(2 h); down out }
component pump { life = exponential(rate = 1e-5 /h) }"""
    wanted = quad(lambda x: 2 + (np.exp(-1e-5 * (x + 2)) - np.exp(-1e-5 * x)) / 1e-5, 4000, 4001)[0]
    assert value("downtime(plant or pump, 1 yr) as h", text) == close(wanted, 1e-6)


def test_solve_takes_the_first_crossing_of_a_curve_that_swings():
    text = """component valve { life = exponential(rate = 1e-5 /h); proof_test = 1000 h }
result t = solve(t => unavailability(valve, t), 0.005, between = [0 h, 9900 h]) as h"""
    results = relspec.loads(text).run()
    assert results["t"].value == close(-math.log(0.995) / 1e-5)
    assert results.warnings == [
        "<text>:2: this passes the target more than once, and 501.2541824 h is the first "
        "(narrow `between` to the one that you mean)"
    ]
