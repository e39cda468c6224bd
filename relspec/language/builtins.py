"""One registration for each built-in function.

Its signature gives the names of the arguments, which must be named (those after `*`), and their kinds. Its docstring
is its entry in the reference, and its first line the hint for a wrong call.
"""

import inspect
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from types import UnionType
from typing import Any, TypeVar, Union, get_args, get_origin

import numpy as np

from relspec.diagnostics import Limit, Mistake, Span, listed, nearest
from relspec.language import suggestions
from relspec.language.arithmetic import spread
from relspec.language.frames import Call, Mistakes
from relspec.language.kinds import Argument, Kind, absorbed
from relspec.language.symbolic import batched, lifted
from relspec.language.values import (
    Cases,
    Function,
    Quantity,
    Record,
    Symbolic,
    Value,
    content_of,
    in_full,
    is_number,
    known,
    like,
)
from relspec.model.base import NotBatchable
from relspec.solvers.numerics.accuracy import LimitReached, Refusal

Implementation = TypeVar("Implementation", bound=Callable[..., Value])


@dataclass(frozen=True)
class Constant:
    """A built-in name that is no function."""

    value: Value
    doc: str


BUILTINS: dict[str, "Builtin | Constant"] = {}


def builtin(
    name: str = "", *, batches: bool = False, fits: bool = False, lazy: bool = False, exact: bool = False
) -> Callable[[Implementation], Implementation]:
    """Register a function whose first parameter takes the `Call`.

    `name` may be `module.name`, to place it in a module of `std`. `batches`: its numbers may be arrays of cases.
    `fits`: `bounds` can vary its value. `lazy`: its first argument arrives unevaluated, as a `Recipe`.
    `exact`: it carries the errors of its arguments itself.
    """

    def register(function: Implementation) -> Implementation:
        key = name or function.__name__.rstrip("_")
        BUILTINS[key] = Builtin(key, function, batches, fits, lazy, exact)
        return function

    return register


def _kind(annotation: Any) -> Kind:
    if get_origin(annotation) in (Union, UnionType):
        annotation = get_args(annotation)[0]
    kind: Kind = annotation.__metadata__[0]
    return kind


@dataclass(eq=False)
class Builtin(Function):
    """A registered function, which checks and converts its arguments before it runs."""

    name: str
    function: Callable[..., Value]
    batches: bool
    fits: bool
    lazy: bool
    exact: bool

    @cached_property
    def _parameters(self) -> list[inspect.Parameter]:
        return list(inspect.signature(self.function).parameters.values())[1:]

    @cached_property
    def _kinds(self) -> dict[str, Kind]:
        return {parameter.name: _kind(parameter.annotation) for parameter in self._parameters}

    @property
    def parameter_names(self) -> list[str]:
        return [p.name for p in self._parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]

    @property
    def doc(self) -> str:
        """Its entry in the reference."""
        return inspect.cleandoc(self.function.__doc__ or "")

    @property
    def usage(self) -> str:
        """The first paragraph of the docstring shows the ways to call it."""
        return " ".join(self.doc.partition("\n\n")[0].split())

    def __call__(self, call: Call, arguments: list[Value], named: dict[str, Value]) -> Value:
        slots = self._match(call, arguments, named)
        values = zip(slots, [*arguments, *named.values()], strict=True)
        return self._apply(call, slots, [v if self._kinds[p].unlisted else in_full(v) for (_, p), v in values])

    def _match(self, call: Call, arguments: list[Value], named: dict[str, Value]) -> list[tuple[int | str, str]]:
        """For each argument, its position or name in the call, and the parameter that takes it."""
        of_kind = {p.kind: p.name for p in self._parameters}
        ordered = [p.name for p in self._parameters if p.kind is p.POSITIONAL_OR_KEYWORD]
        rest, options = of_kind.get(inspect.Parameter.VAR_POSITIONAL), of_kind.get(inspect.Parameter.VAR_KEYWORD)
        if len(arguments) > len(ordered) and not rest and inspect.Parameter.KEYWORD_ONLY in of_kind:
            message = f"`{self.name}` needs this argument's name"
            raise Mistake("unnamed-argument", message, f"write {self.usage}", call.span_of(len(ordered)))
        taken = (ordered + [rest] * len(arguments) if rest else ordered)[: len(arguments)]
        required = [p.name for p in self._parameters if p.default is p.empty and p.name not in (rest, options)]
        known = [*self.parameter_names, *(named if options else ())]
        check_arguments(call, self.name, f"write {self.usage}", taken, len(arguments), named, known, required)
        return [*enumerate(taken), *((key, key if key in self.parameter_names else str(options)) for key in named)]

    def _apply(self, call: Call, slots: list[tuple[int | str, str]], values: Sequence[Value]) -> Value:
        kinds = [self._kinds[parameter] for _, parameter in slots]

        def varying(at: int) -> Callable[[Value], Value]:
            return lambda value: self._apply(call, slots, [*values[:at], value, *values[at + 1 :]])

        lists = [at for at, value in enumerate(values) if isinstance(value, list) and _spreads(kinds[at], value)]
        if len(lists) == 1 and self.batches and kinds[lists[0]].numeric:
            items = known(values[lists[0]], list)
            together = batched(call.session, varying(lists[0]), items) if len(items) > 1 else None
            if together is not None:
                return like(items, together)
        if lists:
            return spread(lambda *row: self._apply(call, slots, row), values, lists)
        for at, value in enumerate(values):
            if isinstance(value, Cases) or (isinstance(value, Symbolic) and kinds[at].numeric):
                return lifted(call.session, varying(at), value, partial(self._with_one_open, call, slots, values, at))
        if call.session.batching and not self.batches:
            if call.session.batch_in_objects or any(amount.is_batch for amount in _amounts(values)):
                raise NotBatchable
        return self._carrying_errors(call, slots, values)

    def _with_one_open(
        self, call: Call, slots: list[tuple[int | str, str]], values: Sequence[Value], at: int
    ) -> Hashable:
        """The key of this built-in as a function of one argument."""
        others = content_of([*values[:at], *values[at + 1 :]])
        return self, call.node, call.frame.scenario, tuple(slots), at, others

    def _carrying_errors(self, call: Call, slots: list[tuple[int | str, str]], values: Sequence[Value]) -> Value:
        result = self._run(call, slots, values)
        if self.exact:
            return result
        if not is_number(result):
            for amount in _amounts(values):
                if not amount.is_unsolved:
                    absorbed(amount, call.session)
            return result
        for at, given in enumerate(values):
            if isinstance(given, Quantity) and np.any(given.error):
                moved = Quantity(given.value + given.error, given.dimension, unit=given.unit)
                result = _widened(result, self._run(call, slots, [*values[:at], moved, *values[at + 1 :]]))
        return result

    def _run(self, call: Call, slots: list[tuple[int | str, str]], values: Sequence[Value]) -> Value:
        positional, named, mistakes = [], {}, Mistakes()
        for (key, parameter), value in zip(slots, values, strict=True):
            span = call.span_of(key)
            with mistakes.at(span):
                label = key if isinstance(key, str) else parameter
                converted = self._kinds[parameter].convert(Argument(value, label, call, span))
                if isinstance(key, str):
                    named[key] = converted
                else:
                    positional.append(converted)
        mistakes.finish()
        try:
            return self.function(call, *positional, **named)
        except Refusal as refusal:
            raise refused(refusal) from None


