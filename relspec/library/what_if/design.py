"""The best value of one decision, from a range or a list."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Annotated

import numpy as np

from relspec import methods
from relspec.diagnostics import Limit, Mistake, listed
from relspec.language.arithmetic import margin, shared_dimension
from relspec.language.builtins import builtin
from relspec.language.frames import Call, Trace
from relspec.language.kinds import Amounts, Argument, Formula, Kind, instance
from relspec.language.members import rows
from relspec.language.symbolic import formula_in_time
from relspec.language.values import (
    Function,
    Quantity,
    Record,
    Skipped,
    Value,
    describe,
    is_number,
    quantity,
    show,
    simplest,
)
from relspec.library.answers import needs_solving, note, unsolved
from relspec.methods import MethodKind
from relspec.model.base import NotBatchable
from relspec.model.tables import Table
from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.optimization.line_search import FORBIDDEN, RESOLUTION, LineSearch, Minimum, Trial, first_grid

_CELLS = {"formula": 256, "solved": 32, "simulated": 16}
_MOST_TRIALS = {"formula": 50_000, "solved": 5_000, "simulated": 500}
_SURE = 1e-4


def candidates(argument: Argument) -> list[Value]:
    """The items of a list or the rows of a table, of which there must be some."""
    if isinstance(argument.value, Table):
        argument = argument._replace(value=list(rows(argument.value)))
    items: list[Value] = instance(list, "a list", "write it in square brackets, or as a range such as `1..5`")(argument)
    if not items:
        raise argument.wrong("a list of at least one item", "check the list's range or its `if`", "empty")
    return items


Candidates = Annotated[list[Value], Kind(candidates, single=False)]


@contextmanager
def on_trial(call: Call, case: Value) -> Iterator[Trace]:
    """Around a case that may not be chosen. Only the kind of its methods and its fits are kept, and no warning."""
    session = call.session
    if session.batching:
        raise NotBatchable
    outer, steps, session.trace = session.trace, session.steps, Trace()
    try:
        with session.quietly():
            yield session.trace
    except Mistake as mistake:
        if is_number(case) or isinstance(case, str):
            mistake.message += f", in the trial of {show(case)}"
        raise
    finally:
        outer.kind |= session.trace.kind
        outer.fits.update(session.trace.fits)
        outer.unsolved |= session.trace.unsolved
        session.trace, session.steps = outer, steps


def number_from(call: Call, function: Function, name: int | str, *arguments: Value) -> Quantity:
    """What the function that is the argument `name` gives, which must be one number."""
    value = call.apply(function, *arguments)
    if not is_number(value):
        message = f"this function must give one number, but gives {describe(value)}"
        raise Mistake("not-a-number", message, "ask about one measure, such as a cost", call.span_of(name))
    return quantity(value)


class _Problem:
    """`sign` times the function is to be least."""

    def __init__(self, call: Call, function: Function, constraint: Function | None, sign: int) -> None:
        self.call, self.function, self.constraint, self.sign = call, function, constraint, sign
        self.word = "minimum" if sign > 0 else "maximum"
        self.first: Quantity | None = None
        self.effort = "formula"
        self._by_complement: bool | None = None

    def _is_allowed(self, x: Value) -> bool | None:
        try:
            holds = self.call.apply(self.constraint, x) if self.constraint else True
        except Limit as limit:
            if limit.code == "undecided":
                return None
            raise
        if not isinstance(holds, bool):
            message = f"`subject_to` must give true or false, but gives {describe(holds)}"
            hint = "compare a measure with its limit, as in `x => cost(x) <= 100`"
            raise Mistake("not-a-condition", message, hint, self.call.span_of("subject_to"))
        return holds

    def trial(self, x: Value) -> Trial:
        """Probabilities near 1 go by their complements."""
        with on_trial(self.call, x) as trace:
            is_allowed = self._is_allowed(x)
            found = None if is_allowed is False else number_from(self.call, self.function, 0, x)
        if trace.kind & MethodKind.SIMULATED:
            self.effort = "simulated"
        elif trace.plans and self.effort == "formula":
            self.effort = "solved"
        if found is None:
            return FORBIDDEN
        if self.first is None or self.first.is_zero:
            self.first = found
        shared_dimension([self.first, found], "compare")
        if self._by_complement is None:
            self._by_complement = bool(found.complement) and found.value > 0.5
        if self._by_complement:
            rest = found.complement or Quantity(1 - found.value, error=found.error)
            return Trial(-self.sign * rest.value, rest.error, is_allowed)
        return Trial(self.sign * found.value, found.error, is_allowed)

    def is_defined(self, x: Value) -> bool:
        """Whether the model takes this value."""
        try:
            self.trial(x)
        except Mistake:
            return False
        return True

    def checked(self, x: Value) -> Quantity:
        """What stands for the best value while nothing is solved."""
        try:
            is_allowed = self._is_allowed(x)
        except Skipped:
            is_allowed = None
        try:
            with self.call.session.quietly():
                return unsolved(self.call, number_from(self.call, self.function, 0, x).dimension)
        except Mistake:
            if not is_allowed:  # It need not make sense where it is not allowed.
                needs_solving(self.call)
            raise

    def value_at(self, x: Value, error: float) -> Quantity:
        """Evaluated once more, now for its methods and warnings."""
        self._is_allowed(x)
        found = number_from(self.call, self.function, 0, x)
        if error <= 1e-12 * abs(found.value if not self._by_complement else 1 - found.value):
            return found
        rest = found.complement and Quantity(found.complement.value, error=error) if self._by_complement else None
        return Quantity(found.value, found.dimension, max(error, found.error), found.unit, rest)

    def nothing_found(self, trials: list[Trial]) -> Mistake:
        """Why there is no best value."""
        span = self.call.span_of("subject_to")
        if any(trial.is_allowed for trial in trials):
            message = f"this has no finite {self.word}"
            return Mistake("no-optimum", message, "leave out the values at which it is infinite")
        if any(trial.is_allowed is None for trial in trials):
            message = "no value surely meets `subject_to`: where it may hold, its margin is smaller than its error"
            return Limit("undecided", message, "loosen it, or raise the `precision` of `simulate`", span)
        message = f"none of the {len(trials):,} values that were tried meets `subject_to`"
        return Mistake("nothing-feasible", message, "loosen it, or try other values", span)


def _among(problem: _Problem, items: list[Value]) -> Record:
    call = problem.call
    if call.session.checking:
        value = problem.checked(items[0])
        if not all(map(is_number, items)):
            needs_solving(call)
        return Record({"at": unsolved(call, quantity(items[-1]).dimension), "value": value})
    trials = [problem.trial(item) for item in items]
    at = min(range(len(items)), key=lambda own: trials[own].value if trials[own].is_allowed else math.inf)
    best = trials[at]
    if not (best.is_allowed and math.isfinite(best.value)):
        raise problem.nothing_found(trials)
    widening = _simultaneous(len(items)) if problem.effort == "simulated" else 1.0
    lows = [trial.value - widening * trial.error for trial in trials]
    rivals = [
        own for own, trial in enumerate(trials) if lows[own] < best.value + widening * best.error and trial != best
    ]
    rivals = [own for own in rivals if abs(trials[own].value - best.value) > 1e-9 * abs(best.value)]
    if rivals:
        names = listed([show(items[own]) if is_number(items[own]) else f"item {own + 1}" for own in rivals], "or")
        message = f"within the errors, the {problem.word} may as well be at {names}"
        call.warn("close-choice", message, "to tell them apart, raise the `precision` of `simulate`")
    value = problem.value_at(items[at], best.value - min(lows))
    note(call, methods.exact("trial of each", methods.counted(len(items), "item")))
    return Record({"at": items[at], "value": simplest(value)})


def _simultaneous(count: int) -> float:
    """The factor by which that many 95 % intervals all hold together, by Bonferroni's inequality."""
    from statistics import NormalDist

    return NormalDist().inv_cdf(0.025 / count) / NormalDist().inv_cdf(0.025)


