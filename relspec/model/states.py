"""State graphs, as variables and events. A graph of arrows is one variable and an event for each arrow."""

from collections.abc import Mapping
from typing import Literal

from relspec.methods import NO_METHOD
from relspec.model.base import Description, Dimension, Identity, Method, Span, Term
from relspec.model.laws import Law, PlainLaw
from relspec.terms import ONE

CHOSEN_LAW = "the law of "
"""How the name begins of a variable that remembers which law a clock started with. Users never see it."""


class Variable(Description):
    """A whole number of the state. In terms, its key is its position in the graph."""

    name: str
    low: int
    high: int
    labels: tuple[str, ...] = ()
    """A word for each value from 0: the states of a graph of arrows, or false and true."""


class Event(Description):
    """While `guard` holds it fires by a rate, a clock or a probability, and changes some variables."""

    name: str
    guard: Term
    timing: Literal["at", "after", "chance"]
    weight: Term
    """The rate, the chance, or for `after` the position in `laws` of the law that the clock starts with."""
    laws: tuple[Law | None, ...] = ()
    """None where the model gives no valid law, which matters only if a clock starts there."""
    updates: tuple[tuple[int, Term], ...]
    pace: Term = ONE
    """How fast its clock ages, or its rate runs."""
    share: Term = ONE
    """Where one firing can have several outcomes, the chance of this one."""
    alternative: bool = False
    """It is another outcome of the event before it."""
    first: float | None = None
    """For a fixed clock that always runs, the time of its first firing, if that is not after one interval."""
    is_overhaul: bool = False
    """It takes a unit down for an overhaul, so a stop that it begins is no failure."""
    is_failure: bool = False
    """It fails a unit of a structure. A truncated chain leaves out only such events."""
    span: Span

    @property
    def is_immediate(self) -> bool:
        """Whether it fires as soon as its guard holds."""
        if self.timing != "after" or self.pace is not ONE or self.first is not None:
            return False
        return all(isinstance(x, PlainLaw) and x.family == "fixed" and x.parameters["value"] == 0 for x in self.laws)

    @property
    def terms(self) -> list[Term]:
        """All that it reads of the state."""
        return [self.guard, self.weight, self.pace, self.share, *(value for _, value in self.updates)]

    def with_terms(self, new: Mapping[Term, Term], offset: int = 0) -> "Event":
        """With each of its `terms` exchanged, and the variables that it changes moved by `offset`."""
        own = {name: new[getattr(self, name)] for name in ("guard", "weight", "pace", "share")}
        return self.model_copy(update={**own, "updates": tuple((at + offset, new[x]) for at, x in self.updates)})


class StateGraph(Description):
    """Variables, the events that change them, and where they start."""

    identity: Identity
    name: str
    variables: tuple[Variable, ...]
    events: tuple[Event, ...]
    starts: tuple[tuple[tuple[int, ...], float], ...]
    """Distinct states, each with its share."""
    up: Term | None
    dimension: Dimension
    """That of time."""
    arrows: bool = False
    """The first variable is the named state."""
    initial_choices: tuple[tuple[int, float, float], ...] = ()
    """Variables that start as 0 or 1 independently, each with the two chances."""
    assembled: bool = False
    """Made from a structure, so the user never chose its size."""
    tests: tuple[tuple[float, float], ...] = ()
    """The interval and first time of the proof tests among its events. A value at a test is that just before it."""
    caveat: Method = NO_METHOD
    """Added to the method of every result, for a graph that only approximates another."""
    span: Span

    @property
    def discrete(self) -> bool:
        """Whether it moves in steps."""
        return any(event.timing == "chance" for event in self.events)

    def activities(self) -> list[list[int]]:
        """The positions of the events, with the outcomes of one firing together."""
        groups: list[list[int]] = []
        for at, event in enumerate(self.events):
            if not event.alternative:
                groups.append([])
            groups[-1].append(at)
        return groups

    def label(self, state: tuple[int, ...]) -> str:
        """A state in the model's own words."""
        words = []
        for position, (variable, value) in enumerate(zip(self.variables, state, strict=True)):
            if variable.name.startswith(CHOSEN_LAW):
                continue
            shown = variable.labels[value] if variable.labels else str(value)
            words.append(shown if self.arrows and position == 0 else f"{variable.name} = {shown}")
        return ", ".join(words)
