"""Roots inside brackets, many at once or one at a time."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.numerics.accuracy import Floats, IllPosed

_RELATIVE = float(np.finfo(float).eps)
_ABSOLUTE = float(np.finfo(float).tiny)


def find_root(f: Callable[[float], float], a: float, b: float) -> tuple[float, float]:
    """A point between `a` and `b` at which `f` changes sign, and how far off it can be.

    A jump or a pole changes sign too, so a caller that cannot rule them out should look at f there.
    """

    def checked(x: float) -> float:
        y = float(f(x))
        if math.isnan(y):
            raise IllPosed(f"the equation has no value at {x:.6g}", "choose a range in which both sides are defined")
        return y

    fa, fb = checked(a), checked(b)
    if min(fa, fb) > 0 or max(fa, fb) < 0:
        raise IllPosed(
            f"the two sides of the equation do not cross between {a:.6g} and {b:.6g}",
            "choose a range in which they cross once",
        )
    ends = (np.array([value], dtype=float) for value in (a, b, fa, fb))
    x, error = find_roots(lambda x, _: np.array([checked(float(x[0]))]), *ends)
    return float(x[0]), float(error[0])


def find_roots(
    f: Callable[[Floats, NDArray[np.intp]], Floats], a: Floats, b: Floats, fa: Floats, fb: Floats
) -> tuple[Floats, Floats]:
    """A root in each bracket, and its error. `f(x, which)` evaluates the problems numbered `which`, one call a round.

    Formula: inverse quadratic interpolation where the last three points make it safe, and bisection otherwise.
    Assumes: `fa` and `fb` are the values at the ends, and do not share a sign. They may be infinite.
    Error: the width of the last bracket, a few units in the last place; 0 where f is exactly 0.
    Reference: T. R. Chandrupatla (1997), Advances in Engineering Software 28, 145-149.
    """
    root, error = np.empty(len(a)), np.empty(len(a))
    which = np.arange(len(a))
    c, fc = a, fa  # `a` is the newest point, `b` the other end, and `c` the point last dropped
    rounds = 0
    while True:
        with np.errstate(all="ignore"):
            exact = (fa == 0) | (fb == 0)
            done = exact | (np.abs(b - a) <= 2 * (_least_step(a) + _least_step(b)))
            root[which[done]] = np.where(np.abs(fa) <= np.abs(fb), a, b)[done]
            error[which[done]] = np.where(exact, 0.0, np.abs(b - a))[done]
            which = which[~done]
            if not which.size:
                return root, error
            a, b, c, fa, fb, fc = (column[~done] for column in (a, b, c, fa, fb, fc))
            x = _next_point(a, b, c, fa, fb, fc, rounds)
        fx = f(x, which)
        same = (fx > 0) == (fa > 0)
        c, fc = np.where(same, a, b), np.where(same, fa, fb)
        b, fb = np.where(same, b, a), np.where(same, fb, fa)
        a, fa = x, fx
        rounds += 1


def _least_step(x: Floats) -> Floats:
    return _RELATIVE * np.abs(x) + _ABSOLUTE


def _next_point(a: Floats, b: Floats, c: Floats, fa: Floats, fb: Floats, fc: Floats, rounds: int) -> Floats:
    along, up = (a - b) / (c - b), (fa - fb) / (fc - fb)
    safe = (up**2 < along) & ((1 - up) ** 2 < 1 - along)
    weight_a = fb / (fa - fb) * fc / (fa - fc)
    weight_b = fa / (fb - fa) * fc / (fb - fc)
    weight_c = fa / (fc - fa) * fb / (fc - fb)
    # Stepping from the better end keeps the digits of a root that is far smaller than the other end.
    from_a, from_b = a + weight_b * (b - a) + weight_c * (c - a), b + weight_a * (a - b) + weight_c * (c - b)
    guess = np.where(np.abs(fa) < np.abs(fb), from_a, from_b)
    low, high = np.minimum(a, b), np.maximum(a, b)
    overdue = rounds > 20 and rounds % 2 == 0  # bounds the work where interpolation only creeps
    x = np.where(safe & np.isfinite(guess) & (not overdue), guess, _middle(low, high, rounds))
    return np.clip(x, low + 2 * _least_step(low), high - 2 * _least_step(high))


def _middle(low: Floats, high: Floats, rounds: int) -> Floats:
    """The midpoint, on a logarithmic scale where the bracket spans decades. Zero is approached ever faster."""
    near, far = np.minimum(np.abs(low), np.abs(high)), np.maximum(np.abs(low), np.abs(high))
    floor = np.maximum(far * 0.5 ** (2.0 ** min(rounds + 1, 11)), _ABSOLUTE)
    geometric = np.sign(low + high) * np.sqrt(np.where(near > 0, near, floor)) * np.sqrt(far)
    plain = low / 2 + high / 2
    return np.where((low < 0) & (high > 0), plain if rounds < 8 else 0.0, np.where(far > 8 * near, geometric, plain))
