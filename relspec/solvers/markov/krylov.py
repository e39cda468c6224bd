"""Transient shares of a large stiff chain, at a cost that does not grow with rate times time."""

from collections.abc import Callable
from functools import cache, lru_cache
from math import ceil, log2
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.sparse import csr_array

from relspec.solvers.accuracy import Estimate, Floats, LimitReached
from relspec.solvers.markov.arrays import NEGLIGIBLE, Flags, ceilings, earned, magnitudes
from relspec.solvers.markov.balance import Balance
from relspec.solvers.progress import working

RANGE = 16
"""One basis serves the times from 1/16 of its span up to the span."""
SHIFT = 24.0
"""σ times the span."""
DAMPINGS = 2
"""Implicit steps before the basis starts. They remove what dies out early, which would cost digits."""
TOLERANCE = 1e-10
NOISE = 5e-13
"""Rounding in the basis, relative to the weights."""
FEWEST_VECTORS, MOST_VECTORS = 8, 64
MOST_SEGMENTS = 80
KEPT_ENTRIES = 5e7
SHORTEST_DISCRETE_SPAN = 4096


@cache
def _contour() -> tuple[Floats, Floats]:
    """Nodes and weights for the upper half of a path from 2 up to 2 + 40i and on at 135°, in units of 1/span."""
    corners = np.concatenate([2 + 2.5j * np.arange(16), 2 + 40j + (-1 + 1j) * 8 * (2.0 ** np.arange(8) - 1)])
    points, weights = leggauss(16)
    halves = np.diff(corners)[:, None] / 2
    return (corners[:-1, None] + halves * (1 + points)).ravel(), (halves * weights).ravel() / np.pi


class _Origin(NamedTuple):
    """A time at which all the shares are known."""

    time: float
    shares: Floats
    spent: Floats
    error: float
    """Relative, in every share that is not negligible."""


