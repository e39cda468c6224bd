"""Random graphs of arrows, against dense linear algebra."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

from tests.support import close, values


def random_graph(seed, timing):
    """A ring with chords, whose last state is down: its text and its generator."""
    random = np.random.default_rng(seed)
    size = int(random.integers(3, 7))
    rates = random.integers(1, 20, (size, size)) / 128
    rates *= (random.random((size, size)) < 0.4) | (np.roll(np.eye(size), 1, axis=1) > 0)
    np.fill_diagonal(rates, 0)
    arrows = "; ".join(f"s[{i}] -> s[{j}] {timing.format(rates[i, j])}" for i, j in np.argwhere(rates))
    text = f"states g {{ start s[0] = 0.75, s[1] = 0.25; {arrows}; down s[{size - 1}] }}\n"
    return text, rates - np.diag(rates.sum(axis=1)), np.array([0.75, 0.25, *[0] * (size - 2)])


def assert_agree(text, expected, rel=1e-8):
    found = values(text + "\n".join(f"result r{at} = {expression}" for at, expression in enumerate(expected)))
    assert dict(zip(expected, found.values(), strict=True)) == close(expected, rel)


def long_run(q):
    return np.linalg.solve(np.vstack([q.T[1:], np.ones(len(q))]), np.eye(len(q))[-1])


@pytest.mark.parametrize("seed", range(10))
def test_rates(seed):
    text, q, start = random_graph(seed, "at {} /h")
    size, inner, into = len(q), q[:-1, :-1], q[:-1, -1]
    now, settled = start @ expm(7 * q), long_run(q)
    spent = start @ expm(7 * np.block([[q, np.eye(size)], [np.zeros((size, 2 * size))]]))[:size, size:]
    alive, stay = start[:-1] @ expm(7 * inner), np.linalg.inv(-inner)
    life, square = (start[:-1] @ stay).sum(), 2 * (start[:-1] @ stay @ stay).sum()
    reward = f"sum(i * g.s[i] for i in 0..{size - 1})"
    expected = {
        "unavailability(g, 7 h)": now[-1],
        "unavailability(g)": settled[-1],
        "probability(g.s[0] or g.s[1], 7 h)": now[:2].sum(),
        "downtime(g, 7 h)": spent[-1],
        f"expected({reward}, 7 h)": now @ range(size),
        f"accumulated({reward}, 7 h)": spent @ range(size),
        "failure_frequency(g)": settled[:-1] @ into,
        "mdt(g)": -1 / q[-1, -1],
        f"occurrences(g.s[{size - 1}], 7 h)": spent[:-1] @ into,
        "reliability(g, 7 h)": alive.sum(),
        "hazard(g, 7 h)": alive @ into / alive.sum(),
        "mttf(g)": life,
        f"variance(time_to(g.s[{size - 1}]))": square - life**2,
        "reliability(g, quantile(g, 0.3))": 0.7,
        "availability(g or exponential(mean = 7 h), 7 h)": 1 + now[-1] * math.expm1(-1),
        "mttf(g and exponential(mean = 4 h))": (start[:-1] @ np.linalg.inv(np.eye(size - 1) / 4 - inner)).sum(),
        "availability(copy, 7 h)": alive.sum(),
    }
    assert_agree(text + "component copy { life = g }\n", expected)


@pytest.mark.parametrize("seed", range(3))
def test_rates_that_all_grow_with_time(seed):
    text, q, start = random_graph(seed, "at {} * 2 * time / 1 h^2")
    expected = {
        "unavailability(g, 3 h)": (start @ expm(9 * q))[-1],
        "reliability(g, 3 h)": (start[:-1] @ expm(9 * q[:-1, :-1])).sum(),
    }
    assert_agree(text, expected, 1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_chances(seed):
    text, q, start = random_graph(seed, "chance {}")
    step, power = q + np.eye(len(q)), np.linalg.matrix_power
    expected = {
        "unavailability(g, 9)": (start @ power(step, 9))[-1],
        "unavailability(g)": long_run(q)[-1],
        "downtime(g, 9)": sum((start @ power(step, n))[-1] for n in range(9)),
        "reliability(g, 9)": (start[:-1] @ power(step[:-1, :-1], 9)).sum(),
        "mttf(g)": (start[:-1] @ np.linalg.inv(-q[:-1, :-1])).sum(),
        "failure_frequency(g)": long_run(q)[:-1] @ q[:-1, -1],
    }
    assert_agree(text, expected)
