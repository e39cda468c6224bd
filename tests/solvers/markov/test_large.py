"""The methods for large chains, on chains whose answers are known."""

import numpy as np
import pytest
from scipy.sparse import block_diag, csr_array, diags_array

from relspec.solvers.markov import Chain, StepChain, gauss_seidel
from relspec.solvers.markov.gauss_seidel import GaussSeidel
from relspec.solvers.markov.gth import GTH, plan
from relspec.solvers.markov.krylov import Krylov
from relspec.solvers.markov.squaring import Squaring
from relspec.solvers.markov.uniformization import Uniformization
from relspec.solvers.numerics.accuracy import LimitReached
from tests.solvers.markov.references import (
    assert_accurate,
    birth_death,
    first,
    matrix,
    mp,
    random_rates,
    side_by_side,
    units,
)

NEARLY_DECOMPOSABLE = [1e3, 5e2, 1e2, 2e2, 3e2, 7e2, 4e1, 9e2, 1e-9, 1e-8, 1e-6], [2e3] * 8 + [3e-9, 1e-5, 1e-3]


def ring(n):
    return matrix(n, [(i, (i + 1) % n, 1.0) for i in range(n)])


def absorbing_last(rates):
    rates = csr_array(diags_array(1.0 - first(rates.shape[0])[::-1]) @ rates)
    rates.eliminate_zeros()
    return rates


@pytest.mark.parametrize("drift", [1e-9, 0.5, 2.0, 1e9])
def test_deep_queue_spans_more_than_floats(drift):
    n = 3000
    ratio = min(drift, 1 / drift)
    exact = (1 - ratio) * ratio ** np.arange(n)
    found = Chain(birth_death(n, drift, 1.0), first(n)).long_run()
    assert_accurate(found, exact if drift < 1 else exact[::-1], floor=1e-290)


def test_two_wells_behind_a_barrier_that_underflows():
    up = np.repeat([1e-6, 1.0], 100)
    shares = Chain(birth_death(201, up, up[::-1]), first(201)).long_run().value
    np.testing.assert_allclose(shares[[0, -1]], 0.5 * (1 - 1e-6), rtol=1e-12)


def test_renewal_from_every_state_keeps_the_front_narrow():
    n = 2000
    rates = matrix(n, [(i, i + 1, 1.0) for i in range(n - 1)] + [(i, 0, 0.01) for i in range(1, n)])
    assert plan(rates).entries < 4 * n
    assert_accurate(Chain(rates, first(n)).long_run(), np.append(0.01 / 1.01 ** np.arange(1, n), 1.01 ** (1 - n)))


@pytest.mark.parametrize("seed", range(6))
def test_iteration_on_stiff_units(seed):
    rng = np.random.default_rng(seed)
    rates, shares = units(10 ** rng.uniform(-9, 3, 10), 10 ** rng.uniform(-9, 3, 10))
    assert_accurate(GaussSeidel(rates, np.zeros(1024)).stationary(), shares(np.inf), floor=1e-200)


@pytest.mark.parametrize("seed", range(6))
def test_iteration_agrees_with_elimination(seed):
    n = 300
    rates, leak = csr_array(random_rates(seed, n, 0.015) + 1e-7 * ring(n)), 1e-12 * first(n)[::-1]
    exact = GTH(rates, leak, np.arange(n)).solve(first(n)).value
    assert_accurate(GaussSeidel(rates, leak).solve(first(n)), exact)


def test_slow_mode_that_basins_miss_is_not_taken_for_convergence(monkeypatch):
    monkeypatch.setattr(gauss_seidel._Level, "_basins", np.zeros(256, int))
    rates, _ = units([1e3] * 7 + [1e-13], [2e3] * 7 + [3e-13])
    with pytest.raises(LimitReached) as refusal:
        GaussSeidel(rates, np.zeros(256)).stationary()
    assert refusal.value.args == (
        "the balance of this chain of 256 states does not settle: some of its parts exchange too slowly",
        "merge states that behave alike, or model independent parts as separate graphs",
    )


def test_huge_mean_time_in_a_wide_chain():
    """Failure is decided by one slow part, whatever the twelve others do."""
    slow = absorbing_last(birth_death(4, 1e-6, 0.3))
    rates, product = side_by_side([slow] + [birth_death(2, 10.0**k, 30.0) for k in np.linspace(-4, 3, 12)])
    failed = product([first(4)[::-1]] + [np.ones(2)] * 12) > 0
    rates = csr_array(diags_array(1.0 - failed) @ rates)
    rates.eliminate_zeros()
    passage, exact = Chain(rates, first(len(failed))).passage(failed), Chain(slow, first(4)).passage(np.arange(4) == 3)
    assert passage.mean().method.names == "Gauss-Seidel with aggregation"
    assert_accurate(passage.mean(), exact.mean().value)
    assert_accurate(passage.variance(), exact.variance().value)


