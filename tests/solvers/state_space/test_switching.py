from random import Random

import numpy as np
import pytest

from relspec.solvers.numerics.accuracy import LimitReached
from relspec.solvers.state_space import compile_arrays, switching
from relspec.solvers.state_space.enclosures import Enclosure, enclose
from relspec.solvers.state_space.switching import switches
from relspec.terms import TIME, in_order
from tests.solvers.state_space.models import make, random_term

DAYS = 24.0 * np.arange(3650)
WEEK = make("floor", make("divide", TIME, 168))


@pytest.mark.parametrize(
    ("formula", "end", "expected"),
    [
        (make("if", make("and", make("<=", 500, TIME), make("<", TIME, 500.001)), 1, 2), 1e6, [500, 500.001]),
        (make("<", make("abs", make("subtract", TIME, 500)), 0.001), 1e6, [499.999, 500, 500.001]),
        (make("<", make("mod", TIME, 24), 0.01), 87_600, np.sort([*DAYS[1:], *DAYS + 0.01])),
        (make("<", make("subtract", TIME, make("multiply", 168, WEEK)), 1), 200, [1, 168, 169]),
        (make("max", 0, make("sin", TIME)), 10, np.pi * np.arange(1, 4)),
        (make("min", TIME, 4, 8), 8, [4]),
        (make("max", TIME, make("min", TIME, 5)), 20, [5]),
        (make("pick", WEEK, 1, make("ceil", make("divide", TIME, 100)), 3), 500, [168, 200, 300, 336]),
        (make("if", make("<", TIME, 3), make("floor", TIME), 0), 1e9, [1, 2, 3]),
        (make("<", 0.5, make("exp", make("negate", make("power", make("subtract", TIME, 700), 2)))), 1e6,
         700 + np.sqrt(np.log(2)) * np.array([-1, 1])),
        (make("<", make("multiply", 1.01, TIME), make("add", TIME, 5)), 1e4, [500]),
        (make("if", make("<", 0, TIME), make("power", TIME, -0.5), 0), 10, []),
        (make("<=", TIME, make("subtract", 4.2, TIME)), 10, [2.1]),
        (make("<", TIME, TIME), 10, []),
        (make("exp", TIME), 10, []),
    ],
)  # fmt: skip
def test_known_switches(formula, end, expected):
    np.testing.assert_allclose(switches([formula], 0, end), expected, rtol=1e-13)


def test_random_terms_stay_within_their_enclosures():
    random = Random(0)
    for _ in range(600):
        formula = random_term(random, [TIME, TIME, TIME, 0, 1, 2, -1, 0.7, -3], 3)
        low = np.array([random.uniform(-4, 4) for _ in range(8)])
        high = low + 10.0 ** np.linspace(-3, 1, 8)
        known = {TIME: Enclosure(low, high, np.False_, np.array([low, low + (high - low) / np.e]))}
        with np.errstate(all="ignore"):
            for node in in_order([formula]):
                if node.op == "constant":
                    value = np.float64(node.payload)
                    known[node] = Enclosure(value, value, np.False_, value)
                elif node.operands:
                    known[node] = enclose(node.op, [known[operand] for operand in node.operands])
        (values,) = compile_arrays([formula], [])([], np.linspace(low, high, 50))
        slack = 1e-9 * (1 + np.abs(np.nan_to_num(values, posinf=0, neginf=0)))
        assert (
            ((known[formula].low <= values + slack) & (values - slack <= known[formula].high)) | np.isnan(values)
        ).all()


def test_a_condition_is_constant_between_its_switches():
    random, times, total = Random(1), np.linspace(0.013, 9.9, 3001), 0
    ops = ["add", "multiply", "min", "max", "abs", "floor", "sin", "cos", "if", "<", "and", "or", "not"]
    for _ in range(25):
        condition = make("<", random_term(random, [TIME, make("mod", TIME, 3.1), 0.3, -1.7], 2, ops), 0.77)
        changes = np.diff(compile_arrays([condition], [])([], times)[0]) != 0
        assert np.diff(np.searchsorted(switches([condition], 0, 10), times))[changes].all()
        total += changes.sum()
    assert total > 20


def test_too_many_switches_are_refused(monkeypatch):
    monkeypatch.setattr(switching, "MOST_SWITCHES", 1000)
    with pytest.raises(LimitReached) as caught:
        switches([make("floor", TIME)], 0, 1e9)
    assert caught.value.args == (
        "a rate or chance that depends on time may jump or bend more than 1,000 times",
        "ask about a shorter time, average a fast cycle, or simplify a comparison whose two sides stay almost equal",
    )
