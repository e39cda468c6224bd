"""Networks, with their links coloured by a weight. The smaller the network, the more is written on it."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from relspec.model.exhibits import Axis, NetworkDrawing
from relspec.model.structures import Link
from relspec.report.figures import svg
from relspec.report.figures.layout import nearest, neighbours_of, spread
from relspec.report.figures.scales import SHADES, shade, shades
from relspec.report.figures.svg import Point
from relspec.report.markup import omission, tag

_MOST_NODES = 6000
_MOST_LINKS = 8000
_MOST_NAMED_NODES = 70
_MOST_NAMED_LINKS = 24
_MOST_DOTS = 400
_MARGIN = 64, 40
_PLAIN = "#566270"
_UNWEIGHTED = "#aab3bd"


class Course(NamedTuple):
    """How a link runs."""

    start: Point
    end: Point
    bow: float
    """0 for a straight line."""

    def at(self, share: float) -> Point:
        """The point at this share of the way."""
        (x, y), dx, dy = self.start, self.end[0] - self.start[0], self.end[1] - self.start[1]
        if self.start == self.end:
            return x, y + 27
        aside = self.bow * share * (1 - share)
        return x + dx * share - dy * aside, y + dy * share + dx * aside

    @property
    def path(self) -> str:
        """The whole way as an SVG path."""
        if self.start == self.end:
            return f"M{svg.coordinates([self.start])}c-26,36 26,36 0,0"
        if not self.bow:
            return f"M{svg.coordinates([self.start, self.end])}"
        x, y = (2 * mid - (a + b) / 2 for a, mid, b in zip(self.start, self.at(0.5), self.end, strict=True))
        return f"M{svg.coordinates([self.start])}Q{svg.coordinates([(x, y), self.end])}"


def network_map(exhibit: NetworkDrawing) -> Markup:
    """A network with its sources, targets and weights."""
    network = exhibit.network
    if not network.nodes:
        return omission("There are no nodes to draw.")
    neighbours = neighbours_of(len(network.nodes), ((link.tail, link.head) for link in network.links))
    nodes = {node: at for at, node in enumerate(sorted(nearest(exhibit.sources, neighbours, _MOST_NODES)))}
    kept = [at for at, link in enumerate(network.links) if link.tail in nodes and link.head in nodes][:_MOST_LINKS]
    links = [network.links[at] for at in kept]
    places, width, height = _places(nodes, links, exhibit.sources)
    levels, keys = [-1] * len(links), []
    if exhibit.link_weights:
        weights, ramp = shades(Axis(label=exhibit.weight_label), [exhibit.link_weights[at] for at in kept])
        levels, keys = weights.tolist(), [ramp]
    courses = list(_courses(links, places))
    pieces = [*_strokes(links, courses, levels), *_link_marks(links, courses), *_nodes(exhibit, places)]
    notes = []
    if len(nodes) < len(network.nodes) or len(links) < len(network.links):
        notes.append(
            f"Drawn: {len(nodes):,} of {len(network.nodes):,} nodes and {len(links):,} of {len(network.links):,} links."
        )
    if len(nodes) > _MOST_NAMED_NODES:
        notes.append(f"The {len(nodes):,} nodes are too many to name. Positions show connections, not geography.")
    if len(links) > _MOST_DOTS and any(link.one_way for link in links):
        notes.append("The directions of one-way links are not shown.")
    body = svg.drawing(width, height, "Network", *pieces, shrinks=len(nodes) > _MOST_NAMED_NODES)
    return svg.picture(body, svg.legend([*keys, *_keys(exhibit, links)]), *map(omission, notes))


def _places(nodes: dict[int, int], links: list[Link], sources: tuple[int, ...]) -> tuple[dict[int, Point], int, int]:
    """Positions on the page, with the first source on the left, and the size of the picture."""
    places = spread(len(nodes), tuple((nodes[link.tail], nodes[link.head]) for link in links))
    if places[nodes.get(sources[0], 0) if sources else 0, 0] > 0:
        places = places * [-1, 1]
    places = places - places.min(axis=0)
    extent = np.maximum(places.max(axis=0), 1e-9)
    places *= min(160, *(np.array([760, 680]) / extent))
    width, height = (places.max(axis=0) + 2 * np.array(_MARGIN)).round().astype(int).tolist()
    return {node: (x, y) for node, (x, y) in zip(nodes, (places + _MARGIN).tolist(), strict=True)}, width, height


def _courses(links: list[Link], places: dict[int, Point]) -> Iterator[Course]:
    """Links between the same two nodes bow apart."""
    pairs = [(min(link.tail, link.head), max(link.tail, link.head)) for link in links]
    totals, seen = Counter(pairs), Counter[tuple[int, int]]()
    for link, pair in zip(links, pairs, strict=True):
        bow = (seen[pair] - (totals[pair] - 1) / 2) * min(1, 2.4 / totals[pair])
        seen[pair] += 1
        yield Course(places[link.tail], places[link.head], bow if link.tail < link.head else -bow)


def _strokes(links: list[Link], courses: list[Course], levels: list[int]) -> Iterator[Markup]:
    """One path for each look, with the heaviest links on top and widest."""
    paths: dict[tuple[int, bool], list[str]] = {}
    for link, course, level in zip(links, courses, levels, strict=True):
        paths.setdefault((level, link.block is None), []).append(course.path)
    thin = 1.0 if len(links) > _MOST_DOTS else 1.8
    plain = _UNWEIGHTED if max(levels, default=-1) >= 0 else _PLAIN
    for (level, perfect), path in sorted(paths.items()):
        yield tag(
            "path",
            d="".join(path),
            stroke=shade(level) if level >= 0 else plain,
            stroke_width=thin * (1 + 1.6 * max(level, 0) / SHADES),
            stroke_dasharray="5 3" if perfect else None,
        )


def _link_marks(links: list[Link], courses: list[Course]) -> Iterator[Markup]:
    named = len(links) <= _MOST_NAMED_LINKS
    for link, course in zip(links, courses, strict=True):
        if link.one_way and len(links) <= _MOST_DOTS:
            yield svg.arrowhead(course.at(0.72), course.at(0.8), 13 if named else 9)
        name = getattr(link.block, "name", link.name)
        if named and name != link.name:  # The names of its ends are in the picture already.
            (x, y), lines = course.at(0.5), svg.wrapped(name, 120, 1)
            width = svg.text_width(lines[0]) * svg.SMALL + 4
            yield svg.rectangle(x - width / 2, y - 6, width, 13, "blank", 4) + svg.label(x, y, lines, "small rate")


def _nodes(exhibit: NetworkDrawing, places: dict[int, Point]) -> Iterator[Markup]:
    network, sources, targets = exhibit.network, set(exhibit.sources), set(exhibit.targets)
    named = len(places) <= _MOST_NAMED_NODES
    crowded = len(places) > _MOST_DOTS
    for node, (x, y) in places.items():
        is_target = node in targets and not (crowded and len(targets) > _MOST_DOTS)
        role = "source" if node in sources else "target" if is_target else ""
        if crowded and not (role and len(sources) <= _MOST_DOTS):
            continue
        radius = (6 if named else 5) if node in sources else 5 if named else 2.6
        yield _node(x, y, radius, f"box {role}", node in network.node_blocks)
    names = _short_names(network.nodes) if named else []
    middle = sum(y for _, y in places.values()) / len(places)
    for node, (x, y) in places.items() if named else ():
        lines = svg.wrapped(names[node], 125, 1)
        yield svg.label(
            x,
            y + (15 if y > middle + 20 else -15),
            lines,
            "halo strong" if len(places) <= _MOST_NAMED_LINKS else "small rate halo",
        )


def _short_names(names: tuple[str, ...]) -> list[str]:
    """Where all nodes are of one family, `city[Kiel]` is just Kiel."""
    family = names[0].partition("[")[0] + "["
    if all(name.startswith(family) and name.endswith("]") for name in names):
        return [name[len(family) : -1].strip('"') for name in names]
    return list(names)


def _node(x: float, y: float, radius: float, style: str, can_fail: bool) -> Markup:
    if can_fail:
        return svg.rectangle(x - radius, y - radius, 2 * radius, 2 * radius, style, 0)
    return svg.circle(x, y, radius, style)


def _keys(exhibit: NetworkDrawing, links: list[Link]) -> Iterator[Markup]:
    if exhibit.sources:
        yield svg.key(_node(13, 7, 5, "box source", False), "source")
    if 0 < len(exhibit.targets) <= _MOST_DOTS:
        yield svg.key(_node(13, 7, 5, "box target", False), "target")
    if exhibit.network.node_blocks and len(exhibit.network.nodes) <= _MOST_DOTS:
        yield svg.key(_node(13, 7, 5, "box", True), "node that can fail")
    if any(link.block is None for link in links):
        stroke = tag("path", d="M0,7H26", stroke=_PLAIN, stroke_width=1.8, stroke_dasharray="5 3")
        yield svg.key(stroke, "link that never fails")
