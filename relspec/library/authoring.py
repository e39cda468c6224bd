"""What the files of `std` are written with: checks of arguments, and a section of the report.

These are private to those files, so that their formulas can stay in .rel without adding to the language.
"""

import math
from collections.abc import Callable
from typing import Annotated, NamedTuple, cast, get_args

from relspec import units
from relspec.diagnostics import Limit
from relspec.language import kinds
from relspec.language.arithmetic import shared_dimension
from relspec.language.builtins import BUILTINS, Constant, Implementation, builtin
from relspec.language.frames import Call
from relspec.language.kinds import Anything, Argument, Count, Formula, Items, Kind, Placed, Text, one_of
from relspec.language.literals import written_units
from relspec.language.members import cells
from relspec.language.values import (
    EmptyCell,
    Function,
    Quantity,
    Record,
    States,
    Symbolic,
    Value,
    is_empty,
    is_number,
    known,
    quantity,
)
from relspec.library.answers import needs_solving
from relspec.model.exhibits import Axis, Chart, Exhibit, Listing, Note, Series, Style
from relspec.model.laws import Law
from relspec.model.stresses import Stress
from relspec.model.tables import Table

_MOST_ROWS = 60
_LARGEST_COUNT = 2**50
_WEIBULL_RULING = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 50, 70, 90, 99, 99.9)


def _private(function: Implementation) -> Implementation:
    return builtin(batches=True, exact=True)(function)


def _of_kind(annotation: object) -> Callable[[Argument], object]:
    kind: Kind = get_args(annotation)[1]
    return kind.convert


def _sample(argument: Argument) -> None:
    amounts = kinds.list_of(kinds.positive).convert(argument)
    if not amounts:
        raise argument.wrong("a list of at least one number", "check the list's range or its `if`", "empty")
    shared_dimension(amounts, "make a sample of")


def _life(argument: Argument) -> None:
    dimension = kinds.positive(argument).dimension
    if dimension and all(power < 0 for _, power in dimension):
        raise argument.wrong("a time", "the rate 1e-3 /h is the mean time `1 / (1e-3 /h)`")


def _rate(argument: Argument) -> None:
    dimension = kinds.not_negative(argument).dimension
    if dimension and all(power > 0 for _, power in dimension):
        raise argument.wrong("a rate", "a mean time of 8 h is the rate `1 / 8 h`")


def _in_dimension(example: str, wanted: str, hint: str) -> Callable[[Argument], None]:
    """A plain number will do too, where only ratios matter."""

    def check(argument: Argument) -> None:
        dimension = kinds.not_negative(argument).dimension
        if dimension and dimension != units.parse_unit(example, units.built_in).dimension:
            raise argument.wrong(wanted, hint)

    return check


def _extent(argument: Argument) -> None:
    if any(name == "h" for name, _ in kinds.positive(argument).dimension):
        raise argument.wrong("a length", "give the length of the line, in the measure that its rates are per")


def _flow_coefficient(argument: Argument) -> None:
    """Only ratios matter, so any measure of capacity will do, but a diameter or a cross-section is none."""
    dimension = kinds.positive(argument).dimension
    if len(dimension) == 1 and (dimension[0][0] != "m" or dimension[0][1] <= 2):
        raise argument.wrong("a flow coefficient", "make one from the diameter with `gas.flow_coefficient`")


_CHECKS: dict[str, Callable[[Argument], object]] = {
    "positive": kinds.positive,
    "a life": _life,
    "a rate": _rate,
    "a length": _in_dimension("m", "a length", "check its unit"),
    "a pressure": _in_dimension("Pa", "a pressure", "check its unit"),
    "an extent": _extent,
    "a flow coefficient": _flow_coefficient,
    "not negative": kinds.not_negative,
    "positive and plain": _of_kind(kinds.PositiveReal),
    "a probability": _of_kind(kinds.Probability),
    "inside 0 to 1": _of_kind(kinds.Confidence),
    "a count": _of_kind(kinds.Count),
    "a positive count": _of_kind(kinds.PositiveCount),
    "true or false": _of_kind(kinds.Truth),
    "a function": _of_kind(Formula),
    "a list": _of_kind(Items),
    "a sample": _sample,
    "a stress": kinds.instance(Stress, "a stress", "declare one, as in `stress steps { hold 150 V for 100 h; ... }`"),
}

