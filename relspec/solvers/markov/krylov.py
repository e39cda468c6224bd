"""Transient shares of a large stiff chain, at a cost that does not grow with rate times time."""

from functools import cache, lru_cache
from math import ceil, log2
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from relspec import methods
from relspec.solvers.markov.balance import Balance
from relspec.solvers.numerics.accuracy import Estimate, Floats, LimitReached
from relspec.solvers.numerics.arrays import NEGLIGIBLE, Flags, ceilings, earned, magnitudes, within
from relspec.solvers.numerics.gauss import gauss_rule
from relspec.solvers.numerics.progress import working

RANGE = 16
"""One basis serves the times from 1/16 of its span up to the span."""
SHIFT = 24.0
"""σ times the span."""
DAMPINGS = 2
"""Implicit steps before the basis starts. They remove what dies out early, which would cost digits."""
TOLERANCE = 1e-10
NOISE = 5e-13
"""Rounding in the basis, relative to the weights."""
UNSEEN = 3e-10
"""Added to every error: where shares grow steeply, all sizes of a basis can share this much rounding."""
FEWEST_VECTORS, MOST_VECTORS = 8, 64
MOST_SEGMENTS = 80
KEPT_ENTRIES = 3e7
SHORTEST_DISCRETE_SPAN = 4096


@cache
def _contour(size: int) -> tuple[Floats, Floats]:
    """Nodes and weights for the upper half of a path from c up to c + 40i and on at 135°, in units of 1/span.

    Successive sizes of a basis get different c, so that comparing them also shows the error of the quadrature.
    """
    c = 4 + size // 2 % 3 / 2
    corners = np.concatenate([c + 2.5j * np.arange(16), c + 40j + (-1 + 1j) * 8 * (2.0 ** np.arange(8) - 1)])
    nodes, weights = gauss_rule(16)
    sides = np.diff(corners)[:, None]
    return (corners[:-1, None] + sides * nodes).ravel(), (sides * weights).ravel() / np.pi


class _Origin(NamedTuple):
    """A time at which all the shares are known."""

    time: float
    shares: Floats
    spent: Floats
    error: float
    """Relative, in every share that is not negligible."""
    ready: float
    """The earliest time that may be computed from here."""


class _Resolvent:
    """R = σ·(σ − Q)⁻¹, which takes shares over a random time of mean 1/σ. Absorbing states need no equations."""

    def __init__(self, rates: csr_array, shift: float) -> None:
        self._rates, self._shift = rates, shift
        moving = np.diff(rates.indptr) > 0
        self._moving = np.flatnonzero(moving)
        self._balance = Balance(within(rates, self._moving), (rates @ (1.0 - moving))[moving] + shift)
        self.error = 0.0
        """Relative, of the latest solution."""

    def __call__(self, shares: Floats, guess: Floats | None = None) -> Floats:
        moving, result = self._moving, np.zeros(len(shares))
        found = self._balance.solve(shares[moving] * self._shift, None if guess is None else guess[moving])
        self.error = float(np.sum(found.error) / (found.value.sum() or 1.0))
        result[moving] = found.value
        if len(moving) < len(shares):
            result = shares + result @ self._rates / self._shift
            result[moving] = found.value
        # R conserves probability. Without this, roundings that lean one way would add up along a deep chain.
        return result * (shares.sum() / result.sum())


