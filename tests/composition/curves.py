"""Every measure by the trapezoid rule on one fine grid, from survival curves written out by hand."""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.signal import lfilter

STEP = 0.25
TIMES = np.arange(0, 60_000, STEP)
T = 735.0
"""The time that is asked about. No curve has a kink near it."""
AT = round(T / STEP)


def decay(mean):
    return np.exp(-TIMES / mean)


def weibull(shape, scale, age=TIMES):
    return np.exp(-((age / scale) ** shape))


def either(a, b):
    return a + b - a * b


def then_exponential(survival, mean):
    """Of the sum of that life and an exponential one: exp(-t/m) + ∫ R(x) exp(-(t - x)/m) dx / m."""
    kept = np.exp(-STEP / mean)
    near = 1 + np.expm1(-STEP / mean) * mean / STEP  # the weights for an R that is straight within a step
    pieces = np.append(0.0, near * survival[1:] + (1 - kept - near) * survival[:-1])
    return decay(mean) + lfilter([1.0], [1.0, -kept], pieces)


def mean_of(survival):
    return np.trapezoid(survival, dx=STEP)


def renewed(once, cycle):
    """Solves y(t) = once(t) + ∫ y(t - x) dF(x) up to T, where `cycle` is 1 - F."""
    mass, y = -np.diff(cycle[: AT + 1]), np.array(once[: AT + 1], float)
    for n in range(1, AT + 1):
        known = mass[:n] @ y[n - 1 :: -1] + mass[1:n] @ y[n - 1 : 0 : -1]
        y[n] = (y[n] + known / 2) / (1 - mass[0] / 2)
    return y


def first_failure_measures(survival):
    density, mean = (survival[AT - 1] - survival[AT + 1]) / (2 * STEP), mean_of(survival)
    return {
        "reliability(x, t)": survival[AT],
        "unreliability(x, t)": 1 - survival[AT],
        "density(x, t)": density,
        "hazard(x, t)": density / survival[AT],
        "cumulative_hazard(x, t)": -np.log(survival[AT]),
        "quantile(x, 30 %)": np.interp(0.3, np.maximum.accumulate(1 - survival), TIMES),
        "mttf(x)": mean,
        "mean(x)": mean,
        "variance(x)": mean_of(2 * TIMES * survival) - mean**2,
    }


def instant_measures(up):
    return {
        "availability(x, t)": up[AT],
        "unavailability(x, t)": 1 - up[AT],
        "downtime(x, t)": cumulative_trapezoid(1 - up[: AT + 1], dx=STEP)[-1],
    }


def long_run_measures(up_time, down_time):
    cycle = up_time + down_time
    return {
        "availability(x)": up_time / cycle,
        "unavailability(x)": down_time / cycle,
        "failure_frequency(x)": 1 / cycle,
        "mtbf(x)": cycle,
        "mdt(x)": down_time,
    }
