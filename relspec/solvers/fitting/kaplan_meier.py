"""Survival estimated without a family of laws."""

from typing import NamedTuple

import numpy as np

from relspec import methods
from relspec.solvers.fitting.sample import Lives
from relspec.solvers.fitting.staircase import Staircase
from relspec.solvers.fitting.turnbull import turnbull
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats, IllPosed


class Steps(NamedTuple):
    """An item for each age at which units failed."""

    times: Floats
    at_risk: Floats
    failures: Floats
    log_survival: Floats
    """Just after that age."""
    standard_error: Floats
    """Of the survival."""

    def staircase(self) -> Staircase:
        """The cumulative hazard for as long as it is finite, with Greenwood's variance."""
        at_risk, failures = (column[self.log_survival > -np.inf] for column in (self.at_risk, self.failures))
        terms, support = (
            failures / (at_risk * (at_risk - failures)),
            np.minimum(np.cumsum(failures), at_risk - failures),
        )
        levels = -self.log_survival[: len(terms)]
        return Staircase("the Kaplan-Meier estimate", levels, support, lambda start: np.cumsum(terms[start:]))


def kaplan_meier(lives: Lives) -> Steps:
    """The product-limit estimate.

    Formula: R = Π (1 - d/n) over the ages so far, with d failures of n at risk; its variance is R² Σ d / (n (n - d)).
    Assumes: exact failures, suspensions and late entries alone. A unit suspended at the age of a failure was at risk
        of it, and one that entered at that age was not.
    Error: rounding only.
    Reference: E. L. Kaplan and P. Meier (1958), Journal of the American Statistical Association 53, 457-481.
    """
    times, which = np.unique(lives.low, return_inverse=True)
    failures = np.bincount(which, lives.counts * (lives.high < np.inf)).astype(float)
    at_risk = np.cumsum(np.bincount(which, lives.counts)[::-1], dtype=float)[::-1]
    times, at_risk, failures = (column[failures > 0] for column in (times, at_risk, failures))
    with np.errstate(divide="ignore"):
        log_survival = np.cumsum(np.log1p(-failures / at_risk))
    relative = np.sqrt(np.cumsum(failures / (at_risk * np.maximum(at_risk - failures, 1))))
    return Steps(times, at_risk, failures, log_survival, np.exp(log_survival) * relative)


def plotting_positions(lives: Lives) -> tuple[Floats, Floats]:
    """Ages, and the share failed by each, good enough to draw.

    Formula: the middle of each step of the product-limit estimate. With inspections, Turnbull's self-consistent
        estimate at the end of each interval that holds failures.
    """
    low, high, count = lives
    if np.all((low == high) | (high == np.inf)):
        steps = kaplan_meier(lives)
        failed = -np.expm1(np.append(0.0, steps.log_survival))
        return steps.times, (failed[1:] + failed[:-1]) / 2
    if (count < 0).any():  # Inspections together with late entries are not drawn.
        return np.empty(0), np.empty(0)
    masses = turnbull(lives, turns=100)
    failed = np.cumsum(masses.shares)
    shown = (masses.shares > 0.01 / count.sum()) & (masses.high < np.inf) & (failed < 1 - 1e-9)
    return masses.high[shown], failed[shown]


class ProductLimit(Lifetime):
    """The law of a product-limit estimate. If units were still working at the `last` age, it is unknown beyond."""

    method = methods.statistical("Kaplan-Meier")

    def __init__(self, times: Floats, log_survival: Floats, last: float) -> None:
        self._times, self._hazards = times, np.append(0.0, -log_survival)
        self._last = np.inf if self._hazards[-1] == np.inf else last

    def _check(self, is_beyond: bool | np.bool_) -> None:
        if is_beyond:
            name = self.method.names
            message = f"units were still working when the data end, so the {name} estimate says nothing beyond"
            raise IllPosed(message, "ask about an earlier age, or extrapolate with `fit`")

    def tails(self, t: Floats) -> Tails:
        self._check(np.any(t > self._last * (1 + 1e-15)))
        hazard = self._hazards[np.searchsorted(self._times, t + 1e-15 * np.abs(t), side="right")]
        return Tails(np.exp(-hazard), -np.expm1(-hazard))

    def density(self, t: Floats) -> Estimate:
        self._check(np.any(t > self._last))
        return Estimate(np.where(np.isin(t, self._times), np.inf, 0.0), 0.0, self.method)

    def landmarks(self) -> Floats:
        return self._times[:: len(self._times) // 8 + 1]

    def atoms(self) -> Floats:
        return self._times

    breaks = atoms

    def end(self) -> float:
        return float(self._times[-1]) if self._last == np.inf else np.inf

    def time_at_hazard(self, cumulative: Floats) -> Estimate:
        # A share such as 5 in 10 must reach the median in spite of rounding.
        steps = np.searchsorted(self._hazards, cumulative * (1 - 1e-12))
        self._check(np.any(steps > len(self._times)))
        return Estimate(np.append(self.lowest, self._times)[steps], 0.0, self.method)

    def _average(self, values: Floats) -> Estimate:
        self._check(self._last < np.inf)
        return Estimate(np.array(-np.diff(np.exp(-self._hazards)) @ values), 0.0, self.method)

    def mean(self) -> Estimate:
        return self._average(self._times)

    def variance(self) -> Estimate:
        return self._average((self._times - self.mean().value) ** 2)


class InspectedLimit(ProductLimit):
    """The law of Turnbull's estimate, whose steps each lie somewhere after their start and by their time."""

    method = methods.statistical("Turnbull")

    def __init__(self, starts: Floats, times: Floats, log_survival: Floats, last: float) -> None:
        super().__init__(times, log_survival, last)
        self._starts = np.append(starts, np.inf)

    def _check_known(self, is_open: bool | np.bool_) -> None:
        if is_open:
            message = "failures were found only at inspections, so Turnbull's estimate says nothing between two of them"
            raise IllPosed(message, "ask about an age of inspection, or interpolate with `fit`")

    def tails(self, t: Floats) -> Tails:
        following = np.searchsorted(self._times, t + 1e-15 * np.abs(t), side="right")
        self._check_known(np.any(t > self._starts[following] * (1 + 1e-15)))
        return super().tails(t)

    def density(self, t: Floats) -> Estimate:
        self._check_known(np.any(self._starts[:-1] < self._times))
        return super().density(t)

    def _average(self, values: Floats) -> Estimate:
        self._check_known(np.any(self._starts[:-1] < self._times))
        return super()._average(values)


def first_unwatched(lives: Lives) -> tuple[float, float] | None:
    """The first span of ages, before the last observation, in which no unit was at risk."""
    times, which = np.unique(lives.low, return_inverse=True)
    at_risk = np.cumsum(np.bincount(which, lives.counts)[::-1])[::-1]
    for at in np.flatnonzero((at_risk == 0) & (times > 0) & (times < lives.low[lives.counts > 0].max(initial=0.0)))[:1]:
        return float(times[at - 1]) if at else 0.0, float(times[at])
    return None
