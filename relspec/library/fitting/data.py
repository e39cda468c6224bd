"""Takes a table as people save it, and gives the lives that it tells of."""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from relspec import units
from relspec.diagnostics import Mistake, listed
from relspec.language.members import cell
from relspec.language.values import Quantity, Skipped, is_number, quantity, show
from relspec.model.tables import Table
from relspec.solvers.accuracy import Floats
from relspec.solvers.fitting.sample import Lives
from relspec.units import Unit

_TWO_FACED = "censored censor censoring cens suspended"
"""Under these titles some programs write 1 for a failure, and others for a suspension."""
_TITLES = {
    "time": "times age life lifetime duration ttf time_to_failure failure_time hours days cycles km miles mileage "
    "distance cycles_to_failure hours_to_failure",
    "time_from": "from lower left interval_start last_inspected",
    "time_to": "to upper right interval_end",
    "status": f"state event failed failure outcome f_s f_or_s {_TWO_FACED}",
    "count": "counts n quantity qty units frequency freq number_of_units number_in_state",
}
_FAILED, _SUSPENDED, _LEFT = range(3)
_WORDS = {
    _FAILED: "f fail failed failure failures dead broken event exact uncensored interval interval_censored",
    _SUSPENDED: "s c suspended suspension susp censored censor right right_censored survived survivor running working "
    "alive ok unfailed not_failed runout run_out",
    _LEFT: "left left_censored",
}
_FLAGS = {"1": _FAILED, "true": _FAILED, "yes": _FAILED, "0": _SUSPENDED, "false": _SUSPENDED, "no": _SUSPENDED}
_MEANINGS = {word: meaning for meaning, words in _WORDS.items() for word in words.split()} | _FLAGS
_STATUS_HINT = "write `failed` or `suspended` (`F` or `S`), or 1 for failed and 0 for suspended"


class LifeData(NamedTuple):
    table: Table
    lives: Lives
    """Row for row, in `unit`."""
    unit: Unit
    """As the times were written. A temperature is counted from absolute zero in steps of that size."""
    failures: int
    suspensions: int
    columns: dict[str, str]
    """The title of each column that was used, by what it stands for."""
    remarks: list[tuple[str, str, str]]
    """The code, message and hint of each warning."""

    @property
    def time_column(self) -> str:
        return self.columns.get("time") or self.columns["time_from"]

    def amount(self, number: Any) -> Quantity:
        """A number in the unit of the times."""
        return Quantity(number * float(self.unit.factor), self.unit.dimension, unit=self.unit)


