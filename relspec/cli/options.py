"""What the commands that solve a model have in common."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path

import click

from relspec import limits, units
from relspec.diagnostics import Diagnostic, Mistake

Settings = tuple[str, ...]


def solving_options(command: Callable[..., int]) -> Callable[..., int]:
    """Add the options of every command that solves a model."""
    for option in (
        click.option(
            "--max-states",
            type=click.IntRange(1, 2**31 - 1),
            default=limits.STATES,
            show_default=True,
            metavar="N",
            help="Refuse a state graph with more states.",
        ),
        click.option("--only", multiple=True, metavar="NAME", help="Compute this result alone, and no requirement."),
        click.option("--set", "settings", multiple=True, metavar="NAME=EXPR", help="Give a param another value."),
    ):
        command = option(command)
    return command


def parse_settings(texts: Iterable[str]) -> dict[str, str]:
    """The expression after `=` in each `--set`, by the name before it."""
    settings = {}
    for text in texts:
        name, _, expression = (part.strip() for part in text.partition("="))
        if not (name and expression):
            raise Mistake("bad-setting", f"`{text}` does not give a param a value", 'write it as "mission=2 yr"')
        settings[name] = expression
    return settings


def show_warnings(warnings: Iterable[Diagnostic]) -> None:
    """Print them to standard error."""
    for warning in warnings:
        click.echo(f"{warning}\n", err=True)


def models_in(places: Iterable[Path]) -> list[Path]:
    """The files named, and every .rel file in or below the folders named, hidden folders aside."""
    models = []
    for place in places:
        if units.built_in(str(place)) and not os.path.exists(place):
            raise Mistake(
                "split-setting", f"`{place}` is a unit, not a model", 'put quotes around a value: --set "t=2 yr"'
            )
        if not os.path.isdir(place):
            models.append(place)
            continue
        found = sorted(
            p for p in place.rglob("*.rel") if not any(part.startswith(".") for part in p.relative_to(place).parts)
        )
        if not found:
            raise Mistake(
                "no-models", f"there is no .rel file in `{place}`", "name a model, or a folder that holds some"
            )
        models += found
    return list(dict.fromkeys(models))


def worst(statuses: Iterable[int]) -> int:
    """A wrong model comes before a limit, and that before a failed requirement."""
    return max(statuses, key=(0, 1, 3, 2).index, default=0)
