"""What a report shows of a system beside its drawing: its likeliest cuts, and the parts that matter most."""

from contextlib import suppress

import numpy as np

from relspec.diagnostics import Mistake
from relspec.language.frames import Session
from relspec.language.members import cells
from relspec.language.values import Quantity, quantity, show
from relspec.library.answers import planner_of
from relspec.library.systems.cuts import ranked_cuts
from relspec.library.systems.importance import ranking
from relspec.lowering.structures import check_long_run, is_logic, key_of, names_of
from relspec.model.exhibits import Axis, Bars, Exhibit, Listing, NetworkDrawing
from relspec.model.laws import constant_rate
from relspec.model.structures import Comparison, Component, Connection, Named, Structure, in_order
from relspec.planning.parts import Parts
from relspec.solvers.numerics.accuracy import Refusal

_MOST_FOR_ALL_CUTS = 130
"""Parts up to which cuts of any order are ranked. Larger models show those of up to two parts."""
_MOST_COMPARED = 20
"""Inputs of comparisons up to which a decision diagram of them is cheap."""
_MOST_RINGS = 60
_MOST_LINKS_FOR_CUTS = 60


def _is_quick(root: Structure) -> bool:
    """A report must not cost more than the results did."""
    for part in in_order([root]):
        if isinstance(part, Connection) and len(part.network.links) - len(part.network.nodes) > _MOST_RINGS:
            return False
        if (
            isinstance(part, Component)
            and part.repair
            and (part.commons or (part.proof_test and not constant_rate(part.life)))
        ):
            return False
        if not (is_logic(part) or (isinstance(part, Component) and not part.has_upkeep)):
            return False
    return True


def weak_points(session: Session, root: Named) -> list[Exhibit]:
    """At the time that the model first asks about `root`. Nothing if it never does, or if its parts are dependent."""
    connections = [
        part for part in in_order([root], lambda part: not isinstance(part, Connection)) if isinstance(part, Connection)
    ]
    drawings = [NetworkDrawing(network=c.network, sources=c.sources, targets=c.targets) for c in connections[:2]]
    found: list[Exhibit] = []
    if root in session.asked and _is_quick(root):
        t: Quantity | None = session.asked[root]
        times = None if t is None else np.array([t.value], float)
        when = "" if root.dimension is None else " in the long run" if t is None else f" at {show(t)}"
        with suppress(Mistake, Refusal):
            if t is None:
                check_long_run(root)
            solver = Parts(planner_of(session), root, times)
            table = ranking(solver)
            shares = {
                name: quantity(x).value
                for name, x in zip(table.columns["component"].cells, cells(table.columns["criticality"]), strict=True)
            }
            axis = Axis(label="criticality: share of the chance of being down", scale="linear")
            found.append(
                Bars(axis=axis, labels=tuple(shares), ends=tuple(shares.values()), caption=f"Importance{when}")
            )
            drawings = [_coloured(drawing, solver, shares, when) for drawing in drawings]
            compared = sum(len(part.inputs) for part in in_order([root]) if isinstance(part, Comparison))
            if compared <= _MOST_COMPARED and all(len(c.network.links) <= _MOST_LINKS_FOR_CUTS for c in connections):
                found.append(_likeliest(solver, when))
    return [*drawings, *found]


def _coloured(drawing: NetworkDrawing, solver: Parts, shares: dict[str, float], when: str) -> NetworkDrawing:
    parts = [part for (part,) in solver.decomposition.parts]
    by_key = {key_of(part): shares[name] for part, name in zip(parts, names_of(parts), strict=True)}
    weights = tuple(link.block and by_key.get(key_of(link.block)) for link in drawing.network.links)
    return drawing.model_copy(update={"link_weights": weights, "weight_label": f"criticality{when}"})


def _likeliest(solver: Parts, when: str) -> Listing:
    order = None if solver.decomposition.inputs <= _MOST_FOR_ALL_CUTS else 2
    table = ranked_cuts(solver, 10, order)
    rows = zip(*(column.cells for column in table.columns.values()), strict=True)
    return Listing(
        header=("minimal cut", "probability", "share"),
        rows=[[", ".join(cut), quantity(p).value, quantity(share).value] for cut, p, share in rows],
        caption=f"The likeliest minimal cuts{' of one or two parts' * bool(order)}{when}",
    )
