"""What the numerical methods need to know of a law."""

from typing import NamedTuple, Protocol

from relspec.methods import Method
from relspec.solvers.numerics.accuracy import Estimate, Floats


class Tails(NamedTuple):
    """P(T > t) and P(T <= t). Each is computed directly, so both keep their digits."""

    survival: Floats
    failure: Floats
    survival_error: Floats | float = 0.0
    failure_error: Floats | float = 0.0


class Distribution(Protocol):
    """The part of `Lifetime` from which the rest of it follows. Each member is described there."""

    lowest: float

    @property
    def method(self) -> Method: ...

    def tails(self, t: Floats) -> Tails: ...

    def accumulated(self, t: Floats) -> Estimate: ...

    def landmarks(self) -> Floats: ...

    def breaks(self) -> Floats: ...

    def atoms(self) -> Floats: ...

    def never(self) -> float | None: ...

    def end(self) -> float: ...

    def mean(self) -> Estimate: ...

    def smoothed(self) -> "Distribution": ...
