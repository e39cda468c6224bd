"""Adaptive Gauss-Kronrod quadrature that asks for all the points of a round in one call."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from numpy.typing import NDArray

from relspec.methods import QUADRATURE
from relspec.solvers.numerics.accuracy import Estimate, Floats, LimitReached
from relspec.solvers.numerics.edges import spanning
from relspec.solvers.numerics.progress import working
from relspec.solvers.numerics.proof_tests import just_after, just_before

Integrand = Callable[[Floats], Floats | Estimate]
"""Takes and gives a 1-D array. The error of an `Estimate` is carried into the integral."""

EPSILON = float(np.finfo(float).eps)
_ACCEPTABLE = 1e-7  # the relative error beyond which an integral that missed its tolerance is refused
_ROUGHEST = 1e-3
_ROUNDS = 200
_BATCH = 20_000  # panels in one call of the integrand, which bounds the memory

_GAUSS_NODES, _GAUSS_WEIGHTS = leggauss(10)
_ADDED = np.array([0.2943928627014602, 0.5627571346686047, 0.7808177265864169, 0.9301574913557082, 0.9956571630258081])
_NODES = np.sort(np.concatenate([_GAUSS_NODES, _ADDED, -_ADDED, [0.0]]))
_TO_LEGENDRE = np.linalg.inv(legvander(_NODES, 20)).T
_WEIGHTS = _TO_LEGENDRE[:, 0]  # of the 21-point Kronrod rule, on a panel of width 1
_TO_ENDS = _TO_LEGENDRE @ legvander([-1.0, 1.0], 20).T
_SHARES = (1 + _NODES) / 2


class Panels(NamedTuple):
    """The pieces into which some intervals were cut, each with its integral."""

    low: Floats
    high: Floats
    value: Floats
    truncation: Floats
    """The error that more cutting could remove."""
    noise: Floats
    """The error that it could not: rounding, and what the integrand reported."""
    interval: NDArray[np.intp]
    singular: NDArray[np.bool_]
    """Whether it was integrated as a power of the distance from an edge."""

    @property
    def error(self) -> Floats:
        """Of the integral over each."""
        return self.truncation + self.noise

    def take(self, which: NDArray) -> "Panels":
        """Some of them."""
        return Panels(*(column[which] for column in self))


def integrate(f: Integrand, edges: Floats, tolerance: float = 1e-12) -> Estimate:
    """The integral of `f` from the first of the ascending, finite `edges` to the last.

    Formula: the 21-point Kronrod rule on panels, of which the worst are cut in four each round.
    Assumes: `f` is never needed at an edge, where it may jump or have an integrable singularity. A jump elsewhere is
        found; a spike that falls between the nodes of the first panels is not.
    Error: the two highest Legendre coefficients of the interpolant, and its misfit just inside each end. The aim is
        `tolerance` times the integral of |f|.
    Reference: R. Piessens et al. (1983), QUADPACK, for the rule.
    """
    edges = np.asarray(edges, dtype=float)
    panels = subdivide(f, edges[:-1], edges[1:], tolerance, together=True)
    return Estimate(panels.value.sum(), panels.error.sum(), QUADRATURE)


def integrate_each(f: Integrand, low: Floats, high: Floats, tolerance: float = 1e-12) -> Estimate:
    """The integral from each `low` to its `high`, each to its own relative `tolerance`, so that sums keep it too."""
    panels = subdivide(f, low, high, tolerance)
    value, error = (np.bincount(panels.interval, column, len(low)) for column in (panels.value, panels.error))
    return Estimate(value.astype(float), error.astype(float), QUADRATURE)


def cumulative_integral(f: Integrand, edges: Floats, ends: Floats, tolerance: float) -> Estimate:
    """The integral of a curve from time 0 to each of `ends`. It may jump within rounding of any of its `edges`."""
    marks = spanning(edges, ends)

    def within_panels(t: Floats) -> Floats | Estimate:
        right = np.searchsorted(marks, t)
        return f(np.clip(t, just_after(marks[right - 1]), just_before(just_before(marks[right]))))

    # Before the first end only the sum counts. A formula such as 1 - exp(-λt) has few digits near 0.
    first = int(np.searchsorted(marks, ends[ends > 0].min())) if ends.any() else 0
    head = integrate(within_panels, marks[: first + 1], tolerance)
    pieces = integrate_each(within_panels, marks[first:-1], marks[first + 1 :], tolerance)

    def running_total(start: Floats | float, rest: Floats | float) -> Floats:
        parts = np.concatenate([np.zeros(first), np.ravel(start), np.ravel(rest)])
        return np.cumsum(parts)[np.searchsorted(marks, ends)]

    return Estimate(running_total(head.value, pieces.value), running_total(head.error, pieces.error), QUADRATURE)


def gauss(f: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """The 10-point rule alone, which is enough within a panel that `subdivide` has settled, unless it is singular."""
    total = np.empty(len(low))
    for start in range(0, len(low), _BATCH):
        part = slice(start, start + _BATCH)
        width = high[part] - low[part]
        x = low[part, None] + width[:, None] * (1 + _GAUSS_NODES) / 2
        total[part] = width * (f(x.ravel()).reshape(x.shape) @ (_GAUSS_WEIGHTS / 2))
    return total


def subdivide(
    f: Integrand,
    low: Floats,
    high: Floats,
    tolerance: float,
    *,
    together: bool = False,
    negligible: float = 0.0,
    budget: int = 400_000,
) -> Panels:
    """Cut the intervals until each integral, or with `together` their sum, meets the relative `tolerance`.

    A panel whose error is under `negligible` is left alone once cutting stops helping. At most `budget` are added.
    """
    low, high = np.asarray(low, dtype=float), np.asarray(high, dtype=float)
    wide = np.flatnonzero(high > low)
    with np.errstate(all="ignore"), working("integrating") as update:
        panels = _measure(f, low[wide], high[wide], wide, low, high)
        stalled = np.zeros(len(wide), dtype=bool)
        # The integral of a rough curve need be no surer than the curve.
        roughness = panels.noise.sum() / np.abs(panels.value).sum()
        if together and roughness > _ACCEPTABLE:
            tolerance = max(tolerance, min(roughness, _ROUGHEST))
        for done in range(_ROUNDS):
            cut = _worst(panels, stalled, tolerance, together)
            if not cut.any() or len(cut) + 3 * cut.sum() > budget + len(wide):
                break
            parents = panels.take(cut)
            marks = parents.low[:, None] + (parents.high - parents.low)[:, None] * np.linspace(0, 1, 5)
            marks[:, -1] = parents.high
            parts = _measure(f, marks[:, :-1].ravel(), marks[:, 1:].ravel(), parents.interval.repeat(4), low, high)
            # A small error that cutting does not reduce is noise which the integrand did not report.
            futile = (parts.truncation.reshape(-1, 4).sum(axis=1) > parents.truncation / 2).repeat(4)
            small = parts.truncation <= np.maximum(1e-9 * np.abs(parts.value), negligible)
            stalled = np.concatenate([stalled[~cut], futile & small])
            panels = Panels._make(np.append(old, new) for old, new in zip(panels.take(~cut), parts, strict=True))
            update(done)
    _check(panels, stalled | (panels.truncation < 1e6 * negligible), tolerance, together)
    return panels.take(np.lexsort((panels.low, panels.interval)))


def _totals(panels: Panels, column: NDArray, together: bool) -> NDArray:
    """For each panel, the sum of `column` over the panels that share its tolerance."""
    return column.sum() if together else np.bincount(panels.interval, column)[panels.interval]


def _worst(panels: Panels, stalled: NDArray, tolerance: float, together: bool) -> NDArray:
    roomy = panels.high - panels.low > 16 * np.spacing(np.maximum(np.abs(panels.low), np.abs(panels.high)))
    live = roomy & ~stalled & (panels.truncation > panels.noise)
    allowed = tolerance * _totals(panels, np.abs(panels.value), together)
    unmet = _totals(panels, panels.truncation * live, together) > allowed
    return live & unmet & (panels.truncation * _totals(panels, live, together) > allowed)


def _check(panels: Panels, excused: NDArray, tolerance: float, together: bool) -> None:
    """Refuse an integral that is far from its tolerance, or that rounding at a pole has swamped."""
    size = _totals(panels, np.abs(panels.value), together)
    left = np.where(excused | (panels.truncation <= panels.noise), 0.0, panels.truncation)
    allowed = max(_ACCEPTABLE, tolerance) * size + _totals(panels, panels.noise, together)
    width = panels.high - panels.low
    pole = ~excused & (panels.truncation > 1e-3 * size) & (width < 1e3 * np.spacing(np.abs(panels.high)))
    unsettled = (_totals(panels, left, together) > allowed) | (pole & (1e6 * width < _totals(panels, width, together)))
    if unsettled.any():
        raise _unsettled(panels.low[np.argmax(panels.truncation * unsettled)])


def _unsettled(x: float) -> LimitReached:
    return LimitReached(
        f"the integral does not settle near {x:.6g}",
        "the function may be unbounded there, or swing too often; smooth it, or shorten the span",
    )


def _measure(f: Integrand, low: Floats, high: Floats, interval: NDArray, starts: Floats, ends: Floats) -> Panels:
    found = np.empty((4, len(low)))
    for start in range(0, len(low), _BATCH):
        part = slice(start, start + _BATCH)
        at_edge = low[part] == starts[interval[part]], high[part] == ends[interval[part]]
        found[:, part] = _rule(f, low[part], high[part], at_edge)
    finite = np.isfinite(found).all(axis=0)
    if not finite.all():
        raise _unsettled(low[np.argmin(finite)])
    return Panels(low, high, found[0], found[1], found[2], interval, found[3] > 0)


def _rule(f: Integrand, low: Floats, high: Floats, at_edge: tuple[NDArray, NDArray]) -> Floats:
    """The value, truncation error and noise of each panel, and 1 where it is singular, as four rows."""
    width = high - low
    ulp = np.spacing(np.maximum(np.abs(low), np.abs(high)))
    # The rule is blind beyond its outer nodes, so a guard point just inside each end looks for a jump there.
    inset = np.minimum(np.maximum(1e-13 * width, 8 * ulp), _SHARES[0] * width)
    x = np.column_stack([low + inset, low[:, None] + width[:, None] * _SHARES, high - inset])
    x = np.clip(x, np.nextafter(low, high)[:, None], np.nextafter(high, low)[:, None])
    answer = f(x.ravel())
    values, errors = answer[:2] if isinstance(answer, Estimate) else (answer, 0.0)
    y = np.broadcast_to(values, x.size).reshape(x.shape)
    inner = y[:, 1:-1]
    misfit = np.abs(inner @ _TO_ENDS - y[:, [0, -1]]).sum(axis=1)
    truncation = width * (np.abs(inner @ _TO_LEGENDRE[:, -2:]).sum(axis=1) / 2 + _SHARES[0] * misfit)
    carried = width * (np.broadcast_to(errors, x.size).reshape(x.shape)[:, 1:-1] @ _WEIGHTS)
    noise = carried + 16 * EPSILON * width * (np.abs(inner) @ _WEIGHTS) + ulp * np.ptp(inner, axis=1)
    found = np.array([width * (inner @ _WEIGHTS), truncation, noise, np.zeros(len(low))])
    for touches, distance, heights in (
        (at_edge[0], x - low[:, None], y),
        (at_edge[1], high[:, None] - x[:, ::-1], y[:, ::-1]),
    ):
        rows = np.flatnonzero(touches & (np.abs(heights[:, 0]) > 1.1 * np.abs(heights[:, 1])))
        if rows.size:
            value, error, power = _power_law(distance[rows], heights[rows], width[rows])
            better = (power > 1e-9) & (error < found[1, rows])
            rounding = carried[rows] + 16 * EPSILON * np.abs(value) / power
            found[:, rows[better]] = np.array([value, error, rounding, np.ones(len(rows))])[:, better]
    return found


def _power_law(distance: Floats, y: Floats, width: Floats) -> tuple[Floats, Floats, Floats]:
    """The integral and its error if y = c · distance^(power - 1), which no polynomial follows, and that power."""
    logs, spans = np.log(y / y[:, -1:]), np.log(distance / distance[:, -1:])
    power, other = 1 + logs[:, 0] / spans[:, 0], 1 + logs[:, 6] / spans[:, 6]
    value = y[:, -1] * width * (width / distance[:, -1]) ** (power - 1) / power
    misfit = np.abs(logs - (power - 1)[:, None] * spans).max(axis=1)
    return value, 2 * np.abs(value) * (misfit + np.abs(other / power - 1)), power
