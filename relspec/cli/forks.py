"""Several fault-tree files at once, each in a copy of this process, which has already paid for its imports."""

import io
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import redirect_stderr, redirect_stdout, suppress
from typing import TypeVar

import click

Piece = TypeVar("Piece")
Outcome = TypeVar("Outcome")

_BYTES_A_PROCESS = 2 << 30
"""What the largest decision diagram takes."""
_WITH_THREADS = ("oxidd", "numba", "distributed")
"""A process that has threads cannot safely be forked."""


def forks_allowed() -> int:
    """How many copies there are cores and memory for. It is 1 where forking is unsafe."""
    if sys.platform != "linux" or any(name in sys.modules for name in _WITH_THREADS):
        return 1
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return max(1, min(len(os.sched_getaffinity(0)), memory // _BYTES_A_PROCESS))


def in_forks(work: Callable[[Piece], Outcome], pieces: Sequence[Piece], count: int) -> Iterator[Outcome]:
    """As `map`, with what each piece prints kept in order. If a copy is lost, this process does what is left."""
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
    from multiprocessing import active_children, get_context

    done, others, interrupt = 0, set(active_children()), (signal.SIGINT, signal.SIG_DFL)
    with (
        suppress(BrokenExecutor, OSError),
        ProcessPoolExecutor(count, get_context("fork"), signal.signal, interrupt) as pool,
    ):
        try:
            for future in [pool.submit(_captured, work, piece) for piece in pieces]:
                outcome, printed, errors = future.result()
                click.echo(errors, nl=False, err=True)
                click.echo(printed, nl=False)
                done += 1
                yield outcome
        finally:
            for copy in set(active_children()) - others if done < len(pieces) else ():
                copy.kill()
    yield from map(work, pieces[done:])


def _captured(work: Callable[[Piece], Outcome], piece: Piece) -> tuple[Outcome, str, str]:
    with redirect_stdout(io.StringIO()) as printed, redirect_stderr(io.StringIO()) as errors:
        return work(piece), printed.getvalue(), errors.getvalue()
