"""What every solver returns, and how it refuses."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.methods import Method

Floats = NDArray[np.float64]


class Estimate(NamedTuple):
    """Values, how far off they can be, and how they were obtained."""

    value: Floats
    error: Floats | float
    """A bound or estimate of the absolute error, which broadcasts against `value`. 0 where only rounding enters."""
    method: Method


class Refusal(Exception):
    """A solver declines to give a number. The message and the hint are shown to the user."""

    def __init__(self, message: str, hint: str) -> None:
        super().__init__(message, hint)
        self.message = message
        self.hint = hint


class LimitReached(Refusal):
    """The work is past a budget, or the accuracy cannot be reached."""


class Declined(LimitReached):
    """This method cannot answer, but another may. The message says why."""

    def __init__(self, message: str, hint: str = "") -> None:
        super().__init__(message, hint)


class IllPosed(Refusal):
    """The question has no answer, and the model is at fault."""
