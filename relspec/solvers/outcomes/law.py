"""The law of a value of independent parts, at some times or in the long run."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, partial

import numpy as np

from relspec import methods
from relspec.methods import Method
from relspec.solvers.availability.interface import Availability, When, long_run
from relspec.solvers.availability.modules import Modules, relative_error
from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.numerics.accuracy import Declined, Estimate, Floats, LimitReached
from relspec.solvers.numerics.edges import merged
from relspec.solvers.numerics.gauss import gauss_rule
from relspec.solvers.numerics.proof_tests import common_period
from relspec.solvers.numerics.quadrature import cumulative_integral
from relspec.solvers.outcomes.convolution import METHOD, Convolution
from relspec.solvers.outcomes.parts import Part

_MOST_AVERAGED = 5_000
_MOST_STEPS = 2_000_000


class ValueLaw:
    """The outcomes of a convolution, with the probabilities of its parts. `weights` have a column for each outcome.

    Assumes: averages over time multiply only if at most one part follows a calendar. Several that do must each give
        their course within a period, over which the law is then averaged.
    Error: what the law gains when every probability of a part is raised by its error.
    """

    def __init__(self, convolution: Convolution, parts: Sequence[Part]) -> None:
        self._convolution, self._parts = convolution, parts
        self.values: Floats = convolution.table[:, 0]
        self._latest = lru_cache(4)(self._law_at)

    @cached_property
    def _period(self) -> float | None:
        """That over which the long run must be averaged, if it must."""
        cycling = [[own for own in part.courses if own.period or own.may_cycle()] for part in self._parts]
        courses = [course for own in cycling for course in own]
        if sum(map(bool, cycling)) < 2 and not any(isinstance(own, Modules) and own.are_in_step for own in courses):
            return None
        periods = [course.period for course in courses if course.period]
        if len(periods) < len(courses) or (period := common_period(periods)) is None:
            raise Declined("several parts keep to one calendar")
        return period

    def may_cycle(self) -> bool:
        """Whether a part may keep to a calendar for ever."""
        return any(course.period or course.may_cycle() for part in self._parts for course in part.courses)

    def edges(self, horizon: float) -> Floats:
        """The times up to `horizon` between which its probabilities are smooth and hide no pulse."""
        return merged((course.edges(horizon) for part in self._parts for course in part.courses), horizon)

    def _sources(self, when: When) -> tuple[list[Floats], list[Floats], Method]:
        found = []
        for part in self._parts:
            is_constant = when.regime == "settled" and not any(course.period for course in part.courses)
            found += part.probabilities(long_run() if is_constant else when)
        values = [np.broadcast_to(np.maximum(p.value, 0.0), (len(p.value), when.times.size)) for p in found]
        errors = [np.broadcast_to(p.error, value.shape) for p, value in zip(found, values, strict=True)]
        return values, errors, methods.joined([METHOD, *(p.method for p in found)])

    def _law(self, when: When, weights: Floats | None = None) -> Estimate:
        values, errors, method = self._sources(when)

        def solved(given: list[Floats], rows: Floats | None) -> Floats:
            laws = map(self._convolution.probabilities, self._convolution.chunks(given))
            return np.hstack([law if rows is None else rows @ law for law in laws])

        if not any(error.any() for error in errors):
            value = solved(values, weights)
            return Estimate(value, np.zeros_like(value), method)
        raised = [value + error for value, error in zip(values, errors, strict=True)]
        if weights is None:
            value = solved(values, None)
            return Estimate(value, np.abs(solved(raised, None) - value), method)
        value, size = np.split(solved(values, np.vstack([weights, np.abs(weights)])), 2)
        return Estimate(value, np.abs(solved(raised, np.abs(weights)) - size), method)

    def _law_at(self, time: float | None) -> Estimate:
        if time is not None or self._period is None:
            return self._law(long_run() if time is None else When(np.array([time])))
        if len(self.values) > _MOST_AVERAGED:
            message = f"more than {_MOST_AVERAGED:,} outcomes would have to be averaged over the proof tests"
            raise LimitReached(message, "give a time, or ask for a mean or for the probability of a condition")
        return self._averaged(self._law)

    def probabilities(self, time: float | None) -> Estimate:
        """Of each outcome, at one time or in the long run, as one column."""
        return self._latest(time)

    def means(self, weights: Floats, times: Floats | None) -> Estimate:
        """Of each row of weights, a column for each time."""
        if times is not None and times.size > 1:
            return self._law(When(times), weights)
        if times is None and self._period is not None:
            return self._averaged(partial(self._law, weights=weights))
        value, error, method = self._latest(None if times is None else float(times[0]))
        return Estimate(weights @ value, np.abs(weights) @ error if np.any(error) else 0.0, method)

    def accumulated(self, weights: Floats, ends: Floats, in_steps: bool) -> Estimate:
        """The integrals from 0 of the means, or their sums over whole steps."""
        if not in_steps:
            return self._integrals(lambda t: self._law(When(t), weights), ends)
        if ends.max() > _MOST_STEPS:
            raise LimitReached(f"this sums more than {_MOST_STEPS:,} steps", "ask about fewer, or about the long run")
        steps = self._law(When(np.arange(ends.max() + 1)), weights)
        value, error = ((np.cumsum(side, axis=1) - side)[:, ends.astype(int)] for side in steps[:2])
        return Estimate(value, error, steps.method)

    def shares(self, weights: Floats, time: float | None) -> Estimate:
        """What each source's failing adds to the mean of one row of weights: its Shapley value among the failed.

        Formula: qᵢ ∫ ∂E/∂qᵢ ds along the line s q from 0 to 1. That is a polynomial, for which Gauss's rule is exact.
        Assumes: each source has failed or works.
        Reference: G. Owen (1972), Management Science 18, 64-79.
        """
        nodes, widths = gauss_rule(len(self._parts) // 2 + 1)

        def at(when: When) -> Estimate:
            values, errors, method = self._sources(when)
            fails = np.array([value[0] for value in values])
            scaled = [np.outer(own, nodes).ravel() for own in fails]
            chunks = self._convolution.chunks([np.array([own, 1 - own]) for own in scaled])
            means = [self._convolution.conditional_means(chunk, weights[:, None]) for chunk in chunks]
            slopes = [np.hstack([own[row][0] - own[row][1] for own in means]) for row in range(len(fails))]
            found = fails * (np.reshape(slopes, (*fails.shape, len(nodes))) @ widths)
            return Estimate(found, np.abs(found) * relative_error(fails, np.array(errors)[:, 0]), method)

        if time is None and self._period is not None:
            return self._averaged(at)
        return at(long_run() if time is None else When(np.array([time])))

    def _averaged(self, curves: Callable[[When], Estimate]) -> Estimate:
        assert self._period
        value, error, method = self._integrals(lambda t: curves(When(t, "settled")), np.array([self._period]))
        return Estimate(value / self._period, error / self._period, method)

    def _integrals(self, curves: Callable[[Floats], Estimate], ends: Floats) -> Estimate:
        """Each curve is held to its own tolerance. They mostly ask for the same times."""
        cached = lru_cache(16)(lambda times: curves(np.frombuffer(times)))

        def one(row: int, t: Floats) -> Estimate:
            value, error, method = cached(t.tobytes())
            return Estimate(value[row].reshape(t.shape), np.asarray(error)[row].reshape(t.shape), method)

        sample, edges = curves(ends[:1]), self.edges(float(ends.max()))
        found = [cumulative_integral(partial(one, row), edges, ends, 1e-10) for row in range(len(sample.value))]
        value, error = (np.array([np.broadcast_to(own[:2][side], ends.shape) for own in found]) for side in (0, 1))
        return Estimate(value, error, sample.method + found[0].method)


class Holding(Availability):
    """Up while a value is true."""

    def __init__(self, law: ValueLaw) -> None:
        if np.isnan(law.values).any():
            raise Declined("it is not defined in every state")
        self._law, self._method = law, METHOD

    @property
    def method(self) -> Method:
        return self._method

    def may_cycle(self) -> bool:
        return self._law.may_cycle()

    def probabilities(self, when: When) -> Tails:
        if when.regime == "settled":
            raise Declined("it does not give the course within a period")
        sides = np.array([self._law.values != 0, self._law.values == 0], float)
        value, error, self._method = self._law.means(sides, when.times if when.regime == "transient" else None)
        return Tails(value[0], value[1], *np.broadcast_to(error, value.shape))

    def failure_intensity(self, when: When) -> Estimate:
        raise Declined("a convolution does not follow the moves of a dependent group")

    def edges(self, horizon: float) -> Floats:
        return self._law.edges(horizon)
