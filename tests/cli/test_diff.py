import json
import os
import re
import subprocess
from pathlib import Path

import pytest

from tests.support import command

MODEL = """param mean_life = 2 yr
component pump[i in 1..2] { life = exponential(mean = mean_life) }
result life = mttf(any(pump)) as yr
result cuts = minimal_cuts(any(pump))
require "REQ-1": life >= 2 yr
"""
WORSE = MODEL.replace("mean_life = 2 yr", "mean_life = 1 yr")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "repository").mkdir()
    monkeypatch.chdir(tmp_path / "repository")
    for name in [name for name in os.environ if name.startswith("GIT_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", os.devnull)
    monkeypatch.setenv("GIT_CEILING_DIRECTORIES", str(tmp_path))


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")


def commit(files):
    write(files)
    for arguments in ("init -q", "add .", "-c user.name=A -c user.email=a@example.org commit -qm first"):
        subprocess.run(["git", *arguments.split()], check=True)


def diff(old, new, *flags):
    write({"a.rel": old, "b.rel": new})
    return command("diff", "a.rel", "b.rel", *flags)


def rows(outcome):
    return ["|".join(re.split(r"  +", line.strip())) for line in outcome.out.splitlines()]


def test_two_models():
    expected = """a.rel -> b.rel
1 requirement went from passed to FAILED. 1 input and 1 of 2 results changed.

requirement  before               after                   change
-----------  -------------------  ----------------------  ------
REQ-1        passed, margin 1 yr  FAILED, margin -0.5 yr  NOW FAILS

input            before  after  change
---------------  ------  -----  ------
param mean_life  2 yr    1 yr   changed

result  before  after   change
------  ------  ------  ------
life    3 yr    1.5 yr  -1.5 yr (-50 %)
cuts    1 item  1 item
"""
    assert diff(MODEL, WORSE) == (1, expected, "")


@pytest.mark.parametrize("pair", [("a.json", "b.json"), ("a.json", "b.rel"), ("a.rel", "b.json")])
def test_results_files_stand_for_their_models(pair):
    expected = diff(MODEL, WORSE)
    for name in "ab":
        command("run", f"{name}.rel", "--json", f"{name}.json")
    outcome = command("diff", *pair)
    assert (outcome.status, rows(outcome)[1:]) == (1, rows(expected)[1:])


def test_only_a_requirement_that_stops_passing_is_exit_1():
    assert [diff(*pair).status for pair in [(WORSE, MODEL), (WORSE, WORSE), ("", WORSE), (MODEL, "")]] == [0] * 4
    assert "1 requirement failed in both versions." in diff(WORSE, WORSE).out
    assert diff("param p = 1; require p>0", "param p = 0; require p > 0").status == 1
    assert diff('require "R": 1 > 0; require "R": true', 'require "R": 0 > 1; require "R": true').status == 1


def test_layout_and_comments_are_no_change():
    assert (
        rows(diff(MODEL, "## New.\n" + MODEL.replace(" = ", "=").replace("{", "{ # here\n")))[1] == "Nothing changed."
    )


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("1 / 3", "2 / 3", ["x|0.333333|0.666667|+0.333 (+100 %)"]),
        ("1234.56711", "1234.56722", ["x|1234.5671|1234.5672|+0.00011"]),
        ("0.99999991", "0.99999982", ["x|0.99999991|0.99999982|-9e-08"]),
        ("reliability(c(1e-20))", "reliability(c(3e-20))", ["x|1 - 1.000e-20|1 - 3.000e-20|-2e-20"]),
        ("1 yr as yr", "1 yr as h", ["x|1 yr|8760 h"]),
        ("1 day as day", "36 h as h", ["x|24 h|36 h|+12 h (+50 %); was 1 day"]),
        ("20 degC as degC", "20 degC as degF", ["x|20 degC|68 degF"]),
        ("1 h", "1 km", ["x|1 h|1 km|the units cannot be converted"]),
        ("inf", "2", ["x|inf|2|-inf"]),
        ("true", "1", ["x|true|1|changed"]),
        ("[1, 2] h", "[1, 3, 4] h", ["x|2 items|3 items|2 changes", "x[3]|4 h|added", "x[2]|2 h|3 h|+1 h (+50 %)"]),
        ('[["a"], ["b", "c"]]', '[["b", "c"]]', ["x|2 items|1 item|1 change", "x[…]|[a]|removed"]),
        ("record(a = 1 h, b = 2)", "record(a = 2 h, b = 2)", ["x.a|1 h|2 h|+1 h (+100 %)"]),
        (
            'table(n = ["p", "q"], t = [1, 2] h)',
            'table(n = ["q", "p"], t = [3, 1] h)',
            ["x[…]|in another order", "x[q].t|2 h|3 h|+1 h (+50 %)"],
        ),
        ("1..20", "2..21", ["x[8]|8|9|+1 (+12.5 %)", "… and 12 more"]),
    ],
)
def test_how_a_change_is_shown(old, new, expected):
    outcome = diff(*(f"component c(q) {{ unreliability = q }}\nresult x = {text}" for text in (old, new)))
    assert rows(outcome)[-len(expected) :] == expected


