"""The one interface of everything that is up or down."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from relspec.methods import CLOSED_FORM, NO_METHOD, Method
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.numerics.accuracy import Estimate, Floats, LimitReached
from relspec.solvers.numerics.quadrature import cumulative_integral

Curve = Callable[[Floats], Estimate]
_MOST_STEPS = 2_000_000


class When(NamedTuple):
    """At some times from the start, at those times a very large whole number of periods later, or on average."""

    times: Floats
    regime: Literal["transient", "settled", "average"] = "transient"


def long_run() -> When:
    """The average over all time."""
    return When(np.zeros(1), "average")


def at_or_long_run(times: Floats | None) -> When:
    """A measure without a time is about the long run."""
    return long_run() if times is None else When(times)


class Availability(ABC):
    """Something that is up or down. In its `Tails`, survival stands for being up."""

    @property
    def method(self) -> Method:
        """That of its latest answer."""
        return CLOSED_FORM

    @property
    def period(self) -> float | None:
        """The interval after which its settled course repeats. None if that is constant, or is not known."""
        return None

    def may_cycle(self) -> bool:
        """Whether it may keep to a calendar for ever, so that its long run is not independent of another's."""
        return self.period is not None

    @abstractmethod
    def probabilities(self, when: When) -> Tails:
        """Of being up and of being down."""

    @abstractmethod
    def failure_intensity(self, when: When) -> Estimate:
        """The expected rate of going from up to down."""

    @abstractmethod
    def edges(self, horizon: float) -> Floats:
        """The times up to `horizon` between which its curves are smooth and hide no pulse."""

    def downtime(self, t: Floats, in_steps: bool) -> Estimate:
        """The expected time down, from 0 to each of `t`."""
        down = partial(self._side, False, "transient")
        if not in_steps:
            return self.integral(down, t)
        if t.max() > _MOST_STEPS:
            raise LimitReached(f"this sums more than {_MOST_STEPS:,} steps", "ask about fewer, or about the long run")
        steps = down(np.arange(t.max() + 1))
        value, error = (np.append(0.0, np.cumsum(part + 0 * steps.value))[t.astype(int)] for part in steps[:2])
        return Estimate(value, error, self.method)

    def failure_count(self, t: Floats) -> Estimate:
        """The expected number of times that it goes down, from 0 to each of `t`."""
        return self.integral(lambda times: self.failure_intensity(When(times)), t)

    def integral(self, curve: Curve, ends: Floats) -> Estimate:
        """The integrals from 0 to each of `ends` of a curve that has the same edges."""
        found = cumulative_integral(curve, self.edges(float(ends.max())), ends, 1e-11)
        return found._replace(method=self.method + found.method)

    def over_period(self, curve: Curve) -> Estimate:
        """The average of a settled curve."""
        period = self.period
        if period is None:
            return curve(np.zeros(1))._replace(method=self.method)
        total = self.integral(curve, np.array([period]))
        return Estimate(total.value / period, total.error / period, total.method)

    def averaged_probabilities(self) -> Tails:
        """The long run, from the settled course within a period."""
        up, down = (self.over_period(partial(self._side, side, "settled")) for side in (True, False))
        return Tails(up.value, down.value, up.error, down.error)

    def averaged_intensity(self) -> Estimate:
        """The same for the rate of going down."""
        return self.over_period(lambda times: self.failure_intensity(When(times, "settled")))

    def _side(self, up: bool, regime: Literal["transient", "settled"], t: Floats) -> Estimate:
        found = self.probabilities(When(t, regime))
        value, error = (found.survival, found.survival_error) if up else (found.failure, found.failure_error)
        return Estimate(value + np.zeros(t.size), error, NO_METHOD)
