"""`relspec diff`."""

from pathlib import Path

import click

from relspec.cli.bars import progress_bars
from relspec.cli.files import write_all
from relspec.cli.options import show_warnings
from relspec.diagnostics import Mistake


@click.command()
@click.argument("first", type=Path, metavar="A")
@click.argument("second", type=Path, required=False, metavar="[B]")
@click.option("--rev", "revision", metavar="REV", help="Compare A as it was in this git revision with A as it is.")
@click.option("--markdown", is_flag=True, help="Write Markdown, for a pull request.")
def diff(first: Path, second: Path | None, revision: str | None, markdown: bool) -> int:
    """Show how inputs, results and requirements changed from A to B.

    Each is a model, or a results file from `run --json`. The exit status is 1 if a requirement that passed now fails.
    """
    from relspec.driver import diff_versions
    from relspec.driver.diff import compared
    from relspec.report.diff import as_markdown, as_text

    if (second is None) == (revision is None):
        hint = "write `relspec diff A B`, or `relspec diff MODEL --rev REV`"
        raise Mistake("two-versions", "a comparison takes two versions", hint)
    with progress_bars():
        before = diff_versions.of_file(first) if revision is None else diff_versions.in_git(first, revision)
        after = diff_versions.of_file(second or first)
    show_warnings([*before.notices, *after.warnings])
    comparison = compared(before, after)
    write_all({"-": as_markdown(comparison) if markdown else as_text(comparison)})
    return int(comparison.newly_failed > 0)
