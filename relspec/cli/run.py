"""`relspec run` and `relspec check`."""

import os
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from relspec.cli.bars import progress_bars
from relspec.cli.files import check_destinations, check_not_models, write_all
from relspec.cli.forks import forks_allowed, in_forks
from relspec.cli.options import Settings, models_in, parse_settings, show_warnings, solving_options, worst
from relspec.cli.workers import sharing, worker_options
from relspec.diagnostics import Diagnostic, Mistake, ModelError

if TYPE_CHECKING:
    from relspec.model.results import Findings

_POLL = 0.3
"""Seconds between looks at the watched files."""


@dataclass
class _Job:
    """One pass over the models."""

    places: tuple[Path, ...]
    settings: Settings
    only: Settings
    max_states: int
    verify: bool
    explain: bool
    json_file: str | None
    html_file: str | None
    csv_file: str | None
    junit_file: str | None
    inputs: dict[Path, None] = field(default_factory=dict)
    patterns: set[Path] = field(default_factory=set)
    texts: dict[str, str] = field(default_factory=dict)
    outcomes: dict[str, "Findings | str"] = field(default_factory=dict)
    documents: dict[str, Mapping[str, object]] = field(default_factory=dict)

    def run(self) -> int:
        from relspec.report import csv, json, junit

        models = models_in(self.places)
        self.inputs, self.texts, self.outcomes, self.documents = dict.fromkeys(models), {}, {}, {}
        many = len(models) > 1 or models[0] not in self.places
        reports = self._reports(models, many)
        destinations = [name for name in (self.json_file, self.csv_file, self.junit_file) if name is not None]
        destinations += [] if many else reports
        check_destinations(destinations, self.inputs)
        check_not_models(destinations)
        status = worst(list(self._each(list(zip(models, reports or [""] * len(models), strict=True)), many)))
        solved = {name: found for name, found in self.outcomes.items() if not isinstance(found, str)}
        if len(solved) == len(models):
            if self.json_file:
                whole = (
                    {"format": json.FORMAT, "models": self.documents} if many else next(iter(self.documents.values()))
                )
                self.texts[self.json_file] = json.dumps(whole)
            if self.csv_file:
                self.texts[self.csv_file] = csv.render({n: [e.result for e in f.results] for n, f in solved.items()})
        if self.junit_file:
            self.texts[self.junit_file] = junit.render(self.outcomes)
        check_destinations(self.texts, self.inputs, make_folders=many)
        write_all(self.texts)
        return status

    def _each(self, pieces: list[tuple[Path, str]], many: bool) -> Iterator[int]:
        """The status of each model. Fault-tree files, whose need of memory is bounded, are solved side by side."""
        are_trees = all(model.suffix.lower() in (".xml", ".opsa") for model, _ in pieces)
        count = min(len(pieces), forks_allowed()) if are_trees else 1
        if count == 1:
            yield from (self._model(model, report, many) for model, report in pieces)
            return
        import_module("relspec.driver.compiler")
        blank = replace(self, inputs={}, patterns=set(), texts={}, outcomes={}, documents={})
        for status, job in in_forks(blank._apart, pieces, count):
            self.inputs |= job.inputs
            self.patterns |= job.patterns
            self.texts |= job.texts
            self.outcomes |= job.outcomes
            self.documents |= job.documents
            yield status

    def _apart(self, piece: tuple[Path, str]) -> tuple[int, "_Job"]:
        return self._model(*piece, many=True), self

    def _reports(self, models: list[Path], many: bool) -> list[str]:
        """With several models `--html` names a folder, laid out as the models are."""
        if self.html_file is None or not many:
            return [] if self.html_file is None else [self.html_file]
        if self.html_file == "-" or self.html_file.endswith(".html") or os.path.isfile(self.html_file):
            raise Mistake("one-report", "several models need several reports", "give `--html` the name of a folder")
        top = os.path.commonpath([os.path.abspath(model.parent) for model in models])
        return [str(Path(self.html_file, os.path.relpath(model, top)).with_suffix(".html")) for model in models]

    def _model(self, model: Path, report: str, many: bool) -> int:
        from relspec.driver.compiler import Run, compile_program
        from relspec.driver.remote_run import with_workers
        from relspec.model.options import Options
        from relspec.report import json, terminal

        name, program = model.as_posix(), None
        try:
            with progress_bars():
                program = compile_program(model, model.parent)
                job = with_workers(Run(program, Options(self.max_states), parse_settings(self.settings)))
                findings = job.solve(self.only)
                if self.verify:
                    from relspec.driver.verify import verify

                    verify(job, findings)
                self.documents[name] = json.document(findings, job.relative)
                if report:
                    self.texts[report] = job.report(findings)
        except ModelError as error:
            self.outcomes[name] = str(error)
            unplaced = many and not all(found.span for found in error.diagnostics)
            click.echo(f"== {name}\n" * unplaced + str(error) + "\n" * many, err=True)
            return error.exit_status
        finally:
            self.inputs |= dict.fromkeys(program.inputs() if program else ())
            self.patterns.update(program.patterns if program else ())
        self.outcomes[name] = findings
        show_warnings(findings.warnings)
        is_taken = "-" in (self.json_file, self.html_file, self.csv_file, self.junit_file)
        plans = terminal.explanation(findings) if self.explain else ""
        if is_taken:
            click.echo(plans, err=True, nl=False)
        else:
            click.echo(f"== {name}\n" * many + terminal.render(findings) + plans + "\n" * many, nl=False)
        return 3 if _disagrees(findings) else int(not all(entry.requirement.passed for entry in findings.requirements))


