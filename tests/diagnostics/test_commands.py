"""All that a command says about wrong arguments and wrong files is pinned, as transcripts in `commands/`."""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest

from relspec.diagnostics import Diagnostic
from tests.support import command

GOLDENS = Path(__file__).parent / "commands"
PLAIN = "param n = 1\nparam m = 1\nresult x = n + m\n"
HALF = '<float value="0.5"/>'


class Transcript:
    def __init__(self, golden, update):
        self.golden, self.update, self.parts = golden, update, []

    def run(self, line, files=()):
        for name, text in dict(files).items():
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_text(text, encoding="utf-8")
        outcome = command(*shlex.split(line))
        assert outcome.err, f"`{line}` has nothing to say"
        self.parts.append(f"$ relspec {line}\n{outcome.err.rstrip()}\nexit status {outcome.status}\n")

    def check(self):
        text = "\n".join(self.parts)
        if self.update:
            self.golden.write_text(text, encoding="utf-8", newline="\n")
        assert text == self.golden.read_text(encoding="utf-8")


@pytest.fixture
def shell(request, tmp_path, monkeypatch, update_goldens):
    """Runs commands in an empty folder, with the code of each diagnostic shown above it."""
    plain = Diagnostic.__str__
    monkeypatch.setattr(Diagnostic, "__str__", lambda found: f"[{found.code}]\n{plain(found)}")
    monkeypatch.chdir(tmp_path)
    return Transcript(GOLDENS / f"{request.node.name.removeprefix('test_')}.expected", update_goldens)


def test_arguments(shell):
    shell.run("run m.rel --set n=2 yr", {"m.rel": PLAIN})
    shell.run("run notes", {"notes/readme.txt": ""})
    shell.run("run m.rel other.rel --html report.html", {"other.rel": PLAIN})
    shell.run("sweep m.rel --vary n=5..1")
    shell.run("sweep m.rel --vary n=1..1000 --vary m=1..101")
    shell.run("sweep m.rel --vary n=1..2 --vary n=3..4")
    shell.run("sweep m.rel --vary n=1..2 --set n=3")
    shell.run("run --csv m.rel other.rel")
    shell.run("run m.rel other.rel --set k=1")
    data = {"d.csv": "time [h]\n1\n", "reads.rel": PLAIN + 'result y = max(read("d.csv").time)'}
    shell.run("run reads.rel --only x --csv d.csv", data)
    shell.run("sweep reads.rel --vary n=1..2 --only x --csv d.csv")
    assert Path("d.csv").read_text() == data["d.csv"]
    shell.run("run reads.rel", {"d.csv": "100,F\n200,S\n300,F\n"})
    shell.run("fmt tight.rel", {"tight.rel": "let x = 8 km/min (2)\n"})
    shell.check()


def test_cluster(shell, monkeypatch):
    """Dask is a stand-in here, so nothing connects to anything."""
    line = "sweep m.rel --vary n=1..3 --scheduler tcp://HOST:8786"
    monkeypatch.setitem(sys.modules, "distributed", None)
    shell.run(line, {"m.rel": PLAIN})

    killed = type("KilledWorker", (Exception,), {})
    dask = SimpleNamespace(Client=MagicMock(side_effect=OSError), KilledWorker=killed)
    monkeypatch.setitem(sys.modules, "distributed", dask)
    monkeypatch.setitem(sys.modules, "cloudpickle", MagicMock())
    shell.run(line)

    dask.Client = MagicMock()
    dask.Client.return_value.submit.return_value.result.side_effect = killed
    shell.run(line)
    shell.check()


