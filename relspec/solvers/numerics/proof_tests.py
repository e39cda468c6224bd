"""The one rule for the instant of a proof test: a value at that instant is the value just before the test."""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.numerics.accuracy import Floats, LimitReached

SAME_INSTANT = 1e-13
"""Times that differ by less than this share are one instant."""
MOST_TESTS = 200_000


def just_before(t: Floats) -> Floats:
    """The latest times that are no longer the same instants as `t`."""
    return t * (1 - SAME_INSTANT)


def just_after(t: Floats) -> Floats:
    """Times that are clear of a test at `t`."""
    return t * (1 + 2 * SAME_INSTANT)


def since_test(t: Floats, interval: float) -> tuple[Floats, Floats]:
    """The tests before `t`, and the time since the last. At the instant of a test, it is still to come."""
    tests = np.maximum(np.ceil(just_before(t) / interval) - 1, 0)
    return tests, np.minimum(t - tests * interval, interval)


def between_tests(t: Floats, intervals: Iterable[float]) -> tuple[Floats, Floats]:
    """The last test of any of these intervals before `t`, or 0, and the next one, or infinity."""
    last, following = np.zeros(np.shape(t)), np.full(np.shape(t), np.inf)
    for interval in intervals:
        tests = since_test(t, interval)[0]
        last = np.maximum(last, tests * interval)
        following = np.minimum(following, (tests + 1) * interval)
    return last, following


def is_test(t: Floats, intervals: Iterable[float]) -> NDArray[np.bool_]:
    """Whether each time is the instant of a test."""
    return just_before(between_tests(t, intervals)[1]) <= t


def times_of_tests(interval: float, horizon: float) -> Floats:
    """Time 0 and each test, as far as the first after `horizon`."""
    if horizon / interval > MOST_TESTS:
        message = f"this spans more than {MOST_TESTS:,} proof tests"
        raise LimitReached(message, "ask about a shorter time, or about the long run with intervals that divide")
    return interval * np.arange(np.floor(horizon / interval) + 2)


def common_period(intervals: Iterable[float]) -> float:
    """The time after which tests at these intervals all fall together again."""
    shortest, *others = sorted(set(intervals))
    ratios = [Fraction(interval / shortest).limit_denominator(10_000) for interval in others]
    if any(not math.isclose(r * shortest, x, rel_tol=1e-12) for r, x in zip(ratios, others, strict=True)):
        message = "the proof tests never fall together again, so there is no period to average over"
        raise LimitReached(message, "round the intervals, or ask for `downtime(x, t) / t`")
    return shortest * math.lcm(*(ratio.numerator for ratio in ratios))
