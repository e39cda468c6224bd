"""The quadrature rule for exposure, against closed forms and adaptive quadrature."""

import numpy as np
import pytest
from scipy.integrate import quad

from relspec.solvers.cumulative_exposure.history import Formula, History, Profile
from relspec.solvers.cumulative_exposure.rule import rule_for
from relspec.solvers.numerics.accuracy import IllPosed
from tests.support import close


def steps(*lines, repeats=False):
    return Profile([(duration, load, 0) for duration, load in lines], {}, repeats, "the stress", "its end")


def test_steps_are_exact_and_taken_from_the_left():
    rule = rule_for(History([steps((100, 1.5), (100, 2), (np.inf, 2.5))]), np.array([240.0, 0, 100, 150]))
    assert rule.integrate(rule.loads[0] ** 4) == close([3668.75, 0, 506.25, 1306.25], 1e-15)
    assert rule.at.tolist() == [[2.5, 1.5, 1.5, 2]]
    assert rule.loads.size == 3


@pytest.mark.parametrize("power", [0, 0.5, 1, 3.7, 17.7, 28])
@pytest.mark.parametrize("start", [0, 0.01, 100])
def test_powers_of_a_ramp(power, start):
    times = np.geomspace(1e-3, 900, 40)
    rule = rule_for(History([Profile([(np.inf, start, 2)], {}, False)]), times)
    if start:
        exact = start ** (power + 1) * np.expm1((power + 1) * np.log1p(2 * times / start)) / (2 * power + 2)
    else:
        exact = (2 * times) ** (power + 1) / (2 * power + 2)
    assert rule.integrate(rule.loads[0] ** power) == close(exact, 1e-10)


def test_a_cycle_is_integrated_once():
    wave = Formula(lambda t: 330 + 60 * np.sin(2 * np.pi * t / 24), lambda a, b: np.empty(0))
    times = np.array([5.0, 24e6 + 17])
    rule = rule_for(History([Profile([(24, 0, 0)], {0: wave}, True)]), times)
    early, cycle, late = (quad(lambda t: np.exp(-9e3 / wave.values(t)), 0, end, epsabs=0)[0] for end in (5, 24, 17))
    found = rule.integrate(np.exp(-9e3 / rule.loads) * [[1], [2]])
    assert found == close(np.outer([1, 2], [early, 1e6 * cycle + late]), 1e-10)
    assert rule.loads.size < 3000


@pytest.mark.parametrize("seed", range(12))
def test_several_loads_against_a_sum_by_the_hour(seed):
    random, hours = np.random.default_rng(seed), 30_000
    profiles, product = [], np.ones(hours)
    for longest, repeats in [(6, True), (60, seed % 2 == 0), (9000, seed % 3 == 0)]:
        durations, loads = random.integers(1, longest, 3), random.uniform(0, 2, 3)
        hourly = np.repeat(loads, durations)
        product *= np.resize(hourly, hours) if repeats else np.append(hourly, [0.5] * hours)[:hours]
        profiles.append(steps(*zip(durations, loads, strict=True), *[(np.inf, 0.5)] * (not repeats), repeats=repeats))
    times = random.integers(1, hours, 200)
    rule = rule_for(History(profiles), times.astype(float))
    assert rule.integrate(rule.loads.prod(axis=0)) == close(np.cumsum(product)[times - 1], 1e-11)
    assert rule.at.prod(axis=0) == close(product[times - 1])


def test_the_end_is_reached_despite_rounding_but_not_passed():
    history = History([steps((0.1, 1), (0.7, 2))])
    rule = rule_for(history, np.array([0.8]))
    assert rule.integrate(rule.loads[0]) == close([1.5])
    with pytest.raises(IllPosed, match="the stress ends at its end, but this needs the load after that"):
        rule_for(history, np.array([0.81]))
