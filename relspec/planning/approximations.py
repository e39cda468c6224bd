"""The routes by a chain with a calendar, with only the likely states, or with phases or rates for its clocks."""

from collections.abc import Callable
from functools import partial

from relspec import terms
from relspec.lowering.ageing import ageing_in_service, by_calendar
from relspec.lowering.phase_type import MOST_STARTS, is_erlang
from relspec.lowering.structures import units_of
from relspec.lowering.symmetry import longest_line, roles_of
from relspec.model.laws import PlainLaw
from relspec.model.states import Event
from relspec.model.structures import Condition, Negation, Phased, Structure, in_order
from relspec.planning.graph_routes import MOST_IN_LINE, not_listable
from relspec.planning.laws import life_of
from relspec.planning.planner import Planner
from relspec.planning.questions import Dynamic, GraphStates, TimeToFailure, members_of
from relspec.planning.state_graphs import Translated, assembly_for, expansion_of, from_assembly, lowered, shared_process
from relspec.solvers.numerics.accuracy import Declined, Estimate
from relspec.solvers.state_space.process import Process

_MOST_WHOLE = 20_000
_MOST_PLACES = 6
_MOST_ROLES, _MOST_CLOCKED_ROLES = 120, 40
"""Unlike units beyond which too many states are likely: without clocks, and with their phases."""


def _keeps_calendar(event: Event) -> bool:
    is_due_always = event.is_overhaul and event.guard is terms.TRUE and event.pace is terms.ONE
    is_fixed = all(isinstance(law, PlainLaw) and law.family == "fixed" for law in event.laws)
    return is_fixed and (event.name == "proof test" or is_due_always)


def _clocks(planner: Planner, question: Dynamic) -> list[Event]:
    graph = expansion_of(planner, lowered(planner, question).graph)[0]
    return [event for event in graph.events if event.timing == "after"]


def not_periodic(planner: Planner, question: Dynamic) -> str | None:
    """The obstacle to `periodic_chain`."""
    if reason := not_listable(planner, question):
        return reason
    clocks = _clocks(planner, question)
    if not any(map(_keeps_calendar, clocks)):
        return "it has no proof tests, and no overhauls by the calendar"
    other = next((clock for clock in clocks if not _keeps_calendar(clock)), None)
    return f"the time to `{other.name}` is neither exponential nor Erlang" if other else None


def periodic_chain(planner: Planner, question: Dynamic) -> Process:
    """Every state, with the proof tests and overhauls as jumps."""
    return _process(planner, question, None, truncates=False)


def _why_whole(planner: Planner, question: Dynamic, members: tuple[Structure, ...]) -> str | None:
    """Why what a truncation leaves out cannot be bounded."""
    from relspec.planning.truncated_chains import recovery_of

    if any(isinstance(part, Condition | Negation | Phased) for part in in_order(members)):
        return "it is not a coherent structure of components"
    if any(unit.has_upkeep for unit in units_of(members)):
        return "it has overhauls, imperfect repairs or a stock"
    if len(roles_of(members)) > _MOST_ROLES:
        return "it has too many units for their likely states to be listed"
    if not isinstance(question, TimeToFailure) and recovery_of(planner, members) is None:
        return "not every failure is repaired at once, by crews that are mostly idle"
    return None


def not_truncatable(planner: Planner, question: Dynamic) -> str | None:
    """The obstacle to `truncated_chain`."""
    if isinstance(question, GraphStates):
        return "it is not a coherent structure of components"
    members = members_of(question)
    if reason := _why_whole(planner, question, members):
        return reason
    for unit in units_of(members):
        if unit.proof_test or not all(is_erlang(law) for law in (unit.life, unit.wait, unit.repair) if law):
            return f"`{unit.name}` is tested, or has a time that is neither exponential nor Erlang"
    return None


def truncated_chain(planner: Planner, question: Dynamic) -> Process:
    """The likely states, with bounds."""
    assert not isinstance(question, GraphStates)
    return _process(planner, question, members_of(question), truncates=True)