def _spreads(kind: Kind, items: list[Value]) -> bool:
    return kind.single and not (kind.rows and items and isinstance(items[0], Record))


def refused(refusal: Refusal) -> Mistake:
    """A solver's refusal as a diagnostic."""
    if isinstance(refusal, LimitReached):
        return Limit("solver-limit", refusal.message, refusal.hint)
    return Mistake("ill-posed", refusal.message, refusal.hint)


def _amounts(values: Iterable[Value]) -> Iterable[Quantity]:
    for value in values:
        if isinstance(value, Quantity):
            yield value
        elif isinstance(value, list):
            yield from _amounts(value)


def _widened(result: Value, moved: Value) -> Quantity:
    a, b = (x if isinstance(x, Quantity) else Quantity(x) for x in (result, moved))
    change = np.where(a.value == b.value, 0.0, np.abs(np.subtract(a.value, b.value)))
    complement = _widened(a.complement, b.complement) if a.complement and b.complement else None
    return Quantity(a.value, a.dimension, a.error + (change if a.is_batch else float(change)), a.unit, complement)


def check_arguments(
    call: Call,
    name: str,
    usage: str,
    taken: list[str],
    count: int,
    named: Iterable[str],
    known: list[str],
    required: list[str],
) -> None:
    """`taken` are the parameters that the first of `count` unnamed arguments go to."""
    if count > len(taken):
        message = f"`{name}` takes {len(taken)} argument{'s' * (len(taken) != 1)}, but got {count}"
        raise Mistake("too-many-arguments", message, usage, call.span_of(len(taken)))
    for key in named:
        if key not in known:
            message = f"`{name}` has no argument `{key}`"
            raise Mistake(
                "unknown-argument",
                message,
                suggestions.ARGUMENTS.get(f"{name}.{key}") or nearest(key, known, usage),
                call.span_of(key),
            )
        if key in taken:
            raise given_twice(key, call.span_of(key))
    if missing := [key for key in required if key not in taken and key not in named]:
        raise Mistake("missing-argument", f"`{name}` needs {listed(missing)}", usage)


def given_twice(name: str, span: Span | None) -> Mistake:
    """An argument or a field that stands twice."""
    return Mistake("given-twice", f"`{name}` is given twice", "remove one of them", span)
