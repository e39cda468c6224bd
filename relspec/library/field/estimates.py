"""What the estimates from field records share: their identity for `bounds`, and their tables."""

from collections.abc import Callable, Hashable
from typing import TypeVar

import numpy as np

from relspec import units
from relspec.language.frames import Call
from relspec.library.fitting.analysis import Content, evidence_of, kept_fit
from relspec.model.tables import Column, Table
from relspec.solvers.fitting.sample import Lives
from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.recurrence.histories import Histories
from relspec.units import Unit

T = TypeVar("T")


def carried(call: Call, name: str, data: Lives | Histories, make: Callable[[], T]) -> T:
    """An estimate whose uncertainty `bounds` carries. The same evidence always gives the same one."""
    arrays = [np.asarray(column, float) for column in data]
    content = Content((evidence_of(call), name), arrays)
    found = kept_fit(call, arrays, content, make)
    call.session.trace.fits[found] = None  # type: ignore[index]
    return found


def kept(call: Call, key: Hashable, make: Callable[[], T]) -> T:
    """What is read from a table is kept, since `bounds` asks for it many times."""
    found: T = call.session.cached("field records", key, make, 16)
    return found


def table_by_age(unit: Unit, ages: dict[str, Floats], **plain: Floats) -> Table:
    """Columns of ages in `unit`, and then of plain numbers."""
    columns = {name: Column(cells=cells * float(unit.factor), unit=unit) for name, cells in ages.items()}
    return Table(columns=columns | {name: Column(cells=cells, unit=units.PLAIN) for name, cells in plain.items()})
