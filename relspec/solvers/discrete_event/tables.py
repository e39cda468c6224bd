"""Laws as the event loop takes them: a few families by formula, and any other as a table."""

import numpy as np
from numpy.typing import NDArray

from relspec.solvers import laws
from relspec.solvers.discrete_event.records import EXPONENTIAL, FIXED, LAW, LOGNORMAL, TABLE, WEIBULL
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Declined, Floats

TOLERANCE = 2e-5
"""Of a table's probabilities, relative to the smaller tail in the lower one."""
_TINY, _RAREST, _LAST = 1e-300, 1e-25, 30.0
_MOST_NODES = 20_000


def tabulated(law: Lifetime) -> tuple[Floats, Floats]:
    """Times and cumulative hazards, between whose logarithms a straight line is within the `TOLERANCE`."""
    marks = np.concatenate([law.landmarks(), law.breaks(), law.atoms(), np.nextafter(law.atoms(), 0)])
    marks = np.maximum(marks[np.isfinite(marks)], _TINY)
    typical = marks.max()
    times = np.union1d(marks, np.append(_TINY, typical * np.geomspace(1e-16, 1.0, 33)))
    while _levels(law, times[-1:])[0] < _LAST and times[-1] < 1e12 * typical:
        times = np.append(times, 2 * times[-1])
    levels, unsure = _levels(law, times), np.ones(len(times) - 1, bool)
    while unsure.any():
        cells = np.flatnonzero(unsure & (levels[1:] > _RAREST) & (times[1:] > times[:-1] * (1 + 1e-12)))
        middles = np.sqrt(times[cells]) * np.sqrt(times[cells + 1])
        found, guessed = _levels(law, middles), np.sqrt(levels[cells]) * np.sqrt(levels[cells + 1])
        allowed = TOLERANCE * np.minimum(found, 1.0) * np.exp(np.minimum(found, guessed) / 2)
        is_off = np.abs(found - guessed) > np.maximum(allowed, _RAREST)
        unsure = np.zeros(len(unsure), bool)
        unsure[cells[is_off]] = True
        unsure = np.insert(unsure, cells[is_off], True)
        times = np.insert(times, cells[is_off] + 1, middles[is_off])
        levels = np.insert(levels, cells[is_off] + 1, found[is_off])
        if len(times) > _MOST_NODES:
            raise Declined("a law has too many bends to be drawn from a table")
    return times, np.maximum.accumulate(levels)


def _levels(law: Lifetime, times: Floats) -> Floats:
    found = law.accumulated(times)
    is_rough = np.isfinite(found.error) & (found.error > 1e-4 * found.value + 1e-12) & (found.value < 10)
    if is_rough.any():
        raise Declined("a law is itself known only roughly")
    return np.clip(found.value, _TINY, 2 * _LAST)


def length_biased(times: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """The table of the life that is under way at a random instant of the long run, whose density is t f(t) / E T."""
    fine = np.exp(np.interp(np.arange(0, len(times) - 0.95, 0.125), np.arange(len(times)), np.log(times)))
    levels = np.exp(np.interp(np.log(fine), np.log(times), np.log(levels)))
    weights = np.sqrt(fine[1:]) * np.sqrt(fine[:-1]) * np.exp(-levels[:-1]) * -np.expm1(-np.diff(levels))
    below, above = np.append(0.0, np.cumsum(weights)), np.append(np.cumsum(weights[::-1])[::-1], 0.0)
    return fine, np.clip(np.log1p(below / np.maximum(above, _TINY * below[-1])), _TINY, 2 * _LAST)


class Laws:
    """Numbers each law once."""

    def __init__(self) -> None:
        self._rows: list[tuple[float, float, int, int, int]] = []
        self._nodes: list[Floats] = [np.empty((2, 0))]
        self._numbers: dict[tuple[Lifetime, str], int] = {}
        self._settled: dict[object, tuple[Floats, Floats]] = {}

    def life(self, law: Lifetime) -> int:
        """One whose hazard can be asked for."""
        return self._number(law, "life")

    def duration(self, law: Lifetime) -> int:
        """One that is only drawn from."""
        return self._number(law, "duration")

    def settled_life(self, law: Lifetime, share: float) -> int:
        """The length-biased form of `share` times its hazard."""
        if isinstance(law, laws.Weibull):  # All Weibull laws of one shape share a table, but for its scale.
            key = laws.Weibull, float(law.shape)
            times, levels = self._biased(key, laws.Weibull(law.shape, 1.0), 1.0)
            times = times * (float(law.scale) * share ** (-1 / float(law.shape)))
        else:
            times, levels = self._biased((law, share), law, share)
        self._rows.append(self._table(times, levels, float(times[-1])))
        return len(self._rows) - 1

    def arrays(self) -> dict[str, NDArray[np.generic]]:
        """The laws, and the points of their tables."""
        log_times, log_hazards = np.concatenate(self._nodes, axis=1)
        return {"laws": np.array(self._rows, LAW), "log_times": log_times, "log_hazards": log_hazards}

    def _biased(self, key: object, law: Lifetime, share: float) -> tuple[Floats, Floats]:
        if key not in self._settled:
            times, levels = tabulated(law)
            self._settled[key] = length_biased(times, levels * share)
        return self._settled[key]

    def _number(self, law: Lifetime, use: str) -> int:
        if (law, use) not in self._numbers:
            self._numbers[law, use] = len(self._rows)
            self._rows.append(self._row(law, use))
        return self._numbers[law, use]

    def _row(self, law: Lifetime, use: str) -> tuple[float, float, int, int, int]:
        if isinstance(law, laws.Exponential):
            return 1 / float(law.rate) if law.rate else np.inf, 1.0, EXPONENTIAL, 0, 0
        if isinstance(law, laws.Weibull):
            return float(law.scale), float(law.shape), WEIBULL, 0, 0
        if isinstance(law, laws.Fixed):
            return float(law.value), 0.0, FIXED, 0, 0
        if isinstance(law, laws.Lognormal) and use == "duration":
            return float(law.median), float(law.sigma), LOGNORMAL, 0, 0
        times, levels = tabulated(law)
        return self._table(times, levels, float(times[-1]) if levels[-1] >= _LAST else np.inf)

    def _table(self, times: Floats, levels: Floats, beyond: float) -> tuple[float, float, int, int, int]:
        first = sum(nodes.shape[1] for nodes in self._nodes)
        self._nodes.append(np.log([times, levels]))
        return beyond, 0.0, TABLE, first, first + len(times)
