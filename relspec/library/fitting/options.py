"""The named arguments of `fit`: the stresses, what is held fixed, and the form of the model."""

from collections.abc import Hashable
from typing import NamedTuple

from relspec import units
from relspec.diagnostics import Mistake, listed, nearest
from relspec.language.kinds import Argument, finite, in_dimension, instance, not_negative, one_of, positive
from relspec.language.values import Function, Quantity, Record, content_of, show
from relspec.library.fitting.data import LifeData
from relspec.library.fitting.families import Fittable
from relspec.library.fitting.relations import Relation, kind_of
from relspec.solvers.fitting.sample import Held

_SWITCHES = ("threshold", "limited", "mixture", "competing")
_FORMS = (*_SWITCHES, "method", "mode")
_truth = instance(bool, "true or false", "write `true` or `false`")


class Form(NamedTuple):
    """What a fit has beyond one law by maximum likelihood."""

    threshold: bool = False
    limited: bool = False
    mixture: bool = False
    competing: bool = False
    method: str = "likelihood"
    mode: str | None = None
    """The one failure mode that counts."""
    held_threshold: Argument | None = None

    @property
    def asked(self) -> list[str]:
        """The names of the arguments that depart from the default."""
        names = [name for name in _FORMS if getattr(self, name) != self._field_defaults[name]]
        return names + ["threshold"] * bool(self.held_threshold)


class Options(NamedTuple):
    """The named arguments of a fit, sorted by what they say."""

    stresses: dict[str, str | Function]
    parameters: dict[str, Argument]
    effects: dict[str, Quantity]
    form: Form

    @property
    def key(self) -> Hashable:
        """Equal for two fits that ask the same."""
        amounts = [{name: finite(given) for name, given in self.parameters.items()}, self.effects]
        numbers = (tuple((name, x.value, x.dimension, x.scale) for name, x in part.items()) for part in amounts)
        *form, threshold = self.form
        return tuple(self.stresses.items()), *numbers, *form, threshold and content_of(threshold.value)

    def but(self, **changes: bool | str | None) -> "Options":
        """With another form."""
        return self._replace(form=self.form._replace(**changes))  # type: ignore[arg-type]


def options_from(named: dict[str, Argument]) -> Options:
    """Sort the named arguments into stresses, held parameters, held effects and the form."""
    found = Options({}, {}, {}, Form())
    for name, given in named.items():
        if isinstance(given.value, Function):
            found.stresses[name] = kind_of(given.value)
        elif name in _FORMS:
            found = _with_form(found, given)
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


def _with_form(found: Options, given: Argument) -> Options:
    if given.name == "method":
        return found.but(method=one_of("likelihood", "rank", "rank_y").convert(given))
    if given.name == "mode":
        return found.but(mode=given.value if isinstance(given.value, str) else show(finite(given)))
    if given.name == "threshold" and not isinstance(given.value, bool):
        not_negative(given)
        return found._replace(form=found.form._replace(held_threshold=given))
    return found.but(**{given.name: _truth(given)})


def check_form(laws: list[Fittable], options: Options) -> None:
    """Refuse the options that do not go together."""
    form, asked = options.form, options.form.asked
    is_several = len(laws) > 1
    if "method" in asked and (is_several or "threshold" in asked or form.limited):
        message = "rank regression fits one straight line, so it takes one law with no `threshold` and no `limited`"
        raise Mistake("fit-options", message, "leave out `method`, to fit by maximum likelihood")
    if "method" in asked and not laws[0].family.standard:
        message = (
            f"the {laws[0].name} law is no straight line on any paper{' under stress' * (laws[0].name == 'normal')}"
        )
        raise Mistake("fit-options", message, "leave out `method`, to fit by maximum likelihood")
    if "threshold" in asked and (is_several or laws[0].name == "normal"):
        whose = "laws that are fitted together have" if is_several else "a normal law has"
        raise Mistake("fit-options", f"{whose} no `threshold`", "fit one law of positive lives, such as `weibull`")
    if form.competing and is_several and (form.limited or form.mixture):
        message = "competing modes that are fitted together act on every unit, so they cannot be mixed or `limited`"
        raise Mistake("fit-options", message, "choose between the two")
    for name, given in options.parameters.items() if is_several else ():
        message = f"`{name}` cannot be held fixed among several laws"
        raise Mistake("fit-options", message, "leave it out; a Weibull law of shape 1 is `exponential`", given.span)


def threshold_of(form: Form, data: LifeData) -> float | None:
    """In the unit of the data. None is one to be estimated."""
    given = form.held_threshold
    if given is None:
        return None if form.threshold else 0.0
    age = float(in_dimension(finite(given), data.unit.dimension, "`threshold`", given.span) / data.unit.factor)
    if age >= (first := data.lives.high[data.lives.counts > 0].min()):
        raise given.wrong(f"before the first failure, {show(data.amount(first))}", "lower it", show(given.value))
    return age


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
