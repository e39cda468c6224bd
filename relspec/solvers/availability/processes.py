"""Availability from a state graph, in whose rewards variable i tells whether the i-th member works."""

from collections.abc import Sequence

import numpy as np

from relspec import terms
from relspec.methods import NO_METHOD, Method
from relspec.solvers.availability.interface import Availability, When
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.numerics.accuracy import Estimate, Floats
from relspec.solvers.state_space.process import Firings, Process, Reward


def read(process: Process, rewards: Sequence[Reward], when: When) -> Estimate:
    """The rewards, each with an error of its own."""
    if when.regime == "average":
        found = process.long_run(rewards)
    else:
        found = (process.at if when.regime == "transient" else process.settled)(rewards, when.times)
    return found._replace(error=np.broadcast_to(found.error, found.value.shape))


class OfProcess(Availability):
    """Of the one member."""

    def __init__(self, process: Process) -> None:
        self._process, self._method = process, NO_METHOD
        self._up, self._down = terms.variable(0), terms.negation(terms.variable(0))

    @property
    def method(self) -> Method:
        return self._method

    @property
    def period(self) -> float | None:
        return self._process.period

    def may_cycle(self) -> bool:
        return self._process.may_cycle()

    def probabilities(self, when: When) -> Tails:
        value, error, self._method = read(self._process, [self._up, self._down], when)
        return Tails(value[0], value[1], *np.asarray(error))

    def failure_intensity(self, when: When) -> Estimate:
        return self._first_row(read(self._process, [Firings(None, self._up, self._down)], when))

    def downtime(self, t: Floats, in_steps: bool) -> Estimate:
        return self._first_row(self._process.accumulated([self._down], t))

    def failure_count(self, t: Floats) -> Estimate:
        return self._first_row(self._process.accumulated([Firings(None, self._up, self._down)], t))

    def edges(self, horizon: float) -> Floats:
        return self._process.edges(horizon)

    def _first_row(self, found: Estimate) -> Estimate:
        self._method = found.method
        return Estimate(found.value[0], np.broadcast_to(found.error, found.value.shape)[0], found.method)


class Group:
    """Members that depend on each other. In the number of an outcome, the first member's failure is the highest bit."""

    def __init__(self, process: Process, size: int) -> None:
        self._process, self.size, self.method = process, size, NO_METHOD
        self._outcomes = [terms.TRUE]
        for works in map(terms.variable, range(size)):
            sides = works, terms.negation(works)
            self._outcomes = [terms.joined("and", [outcome, side]) for outcome in self._outcomes for side in sides]

    @property
    def period(self) -> float | None:
        """As for one member."""
        return self._process.period

    def may_cycle(self) -> bool:
        """As for one member."""
        return self._process.may_cycle()

    def edges(self, horizon: float) -> Floats:
        """As for one member."""
        return self._process.edges(horizon)

    def inputs(self, when: When) -> list[Tails]:
        """The probability that each member works given each outcome of those before it: 2ᵏ - 1 independent inputs."""
        value, errors, self.method = read(self._process, self._outcomes, when)
        error, levels = np.asarray(errors), []
        while len(value) > 1:
            total, slack = value[::2] + value[1::2], error[::2] + error[1::2]
            # After an outcome that never occurs, assume the worst, so that its error still counts.
            seen, known = total > 0, np.where(total > 0, total, 1.0)
            works, fails = value[::2] / known, np.where(seen, value[1::2] / known, 1.0)
            off = np.where(seen, (error[::2] * fails + error[1::2] * works) / known, 0.0)
            levels.append([Tails(*row) for row in zip(works, fails, off, off, strict=True)])
            value, error = total, slack
        return [tails for level in reversed(levels) for tails in level]

    def inputs_given(self, outcome: int) -> Floats:
        """Whether each input has failed, where the outcome is known."""
        failed = [outcome >> (self.size - 1 - member) & 1 for member in range(self.size)]
        return np.repeat(np.array(failed, float), 2 ** np.arange(self.size))

    def worsenings(self, when: When) -> tuple[list[tuple[int, int]], Estimate]:
        """The pairs of outcomes between which members only fail, and the rate of each such move."""
        count = len(self._outcomes)
        pairs = [(old, new) for new in range(count) for old in range(new) if old & new == old]
        rewards = [Firings(None, self._outcomes[old], self._outcomes[new]) for old, new in pairs]
        return pairs, read(self._process, rewards, when)
