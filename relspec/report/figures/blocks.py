"""Reliability block diagrams: the system works while a path of working blocks joins the two ends."""

from collections.abc import Mapping
from typing import NamedTuple

from markupsafe import Markup

from relspec.model.structures import (
    Comparison,
    Component,
    Condition,
    Connection,
    Dependent,
    Gate,
    Named,
    Negation,
    Ordered,
    Phased,
    Repairable,
    Standby,
    Structure,
)
from relspec.report.figures import outline, svg
from relspec.report.figures.outline import Part, logic
from relspec.report.markup import joined
from relspec.report.numbers import show_number

_WIDTH = 820
_GAP = 22
_ROW_GAP = 12
_MOST_BLOCKS = 48
_MOST_ROWS = 20


class Shape(NamedTuple):
    """Part of a diagram, with the heights at which the wire enters on the left and leaves on the right."""

    width: float
    height: float
    entry: float
    exit: float
    body: Markup


def block_diagram(structure: Structure, anchors: Mapping[Structure, str]) -> Markup:
    """A reliability block diagram, on as many sheets as it needs."""
    return outline.assembled(outline.sheets(structure, anchors, _fits), _sheet, [])


def _fits(root: Part) -> bool:
    return _rows(root) <= _MOST_ROWS and sum(not part.children for part in root.walk()) <= _MOST_BLOCKS


def _rows(part: Part) -> int:
    rows = [_rows(child) for child in part.children] or [1]
    return max(rows) if logic(part.node) == "all" else sum(rows)


def _sheet(root: Part) -> Markup:
    # The heading of the section names the whole already.
    unframed = isinstance(root.node, Named) and not root.node.is_fault
    shape = _shape(root.children[0] if unframed else root, _WIDTH)
    body = svg.moved(
        30,
        12,
        svg.wire((-_GAP, shape.entry), (0, shape.entry)),
        svg.wire((shape.width, shape.exit), (shape.width + _GAP, shape.exit)),
        svg.circle(-_GAP, shape.entry, 4, "box"),
        svg.circle(shape.width + _GAP, shape.exit, 4, "box"),
        shape.body,
    )
    return svg.drawing(shape.width + 60, shape.height + 20, "Block diagram", body)


def _shape(part: Part, room: float) -> Shape:
    node = part.node
    if not part.children:
        return _block(part)
    if logic(node) == "all":
        return _series([_shape(child, room - _GAP) for child in part.children], room)
    if isinstance(node, Dependent):
        return _framed(
            _series([_shape(child, room - 24 - _GAP) for child in part.children], room - 24), outline.arrangement(node)
        )
    if isinstance(node, Gate | Standby | Ordered | Phased):
        branches = [_shape(child, room - 4 * _GAP) for child in part.children]
        if part.elided:
            branches.append(_box(f"{part.elided:,} more", "", "box elided"))
        if not isinstance(node, Gate):
            return _framed(_parallel(branches, switched=not isinstance(node, Ordered)), outline.arrangement(node))
        group = _parallel(branches)
        return _voted(group, f"{node.k}/{len(node.inputs)}") if node.k > 1 else group
    inner = _shape(part.children[0], room - 24)
    if isinstance(node, Negation):
        return _framed(inner, "NOT", "frame negated")
    return _framed(inner, outline.arrangement(node) if isinstance(node, Repairable) else _title(node))


def _title(node: Structure) -> str:
    """A block is something that works, so a fault stands there by its absence."""
    name = outline.name_of(node)
    return f"no fault: {name}" if isinstance(node, Named) and node.is_fault else name


def _block(part: Part) -> Shape:
    node, name, detail, style = part.node, _title(part.node), "", "box"
    if part.folded:
        words = {"all": "in series", "any": "in parallel"}.get(logic(node))
        name = name or (f"{len(node.parts):,} {words}" if words else "group")
        detail, style = part.whereabouts, "box group"
    elif isinstance(node, Component):
        detail, style = _chance(node), "box block"
    elif isinstance(node, Connection):
        detail = f"connected in {node.network.name}"
    elif isinstance(node, Comparison):
        detail = f"enough of {len(node.inputs):,} blocks work"
    elif isinstance(node, Condition):
        detail = outline.truth_of(node, True)
    else:
        name = "always works" if isinstance(node, Gate) and node.k <= 0 else "never works"
    shape = _box(name, detail, f"{style} same" if part.mark else style, 14 if isinstance(node, Condition) else 2)
    return shape._replace(body=outline.linked(part, shape.body + outline.repeat_mark(shape.width - 2, 2, part)))


def _chance(unit: Component) -> str:
    if isinstance(unit.works, float) and isinstance(unit.fails, float):
        return f"R = {show_number(unit.works, None, unit.fails)}"
    return outline.law_of(unit)


