"""Dimensions and the table of units.

Values are held in base units: hours (so that the usual rates are exact), metres, kilograms, amperes, kelvins, moles,
cycles, and one for each dimension that a model declares.
"""

import math
import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

Dimension = tuple[tuple[str, Fraction], ...]
"""Base units with their powers, sorted by name."""

NONE: Dimension = ()


def base(name: str) -> Dimension:
    """The dimension of one base unit."""
    return ((name, Fraction(1)),)


TIME = base("h")
TEMPERATURE = base("K")


def multiplied(a: Dimension, b: Dimension) -> Dimension:
    """The dimension of a product."""
    if not (a and b):
        return a or b
    powers = dict(a)
    for name, power in b:
        powers[name] = powers.get(name, 0) + power
    return tuple(sorted(item for item in powers.items() if item[1]))


def raised(a: Dimension, power: Fraction | int) -> Dimension:
    """The dimension of a power."""
    return tuple((name, own * power) for name, own in a) if power else NONE


def divided(a: Dimension, b: Dimension) -> Dimension:
    """The dimension of a quotient."""
    return multiplied(a, raised(b, -1))


def per(a: Dimension) -> Dimension:
    """The dimension of a rate per `a`."""
    return raised(a, -1)


class Unit(NamedTuple):
    """A way of writing a quantity: x of it is `factor` x + `offset` in base units."""

    text: str
    factor: Fraction
    dimension: Dimension
    offset: Fraction = Fraction(0)
    """Not 0 for the absolute temperatures degC and degF alone."""

    def exactly(self, number: Fraction) -> float:
        """A written number in base units, rounded once, so that `2 kN` and `2000 N` are equal."""
        return float(number * self.factor + self.offset)

    def to_base(self, numbers: Any) -> Any:
        """From this unit to the base units."""
        return numbers * float(self.factor.numerator) / float(self.factor.denominator) + float(self.offset)

    def from_base(self, numbers: Any) -> Any:
        """From the base units to this one."""
        return (numbers - float(self.offset)) * float(self.factor.denominator) / float(self.factor.numerator)


PLAIN = Unit("", Fraction(1), NONE)

_PREFIXES = dict(zip("fpnμumcdhkMGTP", (-15, -12, -9, -6, -6, -3, -2, -1, 2, 3, 6, 9, 12, 15), strict=True))
_PREFIXED = frozenset("m g s A K mol N Pa J W V C F H T S Ω ohm Hz L l eV Wh Ah VA bar Gy Sv cal".split())  # noqa: SIM905
_BASES = ("h", "m", "kg", "A", "K", "mol", "cycles")
_DEFINITIONS: dict[str, tuple[Any, str]] = {
    "hr hrs hour hours": (1, "h"),
    "s sec second seconds": ("1/3600", "h"),
    "min mins minute minutes": ("1/60", "h"),
    "d day days": (24, "h"),
    "wk week weeks": (168, "h"),
    "month months": (730, "h"),
    "yr yrs year years": (8760, "h"),
    "FIT FITs": ("1e-9", "/h"),
    "FPMH fpmh": ("1e-6", "/h"),
    "cycle rev revs revolutions": (1, "cycles"),
    "kcycles krev": (1000, "cycles"),
    "Mcycles Mrev": (10**6, "cycles"),
    "Hz": (1, "cycles/s"),
    "rpm": (1, "cycles/min"),
    "metre metres meter meters": (1, "m"),
    "inch inches": ("0.0254", "m"),
    "ft foot feet": ("0.3048", "m"),
    "mi mile miles": ("1609.344", "m"),
    "nmi": (1852, "m"),
    "mph": (1, "mi/h"),
    "L l litre litres liter liters": ("1e-3", "m^3"),
    "g": ("1e-3", "kg"),
    "tonne tonnes": (1000, "kg"),
    "lb": ("0.45359237", "kg"),
    "N": (1, "kg*m/s^2"),
    "lbf": ("4.4482216152605", "N"),
    "kgf": ("9.80665", "N"),
    "Pa": (1, "N/m^2"),
    "bar": (10**5, "Pa"),
    "atm": (101325, "Pa"),
    "psi": (1, "lbf/inch^2"),
    "ksi": (1000, "psi"),
    "J": (1, "N*m"),
    "cal": ("4.184", "J"),
    "eV": ("1.602176634e-19", "J"),
    "W": (1, "J/s"),
    "VA": (1, "W"),
    "Wh": (1, "W*h"),
    "Ah": (1, "A*h"),
    "C": (1, "A*s"),
    "V volt volts": (1, "W/A"),
    "Ω ohm ohms": (1, "V/A"),
    "S": (1, "A/V"),
    "F": (1, "C/V"),
    "H": (1, "V*s/A"),
    "T": (1, "V*s/m^2"),
    "Gy Sv": (1, "J/kg"),
    "kelvin": (1, "K"),
    "degC °C": (1, "K"),
    "degF °F": ("5/9", "K"),
    "% percent": ("0.01", ""),
    "ppm": ("1e-6", ""),
    "rad": (1, ""),
    "deg ° degree degrees": (Fraction(math.pi) / 180, ""),
}
_DEFINED = {name: definition for names, definition in _DEFINITIONS.items() for name in names.split()}
_ZEROS = {"C": Fraction("273.15"), "F": Fraction("459.67") * 5 / 9}
_FACTOR = re.compile(r"([*/]?)([^*/^]+)(?:\^(-?\d{1,2}(?:\.\d{1,6})?))?")

