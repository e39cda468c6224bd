"""How solvers hand independent pieces of work to whatever cores or machines a front end has."""

from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from typing import Any

Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]


def serially(function: Callable[[Any], Any], pieces: Sequence[Any]) -> Iterable[Any]:
    """Each piece in turn, in this process."""
    return map(function, pieces)


mapper: ContextVar[Mapper] = ContextVar("mapper", default=serially)


def shared_out(function: Callable[[Any], Any], pieces: Sequence[Any]) -> Iterable[Any]:
    """`function` of each piece, in order. It must survive cloudpickle, and depend on nothing but its piece."""
    return mapper.get()(function, pieces)
