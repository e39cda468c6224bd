"""Curves and heat maps. Only the data stretches with the page: text keeps its size on a phone."""

from collections.abc import Iterator

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from relspec.model.exhibits import Axis, Chart, HeatMap, Series
from relspec.report.figures.scales import Floats, Scale, colour, fit, floats, shade, shades
from relspec.report.figures.svg import coordinates, key, legend, picture, text_width
from relspec.report.markup import counted, joined, omission, tag

_SIDE = 1000
"""The data is drawn in a square of this size."""
_MOST_SERIES = 24
_MOST_POINTS = 12_000
_MOST_CELLS = 64


def percent(share: float) -> str:
    """A position within a chart."""
    return f"{round(100 * float(share), 2):g}%"


def tick_labels(scale: Scale, y: int | str, dy: int = 0) -> Iterator[Markup]:
    """Along a horizontal axis. Where they would crowd a phone, every other one is marked to be hidden there."""
    widest = max((text_width(text) for _, text in scale.ticks), default=0) + 6
    last = last_kept = -1.0
    for share, text in scale.ticks:
        if (share - last) * 560 >= widest:
            minor = (share - last_kept) * 250 < widest
            last, last_kept = share, last_kept if minor else share
            yield tag("text", text, x=percent(share), y=y, dy=dy, class_="minor" if minor else None)


def _plot(x_axis: Axis, across: Scale, y_axis: Axis, up: Scale, data: Markup) -> Markup:
    pieces = [tag("line", x1=percent(s), x2=percent(s), y2="100%", class_="grid") for s, _ in across.ticks]
    last = -1.0
    for share, text in up.ticks:
        height = percent(1 - share)
        pieces.append(tag("line", y1=height, y2=height, x2="100%", class_="grid"))
        if share - last > 0.05:
            pieces.append(tag("text", text, x=-7, y=height, dy=4, class_="end"))
            last = share
    pieces += tick_labels(across, "100%", 17)
    pieces.append(tag("rect", width="100%", height="100%", class_="border"))
    pieces.append(tag("svg", data, viewBox=f"0 0 {_SIDE} {_SIDE}", preserveAspectRatio="none", overflow="visible"))
    margin = round(max((text_width(text) for _, text in up.ticks), default=0)) + 10
    description = f"{y_axis.label[:200]} against {x_axis.label[:200]}"
    return joined(
        [
            tag("div", tag("bdi", up.title(y_axis)), class_="axis"),
            tag("div", tag("svg", *pieces, aria_label=description), class_="plot", style=f"padding-left:{margin}px"),
            tag("div", tag("bdi", across.title(x_axis)), class_="axis across"),
        ]
    )


