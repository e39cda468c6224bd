"""The choice of a solver for a state graph."""

from relspec.diagnostics import Mistake
from relspec.language.frames import Session
from relspec.model.states import StateGraph
from relspec.solvers.lifetime import Lifetime
from relspec.solvers.process import Process
from relspec.terms import Term


def _markov(session: Session, graph: StateGraph, stop: Term | None) -> Process:
    from relspec.library.solving.chains import MarkovProcess
    from relspec.library.solving.spaces import shape_of, space_of, weights_of

    for event in graph.events:
        if event.timing == "after":
            raise Mistake("unsupported", "`after` is not supported yet", "give a rate with `at`", event.span)
    key = shape_of(graph, stop), weights_of(graph), graph.starts, graph.discrete, graph.caveat
    process: Process = session.cached("processes", key, lambda: MarkovProcess(graph, space_of(session, graph, stop)), 6)
    return process


def process_of(session: Session, graph: StateGraph) -> Process:
    return _markov(session, graph, None)


def passage_of(session: Session, graph: StateGraph, target: Term) -> Lifetime:
    """The time until `target` first holds. Nothing beyond it is built."""
    return _markov(session, graph, target).first_passage(target)
