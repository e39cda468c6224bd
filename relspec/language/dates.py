"""Arithmetic and comparisons in which a date takes part."""

from relspec import units
from relspec.diagnostics import Mistake
from relspec.formats.dates import sure_date
from relspec.language.values import Quantity, Skipped, Value, describe, is_empty, is_number, quantity, show
from relspec.model.base import NotBatchable
from relspec.model.dates import Date


def date_arithmetic(symbol: str, left: Value, right: Value) -> Value:
    """The time between two dates, or a date moved by a time."""
    if symbol == "-" and isinstance(left, Date) and isinstance(right, Date):
        return Quantity((left.seconds - right.seconds) / 3600, units.TIME)
    date, time = (right, left) if symbol == "+" and isinstance(right, Date) else (left, right)
    is_time = is_number(time) and (quantity(time).dimension == units.TIME or quantity(time).is_zero)
    if not (symbol in "+-" and isinstance(date, Date) and is_time):
        raise _mismatch(f"`{symbol}` cannot join", left, right)
    if quantity(time).is_batch:
        raise NotBatchable
    if quantity(time).is_unsolved:
        raise Skipped
    return Date.at(date.seconds + quantity(time).value * (3600 if symbol == "+" else -3600))


def comparable(symbol: str, left: Value, right: Value) -> tuple[float, float] | tuple[str, str]:
    """The two moments; or the two texts, where one is no date and their spelling settles the comparison."""
    if not (isinstance(left, str) and isinstance(right, str)):
        raise _mismatch("cannot compare", left, right)
    a, b = (side if isinstance(side, Date) else sure_date(side) for side in (left, right))
    is_equality = symbol in ("==", "!=")
    is_one_column = a is not None and b is not None and a.reading is b.reading
    if a is not None and b is not None and not (is_equality and (is_one_column or left == right)):
        return a.seconds, b.seconds
    # Dates that begin with the year are in the order of their texts, so "2024" may be compared with them.
    if is_equality or (left[:4].isdigit() and right[:4].isdigit()):
        return str(left), str(right)
    raise _mismatch("cannot compare", left, right)


def _mismatch(action: str, left: Value, right: Value) -> Mistake:
    other = right if isinstance(left, Date) else left
    hint = "take one date from another, or move a date by a time such as `30 day`"
    if is_empty(other):
        hint = "choose another date for a blank, with `if empty(...) then ... else ...`"
    elif isinstance(other, str) and not isinstance(other, Date):
        hint = 'write a date as `date("2024-06-30")`; if this text stands for a blank, give it to `read` as `missing`'
    elif is_number(other) and not quantity(other).dimension:
        hint = 'give a time its unit; if a column holds a spreadsheet\'s serial numbers, read it with `COLUMN = "date"`'
    first, second = (show(side) if type(side) is str else describe(side) for side in (left, right))
    return Mistake("not-a-date", f"{action} {first} and {second}", hint)
