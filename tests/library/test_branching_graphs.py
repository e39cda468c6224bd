"""Branches, immediate steps, totals until a condition and `reaches`, against closed forms and dense matrices."""

import math
import random
from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm

import relspec
from tests.support import close, codes, command, value, values

STATES = list(product(range(3), repeat=2))
FAST = 1e9
"""The oracle's rate of an immediate step."""


def results(text):
    return relspec.loads(text).run()


def random_events(seed):
    """Each is a guard, a rate or None for an immediate step, and branches of a chance and a change."""
    draw = random.Random(seed)

    def branches(first):
        cuts = sorted(draw.sample(range(1, 10), draw.randrange(3)))
        changes = [first, *((draw.choice("xy"), draw.randrange(3)) for _ in cuts)]
        return list(zip((np.diff([0, *cuts, 10]) / 10).tolist(), changes, strict=True))

    events = [
        (f"{name} == {at}", draw.randrange(1, 9) / 4, branches((name, (at + 1) % 3)))
        for name in "xy"
        for at in range(3)
    ]
    for x, y in draw.sample([(0, 0), (1, 0), (1, 1), (0, 1), (2, 1)], 3):
        guard = f"x == {x} and y {draw.choice(['==', '<='])} {y}"
        events.insert(draw.randrange(len(events)), (guard, None, branches(("y", y + 1))))
    return events


def graph_text(events, clocks=()):
    """`clocks` gives the laws of some events, by their guards."""
    lines = []
    for number, (guard, rate, branches) in enumerate(events):
        timing = "after fixed(0)" if rate is None else f"after {clocks[guard]}" if guard in clocks else f"at {rate}"
        chances = [*(f" chance {chance}" for chance, _ in branches[:-1]), ""]
        outcomes = [f"do {name} = {new}{text}" for (_, (name, new)), text in zip(branches, chances, strict=True)]
        lines.append(f"event e{number} when {guard} {timing} {' else '.join(outcomes)}")
    return "states g {\nvar x in 0..2 = 0\nvar y in 0..2 = 0\n" + "\n".join(lines) + "\nup when x != 2\n}\n"


def oracle(events):
    """The generator in which the first immediate step of a state is very fast, and each event's rate in each state."""
    rates, firing = np.zeros((9, 9)), np.zeros((len(events), 9))
    for at, (x, y) in enumerate(STATES):
        enabled = [number for number, event in enumerate(events) if eval(event[0], {"x": x, "y": y})]
        for number in [number for number in enabled if events[number][1] is None][:1] or enabled:
            firing[number, at] = events[number][1] or FAST
            for chance, (name, new) in events[number][2]:
                rates[at, STATES.index((new, y) if name == "x" else (x, new))] += chance * firing[number, at]
    return rates - np.diag(rates.sum(axis=1)), firing


def questions(events):
    counts = ", ".join(f"g.e{number}" for number in range(len(events)))
    return f"""
    result down = unavailability(g)
    result life = mttf(g)
    result rates = [frequency(e) for e in [{counts}]]
    result counts = [occurrences(e, 1.5) for e in [{counts}]]
    result total = accumulated(g.y - 0.7 + g.x, until = g.x == 2)
    result first = reaches(g.y == 2 and g.x == 1, before = g.x == 2)
    result failures = failure_frequency(g)
    """


@pytest.mark.parametrize("seed", range(25))
def test_random_graphs_against_dense_matrices(seed):
    events = random_events(seed)
    q, firing = oracle(events)
    x, y = np.array(STATES).T
    stay = 1 / np.abs(q).max(axis=1)
    shares = stay * np.linalg.solve(np.vstack([(q.T * stay)[1:], stay]), np.eye(9)[-1])
    spent = expm(np.block([[q, np.eye(9)], [np.zeros((9, 18))]]) * 1.5)[0, 9:]
    up, goal = x != 2, (y == 2) & (x == 1)
    stays, going = np.linalg.inv(-q[up][:, up])[0], up & ~goal
    expected = {
        "down": shares[~up].sum(),
        "life": stays.sum(),
        "rates": firing @ shares,
        "counts": firing @ spent,
        "total": stays @ (y - 0.7 + x)[up],
        "first": np.linalg.solve(-q[going][:, going], q[going][:, goal].sum(axis=1))[0],
        "failures": shares[up] @ q[up][:, ~up].sum(axis=1),
    }
    for name, found in results(graph_text(events) + questions(events)).items():
        assert found.value == pytest.approx(expected[name], rel=1e-5, abs=1e-6), name
        assert found.method.startswith("Markov chain")


