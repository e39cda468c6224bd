"""Takes an initiating event, and gives the paths through its event tree, each with what it has collected."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from relspec.diagnostics import Mistake
from relspec.formats.elements import Element
from relspec.formats.openpsa.definitions import Definition
from relspec.formats.openpsa.expressions import Expressions
from relspec.formats.openpsa.formulas import operand
from relspec.formats.openpsa.schema import TESTS, truth_in
from relspec.formats.openpsa.script import Script

_MOST_STEPS = 500_000
"""Named branches, rules and links can make the paths exponentially many."""


@dataclass(frozen=True)
class Path:
    """One way through an event tree. What it has collected is .rel text, each item fit to be an operand."""

    formulas: tuple[str, ...] = ()
    weights: tuple[str, ...] = ()
    """Its collected expressions."""
    guards: tuple[str, ...] = ()
    """The conditions on parameters under which it is taken."""
    houses: Mapping[Definition, str] = field(default_factory=dict)
    states: Mapping[str, str] = field(default_factory=dict)
    """That of each functional event that it has passed in the present tree."""
    links: tuple[Element, ...] = ()
    """Those met in the present sequence."""
    timed: bool = False
    uses: frozenset[Definition] = frozenset()
    """The events that its formulas name."""


def house_setting(instruction: Element) -> str:
    """The value that a `<set-house-event>` gives."""
    if (direction := instruction.attributes.get("direction", "forward").strip()) != "forward":
        message = f"setting `{instruction.get('name')}` in the direction `{direction}` is not supported"
        raise Mistake("unsupported", message, "set it before the formulas that it is to change", instruction.span)
    return truth_in(instruction.children[0])


class Walk:
    """Follows every path from one initiating event, through named branches, rules and links."""

    def __init__(self, script: Script, initiator: Definition) -> None:
        self._script, self._targets, self._initiator = script, script.model.targets, initiator
        self._steps = 0
        self._texts: dict[Hashable, str] = {}
        self._changed: dict[str, str] = {}
        self.paths: dict[Definition, list[Path]] = {}
        """Those that end in each sequence."""
        for link in initiator.body:
            self._follow(self._targets[link].body[0].children, Path())

    def _follow(self, branch: Sequence[Element], start: Path) -> None:
        *instructions, end = branch
        for path in self._after(instructions, start):
            if path.links:
                message = f"the link to `{path.links[0].get('name')}` stands outside a sequence"
                raise Mistake("misplaced", message, "end the path in a sequence that holds it", path.links[0].span)
            self._count_step()
            if end.tag == "fork":
                self._fork(end, path)
            elif end.tag == "branch":
                self._follow(self._targets[end].body, path)
            else:
                self._finish(self._targets[end], path)

    def _count_step(self) -> None:
        self._steps += 1
        if self._steps > _MOST_STEPS:
            message = f"the paths from {self._initiator} have more than {_MOST_STEPS:,} steps"
            raise Mistake("too-many-paths", message, "split its event tree", self._initiator.element.span)

    def _fork(self, fork: Element, path: Path) -> None:
        event, seen = self._targets[fork], set()
        if event.name in path.states:
            raise Mistake("bad-fork", f"a path forks twice on {event}", "remove one of the forks", fork.span)
        for way in fork.children:
            if (state := way.get("state")) in seen:
                raise Mistake("bad-fork", f"this fork has the state `{state}` twice", "rename one", way.span)
            seen.add(state)
            self._follow(way.children, replace(path, states={**path.states, event.name: state}))

    def _finish(self, sequence: Definition, start: Path) -> None:
        for path in self._after(sequence.body, start):
            for link in path.links:
                self._follow(self._targets[link].body[0].children, replace(path, states={}, links=()))
            if not path.links:
                self.paths.setdefault(sequence, []).append(path)

    def _after(self, instructions: Sequence[Element], start: Path) -> list[Path]:
        """The path after some instructions. An `<if>` on a parameter makes two of it."""
        paths = [start]
        for instruction in instructions:
            paths = [found for path in paths for found in self._apply(instruction, path)]
        return paths

    def _apply(self, instruction: Element, path: Path) -> Iterator[Path]:
        self._count_step()
        tag, parts = instruction.tag, instruction.children
        if path.links and tag.startswith(("collect-", "set-")):
            raise Mistake("misplaced", f"`<{tag}>` follows a link", "put it before the link", instruction.span)
        match tag:
            case "block":
                yield from self._after(parts, path)
            case "rule":
                yield from self._after(self._targets[instruction].body, path)
            case "if":
                yield from self._choose(parts[0], parts[1:2], parts[2:], path)
            case "event-tree":
                yield replace(path, links=(*path.links, instruction))
            case "set-house-event":
                yield replace(path, houses={**path.houses, self._targets[instruction]: house_setting(instruction)})
            case "collect-formula":
                text, timed = self._formula(parts[0], path), self._script.expressions.is_timed(parts[0])
                uses = path.uses.union(self._uses(parts[0]))
                yield replace(path, formulas=(*path.formulas, text), timed=path.timed or timed, uses=uses)
            case _:
                self._script.scales.check_probability(parts[0])
                text, timed = self._expressions(path).operand(parts[0]), self._script.expressions.is_timed(parts[0])
                yield replace(path, weights=(*path.weights, text), timed=path.timed or timed)

    def _formula(self, element: Element, path: Path) -> str:
        """Under house events that the path has set, it becomes a fault of its own."""
        script, key = self._script, (element, *path.houses.items())
        if key not in self._texts:
            plain = operand(script, element)
            text = script.changed(plain, path.houses, self._uses(element))
            if text != plain and text not in self._changed:
                self._changed[text] = script.namer.new(f"{script.current}_part")
                script.write(f"fault {self._changed[text]} = {text}", element)
            self._texts[key] = self._changed.get(text, plain)
        return self._texts[key]

    def _uses(self, element: Element) -> list[Definition]:
        return [self._targets[inner] for inner in element.within() if inner in self._targets]

    def _choose(self, test: Element, then: list[Element], otherwise: list[Element], path: Path) -> list[Path]:
        if (known := self._known(test, path)) is not None:
            return self._after(then if known else otherwise, path)
        if self._script.expressions.is_timed(test):
            message = "an `<if>` that depends on the mission time is not supported"
            raise Mistake("unsupported", message, "collect an `<ite>` expression instead", test.span)
        guard = self._expressions(path).truth(test)
        taken = self._after(then, replace(path, guards=(*path.guards, guard)))
        return taken + self._after(otherwise, replace(path, guards=(*path.guards, f"not {guard}")))

    def _known(self, test: Element, path: Path) -> bool | None:
        """Its truth, if the path alone settles it."""
        if test.tag in TESTS:
            return self._holds(test, path)
        if test.tag == "bool":
            return truth_in(test) == "true"
        if test.tag == "parameter" and self._targets[test].tests_path:
            return self._known(self._targets[test].body[0], path)
        parts = [self._known(part, path) for part in test.children]
        if test.tag not in ("and", "or", "not") or None in parts:
            return None
        return {"and": all(parts), "or": any(parts), "not": not parts[0]}[test.tag]

    def _holds(self, test: Element, path: Path) -> bool:
        if test.tag == "test-initiating-event":
            return test.get("name") == self._initiator.name
        return path.states.get(test.get("name")) == test.get("state")

    def _expressions(self, path: Path) -> Expressions:
        return replace(self._script.expressions, holds=lambda test: self._holds(test, path))
