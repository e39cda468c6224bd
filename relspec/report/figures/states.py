"""State graphs, with their rates."""

from collections import Counter
from typing import TYPE_CHECKING, NamedTuple

from markupsafe import Markup

from relspec.model.exhibits import StateDrawing
from relspec.report.figures import svg
from relspec.report.figures.layout import graphviz, has_graphviz, nearest, neighbours_of, numbers, spread
from relspec.report.figures.networks import Course
from relspec.report.markup import joined, omission, tag

if TYPE_CHECKING:
    from pygraphviz import AGraph, Edge

_MOST_STATES = 32
_MOST_ARCS = 64
_WIDTH = 900
_MARGIN = 8
_START = "start"
_SPACING = 220
_BORDER = 90, 70

Lines = list[str]
Arc = tuple[int, int, Lines]


class _Layout(NamedTuple):
    """The size of a picture, the middle of each state, and the arrows between them."""

    width: float
    height: float
    places: dict[int, svg.Point]
    arrows: list[Markup]


def state_graph(exhibit: StateDrawing) -> Markup:
    """States and arrows, as many as fit."""
    if not exhibit.states:
        return omission("There are no states to draw.")
    names = {at: svg.wrapped(exhibit.states[at], 130, 4) for at in _chosen(exhibit)}
    inside = [arc for arc in exhibit.arcs if arc[0] in names and arc[1] in names]
    arcs = [(tail, head, svg.wrapped(text, 170, 2)) for tail, head, text in inside[:_MOST_ARCS]]
    starts, down = [at for at in dict.fromkeys(exhibit.starts) if at in names], set(exhibit.down)
    frontier = {at for arc in exhibit.arcs if (arc[0] in names) != (arc[1] in names) for at in arc[:2]}
    width, height, places, pieces = (_layered if has_graphviz() else _spread_out)(names, arcs, starts)
    for at, lines in names.items():
        (x, y), (across, tall) = places[at], _state_size(lines)
        style = ("box down" if at in down else "box block") + " elided" * (at in frontier)
        box = svg.rectangle(x - across / 2, y - tall / 2, across, tall, style, 14)
        pieces.append(tag("g", svg.tooltip(exhibit.states[at]), box, svg.label(x, y, lines)))
    body = svg.drawing(width + 2 * _MARGIN, height + 2 * _MARGIN, "State graph", svg.moved(_MARGIN, _MARGIN, *pieces))
    note = (
        f"Drawn: the {len(names)} of {len(exhibit.states):,} states nearest the start, "
        f"and {len(arcs)} of {len(exhibit.arcs):,} transitions."
    )
    whole = len(names) == len(exhibit.states) and len(arcs) == len(exhibit.arcs)
    notes = [note] * (not whole) + ["For a tidier drawing, install Graphviz and pygraphviz."] * (not has_graphviz())
    return svg.picture(body, _legend(bool(down), bool(frontier)), *map(omission, notes))


def _layered(names: dict[int, Lines], arcs: list[Arc], starts: list[int]) -> _Layout:
    """By Graphviz, across the page or else down it."""
    graph = graphviz("dot", _dot(names, arcs, starts, "LR"))
    if _size_of(graph)[0] > _WIDTH:
        graph = min(graph, graphviz("dot", _dot(names, arcs, starts, "TB")), key=_oversize)
    width, height = _size_of(graph)
    pieces = [_arc(edge, arcs[int(edge.attr["id"])][2] if edge.attr["id"] else [], height) for edge in graph.edges()]
    pieces += [svg.circle(*_point(graph.get_node(f"{_START}{at}").attr["pos"], height), 5, "dot") for at in starts]
    return _Layout(width, height, {at: _point(graph.get_node(at).attr["pos"], height) for at in names}, pieces)


def _spread_out(names: dict[int, Lines], arcs: list[Arc], starts: list[int]) -> _Layout:
    """As a network is. Every arc bows to its own side, so that the way back does not hide the way there."""
    order = {state: at for at, state in enumerate(names)}
    points = spread(len(order), tuple((order[tail], order[head]) for tail, head, _ in arcs)) * _SPACING
    points += _BORDER - points.min(axis=0)
    places = {state: (x, y) for state, (x, y) in zip(names, points.tolist(), strict=True)}
    pieces, labels, seen = [], [], Counter[tuple[int, int]]()
    for tail, head, lines in arcs:
        seen[tail, head] += 1
        (x, y), tall = places[tail], _state_size(names[tail])[1]
        if tail == head:
            course = Course((x, y + tall / 2), (x, y + tall / 2), 0)
        else:
            course = Course(places[tail], places[head], 0.5 * seen[tail, head])
            pieces.append(svg.arrowhead(course.at(0.58), course.at(0.64), 12))
        pieces.append(tag("path", d=course.path, class_="wire"))
        x, y = course.at(0.45)
        labels.append(svg.label(x, y + 10 * (tail == head), lines, "small rate halo"))
    for at in starts:
        x, top = places[at][0], places[at][1] - _state_size(names[at])[1] / 2
        pieces += [svg.circle(x, top - 26, 5, "dot"), svg.wire((x, top - 26), (x, top))]
        pieces.append(svg.arrowhead((x, top - 26), (x, top)))
    width, height = (points.max(axis=0) + _BORDER).tolist()
    return _Layout(width, height, places, pieces + labels)


