import numpy as np
import pytest

from relspec.report.methods import method_text
from relspec.solvers.networks import Connection, bounded, bounds
from relspec.solvers.networks.simulation import count_failures
from relspec.solvers.numerics.confidence import wilson
from tests.solvers.networks.samples import (
    alike,
    enumerate_connection,
    enumerated_chances,
    grid,
    random_connection,
    random_inputs,
)


@pytest.mark.parametrize("seed", range(1, 200, 2))
def test_bounds_hold_however_few_states_are_kept(seed, monkeypatch):
    monkeypatch.setattr(bounds, "MOST_CARRIED", 1 + seed % 24)
    monkeypatch.setattr(bounds, "USEFUL", 1e300)
    connection = random_connection(seed)
    inputs = random_inputs(connection.topology, seed)
    truth = enumerated_chances(*enumerate_connection(connection), inputs)
    fails, works, error, method = bounded(connection, inputs)
    assert method_text(method.steps) == "bounded: frontier method on the likeliest states"
    assert (np.abs(fails - truth.fails) <= error + 1e-14 * fails).all()
    assert (np.abs(works - truth.works) <= error + 1e-14 * works).all()


@pytest.mark.parametrize("seed", range(1, 60, 2))
def test_trials_agree_with_the_exact_answer(seed):
    for mesh, _ in random_connection(seed).reduced.meshes:
        inputs = random_inputs(mesh.topology, seed)
        fails = mesh.chances(inputs).fails[0]
        seen = count_failures(mesh, inputs._make(side[:, 0] for side in inputs), 64_000) / 64_000
        assert abs(seen - fails) <= 4.5 * np.sqrt(fails * (1 - fails) / 64_000)


def test_rare_failures_are_bounded_tightly(monkeypatch):
    monkeypatch.setattr(bounds, "MOST_CARRIED", 1000)
    topology, q = grid(14), 1e-6
    fails, _, error, method = bounded(Connection(topology, (0,), (195,)), alike(topology, q))
    assert method_text(method.steps).startswith("bounded: ")
    assert fails == pytest.approx([2 * q**2 + 4 * q**3], rel=1e-8, abs=0)
    assert 0 < error[0] < 1e-8 * fails[0]


def test_wide_bounds_give_way_to_a_repeatable_simulation(monkeypatch):
    monkeypatch.setattr(bounds, "MOST_CARRIED", 20)
    monkeypatch.setattr(bounds, "MOST_TRIALS", 64_000)
    connection, inputs = Connection(grid(8), (0,), (63,)), alike(grid(8), 0.1)
    fails, works, error, method = found = bounded(connection, inputs)
    assert method_text(method.steps) == "simulated: 95 % interval"
    assert abs(works[0] - 0.975661264482) < 2 * error[0] < 3e-3
    assert fails + works == pytest.approx([1])
    assert bounded(connection, inputs) == found


def test_interval_has_a_width_when_nothing_was_seen():
    low, high = wilson(np.array([0.0, 81.0]), 263)
    assert low == pytest.approx([0, 0.2553], abs=5e-5)
    assert high == pytest.approx([3.8415 / 266.8415, 0.3662], abs=5e-5)