def _disagrees(findings: "Findings") -> bool:
    from relspec.report.numbers import show_value

    wrong = [entry for entry in findings.results if entry.result.name in findings.checks]
    wrong = [entry for entry in wrong if findings.checks[entry.result.name].agrees is False]
    for result, origin, *_ in wrong:
        check = findings.checks[result.name]
        message = f"`{result.name}` is {show_value(result.value)}, but {show_value(check.value)} by {check.method}"
        click.echo(
            str(Diagnostic("routes-disagree", message, "rely on neither, and report this model", origin.span, "limit")),
            err=True,
        )
    return bool(wrong)


def _stamps(job: _Job) -> dict[Path, tuple[int, int]]:
    stamps = {}
    matches = [path for pattern in job.patterns for path in pattern.parent.glob(pattern.name)]
    for path in [
        *job.inputs,
        *matches,
        *(p for place in job.places if os.path.isdir(place) for p in place.rglob("*.rel")),
    ]:
        with suppress(OSError, ValueError):
            stamps[path] = path.stat().st_mtime_ns, path.stat().st_size
    return stamps


def _watch(job: _Job) -> int:
    while True:
        began = time.time_ns()
        try:
            job.run()
        except Mistake as mistake:
            click.echo(str(mistake.diagnostic), err=True)
        seen = _stamps(job)
        click.echo("relspec: watching for changes; Ctrl-C stops", err=True)
        # A file that was saved during the run may have been read before it was.
        while _stamps(job) == seen and not any(began < changed <= time.time_ns() for changed, _ in seen.values()):
            time.sleep(_POLL)
        time.sleep(_POLL / 3)


@click.command()
@click.argument("places", type=Path, nargs=-1, required=True, metavar="MODEL...")
@solving_options
@click.option("--json", "json_file", metavar="FILE", help="Write the results as JSON; - is standard output.")
@click.option("--html", "html_file", metavar="FILE", help="Write the report; for several models, into this folder.")
@click.option("--csv", "csv_file", metavar="FILE", help="Write the results as CSV; with --only, a table as itself.")
@click.option("--junit", "junit_file", metavar="FILE", help="Write the requirements as JUnit XML.")
@click.option("--verify", is_flag=True, help="Compute each result again by another route, and compare.")
@click.option("--explain", is_flag=True, help="Show the route to each result, and why others were passed over.")
@click.option("--watch", is_flag=True, help="Run again whenever a model or a file that it reads changes.")
@worker_options
def run(watch: bool, jobs: int, scheduler: str | None, **options: Any) -> int:
    """Solve each MODEL, or every model in a folder, and print its results."""
    job = _Job(**options)
    with sharing(jobs, scheduler):
        return _watch(job) if watch else job.run()


@click.command()
@click.argument("places", type=Path, nargs=-1, required=True, metavar="MODEL...")
def check(places: tuple[Path, ...]) -> int:
    """Find the mistakes in each MODEL without solving it."""
    from relspec.driver.compiler import Run, compile_program
    from relspec.model.options import Options

    statuses = []
    for model in models_in(places):
        try:
            job = Run(compile_program(model, model.parent), Options(), {})
            job.check(explore=True)
            show_warnings(job.stop_if_wrong())
            click.echo(f"{model}: no mistakes found")
        except ModelError as error:
            click.echo(str(error), err=True)
            statuses.append(error.exit_status)
    return worst(statuses)
