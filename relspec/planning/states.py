"""The probability of every state of a graph, what it does over all time, and the density over the age of its clock."""

import numpy as np

from relspec import limits, terms
from relspec.diagnostics import Limit, Mistake
from relspec.lowering.phase_type import expanded
from relspec.lowering.priorities import stopped
from relspec.model.states import StateGraph
from relspec.planning import timed_rewards
from relspec.planning.graph_routes import one_clock_at_a_time
from relspec.planning.markov_chains import MarkovProcess
from relspec.planning.planner import Planner
from relspec.planning.questions import GraphStates
from relspec.planning.regenerative import ClockedProcess
from relspec.planning.spaces import space_of
from relspec.solvers.numerics.accuracy import Declined, Estimate, Floats
from relspec.solvers.state_space import Space
from relspec.solvers.state_space.process import Process
from relspec.terms import Term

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


def _stopped_at(graph: StateGraph, stop: Term) -> GraphStates:
    return GraphStates(graph) if stop is terms.FALSE else GraphStates(stopped(graph, stop), stop=stop)


def total(planner: Planner, graph: StateGraph, reward: Term, stop: Term) -> Estimate:
    """The expected integral over all time of a value, in a graph that stays where `stop` first holds."""
    question = _stopped_at(graph, stop)
    process = planner.process(question)
    found = timed_rewards.total(question.graph, process, reward) if reward.timed else process.total(reward)
    if np.isinf(found.value).any():
        why = "" if stop is terms.FALSE else "`until` may never hold, or not within a finite mean time, and "
        message = f"this total is infinite: {why}the value does not settle at 0"
        hint = "give a time or an `until` that is sure to come; `expected` gives the long-run rate"
        raise Mistake("infinite-total", message, hint)
    return found


def reaching(planner: Planner, graph: StateGraph, goal: Term, stop: Term) -> tuple[Estimate, Estimate]:
    """The probability that `goal` holds when `stop` first does, and its complement. The goal is part of `stop`."""
    value, error, method = planner.process(_stopped_at(graph, stop)).in_the_end([goal, terms.negation(goal)])
    errors = np.broadcast_to(error, value.shape)
    return Estimate(value[0], errors[0], method), Estimate(value[1], errors[1], method)


def age_process(planner: Planner, graph: StateGraph) -> ClockedProcess | None:
    """The process in which every `after` keeps its age, Erlang ones too; None if there is none."""

    def make() -> Process | None:
        try:
            return one_clock_at_a_time(planner, expanded(graph, in_phases=False)[0])
        except Declined:
            return None

    found = planner.cached("ages", graph, make, most=4)
    return found if isinstance(found, ClockedProcess) else None
