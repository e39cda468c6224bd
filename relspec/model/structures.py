"""Components and what is built of them. Every structure is held in success logic: true means "works"."""

from collections.abc import Callable, Iterable
from typing import Literal, cast

from relspec.model.base import Description, Dimension, Identity, Key, Number, Span, Term
from relspec.model.laws import ComputedLaw, HazardLaw, Law, MixedLaw, PlainLaw, ScaledLaw, StretchedLaw
from relspec.model.states import StateGraph


class Structure(Description):
    """Anything that works or has failed."""

    dimension: Dimension | None
    """That in which life is measured, or None if all probabilities are fixed."""

    @property
    def parts(self) -> tuple["Structure", ...]:
        """The structures that it is directly made of."""
        return ()


class Stock(Description):
    """Spare parts, of which one is ordered at each failure."""

    identity: Identity
    name: str
    size: int
    lead_time: Law
    span: Span


class Component(Structure):
    """One unit. It has a `life`, or else fixed chances `works` and `fails`."""

    identity: Identity
    name: str
    span: Span
    life: Law | None = None
    works: Number = None
    fails: Number = None
    down: Term | None = None
    """In place of either, the chance of being down as a function of time."""
    repair: Law | None = None
    wait: Law | None = None
    proof_test: float | None = None
    first_test: float | None = None
    """None for one interval."""
    overhaul: Law | None = None
    """How long it is taken down for, at the `overhaul_age` or `overhaul_every` so often."""
    overhaul_age: float | None = None
    overhaul_every: float | None = None
    restoration: float = 1.0
    """The share of its age that a repair takes off."""
    spare: Stock | None = None
    owed: int | None = None
    """For a gauge of its `spare`: it is down while so many more parts are on order than the stock holds."""
    commons: tuple["Shock", ...] = ()
    """The common causes that strike it."""
    awaited_common: str = ""
    """While a common cause lists its members, its name: until that is done, `commons` is not known."""

    @property
    def is_restored(self) -> bool:
        """Whether it can work again after it has been down."""
        return bool(self.repair or self.proof_test or self.overhaul or self.spare)

    @property
    def has_upkeep(self) -> bool:
        """Whether it needs more than a life, a repair and tests to describe it."""
        return bool(self.overhaul or self.spare or self.restoration < 1)


class Shock(Description):
    """An event that takes the share `beta` of each member's failures, and fails them all at once."""

    incidental = ("name", "span", "members", "identities", "event")

    identity: Identity
    event: Identity
    """The same for the shocks that strike the several failure modes of the same components."""
    name: str
    members: tuple[Component, ...]
    identities: frozenset[Identity]
    law: Key
    """The signature of the way to fail that its members share."""
    beta: Number
    span: Span


class Common(Description):
    """A declared common cause."""

    name: str
    members: tuple[str, ...]
    shocks: tuple[Shock, ...]


class Gate(Structure):
    """Works while at least `k` of its inputs do."""

    k: int
    inputs: tuple[Structure, ...]
    in_fault: bool = False
    """Written in a fault's own text, where the same gate reads "at least n - k + 1 have failed"."""

    @property
    def parts(self) -> tuple[Structure, ...]:
        return self.inputs


class Negation(Structure):
    """Works while `inner` has failed."""

    inner: Structure
    in_fault: bool = False

    @property
    def parts(self) -> tuple[Structure, ...]:
        return (self.inner,)


class Named(Structure):
    """A declared `system` or `fault`. A fault "works" while it has not occurred."""

    identity: Identity = ()
    name: str
    inner: Structure
    is_fault: bool

    @property
    def parts(self) -> tuple[Structure, ...]:
        return (self.inner,)


class Modes(Named):
    """A component that is a series of parts, one for each way in which its failures are found."""

    is_fault: bool = False
    modes: tuple[str, ...]
    """A word for each part."""


DETECTED = "detected"
"""The mode of the failures that diagnostics see."""


class Dependent(Structure):
    """A component that also fails at the moment that `trigger` does. No group around it binds the trigger."""

    inner: Structure
    trigger: Structure

    @property
    def name(self) -> str:
        """That of the component."""
        return str(getattr(self.inner, "name", ""))

    @property
    def parts(self) -> tuple[Structure, ...]:
        return self.inner, self.trigger


def whole_component(part: Structure) -> Component | Modes | None:
    """What a `component` declares, without its trigger. None for anything else."""
    inner = part.inner if isinstance(part, Dependent) else part
    return inner if isinstance(inner, Component | Modes) else None


