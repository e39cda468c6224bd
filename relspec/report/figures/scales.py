"""Axes and colours: from values to shares of a length, with round ticks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from relspec.model.exhibits import Axis, Values
from relspec.report.markup import shortened, tag
from relspec.report.numbers import show_number

Floats = NDArray[np.float64]
Kind = Literal["linear", "log", "nines"]
""""nines" is logarithmic in the distance below 1, for probabilities that differ only in their last digits."""

# Okabe and Ito's colours, which stay distinct to colour-blind readers, with the yellow darkened.
_PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333", "#8c7a00")
# Lightness falls steadily along the ramp, so that it survives printing in grey.
_RAMP = np.array([(240, 205, 110), (240, 140, 60), (205, 60, 75), (125, 30, 110), (35, 15, 80)])
SHADES = 32
_LARGEST = 1e300


def colour(number: int) -> str:
    """The colour of a numbered series."""
    return _PALETTE[number % len(_PALETTE)]


def shade(level: int) -> str:
    """One of `SHADES` colours, from low to high."""
    stops = np.linspace(0, SHADES - 1, len(_RAMP))
    return "#" + "".join(f"{round(np.interp(level, stops, channel)):02x}" for channel in _RAMP.T)


def floats(values: Values | Sequence[Values]) -> Floats:
    """With NaN for whatever is not finite, or so large that a range of it would overflow."""
    numbers = np.asarray(values, dtype=float)
    return np.where(np.abs(numbers) < _LARGEST, numbers, np.nan)


def _transformed(kind: Kind, values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        if kind == "log":
            return np.log10(np.maximum(values, 0))
        return -np.log10(np.maximum(1 - values, 0)) if kind == "nines" else values


@dataclass(frozen=True)
class Scale:
    """The range of an axis, its ticks, and where a value lies on it."""

    kind: Kind
    low: float
    high: float
    """Both after the logarithm, if there is one."""
    ticks: list[tuple[float, str]]
    """Shares and labels."""

    def share(self, values: Values) -> Floats:
        """0 at the low end and 1 at the high end. Infinite for a value that the scale cannot hold."""
        return (_transformed(self.kind, floats(values)) - self.low) / (self.high - self.low)

    def title(self, axis: Axis) -> str:
        """The words beside the axis."""
        words = shortened(axis.label, 200) + (f" ({shortened(axis.unit, 60)})" if axis.unit else "")
        note = {"linear": "", "log": "log scale", "nines": "log scale of the distance from 1"}[self.kind]
        return ", ".join(filter(None, [words, "" if axis.ticks else note]))


def fit(axis: Axis, groups: Sequence[Values], tight: bool = False) -> Scale:
    """The scale for some series of values. Unless `tight`, it reaches out to round numbers."""
    finite = [values[np.isfinite(values)] for values in map(floats, groups)]
    finite = [values for values in finite if values.size] or [np.array([0.0, 1.0])]
    kind = _kind(axis, finite)
    placed = _transformed(kind, np.concatenate(finite))
    placed = placed[np.isfinite(placed)]
    low, high = float(placed.min()), float(placed.max())
    if high - low <= max(4e-15 * abs(high), 1e-300):
        spread = abs(high) / 10 if kind == "linear" and abs(high) > 1e-290 else 1.0
        low, high = low - spread, high + spread
    if axis.ticks:
        low, high = low - (high - low) / 25, high + (high - low) / 25
        places = _transformed(kind, floats([place for place, _ in axis.ticks])).tolist()
        ticks = sorted(zip(places, (shortened(text, 16) for _, text in axis.ticks), strict=True))
    else:
        ticks = _linear_ticks(low, high) if kind == "linear" else _decade_ticks(kind, low, high)
        if not tight:
            low, high = min(low, ticks[0][0]), max(high, ticks[-1][0])
    shares = [((place - low) / (high - low), text) for place, text in ticks]
    return Scale(kind, low, high, [(share, text) for share, text in shares if -1e-9 <= share <= 1 + 1e-9])


def _kind(axis: Axis, groups: list[Floats]) -> Kind:
    low, high = min(values.min() for values in groups), max(values.max() for values in groups)
    if axis.scale == "log" and high > 0:
        return "log"
    if axis.scale != "auto" or axis.ticks or low < 0:
        return "linear"
    if low >= 0.9 and high <= 1 and len(groups) > 1 and _spans_decades([1 - values for values in groups]):
        return "nines"
    return "log" if _spans_decades(groups) else "linear"


def _spans_decades(groups: list[Floats]) -> bool:
    """Whether a linear scale would press half of some series flat against zero. Zeros must be the exception."""
    positive = [values[values > 0] for values in groups]
    if any(2 * kept.size < values.size for kept, values in zip(positive, groups, strict=True)):
        return False
    top = max(values.max() for values in positive)
    return any(np.sort(values)[(values.size - 1) // 2] < top / 50 for values in positive)


def _linear_ticks(low: float, high: float) -> list[tuple[float, str]]:
    """Multiples of 1, 2 or 5 times a power of ten that enclose the range."""
    power = math.floor(math.log10((high - low) / 6))
    multiple = next(m for m in (1, 2, 5, 10) if (high - low) / (m * 10.0**power) <= 6.001)
    multiple, power = (1, power + 1) if multiple == 10 else (multiple, power)
    step = multiple * 10.0**power
    counts = range(math.floor(low / step + 1e-3), math.ceil(high / step - 1e-3) + 1)
    places = [float(f"{count * multiple}e{power}") for count in counts]
    largest = max(abs(places[0]), abs(places[-1]))
    if 1e-3 <= largest < 1e6:
        return [(place, f"{place:.{max(0, -power)}f}" if place else "0") for place in places]
    return [(place, _scientific(place)) for place in places]


def _scientific(value: float) -> str:
    digits, _, exponent = f"{value:.14e}".partition("e")
    return f"{digits.rstrip('0').rstrip('.')}e{int(exponent)}" if value else "0"


def _decade_ticks(kind: Kind, low: float, high: float) -> list[tuple[float, str]]:
    if kind == "log" and high - low < 0.7:
        return [(math.log10(place), text) for place, text in _linear_ticks(10**low, 10**high) if place > 0]
    stride = math.ceil((high - low) / 7)
    powers = range(stride * math.floor(low / stride + 1e-9), stride * math.ceil(high / stride - 1e-9) + 1, stride)
    if kind == "nines":
        return [(power, f"{1 - 10.0**-power:.{power}f}" if power < 8 else f"1 - 1e-{power}") for power in powers]
    plain = powers[0] >= -4 and powers[-1] <= 5
    ticks = [
        (power + math.log10(multiple), f"{multiple * 10.0**power:g}" if plain else f"{multiple}e{power}")
        for power in powers
        for multiple in ((1, 2, 5) if high - low < 2 else (1,))
    ]
    first = max((at for at, (place, _) in enumerate(ticks) if place <= low), default=0)
    last = min((at for at, (place, _) in enumerate(ticks) if place >= high), default=len(ticks))
    return [(place, "1" if text == "1e0" else text) for place, text in ticks[first : last + 1]]


def shades(axis: Axis, values: Values | Sequence[Values]) -> tuple[NDArray[np.int_], Markup]:
    """The level of each value, -1 where there is none, and the entry of a legend that explains the levels."""
    numbers = floats(values)
    scale = fit(axis, [numbers.ravel()], tight=True)
    shares = scale.share(numbers)
    levels = np.where(np.isnan(shares), -1, np.rint(np.clip(shares, 0, 1) * (SHADES - 1))).astype(int)
    placed = numbers[np.isfinite(shares)]
    if not placed.size:
        return levels, Markup()
    low, high = (show_number(float(end)) for end in (placed.min(), placed.max()))
    ends = levels[np.isfinite(shares)]
    stops = ",".join(shade(level) for level in np.linspace(ends.min(), ends.max(), 9).round())
    ramp = tag("span", class_="ramp", style=f"background:linear-gradient(90deg,{stops})")
    least = tag("span", f"≤ {low}" if np.isinf(shares).any() else low, class_="end")
    return levels, tag("li", tag("bdi", scale.title(axis))) + tag("li", least, ramp, tag("span", high))
