import math

import numpy as np
import pytest

from relspec.solvers.numerics.accuracy import IllPosed
from relspec.solvers.numerics.roots import find_root, find_roots

CASES = {
    "cubic": (lambda x: x**3 - 2, 0, 5, 2 ** (1 / 3), 14),
    "reversed": (math.cos, 3, 0, math.pi / 2, 12),
    "decades": (lambda x: math.exp(-x * 8760) - 0.99, 1e-15, 1e6, -math.log(0.99) / 8760, 20),
    "tiny root from zero": (lambda x: math.sqrt(x) - 1e-40, 0, 1, 1e-80, 30),
    "negative decades": (lambda x: math.log(-x) - 3, -1e200, -1e-200, -math.exp(3), 25),
    "at an end": (lambda x: x - 1, 1, 2, 1, 2),
    "at zero": (lambda x: x**3, -1, 2, 0, 15),
    "infinite at an end": (lambda x: 1 / x - 4 if x else math.inf, 0, 9, 0.25, 15),
    "jump": (lambda x: 1 if x >= 0.3 else -1, 0, 1, 0.3, 60),
}


@pytest.mark.parametrize("name", CASES)
def test_roots_are_found_in_few_evaluations(name):
    f, a, b, exact, most = CASES[name]
    asked = []
    x, error = find_root(lambda x: asked.append(x) or f(x), a, b)
    assert x == pytest.approx(exact, rel=2e-14, abs=0)
    assert error <= 1e-15 * abs(exact)
    assert len(asked) <= most
    assert all(min(a, b) <= x <= max(a, b) for x in asked)


def test_many_roots_at_once():
    squares = np.geomspace(1e-20, 1e20, 101)
    x, _ = find_roots(lambda x, i: x**2 - squares[i], np.zeros(101), np.full(101, 1e11), -squares, 1e22 - squares)
    assert x == pytest.approx(np.sqrt(squares), rel=1e-15, abs=0)


def test_refusals():
    with pytest.raises(IllPosed) as refusal:
        find_root(math.exp, 0, 2)
    assert refusal.value.args == (
        "the two sides of the equation do not cross between 0 and 2",
        "choose a range in which they cross once",
    )
    with pytest.raises(IllPosed) as refusal:
        find_root(lambda x: math.nan if x > 1 else x, -1, 2)
    assert refusal.value.args == ("the equation has no value at 2", "choose a range in which both sides are defined")
