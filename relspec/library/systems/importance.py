"""How much each component matters."""

import numpy as np

from relspec.diagnostics import Mistake, nearest
from relspec.language.blocks import as_block
from relspec.language.builtins import builtin
from relspec.language.frames import Call
from relspec.language.kinds import Amount, Single
from relspec.language.members import column_of
from relspec.language.values import Quantity, Record, Value, is_number, quantity, simplest
from relspec.library.answers import Analysed, needs_solving, note, unsolved
from relspec.library.systems.cuts import natural_order
from relspec.library.systems.measures import checked_times, parts_of
from relspec.lowering.structures import is_logic, key_of, names_of, ties_of
from relspec.model.structures import Common, Modes, whole_component
from relspec.model.tables import Column, Table
from relspec.planning.parts import Parts

MEASURES = ("birnbaum", "criticality", "fussell_vesely", "raw", "rrw")


def measured(solver: Parts, rows: list[int]) -> dict[str, list[Value]]:
    """The chance of being down and each measure, for the inputs `rows`."""
    (fails, birnbaum, share, if_failed, if_working), error = solver.effects(rows)
    down = float(solver.down().value)
    if down == 0:
        message = "this cannot have failed at that time, so no component has a share in its failure"
        raise Mistake("no-risk", message, "ask about a later time, or check the probabilities")
    with np.errstate(divide="ignore"):
        columns = fails, birnbaum, share / down, share / down, if_failed / down, down / if_working
    error = 2 * error if error > 1e-15 else 0.0
    return {
        name: [simplest(Quantity(x, error=abs(x) * error if np.isfinite(x) else 0.0)) for x in column.tolist()]
        for name, column in zip(("probability", *MEASURES), columns, strict=True)
    }


def ranking(solver: Parts) -> Table:
    """The table of every part's measures, by falling criticality."""
    parts = solver.lone()
    if len(parts) < solver.decomposition.inputs:
        raise _entangled(names_of([next(group[0] for group in solver.decomposition.parts if len(group) > 1)])[0])
    names, columns = names_of(list(parts.values())), measured(solver, list(parts))

    def rank(at: int) -> tuple[object, ...]:
        values = (quantity(columns[name][at]).value for name in ("criticality", "birnbaum"))
        return *(-float(f"{value:.11g}") for value in values), natural_order(names[at])

    order = sorted(range(len(names)), key=rank)
    ranked = {name: column_of([values[at] for at in order]) for name, values in columns.items()}
    return Table(columns={"component": Column(cells=[names[at] for at in order]), **ranked})


def _entangled(name: str) -> Mistake:
    message = f"`{name}` depends on other parts through a group, a repaired common cause or a graph"
    hint = "importance is defined for independent parts: name the whole group as a `system`, and ask about that"
    return Mistake("dependent-part", message, hint)


@builtin()
def importance(call: Call, x: Analysed, component: Single | None = None, t: Amount | None = None) -> Value:
    """`importance(x, component, t)`, `importance(x, t)`

    With Q the chance that `x` is down at `t` (or in the long run), q that of the component, and Q₁ and Q₀ the values
    of Q with the component failed and working: `.birnbaum` is Q₁ - Q₀, `.criticality` q (Q₁ - Q₀) / Q, `.raw` Q₁ / Q
    and `.rrw` Q / Q₀, infinite when Q₀ is 0. `.fussell_vesely` is the fractional contribution (Q - Q₀) / Q of risk
    studies, which equals the criticality; it is not the cut-set form. `.probability` is q.

    The component may be a name in quotes, as cuts give it, or a system that shares nothing with the rest. For a member
    of a `common`, it is the member's own failure. Without one, the answer is a table ranked by criticality.
    """
    if component is not None and is_number(component) and t is None:
        t, component = quantity(component), None
    times = checked_times(call, x, t)
    if call.session.checking:
        if component is None:
            needs_solving(call)
        return Record({name: unsolved(call) for name in ("probability", *MEASURES)})
    solver = parts_of(call, x, times)
    if component is None:
        found: Value = ranking(solver)
    else:
        solver, row = _input_of(call, solver, component)
        found = Record({name: values[0] for name, values in measured(solver, [row]).items()})
    note(call, solver.method)
    return found


def _input_of(call: Call, solver: Parts, component: Value) -> tuple[Parts, int]:
    span = call.span_of("component" if "component" in call.recipes else 1)
    component = component.name if isinstance(component, Common) else component
    if isinstance(component, str):
        rows = dict(zip(names_of(list(solver.lone().values())), solver.lone(), strict=True))
        if component not in rows:
            hint = nearest(component, rows, "leave the name out to see them all")
            raise Mistake("not-a-part", f"no part of this is named `{component}`", hint, span)
        return solver, rows[component]
    wanted = as_block(component, call.frame, span)
    wanted = whole_component(wanted) or wanted
    if is_logic(wanted) and not isinstance(wanted, Modes):
        solver = parts_of(call, solver.given, solver.times, wanted)
        wanted = solver.whole or wanted
    for row, part in solver.lone().items():
        if key_of(part) == key_of(wanted):
            return solver, row
    if ties_of(wanted) & ties_of(solver.root):
        raise _entangled(span.text)
    raise Mistake("not-a-part", f"`{span.text}` is not part of this", "name one of its components", span)
