"""Takes a model and one of its declarations, and gives that as another program's file."""

from collections.abc import Mapping
from pathlib import Path

from relspec import limits, terms
from relspec.diagnostics import Diagnostic, Limit, Mistake, listed, nearest
from relspec.driver.compiler import Run, compile_program, deep_recursion
from relspec.driver.conversions import Written
from relspec.driver.event_trees import is_sequence_table, paths_of_ifs, paths_of_table
from relspec.formats import outlines, prism
from relspec.formats.graphs import Attributes, Edge, Graph, Node, as_dot, as_graphml
from relspec.formats.openpsa import tree_writer, writer
from relspec.formats.spelling import Namer, one_line
from relspec.language.blocks import gate
from relspec.language.builtins import refused
from relspec.language.frames import Session
from relspec.language.names import member_of
from relspec.language.program import Declaration, Module
from relspec.language.values import Cases, Family, Net, Skipped, States, Value, describe, indexed_name
from relspec.library.answers import planner_of
from relspec.lowering.common_causes import causes_of
from relspec.lowering.phase_type import expanded
from relspec.lowering.structures import check_identities, commons_of, is_logic, tests_of, with_shared_spares
from relspec.model.options import Options
from relspec.model.states import StateGraph
from relspec.model.structures import Component, Structure
from relspec.planning.spaces import explained, space_of, try_out
from relspec.solvers.numerics.accuracy import LimitReached, Refusal
from relspec.solvers.state_space import Space

_KEYWORDS = {"open-psa": ("fault", "system"), "prism": ("states",)}
_ANY_GRAPH = ("fault", "system", "states", "network")


def export(model: Path, name: str | None, form: str, settings: Mapping[str, str]) -> Written:
    """A declaration of a model in the given form. Without a `name`, it is the only one that fits."""
    program = compile_program(model, model.parent)
    if name and program.modules[0].source.origins and name not in program.modules[0].own:
        program = compile_program(model, model.parent, whole=True)
    run = Run(program, Options(limits.STATES), settings)
    run.stop_if_wrong()
    declaration = _named(run.main, name) if name else _only(run.main, form)
    name, text = name or declaration.name, ""
    with deep_recursion():
        try:
            if form == "open-psa" and is_sequence_table(declaration):
                text = _event_tree(paths_of_table(run, declaration), name)
            else:
                text = _text(run, _member(run.value(declaration), name), name, form)
        except Mistake as mistake:
            mistake.locate(declaration.node.head.span)
            run.diagnostics += [found.diagnostic for found in (mistake, *mistake.others)]
        except Refusal as refusal:
            raise refused(refusal) from None
        except Skipped:
            pass
    return Written(text, list(run.stop_if_wrong()), list(program.wanted))


def _named(main: Module, name: str) -> Declaration:
    """`top`, `tree.top` for one that is imported, or `line[2]` for a member of a family."""
    stem = name.partition("[")[0]
    prefix, _, rest = stem.partition(".")
    found = member_of(main, stem) or main.scope.get(prefix)
    found = member_of(found, rest) if isinstance(found, Module) else member_of(main, stem)
    if found is None and stem in main.own and is_sequence_table(main.own[stem]):
        found = main.own[stem]
    if not isinstance(found, Declaration):
        known = list(_candidates(main, _ANY_GRAPH))
        hint = nearest(name, known, f"it has {listed(known)}" if known else "declare a `fault`, `states` or the like")
        raise Mistake("unknown-name", f"the model declares no `{name}`", hint)
    return found


def _candidates(main: Module, keywords: tuple[str, ...]) -> dict[str, Declaration]:
    """The model's own, or failing that, those that it imports."""
    imported: dict[str, Declaration] = {}
    for name, thing in main.scope.items():
        imported |= {f"{name}.{n}": d for n, d in thing.own.items()} if isinstance(thing, Module) else {name: thing}
    own, others = (
        {name: d for name, d in found.items() if d.keyword in keywords and not d.is_function}
        for found in (main.own, imported)
    )
    return own or others


def _only(main: Module, form: str) -> Declaration:
    """The one declaration that fits and is no part of another that does."""
    keywords = _KEYWORDS.get(form, _ANY_GRAPH)
    fitting = _candidates(main, keywords)
    inner = {used for found in fitting.values() for used in found.uses if used.keyword in ("fault", "system")}
    tops = {name: found for name, found in fitting.items() if found not in inner}
    if form == "open-psa" and len(tops) != 1:
        tops = {name: found for name, found in main.own.items() if is_sequence_table(found)} or tops
    if not tops:
        message = f"the model declares no {listed(keywords, 'or')} to write as {form}"
        raise Mistake("nothing-to-export", message, "declare one, name a `let` that holds one, or change the format")
    if len(tops) > 1:
        raise Mistake("which-export", "several declarations could be exported", f"name one: {listed(tops, 'or')}")
    return next(iter(tops.values()))


def _member(value: Value, name: str) -> Value:
    stem = name.partition("[")[0]
    members = (
        {indexed_name(stem, key): item for key, item in value.members.items()} if isinstance(value, Family) else {}
    )
    if name not in members and (members or stem != name):
        message = f"`{name}` is a whole family" if stem == name else f"`{stem}` has no member `{name}`"
        hint = f"name {listed(members, 'or')}" if members else f"name `{stem}`"
        raise Mistake("which-export", message, hint)
    return members.get(name, value)


