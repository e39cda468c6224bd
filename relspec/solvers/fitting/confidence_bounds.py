"""Confidence bounds on any function of fitted parameters."""

import math
from collections.abc import Callable, Sequence
from itertools import count
from typing import NamedTuple, Protocol

import numpy as np

from relspec.solvers.numerics.accuracy import Floats, LimitReached
from relspec.solvers.numerics.confidence import Z_95

_SETTLED = 1e-9
"""The share of its gain that a search may leave."""


class Estimated(Protocol):
    """An estimate, with the inverse of the observed information."""

    @property
    def estimate(self) -> Floats: ...

    @property
    def covariance(self) -> Floats: ...


class Likelihood(Estimated, Protocol):
    """A fit, in coordinates that have no limits or in which `loglik` is -inf beyond them. Hashable by identity."""

    def loglik(self, parameters: Floats) -> float: ...


class Region:
    """The parameters of independent fits, in units of their standard errors, with the estimate at 0."""

    def __init__(self, fits: Sequence[Likelihood]) -> None:
        self.fits = fits
        self._roots = [np.linalg.cholesky(fit.covariance) for fit in fits]
        self._ends = np.cumsum([len(root) for root in self._roots])
        self._top = sum(fit.loglik(fit.estimate) for fit in fits)
        self._last_reach = 1.0
        self.size = int(self._ends[-1])

    def parameters(self, z: Floats) -> list[Floats]:
        """Those of each fit at a point of the region."""
        parts = np.split(z, self._ends[:-1])
        return [fit.estimate + root @ part for fit, root, part in zip(self.fits, self._roots, parts, strict=True)]

    def blocks(self) -> list[Floats]:
        """For each fit, the unit vectors along its axes, both ways."""
        return [np.vstack([axes, -axes]) for axes in np.split(np.eye(self.size), self._ends[:-1])]

    def depth(self, z: Floats) -> float:
        """The root of the deviance, which is nearly the length of `z`."""
        drop = self._top - sum(fit.loglik(own) for fit, own in zip(self.fits, self.parameters(z), strict=True))
        return math.sqrt(2 * max(drop, 0.0))

    def allows(self, z: Floats) -> bool:
        """Whether these parameters make a law for which the data are possible."""
        return math.isfinite(self.depth(z))

    def reach(self, direction: Floats, radius: float) -> float:
        """How far along a unit vector the root of the deviance stays below `radius`, by secants within a bracket."""
        near, far, before, x = 0.0, math.inf, (0.0, -radius), self._last_reach * radius
        for turn in count():
            gap = self.depth(x * direction) - radius
            near, far = (x, far) if gap < 0 else (near, x)
            guess = x - gap * (x - before[0]) / (gap - before[1]) if gap != before[1] else math.nan
            if abs(gap) < 1e-7 * radius and abs(guess - x) < 1e-6 * x:
                x = guess
                break
            if near > 1e4 * radius or far - near < 1e-13 * near:
                if abs(gap) < 1e-4 * radius:
                    break
                message = "the data do not confine the parameters at this confidence, so a bound is open"
                raise LimitReached(message, "lower the confidence, hold a parameter fixed, or add failures")
            is_safe = near < guess < min(far, 4 * x) and (turn < 8 or turn % 2)
            before, x = (x, gap), guess if is_safe else min((near + far) / 2, 4 * x)
        self._last_reach = x / radius
        return x


def slopes(function: Callable[[Floats], float], size: int) -> tuple[Floats, float]:
    """The gradient at 0, and the error of its length, from central differences at two steps."""
    wide, narrow = (
        np.array([function(step * axis) - function(-step * axis) for axis in np.eye(size)]) / (2 * step)
        for step in (2e-3, 1e-3)
    )
    return narrow + (narrow - wide) / 3, float(np.linalg.norm(narrow - wide)) / 3


Scaled = Callable[[Floats], tuple[float, float]]
"""A function on the region, on the scale that suits it, with its error."""


def wald_interval(scaled: Scaled, region: Region, radius: float) -> list[tuple[float, float]]:
    """The lower and the upper bound by the delta method, each with its error."""
    centre, noise = scaled(np.zeros(region.size))
    slope, roughness = slopes(lambda z: scaled(z)[0], region.size)
    margin = radius * float(np.linalg.norm(slope))
    return [(centre + sign * margin, noise + radius * roughness) for sign in (-1, 1)]


def likelihood_interval(scaled: Scaled, region: Region, radius: float) -> list[tuple[float, float]]:
    """The least and the greatest value where the deviance is within `radius`², each with its error."""
    return [likelihood_end(scaled, region, radius, sign) for sign in (-1, 1)]


