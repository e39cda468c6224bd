"""Reading and making tables."""

from pathlib import Path

from relspec import limits, units
from relspec.diagnostics import Mistake, listed, nearest
from relspec.language.arithmetic import check_paired
from relspec.language.builtins import builtin
from relspec.language.frames import Call
from relspec.language.kinds import Anything, Data, Text
from relspec.language.members import column_of
from relspec.language.program import path_from
from relspec.language.values import Value
from relspec.model.tables import Column, Table
from relspec.syntax.tokens import normal_name


@builtin()
def read(call: Call, file: Text, **column_units: Text) -> Value:
    """`read("runs.csv", time = "h", ...)`

    The table in a CSV file, found from the model's own folder. Each named argument gives a column its unit; a header
    such as `time [h]` or `time (h)` needs none.
    """
    path = path_from(call.frame.module.folder, file)
    key = path, call.frame.module, tuple(column_units.items())
    return call.session.cached("tables", key, lambda: _read(call, path, file, column_units))


def _read(call: Call, path: Path, file: str, column_units: dict[str, str]) -> Table:
    from relspec.formats.tables import read_table

    raw = read_table(call.session.program.read(path, limits.DATA_BYTES), file)
    names = [normal_name(column.name) for column in raw.columns]
    for name in column_units.keys() - set(names):
        hint = nearest(name, names, f"its columns are {listed(names)}")
        raise Mistake("unknown-column", f"`{file}` has no column `{name}`", hint, call.span_of(name))
    columns = {}
    for name, column in zip(names, raw.columns, strict=True):
        if name in columns:
            raise Mistake("bad-table", f"`{file}` has two columns named `{name}`", "rename one of them")
        if isinstance(column.cells, list):
            columns[name] = Column(cells=column.cells)
        else:
            unit = _unit(call, column_units.get(name, column.unit))
            columns[name] = Column(cells=unit.to_base(column.cells), unit=unit)
    return Table(columns=columns, file=file, lines=raw.lines)


def _unit(call: Call, text: str) -> units.Unit:
    def find(name: str) -> units.Unit | None:
        declared = call.frame.module.units.get(name)
        return call.session.force(declared, call.frame.scenario) if declared else units.built_in(name)

    try:
        unit = units.parse_unit(normal_name(text), find)
    except units.UnknownUnit as unknown:
        hint = nearest(unknown.args[0], units.NAMES, "use a unit such as h, km or degC")
        raise Mistake("unknown-unit", f"there is no unit `{unknown.args[0]}`", hint) from None
    if not unit.offset:
        call.session.caches.setdefault("data units", {}).setdefault(unit.dimension, unit)
    return unit


@builtin(exact=True)
def table(call: Call, base: Data | None = None, **columns: Anything) -> Value:
    """`table(time = [...] h, ...)`, `table(t, name = ...)`

    A table of these columns, or the table `t` with columns added or replaced. A single value fills its column.
    """
    lengths = [len(cells) for cells in columns.values() if isinstance(cells, list)] + ([base.size] if base else [])
    check_paired(lengths or [1])
    size = lengths[0] if lengths else 1
    added = {name: column_of(cells if isinstance(cells, list) else [cells] * size) for name, cells in columns.items()}
    return base.model_copy(update={"columns": base.columns | added}) if base else Table(columns=added)
