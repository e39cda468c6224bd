"""A state graph as a drawing, a generator matrix and equations, as far as its size allows."""

import numpy as np

from relspec import terms, units
from relspec.language.frames import Session
from relspec.language.members import parameters
from relspec.language.values import show
from relspec.library.answers import planner_of
from relspec.model.exhibits import Axis, Exhibit, Formulas, HeatMap, Listing, Note, StateDrawing
from relspec.model.laws import PlainLaw
from relspec.model.states import Event, StateGraph
from relspec.solvers.numerics.accuracy import LimitReached

_MOST_DRAWN = 32
_MOST_IN_HEAT_MAP = 300
_MOST_IN_MATRIX = 12
_MOST_COUNTED = 20_000
_MOST_ROWS = 40

Arcs = dict[tuple[int, int], list[tuple[Event, float | None, float]]]
"""From and to, with each event, its weight where that is a fixed number, and the chance of its branch."""


def graph_exhibits(session: Session, graph: StateGraph) -> list[Exhibit]:
    """The figures of a graph's section."""
    return [*_shape(session, graph), *_ages(session, graph)]


def _ages(session: Session, graph: StateGraph) -> list[Exhibit]:
    if all(event.timing != "after" for event in graph.events):
        return []
    from relspec.planning.states import age_process

    process = age_process(planner_of(session), graph)
    if process is None or process.space.size > _MOST_IN_HEAT_MAP:
        return []
    lengths = [float(clock.law.quantile(np.array([0.99])).value[0]) for clock in process.clocks]
    longest = max((length for length in lengths if 0 < length < np.inf), default=0.0)
    if not longest:
        return []
    times, ages = (np.arange(60) + 0.5) / 60 * 5 * longest, (np.arange(40) + 0.47) / 40 * longest
    try:
        density = process.age_density(terms.TRUE, times, ages)
    except LimitReached as refusal:
        return [Note(caption=f"The density over the clock's age is not shown: {refusal.message}.")]
    unit = units.display_unit(graph.dimension, {}).text
    return [
        HeatMap(
            x=Axis(label="time", unit=unit),
            y=Axis(label="age of the running clock", unit=unit),
            colour=Axis(label="density", unit=unit and f"/{unit}"),
            xs=times,
            ys=ages,
            values=density.value[0].T,
            caption="Density over time and age, summed over the states. A clock running since t = 0 is left out.",
        )
    ]


def _shape(session: Session, graph: StateGraph) -> list[Exhibit]:
    from relspec.planning.spaces import space_of

    try:
        space = space_of(planner_of(session), graph, limit=min(_MOST_COUNTED, session.options.max_states))
    except LimitReached:
        return _summary(graph, f"More than {_MOST_COUNTED:,} states")
    if space.size > _MOST_DRAWN:
        return _summary(graph, f"{space.size:,} reachable states")
    labels = [graph.label(space.state(at)) for at in range(space.size)]
    arcs: Arcs = {}
    for at, event in enumerate(graph.events):
        known = event.timing != "after" and not event.weight.timed
        sources, targets = (ends.tolist() for ends in space.firings(at))
        weights = space.weights(at).tolist() if known else [None] * len(sources)
        shares = space.values(event.share, states=sources).tolist()
        for source, target, weight, share in zip(sources, targets, weights, shares, strict=True):
            arcs.setdefault((source, target), []).append((event, weight, share))
    unit = units.display_unit(units.per(graph.dimension), {})
    drawing = StateDrawing(
        states=tuple(label.replace(" = ", "=") for label in labels),
        starts=tuple(range(len(graph.starts))),
        down=tuple(at for at, up in enumerate(space.values(graph.up)) if not up) if graph.up else (),
        arcs=tuple((*ends, ", ".join(_label(*firing, unit.text) for firing in found)) for ends, found in arcs.items()),
    )
    is_markov = all(event.timing != "after" for event in graph.events)
    return [
        drawing,
        *(_equations(graph, labels, arcs, unit.text) if is_markov and space.size <= _MOST_IN_MATRIX else []),
    ]


def _label(event: Event, weight: float | None, share: float, unit: str) -> str:
    name = "" if " -> " in event.name else f"{event.name}: "
    if weight is not None:
        return f"{name}{weight:.4g} {unit}".rstrip()
    return name + _timing(event) + (f", chance {share:.4g}" if share < 1 else "")


def _timing(event: Event) -> str:
    if event.timing != "after":
        return f"{event.timing.replace('at', 'rate')}(t)"
    if event.is_immediate:
        return "at once"
    law = event.laws[0] if len(event.laws) == 1 else None
    if not isinstance(law, PlainLaw):
        return "after a law"
    return f"after {law.family}({', '.join(show(value, 4) for value in parameters(law).values())})"


def _summary(graph: StateGraph, size: str) -> list[Exhibit]:
    variables = [
        [v.name, " or ".join(v.labels[:6]) if 0 < len(v.labels) <= 6 else f"{v.low}..{v.high}"] for v in graph.variables
    ]
    kinds: dict[tuple[str, int], int] = {}
    for event in (event for event in graph.events if not event.alternative):
        key = event.span.text, event.span.line
        kinds[key] = kinds.get(key, 0) + 1
    events = [[text, count] for (text, _), count in kinds.items()]
    return [Note(caption=f"{size}: too many to draw.")] + [
        Listing(header=header, rows=rows[:_MOST_ROWS], omitted=max(0, len(rows) - _MOST_ROWS))
        for header, rows in ((("variable", "values"), variables), (("event", "copies"), events))
    ]


def _equations(graph: StateGraph, labels: list[str], arcs: Arcs, unit: str) -> list[Exhibit]:
    size = len(labels)
    fixed = [[0.0] * size for _ in labels]
    varying: list[list[list[str]]] = [[[] for _ in labels] for _ in labels]
    for (source, target), found in arcs.items():
        for _, weight, _ in found if source != target else ():
            fixed[source][target] += weight or 0.0
            fixed[source][source] -= weight or 0.0
        if source != target and any(weight is None for _, weight, _ in found):
            fixed[source][source] += fixed[source][target]
            fixed[source][target] = 0.0
            varying[source][target].append(f"q{source + 1},{target + 1}(t)")
            varying[source][source].append(f"- q{source + 1},{target + 1}(t)")
    for at in range(size * graph.discrete):
        fixed[at][at] = round(1 + fixed[at][at], 14)

    def entry(source: int, target: int) -> str:
        parts = [f"{fixed[source][target]:.6g}"] * bool(fixed[source][target]) + varying[source][target]
        return f"({' '.join(parts)})" if len(parts) > 1 else "".join(parts).replace("- ", "-")

    lines = []
    for target in range(size):
        total = " + ".join(f"{entry(at, target)} p{at + 1}" for at in range(size) if entry(at, target))
        left = f"p{target + 1}(t + 1)" if graph.discrete else f"dp{target + 1}/dt"
        lines.append(f"{left} = {total.replace('+ -', '- ') or 0}")
    rows = [
        [f"{at + 1}: {label}", *(entry(at, to) if varying[at][to] else fixed[at][to] for to in range(size))]
        for at, label in enumerate(labels)
    ]
    title = "Chances of one step" if graph.discrete else f"Generator matrix{f', in {unit}' if unit else ''}"
    return [
        Listing(header=("from \\ to", *map(str, range(1, size + 1))), rows=rows, caption=title),
        Formulas(
            lines=tuple(lines), caption="Chapman-Kolmogorov equations" if graph.discrete else "Kolmogorov equations"
        ),
    ]
