"""`relspec sweep`."""

from pathlib import Path
from typing import Any

import click

from relspec.cli.bars import progress_bars
from relspec.cli.files import check_destinations, check_not_models, write_all
from relspec.cli.options import Settings, parse_settings, show_warnings, solving_options, worst
from relspec.cli.workers import sharing, worker_options
from relspec.diagnostics import Mistake


@click.command()
@click.argument("model", type=Path)
@click.option("--vary", multiple=True, required=True, metavar="NAME=VALUES",
              help='A param and its values: "n=1..5", "t=1 h, 8 h" or "t=grid(1 h, 9 h, 5)".')  # fmt: skip
@solving_options
@click.option("--csv", "csv_file", metavar="FILE", help="Write the table as CSV; - is standard output.")
@click.option("--json", "json_file", metavar="FILE", help="Write every point's results as JSON.")
@click.option("--html", "html_file", metavar="FILE", help="Write a report with a plot of each result.")
@worker_options
def sweep(model: Path, vary: Settings, settings: Settings, only: Settings, max_states: int, **more: Any) -> int:
    """Solve MODEL at every combination of the varied params. A point that fails is reported, and the rest are kept."""
    from relspec.driver import sweeps
    from relspec.driver.compiler import Run, compile_program
    from relspec.model.options import Options
    from relspec.report import csv, json, terminal

    destinations = [more[key] for key in ("csv_file", "json_file", "html_file") if more[key] is not None]
    check_destinations(destinations, [model])
    check_not_models(destinations)
    fixed = parse_settings(settings)
    given = set(fixed)
    for (name,) in (parse_settings([text]) for text in vary):
        if name in given:
            raise Mistake("bad-setting", f"`{name}` is given values twice", "put all of them in one `--vary`")
        given.add(name)
    run = Run(compile_program(model, model.parent), Options(max_states), fixed)
    with progress_bars(), sharing(more["jobs"], more["scheduler"]):
        found = sweeps.sweep(run, parse_settings(vary), only)
    check_destinations(destinations, run.program.inputs())
    listing, findings, texts = sweeps.as_listing(found), run.findings(), {}
    findings.inputs = [given for given in findings.inputs if given.name not in {param.name for param in found.params}]
    if more["csv_file"]:
        texts[more["csv_file"]] = csv.rows_text([listing.header, *listing.rows])
    if more["json_file"]:
        texts[more["json_file"]] = json.dumps(sweeps.as_document(found, findings))
    if more["html_file"]:
        texts[more["html_file"]] = sweeps.as_report(found, findings)
    show_warnings(findings.warnings)
    for line in sweeps.notices(found):
        click.echo(line, err=True)
    write_all(texts)
    if "-" not in texts:
        click.echo(terminal.listing_text(listing))
    return worst(point.status for point in found.points)
