"""relspec from Python."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from threading import Lock
from typing import Any

from relspec import limits
from relspec.diagnostics import Source
from relspec.driver.compiler import Run, compile_program
from relspec.driver.settings import as_text
from relspec.formats.text import plain_lines
from relspec.language.program import Program
from relspec.model.options import Options
from relspec.model.results import Findings, Requirement, Result
from relspec.report import json, terminal
from relspec.report.numbers import show_value
from relspec.syntax.tokens import normal_name


class Results(Mapping[str, Result]):
    """What one run found: each `Result` by name, in the model's order."""

    def __init__(self, run: Run, findings: Findings) -> None:
        self._run, self._findings = run, findings
        self._reporting = Lock()
        self._results = {entry.result.name: entry.result for entry in findings.results}

    def __getitem__(self, name: str) -> Result:
        return self._results[normal_name(name) if isinstance(name, str) else name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        return terminal.render(self._findings)

    def _repr_html_(self) -> str:
        """What a notebook shows. Unlike the report, it computes nothing more."""
        from relspec.report import tables
        from relspec.report.markup import joined, tag

        rows, details = [], []
        for result, _, complement, _ in self._findings.results:
            is_long = tables.needs_table(result)
            value = tables.extent(result.value) if is_long else show_value(result.value, result.error, complement)
            rows.append([result.name, value, result.unit, f"{result.error:.1e}" if result.error else "", result.method])
            if is_long:
                details.append(tag("details", tag("summary", result.name), tables.result_table(result)))
        verdicts = [[r.label, "passed" if r.passed else "FAILED", r.margin, r.unit] for r in self.requirements]
        parts = [
            self.title and tag("p", tag("strong", self.title)),
            tables.table(["result", "value", "unit", "error", "method"], rows, len(rows)),
            *details,
            tables.table(["requirement", "verdict", "margin", "unit"], verdicts, len(verdicts)) if verdicts else "",
            *(tag("p", f"warning: {warning}") for warning in self.warnings),
        ]
        # These classes keep a notebook from reading a user's dollar signs as mathematics.
        return str(tag("div", joined(parts), class_="tex2jax_ignore mathjax_ignore"))

    @property
    def title(self) -> str:
        """The model's `title`, or nothing."""
        return self._findings.title

    @property
    def requirements(self) -> list[Requirement]:
        """The verdict of each `require`, in the model's order."""
        return [entry.requirement for entry in self._findings.requirements]

    @property
    def passed(self) -> bool:
        """Whether every requirement holds."""
        return all(requirement.passed for requirement in self.requirements)

    @property
    def warnings(self) -> list[str]:
        """Each warning as one line, with its place and its hint."""
        return [json.warning_text(warning, self._run.relative) for warning in self._findings.warnings]

    def to_json(self) -> str:
        """The text that `relspec run --json` writes."""
        return json.render(self._findings, self._run.relative)

    def to_html(self) -> str:
        """The report that `relspec run --html` writes. Its plots are computed now, so it can raise `ModelError`."""
        with self._reporting:
            return self._run.report(self._findings)


class Model:
    """A model that has been read. Get one from `load` or `loads`."""

    def __init__(self, program: Program) -> None:
        self._program = program

    def check(self) -> list[str]:
        """Look for mistakes without solving. Raises `ModelError` if there are any, and returns the warnings."""
        run = Run(self._program, Options(), {})
        run.check(explore=True)
        return [json.warning_text(warning, run.relative) for warning in run.stop_if_wrong()]

    def run(
        self, set: Mapping[str, Any] | None = None, *, only: Sequence[str] = (), max_states: int = limits.STATES
    ) -> Results:
        """Solve the model, or `only` some results. Raises `ModelError`; a failed requirement is no error.

        `set` gives params new values: numbers, truth values, lists, or expressions as text, such as "2 yr".
        """
        settings = {name: as_text(value) for name, value in (set or {}).items()}
        run = Run(self._program, Options(max_states=max_states), settings)
        return Results(run, run.solve([only] if isinstance(only, str) else only))


def _model(origin: Path | Source, folder: Path) -> Model:
    model = Model(compile_program(origin, folder))
    if any(diagnostic.severity != "warning" for diagnostic in model._program.diagnostics):
        model.check()
    return model


def load(path: str | os.PathLike[str]) -> Model:
    """Read a .rel file. Raises `ModelError` if it cannot be read, or has a mistake of syntax or of names."""
    return _model(Path(path), Path(path).parent)


def loads(text: str, *, folder: str | os.PathLike[str] = ".") -> Model:
    """Read a model from text. The files that it names are found from `folder`."""
    return _model(Source("<text>", plain_lines(text)), Path(folder))
