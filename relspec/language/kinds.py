"""What an argument may be. A built-in names a kind in each annotation, and gets its argument checked and converted."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np

from relspec import units
from relspec.diagnostics import Mistake, Span
from relspec.language.arithmetic import ROUNDING, whole
from relspec.language.frames import Call, Recipe, Session
from relspec.language.values import Function, Quantity, Skipped, Value, describe, is_number, quantity, show
from relspec.model.base import Number
from relspec.model.laws import Law
from relspec.units import Dimension


class Argument(NamedTuple):
    """A value on its way into a built-in, with its name and its place."""

    value: Value
    name: str
    call: Call
    span: Span

    def wrong(self, wanted: str, hint: str, shown: str | None = None) -> Mistake:
        """The mistake of its not being what is `wanted`."""
        message = f"`{self.name}` must be {wanted}, but is {shown or describe(self.value)}"
        return Mistake("wrong-argument", message, hint, self.span)


@dataclass(frozen=True)
class Kind:
    """What a parameter of a built-in takes."""

    convert: Callable[[Argument], Any]
    single: bool = True
    """It takes one value, so the function applies to a list element by element."""
    numeric: bool = False
    """It takes a fixed number. One that depends on the state is passed case by case."""
    unlisted: bool = False
    """It takes minimal sets without their being written out."""
    rows: bool = False
    """It takes a list of rows as one value, a table."""


def absorbed(value: Value, session: Session) -> Quantity:
    """A computed number goes into a law or a graph, and its error into whatever comes of that."""
    amount = quantity(value)
    if amount.is_unsolved:
        raise Skipped
    if amount.is_batch:
        session.batch_in_objects = True
    for side in filter(None, (amount, amount.complement)):
        if np.any(side.error):
            relative = np.where(side.value == 0, 0.0, side.error / np.abs(np.asarray(side.value, float)))
            session.trace.inherited = max(session.trace.inherited, float(np.max(relative)))
    return amount


def amount_of(argument: Argument) -> Quantity:
    """An argument that must be a number."""
    if not is_number(argument.value):
        hint = "give a number, with its unit if it has one"
        raise argument.wrong(
            "a number", "write the number first: `atleast(2, pumps)`" if argument.name == "k" else hint
        )
    amount = quantity(argument.value)
    if amount.is_unsolved:
        raise Skipped
    return amount


def _ranged(wanted: str, holds: Callable[[Number], Number], difference: bool = False) -> Callable[[Argument], Quantity]:
    def convert(argument: Argument) -> Quantity:
        amount = amount_of(argument)
        if difference and amount.scale:
            kelvins = float(np.ravel(amount.value)[0] - amount.scale.offset)
            message = f"`{argument.name}` is a temperature difference, but {show(amount)} is an absolute temperature"
            raise Mistake("absolute-for-difference", message, f"write `{kelvins:.10g} K`", argument.span)
        if not np.all(holds(amount.value)):
            raise argument.wrong(wanted, "check its sign and its size", show(amount))
        return amount

    return convert


finite = _ranged("finite", np.isfinite)
positive = _ranged("positive", lambda x: (x > 0) & (x < math.inf))
not_negative = _ranged("0 or more", lambda x: (x >= 0) & (x < math.inf))


def in_dimension(amount: Quantity, dimension: Dimension, what: str, span: Span | None = None) -> Number:
    """The number, if it has this dimension."""
    if amount.dimension == dimension or amount.is_zero:
        return amount.value
    hint = "check its unit"
    if not amount.dimension:
        hint = f"give it a unit, as in `{show(amount)} {units.display_unit(dimension, {}).text}`"
    elif not dimension and what != "`t`":
        hint = "drop the unit"
    elif not dimension:
        hint = "give the rates and lives their units, as in `rate = 1e-4 /h`; or drop the unit here"
    message = f"{what} must be {units.describe(dimension)}, but is {units.describe(amount.dimension)}"
    raise Mistake("wrong-dimension", message, hint, span)


def plain(convert: Callable[[Argument], Quantity]) -> Callable[[Argument], Number]:
    """The same check, for a number without a dimension."""
    return lambda argument: in_dimension(convert(argument), units.NONE, f"`{argument.name}`", argument.span)


def probability_of(value: Value, what: str, session: Session, span: Span | None = None) -> Quantity:
    """A value that must be a number from 0 to 1."""
    if not is_number(value) or quantity(value).dimension:
        message = f"{what} must be a probability, but is {describe(value)}"
        raise Mistake("not-a-probability", message, "give a number from 0 to 1, or a law as the `life`", span)
    amount = absorbed(value, session)
    if not np.all((amount.value >= 0) & (amount.value <= 1 + ROUNDING)):
        percent = np.all((amount.value > 1) & (amount.value <= 100))
        hint = f"for a percentage write `{show(amount)} %`" if percent else "check its sign and its size"
        raise Mistake("bad-probability", f"{what} must be from 0 to 1, but is {show(amount)}", hint, span)
    return amount if np.all(amount.value <= 1) else Quantity(np.minimum(amount.value, 1.0) + 0.0)


def _probability(argument: Argument) -> Number:
    return probability_of(argument.value, f"`{argument.name}`", argument.call.session, argument.span).value


def _confidence(argument: Argument) -> Number:
    value = _probability(argument)
    if np.any((value == 0) | (value == 1)):
        raise argument.wrong("above 0 and below 1", "a usual choice is 0.9 or 0.95", show(argument.value))
    return value


def _whole(least: float) -> Callable[[Argument], int]:
    def convert(argument: Argument) -> int:
        found = whole(amount_of(argument))
        if found is None or found < least:
            wanted = "a whole number" + (f", {least} or more" if least > -math.inf else "")
            raise argument.wrong(wanted, "round it with `floor` or `ceil` if it is computed", show(argument.value))
        return found

    return convert


def instance(kind: Any, wanted: str, hint: str) -> Callable[[Argument], Any]:
    """The check that an argument is of a Python type."""

    def convert(argument: Argument) -> Any:
        if not isinstance(argument.value, kind):
            raise argument.wrong(wanted, hint)
        return argument.value

    return convert


def one_of(*words: str) -> Kind:
    """The kind of a text that must be one of these."""

    def convert(argument: Argument) -> str:
        if argument.value not in words:
            choices = " or ".join(f'"{word}"' for word in words)
            raise argument.wrong(choices, "write one of these, in quotes", show(argument.value))
        return str(argument.value)

    return Kind(convert)


def lifetime_law(law: Law) -> Law:
    """The law, unless it is that of a rate."""
    if law.dimension and all(power < 0 for _, power in law.dimension):
        message = f"this is the law of {units.describe(law.dimension)}, not of a life"
        raise Mistake("rate-for-life", message, "give a rate as `rate = ...`; a `mean` or a `scale` is a time")
    return law


def rate_dimension(dimension: Dimension, span: Span | None = None) -> Dimension:
    """What a rate of this dimension counts per."""
    if dimension and all(power > 0 for _, power in dimension):
        message = f"expected a rate, but got {units.describe(dimension)}"
        raise Mistake("not-a-rate", message, "a mean time of 8 h is the rate `1 / 8 h`", span)
    return units.per(dimension)


def list_of(convert: Callable[[Argument], object]) -> Kind:
    """The kind of a list, each of whose items is converted so."""

    def convert_all(argument: Argument) -> list[object]:
        items = instance(list, "a list", "write it in square brackets, as in `[a, b]`")(argument)
        return [
            convert(argument._replace(value=item, name=f"{argument.name}[{at}]")) for at, item in enumerate(items, 1)
        ]

    return Kind(convert_all, single=False)


def number_kind(convert: Callable[[Argument], object]) -> Kind:
    """The kind of one fixed number."""
    return Kind(convert, numeric=True)


Anything = Annotated[Value, Kind(lambda argument: argument.value, single=False)]
Single = Annotated[Value, Kind(lambda argument: argument.value)]
Placed = Annotated[Argument, Kind(lambda argument: argument, single=False)]
"""Any value, with its place."""
Unlisted = Annotated[Argument, Kind(lambda argument: argument, single=False, unlisted=True)]
Unevaluated = Annotated[Recipe, Kind(lambda argument: argument.value, single=False)]
"""The first argument of a `lazy` built-in."""
Amount = Annotated[Quantity, number_kind(finite)]
Positive = Annotated[Quantity, number_kind(positive)]
NotNegative = Annotated[Quantity, number_kind(not_negative)]
Spread = Annotated[Quantity, number_kind(_ranged("positive", lambda x: (x > 0) & (x < math.inf), difference=True))]
PositiveReal = Annotated[float, number_kind(plain(positive))]
Probability = Annotated[float, number_kind(_probability)]
Confidence = Annotated[float, number_kind(_confidence)]
Whole = Annotated[int, number_kind(_whole(-math.inf))]
Count = Annotated[int, number_kind(_whole(0))]
PositiveCount = Annotated[int, number_kind(_whole(1))]
Truth = Annotated[bool, Kind(instance(bool, "true or false", "write `true` or `false`"))]
Text = Annotated[str, Kind(instance(str, "text", 'put it in quotes, "like this"'))]
Items = Annotated[list[Value], list_of(lambda argument: argument.value)]
Amounts = Annotated[list[Quantity], list_of(finite)]
Weights = Annotated[list[float], list_of(plain(not_negative))]
Probabilities = Annotated[list[float], list_of(_probability)]
Formula = Annotated[Function, Kind(instance(Function, "a function", "write one such as `x => 2 * x`"))]