def spelling(text: str) -> str:
    """One form for titles and words that differ only in letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "_", text.casefold()).strip("_")


def bad_cell(table: Table, name: str, row: int, problem: str, hint: str) -> Mistake:
    return Mistake("bad-life-data", f"{table.place(row)}, column `{name}`: {problem}", hint)


def refuse_rows(table: Table, name: str, wrong: Any, problem: str, hint: str) -> None:
    """Refuse the first of the `wrong` rows. `{}` in `problem` stands for its cell."""
    if wrong.any():
        row = int(np.argmax(wrong))
        raise bad_cell(table, name, row, problem.replace("{}", show(cell(table.columns[name], row))), hint)


def life_data(table: Table, stresses: Collection[str] = ()) -> LifeData:
    if not table.size:
        raise Mistake("no-life-data", "there are no rows to fit", "give at least one failure time")
    names = _find_columns(table, stresses)
    remarks: list[tuple[str, str, str]] = []
    status = _status(table, names["status"], remarks) if "status" in names else None
    low, high, unit = _limits(table, names, status)
    unused = [name for name in table.columns if name not in (*names.values(), *stresses)]
    assumed = {"status": "a failure" if "time" in names else "", "count": "one unit"}
    missing = {role: words for role, words in assumed.items() if words and role not in names}
    if unused and missing:
        message = f"there is no column {listed(missing, 'or')}, so each row is {' and '.join(missing.values())}"
        hint = f"if one of them holds that, name it {listed(missing, 'or')}"
        hint = hint if unused[1:] else hint.replace("one of them", "it")
        remarks.append(("unused-columns", f"{message}; {listed(unused)} went unused", hint))
    counts = _counts(table, names.get("count"))
    failures = int((counts * (high < np.inf)).sum())
    return LifeData(table, Lives(low, high, counts), unit, failures, int(counts.sum()) - failures, names, remarks)


def _find_columns(table: Table, stresses: Collection[str]) -> dict[str, str]:
    titles = {name: spelling(name) for name in table.columns if name not in stresses}
    found: dict[str, str] = {}
    for role, others in _TITLES.items():
        names = [name for name in titles if name == role] or [name for name in titles if titles[name] == role]
        # Beside a proper title, `duration` or `to` is likelier to mean something else.
        if not (role.startswith("time") and {"time", "time_from"} & set(titles.values())):
            names = names or [name for name in titles if titles[name] in others.split()]
        if len(names) > 1:
            message = f"{listed(names)} could each be the `{role}` of {_source(table)}"
            raise Mistake("ambiguous-columns", message, f"name the right one `{role}`")
        found.update(dict.fromkeys([role] * len(names), *names))
    if ("time_from" in found) != ("time_to" in found):
        has, lacks = ("time_from", "time_to") if "time_from" in found else ("time_to", "time_from")
        hint = "inspection data need both ends of each interval; name a single column of ages `time`"
        raise Mistake("no-time-column", f"{_source(table)} has `{found[has]}` but no `{lacks}`", hint)
    if "time" not in found and "time_from" not in found:
        hint = f"its columns are {listed(table.columns)}; name the ages `time`, or `time_from` and `time_to`"
        raise Mistake("no-time-column", f"{_source(table)} has no column `time`", hint)
    return found


def _source(table: Table) -> str:
    return f"`{table.file}`" if table.file else "the table"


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


def _status(table: Table, name: str, remarks: list[tuple[str, str, str]]) -> Any:
    column = table.columns[name]
    if column.unit is not None:
        refuse_rows(table, name, (column.cells != 0) & (column.cells != 1), "{} is no status", _STATUS_HINT)
        status, flags = (column.cells == 0).astype(np.int8), True
    else:
        cells = column.cells
        try:
            distinct = set(cells)
        except TypeError:
            distinct = set(cells := list(map(show, cells)))
        words = {value: _word(value) for value in distinct}
        meanings = {value: _MEANINGS.get(word, 255) for value, word in words.items()}
        status = np.frombuffer(bytes(map(meanings.__getitem__, cells)), np.uint8)
        refuse_rows(table, name, status == 255, "{} is no status", _STATUS_HINT)
        flags = any(word in _FLAGS for word in words.values())
    if flags and spelling(name) in _TWO_FACED.split():
        message = f"in the column `{name}` of {_source(table)}, it is unclear whether 1 or true marks a failure"
        raise Mistake("ambiguous-status", message, "name it `status`, with 1 for failed; or write `F` and `S` in it")
    if flags:
        message = f"in the column `{name}`, 1 (true, yes) is read as failed and 0 (false, no) as suspended"
        remarks.append(("status-as-number", message, "write `failed` and `suspended` to leave no doubt"))
    return status


def _word(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return value.strip() if _is_numeral(value.strip()) else spelling(value)
    return show(value)


def _counts(table: Table, name: str | None) -> Floats:
    if name is None:
        return np.ones(table.size)
    counts, unit = numbers(table, name)
    wrong = ~((counts >= 0) & (counts < 2**53) & (counts == np.rint(counts))) | bool(unit.dimension)
    refuse_rows(table, name, wrong, "{} is no number of units", "give a whole number, 0 or more")
    if spelling(name) in ("n", "units") and table.size > 2 and np.array_equal(counts, np.arange(table.size) + 1):
        message = f"the column `{name}` of {_source(table)} may count the units of each row, or only number the rows"
        raise Mistake("ambiguous-columns", message, "name it `count` if it counts them, and otherwise `id`")
    return counts


def _limits(table: Table, names: dict[str, str], status: Any) -> tuple[Floats, Floats, Unit]:
    found = {role: numbers(table, name) for role, name in names.items() if role.startswith("time")}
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
    if "time_from" in ages:
        return *_intervals(table, names, ages, status), unit
    time = ages["time"]
    refuse_rows(table, names["time"], np.isnan(time), "the time is missing", "fill it in, or remove the row")
    if status is None:
        return time, time, unit
    return np.where(status == _LEFT, -np.inf, time), np.where(status == _SUSPENDED, np.inf, time), unit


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
        suspended, hint = status == _SUSPENDED, f"give a suspension its age in `{start}`, and leave `{end}` empty"
        refuse_rows(
            table, end, suspended & ~np.isnan(high) & (high != low), "a suspension has no end, but has {}", hint
        )
        hint = f"give the age by which it had failed; for an exact time, repeat `{start}`"
        refuse_rows(table, end, ~suspended & np.isnan(high), "the row has failed, but this is empty", hint)
        wrong = (status == _LEFT) & (low > 0) & (low < high)
        refuse_rows(table, start, wrong, "a left-censored row has no start, but has {}", "leave it empty, or write 0")
        low, high = np.where(status == _LEFT, np.nan, low), np.where(suspended, np.nan, high)
    from_birth = (low == 0) & (high > 0) & ~(np.any(low < 0) | np.any(high < 0))
    return np.where(np.isnan(low) | from_birth, -np.inf, low), np.where(np.isnan(high), np.inf, high)
