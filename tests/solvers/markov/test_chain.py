import numpy as np
import pytest
from scipy.sparse import csr_array

from relspec.solvers.markov import Chain, StepChain
from relspec.solvers.numerics.accuracy import LimitReached
from tests.solvers.markov.references import (
    assert_accurate,
    birth_death,
    exact_transient,
    first,
    floats,
    generator,
    matrix,
    mp,
    random_rates,
)


@pytest.mark.parametrize("seed", range(12))
def test_random_chain_over_time(seed):
    n = 2 + seed % 4
    rates = random_rates(seed, n, 0.6)
    times = np.array([10.0 ** (2 * seed - 6), 0.0, 3.7 * 10.0 ** (seed - 9)])
    shares, spent = np.transpose([exact_transient(rates, time) for time in times], (1, 2, 0))
    chain = Chain(rates, first(n))
    assert_accurate(chain.at(times, None), shares, 1e-11, 1e-80)
    assert_accurate(chain.accumulated(times, None), spent, 1e-11, 1e-80)


@pytest.mark.parametrize("seed", range(8))
def test_random_chain_by_steps(seed):
    n = 2 + seed % 4
    chances = random_rates(seed, n, 0.7) / 4000
    times = np.array([0, 1, 7, 10 ** (2 * seed + 1)], float)
    shares, spent = np.transpose([exact_transient(chances, time, discrete=True) for time in times], (1, 2, 0))
    chain = StepChain(chances, first(n))
    assert_accurate(chain.at(times, None), shares, 1e-11, 1e-80)
    assert_accurate(chain.accumulated(times, None), spent, 1e-11, 1e-80)


@pytest.mark.parametrize("seed", range(30))
def test_long_run_of_any_class_structure(seed):
    n = 2 + seed % 8
    rates, start = random_rates(seed, n, 0.25), np.random.default_rng(seed).dirichlet(np.ones(n))
    slow = mp.mpf(10) ** -80
    exact = floats(mp.matrix([start.tolist()]) * slow * (slow * mp.eye(n) - generator(rates)) ** -1)
    found = Chain(rates, start).long_run()
    np.testing.assert_allclose(found.value, exact, rtol=1e-12, atol=1e-50)
    assert not found.value[exact < 1e-55].any()


@pytest.mark.parametrize("kind", [Chain, StepChain])
@pytest.mark.parametrize("seed", range(6))
def test_moments_of_passage(kind, seed):
    n = 3 + seed
    dense = (random_rates(seed, n) + birth_death(n, 1e-6, 1.0)).toarray() / 1e4
    dense[-1] = 0
    rates = csr_array(dense)
    inverse = (-generator(rates)[: n - 1, : n - 1]) ** -1
    mean = mp.fsum(inverse[0, :])
    variance = 2 * mp.fsum((inverse**2)[0, :]) - mean**2 - mean * (kind is StepChain)
    passage = kind(rates, first(n)).passage(np.arange(n) == n - 1)
    assert_accurate(passage.mean(), float(mean), 1e-12)
    assert_accurate(passage.variance(), float(variance), 1e-12)
    assert (passage.reached().value, passage.missed().value) == (1, 0)


def test_target_that_may_be_missed():
    passage = Chain(matrix(3, [(0, 1, 1.0), (0, 2, 1e-22)]), first(3)).passage(np.array([False, True, False]))
    assert passage.mean().value == passage.variance().value == np.inf
    assert_accurate(passage.missed(), 1e-22)
    assert_accurate(passage.reached(), 1.0)


def test_start_on_the_target_and_unreachable_traps():
    rates, target = matrix(3, [(0, 1, 0.5)]), np.array([False, True, False])
    assert_accurate(Chain(rates, np.array([0.25, 0.75, 0])).passage(target).mean(), 0.5)
    arrived = Chain(rates, np.array([0.0, 1, 0])).passage(target)
    assert (arrived.mean().value, arrived.variance().value, arrived.reached().value) == (0, 0, 1)


def test_survival_far_into_the_tail():
    times = np.array([1e-12, 1.0, 600.0, 1e20])
    found = Chain(matrix(2, [(0, 1, 1.0)]), first(2)).at(times, np.eye(2))
    assert_accurate(found, [np.exp(-times), -np.expm1(-times)], 1e-10, 1e-300)


def test_chain_that_never_moves():
    chain = Chain(csr_array((1, 1)), np.ones(1))
    assert_accurate(chain.accumulated(np.array([3.0, 1e20]), np.array([[-2.0]])), [[-6, -2e20]])
    assert chain.long_run().value == [1]


def test_periodic_chain_keeps_its_phase():
    chances = matrix(4, [(0, 1, 0.1), (0, 2, 0.2), (0, 3, 0.7), (1, 0, 1), (2, 0, 1), (3, 0, 1)])
    chain = StepChain(chances, first(4))
    assert_accurate(chain.at(np.array([1e15, 1e15 + 1]), None), [[1, 0], [0, 0.1], [0, 0.2], [0, 0.7]])
    assert_accurate(chain.long_run(), [0.5, 0.05, 0.1, 0.35])


def test_mean_time_beyond_floats_is_refused():
    n = 60
    rates = birth_death(n, 1e-9, np.append(np.ones(n - 2), 0))
    rates.eliminate_zeros()
    with pytest.raises(LimitReached) as refusal:
        Chain(rates, first(n)).passage(np.arange(n) == n - 1).mean()
    assert refusal.value.args == (
        "some states of this chain are left so rarely that the time spent in them is beyond 1e308",
        "make them absorbing, or ask for a probability at a finite time",
    )
