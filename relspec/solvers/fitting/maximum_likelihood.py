"""Maximum-likelihood fits of a family whose location is linear in some covariates."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.fitting.existence import NoMaximum, check_maximum
from relspec.solvers.fitting.exposure import Exposure, Path
from relspec.solvers.fitting.newton import Optimum, is_strict, newton_maximize
from relspec.solvers.fitting.sample import Expansion, Held, Sample
from relspec.solvers.fitting.standard import Family, Standard
from relspec.solvers.numerics.accuracy import Floats, LimitReached

_THINNED = 8000
_UNAGED = -1e5
"""Stands for the logarithm of an age of 0."""


def maximise(family: Family, sample: Sample, covariates: Floats, held: Held, paths: Sequence[Path] = ()) -> "Fit":
    """The fit of location = intercept + effects · covariates, with one shape. `covariates` has a column for each point.

    Formula: the product of densities and of the probabilities of censored rows. Along `paths`, the logarithm of a life
        less its location gives way to ln ∫ exp(-location(t)) dt, which is cumulative exposure.
    Assumes: censoring is independent of the lives. Raises `NoMaximum` if there is no estimate.
    Error: about 1e-8 of a standard error.
    Reference: W. Q. Meeker and L. A. Escobar (1998), Statistical Methods for Reliability Data, chapters 8 and 17;
        W. Nelson (1980), IEEE Transactions on Reliability 29, 103-108.
    """
    if not sample.failures:
        raise NoMaximum("no failures")
    if len(sample.times[sample.left]) == len(sample.times) and held.intercept is None:
        raise NoMaximum("no survivors")
    with np.errstate(all="ignore"):
        if family.standard and not paths:
            return _Concave(family, sample, covariates, held, paths)
        return _General(family, sample, covariates, held, paths)


class Standardised(NamedTuple):
    """The points of a sample under one law."""

    law: Standard
    ages: Floats
    """Each point's position less its location."""
    log_paces: Floats
    """For each exact failure, the logarithm of the derivative of that in time."""