def _box(name: str, detail: str, style: str, radius: float = 2) -> Shape:
    lines, details = svg.wrapped(name, 150), svg.wrapped(detail, 180, 1)
    width = max(76, max(map(svg.text_width, lines)) + 20, svg.text_width(details[0]) * svg.SMALL + 14)
    height = svg.LINE_HEIGHT * len(lines) + 24
    body = [
        svg.tooltip(name) if lines[-1].endswith("…") else "",
        svg.rectangle(0, 0, width, height, style, radius),
        svg.label(width / 2, height / 2 - (6 if detail else 0), lines),
        svg.label(width / 2, height - 12, details, "small"),
    ]
    return Shape(width, height, height / 2, height / 2, joined(body))


def _row(shapes: list[Shape]) -> Shape:
    """Side by side, each entered at the height at which the last was left."""
    tops, level = [], 0.0
    for shape in shapes:
        tops.append(level - shape.entry)
        level += shape.exit - shape.entry
    lift, x, body = -min(tops), 0.0, []
    for shape, top in zip(shapes, tops, strict=True):
        if x:
            body.append(svg.wire((x - _GAP, top + lift + shape.entry), (x, top + lift + shape.entry)))
        body.append(svg.moved(x, top + lift, shape.body))
        x += shape.width + _GAP
    height = max(top + lift + shape.height for shape, top in zip(shapes, tops, strict=True))
    return Shape(x - _GAP, height, lift, lift + level, joined(body))


def _series(shapes: list[Shape], room: float) -> Shape:
    """A series too long for the page runs on in further rows, as text does."""
    lines: list[list[Shape]] = [[]]
    for shape in shapes:
        if lines[-1] and sum(other.width + _GAP for other in lines[-1]) + shape.width > room - 2 * _GAP:
            lines.append([])
        lines[-1].append(shape)
    rows = [_row(line) for line in lines]
    if len(rows) == 1:
        return rows[0]
    margin = _GAP
    width = max(row.width for row in rows) + 2 * margin
    y, body, path = 0.0, [], [(0.0, rows[0].entry)]
    for row, following in zip(rows, [*rows[1:], None], strict=True):
        body += [svg.wire(*path, (margin, y + row.entry)), svg.moved(margin, y, row.body)]
        path = [(margin + row.width, y + row.exit), (width, y + row.exit)]
        y += row.height
        if following:
            path[-1] = (width - 2, path[-1][1])
            path += [(width - 2, y + 14), (2, y + 14), (2, y + 28 + following.entry)]
            body.append(svg.arrowhead((width, y + 14), (width / 2, y + 14)))
            y += 28
    return Shape(width, y, rows[0].entry, path[-1][1], joined([*body, svg.wire(*path)]))


def _parallel(shapes: list[Shape], switched: bool = False) -> Shape:
    """Between two rails. If `switched`, a contact stands before each branch, closed for the first alone."""
    left = 2 * _GAP if switched else _GAP * 0.75
    inside = max(shape.width for shape in shapes)
    width = left + inside + _GAP * 0.75
    y, body, entries, exits = 0.0, [], list[float](), []
    for shape in shapes:
        x, entry, leave = left + (inside - shape.width) / 2, y + shape.entry, y + shape.exit
        if switched:
            body += [svg.wire((0, entry), (12, entry), (30, entry - (10 if entries else 0)))]
            body += [svg.circle(12, entry, 2.2, "dot"), svg.circle(32, entry, 2.2, "dot")]
        body += [svg.wire((30 if switched else 0, entry), (x, entry))]
        body += [svg.wire((x + shape.width, leave), (width, leave)), svg.moved(x, y, shape.body)]
        entries.append(entry)
        exits.append(leave)
        y += shape.height + _ROW_GAP
    body += [svg.wire((0, entries[0]), (0, entries[-1])), svg.wire((width, exits[0]), (width, exits[-1]))]
    return Shape(width, y - _ROW_GAP, (entries[0] + entries[-1]) / 2, (exits[0] + exits[-1]) / 2, joined(body))


def _voted(group: Shape, vote: str) -> Shape:
    width = max(34, svg.text_width(vote) + 12)
    body = svg.rectangle(0, 0, width, 34, "box gate", 17) + svg.label(width / 2, 17, [vote], "strong")
    return _row([group, Shape(width, 34, 17, 17, body)])


def _framed(inner: Shape, title: str, style: str = "frame") -> Shape:
    lines = svg.wrapped(title, max(inner.width, 300), 1)
    width = max(inner.width + 24, svg.text_width(lines[0]) * svg.SMALL + 20)
    x, entry, leave = (width - inner.width) / 2, inner.entry + 24, inner.exit + 24
    body = [
        svg.rectangle(0, 0, width, inner.height + 34, style, 5),
        svg.label(8, 11, lines, "small strong start"),
        svg.wire((0, entry), (x, entry)),
        svg.wire((x + inner.width, leave), (width, leave)),
        svg.moved(x, 24, inner.body),
    ]
    return Shape(width, inner.height + 34, entry, leave, joined(body))
