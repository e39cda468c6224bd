"""The vectorised study, against the laws that a model gets from the same samples."""

import math

import numpy as np
import pytest

from relspec.solvers.laws import Exponential, Normal
from relspec.solvers.small_samples.estimators import Study, Truncated, simulate
from tests.support import close, value


@pytest.mark.parametrize("everywhere", [False, True])
def test_the_study_scores_the_estimators_of_the_library(everywhere):
    # The narrow range clips at both ends, which makes ties, and the wide cells overlap.
    law, n, trials, seed = Normal(0.0, 1.0), 7, 4, 1
    found = simulate(Study(law, -0.8, 0.7, [0.9], [0.3], 0.5, everywhere), [n], trials, seed)
    samples = np.clip(law.quantile(np.random.default_rng([seed, n]).random((trials, n))).value, -0.8, 0.7)
    assert max((samples == -0.8).sum(axis=1)) > 1 and max((samples == 0.7).sum(axis=1)) > 1
    text = f"""import std.small_samples as small
    let range = [-0.8, 0.7]
    let scores(x) = join([small.distance(empirical(x), normal(0, 1))], small.distance([
      small.uncertainty_reduction(x, range), small.rectangular_contributions(x, range, width = 0.9),
      small.prior_empirical(x, range, weight = 0.3, resolution = 0.5),
    ], normal(0, 1), {"" if everywhere else "points = x"}))"""
    expected = np.array(value(f"[scores(x) for x in {samples.tolist()}]", text))
    tolerance = 1e-4 if everywhere else 1e-9
    assert found.mean[0] == pytest.approx(expected.mean(axis=0), abs=tolerance)
    assert found.sd[0] == pytest.approx(expected.std(axis=0, ddof=1), abs=tolerance)


def test_a_size_keeps_its_samples_whatever_else_is_asked():
    study = Study(Exponential(1.0), 0.0, 5.0, [1.0], [0.1], 0.1, False)
    alone, among = simulate(study, [5], 40, 1), simulate(study._replace(widths=[1.0, 2.0]), [3, 5], 40, 1)
    assert alone.mean[0, :3].tolist() == among.mean[1, :3].tolist()
    assert simulate(study, [5], 40, 2).mean[0, 0] != alone.mean[0, 0]


def test_a_prior_cut_far_out_in_its_tail():
    cut = Truncated(Exponential(1.0), 100.0, 101.0)
    assert cut.tails(np.array([100.5])).failure[0] == close(math.expm1(-0.5) / math.expm1(-1))
    assert cut.mean().value == close(101 - 1 / math.expm1(1))
