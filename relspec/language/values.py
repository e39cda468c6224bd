"""What an expression can be.

A value is a truth value, a string, a number (`int`, `float` or `Quantity`), None where there is none, a `list`, one of
the classes here, or a description from `relspec.model`. No value is changed once it is made.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias, TypeGuard, TypeVar

import numpy as np

from relspec import terms, units
from relspec.methods import MethodKind
from relspec.model.base import NotBatchable
from relspec.model.dates import Date
from relspec.model.laws import Law
from relspec.model.signatures import signature
from relspec.model.states import StateGraph, Variable
from relspec.model.stresses import Stress
from relspec.model.structures import Common, Component, Dependent, Modes, Named, Network, Stock, Structure, is_fault
from relspec.model.tables import Table
from relspec.solvers.numerics.accuracy import Floats
from relspec.units import NONE, Dimension, Unit

T = TypeVar("T")

DIFFERENCE = Unit("K", Fraction(1), units.TEMPERATURE)
"""Stands as the unit of one temperature less another, which no scale with a zero of its own may show."""


class Skipped(Exception):
    """There is no value and nothing new to say: the mistake is reported elsewhere, or only solving would tell."""


class Quantity:
    """A number with a dimension or an error.

    `value` is in base units. It is an array for a batch of cases, and NaN while a model is checked without solving.
    """

    __slots__ = ("complement", "dimension", "error", "unit", "value")

    def __init__(
        self,
        value: Any,
        dimension: Dimension = NONE,
        error: Any = 0.0,
        unit: Unit | None = None,
        complement: Quantity | None = None,
    ) -> None:
        self.value = value
        self.dimension = dimension
        self.error = error
        self.unit = unit
        """As it was written, while arithmetic has not changed it."""
        self.complement = complement
        """For a probability, 1 minus it, computed directly."""

    @property
    def is_batch(self) -> bool:
        """Whether it holds an array of cases."""
        return isinstance(self.value, np.ndarray)

    @property
    def is_unsolved(self) -> bool:
        """Whether it stands for a measure while the model is only checked."""
        return not self.is_batch and math.isnan(self.value)

    @property
    def is_zero(self) -> bool:
        """A bare 0, which fits every dimension."""
        return not (self.dimension or self.is_batch or self.value or self.error)

    @property
    def scale(self) -> Unit | None:
        """degC or degF, for an absolute temperature."""
        return self.unit if self.unit and self.unit.offset else None

    def case(self, position: int) -> Number:
        """One of a batch."""
        value = self.value[position] if self.is_batch else self.value
        error = self.error[position] if np.ndim(self.error) else self.error
        complement = self.complement and quantity(self.complement.case(position))
        return simplest(Quantity(float(value), self.dimension, float(error), self.unit, complement))


def simplest(amount: Quantity) -> Number:
    """Plain numbers stay Python's own, which is faster."""
    if amount.dimension or amount.is_batch or amount.error or amount.complement or amount.is_unsolved:
        return amount
    return amount.value


def is_number(value: object) -> TypeGuard[Number]:
    """Whether it is a number. A truth value is none."""
    return type(value) in (int, float, Quantity)


def known(value: object, kind: type[T]) -> T:
    """A value whose kind an earlier check has settled."""
    assert isinstance(value, kind)
    return value


def quantity(number: Value) -> Quantity:
    """What is known to be a number, as a `Quantity`."""
    return number if isinstance(number, Quantity) else Quantity(number)


def batch(numbers: Sequence[Value]) -> Quantity:
    """Numbers of one dimension as one batch."""
    if not numbers or not all(map(is_number, numbers)):
        raise NotBatchable
    amounts = [quantity(number) for number in numbers]
    first = next((amount for amount in amounts if not amount.is_zero), amounts[0])
    for amount in amounts:
        alike = amount.is_zero or (amount.dimension, amount.scale) == (first.dimension, first.scale)
        if not alike or amount.is_batch or amount.is_unsolved or amount.error:
            raise NotBatchable
    return Quantity(np.array([amount.value for amount in amounts], float), first.dimension, unit=first.unit)


class Family(list["Value"]):
    """A list that keeps its declared indices."""

    def __init__(self, members: dict[tuple[Hashable, ...], Value]) -> None:
        super().__init__(members.values())
        self.members = members


