"""Takes structures whose parts depend on each other, and gives one state graph of them all."""

from collections.abc import Sequence

from relspec.diagnostics import Mistake
from relspec.language.frames import Session
from relspec.model.states import StateGraph
from relspec.model.structures import Condition, Structure
from relspec.terms import Term


def assembled(session: Session, roots: Sequence[Structure]) -> tuple[StateGraph, list[Term]]:
    """The graph, and for each root the condition under which it works."""
    conditions = [root for root in roots if isinstance(root, Condition) and len(root.graphs) == 1]
    if len(conditions) == len(roots) and len({c.graphs[0].identity for c in conditions}) == 1:
        return conditions[0].graphs[0], [condition.holds for condition in conditions]
    message = "`standby`, `repairable` and first failure under repair are not supported yet"
    raise Mistake("unsupported", message, "write the state graph out")