def likelihood_end(scaled: Scaled, region: Region, radius: float, sign: int) -> tuple[float, float]:
    """The greatest of those, or with a `sign` of -1 the least."""
    met: dict[float, tuple[float, Floats]] = {}

    def signed(z: Floats) -> float:
        value, error = scaled(z)
        met[sign * value] = error, z
        return sign * value

    with np.errstate(invalid="ignore"):
        slope = np.nan_to_num(slopes(signed, region.size)[0], posinf=0.0, neginf=0.0)
    value, error = greatest(signed, region, radius, slope)
    if not slope.any() and 0 < 1e-6 * abs(value) < error and met[max(met)][1].any():
        # From level ground the search knew neither the way nor the size of what it would find.
        value, error = greatest(signed, region, radius, met[max(met)][1])
    if max(met) == 0 and abs(value) <= error:  # The function levels off at 0, as a threshold does.
        return 0.0, met[0][0]
    return sign * value, error + met[max(met)][0]


def wald_band(fit: Estimated, curve: Callable[[Floats], Floats]) -> tuple[Floats, Floats, Floats]:
    """A curve at the estimate, with its pointwise 95 % Wald bounds."""
    middle, steps = curve(fit.estimate), 1e-4 * np.linalg.cholesky(fit.covariance).T
    margin = Z_95 * np.linalg.norm([curve(fit.estimate + x) - curve(fit.estimate - x) for x in steps], axis=0) / 2e-4
    return middle, middle - margin, middle + margin


def can_be_negative(function: Callable[[Floats], float], region: Region) -> bool:
    """Whether a function that is positive at the estimate falls below 0 for some parameters, however unlikely.

    It is tried down its slope and along each axis, well past the point where a straight line would reach 0, or else
    ever closer to the end of the parameters' range. `function` gives NaN where it has no value.
    """
    centre, slope = function(np.zeros(region.size)), slopes(function, region.size)[0]
    if not slope.any():
        return False
    axes = np.eye(region.size)[np.abs(slope) > 1e-6 * np.abs(slope).max()]
    for direction in [slope / np.linalg.norm(slope), *axes]:
        step = -direction * centre / (direction @ slope)
        reached, beyond = 0.0, math.inf
        for _ in range(6):
            length = min(max(3 * reached, 1.5), (reached + beyond) / 2)
            with np.errstate(all="ignore"):
                value = function(length * step) if region.allows(length * step) else math.nan
            if value < 0:
                return True
            reached, beyond = (reached, length) if math.isnan(value) else (length, beyond)
            if reached > 10:
                break
    return False


class _Peak(NamedTuple):
    value: float
    error: float
    place: Floats


def greatest(function: Callable[[Floats], float], region: Region, radius: float, slope: Floats) -> tuple[float, float]:
    """The greatest value of `function` where the deviance is within `radius`², and the error of that.

    Formula: quasi-Newton search over v, at the point sin(π|v|/2) of the way to the boundary in the direction of v, so
        that a greatest value inside the region is found as well as one on its edge. It starts along `slope`, and along
        the best axis of each fit, since parts in series give a peak for each. If it stalls, a constrained search
        follows a region that bends out of sight of the estimate, and a simplex takes over at kinks and steps.
    Assumes: the region is connected, as it is for a concave log-likelihood.
    Error: the gain that the search's own quadratic model still promises, or that a fresh simplex still made.
    Reference: W. Q. Meeker and L. A. Escobar (1995), The American Statistician 49, 48-53.
    """
    centre = function(np.zeros(region.size))

    def point(v: Floats) -> Floats:
        norm = float(np.linalg.norm(v))
        return v / norm * region.reach(v / norm, radius) * abs(math.sin(math.pi * norm / 2)) if norm else v

    def gain(v: Floats) -> float:
        return function(point(v)) - centre

    groups = [slope[None] / np.linalg.norm(slope)] if slope.any() else []
    groups += region.blocks()
    gains = [np.array([gain(v) for v in group]) for group in groups]
    sizes = np.abs(np.concatenate(gains))
    best = max(map(np.max, gains))
    if best == np.inf:
        return np.inf, 0.0
    scale = float(max(best, 1e-3 * sizes[sizes < np.inf].max(initial=0.0))) or abs(centre) or 1.0
    peaks: list[_Peak] = []
    for group, own in zip(groups, gains, strict=True):
        peaks += [_ascend(lambda v: gain(v) / scale, group[own.argmax()], own.max() / scale, peaks)]
    peak = max(peaks, key=lambda found: found.value - min(found.error, 100 * _SETTLED))
    if peak.error > 100 * _SETTLED and peak.value < np.inf:
        rounded = _round_the_bend(lambda z: (function(z) - centre) / scale, region, radius, point(peak.place))
        if rounded.error < 1000 * _SETTLED * max(1.0, peak.value) and rounded.value > peak.value - 100 * _SETTLED:
            peak = rounded
        else:
            peak = _crawl(lambda v: gain(v) / scale, peak)
            _check_in_sight(region, radius, peak.place / np.linalg.norm(peak.place))
    return centre + max(peak.value, 0.0) * scale, (peak.error + _SETTLED) * scale if peak.value < np.inf else 0.0


