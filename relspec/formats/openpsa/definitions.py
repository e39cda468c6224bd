"""Takes the elements of a model, and gives its definitions, with every reference resolved and no cycle."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

from relspec.diagnostics import Mistake, nearest
from relspec.formats.elements import Element
from relspec.formats.openpsa.schema import EVENTS, TESTS, arguments, violations

_MOST_MISTAKES = 50
_REFERENCES = {
    **{tag: (tag, "name") for tag in (*EVENTS, "parameter", "sequence", "branch", "rule", "event-tree")},
    "set-house-event": ("house-event", "name"),
    "fork": ("functional-event", "functional-event"),
}
"""The kind of thing that each element refers to, and the attribute that names it."""
_LOCAL = ("branch", "functional-event", "phase")
"""Known only within their event tree or alignment."""


def _words(kind: str) -> str:
    return "common-cause group" if kind == "CCF-group" else kind.replace("-", " ")


@dataclass(eq=False)
class Definition:
    """Anything that the files define by name."""

    kind: str
    """As the file says it: "gate", "basic-event", "parameter", "CCF-group", "event-tree" and so on."""
    name: str
    scope: tuple[str, ...]
    is_public: bool
    element: Element
    body: list[Element]
    uses: list["Definition"] = field(default_factory=list)
    group: "Definition | None" = None
    """For a basic event, the common-cause group that gives its probability."""
    timed: bool = False
    """It depends on the mission time."""
    tests_path: bool = False
    """It depends on the path taken through an event tree."""

    @property
    def path(self) -> str:
        """Its name, after those of the trees and components around it."""
        return ".".join((*self.scope, self.name))

    @property
    def space(self) -> str:
        """Gates and both kinds of event share one set of names."""
        return "event" if self.kind in EVENTS else self.kind

    def __str__(self) -> str:
        return f"{_words(self.kind)} `{self.name}`"


class Model:
    """The definitions of some files, with every reference resolved."""

    def __init__(self, roots: list[Element]) -> None:
        self.roots = roots
        self.definitions: list[Definition] = []
        self.targets: dict[Element, Definition] = {}
        """What each reference refers to."""
        self.members: dict[Definition, list[Definition]] = {}
        """The basic events of each common-cause group, and what each alignment or event tree defines."""
        self._paths: dict[tuple[str, str], Definition] = {}
        self._public: dict[tuple[str, str], Definition] = {}
        self._mistakes = [mistake for root in roots for mistake in violations(root)]
        self.stop_if_wrong()
        for root in roots:
            self._collect(root, (), True)
        for group in self.all_of("CCF-group"):
            with self.attempt():
                self._enrol(group)
        for definition in self.definitions:
            self._resolve(definition)
        self._follow_uses()
        self.stop_if_wrong()

    def all_of(self, kind: str) -> list[Definition]:
        """The definitions of one kind, in the files' order."""
        return [found for found in self.definitions if found.kind == kind]

    def can_hold(self, test: Element) -> bool:
        """Whether the model has the initiating event, or the state of a functional event, that a test asks for."""
        if test.tag == "test-initiating-event":
            return ("initiating-event", test.get("name")) in self._public
        return (test.get("name"), test.get("state")) in self._states

    @cached_property
    def _states(self) -> set[tuple[str, str]]:
        forks = (element for element in self.targets if element.tag == "fork")
        return {(self.targets[fork].name, path.get("state")) for fork in forks for path in fork.children}

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Keep a mistake for later, so that one run reports several."""
        try:
            yield
        except Mistake as mistake:
            self._mistakes.append(mistake)

    def stop_if_wrong(self) -> None:
        """Raise the mistakes that were kept."""
        if self._mistakes:
            self._mistakes[0].others = self._mistakes[1:_MOST_MISTAKES]
            raise self._mistakes[0]

    def _collect(self, container: Element, scope: tuple[str, ...], public: bool) -> None:
        for child in arguments(container):
            role = child.attributes.get("role", "").strip()
            is_public = role == "public" if role else public
            try:
                if child.tag == "model-data":
                    self._collect(child, scope, True)
                elif child.tag in ("define-fault-tree", "define-component"):
                    self._collect(child, (*scope, child.get("name")), is_public)
                else:
                    self._define(child, scope, is_public)
            except Mistake as mistake:
                self._mistakes.append(mistake)

    def _define(self, element: Element, scope: tuple[str, ...], is_public: bool) -> Definition:
        kind = element.tag.removeprefix("define-")
        new = self._add(
            Definition(kind, element.get("name"), scope, is_public and kind not in _LOCAL, element, arguments(element))
        )
        if kind in ("event-tree", "alignment"):
            inner = [part for part in new.body if part.tag != "initial-state"]
            new.body = [part for part in new.body if part.tag == "initial-state"]
            self.members[new] = [self._define(part, (new.name,), True) for part in inner]
            if kind == "event-tree" and len(new.body) != 1:
                message = f"{new} has {len(new.body)} initial states"
                raise Mistake("argument-count", message, "give it one `<initial-state>`", element.span)
        elif kind == "initiating-event" and "event-tree" in element.attributes:
            new.body = [Element("event-tree", "", {"name": element.get("event-tree")}, element.source, element.start)]
        return new

    def _add(self, new: Definition) -> Definition:
        by_path, by_name = (new.space, new.path), (new.space, new.name)
        if earlier := self._paths.get(by_path) or (self._public.get(by_name) if new.is_public else None):
            first = earlier.element.span
            where = f"line {first.line}" + f" of {first.source.name}" * (first.source is not new.element.span.source)
            message = f"{earlier} is already defined on {where}"
            raise Mistake("declared-twice", message, "rename or remove one of them", new.element.span)
        self._paths[by_path] = new
        if new.is_public:
            self._public[by_name] = new
        self.definitions.append(new)
        return new

    def _enrol(self, group: Definition) -> None:
        """A group defines its members, unless they are declared without a probability."""
        self.members[group] = []
        group.body = [part for part in group.body if part.tag != "members"]
        for element in (member for part in group.element.children if part.tag == "members" for member in part.children):
            member = next(self._candidates("event", element.get("name"), group.scope), None)
            if not member or member.kind != "basic-event" or member.body or member.group:
                member = self._add(
                    Definition("basic-event", element.get("name"), group.scope, group.is_public, element, [])
                )
            member.group = group
            member.uses.append(group)
            self.members[group].append(member)

    def _candidates(self, space: str, name: str, scope: tuple[str, ...]) -> Iterator[Definition]:
        """In the same container, then public or by its full path, then in the containers further out."""
        if found := self._paths.get((space, ".".join((*scope, name)))):
            yield found
        if found := self._public.get((space, name)):
            yield found
        for depth in reversed(range(len(scope))):
            if found := self._paths.get((space, ".".join((*scope[:depth], name)))):
                yield found

    def _resolve(self, definition: Definition) -> None:
        for element in (inner for part in definition.body for inner in part.within()):
            if element.tag in _REFERENCES:
                try:
                    self.targets[element] = target = self._target(element, definition)
                    definition.uses.append(target)
                except Mistake as mistake:
                    self._mistakes.append(mistake)
            else:
                definition.timed |= element.tag == "system-mission-time"
                definition.tests_path |= element.tag in TESTS

    def _target(self, reference: Element, user: Definition) -> Definition:
        kind, attribute = _REFERENCES[reference.tag]
        name, space, other = reference.get(attribute), "event" if kind in EVENTS else kind, None
        kind = reference.attributes.get("type", kind).strip()
        scope = user.scope
        if user.kind in ("event-tree", "sequence", "branch", "phase"):  # A fault tree may share its tree's name.
            scope = (scope or (user.name,)) if kind in _LOCAL else ()
        for other in self._candidates(space, name, scope):
            if kind in (other.kind, "event"):
                return other
        hint = "define it, or read the file that does together with this one"
        if other:
            hint = f"there is a {other}: refer to it with `<{other.kind}>`"
        elif len(self._mistakes) < _MOST_MISTAKES:
            known = {found.name: found.path for found in self.definitions if found.space == space}
            hint = f"it is private: write `{known[name]}`" if name in known else nearest(name, known, hint)
        raise Mistake("unknown-name", f"{_words(kind)} `{name}` is not defined", hint, reference.span)

    def _follow_uses(self) -> None:
        """Find the cycles, and all that depends on the mission time. Trees can be too deep for recursion."""
        done: set[Definition] = set()
        for root in self.definitions:
            trail = {} if root in done else {root: iter(root.uses)}
            while trail:
                last = next(reversed(trail))
                used = next(trail[last], None)
                if used is None:
                    for other in last.uses:
                        last.timed |= other.timed
                        last.tests_path |= other.tests_path
                    done.add(trail.popitem()[0])
                elif used in trail and len(self._mistakes) < _MOST_MISTAKES:
                    self._mistakes.append(_cycle(list(trail), used))
                elif used not in done and used not in trail:
                    trail[used] = iter(used.uses)


def reached(roots: Iterable[Definition]) -> set[Definition]:
    """These definitions, and all that they depend on."""
    found = set(roots)
    pending = list(found)
    while pending:
        new = set(pending.pop().uses) - found
        found |= new
        pending += new
    return found


def _cycle(trail: list[Definition], first: Definition) -> Mistake:
    names = [definition.name for definition in [*trail[trail.index(first) :], first]]
    shown = " -> ".join(names if len(names) < 12 else [*names[:8], "...", *names[-2:]])
    message = f"{first} depends on itself: {shown}"
    return Mistake("cycle", message, "break the cycle at one of these", first.element.span)
