"""Exact probabilities, sensitivities and minimal sets of success logic, by decision diagrams."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from relspec.solvers.diagrams.function import Function
    from relspec.solvers.diagrams.sets import Sets

__all__ = ["Function", "Sets"]


def __getattr__(name: str) -> Any:
    """Import on demand, so that `evaluate` can be used without loading oxidd."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{name.lower()}"), name)
