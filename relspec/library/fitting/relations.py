"""How a load enters the logarithm of a life: as covariates, of which the first has the effect that is estimated."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec import units
from relspec.diagnostics import Mistake, listed, nearest
from relspec.language.arithmetic import shared_dimension
from relspec.language.expressions import Closure
from relspec.language.frames import Call
from relspec.language.kinds import in_dimension
from relspec.language.symbolic import for_each
from relspec.language.values import DIFFERENCE, Function, Quantity, Value, describe, is_number, quantity
from relspec.library.fitting.data import numbers, refuse_rows
from relspec.model.stresses import Stress
from relspec.model.tables import Column, Table, spelling
from relspec.solvers.numerics.accuracy import Floats
from relspec.units import Unit

_BOLTZMANN = 1.380649e-23 / 1.602176634e-19
"""In eV/K."""
_THERMAL = ("arrhenius", "eyring")
_KINDS = (*_THERMAL, "inverse_power", "log_linear")


def kind_of(function: Function) -> str | Function:
    """The name of a relation of the library, or else the model's own function."""
    if not (isinstance(function, Closure) and function.frame.module.source.library and function.parameter_names[1:]):
        return function
    kind = "inverse_power" if function.name == "coffin_manson" else function.name
    if kind not in _KINDS:
        hint = f"give each column one of {listed(_KINDS, 'or')}, or a function of its load"
        raise Mistake("bad-relation", f"`{kind}` is not a relation with one effect of one load", hint)
    return kind


class Relation(NamedTuple):
    """How life depends on one column of stresses."""

    name: str
    """As the call names it."""
    column: str
    kind: str | Function
    unit: Unit
    """That of the loads."""
    effect_unit: Unit
    steady: Floats
    """The load of each row in base units, and NaN where it follows a profile."""
    profiles: list[Stress | None]
    """That of each row; empty if no row has one."""

    @property
    def given(self) -> list[float]:
        """The coefficients of its covariates after the first."""
        return [1.0] * (self.kind == "eyring")

    @property
    def needs(self) -> str:
        """What its loads must be, for a message."""
        return "above absolute zero" if self.kind in _THERMAL else "0 or more" if self.idles else "finite"

    @property
    def idles(self) -> bool:
        """Nothing ages at a load of 0."""
        return self.kind == "inverse_power"

    @property
    def shortens_life(self) -> bool:
        """A positive effect is what physics expects."""
        return self.kind in _THERMAL or self.idles

    def refuses(self, loads: Floats) -> NDArray[np.bool_]:
        """Which of these loads it cannot take."""
        return ~np.isfinite(loads) | (loads <= 0 if self.kind in _THERMAL else (loads < 0) & self.idles)

    def load(self, number: float | Floats) -> Quantity:
        """A load with its unit."""
        return Quantity(number, self.unit.dimension, unit=self.unit)

    def covariates(self, call: Call, loads: Floats) -> list[Floats]:
        """The functions of the loads that the logarithm of life is linear in."""
        if isinstance(self.kind, Function):
            distinct, which = np.unique(loads, return_inverse=True)
            return [_transformed(call, self.kind, self.unit, distinct)[0][which].reshape(np.shape(loads))]
        if self.kind in _THERMAL:
            return [1 / (_BOLTZMANN * loads), *(-np.log(loads) for _ in self.given)]
        if not self.idles:
            return [-loads * float(self.effect_unit.factor)]
        with np.errstate(divide="ignore"):
            return [-np.log(loads / float(self.unit.factor))]

    def formula(self) -> str:
        """Its terms in the logarithm of the life."""
        effect, name = f"effect.{self.name}", self.name
        if isinstance(self.kind, Function):
            return f"+ {effect} × {self.kind.name if self.kind.name.isidentifier() else 'f'}({name})"
        if self.kind in _THERMAL:
            return f"+ {effect} / (k × {name})" + f" - ln({name} / 1 K)" * len(self.given)
        ratio = f"{name} / 1 {self.unit.text}" if self.unit.text else name
        return f"- {effect} × ln({ratio})" if self.idles else f"- {effect} × {name}"

    def effect(self, number: float) -> Quantity:
        """An effect with its unit."""
        return Quantity(number * float(self.effect_unit.factor), self.effect_unit.dimension, unit=self.effect_unit)

    def coefficient(self, effect: Quantity) -> float:
        """The inverse of `effect`. An activation energy may be given per mole."""
        per_mole = units.parse_unit("J/mol")
        if self.kind in _THERMAL and effect.dimension == per_mole.dimension:
            return float(per_mole.from_base(effect.value)) / (6.02214076e23 * 1.602176634e-19)
        if self.kind in _THERMAL and not effect.dimension and not effect.is_zero:
            message = f"the effect of `{self.name}` is an activation energy, but has no unit"
            raise Mistake("wrong-dimension", message, f"write `{effect.value:g} eV`, or give it in kJ/mol")
        number = in_dimension(effect, self.effect_unit.dimension, f"the effect of `{self.name}`")
        return float(number) / float(self.effect_unit.factor)


