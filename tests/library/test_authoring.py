"""Each kind of test has its section of the report."""

from pathlib import Path

import numpy as np
import pytest

import relspec
from relspec.driver import sections
from relspec.model.exhibits import Chart, Note
from tests.support import close

WORKED = Path(__file__).resolve().parents[1] / "models"


@pytest.fixture
def exhibits_of(monkeypatch):
    """The figures of each declaration of a model that has any."""

    def report(model):
        found, original = [], sections.exhibits
        monkeypatch.setattr(sections, "exhibits", lambda *given: found.append(original(*given)) or found[-1])
        model.run().to_html()
        return [section for section in found if section]

    return report


@pytest.mark.parametrize("name", ["plans", "forced", "ageing"])
def test_every_test_of_the_worked_examples_has_figures(name, exhibits_of):
    path = WORKED / f"{name}.rel"
    found = exhibits_of(relspec.load(path))
    assert sum(len(section) > 1 for section in found) >= path.read_text(encoding="utf-8").count("\ntest ")


def test_a_reliability_near_one_keeps_its_nines(exhibits_of):
    model = relspec.loads("test t = success_run(0.9999999, 0.9, life = 1 h, shape = 2, duration = 1000 h)")
    (section,) = exhibits_of(model)
    assert [note.caption for note in section if isinstance(note, Note)] == [
        "Test 24 units for 1000 h each. "
        "If nothing fails, a reliability of 0.9999999 at 1 h is shown with a confidence of 0.9."
    ]


@pytest.mark.parametrize(
    ("plan", "good", "bad"),
    [("sequential_run(0.01, 0.1, 0.05, 0.1", 0.01, 0.1), ("sequential_mtbf_test(2000, 1000, 0.05, 0.1", 2000, 1000)],
)
def test_sequential_plan_shows_its_path_and_its_risks(plan, good, bad, exhibits_of):
    (section,) = exhibits_of(relspec.loads(f"test t = {plan}, 30, [20, 12])"))
    boundaries, characteristic, _ = (chart.series for chart in section if isinstance(chart, Chart))
    assert (boundaries[2].x, boundaries[2].y) == ([0, 12, 20, 30], [0, 1, 2, 2])
    curve = sorted(zip(characteristic[0].x, characteristic[0].y, strict=True))
    assert np.interp([good, bad], *np.transpose(curve)) == close([0.95, 0.1], 0.01)