class _Segment:
    """An Arnoldi basis of R = σ·(σ − Q)⁻¹ from one origin. Each state is scaled by its own rough share."""

    def __init__(self, origin: _Origin, span: float, balance: Balance, discrete: bool) -> None:
        self.origin, self.span, self._discrete = origin, span, discrete
        self._balance, shift, n = balance, SHIFT / span, len(origin.shares)
        shares, self._early = origin.shares, np.zeros(n)
        for _ in range(DAMPINGS):
            before, shares = shares, self._resolve(shares)
            self._early += shares / shift
        self._weights = np.maximum(self._resolve(before + NEGLIGIBLE * 1e10 / n), 1e-250)
        image = balance.solve(self._weights * shift)
        self._image, self.error = image.value, origin.error + np.sum(image.error) / image.value.sum()
        self._norm = np.linalg.norm(shares / self._weights)
        self._basis = np.empty((MOST_VECTORS + 1, n))
        self._basis[0] = shares / self._weights / self._norm
        self._hessenberg = np.zeros((MOST_VECTORS + 1, MOST_VECTORS))
        self.size, self._complete = 0, False
        self._transforms: dict[int, tuple[Floats, Floats]] = {}

    def _resolve(self, shares: Floats) -> Floats:
        return self._balance.solve(shares * (SHIFT / self.span)).value

    def grow(self) -> bool:
        """Add vectors, if that can help."""
        if self._complete or self.size == MOST_VECTORS:
            return False
        for m in range(self.size, max(FEWEST_VECTORS, self.size + 2)):
            # The balance solvers keep their accuracy only for positive inflows.
            lift = 1.5 * np.abs(self._basis[m]).max()
            vector = (self._resolve((self._basis[m] + lift) * self._weights) - lift * self._image) / self._weights
            for _ in range(2):
                overlap = self._basis[: m + 1] @ vector
                vector -= overlap @ self._basis[: m + 1]
                self._hessenberg[: m + 1, m] += overlap
            self._hessenberg[m + 1, m] = length = np.linalg.norm(vector)
            self.size = m + 1
            if length < 1e-15:
                self._complete = True
                break
            self._basis[m + 1] = vector / length
        return True

    def covers(self, times: Floats) -> Flags:
        return (times - self.origin.time >= self.span / RANGE) & (times - self.origin.time <= self.span)

    def evaluate(self, times: Floats, rewards: Floats | None, integral: bool) -> tuple[Floats, Floats, Floats]:
        """The rewards, their magnitudes, and the error made within this segment."""
        offsets, absolute = times - self.origin.time, magnitudes(rewards)
        latest = self._coordinates(self.size, offsets, integral)
        basis = self._basis[: self.size].T

        def read(rows: Floats | None, coordinates: Floats) -> Floats:
            if rows is None:
                return basis @ coordinates * self._weights[:, None]
            return (rows * self._weights) @ basis @ coordinates

        before = self.origin.spent + self._early if integral else np.zeros(len(self._weights))
        value = read(rewards, latest) + earned(rewards, before)[:, None]
        if absolute is rewards:
            size = value = np.maximum(value, 0)
        else:
            size = np.abs(read(absolute, latest) + earned(absolute, before)[:, None])
        change = np.zeros_like(value)
        for fewer in () if self._complete else (2, 4):
            earlier = self._coordinates(self.size - fewer, offsets, integral)
            change = np.maximum(change, np.abs(read(rewards, latest - np.pad(earlier, ((0, fewer), (0, 0))))))
        noise = NOISE * earned(absolute, self._weights)[:, None] * (offsets if integral else 1)
        return value, size, np.where(self._oscillates(offsets), np.inf, change + noise)

    def _transform(self, m: int) -> tuple[Floats, Floats]:
        """The Laplace transform of the first `m` coordinates along the contour, and the modes, both per span."""
        if m not in self._transforms:
            small, nodes = self._hessenberg[:m, :m], _contour()[0]
            systems = (nodes - SHIFT)[:, None, None] * small + SHIFT * np.eye(m)
            solved = np.linalg.solve(systems, small[None, :, :1])[..., 0]
            modes = SHIFT * (1 - 1 / (np.linalg.eigvals(small) + 1e-100))
            self._transforms[m] = self._norm * solved.T * (1 - nodes / SHIFT) ** DAMPINGS, modes
        return self._transforms[m]

    def _coordinates(self, m: int, offsets: Floats, integral: bool) -> Floats:
        nodes, weights = _contour()
        growth = nodes / self.span
        if self._discrete:
            growth = np.log1p(2 * growth.real + np.abs(growth) ** 2) / 2 + 1j * np.angle(1 + growth)
        weights = weights * self.span / nodes if integral else weights
        return (self._transform(m)[0] * weights @ np.exp(growth[:, None] * offsets)).imag

    def _oscillates(self, offsets: Floats) -> Flags:
        """Whether a mode beyond the contour may still be alive, as in a long cycle that has not yet mixed."""
        modes = self._transform(self.size)[1]
        decay, turn = np.abs(modes.real)[:, None], np.abs(modes.imag)[:, None]
        alive = (decay * offsets / self.span < 36) | (turn > 10 * decay)
        return (alive & (turn > 30 + 0.7 * decay)).any(axis=0)