def _edges(problem: _Problem, low: float, high: Quantity) -> Floats:
    """Where the function or its constraint is known to jump or to peak, as a formula or as a measure at the time x."""
    from relspec.solvers.state_space import edges

    call, found = problem.call, []
    with call.session.watching_curves() as curves:
        problem.trial(simplest(high))
    if problem.effort == "solved":
        found += [curve.edges(high.value) for curve in curves if np.array_equal(curve.times, [high.value])]
    for function in filter(None, (problem.function, problem.constraint) if problem.effort == "formula" else ()):
        try:
            with on_trial(call, None):
                formula = formula_in_time(call.session, partial(call.apply, function), high.dimension)
                found.append(edges([formula.term], low, high.value))
        except (Mistake, Skipped, NotBatchable):  # It is no formula.
            continue
    inner = np.concatenate([np.empty(0), *found])
    return np.concatenate([inner * (1 + side * RESOLUTION / 4) for side in (-1, 1)]).clip(low, high.value)


def _between(problem: _Problem, ends: list[Quantity]) -> Record:
    call = problem.call
    if len(ends) != 2 or not margin(*ends)[0]:
        message, hint = "`between` needs two different values", "write `between = [low, high]`"
        raise Mistake("bad-bracket", message, hint, call.span_of("between"))
    dimension, scale = shared_dimension(ends, "search between"), ends[0].scale or ends[1].scale
    low, high = sorted(float(end.value) for end in ends)

    def given(x: float, error: float = 0.0) -> Quantity:
        return Quantity(x, dimension, error, scale)

    if call.session.checking:
        return Record({"at": unsolved(call, dimension), "value": problem.checked(simplest(given(high)))})
    problem.trial(simplest(given((low + high) / 2)))  # Shows what a trial costs.
    if low == 0 and not problem.is_defined(simplest(given(low))):
        low = 1e-6 * high
    edges = _edges(problem, low, given(high))
    grid = np.union1d(first_grid(low, high, _CELLS[problem.effort]), edges)
    search = LineSearch(lambda x: problem.trial(simplest(given(x))), grid, _MOST_TRIALS[problem.effort])
    if (found := search.minimum()) is None:
        raise problem.nothing_found(list(search.trials.values()))
    value = problem.value_at(simplest(given(found.at)), found.value_error)
    _warn_of_shape(problem, found, (low, high), lambda x: show(given(x), 6))
    is_end = found.at in (low, high) and found.at_error < 1e-6 * (high - low)
    at = given(found.at, 0.0 if is_end else found.at_error)
    is_sharp = all(amount.error <= _SURE * abs(amount.value) for amount in (at, value))
    note(
        call,
        (methods.numerical if is_sharp else methods.bounded)("grid search", methods.counted(found.trials, "trial")),
    )
    return Record({"at": simplest(at), "value": simplest(value)})


