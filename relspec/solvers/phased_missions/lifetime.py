"""The first failure in a mission of coherent phases, whose parts are independent and never repaired."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from relspec import methods
from relspec.solvers.bdd import Function
from relspec.solvers.bdd.logic import Gate, Logic
from relspec.solvers.bdd.systems import combined, stacked
from relspec.solvers.laws.closed import tails_from
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats
from relspec.solvers.numerics.edges import merged


def _so_far(logic: Logic, tops: Sequence[int]) -> Logic:
    """Each of the `tops` holds at the end of its phase. Leaf i of phase k is that part i outlasts that phase."""
    count = logic.leaves
    leaves, gates, held = count * len(tops), list[Gate](), []
    for phase, top in enumerate(tops):
        first = leaves + len(gates)
        gates += [Gate("atleast", tuple(range(at, count * (phase + 1), count)), phase + 1) for at in range(count)]
        gates += [gate._replace(inputs=tuple(first + node for node in gate.inputs)) for gate in logic.gates]
        held.append(first + top)
    return Logic(leaves, (*gates, Gate("atleast", tuple(held), len(held))), leaves + len(gates))


class MissionLifetime(Lifetime):
    """Formula: a coherent phase has held throughout if it holds at its end. Each part becomes a series of independent
    ones, which fail in one phase each with its conditional probability, and one decision diagram joins all the phases.

    `tops` are the nodes of the `logic` that hold from each of the `starts`. At a start the new phase has begun.
    Reference: J. D. Esary and H. Ziehms (1975), in Reliability and Fault Tree Analysis, SIAM, 213-236.
    """

    def __init__(self, logic: Logic, tops: Sequence[int], starts: Sequence[float], parts: Sequence[Lifetime]) -> None:
        self._starts, self._parts = np.array(starts), parts
        self._functions = [Function(_so_far(logic, tops[: phase + 1])) for phase in range(len(tops))]
        self.method = methods.joined([methods.exact("phased-mission decision diagram"), *(p.method for p in parts)])

    def _inputs(self, phase: int, t: Floats) -> list[Tails]:
        """A part that fails at the very instant of a change does so in the new phase."""
        ends = np.nextafter(self._starts[1 : phase + 1], 0)
        found = []
        for part in self._parts:
            level, error, _ = part.accumulated(np.append(ends, t))
            error = error + np.zeros_like(level)
            before, slack = np.append(0.0, level[:phase]), np.append(0.0, error[:phase])
            spans = [*(slice(at, at + 1) for at in range(phase)), slice(phase, None)]
            with np.errstate(invalid="ignore"):
                spent = [
                    np.nan_to_num(level[own] - before[at], nan=np.inf, posinf=np.inf) for at, own in enumerate(spans)
                ]
            errors = [error[own] + slack[at] for at, own in enumerate(spans)]
            found.append(
                [tails_from(Estimate(np.maximum(h, 0.0), e, self.method)) for h, e in zip(spent, errors, strict=True)]
            )
        return [own[at] for at in range(phase + 1) for own in found]

    def _phases(self, t: Floats) -> list[tuple[int, NDArray[np.bool_]]]:
        phases = np.maximum(np.searchsorted(self._starts, t * (1 + 1e-13), "right") - 1, 0)
        return [(phase, phases == phase) for phase in np.unique(phases).tolist()]

    def tails(self, t: Floats) -> Tails:
        times, sides = np.ravel(t).astype(float), np.zeros((4, np.size(t)))
        for phase, chosen in self._phases(times):
            found = combined(self._functions[phase], self._inputs(phase, times[chosen]), int(chosen.sum()))
            sides[:, chosen] = np.broadcast_arrays(*found)
        return Tails(*sides.reshape(4, *np.shape(t)))

    def density(self, t: Floats) -> Estimate:
        times, (value, error) = np.ravel(t).astype(float), np.zeros((2, np.size(t)))
        for phase, chosen in self._phases(times):
            inputs = stacked(self._inputs(phase, times[chosen]), int(chosen.sum()))[0]
            birnbaum = self._functions[phase].sensitivities(inputs).birnbaum[phase * len(self._parts) :]
            for part, weight in zip(self._parts, birnbaum, strict=True):
                lasted = (
                    float(part.tails(np.nextafter(self._starts[phase : phase + 1], 0)).survival[0]) if phase else 1.0
                )
                if lasted and weight.any():
                    own = part.density(times[chosen])
                    value[chosen] += np.where(weight > 0, own.value, 0.0) * weight / lasted
                    error[chosen] += own.error * weight / lasted
        value[np.isin(times, self._changes())] = np.inf
        return Estimate(value.reshape(np.shape(t)), error.reshape(np.shape(t)), self.method)

    def _changes(self) -> Floats:
        """The starts at which it may fail, because the new phase needs more."""
        starts = self._starts[1:]
        before, after = (self.tails(times).failure for times in (starts * (1 - 1e-12), starts))
        return starts[after > before * (1 + 1e-9)]

    def landmarks(self) -> Floats:
        return np.unique(np.concatenate([self._starts[1:], *(part.landmarks() for part in self._parts)]))

    def breaks(self) -> Floats:
        return np.unique(np.concatenate([self._starts[1:], *(part.breaks() for part in self._parts)]))

    def atoms(self) -> Floats:
        return np.unique(np.concatenate([self._changes(), *(part.atoms() for part in self._parts)]))

    def edges(self, horizon: float) -> Floats:
        return merged([self._starts, *(part.edges(horizon) for part in self._parts)], horizon)

    def never(self) -> float | None:
        nevers = [part.never() for part in self._parts]
        return 0.0 if all(never == 0 for never in nevers) and not self.tails(np.array([1e300])).survival[0] else None
