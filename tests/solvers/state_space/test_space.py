import numpy as np
import pytest

from relspec.solvers.numerics.accuracy import LimitReached
from relspec.solvers.state_space import BadWeight, explore
from relspec.terms import TIME, Opaque, term
from tests.solvers.state_space.models import arrows, declare, evaluate, lift, make, rule


def counter(up, down, stay=5):
    rules = [
        rule(make("<", "n", 3), up, (0, make("add", "n", 1))),
        rule(1, stay),
        rule(1, down, (0, make("subtract", "n", 1))),
    ]
    return explore(declare(n=(0, 3)), rules, [[0]])


def test_values_matrix_and_outflow():
    space = counter(2, "n")
    np.testing.assert_array_equal(space.values(make("<", 0, make("divide", "n", "n"))), [np.nan, 1, 1, 1])
    assert space.values(make("multiply", "n", TIME), 0.5, [3, 1]).tolist() == [1.5, 0.5]
    matrix = space.matrix()
    assert matrix.toarray().tolist() == [[0, 2, 0, 0], [1, 0, 2, 0], [0, 2, 0, 2], [0, 0, 3, 0]]
    assert (matrix.nnz, matrix.indices.dtype, matrix.indptr.dtype) == (6, np.int32, np.int32)
    assert matrix.has_canonical_format
    assert (space.matrix([2, 0]) != matrix).nnz == space.matrix([]).nnz == 0
    assert space.outflow([1, 2]).tolist() == [5, 6, 7, 8]


def test_reweighting_shares_the_firings_unless_they_change():
    space = counter(2, "n")

    def reweighted(*weights):
        return space.reweighted([lift(weight) for weight in weights])

    other = reweighted(make("add", TIME, 1), 5, make("multiply", "n", 3))
    assert np.shares_memory(other.firings(0)[0], space.firings(0)[0])
    assert other.outflow([0, 2], 1.0).tolist() == [2, 5, 8, 9]
    assert space.weights(2).tolist() == [1, 2, 3]
    for up, down in [(0, "n"), ("n", "n"), (2, 1), (2, TIME), (make("subtract", 1, "n"), "n")]:
        assert reweighted(up, 5, down) is None
    with pytest.raises(BadWeight):
        reweighted(-2, 5, "n")


def test_arcs_in_time():
    ageing = make("multiply", make("add", "n", 1), make("min", TIME, make("add", "n", 2)))
    space = counter(ageing, "n", make("floor", make("divide", TIME, 7)))
    source, target, weights_at, switches = space.arcs_in_time()
    assert (source.tolist(), target.tolist()) == ([0, 1, 2, 1, 2, 3], [1, 2, 3, 0, 1, 2])
    for time in (0.0, 2.5, 9.0):
        assert weights_at(time).tolist() == [*(evaluate(ageing, {"n": n}, time) for n in range(3)), 1, 2, 3]
    assert switches(0, 10).tolist() == [2, 3, 4, 7]


def test_many_timed_arrows():
    weights = [make("multiply", i + 1, TIME) if i % 3 else make("exp", TIME) for i in range(100)]
    space = explore(*arrows(100, [(i, (i + 1) % 100, weight) for i, weight in enumerate(weights)]))
    assert space.arcs_in_time()[2](2.0) == pytest.approx([evaluate(weight, {}, 2.0) for weight in weights])


def test_sides_that_coincide_in_some_state_do_not_switch():
    one, other = (make("exp", make("divide", TIME, scale)) for scale in (make("add", "n", 1), 2))
    assert counter(make("min", one, other), "n").arcs_in_time()[3](1, 3).size == 0


def test_bad_timed_weights():
    space = counter(make("divide", 1, TIME), "n", make("subtract", 9, make("multiply", "n", TIME)))
    weights_at = space.arcs_in_time()[2]
    assert weights_at(0.0)[0] == space.weights(0)[0] == np.inf
    for attempt in (weights_at, lambda time: space.weights(1, time), lambda time: space.outflow([0, 1], time)):
        with pytest.raises(BadWeight) as caught:
            attempt(4.0)
        assert vars(caught.value) == {"rule": 1, "value": -3, "state": (3,), "time": 4}
    with pytest.raises(BadWeight):
        counter(make("divide", 1, make("subtract", 2, TIME)), "n").weights(0, 2.0)


def test_applied_functions():
    square = term("apply", lift("n"), payload=Opaque("square", np.square))
    growth = term("apply", make("min", TIME, square), payload=Opaque("exp2", np.exp2))
    _, _, weights_at, switches = counter(growth, square).arcs_in_time()
    assert weights_at(3.0).tolist() == [1, 2, 8, 1, 4, 9]
    assert switches(0, 10).tolist() == [1, 4]
    with pytest.raises(LimitReached) as caught:
        counter(make("min", growth, 3), "n").arcs_in_time()[3](0, 10)
    assert caught.value.args == (
        "cannot locate the jumps of a rate or chance that compares, rounds or caps a built-in function of time",
        "put the condition on `time` itself, or write the function out as a formula",
    )
