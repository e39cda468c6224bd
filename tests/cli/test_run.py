import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import relspec
from tests.support import close, command

MODEL = """title "Pumps"
param mean_life = 2 yr
## Either pump carries the load.
component pump[i in 1..2] { life = exponential(mean = mean_life) }
component idle { reliability = 0.9 }
result life = mttf(any(pump)) as yr
result cuts = minimal_cuts(any(pump))
require "REQ-1": life >= 2 yr
"""


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.rel").write_text(MODEL)


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


def test_json_alone_is_on_standard_output():
    outcome = command("run", "m.rel", "--json", "-")
    assert (outcome.status, outcome.json["results"]["life"]["value"]) == (0, close(3))
    assert outcome.err.startswith("m.rel:5:11: warning: component `idle` is never used")


def test_a_failed_requirement_is_exit_1_and_outputs_are_written():
    outcome = command("run", "m.rel", "--set", "mean_life=1 yr", "--json", "o.json", "--html", "o.html")
    assert outcome.status == 1
    assert "FAILED" in outcome.out
    assert json.loads(Path("o.json").read_text())["requirements"][0]["passed"] is False
    assert "Either pump carries the load." in Path("o.html").read_text(encoding="utf-8")


def test_a_setting_is_an_expression_in_the_model():
    outcome = command("run", "m.rel", "--set", "mean_life = 2 * mean_life + 12 month", "--json", "-")
    assert outcome.json["results"]["life"]["value"] == close(7.5)


def test_only_computes_nothing_else():
    Path("m.rel").write_text("result a = 1; result b = a + 1; result c = 1 / 0; require false")
    outcome = command("run", "m.rel", "--only", "b", "--json", "-")
    assert (outcome.status, list(outcome.json["results"]), outcome.json["requirements"]) == (0, ["b"], [])


@pytest.fixture
def raised(monkeypatch):
    """The codes of the diagnostics that get printed."""
    codes, kind = [], relspec.diagnostics.Diagnostic
    show = kind.__str__
    monkeypatch.setattr(kind, "__str__", lambda found: codes.append(found.code) or show(found))
    return codes


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["--set", "mean_life"], "bad-setting", "`mean_life` does not give a param a value"),
        (["--set", "mean_lief=1 h"], "unknown-param", "the model has no param `mean_lief`\n  hint: did you mean"),
        (["--set", "life=1 h"], "unknown-param", "hint: declare it with `param`, not `result`"),
        (["--set", "mean_life=5"], "mixed-dimensions", "cannot change `mean_life` between a time and a plain number"),
        (["--set", "mean_life=-1 h"], "wrong-argument", "`mean` must be positive, but is -1 h"),
        (["--set", "mean_life=1 h; let x = 2"], "not-an-expression", "is more than one expression"),
        (["--only", "lives"], "unknown-result", "the model has no result `lives`"),
        (["--json", "./m.rel"], "overwrites-input", "`m.rel` is an input of this run"),
        (["--json", "o", "--html", "o"], "output-twice", "two outputs are sent to `o`"),
        (["--json", "-", "--html", "-"], "output-twice", "two outputs are sent to standard output"),
        (["--json", "o", "--html", "no/o"], "unwritable", "cannot write `no/o`: there is no folder `no`"),
        (["--json", "."], "unwritable", "cannot write `.`: it is a folder"),
    ],
)
def test_a_wrong_command_is_exit_2_and_writes_nothing(arguments, code, message, raised):
    before = files()
    outcome = command("run", "m.rel", *arguments)
    assert (outcome.status, outcome.out, files()) == (2, "", before)
    assert code in raised
    assert message in outcome.err


@pytest.mark.parametrize("arguments", [["run"], ["run", "absent.rel"], ["run", "m.rel", "--jsn"], ["solve"]])
def test_wrong_usage_is_exit_2(arguments):
    outcome = command(*arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert "error" in outcome.err.lower()


def test_an_output_may_not_replace_the_data():
    Path("d.csv").write_text("x\n1\n")
    Path("m.rel").write_text('result x = read("d.csv").x')
    before = files()
    assert (command("run", "m.rel", "--json", "d.csv").status, files()) == (2, before)


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("result x = oops", 2),
        ("result x = 1; plot sqrt(t) for t in -1.5..1", 2),
        ("states g { var n = 0; event e at 1 do n += 1 }; result x = size(g)", 3),
    ],
)
def test_a_failed_run_leaves_earlier_outputs(text, status):
    Path("m.rel").write_text(text)
    Path("o.json").write_text("earlier")
    before = files()
    outcome = command("run", "m.rel", "--max-states", 50, "--json", "o.json", "--html", "o.html")
    assert (outcome.status, files()) == (status, before)
    assert outcome.err.startswith("m.rel:1:")


@pytest.mark.parametrize(("problem", "status"), [(OSError(28, "No space left on device"), 2), (KeyboardInterrupt, 130)])
def test_a_failure_while_writing_leaves_earlier_outputs(monkeypatch, problem, status):
    def fail(_):
        raise problem

    Path("o.json").write_text("earlier")
    before = files()
    monkeypatch.setattr(os, "fsync", fail)
    assert (command("run", "m.rel", "--json", "o.json").status, files()) == (status, before)


def test_the_same_model_gives_the_same_bytes_from_anywhere(tmp_path):
    Path("other").mkdir()
    for seed, (folder, path) in enumerate([(".", "m.rel"), ("other", tmp_path / "m.rel")]):
        arguments = [sys.executable, "-m", "relspec", "run", path, "--json", "o.json", "--html", "o.html"]
        subprocess.run(arguments, cwd=folder, env=os.environ | {"PYTHONHASHSEED": str(seed)}, check=True, timeout=120)
    for name in ("o.json", "o.html"):
        assert Path(name).read_bytes() == Path("other", name).read_bytes()


def test_check_solves_nothing():
    Path("m.rel").write_text("require false; result x = minimal_cuts(atleast(15, [0.9 for i in 1..30]))")
    assert command("check", "m.rel") == (0, "m.rel: no mistakes found\n", "")


def test_check_reports_every_mistake_of_every_model():
    Path("bad.rel").write_text(
        "result x = mttf(fixed(1 h)) + 1 km\nstates g { var n in 0..1 = 0; event e at 1 do n += 1 }"
    )
    outcome = command("check", "bad.rel", "m.rel")
    assert (outcome.status, outcome.out) == (2, "m.rel: no mistakes found\n")
    assert [line[:9] for line in outcome.err.splitlines() if ": error:" in line] == ["bad.rel:1", "bad.rel:2"]


def test_version():
    assert command("--version") == (0, f"relspec {relspec.__version__}\n", "")
