"""Fault trees, with the symbols of IEC 61025.

Structures are held in success logic, and each event here is the failure of one. So a gate that needs all its inputs
is drawn as OR, one that needs any as AND, and k of n as a vote of n - k + 1.
"""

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
from relspec.report.markup import joined, tag
from relspec.report.numbers import show_number

_BOX = 112
_GAP = 12
_SIDE_BY_SIDE = 4
"""More events than this under the top gate, or than two under another, are listed down the page."""
_MOST_COLUMNS = 7
_MOST_ROWS = 24

# Each symbol hangs from (0, 0).
_OR = "M0,0Q17,8 19,36Q0,25 -19,36Q-17,8 0,0Z"
_AND = "M-18,34V18A18,18 0 0 1 18,18V34Z"
_NOT = "M0,8L18,34H-18ZM0,0a4,4 0 0 0 0,8a4,4 0 0 0 0,-8Z"
_SPARE = "M-24,0H24V34H-24ZM-24,8H24"
_SYMBOLS = {
    "basic event": "M0,0a11,11 0 0 0 0,22a11,11 0 0 0 0,-22Z",
    "event solved in its own model": "M0,0L14,11L0,22L-14,11Z",
    "transfer": "M0,0L14,22H-14Z",
    "fixed event": "M0,0L11,8V22H-11V8Z",
}


class Tree(NamedTuple):
    """Part of a picture, which hangs from the point (`stem`, 0)."""

    width: float
    height: float
    stem: float
    body: Markup


def fault_tree(structure: Structure, anchors: Mapping[Structure, str]) -> Markup:
    """A fault tree, on as many sheets as it needs."""
    roots = outline.sheets(structure, anchors, _fits)
    used = {_kind(part) for root in roots for part in root.walk() if not part.children}
    keys = [
        svg.key(tag("path", d=path, class_="box", transform="translate(13,1) scale(.55)"), kind)
        for kind, path in _SYMBOLS.items()
        if kind in used
    ]
    return outline.assembled(roots, _sheet, keys)


def _is_event(part: Part) -> bool:
    """Whether it is drawn as one box. A condition that is negated in success logic simply holds."""
    return not part.children or (isinstance(part.node, Negation) and isinstance(part.node.inner, Condition))


def _listed(part: Part) -> list[Part]:
    events = [child for child in part.children if _is_event(child)]
    crowded = len(part.children) > (2 if part.depth else _SIDE_BY_SIDE)
    return events if crowded and len(events) > 1 else []


def _extent(part: Part) -> tuple[float, int]:
    """About how many columns and rows a tree takes."""
    listed = _listed(part)
    extents = [_extent(child) for child in part.children if child not in listed]
    extents += [(1.4, len(listed))] if listed else []
    return sum(columns for columns, _ in extents) or 1, 2 + max((rows for _, rows in extents), default=0)


def _fits(root: Part) -> bool:
    columns, rows = _extent(root)
    return columns <= _MOST_COLUMNS and rows <= _MOST_ROWS


def _sheet(root: Part) -> Markup:
    tree = _tree(root)
    return svg.drawing(tree.width + 20, tree.height + 16, "Fault tree", svg.moved(10, 8, tree.body))


def _tree(part: Part) -> Tree:
    node = part.node
    if _is_event(part):
        return _event(part)
    if isinstance(node, Named):
        return _over(_box(*_words(part), "box group"), [_tree(part.children[0])])
    if isinstance(node, Repairable):
        return _over(_box(outline.arrangement(node), "", "box elided"), [_tree(part.children[0])])
    listed = _listed(part)
    branches = [_tree(child) for child in part.children if child not in listed]
    more = [_box(f"{part.elided:,} more", "", "box elided")] if part.elided else []
    if listed:
        branches.insert(0, _list(listed, more))
    else:
        branches += more
    gate = _over(_gate(node), branches)
    return (
        _over(_box(outline.arrangement(node), "", "box elided"), [gate]) if isinstance(node, outline.Arranged) else gate
    )


def _gate_word(gate: Gate) -> str:
    count = len(gate.inputs)
    return {"all": "OR", "any": "AND", "vote": f"{count - gate.k + 1}/{count}"}[logic(gate)]


def _gate(node: Structure) -> Tree:
    if isinstance(node, Gate):
        path, word = _AND if logic(node) == "any" else _OR, _gate_word(node)
    elif isinstance(node, Ordered):
        path, word = _AND if node.kind == "pand" else _OR, node.kind.upper()
    elif isinstance(node, Dependent | Phased):
        path, word = _OR, "OR" if isinstance(node, Dependent) else "PHASE"
    else:
        path, word = (_NOT, "NOT") if isinstance(node, Negation) else (_SPARE, "SPARE")
    fits_inside = path != _NOT and (path != _OR or len(word) <= 4)
    beside = 0 if fits_inside else svg.text_width(word) * svg.SMALL + 4
    text = svg.label(0 if fits_inside else 20 + beside / 2, 20, [word], "small strong")
    body = svg.wire((0, 28), (0, 36)) + tag("path", d=path, class_="box gate") + text
    return Tree(48 + beside, 36, 24, svg.moved(24, 0, body))


