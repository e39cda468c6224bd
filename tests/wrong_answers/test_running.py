"""Threads, little memory and other programs' readers change no number."""

import json
import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import pytest

import relspec
from relspec.solvers.numerics import workers
from tests.support import close, command

MODEL = """param rate = 1e-4 /h
param beta = 0.1
component a[i in 1..2] { life = exponential(rate = rate) }
common cc { members = a; beta = beta }
component b { life = exponential(rate = rate); repair = fixed(8 h) }
result q = unreliability((a[1] and a[2]) or a[1] or a[2], 1000 h)
result u = unavailability(b)
require q < 0.5
"""
RATES = [1e-5 * n for n in range(1, 25)]


def wanted(rate):
    own, shock = -math.expm1(-900 * rate), -math.expm1(-100 * rate)
    return [shock + (1 - shock) * own**2, 8 * rate / (1 + 8 * rate)]


@pytest.fixture
def eager_threads():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    with ThreadPoolExecutor(4) as pool:
        yield pool
    sys.setswitchinterval(usual)


def test_one_model_runs_in_several_threads(eager_threads):
    model = relspec.loads(MODEL)
    found = eager_threads.map(lambda rate: model.run(set={"rate": f"{rate} /h"}), RATES)
    for rate, results in zip(RATES, found, strict=True):
        assert [results["q"].value, results["u"].value] == close(wanted(rate))


def test_a_sweep_is_shared_among_the_threads_of_one_worker(eager_threads):
    from relspec.driver.compiler import Run
    from relspec.driver.sweeps import sweep
    from relspec.model.options import Options

    token = workers.mapper.set(eager_threads.map)
    try:
        found = sweep(Run(relspec.loads(MODEL)._program, Options(), {}), {"rate": f"{RATES} /h"}, ())
    finally:
        workers.mapper.reset(token)
    for rate, point in zip(RATES, found.points, strict=True):
        assert [result.value for result in point.results] == close(wanted(rate))


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on address space")
def test_a_diagram_is_built_under_a_limit_on_address_space(tmp_path):
    path = tmp_path / "ring.rel"
    path.write_text("""component c[i in 1..30] { unreliability = 0.1 }
fault top = any([c[i] and c[i + 1] for i in 1..29])
result p = probability(top)""")
    script = f'ulimit -v 4000000; exec "{sys.executable}" -m relspec run "{path}" --json -'
    done = subprocess.run(["sh", "-c", script], capture_output=True, text=True, check=True)
    ends_up, ends_down = 0.9, 0.1
    for _ in range(29):
        ends_up, ends_down = 0.9 * (ends_up + ends_down), 0.1 * ends_up
    assert json.loads(done.stdout)["results"]["p"]["value"] == close(1 - ends_up - ends_down)


def test_the_junit_file_has_only_what_jenkins_allows(tmp_path):
    allowed = {
        "testsuites": (set(), {"name", "time", "tests", "failures", "errors"}),
        "testsuite": ({"name", "tests", "failures", "errors"}, {"skipped", "time", "file"}),
        "testcase": ({"name"}, {"classname", "time"}),
        "failure": (set(), {"message", "type"}),
        "error": (set(), {"message", "type"}),
    }
    (tmp_path / "good.rel").write_text(MODEL + "require q < 1e-9\n")
    (tmp_path / "bad.rel").write_text("result x = y\n")
    command("run", tmp_path, "--junit", tmp_path / "out.xml")
    elements = list(ElementTree.parse(tmp_path / "out.xml").iter())
    assert {element.tag for element in elements} == allowed.keys()
    for element in elements:
        required, optional = allowed[element.tag]
        assert required <= element.attrib.keys() <= required | optional
