"""Uncertainty, sensitivity, second routes, sweeps and workers."""

import csv
import io
import json
import math
import subprocess
import sys
import threading
import time
from xml.etree import ElementTree

import pytest

import relspec
from relspec.library.what_if.uncertainty import Sampler
from tests.support import close, codes, command, value

PUMPS = """param rate = 1e-3 /h ~ lognormal(median = rate, sigma = 0.5)
param wear = 900 h ~ uniform(600 h, 1200 h)
param n = 3
component pump[i in 1..n] { life = weibull(shape = 2, scale = wear) }
component valve { life = exponential(rate = rate) }
system s = valve and atleast(2, pump)
"""


def test_uncertainty_gives_the_known_law():
    found = relspec.loads(
        PUMPS + "let u = uncertainty(mttf(valve))\nresult m = mean(u)\nresult q = quantile(u, 0.9)"
    ).run()
    for name, expected in (("m", 1000 * math.exp(0.125)), ("q", 1000 * math.exp(0.5 * 1.2815516))):
        assert abs(found[name].value - expected) < 2 * found[name].error < 0.05 * expected
        assert "simulated" in found[name].method


@pytest.mark.parametrize("measure", ["unreliability(s, 300 h)", "mttf(s)", "quantile(s, 0.1)", "hazard(s, 300 h)"])
def test_a_batch_of_samples_equals_the_samples_one_by_one(measure, monkeypatch):
    text = f"quantile(uncertainty({measure}, samples = 12), [0, 0.3, 1])"
    together = value(text, PUMPS)
    monkeypatch.setattr(Sampler, "together", lambda self, levels: None)
    assert together == close(value(text, PUMPS), 1e-7)


def test_a_param_is_drawn_once_however_often_it_is_used():
    assert value("variance(uncertainty(wear / (2 * wear)))", PUMPS) == 0


def test_a_law_may_name_another_param():
    text = "param a = 0 ~ normal(0, 3)\nparam b = 0 ~ normal(a, 4)"
    assert value("variance(uncertainty(b))", text) == pytest.approx(25, rel=0.05)


def test_a_given_value_is_held_unless_the_law_follows_it():
    text = PUMPS + "result x = quantile(uncertainty([wear / 1 h, rate * 1 h]), 0.5)"
    found = relspec.loads(text).run(set={"wear": "5 h", "rate": "2 /h"})
    assert found["x"].value == pytest.approx([5, 2], rel=0.03)
    assert "`wear` has been given a value" in found.warnings[0]


def test_a_chance_that_no_sample_met_is_not_zero():
    assert 0 < value("reliability(uncertainty(wear), 2000 h)", PUMPS) < 1e-3


def test_an_invalid_sample_is_not_dropped():
    assert codes("param p = 0.9 ~ normal(0.9, 0.2)\nresult x = uncertainty(reliability(p))") == ["bad-probability"]


def test_sensitivity_ranks_the_params():
    text = "param a = 2.0 ~ uniform(1, 3)\nparam b = 10\nparam n = 3\nparam unused = 1"
    rows = value("sensitivity(a * b + sum(1..n))", text)
    assert [(row["param"], row["at_low"], row["at_high"]) for row in rows] == [
        ("a", close(17), close(35)),
        ("n", 23, 30),
        ("b", 24, 28),
    ]


@pytest.fixture
def model(tmp_path):
    (tmp_path / "rates.csv").write_text("rate [/h]\n0.5\n")
    path = tmp_path / "m.rel"
    path.write_text(
        PUMPS
        + """states g { start a; a -> b at rate; b -> a at read("rates.csv").rate[1]; down b }
result r = reliability(s, 300 h)
result u = unavailability(g)
result cuts = minimal_cuts(s)
result plain = 2 * n
require "R": r > 0.5"""
    )
    return path


def test_verify_shows_both_routes_and_says_where_there_is_none(model):
    outcome = command("run", model, "--verify", "--json", "-")
    checks = {name: entry["verification"] for name, entry in outcome.json["results"].items()}
    assert outcome.status == 0
    assert {name: check["agrees"] for name, check in checks.items()} == {
        "r": True,
        "u": True,
        "cuts": True,
        "plain": None,
    }
    assert checks["u"]["value"] == close(1e-3 / 0.501)


@pytest.mark.parametrize("culprit", ["r", "u"])
def test_verify_catches_a_planted_error(model, monkeypatch, culprit):
    from relspec.solvers import laws, markov

    owner, name = (laws.Weibull, "_cumulative") if culprit == "r" else (markov.Chain, "long_run")
    right = getattr(owner, name)

    def wrong(*arguments):
        found = right(*arguments)
        return found * 1.00001 if culprit == "r" else found._replace(value=found.value * [1, 1.00001])

    monkeypatch.setattr(owner, name, wrong)
    outcome = command("run", model, "--verify")
    assert outcome.status == 3
    assert [line.split()[0] for line in outcome.out.splitlines() if "DISAGREES" in line] == [culprit]
    assert "  hint: rely on neither" in outcome.err, "routes-disagree"


def test_verify_simulates_what_has_no_other_route(tmp_path):
    path = tmp_path / "m.rel"
    path.write_text(
        "states g { start a; a -> b at 1; b -> a after uniform(0, 2); down b }\nresult x = availability(g, 2)"
    )
    check = command("run", path, "--verify", "--json", "-").json["results"]["x"]["verification"]
    assert check["agrees"]
    assert check["method"].startswith("simulated")


