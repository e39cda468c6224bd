"""Numbers as a reader should see them: no more digits than are known, and no fewer than matter."""

import math
from collections.abc import Mapping, Sequence

_DIGITS = 6
_COMPLEMENT_DIGITS = 4
_MOST_PLACES = 14
_LINE = 100


def show_number(value: float | int, error: float | None = None, complement: float | None = None) -> str:
    """Six significant digits, or as many as `error` supports. Near 1, four digits of the `complement`."""
    if isinstance(value, int):
        return str(value)
    if not math.isfinite(value):
        return str(float(value))
    gap = 1 - value if complement is None else complement
    if 0 < gap < 0.01 and abs(1 - value) < 0.011:
        return _near_one(value, gap, error, exact=complement is not None)
    if value == 0:
        return "0"
    # An availability in per cent must not round to 100.
    most = min(_MOST_PLACES, 1 + _COMPLEMENT_DIGITS - _exponent(100 - value)) if 99.9 < value < 100 else _DIGITS
    digits = _supported(value, error, most)
    # A rounded estimate keeps its zeros: 0.50 says more than 0.5.
    text = f"{value:#.{digits}g}" if digits < most else f"{value:.{digits}g}"
    rounded = float(text)
    return f"{rounded:.0f}" if 10 ** (digits - 1) <= abs(rounded) < 10**_DIGITS else text


def _supported(value: float, error: float | None, most: int) -> int:
    """The significant digits down to the leading digit of the error."""
    if not error:
        return most
    if not math.isfinite(error):
        return 2
    return max(2, min(most, _exponent(value) - _exponent(error) + 1))


def _exponent(value: float) -> int:
    return int(f"{value:e}".partition("e")[2])


def _near_one(value: float, gap: float, error: float | None, exact: bool) -> str:
    digits = _supported(gap, error, _COMPLEMENT_DIGITS)
    places = digits - 1 - _exponent(gap)
    if error and error > gap:
        return f"{value:.{_supported(0.9, error, _MOST_PLACES)}f}"
    if places <= _MOST_PLACES:
        text = f"{value:.{places}f}"
        return text.rstrip("0") if digits == _COMPLEMENT_DIGITS else text
    if exact:
        return f"1 - {gap:.{digits - 1}e}"
    # Without a complement, the last digits of a float are rounding.
    return f"{value:.{_MOST_PLACES}f}".rstrip("0").rstrip(".")


def show_value(value: object, error: float | None = None, complement: float | None = None) -> str:
    """Any result on one line. A long one is cut, with a count of what is left out."""
    return _shown(value, error, complement, _LINE)


def _shown(value: object, error: float | None, complement: float | None, room: int) -> str:
    match value:
        case None:
            return "none"
        case bool():
            return "true" if value else "false"
        case int() | float():
            return show_number(value, error, complement)
        case list() | tuple() | dict():
            return _collection(value, error, room)
    text = "".join(c if c.isprintable() else " " for c in str(value)[: _LINE + 1])
    return text if len(text) <= _LINE else text[: _LINE - 1] + "…"


def _collection(values: Sequence[object] | Mapping[object, object], error: float | None, room: int) -> str:
    shown: list[str] = []
    for item in values:
        if room <= 0:
            shown.append(f"… {len(values) - len(shown)} more")
            break
        text = _shown(item, error, None, room)
        shown.append(f"{text}: {_shown(values[item], error, None, room)}" if isinstance(values, Mapping) else text)
        room -= len(shown[-1]) + 2
    return ("{%s}" if isinstance(values, Mapping) else "[%s]") % ", ".join(shown)
