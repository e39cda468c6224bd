import numpy as np
import pytest

from relspec.solvers.laws import Fixed, Mixture, Uniform, Weibull
from relspec.solvers.mrgp.grids import GRIDS
from relspec.solvers.mrgp.groups import Graph
from relspec.solvers.mrgp.instants import Instants
from relspec.solvers.mrgp.renewal_equation import RenewalEquation
from relspec.solvers.mrgp.transient import Transient
from tests.solvers.mrgp.graphs import spares
from tests.solvers.mrgp.manufactured import CASES, largest_error, marched


@pytest.mark.parametrize(("order", "steps"), [(2, 40), (4, 20)])
@pytest.mark.parametrize(("a", "b", "side", "watched"), CASES)
def test_error_falls_at_the_order_of_the_grid(a, b, side, watched, order, steps):
    coarse, fine = (largest_error(marched(a, side, k * steps, order), a, side, watched) for k in (1, 2))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize(
    "law", [Weibull(2, 9), Weibull(0.5, 4), Fixed(8), Mixture([Fixed(0), Uniform(1, 7)], [0.2, 0.8])]
)
def test_probability_is_conserved_however_coarse_the_steps(law):
    graph = Graph(*spares(law)[0])
    march = RenewalEquation(graph, Instants(graph, graph.start), GRIDS[2]._replace(order=2), graph.scale)
    ends = np.linspace(0, 300, 12)[1:]
    for end in ends:
        march.accept(end, march.solve(end))
    assert Transient(march).at(ends)[0].sum(axis=1) == pytest.approx(1, abs=1e-12, rel=0)
