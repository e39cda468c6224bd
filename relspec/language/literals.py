"""Numbers with units, and the units that a model declares."""

from fractions import Fraction

from relspec import units
from relspec.diagnostics import Mistake
from relspec.language.arithmetic import as_term, operand, spread
from relspec.language.frames import Frame
from relspec.language.program import Declaration
from relspec.language.values import Quantity, Skipped, Value, describe, is_number, known, quantity, simplest
from relspec.syntax import tree
from relspec.units import Unit


def unit_of(node: tree.UnitText, frame: Frame) -> Unit:
    """The unit that a text stands for."""
    if not node.meanings:
        raise Skipped
    found = [frame.session.force(m, frame.scenario) if isinstance(m, Declaration) else m for m in node.meanings]
    key = ("unit", node.text, *map(id, found))
    caches = frame.session.caches
    if key not in caches:
        names = dict.fromkeys(name for _, name, _ in units.factors(node.text))
        by_name = {name: known(unit, Unit) for name, unit in zip(names, found, strict=True)}
        caches[key] = units.parse_unit(node.text, by_name.get), found
    unit: Unit = caches[key][0]
    return unit


def number(node: tree.Number, frame: Frame, sign: int = 1) -> Value:
    """The value of a written number, with its unit."""
    rough = sign * float(node.digits)
    if abs(rough) > 1e300 or (abs(rough) < 1e-300 and node.digits.lower().partition("e")[0].strip("0.")):
        raise Mistake("number-out-of-range", f"{node.digits} is out of range", "keep within 1e-300 and 1e300")
    if node.unit is None:
        return sign * int(node.digits.lstrip("0") or 0) if node.digits.isdigit() else rough
    return _in_unit(Fraction(repr(rough)), unit_of(node.unit, frame))


def with_unit(value: Value, unit: Unit) -> Value:
    """The meaning of `[...] unit`."""
    if isinstance(value, list):
        return spread(lambda item: with_unit(item, unit), (value,))
    if not is_number(value) or quantity(value).dimension:
        message = f"a list with a unit holds plain numbers, but this one holds {describe(value)}"
        raise Mistake("unit-twice", message, "put the unit either on the list or on each item")
    amount = quantity(value)
    if isinstance(value, Quantity) or abs(amount.value) > 1e300:
        return Quantity(unit.to_base(amount.value), unit.dimension, amount.error * float(unit.factor), unit)
    return _in_unit(Fraction(repr(value)), unit)


def _in_unit(written: Fraction, unit: Unit) -> Value:
    value = unit.exactly(written)
    if unit.offset and value < 0:
        raise Mistake("below-absolute-zero", "this temperature is below absolute zero", "check its sign and its unit")
    return simplest(Quantity(value, unit.dimension, unit=unit))


def declared_unit(name: str, size: Value | None) -> Unit:
    """The unit of a `unit` statement: a multiple of `size`, or without one a new dimension."""
    if size is None:
        # A new dimension must not pass for the built-in one of the same name, unless that is what it means.
        hides = units.built_in(name) and name != "cycles"
        return Unit(name, Fraction(1), units.base(f"{name}'" if hides else name))
    amount = operand(size, "a unit")
    if not isinstance(amount, Quantity) or amount.scale or not 0 < as_term(amount).payload < 1e300:
        raise Mistake("bad-unit", "a unit must be a positive amount", "write one such as `unit shift = 8 h`")
    return Unit(name, Fraction(repr(amount.value)), amount.dimension)


def written_units(frame: Frame) -> dict[units.Dimension, Unit]:
    """The unit in which the model first wrote each dimension."""
    first: dict[units.Dimension, Unit] = {}
    for node in {node.text: node for node in frame.session.program.written}.values():
        try:
            unit = unit_of(node, frame)
        except (Mistake, Skipped):
            continue
        if not unit.offset:
            first.setdefault(unit.dimension, unit)
    return first