def _warn_of_shape(problem: _Problem, found: Minimum, ends: tuple[float, float], text: Callable[[float], str]) -> None:
    call, word, (first, last) = problem.call, problem.word, found.span
    is_wide = last - first > 0.01 * (ends[1] - ends[0])
    if is_wide and not call.session.trace.kind.is_rough:
        message = f"this is flat at its {word}, from {text(first)} to {text(last)} at least"
        call.warn("flat-optimum", message, "any of these values is as good; for whole numbers use `among`")
    if end := [x for x in ends if first <= x <= last]:
        message = f"the {word} {'is' if found.at == end[0] else 'may be'} at {text(end[0])}, an end of the range"
        call.warn("optimum-at-end", message, "widen `between`; if that is a real limit, state it in `subject_to`")
    if found.others:
        message = f"this has other local {word[:-2]}a, the best of them near {text(found.others[0])}"
        call.warn("several-optima", message, "a narrow one may have been missed: plot it, and narrow `between`")
    if found.is_jump:
        message = f"this jumps at its {word}, {text(found.at)}, and the value is that on the better side"
        call.warn("optimum-at-jump", message, "keep a margin to that side")


def _optimum(problem: _Problem, between: list[Quantity] | None, among: list[Value] | None) -> Record:
    problem.call.session.trace.studies |= {"design"}
    if between is not None and among is None:
        return _between(problem, between)
    if among is not None and between is None:
        return _among(problem, among)
    hint = "write `between = [low, high]` for a range, or `among = [...]` for a list"
    raise Mistake("missing-argument", "this needs either `between` or `among`", hint)


@builtin(exact=True)
def minimize(
    call: Call,
    f: Formula,
    between: Amounts | None = None,
    *,
    among: Candidates | None = None,
    subject_to: Formula | None = None,
) -> Value:
    """`minimize(x => e, between = [a, b])`, `minimize(x => e, among = list, subject_to = x => c)`

    The least `.value` of `e`, and the `x` `.at` which it is found: from `a` to `b`, or among the items of a list or the
    rows of a table. Only an `x` for which `c` holds counts. It warns of a minimum at an end of the range, at a jump, or
    that is one of several.
    """
    return _optimum(_Problem(call, f, subject_to, 1), between, among)


@builtin(exact=True)
def maximize(
    call: Call,
    f: Formula,
    between: Amounts | None = None,
    *,
    among: Candidates | None = None,
    subject_to: Formula | None = None,
) -> Value:
    """`maximize(x => e, between = [a, b])`, `maximize(x => e, among = list, subject_to = x => c)`

    As `minimize`, for the greatest value.
    """
    return _optimum(_Problem(call, f, subject_to, -1), between, among)
