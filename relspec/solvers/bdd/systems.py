"""A function of independent parts, each known to some accuracy: its chances, and its lifetime."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from relspec import methods
from relspec.methods import Method
from relspec.solvers.bdd import Function
from relspec.solvers.bdd.logic import Chances
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats
from relspec.solvers.numerics.edges import merged


def stacked(parts: Sequence[Tails], cases: int = 1) -> tuple[Chances, Floats]:
    """The parts' chances as (parts, cases), and one error for each, that of its better known side."""
    shape = len(parts), max([cases, *(np.size(side) for part in parts for side in part[:2])])
    works, fails, error = np.empty(shape), np.empty(shape), np.zeros(shape)
    for row, part in enumerate(parts):
        works[row], fails[row] = part.survival, part.failure
        if np.any(part.survival_error) or np.any(part.failure_error):
            rare = fails[row] < works[row]
            error[row] = np.where(rare, part.failure_error, part.survival_error)
            works[row], fails[row] = (
                np.where(rare, 1 - fails[row], works[row]),
                np.where(rare, fails[row], 1 - works[row]),
            )
    return Chances(works, fails), error


def combined(function: Function, parts: Sequence[Tails], cases: int = 1) -> Tails:
    """The function's own chances. Error: the sum of each part's error times its Birnbaum importance."""
    inputs, errors = stacked(parts, cases)
    rough: list[Any] = list({gate.block for gate in function.logic.gates if hasattr(gate.block, "spent")})
    for block in rough:
        block.spent()
    works, fails = function.chances(inputs)
    error = sum(block.spent() for block in rough) + getattr(function, "error", 0.0)
    if errors.any():
        weights = 1.0 if np.any(error) else np.abs(function.sensitivities(inputs).birnbaum)
        error = error + (weights * errors).sum(axis=0)
    return Tails(works, fails, error, error)


class SystemLifetime(Lifetime):
    """The first failure of a monotone function of independent parts that are never repaired.

    Formula: R(t) = φ(R₁(t), ..., Rₙ(t)), and f(t) = Σ Bᵢ(t) fᵢ(t) with Bᵢ the Birnbaum importance.
    Reference: R. E. Barlow and F. Proschan, Statistical Theory of Reliability and Life Testing (1975).
    """

    def __init__(self, function: Function, parts: Sequence[Lifetime]) -> None:
        self._function, self._parts = function, parts
        self._distinct = list(dict.fromkeys(parts))
        self.lowest = min((part.lowest for part in parts), default=0.0)

    @property
    def method(self) -> Method:  # type: ignore[override]
        return methods.joined([self._function.method, *(part.method for part in self._distinct)])

    def _tails(self, t: Floats) -> list[Tails]:
        found = {part: part.tails(t) for part in self._distinct}
        return [found[part] for part in self._parts]

    def tails(self, t: Floats) -> Tails:
        t = np.asarray(t, float)
        found = combined(self._function, self._tails(t.ravel()), t.size)
        shaped: list[Any] = [np.reshape(side, t.shape) if np.shape(side) == (t.size,) else side for side in found]
        return Tails(*shaped)

    def density(self, t: Floats) -> Estimate:
        t = np.asarray(t, float)
        times = t.ravel()
        value, error = self._density(times)
        # At 0 an infinite density may meet an importance of 0. The limit is found just to the right.
        if (unclear := np.isnan(value) & (times == 0)).any():
            value[unclear] = self._limit_at_zero()
        shape = t.shape if value.size == t.size else value.shape
        return Estimate(
            np.nan_to_num(value, posinf=np.inf).reshape(shape), np.nan_to_num(error).reshape(shape), self.method
        )

    def _density(self, times: Floats) -> tuple[Floats, Floats]:
        inputs, errors = stacked(self._tails(times), times.size)
        weights = self._function.sensitivities(inputs).birnbaum
        found = {part: part.density(times) for part in self._distinct}
        value, error = np.zeros((2, weights.shape[1]))
        with np.errstate(invalid="ignore", divide="ignore"):
            for weight, part in zip(weights, self._parts, strict=True):
                value += np.where((weight == 0) & (times != 0), 0.0, weight * found[part].value)
                error += weight * found[part].error
            if errors.any():
                error += value * np.nan_to_num(errors / np.minimum(*inputs), posinf=0.0).clip(0, 1).sum(axis=0)
        value[np.isin(times, self._true_atoms)] = np.inf
        return value, error

    @cached_property
    def _true_atoms(self) -> Floats:
        """Two parts that fail at one instant can end the system though neither matters alone."""
        atoms = self.atoms()
        atoms = atoms[atoms != 0]
        return (
            atoms[self.tails(atoms).failure > self.tails(np.nextafter(atoms, -np.inf)).failure * (1 + 1e-12)]
            if atoms.size
            else atoms
        )

    def _limit_at_zero(self) -> float:
        near, nearer = self._density(np.array([1e-60, 1e-120]))[0]
        return float(nearer if np.isclose(near, nearer, rtol=1e-9, atol=0) else 0.0 if nearer < near else np.inf)

    def _gathered(self, name: str) -> Floats:
        return np.unique(np.concatenate([np.empty(0), *(np.ravel(getattr(part, name)()) for part in self._distinct)]))

    def landmarks(self) -> Floats:
        marks = self._gathered("landmarks")
        if len(marks) > 400:  # Thousands of like parts have their typical values side by side.
            marks = marks[
                np.unique(np.round(np.log(np.abs(marks) + 1e-300) * 20) * np.sign(marks), return_index=True)[1]
            ]
        return marks if marks.size else np.ones(1)

    def breaks(self) -> Floats:
        return self._gathered("breaks")

    def atoms(self) -> Floats:
        return self._gathered("atoms")

    def edges(self, horizon: float) -> Floats:
        return merged(part.edges(horizon) for part in self._distinct)

    def smoothed(self) -> Lifetime:
        twins = {part: part.smoothed() for part in self._distinct}
        return SystemLifetime(self._function, [twins[part] for part in self._parts])

    def _lasts(self, chances: Floats) -> Floats:
        return self._function.chances(Chances(chances, 1 - chances)).works

    def never(self) -> float | None:
        known = {part: part.never() for part in self._distinct}
        guesses = [[0.0, 0.5] if known[part] is None else [known[part]] * 2 for part in self._parts]
        low, high = self._lasts(np.array(guesses).reshape(-1, 2))
        return float(low) if low == high else None

    def end(self) -> float:
        """The first end of a part that leaves too few others."""
        known = {part: part.end() for part in self._distinct}
        ends = np.array([known[part] for part in self._parts])
        finite = np.unique(ends[np.isfinite(ends)])
        over = finite[self._lasts(np.where(ends[:, None] <= finite, 0.0, 1.0)) == 0] if finite.size else finite
        return float(over[0]) if over.size else np.nan if np.isnan(ends).any() else np.inf
