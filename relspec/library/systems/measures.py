"""The measures, each of which takes anything with a lifetime."""

from typing import Any

import numpy as np

from relspec import units
from relspec.diagnostics import Limit, Mistake
from relspec.language.arithmetic import arithmetic, spread
from relspec.language.blocks import as_block
from relspec.language.builtins import BUILTINS, builtin
from relspec.language.frames import Call
from relspec.language.kinds import Amount, Argument, Placed, Probability, amount_of
from relspec.language.values import Quantity, Symbolic, Value, is_number, quantity
from relspec.library.answers import Block, Subject, answer, chance, lifetime_of, planner_of, times_of, unsolved
from relspec.library.laws import sample_law
from relspec.library.systems.block_values import BlockOrComparison, probability_of
from relspec.lowering.structures import (
    check_has_history,
    check_has_time,
    check_identities,
    check_long_run,
    in_steps,
    units_of,
)
from relspec.methods import Method
from relspec.model.base import NotBatchable
from relspec.model.laws import ComputedLaw, Law, PlainLaw
from relspec.model.structures import Component, Named, Structure
from relspec.planning.parts import Parts
from relspec.planning.questions import UpOrDown
from relspec.solvers.availability.interface import Availability, at_or_long_run
from relspec.solvers.lifetimes import batches
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.numerics.accuracy import Estimate, Floats


def remember(call: Call, x: Structure, t: Quantity | None) -> None:
    """The report shows a system's weak points at the first time that the model asks about."""
    session = call.session
    is_single = t is None or not (t.is_batch or t.is_unsolved)
    if isinstance(x, Named) and is_single and call.frame.scenario in session.scenarios and x not in session.asked:
        session.asked[x] = t if x.dimension is not None and (t is None or t.value > 0) else None


def _times(call: Call, x: Law | Structure, t: Quantity) -> Floats:
    if isinstance(x, Structure):
        check_identities(x)
        remember(call, x, t)
    return times_of(call, t, x.dimension, in_steps(x), signed=isinstance(x, Law))


def _first_failure(call: Call, x: Law | Structure, t: Quantity | None, failed: bool) -> Value:
    if isinstance(x, Structure) and x.dimension is None:
        return _instant(call, x, t, failed)
    if t is None:
        message = "this needs a time, because not all of its probabilities are fixed"
        raise Mistake("no-horizon", message, "give a time as the last argument, such as `1 yr`")
    times = _times(call, x, t)
    if call.session.checking:
        return unsolved(call)
    lifetime = lifetime_of(call.session, x)
    call.session.note_curve(times, lifetime.edges, may_turn=False)
    tails = lifetime.tails(times)
    return one_side(call, tails, lifetime.method, failed)


@builtin(batches=True)
def reliability(call: Call, x: Subject, t: Amount | None = None) -> Value:
    """`reliability(x, t)`

    The chance of no failure of `x` from 0 to `t`, with repairs of its parts going on meanwhile. For a fault, that it
    has not occurred. Leave out `t` when all probabilities are fixed.
    """
    return _first_failure(call, x, t, failed=False)


@builtin(batches=True)
def unreliability(call: Call, x: Subject, t: Amount | None = None) -> Value:
    """`unreliability(x, t)`

    The chance of a failure by `t`, computed directly so that a small one keeps its digits.
    """
    return _first_failure(call, x, t, failed=True)


def _curve(call: Call, x: Law | Structure, t: Quantity, name: str, per_time: bool) -> Value:
    check_has_time(x)
    times, dimension = _times(call, x, t), units.per(x.dimension or ()) if per_time else units.NONE
    if call.session.checking:
        return unsolved(call, dimension)
    _one_case(call, x)
    lifetime = lifetime_of(call.session, x)
    call.session.note_curve(times, lifetime.edges, may_turn=name != "cumulative_hazard")
    return answer(call, getattr(lifetime, name)(times), dimension)


def _one_case(call: Call, x: Law | Structure) -> None:
    if call.session.batch_in_objects and not isinstance(x, PlainLaw):
        raise NotBatchable


@builtin(batches=True)
def density(call: Call, x: Subject, t: Amount) -> Value:
    """`density(x, t)`

    The probability density of the time to first failure. For a chain in steps, the chance of failing at step `t`.
    """
    return _curve(call, x, t, "density", per_time=True)


@builtin(batches=True)
def hazard(call: Call, x: Subject, t: Amount) -> Value:
    """`hazard(x, t)`

    The rate of first failure at `t` among those that have lasted so far: density over reliability.
    """
    return _curve(call, x, t, "hazard", per_time=True)


