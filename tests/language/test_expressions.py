import math

import pytest

from tests.support import close, codes, value, values

NAMES = """
let xs = [10, 20, 30]
let square[i in 0..3] = i^2
let cell[i in 1..2, j in 1..2] = 10 * i + j
let f(a, b = 1) = a - b
let factorial(n) = if n == 0 then 1 else n * factorial(n - 1)
let adder(k) = x => x + k
"""


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("[xs[1], xs[3], square[0], square[3], cell[2, 1]]", [10, 30, 0, 9, 21]),
        ("[size(square), sum(square), (square + 1)[0]]", [4, 14, 1]),
        ("xs[2..3]", [20, 30]),
        ("[[1, 2], [3, 4]][2][1]", 3),
        ("xs / 10 + [1, 1, 1]", [2, 3, 4]),
        ("xs > 15", [False, True, True]),
        ("if xs > 15 then xs else 0", [0, 20, 30]),
        ("[x for x in xs if x != 20]", [10, 30]),
        ("[10 * i + j for i in 1..2 for j in i..2]", [11, 12, 22]),
        ("[3..1, 2..2, -1..1]", [[], [2], [-1, 0, 1]]),
        ("[any([]), all([]), sum([]), product([]), count([])]", [False, True, 0, 1, 0]),
        ("[sum(x for x in xs), product(xs), min(xs), max(xs), count(xs > 10)]", [60, 6000, 10, 30, 2]),
        ("[f(5), f(5, 2), f(b = 5, a = 2), factorial(5), adder(2)(3)]", [4, 3, -3, 120, 5]),
        ("[floor(-1.5), ceil(-1.5), floor(0.29 * 100), ceil(0.07 * 100), mod(-1, 3), abs(-2)]", [-2, -1, 29, 7, 2, 2]),
        ("mod(0.3, 0.1)", 0),
        ("0.1 + 0.2 == 0.3", True),
        ("grid(0, 1, 5)", [0, 0.25, 0.5, 0.75, 1]),
        ("false and 1 / 0 > 1", False),
        ("if true then 1 else 1 / 0", 1),
        ('["a" + "b", "a" == "b"]', ["ab", False]),
        ("[record(a = 1), record(a = 2)].a", [1, 2]),
    ],
)
def test_exact_values(expression, expected):
    assert value(expression, NAMES) == expected


@pytest.mark.parametrize("name", ["sqrt", "exp", "ln", "log10", "sin", "cos", "tan", "asin", "acos", "atan"])
def test_functions_of_numbers(name):
    function = getattr(math, "log" if name == "ln" else name)
    assert value(f"{name}([0.25, 0.5])") == close([function(0.25), function(0.5)], 1e-14)


def test_statistics_of_a_sample_and_of_each_law():
    assert value("[mean(xs), variance(xs), quantile(xs, 0.5)]", NAMES) == close([20, 100, 20])
    assert value("mean([fixed(1 h), uniform(0 h, 4 h)])") == close([1, 2])


def test_a_declared_name_hides_a_built_in():
    assert value("[pi, sum(1)]", "let pi = 3; let sum(x) = 7") == [3, 7]


def test_a_call_skips_what_cannot_be_called():
    assert values("result mttf = mttf(fixed(2 h)); result twice = mttf + mttf(fixed(1 h))") == {"mttf": 2, "twice": 3}


def test_a_circle_through_a_function_is_refused():
    assert codes("let a = f(1); let f(x) = a + x; result r = a") == ["circular-definition"]


def test_solve_inverts_a_measure():
    found = value("solve(t => reliability(exponential(mean = 1 yr), t), 0.5, between = [0 h, 9 yr]) as yr")
    assert found == close(math.log(2))
