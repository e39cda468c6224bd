"""Fits beside SurPyval, alone and as a whole process from a CSV file: `python -m tests.benchmarks.fits`."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import process_time

import numpy as np

from relspec.solvers.fitting import standard
from relspec.solvers.fitting.maximum_likelihood import maximise
from relspec.solvers.fitting.sample import Held, Lives, Sample

BOLTZMANN = 8.617333262e-5
LOAD = (
    "import pandas, surpyval; d = pandas.read_csv('data.csv'); x, c = d['time'].values, 1 * (d['status'] == 'S').values"
)
WHOLE = {
    "Weibull": ('fit(read("data.csv", time = "h"), weibull)', "surpyval.Weibull.fit(x, c)"),
    "Arrhenius": (
        'fit(read("data.csv", time = "h", temp = "K"), weibull, temp = arrhenius)',
        f"surpyval.WeibullAFT.fit(x, Z=1 / ({BOLTZMANN} * d[['temp']].values), c=c)",
    ),
}


def synthetic(name, size):
    random = np.random.default_rng(1)
    kelvins = random.choice([358.15, 378.15, 398.15], size) if name == "Arrhenius" else np.full(size, 378.15)
    lives = 1000 * random.weibull(1.8, size) * np.exp(0.7 / BOLTZMANN * (1 / kelvins - 1 / 378.15))
    seen = random.uniform(1, 2000, size)
    return np.minimum(lives, seen), lives > seen, kelvins


def quickest(action, repeats):
    seconds = []
    for _ in range(repeats):
        start = process_time()
        found = action()
        seconds.append(process_time() - start)
    return min(seconds), found


def alone(name, times, suspended, kelvins):
    import surpyval

    x = 1 / (BOLTZMANN * kelvins[None]) if name == "Arrhenius" else np.empty((0, len(times)))

    def ours():
        sample = Sample(Lives(times, np.where(suspended, np.inf, times), np.ones(len(times))))
        return maximise(standard.WEIBULL, sample, x[:, sample.rows], Held(effects=(None,) * len(x))).top

    def peer():
        if len(x):
            return -surpyval.WeibullAFT.fit(times, Z=x.T, c=1 * suspended).neg_ll()
        return -surpyval.Weibull.fit(times, 1 * suspended).neg_ll()

    (own, top), (other, peer_top) = quickest(ours, 5), quickest(peer, 2)
    print(f"  fit alone: {own:.3f} s against {other:.2f} s, {other / own:.0f} times as fast", end="; ")
    print(f"log-likelihood higher by {top - peer_top:.1g}")


def process(folder, *arguments):
    """CPU seconds and peak megabytes."""
    child = subprocess.Popen([sys.executable, *arguments], cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def whole(name, times, suspended, kelvins):
    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, "data.csv").open("w") as file:
            last, cells = ("temp", kelvins) if name == "Arrhenius" else ("count", np.ones(len(times), int))
            file.write(f"time,status,{last}\n")
            file.writelines(f"{t:.6g},{'FS'[int(s)]},{x}\n" for t, s, x in zip(times, suspended, cells, strict=True))
        Path(folder, "m.rel").write_text(f"result found = {WHOLE[name][0]}")
        own, other = (
            process(folder, "-m", "relspec", "run", "m.rel"),
            process(folder, "-c", f"{LOAD}; {WHOLE[name][1]}"),
        )
    print(f"  from a file: {own[0]:.2f} s and {own[1]:.0f} MB against {other[0]:.2f} s and {other[1]:.0f} MB", end=", ")
    print(f"{other[0] / own[0]:.1f} times as fast")


if __name__ == "__main__":
    # A child starts with its parent's peak memory, so the processes run before the peer is imported here.
    for measure in (whole, alone):
        for name, size in (("Weibull", 10**6), ("Arrhenius", 10**5)):
            print(f"{name}, {size:,} censored rows")
            measure(name, *synthetic(name, size))
