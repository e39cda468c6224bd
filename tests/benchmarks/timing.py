"""Timing whole processes, for the benchmarks in this folder."""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
SCRATCH = tempfile.TemporaryDirectory()

compileall.compile_dir(ROOT / "relspec", quiet=1)  # As installing does.


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    output: str
    cpu: float = 0.0
    """Seconds of processor time, which other work on the machine disturbs less."""

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"

    @property
    def values(self):
        return {name: result["value"] for name, result in json.loads(self.output)["results"].items()}


def timed(*command):
    """The wall-clock time of a command, and its peak memory."""
    start = time.perf_counter()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {command}")
    return Cost(time.perf_counter() - start, usage.ru_maxrss / 1024, output, usage.ru_utime + usage.ru_stime)


def best(*commands, repeats=1):
    """The quickest run of each. They take turns, so that a slow spell of the machine falls on all alike."""
    rounds = [[timed(*command) for command in commands] for _ in range(repeats)]
    return [min(costs) for costs in zip(*rounds, strict=True)]


def python(script):
    return sys.executable, "-c", script


def relspec(model, *options):
    return sys.executable, "-m", "relspec", "run", model, "--json", "-", *options


def written(name, text):
    path = Path(SCRATCH.name, name)
    path.write_text(text, encoding="utf-8")
    return path


def compare(label, ours, peer, name):
    print(f"{label}: {ours}; {name} {peer}; ours / theirs {ours.seconds / peer.seconds:.2f}", flush=True)


def need_shared():
    if not SHARED.is_dir():
        raise SystemExit("this benchmark needs the reference models in ../shared")
