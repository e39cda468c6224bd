"""The built-in functions, a module for each topic. Importing this package registers them all."""

from relspec.library import (
    chains,
    clocks,
    cuts,
    graphs,
    importance,
    laws,
    lists,
    measures,
    networks,
    numbers,
    structures,
    studies,
    tables,
)

__all__ = [
    "chains",
    "clocks",
    "cuts",
    "graphs",
    "importance",
    "laws",
    "lists",
    "measures",
    "networks",
    "numbers",
    "structures",
    "studies",
    "tables",
]
