"""What can be asked of the planner. A question is data, and equal questions are brought to one form.

| question | its solver | measures |
|---|---|---|
| `TimeToFailure` | `Lifetime` | reliability, hazard, mean time, quantiles |
| `UpOrDown` | `Availability` | availability, downtime, frequency and number of failures |
| `JointStates` | `Process` | the outcomes of parts that depend on each other |
| `GraphStates` | `Process` | values and events of a graph |
| `Outcomes` | `ValueLaw` | the law and the mean of a value that depends on blocks |
| `MinimalSets` | `NamedSets` | minimal cuts and paths |
"""

from dataclasses import dataclass, replace
from typing import assert_never

from relspec.lowering.structures import all_of, in_series, name_of, unwrapped, with_shared_spares
from relspec.model.states import StateGraph
from relspec.model.structures import Structure
from relspec.terms import Term


@dataclass(frozen=True)
class TimeToFailure:
    """When a structure first fails."""

    structure: Structure
    may_simulate: bool = True
    """False for a module whose curve is to be integrated, for which a simulated one is too rough."""


@dataclass(frozen=True)
class UpOrDown:
    """Whether a structure is up: at given times, or only in the `long_run`."""

    structure: Structure
    long_run: bool
    may_simulate: bool = True
    counts_overhauls: bool = False
    """Its stops are counted where they begin with an overhaul, and not with a failure."""


@dataclass(frozen=True)
class JointStates:
    """Which of some structures work. In a reward, variable i tells whether the i-th does."""

    members: tuple[Structure, ...]
    long_run: bool
    may_simulate: bool = True
    counts_overhauls: bool = False


@dataclass(frozen=True)
class GraphStates:
    """The course of a state graph. A reward is in its own variables and events."""

    graph: StateGraph
    may_simulate: bool = True
    stop: Term | None = None
    """Holds in states in which none of its guards does, and whose clocks are thus no obstacle to a route."""


@dataclass(frozen=True)
class Outcomes:
    """The values that a term takes, whose variable i tells whether the i-th block works."""

    value: Term
    blocks: tuple[Structure, ...]
    long_run: bool
    may_simulate: bool = True


@dataclass(frozen=True)
class MinimalSets:
    """Which failures fail a structure, whatever their order and their probabilities."""

    structure: Structure
    may_simulate: bool = False


OfStructures = TimeToFailure | UpOrDown | JointStates
Dynamic = OfStructures | GraphStates
"""A question that a state graph can answer."""
Question = Dynamic | Outcomes | MinimalSets


def canonical(question: Question) -> Question:
    """The one form of all the spellings of a question: a fault is its block, and a name changes nothing."""
    match question:
        case TimeToFailure():
            return replace(question, structure=all_of(in_series(_plain(question.structure))))
        case UpOrDown():
            return replace(question, structure=_plain(question.structure))
        case JointStates():
            return replace(question, members=tuple(with_shared_spares(question.members)))
        case Outcomes():
            return replace(question, blocks=tuple(with_shared_spares(question.blocks)))
        case MinimalSets():
            return replace(question, structure=with_shared_spares([question.structure])[0])
        case GraphStates():
            return question
        case _:
            assert_never(question)


def _plain(root: Structure) -> Structure:
    return unwrapped(with_shared_spares([root])[0])


def members_of(question: OfStructures | MinimalSets) -> tuple[Structure, ...]:
    """The structures that it is about."""
    return question.members if isinstance(question, JointStates) else (question.structure,)


def wording(question: Question) -> tuple[str, str]:
    """What is asked, and of what."""
    match question:
        case TimeToFailure():
            what = "first failure"
        case UpOrDown():
            what = "long-run availability" if question.long_run else "availability"
        case JointStates():
            what = "joint states"
        case MinimalSets():
            what = "minimal sets"
        case Outcomes():
            return "outcomes", ", ".join(map(name_of, question.blocks[:4])) + ", ..." * (len(question.blocks) > 4)
        case GraphStates():
            return "states", question.graph.name
        case _:
            assert_never(question)
    return what, ", ".join(map(name_of, members_of(question)))