def _ascend(height: Callable[[Floats], float], v: Floats, value: float, known: list[_Peak]) -> _Peak:
    """BFGS, until it settles or comes near a `known` peak. On level ground its error is unknown."""
    axes = np.eye(len(v))
    inverse, move, before = axes, np.zeros(len(v)), np.zeros(len(v))
    for _ in range(100):
        for peak in known:
            if np.linalg.norm(v - peak.place) < 0.2 and value <= peak.value:
                return peak
        if math.isinf(value):
            break
        gradient = np.array([height(v + 1e-5 * axis) - value for axis in axes]) / 1e-5
        if not (gradient.any() and np.isfinite(gradient).all()):
            break
        if (bend := float(move @ (before - gradient))) > 0:
            turn = axes - np.outer(move, before - gradient) / bend
            inverse = turn @ inverse @ turn.T + np.outer(move, move) / bend
        move, before = inverse @ gradient, gradient
        promised = max(float(gradient @ move), float(gradient @ gradient))
        if promised < _SETTLED * len(v):
            return _Peak(value, promised, v)
        move = move / max(1.0, 2 * float(np.linalg.norm(move)))
        for _ in range(8):
            if (reached := height(v + move)) > value + 0.1 * (gradient @ move):
                break
            move = move / 3
        else:
            return _Peak(value, promised, v)
        v, value = v + move, reached
    return _Peak(value, np.inf, v)


def _round_the_bend(height: Callable[[Floats], float], region: Region, radius: float, z: Floats) -> _Peak:
    """Sequential quadratic programming. The error follows from the slope that is left along the boundary."""
    from scipy.optimize import minimize

    def room(z: Floats) -> float:
        return 1 - min(region.depth(z) / radius, 10.0) ** 2

    def loss(z: Floats) -> float:
        return -height(z) if room(z) > -1 else 0.0

    limit, options = {"type": "ineq", "fun": room}, {"ftol": 1e-11, "maxiter": 60}
    with np.errstate(all="ignore"):
        z = minimize(loss, z, method="SLSQP", jac="3-point", constraints=limit, options=options).x
        down, inwards = (np.array([f(z + x) - f(z - x) for x in 1e-5 * np.eye(len(z))]) / 2e-5 for f in (loss, room))
        price = down @ inwards / (inwards @ inwards)
        left = np.linalg.norm(down - price * inwards)
        error = 10 * left**2 / np.linalg.norm(down) * np.linalg.norm(z) + price * abs(room(z))
    return _Peak(-loss(z), float(error) if price > 0 else np.inf, z)


def _check_in_sight(region: Region, radius: float, direction: Floats) -> None:
    """Refuse if a ray near this direction leaves the region and comes back to it."""
    tilts = np.random.default_rng(0).standard_normal((20 * region.size, region.size))
    for ray in direction + tilts * np.geomspace(1e-3, 0.5, len(tilts))[:, None]:
        ray = ray / np.linalg.norm(ray)
        depths = np.array([region.depth(ray * x) for x in region.reach(ray, radius) * np.geomspace(0.2, 5, 15)])
        if np.any((depths < radius * 0.999) & (np.maximum.accumulate(depths) > radius * 0.9999)):
            message = "the confidence region is too crooked for this bound to be found"
            raise LimitReached(message, "lower the confidence, hold a parameter fixed, or add failures")


def _crawl(height: Callable[[Floats], float], peak: _Peak) -> _Peak:
    """Without derivatives: scattered trials on the boundary, then fresh simplexes until one gains nothing."""
    from scipy.optimize import minimize

    random, size = np.random.default_rng(0), len(peak.place)
    value, _, v = peak
    for width in np.geomspace(2.0, 0.01, 60 * size):
        trial = v + width * random.standard_normal(size)
        if (reached := height(trial := trial / np.linalg.norm(trial))) >= value:
            value, v = reached, trial
    gained = np.inf
    for _ in range(6):
        if value == np.inf or gained < 100 * _SETTLED:
            break
        simplex = np.vstack([v, v + 0.05 * np.linalg.qr(random.standard_normal((size, size)))[0]])
        options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": 10 * _SETTLED, "maxfev": 200 * size}
        with np.errstate(invalid="ignore"):
            found = minimize(lambda x: -height(x), v, method="Nelder-Mead", options=options)
        gained = abs(found.fun + value)
        if -found.fun > value:
            value, v = -found.fun, found.x
    return _Peak(value, gained, v)
