"""How solvers hand independent pieces of work to whatever cores or machines a front end has."""

from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from typing import Protocol, TypeVar

Piece = TypeVar("Piece")
Done = TypeVar("Done")


class Mapper(Protocol):
    """Works as `map` does."""

    def __call__(self, function: Callable[[Piece], Done], pieces: Sequence[Piece]) -> Iterable[Done]: ...


def serially(function: Callable[[Piece], Done], pieces: Sequence[Piece]) -> Iterable[Done]:
    """Each piece in turn, in this process."""
    return map(function, pieces)


mapper: ContextVar[Mapper] = ContextVar("mapper", default=serially)


def shared_out(function: Callable[[Piece], Done], pieces: Sequence[Piece]) -> Iterable[Done]:
    """`function` of each piece, in order. It must survive cloudpickle, and depend on nothing but its piece."""
    return mapper.get()(function, pieces)
