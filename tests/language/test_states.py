"""Graphs by variables and events, and rates that depend on time."""

import math

import pytest

import relspec
from tests.support import close, codes, value


def test_a_birth_and_death_chain():
    text = """
    states g {
      var n in 0..3 = 0
      event fail when n < 3 at (3 - n) * 0.1 /h do n += 1
      event mend when n > 0 at 1 /h do n -= 1
      let cost = n^2
      up when n < 2
    }"""
    weights = [1, 0.3, 0.06, 0.006]
    p = [weight / sum(weights) for weight in weights]
    found = value("[size(g), availability(g), expected(g.cost), frequency(g.mend), mtbf(g), mdt(g), mttf(g)]", text)
    assert found == close([4, p[0] + p[1], p[1] + 4 * p[2] + 9 * p[3], 1 - p[0], 5 / p[1], 5 * sum(p[2:]) / p[1], 25])


def test_assignments_read_the_old_state():
    text = "states g { var x in 0..1 = 0; var y in 0..1 = 1; event swap at 1 /h do x = y, y = x }"
    assert value("[size(g), expected(g.x + g.y, 1 h), expected(g.x, 1 h)]", text) == close([2, 1, -math.expm1(-2) / 2])


def test_families_of_variables_and_events():
    text = """
    states g {
      var broken[i in 1..3] = false
      for i in 1..3 {
        event fail[i] when not broken[i] at i * 1 /h do broken[i] = true
        event mend[i] when broken[i] at 1 /h do broken[i] = false
      }
      down when all(broken)
    }"""
    assert value("probability(g.broken)", text) == close([1 / 2, 2 / 3, 3 / 4])
    found = value("[size(g), unavailability(g), expected(count(g.broken)), frequency(g.fail[2])]", text)
    assert found == close([8, 1 / 4, 23 / 12, 2 / 3])


def test_indexing_by_the_state_reads_and_writes():
    text = """
    let rate[i in 0..2] = [1, 2, 4][i + 1] * 1 /h
    states g {
      var n in 0..3 = 0
      var spent[i in 0..2] = false
      event next when n < 3 at rate[n] do spent[n] = true, n += 1
    }"""
    assert value("mean(time_to(g.spent))", text) == close([1, 1.5, 1.75])


def test_an_event_that_changes_nothing_still_fires():
    text = "states g { var n in 0..1 = 0; event look at 3 /h do n = n }"
    assert value("[occurrences(g.look, 2 h), frequency(g.look)]", text) == close([6, 3])


def test_parallel_arrows_add_and_loops_do_nothing():
    assert value("mttf(g)", "states g { start a; a -> a at 9 /h; a -> b at 1 /h; a -> b at 1 /h; down b }") == close(
        0.5
    )


def test_starting_shares():
    text = "states g { start a = 0.4, b = 0.6; a -> b at 1 /h; down b }"
    assert value("[reliability(g, 0 h), mttf(g), quantile(g, 0.8)]", text) == close([0.4, 0.4, math.log(2)])
    assert value("quantile(g, 0.25)", text) == 0


def test_the_long_run_of_a_graph_with_two_ends():
    text = "states g { start a; a -> b at 1 /h; a -> c at 3 /h; down c }"
    assert value("[probability(g.b), mttf(g)]", text) == close([0.25, math.inf])


def test_numbers_that_depend_on_the_state_round_like_others():
    text = "states g { var n in 0..9 = 0; event e when n * 0.1 <= 0.3 at 1 /h do n += 1 }"
    assert value("size(g)", text) == 5
    assert value("expected(floor(0.29 * g.n))", "states g { var n in 0..100 = 100 }") == 29


@pytest.mark.parametrize(
    ("rate", "exposure"),
    [
        ("2 * time / 1 h^2", 4),
        ("if time < 0.5 h then 0 /h else 1 /h", 1.5),
        ("hazard(weibull(shape = 2, scale = 2 h), time)", 1),
        ("(1 + sin(pi * time / 1 h)) * 1 /h", 2),
        ("if 1 h < time < 1.001 h then 1000 /h else 0 /h", 1),
    ],
)
def test_rates_that_depend_on_time(rate, exposure):
    text = f"states g {{ start a; a -> b at {rate}; down b }}"
    found = value("[reliability(g, 2 h), availability(g, 2 h), 1 - occurrences(g.b, 2 h)]", text)
    assert found == close([math.exp(-exposure)] * 3, 1e-6)


def test_a_verdict_cannot_depend_on_time():
    text = "states g { start a; a -> b at 1 /h; down when b and time > 1 h }; result r = reliability(g, 2 h)"
    assert codes(text) in (["timed-block"], ["timed-guard"])


def test_a_discounted_reward():
    text = "states g { start a; a -> b at 1 /h; let income = if a then exp(-time / 1 h) else 0 }"
    assert value("accumulated(g.income, 1 h)", text) == close(-math.expm1(-2) / 2)


STEPS = """
states once(p) { start a; a -> b chance p; down b }
states flip(p) { start a; a -> b chance p; b -> a chance p; down b }
states ageing { start a; a -> b chance 1 / (time + 2); down b }
let g = once(0.5)
"""


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("[reliability(g, 2), mttf(g), variance(g), density(g, 2), hazard(g, 2)]", [0.25, 2, 2, 0.25, 0.5]),
        ("[downtime(g, 3), occurrences(g.b, 2), quantile(g, 0.8)]", [1.25, 0.75, 3]),
        ("reliability(ageing, [0, 1, 3])", [1, 0.5, 0.25]),
        ("[availability(flip(1)), availability(flip(1), 3)]", [0.5, 0]),
        ("[mttf(g or once(0.5)), mttf(g and once(0.5))]", [8 / 3, 4 / 3]),
    ],
)
def test_chains_in_steps(expression, expected):
    assert value(expression, STEPS) == close(expected)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("density(g and once(0.5), 1)", 0.75),
        ("hazard(g and once(0.5), 1)", 0.75),
        ("density(g or once(0.5), 1)", 0.25),
        ("failure_frequency(flip(0.5) and flip(0.5))", 0.25 * 0.75),
        ("availability(flip(1) and flip(1))", 0.5),
    ],
)
def test_chains_that_step_together_are_right_or_refused(expression, expected):
    try:
        assert value(expression, STEPS) == close(expected)
    except relspec.ModelError as error:
        assert "step" in str(error)


def test_a_limit_among_closed_classes_says_that_it_depends_on_the_start():
    text = "states g { start b; b -> a chance 0.2; b -> c chance 0.3 }\nresult p = probability(g.a)"
    found = relspec.loads(text).run()["p"]
    assert (found.value, found.method.endswith("a limit that depends on the start")) == (close(0.4), True)


def test_every_state_of_a_long_chain_is_listed():
    text = """states q {
      var x in 0..6000 = 0
      event a when x < 6000 at 1 do x += 1
      event b when x > 0 at 1.01 do x -= 1
    }"""
    found = value("state_probabilities(q).probability", text)
    assert found == close([0.01 / 1.01 ** (x + 1) for x in range(6001)])
