"""Takes the paths of an event tree, and gives Open-PSA text with that tree and the fault trees that it draws on."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple, TypeGuard

from relspec.formats.elements import escaped
from relspec.formats.openpsa.writer import Writer, spelt, tagged
from relspec.formats.spelling import Namer, one_line
from relspec.model.structures import Component, Gate, Named, Negation, Structure


class Step(NamedTuple):
    """A part, and whether it has failed on this path."""

    part: Structure
    has_failed: bool


class Path(NamedTuple):
    """One way to a sequence."""

    sequence: str
    steps: tuple[Step, ...]
    weight: float | None = None
    """A factor of its probability."""


def paths_to(sequence: str, fault: Structure) -> list[Path]:
    """A fault as an `or` of paths, each an `and` of steps. What has a name of its own stays one step."""
    inner = fault.inner if isinstance(fault, Named) else fault
    ways = inner.inputs if isinstance(inner, Gate) and inner.k == len(inner.inputs) > 0 else (inner,)
    return [Path(sequence, tuple(map(_step, way.inputs if _is_and(way) else (way,)))) for way in ways]


def _is_and(part: Structure) -> TypeGuard[Gate]:
    return isinstance(part, Gate) and part.k == 1 and bool(part.inputs)


def _step(part: Structure) -> Step:
    return Step(part.inner, False) if isinstance(part, Negation) else Step(part, True)


def write(paths: Sequence[Path], name: str, causes: Callable[[Component], list[Component]]) -> str:
    """The initiating event and its tree both get the `name`. `causes` gives a unit as independent events."""
    parts = list(dict.fromkeys(step.part for path in paths for step in path.steps))
    writer = Writer(causes)
    tree = _Tree(paths, writer.references(parts, {}))
    start = f'<define-initiating-event name="{spelt(name)}" event-tree="{spelt(name)}"/>'
    return writer.document(f"{name}_systems", [start, *_within("define-event-tree", tree.lines(), name=spelt(name))])


class _Tree:
    """Paths that begin alike share their first forks."""

    def __init__(self, paths: Sequence[Path], references: Mapping[Structure, str]) -> None:
        self._paths, self._references = paths, references
        sequences = list(dict.fromkeys(path.sequence for path in paths))
        self._sequences = dict(zip(sequences, Namer(spelt).each(sequences), strict=True))
        self._namer, self._events = Namer(spelt), dict[Hashable, str]()
        self._order = TopologicalSorter[str]()
        self._by_depth = False

    def lines(self) -> list[str]:
        """Readers want one order of the functional events for all paths. If there is none, each depth has its own."""
        body = list(self._branch(self._paths, 0, ()))
        try:
            events = list(self._order.static_order())
        except CycleError:
            self._namer, self._events, self._order, self._by_depth = Namer(spelt), {}, TopologicalSorter(), True
            return self.lines()
        lines = [f'<define-functional-event name="{event}"/>' for event in events]
        for text, name in self._sequences.items():
            label = f"<label>{escaped(one_line(text))}</label>" if text.strip() and text != name else ""
            lines.append(f'<define-sequence name="{name}">{label}</define-sequence>')
        return [*lines, *_within("initial-state", body)]

    def _branch(self, paths: Sequence[Path], depth: int, before: tuple[str, ...]) -> Iterator[str]:
        if len(paths) == 1 and len(paths[0].steps) == depth:
            yield from self._end(paths[0])
            return
        onward: dict[Step, list[Path]] = {}
        for path in (path for path in paths if len(path.steps) > depth):
            onward.setdefault(path.steps[depth], []).append(path)
        ending = [path for path in paths if len(path.steps) == depth]
        parts = {step.part for step in onward}
        only = parts.pop() if len(parts) == 1 and not ending else None
        event, states, lines = self._event(only, depth, before), Namer(spelt), []
        for step, own in onward.items():
            word, reference = "failure" if step.has_failed else "success", self._references[step.part]
            state = states.new(word if only else f"{getattr(step.part, 'name', 'gate')}_{word}")
            collect = tagged("collect-formula", reference if step.has_failed else tagged("not", reference))
            lines += _within("path", [collect, *self._branch(own, depth + 1, (event,))], state=state)
        for path in ending:
            lines += _within("path", self._end(path), state=states.new(path.sequence))
        yield from _within("fork", lines, **{"functional-event": event})

    def _event(self, part: Structure | None, depth: int, before: tuple[str, ...]) -> str:
        key = part, depth if self._by_depth or part is None else None
        if key not in self._events:
            self._events[key] = self._namer.new(getattr(part, "name", "outcome"))
        self._order.add(self._events[key], *before)
        return self._events[key]

    def _end(self, path: Path) -> list[str]:
        weights = [] if path.weight is None else [tagged("collect-expression", path.weight)]
        return [*weights, f'<sequence name="{self._sequences[path.sequence]}"/>']


def _within(tag: str, lines: Sequence[str], **attributes: str) -> list[str]:
    opening = " ".join([tag, *(f'{key}="{value}"' for key, value in attributes.items())])
    return [f"<{opening}>", *(f"  {line}" for line in lines), f"</{tag}>"]
