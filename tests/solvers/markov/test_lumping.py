import numpy as np
import pytest
from scipy.sparse import csr_array

from relspec.solvers.markov import Chain, coarsest_lumping, merge
from relspec.solvers.numerics.accuracy import IllPosed
from tests.solvers.markov.references import birth_death, first, matrix, units


def not_needed():
    raise AssertionError("an exact merge asked for weights")


def refined_naively(dense, labels):
    blocks = list(labels)
    while True:
        totals = [
            [row[np.equal(blocks, b)].sum() for b in set(blocks) - {own}]
            for row, own in zip(dense, blocks, strict=True)
        ]
        keys = [(own, *total) for own, total in zip(blocks, totals, strict=True)]
        refined = [list(dict.fromkeys(keys)).index(key) for key in keys]
        if refined == blocks:
            return refined
        blocks = refined


@pytest.mark.parametrize("seed", range(40))
def test_agrees_with_naive_refinement(seed):
    rng, n = np.random.default_rng(seed), 4 + seed // 2
    dense = (rng.random((n, n)) < 1.3 / n) * rng.integers(1, 3, (n, n)) * (1 - np.eye(n))
    labels = rng.integers(0, 2, n)
    assert coarsest_lumping(csr_array(dense), labels).tolist() == refined_naively(dense, labels)


def test_equal_units_merge_into_a_count():
    rates, _ = units([0.01] * 7, [0.1] * 7)
    merged, exact = merge(rates, coarsest_lumping(rates, np.arange(128) == 127), not_needed)
    assert exact
    np.testing.assert_allclose(
        merged.toarray(), birth_death(8, 0.01 * np.arange(7, 0, -1), 0.1 * np.arange(1, 8)).toarray()
    )


def test_rare_difference_keeps_states_apart():
    rates = matrix(4, [(0, 2, 1e3), (1, 2, 1e3), (0, 3, 1e-15), (1, 3, 2e-15)])
    assert coarsest_lumping(rates, np.array([0, 0, 1, 2])).tolist() == [0, 1, 2, 3]


def test_weighted_merge_keeps_the_long_run():
    rates, shares = units([0.01, 0.02], [0.1, 0.3])
    blocks = np.array([0, 1, 1, 2])
    merged, exact = merge(rates, blocks, lambda: shares(np.inf))
    assert not exact
    np.testing.assert_allclose(Chain(merged, first(3)).long_run().value, np.bincount(blocks, shares(np.inf)))


def test_block_without_weight():
    with pytest.raises(IllPosed) as refusal:
        merge(matrix(3, [(0, 1, 1.0), (1, 2, 2.0)]), np.array([0, 0, 1]), lambda: np.array([0.0, 0, 1]))
    assert refusal.value.args == (
        "these states cannot be merged: the chain spends no time in one of the groups in the long run, "
        "so its rates cannot be weighted",
        "merge only states that have the same total rate into each other group",
    )
