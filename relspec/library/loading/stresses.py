"""Life under a changing load."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any

import numpy as np

from relspec import methods, terms, units
from relspec.diagnostics import Mistake
from relspec.language.builtins import BUILTINS, builtin
from relspec.language.components import as_law
from relspec.language.frames import Call, Session
from relspec.language.kinds import Amount, Argument, Formula, Kind, absorbed, finite, instance, positive
from relspec.language.stresses import function_as_stress
from relspec.language.values import (
    Function,
    Quantity,
    Value,
    content_of,
    describe,
    is_number,
    known,
    quantity,
    simplest,
)
from relspec.library.answers import answer, times_of, unsolved
from relspec.library.loading import checks  # noqa: F401
from relspec.library.loading.exposure import history_of
from relspec.model.exhibits import Axis, Chart, Exhibit, Series
from relspec.model.laws import ComputedLaw, Law, PlainLaw
from relspec.model.stresses import Segment, Stress
from relspec.solvers.numerics.accuracy import Floats, Refusal

_DRAWN_POINTS = 600
_MOST_DRAWN_CHANGES = 2000
_A_STRESS = "declare one, as in `stress steps { hold 150 V for 100 h; hold 200 V }`"


def _load(argument: Argument) -> Stress | Value:
    """A stress, or a constant as it was given."""
    if isinstance(argument.value, Function):
        return function_as_stress(argument.value, argument.call, "")
    if is_number(argument.value):
        amount = absorbed(finite(argument), argument.call.session)
        if amount.value == 0:  # The model may have to be taken at its limit there.
            return _held(amount)
    elif not isinstance(argument.value, Stress | str | bool):
        raise argument.wrong("a stress, a constant or a function of time", _A_STRESS)
    return argument.value


def _held(load: Quantity) -> Stress:
    segments = (Segment(duration=math.inf, load=terms.constant(load.value)),)
    return Stress(name="", segments=segments, repeats=False, dimension=load.dimension, unit=load.unit, time=None)


Load = Annotated[Value, Kind(_load, numeric=True)]
Profile = Annotated[Stress, Kind(instance(Stress, "a stress", _A_STRESS))]


class _Loads:
    """The loads of one call: those that change are `stresses`, and `apply` takes a value for each of those."""

    def __init__(self, call: Call, name: str, function: Function, loads: dict[Any, Value]) -> None:
        self.constant = not any(isinstance(load, Stress) for load in loads.values())
        if self.constant:
            loads = {key: _held(quantity(load)) if is_number(load) else load for key, load in loads.items()}
        self._call, self._function, self._loads = call, function, loads
        self._changing = [key for key, load in loads.items() if isinstance(load, Stress)]
        if not self._changing:
            hint = f"write `{name}(model, profile)`, or name the loads as in `{name}(model, temp = daily, volts = 5 V)`"
            raise Mistake("missing-argument", f"`{name}` needs a load", hint)
        self.stresses = [known(loads[key], Stress) for key in self._changing]
        self.content = name, content_of(function), tuple((key, content_of(load)) for key, load in loads.items())

    def apply(self, values: list[Value]) -> Value:
        loads = self._loads | dict(zip(self._changing, values, strict=True))
        named = {key: load for key, load in loads.items() if isinstance(key, str)}
        return self._call.apply(self._function, *(load for key, load in loads.items() if key not in named), **named)


def _exposed(call: Call, law_at: Callable[[list[Value]], Law], given: _Loads) -> ComputedLaw:
    from relspec.library.loading.models import LifeModel, probing_times
    from relspec.solvers.cumulative_exposure.life import Exposed, Timeline

    stresses = given.stresses
    history, model = history_of(call.session, stresses), LifeModel(call, law_at, stresses)
    # Trying the model now finds its mistakes and its unit, and tells the trace which fits and errors it rests on.
    held, changing = (times[times < history.end] for times in probing_times(stresses))
    with suppress(Mistake, Refusal), call.session.quietly():
        model.laws_or_mistake(history.at(changing))
    model.laws_or_mistake(history.at(held if model.dimension is None else held[1:]))
    times = [stress.time for stress in stresses if stress.time is not None]
    dimension = model.dimension if model.dimension is not None else times[0] if times else units.TIME
    for stress in stresses:
        if stress.time not in (None, dimension):
            name = f"`{stress.name}`" if stress.name else "a load"
            kinds = units.describe(stress.time or units.NONE), units.describe(dimension)
            message = f"{name} changes with {kinds[0]}, but the life is {kinds[1]}"
            raise Mistake("mixed-time", message, "measure the stress and the life in the same kind of unit")
    lifetime = Exposed(Timeline(history, model))
    return ComputedLaw(name="life under a stress", content=given.content, lifetime=lifetime, dimension=dimension)


@builtin()
def under(call: Call, model: Formula, *profile: Load, **loads: Load) -> Value:
    """`under(model, profile)`, `under(model, temp = daily, volts = 5 V)`

    The law of a life under loads that change, by cumulative exposure: when a load changes, a unit goes on from the age
    at which the new law has the same chance of failure. `model` is a function from loads to a law, or to anything that
    can fail. Each load is a `stress`, a constant or a function of time. Where the model gives `exponential(rate = 0)`
    or an infinite scale, nothing ages.
    """
    given = _Loads(call, "under", model, {**dict(enumerate(profile)), **loads})

    def law_at(values: list[Value]) -> Law:
        return _as_law(call, given.apply(values))

    if given.constant:  # The model's own law keeps its closed forms, unless it is one that never ages.
        with suppress(Mistake):
            return _as_law(call, call.apply(model, *profile, **loads))
    return _exposed(call, law_at, given)


def _as_law(call: Call, value: Value) -> Law:
    if is_number(value):
        hint = "give a law, as in `load => weibull(shape = 2, scale = ...)`; for Miner's sum use `damage_under`"
        raise Mistake("not-a-law", f"the model must give a law, but gives {describe(value)}", hint, call.span_of(0))
    return as_law(value, call.frame, call.span_of(0), "what the model gives")


@builtin()
def damage_under(call: Call, life: Formula, *profile: Load, t: Amount | None = None, **loads: Load) -> Value:
    """`damage_under(life, profile, t = ...)`, `damage_under(life, temp = daily, volts = 5 V, t = ...)`

    Miner's sum up to `t`: the integral of dt / life(load). Life is used up at 1. `life` is a function from loads to
    a time to failure, which may be infinite, or to a law, whose mean is taken. The loads are as for `under`.
    Leave out `t` for the whole of a stress that ends.
    """
    given = _Loads(call, "damage_under", life, {**dict(enumerate(profile)), **loads})

    def law_at(values: list[Value]) -> Law:
        return _spending(call, given.apply(values))

    law, end = _exposed(call, law_at, given), history_of(call.session, given.stresses).end
    if t is None and math.isinf(end):
        raise Mistake("no-horizon", "this load never ends, so its damage needs a time", "add one, such as `t = 1 yr`")
    times = np.array([end]) if t is None else times_of(call, t, law.dimension)
    if call.session.checking:
        return unsolved(call)
    return answer(call, law.lifetime.cumulative_hazard(times)._replace(method=methods.exact("Miner's sum")))


def _spending(call: Call, life: Value) -> Law:
    """The law whose cumulative hazard is the share of this life that is used up."""
    if not is_number(life):
        life = call.apply(BUILTINS["mttf"], as_law(life, call.frame, call.span_of(0), "what `life` gives"))
    amount = absorbed(life, call.session)
    if not np.all(amount.value > 0):
        positive(Argument(life, "life", call, call.span_of(0)))
    return PlainLaw(family="exponential", parameters={"rate": 1 / amount.value}, dimension=amount.dimension)


@builtin(batches=True)
def load_at(call: Call, stress: Profile, t: Amount) -> Value:
    """`load_at(stress, t)`

    The load at the time `t`. At a step it is the new load.
    """
    history, times = history_of(call.session, [stress]), times_of(call, t, stress.time)
    if history.beyond(times).any():
        raise history.ended()
    call.session.note_curve(times, history.edges)
    loads = history.at(times)[0]
    return simplest(Quantity(loads if t.is_batch else float(loads[0]), stress.dimension, unit=stress.unit))


def stress_exhibits(session: Session, stress: Stress) -> list[Exhibit]:
    """The load against time: two cycles, or all the lines and a part of a last one that never ends."""
    durations = [segment.duration for segment in stress.segments]
    span = math.fsum(duration for duration in durations if duration < math.inf)
    time_unit = stress.time_unit or units.display_unit(units.TIME if stress.time is None else stress.time, {})
    if stress.repeats or math.isinf(durations[-1]):
        span = span * (2 if stress.repeats else 1.5) or 100 * float(time_unit.factor)
    try:
        times, loads = _outline(session, stress, span)
    except Refusal:
        return []
    unit = stress.unit or units.display_unit(stress.dimension, {})
    ending = ", over two of its cycles" if stress.repeats else "; its last line goes on" * math.isinf(durations[-1])
    return [
        Chart(
            caption=f"The load of {stress.name or 'the stress'}{ending}",
            x=Axis(label="time", unit=time_unit.text, scale="linear"),
            y=Axis(label="load", unit=unit.text, scale="linear"),
            series=(Series(label=stress.name, x=time_unit.from_base(times), y=unit.from_base(loads)),),
        )
    ]


def _outline(session: Session, stress: Stress, span: float) -> tuple[Floats, Floats]:
    """Both sides of each step, so that it is drawn upright."""
    history = history_of(session, [stress])
    changes = history.profiles[0].changes(0.0, span)
    changes = changes[(changes > 0) & (changes < span)][:_MOST_DRAWN_CHANGES]
    is_curved = any(segment.load.timed for segment in stress.segments)
    times = np.union1d(changes, np.linspace(0.0, span, _DRAWN_POINTS if is_curved else 2))
    sides = np.array([history.at(times, -1)[0], history.at(times, 1)[0]])
    kept = np.array([times > 0, (times < span) & ((times == 0) | np.isin(times, changes))]).T.ravel()
    return times.repeat(2)[kept], sides.T.ravel()[kept]