def test_sweep_keeps_the_points_that_work(model, tmp_path):
    report = tmp_path / "sweep.html"
    outcome = command(
        "sweep", model, "--vary", "rate=[1, -1, 4] * 1e-3 /h", "--vary", "n=2..3", "--csv", "-", "--html", report
    )
    rows = list(csv.DictReader(io.StringIO(outcome.out)))
    assert outcome.status == 2
    assert [bool(row["could not be solved"]) for row in rows] == [False, False, True, True, False, False]
    assert float(rows[4]["r"]) == close(math.exp(-1.2 - 2 / 9))
    assert [row["require R"] for row in rows] == ["passed", "passed", "", "", "FAILED", "FAILED"]
    assert "<svg" in report.read_text()


def test_several_models_with_junit_and_reports(model, tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub" / "fails.rel").write_text('result x = 1\nrequire "<big>": x > 2')
    arguments = (
        "run",
        tmp_path,
        "--junit",
        tmp_path / "j.xml",
        "--html",
        tmp_path / "out",
        "--json",
        tmp_path / "r.json",
    )
    assert command(*arguments).status == 1
    assert (tmp_path / "out" / "sub" / "fails.html").exists()
    before = (tmp_path / "r.json").read_text()
    assert len(json.loads(before)["models"]) == 2
    (tmp_path / "wrong.rel").write_text("result x = y")
    assert command(*arguments).status == 2
    suites = ElementTree.parse(tmp_path / "j.xml").getroot()
    assert [suites.get(key) for key in ("tests", "failures", "errors")] == ["5", "1", "1"]
    assert suites.find(".//testcase[@name='<big>']/failure").get("message") == "x > 2: 1 is not > 2"
    assert (tmp_path / "r.json").read_text() == before


def test_csv_cells_never_become_formulas(tmp_path):
    path = tmp_path / "m.rel"
    path.write_text('result t = table(name = ["=1+1", " @x", "a;=b"], time = [-1, 2, 3] h)\nresult x = "+cmd"')
    assert (
        command("run", path, "--only", "t", "--csv", "-").out
        == '"name","time [h]"\n"\'=1+1",-1.0\n"\' @x",2.0\n"a;=b",3.0\n'
    )
    assert '"x","\'+cmd"' in command("run", path, "--csv", "-").out


def test_watch_runs_again_when_the_data_changes(model, monkeypatch):
    from relspec.cli import run

    edits = iter([lambda: (model.parent / "rates.csv").write_text("rate [/h]\n0.099\n"), lambda: None])

    def sleep(_):
        next(edits, lambda: (_ for _ in ()).throw(KeyboardInterrupt))()

    monkeypatch.setattr(run.time, "sleep", sleep)
    outcome = command("run", model, "--only", "u", "--watch")
    found = [float(line.split()[1]) for line in outcome.out.splitlines() if line.startswith("u ")]
    assert (outcome.status, found[0], found[-1]) == (130, close(1e-3 / 0.501, 1e-5), 0.01)


def test_watch_sees_a_new_file_that_matches_an_import(tmp_path, monkeypatch):
    from relspec.cli import run

    gate = '<define-gate name="top"><basic-event name="a"/></define-gate>'
    event = '<model-data><define-basic-event name="a"><float value="0.25"/></define-basic-event></model-data>'
    (tmp_path / "1.xml").write_text(f"<opsa-mef><define-fault-tree name='t'>{gate}</define-fault-tree></opsa-mef>")
    (tmp_path / "m.rel").write_text('import "*.xml" as t\nresult p = probability(t.top)')
    edits = iter([lambda: (tmp_path / "2.xml").write_text(f"<opsa-mef>{event}</opsa-mef>"), lambda: None])
    monkeypatch.setattr(run.time, "sleep", lambda _: next(edits, lambda: (_ for _ in ()).throw(KeyboardInterrupt))())
    assert "0.25" in command("run", tmp_path / "m.rel", "--watch").out


SHARED_WORK = """result sampled = uncertainty(unavailability(g), samples = 300)
states race { start a; a -> b after uniform(0 h, 2 h); a -> c after uniform(0 h, 4 h) }
result simulated = probability(race.c, 5 h)
"""


def test_results_are_the_same_on_any_number_of_cores(model, monkeypatch):
    monkeypatch.setattr("relspec.cli.workers._WORTH_STARTING", 0)
    model.write_text(model.read_text() + "\n" + SHARED_WORK)
    for arguments in (("run", model), ("sweep", model, "--vary", "n=2..5", "--only", "r")):
        alone, shared = (command(*arguments, "--json", "-", "--jobs", jobs) for jobs in (1, 2))
        assert (shared.status, shared.out) == (0, alone.out)


def test_a_cluster_without_our_disk_survives_a_killed_worker(model, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    model.write_text(model.read_text() + "\n" + SHARED_WORK)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "elsewhere").mkdir()
    sweep = "sweep", "m.rel", "--vary", "wear=grid(800 h, 900 h, 40)", "--only", "r", "--json", "-"
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None, silence_logs=50) as cluster:
        address = cluster.scheduler_address
        start = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--host", "127.0.0.1", "--no-nanny"]
        start += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--nthreads", "1"]
        workers = [subprocess.Popen(start, cwd="elsewhere", stderr=subprocess.DEVNULL) for _ in range(2)]
        killed = []

        def kill_one():
            for _ in range(6000):
                if all(worker.processing for worker in list(cluster.scheduler.workers.values())):
                    workers[0].kill()
                    killed.append(True)
                    return
                time.sleep(0.01)

        try:
            cluster.wait_for_workers(2, timeout=120)
            killer = threading.Thread(target=kill_one)
            killer.start()
            outcome = command(*sweep, "--scheduler", address)
            killer.join()
            assert (killed, outcome.status, outcome.out) == ([True], 0, command(*sweep).out)
            assert (
                command("run", "m.rel", "--json", "-", "--scheduler", address).out
                == command("run", "m.rel", "--json", "-").out
            )
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