@builtin(batches=True)
def cumulative_hazard(call: Call, x: Subject, t: Amount) -> Value:
    """`cumulative_hazard(x, t)`

    The integral of the hazard, -ln R(t): the share of its reliability resource that `x` has spent.
    """
    return _curve(call, x, t, "cumulative_hazard", per_time=False)


def _summary(call: Call, x: Law | Structure, name: str, *arguments: Any) -> Value:
    check_has_time(x)
    dimension = units.raised(x.dimension or (), 2 if name == "variance" else 1)
    if isinstance(x, Structure):
        check_identities(x)
    if call.session.checking:
        return unsolved(call, dimension)
    scale = x.temperature_scale if isinstance(x, Law) and name != "variance" else None
    life = lifetime_of(call.session, x)
    if not call.session.batch_in_objects or isinstance(x, PlainLaw):
        return answer(call, getattr(life, name)(*arguments), dimension, scale)
    is_open = isinstance(x, ComputedLaw) or name == "variance"
    found = None if is_open else batches.means(life) if name == "mean" else batches.quantiles(life, *arguments)
    if found is None:
        raise NotBatchable
    return answer(call, found, dimension, scale)


def _of_each(x: Argument, measure: Any) -> Value:
    """A list of numbers is one sample, and any other list several subjects."""
    value = x.value
    if isinstance(value, list) and all(map(is_number, value)):
        amounts = [amount_of(x._replace(value=item)) for item in value]
        if any(amount.is_batch for amount in amounts):
            raise NotBatchable
        return measure(sample_law(amounts, "sample"), max((amount.error for amount in amounts), default=0.0))
    if isinstance(value, list):
        return spread(lambda item: _of_each(x._replace(value=item), measure), (value,))
    if is_number(value):
        raise x.wrong("a law, a system or a list of numbers", "for a sample of one, write `[x]`")
    return measure(value if isinstance(value, Law) else as_block(value, x.call.frame, x.span), 0.0)


def _plus_error(value: Value, error: float) -> Quantity:
    amount = quantity(value)
    return Quantity(amount.value, amount.dimension, amount.error + error, amount.unit)


@builtin(batches=True)
def mttf(call: Call, x: Subject) -> Value:
    """`mttf(x)`

    The mean time to the first failure; infinite if there may never be one.
    """
    return _summary(call, x, "mean")


@builtin(batches=True, exact=True)
def mean(call: Call, x: Placed) -> Value:
    """`mean(x)`

    The mean of a law, of the time to a first failure, or of a list of numbers.
    """
    if isinstance(x.value, list) and x.value and all(map(is_number, x.value)):
        if not any(isinstance(item, Quantity) and item.scale for item in x.value):
            return arithmetic("/", call.apply(BUILTINS["sum"], x.value), len(x.value))
    return _of_each(x, lambda law, error: _plus_error(_summary(call, law, "mean"), error))


@builtin(batches=True, exact=True)
def variance(call: Call, x: Placed) -> Value:
    """`variance(x)`

    The variance of a law, of the time to a first failure, or of a sample (with the divisor n - 1).
    """

    def measure(law: Law | Structure, error: float) -> Value:
        found = _summary(call, law, "variance")
        return _plus_error(found, error * (3 * np.sqrt(quantity(found).value) + 2 * error) if error else 0.0)

    return _of_each(x, measure)


@builtin(batches=True)
def quantile(call: Call, x: Placed, p: Probability) -> Value:
    """`quantile(x, p)`

    The time by which the share `p` has failed: `quantile(x, 10 %)` is the B10 life. For a list of numbers, the
    sample's quantile, interpolated between its values.
    """
    return _of_each(x, lambda law, error: _plus_error(_summary(call, law, "quantile", np.atleast_1d(p)), error))


def checked_times(call: Call, x: Structure, t: Quantity | None) -> Floats | None:
    """The times at which `x` is asked about, or None for the long run, once they are known to suit it."""
    if t is not None:
        return _times(call, x, t)
    check_long_run(x)
    check_identities(x)
    remember(call, x, t)
    return None


def availability_of(call: Call, x: Structure, times: Floats | None, may_turn: bool = True) -> Availability:
    """The solver for whether `x` is up."""
    solver = planner_of(call.session).availability(UpOrDown(x, long_run=times is None))
    if times is not None:
        call.session.note_curve(times, solver.edges, may_turn)
    elif call.session.batch_in_objects and solver.period:
        raise NotBatchable
    return solver


def parts_of(call: Call, x: Structure, times: Floats | None, whole: Structure | None = None) -> Parts:
    """The independent parts of `x` with their probabilities, at one time or in the long run."""
    parts = Parts(planner_of(call.session), x, times, whole)
    if times is not None:
        call.session.note_curve(times, parts.modules.edges)
    return parts


