from functools import partial

import numpy as np
import pytest
from scipy.special import erf

from relspec.solvers.markov import Chain, VaryingChain, VaryingStepChain
from relspec.solvers.numerics.accuracy import LimitReached
from relspec.solvers.state_space import edges
from relspec.terms import TIME
from tests.solvers.markov.references import assert_accurate, first, random_rates, units
from tests.solvers.state_space.models import make

ONE_ARC = np.array([0]), np.array([1])


def smooth(a, b):
    return np.empty(0)


def wearing(hazard, switches=smooth):
    return VaryingChain(2, *ONE_ARC, lambda t: np.array([hazard(t)]), first(2), switches)


def hastened(rates):
    """All rates times 1 + t/T, which is the constant chain on the clock t + t²/2T."""
    arcs, n = rates.tocoo(), rates.shape[0]
    return lambda scale: VaryingChain(n, arcs.row, arcs.col, lambda t: arcs.data * (1 + t / scale), first(n), smooth)


@pytest.mark.parametrize("shape", [0.3, 1.0, 2.5])
def test_weibull(shape):
    times = np.array([3.0, 0.0, 1e-9, 0.5])
    chain = wearing(lambda t: shape * t ** (shape - 1))
    assert_accurate(chain.at(times, None), [np.exp(-(times**shape)), -np.expm1(-(times**shape))])
    failures = chain.accumulated(times[[0, 3]], lambda t: np.array([[shape * t ** (shape - 1), 0]]))
    assert_accurate(failures, -np.expm1(-(times[[0, 3]] ** shape)))


@pytest.mark.parametrize("seed", range(4))
def test_stiff_chain_on_a_changed_clock(seed):
    rates, times = random_rates(seed, 5, 0.6), np.array([1e-3, 10.0, 1e6])
    exact = Chain(rates, first(5)).at(times + times**2 / 2e6, None).value
    assert_accurate(hastened(rates)(1e6).at(times, None), exact)


def test_stiff_chain_of_many_states():
    rates, shares = units([1e-6, 1e-3, 1e2, 1e-9, 1e-4], [1e-2, 1.0, 1e3, 1e-3, 10.0])
    assert_accurate(hastened(rates)(1e4).at(np.array([1e4]), None), shares(1.5e4))


def test_jump_into_a_fast_rate():
    jump = np.array([1000.0])
    chain = wearing(lambda t: 1e3 * (t >= 1000), lambda a, b: jump[(a < jump) & (jump < b)])
    times = np.array([999.0, 1000.0, 1000.015625, 2000.0])
    alive = np.exp(-1e3 * np.maximum(times - 1000, 0))
    assert_accurate(chain.at(times, None), [alive, 1 - alive], 1e-8)
    assert_accurate(chain.accumulated(times[-1:], np.array([[1.0, 0]])), 1000.001)


def test_later_calls_extend_the_solution():
    chain = wearing(lambda t: 2 * t)
    for time in (1.0, 0.3, 2.0):
        assert_accurate(chain.accumulated(np.array([time]), np.array([[1.0, 0]])), np.sqrt(np.pi) / 2 * erf(time))


@pytest.mark.parametrize("width", [1.0, 1e-3])
def test_narrow_pulse(width):
    def hazard(t):
        return 1e-4 + np.exp(-(((t - 637.1) / width) ** 2))

    pulse = make("exp", make("negate", make("power", make("divide", make("subtract", TIME, 637.1), width), 2)))
    found = wearing(hazard, partial(edges, [pulse])).at(np.array([1000.0]), np.array([[1.0, 0]]))
    assert_accurate(found, np.exp(-0.1 - width * np.sqrt(np.pi)))


def test_rate_that_cannot_be_integrated():
    with pytest.raises(LimitReached) as refusal:
        wearing(lambda t: 1 / t).at(np.array([1.0]), None)
    assert refusal.value.args == (
        "with rates that depend on time, this chain cannot be followed past 0% of the time asked for",
        "ask about a shorter time, check that no rate grows without bound, or merge the states that are left fastest",
    )


def test_chances_by_step():
    chain = VaryingStepChain(2, *ONE_ARC, lambda step: np.array([1 / (step + 2)]), first(2))
    times = np.array([9.0, 0.0, 3.0])
    assert_accurate(chain.at(times, None), [1 / (times + 1), times / (times + 1)])
    assert_accurate(chain.accumulated(times, lambda step: np.array([[step + 1.0, 0]])), times)
    with pytest.raises(LimitReached) as refusal:
        chain.at(np.array([1e9]), None)
    assert refusal.value.args == (
        "1,000,000,000 steps are too many for chances that differ from step to step",
        "ask about an earlier step, or make the chances constant",
    )
