"""More than one core or machine."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from itertools import chain
from time import monotonic
from typing import Any

import click

from relspec.diagnostics import Limit, Mistake
from relspec.solvers.numerics import workers
from relspec.solvers.numerics.workers import Done, Piece

_WORTH_STARTING = 1.5
"""Seconds of work left from which local workers repay their start."""
_PATIENCE = 60
"""Seconds to wait while a cluster has no worker."""


def worker_options(command: Callable[..., int]) -> Callable[..., int]:
    """Add the options that share out work."""
    jobs = click.option(
        "--jobs",
        type=click.IntRange(1, 1024),
        default=1,
        metavar="N",
        help="Share sweeps, samples and simulations among N processes.",
    )
    scheduler = click.option("--scheduler", metavar="ADDRESS", help="Share them among the workers of a dask scheduler.")
    return jobs(scheduler(command))


class _Local:
    """Works alone until it is clear that there is enough to share."""

    def __init__(self, jobs: int) -> None:
        self.jobs, self.spent = jobs, 0.0

    def __call__(self, function: Callable[[Piece], Done], pieces: Sequence[Piece]) -> Iterable[Done]:
        from joblib import Parallel, delayed

        # A simulation that has reached its precision leaves the rest of its round unread, as it should.
        warnings.filterwarnings("ignore", category=UserWarning, module="joblib.parallel")
        done = []
        if self.spent < _WORTH_STARTING and pieces:
            start = monotonic()
            done.append(_alone(function, pieces[0]))
            self.spent += (monotonic() - start) * len(pieces)
        rest = pieces[len(done) :]
        if self.spent < _WORTH_STARTING or len(rest) < 2:
            return chain(done, (_alone(function, piece) for piece in rest))
        return chain(done, Parallel(self.jobs, return_as="generator", batch_size=1)(map(delayed(function), rest)))


def _alone(function: Callable[[Piece], Done], piece: Piece) -> Done:
    """A piece does not share itself out again."""
    token = workers.mapper.set(workers.serially)
    try:
        return function(piece)
    finally:
        workers.mapper.reset(token)


def _run_sealed(sealed: bytes, piece: bytes) -> object:
    """As bytes, dask does not look into a piece for tasks of its own."""
    import cloudpickle

    return cloudpickle.loads(sealed)(cloudpickle.loads(piece))


@contextmanager
def _cluster(address: str) -> Iterator[workers.Mapper]:
    try:
        import cloudpickle
        from distributed import Client, KilledWorker
    except ImportError:
        raise Mistake("no-dask", "`--scheduler` needs dask", 'install it: pip install "relspec[cluster]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        hint = "start one with `dask scheduler`, and workers with `dask worker ADDRESS`"
        raise Mistake("no-scheduler", f"no dask scheduler answers at `{address}`", hint) from None

    def awaited(future: Any) -> Any:
        while True:
            try:
                client.wait_for_workers(1, timeout=_PATIENCE)
                if future.done() or _finishes(future):
                    return future.result()
            except (OSError, KilledWorker, CancelledError) as problem:
                message = f"the cluster could not finish the work ({type(problem).__name__})"
                raise Limit(
                    "cluster-failed", message, "check that its workers run, and have relspec and enough memory"
                ) from None

    def share(function: Callable[[Piece], Done], pieces: Sequence[Piece]) -> Iterable[Done]:
        sealed = cloudpickle.dumps(function)
        return map(
            awaited, [client.submit(_run_sealed, sealed, cloudpickle.dumps(piece), pure=False) for piece in pieces]
        )

    with client:
        yield share


def _finishes(future: Any) -> bool:
    try:
        future.exception(timeout=5)
    except TimeoutError:
        return False
    return True


@contextmanager
def sharing(jobs: int, scheduler: str | None) -> Iterator[None]:
    """Meanwhile, hand independent pieces of work to local processes or to a cluster."""
    with ExitStack() as stack:
        if scheduler or jobs > 1:
            token = workers.mapper.set(stack.enter_context(_cluster(scheduler)) if scheduler else _Local(jobs))
            stack.callback(workers.mapper.reset, token)
        yield