def nothing_ages(planner: Planner, question: Dynamic) -> str | None:
    """The obstacle to `time_varying_rates`."""
    is_first = isinstance(question, TimeToFailure)
    is_ageing = not isinstance(question, GraphStates) and ageing_in_service(members_of(question), is_first)
    return _too_many(question) if is_ageing else "no unit ages whenever it works"


def _too_many(question: Dynamic) -> str | None:
    is_many = not isinstance(question, GraphStates) and len(roles_of(members_of(question))) > _MOST_CLOCKED_ROLES
    return "it has too many unlike units to follow their clocks" if is_many else None


def time_varying_rates(planner: Planner, question: Dynamic) -> Process:
    """An ageing unit fails at a rate that depends on the time alone, which is right if its outages are short."""
    from relspec.planning.ageing_errors import AgeingError

    assert not isinstance(question, GraphStates)
    members = members_of(question)
    ageing = ageing_in_service(members, isinstance(question, TimeToFailure))
    changed = tuple(by_calendar(members, {unit.identity for unit in ageing}))
    widen = AgeingError(planner, members, ageing).widened
    return _process(planner, question, changed, _why_whole(planner, question, changed) is None, widen)


def no_clocks(planner: Planner, question: Dynamic) -> str | None:
    """The obstacle to `phase_types`."""
    if not isinstance(question, GraphStates) and longest_line(members_of(question)) > MOST_IN_LINE:
        return _too_many(question)
    return not_listable(planner, question) or (None if _clocks(planner, question) else "it has no clocks")


def phase_types(planner: Planner, question: Dynamic) -> Process:
    """Each clock as phases."""
    if isinstance(question, GraphStates):
        return _process(planner, question, None, truncates=False)
    members = members_of(question)
    return _process(planner, question, members, _why_whole(planner, question, members) is None)


def _places(members: tuple[Structure, ...]) -> int | None:
    return _MOST_PLACES if longest_line(members) > _MOST_PLACES else None


def _is_plant(planner: Planner, question: Dynamic) -> bool:
    """Whether its only fixed times are repairs, waits and the intervals of tests."""
    if isinstance(question, GraphStates) or any(
        isinstance(p, Condition | Phased) for p in in_order(members_of(question))
    ):
        return False
    units = [unit for unit in units_of(members_of(question)) if unit.life]
    return not any(unit.overhaul_age or life_of(planner, unit).atoms().size for unit in units)


def _process(
    planner: Planner,
    question: Dynamic,
    members: tuple[Structure, ...] | None,
    truncates: bool,
    widen: Callable[..., Estimate] | None = None,
) -> Process:
    """Of the question itself, or of the `members` that stand for its own. `widen` adds an error to each answer."""
    from relspec.planning.skeletons import SkeletonProcess, Solution
    from relspec.planning.spaces import space_of
    from relspec.planning.truncated_chains import TruncatedChain, recovery_of

    planner.one_case()
    if members is None:
        found = lowered(planner, question)
    else:
        if not truncates and longest_line(members) > MOST_IN_LINE:
            raise Declined("too many unlike units share a queue to list all their orders")
        assembly = assembly_for(planner, question, members, _places(members) if truncates else None)
        found = from_assembly(question, assembly)
    if len(found.graph.starts) << len(found.graph.initial_choices) > MOST_STARTS:
        raise Declined("its fixed probabilities give too many starting states")
    is_plant = _is_plant(planner, question)

    def make() -> Process:
        graph, origins = expansion_of(planner, found.graph)
        if truncates and members:
            chain = TruncatedChain(planner, graph, assembly, found.stop, recovery_of(planner, members), is_plant)
            read, solution = chain.read, chain.first
        else:
            space = space_of(planner, graph, found.stop, min(_MOST_WHOLE, planner.options.max_states))
            solution = Solution(planner, graph, space, found.stop, is_plant)
            read = solution.read
        return Translated(SkeletonProcess(partial(widen, read) if widen else read, solution), origins)

    return shared_process(planner, ("phases", is_plant, found.works if truncates else None), found, make)
