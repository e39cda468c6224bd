import math
from random import Random

import numpy as np
import pytest

from relspec.solvers.bdd import Function, evaluate, parts
from tests.solvers.bdd import enumeration

pytestmark = pytest.mark.parametrize("negations", [False, True])


def samples(count, negations):
    for seed in range(count):
        random = Random(seed)
        logic = enumeration.random_logic(random, negations)
        yield random, Function(logic), enumeration.truth_table(logic)


def close(value, exact, scale=0):
    return abs(value - exact) <= 1e-10 * abs(exact) + 1e-14 * scale


def test_chances_keep_their_digits_on_both_sides(negations):
    for random, function, table in samples(150, negations):
        cases = enumeration.random_failures(random, function.logic.leaves)
        for works, fails, case in zip(*function.chances(enumeration.as_chances(cases)), cases, strict=True):
            exact = enumeration.failure(table, case)
            assert close(fails, exact) and close(works, 1 - exact), function.logic


@pytest.mark.parametrize("cells", [evaluate.CELLS, 16])
def test_sensitivities_keep_their_digits(negations, cells, monkeypatch):
    monkeypatch.setattr(evaluate, "CELLS", cells)
    for random, function, table in samples(100 if cells > 16 else 20, negations):
        cases = enumeration.random_failures(random, function.logic.leaves)
        found = np.array(function.sensitivities(enumeration.as_chances(cases)))
        monotone = enumeration.is_monotone(table)
        for leaf, index in np.ndindex(found.shape[1:]):
            case = cases[index]
            if_works, if_fails = (enumeration.failure(table, [*case[:leaf], q, *case[leaf + 1 :]]) for q in (0, 1))
            # Where a leaf helps in some states and harms in others, the two effects really do cancel.
            scale = 0 if monotone else min(if_works + if_fails, 2 - if_works - if_fails)
            assert close(found[0, leaf, index], if_fails - if_works, scale), function.logic
            assert close(found[1, leaf, index], if_works) and close(found[2, leaf, index], if_fails), function.logic


def test_monotone_is_decided_on_the_function(negations):
    for _, function, table in samples(300, negations):
        assert function.monotone == enumeration.is_monotone(table), function.logic


def check_sets(sets, expected, random, leaves):
    orders = [len(each) for each in expected]
    assert sets.listed() == expected
    assert sets.count() == len(expected)
    assert sets.counts_by_order() == [orders.count(order) for order in range(max(orders, default=-1) + 1)]
    weights, n = np.array([random.choice([0, 0.1, 0.1, 0.5, 1, random.random()]) for _ in range(leaves)]), 4
    products = {each: math.prod(weights[list(each)]) for each in expected}
    ranked = sets.most_probable(n, weights)
    assert len(dict(ranked)) == len(ranked)
    assert [product for _, product in ranked] == pytest.approx(sorted(products.values(), reverse=True)[:n])
    assert [product for _, product in ranked] == pytest.approx([products[each] for each, _ in ranked])


@pytest.mark.parametrize("whole", [True, False], ids=["whole diagram", "truncated diagram"])
def test_minimal_sets(negations, whole, monkeypatch):
    if not whole:
        monkeypatch.setattr(parts.Compiled, "_affordable", lambda self, order: None)
    for random, function, table in samples(100, negations):
        for sets, working in (function.cuts(), True), (function.paths(), False):
            expected, order = enumeration.minimal_sets(table, working), random.randint(0, 3)
            short = [each for each in expected if len(each) <= order]
            check_sets(sets.up_to(order), short, random, function.logic.leaves)
            if whole:
                check_sets(sets, expected, random, function.logic.leaves)
                check_sets(sets.up_to(order).up_to(9), short, random, function.logic.leaves)