def test_closed_classes_of_a_large_chain():
    queues = block_diag([csr_array((1, 1)), birth_death(80, 1.0, 2.0), birth_death(80, 1.0, 1.0), ring(5)])
    rates = csr_array(queues + matrix(166, [(0, 1, 1.0), (0, 81, 3.0)]))
    exact = np.concatenate([[0], 0.125 * 0.5 ** np.arange(80), np.full(80, 0.75 / 80), np.zeros(5)])
    assert_accurate(Chain(rates, first(166)).long_run(), exact, floor=1e-200)


def test_nearly_decomposable_chain_at_all_time_scales():
    rates, shares = units(*NEARLY_DECOMPOSABLE)
    times, rewards = np.array([1e6, 0.0, 1e-3, 1e20]), np.eye(2048)[[0, 700, 2047]]
    found = Chain(rates, first(2048)).at(times, rewards)
    assert found.method.names == "shift-and-invert Krylov"
    assert_accurate(found, rewards @ np.transpose([shares(time) for time in times]))


@pytest.mark.parametrize("integral", [False, True])
@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_methods_agree(seed, discrete, integral):
    n = 40
    rates, signed = random_rates(seed, n, 0.1) / 5000, np.random.default_rng(seed).uniform(-0.3, 1, (2, n))
    near, far = np.array([0.0, 1, 300]), np.array([1e7, 4e7, 1e12])
    squaring = Squaring(rates, first(n), discrete)
    for rewards in (None, signed):
        found = Uniformization(rates, first(n), discrete).solve(near, rewards, integral)
        assert_accurate(found, squaring.solve(near, rewards, integral).value)
    found = Krylov(rates, first(n), discrete).solve(far, signed, integral, np.inf)
    assert_accurate(found, squaring.solve(far, signed, integral).value, 1e-8)


def test_survival_far_into_the_tail_by_krylov():
    rates, rewards = (
        absorbing_last(birth_death(30, 300.0, 1e3)),
        np.array([np.arange(30) < 29, np.arange(30) == 29]) * 1.0,
    )
    times = Chain(rates, first(30)).passage(rewards[1] > 0).mean().value * np.array([1e-9, 1, 55])
    exact = Chain(rates, first(30)).at(times, rewards).value
    assert exact[0, -1] < 1e-23
    assert_accurate(Krylov(rates, first(30), False).solve(times, rewards, False, np.inf), exact)


def test_cycle_that_has_not_mixed_is_not_taken_for_settled():
    with pytest.raises(LimitReached) as refusal:
        Krylov(ring(500), first(500), False).solve(np.array([1e5]), first(500)[None], False, patience=0)
    assert refusal.value.args == (
        "this chain is too stiff for its size: its shares at the time asked for do not settle to nine digits",
        "ask for an earlier time or for the long run, or merge the states that are left fastest",
    )


def test_uniformisation_keeps_the_poisson_tail():
    n, counts = 1500, [0, 20, 90]
    rates = birth_death(n, 1.0, 0.0)
    rates.eliminate_zeros()
    exact = [float(mp.exp(-20) * mp.mpf(20) ** k / mp.factorial(k)) for k in counts]
    assert_accurate(Chain(rates, first(n)).at(np.array([20.0]), np.eye(n)[counts]), exact, floor=1e-38)


def test_large_chain_that_never_stays_put(monkeypatch):
    n = 1200
    chances = matrix(n, [(i, (i + 1) % n, 0.5) for i in range(1, n)] + [(i, 0, 0.5) for i in range(1, n)] + [(0, 1, 1)])
    chain = StepChain(chances, first(n))
    assert_accurate(chain.at(np.array([1e12]), first(n)[None]), 1 / 3)
    assert_accurate(chain.accumulated(np.array([1e9]), first(n)[None]), 1e9 / 3 + 4 / 9)
    monkeypatch.setattr("relspec.solvers.markov.chain.SETTLING_WORK", 3e6)
    with pytest.raises(LimitReached) as refusal:
        StepChain(ring(5000), first(5000)).at(np.array([1e12]), None)
    assert refusal.value.args == (
        "this chain of 5,000 states has not settled after 100 steps, and many more are asked for",
        "ask about an earlier step or the long run, or merge states that behave alike",
    )