def _over(head: Tree, branches: list[Tree]) -> Tree:
    """`head` above the middle of its branches, and joined to each."""
    lefts = [sum(branch.width + _GAP for branch in branches[:at]) for at in range(len(branches))]
    stems = [left + branch.stem for left, branch in zip(lefts, branches, strict=True)]
    middle = (stems[0] + stems[-1]) / 2
    shift = max(0, head.stem - middle)
    bus = head.height + 10
    top = bus + (12 if len(branches) > 1 else 0)
    body = [svg.wire((middle, head.height), (middle, bus)), svg.wire((stems[0], bus), (stems[-1], bus))]
    for left, stem, branch in zip(lefts, stems, branches, strict=True):
        body += [svg.wire((stem, bus), (stem, top)), svg.moved(left, top, branch.body)]
    body.append(svg.moved(middle - head.stem, 0, head.body))
    width = shift + max(lefts[-1] + branches[-1].width, middle - head.stem + head.width)
    return Tree(width, top + max(branch.height for branch in branches), middle + shift, svg.moved(shift, 0, *body))


def _kind(part: Part) -> str:
    if part.folded:
        return "transfer"
    if isinstance(part.node, Component):
        return "basic event"
    return "fixed event" if isinstance(part.node, Gate | Standby) else "event solved in its own model"


def _words(part: Part) -> tuple[str, str]:
    """The name of an event, and a detail."""
    node, name = part.node, outline.name_of(part.node)
    if isinstance(node, Named) and not node.is_fault:
        name += " fails"
    if part.folded:
        return name or (f"{_gate_word(node)} gate" if isinstance(node, Gate) else "group"), part.whereabouts
    match node:
        case Component():
            return name, f"q = {show_number(node.fails)}" if isinstance(node.fails, float) else outline.law_of(node)
        case Connection():
            return name, f"cut in {node.network.name}"
        case Comparison():
            return name, f"too few of {len(node.inputs):,} blocks work"
        case Condition():
            return name, outline.truth_of(node, False)
        case Negation(inner=Condition() as condition):
            return condition.name, outline.truth_of(condition, True)
    return name or ("never occurs" if isinstance(node, Gate) and node.k <= 0 else "always occurs"), ""


def _box(name: str, detail: str, style: str) -> Tree:
    lines = svg.wrapped(name, _BOX - 8, 4)
    details = svg.wrapped(detail, (_BOX - 4) / svg.SMALL, 2) if detail else []
    height = svg.LINE_HEIGHT * len(lines) + 12 * len(details) + 10
    body = [
        svg.tooltip(name) if lines[-1].endswith("…") else "",
        svg.rectangle(0, 0, _BOX, height, style),
        svg.label(_BOX / 2, 5 + svg.LINE_HEIGHT * len(lines) / 2, lines),
        svg.label(_BOX / 2, height - 5 - 6 * len(details), details, "small"),
    ]
    return Tree(_BOX, height, _BOX / 2, joined(body))


def _symbol(part: Part, x: float, y: float) -> Markup:
    shape = tag("path", d=_SYMBOLS[_kind(part)], class_="box same" if part.mark else "box")
    text = str(part.sheet) if part.sheet else part.mark
    return svg.moved(x, y, shape, svg.label(0, 14 if part.folded else 10.5, [text], "small strong"))


def _event_box(part: Part) -> Tree:
    box = _box(*_words(part), "box same" if part.mark else "box" if part.folded else "box block")
    return box._replace(body=outline.linked(part, box.body))


def _event(part: Part) -> Tree:
    box = _event_box(part)
    body = box.body + svg.wire((box.stem, box.height), (box.stem, box.height + 6))
    return Tree(_BOX, box.height + 28, box.stem, body + _symbol(part, box.stem, box.height + 6))


def _list(events: list[Part], more: list[Tree]) -> Tree:
    """Events one below another along a stem, each with its symbol at its side."""
    y, middle, body = 0.0, 0.0, []
    for event, box in [*((event, _event_box(event)) for event in events), *((None, box) for box in more)]:
        middle = y + box.height / 2
        body += [svg.wire((0, middle), (_BOX + (30 if event else 0), middle)), svg.moved(12, y, box.body)]
        body += [_symbol(event, _BOX + 30, middle - 11)] if event else []
        y += box.height + 6
    return Tree(_BOX + 46, y - 6, 0, joined([svg.wire((0, 0), (0, middle)), *body]))
