"""The one loop that runs the routes, and the memory of what it has built."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter
from types import UnionType
from typing import TYPE_CHECKING, Generic, Literal, NamedTuple, TypeVar, cast

import numpy as np

from relspec import terms
from relspec.methods import NO_METHOD, OF_CLOCKS, Method
from relspec.model.base import NotBatchable
from relspec.model.options import Options
from relspec.model.plans import Plan, Plans
from relspec.planning.questions import (
    GraphStates,
    JointStates,
    MinimalSets,
    Outcomes,
    Question,
    TimeToFailure,
    UpOrDown,
    canonical,
    wording,
)
from relspec.planning.stand_ins import PlannedAvailability, PlannedLifetime, PlannedProcess
from relspec.solvers.availability.interface import Availability
from relspec.solvers.availability.processes import OfProcess
from relspec.solvers.bdd.sets import Sets
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Declined, Estimate, LimitReached
from relspec.solvers.state_space.process import Process

if TYPE_CHECKING:
    from relspec.solvers.outcomes.law import ValueLaw

Asked = TypeVar("Asked")
Kept = TypeVar("Kept")
Solver = TypeVar("Solver")
Answer = TypeVar("Answer")

ACCEPTABLE = 0.01
"""The relative error up to which an approximation stands."""
_ACCEPTABLE_IN_MODULE = 0.004
_ACCEPTABLE_IN_OUTCOME = 0.05
"""The least sure of a module's joint outcomes seldom matters, so the whole is judged instead."""
_USELESS = 0.2
_FEW_VALUES = 8
_SHARP_SPOTS = 5
"""The points of a curve crowd where it is sharp, and least sure. So it is allowed that many times the error."""


class NamedSets(NamedTuple):
    """The solver of `MinimalSets`: its cuts and paths, and the name of each leaf in them."""

    cuts: Callable[[], Sets]
    paths: Callable[[], Sets]
    names: list[str]
    method: Method


@dataclass(frozen=True)
class Route(Generic[Asked]):
    """One way to answer some questions."""

    name: str
    """As a textbook has it."""
    answers: type | UnionType
    obstacle: Callable[["Planner", Asked], str | None]
    """Why it does not apply, or None. What shows only on building, `build` raises as `Declined`."""
    build: Callable[["Planner", Asked], object]
    """Gives the question's solver, or a `Process` of its members."""
    use: Literal["solve", "simulate", "check"] = "solve"
    yields: bool = False
    """Whether any limit that it meets is left to the later routes. Otherwise none would do better, and it is final."""
    approximates: bool = False
    """Whether an answer with too large an error is left to the later routes. It stands if they all refuse."""
    joins_modules: bool = False
    """Whether that holds only where a module's clocks were approximated."""


class Planner:
    """Answers questions under one set of options, by the first of the `routes` that can."""

    def __init__(
        self, routes: Sequence[Route], options: Options, log: Callable[[], Plans], has_batch: Callable[[], bool]
    ) -> None:
        """`log` gives the place where plans are noted now, and `has_batch` if descriptions hold arrays of cases."""
        self.options, self.has_batch = options, has_batch
        self._routes, self._log = routes, log
        self._caches: dict[str, dict[object, object]] = {}
        self._answering: list[Plan] = []

    def cached(self, topic: str, key: object, make: Callable[[], Kept], most: int = 64) -> Kept:
        """Keep the `most` recently used values of a topic."""
        kept = self._caches.setdefault(topic, {})
        value = kept[key] = kept.pop(key) if key in kept else make()
        if len(kept) > most:
            del kept[next(iter(kept))]
        return cast(Kept, value)

    def one_case(self) -> None:
        """For a route that cannot take a batch."""
        if self.has_batch():
            raise NotBatchable

    def without_simulation(self) -> "Planner":
        """A planner to which every route is open, even inside `simulate`."""
        return Planner(self._routes, self.options._replace(simulation=None), self._log, self.has_batch)

    def lifetime(self, question: TimeToFailure) -> Lifetime:
        """The time of a first failure."""
        return self.cached("lifetimes", question, lambda: PlannedLifetime(Planned(self, question)), 16)

    def availability(self, question: UpOrDown) -> Availability:
        """Whether something is up."""
        return self.cached("availabilities", question, lambda: PlannedAvailability(Planned(self, question)), 8)

    def process(self, question: JointStates | GraphStates) -> PlannedProcess:
        """The course of a graph, or of several structures together."""
        return PlannedProcess(Planned(self, question))

    def outcomes(self, question: Outcomes) -> "Planned[ValueLaw]":
        """The law of a value of blocks."""
        return self.cached("outcomes", question, lambda: Planned(self, question), 8)

    def sets(self, question: MinimalSets) -> NamedSets:
        """Minimal cuts and paths."""
        return Planned[NamedSets](self, question).ask(lambda solver: solver)

    def routes_for(self, question: Question) -> list[Route]:
        """The rows of the table that are open to it. `simulate` and `--verify` do no more than choose these."""
        routes = [route for route in self._routes if isinstance(question, route.answers)]
        if self.options.second_route:
            uses = {"check"}
        elif self.options.simulation and any(route.use == "simulate" for route in routes):
            uses = {"simulate"}
        else:
            uses = {"solve", "simulate"} if question.may_simulate and self.options.may_simulate else {"solve"}
        return [route for route in routes if route.use in uses]

    @contextmanager
    def following(self, plan: Plan) -> Iterator[Plan]:
        """Note a plan under the one that is being followed, unless its route declines."""
        siblings = self._answering[-1].modules if self._answering else self._log()
        key = plan.question, plan.subject, plan.route
        plan, began = siblings.get(key, plan), perf_counter()
        self._answering.append(plan)
        try:
            yield plan
        finally:
            self._answering.pop()
        plan.seconds += perf_counter() - began
        siblings[key] = plan


