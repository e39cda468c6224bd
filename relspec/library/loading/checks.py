"""The checks of arguments with which the acceleration factors of the prelude are written.

Each gives its argument back, and takes lists, batches and values that depend on time.
"""

from collections.abc import Callable

import numpy as np

from relspec import units
from relspec.diagnostics import Mistake
from relspec.language.arithmetic import arithmetic
from relspec.language.builtins import builtin
from relspec.language.frames import Call
from relspec.language.kinds import Anything, Argument, Single, Text, in_dimension
from relspec.language.values import Quantity, Symbolic, Value, is_number, quantity, show
from relspec.model.base import Number
from relspec.model.stresses import Stress

_BOLTZMANN = 1.380649e-23
"""In J/K."""
_PER_KELVIN = {"J": _BOLTZMANN, "J/mol": _BOLTZMANN * 6.02214076e23}
_RANGES: dict[str, Callable[[Number], Number]] = {
    "finite": np.isfinite,
    "positive": lambda x: (x > 0) & (x < np.inf),
    "above 0": lambda x: x > 0,
    "0 or more": lambda x: (x >= 0) & (x < np.inf),
    "above absolute zero": lambda x: (x > 0) & (x < np.inf),
    "from 0 to 100 %": lambda x: (x >= 0) & (x <= 1),
}


def _amount(call: Call, x: Value, name: str) -> Quantity:
    """A value that is not known yet stands as NaN."""
    if isinstance(x, Symbolic) and not x.is_truth:
        return Quantity(np.nan, x.dimension)
    if not is_number(x):
        hint = "give a number, with its unit if it has one"
        if isinstance(x, Stress):
            hint = f"write the law as a function of the load, and then `under(model, {x.name})`"
        raise Argument(x, name, call, call.span).wrong("a number", hint)
    return quantity(x)


@builtin("acceleration._that_is", batches=True, exact=True)
def that_is(call: Call, wanted: Text, x: Single, name: Text) -> Value:
    """`_that_is("positive", x, name)`"""
    amount = _amount(call, x, name)
    if not (amount.is_unsolved or np.all(_RANGES[wanted](amount.value))):
        raise Argument(x, name, call, call.span).wrong(wanted, "check its sign, its size and its unit", show(x))
    return x


@builtin("acceleration._is_bare_zero", batches=True, exact=True)
def is_bare_zero(call: Call, x: Anything) -> Value:
    """`_is_bare_zero(x)`"""
    return is_number(x) and quantity(x).is_zero


@builtin("acceleration._temperature", batches=True, exact=True)
def temperature(call: Call, x: Single, name: Text) -> Value:
    """`_temperature(x, name)`"""
    amount = _amount(call, x, name)
    if not amount.dimension:
        number = "20" if amount.is_unsolved else show(x)
        hint = f"write `{number} degC`, `{number} degF` or `{number} K`, whichever is meant"
        raise Mistake("bare-temperature", f"`{name}` is a temperature, but has no unit", hint, call.span)
    in_dimension(amount, units.TEMPERATURE, f"`{name}`", call.span)
    return that_is(call, "above absolute zero", x, name)


@builtin("acceleration._swing", batches=True, exact=True)
def swing(call: Call, x: Single, name: Text) -> Value:
    """`_swing(x, name)`"""
    amount = _amount(call, x, name)
    if amount.scale:
        kelvins = amount.scale.from_base(np.ravel(amount.value)[0]) * float(amount.scale.factor)
        message = f"`{name}` is a temperature difference, but {show(x)} is an absolute temperature"
        hint = f"write `{kelvins:.10g} K`, or the highest temperature less the lowest"
        raise Mistake("absolute-for-difference", message, hint, call.span)
    return x


@builtin("acceleration._activation_temperature", batches=True, exact=True)
def activation_temperature(call: Call, energy: Single) -> Value:
    """`_activation_temperature(energy)`

    The energy over Boltzmann's constant, or over the gas constant if it is given per mole.
    """
    amount = _amount(call, that_is(call, "finite", energy, "energy"), "energy")
    for text, constant in _PER_KELVIN.items():
        unit = units.parse_unit(text)
        if amount.dimension == unit.dimension or amount.is_zero:
            ratio = Quantity(1 / unit.to_base(constant), units.divided(units.TEMPERATURE, amount.dimension))
            return arithmetic("*", energy, ratio)
    raise Argument(energy, "energy", call, call.span).wrong("an activation energy", "write `0.7 eV` or `67.5 kJ/mol`")
