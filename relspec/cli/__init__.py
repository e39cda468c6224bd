"""The `relspec` command."""

import gc
import os
import sys

import click

from relspec.cli import diff, doc, exchange, fmt, lsp, run, sweep
from relspec.diagnostics import Mistake, ModelError
from relspec.version import VERSION


@click.group(
    commands=[run.run, run.check, sweep.sweep, diff.diff, fmt.fmt, doc.doc, exchange.convert, exchange.export, lsp.lsp],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(VERSION, message="relspec %(version)s")
def commands() -> None:
    """Compile reliability models to results and reports.

    Exit status: 0 done; 1 a requirement failed; 2 the model, its data or the command is wrong; 3 a solver met a limit.
    """


def exit_status(arguments: list[str]) -> int:
    """Run a command line, and give the status to exit with."""
    try:
        return int(commands.main(arguments, prog_name="relspec", standalone_mode=False) or 0)
    except Mistake as mistake:
        error = ModelError(found.diagnostic for found in (mistake, *mistake.others))
    except ModelError as found:
        error = found
    except click.ClickException as problem:
        problem.show()
        return 2
    except (click.Abort, KeyboardInterrupt):
        click.echo("relspec: interrupted; no output file was changed", err=True)
        return 130
    click.echo(str(error), err=True)
    return error.exit_status


def main() -> None:
    """The `relspec` command."""
    # A run makes many small objects and few cycles. More threads would make results depend on the machine.
    gc.set_threshold(200_000, 20, 100)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # Looking for them reads every installed package's metadata.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        status = exit_status(sys.argv[1:])
    except Exception as problem:
        if os.environ.get("RELSPEC_TRACEBACK"):
            raise
        click.echo(f"relspec: error: relspec itself failed ({type(problem).__name__}: {problem})", err=True)
        click.echo("  hint: this is a bug; set RELSPEC_TRACEBACK=1 for the details to report", err=True)
        status = 3
    gc.freeze()  # Spares the collection at exit.
    sys.exit(status)
