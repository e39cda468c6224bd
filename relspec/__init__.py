"""A compiler for reliability models: `relspec.load(path).run()["life"].value`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from relspec.version import VERSION as __version__

if TYPE_CHECKING:
    from relspec.api import Model, Results, load, loads
    from relspec.diagnostics import ModelError
    from relspec.model.results import Requirement, Result

__all__ = ["Model", "ModelError", "Requirement", "Result", "Results", "__version__", "load", "loads"]

_HOMES = {"ModelError": "diagnostics", "Requirement": "model.results", "Result": "model.results"}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `relspec --help` does not wait for numpy."""
    if name not in __all__:
        raise AttributeError(f"module 'relspec' has no attribute {name!r}")
    return getattr(import_module(f"relspec.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