def test_results_files(shell):
    line = "diff old.json m.rel"
    shell.run(line, {"m.rel": PLAIN, "old.json": '{"format": 1,\n "results": }'})
    for text in ("[]", '{"format": 2}', '{"format": 1, "points": []}', '{"format": 1}', '{"format": NaN}'):
        shell.run(line, {"old.json": text})
    shell.check()


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_revisions(shell, monkeypatch, tmp_path):
    def git(*arguments):
        who = ["-c", "user.name=Test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
        subprocess.run(["git", "-C", "plant", *who, *arguments], check=True, capture_output=True)

    monkeypatch.setenv("GIT_CEILING_DIRECTORIES", str(tmp_path))
    monkeypatch.setenv("LC_ALL", "C")
    files = {"plant/m.rel": "result x = oops\n", "plant/uses.rel": 'import "../parts.rel"\nresult y = n\n'}
    shell.run("diff plant/m.rel --rev HEAD", files | {"parts.rel": PLAIN})
    git("init")
    git("add", ".")
    git("commit", "-m", "Start")
    shell.run("diff plant/m.rel --rev nowhere", {"plant/m.rel": PLAIN})
    shell.run("diff plant/m.rel --rev HEAD")
    shell.run("diff plant/new.rel --rev HEAD", {"plant/new.rel": PLAIN})
    shell.run("diff plant/uses.rel --rev HEAD")
    monkeypatch.setenv("PATH", str(tmp_path))
    shell.run("diff plant/m.rel --rev HEAD")
    shell.check()


EXPORTED = """\
component pump[i in 1..2] { life = exponential(rate = 0.01 /h); repair = exponential(mean = 5 h) }
system line[i in 1..2] = pump[i]
system cold = standby(pump)
states mixed { start a = 0.5, b = 0.5; a -> b at 1 /h }
states clocked { start a; a -> b after fixed(1 h) }
states timed { start a; a -> b at time / 1 h^2 }
states curved { var n in 0..1 = 0; event e at cos(n) * 1 /h do n = 1 }
states wide { var n in 0..3e9 = 0; event e at 1 /h do n = 3e9 }
states many { for i in 1..18 { var x[i] in 0..1 = 0; event e[i] at 1 /h do x[i] = 1 } }
"""


def test_export(shell):
    shell.run("export plain.rel --to dot", {"plain.rel": PLAIN, "m.rel": EXPORTED})
    shell.run("export m.rel")
    shell.run("export m.rel --to prism")
    shell.run("export m.rel line --to dot")
    shell.run("export m.rel line[3] --to dot")
    shell.run("export m.rel cold --to open-psa")
    for name in ("cold", "mixed", "clocked", "timed", "curved", "wide"):
        shell.run(f"export m.rel {name} --to prism")
    shell.run("export m.rel many --to dot")
    shell.check()


def graphml(edge, graph=""):
    keys = "".join(
        f'<key id="{name}" for="all" attr.name="{name}"/>' for name in ("reliability", "rate", "relspec_unit")
    )
    nodes = '<node id="a"/><node id="b"/>'
    return f'<graphml>{keys}\n<graph edgedefault="undirected">{nodes}\n{edge}\n</graph>\n{graph}</graphml>'


def edge(key, value):
    return f'<edge source="a" target="b"><data key="{key}">{value}</data></edge>'


def test_graphs(shell):
    shell.run("convert g.txt", {"g.txt": ""})
    shell.run("convert g.gml", {"g.gml": "graph [\n  node [ id 1 ]\n  edge [ source 1 target ? ]\n]"})
    for text in (
        graphml(""),
        graphml("<hyperedge/>"),
        graphml("", "<graph/>"),
        "<graphml/>",
        graphml(edge("reliability", 95)),
        graphml(edge("reliability", 0.9)).replace('"a"/>', '"a"><data key="relspec_unit">pump</data></node>'),
        graphml(edge("rate", 0.001)),
    ):
        shell.run("convert g.graphml", {"g.graphml": text})
    shell.run("convert g.graphml g.gml")
    shell.check()


def test_xml(shell):
    for text in (
        "<opsa-mef>\n<model-data>\n</opsa-mef>",
        "<opsa-mef><label>pumps & valves</label></opsa-mef>",
        '<!DOCTYPE opsa-mef [\n<!ENTITY plant "North">\n]>\n<opsa-mef/>',
        '<!DOCTYPE opsa-mef SYSTEM "mef.dtd">\n<opsa-mef name="&plant;"/>',
        "<model/>",
    ):
        shell.run("convert t.xml", {"t.xml": text})
    shell.check()


def event(body):
    return f'<define-basic-event name="e">{body}</define-basic-event>'


def gate(body):
    return f'<define-gate name="g">{body}</define-gate>'


def group(model="beta-factor", members="ab", factor=f"<factor>{HALF}</factor>"):
    listed = "".join(f'<basic-event name="{name}"/>' for name in members)
    parts = f"<members>{listed}</members>\n<distribution>{HALF}</distribution>\n{factor}"
    return f'<define-CCF-group name="pumps" model="{model}">\n{parts}\n</define-CCF-group>'


def test_open_psa(shell):
    yearly = f'<define-parameter name="rate" unit="years-1">{HALF}</define-parameter>\n'
    for body in (
        "<define-basic-event/>",
        gate('<gate name="g"/>'),
        gate("<not/>"),
        gate('<atleast min="1.5"><constant value="true"/></atleast>'),
        gate('<cardinality min="2" max="1"><constant value="true"/><constant value="true"/></cardinality>'),
        gate('<constant value="yes"/>'),
        event(""),
        event("0.001"),
        event('<float value="0,001"/>'),
        event(f"<histogram>{HALF}{HALF}</histogram>"),
        yearly + event('<parameter name="rate" unit="fit"/>'),
        yearly + event('<exponential><parameter name="rate"/><system-mission-time/></exponential>'),
        group(members="a"),
        group(factor=f'<factor level="3">{HALF}</factor>'),
        group(factor="<factor><system-mission-time/></factor>"),
        group(model="shock"),
        event(f"<uniform-deviate>{HALF}<system-mission-time/></uniform-deviate>"),
        '<define-event-tree name="leak"/>',
        f'<define-parameter name="rate" units="fit">{HALF}</define-parameter>',
        f'<define-parameter name="rate" unit="days">{HALF}</define-parameter>',
        '<include file="file:parts.xml"/>',
        '<include file="parts.xml" parse="text"/>',
    ):
        shell.run("convert t.xml", {"t.xml": f"<opsa-mef>\n{body}\n</opsa-mef>"})
    shell.check()


def test_event_trees(shell, monkeypatch):
    monkeypatch.setattr("relspec.formats.openpsa.paths._MOST_STEPS", 8)
    end, weight = '<sequence name="S"/>', f"<collect-expression>{HALF}</collect-expression>"
    path = f'<path state="on">{end}</path>'
    for branch, more in (
        (f'<fork functional-event="F">{path}\n{path}</fork>', ""),
        (f"{end}{weight}", ""),
        (weight * 9 + end, ""),
        (f'<if><test-initiating-event name="J"/>{weight}</if>{end}', ""),
        (end, '<define-extern-library name="lib" path="lib"/>'),
        (end, group("alpha-factor", factor=f"<factor>{HALF}</factor>")),
    ):
        text = f"""<opsa-mef><define-initiating-event name="I" event-tree="T"/>
<define-event-tree name="T"><define-functional-event name="F"/><define-sequence name="S"/>
<initial-state>
{branch}
</initial-state></define-event-tree>
{more}</opsa-mef>"""
        shell.run("check t.xml", {"t.xml": text})
    shell.check()
