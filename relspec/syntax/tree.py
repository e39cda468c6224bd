"""The tree that the parser builds. A node says what was written, and nothing about what it means."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, dataclass_transform

from relspec.diagnostics import Span

_NO_MEANINGS: tuple[Any, ...] = ()


@dataclass_transform(eq_default=False)
class Node:
    """Subclasses list their fields as a dataclass would, without its cost at start-up."""

    _fields: tuple[str, ...] = ()

    def __init_subclass__(cls) -> None:
        cls._fields = (*cls._fields, *cls.__annotations__)

    def __init__(self, *values: Any, **named: Any) -> None:
        self.__dict__.update(zip(self._fields, values, strict=False), **named)

    def children(self) -> Iterator["Located"]:
        for name in self._fields:
            value = getattr(self, name)
            yield from (item for item in (value if type(value) is list else [value]) if isinstance(item, Located))

    def walk(self) -> Iterator["Node"]:
        """Itself and all below it, in the order written. Without recursion, since a tree may be deep."""
        pending = [self]
        while pending:
            yield (node := pending.pop())
            pending += reversed(list(node.children()))


class Located(Node):
    span: Span
    meanings = _NO_MEANINGS
    """What a name or a unit refers to, once names are resolved."""


class Expression(Located):
    pass


class Name(Expression):
    text: str


class UnitText(Located):
    text: str


class Number(Expression):
    digits: str
    unit: UnitText | None


class Constant(Expression):
    value: str | bool


class Binding(Located):
    """`i in values`."""

    name: Name
    values: Expression


class Comprehension(Expression):
    item: Expression
    bindings: list[Binding]
    condition: Expression | None


class ListOf(Expression):
    items: list[Expression] | Comprehension
    unit: UnitText | None


class Group(Expression):
    """An expression in parentheses."""

    inner: Expression


class Arithmetic(Expression):
    """Operands joined from left to right."""

    operands: list[Expression]
    operators: list[str]


class Comparison(Expression):
    operands: list[Expression]
    operators: list[str]


class Logic(Expression):
    operator: str
    operands: list[Expression]


class Not(Expression):
    operand: Expression


class Negate(Expression):
    operand: Expression


class Range(Expression):
    first: Expression
    last: Expression


class Conditional(Expression):
    condition: Expression
    then: Expression
    otherwise: Expression


class Field(Located):
    """`name = value`, in a call, a component or a `where`."""

    name: Name
    value: Expression


class Call(Expression):
    callee: Expression
    arguments: list[Expression]
    named: list[Field]


class Index(Expression):
    subject: Expression
    indices: list[Expression]


class Member(Expression):
    subject: Expression
    name: Name


class Parameter(Located):
    name: Name
    default: Expression | None


class Lambda(Expression):
    parameters: list[Parameter]
    body: Expression


class Change(Located):
    """`p = value` or `module.p = value` in a `with`."""

    param: Expression
    value: Expression


class WhatIf(Expression):
    body: Expression
    changes: list[Change]


class Where(Expression):
    body: Expression
    fields: list[Field]


class Head(Located):
    """What a declaration names: one thing, a function (`parameters`) or a family (`bindings`)."""

    name: Name
    parameters: list[Parameter] | None = None
    bindings: list[Binding] | None = None


class Place(Located):
    """A state, a variable or a node of a network."""

    name: Name
    indices: list[Expression]


class Statement(Located):
    doc = ""
    """The `##` lines above it."""


class Block(Located):
    items: list[Any]
    time: Any = None
    """In a state graph, what the name `time` refers to."""


class Definition(Statement):
    """Any statement that declares a name. `keyword` is the word that opens it."""

    keyword: str
    head: Head
    body: Expression | Block | None
    uncertainty: Expression | None = None
    unit: UnitText | None = None


class Title(Statement):
    text: str


class Import(Statement):
    target: str
    is_file: bool
    alias: Name | None


class Require(Statement):
    label: str | None
    condition: Expression


class Plot(Statement):
    curves: list[Expression]
    binding: Binding


class Loop(Located):
    binding: Binding
    body: Block


class Share(Located):
    place: Place
    share: Expression | None


class Start(Located):
    shares: list[Share]


class Verdict(Located):
    up: bool
    condition: Expression | None
    places: list[Place]


class Variable(Located):
    head: Head
    range: Expression | None
    initial: Expression


class Timing(Located):
    keyword: str
    value: Expression


class Update(Located):
    place: Place
    operator: str
    value: Expression


class Event(Located):
    head: Head
    guard: Expression | None
    timing: Timing
    updates: list[Update]


class Arrow(Located):
    tail: Place
    head: Place
    timing: Timing


class Link(Located):
    tail: Place
    head: Place
    one_way: bool
    block: Expression | None


class Junction(Located):
    place: Place
    block: Expression | None


class Segment(Located):
    """A line of a stress. `target` is a ramp's end, `speed` its slope."""

    keyword: str
    load: Expression | None
    target: Expression | None
    speed: Expression | None
    duration: Expression | None


def items_within(block: Block) -> Iterator[Any]:
    """The items of a block and of its loops."""
    for item in block.items:
        if isinstance(item, Loop):
            yield from items_within(item.body)
        else:
            yield item


@dataclass
class File:
    statements: list[Statement]
    broken: set[str]
    """The names whose declarations did not parse, so that using one is no further mistake."""