BUILTINS["_absent"] = Constant(None, "`_absent`\n\nThe default of an argument that may be left out.")


@_private
def _given(call: Call, x: Anything) -> Value:
    """`_given(x)`"""
    return not is_empty(x)


@_private
def _is_list(call: Call, x: Anything) -> Value:
    """`_is_list(x)`"""
    return isinstance(x, list)


@_private
def _is_function(call: Call, x: Anything) -> Value:
    """`_is_function(x)`"""
    return isinstance(x, Function)


@_private
def _must_be(call: Call, what: Text, **arguments: Placed) -> Value:
    """`_must_be("positive", name = value, ...)`

    Refuses the arguments that are given and are not of this kind, in the words of any built-in.
    """
    for argument in arguments.values():
        if isinstance(argument.value, list) and what not in ("a list", "a sample"):
            raise argument.wrong("a single value", "for several cases, loop: `[... for x in xs]`")
        if not is_empty(argument.value):
            _CHECKS[what](argument)
    return True


@_private
def _each_must_be(call: Call, what: Text, **arguments: Placed) -> Value:
    """`_each_must_be("positive", name = value, ...)`

    The same for arguments that may also be lists, or vary in time.
    """
    for argument in arguments.values():
        if isinstance(argument.value, list):
            kinds.list_of(_CHECKS[what]).convert(argument)
        elif not isinstance(argument.value, Symbolic | EmptyCell | None):
            _CHECKS[what](argument)
    return True


@_private
def _in_measure_of(call: Call, x: Anything, measure: Anything, name: Text) -> Value:
    """`_in_measure_of(x, law, name)`

    As `like`, with the dimension in which a law or a system measures its life.
    """
    dimension = getattr(measure.graph if isinstance(measure, States) else measure, "dimension", None)
    return x if dimension is None else call.apply(BUILTINS["like"], x, Quantity(1, dimension), name)


@builtin(batches=True, exact=True, fits=True)
def _estimated(call: Call, what: Text) -> Value:
    """`_estimated(what)`

    Says that a value is estimated from data, in a way that `bounds` cannot carry.
    """
    call.session.trace.note_estimate(what)
    return True


@_private
def _least(call: Call, suffices: Formula, start: Count) -> Value:
    """`_least(n => condition, start)`

    The least number of units, from `start`, for which a condition holds that then holds for all greater ones.
    """
    needs_solving(call)
    low, high = start - 1, start
    while not call.apply(suffices, high):
        low, high = high, 2 * high
        if high > _LARGEST_COUNT:
            raise Limit("too-many-units", "this plan needs more than 1e15 units", "ask it to show less")
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if call.apply(suffices, middle) else (middle, high)
    return high


def _unit(call: Call, values: list[Value]) -> units.Unit:
    amounts = [quantity(value) for value in values if is_number(value)]
    dimension = shared_dimension(amounts, "plot")
    if not dimension:
        return units.PLAIN
    written = call.session.caches.get("data units", {}) | written_units(call.frame)
    return next((amount.unit for amount in amounts if amount.unit), None) or units.display_unit(dimension, written)


def _shown(values: list[Value], unit: units.Unit) -> list[Value]:
    return [unit.from_base(quantity(x).value) if is_number(x) and type(x) is not int else x for x in values]


def _heights(values: list[Value], unit: units.Unit) -> list[float | None]:
    return [x if isinstance(x, int | float) else None for x in _shown(values, unit)]


