"""How `bounds` moves an estimate that has no parameters, such as Kaplan-Meier's."""

from collections.abc import Callable
from functools import cache

import numpy as np

from relspec import methods
from relspec.diagnostics import Limit
from relspec.language.arithmetic import margin
from relspec.language.frames import Call, Changes
from relspec.language.values import Quantity, Value, quantity
from relspec.solvers.fitting.staircase import MOST_BLOCKS, Blocks, Staircase, telling_steps
from relspec.solvers.numerics.accuracy import Floats

_FEW = 10
_METHOD = methods.statistical("nonparametric bounds")


class Steps:
    """One staircase within one call of `bounds`. `changed` gives the whole bounded value, had it other levels."""

    def __init__(self, call: Call, staircase: Staircase, changed: Callable[[Changes], Value]) -> None:
        self._call, self._staircase, self._changed = call, staircase, changed
        self._blocks = cache(lambda ends: Blocks(staircase, ends))
        self._flattened = cache(lambda start, stop: self._tried(staircase.flattened(start, stop)))

    def _tried(self, levels: Floats) -> Value:
        try:
            return self._changed({self._staircase: levels})
        except Limit as limit:
            if limit.code != "undefined-in-region":
                raise
            return None

    def blocks_for(self, centre: Quantity, pick: Callable[[Value], Value], needs_slope: bool) -> Blocks:
        """The coordinates for the one number that `pick` takes from the whole value."""

        def differs(whole: Value) -> bool:
            if whole is None:
                return True
            difference, error = margin(centre, quantity(pick(whole)))
            size = min(abs(side.value) for side in (centre, centre.complement) if side)
            return bool(abs(difference) > np.clip(error, 1e-11 * size, 1e-7 * size))

        name, levels = self._staircase.name, self._staircase.levels
        ends, is_whole = telling_steps(len(levels), lambda start, stop: differs(self._flattened(start, stop)))
        self._call.session.trace.note(_METHOD)
        if not ends:
            message = f"these bounds take {name} as exact, since no failure bears on this age, so they are too narrow"
            self._call.warn("uncertainty-left-out", message, "`fit` a law, or bound no failures with `success_run`")
        elif needs_slope and not differs(self._tried(levels * (1 + 1e-7 * np.linspace(1, 2, len(levels))))):
            message = f"this moves with {name} only in jumps, so it has no Wald bounds"
            raise Limit("no-slope", message, "leave out `method`")
        elif self._staircase.support[ends[-1]] < _FEW:
            message = (
                f"{name} has fewer than {_FEW} failures before this age, or units after it, so the bounds are rough"
            )
            self._call.warn("few-failures", message, "they hold for large samples; a fitted law uses all the data")
        if not is_whole:
            message = f"this rests on many ages of {name}, which are taken in {MOST_BLOCKS} groups"
            self._call.warn("grouped-ages", message, "the bounds are approximate; `fit` a law for closer ones")
        return self._blocks(tuple(ends))