class Krylov:
    """Formula: p(t) = ∮ eˢᵗ·p(t₀)·(s − Q)⁻¹ ds/2πi, with Q projected on a Krylov space of (σ − Q)⁻¹.

    Where one basis does not reach a time, the shares are carried to a nearer origin t₀, accurately in every state.
    Assumes: in discrete time, where (1 + s)ᵗ replaces eˢᵗ, that every state may stay put.
    Error: estimated from the two previous sizes of the basis, and from those of the origins and the linear solves.
        Slow modes are the largest ones of (σ − Q)⁻¹, so they are found first.
    Reference: J. van den Eshof and M. Hochbruck (2006), SIAM Journal on Scientific Computing 27, 1438-1457.
    """

    def __init__(self, rates: csr_array, start: Floats, discrete: bool) -> None:
        self._discrete = discrete
        self._origins = [_Origin(0.0, start, np.zeros(len(start)), 0.0)]
        self._segments: dict[tuple[float, float], _Segment] = {}
        self._balance: Callable[[float], Balance] = lru_cache(2)(
            lambda span: Balance(rates, np.full(len(start), SHIFT / span))
        )

    def solve(self, times: Floats, rewards: Floats | None, integral: bool) -> Estimate:
        value, error = np.zeros((2, len(self._origins[0].shares if rewards is None else rewards), len(times)))
        pending = np.ones(len(times), bool)
        floor = NEGLIGIBLE * ceilings(rewards) * (times if integral else np.ones(len(times)))

        def answer(segment: _Segment) -> None:
            while len(chosen := np.flatnonzero(pending & segment.covers(times))):
                found, size, local = segment.evaluate(times[chosen], rewards, integral)
                value[:, chosen] = found
                error[:, chosen] = local + segment.error * size + floor[:, chosen] * len(self._origins)
                pending[chosen] = ~(local <= TOLERANCE * size + floor[:, chosen]).all(axis=0)
                if not pending[chosen].any() or not segment.grow():
                    break

        with working("following a stiff chain", len(times)) as update:
            for segment in list(self._segments.values()):
                answer(segment)
            setbacks = 0
            while pending.any():
                first = np.flatnonzero(pending)[times[pending].argmin()]
                origin = max((o for o in self._origins if o.time < times[first]), key=lambda o: o.time)
                answer(self._segment(origin, times[first] - origin.time, times[pending].max() - origin.time))
                if pending[first]:
                    setbacks += self._advance(origin, times[first] - origin.time)
                if setbacks > MOST_SEGMENTS:
                    raise _unreachable()
                update(len(times) - pending.sum())
        return Estimate(value, error, "shift-and-invert Krylov")

    def _segment(self, origin: _Origin, nearest: float, farthest: float) -> _Segment:
        """A segment that covers the offset `nearest`, and as much as it can up to `farthest`."""
        span = 2.0 ** min(ceil(log2(farthest)), int(np.frexp(nearest * RANGE)[1]) - 1)
        if self._discrete and span < SHORTEST_DISCRETE_SPAN:
            raise _unreachable()
        if (origin.time, span) not in self._segments:
            while sum(kept.size + 4 for kept in self._segments.values()) * len(origin.shares) > KEPT_ENTRIES:
                del self._segments[next(iter(self._segments))]
            segment = _Segment(origin, span, self._balance(span), self._discrete)
            segment.grow()
            self._segments[origin.time, span] = segment
        return self._segments[origin.time, span]

    def _advance(self, origin: _Origin, gap: float) -> int:
        """Add an origin less than `gap` after `origin`, and return the number of segments that took."""
        for count in range(1, 12):
            segment = self._segment(origin, gap, gap)
            times = origin.time + segment.span * np.array([1, 2, 3, 4, 6, 8, 12, 16]) / RANGE
            times = times[times < origin.time + 0.9 * gap]
            while True:
                shares, _, error = segment.evaluate(times, None, integral=False)
                good = np.flatnonzero(np.maximum(error - TOLERANCE * shares, 0).sum(axis=0) <= NEGLIGIBLE)
                if (len(good) and good[-1] == len(times) - 1) or not segment.grow():
                    break
            if len(good):
                best = good[-1]
                spent = segment.evaluate(times[best : best + 1], None, integral=True)[0][:, 0]
                relative = np.max(error[:, best] / (shares[:, best] + NEGLIGIBLE / TOLERANCE))
                self._origins.append(_Origin(times[best], shares[:, best].copy(), spent, segment.error + relative))
                return count
            gap = segment.span / 8
        raise _unreachable()


def _unreachable() -> LimitReached:
    return LimitReached(
        "this chain is too stiff for its size: its shares at the time asked for do not settle to nine digits",
        "ask for an earlier time or for the long run, or merge the states that are left fastest",
    )
