"""Progress bars on standard error, for work that lasts."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from relspec.solvers.numerics import progress

_PATIENCE = 1.0
"""Seconds before a bar appears."""


class _Work:
    def __init__(self, label: str, total: float | None) -> None:
        self.label, self.total, self.done = label, total, 0.0
        self.task: Any = None

    def update(self, done: float) -> None:
        self.done = done


def _draw(active: list[_Work], finished: threading.Event) -> None:
    if finished.wait(_PATIENCE):
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    shown: list[_Work] = []
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bars:
        while not finished.wait(0.1):
            current = active[:3]
            for work in shown:
                if work not in current:
                    bars.remove_task(work.task)
            for work in current:
                if work not in shown:
                    work.task = bars.add_task(work.label, total=work.total)
                count = f" ({work.done:,.0f})" if work.total is None and work.done else ""
                bars.update(work.task, completed=work.done, description=work.label + count)
            shown = current


@contextmanager
def progress_bars() -> Iterator[None]:
    """Show long work on the terminal, if standard error is one."""
    if not sys.stderr.isatty():
        yield
        return
    active: list[_Work] = []

    @contextmanager
    def display(label: str, total: float | None) -> Iterator[progress.Update]:
        work = _Work(label, total)
        active.append(work)
        try:
            yield work.update
        finally:
            active.remove(work)

    finished = threading.Event()
    painter = threading.Thread(target=_draw, args=(active, finished), daemon=True)
    token = progress.display.set(display)
    painter.start()
    try:
        yield
    finally:
        finished.set()
        painter.join()
        progress.display.reset(token)
