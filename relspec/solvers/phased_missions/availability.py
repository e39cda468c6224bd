"""Whether a structure is up, where another one holds in each phase and the units do not notice."""

from collections.abc import Callable, Sequence

import numpy as np

from relspec import methods
from relspec.methods import NO_METHOD, Method
from relspec.solvers.availability.interface import Availability, When
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.numerics.accuracy import Estimate, Floats
from relspec.solvers.numerics.edges import merged


class PhaseByPhase(Availability):
    """`phases[k]` holds from `starts[k]`. `survives[k]` is down where phase k is up and the next would be down."""

    def __init__(
        self, starts: Sequence[float], phases: Sequence[Availability], survives: Sequence[Availability]
    ) -> None:
        self._starts, self._phases, self._survives = np.array(starts), phases, survives
        self._method = NO_METHOD

    @property
    def method(self) -> Method:
        return methods.exact("phase by phase") + self._method

    @property
    def period(self) -> float | None:
        return self._phases[-1].period

    def may_cycle(self) -> bool:
        return self._phases[-1].may_cycle()

    def _each(self, when: When, read: Callable[[Availability, When], Sequence[Floats | float]]) -> Floats:
        numbers = np.searchsorted(self._starts, when.times * (1 + 1e-13), "right") - 1
        numbers = numbers if when.regime == "transient" else np.full(len(when.times), len(self._phases) - 1)
        found, used = np.zeros((4, len(numbers))), np.unique(numbers).tolist()
        for number in used:
            chosen = numbers == number
            for row, side in enumerate(read(self._phases[number], when._replace(times=when.times[chosen]))):
                found[row, chosen] = side
        self._method = methods.joined(self._phases[number].method for number in used)
        return found

    def probabilities(self, when: When) -> Tails:
        return Tails(*self._each(when, lambda phase, own: phase.probabilities(own)))

    def failure_intensity(self, when: When) -> Estimate:
        value, error, *_ = self._each(when, lambda phase, own: phase.failure_intensity(own)[:2])
        return Estimate(value, error, self.method)

    def _summed(self, t: Floats, total: Callable[[Availability, Floats], Estimate]) -> Floats:
        found, used = np.zeros((2, len(t))), []
        for phase, start, end in zip(self._phases, self._starts, [*self._starts[1:], np.inf], strict=True):
            if start < t.max():
                value, error, method = total(phase, np.append(np.clip(t, start, end), start))
                error = error + 4e-16 * value
                found += np.where(t > start, [value[:-1] - value[-1], error[:-1] + error[-1]], 0.0)
                used.append(method)
        self._method = methods.joined(used)
        return found

    def downtime(self, t: Floats, in_steps: bool) -> Estimate:
        value, error = self._summed(t, lambda phase, times: phase.downtime(times, in_steps))
        return Estimate(value, error, self.method)

    def failure_count(self, t: Floats) -> Estimate:
        found = self._summed(t, lambda phase, times: phase.failure_count(times))
        for change, start in zip(self._survives, self._starts[1:], strict=True):
            if (reached := t * (1 + 1e-13) >= start).any():
                tails = change.probabilities(When(np.array([start])))
                found += np.outer([np.ravel(tails.failure)[0], np.ravel(tails.failure_error)[0]], reached)
        return Estimate(found[0], found[1], self.method)

    def edges(self, horizon: float) -> Floats:
        return merged([self._starts, *(phase.edges(horizon) for phase in self._phases)], horizon)