def modes_of(whole: Structure) -> dict[str, Component]:
    """The parts of a component, by their modes."""
    units = [part for part in in_order([whole]) if isinstance(part, Component)]
    return dict(zip(whole.modes if isinstance(whole, Modes) else [""], units, strict=True))


class Ordered(Structure):
    """Has failed when all its inputs have, in order ("pand"), or when the first has, before any other ("por")."""

    kind: Literal["pand", "por"]
    inputs: tuple[Structure, ...]

    @property
    def parts(self) -> tuple[Structure, ...]:
        return self.inputs


class Phased(Structure):
    """Is each of its inputs in turn, until the times `ends`, and then the last."""

    inputs: tuple[Structure, ...]
    ends: tuple[float, ...]

    @property
    def parts(self) -> tuple[Structure, ...]:
        return self.inputs


def is_fault(part: Structure) -> bool:
    """Whether it is a declared `fault`."""
    return isinstance(part, Named) and part.is_fault


class Condition(Structure):
    """Works while `holds` is true of the state. Its variables are numbered through `graphs` in turn."""

    name: str
    graphs: tuple[StateGraph, ...]
    holds: Term


class Link(Description):
    """A link between two nodes, by their positions."""

    tail: int
    head: int
    one_way: bool
    block: Structure | None
    """None for a link that never fails."""
    name: str


class Network(Description):
    """Nodes and links, any of which may fail as a block does."""

    name: str
    nodes: tuple[str, ...]
    links: tuple[Link, ...]
    node_blocks: dict[int, Structure]
    """The nodes that can fail, in order."""
    blocks: tuple[Structure, ...]
    """Those of the links that can fail, then those of the nodes."""
    dimension: Dimension | None


class Connection(Structure):
    """Works while every target is reached from some source."""

    network: Network
    sources: tuple[int, ...]
    targets: tuple[int, ...]

    @property
    def parts(self) -> tuple[Structure, ...]:
        return self.network.blocks


class Comparison(Structure):
    """Works while `holds` is true, whose variable i tells whether the i-th input works. No failure can restore it."""

    name: str
    inputs: tuple[Structure, ...]
    holds: Term

    @property
    def parts(self) -> tuple[Structure, ...]:
        return self.inputs


class Standby(Structure):
    """Runs so many members at a time, and is down with fewer."""

    members: tuple[Structure, ...]
    dormancies: tuple[float, ...]
    switch: float
    running: int = 1
    is_shared: bool = False
    """Another group in the same question has one of its members."""

    @property
    def dormancy(self) -> float | None:
        """That of all its members, if it is the same."""
        return self.dormancies[0] if len(set(self.dormancies)) == 1 else None

    @property
    def is_plain(self) -> bool:
        """Whether it runs one of its own members."""
        return self.running == 1 and not self.is_shared

    @property
    def parts(self) -> tuple[Structure, ...]:
        return self.members


class Repairable(Structure):
    """A structure whose units share repair crews."""

    inner: Structure
    crews: int
    queue: Literal["fifo", "priority"]
    stop_when_down: bool

    @property
    def parts(self) -> tuple[Structure, ...]:
        return (self.inner,)


class FirstFailure(Law):
    """The law of the time until an independent copy of a structure first fails."""

    structure: Structure


AnyStructure = (
    Component
    | Gate
    | Negation
    | Named
    | Condition
    | Connection
    | Comparison
    | Standby
    | Repairable
    | Dependent
    | Ordered
    | Phased
)
AnyLaw = PlainLaw | MixedLaw | HazardLaw | ComputedLaw | ScaledLaw | StretchedLaw | FirstFailure


def by_type(part: Structure) -> AnyStructure:
    """The same, for a `match` in which mypy is to find any type that was forgotten."""
    return cast(AnyStructure, part)


def law_by_type(law: Law) -> AnyLaw:
    """The same for a law."""
    return cast(AnyLaw, law)


def in_order(roots: Iterable[Structure], enter: Callable[[Structure], bool] = lambda part: True) -> list[Structure]:
    """Every structure under `roots` once, parts before wholes, and leaves in the order of mention."""
    done: dict[Structure, None] = {}
    pending = [(root, False) for root in reversed(list(roots))]
    while pending:
        node, expanded = pending.pop()
        if node in done:
            continue
        parts = () if expanded or not enter(node) else node.parts
        if parts:
            pending.append((node, True))
            pending.extend((part, False) for part in reversed(parts))
        else:
            done[node] = None
    return list(done)
