import math
from fractions import Fraction
from itertools import combinations
from random import Random

import numpy as np
import pytest
from oxidd.bcdd import BCDDManager

from relspec.solvers.bdd import Function, native, zdd
from relspec.solvers.bdd.logic import Chances, Gate, Logic
from relspec.solvers.numerics.accuracy import LimitReached
from tests.solvers.bdd import enumeration


def at_least(k, inputs):
    return Gate("atleast", tuple(inputs), k)


def function_of(leaves, *gates):
    return Function(Logic(leaves, gates, leaves + len(gates) - 1))


def alike(leaves, *fails):
    fails = np.tile(fails, (leaves, 1))
    return Chances(1 - fails, fails)


def no_two_of(leaves, pairs):
    """Fails when both leaves of some pair have."""
    return function_of(
        leaves, *(at_least(1, pair) for pair in pairs), at_least(len(pairs), range(leaves, leaves + len(pairs)))
    )


def tangle(leaves, pairs):
    return sorted(Random(1).sample(list(combinations(range(leaves), 2)), pairs))


def test_long_series():
    n = 20_000
    series = function_of(n, at_least(n, range(n)))
    assert series.method.names == "series, parallel and voting formulas"
    assert series.chances(alike(n, 1e-30, 1e-4)).fails == pytest.approx([2e-26, 1 - 0.9999**n], rel=1e-11, abs=0)
    np.testing.assert_allclose(series.sensitivities(alike(n, 1e-4)).birnbaum, 0.9999 ** (n - 1), rtol=1e-11)
    assert series.paths().listed() == [tuple(range(n))]


def test_large_vote():
    vote = function_of(1000, at_least(500, range(1000)))
    exact = Fraction(sum(math.comb(1000, up) * 3**up for up in range(500)), 4**1000)
    assert vote.chances(alike(1000, 0.25)).fails == pytest.approx([float(exact)], rel=1e-12, abs=0)
    critical = float(Fraction(math.comb(999, 499) * 3**499, 4**999))
    np.testing.assert_allclose(vote.sensitivities(alike(1000, 0.25)).birnbaum, critical, rtol=1e-12)
    assert vote.cuts().counts_by_order() == [0] * 501 + [math.comb(1000, 501)]


def test_deep_nest():
    n, gates, works = 5000, [], 0.5
    for leaf in range(1, n):
        gates.append(at_least(1 + leaf % 2, [leaf, n + leaf - 2 if gates else 0]))
        works = works / 2 if leaf % 2 else (1 + works) / 2
    assert function_of(n, *gates).chances(alike(n, 0.5)).works == pytest.approx([works], rel=1e-12)


def test_ring_with_thousands_of_levels():
    n, q = 3000, 0.01
    ring = no_two_of(n, [(leaf, (leaf + 1) % n) for leaf in range(n)])
    exact = np.trace(np.linalg.matrix_power([[1 - q, q], [1 - q, 0]], n))
    assert ring.chances(alike(n, q)).works == pytest.approx([exact], rel=1e-11)
    assert ring.method.names == "binary decision diagram"
    assert ring.cuts().counts_by_order() == [0, 0, n]


def test_native_recursion_has_room():
    def conjunction(n):
        manager = BCDDManager(4 * n, n, 1)
        function = manager.true()
        for level in reversed(manager.add_vars(n)):
            function = manager.var(level) & function
        return (function & ~manager.var(n - 1)).satisfiable()

    assert not native.with_stack(200_000, conjunction, 200_000)


def test_many_cases():
    fails = np.linspace(0, 1, 10_000)
    found = function_of(300, at_least(299, range(300))).chances(alike(300, *fails))
    np.testing.assert_allclose(found.works, (1 - fails) ** 299 * (1 + 299 * fails), rtol=1e-11, atol=1e-300)


def test_ranking_among_countless_ties():
    groups = [at_least(10, range(start, start + 10)) for start in range(0, 300, 10)]
    cuts = function_of(300, *groups, at_least(1, range(300, 330))).cuts()
    weights = np.full(300, 0.01)
    weights[::10] = 0.02
    ranked = cuts.most_probable(50, weights)
    assert cuts.count() == 10**30
    assert ranked[0][0] == tuple(range(0, 300, 10))
    assert len(dict(ranked)) == 50
    assert [product / 0.02**30 for _, product in ranked] == pytest.approx([1] + [0.5] * 49)


def test_a_leaf_can_be_the_top():
    function = Function(Logic(2, (), 1))
    assert function.sensitivities(alike(2, 0.25)).fails_if_fails.tolist() == [[0.25], [1.0]]
    assert function.cuts().listed() == function.paths().listed() == [(1,)]


def test_negations_that_cancel_leave_it_monotone():
    # b or (a and not b) is a or b.
    assert function_of(2, Gate("not", (1,)), at_least(2, [0, 2]), at_least(1, [1, 3])).monotone


class Undrawn(enumeration.PathBlock):
    def diagram(self):
        raise AssertionError("a block with inputs of its own needs no diagram")

    def chances(self, inputs):
        return enumeration.PathBlock(*self).chances(inputs)

    def sensitivities(self, inputs):
        return enumeration.PathBlock(*self).sensitivities(inputs)


def test_an_independent_block_solves_itself():
    block = Gate("block", (0, 1), 0, Undrawn(((0,), (1,)), (0, 1)))
    function = function_of(3, block, at_least(1, [2, 3]))
    assert function.method.names == "path table"
    assert function.chances(alike(3, 0.5)).fails.tolist() == [0.125]
    assert function.sensitivities(alike(3, 0.5)).birnbaum.tolist() == [[0.25]] * 3


def test_collecting_garbage_leaves_the_answer_unchanged(monkeypatch):
    pairs = tangle(48, 130)
    roomy = no_two_of(48, pairs).chances(alike(48, 0.1)).fails
    monkeypatch.setattr(native, "NODE_LIMIT", 250_000)
    assert no_two_of(48, pairs).chances(alike(48, 0.1)).fails == pytest.approx(roomy, rel=1e-13)


def test_low_order_cuts_survive_the_node_limit(monkeypatch):
    monkeypatch.setattr(native, "NODE_LIMIT", 250_000)
    pairs = tangle(100, 300)
    function = no_two_of(100, pairs)
    with pytest.raises(LimitReached) as refusal:
        function.chances(alike(100, 0.1))
    assert refusal.value.args == (
        "the decision diagram of 100 interdependent parts is past the limit of 250,000 nodes",
        "ask for the minimal cuts up to a low order, such as `order = 2`, or solve the subsystems one at a time",
    )
    assert function.cuts().up_to(2).listed() == pairs


def test_too_large_a_family_is_refused():
    cuts = function_of(10_000, at_least(5000, range(10_000))).cuts()
    assert cuts.up_to(2).count() == 0
    with pytest.raises(LimitReached) as refusal:
        cuts.count()
    assert refusal.value.args == (
        "the diagram of the minimal sets is too large to build",
        "ask for the sets up to a low order, such as `order = 2`; probability and importance do not need them",
    )


def test_too_large_a_ranking_is_refused(monkeypatch):
    monkeypatch.setattr(zdd, "TABLE_LIMIT", 10)
    with pytest.raises(LimitReached) as refusal:
        function_of(5, at_least(4, range(5))).cuts().up_to(2).most_probable(1, np.ones(5))
    assert refusal.value.args == (
        "there are too many minimal sets to rank those up to order 2",
        "ask for a lower order, or rank the sets of every order",
    )
