"""Takes a unit that common causes strike, and gives it as independent events."""

import numpy as np

from relspec import terms
from relspec.diagnostics import Mistake
from relspec.lowering.structures import commons_of
from relspec.model.base import NotBatchable, Number
from relspec.model.laws import scaled
from relspec.model.structures import Component
from relspec.terms import Term


def own_share(unit: Component) -> Number:
    """The share of a unit's failures that no common cause takes."""
    share = 1 - sum(common.beta for common in commons_of(unit))
    if np.any(share < -1e-15):
        message = f"the common causes of `{unit.name}` have betas that add up to more than 1"
        raise Mistake("betas-above-one", message, "lower them", commons_of(unit)[-1].span)
    return abs(share)


def _share_of(unit: Component, share: Number, **changes: object) -> Component:
    if unit.life is not None:
        return unit.model_copy(update={"life": scaled(unit.life, share), "commons": (), **changes})
    if unit.down is not None:
        down = terms.term("multiply", _constant(share), unit.down)
        return unit.model_copy(update={"down": down, "commons": (), **changes})
    works = unit.works + (1 - share) * unit.fails
    return unit.model_copy(update={"works": works, "fails": share * unit.fails, "commons": (), **changes})


def causes_of(unit: Component) -> list[Component]:
    """A unit as independent events in series: its own failure, and each shock."""
    shocks = [_share_of(unit, c.beta, identity=c.identity, name=c.name, span=c.span) for c in commons_of(unit)]
    return [_share_of(unit, own_share(unit)), *shocks] if shocks else [unit]


def _constant(share: Number) -> Term:
    if np.ndim(share):
        raise NotBatchable
    return terms.constant(share)
