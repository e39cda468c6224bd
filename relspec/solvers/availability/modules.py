"""The availability of a function of independent modules."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from relspec import methods
from relspec.methods import NO_METHOD, Method
from relspec.solvers.availability.interface import Availability, When
from relspec.solvers.availability.processes import Group
from relspec.solvers.bdd import Function
from relspec.solvers.bdd.logic import Chances
from relspec.solvers.bdd.systems import combined, stacked
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.numerics.accuracy import Declined, Estimate, Floats
from relspec.solvers.numerics.edges import merged
from relspec.solvers.numerics.proof_tests import common_period

Module = Availability | Group


def relative_error(fails: Floats, errors: Floats) -> Floats:
    """A bound on that of any sum of products of the inputs' probabilities."""
    smaller = np.minimum(fails, 1 - fails)
    total: Floats = np.where(errors > 0, errors / np.maximum(smaller, errors), 0.0).sum(axis=0)
    return total


class Modules(Availability):
    """Formula: Q = φ(q₁, ..., qₙ), and w = Σ Bᵢ wᵢ with Bᵢ the Birnbaum importance.

    Assumes: averages over time multiply only if at most one module follows a calendar. Several that do must each give
        their course within a period. For w, φ is monotone and no two modules fail at one instant, or else `obstacle`
        says why not.
    Reference: W. E. Vesely (1970), Nuclear Engineering and Design 13, 337-360.
    """

    def __init__(self, function: Function, modules: Sequence[Module], obstacle: Callable[[When], str | None]) -> None:
        self.function, self.modules, self._obstacle = function, modules, obstacle
        self._is_plain = function.logic.leaves == 1 and function.logic.top == 0

    @property
    def method(self) -> Method:
        own = NO_METHOD if self._is_plain else self.function.method
        return methods.joined([own, *(module.method for module in self.modules)])

    @cached_property
    def _calendars(self) -> list[Module]:
        return [module for module in self.modules if module.period or module.may_cycle()]

    @property
    def are_in_step(self) -> bool:
        """Whether several modules follow a calendar, so that their averages over time do not multiply."""
        return len(self.modules) > 1 and len(self._calendars) > 1

    def may_cycle(self) -> bool:
        return bool(self._calendars)

    @cached_property
    def period(self) -> float | None:
        periods = [module.period for module in self._calendars if module.period]
        return common_period(periods) if periods and len(periods) == len(self._calendars) else None

    def _needs_period(self, when: When) -> bool:
        if when.regime == "transient" or (when.regime == "average" and not self.are_in_step):
            return False
        if self._calendars and self.period is None:
            raise Declined("several modules keep to one calendar")
        return when.regime == "average"

    def _own(self, module: Module, when: When) -> When:
        is_constant = when.regime == "settled" and not module.period
        return When(np.zeros(1), "average") if is_constant else when

    def _parts(self, when: When) -> list[Tails]:
        parts: list[Tails] = []
        for module in self.modules:
            own = self._own(module, when)
            parts += module.inputs(own) if isinstance(module, Group) else [module.probabilities(own)]
        return parts

    def inputs(self, when: When) -> tuple[Chances, Floats]:
        """The probabilities of each input of the function, and their errors."""
        return stacked(self._parts(when), when.times.size)

    def probabilities(self, when: When) -> Tails:
        if self._needs_period(when):
            return self.averaged_probabilities()
        parts = self._parts(when)
        return parts[0] if self._is_plain else combined(self.function, parts, when.times.size)

    def failure_intensity(self, when: When) -> Estimate:
        if reason := self._obstacle(when):
            raise Declined(reason)
        if self._needs_period(when):
            return self.averaged_intensity()
        inputs, errors = self.inputs(when)
        birnbaum = self.function.sensitivities(inputs).birnbaum
        value, error, row = np.zeros(birnbaum.shape[1]), np.zeros(birnbaum.shape[1]), 0
        for module in self.modules:
            own = self._own(module, when)
            if isinstance(module, Group):
                found = self._of_group(module, own, inputs, row)
            else:
                found = _weighed(birnbaum[row], module.failure_intensity(own))
            value, error = value + found[0], error + found[1]
            row += 2**module.size - 1 if isinstance(module, Group) else 1
        return Estimate(value, error + value * relative_error(inputs.fails, errors), self.method)

    def _of_group(self, group: Group, when: When, inputs: Chances, first: int) -> tuple[Floats, Floats]:
        """Each move between its outcomes, times the probability that the move fails the whole."""
        rows, down = slice(first, first + 2**group.size - 1), []
        for outcome in range(2**group.size):
            works, fails = inputs.works.copy(), inputs.fails.copy()
            fails[rows] = group.inputs_given(outcome)[:, None]
            works[rows] = 1 - fails[rows]
            down.append(self.function.chances(Chances(works, fails)))
        pairs, rates = group.worsenings(when)
        before, after = (np.array([down[pair[side]] for pair in pairs]) for side in (0, 1))
        fatal = np.where(after[:, 1] < 0.5, after[:, 1] - before[:, 1], before[:, 0] - after[:, 0])
        rounding = 4e-16 * np.minimum(after[:, 1], before[:, 0]) * (fatal != 0)
        return (fatal * rates.value).sum(axis=0), (fatal * rates.error + rounding * rates.value).sum(axis=0)

    def edges(self, horizon: float) -> Floats:
        return merged((module.edges(horizon) for module in self.modules), horizon)


def _weighed(weight: Floats, rate: Estimate) -> tuple[Floats, Floats]:
    """A module that cannot matter adds nothing, even where its own rate is infinite."""
    with np.errstate(invalid="ignore"):
        return np.where(weight == 0, 0.0, weight * rate.value), weight * rate.error
