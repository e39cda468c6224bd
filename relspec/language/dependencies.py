"""What each declaration rests on, found from the text alone.

That tells which values survive a change of params, even those that a function reads only when a solver calls it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from relspec.diagnostics import Diagnostic
from relspec.language.program import Declaration, Module, Program
from relspec.syntax import tree

FITS = 1
"""The bit that stands for the parameters of fitted laws, which `bounds` varies as if they were params."""
SOLVERS = 2
"""The bit that stands for the choice of solvers, on which any declaration may depend."""


@dataclass(eq=False)
class Local:
    """A parameter, a loop index, or a name declared inside a block."""

    name: str
    role: str
    """"value", "variable", "state" or "time"."""


class Mentions(NamedTuple):
    """The declarations and local names that an expression uses."""

    declarations: list[Declaration]
    possible: list[Declaration]
    locals: set[Local]
    fits: bool

    @property
    def inputs(self) -> int:
        """A bit for each input that it can depend on."""
        bits = SOLVERS | (FITS if self.fits else 0)
        for declaration in self.declarations + self.possible:
            bits |= declaration.inputs
        return bits


def mentions(*roots: tree.Located) -> Mentions:
    """What some parts of a tree use."""
    sure: dict[Declaration, None] = {}
    possible: list[Declaration] = []
    local_names: set[Local] = set()
    fits, pending = False, list(reversed(roots))
    while pending:
        node = pending.pop()
        for meaning in node.meanings:
            if isinstance(meaning, Declaration):
                if len(node.meanings) == 1 or isinstance(node, tree.UnitText):
                    sure[meaning] = None
                else:
                    possible.append(meaning)
            elif isinstance(meaning, Module):
                possible.extend(meaning.own.values())
            elif isinstance(meaning, Local):
                local_names.add(meaning)
            elif isinstance(meaning, tree.Located):
                pending.append(meaning)
            else:
                fits |= getattr(meaning, "fits", False)
        if isinstance(node, tree.Change):
            pending.append(node.value)
        elif type(node) is not tree.Name:
            pending.extend(reversed(list(node.children())))
    return Mentions(list(sure), possible, local_names, fits)


def link(program: Program, first: int = 0) -> None:
    """Fill in every declaration's `uses` and `inputs`, and report circles and unused components."""
    everything = [d for module in program.modules[first:] for d in [*module.own.values(), *module.units.values()]]
    everything = list(dict.fromkeys(everything))
    commons = [declaration for declaration in everything if declaration.keyword == "common"]
    for position, declaration in enumerate(d for d in everything if d.keyword in ("param", "common")):
        declaration.bit = SOLVERS << (position + 1)
    for declaration in everything:
        found = mentions(declaration.node)
        declaration.uses, declaration.may_use = found.declarations, found.possible
        if declaration.node.uncertainty and declaration.node.body:  # Its law may well be centred on the param itself.
            declaration.uses = mentions(declaration.node.body).declarations
            declaration.may_use += found.declarations
        declaration.inputs = declaration.bit | SOLVERS | (FITS if found.fits else 0)
    _strike(commons)
    _draw_on_stocks([declaration for declaration in everything if declaration.keyword == "component"])
    for group in _groups(everything, lambda d: d.uses + d.may_use):
        bits = 0
        for used in (used for member in group for used in (member, *member.uses, *member.may_use)):
            bits |= used.inputs
        for member in group:
            member.inputs = bits
    for group in _groups(everything, lambda d: d.uses):
        if (len(group) > 1 or group[0] in group[0].uses) and not all(member.is_function for member in group):
            program.diagnostics.append(_circle(group))
    if not first and all(found.severity == "warning" for found in program.diagnostics):
        program.diagnostics.extend(_unused(program.modules[0], everything))