class Fit(ABC):
    """A `confidence_bounds.Likelihood`.

    Its coordinates are the shape, then the shape times each coefficient of the standardised data, less those held.
    """

    def __init__(self, family: Family, sample: Sample, covariates: Floats, held: Held, paths: Sequence[Path]) -> None:
        self.family, self.sample, self.held, self._paths = family, sample, held, paths
        self.covariates = covariates
        self._free = [at for at, effect in enumerate(held.effects) if effect is None]
        self._given = np.array([effect or 0.0 for effect in held.effects])
        self._has_shape = held.shape is None
        y, origin = _positions(sample.times, family.in_logs)
        self._log_times = float((sample.counts * y)[sample.exact].sum()) + sample.exact_failures * origin
        if self._given.any():
            y -= self._given @ covariates
        centre = float(sample.failed(y).mean()) if held.intercept is None else held.intercept - origin
        self._centre = origin + centre
        self._means, self._spreads = self._standardisation()
        self._design = np.empty((1 + (held.intercept is None) + len(self._free), len(y)))
        """The derivatives of each point's z in the shape and in the other coordinates."""
        self._design[0], self._design[1:2] = y - centre, -1.0
        self._design[2:] = (self._means[:, None] - covariates[self._free]) / self._spreads[:, None]
        self.estimate, self.top, covariance = self._summit()
        assert covariance is not None
        self.covariance = (covariance + covariance.T) / 2

    def _standardisation(self) -> tuple[Floats, Floats]:
        means, spreads = [], []
        for at in self._free:
            nodes = [path.nodes[path.varying.index(at)] for path in self._paths if at in path.varying]
            values = np.concatenate([self.covariates[at], *(x[np.isfinite(x)] for x in nodes)])
            means.append(values.mean())
            spreads.append(values.std())
            if spreads[-1] <= 1e-12 * abs(means[-1]):
                raise NoMaximum("confounded", (at,))
        return np.array(means), np.array(spreads)

    def _check_maximum(self) -> None:
        y = self._design[0]
        design = self._design[1:]
        if self._has_shape:
            sizes = (np.sqrt(np.mean(np.square(values))) for values in (self.sample.failed(y), y))
            noise = 1e-14 * abs(self._centre) if self._given.any() or self.held.intercept is not None else 0.0
            noise = max(noise, 1e-15 * float(np.abs(y).max()))
            design = np.vstack([y / next((size for size in sizes if size > noise), np.inf), design])
        check_maximum(self.sample, design, self._has_shape, self._free)

    @abstractmethod
    def _summit(self) -> Optimum: ...

    @abstractmethod
    def _loglik(self, shape: float, rest: Floats) -> float: ...

    def _split(self, point: Floats) -> tuple[float, Floats]:
        return (point[0], point[1:]) if self.held.shape is None else (self.held.shape, point)

    def _start(self, shape: float, rest: Floats, z: Floats, factor: float = 1.0) -> Floats:
        """With the intercept that would be best for a Weibull law, at which no point is far out in the upper tail."""
        if len(rest):
            rest[0] = factor * (
                z.max() + np.log((self.sample.counts * np.exp(z - z.max())).sum() / self.sample.failures)
            )
        return np.concatenate([[shape] * self._has_shape, rest])

    def _ages(self, shape: float, rest: Floats) -> tuple[Floats, Floats, list[Exposure]]:
        """The logarithm of each point's exposure, the same had its last load always held, and each path's part."""
        steady = self._design[0] + rest @ self._design[1:] / shape - (0.0 if len(rest) else self.family.shift(shape))
        if not self._paths:
            return steady, steady, []
        effects = self.natural(np.concatenate([[shape] * self._has_shape, rest]))[2:]
        ages, exposures = steady.copy(), [Exposure(path, self.covariates, effects) for path in self._paths]
        for path, exposure in zip(self._paths, exposures, strict=True):
            ages[path.points] += exposure.log_span - np.log(self.sample.times[path.points])
        return ages, steady, exposures

    def residuals(self) -> Floats:
        """Each point's position less its location, at the estimate."""
        return self._ages(*self._split(self.estimate))[0]

    def standardised(self, point: Floats, threshold: float = 0.0) -> Standardised:
        """The sample under the law at `point`, if life only begins to run at the age `threshold`."""
        (shape, rest), exact = self._split(point), self.sample.exact
        ages, steady, _ = self._ages(shape, rest)
        if threshold:
            ages = ages + np.log1p(-np.minimum(threshold / self.sample.times, 1.0)).clip(_UNAGED)
        paces = steady[exact] - ages[exact] - (np.log(self.sample.times[exact]) if self.family.in_logs else 0.0)
        return Standardised(self.family.shaped(shape), ages, paces)

    def location(self, natural: Floats, covariates: Iterable[Floats]) -> Floats:
        """The origin of the residuals, for `natural` parameters."""
        return np.asarray(natural[1] + self.family.shift(natural[0]) + sum(map(np.multiply, natural[2:], covariates)))

    def hazard_by(self, natural: Floats, times: Floats, covariates: Floats) -> Floats:
        """The cumulative hazard of the law with `natural` parameters, under steady `covariates`."""
        positions = np.log(np.maximum(times, 0.0)).clip(_UNAGED) if self.family.in_logs else times
        return -self.family.shaped(natural[0]).log_survival(positions - self.location(natural, covariates))

    def cumulative_hazard(self, point: Floats, times: Floats, covariates: Floats) -> Floats:
        """The same, at a point of the coordinates."""
        return self.hazard_by(self.natural(point), times, covariates)

    def allows(self, point: Floats) -> bool:
        """Whether these coordinates make a law."""
        return bool(1e-100 < self._split(point)[0] < 1e100)

    def moved(self, shift: float, scatter: float) -> Floats:
        """The coordinates of a law whose residuals lie around `shift`, with about this standard deviation."""
        shape, rest = self._split(self.estimate)
        narrower = self.held.shape or scatter**-self.family.narrowing
        rest = rest / shape + shift * (np.arange(len(rest)) == 0)
        return np.concatenate([[narrower] * self._has_shape, narrower * rest])

    def median_and_scatter(self, point: Floats) -> tuple[float, float]:
        """At the mean covariates: the median life, and roughly the standard deviation as a share of it."""
        shape, rest = self._split(point)
        middle = self._centre + rest[:1].sum() / shape + self.family.quantile(shape, 0.5)
        scatter = shape ** (-1 / self.family.narrowing)
        return (np.exp(middle), scatter) if self.family.in_logs else (middle, scatter / abs(middle))

    def on(self, sample: Sample, points: NDArray[np.intp]) -> Self:
        """The same coordinates, for a sample that has only these of the points. The loads must be steady."""
        rough = copy(self)
        rough.sample, rough._design = sample, self._design[:, points]
        return rough

    def at(self, estimate: Floats, covariance: Floats) -> Self:
        """The same coordinates, with the estimate that they have as a part of a larger model."""
        part = copy(self)
        part.estimate, part.covariance = estimate, covariance
        part.__dict__.pop("natural_errors", None)
        return part

    @property
    def is_steady(self) -> bool:
        """Whether no load varies in time."""
        return not self._paths

    def loglik(self, parameters: Floats) -> float:
        """The log-likelihood, which is -inf where the parameters make no law."""
        shape, rest = self._split(parameters)
        with np.errstate(all="ignore"):
            value = self._loglik(shape, rest) if shape > 0 else -np.inf
        return value if np.isfinite(value) else -np.inf

    def natural(self, point: Floats) -> Floats:
        """The shape, the intercept and each effect, in the units of the data."""
        shape, rest = self._split(point)
        effects = self._given.astype(point.dtype)
        effects[self._free] = rest[1:] / shape / self._spreads
        intercept = self._centre
        if len(rest):
            intercept += rest[0] / shape - effects[self._free] @ self._means - self.family.shift(shape)
        return np.array([shape, intercept, *effects])

    @cached_property
    def natural_errors(self) -> Floats:
        """The standard errors of `natural`, by the delta method. A complex step loses no digits."""
        steps = 1e-30j * np.eye(len(self.estimate))
        jacobian = np.array([self.natural(self.estimate + step).imag for step in steps]) / 1e-30
        return np.asarray(np.linalg.norm(jacobian.T @ np.linalg.cholesky(self.covariance), axis=1))


