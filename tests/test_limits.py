"""docs/limits.md gives the figures of the code, and a model past a limit is refused in plain words.

`python -m tests.test_limits` times the refusals that come only after the work up to the limit is done.
"""

import os
import random
import re
import subprocess
import sys
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory

import pytest

from relspec import limits
from tests.support import codes, command, refusal, value

PAGE = Path(__file__).resolve().parents[1] / "docs" / "limits.md"
CONSTANTS = {
    "model, Open-PSA": "limits:MODEL_BYTES",
    "data or results": "limits:DATA_BYTES",
    "workbook": "formats.workbooks:_MOST_UNPACKED",
    "nesting": "limits:NESTING",
    "depth of Open-PSA": "formats.openpsa.documents:_DEEPEST",
    "number of Open-PSA": "formats.openpsa.documents:_MOST_INCLUDES",
    "instructions and forks": "formats.openpsa.paths:_MOST_STEPS",
    "common causes of a phi": "formats.openpsa.groups:_MOST_CAUSES",
    "depth of calls": "limits:CALL_DEPTH",
    "calls of a function": "limits:RECURSIVE_CALLS",
    "definitions": "limits:DEFINITION_DEPTH",
    "items of a list,": "limits:LIST_LENGTH",
    "items of a list of lists": "limits:NESTED_ITEMS",
    "characters": "limits:TEXT_LENGTH",
    "steps": "limits:STEPS",
    "states of a graph |": "limits:STATES",
    "transitions": "solvers.state_space.search:FIRINGS_PER_STATE",
    "combinations": "limits:STATE_CASES",
    "states of a structure": "planning.graph_routes:MOST_ASSEMBLED",
    "states of a graph with": "planning.graph_routes:MOST_CLOCKED",
    "states in": "planning.states:MOST_APART",
    "states exported": "limits:EXPORTED_STATES",
    "nodes of a decision": "solvers.bdd.native:NODE_LIMIT",
    "states at one cut": "solvers.networks.states:MOST_STATES",
    "nodes of a network": "lowering.assembly:_MOST_DIAGRAM_NODES",
    "jumps, bends": "solvers.numerics.edges:MOST_EDGES",
    "minimal cuts": "limits:LISTED_SETS",
    "proof tests": "solvers.numerics.proof_tests:MOST_TESTS",
    "samples": "limits:SAMPLES",
    "calls of a tolerance": "library.flight.tolerances:_MOST_CALLS",
    "designs of": "library.what_if.allocation:_MOST_DESIGNS",
    "branches of": "solvers.optimization.knapsack:_MOST_NODES",
    "sets of members": "language.common_causes:_MOST_SHOCKS",
    "conditions whose": "limits:QUESTIONS",
    "points": "limits:SWEEP_POINTS",
}


def test_the_table_gives_the_figures_of_the_code():
    table = PAGE.read_text(encoding="utf-8").partition("\n## ")[0]
    rows = re.findall(r"^\| (.*? \|) ([\d,]+) ?(\w*) \|", table, re.MULTILINE)
    assert len(rows) == len(CONSTANTS) == table.count("\n| ") - 1
    for start, constant in CONSTANTS.items():
        ((figure, unit),) = [(figure, unit) for name, figure, unit in rows if name.startswith(start)]
        stated = int(figure.replace(",", "")) * {"": 1, "MB": 10**6, "GB": 2**30}[unit]
        assert stated == resolve_name(f"relspec.{constant}"), start
    assert {f"limits:{name}" for name in vars(limits) if name.isupper()} <= set(CONSTANTS.values())


def repeated(step, start, times):
    return f"let f(x, n) = if n == 0 then x else f({step}, n - 1)\nresult r = f({start}, {times})"


def chain(link, length):
    return (
        "result r = a0\n"
        + "".join(f"let a{i} = {link.format(f'a{i + 1}')}\n" for i in range(length))
        + f"let a{length} = [1]"
    )


