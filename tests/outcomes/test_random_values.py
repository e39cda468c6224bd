"""Random values of blocks, against the enumeration of every state in exact arithmetic."""

import random
from collections import defaultdict
from fractions import Fraction
from itertools import product
from math import prod

import pytest

from tests.support import close, values

UNITS = 6
BETA = Fraction(1, 8)
BLOCKS = {
    **{f"u[{at + 1}]": lambda s, at=at: s[at] for at in range(UNITS)},
    "left": lambda s: s[0] and (s[1] or s[2]),
    "vote": lambda s: sum(s[2:5]) >= 2,
    "lost": lambda s: not s[0] or not (s[4] or s[5]),
    "connected(net.a, net.c)": lambda s: s[5] or (s[1] and s[3]),
}
DECLARED = """
component u[i in 1..6] { unreliability = q[i] }
common cause { members = [u[5], u[6]]; beta = 1 / 8 }
system left = u[1] and (u[2] or u[3])
system vote = atleast(2, u[3..5])
fault lost = u[1] or (u[5] and u[6])
network net { a -- b : u[2]; b -- c : u[4]; a -- c : u[6] }
"""


def condition(dice, depth):
    """Its text, and its truth as a function of which units work."""
    kind = dice.choice(["block", "block", "not", "and", "or", "atleast", "compare"]) if depth else "block"
    if kind == "block":
        return dice.choice(list(BLOCKS.items()))
    if kind == "compare":
        return comparison(dice, depth - 1)
    (a, f), (b, g), (c, h) = (condition(dice, depth - 1) for _ in range(3))
    return {
        "not": (f"(not {a})", lambda s: not f(s)),
        "and": (f"({a} and {b})", lambda s: f(s) and g(s)),
        "or": (f"any([{a}, {b}])", lambda s: f(s) or g(s)),
        "atleast": (f"atleast(2, {a}, {b}, {c})", lambda s: f(s) + g(s) + h(s) >= 2),
    }[kind]


def comparison(dice, depth):
    (text, f), limit = number(dice, depth), Fraction(dice.randint(1, 12), 10)
    symbol = dice.choice(["<", "<=", ">", ">=", "==", "!="])
    method = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}[symbol]
    return f"({text} {symbol} {float(limit)})", lambda s: getattr(Fraction(f(s)), f"__{method}__")(limit)


def number(dice, depth):
    kind = dice.choice(["sum", "sum", "count", "if", "min", "max", "minus"] if depth else ["sum", "count"])
    if kind in ("sum", "count"):
        parts = [(*condition(dice, depth // 2), Fraction(dice.randint(1, 5), 10)) for _ in range(dice.randint(1, 5))]
        if kind == "count":
            return f"(count({', '.join(p[0] for p in parts)}) / 2)", lambda s: Fraction(sum(p[1](s) for p in parts), 2)
        text = ", ".join(f"if {test} then {float(size)} else 0" for test, _, size in parts)
        return f"sum({text})", lambda s: sum(size * f(s) for _, f, size in parts)
    (a, f), (b, g), (c, h) = number(dice, depth - 1), number(dice, depth - 1), condition(dice, depth - 1)
    return {
        "if": (f"(if {c} then {a} else {b})", lambda s: f(s) if h(s) else g(s)),
        "min": (f"min({a}, {b})", lambda s: min(f(s), g(s))),
        "max": (f"max({a}, {b})", lambda s: max(f(s), g(s))),
        "minus": (f"({a} - {b})", lambda s: f(s) - g(s)),
    }[kind]


def law(f, fails):
    own = [*fails[:4], *((1 - BETA) * q for q in fails[4:]), BETA * fails[4]]
    found = defaultdict(Fraction)
    for *state, spared in product((False, True), repeat=UNITS + 1):
        chance = prod(1 - q if works else q for q, works in zip(own, (*state, spared), strict=True))
        found[f([*state[:4], *(works and spared for works in state[4:])])] += chance
    return dict(sorted(found.items()))


@pytest.mark.parametrize("seed", range(40))
def test_every_measure_agrees_with_enumeration(seed):
    dice = random.Random(seed)
    fails = [Fraction(dice.randint(1, 9), 10 ** dice.choice([1, 1, 5])) for _ in range(UNITS - 1)]
    fails.append(fails[-1])
    (text, f), (test, holds) = number(dice, 2), comparison(dice, 2)
    found = values(f"""{DECLARED}
        let q = {list(map(float, fails))}
        system s = {test}
        fault g = {test}
        result sizes = outcomes({text}).value
        result chances = outcomes({text}).probability
        result mean = expected({text})
        result holds = [probability({test}), probability(s), probability(g), expected({test})]
        result fails = [1 - probability({test}), unavailability(s), availability(g)]
    """)
    exact, truth = law(f, fails), law(holds, fails)
    assert found["sizes"] == pytest.approx(list(map(float, exact)), abs=1e-14)
    assert found["chances"] == close(list(map(float, exact.values())))
    assert found["mean"] == pytest.approx(float(sum(x * p for x, p in exact.items())), rel=1e-9, abs=1e-15)
    assert found["holds"] == close([float(truth.get(True, 0))] * 4)
    assert found["fails"] == close([float(truth.get(False, 0))] * 3)
