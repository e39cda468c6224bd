"""A connection that falls back on bounds or trials where it cannot be solved exactly, and says so."""

import numpy as np

from relspec.methods import Method
from relspec.solvers.bdd.logic import Chances, Diagram, Sensitivities
from relspec.solvers.networks.bounds import bounded
from relspec.solvers.networks.connection import Connection
from relspec.solvers.numerics.accuracy import Floats, LimitReached

MOST_CASES = 16
"""Each case costs seconds, so whole curves and integrals over time are refused."""


class Resilient:
    """A `Block`. Whoever asks for its chances must then take the error from `spent`."""

    def __init__(self, exact: Connection) -> None:
        self.exact = exact
        self._refusal: LimitReached | None = None
        self._answers: dict[bytes, tuple[Floats, Floats, Floats, Method]] = {}
        self._error: Floats | float = 0.0
        self.method = exact.method

    def chances(self, inputs: Chances) -> Chances:
        """Exact if they can be, and otherwise bounded or simulated."""
        if self._refusal is None:
            try:
                return self.exact.chances(inputs)
            except LimitReached as refusal:
                self._refusal = refusal
        if inputs.works.shape[1] > MOST_CASES:
            hint = (
                f"it can still be bounded at up to {MOST_CASES} given times, but not as a curve, a mean or a quantile"
            )
            raise LimitReached(self._refusal.message, hint)
        key = np.array(inputs).tobytes()
        if key not in self._answers:
            self._answers[key] = bounded(self.exact, inputs)
        fails, works, error, self.method = self._answers[key]
        self._error = self._error + error
        return Chances(works, fails)

    def spent(self) -> Floats | float:
        """The summed errors of the chances given since the last call."""
        error, self._error = self._error, 0.0
        return error

    def sensitivities(self, inputs: Chances) -> Sensitivities:
        """Only where the exact method serves."""
        if self._refusal:
            raise self._refusal
        return self.exact.sensitivities(inputs)

    def diagram(self) -> Diagram:
        """That of the exact method."""
        return self.exact.diagram()
