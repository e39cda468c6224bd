"""Hot loops as machine code. Importing this loads numba, so only a module that is imported late may do it."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])
_njit: Callable[..., Callable[[Callable[..., object]], object]] = numba.njit

# The loops allocate nothing, so they need no reference counts, which would cost more than their work.
_OPTIONS: dict[str, object] = {"nogil": True, "error_model": "numpy", "_nrt": False}


def step(function: Function) -> Function:
    """A part of a kernel, which only compiled code calls."""
    return cast(Function, _njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """A loop that Python calls. It is compiled at first use, and kept on disk where some folder can be written."""
    try:
        return cast(Function, _njit(cache=True, no_cfunc_wrapper=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, _njit(no_cfunc_wrapper=True, **_OPTIONS)(function))