def _instant(call: Call, x: Structure, t: Quantity | None, down: bool) -> Value:
    times = checked_times(call, x, t)
    if call.session.checking:
        return unsolved(call)
    solver = availability_of(call, x, times)
    found = solver.probabilities(at_or_long_run(times))
    return one_side(call, found, solver.method, down)


def one_side(call: Call, tails: Tails, method: Method, failed: bool) -> Value:
    """The chance of having `failed`, or of working, with the other as its complement."""
    survival = Estimate(tails.survival, tails.survival_error, method)
    failure = Estimate(tails.failure, tails.failure_error, method)
    return chance(call, failure, survival) if failed else chance(call, survival, failure)


@builtin(batches=True)
def availability(call: Call, x: Block, t: Amount | None = None) -> Value:
    """`availability(x, t)`, `availability(x)`

    The chance that `x` is up at `t`; without `t`, the share of time that it is up in the long run.
    """
    return _instant(call, x, t, down=False)


@builtin(batches=True)
def unavailability(call: Call, x: Block, t: Amount | None = None) -> Value:
    """`unavailability(x, t)`, `unavailability(x)`

    The chance that `x` is down, computed directly so that a small one keeps its digits.
    """
    return _instant(call, x, t, down=True)


@builtin(batches=True)
def probability(call: Call, c: BlockOrComparison, t: Amount | None = None) -> Value:
    """`probability(c, t)`, `probability(c)`

    The chance that a fault is present, a system works or a condition holds at `t`; without `t`, in the long run.
    """
    if isinstance(c, Symbolic):
        return probability_of(call, c, t)
    if isinstance(c, Component) and c.span.source.origins:
        message = f"this is the chance that `{c.name}` works, not that its basic event has occurred"
        call.warn("basic-event", message, "for the event, write `unavailability(...)`")
    return _instant(call, c, t, down=isinstance(c, Named) and c.is_fault)


@builtin(batches=True)
def downtime(call: Call, x: Block, t: Amount) -> Value:
    """`downtime(x, t)`

    The expected total time that `x` is down from 0 to `t`.
    """
    times = _times(call, x, t)
    dimension = t.dimension if x.dimension is None else x.dimension
    if call.session.checking:
        return unsolved(call, dimension)
    planner_of(call.session).one_case()
    solver = availability_of(call, x, times, may_turn=False)
    return answer(call, solver.downtime(times, in_steps(x)), dimension)


def failures(call: Call, x: Structure, t: Quantity | None, total: bool = False) -> Quantity:
    """The rate at which `x` goes down, at `t` or in the long run. With `total`, how often it does so up to `t`."""
    check_has_time(x)
    check_has_history(units_of([x]))
    check_identities(x)
    times = None if t is None else times_of(call, t, x.dimension, in_steps(x))
    dimension = units.NONE if total else units.per(x.dimension or ())
    if call.session.checking:
        return unsolved(call, dimension)
    if times is not None:
        planner_of(call.session).one_case()
    solver = availability_of(call, x, times, may_turn=not total)
    if total and times is not None:
        return answer(call, solver.failure_count(times), dimension)
    return answer(call, solver.failure_intensity(at_or_long_run(times)), dimension)


def _frequency(call: Call, x: Structure) -> Quantity:
    check_has_time(x)
    checked_times(call, x, None)
    return failures(call, x, None)


def _per_failure(amount: Value, frequency: Quantity) -> Value:
    if frequency.is_batch or frequency.is_unsolved or frequency.value > 1.01 * frequency.error:
        return arithmetic("/", amount, frequency)
    if frequency.error:
        message = "too few failures were seen to tell the time between them"
        raise Limit("no-failures", message, "ask for `failure_frequency`, which gives an upper bound")
    if isinstance(amount, Quantity) and not amount.value:
        raise Mistake(
            "never-down", "this is never down in the long run, so it has no mean down time", "check its rates"
        )
    return Quantity(np.inf, units.per(frequency.dimension))


@builtin(batches=True)
def failure_frequency(call: Call, x: Block) -> Value:
    """`failure_frequency(x)`

    How often `x` goes from up to down, in the long run.
    """
    return _frequency(call, x)


@builtin(batches=True)
def mtbf(call: Call, x: Block) -> Value:
    """`mtbf(x)`

    The mean time from one failure to the next in the long run, down time included: 1 / `failure_frequency(x)`.
    """
    return _per_failure(1, _frequency(call, x))


@builtin(batches=True)
def mdt(call: Call, x: Block) -> Value:
    """`mdt(x)`

    The mean length of an outage in the long run: unavailability over failure frequency.
    """
    frequency = _frequency(call, x)
    return _per_failure(_instant(call, x, None, down=True), frequency)
