"""Takes a `plot`, and gives its charts: one for the curves of each unit."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from relspec.diagnostics import Mistake
from relspec.driver.outputs import Presenter, method_of
from relspec.language.arithmetic import shared_dimension, whole
from relspec.language.expressions import evaluate
from relspec.language.frames import Bound, Frame, Trace
from relspec.language.symbolic import for_each
from relspec.language.values import Quantity, Value, describe, is_empty, is_number, quantity, simplest
from relspec.model.exhibits import Axis, Chart, Series, Style
from relspec.syntax import tree
from relspec.units import Unit

_POINTS = 201
_BAND_POINTS = 25
"""Each point of a band is a pair of optimisations."""


def _choices(node: tree.Plot, frame: Frame, points: int) -> list[list[Value]]:
    """The values to plot over. Where the ends are whole, the curve may exist only at whole numbers."""
    span = node.binding.values
    if not isinstance(span, tree.Range):
        values = evaluate(span, frame)
        return [_checked(values if isinstance(values, list) and values else [None], span)]
    first, last = map(quantity, _checked([evaluate(span.first, frame), evaluate(span.last, frame)], span))
    if not -math.inf < first.value < last.value < math.inf:
        raise Mistake(
            "empty-plot", "this range is empty or endless", "write it from the lower end to the higher", span.span
        )
    dimension, unit = first.dimension or last.dimension, last.unit or first.unit
    step = (last.value - first.value) / (points - 1)
    smooth = [simplest(Quantity(first.value + step * at, dimension, unit=unit)) for at in range(points - 1)]
    low, high = whole(first), whole(last)
    if low is None or high is None:
        return [[*smooth, simplest(Quantity(last.value, dimension, unit=unit))]]
    return [[*smooth, float(high)], [*range(low, high, math.ceil(step)), high]]


def _checked(values: list[Value], node: tree.Expression) -> list[Value]:
    if not all(map(is_number, values)):
        raise Mistake(
            "bad-plot", "a plot runs over numbers", "write a range such as `0 h..100 h`, or a list", node.span
        )
    try:
        shared_dimension([quantity(value) for value in values], "plot between")
    except Mistake as mistake:
        mistake.locate(node.span)
        raise
    return values


def unless_undefined(curve: Callable[[Value], Value], x: Value) -> Value:
    """The height of a curve, or None for a gap in it."""
    try:
        return curve(x)
    except Mistake as mistake:
        is_batch = isinstance(x, Quantity) and x.is_batch
        if is_batch or mistake.code not in ("division-by-zero", "overflow", "no-risk"):
            raise
        return None


def _points(node: tree.Plot, curve: tree.Expression, frame: Frame, is_band: bool) -> tuple[list[Value], list[Value]]:
    def at(x: Value) -> Value:
        return evaluate(curve, frame.inner({node.binding.name.meanings[0]: Bound(x)}))

    def over(xs: list[Value]) -> tuple[list[Value], list[Value]]:
        xs = xs[-1:] if frame.session.checking else xs
        return xs, for_each(frame.session, partial(unless_undefined, at), xs)

    *others, last = _choices(node, frame, _BAND_POINTS if is_band else _POINTS)
    for xs in others:
        with suppress(Mistake):
            return over(xs)
    return over(last)


def charts(node: tree.Plot, frame: Frame, presenter: Presenter) -> tuple[Chart, ...]:
    """One chart for the curves of each unit."""
    by_unit: dict[str, list[Series]] = {}
    used = Trace()
    x_unit = None
    for curve in node.curves:
        is_band = isinstance(curve, tree.Call) and curve.callee.span.text == "bounds"
        with frame.session.tracing() as trace:
            xs, ys = _points(node, curve, frame, is_band)
        used.absorb(trace)
        x_unit = x_unit or _unit(xs, presenter)
        x = numbers(xs, x_unit, True)
        columns = _columns(ys, curve)
        shown = [(_unit(column, presenter), column) for column in columns]
        lines = [numbers(column, unit, trace.kind.is_rough) for unit, column in shown]
        style: Style = "points" if type(xs[-1]) is int and len(xs) <= 40 else "line"
        if is_band and len(lines) == 2:
            by_unit.setdefault(shown[0][0].text, []).append(
                Series(label=curve.span.text, x=x, low=lines[0], high=lines[1])
            )
            continue
        for at, ((unit, _), y) in enumerate(zip(shown, lines, strict=True), 1):
            label = _label(curve, at, len(lines))
            by_unit.setdefault(unit.text, []).append(Series(label=label, x=x, y=y, style=style))
    axis = Axis(label=node.binding.name.text, unit=x_unit.text if x_unit else "")
    caption = f"Method: {method_of(used)}"
    return tuple(
        Chart(x=axis, y=Axis(label=_measure(series), unit=unit), series=tuple(series), caption=caption)
        for unit, series in by_unit.items()
    )


def _label(curve: tree.Expression, at: int, count: int) -> str:
    if isinstance(curve, tree.ListOf) and isinstance(curve.items, list) and len(curve.items) == count:
        return curve.items[at - 1].span.text
    return curve.span.text + f" [{at}]" * (count > 1)


def _measure(series: list[Series]) -> str:
    names = {line.label.partition("(")[0].removesuffix(" with ") for line in series if line.y is not None}
    return names.pop() if len(names) == 1 else ""


def _columns(ys: list[Value], curve: tree.Expression) -> list[list[Value]]:
    width = max((len(y) for y in ys if isinstance(y, list)), default=1)
    table = [y if isinstance(y, list) else [y] * width for y in ys]
    for row in table:
        for y in row if len(row) == width else [row]:
            if not (y is None or is_number(y) or isinstance(y, bool)):
                hint = "plot a measure, such as `reliability(x, t)`"
                raise Mistake("bad-plot", f"a curve needs numbers, but this is {describe(y)}", hint, curve.span)
    return [list(column) for column in zip(*table, strict=True)]


def _unit(values: list[Value], presenter: Presenter) -> Unit:
    amounts = [quantity(value) for value in values if not is_empty(value)] or [Quantity(0)]
    dimension = shared_dimension(amounts, "plot")
    last = next((amount for amount in reversed(amounts) if amount.dimension == dimension), amounts[-1])
    return last.unit if last.unit and dimension else presenter.unit_for(last)


def numbers(values: list[Value], unit: Unit, rough: bool) -> list[float]:
    """A point that is not sure to a hundredth of its size is left out, unless the curve says how rough it is."""
    amounts = [Quantity(math.nan) if is_empty(value) else quantity(value) for value in values]
    return [float(unit.from_base(a.value)) if rough or a.error <= 0.01 * abs(a.value) else math.nan for a in amounts]
