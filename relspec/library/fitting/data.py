"""Takes a table as people save it, and gives the lives that it tells of."""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec import units
from relspec.diagnostics import Mistake
from relspec.language.values import Quantity, Skipped, is_number, quantity, show
from relspec.library.fitting.columns import Remark, bad_cell, find_columns, refuse_rows
from relspec.library.fitting.status import LEFT, SUSPENDED, Modes, read_status
from relspec.model.tables import Table
from relspec.solvers.fitting.sample import Lives
from relspec.solvers.numerics.accuracy import Floats
from relspec.units import Unit


class LifeData(NamedTuple):
    """The lives in a table, and how its columns were read."""

    table: Table
    lives: Lives
    """Row for row, in `unit`."""
    unit: Unit
    """As the times were written. A temperature is counted from absolute zero in steps of that size."""
    failures: int
    suspensions: int
    columns: dict[str, str]
    """The title of each column that was used, by what it stands for."""
    remarks: list[Remark]
    entries: Floats | None = None
    """Row for row, the age at which its units came under observation; None if all were seen from new."""
    modes: Modes | None = None
    """The way in which each row failed, if the table says."""

    @property
    def time_column(self) -> str:
        """The title of the column of ages."""
        return self.columns.get("time") or self.columns["time_from"]

    def amount(self, number: Any) -> Quantity:
        """A number in the unit of the times."""
        return Quantity(number * float(self.unit.factor), self.unit.dimension, unit=self.unit)

    def observed(self, rows: NDArray[np.intp] | None = None) -> tuple[Lives, NDArray[np.intp] | None]:
        """These rows or all, with their late entries; and the row of each, unless that is its own position."""
        lives = self.lives if rows is None else self.lives.only(rows)
        if self.entries is None:
            return lives, rows
        rows = np.arange(len(self.entries)) if rows is None else rows
        late = np.flatnonzero(self.entries[rows] > 0)
        return lives.entering(late, self.entries[rows[late]]), np.append(rows, rows[late])


def life_data(table: Table, stresses: Collection[str] = (), by_mode: bool = False) -> LifeData:
    """The lives in a table, whose columns `stresses` are spoken for. Unless `by_mode`, pooling modes is remarked on."""
    if not table.size:
        raise Mistake("no-life-data", "there are no rows to fit", "give at least one failure time")
    remarks: list[Remark] = []
    names = find_columns(table, stresses, remarks)
    status, modes = read_status(table, names.get("status"), names.get("mode"), remarks)
    ages, unit = _ages(table, names)
    low, high = _limits(table, names, ages, status)
    entries = _entries(table, names["entry"], ages["entry"], low, high) if "entry" in names else None
    if entries is not None:  # A unit that was working when it entered failed after that.
        low = np.where((entries > 0) & (low < high), np.maximum(low, entries), low)
    counts = _counts(table, names.get("count"))
    failures = int((counts * (high < np.inf)).sum())
    suspensions = int(counts.sum()) - failures
    if modes:
        modes = modes.among(high < np.inf)
    if modes and modes.names[1:] and not by_mode:
        message = f"the rows are pooled, though they differ in `{modes.column}`"
        hint = "that gives the life to the first failure of any mode; a law for each mode may extrapolate better"
        remarks.append(Remark("pooled-modes", message, hint))
    return LifeData(table, Lives(low, high, counts), unit, failures, suspensions, names, remarks, entries, modes)


def numbers(table: Table, name: str) -> tuple[Floats, Unit]:
    """A column in base units, with NaN for an empty cell."""
    column = table.columns[name]
    if column.unit is not None:
        return column.cells, column.unit
    filled = [(row, value) for row, value in enumerate(column.cells) if value is not None]
    # One stray word makes text of a whole column of a file, so the cell to blame is the first that is no numeral.
    for row, value in sorted(filled, key=lambda pair: isinstance(pair[1], str) and _is_numeral(pair[1])):
        if not is_number(value):
            hint = "keep only numbers in this column; put the unit in its title, and remarks in another"
            raise bad_cell(table, name, row, f"expected a number, but found {show(value)}", hint)
    amounts = {row: quantity(value) for row, value in filled}
    values = np.full(table.size, np.nan)
    first = next((amount for amount in amounts.values() if not amount.is_zero), Quantity(0))
    for row, amount in amounts.items():
        if amount.is_unsolved:
            raise Skipped
        if amount.dimension != first.dimension and not amount.is_zero:
            problem = f"{show(amount)} is {units.describe(amount.dimension)}, unlike {show(first)} before it"
            raise bad_cell(table, name, row, problem, "give every cell a unit of the same kind")
        values[row] = amount.value
    return values, first.unit or units.display_unit(first.dimension, {})


