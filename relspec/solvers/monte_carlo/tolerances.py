"""How often a system fails, given which of its characteristics are out of tolerance."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec import methods
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats
from relspec.solvers.numerics.confidence import wilson


class Tolerance(NamedTuple):
    """The law of a characteristic, and how much of it lies beyond its limits."""

    law: Lifetime
    below: float
    above: float
    """The chances of lying below the lower limit, and above the upper."""

    @property
    def violation(self) -> float:
        """The probability of being out of tolerance."""
        return self.below + self.above

    def _at(self, lower: Floats, upper: Floats) -> Floats:
        """The value with these chances on its two sides, from the smaller so that far tails keep their digits."""
        with np.errstate(all="ignore"):
            return self.law.time_at_hazard(np.where(lower < upper, -np.log1p(-lower), -np.log(upper))).value

    def inside(self, levels: Floats) -> Floats:
        """The quantiles of the law within the limits."""
        within = 1 - self.violation
        return self._at(self.below + levels * within, self.above + (1 - levels) * within)

    def outside(self, levels: Floats) -> Floats:
        """The quantiles of the law beyond them."""
        lower, upper = levels * self.violation, (1 - levels) * self.violation
        is_low = lower < self.below
        return self._at(np.where(is_low, lower, 1 - upper), np.where(is_low, 1 - lower, upper))


class Significance(NamedTuple):
    """Chances that the system fails."""

    weights: list[Estimate | None]
    """With each characteristic alone out of tolerance. None for one that never is."""
    nominal: Estimate
    """With all in tolerance."""
    overall: Estimate


def significance(
    tolerances: Sequence[Tolerance], fails: Callable[[Floats], NDArray[np.bool_]], samples: int, seed: int
) -> Significance:
    """Formula: values are drawn by inversion from their laws, cut to the inside or the outside of the tolerance.

    The overall chance is summed over which characteristic is the first out of tolerance, with the later ones drawn
    freely, so it also counts violations that only fail the system together.
    Assumes: independent characteristics, each of which can be in tolerance. `fails` takes (characteristics, samples).
    Error: the longer side of each share's 95 % Wilson interval; the overall one adds them up.
    """
    random, method = (
        np.random.default_rng(seed),
        methods.simulated("95 % interval", f"{samples:,} conditional samples, seed {seed}"),
    )

    def levels() -> Floats:
        return (random.integers(2**52, size=samples) + 0.5) / 2**52

    def share(columns: Sequence[Floats]) -> Estimate:
        failures = np.array(fails(np.array(columns)).sum(), float)
        seen, (low, high) = failures / samples, wilson(failures, samples)
        return Estimate(seen, np.maximum(high - seen, seen - low), method)

    inside = [tolerance.inside(levels()) for tolerance in tolerances]
    outside = [tolerance.outside(levels()) if tolerance.violation else inside[0] for tolerance in tolerances]
    free = [np.where(levels() < t.violation, out, own) for t, out, own in zip(tolerances, outside, inside, strict=True)]
    weights: list[Estimate | None] = []
    strata, none_yet = [], 1.0
    for at, tolerance in enumerate(tolerances):
        weights.append(share([*inside[:at], outside[at], *inside[at + 1 :]]) if tolerance.violation else None)
        if tolerance.violation:
            strata.append((none_yet * tolerance.violation, share([*inside[:at], outside[at], *free[at + 1 :]])))
        none_yet *= 1 - tolerance.violation
    nominal = share(inside)
    strata.append((none_yet, nominal))
    value = np.sum([chance * found.value for chance, found in strata])
    error = np.sum([chance * found.error for chance, found in strata])
    return Significance(weights, nominal, Estimate(np.array(value), error, method))
