from itertools import product
from random import Random

import numpy as np
import pytest

from relspec.solvers.state_space import compile_arrays
from relspec.solvers.state_space.compiler import Program
from relspec.solvers.state_space.packing import Layout
from relspec.terms import TIME
from tests.solvers.state_space.models import EXACT, UNBOUNDED, declare, evaluate, make, random_term

VARIABLES = declare(a=(0, 1), b=(-128, 127), c=(1, 40_000), d=UNBOUNDED)
STATES = list(product([0, 1], [-128, 0, 2, 127], [1, 40_000], [-(2**40), 0, 3]))


def three_ways(formula):
    """The values in `STATES` on narrow arrays, on floats, and state by state."""
    layout = Layout(VARIABLES)
    codes, program = layout.pack(STATES), Program([formula], layout.inputs)
    yield np.broadcast_to(program.run(lambda position: layout.column(codes, position))[formula], len(STATES))
    yield compile_arrays([formula], "abcd")(np.transpose(STATES), 0.0)[0]
    lines = [
        *program.source(lambda position: f"state[{position}]"),
        f"result = {program.name(program.outputs[formula])}",
    ]
    code, scopes = compile("\n".join(lines), "", "exec"), [{**program.names(), "state": state} for state in STATES]
    with np.errstate(all="ignore"):
        for scope in scopes:
            exec(code, scope)
    yield [scope["result"] for scope in scopes]


def assert_right(formula, tolerance=0.0):
    expected = [evaluate(formula, dict(zip("abcd", state, strict=True))) for state in STATES]
    for values in three_ways(formula):
        np.testing.assert_allclose(np.asarray(values, float), expected, rtol=tolerance)


@pytest.mark.parametrize("seed", range(4))
def test_random_terms_match_plain_evaluation(seed):
    random = Random(seed)
    leaves = [*"aabbcd", 0, 1, 2, -1, 0.5, 127, np.inf, np.nan]
    for _ in range(60):
        assert_right(random_term(random, leaves[:-2], 3, EXACT))
        assert_right(random_term(random, leaves, 2, EXACT))
        assert_right(random_term(random, leaves, 1), 1e-14)


def test_huge_products_round_and_overflow_as_floats():
    huge = make("multiply", *"d" * 30)
    assert_right(make("<", make("subtract", huge, huge), 1))
    assert_right(make("mod", make("add", make("multiply", "d", "d"), 1), 7))


def test_deep_terms_and_a_time_for_each_row():
    deep = TIME
    for _ in range(5000):
        deep = make("add", deep, "x")
    values = compile_arrays([deep, make("add", 1, 2)], ["x"])([np.array([1, 2])], np.array([0.5, 0.25]))
    assert np.array(values).tolist() == [[5000.5, 10000.25], [3, 3]]