@_private
def _words(call: Call, *parts: Anything) -> Value:
    """`_words(parts...)`

    Like `text`, with numbers in the model's own units, and to six digits unless that would hide a count or a risk.
    """

    def word(part: Value) -> str:
        if isinstance(part, list):
            return f"[{', '.join(map(word, part))}]"
        if not is_number(part):
            return str(part).lower() if isinstance(part, bool) else str(part)
        if quantity(part).is_unsolved:
            needs_solving(call)
        unit = _unit(call, [part])
        number = cast(float, _shown([part], unit)[0])
        digits = 15 if type(number) is int or 0.9999 < number < 1 else 6
        return f"{number:.{digits}g} {unit.text}".rstrip()

    return "".join(map(word, parts))


class _Curve(NamedTuple):
    label: str
    xs: list[Value]
    ys: list[Value]
    style: Style


@_private
def _curve(call: Call, label: Text, xs: Items, ys: Items, style: Text = "line") -> Value:
    """`_curve(label, xs, ys, style = "line")`"""
    return cast(Value, _Curve(label, xs, ys, cast(Style, style)))


@_private
def _chart(
    call: Call,
    caption: Text,
    across: Text,
    up: Text,
    curves: Items,
    paper: Annotated[str, one_of("linear", "log across", "log up", "weibull")] = "linear",
) -> Value:
    """`_chart(caption, across, up, curves, paper = "linear")`

    On Weibull paper the heights are given as ln(-ln R), and labelled as shares failed.
    """
    drawn = [curve for curve in cast(list[_Curve], curves) if curve.xs]
    x_unit = _unit(call, [x for curve in drawn for x in curve.xs])
    y_unit = _unit(call, [y for curve in drawn for y in curve.ys])
    ruling = [(math.log(-math.log1p(-share / 100)), f"{share:g} %") for share in _WEIBULL_RULING]
    chart = Chart(
        caption=caption,
        x=Axis(label=across, unit=x_unit.text, scale="log" if paper in ("log across", "weibull") else "linear"),
        y=Axis(
            label=up,
            unit=y_unit.text,
            scale="log" if paper == "log up" else "linear",
            ticks=tuple(ruling) if paper == "weibull" else (),
        ),
        series=tuple(
            Series(label=curve.label, x=_heights(curve.xs, x_unit), y=_heights(curve.ys, y_unit), style=curve.style)
            for curve in drawn
        ),
    )
    return cast(Value, chart)


def _listing(call: Call, table: Table) -> Listing:
    header, columns = [], []
    for name, column in table.columns.items():
        values = cells(column)[:_MOST_ROWS]
        unit = _unit(call, [Quantity(x.value, x.dimension, unit=x.scale) for x in values if isinstance(x, Quantity)])
        header.append(name.replace("_", " ") + f" ({unit.text})" * bool(unit.text))
        columns.append(_shown(values, unit))
    rows = [list(row) for row in zip(*columns, strict=True)]
    return Listing(header=tuple(header), rows=rows, omitted=table.size - len(rows))


@_private
def _section(call: Call, figures: Formula, **fields: Anything) -> Value:
    """`_section(itself => [figures], name = value, ...)`

    A record of the fields that are not absent. Its section of the report lists them, and then the figures: texts,
    tables and charts, which are made only for a report.
    """
    members = {name: value for name, value in fields.items() if not is_empty(value)}
    unshown = tuple(name for name, value in members.items() if isinstance(value, Function | Law))

    def exhibits() -> list[Exhibit]:
        rows = [
            [name, _words(call, value)]
            for name, value in members.items()
            if name not in unshown and not (isinstance(value, Table) or (isinstance(value, list) and value[8:]))
        ]
        with call.session.quietly():
            made = [figure for figure in known(call.apply(figures, record), list) if figure is not None]
        summary: list[Exhibit] = [Listing(header=("member", "value"), rows=rows)]
        return summary + [
            Note(caption=x) if isinstance(x, str) else _listing(call, x) if isinstance(x, Table) else x for x in made
        ]

    record = Record(members, exhibits, unshown)
    return record
