"""How a number was obtained, as records. Only `relspec.report.methods` turns them into text."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntFlag
from typing import NamedTuple


class MethodKind(IntFlag):
    """What an error means. A value has the flags of all that went into it, and goes by the weakest."""

    EXACT = 0
    """Only rounding enters."""
    NUMERICAL = 1
    """A series, a grid or an iteration, to four digits at least."""
    BOUNDED = 2
    """An approximation, whose error may leave fewer digits."""
    SIMULATED = 4
    """The error is the half-width of a 95 % interval."""
    STATISTICAL = 8
    """Estimated from data. The error is that of computing alone."""

    @property
    def word(self) -> str:
        """The name of the weakest flag."""
        weakest = MethodKind(1 << (self.bit_length() - 1)) if self else MethodKind.EXACT
        return str(weakest.name).lower()

    @property
    def is_rough(self) -> bool:
        """Whether a value says how rough it is, and so is not held to four digits."""
        return bool(self & (MethodKind.BOUNDED | MethodKind.SIMULATED))


class Step(NamedTuple):
    """One method, by the name that a textbook gives it."""

    name: str
    kind: MethodKind
    size: str = ""
    remark: str = ""
    has_budget: bool = False
    """Whether it is a simulation that may end short of its precision."""


@dataclass(frozen=True)
class Method:
    """The steps that led to a number, each once."""

    steps: tuple[Step, ...] = ()

    def __add__(self, other: "Method") -> "Method":
        return self if other is self else joined([self, other])

    @property
    def kind(self) -> MethodKind:
        """The flags of all its steps."""
        found = MethodKind.EXACT
        for step in self.steps:
            found |= step.kind
        return found

    @property
    def names(self) -> str:
        """For a message or a caption."""
        return ", ".join(step.name for step in self.steps)

    def remarked(self, remark: str) -> "Method":
        """With a remark on its last step."""
        *others, last = self.steps
        return Method((*others, last._replace(remark=f"{last.remark}, {remark}" if last.remark else remark)))


def joined(methods: Iterable[Method]) -> Method:
    """Several methods as one."""
    return Method(tuple(dict.fromkeys(step for method in methods for step in method.steps)))


def counted(count: int, noun: str) -> str:
    """A size, such as "3 states"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def exact(name: str, size: str = "") -> Method:
    """A method into which only rounding enters."""
    return Method((Step(name, MethodKind.EXACT, size),))


def numerical(name: str, size: str = "") -> Method:
    """A method that converges to many digits."""
    return Method((Step(name, MethodKind.NUMERICAL, size),))


def bounded(name: str, size: str = "") -> Method:
    """An approximation that states how far off it can be."""
    return Method((Step(name, MethodKind.BOUNDED, size),))


def simulated(name: str, size: str = "") -> Method:
    """A method that draws at random."""
    return Method((Step(name, MethodKind.SIMULATED, size),))


def histories(name: str, size: str) -> Method:
    """A simulation that runs until it has its precision, or has spent its budget."""
    return Method((Step(name, MethodKind.SIMULATED, size, has_budget=True),))


def statistical(name: str, size: str = "") -> Method:
    """An estimate from data."""
    return Method((Step(name, MethodKind.STATISTICAL, size),))


NO_METHOD = Method()
"""For values on their way into a larger method, such as those of an integrand."""
CLOSED_FORM = exact("closed form")
QUADRATURE = numerical("quadrature")
ROOT_FINDING = numerical("root finding")
FEW_EVENTS = simulated("too few events for an estimate")
"""Only the upper end of its interval tells anything."""
PLANT_SIMULATIONS = "discrete-event simulation", "importance splitting"
"""How the names of the compiled simulator's methods begin."""
OF_CLOCKS = PHASE_TYPES, EXTRAPOLATION = "phase-type fits of rising order", "Richardson extrapolation"
"""The names of the steps that approximate clocks."""
MERGED = bounded("approximate: states merged by their long-run weights")
"""Its own error is unknown, and is not in that of the result."""
