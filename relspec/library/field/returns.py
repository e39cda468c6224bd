"""Takes shipments and returns by month, and gives the lives that they tell of."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.diagnostics import Mistake, listed
from relspec.formats.dates import spellings
from relspec.language.members import cells
from relspec.language.values import Value
from relspec.library.fitting.columns import Remark, refuse_rows, source_of
from relspec.library.fitting.data import counts_of
from relspec.model.dates import Date
from relspec.model.tables import Column, Table, spelling
from relspec.solvers.fitting.sample import Lives
from relspec.solvers.numerics.accuracy import Floats

Months = NDArray[np.intp]
_TITLES = {
    "month": "lot period date ship_month ship_date shipment_month shipment_date sale_month sale_date sales_month",
    "shipped": "shipments sold sales units quantity qty count units_shipped units_sold quantity_shipped",
    "returned": "return_month return_date failure_month failure_date claim_month claim_date",
    "count": "returns claims failures units quantity qty quantity_returned",
}
"""Beside each role's own name."""
DELAYS = {"start": 0.0, "middle": 0.5, "end": 1.0}
"""The share of the month of shipment that has passed when units go into service."""


class Lots(NamedTuple):
    """Row for row, the units that were shipped in a month."""

    months: Months
    shipped: Floats
    is_dated: bool


class Returns(NamedTuple):
    """Row for row, some units that came back."""

    lots: Months
    months: Months
    counts: Floats


def month_of(value: Value, is_dated: bool) -> int | None:
    """The calendar month of a date, or a month's own number."""
    if is_dated:
        return value.month if isinstance(value, Date) else None
    return value if type(value) is int and abs(value) < 10_000 else None


def month_text(month: int, is_dated: bool) -> str:
    """For a message."""
    return f"{month // 12}-{month % 12 + 1:02}" if is_dated else f"month {month}"


def _column(table: Table, role: str, is_needed: bool = True) -> str:
    names = [name for name in table.columns if spelling(name) == role]
    names = names or [name for name in table.columns if spelling(name) in _TITLES[role].split()]
    if names[1:]:
        message = f"{listed(names)} could each be the `{role}` of {source_of(table)}"
        raise Mistake("ambiguous-columns", message, f"name the right one `{role}`")
    if is_needed and not names:
        hint = f"its columns are {listed(table.columns)}; name the right one `{role}`"
        raise Mistake("unknown-column", f"{source_of(table)} has no column `{role}`", hint)
    return names[0] if names else ""


def _months(table: Table, name: str, is_dated: bool) -> Months:
    months = [month_of(value, is_dated) for value in cells(table.columns[name])]
    if None in months:
        hint = f'write all months as dates or all as 1, 2, 3; read serial numbers with `{spelling(name)} = "date"`'
        refuse_rows(table, name, np.array([month is None for month in months]), "{} is no month", hint)
    return np.array(months, np.intp)


def lots_in(table: Table) -> Lots:
    """The rows of a table of shipments."""
    if not table.size:
        raise Mistake("no-life-data", "there are no shipments", "give a row for each month")
    name = _column(table, "month")
    is_dated = isinstance(table.columns[name].cells[0], Date)
    return Lots(_months(table, name, is_dated), counts_of(table, _column(table, "shipped")), is_dated)


def listed_returns(table: Table, lots: Lots, remarks: list[Remark]) -> Returns:
    """From a table with a row for each return, or for each lot and month."""
    month, returned, count = _column(table, "month"), _column(table, "returned"), _column(table, "count", False)
    unused = [name for name, column in table.columns.items() if column.unit and name not in (month, returned)]
    if unused and not count:
        message = f"there is no column `count`, so each row is one unit; {listed(unused)} went unused"
        remarks.append(Remark("unused-columns", message, "if it holds that, name it `count`"))
    shipped = _months(table, month, lots.is_dated)
    refuse_rows(table, month, ~np.isin(shipped, lots.months), "nothing was shipped in {}", "add it to the shipments")
    return Returns(shipped, _months(table, returned, lots.is_dated), counts_of(table, count or None))


