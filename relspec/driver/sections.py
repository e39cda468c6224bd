"""Takes the value of a declaration, and gives the figures of its section in the report."""

from relspec import units
from relspec.driver.outputs import Presenter
from relspec.language.dependencies import mentions
from relspec.language.frames import Call
from relspec.language.members import parameters
from relspec.language.program import Declaration
from relspec.language.values import Family, Net, Quantity, Record, States, Value, describe, indexed_name, show
from relspec.library.loading.stresses import stress_exhibits
from relspec.library.state_graphs.pictures import graph_exhibits
from relspec.library.systems.weak_points import weak_points
from relspec.model.exhibits import Exhibit, Listing, NetworkDrawing, Note, StructureDrawing
from relspec.model.laws import ComputedLaw, HazardLaw, Law, MixedLaw, PlainLaw, StretchedLaw, constant_rate
from relspec.model.stresses import Stress
from relspec.model.structures import Common, Component, FirstFailure, Named
from relspec.model.tables import Table

_MOST_ROWS = 60
_MOST_DRAWINGS = 3


def shown(value: Value, presenter: Presenter) -> str:
    """Any value as a short text."""
    if isinstance(value, list):
        return f"[{', '.join([shown(item, presenter) for item in value[:12]] + ['...'] * (len(value) > 12))}]"
    if isinstance(value, Quantity):
        return show(Quantity(value.value, value.dimension, unit=value.unit or presenter.unit_for(value)), 6)
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).lower()
    return _law_text(value, presenter) if isinstance(value, Law) else show(value, 6)


def _law_text(law: Law, presenter: Presenter) -> str:
    if rate := constant_rate(law):
        both = Quantity(rate, units.per(law.dimension)), Quantity(1 / rate, law.dimension)
        return "exponential(rate = {}), of mean {}".format(*(shown(value, presenter) for value in both))
    if isinstance(law, PlainLaw):
        given = (f"{name} = {shown(value, presenter)}" for name, value in parameters(law).items())
        return f"{law.family}({', '.join(given)})"
    if isinstance(law, MixedLaw):
        return "mixture of " + shown(list(law.parts), presenter)
    if isinstance(law, StretchedLaw):
        return f"{_law_text(law.part, presenter)}, {'moved' if law.shift else 'scaled'}"
    if isinstance(law, FirstFailure):
        return f"first failure of {getattr(law.structure, 'name', 'a system')}"
    return (
        law.name if isinstance(law, ComputedLaw) else "from a hazard" if isinstance(law, HazardLaw) else describe(law)
    )


def _components(found: list[Component], presenter: Presenter) -> Listing:
    def fields(unit: Component) -> dict[str, Value]:
        interval = unit.proof_test and Quantity(unit.proof_test, unit.dimension or units.NONE)
        first = unit.first_test and Quantity(unit.first_test, unit.dimension or units.NONE)
        laws = {
            "life": unit.life,
            "wait": unit.wait,
            "repair": unit.repair,
            "proof test": interval,
            "first test": first,
        }
        return {"unreliability": unit.fails, "unavailability": unit.down and "a function of time", **laws}

    table = [fields(unit) for unit in found[:_MOST_ROWS]]
    header = [name for name in table[0] if any(row[name] is not None for row in table)]
    rows = [
        [unit.name, *(None if row[name] is None else shown(row[name], presenter) for name in header)]
        for unit, row in zip(found, table, strict=False)
    ]
    if len(rows) == len(found) > 2 and all(row[1:] == rows[0][1:] for row in rows):
        return Listing(header=("components", *header), rows=[[f"{rows[0][0]} to {rows[-1][0]}", *rows[0][1:]]])
    return Listing(header=("component", *header), rows=rows, omitted=len(found) - len(rows))


def is_literal(component: Declaration) -> bool:
    """Whether its text has all its values, so that a table of them would only repeat the source."""
    return not component.uses and not (component.node.body and mentions(component.node.body).locals)


def summary(name: str, value: Value, presenter: Presenter) -> list[Exhibit]:
    """For a `test` that has no figures of its own."""
    members = value.members if isinstance(value, Record) else {name: value}
    return [Listing(header=("name", "value"), rows=[[key, shown(item, presenter)] for key, item in members.items()])]


def exhibits(value: Value, call: Call, presenter: Presenter) -> list[Exhibit]:
    """The figures of a value, if it has any."""
    items = value if isinstance(value, Family) else [value]
    components = [item for item in items if isinstance(item, Component)]
    if components and len(components) == len(items):
        return [_components(components, presenter)]
    if isinstance(value, Family):
        found: list[Exhibit] = []
        for key, item in list(value.members.items())[:_MOST_DRAWINGS]:
            own = exhibits(item, call, presenter)
            found += [Note(caption=f"Member {indexed_name('', key)}:"), *own] if own else []
        more = len(value) - _MOST_DRAWINGS
        return found + ([Note(caption=f"{more} more members are not shown.")] if found and more > 0 else [])
    if isinstance(value, Named):
        return [StructureDrawing(structure=value), *weak_points(call.session, value)]
    if isinstance(value, States):
        return graph_exhibits(call.session, value.graph)
    if isinstance(value, Stress):
        return stress_exhibits(call.session, value)
    if isinstance(value, Net):
        return [NetworkDrawing(network=value.network)]
    if isinstance(value, Common):
        rows = [
            [shock.name, ", ".join(m.name for m in shock.members[:_MOST_ROWS]), shock.beta] for shock in value.shocks
        ]
        header = "event", "fails at once", "share of each one's failures"
        return [Listing(header=header, rows=rows[:_MOST_ROWS], omitted=max(len(rows) - _MOST_ROWS, 0))]
    return value.exhibits() if isinstance(value, Record | Table) and value.exhibits else []
