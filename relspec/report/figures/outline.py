"""A structure as a few small trees, one to a sheet.

A structure is a graph that may be thousands deep and unfold to a tree of exponential size. Each sheet opens it
breadth first while the picture stays readable. What stays folded is continued on a later sheet, or in its own section.
"""

from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import assert_never

from markupsafe import Markup

from relspec.model.laws import PlainLaw
from relspec.model.structures import (
    Comparison,
    Component,
    Condition,
    Connection,
    Dependent,
    Gate,
    Named,
    Ordered,
    Phased,
    Repairable,
    Standby,
    Structure,
)
from relspec.report.figures.svg import circle, key, label, legend, picture, rectangle
from relspec.report.markup import joined, omission, tag

_MOST_SHEETS = 8
_MOST_INPUTS = 16
_MOST_DEPTH = 7
_SMALL_SYSTEM = 14
"""A declared structure with more parts than this is left to its own section."""


@dataclass(eq=False)
class Part:
    """One place in the picture of a structure."""

    node: Structure
    depth: int = 0
    children: list["Part"] = field(default_factory=list)
    elided: int = 0
    """Further inputs of a vote or a standby group, which have no place of their own."""
    anchor: str = ""
    """Of a folded part, the section that draws it."""
    sheet: int = 0
    """Of a folded part, the sheet that draws it."""
    mark: str = ""
    """A letter, shared by the places that show the same thing."""

    @property
    def folded(self) -> bool:
        """Whether it has parts that are not drawn here."""
        return not self.children and _can_open(self.node)

    @property
    def whereabouts(self) -> str:
        """Where a folded part is drawn."""
        return "see its section" if self.anchor else f"see sheet {self.sheet}" if self.sheet else "not drawn"

    def walk(self) -> Iterator["Part"]:
        """Itself and all below it."""
        yield self
        for child in self.children:
            yield from child.walk()


def _can_open(node: Structure) -> bool:
    if isinstance(node, Gate):
        return 0 < node.k <= len(node.inputs)
    return bool(node.parts) and not isinstance(node, Connection | Comparison)


def logic(node: Structure) -> str:
    """Whether a gate needs "all", "any" or a "vote" of its inputs. Empty for anything else."""
    if not (isinstance(node, Gate) and _can_open(node)):
        return ""
    return "all" if node.k == len(node.inputs) else "any" if node.k == 1 else "vote"


def _merged_inputs(gate: Structure) -> list[Structure]:
    """`(a and b) and c` is one series. A gate that recurs in it adds nothing the second time."""
    kind, inputs, seen = logic(gate), [], set()
    pending = [gate]
    while pending:
        node = pending.pop()
        if logic(node) != kind:
            inputs.append(node)
        elif node not in seen:
            seen.add(node)
            pending.extend(reversed(node.parts))
    return inputs


def _is_small(root: Structure) -> bool:
    pending = [root]
    for _ in range(_SMALL_SYSTEM):
        node = pending.pop()
        pending.extend(node.parts[:_SMALL_SYSTEM] if _can_open(node) else ())
        if not pending:
            return True
    return False


def _open(part: Part) -> None:
    node, kind = part.node, logic(part.node)
    inputs = _merged_inputs(node) if kind in ("all", "any") else list(node.parts)
    if len(inputs) > _MOST_INPUTS:
        inputs, rest = inputs[: _MOST_INPUTS - 1], tuple(inputs[_MOST_INPUTS - 1 :])
        if kind in ("all", "any"):
            inputs.append(Gate.model_construct(k=len(rest) if kind == "all" else 1, inputs=rest, dimension=None))
        else:
            part.elided = len(rest)
    part.children = [Part(inner, part.depth + 1) for inner in inputs]
    # A name or a frame around one folded box would say nothing.
    first = part.children[0]
    if not isinstance(node, Gate | Standby) and isinstance(first.node, Gate | Standby) and first.folded:
        first.depth = part.depth
        _open(first)


def _unfolded(node: Structure, anchors: Mapping[Structure, str], fits: Callable[[Part], bool]) -> Part:
    root = Part(node)
    pending = deque([root] if root.folded else [])
    while pending:
        part = pending.popleft()
        if part is not root and (part.depth > _MOST_DEPTH or (part.node in anchors and not _is_small(part.node))):
            continue
        _open(part)
        if part is root or fits(root):
            pending.extend(inner for inner in part.walk() if inner.folded)
        else:
            part.children, part.elided = [], 0
    return root


