"""Reading and making tables."""

from relspec.diagnostics import Mistake
from relspec.formats.dates import numbered_date, sure_date
from relspec.language.arithmetic import as_term, check_paired
from relspec.language.builtins import builtin
from relspec.language.frames import Call
from relspec.language.kinds import Anything, Single, Text
from relspec.language.members import column_of
from relspec.language.program import path_from
from relspec.language.rows import Data
from relspec.language.values import Value, is_empty, is_number, quantity, show
from relspec.model.dates import Date
from relspec.model.tables import Table


@builtin()
def read(call: Call, /, file: Text, **named: Anything) -> Value:
    """`read("runs.csv", time = "h", ...)`, `read("runs.xlsx", sheet = "March")`

    The table in a CSV file or a workbook (xlsx, xls, ods), found from the model's own folder. A named argument gives a
    column its unit, or says that it holds `"text"`, a plain `"number"` or a `"date"`; a title such as `Time (h)` needs
    none. Columns answer in any letter case, with `_` for a space. What the file leaves in doubt is settled by `sheet`,
    `encoding`, `separator`, `decimal` ("." or ","), `header` (the row of the titles), `missing` (such as "NA") and
    `dates` ("dmy", "mdy" or "ymd").
    """
    from relspec.library.data.reading import loaded

    path = path_from(call.frame.module.folder, file)
    # The titles of its columns may name declared units, which may rest on params.
    scenarios = tuple(call.frame.scenario.holding(unit) for unit in call.frame.module.units.values())
    key = path, call.frame.module, repr(named), scenarios
    return call.session.cached("tables", key, lambda: loaded(call, path, file, named))


@builtin(exact=True)
def table(call: Call, /, base: Data | None = None, **columns: Anything) -> Value:
    """`table(time = [...] h, ...)`, `table(t, name = ...)`

    A table of these columns, or the table `t` with columns added or replaced. A single value fills its column.
    """
    lengths = [len(cells) for cells in columns.values() if isinstance(cells, list)] + ([base.size] if base else [])
    check_paired(lengths or [1])
    size = lengths[0] if lengths else 1
    kinds, added = call.kinds_by_name(), {}
    for name, cells in columns.items():
        column = column_of(cells if isinstance(cells, list) else [cells] * size)
        added[name] = column.model_copy(update={"kind": kinds.get(name)})
    return base.model_copy(update={"columns": base.columns | added}) if base else Table(columns=added)


@builtin(batches=True, exact=True)
def date(call: Call, x: Single) -> Value:
    """`date("2024-06-30")`, `date("30 Jun 2024 14:00")`, `date(45473)`

    A date, as a table's dates are; a number is a spreadsheet's serial. The difference of two dates is a time, and a
    date plus a time is a date.
    """
    if isinstance(x, Date):
        return x
    is_serial = is_number(x) and not quantity(x).dimension
    found = sure_date(x) if isinstance(x, str) else numbered_date(as_term(quantity(x)).payload) if is_serial else None
    if found is None:
        hint = 'write the year, the month and the day, as in "2024-06-30"'
        raise Mistake("bad-date", f"{show(x)} is no date, or not just one", hint, call.span_of(0))
    return found


@builtin(batches=True, exact=True)
def empty(call: Call, cell: Single) -> Value:
    """`empty(cell)`

    Whether a cell of a table is blank.
    """
    return is_empty(cell) or (isinstance(cell, str) and not cell.strip())