def _positions(times: Floats, in_logs: bool) -> tuple[Floats, float]:
    """Measured from an origin among them, so that times which agree in many digits keep their differences."""
    first = float(times[0])
    if not in_logs:
        return times - first, first
    is_tight = times.max() < 2 * times.min()
    return np.log1p((times - first) / first) if is_tight else np.log(times) - np.log(first), float(np.log(first))


class _Concave(Fit):
    """A location-scale family under constant loads. A stationary point is then the one maximum.

    Late entries take the concavity away, so with them the point is probed.
    """

    def _summit(self) -> Optimum:
        self._check_maximum()
        optimum = self._climb()
        if self.sample.is_truncated and not is_strict(self.loglik, optimum):
            raise NoMaximum("flat")
        if optimum.covariance is None:
            message = "the search for the greatest likelihood did not settle"
            raise LimitReached(message, "look for times of extreme size, or hold a parameter fixed")
        if self._has_shape and optimum.point[0] <= 1e-7 * np.sqrt(optimum.covariance[0, 0]):
            raise NoMaximum("no ageing")
        return optimum

    def _climb(self) -> Optimum:
        """Much data is first climbed in part, which leaves two or three steps on the whole."""
        if len(self.sample.times) > 5 * _THINNED and not self.sample.is_truncated:
            near = self.on(*self.sample.thinned(_THINNED))._climb()
            if (
                near.covariance is not None
                and (optimum := newton_maximize(self._expand, near.point)).covariance is not None
            ):
                return optimum
        y = self._design[0]
        shape = self.held.shape or 1 / float(np.sqrt(np.mean(y * y)) or 1.0)
        return newton_maximize(self._expand, self._start(shape, np.zeros(len(self._design) - 1), shape * y))

    def _z(self, shape: float, rest: Floats) -> Floats:
        return np.asarray(np.einsum("i,ij", np.append(shape, rest), self._design))

    def _constant(self, shape: float) -> float:
        """From densities in z to densities in time."""
        stretch = self.sample.exact_failures * np.log(shape) if self.sample.exact_failures else 0.0
        return stretch + self.sample.log_widths - self._log_times * self.family.in_logs

    def _loglik(self, shape: float, rest: Floats) -> float:
        assert self.family.standard
        return self.sample.loglik(self.family.standard, self._z(shape, rest)) + self._constant(shape)

    def _expand(self, point: Floats) -> Expansion | None:
        """With pass-or-fail data alone the shape may pass through 0, which shows that the maximum is not above it."""
        assert self.family.standard
        (shape, rest), failures = self._split(point), self.sample.exact_failures
        if shape <= 0 and (failures or self.sample.has_intervals):
            return None
        z, jacobian = self._z(shape, rest), self._design[1 - self._has_shape :]
        value, gradient, hessian = self.sample.expand(self.family.standard, z, jacobian)[0]
        if self._has_shape and failures:
            gradient[0] += failures / shape
            hessian[0, 0] -= failures / shape**2
        return Expansion(value + self._constant(shape), gradient, hessian)