def sheets(structure: Structure, anchors: Mapping[Structure, str], fits: Callable[[Part], bool]) -> list[Part]:
    """The root of each sheet. `fits` says whether a tree is still small enough for one."""
    numbers, nodes, roots = {structure: 1}, [structure], []
    for node in nodes:
        roots.append(_unfolded(node, anchors, fits))
        for part in roots[-1].walk():
            if part.folded and part.node in anchors:
                part.anchor = anchors[part.node]
            elif part.folded:
                if part.node not in numbers and len(nodes) < _MOST_SHEETS:
                    nodes.append(part.node)
                    numbers[part.node] = len(nodes)
                part.sheet = numbers.get(part.node, 0)
    _mark_repeats([part for root in roots for part in root.walk() if not part.children])
    return roots


def _identity(part: Part) -> Hashable:
    match node := part.node:
        case Component():
            return node.identity
        case Condition():
            return node.graphs, node.holds
        case Connection():
            return node.network, node.sources, node.targets
    return node


def _mark_repeats(leaves: list[Part]) -> None:
    repeated = [same for same, count in Counter(map(_identity, leaves)).items() if count > 1]
    marks = {same: chr(ord("A") + at % 26) + str(at // 26 or "") for at, same in enumerate(repeated)}
    for part in leaves:
        part.mark = marks.get(_identity(part), "")


def repeat_mark(x: float, y: float, part: Part) -> Markup:
    """The mark of a part that stands in several places."""
    return circle(x, y, 8, "box same") + label(x, y - 0.5, [part.mark], "small strong") if part.mark else Markup()


def linked(part: Part, piece: Markup) -> Markup:
    """A drawing of a part, as a link to its section if it has one."""
    return tag("a", piece, href=f"#{part.anchor}") if part.anchor else tag("g", piece)


def assembled(roots: list[Part], draw: Callable[[Part], Markup], keys: list[Markup]) -> Markup:
    """All the sheets, with a legend and a word on what they leave out."""
    parts = [part for root in roots for part in root.walk()]
    if any(part.mark for part in parts):
        keys = [*keys, key(rectangle(2, 1, 22, 12, "box same"), "the same letter marks one and the same item")]
    headings = [tag("p", f"Sheet {at + 1}", class_="sheet") if len(roots) > 1 else "" for at in range(len(roots))]
    pieces = [
        picture(heading, draw(root), legend(keys) if root is roots[0] else "")
        for heading, root in zip(headings, roots, strict=True)
    ]
    if any(part.elided or (part.folded and not (part.anchor or part.sheet)) for part in parts):
        pieces.append(omission("This structure is too large to draw in full. The results cover all of it."))
    return joined(pieces)


def name_of(node: Structure) -> str:
    """Of what is drawn as one box."""
    if isinstance(node, Connection):
        nodes = node.network.nodes
        if len({*node.sources, *node.targets}) == len(nodes) > 2 and len(node.sources) == 1:
            return "all nodes"
        ends = [
            ", ".join(nodes[at] for at in group) if len(group) < 4 else f"{len(group):,} nodes"
            for group in (node.sources, node.targets)
        ]
        return " → ".join(ends)
    return node.name if isinstance(node, Component | Condition | Comparison | Named) else ""


def truth_of(condition: Condition, holds: bool) -> str:
    """What to say after its name, which is that of a state graph or else the condition as written."""
    if any(graph.name == condition.name for graph in condition.graphs):
        return "is up" if holds else "is down"
    return "holds" if holds else "does not hold"


def law_of(unit: Component) -> str:
    """A word on how a unit with a life fails and returns."""
    words = [unit.life.family] if isinstance(unit.life, PlainLaw) else []
    return ", ".join(words + ["repaired"] * (unit.repair is not None) + ["tested"] * (unit.proof_test is not None))


Arranged = Standby | Repairable | Ordered | Phased | Dependent
"""What is drawn as its parts in a frame, with words that say how they act together."""


def arrangement(node: Arranged) -> str:
    """The words on its frame."""
    match node:
        case Standby():
            warmth = {0.0: "cold", 1.0: "hot", None: "mixed"}.get(node.dormancy) or f"warm ({node.dormancy:g})"
            details = [f"{node.running} running"] * (node.running > 1) + [f"switch {node.switch:.15g}"] * (
                node.switch < 1
            )
            return ", ".join([f"{warmth} standby", *details])
        case Repairable():
            crews = "1 shared crew" if node.crews == 1 else f"{node.crews} shared crews"
            return ", ".join([crews, node.queue] + ["stops when down"] * node.stop_when_down)
        case Ordered():
            return "down if all fail in this order" if node.kind == "pand" else "down if the first fails first"
        case Phased():
            return f"{len(node.inputs)} phases, one at a time"
        case Dependent():
            return "the first fails with the second"
        case _:
            assert_never(node)
