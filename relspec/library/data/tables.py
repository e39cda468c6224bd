"""Reading and making tables."""

from relspec.language.arithmetic import check_paired
from relspec.language.builtins import builtin
from relspec.language.frames import Call
from relspec.language.kinds import Anything, Data, Text
from relspec.language.members import column_of
from relspec.language.program import path_from
from relspec.language.values import Value
from relspec.model.tables import Table


@builtin()
def read(call: Call, /, file: Text, **named: Anything) -> Value:
    """`read("runs.csv", time = "h", ...)`, `read("runs.xlsx", sheet = "March")`

    The table in a CSV file or a workbook (xlsx, xls, ods), found from the model's own folder. A named argument gives a
    column its unit, or says that it holds `"text"` or a plain `"number"`; a title such as `Time (h)` needs none.
    Columns answer in any letter case, with `_` for a space. What the file leaves in doubt is settled by `sheet`,
    `encoding`, `separator`, `decimal` ("." or ","), `header` (the row of the titles) and `missing` (such as "NA").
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
