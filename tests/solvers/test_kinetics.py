"""The laws of stochastic kinetics, against their defining sums in high precision."""

import mpmath as mp
import numpy as np
import pytest

from relspec.solvers.laws.kinetics import DeathPassage, DiffusedAmount, DiffusedLife, Diffusion
from relspec.solvers.numerics.quadrature import integrate
from tests.support import close


@pytest.fixture(autouse=True)
def precise():
    with mp.workdps(50):
        yield


@pytest.mark.parametrize(("initial", "critical"), [(1, 0), (5, 0), (100, 60), (100, 99), (400, 20)])
@pytest.mark.parametrize("t", [1e-9, 0.3, 4.0, 30.0, 2000.0])
def test_death_passage_is_a_binomial_tail(initial, critical, t):
    p = mp.exp(-mp.mpf(t))
    terms = [mp.binomial(initial, x) * p**x * (1 - p) ** (initial - x) for x in range(initial + 1)]
    failure, survival = mp.fsum(terms[: critical + 1]), mp.fsum(terms[critical + 1 :])
    cumulative = float(-mp.log1p(-failure) if failure < 0.5 else -mp.log(survival))
    law, times = DeathPassage(1.0, initial, critical), np.array([t])
    assert law.cumulative_hazard(times).value[0] == close(cumulative)
    assert law.hazard(times).value[0] == close(float((critical + 1) * terms[critical + 1] / survival), 1e-8)
    if cumulative > 1e-200:
        assert law.time_at_hazard(np.array([cumulative])).value[0] == close(t)


@pytest.mark.parametrize(("initial", "critical"), [(3, 0), (5000, 2), (10**15, 10**15 - 2000), (10**18, 10**17)])
def test_death_passage_moments(initial, critical):
    law = DeathPassage(0.5, initial, critical)
    assert law.mean().value == close(float(2 * (mp.psi(0, initial + 1) - mp.psi(0, critical + 1))), 1e-12)
    assert law.variance().value == close(float(4 * (mp.psi(1, critical + 1) - mp.psi(1, initial + 1))), 1e-12)


def poisson(mean, terms):
    found = [mp.exp(-mean)]
    for j in range(1, terms):
        found.append(found[-1] * mean / j)
    return np.array(found)


@pytest.mark.parametrize("noise", [1.5, 300.0, 1e5])
@pytest.mark.parametrize("t", [0.4, 3.0, 25.0])
@pytest.mark.parametrize("critical", [0.0, 1e-3, 30.0, 99.0])
def test_diffusion_is_a_poisson_mixture_of_gamma_laws(noise, t, critical):
    process = Diffusion(1.0, 100.0, noise)
    scale = noise * -mp.expm1(-t) / 2
    # A gamma variable of whole shape j is below y when a Poisson count of mean y reaches j.
    shapes, counts = poisson(100 * mp.exp(-t) / scale, 900), poisson(critical / scale, 900)
    failure = mp.fsum(counts * np.cumsum(shapes))
    survival = mp.fsum(shapes[1:] * np.cumsum(counts)[:-1])
    life, amount = DiffusedLife(process, critical), DiffusedAmount(process, t)
    for tails in life.tails(np.array(t)), amount.tails(np.array(critical)):
        assert [float(tails.survival), float(tails.failure)] == close([float(survival), float(failure)], 1e-12)


@pytest.mark.parametrize("noise", [1e-3, 10.0, 1000.0])
@pytest.mark.parametrize("critical", [0.0, 60.0])
def test_densities_add_up_to_the_tails(noise, critical):
    process = Diffusion(1.0, 100.0, noise)
    for law in DiffusedLife(process, critical), DiffusedAmount(process, 0.01):
        ends = law.quantile(np.array([0.2, 0.9])).value
        assert integrate(law.density, ends).value == close(0.7, 1e-8)


def test_mean_first_passage_solves_the_backward_equation():
    slope = lambda x: mp.exp(x / 5) * mp.e1(x / 5) * 100  # noqa: E731
    assert Diffusion(0.002, 100.0, 0.02).mean_first_passage(60.0).value == close(float(mp.quad(slope, [60, 100])))


def test_touching_zero_is_staying_there():
    process = Diffusion(0.002, 100.0, 0.02)
    assert process.mean_first_passage(0.0).value == close(float(DiffusedLife(process, 0.0).mean().value))