class Mixed(list["Value"]):
    """A list whose items were obtained by methods of different kinds."""

    def __init__(self, items: list[Value], kinds: list[MethodKind]) -> None:
        super().__init__(items)
        self.kinds = kinds


def with_kinds(items: list[Value], kinds: list[MethodKind]) -> list[Value]:
    """The items, which remember their kinds if those differ."""
    return Mixed(items, kinds) if len(set(kinds)) > 1 else items


class Sets(list["Value"]):
    """Minimal cuts or paths. There may be billions, so a large family is counted and holds no items until `listed`."""

    def __init__(self, family: Any, names: list[str], items: Callable[[], list[Value]]) -> None:
        self.family, self.names, self._items = family, names, items
        self.total: int = family.count()

    def listed(self) -> Sets:
        """The same, with its items written out."""
        if len(self) < self.total:
            self.extend(self._items())
        return self


def in_full(value: Value) -> Value:
    """The value, with minimal sets written out."""
    return value.listed() if isinstance(value, Sets) else value


def like(original: list[Value], items: list[Value]) -> list[Value]:
    """New items under the indices of `original`."""
    return Family(dict(zip(original.members, items, strict=True))) if isinstance(original, Family) else items


def indexed_name(name: str, key: tuple[Hashable, ...]) -> str:
    """The name of a member of a family, such as `pump[2]`."""
    return f"{name}[{', '.join(map(str, key))}]" if key else name


@dataclass(frozen=True)
class EmptyCell:
    """A blank in a table. It knows its place, for the message of whatever cannot use it."""

    table: Table
    column: str
    row: int


def is_empty(value: Value) -> bool:
    """Whether it is an empty cell, or an argument that was left out."""
    return value is None or isinstance(value, EmptyCell)


class Later(NamedTuple):
    """A member that is computed when it is asked for."""

    compute: Callable[[], Value]


@dataclass(eq=False)
class Record:
    """Several values by name."""

    members: dict[str, Value]
    exhibits: Callable[[], list[Any]] | None = None
    """The figures of its section in the report."""
    unshown: tuple[str, ...] = ()
    """The members, such as functions, that are left out when the whole record is a result."""
    kinds: dict[str, MethodKind] = field(default_factory=dict)
    """Of the members whose own kind is known. Any other has that of the whole record."""


@dataclass(eq=False)
class Owner:
    """Stands for a state graph in the keys of its variables, which are (owner, position), before the graph exists."""

    variables: list[Variable] = field(default_factory=list)
    graph: StateGraph | None = None


@dataclass(frozen=True)
class BlockOwner:
    """The same for a block, whose one variable is 1 while it works.

    It compares as the very structure does, since terms are interned and `with` gives one identity another law.
    """

    block: Structure

    @property
    def variables(self) -> list[Variable]:
        """As a graph's."""
        return [Variable(name="works", low=0, high=1)]


@dataclass(eq=False)
class BatchOwner:
    """The same for a batch of numbers that meets a value of blocks, such as the demands of a year."""

    numbers: Floats

    @property
    def variables(self) -> list[Variable]:
        """It has no range to go through."""
        raise NotBatchable


def batches_in(value: terms.Term) -> dict[terms.Term, Floats]:
    """The variables of a term that stand for batches."""
    keys = [key for key in terms.keys_of([value]) if isinstance(key[0], BatchOwner)]
    return {terms.variable(key): key[0].numbers for key in keys}


def working(block: Structure) -> terms.Term:
    """The condition that a block works."""
    return terms.variable((BlockOwner(block), 0))


def block_in(node: terms.Term) -> Structure | None:
    """The block whose working a term is, if it is one."""
    owner = node.payload[0] if node.op == "variable" and isinstance(node.payload, tuple) else None
    return owner.block if isinstance(owner, BlockOwner) else None


def truth_of(block: Structure) -> Symbolic:
    """A block as a condition: true while it works, and for a fault while that is present."""
    return Symbolic(terms.negation(working(block)) if is_fault(block) else working(block), is_truth=True)


class Symbolic(NamedTuple):
    """A number or a condition that depends on the state of graphs or blocks, or on time."""

    term: terms.Term
    dimension: Dimension = NONE
    is_truth: bool = False


class Cases(NamedTuple):
    """Any other value that depends on the state: `values[selector]`, or None where it is undefined."""

    selector: terms.Term
    values: list[Value]


