"""Takes a table of the failures of repaired units, and gives the history of each."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.diagnostics import Mistake, listed
from relspec.language.kinds import in_dimension
from relspec.language.values import Quantity
from relspec.library.fitting.columns import Remark, find_columns, refuse_rows, source_of
from relspec.library.fitting.data import ages_of, counts_of
from relspec.library.fitting.status import FAILED, MEANINGS, SUSPENDED, remark_flags, words_of
from relspec.methods import counted
from relspec.model.tables import Table, spelling
from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.recurrence.histories import Histories
from relspec.units import Unit

_START, _UNKNOWN = -1, -2
_WORDS = {
    FAILED: "repair repairs repaired replacement replaced report recurrence breakdown fault claim",
    SUSPENDED: "e end ended end_of_observation end_of_test retired",
    _START: "start begin entry",
}
_EVENTS = MEANINGS | {word: meaning for meaning, words in _WORDS.items() for word in words.split()}
_NOUNS = "unit system machine engine vehicle asset equipment serial sn id name tag"


class Records(NamedTuple):
    """The histories in a table, and how they were read."""

    histories: Histories
    """In `unit`."""
    unit: Unit
    time_column: str
    remarks: list[Remark]

    def amount(self, number: float | Floats) -> Quantity:
        """A number in the unit of the ages."""
        return Quantity(number * float(self.unit.factor), self.unit.dimension, unit=self.unit)


def records_in(table: Table, end: Quantity | None, at_start: bool) -> Records:
    """`end` serves the units that have no row for theirs. `at_start`: a failure may be at the age 0."""
    remarks: list[Remark] = []
    label = _unit_column(table)
    names = find_columns(table, [label] if label else [], remarks)
    hint = "if it names the units, name it `unit`; if it parts them into groups, take the rows of each by themselves"
    remarks = [remark._replace(hint=hint) if remark.code == "pooled-rows" else remark for remark in remarks]
    if "time_from" in names or "last_inspected" in names:
        message = f"{source_of(table)} has intervals, but the history of a repaired unit needs the age at each failure"
        raise Mistake("no-time-column", message, "keep one column of ages, named `time`")
    ages, unit = ages_of(table, names)
    times, column = ages["time"], names["time"]
    refuse_rows(table, column, ~(times >= 0), "{} is no age", "give the age of the unit, counted from when it was new")
    events, counts = _events(table, names.get("status"), remarks), counts_of(table, names.get("count"))
    if "count" in names:
        wrong, hint = (events != FAILED) & (counts > 1), "give each unit a row of its own"
        refuse_rows(table, names["count"], wrong, "a start or an end is that of one unit, but this has {}", hint)
    units = _units(table, label, times[events == FAILED])
    starts, ends = (_once_each(table, column, units, times, events == kind) for kind in (_START, SUSPENDED))
    np.fmax.at(starts, units, ages.get("entry", 0.0))
    starts, failed = np.nan_to_num(starts), (events == FAILED) & (counts > 0)
    last = np.full(len(ends), np.nan)
    np.fmax.at(last, units[failed], times[failed])
    if end is not None:
        ends[np.isnan(ends)] = in_dimension(end, unit.dimension, "`end`") / float(unit.factor)
    if (unended := np.isnan(ends)).any():
        message = f"no end is given for {counted(int(unended.sum()), 'unit')}, so observation ends at the last failure"
        hint = "that overstates the failures if it went on: give `end`, or for each unit a row with the status `end`"
        remarks.append(Remark("no-end", message, hint))
    stopped = (unended & ~np.isnan(last)) | (np.isclose(ends, last, rtol=1e-14, atol=0) & (len(ends) == 1))
    ends = np.where(stopped, last, np.where(unended, starts, ends))
    late = (times > ends[units] * (1 + 1e-14)) & (events != SUSPENDED)
    refuse_rows(table, column, late, "{} is after the end of its unit", "correct one of the two")
    early = (times < starts[units]) | (failed & (times == starts[units]) & ((times > 0) | (not at_start)))
    hint = "correct it, or leave out a failure that was there from the start"
    refuse_rows(table, column, early, "{} is not after the start of its unit", hint)
    times = np.minimum(times, ends[units])
    return Records(
        Histories(starts, ends, stopped, units[failed], times[failed], counts[failed]), unit, column, remarks
    )


def _unit_column(table: Table) -> str | None:
    words = {*_NOUNS.split(), "no", "nr", "number"}
    names = [name for name in table.columns if spelling(name) == "unit"]
    if not names:
        titles = {name: set(spelling(name).split("_")) for name in table.columns}
        names = [name for name, own in titles.items() if own <= words and own & set(_NOUNS.split())]
        # Where no name comes twice, the column may as well number the rows.
        repeating = [name for name in names if len(set(table.columns[name].cells)) < table.size]
        if names and not repeating and table.size > 1:
            message = f"the column `{names[0]}` of {source_of(table)} may name the units, or only number the rows"
            raise Mistake("ambiguous-columns", message, "name it `unit` if it names them, and otherwise `row`")
        names = repeating or names
    if names[1:]:
        message = f"{listed(names)} could each be the `unit` of {source_of(table)}"
        raise Mistake("ambiguous-columns", message, "name the right one `unit`")
    return names[0] if names else None


def _units(table: Table, label: str | None, failures: Floats) -> NDArray[np.intp]:
    if label is None:
        if (np.diff(failures) < 0).any() and (np.diff(failures) > 0).any():
            message = "these ages are not in order, so they may be of several units, or the times between failures"
            hint = "name the column of the units `unit`; or give one unit's ages since it was new, sorted"
            raise Mistake("unordered-ages", message, hint)
        return np.zeros(table.size, np.intp)
    words = words_of(table.columns[label], str.casefold)
    unnamed = np.array([not text for text in words.written])[words.rows]
    refuse_rows(table, label, unnamed, "the unit is not named", "repeat its name in every row")
    return words.rows


def _events(table: Table, name: str | None, remarks: list[Remark]) -> NDArray[np.intp]:
    if name is None:
        return np.full(table.size, FAILED)
    words = words_of(table.columns[name])
    # `S` may be a start as well as a suspension, but a start that is taken for an end is refused later.
    events = np.array([_EVENTS.get(word, _UNKNOWN) for word in words.spelt])[words.rows]
    wrong = ~np.isin(events, (FAILED, SUSPENDED, _START))
    refuse_rows(table, name, wrong, "{} is no event", "write `failure`, `end` or `start`")
    remark_flags(table, name, words, remarks)
    return events


def _once_each(table: Table, column: str, units: NDArray[np.intp], times: Floats, rows: NDArray[np.bool_]) -> Floats:
    """The age in each unit's row among these, or NaN."""
    again = rows.copy()
    again[np.flatnonzero(rows)[np.unique(units[rows], return_index=True)[1]]] = False
    hint = "keep one; or, if the rows are of several units, name the column that tells them apart `unit`"
    refuse_rows(table, column, again, "this is a second start or end of one unit", hint)
    found = np.full(units.max() + 1, np.nan)
    found[units[rows]] = times[rows]
    return found