class _TooRough(Declined):
    def __init__(self, error: float) -> None:
        super().__init__(f"its error would be {100 * error:.2g} %" if error < 1 else "its error would exceed its value")
        self.error = error


def _relative_error(answer: object) -> float:
    """The largest of a few values, or the median along a curve. A survival need not be followed far into its tail."""
    if isinstance(answer, Tails):
        is_early = answer.failure < 0.5
        size = np.where(is_early, answer.failure, np.maximum(answer.survival, 1e-3))
        error = np.where(is_early, answer.failure_error, answer.survival_error)
    elif isinstance(answer, Estimate):
        size, error = np.abs(answer.value), np.asarray(answer.error)
    else:
        return 0.0
    size, error = np.broadcast_arrays(np.atleast_1d(size), error)
    if size.shape[-1] > _FEW_VALUES:
        size, error = np.median(size, axis=-1), np.median(error, axis=-1) / _SHARP_SPOTS
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(error / size, nan=0.0, posinf=np.inf).max(initial=0.0))


class Planned(Generic[Solver]):
    """A question with its routes. Each request goes to the first that applies, and on to the next if that declines."""

    def __init__(self, planner: Planner, question: Question) -> None:
        self._planner, self._wording = planner, wording(question)
        self._question = canonical(question)
        self._routes = planner.routes_for(self._question)
        self._solvers: dict[str, Solver | Declined] = {}
        self.latest: Solver | None = None

    def ask(self, request: Callable[[Solver], Answer], is_shown: bool = True) -> Answer:
        """`is_shown` is false for a request that gives no number of a result, and so has no place in its plan."""
        passed: list[tuple[str, Declined]] = []
        rough: list[tuple[float, int]] = []
        for number, route in enumerate(self._routes):
            known = self._solvers.get(route.name)
            if isinstance(known, Declined):
                passed.append((route.name, known))
                continue
            try:
                if not is_shown:
                    return request(self._solver(route))
                return self._shown(route, request, passed, route.approximates or route.joins_modules)
            except _TooRough as refusal:
                passed.append((route.name, refusal))
                rough.append((refusal.error, number))
            except LimitReached as refusal:
                if not (route.yields or isinstance(refusal, Declined)):
                    raise
                passed.append((route.name, Declined(refusal.message, refusal.hint)))
        if rough and self._question.may_simulate and min(rough)[0] < _USELESS:
            number = min(rough)[1]
            return self._shown(self._routes[number], request, passed[:number] + passed[number + 1 :], False)
        raise self._refusal(passed)

    def _shown(
        self, route: Route, request: Callable[[Solver], Answer], passed: list[tuple[str, Declined]], is_judged: bool
    ) -> Answer:
        reasons = tuple((name, refusal.message) for name, refusal in passed)
        with self._planner.following(Plan(*self._wording, route.name, reasons)) as plan:
            self.latest = solver = self._solver(route)
            answer = request(solver)
            method = getattr(answer, "method", None) or getattr(solver, "method", NO_METHOD)
            if route.joins_modules:
                is_judged &= any(step.kind.is_rough and step.name in OF_CLOCKS for step in method.steps)
            if is_judged and (error := _relative_error(answer)) > self._allowed(method, answer):
                raise _TooRough(error)
            if not plan.modules:
                plan.method = method
            return answer

    def _allowed(self, method: Method, answer: object) -> float:
        """The relative error up to which an answer stands."""
        if method.kind.is_rough and isinstance(self._question, JointStates) and not self._question.may_simulate:
            return _ACCEPTABLE_IN_OUTCOME
        if method.kind.is_rough:
            return ACCEPTABLE if self._question.may_simulate else _ACCEPTABLE_IN_MODULE
        # A lone probability with fewer than four digits would be refused. Inside a sum it may do no harm.
        is_lone = isinstance(answer, Tails) and np.size(answer.failure) == 1 and np.all(answer.failure > 0)
        return 1e-4 if is_lone and self._question.may_simulate else np.inf

    def _solver(self, route: Route) -> Solver:
        if route.name not in self._solvers:
            try:
                self._solvers[route.name] = self._built(route)
            except LimitReached as refusal:
                if route.yields or isinstance(refusal, Declined):
                    self._solvers[route.name] = Declined(refusal.message, refusal.hint)
                raise
        return cast(Solver, self._solvers[route.name])

    def _built(self, route: Route) -> Solver:
        question = self._question
        if reason := route.obstacle(self._planner, question):
            raise Declined(reason)
        solver = route.build(self._planner, question)
        if isinstance(solver, Process) and isinstance(question, TimeToFailure):
            solver = solver.first_passage(terms.negation(terms.variable(0)))
        elif isinstance(solver, Process) and isinstance(question, UpOrDown):
            solver = OfProcess(solver)
        return cast(Solver, solver)

    def _refusal(self, passed: list[tuple[str, Declined]]) -> LimitReached:
        """The last limit that was met, with what would help, and why no other route served."""
        limits = [refusal for _, refusal in passed if refusal.hint]
        what, subject = self._wording
        last = limits[-1] if limits else Declined(f"no route gives the {what} of {subject}", "simplify the model")
        if not self._question.may_simulate:
            return Declined(f"for the module {subject}, {passed[-1][1].message if passed else last.message}")
        reasons = [f"\n    {name}: {refusal.message}" for name, refusal in passed if refusal is not last]
        return LimitReached(last.message, last.hint + "\n  routes passed over:" * bool(reasons) + "".join(reasons))
