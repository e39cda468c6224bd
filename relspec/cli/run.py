"""`relspec run` and `relspec check`."""

from pathlib import Path

import click

from relspec import limits
from relspec.cli.bars import progress_bars
from relspec.cli.files import check_destinations, write_all
from relspec.diagnostics import Diagnostic, Mistake, ModelError


def parse_settings(texts: tuple[str, ...]) -> dict[str, str]:
    settings = {}
    for text in texts:
        name, _, expression = (part.strip() for part in text.partition("="))
        if not (name and expression):
            raise Mistake("bad-setting", f"`{text}` does not give a param a value", 'write it as "mission=2 yr"')
        settings[name] = expression
    return settings


def show_warnings(warnings: tuple[Diagnostic, ...] | list[Diagnostic]) -> None:
    for warning in warnings:
        click.echo(f"{warning}\n", err=True)


@click.command()
@click.argument("model", type=Path)
@click.option("--set", "settings", multiple=True, metavar="NAME=EXPR", help="Give a param another value.")
@click.option("--only", multiple=True, metavar="NAME", help="Compute this result alone, and no requirement.")
@click.option("--json", "json_file", metavar="FILE", help="Write the results as JSON; - is standard output.")
@click.option("--html", "html_file", metavar="FILE", help="Write the report.")
@click.option("--max-states", type=click.IntRange(1), default=limits.STATES, show_default=True, metavar="N",
              help="Refuse a state graph with more states.")  # fmt: skip
def run(
    model: Path,
    settings: tuple[str, ...],
    only: tuple[str, ...],
    json_file: str | None,
    html_file: str | None,
    max_states: int,
) -> int:
    """Solve MODEL, and print its results."""
    from relspec.driver.compiler import Run, compile_program
    from relspec.language.frames import Options
    from relspec.report import json, terminal

    destinations = [name for name in (json_file, html_file) if name is not None]
    check_destinations(destinations, [model])
    texts = {}
    with progress_bars():
        program = compile_program(model, model.parent)
        job = Run(program, Options(max_states=max_states), parse_settings(settings))
        findings = job.solve(only)
        if json_file:
            texts[json_file] = json.render(findings, job.relative)
        if html_file:
            texts[html_file] = job.report(findings)
    check_destinations(destinations, program.files)
    show_warnings(findings.warnings)
    write_all(texts)
    if "-" not in texts:
        click.echo(terminal.render(findings), nl=False)
    return int(not all(entry.requirement.passed for entry in findings.requirements))


@click.command()
@click.argument("models", type=Path, nargs=-1, required=True, metavar="MODEL...")
def check(models: tuple[Path, ...]) -> int:
    """Find the mistakes in each MODEL without solving it."""
    from relspec.driver.compiler import Run, compile_program
    from relspec.language.frames import Options

    status = 0
    for model in models:
        try:
            job = Run(compile_program(model, model.parent), Options(), {})
            job.check(explore=True)
            show_warnings(job.stop_if_wrong())
            click.echo(f"{model}: no mistakes found")
        except ModelError as error:
            click.echo(str(error), err=True)
            status = min(status or 3, error.exit_status)
    return status
