"""What the routes by a state graph share: the graph of a question, and rewards told in its terms."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import NamedTuple

from relspec import terms
from relspec.lowering.assembly import Assembled, assembled, only_graph
from relspec.lowering.phase_type import Origins, expanded
from relspec.lowering.slicing import sliced
from relspec.lowering.structures import has_overhauls
from relspec.model.signatures import signature
from relspec.model.states import StateGraph
from relspec.model.structures import Condition, Structure, in_order
from relspec.planning.diagrams import block_of
from relspec.planning.planner import Planner
from relspec.planning.questions import Dynamic, GraphStates, TimeToFailure, members_of
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Declined, Estimate, Floats
from relspec.solvers.state_space.process import Firings, Process, Reward
from relspec.terms import Term


class Lowered(NamedTuple):
    """A question as a graph."""

    graph: StateGraph
    works: tuple[Term, ...] | None
    """What each variable of a reward stands for. None where rewards are in the graph's own terms."""
    stop: Term | None
    """For a first failure, the states beyond which nothing is built."""
    counted: tuple[int, ...] | None = None
    """The events whose firings are stops, where not all are."""


def assembly_of(
    planner: Planner, members: tuple[Structure, ...], most_places: int | None = None, until_failure: bool = False
) -> Assembled:
    """One graph of them all, without the variables that have no bearing on whether they work."""
    if only_graph(members) is None:
        planner.one_case()

    def make() -> Assembled:
        found = assembled(members, partial(block_of, planner), most_places, until_failure)
        has_graphs = any(isinstance(part, Condition) for part in in_order(members))
        return found._replace(graph=sliced(found.graph, found.works)) if has_graphs else found

    return planner.cached("assemblies", (members, most_places, until_failure), make, most=16)


def lowered(planner: Planner, question: Dynamic) -> Lowered:
    """The user's own graph, or that of the structures."""
    planner.one_case()
    if isinstance(question, GraphStates):
        return Lowered(question.graph, None, question.stop)
    return from_assembly(question, assembly_for(planner, question, members_of(question)))


def assembly_for(
    planner: Planner, question: Dynamic, members: tuple[Structure, ...], most_places: int | None = None
) -> Assembled:
    """That of the `members`, which are the question's own or stand for them."""
    return assembly_of(planner, members, most_places, isinstance(question, TimeToFailure) and has_overhauls(members))


def from_assembly(question: Dynamic, assembly: Assembled) -> Lowered:
    """For a question about the structures that were assembled."""
    stop = terms.negation(assembly.works[0]) if isinstance(question, TimeToFailure) else None
    is_planned = getattr(question, "counts_overhauls", False)
    counted = tuple(at for at, event in enumerate(assembly.graph.events) if event.is_overhaul == is_planned)
    return Lowered(assembly.graph, assembly.works, stop, counted if len(counted) < len(assembly.graph.events) else None)


def expansion_of(planner: Planner, graph: StateGraph) -> tuple[StateGraph, Origins]:
    """With Erlang times as their stages, and each clock of one law."""
    return planner.cached("expansions", graph, partial(expanded, graph), most=4)


def shared_process(planner: Planner, route: Hashable, found: Lowered, make: Callable[[], Process]) -> Process:
    """Graphs of equal content share one process, and so a thousand like units one solution."""
    graph = found.graph
    ranges = tuple((variable.low, variable.high) for variable in graph.variables)
    start = graph.starts, graph.initial_choices
    marks = graph.arrows, graph.assembled, graph.tests, graph.caveat
    key = route, signature(graph.events), ranges, start, marks, found.stop

    def attempt() -> Process | Declined:
        try:
            return make()
        except Declined as refusal:
            return Declined(refusal.message, refusal.hint)

    is_small = len(graph.events) <= 6 and all(high <= 1 for _, high in ranges)
    topic, most = ("small processes", 400) if is_small else ("processes", 8)
    process = planner.cached(topic, key, attempt, most)
    if isinstance(process, Declined):
        raise Declined(process.message, process.hint)
    return process if found.works is None else Translated(process, works=found.works, counted=found.counted)


class Translated(Process):
    """The process of a rewritten graph, asked in the terms of the original: its events, or the members that work."""

    def __init__(
        self,
        inner: Process,
        origins: Origins | None = None,
        works: Sequence[Term] | None = None,
        counted: tuple[int, ...] | None = None,
    ) -> None:
        self._inner, self._origins, self._works, self._counted = inner, origins, works, counted

    def _value(self, value: Term) -> Term:
        works = self._works
        if works is None:
            return value
        if value.op == "not":
            return terms.negation(self._value(value.operands[0]))
        return terms.rewritten(value, lambda leaf: works[leaf.payload] if leaf.op == "variable" else leaf)

    def _events(self, wanted: tuple[int, ...] | None) -> tuple[int, ...] | None:
        if self._origins is None:
            return self._counted if wanted is None else wanted
        return tuple(
            at for at, old in enumerate(self._origins) if old is not None and (wanted is None or old in wanted)
        )

    def _rewards(self, rewards: Sequence[Reward]) -> list[Reward]:
        return [
            Firings(self._events(r.events), self._value(r.before), self._value(r.after))
            if isinstance(r, Firings)
            else self._value(r)
            for r in rewards
        ]

    def at(self, rewards: Sequence[Reward], times: Floats) -> Estimate:
        return self._inner.at(self._rewards(rewards), times)

    def accumulated(self, rewards: Sequence[Reward], times: Floats) -> Estimate:
        return self._inner.accumulated(self._rewards(rewards), times)

    def settled(self, rewards: Sequence[Reward], times: Floats) -> Estimate:
        return self._inner.settled(self._rewards(rewards), times)

    def long_run(self, rewards: Sequence[Reward]) -> Estimate:
        return self._inner.long_run(self._rewards(rewards))

    def total(self, value: Term) -> Estimate:
        return self._inner.total(self._value(value))

    def in_the_end(self, conditions: Sequence[Term]) -> Estimate:
        return self._inner.in_the_end([*map(self._value, conditions)])

    def first_passage(self, target: Term) -> Lifetime:
        return self._inner.first_passage(self._value(target))

    @property
    def period(self) -> float | None:
        return self._inner.period

    def may_cycle(self) -> bool:
        return self._inner.may_cycle()

    def edges(self, horizon: float) -> Floats:
        return self._inner.edges(horizon)
