"""A cold standby group on an even grid, for laws with too many kinks to tabulate."""

from collections.abc import Sequence

import numpy as np

from relspec import methods
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats

_CELLS = 2**17


def _convolved(masses: Floats, values: Floats) -> Floats:
    size = 2 * len(masses)
    return np.append(0.0, np.fft.irfft(np.fft.rfft(masses, size) * np.fft.rfft(values, size), size)[: len(masses)])


class Lattice(Lifetime):
    """Formula: a spare that takes over with the chance s turns F into (1 - s) F + s ∫ F_spare(t - x) dF(x). The
        integral is the midpoint rule, by Fourier transform, on a grid that ends at the power of 2 next above t.
    Assumes: laws without atoms that start at 0 or later.
    Error: twice the largest difference nearby from a grid half as fine, the laws' own, and the transform's rounding.
    """

    method = methods.numerical("convolution on a grid")

    def __init__(self, members: Sequence[Lifetime], switch: float) -> None:
        self._members, self._switch = members, switch
        self._alone = (1 - switch) ** (len(members) - 1)
        """The chance that no spare takes over. That part has the first member's kinks, so it stays off the grid."""
        self._grids: dict[int, Floats] = {}

    def _on_grid(self, laws: dict[Lifetime, Tails], stride: int, step: float) -> Floats:
        """Survival, failure and density at every node, from the tails at the nodes and between them."""
        first = np.array(laws[self._members[0]][:2])[:, :: 2 * stride]
        survival, failure = first
        for spare in self._members[1:]:
            masses = np.where(failure[1:] < 0.5, np.diff(failure), -np.diff(survival))
            lasts, ends = (_convolved(masses, side[stride :: 2 * stride]) for side in laws[spare][:2])
            survival, failure = survival + self._switch * lasts, (1 - self._switch) * failure + self._switch * ends
        early = failure < 0.5
        survival, failure = np.array([survival, failure]) - self._alone * first
        density = np.gradient(np.array([failure, -survival]), step, axis=1, edge_order=2)
        return np.array([survival, failure, np.where(early, *density)])

    def _grid(self, power: int) -> Floats:
        """Three rows of values and three of errors."""
        from scipy.ndimage import maximum_filter1d

        times, step = np.linspace(0.0, 2.0**power, 2 * _CELLS + 1), 2.0**power / _CELLS
        laws = {law: law.tails(times) for law in dict.fromkeys(self._members)}
        fine, coarse = self._on_grid(laws, 1, step), self._on_grid(laws, 2, 2 * step)
        gaps = np.abs(fine - [np.interp(times[::2], times[::4], row) for row in coarse])
        own = max(float(np.max(np.minimum(*tails[2:]))) for tails in laws.values())
        reached = max(float(tails.failure[-1]) for tails in laws.values())
        rounding = len(self._members) * (own + 4e-15 * np.array([reached, reached**2, reached**2 / step]))
        return np.vstack([fine, 2 * maximum_filter1d(gaps, 129) + rounding[:, None]])[:, _CELLS // 2 :]

    def _read(self, t: Floats) -> Floats:
        times = np.ravel(t).astype(float)
        found = np.zeros((6, len(times)))
        found[0] = 1 - self._alone
        shares, powers = np.frexp(times)
        for power in np.unique(powers[times > 0]).tolist():
            if power not in self._grids:
                self._grids[power] = self._grid(power)
            own = (powers == power) & (times > 0)
            found[:, own] = [np.interp(shares[own], np.linspace(0.5, 1, len(row)), row) for row in self._grids[power]]
        return np.maximum(found, 0.0).reshape(6, *np.shape(t))

    def tails(self, t: Floats) -> Tails:
        found, first = self._read(t), self._members[0].tails(t)
        return Tails(*(found[row] + self._alone * part for row, part in zip((0, 1, 3, 4), first, strict=True)))

    def density(self, t: Floats) -> Estimate:
        found = self._read(t)
        value, error = self._members[0].density(t)[:2] if self._alone else (0.0, 0.0)
        return Estimate(found[2] + self._alone * value, found[5] + self._alone * error, self.method)

    def landmarks(self) -> Floats:
        typical = np.cumsum([np.median(law.landmarks()) for law in self._members])
        return np.union1d(self._members[0].landmarks(), typical)

    def breaks(self) -> Floats:
        return self._members[0].breaks() if self._alone else np.empty(0)

    def never(self) -> float | None:
        return 0.0 if all(law.never() == 0 for law in self._members) else None
