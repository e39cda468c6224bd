"""Takes a table of life data, and says which column holds what. No guess that could change a number goes unremarked."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.diagnostics import Mistake, listed
from relspec.language.members import cell
from relspec.language.values import show
from relspec.model.tables import Column, Table, spelling

TWO_FACED = "censored censor censoring cens suspended"
"""Under these titles some programs write 1 for a failure, and others for a suspension."""

_UNITS_OF_AGE = "hours days cycles km miles"
_SURE = {
    "time": "times age life lifetime ttf time_to_failure failure_time cycles_to_failure hours_to_failure "
    "state_end_time",
    "time_from": "interval_start last_inspected",
    "time_to": "interval_end",
    "status": f"state event failed failure outcome f_s f_or_s state_f_or_s {TWO_FACED}",
    "count": "counts quantity qty number_of_units number_in_state",
    "entry": "entry_age entry_time age_at_entry",
    "mode": "failure_mode failure_cause cause_of_failure mode_of_failure",
}
"""Beside each role's own name."""
_LOOSE = {
    "time": f"duration mileage distance {_UNITS_OF_AGE}",
    "time_from": "from lower left",
    "time_to": "to upper right",
    "count": "n units frequency freq",
}
_MEANINGS = {
    "time": "the age of each row",
    "time_from": "the start of each row's interval",
    "time_to": "the end of each row's interval",
    "count": "the number of units in each row",
}
_LAST_INSPECTION = ("last_inspected", "last_inspection", "previous_inspection")
_LABELS = {"id", "serial", "sn", "specimen", "no", "nr", "name", "tag", "remark", "remarks", "note", "notes", "comment"}
"""A title with one of these words only names a row, or remarks on it."""


class Remark(NamedTuple):
    """A warning about how a table was read."""

    code: str
    message: str
    hint: str


def source_of(table: Table) -> str:
    """For a message."""
    return f"`{table.file}`" if table.file else "the table"


def bad_cell(table: Table, name: str, row: int, problem: str, hint: str) -> Mistake:
    """The mistake of one cell of life data."""
    return Mistake("bad-life-data", f"{table.place(row)}, column `{name}`: {problem}", hint)


def refuse_rows(table: Table, name: str, wrong: NDArray[np.bool_], problem: str, hint: str) -> None:
    """Refuse the first of the `wrong` rows. `{}` in `problem` stands for its cell."""
    if wrong.any():
        row = int(np.argmax(wrong))
        raise bad_cell(table, name, row, problem.replace("{}", show(cell(table.columns[name], row))), hint)


def find_columns(table: Table, stresses: Collection[str], remarks: list[Remark]) -> dict[str, str]:
    """The title of each column that is used, by its role. `last_inspected` is a role only beside `time`."""
    titles = {name: spelling(name) for name in table.columns if name not in stresses}
    found = {role: name for role in _SURE if (name := _column_for(role, table, titles))}
    inspections = [name for name in titles if titles[name] in _LAST_INSPECTION and table.columns[name].unit]
    if "time" in found and "time_to" not in found and inspections and found.get("time_from") in (None, *inspections):
        found.pop("time_from", None)
        found["last_inspected"] = inspections[0]
    if "entry" in found and not _holds_ages(table.columns[found["entry"]]):
        del found["entry"]
    _check_times(table, found)
    unused = [name for name in titles if name not in found.values()]
    for role, name in found.items():
        if titles[name] in _LOOSE.get(role, "").split():
            _remark_loose(table, role, name, unused, remarks)
    _remark_unused(table, found, unused, remarks)
    return found


def _column_for(role: str, table: Table, titles: dict[str, str]) -> str | None:
    names = [name for name in titles if name == role] or [name for name in titles if titles[name] == role]
    # Beside a proper title, `duration` or `to` is likelier to mean something else.
    if not names and not (role.startswith("time") and {"time", "time_from"} & set(titles.values())):
        others = f"{_SURE[role]} {_LOOSE.get(role, '')}".split()
        names = [name for name in titles if titles[name] in others]
        if role == "count":  # A frequency in Hz counts nothing.
            names = [
                name for name in names if titles[name] in _SURE[role].split() or not _has_unit(table.columns[name])
            ]
    if len(names) > 1 and role == "mode":  # They stay unused, which is remarked on.
        return None
    if len(names) > 1:
        message = f"{listed(names)} could each be the `{role}` of {source_of(table)}"
        raise Mistake("ambiguous-columns", message, f"name the right one `{role}`")
    return names[0] if names else None


