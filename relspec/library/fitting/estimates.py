"""Takes a solved fit, and gives its estimates and its law as values of the language."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relspec import units
from relspec.diagnostics import Limit, Mistake
from relspec.language.builtins import Builtin, check_arguments
from relspec.language.frames import Call
from relspec.language.kinds import Amount, in_dimension
from relspec.language.values import DIFFERENCE, Function, Quantity, Value, show, simplest
from relspec.library import laws
from relspec.library.fitting.analysis import Analysis
from relspec.library.fitting.relations import Relation
from relspec.model.base import NotBatchable, Number
from relspec.model.stresses import Stress
from relspec.solvers.numerics.accuracy import Floats

_LARGEST = 690.0
"""The logarithm of a life beyond which arithmetic overflows."""


class Parameter(NamedTuple):
    """An estimate with its standard error, or a value that was held."""

    value: Quantity
    standard_error: Quantity
    is_held: bool


def parameters(analysis: Analysis, natural: Floats) -> dict[str, Parameter]:
    """The law's own, or under stress its shape and the intercept."""
    law, data, held = analysis.law, analysis.data, analysis.fit.held
    (shape, location), (shape_error, error) = natural[:2].tolist(), analysis.fit.natural_errors[:2].tolist()

    def spread(number: float) -> Quantity:
        amount = data.amount(number)
        return Quantity(amount.value, amount.dimension, unit=DIFFERENCE) if amount.scale else amount

    found = {}
    if law.shape:
        kind: Callable[[float], Quantity] = spread if law.shape == "sd" else Quantity
        value = law.shape_from(shape)
        found[law.shape] = Parameter(kind(value), kind(value * shape_error / shape), held.shape is not None)
    is_held = held.intercept is not None
    as_it_is = Parameter(Quantity(location), Quantity(error), is_held)
    if analysis.relations:
        return found | {"intercept": as_it_is}
    if not law.family.in_logs:
        return {"mean": Parameter(data.amount(location), spread(error), is_held)} | found
    if abs(location) > _LARGEST:
        message = f"the fitted `{law.location}` is beyond the range of numbers"
        raise Limit("no-number", message, "hold a parameter fixed, or add failures")
    life = data.amount(float(np.exp(location)))
    if law.location == "rate":
        life = Quantity(1 / life.value, units.per(life.dimension))
    found[law.location] = Parameter(life, Quantity(life.value * error, life.dimension, unit=life.unit), is_held)
    return found | ({"mu": as_it_is} if law.name == "lognormal" else {})


def effects(analysis: Analysis, natural: Floats) -> dict[str, Parameter]:
    """The effect of each stress, by its column."""
    fit = analysis.fit
    return {
        found.name: Parameter(
            found.effect(float(natural[2 + at])),
            found.effect(float(fit.natural_errors[2 + at])),
            fit.held.effects[at] is not None,
        )
        for found, at in zip(analysis.relations, analysis.effect_positions, strict=True)
    }


def plain_law(call: Call, analysis: Analysis, shape: float, location: Number) -> Value:
    """`location` may be a batch."""
    law = analysis.law
    life = analysis.data.amount(np.exp(location) if law.family.in_logs else location)
    life.value = life.value if np.ndim(life.value) else float(life.value)
    if law.name == "exponential":
        return laws.exponential(call, mean=life)
    if law.name == "normal":
        sd = (life if law.family.in_logs else analysis.data.amount(1.0)).value / shape
        return laws.normal(call, life, Quantity(sd, life.dimension))
    return getattr(laws, law.name)(call, **{str(law.shape): law.shape_from(shape), law.location: life})


class LifeStressModel(Function):
    """The law of a fit as a function of its loads."""

    name = "law"

    def __init__(self, analysis: Analysis, natural: Floats) -> None:
        self._analysis, self._natural = analysis, natural

        def at_loads(call: Call, *loads: Amount) -> Value:
            return self._law(call, loads)

        self._builtin = Builtin(self.name, at_loads, batches=True, fits=False, lazy=False, exact=False)

    @property
    def parameter_names(self) -> list[str]:
        return [found.name for found in self._analysis.relations]

    def __call__(self, call: Call, arguments: list[Value], named: dict[str, Value]) -> Value:
        names = self.parameter_names
        usage = f"write `law({', '.join(f'{name} = ...' for name in names)})`"
        check_arguments(call, self.name, usage, names[: len(arguments)], len(arguments), named, names, names)
        keys: list[int | str] = [*range(len(arguments)), *names[len(arguments) :]]
        loads = [*arguments, *(named[name] for name in names[len(arguments) :])]
        for key, name, load in zip(keys, names, loads, strict=True):
            if isinstance(load, Stress):
                hint = f"write `under(test.law, {name} = {load.name})`"
                raise Mistake("wrong-argument", f"`{name}` must be a number, but is a stress", hint, call.span_of(key))
        recipes = {at: call.recipes[key] for at, key in enumerate(keys) if key in call.recipes}
        return self._builtin(call._replace(recipes=recipes), loads, {})  # type: ignore[arg-type]

    def _law(self, call: Call, loads: tuple[Quantity, ...]) -> Value:
        analysis, (shape, location, *coefficients) = self._analysis, self._natural.tolist()
        pairs = enumerate(zip(analysis.relations, loads, strict=True))
        covariates = [x for at, (found, load) in pairs for x in found.covariates(call, _load(call, at, found, load))]
        with np.errstate(invalid="ignore"):
            location = location + sum(b * x for b, x in zip(coefficients, covariates, strict=True) if b)
        if np.all(location > _LARGEST):
            return laws.exponential(call, rate=Quantity(0.0, units.per(analysis.data.unit.dimension)))
        if np.all(np.abs(location) <= _LARGEST):
            return plain_law(call, analysis, shape, location)
        if np.ndim(location):
            raise NotBatchable
        message = f"at {' and '.join(map(show, loads))} the fitted life is 0"
        raise Mistake("bad-load", message, "check the load and its unit, and the sign of the fitted effect")


def _load(call: Call, at: int, found: Relation, load: Quantity) -> Floats:
    span = call.span_of(at)
    if found.unit.dimension == units.TEMPERATURE and not load.dimension and not (found.idles and load.is_zero):
        hint = f"write `{show(load)} {found.unit.text}`"
        raise Mistake("not-a-temperature", f"`{found.name}` is a temperature, but this has no unit", hint, span)
    if found.idles and load.scale:
        message = f"`{found.name}` is a temperature difference, but {show(load)} is an absolute temperature"
        raise Mistake("absolute-for-difference", message, "write it in K", span)
    loads = np.asarray(in_dimension(load, found.unit.dimension, f"`{found.name}`", span), float)
    if found.refuses(loads).any():
        message = f"the load `{found.name}` must be {found.needs}, but is {show(load)}"
        raise Mistake("bad-load", message, "check its sign and its unit", span)
    return loads


def values(found: dict[str, Parameter]) -> dict[str, Value]:
    """The estimates alone."""
    return {name: simplest(parameter.value) for name, parameter in found.items()}


def standard_errors(found: dict[str, Parameter]) -> dict[str, Value]:
    """Their standard errors alone."""
    return {name: simplest(parameter.standard_error) for name, parameter in found.items()}
