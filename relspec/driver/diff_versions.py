"""Takes a model, a results file or a git revision, and gives one side of a comparison."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from pydantic import BaseModel, Field, ValidationError

from relspec import limits
from relspec.diagnostics import Diagnostic, Mistake, ModelError, Source
from relspec.driver.compiler import Run, compile_program, deep_recursion
from relspec.driver.diff_git import Revision
from relspec.formats.text import decode, read_bytes
from relspec.language.program import Program, shown_path
from relspec.model.options import Options
from relspec.report.json import FORMAT, document, dumps
from relspec.syntax import tree
from relspec.syntax.formatter import shape
from relspec.syntax.tokens import scan


class SavedResult(BaseModel, strict=True):
    """A result as a results file has it."""

    value: Any
    unit: str
    method: str
    error: float | None = Field(None, ge=0, strict=False)
    units: dict[str, Any] | list[Any] | None = None


class SavedRequirement(BaseModel, strict=True):
    """A requirement as a results file has it."""

    label: str
    passed: bool
    margin: float | None = Field(None, strict=False)
    """An infinite one is saved as text."""
    unit: str = ""


class Saved(BaseModel, strict=True):
    """What a comparison needs of a results file."""

    inputs: dict[str, str] = {}
    results: dict[str, SavedResult]
    requirements: list[SavedRequirement]


class Declared(NamedTuple):
    """A declaration's text, and its tree without spacing or comments."""

    text: str
    shape: list[Any]


@dataclass
class Version:
    """Of a results file, only `name` and `saved` are known."""

    name: str
    saved: Saved
    declarations: dict[str, Declared] | None = None
    data: dict[str, bytes] = field(default_factory=dict)
    """A digest of each data file."""
    units: dict[str, Any] = field(default_factory=dict)
    complements: dict[str, float | None] = field(default_factory=dict)
    warnings: Sequence[Diagnostic] = ()
    notices: Sequence[Diagnostic] = ()
    """Doubts about whether this is the version that was asked for."""


def of_file(path: Path) -> Version:
    """The version in a model or a results file."""
    text = _results_text(path)
    return _solved(str(path), compile_program(path, path.parent)) if text is None else _read(str(path), text)


def in_git(path: Path, name: str) -> Version:
    """The same, as a revision of its repository has it."""
    is_saved = _results_text(path) is not None
    files, label = Revision(path.parent, name), f"{path} at {name}"
    if path not in files:
        raise Mistake("missing-file", f"`{path}` is not in revision `{name}`", "name a revision that holds it")
    try:
        version = _read(label, decode(files[path], label)[0]) if is_saved else _solved(label, _compiled(path, files))
    except ModelError as error:
        message, hint = f"`{path}` cannot be solved as it was in `{name}`", "the lines below are that revision's"
        heading = Diagnostic("in-revision", message, hint, None, "error" if error.exit_status == 2 else "limit")
        raise ModelError([heading, *error.diagnostics]) from None
    hint = "commit a copy of it, so that its changes show"
    version.notices = [
        Diagnostic("outside-repository", f"{name} uses today's `{file}`, which is outside git", hint, None, "warning")
        for file in map(shown_path, files.outside)
    ]
    return version


def _compiled(path: Path, files: Revision) -> Program:
    """A folder is listed only once an import with `*` has shown how the model spells it."""
    while True:
        searched = len(files.searched)
        program = compile_program(path, path.parent, files)
        if len(files.searched) == searched:
            return program


def _results_text(path: Path) -> str | None:
    """None for a model, which never starts with a brace."""
    text, _ = decode(read_bytes(path, str(path), limits.DATA_BYTES), str(path))
    return text if path.suffix.lower() == ".json" or text.lstrip().startswith("{") else None


def _read(name: str, text: str) -> Version:
    def refuse(reason: str, hint: str = "write it again with `relspec run MODEL --json FILE`") -> NoReturn:
        raise Mistake("bad-results-file", f"cannot compare `{name}`: {reason}", hint) from None

    try:
        content = json.loads(text, parse_constant=lambda word: refuse(f"`{word}` is not JSON"))
    except json.JSONDecodeError as problem:
        span = Source(name, text).line_span(problem.lineno)
        raise Mistake(
            "bad-results-file", "this is not valid JSON", "write it again with `relspec run MODEL --json FILE`", span
        ) from None
    except (RecursionError, ValueError):
        refuse("it is nested too deeply, or a number is too long")
    if not isinstance(content, dict) or type(content.get("format")) is not int:
        refuse("it is not a results file")
    if content["format"] != FORMAT:
        refuse(f"it has format {content['format']}, and this relspec reads format {FORMAT}")
    if "models" in content or "points" in content:
        refuse("it holds several models or a sweep", "compare the results of one run of one model")
    try:
        return Version(name, Saved.model_validate(content))
    except ValidationError as problem:
        first = problem.errors()[0]
        refuse(f"`{'.'.join(map(str, first['loc'][:3]))}` is {'missing' if first['type'] == 'missing' else 'wrong'}")


def _solved(name: str, program: Program) -> Version:
    run = Run(program, Options(), {})
    findings = run.solve()
    own = [module for module in program.modules if not (module.source.library or module.source.origins)]
    declarations = {}
    for module in own:
        where = "" if module is run.main else f" in {run.relative(module.source.name)}"
        for node in module.statements:
            if title := _title(node, is_main=module is run.main):
                declarations[title + where] = Declared(_one_line(node), shape(node))
    sources = {module.source.name for module in own}
    with deep_recursion():
        units = {unit: run.value(declaration) for unit, declaration in run.main.units.items()}
    return Version(
        name,
        Saved.model_validate(json.loads(dumps(document(findings, run.relative)))),
        declarations,
        {
            # Git may check a text out with other line breaks than it stores.
            run.relative(path): sha256(data.replace(b"\r\n", b"\n")).digest()
            for path, data in program.files.items()
            if shown_path(path) not in sources
        },
        units,
        {entry.result.name: entry.complement for entry in findings.results},
        findings.warnings,
    )


def _title(node: tree.Statement, is_main: bool) -> str:
    """Nothing for a statement that has no bearing on results or requirements."""
    if isinstance(node, tree.Definition) and (is_main or node.keyword != "result"):
        return f"{node.keyword} {node.head.name.text}"
    if isinstance(node, tree.Import):
        return f"import {node.target}"
    return f"require {node.label}" if isinstance(node, tree.Require) and node.label and is_main else ""


def _one_line(node: tree.Statement) -> str:
    """Without comments, and without the name where `=` follows it."""
    start = node.span.start
    if isinstance(node, tree.Definition) and node.body and node.head.span == node.head.name.span:
        start = node.body.span.start
    text = node.span.source.text[start : node.span.end]
    for token in reversed(scan(text)):
        if token.kind == "COMMENT":
            text = text[: token.start] + text[token.end :]
    return " ".join(text.split())
