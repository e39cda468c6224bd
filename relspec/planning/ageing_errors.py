"""How far off it can be to let an ageing unit fail at a rate that depends on the time alone."""

from collections.abc import Callable, Sequence

import numpy as np

from relspec import methods
from relspec.lowering.structures import units_of
from relspec.model.structures import Component, Condition, Structure, in_order
from relspec.planning.laws import life_of
from relspec.planning.planner import ACCEPTABLE, Planner
from relspec.planning.skeletons import Asked, renewals_of
from relspec.planning.truncated_chains import mean_outage
from relspec.solvers.numerics.accuracy import Declined, Estimate, Floats

_IN_A_CUT = 3
"""Of the errors of the units, so many of the largest are added."""
METHOD = methods.bounded("ages as time-varying failure rates")


class AgeingError:
    """The rate is exact for a unit that is never repaired, or that a test renews at once. Otherwise it forgets that a
    unit is new after its repair.

    Formula: within a window W after a repair a unit fails with probability F(W) and not W / mean, so the error is taken
        as their sum. For being down, W spans the repairs that may overlap. For a first failure it is the longest time
        for which another part stays down, and the survivors' ages are also selected, by the hazard of the whole over
        one life. A tested unit is too old by its repair time, after the share F(τ) of tests that found it failed.
    Error: these are the leading terms, with a margin. They are estimates, not bounds.
    """

    def __init__(self, planner: Planner, members: Sequence[Structure], ageing: Sequence[Component]) -> None:
        self._planner, units = planner, units_of(members)
        self._renewed = [unit for unit in ageing if unit.repair and not unit.proof_test]
        tested = [unit for unit in ageing if unit.repair and unit.proof_test]
        outages = sorted(mean_outage(planner, unit)[1] for unit in units if unit.repair)
        if any(unit.has_upkeep for unit in units) and (self._renewed or tested):
            raise Declined("it has overhauls, imperfect repairs or a stock")
        self._overlap = sum(outages[-2:])
        has_graphs = any(isinstance(part, Condition) for part in in_order(members))
        stays = [unit.proof_test or (0.0 if unit.repair else np.inf) for unit in units]
        self._longest = np.inf if has_graphs else max(stays) + self._overlap
        self._is_exact = not (self._renewed or tested)
        self._steady = _largest([self._of_tested(unit) for unit in tested])
        self._steady += _largest([renewals_of(planner, unit.life).error for unit in self._renewed if unit.life])

    def _of_tested(self, unit: Component) -> float:
        assert unit.proof_test
        late = min(self._overlap, unit.proof_test)
        times = np.array([late, unit.proof_test - late, unit.proof_test])
        first, before, whole = life_of(self._planner, unit).accumulated(times).value
        return float(-np.expm1(-whole) * (first + whole - before) / whole) if whole else 0.0

    def _soon_again(self, window: float, t: Floats | None) -> Floats:
        """The error of a window after a repair, at each time or in the long run."""
        found = []
        for unit in self._renewed:
            assert unit.life
            renewals, life = renewals_of(self._planner, unit.life), life_of(self._planner, unit)
            if t is None:
                width = np.array([min(window, 1e300)])
                expected = width / renewals.mean
            else:
                width = np.minimum(window, t)
                expected = renewals.count(t) - renewals.count(t - width)
            found.append(life.tails(width).failure + expected)
        return np.sort(found, axis=0)[-_IN_A_CUT:].sum(axis=0) if found else np.zeros(1)

    @property
    def _memory(self) -> float:
        """The time over which the ages of the repaired units are remembered."""
        lives = [renewals_of(self._planner, unit.life) for unit in self._renewed if unit.life]
        return _largest([own.mean * max(1.0, own.variation) for own in lives])

    def widened(self, read: Callable[[Asked], Estimate], asked: Asked) -> Estimate:
        """The answer, with this error too. Where that is plainly too large, nothing is solved."""
        times = asked.times if asked.measure in ("at", "accumulated") else None
        is_first = asked.target is not None
        share = self._steady + (0.75 if is_first else 1.5) * self._soon_again(
            self._longest if is_first else self._overlap, times
        )
        if np.median(share) > 2 * ACCEPTABLE and asked.measure != "missed":
            raise Declined("an ageing unit may well fail twice while another part is down")
        found = read(asked)
        if self._is_exact or asked.measure == "missed":
            return found
        value = np.abs(found.value)
        if not is_first:
            # A probability near 1 is known as well as its complement.
            error = share * (np.minimum(value, np.abs(1 - value)) if asked.measure != "accumulated" else value)
        elif times is None:
            order = 2 if asked.measure == "second moment" else 1
            error = order * (share + self._memory / value ** (1 / order)) * value
        else:
            survival, failure, density = value
            hazard = -np.log1p(-np.minimum(failure, 1 - 1e-15))
            share = share + hazard * np.minimum(1.0, self._memory / np.maximum(times, 1e-300))
            error = share * np.array([survival * hazard, survival * hazard, density * (1 + hazard)])
        return Estimate(found.value, found.error + error, found.method + METHOD)


def _largest(errors: Sequence[float]) -> float:
    return float(sum(sorted(errors)[-_IN_A_CUT:]))
