"""Bounds over a quadratic log-likelihood, whose region is a ball."""

import numpy as np
import pytest

from relspec.solvers.fitting.confidence_bounds import Region, greatest, slopes
from relspec.solvers.numerics.accuracy import LimitReached


class Bowl:
    def __init__(self, size, floor=-np.inf, edge=np.inf):
        self.estimate, self.covariance, self.floor, self.edge = np.zeros(size), np.eye(size), floor, edge

    def loglik(self, parameters):
        return max(-parameters @ parameters / 2, self.floor) if parameters[0] < self.edge else -np.inf


def top(function, *fits):
    region = Region(fits)
    return greatest(function, region, 2.0, slopes(function, region.size)[0])


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda z: z @ [1, 2, 2], 6),
        (lambda z: np.exp(z @ [1, 2, 2]), np.exp(6)),
        (lambda z: -((z - [0.5, 0.3, -1]) ** 2).sum(), 0),
        (lambda z: z[0] * z[1], 2),
        (lambda z: min(z[0] + 1, 2 * z[2]), (4 + 2 * np.sqrt(19)) / 5),
        (lambda z: max(z[0] + 0.5, z[1] + z[2]), 2 * np.sqrt(2)),
        (lambda z: np.floor(z @ [1, 2, 2] + 0.2), 6),
        (lambda z: min(z[0], 1), 1),
        (lambda z: 7.0, 7),
    ],
    ids=["linear", "curved", "inside", "saddle", "ridge", "two peaks", "steps", "capped", "constant"],
)
def test_greatest_value_in_a_ball(function, expected):
    value, error = top(function, Bowl(1), Bowl(2))
    assert abs(value - expected) <= 3 * error <= 1e-5 * max(1, expected)


@pytest.mark.parametrize("fit", [Bowl(2, floor=-1), Bowl(2, edge=1)], ids=["level", "edge"])
def test_an_open_region_is_refused(fit):
    with pytest.raises(LimitReached) as caught:
        top(lambda z: z[0], fit)
    assert caught.value.message == "the data do not confine the parameters at this confidence, so a bound is open"


class Banana(Bowl):
    def loglik(self, parameters):
        x, y = parameters
        return -(x * x + (y - 3 * x * x) ** 2) / 2


def test_a_region_that_bends_out_of_sight():
    value, error = top(lambda z: z[0], Banana(2))
    assert abs(value - 2) <= 3 * error < 1e-5


@pytest.mark.parametrize("function", [lambda z: np.floor(20.3 * z[0]), lambda z: min(z[0], 4 - z[1] / 4)])
def test_steps_and_kinks_in_such_a_region_are_refused(function):
    with pytest.raises(LimitReached) as caught:
        top(function, Banana(2))
    assert caught.value.message == "the confidence region is too crooked for this bound to be found"
