"""The probability of every state of a graph, and the density over the age of its clock."""

from relspec import limits, terms
from relspec.diagnostics import Limit
from relspec.lowering.phase_type import expanded
from relspec.model.states import StateGraph
from relspec.planning.graph_routes import one_clock_at_a_time
from relspec.planning.markov_chains import MarkovProcess
from relspec.planning.planner import Planner
from relspec.planning.questions import GraphStates
from relspec.planning.regenerative import ClockedProcess
from relspec.planning.spaces import space_of
from relspec.solvers.numerics.accuracy import Declined, Estimate, Floats
from relspec.solvers.state_space import Space
from relspec.solvers.state_space.process import Process

MOST_APART = 5_000
"""States up to which a solver that follows given values can be asked for each."""


def state_probabilities(planner: Planner, graph: StateGraph, times: Floats | None) -> tuple[Space, Estimate]:
    """The reachable states, and the probability of each at one time or in the long run."""

    def request(process: Process) -> Estimate:
        most = limits.LIST_LENGTH if isinstance(process, MarkovProcess) else MOST_APART
        if space.size > most:
            message = f"this graph has {space.size:,} states, and {most:,} at most can be listed"
            raise Limit("too-many-states-to-list", message, "ask for the `probability` of a condition instead")
        if isinstance(process, MarkovProcess):
            return process.probabilities(times)
        states = map(space.state, range(space.size))
        tests = [terms.joined("and", (terms.equals(*pair) for pair in enumerate(state))) for state in states]
        return process.long_run(tests) if times is None else process.at(tests, times)

    space = space_of(planner, graph)
    return space, planner.process(GraphStates(graph)).ask(request)


def age_process(planner: Planner, graph: StateGraph) -> ClockedProcess | None:
    """The process in which every `after` keeps its age, Erlang ones too; None if there is none."""

    def make() -> Process | None:
        try:
            return one_clock_at_a_time(planner, expanded(graph, in_phases=False)[0])
        except Declined:
            return None

    found = planner.cached("ages", graph, make, most=4)
    return found if isinstance(found, ClockedProcess) else None
