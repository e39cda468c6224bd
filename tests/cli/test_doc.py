import re
from pathlib import Path

import pytest

from relspec.cli import commands
from relspec.driver import reference
from relspec.language.builtins import BUILTINS
from relspec.language.program import STD, prelude_names
from relspec.syntax.tokens import OPENERS
from tests.support import command

DOCS = Path(__file__).parents[2] / "docs"


def test_the_reference_page_is_current(update_goldens):
    page = DOCS / "reference.md"
    if update_goldens:
        page.write_text(reference.as_markdown(), encoding="utf-8", newline="\n")
    assert page.read_text(encoding="utf-8") == reference.as_markdown(), "run pytest with --update-goldens"


def test_every_public_name_has_one_entry():
    public = [*OPENERS, "with", "where", *prelude_names(), *(n for n in BUILTINS if not re.search(r"(^|\.)_", n))]
    for path in STD.glob("*.rel"):
        public += [f"{path.stem}.{name}" for name in re.findall(r"^let ([^\W_]\w*)", path.read_text("utf-8"), re.M)]
    entries = [entry for topic in reference.topics() for entry in topic.entries]
    assert sorted(entry.name for entry in entries) == sorted(public)
    assert [entry.name for entry in entries if not entry.text] == []


def test_an_entry():
    assert command("doc", "exp") == (0, "exp(x)\n\n  e to the power `x`.\n", "")


@pytest.mark.parametrize(
    ("name", "opening"),
    [
        ("pi", "pi\n"),
        ("success_run", "success_run("),
        ("gas.loop_gain", "gas.loop_gain("),
        ("std.gas.loop_gain", "gas.loop_gain("),
        ("loop_gain", "gas.loop_gain("),
        ("gas", "`import std.gas`. "),
        ("std.gas", "`import std.gas`. "),
        ("require", "require e\n"),
        ("ramp", "stress name {"),
    ],
)
def test_each_kind_of_name(name, opening):
    assert command("doc", name).out.startswith(opening)


def test_the_index_and_a_module_list_their_public_names():
    for listing in (command("doc").out, command("doc", "gas").out):
        assert "gas.loop_gain" in listing
        assert "._" not in listing


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("wiebull", "did you mean `weibull`?"),
        ("gas.loop_gian", "did you mean `gas.loop_gain`?"),
        ("", "`relspec doc` lists every name"),
    ],
)
def test_a_miss(name, hint):
    assert command("doc", name) == (2, "", f"relspec: error: the reference has no `{name}`\n  hint: {hint}\n")


def test_the_manual_has_every_command_and_flag():
    text = (DOCS / "command-line.md").read_text(encoding="utf-8")
    assert [name for name in commands.commands if f"`relspec {name}" not in text] == []
    own = [found for name, found in commands.commands.items() if name not in ("convert", "export")]
    flags = {flag for found in own for param in found.params for flag in param.opts if flag.startswith("--")}
    assert [flag for flag in flags if f"`{flag}" not in text] == []
