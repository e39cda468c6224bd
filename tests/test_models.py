"""Every example runs, and agrees with the values written beside its results."""

import json
import re
from decimal import Decimal
from pathlib import Path

import pytest

import relspec
from tests.support import command

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = sorted((ROOT / "models").rglob("*.rel"))
WORKED = sorted((ROOT / "tests" / "models").glob("*.rel"))
MARK = re.compile(r"^result (\w+) .*#= (.*?)(?: (rel|abs) (\S+))?\s*$", re.MULTILINE)


def agrees(got, want, kind, tolerance):
    """To one unit in the last digit shown, unless the mark gives a tolerance."""
    if isinstance(want, list):
        return len(got) == len(want) and all(agrees(g, w, kind, tolerance) for g, w in zip(got, want, strict=True))
    if isinstance(want, str | bool):
        return got == want and type(got) is type(want)
    allowed = 10.0 ** want.as_tuple().exponent if isinstance(want, Decimal) else 1e-9 * abs(want)
    if kind:
        allowed = float(tolerance) * (abs(float(want)) if kind == "rel" else 1)
    return abs(got - float(want)) <= allowed


def disagreements(path, results):
    found = json.loads(results.to_json())["results"]
    return [
        f"{name}: wanted {want}, got {found[name]['value']}"
        for name, want, kind, tolerance in MARK.findall(path.read_text(encoding="utf-8"))
        if not agrees(found[name]["value"], json.loads(want, parse_float=Decimal), kind, tolerance)
    ]


@pytest.mark.parametrize("path", WORKED, ids=lambda path: path.stem)
def test_worked_example(path):
    assert MARK.search(path.read_text(encoding="utf-8"))
    results = relspec.load(path).run()
    assert disagreements(path, results) == []
    assert results.passed


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_example_meets_its_requirements_and_makes_a_report(path):
    results = relspec.load(path).run()
    assert disagreements(path, results) == []
    assert results.passed
    page = results.to_html()
    assert all(name in page for name in results)
    assert len(page.encode()) < 5_000_000


ACCEPTED = "blocks chains cluster evidence fields identity laws life_data markov networks open_psa repair replacement"


@pytest.mark.parametrize("name", [*ACCEPTED.split(), "stress", "test_plans"])
def test_acceptance_model(shared, name):
    path = shared / "acceptance" / f"{name}.rel"
    assert disagreements(path, relspec.load(path).run()) == []


def test_acceptance_errors(shared):
    paths = sorted((shared / "acceptance" / "errors").glob("*.rel"))
    assert paths
    for path in paths:
        line, marked = next((at, row) for at, row in enumerate(path.read_text().splitlines(), 1) if "#!" in row)
        for name in ("run", "check"):
            outcome = command(name, path)
            said = "\n".join(row for row in outcome.err.splitlines() if "#!" not in row).replace(path.name, "")
            assert (outcome.status, f":{line}:" in said, marked.split("#!")[1].strip() in said) == (2, True, True)
