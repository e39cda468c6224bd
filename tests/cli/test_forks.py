"""Several fault-tree files in one run, solved side by side."""

import os
import subprocess
import sys

import pytest

from tests.formats.exchange import define, event, tree, written
from tests.support import command

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

TWO_FORKS = "from relspec.cli import main, run; run.forks_allowed = lambda: 2; main()"
LOST_COPY = """import os
from relspec.cli.forks import in_forks
parent = os.getpid()
def work(x):
    if x == 2 and os.getpid() != parent:
        os._exit(1)
    print(x)
    return 10 * x
print(list(in_forks(work, [1, 2, 3], 2)))"""


def python(script, *arguments):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    line = [sys.executable, "-c", script, *arguments]
    run = subprocess.run(line, capture_output=True, text=True, timeout=60, check=False, env=environment)
    return run.returncode, run.stdout, run.stderr


@pytest.mark.parametrize(
    ("last", "options"), [(0.3, ("--json", "-", "--csv", "all.csv")), (1.5, ("--junit", "all.csv"))]
)
def test_the_outputs_are_those_of_one_process(tmp_path, monkeypatch, last, options):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("relspec.cli.run.forks_allowed", lambda: 1)
    for name, chance in zip("abc", (0.1, last, 0.2), strict=True):
        written(tmp_path / f"{name}.xml", tree(define("gate", "top", event("e")), define("basic-event", "e", chance)))
    arguments = "run", "a.xml", "b.xml", "c.xml", *options
    forked, text = python(TWO_FORKS, *arguments), (tmp_path / "all.csv").read_text()
    assert (forked, text) == (tuple(command(*arguments)), (tmp_path / "all.csv").read_text())
    assert forked[0] == (2 if last > 1 else 0)


def test_the_work_of_a_lost_copy_is_done_again():
    assert python(LOST_COPY) == (0, "1\n2\n3\n[10, 20, 30]\n", "")
