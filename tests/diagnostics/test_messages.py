"""All that a user reads about a broken model is pinned, and no diagnostic goes without a test."""

import ast
import re
from pathlib import Path

import pytest

import relspec
from relspec import limits, methods
from relspec.diagnostics import ModelError
from tests.support import command, refusal

CASES = Path(__file__).parent / "cases"
MODELS = sorted(CASES.glob("*.rel"))
RAISERS = ("Mistake", "Limit", "Diagnostic", "warn", "report")


def shown(diagnostics):
    return "".join(f"[{found.code}]\n{found}\n\n" for found in diagnostics).removesuffix("\n")


def diagnostics_of(name):
    with pytest.raises(ModelError) as caught:
        relspec.load(name).run(max_states=1000)
    return caught.value.diagnostics


@pytest.mark.parametrize("model", MODELS, ids=lambda path: path.stem)
def test_broken_model_explains_itself(model, update_goldens, monkeypatch):
    monkeypatch.chdir(CASES)
    found = diagnostics_of(model.name)
    golden = model.with_suffix(".expected")
    if update_goldens:
        golden.write_text(shown(found), encoding="utf-8", newline="\n")
    assert shown(found) == golden.read_text(encoding="utf-8")
    assert all(diagnostic.hint and diagnostic.span for diagnostic in found)


def codes_in(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Call) and getattr(node.func, "id", getattr(node.func, "attr", "")) in RAISERS:
            if node.args and isinstance(node.args[0], ast.Constant):
                yield node.args[0].value


def test_every_code_is_pinned():
    """A code counts as pinned when a golden has it in brackets, or a test has it in quotes."""
    raised = {code for path in Path(relspec.__file__).parent.rglob("*.py") for code in codes_in(path)}
    pinned = set()
    for pattern, code in (("*.expected", r"^\[([a-z-]+)\]$"), ("test_*.py", r'"([a-z-]+)"')):
        for path in CASES.parents[1].rglob(pattern):
            pinned.update(re.findall(code, path.read_text(encoding="utf-8"), re.MULTILINE))
    assert len(raised) > 100
    assert sorted(raised - pinned) == []


@pytest.mark.parametrize(
    ("limit", "text", "code", "message"),
    [
        ("STEPS", "result x = [i for i in 1..9]", "too-many-steps", "the model takes more than 3 calls and turns"),
        ("NESTING", "result x = ((((1))))", "too-deep", "this is nested more than 3 deep"),
        (
            "DEFINITION_DEPTH",
            "result x = a; let a = b; let b = c; let c = d; let d = e; let e = 1",
            "chain-too-long",
            "more than 3 definitions each wait for the next",
        ),
    ],
)
def test_limits_of_the_language(monkeypatch, limit, text, code, message):
    monkeypatch.setattr(limits, limit, 3)
    found = refusal(text).diagnostics[0]
    assert found.code == code
    assert found.message.startswith(message)


def test_imports_nested_too_deep(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "NESTING", 3)
    for level in range(6):
        (tmp_path / f"{level}.rel").write_text(f'import "{level + 1}.rel"')
    (found,) = diagnostics_of(tmp_path / "0.rel")
    assert (found.code, found.message) == ("imports-too-deep", "imports nest more than 3 deep")


def test_file_too_large(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(limits, "MODEL_BYTES", 10**6)
    Path("big.rel").write_text("#" * (10**6 + 1))
    (found,) = diagnostics_of("big.rel")
    assert (found.code, found.message) == ("file-too-large", "`big.rel` is larger than 1 MB")


@pytest.mark.parametrize(
    ("name", "code", "start"),
    [("zeros.rel", "not-text", "`zeros.rel` is not text"), ("x" * 300, "unreadable-file", "cannot read `xxx")],
    ids=["binary", "long name"],
)
def test_files_that_cannot_be_read(tmp_path, monkeypatch, name, code, start):
    monkeypatch.chdir(tmp_path)
    Path("zeros.rel").write_bytes(b"\x01\x02\0\0\0\0\x81\x8d")
    (found,) = diagnostics_of(name)
    assert found.code == code
    assert found.message.startswith(start)


def test_windows_code_page_is_read_with_a_warning(tmp_path):
    (tmp_path / "m.rel").write_bytes("result x = 20 °C\nresult y = 1 / 0".encode("cp1252"))
    warning, _ = diagnostics_of(tmp_path / "m.rel")
    assert (warning.code, warning.message) == ("code-page", "this file is not UTF-8, and was read as Windows-1252")


def test_running_out_of_memory_is_a_limit(monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("relspec.driver.compiler.Run.value", exhausted)
    error = refusal("result x = 1")
    assert (error.diagnostics[0].code, error.exit_status) == ("out-of-memory", 3)


def test_a_simulation_that_sees_no_failure_gives_no_mean_time(monkeypatch):
    monkeypatch.setattr("relspec.solvers.monte_carlo.runs.BUDGET", 2e8)
    found, warning = refusal("""
        states lucky {
          start on; down off
          on -> idle after fixed(1 h); idle -> on at 1 /h
          on -> off after fixed(2 h); off -> on at 1 /h
        }
        result x = simulate(mtbf(lucky))
    """).diagnostics
    found, warning = sorted([found, warning], key=lambda own: own.severity == "warning")
    assert warning.code == "few-events"
    assert (found.code, found.message, found.hint) == (
        "no-failures",
        "too few failures were seen to tell the time between them",
        "ask for `failure_frequency`, which gives an upper bound",
    )


def test_a_solver_that_gives_no_number_is_a_limit(monkeypatch):
    from relspec.solvers.numerics.accuracy import Estimate

    monkeypatch.setattr(
        "relspec.solvers.laws.Exponential.mean", lambda _: Estimate(float("nan"), 0.0, methods.CLOSED_FORM)
    )
    (found,) = refusal("result x = mttf(exponential(rate = 1))").diagnostics
    assert (found.code, found.message) == ("no-number", "the method (closed form) gave no number")


def test_marks_line_up_under_wide_characters_and_tabs():
    lines = str(refusal("let 泵 = 1\nresult\tx = 泵 + oops")).splitlines()
    assert lines[:3] == [
        "<text>:2:16: error: nothing is named `oops`",
        "  2 | result x = 泵 + oops",
        "    |                 ^^^^",
    ]


def test_a_long_line_is_cut_around_the_mistake():
    _, excerpt, marks, _ = str(refusal("result x = " + "1 + " * 200 + "oops" + " + 1" * 200)).splitlines()
    assert len(excerpt) < 180
    assert excerpt[marks.index("^") :].startswith("oops")


def test_control_characters_do_not_reach_the_terminal(tmp_path):
    (tmp_path / "m.rel").write_text('result x = "\x1b[2J" + 1')
    outcome = command("run", tmp_path / "m.rel")
    assert outcome.status == 2
    assert "\x1b" not in outcome.err
