import math
from random import Random

import numpy as np
import pytest

from relspec.solvers.numerics.accuracy import LimitReached
from relspec.solvers.state_space import BadWeight, OutOfRange, Undefined, Variable, explore, search, successors
from tests.solvers.state_space.models import (
    EXACT,
    UNBOUNDED,
    arrows,
    crew,
    declare,
    make,
    naive,
    queue,
    random_term,
    rule,
    tandem,
)

HINT = "bound or merge these variables (count identical units instead of naming each), or raise --max-states"


def assert_agrees(variables, rules, starts, stop=None):
    distance, firings, faults = naive(variables, rules, starts, stop)
    if faults:
        with pytest.raises((BadWeight, OutOfRange, Undefined)) as caught:
            explore(variables, rules, starts, stop)
        assert (caught.typename, caught.value.rule, caught.value.state) in faults
        return 0
    space = explore(variables, rules, starts, stop)
    states = [space.state(i) for i in range(space.size)]
    assert states[: len(starts)] == list(map(tuple, starts))
    assert sorted(states) == sorted(distance)
    assert [distance[state] for state in states] == sorted(distance.values())
    summed = {}
    for number, expected in enumerate(firings):
        found = list(zip(*space.firings(number), space.weights(number), strict=True))
        assert [(states[a], (states[b], w)) for a, b, w in found] == [(s, expected[s]) for s in states if s in expected]
        for a, b, weight in found:
            if a != b:
                summed[a, b] = summed.get((a, b), 0) + weight
    assert dict(space.matrix().todok().items()) == pytest.approx(summed, rel=1e-14)
    return space.size


def random_model(random, wide):
    lows = {name: random.choice([0, 0, -3, 125]) for name in "abcd"}
    sizes = {name: random.choice([1, 2, 3, 5, 7]) for name in lows}
    variables = declare(**{n: UNBOUNDED if wide else (lows[n], lows[n] + sizes[n] - 1) for n in lows})
    leaves = [*lows, *lows, 0, 1, 2, -1, 0.5, 127]
    ops = EXACT if random.random() < 0.4 else [op for op in EXACT if op not in ("divide", "mod", "sqrt", "pick")]

    def anything():
        return random_term(random, leaves, 2, ops)

    def update(position):
        name = variables[position].name
        new = random.choice([make("add", name, 1), make("floor", anything())])
        wrapped = make("add", make("mod", new, sizes[name]), lows[name])
        return position, random.choices([wrapped, lows[name], make("min", 130, make("max", -4, new))], [20, 5, 1])[0]

    def guard():
        name = random.choice("ab")
        case = make("==", name, lows[name] + random.randrange(3))
        return random.choice([case, make("and", case, anything()), anything(), 1])

    rules = [
        rule(guard(), random.choice([1.5, 2, make("abs", anything())]), *map(update, random.sample(range(4), k)))
        for k in random.choices([0, 1, 1, 1, 2], k=random.randrange(10))
    ]
    starts = {tuple(lows[n] + random.randrange(sizes[n]) for n in lows) for _ in range(2)}
    return variables, rules, sorted(starts, reverse=True), random.choice([None, None, make("<", 2, anything())])


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize(("narrow", "cases"), [(0, 32), (10**9, 32), (0, 0), (3, 0)])
def test_random_rules_agree_with_a_naive_search(monkeypatch, narrow, cases, wide):
    monkeypatch.setattr(search, "NARROW", narrow)
    monkeypatch.setattr(successors, "MANY_CASES", cases)
    sizes = [assert_agrees(*random_model(Random(f"{seed} {narrow} {cases}"), wide)) for seed in range(40)]
    assert 0 in sizes
    assert max(sizes) > 30


@pytest.mark.parametrize("seed", range(16))
def test_leaps_stop_where_the_pattern_breaks(monkeypatch, seed):
    monkeypatch.setattr(search, "LEVELS_PER_LEAP", 24)
    random = Random(seed)
    odd, phases = random.randrange(100, 300), random.randrange(1, 4)
    surprise = random.choice([(0, make("add", "n", 17)), (0, 3), (1, phases), (0, 0.5)])
    rules = [
        rule(
            make("<", "n", 400),
            1,
            (0, make("add", "n", make("==", "p", 0))),
            (1, make("mod", make("add", "p", 1), phases)),
        ),
        rule(make("<", 0, "n"), random.randrange(2), (0, make("subtract", "n", 1))),
        rule(make("==", "n", odd), 1, surprise),
        rule(make("==", "n", 410), -1),
    ]
    assert_agrees(
        declare(n=UNBOUNDED if seed % 2 else (0, 500), p=UNBOUNDED if seed % 4 == 1 else (0, 3)), rules, [[0, 0]]
    )


