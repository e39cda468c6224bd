"""The TextMate grammar, run by VS Code's engine, sees in a model what relspec's own tokenizer sees."""

import json
import os
import re
import shutil
import subprocess
import sys
from itertools import groupby
from pathlib import Path

import pytest

from relspec import units
from relspec.diagnostics import Source
from relspec.syntax.tokens import BLOCK_OPENERS, OPENERS, RESERVED, classified, scan, sentences

ROOT = Path(__file__).resolve().parents[2]
GRAMMAR = ROOT / "grammars" / "relspec.tmLanguage.json"
FOLDERS = ("models", "tests/models", "relspec/library/std")
MODELS = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8")
    for folder in FOLDERS
    for path in sorted((ROOT / folder).rglob("*.rel"))
}
MODELS["corners"] = """import "parts.rel" as parts
import std.gas as g
let test = table(to = [1] m^2, from = 2 µs, at = 1_000.5e-3 /h)
let start = [test.to[1] / test.at, 1..3, 5 %, 20 °C, 1 ℃, 2 × 3 − 1]
let насос_𠮷 = x where (x = true, é = 2)
let cafe\u0301 = पंप
let up = f(
  start, test,
  hold and
  result or false,
  in = 2)
component c { life = up; repair = start }
states s { start up; up -> down at 1; down[1] -> up after fixed(2 h); down down }
network n { node -- start : 0.9; node node }
result y = [x for x in xs[1] if x] as kJ/mol
"""
LINES = {
    "  ## About it": "## About it:documentation",
    r'title "a \" # b" # c': r'title:statement "a:double \":escape # b":double # c:number-sign',
    "param λ = 2e-5 /km/yr": "param:type λ:type =:operator 2e-5:numeric /km/yr:unit",
    "result r = f(to = 5 %) as /h": "result:type r:type =:operator f:function to:parameter =:operator "
    "5:numeric %:unit as:control /h:unit",
    'let a = "open\nlet b': 'let:type a:type =:operator "open:double let:type b:type',
    "let a = f(1,\nlet b": "let:type a:type =:operator f:function 1:numeric let:type b:type",
    "states s { up when (\nresult b": "states:type s:type up:block when:control result:type b:type",
}
SCOPES = {
    "NAME": ("variable.", "entity.name."),
    "NUMBER": ("constant.numeric.",),
    "STRING": ("string.", "constant.character.escape."),
    "UNIT": ("support.type.unit.",),
    "COMMENT": ("comment.",),
    **dict.fromkeys(("true", "false"), ("constant.language.",)),
    **dict.fromkeys((*"()[]{},.:;", "SEPARATOR"), ("source.",)),
}
"""By the kind of token. Any other is a keyword or an operator."""


@pytest.fixture(scope="module")
def scopes():
    """The scope of each character of each text."""
    places = os.pathsep.join([str(Path(sys.prefix, "node_modules")), os.environ.get("NODE_PATH", "")])
    options = {"env": os.environ | {"NODE_PATH": places}, "capture_output": True, "encoding": "utf-8"}
    probe = ["node", "-e", "require('vscode-textmate'); require('vscode-oniguruma')"]
    if not shutil.which("node") or subprocess.run(probe, **options).returncode:
        pytest.skip("needs node, and `npm install --prefix .venv vscode-textmate vscode-oniguruma`")
    texts = [*MODELS.values(), *LINES]
    command = ["node", Path(__file__).with_name("textmate.js"), GRAMMAR]
    found = subprocess.run(command, input=json.dumps(texts), check=True, **options)
    return dict(zip(texts, json.loads(found.stdout), strict=True))


def tokens_of(text):
    declared = re.findall(r"^unit (\w+)", text, re.MULTILINE)
    yield from (token for token in scan(text) if token.kind == "COMMENT")
    for sentence in sentences(Source("", text)):
        yield from classified(sentence.tokens, lambda name: name in declared or bool(units.built_in(name)))


@pytest.mark.parametrize("name", MODELS)
def test_every_token_of_a_model_has_the_colour_of_its_kind(scopes, name):
    text, wrong = MODELS[name], []
    for token in tokens_of(text):
        found = {scopes[text][at] for at in range(token.start, token.end) if token.kind == "STRING" or text[at] != " "}
        if not all(scope.startswith(SCOPES.get(token.kind, ("keyword.", "storage."))) for scope in found):
            wrong.append((text.count("\n", 0, token.start) + 1, token.text, token.kind, *found))
    assert wrong == []


@pytest.mark.parametrize("text", LINES)
def test_a_line_is_coloured_as_intended(scopes, text):
    runs = groupby(zip(scopes[text], text, strict=False), key=lambda pair: pair[0].split(".")[-2])
    found = [f"{''.join(c for _, c in run).strip()}:{scope}" for scope, run in runs if scope != "source"]
    assert " ".join(found) == LINES[text]


def test_its_keywords_are_those_of_the_language():
    rules = json.loads(GRAMMAR.read_text("utf-8"))["repository"]

    def words(*names):
        patterns = (rules[name].get("match") or rules[name]["end"] for name in names)
        return {word for pattern in patterns for word in re.search(r"\(\?:([a-z|]+)\)", pattern)[1].split("|")}

    assert words("truth", "logic", "keyword") == RESERVED
    assert words("statement", "declaration") == words("brackets") == set(OPENERS)
    assert words("block-word") == {word for block in BLOCK_OPENERS.values() for word in block} - set(OPENERS)
    for name in ("quantity", "list-unit"):
        assert words(name) == RESERVED | {"where"}
