"""Takes a table of degradation readings, and gives the age at which each unit reaches a threshold."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.diagnostics import Mistake, listed
from relspec.language.kinds import in_dimension
from relspec.language.values import Quantity, show
from relspec.library.fitting.columns import Remark, find_columns, refuse_rows
from relspec.library.fitting.data import numbers
from relspec.library.fitting.relations import column_named
from relspec.library.fitting.status import Words, words_of
from relspec.model.exhibits import Axis, Chart, Series
from relspec.model.tables import Column, Table, spelling
from relspec.solvers.fitting.degradation import FORMS, LOG, Paths, fitted_paths
from relspec.solvers.numerics.accuracy import Floats
from relspec.units import Unit

_UNIT_TITLES = "unit unit_id unit_number id serial serial_number sn specimen sample item device"
_MOST_DRAWN = 60


class Readings(NamedTuple):
    """The rows of a table that have a reading. Numbers are in base units."""

    table: Table
    titles: dict[str, str]
    """Of the columns `unit`, `time` and `reading`."""
    stresses: list[str]
    units: Words
    ages: Floats
    age_unit: Unit
    values: Floats
    value_unit: Unit
    remarks: list[Remark]

    def refuse(self, role: str, wrong: NDArray[np.bool_], problem: str, hint: str) -> None:
        """Refuse the first of the `wrong` rows."""
        refuse_rows(self.table, self.titles.get(role, role), wrong, problem, hint)


class Crossings(NamedTuple):
    """The path of each unit, and where it meets the threshold."""

    readings: Readings
    threshold: float
    path: str
    paths: Paths
    lives: Table
    """For `fit`: `time`, `status` and the stresses."""
    named: Table
    """The same, with the name of each unit."""
    remarks: list[Remark]


def read(table: Table, unit: str | None, reading: str | None, stresses: Collection[str]) -> Readings:
    """`unit` and `reading` are the titles that the model gives, if any."""
    loads = [column_named(table, name) for name in stresses]
    titles = {role: column_named(table, name) for role, name in (("unit", unit), ("reading", reading)) if name}
    free = [title for title in table.columns if title not in (*loads, *titles.values())]
    if "unit" not in titles:
        titles["unit"] = _only("unit", [title for title in free if spelling(title) in _UNIT_TITLES.split()], free)
    roles = find_columns(table, [*loads, *titles.values()], remarks := list[Remark]())
    titles["time"] = _only("time", [roles["time"]] if "time" in roles else [], free)
    free = [title for title in free if title not in titles.values()]
    if "reading" not in titles:
        named = [title for title in free if spelling(title) == "reading"]
        titles["reading"] = _only("reading", named or [x for x in free if table.columns[x].unit is not None], free)
    remarks = [remark for remark in remarks if remark.code == "guessed-column time" and len(free) > 1]
    if unused := [title for title in free if title != titles["reading"]]:
        hint = "if one is a stress, give its relation, as in `temp = arrhenius`; otherwise pass only the other columns"
        remarks.append(Remark("unused-columns", f"the units are pooled, and {listed(unused)} went unused", hint))
    table = table.rows_at(np.flatnonzero(~np.isnan(numbers(table, titles["reading"])[0])).tolist())
    if not table.size:
        raise Mistake("no-life-data", "there are no readings", "give a row for each unit at each inspection")
    units = words_of(table.columns[titles["unit"]])
    found = Readings(
        table, titles, loads, units, *numbers(table, titles["time"]), *numbers(table, titles["reading"]), remarks
    )
    found.refuse("unit", np.array([not word for word in units.spelt])[units.rows], "the unit is missing", "fill it in")
    found.refuse("time", ~((found.ages >= 0) & (found.ages < np.inf)), "{} is no age", "correct the row")
    found.refuse("reading", np.isinf(found.values), "{} is no reading", "correct the row")
    return found


def _only(role: str, candidates: list[str], free: list[str]) -> str:
    if len(candidates) != 1:
        hint = f"the choice is among {listed(candidates or free)}; " * bool(free) + f"name it `{role}`"
        hint += f', or write `{role} = "title"`' * (role != "time")
        raise Mistake("ambiguous-columns", f"it is unclear which column holds the `{role}` of each row", hint)
    return candidates[0]


def crossings(found: Readings, limit: Quantity, path: str | None) -> Crossings:
    """A unit whose path heads away from the threshold is suspended at its last reading."""
    threshold = float(in_dimension(limit, found.value_unit.dimension, "`threshold`"))
    which, names, ages, values = found.units.rows, found.units.written, found.ages, found.values
    order = np.lexsort((ages, which))
    starts = np.flatnonzero(np.diff(which[order], prepend=-1))
    firsts, lasts = order[starts], order[np.append(starts[1:], len(order)) - 1]
    path = path or ("linear" if ages[firsts].any() or values[firsts].any() else "proportional")
    if FORMS[path].reading is LOG:
        problem = f'a path that is "{path}" needs readings above 0, but this is {{}}'
        found.refuse("reading", (values <= 0) & ((ages > 0) | (path != "power")), problem, "choose another `path`")
        if threshold <= 0:
            raise Mistake("bad-life-data", f'a path that is "{path}" never reaches {show(limit)}', "check `threshold`")
    paths = fitted_paths(FORMS[path], which, ages, values)
    found.refuse("unit", np.isnan(paths.slopes)[which], "{} has too few readings to fix a path", "remove its rows")
    lives = paths.crossings(threshold, rises=bool(np.median(values[firsts]) < threshold))
    problem = "the path of {} starts at or beyond the threshold"
    found.refuse("unit", (lives <= 0)[which], problem, "check `threshold` and `path`, or remove the unit's rows")
    for title in found.stresses:
        loads = numbers(found.table, title)[0]
        problem = "the load changes to {} within one unit"
        found.refuse(
            title, np.abs(loads - loads[firsts][which]) > 0, problem, "give each unit one load and its own name"
        )
    remarks, never = list(found.remarks), np.isinf(lives)
    if never.all():
        raise Mistake("bad-life-data", f"no path heads for {show(limit)}", "check the sign and the unit of `threshold`")
    if never.any():
        away = [names[at] for at in np.flatnonzero(never)]
        message = f"the paths of {len(away)} of {len(names)} units never reach the threshold, first that of `{away[0]}`"
        remarks.append(
            Remark("level-paths", message, "each counts as suspended at its last reading; check the readings")
        )
    if np.median(lives) < ages[ages > 0].min():
        message = "most paths cross the threshold before any unit was first inspected"
        remarks.append(
            Remark("early-crossing", message, "check its unit: `10 %` is 0.1, and the readings may count in percent")
        )
    columns = {
        "time": Column(cells=np.where(never, ages[lasts], lives), unit=found.age_unit),
        "status": Column(cells=["suspended" if is_level else "failed" for is_level in never]),
    }
    each = found.table.rows_at(firsts.tolist())
    table = each.model_copy(update={"columns": columns | {title: each.columns[title] for title in found.stresses}})
    named = Table(columns={"unit": each.columns[found.titles["unit"]]} | table.columns)
    return Crossings(found, threshold, path, paths, table, named, remarks)


def chart(found: Crossings) -> Chart:
    """The readings, each unit's path as far as the threshold, and the threshold."""
    readings, ends = found.readings, found.lives.columns["time"].cells
    across, up = readings.age_unit.from_base, readings.value_unit.from_base
    # A slow unit must not squeeze the readings into a corner.
    ends = np.minimum(ends, 10 * readings.ages.max())
    drawn, which = np.arange(0, len(ends), len(ends) // _MOST_DRAWN + 1), readings.units.rows
    spans = [(own.min(), max(ends[unit], own.max())) for unit in drawn for own in [readings.ages[which == unit]]]
    ages = np.array([np.append(np.linspace(*span, 30), np.nan) for span in spans])  # NaN parts one path from the next.
    with np.errstate(all="ignore"):
        paths = np.concatenate([found.paths.readings(int(unit), own) for unit, own in zip(drawn, ages, strict=True)])
    rows, whole = np.isin(which, drawn), np.array([0.0, np.nanmax(ages)])
    series = (
        Series(label="paths", x=across(ages.ravel()), y=up(paths), colour=0),
        Series(label="readings", x=across(readings.ages[rows]), y=up(readings.values[rows]), style="points", colour=0),
        Series(label="threshold", x=across(whole), y=up(np.full(2, found.threshold)), style="dashed", colour=1),
    )
    form = found.path.replace("_", "-")
    return Chart(
        caption=f"The readings of {len(drawn):,} of {len(ends):,} units, each with its least-squares {form} path.",
        x=Axis(label=readings.titles["time"], unit=readings.age_unit.text, scale="linear"),
        y=Axis(label=readings.titles["reading"], unit=readings.value_unit.text, scale="linear"),
        series=series,
    )
