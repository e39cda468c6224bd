"""`relspec convert` and `relspec export`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from relspec.cli.files import check_destinations, write_all
from relspec.cli.options import Settings, parse_settings, show_warnings
from relspec.diagnostics import Mistake

if TYPE_CHECKING:
    from relspec.driver.conversions import Written

_FORMATS = {
    **dict.fromkeys((".xml", ".opsa"), "open-psa"),
    **dict.fromkeys((".prism", ".sm", ".pm"), "prism"),
    **dict.fromkeys((".dot", ".gv"), "dot"),
    ".graphml": "graphml",
}
_output = click.option("-o", "--output", default="-", metavar="FILE", help="Write here, not to standard output.")


def _deliver(written: "Written", output: str) -> None:
    check_destinations([output], written.inputs)
    show_warnings(written.warnings)
    write_all({output: written.text})


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@_output
@click.option(
    "--attribute",
    "attributes",
    multiple=True,
    metavar="MEANING=NAME",
    help="The graph's attribute for reliability, unreliability, failure_rate, repair_rate, length or name.",
)
@click.option("--rate-unit", default="/h", show_default=True, metavar="UNIT", help="The unit of a graph's rates.")
@click.option("--length-unit", default="km", show_default=True, metavar="UNIT", help="The unit of a graph's lengths.")
@click.option("--between", nargs=2, metavar="FROM TO", help="Ask whether these two nodes are connected, not all.")
def convert(
    files: tuple[Path, ...],
    output: str,
    attributes: Settings,
    rate_unit: str,
    length_unit: str,
    between: Settings | None,
) -> None:
    """Write Open-PSA files, or a Galileo, GraphML or GML file, as a .rel model."""
    from relspec.driver import conversions
    from relspec.formats.networks import Reading

    meanings = {meaning.strip(): name.strip() for meaning, _, name in (text.partition("=") for text in attributes)}
    reading = Reading(meanings, rate_unit.removeprefix("1"), length_unit, between or ())
    _deliver(conversions.convert(files, reading), output)


@click.command()
@click.argument("model", type=click.Path(path_type=Path))
@click.argument("name", required=False)
@click.option(
    "--to",
    "form",
    type=click.Choice(list(dict.fromkeys(_FORMATS.values())), case_sensitive=False),
    help="The format, if the output's ending does not tell it.",
)
@_output
@click.option("--set", "settings", multiple=True, metavar="NAME=EXPR", help="Give a param another value.")
def export(model: Path, name: str | None, form: str | None, output: str, settings: Settings) -> None:
    """Write a fault, system, event tree, state graph or network for another program.

    NAME may be left out when only one declaration fits the format.
    """
    from relspec.driver import exports

    form = form or _FORMATS.get(Path(output).suffix.lower())
    if form is None:
        raise Mistake("unknown-format", "the format is not given", "add `--to` with open-psa, prism, dot or graphml")
    _deliver(exports.export(model, name, form, parse_settings(settings)), output)
