"""Events a second against SimPy, and standby groups against quadrature: `python -m tests.benchmarks.simulation`."""

import math
import random
from time import process_time

import numpy as np
import simpy
from scipy.integrate import quad

from relspec.solvers.convolution import StandbyLifetime
from relspec.solvers.laws import Weibull
from relspec.solvers.monte_carlo.engine import Engine
from relspec.solvers.monte_carlo.model import Model
from relspec.solvers.monte_carlo.runs import seed_of, size_of
from tests.solvers.monte_carlo.plants import crewed, down


def ours(units, horizon):
    """Events a second, and the seconds that a unit of work takes."""
    model = Model(*crewed(units), (), discrete=False)
    start = process_time()
    with np.errstate(all="ignore"):
        engine = Engine(model, [down(units, 2)], seed_of(1, 0), size_of(model, 99))
        for _ in engine.steps(horizon):
            pass
    seconds = process_time() - start
    return engine.events / seconds, seconds / engine.work


def peer(units, horizon):
    world, draws, events = simpy.Environment(), random.Random(1), [0]
    crew = simpy.PriorityResource(world)

    def unit(number):
        while True:
            yield world.timeout(draws.weibullvariate(1000, 1.5))
            with crew.request(priority=number) as turn:
                yield turn
                yield world.timeout(draws.lognormvariate(math.log(20), 0.6))
            events[0] += 2

    for number in range(units):
        world.process(unit(number))
    start = process_time()
    world.run(horizon)
    return events[0] / (process_time() - start)


def standby():
    times, life = np.linspace(10, 6000, 200), Weibull(1.5, 1000.0)
    start = process_time()
    found = StandbyLifetime([life, life], 0.3, 1).tails(times).failure
    middle = process_time()

    def integrand(x, t):
        u = x / 1000
        return 1.5e-3 * u**0.5 * math.exp(-(u**1.5)) * -math.expm1(-((t / 1000 - 0.7 * u) ** 1.5))

    exact = [quad(integrand, 0, t, (t,), epsabs=0, epsrel=1e-11)[0] for t in times.tolist()]
    print(
        f"2 Weibull members: {1e3 * (middle - start):.0f} ms, {(middle - start) / (process_time() - middle):.1f} times "
        f"the time of scipy's quad at 200 points, apart by {np.abs(found / exact - 1).max():.0e}"
    )
    start = process_time()
    StandbyLifetime([life] * 36, 0.3, 0.95).tails(times)
    print(f"36 Weibull members: {process_time() - start:.1f} s")


if __name__ == "__main__":
    for units, horizon in ((4, 2e4), (50, 2e3)):
        (rate, unit_of_work), other = ours(units, horizon), peer(units, 4e7 / units)
        print(
            f"{2 * units} activities: {rate / 1e6:.2f} million events a second, {rate / other:.0f} times SimPy, "
            f"{unit_of_work * 1e9:.2f} ns a unit of work"
        )
    standby()