def test_added_and_removed_results():
    assert rows(diff("result x = 1", "result y = 2"))[-2:] == ["y|2|added", "x|1|removed"]


def test_a_declared_unit_that_changes_size():
    outcome = diff(*(f"unit shift = {hours} h; result x = 1 shift as shift" for hours in (6, 12)))
    assert rows(outcome)[-1] == "x|0.5 shift|1 shift|+0.5 shift (+100 %); was 1 shift"


def test_a_long_declaration_is_shown_where_it_changed():
    outcome = diff(*(f"result x = {'1 + ' * 40}{last}" for last in (7, 8)))
    assert "result x|…1 + 1 + 1 + 7|…1 + 1 + 1 + 8|changed" in rows(outcome)


def saved(**result):
    entry = {"value": 1, "unit": "", "method": "simulated", "error": None} | result
    return json.dumps({"format": 1, "results": {"x": entry}, "requirements": []})


@pytest.mark.parametrize(("new", "is_within"), [(5.15, True), (5.25, False)])
def test_a_change_within_the_errors_is_marked(new, is_within):
    write({"a.json": saved(value=300, unit="min", error=6), "b.json": saved(value=new, unit="h", error=0.1)})
    assert ("within the stated errors" in command("diff", "a.json", "b.json").out) == is_within


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "this is not valid JSON"),
        ("[]", "cannot compare `a.json`: it is not a results file"),
        ('{"format": 2}', "cannot compare `a.json`: it has format 2, and this relspec reads format 1"),
        ('{"format": 1, "points": []}', "cannot compare `a.json`: it holds several models or a sweep"),
        ('{"format": 1}', "cannot compare `a.json`: `results` is missing"),
        (saved(unit=3), "cannot compare `a.json`: `results.x.unit` is wrong"),
        (saved(value=float("nan")), "cannot compare `a.json`: `NaN` is not JSON"),
        ("[" * 100_000, "cannot compare `a.json`: it is nested too deeply, or a number is too long"),
    ],
    ids=range(8),
)
def test_a_malformed_results_file(text, message):
    write({"a.json": text})
    outcome = command("diff", "a.json", "a.json")
    assert (outcome.status, outcome.err.splitlines()[0].partition("error: ")[2]) == (2, message)


@pytest.mark.parametrize(
    "odd", [{"value": 10**400}, {"unit": "km^99*km^99"}, {"unit": "?"}, {"value": [1], "units": []}]
)
def test_odd_values_in_a_results_file(odd):
    write({"a.json": saved(**odd), "b.json": saved(value=2, unit="m^99*m^99")})
    assert "1 of 1 result changed" in command("diff", "a.json", "b.json").out


def test_markdown_shows_a_users_text_as_text():
    outcome = diff(*(f'require "<b>|`@team` [x](y)": {truth}' for truth in ("true", "false")), "--markdown")
    assert outcome.out.splitlines()[4:7] == [
        "| requirement | before | after | change |",
        "|---|---|---|---|",
        "| `` <b>\\|`@team` [x](y) `` | `passed` | `FAILED` | NOW FAILS |",
    ]


