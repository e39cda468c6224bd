"""The manual's examples run, its links lead somewhere, and CI runs what the README says.

A page is followed from top to bottom in one folder. A block under `<!-- file: NAME -->` is saved under that name.
A `rel` block must meet its marks and requirements, a `python` block must run, and the commands of a `console` block
must print what it shows. `--update-goldens` rewrites that output.
"""

import re
import shlex
from pathlib import Path

import pytest

import relspec
from relspec.language.builtins import BUILTINS
from tests.support import command
from tests.test_models import disagreements

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- file: (\S+) -->\n)?```(\w*)\n(.*?)^```", re.M | re.S)
WITH_EXAMPLES = [page for page in PAGES if re.search(r"^```(rel|console)$", page.read_text("utf-8"), re.M)]


def named(page):
    return page.relative_to(ROOT).with_suffix("").as_posix()


def check_model(path):
    results = relspec.load(path).run()
    assert disagreements(path, results) == []
    assert results.passed
    assert results


def transcript(block):
    """The commands of a block, each with what it prints now."""
    printed, status = "", None
    for line in re.findall(r"^\$ (.*)", block, re.M):
        if line == "echo $?":
            printed += f"$ {line}\n{status}\n"
        else:
            program, *arguments = shlex.split(line)
            assert program == "relspec"
            status, out, err = command(*arguments)
            printed += f"$ {line}\n{err}{out}"
    return printed


def settled(text):
    """Without what differs between machines: errors at the level of rounding, times, and so the widths of columns."""
    return re.sub(r"\b\d\.\de-(?:1\d|[2-9]\d)\b|\((?:under 1 ms|[\d.]+ s)\)|--+", "", text).split()


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=named)
def test_examples(page, tmp_path, monkeypatch, update_goldens):
    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8")
    for name, language, block in BLOCK.findall(text):
        path = tmp_path / (name or "example.rel")
        path.write_text(block, encoding="utf-8")
        if language == "rel":
            check_model(path)
        elif language == "python":
            exec(block, {})
        elif language == "console" and update_goldens:
            text = text.replace(block, transcript(block))
            page.write_text(text, encoding="utf-8", newline="\n")
        elif language == "console":
            assert settled(transcript(block)) == settled(block)


@pytest.mark.parametrize("page", PAGES, ids=named)
def test_links(page):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.S)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_glossary_names_only_functions_that_exist():
    spellings = " ".join(re.findall(r"`([^`\n]+)`", (ROOT / "docs" / "glossary.md").read_text("utf-8")))
    called = set(re.findall(r"(?<![.\w])([a-z_]+)\(", spellings))
    assert len(called) > 30
    assert [name for name in sorted(called - set(BUILTINS)) if command("doc", name).status] == []


def test_ci_runs_the_readmes_test_command():
    (line,) = [line for line in PAGES[0].read_text("utf-8").splitlines() if "pytest" in line and "venv" in line]
    assert line in (ROOT / ".ci" / "run").read_text("utf-8").splitlines()
