"""What the drawings share. Text is measured by rule and not by font, so the bytes are the same on every machine."""

import math
from collections.abc import Iterable, Sequence
from unicodedata import category, east_asian_width

from markupsafe import Markup

from relspec.report.markup import shortened, tag

Point = tuple[float, float]

LINE_HEIGHT = 14
SMALL = 10 / 12
"""The size of small text against the usual."""

_LEAST_SCALE = 0.68


def text_width(text: str) -> float:
    """In pixels at the usual size, erring on the wide side."""
    return sum(map(_advance, text))


def _advance(character: str) -> float:
    if character.isascii():
        if character in "mwMW@%&<>=+#^~":
            return 11.2
        return 4.0 if character in " ijl.,:;'|!()[]" else 8.4 if character.isupper() else 7.4
    if category(character) in ("Mn", "Cf"):
        return 0.0
    return 13.0 if east_asian_width(character) in "WF" else 8.8


def wrapped(text: str, width: float, most: int = 3) -> list[str]:
    """At most `most` lines, broken after a space or a separator where there is one."""
    lines: list[str] = []
    rest = " ".join(text[:400].split())
    while len(lines) < most and text_width(rest) > width:
        end, used = 0, 0.0
        while (used := used + _advance(rest[end])) <= width:
            end += 1
        if len(lines) == most - 1:
            return [*lines, rest[: end - 1] + "…"]
        gap = max(rest.rfind(mark, 0, end) for mark in " _.,-") + 1
        end = gap if gap > end // 3 else end
        lines.append(rest[:end].rstrip())
        rest = rest[end:].lstrip()
    return [*lines, rest]


def label(x: float, y: float, lines: Sequence[str], style: str | None = None) -> Markup:
    """Lines of text, with their middle at the height `y`."""
    first = y + 4 - LINE_HEIGHT * (len(lines) - 1) / 2
    return Markup().join(
        tag("text", line, x=x, y=first + LINE_HEIGHT * at, class_=style) for at, line in enumerate(lines) if line
    )


def tooltip(text: str) -> Markup:
    """The text that shows under the pointer."""
    return tag("title", shortened(text, 200))


def rectangle(x: float, y: float, width: float, height: float, style: str, radius: float = 2) -> Markup:
    """A box of some style."""
    return tag("rect", x=x, y=y, width=width, height=height, rx=radius, class_=style)


def circle(x: float, y: float, radius: float, style: str) -> Markup:
    """A circle of some style."""
    return tag("circle", cx=x, cy=y, r=radius, class_=style)


def coordinates(points: Iterable[Point]) -> str:
    """Points as a path lists them."""
    return " ".join(f"{round(x, 1):g},{round(y, 1):g}" for x, y in points)


def wire(*points: Point) -> Markup:
    """A line through the points."""
    return tag("path", d="M" + coordinates(points), class_="wire")


def arrowhead(tail: Point, tip: Point, size: float = 9) -> Markup:
    """At `tip`, pointing away from `tail`."""
    angle = math.atan2(tip[1] - tail[1], tip[0] - tail[0])
    barbs = [(tip[0] - size * math.cos(angle + turn), tip[1] - size * math.sin(angle + turn)) for turn in (-0.4, 0.4)]
    return tag("polygon", points=coordinates([tip, *barbs]), class_="dot")


def moved(x: float, y: float, *pieces: Markup) -> Markup:
    """Some pieces, shifted together."""
    return tag("g", *pieces, transform=f"translate({coordinates([(x, y)])})")


def drawing(width: float, height: float, description: str, *pieces: Markup, shrinks: bool = False) -> Markup:
    """On a narrow screen a drawing scrolls rather than become too small to read, unless it `shrinks`."""
    width, height = math.ceil(width), math.ceil(height)
    least = 0 if shrinks else _LEAST_SCALE
    style = f"max-width:{width}px;--least:{round(width * least)}px;--lowest:{round(height * least)}px"
    svg = tag("svg", *pieces, viewBox=f"0 0 {width} {height}", class_="drawing", style=style, aria_label=description)
    return tag("div", svg, class_="scroll", tabindex=0)


def key(symbol: Markup, meaning: str) -> Markup:
    """An entry of a legend. The symbol has 26 by 14 pixels."""
    return tag("li", tag("svg", symbol, width=26, height=14), tag("bdi", shortened(meaning, 200)))


def legend(keys: Iterable[Markup]) -> Markup:
    """The list of keys under a figure."""
    entries = list(keys)
    return tag("ul", *entries, class_="legend") if entries else Markup()


def picture(*pieces: str) -> Markup:
    """What must stay together on a printed page."""
    return tag("div", *pieces, class_="picture")