def effect_positions(relations: list[Relation]) -> list[int]:
    """Where each relation has its effect among the covariates."""
    return [at + sum(len(before.given) for before in relations[:at]) for at in range(len(relations))]


def _transformed(call: Call, function: Function, unit: Unit, loads: Floats) -> tuple[Floats, units.Dimension]:
    """A function of the model at each load, and the dimension of its values."""
    amounts: list[Value] = [Quantity(x, unit.dimension, unit=unit) for x in loads.tolist()]
    steps = call.session.steps
    found = for_each(call.session, lambda load: call.apply(function, load), amounts)
    call.session.steps = steps
    for value in found:
        if not (is_number(value) or isinstance(value, bool)) or np.isinf(quantity(value).value):
            message = f"a relation must give a finite number for each load, but this gives {describe(value)}"
            raise Mistake("bad-relation", message, f"use {listed(_KINDS, 'or')}, or a function such as `x => ln(x)`")
    values = list(map(quantity, found))
    return np.array([value.value for value in values], float), shared_dimension(values, "relate life to both")


def column_named(table: Table, name: str) -> str:
    """The title that a name stands for."""
    found = [name] if name in table.columns else [title for title in table.columns if spelling(title) == spelling(name)]
    if len(found) != 1:
        hint = nearest(name, table.columns, f"its columns are {listed(table.columns)}")
        raise Mistake("unknown-column", f"the data have no column `{name}`", hint)
    return found[0]


def relation(call: Call, table: Table, name: str, kind: str | Function) -> Relation:
    """The relation of one column, with its loads read."""
    title = column_named(table, name)
    steady, unit, profiles = _loads(table, title)
    _check_unit(table, title, kind, unit)
    found = Relation(name, title, kind, unit, units.PLAIN, steady, profiles)
    wrong = found.refuses(steady) & (np.array([profile is None for profile in profiles]) if profiles else True)
    refuse_rows(table, title, wrong, f"the load must be {found.needs}, but is {{}}", "correct it, or remove the row")
    return found._replace(effect_unit=_effect_unit(call, found))


def _effect_unit(call: Call, found: Relation) -> Unit:
    if isinstance(found.kind, Function):
        load = found.steady[:1]
        if profile := next(iter(found.profiles), None):
            from relspec.library.loading.exposure import exposure_rule

            load = exposure_rule(call.session, [profile], np.array([min(profile.segments[0].duration, 1.0)])).at[0]
        return units.display_unit(units.per(_transformed(call, found.kind, found.unit, load)[1]), {})
    if found.kind == "log_linear" and found.unit.dimension:
        unit = found.unit
        if unit.offset or not unit.text.isalpha():
            return units.display_unit(units.per(unit.dimension), {})
        return Unit(f"/{unit.text}", 1 / unit.factor, units.per(unit.dimension))
    if found.kind not in _THERMAL:
        return units.PLAIN
    energy = units.parse_unit("eV")
    call.session.caches.setdefault("data units", {}).setdefault(energy.dimension, energy)
    return energy


def _loads(table: Table, title: str) -> tuple[Floats, Unit, list[Stress | None]]:
    cells = table.columns[title].cells
    if table.columns[title].unit is not None or not any(isinstance(value, Stress) for value in cells):
        return *numbers(table, title), []
    # Rows whose profiles are alike share one, and so one quadrature rule.
    alike: dict[Hashable, Stress] = {}
    profiles = [alike.setdefault(_course(x), x) if isinstance(x, Stress) else None for x in cells]
    # A stand-in for each profile lets one check cover the dimensions of profiles and steady loads alike.
    stand_ins = [Quantity(1.0, x.dimension, unit=x.unit) if isinstance(x, Stress) else x for x in cells]
    loads, unit = numbers(table.model_copy(update={"columns": {title: Column(cells=stand_ins)}}), title)
    return np.where([profile is None for profile in profiles], loads, np.nan), unit, profiles


def _course(stress: Stress) -> Hashable:
    return stress.repeats, stress.time, *((segment.duration, segment.load) for segment in stress.segments)


def _check_unit(table: Table, title: str, kind: str | Function, unit: Unit) -> None:
    if kind in _THERMAL and (unit.dimension != units.TEMPERATURE or unit is DIFFERENCE):
        found = f"is {units.describe(unit.dimension)}" if unit.dimension else "has no unit"
        found = "is a temperature difference" if unit is DIFFERENCE else found
        hint = f'give its unit, as in `read(..., {title} = "degC")`' if table.file else "write it as `[85, 125] degC`"
        raise Mistake("not-a-temperature", f"`{kind}` needs a temperature, but the column `{title}` {found}", hint)
    if kind == "inverse_power" and unit.offset:
        message = f"a power of `{title}` depends on where its scale has 0, and it is in {unit.text}"
        raise Mistake("absolute-for-difference", message, "give a temperature swing in K; for heat, use `arrhenius`")