class _General(Fit):
    """Any family, and loads that vary. Derivatives in the shape are differences, and the others exact.

    The log-likelihood need not be concave, so there are several starts and the best optimum is probed.
    """

    def _summit(self) -> Optimum:
        if not self._paths:
            self._check_maximum()
        optima = [newton_maximize(self._expand, start) for start in self._starts()]
        highest = max(optimum.value for optimum in optima)
        for optimum in optima:
            if optimum.value > highest - 1e-7 - 1e-12 * abs(highest) and is_strict(self.loglik, optimum):
                return optimum
        raise NoMaximum("flat")

    def _starts(self) -> list[Floats]:
        shape, size = self.held.shape or 1.0, len(self._design) - 1
        tilts = [np.zeros(size)]
        if self._paths:
            tilts += [tilt * axis for axis in np.eye(size)[1:] for tilt in (1.5, 5.0, -1.5)]
        stretch = shape if self.family.standard else 1.0
        return [
            self._start(shape, shape * tilt, stretch * self._ages(shape, shape * tilt)[0], shape / stretch)
            for tilt in tilts
        ]

    def _constant(self, ages: Floats, steady: Floats) -> float:
        """From densities in the logarithm of exposure to densities in time."""
        exact = self.sample.exact
        return float(self.sample.counts[exact] @ (steady - ages)[exact]) + self.sample.log_widths - self._log_times

    def _loglik(self, shape: float, rest: Floats) -> float:
        ages, steady, _ = self._ages(shape, rest)
        return self.sample.loglik(self.family.shaped(shape), ages) + self._constant(ages, steady)

    def _at_shape(self, shape: float, rest: Floats) -> Expansion:
        ages, steady, exposures = self._ages(shape, rest)
        # The derivatives of the effects in the coordinates.
        chain = (
            np.equal.outer([-1, *self._free], range(len(self._given))) / np.append(1, self._spreads)[:, None] / shape
        )
        jacobian = self._design[1:] / shape
        for path, exposure in zip(self._paths, exposures, strict=True):
            jacobian[:, path.points] += chain[:, path.varying] @ exposure.gradient()
        (value, gradient, hessian), slopes = self.sample.expand(self.family.shaped(shape), ages, jacobian)
        exact, counts = self.sample.exact, self.sample.counts[self.sample.exact]
        gradient += (self._design[1:, exact] / shape - jacobian[:, exact]) @ counts
        slopes[exact] -= counts
        for path, exposure in zip(self._paths, exposures, strict=True):
            hessian += chain[:, path.varying] @ exposure.hessian(slopes[path.points]) @ chain[:, path.varying].T
        return Expansion(value + self._constant(ages, steady), gradient, hessian)

    def _expand(self, point: Floats) -> Expansion | None:
        shape, rest = self._split(point)
        if not 1e-12 < shape < 1e30:
            return None
        middle = self._at_shape(shape, rest)
        if not self._has_shape or not np.isfinite(middle.value):
            return middle
        step = 1e-3 * shape
        around = [self._at_shape(shape + count * step, rest) for count in (-2, -1, 1, 2)]
        first = np.array([1, -8, 8, -1]) / (12 * step)
        changes = np.array([near.value for near in around]) - middle.value
        across = first @ np.array([near.gradient for near in around])
        bend = np.array([-1, 16, 16, -1]) @ changes / (12 * step**2)
        hessian = np.vstack([np.append(bend, across), np.column_stack([across, middle.hessian])])
        return Expansion(middle.value, np.append(first @ changes, middle.gradient), hessian)