def assert_agree(found, expected, rel):
    for name, own in found.items():
        slack = 2.5 * (own.error or 0) + rel * np.abs(expected[name]) + 1e-12
        assert (np.abs(np.subtract(own.value, expected[name])) <= slack).all(), name


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("guards", [["y == 2"], ["x == 1"], ["x == 1", "y == 1"]], ids=["y", "x", "both"])
def test_clocks_agree_with_their_stages(seed, guards):
    """A shape next to 2 takes the routes for clocks, and 2 itself the Markov chain."""
    events = random_events(seed)
    asked = questions(events).replace("result counts", "let counts")
    clocked, staged = (
        graph_text(events, dict.fromkeys(guards, f"gamma(shape = {shape}, scale = 0.4)")) + asked
        for shape in (2.0000001, 2)
    )
    assert_agree(results(clocked), values(staged), 1e-6)


def test_simulation_agrees():
    events = random_events(2)
    text = graph_text(events, {"x == 1": "gamma(shape = 3, scale = 0.4)"})
    asked = [line.split(" = ", 1) for line in questions(events).strip().splitlines() if "[" not in line]
    simulated = results(text + "\n".join(f"{head} = simulate({e}, precision = 10 %)" for head, e in asked))
    assert all("simulated" in found.method for found in simulated.values())
    assert_agree(simulated, values(text + questions(events)), 0)


GUARD = """
param p = 98 % ~ uniform(0.97, 0.99)
states guard {
  var mode in 0..2 = 0
  event demand when mode == 0 at 0.5 do mode = 1 chance p
    else do mode = 2
  event over when mode == 1 at 4 do mode = 0
  event mend when mode == 2 at 1 do mode = 0
  up when mode != 2
}
component part { life = exponential(rate = 0.01); repair = exponential(rate = 1) }
"""


def test_a_branching_graph_among_other_things(tmp_path):
    text = f"""{GUARD}
    states other {{ var n in 0..1 = 0; event flip at 1 do n = 1 chance (1 + n) / 4 else do n = 0; up when n == 0 }}
    fault lost = part
    result runs = accumulated(if guard.mode == 1 then 1 else 0, until = guard.mode == 2)
    result demands = frequency(guard.demand)
    result joint = expected(guard.mode * other.n)
    result race = reaches(lost, before = guard.mode > 0)
    result both = mttf(other or part)
    result paid = accumulated(3, until = lost)
    result capped = accumulated(3, 50, until = lost)
    result changed = reaches(guard.mode == 2, before = guard.mode == 1) with (p = 0.999999999999)
    """
    cycle = 2 + 0.98 / 4 + 0.02
    q = np.array([[-0.26, 0.25, 0.01], [0.5, -0.51, 0], [1, 0, -1.25]])
    assert values(text) == close(
        {
            "runs": 49 / 4,
            "demands": 1 / cycle,
            "joint": (0.98 / 4 + 2 * 0.02) / cycle / 3,
            "race": 0.01 / 0.51,
            "both": np.linalg.solve(-q, np.ones(3))[0],
            "paid": 300,
            "capped": 300 * -math.expm1(-0.5),
            "changed": 1e-12,
        }
    )
    (tmp_path / "model.rel").write_text(text)
    outcome = command("run", tmp_path / "model.rel", "--verify", "--json", "-")
    checks = {name: found["verification"]["agrees"] for name, found in outcome.json["results"].items()}
    assert checks["runs"] and checks["demands"] and checks["both"] and False not in checks.values()
    mean = value("mean(uncertainty(reaches(guard.mode == 2, before = guard.mode == 1), samples = 100))", GUARD)
    assert mean == close(0.02, 0.1)


def test_branches_of_chains_in_steps():
    text = """
    states walk(p) { var n in 0..2 = 1; event bet when n == 1 chance 0.5 do n = 2 chance p else do n = 0 }
    let a = walk(0.3)
    let b = walk(0.6)
    result steps = accumulated(a.n, until = a.n != 1)
    result joint = expected(a.n * b.n)
    result wins = reaches(a.n == 2)
    """
    assert values(text) == close({"steps": 2, "joint": 4 * 0.3 * 0.6, "wins": 0.3})


def test_immediate_steps_go_first_and_may_repeat():
    text = """
    states g {
      var n in 0..3 = 3
      event arrive at 2 do n += 1
      event flush when n == 3 after fixed(0) do n = 0 chance 1e-9 else do n = 3
    }
    result level = expected(g.n)
    result rate = frequency(g.flush)
    result at_once = occurrences(g.flush, 0)
    """
    assert values(text) == close({"level": 1, "rate": 2e9 / 3, "at_once": 1e9})


