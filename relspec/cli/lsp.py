"""`relspec lsp`."""

import click


@click.command()
@click.option("--stdio", is_flag=True, hidden=True, expose_value=False)  # Some editors add it unasked.
def lsp() -> int:
    """Serve an editor, as a language server on standard input and output."""
    from relspec.lsp.server import serve

    return serve()
