"""Coordinates in which the confidence region of a compound fit can be searched.

The region of a threshold or a share is a long, bent ridge, cut off at a cap. The search for a bound wants one that is
smooth and all in sight of the estimate. A change of coordinates changes no bound, so a rough ridge will do.
"""

import numpy as np

from relspec.solvers.fitting.compound import Compound
from relspec.solvers.numerics.accuracy import Floats


class Straightened:
    """A `confidence_bounds.Likelihood`. The law is measured from the ridge, and a capped coordinate eases into its cap.

    Beyond a cap the law stays as it is there and the likelihood falls, which closes the region and adds no law to it.
    """

    def __init__(self, model: Compound) -> None:
        self.model, self.estimate = model, model.estimate
        self._errors = np.sqrt(np.diag(model.covariance))
        self._has_shape = model.parts[0].held.shape is None
        self._ridge = None
        if model.ridge.size:
            from scipy.interpolate import PchipInterpolator

            points = model.ridge[np.argsort(model.ridge[:, -1])]
            shapes = self._shape(points.T)
            locations = points.T[self._has_shape : model.blocks[0].stop] / shapes
            self._ridge = PchipInterpolator(points[:, -1], np.vstack([np.log(shapes), locations]).T)
        steps = 1e-5 * np.diag(self._errors)
        moves = np.array([self.point(self.estimate + x) - self.point(self.estimate - x) for x in steps])
        back = np.linalg.inv(moves.T / (2e-5 * self._errors))
        self.covariance: Floats = back @ model.covariance @ back.T

    def _shape(self, point: Floats) -> Floats:
        return point[0] if self._has_shape else np.full(point.shape[1:], self.model.parts[0].held.shape)

    def _eased(self, parameters: Floats) -> tuple[Floats, float]:
        """Within the caps; and the squared distance beyond them, in standard errors."""
        point, excess = parameters.copy(), 0.0
        for at, cap in [*((at, 0.0) for at in self.model.capped), (-1, self.model.floor)]:
            room, side = abs(cap - self.estimate[at]), np.sign(cap - self.estimate[at])
            width, beyond = min(self._errors[at], room / 2), side * (parameters[at] - cap)
            if beyond > -width:
                point[at] = cap - side * max(width - beyond, 0.0) ** 2 / (4 * width)
                excess += (max(beyond - width, 0.0) / self._errors[at]) ** 2
        return point, excess

    def point(self, parameters: Floats) -> Floats:
        """The model's own coordinates."""
        point = self._eased(parameters)[0]
        if self._ridge is not None:
            here, centre = self._ridge(np.clip([point[-1], self.estimate[-1]], self._ridge.x[0], 0.0))
            shape, factor = self._shape(point), np.exp(here[0] - centre[0])
            point[self._has_shape : self.model.blocks[0].stop] += shape * (factor * here[1:] - centre[1:])
            point[: self._has_shape] *= factor
        return point

    def loglik(self, parameters: Floats) -> float:
        """It is -inf where the parameters make no law."""
        with np.errstate(all="ignore"):
            value = float(self.model.terms(self.point(parameters)) @ self.model.counts) - self._eased(parameters)[1]
        return value if np.isfinite(value) else -np.inf
