"""The tree that the parser builds. A node says what was written, and nothing about what it means."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar, dataclass_transform

from relspec.diagnostics import Span

Meaning: TypeAlias = Any
"""What a name refers to. Its types belong to `relspec.language`, which this layer cannot see."""
_NO_MEANINGS: tuple[Meaning, ...] = ()
Kind = TypeVar("Kind", bound="Located")


@dataclass_transform(eq_default=False)
class Node:
    """Subclasses list their fields as a dataclass would, without its cost at start-up."""

    _fields: tuple[str, ...] = ()

    def __init_subclass__(cls) -> None:
        cls._fields = (*cls._fields, *cls.__annotations__)

    def __init__(self, *values: object, **named: object) -> None:
        self.__dict__.update(zip(self._fields, values, strict=False), **named)

    def children(self) -> list["Located"]:
        """The nodes directly below it."""
        found: list[Located] = []
        for name in self._fields:
            value = getattr(self, name)
            if isinstance(value, Located):
                found.append(value)
            elif type(value) is list and value and isinstance(value[0], Located):
                found += value
        return found

    def walk(self) -> Iterator["Node"]:
        """Itself and all below it, in the order written. Without recursion, since a tree may be deep."""
        pending = [self]
        while pending:
            yield (node := pending.pop())
            pending += reversed(node.children())


class Located(Node):
    """A node with a place in the text."""

    span: Span
    meanings = _NO_MEANINGS
    """What a name or a unit refers to, once names are resolved."""


class Expression(Located):
    """Anything that has a value."""


class Name(Expression):
    """`pump`."""

    text: str


class UnitText(Located):
    """`kJ/mol`, after a number or `as`."""

    text: str


class Number(Expression):
    """`8` or `8 h`."""

    digits: str
    unit: UnitText | None


class Constant(Expression):
    """`true`, `false` or a text in quotes."""

    value: str | bool


class Binding(Located):
    """`i in values`."""

    name: Name
    values: Expression


class Comprehension(Expression):
    """`f(x) for x in xs if c`."""

    item: Expression
    bindings: list[Binding]
    condition: Expression | None


class ListOf(Expression):
    """`[a, b]` or `[1, 2] h`."""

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
    """`a <= x < b`."""

    operands: list[Expression]
    operators: list[str]


class Logic(Expression):
    """`a and b` or `a or b`."""

    operator: str
    operands: list[Expression]


class Not(Expression):
    """`not a`."""

    operand: Expression


class Negate(Expression):
    """`-a`."""

    operand: Expression


class Range(Expression):
    """`a..b`."""

    first: Expression
    last: Expression


class Conditional(Expression):
    """`if c then a else b`."""

    condition: Expression
    then: Expression
    otherwise: Expression


class Field(Located):
    """`name = value`, in a call, a component or a `where`."""

    name: Name
    value: Expression


class Call(Expression):
    """`f(a, name = b)`."""

    callee: Expression
    arguments: list[Expression]
    named: list[Field]


class Index(Expression):
    """`xs[i, j]`."""

    subject: Expression
    indices: list[Expression]


class Member(Expression):
    """`x.name`."""

    subject: Expression
    name: Name


class Parameter(Located):
    """`a` or `a = 1`, in the head of a function."""

    name: Name
    default: Expression | None


class Lambda(Expression):
    """`x => e`."""

    parameters: list[Parameter]
    body: Expression


class Change(Located):
    """`p = value` or `module.p = value` in a `with`."""

    param: Expression
    value: Expression


class WhatIf(Expression):
    """`e with (x = 1)`."""

    body: Expression
    changes: list[Change]


class Where(Expression):
    """`e where (a = 1)`."""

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
    """What stands at the top of a file."""

    doc = ""
    """The `##` lines above it."""

    @property
    def is_output(self) -> bool:
        """Whether it is a `result` or a `require`."""
        return isinstance(self, Require) or (isinstance(self, Definition) and self.keyword == "result")


class Block(Located):
    """`{ ... }`."""

    items: list[Located]
    time: Meaning = None
    """In a state graph, what the name `time` refers to."""

    def of(self, kind: type[Kind]) -> list[Kind]:
        """Its own items of one type."""
        return [item for item in self.items if isinstance(item, kind)]


class Definition(Statement):
    """Any statement that declares a name. `keyword` is the word that opens it."""

    keyword: str
    head: Head
    body: Expression | Block | None
    uncertainty: Expression | None = None
    unit: UnitText | None = None


class Title(Statement):
    """`title "..."`."""

    text: str


class Import(Statement):
    """`import "parts.rel" as p` or `import std.gas`."""

    target: str
    is_file: bool
    alias: Name | None


class Require(Statement):
    """`require "label": e`."""

    label: str | None
    condition: Expression


class Plot(Statement):
    """`plot e for t in a..b`."""

    curves: list[Expression]
    binding: Binding


class Loop(Located):
    """`for i in 1..n { ... }`."""

    binding: Binding
    body: Block


class Share(Located):
    """`a = 0.15`, after `start`."""

    place: Place
    share: Expression | None


class Start(Located):
    """`start a`."""

    shares: list[Share]


class Verdict(Located):
    """`up ...` or `down ...`."""

    up: bool
    condition: Expression | None
    places: list[Place]


class Variable(Located):
    """`var n in 0..2 = 0`."""

    head: Head
    range: Expression | None
    initial: Expression


class Timing(Located):
    """`at rate`, `after law` or `chance p`."""

    keyword: str
    value: Expression


class Update(Located):
    """`n += 1`, after `do`."""

    place: Place
    operator: str
    value: Expression


class Branch(Located):
    """`do n += 1 chance 0.9`. The last of an event has no chance: it takes what is left."""

    updates: list[Update]
    chance: Expression | None


class Event(Located):
    """`event name when c at rate do n += 1`."""

    head: Head
    guard: Expression | None
    timing: Timing
    branches: list[Branch]


class Arrow(Located):
    """`a -> b at rate`."""

    tail: Place
    head: Place
    timing: Timing


class Link(Located):
    """`a -- b : block` or `a -> b : block`."""

    tail: Place
    head: Place
    one_way: bool
    block: Expression | None


class Junction(Located):
    """`node a : block`."""

    place: Place
    block: Expression | None


class Segment(Located):
    """A line of a stress. `target` is a ramp's end, `speed` its slope."""

    keyword: str
    load: Expression | None
    target: Expression | None
    speed: Expression | None
    duration: Expression | None


def items_within(block: Block) -> Iterator[Located]:
    """The items of a block and of its loops."""
    for item in block.items:
        if isinstance(item, Loop):
            yield from items_within(item.body)
        else:
            yield item


@dataclass
class File:
    """The statements that parsed, and the names of those that did not."""

    statements: list[Statement]
    broken: set[str]
    """The names whose declarations did not parse, so that using one is no further mistake."""