def _text(run: Run, value: Value, name: str, form: str) -> str:
    if isinstance(value, Structure):
        check_identities(value)
    match value, form:
        case Structure(), "open-psa":
            return writer.write(with_shared_spares([value])[0], getattr(value, "name", name), _causes, is_logic)
        case Cases(), "open-psa":
            return _event_tree(paths_of_ifs(value, name), name)
        case States(), "prism":
            return _prism(run, value.graph)
        case Structure(), "dot" | "graphml":
            graph = outlines.of_structure(value, name)
        case Net(), "dot" | "graphml":
            graph = outlines.of_network(value.network)
        case States(), "dot" | "graphml":
            graph = _state_graph(run.session, value.graph)
        case _:
            hint = f"name a {listed(_KEYWORDS.get(form, _ANY_GRAPH), 'or')} declaration, or change the format"
            raise Mistake("inexpressible", f"`{name}` is {describe(value)}, which cannot be written as {form}", hint)
    return as_dot(graph) if form == "dot" else as_graphml(graph)


def _event_tree(paths: list[tree_writer.Path], name: str) -> str:
    whole = gate(1, [step.part for path in paths for step in path.steps])
    check_identities(whole)
    writer.check_expressible(with_shared_spares([whole])[0], name, is_logic)
    return tree_writer.write(paths, name, _causes)


def _causes(unit: Component) -> list[Component]:
    """A shock is an event of its own only if all that it fails stay failed equally long."""
    for common in commons_of(unit):
        if any(member.repair or tests_of(member) != tests_of(unit) for member in common.members):
            what = f"the common cause `{common.name}`, whose members are restored separately"
            raise writer.inexpressible(what, "model the cause as a component of its own", common.span)
    return causes_of(unit)


def _prism(run: Run, graph: StateGraph) -> str:
    for event in graph.events:
        if not event.is_immediate:
            prism.weight_of(event)
    try_out(planner_of(run.session), [graph])
    if any(event.is_immediate for event in graph.events):
        graph = _without_immediate_steps(run, graph)
    wide = [at for at, variable in enumerate(graph.variables) if max(-variable.low, variable.high) > prism.LARGEST]
    columns = {at: space_of(planner_of(run.session), graph).column(at) for at in wide}
    if len(graph.starts) > 1:
        message = f"PRISM has no starting shares, so it gives a result for each start of `{graph.name}`"
        hint = "weigh those results by the shares, which the file lists"
        run.diagnostics.append(Diagnostic("starting-shares", message, hint, graph.span, "warning"))
    return prism.write(graph, {at: (int(column.min()), int(column.max())) for at, column in columns.items()})


def _without_immediate_steps(run: Run, graph: StateGraph) -> StateGraph:
    from relspec.planning.tangible import hides_failures, tangible_graph

    graph = expanded(graph)[0]
    space = _all_states(run.session, graph, "give its immediate steps a rate")
    if hides_failures(graph, space):
        message = f"PRISM has no immediate steps, so it will not see the failures of `{graph.name}` that take no time"
        hint = "availability is not affected, but the time to the first failure is"
        run.diagnostics.append(Diagnostic("hidden-failures", message, hint, graph.span, "warning"))
    return tangible_graph(graph, space)


def _all_states(session: Session, graph: StateGraph, remedy: str) -> Space:
    try:
        return space_of(planner_of(session), graph, limit=limits.EXPORTED_STATES)
    except LimitReached:
        message = f"`{graph.name}` has more than {limits.EXPORTED_STATES:,} states, too many to write one by one"
        raise Limit("too-many-states", message, f"make it smaller with `--set`, or {remedy}") from None


def _state_graph(session: Session, graph: StateGraph) -> Graph:
    space = _all_states(session, graph, "export it `--to prism`")
    found, up = Graph(graph.name), space.values(graph.up or terms.TRUE).tolist()
    for at, label in enumerate(Namer(one_line).each([graph.label(space.state(at)) for at in range(space.size)])):
        about: Attributes = {"up": bool(up[at]), "shape": "ellipse" if up[at] else "box"} if graph.up else {}
        found.nodes.append(Node(label, about | ({"share": graph.starts[at][1]} if at < len(graph.starts) else {})))
    with explained(graph):
        found.edges = [edge for at in range(len(graph.events)) for edge in _firings(graph, space, at)]
    return found


def _firings(graph: StateGraph, space: Space, at: int) -> list[Edge]:
    event, word = graph.events[at], "chance" if graph.discrete else "rate"
    sources, targets = (ends.tolist() for ends in space.firings(at))
    if event.is_immediate:
        found: list[Attributes] = [{"label": f"{event.name}: at once", "chance": p} for p in space.weights(at).tolist()]
    elif event.timing == "after" or event.weight.timed:
        label = "after a delay" if event.timing == "after" else f"{word} varies in time"
        shares = space.values(event.share, states=sources).tolist()
        found = [{"label": f"{event.name}: {label}"} | ({"chance": p} if p < 1 else {}) for p in shares]
    else:
        prefix = "" if "->" in event.name else f"{event.name}: "
        found = [{"label": f"{prefix}{weight:.6g}", word: weight} for weight in space.weights(at).tolist()]
    return [
        Edge(a, b, True, about | {"event": event.name}) for a, b, about in zip(sources, targets, found, strict=True)
    ]