def test_many_arrows():
    random = Random(1)
    weights = [0, 1, 2.5, make("add", "s", 1)]
    triples = [(random.randrange(70), random.randrange(70), random.choice(weights)) for _ in range(400)]
    assert assert_agrees(*arrows(70, triples)) > 60


def test_hundreds_of_booleans():
    variables, rules, starts = crew(200)
    space = explore(variables, rules, starts, stop=make("<", 1, make("add", *(v.key for v in variables))))
    assert space.size == 1 + 200 + math.comb(200, 2)
    assert space.matrix().nnz == 200 + 200 * 200
    assert space.column(199).sum() == 200


@pytest.mark.parametrize("span", [None, UNBOUNDED])
def test_tandem_fills_its_square(span):
    space = explore(*tandem(270, span))
    assert np.array_equal(np.sort(space.column(0) * 271 + space.column(1)), np.arange(271**2))
    assert space.matrix().nnz == 2 * 270 * 271 + 270**2


def test_deep_queue():
    space = explore(*queue(100_000))
    assert np.array_equal(space.column(0), np.arange(100_001))
    assert set(space.matrix().diagonal(-1)) == {2}


def test_graph_without_variables():
    space = explore([], [rule(1, 2)], [[]])
    assert (space.size, space.state(0), space.outflow([0]).tolist(), space.matrix().nnz) == (1, (), [2], 0)


def test_faults_carry_their_data():
    variables = declare(i=(0, 2))
    step = rule(make("<", "i", 2), 1, (0, make("add", "i", 1)))
    unguarded = make("<", 2, make("pick", make("subtract", "i", 1), 1, 5))
    assert explore(variables, [step, rule(make("and", "i", unguarded), 1)], [[0]]).size == 3
    for rules, stop, kind, data in [
        ([step, rule(unguarded, 1)], None, Undefined, {"rule": 1, "state": (0,)}),
        ([step], unguarded, Undefined, {"rule": None, "state": (0,)}),
        ([rule(1, 1, *step.updates)], None, OutOfRange, {"rule": 0, "variable": 0, "value": 3, "state": (2,)}),
        (
            [step, rule(1, make("subtract", 1, "i"))],
            None,
            BadWeight,
            {"rule": 1, "value": -1, "state": (2,), "time": 0},
        ),
    ]:
        with pytest.raises(kind) as caught:
            explore(variables, rules, [[0]], stop)
        assert vars(caught.value) == data


@pytest.mark.parametrize("starts", [[[0], [0]], [[9]]])
def test_starts_are_distinct_and_in_range(starts):
    with pytest.raises(ValueError, match="state"):
        explore(declare(i=(0, 2)), [], starts)


def refusal(*model, limit):
    with pytest.raises(LimitReached) as caught:
        explore(*model, limit=limit)
    assert caught.value.hint == HINT
    return caught.value.message


def test_limit_names_the_variables():
    assert explore(*crew(10), limit=1024).size == 1024
    assert refusal(*crew(10), limit=1023) == (
        "the state graph has more than 1,023 states, driven so far by `failed` (10 variables of up to 2 values)"
    )


def test_endless_counter_is_refused():
    rules = [rule("up", 1, (0, 0), (1, make("add", "n", 1))), rule(make("not", "up"), 1, (0, 1))]
    assert refusal(declare(up=(0, 1), n=UNBOUNDED), rules, [[1, 0]], limit=300_000) == (
        "the state graph has more than 300,000 states, driven so far by `n` (150,001 values), `up` (2 values)"
    )


def test_too_many_transitions_are_refused():
    variables, rules, starts = queue(29_999)
    assert refusal(variables, rules * 20, starts, limit=30_000) == (
        "the state graph has more than 1,000,000 transitions, driven so far by `n` (30,000 values)"
    )


def test_too_many_wide_states_are_refused():
    variables, rules, starts = queue(5000)
    variables += [Variable(i, f"idle[{i}]", *UNBOUNDED) for i in range(500)]
    assert refusal(variables, rules, [starts[0] * 501], limit=10_000) == (
        "the state graph has too many states of 4,000 bytes each, driven so far by `n` (2,001 values)"
    )
