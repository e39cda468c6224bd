"""A model's function from loads to a law, as the exposure solvers call it: on arrays, and long after `under` ran."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from relspec import units
from relspec.diagnostics import Limit, Mistake
from relspec.language.frames import Call
from relspec.language.values import Quantity, Value, show, simplest
from relspec.library.loading.forms import Others, plain_form
from relspec.model.base import NotBatchable
from relspec.model.laws import Law, constant_rate
from relspec.model.stresses import Stress
from relspec.solvers.cumulative_exposure.history import NoLaw
from relspec.solvers.cumulative_exposure.standards import IDLE
from relspec.solvers.numerics.accuracy import Floats, LimitReached
from relspec.units import Dimension

_NO_AGEING = np.array([[IDLE], [1.0], [0.0]])
_ENDLESS = re.compile(r"`(scale|mean|median|sigma|d|b)` must be \w+, but is inf\b")
_APPROACH = 10.0 ** np.array([6, 3, 2, 1, 0, -1, -2, -3, -6, -12, -24, -48, -96])
_FAINT_PACE = 1e-200
_FEWEST_IN_A_BATCH = 3
_MOST_SINGLY = 300_000
_MOST_REMEMBERED = 64  # loads in one request; more than that are the nodes of a ramp, which do not come again


class LifeModel:
    """`law_at` takes a value for each of the `stresses`. `dimension` is that of the lives, once one has been seen."""

    def __init__(self, call: Call, law_at: Callable[[list[Value]], Law], stresses: Sequence[Stress]) -> None:
        self._session, self._law_at, self._stresses = call.session, law_at, stresses
        self._others = Others(call.session)
        self.others = self._others.lifetimes
        self.dimension: Dimension | None = None
        self._known: dict[bytes, Floats] = {}
        self._sizes = np.array([float((s.unit or units.display_unit(s.dimension, {})).factor) for s in stresses])
        self._singly = 0
        self._faint = math.inf, -math.inf
        # The function may have captured a batch of the caller's, which must not be taken for one of loads.
        self._batches = not call.session.batching

    def laws(self, loads: Floats) -> Floats:
        """The law at each column of loads, with the model's mistakes as a solver's refusals."""
        try:
            return self.laws_or_mistake(loads)
        except Limit as limit:
            raise LimitReached(limit.message, limit.hint) from None
        except Mistake as mistake:
            raise NoLaw(mistake.message, mistake.hint) from None

    def laws_or_mistake(self, loads: Floats) -> Floats:
        """The same, with its mistakes as they are."""
        if not loads.size:
            return np.empty((3, 0))
        order = np.lexsort(loads)
        new = np.append(True, np.any(np.diff(loads[:, order]) != 0, axis=0))
        distinct, which = loads[:, order[new]], np.empty(len(order), np.intp)
        which[order] = np.cumsum(new) - 1
        keys = [column.tobytes() for column in distinct.T] if distinct.shape[1] <= _MOST_REMEMBERED else []
        if keys and all(key in self._known for key in keys):
            return np.array([self._known[key] for key in keys]).T[:, which]
        with self._aside():
            found = self._many(distinct)
        self._known.update(zip(keys, found.T, strict=False))
        return found[:, which]

    @contextmanager
    def _aside(self) -> Iterator[None]:
        """Whatever the session is doing just now, it goes on as if nothing had been evaluated."""
        session = self._session
        kept = session.batching, session.batch_in_objects, session.steps
        try:
            with np.errstate(all="ignore"):
                yield
        finally:
            session.batching, session.batch_in_objects, session.steps = kept

    def _many(self, loads: Floats) -> Floats:
        """Halves are tried where the whole is no batch: sorted loads mostly take the same branch of an `if`."""
        count = loads.shape[1]
        if self._are_faint(loads):
            return _NO_AGEING.repeat(count, axis=1)
        if count < _FEWEST_IN_A_BATCH or not self._batches or self._session.checking:
            return np.concatenate([self._one(column) for column in loads.T], axis=1)
        try:
            law = self._law(list(loads), batching=True)
            if not self._session.batch_in_objects:
                return self._form(law).repeat(count, axis=1)
            if (form := plain_form(law, count)) is not None:
                return form
        except Mistake as mistake:
            # All took the same branches, or this would have been no batch.
            if _ENDLESS.match(mistake.message) and all(self._one(loads[:, at]) is _NO_AGEING for at in (0, -1)):
                return _NO_AGEING.repeat(count, axis=1)
        except NotBatchable:
            if count > _MOST_REMEMBERED:  # Its ends may show that all of it is faint.
                self._many(loads[:, [0, -1]])
        return np.concatenate([self._many(loads[:, : count // 2]), self._many(loads[:, count // 2 :])], axis=1)

    def _are_faint(self, loads: Floats) -> bool:
        """A single load lies between two of one sign at which the life was too long for a number."""
        low, high = self._faint
        return len(loads) == 1 and (low > 0 or high < 0) and low <= loads.min() and loads.max() <= high

    def _one(self, loads: Floats) -> Floats:
        self._singly += 1
        if self._singly > _MOST_SINGLY:
            raise LimitReached(
                f"this model must be evaluated at more than {_MOST_SINGLY:,} loads, one at a time",
                "write a cycle once and `repeat` it, or replace the ramps by steps",
            )
        try:
            return self._exactly(loads)
        except Limit:
            raise
        except Mistake as mistake:
            vanishes = np.any(np.abs(loads) < 1e-3 * self._sizes)  # A power of it may underflow to 0.
            if mistake.code == "overflow" or (mistake.code in ("division-by-zero", "undefined") and vanishes):
                for moved in [loads == 0] if not loads.all() else np.eye(len(loads), dtype=bool):
                    if (found := self._limit(loads, moved)) is _NO_AGEING and loads.all():
                        self._faint = min(self._faint[0], loads[0]), max(self._faint[1], loads[0])
                    if found is not None:
                        return found
            shown = " and ".join(map(show, self._values(loads.tolist())))
            message = f"at a load of {shown}, {mistake.message}"
            raise Mistake(mistake.code, message, mistake.hint, mistake.span) from None

    def _limit(self, loads: Floats, moved: Floats) -> Floats | None:
        """What the laws tend to as the `moved` loads come in from further from 0, if they settle or stop ageing."""
        for side in [np.sign(loads)] if loads.all() else (1, -1):
            found = []
            for distance in _APPROACH:
                with suppress(Mistake):
                    found.append(self._exactly(loads + side * distance * moved * self._sizes))
            if len(found) > 1 and found[-1][2, 0] < min(max(1e-3 * found[-2][2, 0], _FAINT_PACE), found[0][2, 0]):
                return _NO_AGEING
            if len(found) > 1 and np.allclose(found[-1], found[-2], rtol=1e-13, atol=0) and not loads.all():
                return found[-1]
        return None

    def _exactly(self, loads: Floats) -> Floats:
        try:
            law = self._law(loads.tolist(), batching=not self._batches)
        except Mistake as mistake:
            if _ENDLESS.match(mistake.message):
                return _NO_AGEING
            raise
        if self._session.batch_in_objects:
            raise NotBatchable
        return self._form(law)

    def _form(self, law: Law) -> Floats:
        form = plain_form(law, 1)
        return self._others.form(law) if form is None else form

    def _values(self, loads: Sequence[float | Floats]) -> list[Value]:
        pairs = zip(loads, self._stresses, strict=True)
        return [simplest(Quantity(load, stress.dimension, unit=stress.unit)) for load, stress in pairs]

    def _law(self, loads: Sequence[float | Floats], batching: bool) -> Law:
        session = self._session
        session.batching, session.batch_in_objects, session.steps = batching, False, 0
        law = self._law_at(self._values(loads))
        if constant_rate(law) is not None and not np.any(constant_rate(law)):  # A bare rate of 0 has no unit.
            return law
        if self.dimension is not None and law.dimension != self.dimension:
            kinds = units.describe(law.dimension), units.describe(self.dimension)
            message = f"the life is {kinds[0]}, but at another load it is {kinds[1]}"
            raise Mistake("mixed-dimensions", message, "measure every life in the same kind of unit")
        self.dimension = law.dimension
        return law


def probing_times(stresses: Sequence[Stress]) -> tuple[Floats, Floats]:
    """Times that show most of what a model will meet: where a load is held, and where one is changing."""
    held, changing = [np.zeros(1)], [np.empty(0)]
    for stress in stresses:
        start = 0.0
        for segment in stress.segments[:_MOST_REMEMBERED]:
            ends = math.isfinite(segment.duration)
            within = segment.duration * np.array([0.1, 0.5, 0.9]) if ends else 10.0 ** np.arange(-2, 6)
            (changing if segment.load.timed else held).append(start + within)
            start += segment.duration
    return np.concatenate(held), np.concatenate(changing)
