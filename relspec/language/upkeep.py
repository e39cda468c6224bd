"""Takes a unit with the fields of its upkeep, and gives it with its overhauls, its restoration and its stock."""

from relspec import units
from relspec.diagnostics import Mistake, Span
from relspec.language.kinds import in_dimension
from relspec.language.values import Quantity, Value, known
from relspec.model.base import NotBatchable
from relspec.model.laws import PlainLaw, constant_rate
from relspec.model.structures import Component, Stock

_WHEN = "overhaul_age", "overhaul_every"


def with_upkeep(unit: Component, values: dict[str, Value], spans: dict[str, Span]) -> Component:
    """An overhaul whose time is not given takes none."""
    _check(values, spans)
    dimension = unit.dimension or ()
    changes: dict[str, object] = {
        field: float(in_dimension(known(values[field], Quantity), dimension, f"`{field}`", spans[field]))
        for field in _WHEN
        if field in values
    }
    if changes and not unit.overhaul:
        changes["overhaul"] = PlainLaw(family="fixed", parameters={"value": 0.0}, dimension=dimension)
    # A unit that does not age is as good as new after any repair.
    if "restoration" in values and (constant_rate(unit.life) is None or "overhaul_age" in values):
        share = known(values["restoration"], Quantity)
        if share.is_batch:
            raise NotBatchable
        changes["restoration"] = float(share.value)
    if "spare" in values:
        stock = changes["spare"] = known(values["spare"], Stock)
        if stock.lead_time.dimension != dimension:
            theirs, own = (units.describe(found) for found in (stock.lead_time.dimension, dimension))
            message = f"the lead time of `{stock.name}` is {theirs}, but `life` {own}"
            raise Mistake("mixed-time", message, "measure both in one dimension", spans["spare"])
    return unit.model_copy(update=changes) if changes else unit


def _check(values: dict[str, Value], spans: dict[str, Span]) -> None:
    is_overhauled = any(field in values for field in _WHEN)
    if "overhaul" in values and not is_overhauled:
        message = "`overhaul` says how long one takes, but nothing says when"
        raise Mistake("field-alone", message, "add `overhaul_age` or `overhaul_every`", spans["overhaul"])
    for field in ("restoration", "spare"):
        if field in values and "repair" not in values:
            hint = "add a `repair`, which may be `fixed(0 h)`"
            raise Mistake("field-alone", f"`{field}` needs a `repair`", hint, spans[field])
    for field in ("test_coverage", "diagnostic_coverage"):
        if field in values and (is_overhauled or "restoration" in values):
            message = f"`{field}` makes this several parts, which have no one age to overhaul or restore"
            raise Mistake("aged-modes", message, "write the part that wears as a component of its own", spans[field])
