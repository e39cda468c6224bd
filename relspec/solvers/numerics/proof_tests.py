"""The one rule for the instant of a proof test: a value at that instant is the value just before the test."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.numerics.accuracy import Floats, LimitReached

SAME_INSTANT = 1e-13
"""Times that differ by less than this share are one instant."""
MOST_TESTS = 200_000


class Tests(NamedTuple):
    """Proof tests at the time `first`, and from then on at an `interval`."""

    interval: float
    first: float

    def settled(self, t: Floats) -> Floats:
        """The times, whole intervals later, by which the first test no longer stands out."""
        return t if self.first == self.interval else t + self.interval * math.ceil(self.first / self.interval)


def just_before(t: Floats) -> Floats:
    """The latest times that are no longer the same instants as `t`."""
    return t * (1 - SAME_INSTANT)


def just_after(t: Floats) -> Floats:
    """Times that are clear of a test at `t`."""
    return t * (1 + 2 * SAME_INSTANT)


def since_test(t: Floats, tests: Tests) -> tuple[Floats, Floats]:
    """The tests before `t`, and the time since the last. At the instant of a test, it is still to come."""
    count = np.maximum(np.ceil((just_before(t) - tests.first) / tests.interval), 0)
    since = np.minimum(t - tests.first - (count - 1) * tests.interval, tests.interval)
    return count, np.where(count > 0, since, np.minimum(t, tests.first))


def between_tests(t: Floats, calendars: Iterable[Tests]) -> tuple[Floats, Floats]:
    """The last test of any of these before `t`, or 0, and the next one, or infinity."""
    last, following = np.zeros(np.shape(t)), np.full(np.shape(t), np.inf)
    for tests in calendars:
        count = since_test(t, tests)[0]
        last = np.maximum(last, np.where(count > 0, tests.first + (count - 1) * tests.interval, 0.0))
        following = np.minimum(following, tests.first + count * tests.interval)
    return last, following


def is_test(t: Floats, calendars: Iterable[Tests]) -> NDArray[np.bool_]:
    """Whether each time is the instant of a test."""
    return just_before(between_tests(t, calendars)[1]) <= t


def times_of_tests(tests: Tests, horizon: float) -> Floats:
    """Time 0 and each test, as far as the first after `horizon`."""
    if horizon / tests.interval > MOST_TESTS:
        message = f"this spans more than {MOST_TESTS:,} proof tests"
        raise LimitReached(message, "ask about a shorter time, or about the long run with intervals that divide")
    later = np.floor(max(horizon - tests.first, -tests.interval) / tests.interval) + 2
    return np.append(0.0, tests.first + tests.interval * np.arange(later))


def common_period(intervals: Iterable[float]) -> float:
    """The time after which tests at these intervals all fall together again."""
    shortest, *others = sorted(set(intervals))
    ratios = [Fraction(interval / shortest).limit_denominator(10_000) for interval in others]
    if any(not math.isclose(r * shortest, x, rel_tol=1e-12) for r, x in zip(ratios, others, strict=True)):
        message = "the proof tests never fall together again, so there is no period to average over"
        raise LimitReached(message, "round the intervals, or ask for `downtime(x, t) / t`")
    return shortest * math.lcm(*(ratio.numerator for ratio in ratios))
