"""Takes a dynamic fault tree, and warns of what its author, or Storm, may read in another way."""

from collections.abc import Iterator
from itertools import combinations

from relspec.diagnostics import Diagnostic
from relspec.formats.galileo.dependence import Tree, below
from relspec.formats.galileo.elements import Element

_DORMANCY_MEANT = {"csp": 0, "hsp": 1}


def doubts(tree: Tree, modules: list[list[Element]]) -> Iterator[Diagnostic]:
    """`modules` are those that become state graphs."""
    for gate, a, b in filter(None, (_race(tree, module) for module in modules)):
        message = f"`{a.name}` and `{b.name}` can fail at one instant, and their order may matter to `{gate.name}`"
        hint = "they fail in the order of the file's dependencies; Storm gives the least or greatest value of any order"
        yield Diagnostic("open-order", message, hint, gate.span, "warning")
    for element in tree.elements:
        if element.numbers.get("phases", 1) > 1 and tree.dependencies[element]:
            message = f"a dependency fails `{element.name}` in any of its phases, but in Storm only in the last"
            yield Diagnostic("unlike-storm", message, "expect Storm's value to differ", element.span, "warning")
        if element.kind == "spare":
            yield from _of_spares(element)


def _of_spares(gate: Element) -> Iterator[Diagnostic]:
    spares = gate.inputs[1:]
    if spares[1:] and any(one.kind in ("pand", "por") for one in below(*spares)):
        message = f"`{gate.name}` keeps a spare that can no longer fail, but Storm may drop it when another spare fails"
        yield Diagnostic("unlike-storm", message, "expect Storm's value to differ", gate.span, "warning")
    for spare in spares:
        meant = _DORMANCY_MEANT.get(gate.word, spare.dormancy)
        if "lambda" in spare.numbers and spare.dormancy != meant:
            message = f"`{spare.name}` is a spare of a `{gate.word}` gate, but ages with `dorm={spare.dormancy:g}`"
            hint = f"only `dorm` counts, as in Storm: write `dorm={meant}`, or make the gate a `wsp`"
            yield Diagnostic("spare-dormancy", message, hint, spare.span, "warning")


def _race(tree: Tree, module: list[Element]) -> tuple[Element, Element, Element] | None:
    """A gate, and two events that may be due to fail at one instant in an order that matters to it."""
    at_start = {event for event in module if event.numbers.get("prob")}
    due = [(event, dependency.inputs[0]) for event in module for dependency in tree.dependencies[event]]
    due += [(event, event) for event in module if event in at_start]
    causes = {trigger: tree.causes(trigger) for _, trigger in due}
    causes |= {trigger: found | at_start for trigger, found in causes.items() if found & at_start}
    for gate in module:
        watched = tree.causes(*tree.rivals(gate))
        for (a, trigger_a), (b, trigger_b) in combinations([pair for pair in due if pair[0] in watched], 2):
            if a not in (b, trigger_b) and b is not trigger_a and causes[trigger_a] & causes[trigger_b]:
                return gate, a, b
    return None