def _has_unit(column: Column) -> bool:
    return bool(column.unit and column.unit.dimension)


def _numbers_rows(column: Column) -> bool:
    """Whether it runs 1, 2, 3 and so on, from any start."""
    if column.unit is None or column.unit.dimension or len(column.cells) < 3:
        return False
    return bool((np.diff(column.cells) == 1).all())


def _holds_ages(column: Column) -> bool:
    """An `Entry` may also be a date, or the number of a line in a log."""
    is_text = column.unit is None and all(isinstance(cell, str | None) for cell in column.cells)
    return not (is_text or _numbers_rows(column))


def _check_times(table: Table, found: dict[str, str]) -> None:
    if ("time_from" in found) != ("time_to" in found):
        has, lacks = ("time_from", "time_to") if "time_from" in found else ("time_to", "time_from")
        hint = "inspection data need both ends of each interval; name a single column of ages `time`"
        raise Mistake("no-time-column", f"{source_of(table)} has `{found[has]}` but no `{lacks}`", hint)
    if "time" not in found and "time_from" not in found:
        hint = f"its columns are {listed(table.columns)}; name the ages `time`, or `time_from` and `time_to`"
        raise Mistake("no-time-column", f"{source_of(table)} has no column `time`", hint)


def _may_number_specimens(column: Column) -> bool:
    """Whole numbers that never repeat, and that leave few gaps or rise over many rows."""
    rows = len(column.cells)
    if column.unit is None or rows < 3 or len(np.unique(column.cells)) < rows:
        return False
    rises = rows > 5 and (np.diff(column.cells) > 0).all()
    return bool(rises or np.ptp(column.cells) < (rows if rows == 3 else 1.5 * rows))


def _remark_loose(table: Table, role: str, name: str, unused: list[str], remarks: list[Remark]) -> None:
    if spelling(name) in ("n", "units") and _may_number_specimens(table.columns[name]):
        message = f"the column `{name}` of {source_of(table)} may count the units of each row, or only number the rows"
        raise Mistake("ambiguous-columns", message, "name it `count` if it counts them, and otherwise `id`")
    has_rivals = any(table.columns[other].unit and _may_matter(other, table.columns[other]) for other in unused)
    if spelling(name) in _UNITS_OF_AGE.split() and not has_rivals:
        return
    message = f"the column `{name}` of {source_of(table)} is taken as {_MEANINGS[role]}"
    remarks.append(Remark(f"guessed-column {role}", message, f"name it `{role}` if it is, and otherwise rename it"))


def _may_matter(name: str, column: Column) -> bool:
    """Whether it may hold a stress, a batch or a failure mode, by which the rows ought not to be pooled."""
    if _LABELS & set(spelling(name).split("_")) or (_numbers_rows(column) and spelling(name) != "entry"):
        return False
    if column.unit is not None:
        return len(np.unique(column.cells, equal_nan=True)) > 1
    try:
        distinct = set(column.cells)
    except TypeError:
        return True
    is_text = all(isinstance(cell, str | None) for cell in distinct)
    return len(distinct) > 1 and (len(distinct) < len(column.cells) or not is_text or spelling(name) == "entry")


def _remark_unused(table: Table, found: dict[str, str], unused: list[str], remarks: list[Remark]) -> None:
    assumed = {"status": "a failure" if "time" in found else "", "count": "one unit"}
    if "mode" in found:
        del assumed["status"]
    missing = {role: words for role, words in assumed.items() if words and role not in found}
    if unused and missing:
        message = f"there is no column {listed(missing, 'or')}, so each row is {' and '.join(missing.values())}"
        hint = f"if {'one of them' if unused[1:] else 'it'} holds that, name it {listed(missing, 'or')}"
        remarks.append(Remark("unused-columns", f"{message}; {listed(unused)} went unused", hint))
    if differing := [name for name in unused if _may_matter(name, table.columns[name])]:
        message = f"the rows are pooled, though they differ in {listed(differing)}"
        hint = (
            f"if it is a stress, give `fit` its relation, as in `{spelling(differing[0])} = arrhenius`; "
            "if it does not matter, pass only the other columns, with `table(...)`"
        )
        remarks.append(Remark("pooled-rows", message, hint))