def chart(exhibit: Chart) -> Markup:
    """Curves, points and bands on two axes."""
    series = exhibit.series[:_MOST_SERIES]
    heights = [values for one in series for values in (one.y, one.low, one.high) if values is not None]
    across = fit(exhibit.x, [one.x for one in series], tight=all(one.style != "points" for one in series))
    up = fit(exhibit.y, heights)
    most = min(2000, _MOST_POINTS // max(1, len(heights)))
    bands, curves, keys, notes = [], [], [], list[str]()
    for at, one in enumerate(series):
        ink = colour(at if one.colour is None else one.colour)
        xs, symbol = _SIDE * across.share(one.x), Markup()
        if one.low is not None and one.high is not None:
            bands.append(_band(_band_path(one, xs, up.share(one.low), up.share(one.high), most), ink))
            symbol += _band("M0,1H26V13H0Z", ink)
        if one.y is not None:
            ys = _SIDE * (1 - up.share(one.y))
            curves.append(_curve(_curve_path(one, xs, ys, most), one, ink))
            symbol += _curve("M13,7h0" if one.style == "points" else "M0,7H26", one, ink)
            notes += _left_out(one, xs, ys, most)
        if one.label:
            keys.append(key(symbol, one.label))
    if len(exhibit.series) > len(series):
        notes.append(f"The first {len(series)} of {len(exhibit.series):,} curves are shown.")
    plot = _plot(exhibit.x, across, exhibit.y, up, joined(bands + curves))
    return picture(plot, legend(keys), *map(omission, dict.fromkeys(notes)))


def _left_out(series: Series, xs: Floats, ys: Floats, most: int) -> Iterator[str]:
    if np.isinf(xs).any() or np.isinf(ys).any():
        yield "Points that a log scale cannot hold (0, or 1 for the distance from 1) are not drawn."
    if not (np.isfinite(xs) & np.isfinite(ys)).any():
        yield "A curve has no value that can be drawn."
    if series.style == "points" and len(xs) > most:
        yield f"A series of {counted(len(xs), 'point')} is thinned, keeping its extremes."


def _band(path: str, ink: str) -> Markup:
    return tag("path", d=path, style=f"fill:{ink};opacity:.18")


def _curve(path: str, series: Series, ink: str) -> Markup:
    return tag("path", d=path, stroke=ink, class_=f"curve {series.style}")


def _runs(drawn: NDArray[np.bool_], heights: list[Floats], most: int) -> list[NDArray[np.intp]]:
    """The indices of each unbroken stretch. Of too many points, the lowest and highest of each group are kept."""
    kept = np.flatnonzero(drawn)
    if len(kept) > most:
        groups = np.array_split(kept, most // 2)
        extremes = [group[pick(ys[group])] for group in groups for ys in heights for pick in (np.argmin, np.argmax)]
        kept = np.unique([kept[0], *extremes, kept[-1]])
    breaks = np.flatnonzero(np.diff(np.cumsum(~drawn)[kept])) + 1
    return np.split(kept, breaks) if len(kept) else []


def _points(series: Series, xs: Floats, ys: Floats) -> list[tuple[float, float]]:
    if series.style == "steps":
        xs, ys = np.repeat(xs, 2)[1:], np.repeat(ys, 2)[:-1]
    return list(zip(xs.tolist(), ys.tolist(), strict=True))


def _curve_path(series: Series, xs: Floats, ys: Floats, most: int) -> str:
    runs = [_points(series, xs[run], ys[run]) for run in _runs(np.isfinite(xs) & np.isfinite(ys), [ys], most)]
    if series.style == "points":
        return "".join(f"M{coordinates([point])}h0" for run in runs for point in run)
    # A point between two gaps would be invisible without some length.
    return "".join(f"M{coordinates(run)}{'h3' if len(run) == 1 else ''}" for run in runs)


def _band_path(series: Series, xs: Floats, lows: Floats, highs: Floats, most: int) -> str:
    low, high = (_SIDE * (1 - np.clip(edge, 0, 1)) for edge in (lows, highs))
    return "".join(
        f"M{coordinates(_points(series, xs[run], low[run]) + _points(series, xs[run], high[run])[::-1])}Z"
        for run in _runs(np.isfinite(xs + low + high), [low, high], most)
    )


def heat_map(exhibit: HeatMap) -> Markup:
    """Values on a grid, with a ramp of colours."""
    xs, ys = floats(exhibit.xs), floats(exhibit.ys)
    if not (xs.size and ys.size):
        return omission("There are no values to draw.")
    across, columns, lefts = _cells(exhibit.x, xs)
    up, rows, bottoms = _cells(exhibit.y, ys)
    levels, ramp = shades(exhibit.colour, exhibit.values)
    paths: dict[int, list[str]] = {}
    for (row, column), level in np.ndenumerate(levels[np.ix_(rows, columns)]):
        left, right, bottom, top = *lefts[column : column + 2], _SIDE - bottoms[row], _SIDE - bottoms[row + 1]
        paths.setdefault(int(level), []).append(f"M{left},{bottom}H{right}V{top}H{left}Z")
    cells = joined(
        tag("path", d="".join(path), style=f"fill:{shade(level)}", shape_rendering="crispEdges")
        for level, path in sorted(paths.items())
        if level >= 0
    )
    notes = ["A blank cell has no value."] if -1 in paths else []
    if len(rows) * len(columns) < levels.size:
        notes.append(f"{len(columns)} × {len(rows)} of the {len(xs):,} × {len(ys):,} values are drawn.")
    return picture(_plot(exhibit.x, across, exhibit.y, up, cells), legend([ramp]), *map(omission, notes))


def _cells(axis: Axis, places: Floats) -> tuple[Scale, NDArray[np.intp], list[int]]:
    """The scale, the indices of the places to draw, and the edges of their cells."""
    scale = fit(axis, [places], tight=True)
    shares = scale.share(places)
    order = np.argsort(shares, kind="stable")
    order = order[np.isfinite(shares[order])]
    if len(order) > _MOST_CELLS:
        order = order[np.linspace(0, len(order) - 1, _MOST_CELLS).round().astype(int)]
    middles = (shares[order][1:] + shares[order][:-1]) / 2
    return scale, order, [0, *(round(_SIDE * middle) for middle in middles.tolist()), _SIDE]
