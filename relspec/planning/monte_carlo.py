"""State graphs that no exact method covers."""

from collections.abc import Callable, Sequence
from typing import Any

from relspec.model.laws import Law
from relspec.model.options import SimulationSettings
from relspec.model.states import StateGraph
from relspec.planning.spaces import explained, tests_in, variables_of
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.monte_carlo import Activity, Outcome, Simulation
from relspec.solvers.numerics.accuracy import Estimate, Floats
from relspec.solvers.state_space.process import Process, Reward
from relspec.terms import Term


class _Explaining:
    """Passes every call on, and words the faults that a history runs into. A lifetime simulates only when asked."""

    def __init__(self, inner: object, graph: StateGraph) -> None:
        self._inner, self._graph = inner, graph

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._inner, name)

        def call(*arguments: Any) -> Any:
            with explained(self._graph):
                return found(*arguments)

        return call if callable(found) else found


class SimulatedProcess(Process):
    """A graph of any kind, by independent histories."""

    def __init__(self, graph: StateGraph, lifetime: Callable[[Law], Lifetime], settings: SimulationSettings) -> None:
        activities = []
        for positions in graph.activities():
            first = graph.events[positions[0]]
            outcomes = tuple(Outcome(at, graph.events[at].share, graph.events[at].updates) for at in positions)
            laws = tuple(None if law is None else lifetime(law) for law in first.laws)
            activities.append(Activity(first.guard, first.weight, laws, first.pace, outcomes))
        simulation = Simulation(
            variables_of(graph),
            activities,
            graph.starts,
            seed=settings.seed,
            precision=settings.precision,
            discrete=graph.discrete,
            tests=tests_in(graph),
            initial_choices=[(at, one) for at, _, one in graph.initial_choices],
        )
        self._has_atoms = graph.discrete or any(
            law.atoms().any() for activity in activities for law in activity.laws if law
        )
        # Faults name an activity, not an event.
        self._graph = graph.model_copy(update={"events": tuple(e for e in graph.events if not e.alternative)})
        self._simulation: Any = _Explaining(simulation, self._graph)

    def _labelled(self, found: Estimate) -> Estimate:
        return found._replace(method=found.method + self._graph.caveat)

    def at(self, rewards: Sequence[Reward], times: Floats) -> Estimate:
        return self._labelled(self._simulation.at(rewards, times))

    def accumulated(self, rewards: Sequence[Reward], times: Floats) -> Estimate:
        return self._labelled(self._simulation.accumulated(rewards, times))

    def long_run(self, rewards: Sequence[Reward]) -> Estimate:
        return self._labelled(self._simulation.long_run(rewards))

    def total(self, value: Term) -> Estimate:
        return self._labelled(self._simulation.total(value))

    def in_the_end(self, conditions: Sequence[Term]) -> Estimate:
        return self._labelled(self._simulation.in_the_end(conditions))

    def may_cycle(self) -> bool:
        return self._has_atoms

    def edges(self, horizon: float) -> Floats:
        found: Floats = self._simulation.edges(horizon)
        return found

    def first_passage(self, target: Term) -> Lifetime:
        lifetime: Any = _Explaining(self._simulation.first_passage(target), self._graph)
        return lifetime
