"""Between a built-in and its solver: the times that go in, and the numbers that come out."""

import math
from typing import Annotated

import numpy as np

from relspec import terms
from relspec.diagnostics import Limit, Mistake
from relspec.language.arithmetic import ROUNDING
from relspec.language.blocks import as_block
from relspec.language.frames import Call, Session
from relspec.language.kinds import Argument, Kind, in_dimension
from relspec.language.stocks import with_all_users
from relspec.language.values import Quantity, Skipped, Symbolic, show
from relspec.methods import FEW_EVENTS, Method
from relspec.model.laws import Law
from relspec.model.structures import Gate, Negation, Structure, in_order, is_fault
from relspec.planning import laws
from relspec.planning.planner import Planner
from relspec.planning.routes import ROUTES
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats
from relspec.units import NONE, Dimension, Unit

_FEW_EVENTS = 0.5
"""The relative half-width of an interval that rests on about twenty events."""
_NEAR_ENOUGH = 1.5


def measured(argument: Argument) -> Structure:
    """The argument of a measure as a block."""
    block = as_block(argument.value, argument.call.frame, argument.span)
    if isinstance(block, Gate | Negation) and block.in_fault:
        message = "inside a fault, it is unclear whether the argument of a measure tells of success or of failure"
        raise Mistake("polarity", message, "declare it as a `system` or a `fault` of its own", argument.span)
    if isinstance(block, Gate) and any(map(is_fault, in_order([block], lambda part: isinstance(part, Gate)))):
        message = "outside a `fault`, this combines the faults' not having occurred"
        hint = f"to combine their occurring, declare `fault f = {argument.span.text}`"
        argument.call.session.warn("success-logic", message, hint, argument.span)
    return with_all_users(block, argument.call.frame, argument.call.node) if argument.call.session.stocks else block


def _analysed(argument: Argument) -> Structure:
    """A condition on blocks that is false while they all work, such as an accident sequence, is taken as a fault."""
    value = argument.value
    if isinstance(value, Symbolic) and isinstance(as_block(value, argument.call.frame, argument.span), Negation):
        value = value._replace(term=terms.negation(value.term))
    return measured(argument._replace(value=value))


Analysed = Annotated[Structure, Kind(_analysed)]
"""What cuts and importance are asked of."""
Block = Annotated[Structure, Kind(measured)]
Subject = Annotated[
    Law | Structure, Kind(lambda given: given.value if isinstance(given.value, Law) else measured(given))
]
"""Anything with a lifetime."""


def times_of(call: Call, t: Quantity, dimension: Dimension | None, steps: bool = False, signed: bool = False) -> Floats:
    """`t` as an array, once it is known to suit something whose life is measured in `dimension`."""
    span = call.span_of("t" if "t" in call.recipes else max((k for k in call.recipes if type(k) is int), default=0))
    times = np.atleast_1d(np.asarray(t.value if dimension is None else in_dimension(t, dimension, "`t`", span), float))
    if not signed and times.min() < 0:
        raise Mistake("negative-time", f"`t` must be 0 or more, but is {show(t)}", "time starts at 0", span)
    if steps and np.any(np.abs(times - np.rint(times)) > ROUNDING * times):
        message = f"this chain moves in whole steps, but `t` is {show(t)}"
        raise Mistake("part-of-a-step", message, "ask about a whole number of steps", span)
    return np.rint(times) if steps else times


def unsolved(call: Call, dimension: Dimension = NONE) -> Quantity:
    """What a measure gives while the model is only checked: a number of known dimension and unknown size."""
    call.session.trace.unsolved = True
    return Quantity(math.nan, dimension)


def needs_solving(call: Call) -> None:
    """Ends a check where not even the shape of the answer is known without solving."""
    if call.session.checking:
        call.session.trace.unsolved = True
        raise Skipped


def note(call: Call, method: Method) -> None:
    """Say how the value of a built-in was obtained."""
    call.session.trace.note(method)


def planner_of(session: Session) -> Planner:
    """The planner for the options in force, which keeps what has been built so far."""

    def make() -> Planner:
        return Planner(ROUTES, session.options, lambda: session.trace.plans, lambda: session.batch_in_objects)

    planner: Planner = session.cached("planner", (), make)
    return planner


def lifetime_of(session: Session, x: Law | Structure) -> Lifetime:
    """The solver for a law, or for the first failure of a structure."""
    return laws.lifetime_of(planner_of(session), x)


def answer(call: Call, found: Estimate, dimension: Dimension = NONE, scale: Unit | None = None) -> Quantity:
    """A solver's number as a value. More than one stands for a batch."""
    value = np.ravel(found.value).astype(float)
    if np.isnan(value).any() or np.isnan(found.error).any():
        message = f"the method ({found.method.names}) gave no number"
        raise Limit("no-number", message, "look for inputs of extreme size, and for a missing unit")
    error = np.broadcast_to(found.error, np.shape(found.value)).ravel() + call.session.trace.inherited * abs(value)
    error = np.where(np.isinf(value) | (error <= ROUNDING * abs(value)) | (error < 1e-290), 0.0, error)
    note(call, found.method)
    if value.size == 1 and any(step.has_budget for step in found.method.steps):
        _judge_simulation(call, abs(float(value[0])), float(error[0]))
    if value.size == 1:
        return Quantity(float(value[0]), dimension, float(error[0]), scale)
    return Quantity(value, dimension, error, scale)


def _judge_simulation(call: Call, size: float, error: float) -> None:
    """Say plainly where the budget ended a simulation short of its precision."""
    hint = "ask about a likelier event, or simplify the model until `--explain` shows a route that does not simulate"
    if error > _FEW_EVENTS * size:
        note(call, FEW_EVENTS)
        message = (
            f"the simulation saw too few events for an estimate, and tells only that this is below {size + error:.2g}"
        )
        call.warn("few-events", message, hint)
    elif error > _NEAR_ENOUGH * call.session.options.simulation_settings.precision * size:
        call.warn(
            "rough-simulation", f"the simulation spent its budget, and reached only ±{100 * error / size:.2g} %", hint
        )


def chance(call: Call, found: Estimate, opposite: Estimate) -> Quantity:
    """A probability that keeps its complement, so that nothing is lost near 1."""
    own, other = (answer(call, side._replace(value=np.clip(side.value, 0.0, 1.0))) for side in (found, opposite))
    better = (other.error < own.error) & (other.value < own.value)
    if np.any(better):
        value, error = np.where(better, 1 - other.value, own.value), np.where(better, other.error, own.error)
        own = Quantity(value, NONE, error) if own.is_batch else Quantity(float(value), NONE, float(error))
    own.complement = other
    return own
