"""Takes the elements of a dynamic fault tree, and gives what depends on what: spare modules and dynamic modules.

Reference: S. Junges, D. Guck, J.-P. Katoen and M. Stoelinga, Uncovering dynamic fault trees, DSN 2016.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from graphlib import CycleError, TopologicalSorter

from relspec.diagnostics import Mistake
from relspec.formats.galileo.elements import WITHOUT_OUTPUT, Element


def reached(starts: Iterable[Element], onward: Callable[[Element], Iterable[Element]]) -> set[Element]:
    """The elements, and all to which they lead."""
    found = set(starts)
    pending = list(found)
    while pending:
        fresh = set(onward(pending.pop())) - found
        found |= fresh
        pending += fresh
    return found


def below(*elements: Element) -> set[Element]:
    """The elements with their inputs, to any depth."""
    return reached(elements, lambda element: element.inputs)


class Tree:
    """A whole dynamic fault tree."""

    def __init__(self, elements: list[Element], top: Element) -> None:
        self.elements, self.top = elements, top
        self.bottom_up = _bottom_up(elements)
        self.parents: dict[Element, list[Element]] = defaultdict(list)
        """The gates of which each is an input."""
        self.dependencies: dict[Element, list[Element]] = defaultdict(list)
        """Those that make each event fail."""
        for element in elements:
            for dependent in dict.fromkeys(element.inputs[1:]) if element.kind == "dependency" else ():
                self.dependencies[dependent].append(element)
            for one in element.inputs if element.kind not in WITHOUT_OUTPUT else ():
                self.parents[one].append(element)
        self.spare_module: dict[Element, Element] = {}
        """For what may be dormant, the input of a spare gate with which it is put to use."""
        self._find_spare_modules()
        for gate in (element for element in elements if element.word.endswith(("<", "-excl"))):
            if len(below(*gate.inputs)) < sum(len(below(one)) for one in gate.inputs):
                message = f"inputs of the `{gate.word}` gate `{gate.name}` can fail together, which is not supported"
                raise Mistake("unsupported", message, f"Storm counts that as in order: write `{gate.kind}`", gate.span)

    def users(self, element: Element) -> list[Element]:
        """The spare gates of which it is an input."""
        return [gate for gate in self.parents[element] if gate.kind == "spare"]

    def is_spare(self, element: Element) -> bool:
        """Whether it waits to be taken by a spare gate."""
        users = self.users(element)
        return bool(users) and all(gate.inputs[0] is not element for gate in users)

    def causes(self, *elements: Element) -> set[Element]:
        """The elements, and all whose failure can make them fail at the same instant."""
        return reached(elements, self._direct_causes)

    def _direct_causes(self, element: Element) -> list[Element]:
        return element.inputs[:1] if element.kind == "dependency" else element.inputs + self.dependencies[element]

    def _joined(self, element: Element) -> list[Element]:
        """Its neighbours, except across a spare gate."""
        inputs = [] if element.kind == "spare" else element.inputs
        return inputs + [gate for gate in self.parents[element] if gate.kind != "spare"]

    def _find_spare_modules(self) -> None:
        always_used = reached([self.top], self._joined)
        for root in filter(self.users, self.elements):
            first, *others = self.users(root)
            if sum(gate.inputs[0] is root for gate in (first, *others)) > 1:
                message = f"`{root.name}` is the first input of several spare gates"
                raise Mistake("unsupported", message, "only spares can be shared: give each gate its own", first.span)
            if root in always_used:
                continue  # What also serves outside its gate is never dormant.
            for member in reached([root], self._joined):
                if (other := self.spare_module.setdefault(member, root)) is not root:
                    message = f"`{other.name}` and `{root.name}` are inputs of spare gates, and are joined by a gate"
                    hint = "let an `fdep` make both fail, in place of an event that they share"
                    raise Mistake("unsupported", message, hint, first.span)

    def rivals(self, gate: Element) -> list[Element]:
        """The inputs of which it may matter to a gate which fails first."""
        if gate.kind != "spare":
            return gate.inputs if gate.kind in ("pand", "por", "seq", "mutex") else []
        gates = reached([gate], lambda one: (user for spare in one.inputs for user in self.users(spare)))
        return list({one for user in gates for one in user.inputs}) if len(gates) > 1 else []

    def needs_graph(self, element: Element) -> bool:
        """Whether `pand`, `por`, `standby` and `fails_with` cannot say what it means."""
        if element.kind in ("seq", "mutex"):
            return True
        if element.kind == "dependency":
            return not self.causes(element).isdisjoint(element.inputs[1:])
        if element.kind == "spare" and not all(map(self._is_plain_unit, element.inputs)):
            return True
        # A dependent event fails just after its trigger, where `fails_with` has them fail together.
        causes = [self.causes(one) for one in self.rivals(element)]
        everything = set().union(*causes)
        may_tie = len(everything) < sum(map(len, causes))
        return any("prob" in one.numbers or (may_tie and one.kind == "dependency") for one in everything)

    def _is_plain_unit(self, element: Element) -> bool:
        is_alone = element is not self.top and self.users(element) == self.parents[element]
        ages_unevenly = "phases" in element.numbers and element.dormancy != 1
        return element.kind == "event" and "prob" not in element.numbers and is_alone and not ages_unevenly

    def graph_modules(self) -> list[list[Element]]:
        """The independent parts that need a state graph, each from the bottom up."""
        links: dict[Element, set[Element]] = defaultdict(set)
        dynamic = [element for element in self.elements if element.kind not in ("event", "vote")]
        pairs = [(element, one) for element in below(*dynamic, *self.spare_module) for one in element.inputs]
        for one, other in [*pairs, *self.spare_module.items()]:
            links[one].add(other)
            links[other].add(one)
        modules: list[set[Element]] = []
        for element in dynamic:
            if not any(element in module for module in modules) and self.needs_graph(element):
                modules.append(reached([element], links.__getitem__))
        return [[element for element in self.bottom_up if element in module] for module in modules]


def _bottom_up(elements: list[Element]) -> list[Element]:
    try:
        return list(TopologicalSorter({element: element.inputs for element in elements}).static_order())
    except CycleError as error:
        cycle: list[Element] = error.args[1][::-1]
        message = f"these gates are inputs of each other: {' -> '.join(element.name for element in cycle)}"
        raise Mistake("circular-definition", message, "remove one of the inputs", cycle[0].span) from None