def test_a_fixed_clock_runs_through_immediate_steps():
    text = """
    states g {
      var n in 0..2 = 0
      var over = false
      event stop when not over after fixed(3) do over = true
      event arrive when not over at 1 do n += 1
      event pair when n == 2 after fixed(0) do n = 0
    }
    result pairs = occurrences(g.pair, 5)
    result odd = accumulated(g.n, until = g.over)
    """
    found = results(text)
    assert found["pairs"].value == close((3 + math.expm1(-6) / 2) / 2, 1e-6)
    assert found["odd"].value == close(1.5 + math.expm1(-6) / 4)
    assert all("regenerative" in own.method and "eliminated" in own.method for own in found.values())


def test_totals_of_what_depends_on_time():
    text = """
    states g { start a; a -> b at 0.1; b -> a at 0.9; let income = (if a then 5 else -20) * exp(-0.05 * time) }
    states w { start a; a -> v at 2 * time; v -> b after fixed(0); a -> c at 2 * time; let age = time }
    result discounted = accumulated(g.income, inf)
    result life = accumulated(if w.a then 1 else 0, inf)
    result square = accumulated(if w.a then w.age else 0, until = w.c)
    result ends = reaches(w.b)
    """
    down = 0.1 * (1 / 0.05 - 1 / 1.05)
    expected = {"discounted": 5 / 0.05 - 25 * down, "life": math.sqrt(math.pi / 8), "square": 0.25, "ends": 0.5}
    assert values(text) == close(expected, 1e-7)


def test_totals_with_proof_tests():
    text = "component c[i in 1..2] { life = exponential(rate = 0.01); proof_test = 10 * i }\nfault f = all(c)\n"
    assert value("accumulated(1, until = f)", text) == close(value("mttf(f)", text), 1e-7)


@pytest.mark.parametrize("timing", ["at 1", "after uniform(1, 2)"])
@pytest.mark.parametrize("wrapped", ["{}", "simulate({})"])
def test_an_infinite_total_is_refused(timing, wrapped):
    text = f"states g {{ start a; a -> b {timing}; a -> c at 1 }}\nresult r = "
    assert codes(text + wrapped.format("accumulated(if g.b then -1 else 0, until = g.c)")) == ["infinite-total"]


def test_a_stay_without_a_mean_has_no_total():
    text = "states g { start a; a -> b after loglogistic(shape = 0.9, scale = 1); b -> c at 4 }\n"
    assert value("accumulated(if g.b then 1 else 0, inf)", text) == close(0.25, 1e-6)
    assert codes(text + "result r = accumulated(if g.a then 1 else 0, inf)") == ["infinite-total"]


def test_branches_in_the_layout_and_the_pictures(tmp_path):
    text = """states g {
  var n in 0..2 = 0
  event hit when n == 0 at 2 do n = 1 chance 75 %
    else do n = 2
  event pass when n == 1 after fixed(0) do n = 0 chance 0.4 else do n = 2
  event mend when n == 2 at 1 do n = 0
}
result level = expected(g.n)
"""
    path = tmp_path / "model.rel"
    path.write_text(text.replace("    else", "else").replace(" chance ", "  chance  "))
    command("fmt", path)
    assert path.read_text() == text
    command("run", path, "--html", tmp_path / "report.html")
    for shown in ((tmp_path / "report.html").read_text(), command("export", path, "--to", "dot").out):
        assert all(label in shown for label in ("hit: 1.5", "hit: 0.5", "pass: at once"))


def test_fixed_clocks_yield_to_an_immediate_step_unless_they_tie_with_it():
    in_turn = """
    states g {
      var n in 0..2 = 0
      var busy = false
      event begin when not busy after fixed(1) do n += 1, busy = true
      event end when busy after fixed(2) do busy = false
      event clear when n == 2 after fixed(0) do n = 0
    }
    """
    assert value("[frequency(g.clear), occurrences(g.clear, 10.5)]", in_turn) == close([1 / 6, 2], 1e-7)
    lines = [
        "event a when not a_done after fixed(1) do a_done = true",
        "event b when not b_done after fixed(1) do b_done = true",
        "event look when a_done and seen == 0 after fixed(0) do seen = if b_done then 2 else 1",
    ]
    for order, seen in (((0, 1, 2), 2), ((0, 2, 1), 1)):
        events = "\n".join(lines[at] for at in order)
        text = f"states g {{ var a_done = false; var b_done = false; var seen in 0..2 = 0\n{events} }}"
        assert value("expected(g.seen)", text) == close(seen, 0.01)