def _is_numeral(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?", text))


def _counts(table: Table, name: str | None) -> Floats:
    if name is None:
        return np.ones(table.size)
    counts, unit = numbers(table, name)
    wrong = ~((counts >= 0) & (counts < 2**53) & (counts == np.rint(counts))) | bool(unit.dimension)
    refuse_rows(table, name, wrong, "{} is no number of units", "give a whole number, 0 or more")
    return counts


def _ages(table: Table, names: dict[str, str]) -> tuple[dict[str, Floats], Unit]:
    """Every column of ages by its role, in the unit of the first."""
    found = {role: numbers(table, name) for role, name in names.items() if role not in ("status", "count", "mode")}
    filled = {role: unit for role, (values, unit) in found.items() if np.any(np.abs(values) > 0)}
    first, unit = next(iter(filled.items()), ("", units.PLAIN))
    for role, other in filled.items():
        if other.dimension != unit.dimension:
            kinds = units.describe(unit.dimension), units.describe(other.dimension)
            message = f"`{names[first]}` is {kinds[0]}, but `{names[role]}` is {kinds[1]}"
            raise Mistake("mixed-dimensions", message, "give both columns their unit")
    ages = {role: values / float(unit.factor) for role, (values, _) in found.items()}
    for role in ages.keys() - {"time_to"}:
        refuse_rows(table, names[role], np.isinf(ages[role]), "{} is no age", "give the age at which it was last seen")
    return ages, unit


def _limits(table: Table, names: dict[str, str], ages: dict[str, Floats], status: Any) -> tuple[Floats, Floats]:
    if "time_from" in ages:
        return _intervals(table, names, ages, status)
    time = ages["time"]
    refuse_rows(table, names["time"], np.isnan(time), "the time is missing", "fill it in, or remove the row")
    low = high = time
    if status is not None:
        low, high = np.where(status == LEFT, -np.inf, time), np.where(status == SUSPENDED, np.inf, time)
    if "last_inspected" in ages:
        last, problem = ages["last_inspected"], f"{{}} is after the `{names['time']}` of its row"
        refuse_rows(table, names["last_inspected"], last > time, problem, "swap the two, or correct one")
        low = np.where((high < np.inf) & (last < time), np.where(last == 0, -np.inf, last), low)
    return low, high


def _entries(table: Table, name: str, ages: Floats, low: Floats, high: Floats) -> Floats | None:
    entries = np.nan_to_num(ages)
    refuse_rows(table, name, entries < 0, "an age cannot be negative, but this is {}", "correct the row")
    too_late = (entries > 0) & np.where(high < np.inf, entries >= high, entries > low)
    hint = "give both as ages, counted from when the unit was new"
    refuse_rows(table, name, too_late, "the unit came under observation at {}, which is not before its time", hint)
    return entries if entries.any() else None


def _intervals(table: Table, names: dict[str, str], ages: dict[str, Floats], status: Any) -> tuple[Floats, Floats]:
    low, high = ages["time_from"], np.where(ages["time_to"] == np.inf, np.nan, ages["time_to"])
    start, end = names["time_from"], names["time_to"]
    if "time" in ages:
        single = ~np.isnan(ages["time"])
        problem = f"the row has a time here, and an interval in `{start}` and `{end}` too"
        refuse_rows(table, names["time"], single & ~(np.isnan(low) & np.isnan(high)), problem, "keep one of them")
        low, high = np.where(single, ages["time"], low), np.where(single, ages["time"], high)
    refuse_rows(table, start, np.isnan(low) & np.isnan(high), "the time is missing", "fill it in, or remove the row")
    refuse_rows(table, end, high < low, f"{{}} is before the `{start}` of its row", "swap the two, or correct one")
    if status is not None:
        suspended, hint = status == SUSPENDED, f"give a suspension its age in `{start}`, and leave `{end}` empty"
        refuse_rows(
            table, end, suspended & ~np.isnan(high) & (high != low), "a suspension has no end, but has {}", hint
        )
        hint = f"give the age by which it had failed; for an exact time, repeat `{start}`"
        refuse_rows(table, end, ~suspended & np.isnan(high), "the row has failed, but this is empty", hint)
        wrong = (status == LEFT) & (low > 0) & (low < high)
        refuse_rows(table, start, wrong, "a left-censored row has no start, but has {}", "leave it empty, or write 0")
        low, high = np.where(status == LEFT, np.nan, low), np.where(suspended, np.nan, high)
    from_birth = (low == 0) & (high > 0) & ~(np.any(low < 0) | np.any(high < 0))
    return np.where(np.isnan(low) | from_birth, -np.inf, low), np.where(np.isnan(high), np.inf, high)
