"""The law with a given hazard function."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from relspec import methods
from relspec.methods import CLOSED_FORM
from relspec.solvers.laws.closed import TYPICAL_LEVELS, floats, product, tails_from
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats, IllPosed, LimitReached, Refusal
from relspec.solvers.numerics.edges import merged
from relspec.solvers.numerics.quadrature import EPSILON, gauss, integrate_each, subdivide

_FIRST = 2.0**-70  # the table starts here, well below any time scale in use
_HORIZON = 1e15  # how far to look for landmarks and breaks
_PER_OCTAVE = 16
_SPENT = 36.0  # a cumulative hazard that leaves less survival than rounding does
_UNDERFLOWN = 746.0
_TOLERANCE = 1e-13
_MOST_PANELS = 2_000_000


class _Invalid(IllPosed):
    def __init__(self, time: float, value: float) -> None:
        fault = "negative" if value < 0 else "infinite" if value > 0 else "not a number"
        super().__init__(
            f"the hazard is {fault} at time {time:.6g}",
            "a hazard must be finite and at least zero at every time after 0",
        )
        self.time, self.value = time, value


class FromHazard(Lifetime):
    """P(T > t) = exp(-∫ hazard from 0 to t).

    `switches(a, b)`, if given, lists the times in (a, b) between which the hazard is smooth and hides no pulse.
    Formula: a table of the integral over adaptive panels, which start as sixteenths of an octave of time. It grows
        only as far as it is asked to, and for `tails` no further than survival lasts.
    Assumes: no pulse narrower than about 0.3 % of its time, unless `switches` announces it.
    Error: that of the quadrature, which aims at a relative 1e-13 of the cumulative hazard.
    """

    method = methods.numerical("integrated hazard")

    def __init__(
        self, hazard: Callable[[Floats], Floats], switches: Callable[[float, float], ArrayLike] | None = None
    ) -> None:
        self._function, self._switches = hazard, switches
        self._times, self._levels, self._errors = np.zeros(1), np.zeros(1), np.zeros(1)
        self._breaks = np.empty(0)
        self._singular = np.zeros(1, dtype=np.intp)  # the panels that Gauss's rule cannot follow, as the first may be
        self._invalid: _Invalid | None = None  # the earliest time known to have no valid hazard
        self._exhausted: tuple[float, LimitReached] | None = None  # a time that proved too costly to reach

    def hazard(self, t: Floats) -> Estimate:
        t = floats(t)
        value = np.zeros(t.shape)
        value[t >= 0] = self._evaluate(t[t >= 0])
        undefined = (t == 0) & np.isnan(value)
        if undefined.any():  # A formula such as t^k / t has a limit at 0, though no value.
            near, nearer = self._rate(np.array([1e-50, 1e-100]))
            value[undefined] = nearer if math.isclose(near, nearer, rel_tol=1e-9) else np.inf if nearer > near else 0.0
        _check(t, value, value >= 0)
        return Estimate(value, 0.0, CLOSED_FORM)

    def accumulated(self, t: Floats) -> Estimate:
        return self._cumulative(floats(t), np.inf)

    def cumulative_hazard(self, t: Floats) -> Estimate:
        found = self.accumulated(t)
        if np.isinf(found.error).any() and (obstacle := self._extend(float(np.max(t)), np.inf)):
            if isinstance(obstacle, _Invalid) and obstacle.value > 0:
                raise LimitReached(f"the hazard overflows at time {obstacle.time:.6g}", "ask about an earlier time")
            raise obstacle
        return found

    def tails(self, t: Floats) -> Tails:
        return tails_from(self._cumulative(floats(t), _UNDERFLOWN))

    def density(self, t: Floats) -> Estimate:
        tails = self.tails(t)
        hazard = self.hazard(np.where(tails.survival > 0, t, -1.0)).value
        return Estimate(product(hazard, tails.survival), product(hazard, tails.survival_error), self.method)

    def landmarks(self) -> Floats:
        self._extend(_HORIZON, TYPICAL_LEVELS[-1])
        total = min(self._levels[np.searchsorted(self._times, _HORIZON, side="right") - 1], TYPICAL_LEVELS[-1])
        if total == 0:
            return np.ones(1)
        wanted = TYPICAL_LEVELS * (0.99 * total / TYPICAL_LEVELS[-1])
        # Rounding down to the lattice hides how the table happened to grow.
        times = np.maximum(self._times[np.searchsorted(self._levels, wanted) - 1], _FIRST)
        return np.unique(2 ** (np.floor(np.log2(times) * _PER_OCTAVE + 1e-9) / _PER_OCTAVE))

    def breaks(self) -> Floats:
        """The switches, for as long as survival is above rounding."""
        if self._switches:
            self._extend(_HORIZON, _SPENT)
        return self._breaks[self._levels[np.searchsorted(self._times, self._breaks)] < _SPENT]

    def edges(self, horizon: float) -> Floats:
        return merged([self.landmarks(), self._switches(0.0, horizon) if self._switches else []], horizon)

    def never(self) -> None:
        return None

    def end(self) -> float:
        return np.inf

    def _evaluate(self, t: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.broadcast_to(np.asarray(self._function(t), dtype=float), t.shape) if t.size else t

    def _rate(self, t: Floats) -> Floats:
        value = self._evaluate(t)
        _check(t, value, (value >= 0) & (value < 1e300))  # beyond that, sums of it overflow
        return value

    def _cumulative(self, t: Floats, ceiling: float) -> Estimate:
        """The integral to each time. Past the table, which stops at `ceiling`, it is a bound with an infinite error."""
        flat = np.maximum(t.ravel(), 0.0)
        obstacle = self._extend(float(flat.max(initial=0.0)), ceiling)
        if obstacle and self._levels[-1] < _SPENT:
            raise obstacle
        panel = np.searchsorted(self._times, flat, side="right") - 1
        last = len(self._times) - 1
        value, error = self._levels[panel], np.where(flat > 0, self._errors[np.minimum(panel + 1, last)], 0.0)
        inside = (flat > self._times[panel]) & (panel < last)
        singular = inside & np.isin(panel, self._singular)
        smooth = inside & ~singular
        value[smooth] += gauss(self._rate, self._times[panel[smooth]], flat[smooth])
        if singular.any():
            rest = integrate_each(self._rate, self._times[panel[singular]], flat[singular], 1e-10)
            value[singular] += rest.value
            error[singular] = self._errors[panel[singular]] + rest.error
        error[flat > self._times[-1]] = np.inf
        return Estimate(value.reshape(t.shape), error.reshape(t.shape), self.method)

    def _extend(self, target: float, ceiling: float) -> Refusal | None:
        """Grow the table to `target`, or until the integral passes `ceiling`. Gives what stopped it short, if any."""
        while (reach := float(self._times[-1])) < target and self._levels[-1] < ceiling:
            end = min(target, reach * (2 if self._levels[-1] > 1e-6 else 256)) if reach else _FIRST
            if self._exhausted and end >= self._exhausted[0]:
                return self._exhausted[1]
            if self._invalid and end >= self._invalid.time:
                # Close in on the fault, since the life may be over before it.
                if reach == 0 or self._invalid.time - reach < 1e-9 * reach:
                    return self._invalid
                end = (reach + self._invalid.time) / 2
            try:
                self._append(reach, end)
            except _Invalid as fault:
                self._invalid = fault
            except LimitReached as limit:
                self._exhausted = end, limit
        return None

    def _append(self, start: float, end: float) -> None:
        if len(self._times) > _MOST_PANELS:
            raise LimitReached(
                f"the hazard changes too often to be followed beyond time {start:.6g}",
                "replace a fast cycle by its average",
            )
        steps = np.arange(math.floor(math.log2(start or end) * _PER_OCTAVE), math.log2(end) * _PER_OCTAVE)
        # The span is widened so that a switch exactly at its start is not missed.
        switches = np.asarray(self._switches(start * (1 - 1e-12), end) if self._switches else (), dtype=float)
        switches = switches[(switches >= start) & (switches < end)]
        edges = np.unique(np.concatenate([[start, end], 2 ** (steps / _PER_OCTAVE), switches]))
        edges = edges[(edges >= start) & (edges <= end)]
        tolerance = _TOLERANCE if self._levels[-1] < _SPENT else 100 * _TOLERANCE
        panels = subdivide(self._rate, edges[:-1], edges[1:], tolerance, negligible=1e-15, budget=_MOST_PANELS // 2)
        with np.errstate(over="ignore"):
            levels = self._levels[-1] + np.cumsum(panels.value)
        if np.isinf(levels[-1]):
            raise _Invalid(float(panels.high[np.argmax(np.isinf(levels))]), np.inf)
        rounding = EPSILON * math.sqrt(len(levels)) * (levels - self._levels[-1]) + EPSILON * levels
        self._singular = np.append(self._singular, len(self._times) - 1 + np.flatnonzero(panels.singular))
        self._times = np.append(self._times, panels.high)
        self._errors = np.append(self._errors, self._errors[-1] + np.cumsum(panels.error) + rounding)
        self._levels = np.append(self._levels, levels)
        self._breaks = np.union1d(self._breaks, switches)


def _check(t: Floats, value: Floats, valid: np.ndarray) -> None:
    if not valid.all():
        first = np.argmin(t[~valid])
        raise _Invalid(float(t[~valid][first]), float(value[~valid][first]))