def _named_in(owner: Declaration, name: str, is_entered: Callable[[Declaration], bool]) -> Iterator[Declaration]:
    """All that one field of a block may name, itself or through the declarations that are entered."""
    body = owner.node.body
    fields = body.of(tree.Field) if isinstance(body, tree.Block) else []
    found = mentions(*(field for field in fields if field.name.text == name))
    pending, seen = found.declarations + found.possible, set()
    while pending:
        declaration = pending.pop()
        if declaration not in seen:
            seen.add(declaration)
            pending += declaration.uses + declaration.may_use if is_entered(declaration) else []
            yield declaration


def _strike(commons: list[Declaration]) -> None:
    """Whatever a common cause may name depends on it in turn, since its `beta` changes that unit's failures."""
    for common in commons:
        for named in _named_in(common, "members", lambda own: own.keyword not in ("common", "unit", "component")):
            if named.keyword == "component":
                named.may_use.append(common)


def _draw_on_stocks(components: list[Declaration]) -> None:
    """Whatever may be a component's `spare` depends on that component in turn, since its failures empty the stock."""

    def is_value(declaration: Declaration) -> bool:
        return declaration.keyword in ("let", "param")

    for component in components:
        for named in filter(is_value, _named_in(component, "spare", is_value)):
            calls = any(getattr(meaning, "name", "") == "stock" for meaning in _meanings(named.node))
            if calls or any(other.is_function for other in named.uses):
                named.may_use.append(component)


def _meanings(root: tree.Located) -> Iterator[object]:
    pending = [root]
    while pending:
        node = pending.pop()
        yield from node.meanings
        pending.extend(node.children())


def _groups(
    nodes: list[Declaration], successors: Callable[[Declaration], Sequence[Declaration]]
) -> Iterator[list[Declaration]]:
    """Strongly connected components, each after those it leads to (Tarjan, 1972). Importing networkx costs more."""
    low: dict[Declaration, float] = {}
    stack: list[Declaration] = []
    for root in nodes:
        if root in low:
            continue
        low[root] = len(stack)
        path = [(root, len(stack), iter(successors(root)))]
        stack.append(root)
        while path:
            node, position, onward = path[-1]
            following = next(onward, None)
            if following is None:
                path.pop()
                if low[node] == position:
                    group, stack[position:] = stack[position:], []
                    low.update(dict.fromkeys(group, float("inf")))
                    yield group
                if path:
                    low[path[-1][0]] = min(low[path[-1][0]], low[node])
            elif following in low:
                low[node] = min(low[node], low[following])
            else:
                low[following] = len(stack)
                path.append((following, len(stack), iter(successors(following))))
                stack.append(following)


def _circle(group: list[Declaration]) -> Diagnostic:
    for member in group:
        member.circular = True
    first = min((member for member in group if not member.is_function), key=lambda member: member.node.span.start)
    reached_from: dict[Declaration, Declaration] = {}
    members, queue = set(group), [first]
    for declaration in queue:
        for used in declaration.uses:
            if used in members and used not in reached_from:
                reached_from[used] = declaration
                queue.append(used)
    route = [first, reached_from[first]]
    while route[-1] is not first:
        route.append(reached_from[route[-1]])
    names = [declaration.name for declaration in reversed(route)]
    if len(names) > 10:
        names[5:-3] = ["..."]
    message = f"`{first.name}` depends on itself" + (f": {' -> '.join(names)}" if len(names) > 2 else "")
    hint = "a name has one value, whatever the order of the lines: give the new value a name of its own"
    return Diagnostic("circular-definition", message, hint, first.node.head.name.span)


def _unused(main: Module, everything: list[Declaration]) -> Iterator[Diagnostic]:
    outputs = mentions(*(statement for statement in main.statements if not isinstance(statement, tree.Definition)))
    used = {*outputs.declarations, *outputs.possible}
    used.update(other for d in everything if d.keyword != "common" for other in d.uses + d.may_use)
    for declaration in main.own.values():
        if declaration.keyword == "component" and declaration not in used:
            message = f"component `{declaration.name}` is never used"
            hint = "put it in a system, or remove it"
            yield Diagnostic("unused-component", message, hint, declaration.node.head.name.span, "warning")
