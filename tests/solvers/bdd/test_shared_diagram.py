"""`probabilities`: several blocks in one shared diagram, against each alone."""

import random

import pytest

import relspec
from relspec.solvers.bdd import shared

SHARED = "shared binary decision diagram"


def _both_ways(declarations, blocks, time=""):
    alone = ", ".join(f"probability({block}{time})" for block in blocks)
    text = f"{declarations}\nresult together = probabilities([{', '.join(blocks)}]{time})\nresult alone = [{alone}]"
    found = relspec.loads(text).run()
    assert found["together"].value == pytest.approx(found["alone"].value, rel=1e-12, abs=0)
    return found["together"].method


def _random_faults(seed):
    rng, names = random.Random(seed), [f"e{at}" for at in range(7)]
    lines = [f"component {name} {{ unreliability = {rng.choice([0, 1, 1e-9, 1e-3, 0.1, 0.4])} }}" for name in names]
    for at in range(8):
        inputs = [rng.choice(["", "", "not "]) + rng.choice(names) for _ in range(rng.randint(1, 4))]
        lines.append(f"fault g{at} = atleast({rng.randint(1, len(inputs))}, [{', '.join(inputs)}])")
        names.append(f"g{at}")
    return "\n".join(lines), rng.choices(names, k=rng.randint(2, 6))


@pytest.mark.parametrize("seed", range(60))
def test_random_faults(seed):
    assert SHARED in _both_ways(*_random_faults(seed))


LIFE = "life = exponential(rate = 1e-3 /h)"
STOCK = "let parts = stock(size = 1, lead_time = exponential(mean = 500 h))"


@pytest.mark.parametrize(
    ("fields", "more", "time", "is_shared"),
    [
        (LIFE, "", ", 500 h", True),
        (LIFE, "common all { members = u; beta = 0.1 }", ", 500 h", True),
        (f"{LIFE}; repair = exponential(mean = 8 h)", "", "", True),
        (f"{LIFE}; repair = exponential(mean = 8 h)", "common all { members = u; beta = 0.1 }", "", False),
        (f"{LIFE}; proof_test = 100 h", "", ", 150 h", True),
        (f"{LIFE}; proof_test = 100 h", "", "", False),
        (f"{LIFE}; repair = exponential(mean = 8 h); spare = parts", STOCK, "", False),
    ],
)
def test_units_that_change_in_time(fields, more, time, is_shared):
    text = f"component u[i in 1..3] {{ {fields} }}\n{more}\nfault f = u[1] and u[2]\nsystem s = atleast(2, u)"
    assert (SHARED in _both_ways(text, ["f", "s", "u[3]"], time)) == is_shared


def test_a_spare_is_not_shared_between_the_items():
    text = f"component u[i in 1..3] {{ {LIFE} }}\nsystem a = standby([u[1], u[3]], dormancy = 1)"
    assert SHARED not in _both_ways(f"{text}\nsystem b = standby([u[2], u[3]], dormancy = 1)", ["a", "b"], ", 500 h")


def test_a_diagram_that_is_too_large_to_share(monkeypatch):
    monkeypatch.setattr(shared, "_MOST_NODES", 8)
    text = "component u[i in 1..9] { unreliability = 0.1 }\nfault f = atleast(4, u)\nfault g = f and u[1]"
    assert SHARED not in _both_ways(text, ["f", "g"])
