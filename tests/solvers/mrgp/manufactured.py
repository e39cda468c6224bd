"""A made-up solution q(t, u) = c·sin(a·t + b·u) of the age-density equations, for 3 units, 2 spares and all rates 1.

The forcing inside the equation is integrated exactly along the characteristics, as the solver does with the equation
itself. What remains is an inflow at the boundary, and q is off by what the entries are off, carried forward.
"""

import numpy as np
from scipy.linalg import expm

from relspec.solvers.laws import Exponential
from relspec.solvers.mrgp.grids import GRIDS
from relspec.solvers.mrgp.groups import Graph
from relspec.solvers.mrgp.instants import Instants
from relspec.solvers.mrgp.renewal_equation import RenewalEquation
from relspec.solvers.mrgp.transient import Transient
from tests.solvers.mrgp.graphs import spares

CASES = [(35, 22, 1.0, (2, 1)), (1, 1, 2.0, (3, 0))]
"""a, b, the side of the square of times and ages, and the state that is watched."""

(RATES, CLOCKS, _), STATES = spares(Exponential(1.0), alpha=1.0, mu=1.0)
RUNS = CLOCKS[0].runs
HEIGHTS = 1 / (STATES[RUNS].sum(axis=1) + 1)
DECAY = RATES.toarray()[np.ix_(RUNS, RUNS)] - np.diag(RATES.sum(axis=1)[RUNS] + 1)
ENDING = (CLOCKS[0].fires.toarray() + RATES.toarray() * ~RUNS)[RUNS]


def forcing(a, times):
    """The entries c·sin(a·t), less what flows back from them."""
    wave = np.exp(1j * a * times)[:, None] * HEIGHTS
    faded = HEIGHTS @ expm(times[:, None, None] * DECAY)
    inflow = -((wave - faded) @ np.linalg.inv(1j * a * np.eye(len(DECAY)) - DECAY)).imag @ ENDING
    inflow[:, RUNS] += wave.imag
    return inflow


def marched(a, side, steps, order):
    n = len(STATES)
    graph = Graph(RATES, CLOCKS, np.full(n, 1 / n))  # Any state may be entered.
    grid = GRIDS[0]._replace(order=order, nodes=max(order, 8))
    march = RenewalEquation(graph, Instants(graph, np.zeros(n)), grid, graph.scale, lambda times: forcing(a, times))
    for end in np.linspace(0, side, steps + 1)[1:]:
        march.accept(end, march.solve(end))
    return Transient(march)


def largest_error(course, a, side, watched):
    watch = (watched == STATES).all(axis=1) * 1.0
    times, ages = np.linspace(0, side, 1202)[:-1], np.linspace(0, side, 11)
    carried = HEIGHTS @ expm(ages[:, None, None] * DECAY) @ watch[RUNS]
    exact = np.sin(a * np.maximum(times[:, None] - ages, 0)) * carried
    return np.abs(course.age_density(times, ages, watch[None])[0] - exact).max()
