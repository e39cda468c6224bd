"""Ranked bars and tornados."""

import numpy as np
from markupsafe import Markup

from relspec.model.exhibits import Bars
from relspec.report.figures.charts import percent, tick_labels
from relspec.report.figures.scales import Scale, colour, fit, floats
from relspec.report.figures.svg import key, legend, picture
from relspec.report.markup import omission, shortened, tag
from relspec.report.numbers import show_number


def bars(exhibit: Bars, most: int) -> Markup:
    """The `most` first of some ranked bars, or of a tornado."""
    labels = exhibit.labels[:most]
    sides = [side[:most] for side in (exhibit.ends, exhibit.other_ends) if side]
    scale = _scale(exhibit, [end for side in sides for end in side])
    cells = []
    for label, *ends in zip(labels, *sides, strict=True):
        values = " / ".join(show_number(end) for end in ends)
        cells += [tag("bdi", shortened(label, 120)), _row(scale, exhibit.origin, ends), tag("span", values)]
    cells.append(tag("svg", *tick_labels(scale, 16), class_="scale"))
    keys = [
        key(tag("rect", y=1, width=26, height=12, fill=colour(at)), meaning)
        for at, meaning in enumerate(exhibit.legend)
    ]
    title = tag("div", tag("bdi", scale.title(exhibit.axis)), class_="axis across")
    note = f"The first {len(labels)} of {len(exhibit.labels):,} bars are shown."
    return picture(
        tag("div", *cells, class_="bars"), title, legend(keys), omission(note) if labels != exhibit.labels else ""
    )


def _scale(exhibit: Bars, ends: list[float]) -> Scale:
    """Lengths compare only on a linear scale, so a logarithmic one is used only when asked for."""
    if exhibit.axis.scale != "log":
        return fit(exhibit.axis.model_copy(update={"scale": "linear"}), [[*ends, exhibit.origin]])
    # The least bar needs some length too.
    return fit(exhibit.axis, [[*ends, exhibit.origin], floats(ends) / 2])


def _row(scale: Scale, origin: float, ends: list[float]) -> Markup:
    start, *stops = np.clip(scale.share([origin, *ends]), 0, 1).tolist()
    pieces = [tag("line", x1=percent(s), x2=percent(s), y2="100%", class_="grid") for s, _ in scale.ticks]
    # The longer bar goes underneath, in case both point the same way.
    drawn = sorted(((abs(stop - start), at, min(start, stop)) for at, stop in enumerate(stops)), reverse=True)
    for length, at, left in drawn:
        if not np.isnan(length):
            pieces.append(tag("rect", x=percent(left), y=4, width=percent(length), height=16, fill=colour(at)))
    pieces.append(tag("line", x1=percent(start), x2=percent(start), y2="100%", class_="border"))
    return tag("svg", *pieces)