NAMES = (*_BASES, *_DEFINED, "km", "mm", "kV", "kN", "kW", "MW", "MPa", "kPa", "kJ")
"""For suggestions."""


@cache
def built_in(name: str) -> Unit | None:
    """The unit of this name, with or without a prefix."""
    if name in _BASES:
        return Unit(name, Fraction(1), base(name))
    if name in _DEFINED:
        multiple, text = _DEFINED[name]
        inner = parse_unit(text)
        zero = _ZEROS[name[-1]] if name in ("degC", "°C", "degF", "°F") else Fraction(0)
        return Unit(name, Fraction(multiple) * inner.factor, inner.dimension, zero)
    if name[:1] in _PREFIXES and name[1:] in _PREFIXED:
        inner = parse_unit(name[1:])
        return Unit(name, inner.factor * Fraction(10) ** _PREFIXES[name[0]], inner.dimension)
    return None


class UnknownUnit(Exception):
    """Its argument is the name that is no unit."""


def factors(text: str) -> list[tuple[str, str, Fraction]]:
    """The operator ("" for the first), name and signed power of each factor of `km/h^2`."""
    text = text.removeprefix("1") if text.startswith("1/") else text
    found = list(_FACTOR.finditer(text))
    if "".join(match[0] for match in found) != text:
        raise UnknownUnit(text)
    return [(m[1], m[2], Fraction(m[3] or 1) * (-1 if m[1] == "/" else 1)) for m in found]


def parse_unit(text: str, find: Callable[[str], Unit | None] = built_in) -> Unit:
    """A product of units. A temperature scale keeps its zero only when it stands alone."""
    factor, dimension = Fraction(1), NONE
    for _, name, power in factors(text):
        unit = find(name)
        if unit is None:
            raise UnknownUnit(name)
        if name == text:
            return unit
        factor *= Fraction(unit.factor**power)
        dimension = multiplied(dimension, raised(unit.dimension, power))
    return Unit(text, factor, dimension)


_KINDS = {
    "": "a plain number",
    "h": "a time",
    "/h": "a rate",
    "m": "a length",
    "kg": "a mass",
    "K": "a temperature",
    "cycles": "a number of cycles",
    "A": "a current",
    "V": "a voltage",
    "N": "a force",
    "Pa": "a pressure",
    "J": "an energy",
    "W": "a power",
    "C": "an electric charge (for Celsius write `degC`)",
    "F": "a capacitance (for Fahrenheit write `degF`)",
    "J/mol": "an energy per mole",
}


def describe(dimension: Dimension) -> str:
    """For a message: "a time", "a rate", "a quantity in /m/h"."""
    for text, words in _KINDS.items():
        if parse_unit(text).dimension == dimension:
            return words
    return f"a quantity in {display_unit(dimension, {}).text}"


def display_unit(dimension: Dimension, written: Mapping[Dimension, Unit]) -> Unit:
    """The unit in which to give a quantity: h for time, else the first that the model wrote, else one made of those."""
    if all(name == "h" for name, _ in dimension):
        return _product([(parse_unit("h"), power) for _, power in dimension])
    if dimension in written:
        return written[dimension]
    if dimension == (molar := parse_unit("J/mol")).dimension:
        return molar
    known = [*written.values(), *map(parse_unit, ("A", "V", "N", "Pa", "J", "W", "ohm"))]
    if len(dimension) > 2:
        for time_power in map(Fraction, (0, -1, 1)):
            for unit in known:
                if multiplied(unit.dimension, raised(TIME, time_power)) == dimension and unit.text.isalpha():
                    return _product([(unit, Fraction(1)), (parse_unit("h"), time_power)])
    simple = {unit.dimension: unit for unit in written.values() if unit.text.isalpha() and unit.dimension != TIME}
    parts = [(simple.get(base(name), Unit(name, Fraction(1), base(name))), power) for name, power in dimension]
    return _product(sorted(parts, key=lambda part: part[0].text == "h"))


def _product(parts: list[tuple[Unit, Fraction]]) -> Unit:
    text, factor, dimension = "", Fraction(1), NONE
    for unit, power in sorted((part for part in parts if part[1]), key=lambda part: part[1] < 0):
        text += ("/" if power < 0 else "*" * bool(text)) + unit.text + f"^{float(abs(power)):g}" * (abs(power) != 1)
        factor *= Fraction(unit.factor**power)
        dimension = multiplied(dimension, raised(unit.dimension, power))
    return Unit(text, factor, dimension)
