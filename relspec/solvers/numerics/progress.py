"""How solvers tell a front end about long work."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Update = Callable[[float], None]
"""Takes the amount done so far. It is cheap enough to call thousands of times a second."""

Display = Callable[[str, float | None], AbstractContextManager[Update]]


@contextmanager
def _silent(label: str, total: float | None) -> Iterator[Update]:
    yield lambda done: None


display: ContextVar[Display] = ContextVar("display", default=_silent)


def working(label: str, total: float | None = None) -> AbstractContextManager[Update]:
    """Announce a piece of work of size `total`, if that is known."""
    return display.get()(label, total)
