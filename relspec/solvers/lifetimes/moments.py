"""The mean and variance of any law, from its tails.

Formula: about a centre c, E (T - c)^k = ∫ k (t - c)^(k-1) w(t) dt, where w is P(T > t) above c and -P(T <= t) below.
    The variance takes the mean for c, so that its integrand is nowhere negative and nothing cancels.
Assumes: a tail that is still a power of t at `FAR` times the last landmark stays so, and is integrated as one.
Error: that of the quadrature, of the tails, and of the part beyond the last point, added up.
"""

import math

import numpy as np

from relspec.methods import QUADRATURE
from relspec.solvers.lifetimes.distribution import Distribution
from relspec.solvers.lifetimes.tail_scan import RUNG, TailScan
from relspec.solvers.numerics.accuracy import Estimate, Floats, IllPosed, LimitReached
from relspec.solvers.numerics.quadrature import EPSILON, integrate

_NAMES = {1: "mean", 2: "variance"}
_NEGLIGIBLE = 1e-17
_SURELY_ENDS = 1e-60  # a law that may never fail is followed until its survival is below this


def mean(law: Distribution) -> Estimate:
    """E T, which is infinite where T may be or the tail is too heavy."""
    law, never = law.smoothed(), law.never()
    if never:
        return Estimate(np.array(np.inf), 0.0, law.method)
    scans = _scans(law)
    marks = np.append(scans[0].landmarks, scans[0].origin)
    centre = float(np.clip(0.0, marks.min(), marks.max()))
    value, error = _moment(law, scans, centre, 1, never)
    return Estimate(np.array(centre + value), error, law.method + QUADRATURE)


def variance(law: Distribution) -> Estimate:
    """E (T - E T)², likewise."""
    law, centre = law.smoothed(), law.mean()
    if np.isinf(centre.value):
        return Estimate(np.array(np.inf), 0.0, centre.method)
    value, error = _moment(law, _scans(law), float(centre.value), 2, law.never())
    return Estimate(np.array(value), error + float(centre.error) ** 2, law.method + QUADRATURE)


def central_moment(law: Distribution, order: int) -> Estimate:
    """E (T - E T)^order. An odd moment is 0 where its two sides cancel to within their error, of 1e-9 or less."""
    centre = law.mean()
    if np.isinf(centre.value) or order == 1:
        return Estimate(np.array(np.inf if np.isinf(centre.value) else 0.0), 0.0, centre.method)
    smooth, method = law.smoothed(), law.method + QUADRATURE
    value, error = _moment(smooth, _scans(smooth), float(centre.value), order, law.never())
    if math.isinf(value):
        return Estimate(np.array(value), 0.0, method)
    even_order = order - order % 2
    even = value if even_order == order else _moment(smooth, _scans(smooth), float(centre.value), even_order, 0.0)[0]
    width = even ** (1 / even_order)
    # The moment moves with its centre by `order` times the moment below it.
    error += order * width ** (order - 1) * (float(centre.error) + 4 * EPSILON * abs(float(centre.value)))
    if order % 2 and abs(value) <= error <= 1e-9 * width**order:
        return Estimate(np.array(0.0), 0.0, method.remarked("0 to within 1e-9 of the law's width to this power"))
    return Estimate(np.array(value), error, method)


def _scans(law: Distribution) -> list[TailScan]:
    return [TailScan(law)] if np.isfinite(law.lowest) else [TailScan(law), TailScan(law, -1)]


def _moment(
    law: Distribution, scans: list[TailScan], centre: float, order: int, never: float | None
) -> tuple[float, float]:
    rests = [_follow(scan, centre, order, never if scan.sign > 0 else 0.0) for scan in scans]
    rest, rest_error = sum(value for value, _ in rests), sum(error for _, error in rests)
    if math.isnan(rest):
        raise IllPosed("the law has no mean, because both of its tails are too heavy", "ask for a quantile instead")
    if math.isinf(rest):
        return rest, 0.0

    def integrand(t: Floats) -> Estimate:
        tails, above, lever = law.tails(t), t > centre, order * (t - centre) ** (order - 1)
        error = np.abs(lever) * np.where(above, tails.survival_error, tails.failure_error)
        return Estimate(lever * np.where(above, tails.survival, -tails.failure), error, law.method)

    rungs = np.concatenate([[centre], *(_needed(scan) for scan in scans)])
    edges = np.unique(np.concatenate([rungs, scans[0].landmarks, law.breaks()]))
    body = integrate(integrand, edges[(edges >= rungs.min()) & (edges <= rungs.max())])
    size = abs(body.value + rest)
    if order == 1:  # A mean may be 0 by symmetry, and is then judged against the width of the law.
        size += abs(centre) + (scans[0].span if law.lowest < 0 else 0.0)
    if rest_error > min(1e-6 * size + 100 * body.error, 1e-3 * size):
        raise _unsettled(order)
    return float(body.value + rest), float(body.error + rest_error)