NESTED = 2, "too-deep", "this is nested more than 200 deep"
CALLS = 3, "calls-too-deep", "calls nest more than 2,000 deep"
LONG = 3, "list-too-long", "a list may have 2,000,000 items at most"
STEPS = 3, "too-many-steps", "the model takes more than 10,000,000 calls and turns of loops"
QUICK = {
    "brackets": ("result r = " + "(" * 201 + "1" + ")" * 201, *NESTED),
    "functions": ("let f = " + "a => " * 201 + "1", *NESTED),
    "loops": ("result r = [1 " + " ".join(f"for i{i} in [1]" for i in range(201)) + "]", *NESTED),
    "with": ("param p = 1\nresult r = p" + " with (p = 1)" * 201, *NESTED),
    "where": ("result r = p" + " where (p = 1)" * 201, *NESTED),
    "recursion": ("let f(n) = f(n + 1)\nresult r = f(1)", *CALLS),
    "range": ("result r = size(1..2000001)", *LONG),
    "grid": ("result r = grid(0, 1, 1e12)", *LONG),
    "comprehension": ("result r = [1 for i in 1..2000 for j in 1..2000]", *LONG),
    "family": ("component c[i in 1..2000, j in 1..2000] { reliability = 0.9 }\nresult r = reliability(all(c))", *LONG),
    "turns": ("result r = [1 for i in 1..4000 for j in 1..4000 if i == j]", *STEPS),
    "list of lists": (
        repeated("[x, x]", "[1]", 40),
        3,
        "list-too-long",
        "a list of lists may hold 20,000,000 items at most, all told",
    ),
    "deep result": (
        repeated("[x]", "[1]", 1900),
        3,
        "result-too-deep",
        "the lists or records of this result nest more than 200 deep",
    ),
    "text": (repeated("x + x", '"a"', 40), 3, "text-too-long", "a text may have 20,000,000 characters at most"),
    "text by a call": (
        repeated("text(x, x)", '"a"', 40),
        3,
        "text-too-long",
        "a text may have 20,000,000 characters at most",
    ),
    "listed states": (
        "states g { var n in 0..5000 = 0; event e when n < 5000 after fixed(1 h) do n += 1 }\n"
        "result r = state_probabilities(g, 5 h)",
        3,
        "too-many-states-to-list",
        "this graph has 5,001 states, and 5,000 at most can be listed",
    ),
    "sets": (
        "component c[i in 1..9, j in 1..4] { reliability = 0.9 }\n"
        "result r = minimal_cuts(any(all(c[i, j] for j in 1..4) for i in 1..9))",
        3,
        "too-many-sets",
        "there are 262,144 minimal cuts, and 200,000 at most can be listed",
    ),
    "samples": (
        "param p = 1 ~ uniform(0, 2)\nresult r = mean(uncertainty(p, samples = 1000001))",
        3,
        "samples",
        "the number of samples must be from 2 to 1,000,000",
    ),
    "proof tests": (
        "component c { life = weibull(shape = 2, scale = 1e5 h); proof_test = 1 h }\nresult r = downtime(c, 1e7 h)",
        3,
        "solver-limit",
        "this spans more than 200,000 proof tests",
    ),
}


@pytest.mark.parametrize("name", QUICK)
def test_past_a_limit(name):
    text, *expected = QUICK[name]
    error = refusal(text)
    (found,) = error.diagnostics
    assert [error.exit_status, found.code, found.message] == expected
    assert found.span
    assert found.hint == HINTS.get(found.code, found.hint)


HINTS = {
    "result-too-deep": "to lengthen a list, write `join(xs, [x])` and not `[xs, x]`",
    "text-too-long": "look for a function that joins a text to itself",
    "too-many-states-to-list": "ask for the `probability` of a condition instead",
}


def test_up_to_a_limit():
    assert value("f" + "(1)" * 200, "let f = " + "a => " * 200 + "7") == 7
    assert value("f(1999)", "let f(n) = if n == 0 then 0 else 1 + f(n - 1)") == 1999
    assert value("size([1 for i in 1..0 for j in 1..1e9])") == 0
    assert value("size([1 for i in 1..3 for j in 1..i])") == 6


