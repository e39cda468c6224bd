"""The uncertainty of an estimate that rises in steps, in a few coordinates that `confidence_bounds` can search.

Formula: the rise H over a block of steps moves to H exp(z s / H), where s is its standard error and z is standard
    normal. For a cumulative hazard these are the log-log bounds of the reliability. Blocks end at the steps that the
    bounded quantity depends on, so that it has a coordinate for each age that it asks about.
Assumes: large samples.
Reference: J. D. Kalbfleisch and R. L. Prentice (2002), The Statistical Analysis of Failure Time Data, section 1.4.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from relspec.solvers.numerics.accuracy import Floats

MOST_BLOCKS = 8


@dataclass(eq=False)
class Staircase:
    """A cumulative hazard, or a mean cumulative function."""

    name: str
    levels: Floats
    """Positive, finite and rising."""
    support: Floats
    """For each step, the fewer of the failures so far and the units that are left."""
    variances: Callable[[int], Floats]
    """Of the rise from just before a step, to that step and to each later one."""
    correlation: Callable[[Sequence[int]], Floats] = lambda ends: np.eye(len(ends))
    """Between the rises of the blocks that end at these steps."""

    def before(self, step: int) -> float:
        """The level below a step."""
        return float(self.levels[step - 1]) if step else 0.0

    def flattened(self, start: int, stop: int) -> Floats:
        """The levels, with these steps put off until the next."""
        return np.concatenate([self.levels[:start], np.full(stop - start, self.before(start)), self.levels[stop:]])


def telling_steps(size: int, matters: Callable[[int, int], bool]) -> tuple[list[int], bool]:
    """The steps at which blocks should end, and whether they are all that matter. `matters` tries a range of steps."""

    def within(start: int, stop: int) -> Iterator[int]:
        middle = (start + stop) // 2
        halves = [half for half in ((middle, stop), (start, middle)) if stop - start > 1 and matters(*half)]
        for half in halves:
            yield from within(*half)
        if not halves:
            yield middle

    if not (size and matters(0, size)):
        return [], True
    steps = sorted(islice(within(0, size), MOST_BLOCKS + 1))
    if len(steps) > MOST_BLOCKS:
        return [(steps[-1] + 1) * block // MOST_BLOCKS - 1 for block in range(1, MOST_BLOCKS + 1)], False
    # A quantile of the life left at some age need not move when only the one step at that age does.
    earlier = bisect_left(range(steps[0]), True, key=lambda step: matters(0, step + 1))
    return sorted({earlier, *steps}), True


class Blocks:
    """A `Likelihood` with a coordinate for each block of a staircase. The last block goes on past its end."""

    def __init__(self, staircase: Staircase, ends: Sequence[int]) -> None:
        self.estimate = np.zeros(len(ends) or 1)
        self.covariance = np.eye(len(self.estimate))
        if ends[1:]:  # Few units may make blocks wholly dependent, and the matrix must have an inverse.
            self.covariance += (1 - 1e-6) * (staircase.correlation(ends) - self.covariance)
        starts = [0, *(end + 1 for end in ends[:-1])]
        self._blocks = []
        for start, end, stop in zip(starts, ends or [0], [*starts[1:], len(staircase.levels)], strict=True):
            rises = staircase.levels[start:stop] - staircase.before(start)
            self._blocks.append((rises, np.sqrt(staircase.variances(start)[: stop - start]) / rises, end - start))

    def loglik(self, parameters: Floats) -> float:
        """Of the normal law of the coordinates."""
        return -float(parameters @ np.linalg.solve(self.covariance, parameters)) / 2

    def levels(self, parameters: Floats) -> Floats:
        """The staircase at these coordinates. It keeps rising, and is on its bound at the end of each block."""
        parts = [np.zeros(1)]
        for z, (rises, spreads, end) in zip(parameters, self._blocks, strict=True):
            moved = rises * np.exp(np.clip(z * spreads, -50, 50))
            moved[: end + 1] = np.minimum.accumulate(moved[: end + 1][::-1])[::-1]
            parts.append(parts[-1][-1] + np.maximum.accumulate(moved))
        return np.concatenate(parts[1:])