@pytest.mark.parametrize("arguments", [["a.rel"], ["a.rel", "b.rel", "--rev", "HEAD"]])
def test_it_takes_two_versions(arguments):
    assert command("diff", *arguments).err.startswith("relspec: error: a comparison takes two versions\n")


@pytest.mark.parametrize(
    ("place", "path"), [(".", "plant/m.rel"), ("plant", "m.rel"), ("..", "repository/plant/m.rel")]
)
def test_a_revision_has_its_own_imports_and_data(monkeypatch, place, path):
    model = 'import "../shared/é p.rel"\nresult x = k * sum(read("data/link.csv").n)'
    write({"plant/data/t.csv": "n\n1\n2\n"})
    Path("plant/data/link.csv").symlink_to("t.csv")
    commit({"plant/m.rel": model, "shared/é p.rel": "param k = 2"})
    write({"shared/é p.rel": "param k = 3", "plant/data/t.csv": "n\n1\n4\n"})
    monkeypatch.chdir(place)
    before = {file: file.stat().st_mtime_ns for file in Path().rglob("*")}
    found = rows(command("diff", path, "--rev", "HEAD"))
    assert {"param k in ../shared/é p.rel|2|3|changed", "file data/link.csv|changed", "x|6|15|+9 (+150 %)"} <= {*found}
    assert {file: file.stat().st_mtime_ns for file in Path().rglob("*")} == before


def test_a_wildcard_finds_the_files_of_the_revision():
    tree = '<opsa-mef><model-data><define-basic-event name="e"><float value="{}"/></define-basic-event></model-data>'
    model = 'import "../trees/*.xml" as t\nresult x = probability(t.e)'
    commit({"plant/m.rel": model, "trees/old.xml": tree.format(0.1) + "</opsa-mef>"})
    Path("trees/old.xml").unlink()
    write({"trees/new.xml": tree.format(0.3) + "</opsa-mef>"})
    found = rows(command("diff", "plant/m.rel", "--rev", ":/first"))
    assert "file ../trees/old.xml|removed" in found
    assert found[-1].endswith(("x|0.1|0.3|+0.2 (+200 %)", "x|0.9|0.7|-0.2 (-22.22 %)"))


def test_a_file_outside_the_repository_is_todays_with_a_warning():
    commit({"m.rel": 'import "../p.rel"\nresult x = k', "../p.rel": "let k = 2"})
    outcome = command("diff", "m.rel", "--rev", "HEAD")
    assert (outcome.status, rows(outcome)[1]) == (0, "Nothing changed.")
    assert outcome.err.startswith("relspec: warning: HEAD uses today's `../p.rel`, which is outside git\n")


def test_a_file_that_was_not_committed_is_not_taken_from_the_disk():
    commit({"m.rel": 'import "p.rel"\nresult x = k'})
    write({"p.rel": "let k = 2"})
    outcome = command("diff", "m.rel", "--rev", "HEAD")
    assert outcome.status == 2
    assert outcome.err.startswith("relspec: error: `m.rel` cannot be solved as it was in `HEAD`\n")
    assert "there is no file `p.rel`" in outcome.err
    assert "`p.rel` is not in revision `HEAD`" in command("diff", "p.rel", "--rev", "HEAD").err


def test_a_results_file_in_git():
    commit({"r.json": saved(value=1)})
    write({"r.json": saved(value=2)})
    assert rows(command("diff", "r.json", "--rev", "HEAD"))[-1] == "x|1|2|+1 (+100 %)"


@pytest.mark.parametrize("name", ["nowhere", "--all", "", "HEAD:m.rel", "HEAD..HEAD"])
def test_what_is_no_revision(name):
    commit({"m.rel": MODEL})
    outcome = command("diff", "m.rel", f"--rev={name}")
    assert (outcome.status, outcome.err.splitlines()[0]) == (
        2,
        f"relspec: error: the repository has no revision `{name}`",
    )


def test_without_a_repository_or_without_git(monkeypatch):
    write({"m.rel": MODEL})
    assert "`.` is not in a git repository that can be read" in command("diff", "m.rel", "--rev", "HEAD").err
    monkeypatch.setenv("PATH", "")
    assert "`--rev` needs git, which cannot be run" in command("diff", "m.rel", "--rev", "HEAD").err
