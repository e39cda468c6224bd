"""The named arguments of `fit`: the stresses, and what is held fixed."""

from collections.abc import Hashable
from typing import NamedTuple

from relspec import units
from relspec.diagnostics import Mistake, listed, nearest
from relspec.language.kinds import Argument, finite, in_dimension, positive
from relspec.language.values import Function, Quantity, Record
from relspec.library.fitting.data import LifeData
from relspec.library.fitting.families import Fittable
from relspec.library.fitting.relations import Relation, kind_of
from relspec.solvers.fitting.sample import Held


class Options(NamedTuple):
    """The named arguments of a fit, sorted by what they say."""

    stresses: dict[str, str | Function]
    parameters: dict[str, Argument]
    effects: dict[str, Quantity]

    @property
    def key(self) -> Hashable:
        """Equal for two fits that ask the same."""
        amounts = [{name: finite(given) for name, given in self.parameters.items()}, self.effects]
        numbers = (tuple((name, x.value, x.dimension, x.scale) for name, x in part.items()) for part in amounts)
        return tuple(self.stresses.items()), *numbers


def options_from(named: dict[str, Argument]) -> Options:
    """Sort the named arguments into stresses, held parameters and held effects."""
    found = Options({}, {}, {})
    for name, given in named.items():
        if isinstance(given.value, Function):
            found.stresses[name] = kind_of(given.value)
        elif isinstance(given.value, str):
            raise given.wrong("a relation or a number", f"write a relation without quotes, as in `{name} = arrhenius`")
        elif name != "effect":
            found.parameters[name] = given
    if effect := named.get("effect") if "effect" not in found.stresses else None:
        if not isinstance(effect.value, Record):
            raise effect.wrong("a record", "name the stress, as in `effect = record(temp = 0.7 eV)`")
        for name, value in effect.value.members.items():
            if name not in found.stresses:
                hint = nearest(name, found.stresses, f"give its relation too, as in `{name} = arrhenius`")
                raise Mistake("unknown-argument", f"`{name}` is not a stress of this fit", hint, effect.span)
            found.effects[name] = finite(effect._replace(value=value, name=name))
    return found


def held_parameters(law: Fittable, data: LifeData, relations: list[Relation], options: Options) -> Held:
    """What is not to be estimated, in the solver's terms."""
    known = [name for name in (law.shape, None if relations else law.location) if name]
    for name, given in options.parameters.items():
        if name not in known:
            hint = f"it can hold {listed(known, 'or')}; " * bool(known) + f"a stress is written `{name} = arrhenius`"
            message = f"this fit has no parameter `{name}` to hold fixed"
            raise Mistake("unknown-argument", message, nearest(name, known, hint), given.span)
    numbers = {name: _number(given, law, data) for name, given in options.parameters.items()}
    if not relations and len(numbers) == len(known):
        message = "every parameter is held fixed, so there is nothing to fit"
        raise Mistake("nothing-to-fit", message, f"leave one out, or write `{law.name}(...)` itself")
    effects: list[float | None] = []
    for found in relations:
        effects += [found.coefficient(options.effects[found.name]) if found.name in options.effects else None]
        effects += found.given
    shape = law.shape_from(numbers[law.shape]) if law.shape in numbers else None if law.shape else 1.0
    return Held(shape, law.location_from(numbers[law.location]) if law.location in numbers else None, tuple(effects))


def _number(given: Argument, law: Fittable, data: LifeData) -> float:
    """In the unit of the data."""
    amount = (finite if given.name == "mean" else positive)(given)
    if given.name == "sd" and amount.scale:
        raise given.wrong("a temperature difference", "write it in K", "an absolute temperature")
    power = -1 if given.name == "rate" else int(given.name in ("sd", law.location))
    number = in_dimension(amount, units.raised(data.unit.dimension, power), f"`{given.name}`", given.span)
    return float(number / data.unit.factor**power)
