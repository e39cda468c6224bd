"""Hot loops as machine code. Importing this loads numba, so only modules that are themselves imported late may do it."""

from collections.abc import Callable
from typing import TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., object])

# The loops allocate nothing, so they need no reference counts, which would cost more than their work.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}


def step(function: Function) -> Function:
    """A part of a kernel, which only compiled code calls."""
    return cast(Function, njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """A loop that Python calls. It is compiled at first use, and kept on disk where some folder can be written."""
    try:
        return cast(Function, njit(cache=True, no_cfunc_wrapper=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, njit(no_cfunc_wrapper=True, **_OPTIONS)(function))