class _Segment:
    """An Arnoldi basis of R = σ·(σ − Q)⁻¹ from one origin. Each state is scaled by its own rough share."""

    def __init__(self, origin: _Origin, span: float, resolve: _Resolvent, discrete: bool) -> None:
        self.origin, self.span, self._discrete = origin, span, discrete
        self._resolve, shift, n = resolve, SHIFT / span, len(origin.shares)
        shares, self._early = origin.shares, np.zeros(n)
        for _ in range(DAMPINGS):
            before, shares = shares, resolve(shares)
            self._early += shares / shift
        self._weights = np.maximum(resolve(before + NEGLIGIBLE * 1e10 / n, shares), 1e-250)
        self._image, self.error = resolve(self._weights, self._weights), origin.error + resolve.error
        self._norm = np.linalg.norm(shares / self._weights)
        self._basis = np.empty((MOST_VECTORS + 1, n))
        self._basis[0] = shares / self._weights / self._norm
        self._hessenberg = np.zeros((MOST_VECTORS + 1, MOST_VECTORS))
        self.size, self._complete = 0, False
        self._transforms: dict[int, tuple[Floats, Floats]] = {}

    def grow(self) -> bool:
        """Add vectors, if that can help."""
        if self._complete or self.size == MOST_VECTORS:
            return False
        if self.size >= MOST_VECTORS / 2 and self._oscillates(np.array([self.span])).all():
            return False
        for m in range(self.size, max(FEWEST_VECTORS, self.size + 2)):
            # The balance solvers keep their accuracy only for positive inflows.
            lift = 1.5 * np.abs(self._basis[m]).max()
            lifted = self._resolve((self._basis[m] + lift) * self._weights, lift * self._image)
            vector = (lifted - lift * self._image) / self._weights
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
        offsets = times - self.origin.time
        return (offsets >= self.span / RANGE) & (offsets <= self.span) & (times >= self.origin.ready)

    def evaluate(self, times: Floats, rewards: Floats | None, integral: bool) -> tuple[Floats, ...]:
        """The rewards, their magnitudes, how much the last vectors changed them, and their rounding."""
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
        return value, size, np.where(self._oscillates(offsets), np.inf, change), noise

    def _transform(self, m: int) -> tuple[Floats, Floats]:
        """The Laplace transform of the first `m` coordinates along the contour, and the modes, both per span."""
        if m not in self._transforms:
            small, nodes = self._hessenberg[:m, :m], _contour(m)[0]
            systems = (nodes - SHIFT)[:, None, None] * small + SHIFT * np.eye(m)
            solved = np.linalg.solve(systems, small[None, :, :1])[..., 0]
            modes = SHIFT * (1 - 1 / (np.linalg.eigvals(small) + 1e-100))
            self._transforms[m] = self._norm * solved.T * (1 - nodes / SHIFT) ** DAMPINGS, modes
        return self._transforms[m]

    def _coordinates(self, m: int, offsets: Floats, integral: bool) -> Floats:
        nodes, weights = _contour(m)
        growth = nodes / self.span
        if self._discrete:
            growth = np.log1p(2 * growth.real + np.abs(growth) ** 2) / 2 + 1j * np.angle(1 + growth)
        weights = weights * self.span / nodes if integral else weights
        return (self._transform(m)[0] * weights @ np.exp(growth[:, None] * offsets)).imag

    def _oscillates(self, offsets: Floats) -> Flags:
        """Whether a mode beyond the contour may still be alive, as in a long cycle that has not yet mixed.

        The damping of a sharp mode is overstated at first, so it is believed only once the sharpest has stood still.
        """
        modes = self._transform(self.size)[1]
        decay, turn = np.abs(modes.real)[:, None], np.abs(modes.imag)[:, None]
        sharpest = np.argmax(turn / (decay + 30))
        moved = np.abs(self._transform(max(1, self.size - 2))[1] - modes[sharpest]).min()
        alive = (decay * offsets / self.span < 36) | ((turn > 10 * decay) & (moved > decay[sharpest] / 100))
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
        self._origins = [_Origin(0.0, start, np.zeros(len(start)), 0.0, 0.0)]
        self._segments: dict[tuple[float, float], _Segment] = {}
        self._resolvent = lru_cache(2)(lambda span: _Resolvent(rates, SHIFT / span))

    def solve(self, times: Floats, rewards: Floats | None, integral: bool, patience: float) -> Estimate:
        """Gives up after `patience` segments spent on new origins."""
        value, error = np.zeros((2, len(self._origins[0].shares if rewards is None else rewards), len(times)))
        pending = np.ones(len(times), bool)
        floor = NEGLIGIBLE * ceilings(rewards) * (times if integral else np.ones(len(times)))

        def answer(segment: _Segment) -> None:
            while len(chosen := np.flatnonzero(pending & segment.covers(times))):
                found, size, change, noise = segment.evaluate(times[chosen], rewards, integral)
                value[:, chosen] = found
                error[:, chosen] = (
                    change + noise + (segment.error + UNSEEN) * size + floor[:, chosen] * len(self._origins)
                )
                failing = ~(change + noise <= TOLERANCE * size + floor[:, chosen])
                pending[chosen] = failing.any(axis=0)
                drowned = (failing & (change <= noise)).any(axis=0)
                if not (pending[chosen] & ~drowned).any() or not segment.grow():
                    break

        with working("following a stiff chain", len(times)) as update:
            for segment in list(self._segments.values()):
                answer(segment)
            setbacks = 0
            while pending.any():
                first = np.flatnonzero(pending)[times[pending].argmin()]
                usable = (o for o in self._origins if o.time < times[first] and o.ready <= times[first])
                origin = max(usable, key=lambda o: o.time)
                answer(self._segment(origin, times[first] - origin.time, times[pending].max() - origin.time))
                if pending[first]:
                    setbacks += self._advance(origin, times[first])
                if setbacks > min(patience, MOST_SEGMENTS):
                    raise _unreachable()
                update(len(times) - pending.sum())
        return Estimate(value, error, methods.numerical("shift-and-invert Krylov"))

    def _segment(self, origin: _Origin, nearest: float, farthest: float) -> _Segment:
        """A segment that covers the offset `nearest`, and as much as it can up to `farthest`."""
        span = 2.0 ** min(ceil(log2(farthest)), int(np.frexp(nearest * RANGE)[1]) - 1)
        if self._discrete and span < SHORTEST_DISCRETE_SPAN:
            raise _unreachable()
        if (origin.time, span) not in self._segments:
            while sum(kept.size + 4 for kept in self._segments.values()) * len(origin.shares) > KEPT_ENTRIES:
                del self._segments[next(iter(self._segments))]
            segment = _Segment(origin, span, self._resolvent(span), self._discrete)
            segment.grow()
            self._segments[origin.time, span] = segment
        return self._segments[origin.time, span]

    def _advance(self, origin: _Origin, time: float) -> int:
        """Add an origin between `origin` and `time`, and return the number of segments that took.

        A share that falls steeply drowns in rounding. That is harmless in a step of at most 1/8 of `time`:
        falling on like that, it and its error are negligible by then.
        """
        gap = reach = time - origin.time
        for count in range(1, 12):
            segment = self._segment(origin, reach, reach)
            steps = segment.span * np.array([1, 2, 3, 4, 6, 8, 12, 16]) / RANGE
            steps = steps[steps < 0.9 * gap]
            short = steps <= min(time / 8, gap / 2)
            while True:
                shares, _, change, noise = segment.evaluate(origin.time + steps, None, integral=False)
                settled = np.maximum(change - TOLERANCE * shares - noise, 0).sum(axis=0) <= NEGLIGIBLE
                clean = np.maximum(change + noise - TOLERANCE * shares, 0).sum(axis=0) <= NEGLIGIBLE
                good = np.flatnonzero(clean | (settled & short))
                if (settled[-1] or (len(good) and segment.size >= MOST_VECTORS / 2)) or not segment.grow():
                    break
            if len(good):
                best, reached = good[-1], origin.time + steps[good[-1]]
                spent = segment.evaluate(np.array([reached]), None, integral=True)[0][:, 0]
                relative = np.max((change + noise)[:, best] / (shares[:, best] + NEGLIGIBLE / TOLERANCE))
                ready = max(origin.ready, reached if clean[best] else max(8 * steps[best], reached + steps[best]))
                error = segment.error + min(relative, TOLERANCE)
                self._origins.append(_Origin(reached, shares[:, best].copy(), spent, error, ready))
                return count
            reach = segment.span / 8
        raise _unreachable()


def _unreachable() -> LimitReached:
    return LimitReached(
        "this chain is too stiff for its size: its shares at the time asked for do not settle to nine digits",
        "ask for an earlier time or for the long run, or merge the states that are left fastest",
    )
