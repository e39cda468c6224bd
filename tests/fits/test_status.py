"""The words for status and failure mode in life data."""

import numpy as np
import pytest

from relspec.diagnostics import Mistake
from relspec.language.members import column_of
from relspec.library.fitting.data import life_data
from relspec.model.tables import Table


def read(by_mode=True, **columns):
    columns = {"time": [10, 25, 30, 47]} | columns
    return life_data(Table(columns={name: column_of(cells) for name, cells in columns.items()}), by_mode=by_mode)


@pytest.mark.parametrize(
    ("columns", "remarks"),
    [
        ({"status": ["F", "S", "F", "F"], "mode": ["Seal", None, "Wear", "seal"]}, []),
        ({"status": ["F", "S", "F", "F"], "Failure Mode": ["Seal", "Rust", "Wear", "SEAL"]}, []),
        ({"event": ["Seal", "Censored", "Wear", "Seal"]}, ["status-as-mode"]),
        ({"mode": ["Seal", "Censored", "Wear", "Seal"]}, ["status-from-mode"]),
        ({"mode": ["Seal", None, "Wear", "Seal"]}, ["status-from-mode"]),
    ],
)
def test_modes_come_from_either_column(columns, remarks):
    found = read(**columns)
    assert found.modes.names == ["Seal", "Wear"]
    assert found.modes.rows.tolist() == [0, -1, 1, 0]
    assert found.lives.high.tolist() == [10, np.inf, 30, 47]
    assert [remark.code for remark in found.remarks] == remarks
    assert [remark.code for remark in read(False, **columns).remarks] == [*remarks, "pooled-modes"]


@pytest.mark.parametrize(
    "status",
    [
        ["Seal", "Wear", "Seal", "Wear"],
        ["Seal", "failed", "suspended", "Wear"],
        ["Seal", "suspnded", "suspended", "Wear"],
        ["Seal", "removed", "suspended", "Wear"],
        ["Seal", None, "suspended", "Wear"],
        ["A", "B", "C", "S"],
    ],
)
def test_a_word_that_may_be_no_failure_is_not_taken_for_a_mode(status):
    with pytest.raises(Mistake, match="is no status"):
        read(status=status)
