"""The compiled simulator's events a second on one core, beside hand-written C: `python -m tests.benchmarks.plants`.

It needs a C compiler, and `yardstick.c` from the folder `shared`. Both run fifty ageing pairs with two crews.
"""

from pathlib import Path
from time import process_time
from unittest import mock

import numpy as np

import relspec
from relspec.solvers.discrete_event import experiment, measures, model, records, splitting
from tests.benchmarks.timing import SCRATCH, SHARED, timed

PAIRS = """
component u[g in 1..50, k in 1..2] {
  life = weibull(shape = 1.6, scale = (8000 + 200 * g + 500 * k) * 1 h)
  repair = lognormal(median = (12 + mod(g, 7)) * 1 h, sigma = 0.6)
}
result down = simulate(unavailability(repairable(all(u[g, 1] or u[g, 2] for g in 1..50), crews = 2)), precision = 20 %)
"""
EVENTS = 4e7


def ours():
    with mock.patch.object(measures, "SimulatedAvailability", wraps=measures.SimulatedAvailability) as built:
        relspec.loads(PAIRS).run()
    plant = model.model_of(built.call_args.args[0], True)
    scratch = records.zeros(1, records.SCRATCH)
    task = experiment.Task(1, False, True, np.array([EVENTS * 60]), 0.0, 0.0).packed(1e12)
    start = process_time()
    splitting.simulate(plant, records.zeros(24, records.STATE), scratch, task, 1)
    return scratch.own_events[0] / (process_time() - start)


def yardstick():
    program = Path(SCRATCH.name) / "yardstick"
    timed("cc", "-O2", SHARED / "yardstick.c", "-lm", "-o", program)
    return EVENTS / timed(program, 50, 2, 1.6, EVENTS).cpu


if __name__ == "__main__":
    rounds = [(ours(), yardstick()) for _ in range(3)]
    own, peer = map(max, zip(*rounds, strict=True))
    print(f"relspec {own / 1e6:.1f}, C {peer / 1e6:.1f} million events a second: {own / peer:.2f}")