def _tail(scan: TailScan) -> tuple[Floats, Floats]:
    """The probability beyond each rung, and its relative error, which is infinite where it is lost."""
    with np.errstate(all="ignore"):
        if scan.sign > 0:
            return np.exp(-scan.levels), scan.errors + 4 * EPSILON * (1 + scan.levels)
        tail = -np.expm1(-scan.levels)
        return tail, np.where(tail > scan.errors, scan.errors / tail + 4 * EPSILON * (1 - np.log(tail)), np.inf)


def _needed(scan: TailScan) -> Floats:
    """The rungs up to the first at which nothing is left."""
    gone = np.flatnonzero(np.isinf(_tail(scan)[1]))
    return scan.times[: gone[0] + 1] if gone.size else scan.times


def _follow(scan: TailScan, centre: float, order: int, never: float | None) -> tuple[float, float]:
    """Climb until the part of the moment beyond the last rung is known, and give that part and its error."""
    while True:
        last_chance = scan.distances[-1] > 1e280 ** (1 / order)
        with np.errstate(all="ignore"):
            rest = _beyond(scan, centre, order, never, last_chance)
        if rest is not None:
            return scan.sign**order * float(rest[0]), float(rest[1])
        if last_chance:
            raise _unsettled(order)
        scan.extend()


def _beyond(
    scan: TailScan, centre: float, order: int, never: float | None, last_chance: bool
) -> tuple[float, float] | None:
    tail, blur = _tail(scan)
    powers = np.log(tail[1:-1] / tail[2:]) / math.log(RUNG)  # the tail falls as distance^-power from rung to rung
    if np.isinf(blur).any():
        return 0.0, _lost(scan, tail, blur, powers, centre, order)
    if tail[-1] == 0:
        return 0.0, 0.0
    if len(powers) < 2:
        return None
    distance, power, drift = scan.distances[-1], powers[-1], powers[-1] - powers[-2]
    noise = blur[-3:].sum()
    offset, excess = scan.sign * (scan.origin - centre), power - order
    # A probability times the power of its distance is a lower bound on the moment.
    size = np.max(tail * np.maximum(scan.distances + offset, 0.0) ** order)
    if excess <= noise:
        stuck = power <= noise and never == 0  # a level stretch, in a law that is known to end
        return (np.inf, 0.0) if scan.far and drift <= noise and noise < 1e-6 and not stuck else None
    rest = order * tail[-1] * distance ** (order - 1) * (distance / excess + (order - 1) * offset / (power - 1))
    unseen = abs(rest) + tail[-1] * (max(distance, scan.span) + abs(offset)) ** order
    if unseen <= _NEGLIGIBLE * size and (never == 0 or tail[-1] < _SURELY_ENDS or scan.far):
        return 0.0, unseen
    if scan.far and (abs(drift) <= noise or last_chance):
        return rest, abs(rest) * (noise + (noise + abs(drift) * (1 + 1 / excess)) / excess)
    return None


def _lost(scan: TailScan, tail: Floats, blur: Floats, powers: Floats, centre: float, order: int) -> float:
    """What may lie beyond the rung at which the tail ended, or sank into its own error."""
    first = int(np.argmax(np.isinf(blur)))
    bound = tail[first] + (scan.errors[first] if scan.sign < 0 else 0.0)
    if bound == 0:
        return 0.0
    recent = powers[max(first - 3, 0) : max(first - 1, 0)]
    excess = recent.max() - order if recent.size else 1.0
    reach = scan.distances[first] + abs(scan.origin - centre)
    # A tail last seen falling too slowly gets a bound so large that the moment is refused, unless it had underflowed.
    return order * bound * reach**order / min(max(excess, 1e-6), 1.0)


def _unsettled(order: int) -> LimitReached:
    return LimitReached(
        f"the tail of the law is too long for its {_NAMES.get(order, 'moment')} to be settled",
        "ask for a quantile instead",
    )
