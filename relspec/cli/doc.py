"""`relspec doc`."""

import click

from relspec.cli.files import write_all


@click.command()
@click.argument("name", required=False)
def doc(name: str | None) -> None:
    """Explain a function, a constant, a module of std or a statement.

    Without NAME, list them all.
    """
    from relspec.driver import reference

    write_all({"-": reference.index() if name is None else reference.explained(name)})