def _chosen(exhibit: StateDrawing) -> list[int]:
    """The states nearest the start, in that order, and no more than leave room for all the arcs between them."""
    neighbours = neighbours_of(len(exhibit.states), (arc[:2] for arc in exhibit.arcs))
    order = {state: at for at, state in enumerate(nearest(exhibit.starts, neighbours, _MOST_STATES))}
    needs = sorted(max(order[tail], order[head]) for tail, head, _ in exhibit.arcs if tail in order and head in order)
    return list(order)[: max(2, needs[_MOST_ARCS]) if len(needs) > _MOST_ARCS else None]


def _legend(has_down: bool, has_frontier: bool) -> Markup:
    start = svg.circle(5, 7, 4, "target") + tag("path", d="M5,7H24M19,3L24,7L19,11", class_="box", style="fill:none")
    styles = {"block": "up", "down": "down"} if has_down else {}
    styles |= {"elided": "has further transitions"} if has_frontier else {}
    keys = [svg.key(svg.rectangle(2, 2, 22, 10, f"box {style}", 5), meaning) for style, meaning in styles.items()]
    return svg.legend([svg.key(start, "start"), *keys])


def _state_size(lines: Lines) -> svg.Point:
    return max(44, max(map(svg.text_width, lines)) + 22), svg.LINE_HEIGHT * len(lines) + 18


def _dot(names: dict[int, Lines], arcs: list[Arc], starts: list[int], direction: str) -> str:
    """Empty boxes hold the place of all text. Arcs towards the start are given reversed, so that layers lead away."""
    order = {state: at for at, state in enumerate(names)}
    text = [f'digraph{{rankdir={direction};nodesep=.3;ranksep=.3;nslimit=4;node[label="",fixedsize=true];']
    for at in starts:
        text.append(f"{_START}{at}[shape=circle,width=.14,height=.14];")
    for at, lines in names.items():
        width, height = _state_size(lines)
        text.append(f"{at}[shape=box,style=rounded,width={width / 72:.3f},height={height / 72:.3f}];")
    text += [f"{_START}{at}->{at};" for at in starts]
    for at, (tail, head, lines) in enumerate(arcs):
        size = f'width="{max(map(svg.text_width, lines)) * svg.SMALL + 10:.0f}" height="{svg.LINE_HEIGHT * len(lines)}"'
        space = f'<table border="0" fixedsize="true" {size}><tr><td></td></tr></table>'
        ends = f"{head}->{tail}[dir=back," if order[head] < order[tail] else f"{tail}->{head}["
        text.append(f"{ends}id={at},label=<{space}>];")
    return "".join(text) + "}"


def _size_of(graph: "AGraph") -> tuple[float, ...]:
    return numbers(graph.graph_attr["bb"])[2:]


def _oversize(graph: "AGraph") -> float:
    """By how much it must shrink to fit a page."""
    width, height = _size_of(graph)
    return max(width / _WIDTH, height / (1.3 * _WIDTH))


def _point(text: str, height: float) -> svg.Point:
    x, y = numbers(text.lstrip("se,"))
    return x, height - y


def _arc(edge: "Edge", lines: Lines, height: float) -> Markup:
    """Graphviz gives the tip of the arrow, after "s" if it is at the start, then the control points of a spline."""
    tip, *spline = (_point(text, height) for text in edge.attr["pos"].split())
    first, *rest = spline[::-1] if edge.attr["pos"].startswith("s") else spline
    path = f"M{svg.coordinates([first])}C{svg.coordinates(rest)}L{svg.coordinates([tip])}"
    text = svg.label(*_point(edge.attr["lp"], height), lines, "small rate halo") if lines else ""
    return joined([tag("path", d=path, class_="wire"), svg.arrowhead(rest[-1], tip), text])
