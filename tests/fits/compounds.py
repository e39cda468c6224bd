"""Synthetic data with censoring of every kind, and their likelihood from the textbook formulas."""

from typing import NamedTuple

import numpy as np
from scipy import special

PARAMETERS = {"weibull": ("shape", "scale"), "lognormal": ("sigma", "median"), "gamma": ("shape", "scale")}


def plain(family, shape, scale):
    """The survival function and the density."""

    def survival(t):
        x = np.maximum(t, 1e-300) / scale
        if family == "gamma":
            return special.gammaincc(shape, x)
        return np.exp(-(x**shape)) if family == "weibull" else special.ndtr(-np.log(x) / shape)

    def density(t):
        x = np.maximum(t, 1e-300) / scale
        if family == "gamma":
            return np.exp((shape - 1) * np.log(x) - x - special.gammaln(shape)) / scale
        if family == "weibull":
            return shape / scale * x ** (shape - 1) * survival(t)
        return np.exp(-0.5 * (np.log(x) / shape) ** 2) / (x * scale * shape * np.sqrt(2 * np.pi))

    return survival, density


def mixed(laws, shares, threshold=0.0):
    """What the shares leave never fails."""
    return (
        lambda t: 1 - sum(shares) + sum(p * law[0](t - threshold) for p, law in zip(shares, laws, strict=True)),
        lambda t: sum(p * law[1](t - threshold) for p, law in zip(shares, laws, strict=True)),
    )


def competing(a, b):
    return lambda t: a[0](t) * b[0](t), lambda t: a[1](t) * b[0](t) + a[0](t) * b[1](t)


class Data(NamedTuple):
    low: np.ndarray
    high: np.ndarray
    entry: np.ndarray
    seen: np.ndarray
    """Which of the lives have a row."""

    def table(self, **more):
        columns = {"time_from": self.low, "time_to": self.high, "entry": self.entry}
        columns |= {name: cells[self.seen] for name, cells in more.items()}
        texts = (f"{name} = {cells.tolist()}".replace("'", '"') for name, cells in columns.items())
        return f"let d = table({', '.join(texts)})"

    def terms(self, law):
        survival, density = law
        with np.errstate(all="ignore"):
            later = np.where(self.high < np.inf, survival(np.minimum(self.high, 1e30)), 0.0)
            return np.log(
                np.where(self.low == self.high, density(self.low), survival(self.low) - later) / survival(self.entry)
            )

    def loglik(self, law):
        return np.nan_to_num(self.terms(law).sum(), nan=-1e9, neginf=-1e9)


def observed(random, lives, end, inspected=0.3, late=0.3):
    """Some units enter late, some are inspected eight times, and each is suspended between `end` / 2 and `end`."""
    size = len(lives)
    entry = np.where(random.random(size) < late, random.uniform(0, end / 4, size), 0.0)
    stop = random.uniform(end / 2, end, size)
    before = np.floor(np.minimum(lives, end) / (end / 8)) * (end / 8)
    is_inspected = random.random(size) < inspected
    stop = np.where(is_inspected, np.floor(stop / (end / 8)) * (end / 8), stop)
    low = np.where(lives > stop, stop, np.where(is_inspected, np.maximum(before, entry), lives))
    high = np.where(lives > stop, np.inf, np.where(is_inspected, before + end / 8, lives))
    seen = lives > entry
    return Data(low[seen], high[seen], entry[seen], seen)
