"""The choice of a solver for a state graph: a Markov chain, else the age-density equations, else simulation."""

from collections.abc import Callable, Sequence
from functools import cache, partial

from relspec import terms
from relspec.language.frames import Session
from relspec.library.solving.expansion import MOST_STARTS, Origins, expanded, reentering
from relspec.model.laws import Law
from relspec.model.signatures import signature
from relspec.model.states import StateGraph
from relspec.solvers.accuracy import Estimate, Floats, LimitReached
from relspec.solvers.lifetime import Lifetime
from relspec.solvers.process import Firings, Process, Reward
from relspec.terms import Term

Lifetimes = Callable[[Law], Lifetime]

MOST_ASSEMBLED = 2_000_000
"""States up to which a structure is solved exactly, and beyond which it is simulated."""
MOST_CLOCKED = 3_000
"""The same for a graph with clocks."""
_MOST_WITHOUT_FALLBACK = 200
"""Above this many states, a grid that meets its budget gives way to simulation. Below, the laws are the trouble."""


class Rewritten(Process):
    """The process of a rewritten graph, asked about the events of the original."""

    def __init__(self, inner: Process, origins: Origins, fallback: Callable[[], Process] | None = None) -> None:
        self.inner, self._origins, self._fallback = inner, origins, fallback and cache(fallback)

    def _asked(self, question: str, rewards: Sequence[Reward], *times: Floats) -> Estimate:
        try:
            found: Estimate = getattr(self.inner, question)(self._translated(rewards), *times)
        except LimitReached:
            if self._fallback is None:
                raise
            found = getattr(self._fallback(), question)(rewards, *times)
        return found

    def _translated(self, rewards: Sequence[Reward]) -> list[Reward]:
        def events(wanted: tuple[int, ...] | None) -> tuple[int, ...]:
            return tuple(
                at for at, old in enumerate(self._origins) if old is not None and (not wanted or old in wanted)
            )

        return [r._replace(events=events(r.events)) if isinstance(r, Firings) else r for r in rewards]

    def at(self, rewards: Sequence[Reward], times: Floats) -> Estimate:
        return self._asked("at", rewards, times)

    def accumulated(self, rewards: Sequence[Reward], times: Floats) -> Estimate:
        return self._asked("accumulated", rewards, times)

    def long_run(self, rewards: Sequence[Reward]) -> Estimate:
        return self._asked("long_run", rewards)

    def first_passage(self, target: Term) -> Lifetime:
        return self.inner.first_passage(target)

    def may_cycle(self) -> bool:
        return self.inner.may_cycle()

    def edges(self, horizon: float) -> Floats:
        try:
            return self.inner.edges(horizon)
        except LimitReached:
            if self._fallback is None:
                raise
            return self._fallback().edges(horizon)


def process_of(session: Session, graph: StateGraph, lifetime: Lifetimes, stop: Term | None = None) -> Process:
    """With `stop`, nothing is built beyond the states where it holds."""
    rules = signature(graph.events)
    ranges = tuple((variable.low, variable.high) for variable in graph.variables)
    key = (
        rules,
        ranges,
        graph.starts,
        graph.coins,
        graph.arrows,
        graph.assembled,
        graph.test_intervals,
        graph.caveat,
        stop,
    )
    size = "small processes" if len(graph.events) <= 6 and all(high <= 1 for _, high in ranges) else "processes"
    found: Process = session.cached(
        size, key, lambda: _chosen(session, graph, lifetime, stop), 6 if size == "processes" else 200
    )
    return found


def _chosen(session: Session, graph: StateGraph, lifetime: Lifetimes, stop: Term | None) -> Process:
    from relspec.library.solving.chains import MarkovProcess
    from relspec.library.solving.spaces import space_of

    if session.options.simulation or (len(graph.starts) << len(graph.coins) > MOST_STARTS and graph.coins):
        return _simulated(session, graph, lifetime)
    new, origins = expanded(graph)
    exact: Process | None
    if session.options.second_route:
        exact = _dense(session, new, stop)
    elif any(event.timing == "after" for event in new.events):
        exact = clocked(session, new, lifetime, stop)
    elif new is graph and not graph.assembled:
        return MarkovProcess(graph, space_of(session, graph, stop))
    else:
        try:
            most = min(session.options.max_states, MOST_ASSEMBLED) if graph.assembled else None
            exact = MarkovProcess(new, space_of(session, new, stop, most))
        except LimitReached:
            exact = None
    if exact is None:
        return _simulated(session, graph, lifetime)
    is_large = hasattr(exact, "clocks") and exact.space.size > _MOST_WITHOUT_FALLBACK  # type: ignore[attr-defined]
    return Rewritten(exact, origins, partial(_simulated, session, graph, lifetime) if is_large else None)


def _dense(session: Session, graph: StateGraph, stop: Term | None) -> Process | None:
    from relspec.library.solving.chains import MarkovProcess, start_of
    from relspec.library.solving.spaces import space_of
    from relspec.solvers.checks.dense import MOST_STATES, DenseChain

    if any(event.timing == "after" or event.weight.timed for event in graph.events):
        return None
    try:
        space = space_of(session, graph, stop, MOST_STATES)
    except LimitReached:
        return None
    process = MarkovProcess(graph, space)
    process.chain = DenseChain(space.matrix(), start_of(graph, space), graph.discrete)
    return process


def clocked(session: Session, graph: StateGraph, lifetime: Lifetimes, stop: Term | None = None) -> Process | None:
    """The exact process of an expanded graph, if no state runs two clocks or slows one down."""
    from relspec.library.solving.chains import MarkovProcess
    from relspec.library.solving.spaces import space_of

    clocks = [event for event in graph.events if event.timing == "after" and not event.alternative]
    running = terms.joined("add", [clock.guard for clock in clocks])
    slowed = [
        terms.term("and", c.guard, terms.term("!=", c.pace, terms.ONE)) for c in clocks if c.pace is not terms.ONE
    ]
    beyond = terms.joined("or", [terms.term("<", terms.ONE, running), *slowed])
    if stop is not None:
        beyond = terms.term("and", terms.negation(stop), beyond)
    try:
        limit = min(session.options.max_states, MOST_CLOCKED)
        space = space_of(session, graph, terms.joined("or", [stop or terms.FALSE, beyond]), limit)
    except LimitReached:
        return None
    if space.values(beyond).any():
        return None
    if not any(len(space.firings(at)[0]) for at, event in enumerate(graph.events) if event.timing == "after"):
        return MarkovProcess(graph, space)
    if any(event.weight.timed for event in graph.events):
        return None
    from relspec.library.solving.clocked import ClockedProcess

    return ClockedProcess(graph, space, lifetime)


def _simulated(session: Session, graph: StateGraph, lifetime: Lifetimes) -> Process:
    from relspec.library.solving.simulated import SimulatedProcess

    new, origins = reentering(graph.for_simulation() if graph.for_simulation else graph)
    return Rewritten(SimulatedProcess(new, lifetime, session.options.simulation_settings), origins)