def charted_returns(table: Table, lots: Lots, term: float, remarks: list[Remark]) -> Returns:
    """From a Nevada chart, which has a column for each month of return."""
    used = _column(table, "month"), _column(table, "shipped")
    months = {name: month for name in table.columns if (month := _titled(name, lots.is_dated)) is not None}
    if not months:
        hint = "title a column with each month of return, spelt as the months of shipment are; or give `returns`"
        raise Mistake("unknown-column", f"{source_of(table)} has no column of returns", hint)
    if unused := [name for name in table.columns if name not in (*used, *months)]:
        message = f"{listed(unused)} of {source_of(table)} went unused"
        remarks.append(Remark("unused-columns", message, "a column of returns has its month as its title"))
    if gaps := set(range(int(lots.months.min()) + 1, max(months.values()))) - set(months.values()):
        message = f"{source_of(table)} has no column for the returns of {month_text(min(gaps), lots.is_dated)}"
        raise Mistake("unknown-column", message, "add it, with 0 if there were none")
    counts = []
    for name, month in months.items():
        values = cells(table.columns[name])
        blank = np.array([value is None for value in values])
        for row in np.flatnonzero(blank & (lots.months < month) & (month - lots.months <= term))[:1]:
            message = f"{table.place(row)}, column `{name}`: this blank, like any other, counts as no returns"
            remarks.append(Remark("blank-returns", message, "write 0; or give `term`, if the warranty had run out"))
        filled = {name: Column(cells=[0 if value is None else value for value in values])}
        counts.append(counts_of(table.model_copy(update={"columns": filled}), name))
    return Returns(np.tile(lots.months, len(months)), np.repeat(list(months.values()), table.size), np.ravel(counts))


def _titled(title: str, is_dated: bool) -> int | None:
    """The month that a title names. A date counts only if its month is the same in every reading."""
    if not is_dated:
        number = spelling(title).removeprefix("month_")
        return int(number) if number.isdecimal() and len(number) < 5 else None
    readings = [date.seconds(order) for date in spellings([title]).values() for order in ("dmy", "mdy")]
    months = {Date.at(seconds).month for seconds in readings if seconds is not None}
    if len(months) > 1:
        message = f"the title `{title}` is a date that may have the day first or the month first"
        raise Mistake("ambiguous-date", message, "write the months as in 2024-03 or Mar 2024")
    return months.pop() if months else None


def lives_of(lots: Lots, returns: Returns, end: int, delay: float, term: float) -> Lives:
    """In months: the returns by their interval of age, and then the units that are left by their age at the `end`."""
    shipped, back, counts = (column[returns.counts > 0] for column in returns)
    low, high = back - shipped - delay, back - shipped - delay + 1
    for wrong, problem, hint in (
        (back < shipped, "before they were shipped", "give the month of each return, not the age"),
        (high <= 0, "before they went into service", 'give `in_service = "middle"` or `"start"`'),
        (back > end, "after the `end`", "leave those out, or move the `end`"),
        (low >= term, "after the `term`", "leave those out, since only some such failures are reported"),
    ):
        for at in np.flatnonzero(wrong)[:1]:
            lot, month = (month_text(months[at], lots.is_dated) for months in (shipped, back))
            raise Mistake("bad-returns", f"units of {lot} came back in {month}, {problem}", hint)
    months, which = np.unique(lots.months, return_inverse=True)
    left = np.bincount(which, lots.shipped) - np.bincount(np.searchsorted(months, shipped), counts, len(months))
    for wrong, problem, hint in (
        (left < 0, "more came back than were shipped", "give each month's own returns, not running totals"),
        (months > end, "they were shipped after the records end", "leave them out, or move the `end`"),
    ):
        for month in months[wrong][:1]:
            raise Mistake("bad-returns", f"of the units of {month_text(month, lots.is_dated)}, {problem}", hint)
    highs, interval = np.unique(high, return_inverse=True)
    ages, age = np.unique(np.minimum(end + 1 - months - delay, term), return_inverse=True)
    return Lives(
        np.append((highs - 1).clip(0), ages),
        np.append(np.minimum(highs, term), np.full(len(ages), np.inf)),
        np.append(np.bincount(interval, counts), np.bincount(age, left)),
    )
