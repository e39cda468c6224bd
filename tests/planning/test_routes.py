"""Which route each typical question takes, and what a user is told about that."""

import re
from pathlib import Path

import pytest

from relspec.planning.routes import ROUTES
from tests.support import command

MODEL = Path(__file__).with_name("routes.rel")


@pytest.fixture(scope="module")
def explained():
    outcome = command("run", MODEL, "--explain")
    assert outcome.status == 0, outcome.err
    return dict(re.findall(r"^(\w+ \(\w+\))\n((?:  .*\n)+)", outcome.out, re.MULTILINE))


def test_each_question_takes_its_route(explained, update_goldens):
    routes = {name: dict.fromkeys(re.findall(r"route: (.*) \(", plan)) for name, plan in explained.items()}
    table = "".join(f"{name}: {'; '.join(own)}\n" for name, own in routes.items())
    golden = MODEL.with_suffix(".expected")
    if update_goldens:
        golden.write_text(table, encoding="utf-8", newline="\n")
    assert table == golden.read_text(encoding="utf-8")
    assert "simulat" not in table


def test_explain_names_the_route_its_size_and_why_others_were_passed_over(explained):
    plan = explained["fixed_repair_one_crew (numerical)"]
    assert "route: Markov regenerative process (" in plan
    assert "method: Markov regenerative process, 3 states" in plan
    assert "passed over Markov chain: the time to `repair of timed[1]` is neither exponential nor Erlang" in plan


def test_a_refusal_gives_the_reason_of_each_route(tmp_path):
    path = tmp_path / "m.rel"
    path.write_text("""
        states g {
          var n in 0..1 = 0
          event up when n == 0 at time do n = 1
          event back when n == 1 after uniform(0, 1) do n = 0
        }
        result x = frequency(g.back, 2)
    """)
    outcome = command("run", path)
    assert outcome.status == 3
    assert "routes passed over:" in outcome.err
    assert "    Markov chain: the time to `back` is neither exponential nor Erlang" in outcome.err


def test_the_manual_names_every_route():
    page = (Path(__file__).parents[2] / "docs" / "solvers" / "routes.md").read_text(encoding="utf-8")
    assert [route.name for route in ROUTES if f"| {route.name} |" not in page] == []
