"""`--verify` shares neither the lowering nor the integrator with the first route, so it sees a fault in either."""

import pytest

from relspec.lowering import assembly
from relspec.solvers.numerics import quadrature
from tests.support import command

MODEL = """
component u[i in 1..2] { life = exponential(mean = 3 yr); repair = exponential(mean = 10 h) }
common c { members = u; beta = 0.1 }
component v[i in 1..2] { life = weibull(shape = 2, scale = i * 3 yr) }
result assembled = unavailability(repairable(parallel(u), crews = 1))
result integrated = mttf(parallel(v))
"""


def plant_in_lowering(monkeypatch):
    right = assembly.scaled
    monkeypatch.setattr(assembly, "scaled", lambda law, factor: right(law, 1.001 * factor))


def plant_in_integrator(monkeypatch):
    monkeypatch.setattr(quadrature, "_WEIGHTS", 1.001 * quadrature._WEIGHTS)


@pytest.mark.parametrize(
    ("plant", "culprit"), [(None, ""), (plant_in_lowering, "assembled"), (plant_in_integrator, "integrated")]
)
def test_only_the_result_with_the_planted_fault_disagrees(plant, culprit, tmp_path, monkeypatch):
    path = tmp_path / "m.rel"
    path.write_text(MODEL)
    if plant:
        plant(monkeypatch)
    outcome = command("run", path, "--verify")
    verdicts = {line.split()[0]: line.split()[1] for line in outcome.out.splitlines()[-2:]}
    assert verdicts == {name: "DISAGREES" if name == culprit else "agrees" for name in ("assembled", "integrated")}
    assert outcome.status == (3 if plant else 0)
