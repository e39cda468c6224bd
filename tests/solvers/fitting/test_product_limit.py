"""Estimates without a family, against counting."""

import numpy as np
import pytest

from relspec.solvers.fitting.kaplan_meier import kaplan_meier, plotting_positions
from relspec.solvers.fitting.sample import Lives


def test_without_suspensions_it_is_the_binomial_share():
    times = np.random.default_rng(1).integers(1, 20, 50).astype(float)
    steps = kaplan_meier(Lives(times, times, np.ones(50)))
    share = np.array([np.mean(times > t) for t in steps.times])
    assert np.exp(steps.log_survival) == pytest.approx(share)
    assert steps.standard_error == pytest.approx(np.sqrt(share * (1 - share) / 50))


def test_a_suspension_passes_its_weight_to_the_units_that_outlive_it():
    random = np.random.default_rng(2)
    times, failed = np.sort(random.random(30)), random.random(30) < 0.6
    weights = np.full(30, 1 / 30)
    for at in np.flatnonzero(~failed[:-1]):
        weights[at + 1 :] += weights[at] / (29 - at)
    steps = kaplan_meier(Lives(times, np.where(failed, times, np.inf), np.ones(30)))
    assert -np.expm1(steps.log_survival) == pytest.approx(np.cumsum(weights[failed]))


def test_pass_or_fail_data_pool_the_ages_that_are_out_of_order():
    low, high = [-np.inf] * 3 + [1, 2, 3], [1, 2, 3] + [np.inf] * 3
    times, failed = plotting_positions(Lives(np.array(low), np.array(high), np.array([4.0, 2, 8, 6, 8, 2])))
    assert times.tolist() == [1, 3]
    assert failed == pytest.approx([0.3, 0.8], abs=1e-5)