@dataclass(eq=False)
class States:
    """A state graph, with the states, variables and events that a dot reaches."""

    graph: StateGraph
    members: dict[str, Value]


class EventOf(NamedTuple):
    """One event of a graph."""

    graph: StateGraph
    positions: tuple[int, ...]
    """Of its branches."""


@dataclass(eq=False)
class Net:
    """A network, with the nodes that a dot reaches."""

    network: Network
    members: dict[str, Value]


class NodeOf(NamedTuple):
    """One node of a network."""

    network: Network
    position: int


class Function:
    """Anything that can be called."""

    name: str

    @property
    def parameter_names(self) -> list[str]:
        """In order."""
        raise NotImplementedError

    def key(self, enclosing: tuple[Function, ...]) -> Hashable:
        """As `content_of`. Unless a subclass knows better, a function is equal only to itself."""
        return self

    def __call__(self, call: Any, arguments: list[Value], named: dict[str, Value]) -> Value:
        """`call` is a `relspec.language.frames.Call`."""
        raise NotImplementedError


Number: TypeAlias = int | float | Quantity
ListOfValues: TypeAlias = list[Any]
"""Its items are values. A list is invariant to mypy, so a list of numbers could not otherwise be one."""
Declared: TypeAlias = Unit | Law | Structure | Common | Stock | Stress | States | EventOf | Net | NodeOf
Varying: TypeAlias = Symbolic | Cases
Value: TypeAlias = (
    Number | bool | str | EmptyCell | ListOfValues | Record | Table | Function | Later | Declared | Varying | None
)

_KINDS: tuple[tuple[type, str], ...] = (
    (bool, "a truth value"),
    (Date, "a date"),
    (str, "text"),
    (type(None), "an empty cell"),
    (list, "a list"),
    (Law, "a law"),
    (Component, "a component"),
    (Modes, "a component"),
    (Dependent, "a component"),
    (Structure, "a system"),
    (States, "a state graph"),
    (EventOf, "an event"),
    (Net, "a network"),
    (NodeOf, "a node"),
    (Table, "a table"),
    (Stress, "a stress"),
    (Common, "a common cause"),
    (Stock, "a stock"),
    (Record, "a record"),
    (Function, "a function"),
    (Cases, "a value that depends on the state"),
)


def describe(value: Value) -> str:
    """For a message: "a time", "a list", "a law"."""
    if is_number(value):
        return units.describe(quantity(value).dimension)
    if isinstance(value, Symbolic):
        cause = "time" if value.term.timed else "the state"
        return f"a condition on {cause}" if value.is_truth else f"a number that depends on {cause}"
    if isinstance(value, EmptyCell):
        return f"an empty cell ({value.table.place(value.row)}, column `{value.column}`)"
    if isinstance(value, Named) and value.is_fault:
        return "a fault"
    return next((words for kind, words in _KINDS if isinstance(value, kind)), f"a {type(value).__name__.lower()}")


def show(value: Value, digits: int = 10) -> str:
    """A number or a text, for a message."""
    if not is_number(value):
        return f'"{value}"' if isinstance(value, str) else describe(value)
    amount = quantity(value)
    unit = amount.unit or units.display_unit(amount.dimension, {})
    return f"{unit.from_base(np.ravel(amount.value)[0]):.{digits}g} {unit.text}".rstrip()


def content_of(value: Value, enclosing: tuple[Function, ...] = ()) -> Hashable:
    """Equal for two values only if they behave alike. `enclosing` are the functions that it is a part of."""
    if isinstance(value, Function):
        return (Function, enclosing.index(value)) if value in enclosing else value.key(enclosing)
    if isinstance(value, Quantity):
        complement = content_of(value.complement)
        return Quantity, signature(value.value), signature(value.error), value.dimension, value.unit, complement
    if isinstance(value, Law | Stock | Stress):
        return signature(value)
    if isinstance(value, list) and not isinstance(value, Sets):
        indices = tuple(value.members) if isinstance(value, Family) else ()
        return list, indices, *(content_of(item, enclosing) for item in value)
    if isinstance(value, Record):
        return Record, *((name, content_of(item, enclosing)) for name, item in value.members.items())
    if isinstance(value, Sets | Cases):
        return _Itself(value)
    return type(value).__name__, value, value.reading if isinstance(value, Date) else None


@dataclass(eq=False)
class _Itself:
    """Stands in a key for a value that is not compared, and so equals nothing else."""

    value: Value
