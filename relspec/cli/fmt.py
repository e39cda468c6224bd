"""`relspec fmt`."""

import re
import sys
from contextlib import suppress
from pathlib import Path

import click

from relspec import limits
from relspec.cli.files import write_all
from relspec.cli.options import models_in, show_warnings, worst
from relspec.diagnostics import Mistake, ModelError, Source, printable
from relspec.formats.text import decode, plain_lines, read_bytes

_ENCODINGS = ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be", "cp1252")


def _laid_out(data: bytes, name: str) -> bytes:
    """In the encoding that the file came in, with its byte-order mark and its first kind of line break."""
    from relspec.driver.compiler import deep_recursion
    from relspec.syntax.formatter import formatted

    text, _ = decode(data, name)
    with deep_recursion():
        new, warnings = formatted(Source(name, text))
    show_warnings(warnings)
    for encoding in _ENCODINGS:
        with suppress(UnicodeError):
            if plain_lines(old := data.decode(encoding)) == text:
                break
    line_break = re.search(r"\r\n?|\n", old)
    return ("\ufeff" * old.startswith("\ufeff") + new.replace("\n", line_break[0] if line_break else "\n")).encode(
        encoding
    )


def _format(path: Path, check: bool) -> int:
    is_stream = str(path) == "-"
    name = "<stdin>" if is_stream else str(path)
    old = sys.stdin.buffer.read() if is_stream else read_bytes(path, name, limits.MODEL_BYTES)
    new = _laid_out(old, name)
    if is_stream and not check:
        click.echo(new, nl=False)
    elif new != old:
        if not check:
            write_all({str(path): new})
        click.echo(printable(f"{name}: {'would be reformatted' if check else 'reformatted'}"))
    return int(check and new != old)


@click.command()
@click.argument("places", type=Path, nargs=-1, required=True, metavar="PATH...")
@click.option("--check", is_flag=True, help="Change nothing; name the files that would change, and exit with 1.")
def fmt(places: tuple[Path, ...], check: bool) -> int:
    """Give each model, or every model in a folder, the one layout.

    A PATH of - reads standard input and writes standard output.
    """
    statuses = []
    for path in models_in(places):
        try:
            statuses.append(_format(path, check))
        except (Mistake, ModelError) as error:
            click.echo(str(error.diagnostic if isinstance(error, Mistake) else error), err=True)
            statuses.append(2)
    return worst(statuses)
