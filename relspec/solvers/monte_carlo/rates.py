"""The next firing among the activities that have a rate, or a chance per step.

Formula: an exponential or geometric wait for the total, then a choice in proportion. Rates that depend on time are
    thinned: candidates come at an upper bound over a window, and each is kept with the chance rate / bound.
Reference: P. A. W. Lewis and G. S. Shedler (1979), Naval Research Logistics Quarterly 26, 403-413.
"""

import math

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.monte_carlo.model import Formulas, Indices, Model, States, picked, stacked, state_of
from relspec.solvers.numerics.accuracy import Floats, IllPosed, LimitReached
from relspec.solvers.state_space.enclosures import Enclosure, enclose
from relspec.solvers.state_space.operations import Evaluated
from relspec.solvers.state_space.rules import BadWeight
from relspec.terms import ONE, Term, in_order

_SKIPPED = 1e-60  # A falling hazard starts at infinity, so thinning starts this long after time 0.


class Rates:
    """A weight that is at fault only after `horizon` counts as 0, since nobody asked about then."""

    def __init__(self, model: Model, horizon: float) -> None:
        self._model, self._horizon = model, horizon
        self._activities = [model.activities[i] for i in model.rates]
        weights = [activity.weight for activity in self._activities]
        self._formulas = Formulas(weights, model.variables)
        self._timed = [node for node in in_order(weights) if node.timed]
        parts = [part for node in self._timed for part in node.operands]
        self._steady = Formulas([term for term in parts + weights if not term.timed], model.variables)
        self.size = (self._formulas.size + len(weights)) * (12 if model.timed else 1)

    def next(
        self,
        states: States,
        on: NDArray,
        paces: list[Evaluated],
        now: Floats,
        window: Floats,
        random: np.random.Generator,
    ) -> tuple[Floats, Indices]:
        """The wait, and the position among the rates of what fires then; one past the last if nothing does."""
        model, size = self._model, len(now)
        factors = on
        if any(activity.pace is not ONE for activity in self._activities):
            factors = np.where(on, stacked(paces, size, float), 0.0)
        if model.timed and not model.discrete:
            return self._thinned(states, factors, now, window, random)
        weights = self._weights(states, factors, now)
        total = weights.sum(axis=0)
        if not model.discrete:
            wait = random.standard_exponential(size) / total
        elif (total[now < self._horizon] > 1 + 1e-9).any():
            raise IllPosed(
                f"the chances of the events in one state add up to {total[now < self._horizon].max():.6g}",
                "make them add up to at most 1",
            )
        elif model.timed:
            return np.where(factors.any(axis=0), 1.0, np.inf), picked(weights, random.random(size))
        else:
            wait = 1 + np.floor(random.standard_exponential(size) / np.abs(np.log1p(-np.minimum(total, 1.0))))
        return wait, picked(weights, random.random(size) * total)

    def _weights(self, states: States, factors: NDArray, time: Floats) -> Floats:
        values = self._formulas(states, time)
        weights = stacked([values[activity.weight] for activity in self._activities], len(time), float)
        if not (weights.min() >= 0 and weights.max() < np.inf):
            bad = ~((weights >= 0) & (weights < np.inf))
            asked = time < self._horizon if self._model.timed else True
            for row, column in np.argwhere(bad & (factors != 0) & asked)[:1]:
                state, value = state_of(states, column), float(weights[row, column])
                raise BadWeight(int(self._model.rates[row]), value, state, float(time[column]))
            weights[bad] = 0.0
        weights *= factors
        return weights

    def _thinned(
        self, states: States, factors: NDArray, now: Floats, window: Floats, random: np.random.Generator
    ) -> tuple[Floats, Indices]:
        """Also fits each `window`, so that it holds about one candidate."""
        start = np.maximum(now, _SKIPPED)
        if now.min() == 0 and self._weights(states, factors, start)[:, now == 0].max() * _SKIPPED > 1e-9:
            raise _unbounded(0.0)
        bound = self._bound(states, factors, start, start + window)
        loose = ~(bound * window < 16)
        for stuck in now[loose & (window < 4 * np.spacing(start)) & (now < self._horizon)][:1]:
            self._weights(states, factors, start)
            raise _unbounded(stuck)
        gap = random.standard_exponential(len(now)) / bound
        candidate = ~loose & (gap < window)
        wait = np.where(loose, 0.0, np.minimum(gap, window))
        chosen = picked(self._weights(states, factors, start + wait), random.random(len(now)) * bound)
        chosen[~candidate] = len(factors)
        wait[~factors.any(axis=0) | (now > 1e200)] = np.inf
        growth = np.where(candidate, np.where(chosen < len(factors), 1.2, 0.7), np.clip(1 / (bound * window), 1, 64))
        window *= np.where(loose, np.clip(np.nan_to_num(4 / (bound * window)), 1e-3, 0.25), growth)
        np.minimum(window, np.maximum(1.0, 64 * start), out=window)
        return wait, chosen

    def _bound(self, states: States, factors: NDArray, start: Floats, end: Floats) -> Floats:
        """An upper bound on the total rate from `start` to `end`."""
        known: dict[Term, Enclosure] = {}
        for term, value in self._steady(states).items():
            value = np.asarray(value, float)
            known[term] = Enclosure(value, value, np.False_, value)
        for node in self._timed:
            if node.operands:
                known[node] = enclose(node.op, [known[operand] for operand in node.operands])
            else:
                known[node] = Enclosure(start, end, np.False_, np.array([start, start + (end - start) / math.e]))
        highs = stacked([known[activity.weight].high for activity in self._activities], len(start), float)
        return np.where(factors != 0, np.fmax(highs, 0.0) * factors, 0.0).sum(axis=0)


def _unbounded(time: float) -> LimitReached:
    return LimitReached(
        f"a rate grows without bound near time {time:.6g}, so it cannot be simulated",
        "cap the rate with `min`, or give the event its law with `after`",
    )
