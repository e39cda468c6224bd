"""Training matrices, against the enumeration of every support."""

from itertools import product

import numpy as np
import pytest

from relspec.solvers.learning.training import training_matrix


def by_supports(plans, row):
    candidates = []
    for support in map(np.array, product([False, True], repeat=len(plans))):
        weights = np.zeros(len(plans))
        weights[support] = row @ np.linalg.pinv(plans[support], 1e-10) if support.any() else []
        if weights.min() >= -1e-12:
            candidates.append(weights)
    return min(candidates, key=lambda x: (round(np.linalg.norm(row - x @ plans), 9), np.linalg.norm(x)))


@pytest.mark.parametrize("tasks", [1, 2, 3, 8])
def test_the_non_negative_matrix_is_the_shortest_of_the_closest(tasks):
    random = np.random.default_rng(tasks)
    for _ in range(25):
        plans = random.integers(1, 11, (4, tasks)).astype(float)
        sheets = np.rint(plans * random.random(plans.shape))
        matrix, rank = training_matrix(plans, sheets, non_negative=True)
        assert rank == np.linalg.matrix_rank(plans)
        assert matrix == pytest.approx(np.array([by_supports(plans, row) for row in sheets]), abs=1e-7)