def test_recursive_calls_are_counted_from_each_outermost_call(monkeypatch):
    monkeypatch.setattr(limits, "RECURSIVE_CALLS", 200)
    fibonacci = "let f(n) = if n < 2 then n else f(n - 1) + f(n - 2)"
    assert value("sum(f(10) for i in 1..5)", fibonacci) == 275
    (found,) = refusal(f"{fibonacci}\nresult r = f(60)").diagnostics
    assert (found.code, found.message, found.hint) == (
        "too-many-calls",
        "one call of this function leads to more than 200 calls of itself",
        "where it calls itself twice, call it once and name that with `where`",
    )


def test_spent_steps_are_reported_once(monkeypatch):
    monkeypatch.setattr(limits, "STEPS", 3)
    assert codes("result a = [i for i in 1..9]\nresult b = [i for i in 1..2]") == ["too-many-steps"]


@pytest.mark.parametrize(
    ("name", "size", "message"), [("m.rel", limits.MODEL_BYTES, "20 MB"), ("t.csv", limits.DATA_BYTES, "500 MB")]
)
def test_a_file_past_its_size(tmp_path, monkeypatch, name, size, message):
    monkeypatch.chdir(tmp_path)
    Path("m.rel").write_text('result r = read("t.csv")')
    with open(name, "wb") as file:
        file.truncate(size + 1)
    outcome = command("run", "m.rel")
    assert outcome.status == 2
    assert f"`{name}` is larger than {message}" in outcome.err


def process(text, folder):
    (folder / "m.rel").write_text(text, encoding="utf-8")
    arguments = [sys.executable, "-m", "relspec", "run", folder / "m.rel"]
    return subprocess.run(arguments, capture_output=True, text=True, timeout=300, check=False)


DEEP = {
    "loops": "let f(n) = " + "[1 for i in " * 30 + "f(n + 1)" + "]" * 30 + "\nresult r = f(1)",
    "inner loops": "let f(n) = " + "[1 for j in [1] for i in " * 30 + "f(n + 1)" + "]" * 30 + "\nresult r = f(1)",
    "choices": "let f(n) = " + "(if [true] then " * 30 + "f(n + 1)" + " else 0)" * 30 + "\nresult r = f(1)",
    "brackets": "let f(n) = " + "(1 + " * 150 + "f(n + 1)" + ")" * 150 + "\nresult r = f(1)",
}


@pytest.mark.parametrize("name", DEEP)
def test_deep_recursion_does_not_overflow_the_stack(name, tmp_path):
    """In a process of its own, since an overflow would end it."""
    found = process(DEEP[name], tmp_path)
    assert found.returncode == 3
    assert "hint: make sure that the recursion ends" in found.stderr


def slow_models():
    draw = random.Random(1)
    clauses = (" or ".join(f"c[{k}]" for k in draw.sample(range(1, 301), 3)) for _ in range(900))
    return {
        "definitions": chain("[1 for j in {}]", 25_001),
        "calls of itself": "let f(n) = if n < 2 then n else f(n - 1) + f(n - 2)\nresult r = f(60)",
        "list of lists": "let a = 1..1000000\nresult r = size([a + i for i in 1..1000])",
        "states": "states g { for i in 1..40 { var x[i] in 0..1 = 0; event e[i] at i do x[i] = 1 - x[i] } }\n"
        "result r = probability(g.x[1] == 1)",
        "diagram nodes": "component c[i in 1..300] { reliability = 0.9 }\n"
        f"result r = reliability(all([{', '.join(clauses)}]))",
        "steps": "result r = sum(sum(i * j for j in 1..100000) for i in 1..100000)",
    }


if __name__ == "__main__":
    for name, text in slow_models().items():
        with TemporaryDirectory() as folder:
            before = sum(os.times()[2:4])
            found = process(text, Path(folder))
        said = found.stderr.partition("error: ")[2].partition("\n")[0]
        print(f"{name}: exit {found.returncode} after {sum(os.times()[2:4]) - before:.0f} s: {said}", flush=True)
