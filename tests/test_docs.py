"""The manual's examples run, its links lead somewhere, and CI runs what the README says."""

import re
from pathlib import Path

import pytest

import relspec
from tests.test_models import disagreements

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = {
    f"{page.stem}-{number}": text
    for page in PAGES
    for number, text in enumerate(re.findall(r"^```rel\n(.*?)^```", page.read_text("utf-8"), re.M | re.S), 1)
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_example(name, tmp_path):
    path = tmp_path / "example.rel"
    path.write_text(EXAMPLES[name], encoding="utf-8")
    results = relspec.load(path).run()
    assert disagreements(path, results) == []
    assert results.passed
    assert results


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.S)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_ci_runs_the_readmes_test_command():
    (command,) = [line for line in PAGES[0].read_text("utf-8").splitlines() if "pytest" in line and "venv" in line]
    assert command in (ROOT / ".ci" / "run").read_text("utf-8").splitlines()
